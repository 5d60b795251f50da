"""A table: a header, and columns that are typed when they are first used."""

from functools import cached_property

import numpy as np

from smagic.errors import Diagnostic, InputError
from smagic.graph import Ints, Members
from smagic.tables.cells import Cells, typed
from smagic.tables.conventions import Conventions
from smagic.tables.grid import Grid
from smagic.tables.header import body_rows, check_widths, find_header
from smagic.tables.numbers import INFINITE, MISSING, is_number
from smagic.tables.words import listing, matches, quote, suggestion


class Table:
    """`rows` has the file's number for each row. An empty cell is NaN, as is `NA` among numbers.

    `notes` grows as columns are read. A fault in a column that nobody reads is no error.
    """

    def __init__(self, grid: Grid, notes: list[Diagnostic], conventions: Conventions) -> None:
        if not grid.cells.size:
            raise InputError.at(grid.file, "the table is empty")
        self.file, self.notes, self._grid = grid.file, notes, grid
        self.conventions = conventions
        self._top = find_header(grid, notes)
        self._body = body_rows(grid, self._top, notes)
        filled = grid.cells[np.append(self._top, self._body)] != ""
        self._used = np.flatnonzero(filled.any(axis=0))
        self.header: tuple[str, ...] = tuple(grid.cells[self._top, self._used])
        self.header_row = int(grid.rows[self._top])
        self.rows: Ints = grid.rows[self._body]
        self._typed: dict[int, Members] = {}

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def columns(self) -> list[Members]:
        return [self.column(i) for i in range(len(self.header))]

    def column(self, index: int) -> Members:
        if index not in self._typed:
            self._typed[index] = typed(self.cells(index), self.notes)
        return self._typed[index]

    def find(self, name: str) -> int:
        """The column of that name, whatever its case and spacing."""
        found = matches(name, self.header)
        if not found:
            near = suggestion(name, self.header)
            raise self.header_error(f"the table has no column {quote(name)}", *near)
        if len(found) > 1:
            raise self.headings.error(found[1], f"two columns are named {quote(name)}")
        return found[0]

    def error(self, row: int, column: int, message: str, *notes: str) -> InputError:
        """An error at a cell, by its position in `rows` and in `header`."""
        return self.cells(column).error(row, message, *notes)

    def header_error(self, message: str, *notes: str) -> InputError:
        guesses = [note.message for note in self.notes if note.severity == "note"]
        notes = (*notes, f"its columns are {listing(self.header)}", *guesses)
        return InputError.at(self.file, message, self.header_row, notes)

    def cells(self, index: int) -> Cells:
        grid, column = self._aligned, self._used[index]
        return Cells(
            grid.cells[self._body, column].tolist(),
            lambda row: grid.place(self._body[row], column, self.header[index]),
            lambda: grid.mark,
            self.conventions,
        )

    @cached_property
    def _aligned(self) -> Grid:
        check_widths(self._grid, self._top, self._body)
        return self._grid

    @cached_property
    def headings(self) -> Cells:
        grid = self._grid
        return Cells(
            list(self.header),
            lambda i: grid.place(self._top, self._used[i]),
            lambda: grid.mark,
            self.conventions,
        )

    @cached_property
    def bare_numbers(self) -> Cells | None:
        """Every cell in row-major order, if the first row is numbers like the rest."""
        named = [text for text in self.header if text.lower() not in MISSING]
        if not named or not all(is_number(text) or text.lower() in INFINITE for text in named):
            return None
        grid, rows = self._grid, np.append(self._top, self._body)
        block = grid.cells[np.ix_(rows, self._used)]
        present = block != ""
        if grid.sheet is not None or len(set(grid.widths[rows].tolist())) == 1:
            present[:] = True
        # In ragged text, a row ends at its last value; a gap before that is still a gap.
        row, column = np.nonzero(np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1])
        return Cells(
            block[row, column].tolist(),
            lambda i: grid.place(rows[row[i]], self._used[column[i]]),
            lambda: grid.mark,
            self.conventions,
        )
