"""An MPS file, fixed or free, as a program with its names."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from smagic.formats.mps import sections
from smagic.formats.mps.cards import Cards, in_either_format
from smagic.formats.mps.sections import Columns, Rows, Vector
from smagic.formats.mps.write import NEGATED
from smagic.formats.source import Reading, Text
from smagic.graph import Floats, Program

T = TypeVar("T")
Memory = dict[tuple[object, ...], Any]  # sections by their text, so that files share arrays

_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "CSECTION": "cones",
    "INDICATORS": "indicator constraints",
    "ARCS": "network sections",
}
_SHARED_ENTRIES = 1000  # a larger matrix is not copied to find an equal one
_HEADER = re.compile(
    r"\n(?! [^ \n]++ [^ \t\n])"  # passes quickly over our own data lines
    r"(?:(NAME|OBJSENSE|OBJSENS|OBJNAME|QSECTION|QCMATRIX|CSECTION)(?![^ \t\n])([^\n]*)"
    r"|[ \t]*(?=[RCBEOQSIA])(ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA|OBJSENSE|"
    + "|".join(_REFUSED)
    + r")[ \t]*(?=\n)"
    r"|(RHS|RANGES|BOUNDS)[ \t]+\S+[ \t]*(?=\n))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class LpLayout:
    """What the time and stoch files must know of how a core in LP format was written."""

    in_objective: int  # the number of columns that it names, which come first
    reshaped: frozenset[int]  # the rows with two sides, or with a constant on the left


@dataclass(frozen=True, eq=False)
class Mps:
    name: str
    rows: Rows
    columns: Columns
    sides: Vector
    ranges: Vector
    bound_sets: tuple[str, ...]
    program: Program  # a minimization
    sign: float  # of the file's costs in the program
    maximize: bool  # also where we wrote the file, with negated costs
    ended: bool
    lp: LpLayout | None = None

    @property
    def last_word(self) -> str:
        return "End" if self.lp else "ENDATA"


def read_mps(text: Text, reading: Reading, memory: Memory | None = None) -> Mps:
    known = {} if memory is None else memory
    return in_either_format(text, reading, lambda cards: _parse(cards, known))


def row_limits(kinds: Any, sides: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """The lower and upper sides of rows. NaN stands for a side or a range that is not given."""
    sides, ranged = np.where(np.isnan(sides), 0.0, sides), ~np.isnan(ranges)
    width = np.where(ranged, np.abs(ranges), np.inf)
    equal, free = kinds == "E", kinds == "N"
    below = np.where(free, np.inf, np.where((kinds == "L") | (equal & (ranges < 0)), width, 0))
    above = np.where(free, np.inf, np.where((kinds == "G") | (equal & (ranges > 0)), width, 0))
    lower = np.where(np.isinf(below), -np.inf, sides - below)
    return lower, np.where(np.isinf(above), np.inf, sides + above)


def _parse(cards: Cards, memory: Memory) -> Mps:
    parts = _split(cards)

    def once(key: tuple[object, ...], make: Callable[[], T]) -> T:
        if key not in memory:
            memory[key] = make()
        result: T = memory[key]
        return result

    def section(read: Callable[..., T], name: str, context: object) -> T:
        line, body = parts.get(name, (0, ""))
        return once((read, body, context, cards.fixed), lambda: read(cards, line, body, context))

    def word(name: str) -> tuple[int, str]:
        line, body = parts.get(name, (0, ""))
        return next(((n, fields[0]) for n, fields in cards.each(body, line)), (line, ""))

    rows = section(sections.read_rows, "ROWS", word("OBJNAME")[1])
    if "COLUMNS" not in parts:
        missing = "COLUMNS" if "ROWS" in parts else "ROWS"
        message = f"there is no {missing} section: the file is cut short, or is not MPS"
        raise cards.text.error(cards.text.last_line, message)
    columns = section(sections.read_columns, "COLUMNS", rows)
    sides = section(sections.read_vector, "RHS", rows)
    ranges = section(sections.read_vector, "RANGES", rows)
    # Files that differ in their costs alone share their bounds and their matrix.
    matrix, named = columns.matrix, ("\n".join(columns.index), columns.marked.tobytes())
    bounds = section(sections.read_bounds, "BOUNDS", once(named, lambda: columns))
    if len(matrix.value) <= _SHARED_ENTRIES:
        entries = matrix.start.tobytes(), matrix.row.tobytes(), matrix.value.tobytes()
        matrix = once((matrix.shape, *entries), lambda: columns.matrix)
    given = rows.kinds, sides.values[:-1], ranges.values[:-1]
    line, sense = word("OBJSENSE")
    if sense.upper()[:3] not in ("", "MIN", "MAX"):
        raise cards.text.error(line, f"OBJSENSE is MIN or MAX, not {sense}", sense)
    sign = -1.0 if sense.upper().startswith("MAX") else 1.0
    constant = sides.values[sections.OBJECTIVE]
    program = Program(
        columns.cost if sign > 0 else 0.0 - columns.cost,
        bounds.lower,
        bounds.upper,
        bounds.integer,
        matrix,
        *once((rows, sides, ranges), lambda: row_limits(*given)),
        offset=0.0 if np.isnan(constant) else float(-sign * constant),
    )
    maximize = sign < 0 or NEGATED in cards.text.content[:200]
    name, ended = word("NAME")[1], "ENDATA" in parts
    return Mps(name, rows, columns, sides, ranges, bounds.sets, program, sign, maximize, ended)


def _split(cards: Cards) -> dict[str, tuple[int, str]]:
    """Each section's line and its text, from the end of its keyword."""
    content = f"\n{cards.text.content}\n"
    parts: dict[str, tuple[int, str]] = {}
    name, line, start = "", 0, 0
    for header in _HEADER.finditer(content):
        body = content[start : header.start()]
        parts[name] = line, body
        line += body.count("\n") + 1
        name = (header[1] or header[3] or header[4]).upper()
        name = "OBJSENSE" if name == "OBJSENS" else name
        start = header.end(1) if header[1] else header.end()
        if name in _REFUSED:
            raise cards.text.error(line, f"{_REFUSED[name]} ({name}) are not supported")
        if name in parts:
            raise cards.text.error(line, f"this is a second {name} section")
        if name == "ENDATA":
            break
    parts[name] = line, content[start:]
    for name in ("", "NAME"):
        first, body = parts.get(name, (0, ""))
        for line, fields in cards.each(body, first):
            if line > first and fields[0].upper() != "NAME":
                raise cards.text.error(line, f"expected NAME or ROWS, and found {fields[0]}")
    return parts
