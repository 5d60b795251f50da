"""The time file: the period of each row and column."""

from dataclasses import dataclass

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.mps.sections import OBJECTIVE
from smagic.formats.smps.core import Core
from smagic.graph import Ints

Lines = list[tuple[int, list[str]]]


@dataclass(frozen=True, eq=False)
class Periods:
    names: list[str]
    of_column: Ints
    of_row: Ints

    def find(self, name: str) -> int | None:
        if name in self.names:
            return self.names.index(name)
        folded = [known.lower() for known in self.names]
        return folded.index(name.lower()) if name.lower() in folded else None


def read_time(cards: Cards, core: Core) -> Periods:
    sections = _sections(cards)
    lines = sections.get("PERIODS")
    if not lines:
        raise cards.text.error(cards.text.last_line, "the time file lists no PERIODS")
    explicit = "ROWS" in sections or "COLUMNS" in sections
    names: list[str] = []
    for line, fields in lines:
        if not explicit and len(fields) != 3:
            raise cards.misshapen(fields, line, "a period's first column, its first row and a name")
        if fields[-1] in names:
            raise cards.text.error(line, f"the period {fields[-1]} is listed twice", fields[-1])
        names.append(fields[-1])
    height, width = core.mps.program.matrix.shape
    periods = Periods(names, np.full(width, -1), np.full(height, -1))
    if explicit:
        _assign_listed(cards, core, periods, sections)
    else:
        _assign_in_order(cards, core, periods, lines)
    return periods


def _sections(cards: Cards) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    current = None
    for line, fields in cards.each(cards.text.content):
        word = fields[0].upper()
        if word == "ENDATA" and len(fields) == 1:
            return sections
        opens = word in ("PERIODS", "PERIOD") and current is None
        if opens or (word in ("ROWS", "COLUMNS") and len(fields) == 1):
            current = sections.setdefault("PERIODS" if opens else word, [])
        elif current is not None:
            current.append((line, fields))
        elif word not in ("TIME", "NAME"):
            raise cards.text.error(line, f"expected TIME or PERIODS, and found {fields[0]}")
    cards.warn_no_end()
    return sections


def _assign_in_order(cards: Cards, core: Core, periods: Periods, lines: Lines) -> None:
    columns = [core.column(cards, line, fields[0]) for line, fields in lines]
    rows = [core.row(cards, line, fields[1]) for line, fields in lines]
    columns[0] = rows[0] = 0
    following = len(periods.of_row)
    for period in reversed(range(len(rows))):  # one that names the objective has no rows
        following = rows[period] = following if rows[period] == OBJECTIVE else rows[period]
    for period in range(1, len(lines)):
        if columns[period] < columns[period - 1] or rows[period] < rows[period - 1]:
            names = periods.names
            message = f"{names[period]} starts before {names[period - 1]} in the core file"
            raise cards.text.error(lines[period][0], message)
    for starts, assigned in (columns, periods.of_column), (rows, periods.of_row):
        assigned[:] = np.searchsorted(starts, np.arange(len(assigned)), side="right") - 1


def _assign_listed(cards: Cards, core: Core, periods: Periods, sections: dict[str, Lines]) -> None:
    periods.of_row[core.mps.rows.kinds == "N"] = 0
    for kind, find, assigned, names in (
        ("row", core.row, periods.of_row, core.mps.rows.names),
        ("column", core.column, periods.of_column, core.column_names),
    ):
        listed: dict[int, int] = {}
        for line, fields in sections.get(f"{kind.upper()}S", []):
            if len(fields) != 2:
                raise cards.misshapen(fields, line, f"a {kind} and its period")
            index, period = find(cards, line, fields[0]), periods.find(fields[1])
            if period is None:
                raise cards.text.error(line, f"{fields[1]} is not in PERIODS", fields[1])
            if listed.setdefault(index, period) != period:
                raise cards.text.error(line, f"the {kind} {fields[0]} has two periods", fields[0])
            if index != OBJECTIVE:
                assigned[index] = period
        if (assigned < 0).any():
            name = names[int(assigned.argmin())]
            raise cards.text.error(cards.text.last_line, f"the {kind} {name} is given no period")
