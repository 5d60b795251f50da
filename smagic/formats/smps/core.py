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
        """None for a free row, whose numbers change nothing."""
        if (name, row_name) not in self._cells:
            row = self.row(cards, line, row_name)
            part = self._set_named(name)
            column = -1 if part else self.column(cards, line, name)
            cell: Cell | None = Cell(part or Target.COEFFICIENT, row, column)
            if row == OBJECTIVE:
                cell = Cell(Target.OFFSET) if part else Cell(Target.COST, -1, column)
            if part == Part.RANGE if row == OBJECTIVE else self.mps.rows.kinds[row] == "N":
                cell = None
            self._cells[name, row_name] = cell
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

    def _sign(self, cell: Cell) -> float:
        if cell.part == Target.OFFSET:
            return -self.mps.sign
        return self.mps.sign if cell.part == Target.COST else 1.0

    def _set_named(self, name: str) -> Part | None:
        sides, ranges, folded = self.mps.sides.name, self.mps.ranges.name, name.lower()
        if name in self.mps.columns.index:
            return None
        if folded == ranges.lower() and folded != sides.lower():
            return Part.RANGE
        if folded in (sides.lower(), "rhs") or (not sides and folded in ("right", "rhs1")):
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
