"""The core file's names and numbers, as the time and stoch files refer to them."""

import math
from collections.abc import Mapping
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.mps.read import Mps, row_limits
from smagic.formats.mps.sections import OBJECTIVE
from smagic.formats.patch import Entry, value_at
from smagic.graph import Target

BOUND_KINDS = {"UP": (Target.UPPER,), "LO": (Target.LOWER,), "FX": (Target.LOWER, Target.UPPER)}


class Part(IntEnum):
    """What a cell is, where it is not one of the program's own targets."""

    SIDE = 10
    RANGE = 11


class Cell(NamedTuple):
    """A number as the files state it: an entry of the program, or a row's side or range."""

    part: int
    row: int = -1
    column: int = -1


class Core:
    def __init__(self, mps: Mps) -> None:
        self.mps = mps
        self.column_names = list(mps.columns.index)
        self._cells: dict[tuple[str, str], Cell | None] = {}

    def row(self, cards: Cards, line: int, name: str) -> int:
        index = self.mps.rows.index.get(name, self._folded_rows.get(name.lower()))
        if index is None:
            raise cards.text.error(line, f"the row {name} is not in the core file", name)
        return index

    def column(self, cards: Cards, line: int, name: str) -> int:
        index = self.mps.columns.index.get(name, self._folded_columns.get(name.lower()))
        if index is None:
            raise cards.text.error(line, f"the column {name} is not in the core file", name)
        return index

    def has_column(self, name: str) -> bool:
        return name in self.mps.columns.index or name.lower() in self._folded_columns

    def cell(self, cards: Cards, line: int, name: str, row_name: str) -> Cell | None:
        """Return the cell that two names give, or None for a free row, which changes nothing."""
        if (name, row_name) not in self._cells:
            find = self._upper_bound if self._is_bound_set(row_name) else self._in_row
            self._cells[name, row_name] = find(cards, line, name, row_name)
        return self._cells[name, row_name]

    def value(self, cell: Cell) -> float:
        """The core's number, in the files' own signs. NaN for a range that is not given."""
        if cell.part == Part.RANGE:
            return float(self.mps.ranges.values[cell.row])
        if cell.part == Part.SIDE:
            side = float(self.mps.sides.values[cell.row])
            return 0.0 if math.isnan(side) else side
        return self._sign(cell) * value_at(self.mps.program, Entry(*cell))

    def entries(self, cells: Mapping[Cell, Any]) -> dict[Entry, Any]:
        """The program's entries for these numbers, or for these arrays of outcomes."""
        entries = {}
        for cell, value in cells.items():
            if cell.part < Part.SIDE:
                entries[Entry(*cell)] = self._sign(cell) * value
                continue
            side, width = (
                cells[other] if other in cells else self.value(other)
                for other in (Cell(Part.SIDE, cell.row), Cell(Part.RANGE, cell.row))
            )
            lower, upper = _limits(self.mps.rows.kinds[cell.row], side, width)
            entries[Entry(Target.ROW_LOWER, cell.row)] = lower
            entries[Entry(Target.ROW_UPPER, cell.row)] = upper
        return entries

    def label(self, cell: Cell) -> str:
        """`DEMAND` for that row's side, and `X,LIMIT`, `X,cost` or `DEMAND,range` otherwise."""
        row = self.mps.rows.names[cell.row] if cell.row >= 0 else ""
        column = self.column_names[cell.column] if cell.column >= 0 else ""
        if cell.part in (Part.SIDE, Target.COEFFICIENT):
            return f"{column},{row}" if column else row
        part = "range" if cell.part == Part.RANGE else Target(cell.part).name.lower()
        return f"{row or column},{part}" if row or column else part

    def _in_row(self, cards: Cards, line: int, name: str, row_name: str) -> Cell | None:
        row, part = self.row(cards, line, row_name), self._set_named(name)
        column = -1 if part else self.column(cards, line, name)
        if row == OBJECTIVE:
            cost = Cell(Target.OFFSET) if part else Cell(Target.COST, -1, column)
            return None if part == Part.RANGE else cost
        if part and self.mps.lp and row in self.mps.lp.reshaped:
            message = f"the side of {row_name} is not clear: the core has numbers on both its sides"
            raise cards.text.error(line, message, row_name, "write it as rows with one number each")
        is_free = self.mps.rows.kinds[row] == "N"
        return None if is_free else Cell(part or Target.COEFFICIENT, row, column)

    def _is_bound_set(self, name: str) -> bool:
        folded = name.lower()
        return folded in (self.mps.bound_sets or ("bnd",)) and folded not in self._folded_rows

    def _upper_bound(self, cards: Cards, line: int, name: str, bound_set: str) -> Cell:
        """mpi-sppy takes a column with the name of a set of bounds for the column's upper bound."""
        column = self.column(cards, line, name)
        lower, upper = self.mps.program.lower[column], self.mps.program.upper[column]
        if lower == upper or (upper == math.inf and lower not in (0, -math.inf)):
            has = "fixes it" if lower == upper else "gives it only a lower one"
            message = f"it is not clear which bound of {name} this is, as the core {has}"
            advice = f"start the line with UP, LO or FX, as in `LO {bound_set} {name}`"
            raise cards.text.error(line, message, bound_set, advice)
        return Cell(Target.UPPER, -1, column)

    def _sign(self, cell: Cell) -> float:
        if cell.part == Target.OFFSET:
            return -self.mps.sign
        return self.mps.sign if cell.part == Target.COST else 1.0

    def _set_named(self, name: str) -> Part | None:
        sides, ranges, folded = self.mps.sides.sets, self.mps.ranges.sets, name.lower()
        if name in self.mps.columns.index:
            return None
        if folded in ranges and folded not in sides:
            return Part.RANGE
        if folded in (*sides, "rhs") or (not sides and folded in ("right", "rhs1")):
            return Part.SIDE
        return Part.RANGE if folded in ("range", "ranges", "rng") else None

    @cached_property
    def _folded_rows(self) -> dict[str, int | None]:
        return _folded(self.mps.rows.index)

    @cached_property
    def _folded_columns(self) -> dict[str, int | None]:
        return _folded(self.mps.columns.index)


def _limits(kind: str, side: Any, width: Any) -> tuple[Any, Any]:
    if isinstance(side, float) and isinstance(width, float) and math.isnan(width):
        # A scenario file has very many of these, and numpy is slow with single numbers.
        return -math.inf if kind == "L" else side, math.inf if kind == "G" else side
    lower, upper = row_limits(np.array(kind), np.asarray(side), np.asarray(width))
    return lower[()], upper[()]


def _folded(index: Mapping[str, int]) -> dict[str, int | None]:
    """By lower-case name; None where that leaves two."""
    folded: dict[str, int | None] = {}
    for name, place in index.items():
        folded[name.lower()] = None if name.lower() in folded else place
    return folded
