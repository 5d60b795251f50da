"""The results of a simulation, as users get them."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats, Ints, Members
from smagic.graph.names import family
from smagic.policy.display import html_block, html_table, optional, with_margin
from smagic.policy.first_stage import UnknownNameError
from smagic.policy.quantities import KEYS
from smagic.policy.record import Record, plain
from smagic.policy.simulation.export import columns_of
from smagic.policy.simulation.figures import Figures, FiguresByStage
from smagic.policy.simulation.simulator import PathBlock
from smagic.policy.simulation.summary import QUANTILES, Summary
from smagic.wording import abridged


class Paths:
    """Simulated paths. `paths["level[2]"]` is an array over (path, stage).

    A whole family, `paths["level"]`, has a last axis over `paths.members("level")`. An entry is NaN
    where a path has no such value. Where a plain sum splits paths, the second axis runs over all
    the instances of a path, and `paths["stage"]` and `paths["instance"]` tell them apart.
    """

    def __init__(self, summary: Summary, in_memory: bool) -> None:
        self._summary, self._in_memory = summary, in_memory
        self._simulation = summary.simulation

    def __len__(self) -> int:
        return len(self.cost)

    def __repr__(self) -> str:
        return f"<smagic.Paths: {len(self)} paths ({self.mode}), {self.infeasible} infeasible>"

    def _repr_html_(self) -> str:
        total = self.estimate
        rows = [("paths", f"{len(self):,} ({self.mode})"), ("infeasible", self.infeasible)]
        rows.append((f"mean total ({self.sense})", with_margin(total.mean, total.half_width)))
        rows += [(name, total[name]) for name in ("min", "q05", "q50", "q95", "max")]
        rows.append(("quantities", abridged(self.keys()[len(KEYS) :], 30)))
        return html_block("Paths", html_table(rows), notes=self.notes)

    @property
    def mode(self) -> str:
        """`sampled`, `all`, `history` or `observed`."""
        return self._simulation.mode

    @property
    def sense(self) -> str:
        """`minimize` or `maximize`."""
        return "maximize" if self._simulation.graph.root.maximize else "minimize"

    @property
    def cost(self) -> Floats:
        """Each path's discounted total, in the model's sense; NaN if it turned out infeasible."""
        return self._summary.cost

    @property
    def probability(self) -> Floats:
        """Each path's probability if all are listed, and otherwise 1 / their number."""
        return self._summary.probability

    @property
    def infeasible(self) -> int:
        """The number of paths that met an instance with no feasible decision."""
        return self._summary.infeasible

    @property
    def estimate(self) -> Record:
        """Of the feasible paths' totals: `mean`, `half_width`, `paths`, `tail_mean` and more."""
        return self._summary.total

    @property
    def notes(self) -> list[str]:
        """What to know before reading the figures."""
        return self._summary.notes

    @property
    def names(self) -> list[str]:
        """Every quantity that was selected."""
        return list(self._simulation.selection.names)

    def members(self, name: str) -> list[str]:
        """The quantities along the last axis of a family's array."""
        return [self._simulation.selection.names[column] for column in self._columns(name)]

    def summary(self) -> FiguresByStage:
        """For each quantity: arrays `stage`, `mean`, `q05`, `q25`, `q50`, `q75` and `q95`."""
        return FiguresByStage(self._summary.by_stage)

    def overall(self, names: Iterable[str]) -> Figures:
        """For each of some quantities: its `mean` and quantiles over all stages together."""
        summary, selection = self._summary, self._simulation.selection
        columns = [j for name in names for j in self._columns(name) if j >= selection.textual]
        found = {}
        for column in columns:
            figures = summary.figures(summary.stages.tolist(), np.array([column]))[:, 0].tolist()
            found[selection.names[column]] = Record(zip(("mean", *QUANTILES), figures, strict=True))
        return Figures({name: own for name, own in found.items() if not np.isnan(own.mean)})

    def to_dict(self) -> dict[str, Any]:
        """The JSON object of `smagic simulate`."""
        content = {"mode": self.mode, "sense": self.sense, "paths": len(self)}
        content |= {"infeasible": self.infeasible, "estimate": self.estimate}
        result: dict[str, Any] = plain(content | {"notes": self.notes, "summary": self.summary()})
        return result

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame: a row for each path and stage."""
        pandas = optional("pandas", "pandas", "to_frame")
        return pandas.DataFrame(self._table)

    def keys(self) -> list[str]:
        """The names that give an array: the table's keys, and the families."""
        return [*KEYS, *dict.fromkeys(map(family, self.names))]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return name in KEYS or name in self._index

    def __getitem__(self, name: str) -> Members:
        if name in KEYS:
            return self._by_path(self._table[name])
        quantities, columns = self._simulation.selection.quantities, self._columns(name)
        values = np.concatenate([block.values[:, columns] for block in self._blocks])
        arrays = [quantities[j].decoded(v) for j, v in zip(columns, values.T, strict=True)]
        single = len(columns) == 1 and (name.endswith("]") or "[" not in self.names[columns[0]])
        return self._by_path(arrays[0] if single else np.stack(arrays, axis=1))

    @cached_property
    def _index(self) -> dict[str, list[int]]:
        """Map each name and family to its columns.

        A label without its kind, such as `power` for `price.power`, counts where no name is so.
        """
        index: dict[str, list[int]] = {}
        kinds: dict[str, str] = {}
        quantities = list(enumerate(self._simulation.selection.quantities))
        for names in ([q.name for _, q in quantities], [q.label for _, q in quantities]):
            taken = set(index)
            for (column, quantity), name in zip(quantities, names, strict=True):
                for key in {name, family(name)} - taken - {""}:
                    if kinds.setdefault(key, quantity.kind) == quantity.kind:
                        index.setdefault(key, []).append(column)
        return index

    def _columns(self, name: str) -> list[int]:
        if name not in self._index:
            selection = self._simulation.selection
            known = {quantity.name for quantity in selection.catalogue.quantities}
            if name in known or name in map(family, known):
                why = "it was not selected, or the run has no cuts"
                raise UnknownNameError(f"these paths have no {name}: {why}")
            raise UnknownNameError(
                f"the results have no {name}; {selection.catalogue.advice(name)}"
            )
        return self._index[name]

    @property
    def _blocks(self) -> list[PathBlock]:
        if not self._in_memory:
            raise UsageError("these paths were streamed, so only their summary is at hand")
        return self._summary.kept.blocks

    @cached_property
    def _table(self) -> dict[str, Members]:
        parts = [columns_of(self._simulation, block) for block in self._blocks]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        path = np.concatenate([block.first + block.path for block in self._blocks])
        return path, np.arange(len(path)) - np.searchsorted(path, path)

    def _by_path(self, rows: Members) -> Members:
        """Arrange the table's rows by (path, step), and pad the shorter paths."""
        path, step = self._places
        blank = {"f": np.nan, "O": None}.get(rows.dtype.kind, 0)
        array = np.full((len(self), step.max() + 1, *rows.shape[1:]), blank, rows.dtype)
        array[path, step] = rows
        return array
