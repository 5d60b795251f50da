"""The time file: the period of each row and column."""

import re
from dataclasses import dataclass

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.mps.sections import OBJECTIVE
from smagic.formats.smps.core import Cell, Core
from smagic.formats.smps.lp_order import periods_of_columns
from smagic.graph import Ints
from smagic.wording import abridged, nearest

Lines = list[tuple[int, list[str]]]

_LISTS = {"ROWS": "ROWS", "COLUMNS": "COLUMNS", "COLS": "COLUMNS"}  # PySP writes COLS
_NUMBERED = re.compile(r"(\d{1,9})\D*$")


@dataclass(frozen=True, eq=False)
class Periods:
    names: list[str]
    of_column: Ints
    of_row: Ints

    @property
    def listed(self) -> str:
        return abridged(self.names, 12)

    def find(self, name: str) -> int | None:
        """Return the period with this name, in any letter case and perhaps in quotes."""
        if name in self.names:
            return self.names.index(name)
        folded = [_folded(known) for known in self.names]
        return folded.index(_folded(name)) if name and folded.count(_folded(name)) == 1 else None

    def resembling(self, name: str) -> set[int]:
        """Return the periods that an unknown name may stand for, by its number or its spelling."""
        if (number := _number(name)) is None:
            near = nearest(name, self.names, 0.75, str.lower)
            return set() if near is None else {self.names.index(near)}
        alike = {period for period, known in enumerate(self.names) if _number(known) == number}
        return alike | ({number - 1} if 0 < number <= len(self.names) else set())

    def of(self, cell: Cell) -> int:
        """Return a cell's period. The objective's constant has none, so it goes to the last."""
        if cell.row >= 0:
            return int(self.of_row[cell.row])
        return int(self.of_column[cell.column]) if cell.column >= 0 else len(self.names) - 1


def _folded(name: str) -> str:
    return name.strip("'\"").lower()


def _number(name: str) -> int | None:
    found = _NUMBERED.search(name[-40:])
    return int(found[1]) if found else None


def read_time(cards: Cards, core: Core) -> Periods:
    sections = _sections(cards)
    lines = sections.pop("PERIODS", None)
    if not lines:
        raise cards.text.error(cards.text.last_line, "the time file lists no PERIODS")
    used = {_folded(" ".join(fields[1:])) for listed in sections.values() for _, fields in listed}
    names: list[str] = []
    for line, fields in lines:
        if not sections and len(fields) < 3:
            raise cards.misshapen(fields, line, "a period's first column, its first row and a name")
        name = _explicit_name(fields, used) if sections else " ".join(fields[2:])
        if name in names:
            raise cards.text.error(line, f"the period {name} is listed twice", name)
        names.append(name)
    height, width = core.mps.program.matrix.shape
    periods = Periods(names, np.full(width, -1), np.full(height, -1))
    if sections:
        _assign_listed(cards, core, periods, sections)
    else:
        _assign_in_order(cards, core, periods, lines)
    return periods


def _explicit_name(fields: list[str], used: set[str]) -> str:
    """Return the period's name, which may hold blanks and may follow a column and a row."""
    endings = (" ".join(fields[start:]) for start in (0, 2, -1))
    return next((name for name in endings if name and _folded(name) in used), " ".join(fields))


def _sections(cards: Cards) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    current = None
    for line, fields in cards.each(cards.text.content):
        word = fields[0].upper()
        if word == "ENDATA" and len(fields) == 1:
            return sections
        opens = word in ("PERIODS", "PERIOD") and current is None
        if opens or (word in _LISTS and len(fields) == 1):
            current = sections.setdefault("PERIODS" if opens else _LISTS[word], [])
        elif current is not None:
            current.append((line, fields))
        elif word not in ("TIME", "NAME"):
            raise cards.text.error(line, f"expected TIME or PERIODS, and found {fields[0]}")
    cards.warn_no_end()
    return sections


def _assign_in_order(cards: Cards, core: Core, periods: Periods, lines: Lines) -> None:
    """Give each period the rows and columns from its own first ones to those of the next."""
    columns = [core.column(cards, line, fields[0]) for line, fields in lines]
    rows = [core.row(cards, line, fields[1]) for line, fields in lines]
    if columns[0] in columns[1:2]:  # the first decision would wait for the second period's draw
        message = f"{periods.names[0]} and {periods.names[1]} start with the same column"
        raise cards.text.error(lines[1][0], message, lines[1][1][0])
    if rows[0] == OBJECTIVE or core.mps.rows.kinds[rows[0]] == "N":
        rows[0] = 0
    following = len(periods.of_row)
    for period in reversed(range(len(rows))):  # one that names the objective has no rows
        following = rows[period] = following if rows[period] == OBJECTIVE else rows[period]
    periods.of_row[:] = _from_starts(cards, periods, lines, rows, len(periods.of_row))
    if core.mps.lp:
        periods.of_column[:] = periods_of_columns(cards, core, columns, periods.of_row)
    else:
        periods.of_column[:] = _from_starts(cards, periods, lines, columns, len(periods.of_column))


def _from_starts(
    cards: Cards, periods: Periods, lines: Lines, starts: list[int], count: int
) -> Ints:
    for period in range(1, len(starts)):
        if starts[period] < starts[period - 1]:
            names = periods.names
            message = f"{names[period]} starts before {names[period - 1]} in the core file"
            raise cards.text.error(lines[period][0], message)
    return np.searchsorted(starts[1:], np.arange(count), side="right")


def _assign_listed(cards: Cards, core: Core, periods: Periods, sections: dict[str, Lines]) -> None:
    periods.of_row[core.mps.rows.kinds == "N"] = 0
    for kind, find, assigned, names in (
        ("row", core.row, periods.of_row, core.mps.rows.names),
        ("column", core.column, periods.of_column, core.column_names),
    ):
        listed: dict[int, int] = {}
        for line, fields in sections.get(f"{kind.upper()}S", []):
            if len(fields) < 2:
                raise cards.misshapen(fields, line, f"a {kind} and its period")
            name = " ".join(fields[1:])
            index, period = find(cards, line, fields[0]), periods.find(name)
            if period is None:
                raise cards.text.error(line, f"{name} is not in PERIODS", name)
            if listed.setdefault(index, period) != period:
                raise cards.text.error(line, f"the {kind} {fields[0]} has two periods", fields[0])
            if index != OBJECTIVE:
                assigned[index] = period
        if (assigned < 0).any():
            name = names[int(assigned.argmin())]
            raise cards.text.error(cards.text.last_line, f"the {kind} {name} is given no period")
