"""The stoch file: independent entries, blocks and scenarios."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from smagic.formats.mps.cards import Cards
from smagic.formats.smps.core import BOUND_KINDS, Cell, Core, Part
from smagic.formats.smps.time import Periods
from smagic.graph import Floats, Target

POINTS = 20  # that stand for a continuous distribution, as in the language
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_REFUSED = {
    "CHANCE": "chance constraints (CHANCE)",
    "ICC": "integrated chance constraints (ICC)",
    "SIMPLE": "SIMPLE sections of penalties",
    "ROBUST": "ROBUST sections of penalties",
    "PLINQUAD": "PLINQUAD sections of penalties",
    "NODES": "NODES sections",
    "DISTRIB": "DISTRIB sections",
}


@dataclass
class Block:
    """Cells that are drawn together. An INDEP entry is a block of its own, with no name."""

    name: str
    line: int
    mode: str
    period: str  # as declared; may be empty
    chances: list[float] = field(default_factory=list)
    outcomes: list[dict[Cell, float]] = field(default_factory=list)


@dataclass
class Scenario:
    name: str
    line: int
    parent: "Scenario | None"
    chance: float
    branch: int
    values: dict[Cell, float] = field(default_factory=dict)


@dataclass
class Stoch:
    blocks: dict[object, Block] = field(default_factory=dict)
    scenarios: dict[str, Scenario] = field(default_factory=dict)


def read_stoch(cards: Cards, core: Core, periods: Periods) -> Stoch:
    return _Parser(cards, core, periods).parse()


class _Parser:
    def __init__(self, cards: Cards, core: Core, periods: Periods) -> None:
        self.cards, self.core, self.periods = cards, core, periods
        self.error = cards.text.error
        self.stoch = Stoch()
        self.longest_period = max(len(name.split()) for name in periods.names)  # in fields
        self.mode, self.distribution = "REPLACE", "DISCRETE"
        self.values: dict[Cell, float] | None = None  # of the open realisation or scenario

    def parse(self) -> Stoch:
        handlers = {"INDEP": self._independent, "BLOCKS": self._block, "SCENARIOS": self._scenario}
        handle: Callable[[int, list[str]], None] | None = None
        line = 0
        for line, fields in self.cards.each(self.cards.text.content):
            word = fields[0].upper()
            if word == "ENDATA":
                return self.stoch
            is_data = handle and len(fields) > 2 and self.core.has_column(word)
            if word in _REFUSED and not is_data:
                raise self.error(line, f"{_REFUSED[word]} are not supported", fields[0])
            if word in handlers and not is_data:
                self._open(line, word, " ".join(fields[1:]).upper().split())
                handle = handlers[word]
            elif handle:
                handle(line, fields)
            elif word not in ("STOCH", "NAME"):
                raise self.error(line, f"expected INDEP, BLOCKS or SCENARIOS; found {fields[0]}")
        if not (self.stoch.blocks or self.stoch.scenarios):
            raise self.error(line, "there is no random data and no ENDATA: the file is cut short")
        self.cards.warn_no_end()
        return self.stoch

    def _open(self, line: int, section: str, words: list[str]) -> None:
        self.mode = next((word for word in words if word in _MODES), "REPLACE")
        kinds = [word for word in words[:1] if word not in _MODES and word.isalpha()]
        self.distribution, self.values = (kinds or ["DISCRETE"])[0], None
        known = ("DISCRETE", "NORMAL", "UNIFORM") if section == "INDEP" else ("DISCRETE",)
        if self.distribution not in known:
            message = f"{section} {self.distribution} is not supported, only {', '.join(known)}"
            raise self.error(line, message, self.distribution)
        for word in words[1:]:
            if word not in _MODES:
                self.cards.warn(
                    line, "word", f"{word} is not {' or '.join(_MODES)}, and is ignored"
                )

    def _independent(self, line: int, fields: list[str]) -> None:
        fields = self._with_whole_period(fields, 3, len(fields) - 1)
        head = 3 if self._is_bound(fields, (5, 6)) else 2
        if len(fields) not in (head + 2, head + 3):
            expected = "a column, a row, a value, perhaps a period, and a probability"
            raise self.cards.misshapen(fields, line, expected)
        cells = self._cells(line, fields[:head])
        period = fields[-2] if len(fields) == head + 3 else ""
        if period and self.periods.find(period) is None and period[0] in "+-.":
            raise self.error(line, f"expected a period, and found {period}", period)
        if not cells:
            return
        block = self.stoch.blocks.setdefault(cells, Block("", line, self.mode, period))
        if period != block.period:
            block.period = max(block.period, period, key=self._lateness)
        second = self.cards.number(fields[-1], line)
        if self.distribution == "DISCRETE":
            block.chances.append(second)
            values = [self._number(cells[0], fields[head], line)]
        else:
            if block.chances:
                raise self.error(line, "this entry has a distribution already")
            block.chances += [1 / POINTS] * POINTS
            values = self._slices(line, self.cards.number(fields[head], line), second).tolist()
        block.outcomes += [{cell: self._modified(cell, v, line) for cell in cells} for v in values]

    def _with_whole_period(self, fields: list[str], earliest: int, end: int) -> list[str]:
        """Join the fields that spell a period's name with blanks, and that stop before `end`."""
        starts = range(max(earliest, end - self.longest_period), end - 1)
        for start in starts:
            if self.periods.find(name := " ".join(fields[start:end])) is not None:
                return [*fields[:start], name, *fields[end:]]
        for start in starts:  # a misspelt name, which starts with neither a value nor a row
            if fields[start][0].isalpha() and fields[start] not in self.core.mps.rows.index:
                name = " ".join(fields[start:end])
                if self.periods.find(fields[end - 1]) is None and self.periods.resembling(name):
                    return [*fields[:start], name, *fields[end:]]
        return fields

    def _lateness(self, name: str) -> tuple[int, bool]:
        """Order the periods that one entry's lines name, of which the latest counts."""
        period = self.periods.find(name)
        return -1 if period is None else period, bool(name)

    def _slices(self, line: int, first: float, second: float) -> Floats:
        """The means of equally likely slices. NORMAL gives a mean and a variance."""
        message = f"{self.distribution} is replaced by the means of {POINTS} equally likely slices"
        self.cards.warn(line, self.distribution, message)
        if self.distribution == "UNIFORM":
            if second < first:
                raise self.error(line, "the upper end of UNIFORM is below its lower end")
            return first + (second - first) * (np.arange(POINTS) + 0.5) / POINTS
        if second < 0:
            raise self.error(line, "the variance of NORMAL is negative")
        normal = NormalDist()
        density = [0.0, *(normal.pdf(normal.inv_cdf(k / POINTS)) for k in range(1, POINTS)), 0.0]
        return first - math.sqrt(second) * POINTS * np.diff(density)

    def _block(self, line: int, fields: list[str]) -> None:
        if not self._starts("BL", fields):
            return self._data(line, fields, "BL")
        fields = self._with_whole_period(fields, 2, len(fields) - 1)
        if len(fields) not in (3, 4):
            raise self.cards.misshapen(fields, line, "BL, a block, a period and a probability")
        name, period = fields[1], fields[2] if len(fields) == 4 else ""
        known = self.periods.find(period)
        key = name, period if known is None else known
        block = self.stoch.blocks.setdefault(key, Block(name, line, self.mode, period))
        self.values = {}
        block.chances.append(self.cards.number(fields[-1], line))
        block.outcomes.append(self.values)

    def _scenario(self, line: int, fields: list[str]) -> None:
        if not self._starts("SC", fields):
            return self._data(line, fields, "SC")
        fields = self._with_whole_period(fields, 4, len(fields))
        if len(fields) == 4 and len(self.periods.names) == 2:
            fields.append(self.periods.names[1])
        if len(fields) != 5:
            expected = "SC, a scenario, its parent, a probability and a period"
            raise self.cards.misshapen(fields, line, expected)
        _, name, parent, chance, period = fields
        scenarios = self.stoch.scenarios
        if name in scenarios:
            raise self.error(line, f"the scenario {name} is listed twice", name)
        if parent not in scenarios and parent.strip("'\"").upper() != "ROOT":
            raise self.error(line, f"the parent {parent} is not an earlier scenario", parent)
        number, branch = self.cards.number(chance, line), self._branch(line, period)
        scenarios[name] = Scenario(name, line, scenarios.get(parent), number, branch)
        self.values = scenarios[name].values

    def _branch(self, line: int, name: str) -> int:
        """Return the period in which a scenario branches. Of two, only the second hides it."""
        periods = self.periods
        if (period := periods.find(name)) is not None:
            return period
        message = f"the period {name} is not in the time file"
        if len(periods.names) != 2 or not periods.resembling(name):
            raise self.error(line, message, name, f"its periods are {periods.listed}")
        self.cards.warn(line, "unknown", f"{message}; the scenario branches in {periods.names[1]}")
        return 1

    def _starts(self, code: str, fields: list[str]) -> bool:
        """Whether the line opens a realisation, and is not data for a column named like `code`."""
        if fields[0].upper() != code:
            return False
        is_data = len(fields) in (3, 5) and fields[1] in self.core.mps.rows.index
        return not (is_data and self.core.has_column(fields[0]))

    def _data(self, line: int, fields: list[str], code: str) -> None:
        if self.values is None:
            raise self.error(line, f"expected a line that starts with {code}")
        if self._is_bound(fields, (4,)):
            given = [(fields[:3], fields[3])]
        else:
            given = [([fields[0], row], word) for row, word in self.cards.pairs(fields, line)]
        for names, word in given:
            for cell in self._cells(line, names):
                value = self._modified(cell, self._number(cell, word, line), line)
                if self.values.setdefault(cell, value) != value:
                    message = f"{self.core.label(cell)} has a value already; is a {code} line lost?"
                    raise self.error(line, message)

    def _is_bound(self, fields: list[str], lengths: tuple[int, ...]) -> bool:
        shaped = len(fields) in lengths and fields[0].upper() in BOUND_KINDS
        return shaped and (self.core.has_column(fields[2]) or not self.core.has_column(fields[0]))

    def _cells(self, line: int, names: list[str]) -> tuple[Cell, ...]:
        if len(names) == 3:
            column = self.core.column(self.cards, line, names[2])
            return tuple(Cell(target, -1, column) for target in BOUND_KINDS[names[0].upper()])
        cell = self.core.cell(self.cards, line, names[0], names[1])
        return (cell,) if cell else ()

    def _number(self, cell: Cell, word: str, line: int) -> float:
        is_limit = cell.part in (Part.SIDE, Part.RANGE, Target.LOWER, Target.UPPER)
        return self.cards.limit(word, line) if is_limit else self.cards.number(word, line)

    def _modified(self, cell: Cell, value: float, line: int) -> float:
        if self.mode == "REPLACE":
            return value
        core = self.core.value(cell)
        if not math.isfinite(core):
            message = f"{self.mode} needs a finite value of {self.core.label(cell)} in the core"
            raise self.error(line, message)
        return core + value if self.mode == "ADD" else core * value
