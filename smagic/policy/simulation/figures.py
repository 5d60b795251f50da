"""The means and quantiles of simulated quantities, as users get them."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from smagic.parallel import mpi
from smagic.policy.display import NAME_COLUMNS, frame, html_block, html_table, name_parts
from smagic.policy.record import Record
from smagic.policy.simulation.export import write_csv
from smagic.policy.simulation.summary import QUANTILES
from smagic.wording import abridged, counted


class Figures(dict[str, Record]):
    """A dict with the mean and the quantiles of each quantity, over all stages together."""

    _columns: tuple[str, ...] = ("mean", *QUANTILES)

    def to_frame(self) -> Any:
        """Return a pandas data frame with a column for each figure, after the quantity's name."""
        header, *rows = self._table()
        return frame(header, rows)

    def write(self, path: str | PathLike[str], *, excel: bool = False) -> None:
        """Write the rows of `to_frame` as CSV. It replaces no file but an earlier summary."""
        mpi.on_first(lambda: write_csv(Path(path), self._table(), len(NAME_COLUMNS), excel))

    def _repr_html_(self) -> str:
        return html_block("Summary", html_table(self._rows(), ("name", *self._columns)))

    def _table(self) -> list[tuple[Any, ...]]:
        """Return the header and then the rows, with each name also as its family and member."""
        rows = ((*name_parts(name), *figures) for name, *figures in self._rows())
        return [(*NAME_COLUMNS, *self._columns), *rows]

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for name, figures in self.items():
            yield name, *(figures[column] for column in self._columns)


class FiguresByStage(Figures):
    """A dict with arrays over the stages for each quantity. Its frame has a row for each stage."""

    _columns = ("stage", *Figures._columns)

    def __repr__(self) -> str:
        count = counted(len(self), "quantity", "quantities")
        return f"<smagic summary of {count}: {abridged(list(self), 6)}>"

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        for name, *arrays in super()._rows():
            yield from ((name, *row) for row in zip(*(a.tolist() for a in arrays), strict=True))
