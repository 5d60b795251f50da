"""The cells of a table as text, without its empty rows and columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Ints, Members
from smagic.limits import Limits
from smagic.tables.numbers import is_number, proven_marks
from smagic.tables.words import quote


@dataclass(frozen=True, eq=False)
class Grid:
    file: str
    cells: Members  # rows by columns, of trimmed strings
    rows: Ints  # the file's number for each row, from 1
    columns: Ints  # and for each column
    widths: Ints  # how many cells each row has in the file, counting empty ones
    separator: str = ""
    sheet: str | None = None
    merged: Sequence[tuple[int, int, int, int]] = ()  # first and last row, first and last column
    sums: Sequence[tuple[int, int]] = ()  # the rows and columns of formulas that add up a column

    @cached_property
    def blanks_above(self) -> Ints:
        """For each row, how many empty rows lie between it and the row before."""
        blanks = np.diff(self.rows, prepend=self.rows[:1] - 1) - 1
        if self.sheet is None:  # a cell in quotes may take several lines
            for row in np.flatnonzero(blanks)[:2000].tolist():
                blanks[row] -= "".join(self.cells[row - 1]).count("\n")
        return blanks

    def between(self, first: float, last: float) -> "Grid":
        """Return the grid of the file's rows from `first` to `last`."""
        rows = (first <= self.rows) & (self.rows <= last)
        used = (self.cells[rows] != "").any(axis=0)
        return replace(
            self,
            cells=self.cells[rows][:, used],
            rows=self.rows[rows],
            columns=self.columns[used],
            widths=self.widths[rows],
        )

    def unmerged(self, body: Ints, notes: list[Diagnostic]) -> "Grid":
        """Return the grid with the text of each merged range of the body in all its cells."""
        if not self.merged or not len(body):
            return self
        cells, said = self.cells.copy(), False
        for top, bottom, left, right in self.merged:
            row, end = np.searchsorted(self.rows, [top, bottom + 1])
            column, stop = np.searchsorted(self.columns, [left, right + 1])
            if not body[0] <= row <= body[-1] or column == stop:
                continue
            if (self.rows[row], self.columns[column]) != (top, left):
                continue  # the range is empty
            text, block = cells[row, column], cells[row:end, column:stop]
            if np.count_nonzero(cells[row] != "") == 1 and not is_number(text):
                block = block[:, :1]  # the title of a section is no row of values
            empty = block == ""
            block[empty] = np.array(text, object)  # as an object, a subclass of str stays one
            if empty.any() and column and is_number(text) and not said:
                message = f"{quote(text)} is in merged cells, and is read as the value of each"
                notes.append(Diagnostic(message, *self.place(row, column), severity="note"))
                said = True
        return replace(self, cells=cells)

    @cached_property
    def mark(self) -> str | None:
        """The file's decimal mark. `?` is a point for want of any sign of a decimal comma."""
        marks = proven_marks(set(self.cells.ravel().tolist()))
        if len(marks) == 1:
            return marks.pop()
        return None if marks or self.separator == ";" else "?"

    def place(self, row: int, column: int, heading: str = "") -> tuple[Location, str]:
        line, number = int(self.rows[row]), int(self.columns[column])
        words = f"row {line}, column {number}" + (f" ({quote(heading)})" if heading else "")
        sheet = "" if self.sheet is None else f"sheet {quote(self.sheet)}, "
        return Location(self.file, line, number), f"in {sheet}{words}"


def collect(
    file: str,
    records: Iterable[tuple[int, Sequence[str]]],
    limits: Limits,
    separator: str = "",
    sheet: str | None = None,
) -> Grid:
    """From (row number, cells). One flat list keeps a million rows from the garbage collector."""
    most = max(limits.size, Limits.size)  # a table has keys and spare columns besides its entries
    flat: list[str] = []
    lines, sizes = [], []
    for line, record in records:
        if any(record):
            flat += record
            lines.append(line)
            sizes.append(len(record))
            if len(flat) > most:
                raise _too_many(file, most)
    texts, widths = np.array(flat, object), np.array(sizes, np.int64)
    filled = np.flatnonzero(texts != "")
    row = np.repeat(np.arange(len(widths)), widths)[filled]
    column = filled - (np.cumsum(widths) - widths)[row]
    used = np.flatnonzero(np.bincount(column))
    if len(widths) * len(used) > most:
        raise _too_many(file, most)
    cells = np.full((len(widths), len(used)), "", object)
    cells[row, np.searchsorted(used, column)] = texts[filled]
    return Grid(file, cells, np.array(lines, np.int64), used + 1, widths, separator, sheet)


def _too_many(file: str, most: int) -> InputError:
    message = f"the table has more than {most:,} cells, which is the limit"
    return InputError.at(file, message, notes=("raise it with --max-size",))
