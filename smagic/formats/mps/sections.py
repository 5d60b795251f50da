"""The data sections of an MPS file, each as arrays."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smagic.formats.mps.cards import Cards, chunks
from smagic.formats.mps.sets import Sets
from smagic.graph import Bools, Floats, Matrix

OBJECTIVE = -1  # the index of the objective row
_WITH_VALUE = {"UP", "LO", "FX", "LI", "UI"}
_WITHOUT_VALUE = {"FR", "MI", "PL", "BV"}
_LOWER = {"LO", "LI", "FX", "FR", "MI", "BV"}
_UPPER = {"UP", "UI", "FX", "FR", "PL", "BV"}

_Bound = tuple[str, int, float]  # its kind, its column and its value


@dataclass(frozen=True, eq=False)
class Rows:
    index: dict[str, int]  # the objective included
    names: list[str]
    kinds: NDArray[np.str_]


@dataclass(frozen=True, eq=False)
class Columns:
    index: dict[str, int]
    cost: Floats
    matrix: Matrix
    marked: Bools


@dataclass(frozen=True, eq=False)
class Vector:
    """Sides or ranges, NaN where none is given. The last value is the objective row's."""

    sets: tuple[str, ...]  # the names of those that count, in lower case
    values: Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Floats
    upper: Floats
    integer: Bools
    sets: tuple[str, ...]


def read_rows(cards: Cards, first: int, body: str, objective: str) -> Rows:
    index: dict[str, int] = {}
    names: list[str] = []
    kinds = []
    for line, fields in cards.each(body, first):
        if len(fields) != 2:
            raise cards.misshapen(fields, line, "a row's kind and its name")
        kind, name = fields[0].upper(), fields[1]
        if kind not in ("N", "G", "L", "E"):
            raise cards.text.error(line, f"a row's kind is N, G, L or E, not {kind}", fields[0])
        if name in index:
            raise cards.text.error(line, f"the row {name} is declared twice", name)
        if kind == "N" and objective in ("", name):
            index[name], objective = OBJECTIVE, name
        else:
            index[name] = len(names)
            names.append(name)
            kinds.append(kind)
    if objective and index.get(objective) != OBJECTIVE:
        raise cards.text.error(first, f"OBJNAME gives {objective}, which is not an N row")
    return Rows(index, names, np.array(kinds, "U1"))


def read_columns(cards: Cards, first: int, body: str, rows: Rows) -> Columns:
    entries = _Entries(cards, rows)
    for start, chunk in chunks(body, first):
        if not entries.add_at_once(start, chunk):
            entries.add_by_line(start, chunk)
        cards.reading.check(cards.text.path, "nonzeros", len(entries.value), "coefficients or more")
    index, height = entries.index, len(rows.names)
    i, j, v = np.asarray(entries.row), np.asarray(entries.column), np.asarray(entries.value)
    key = j * (height + 1) + i
    order = np.argsort(key, kind="stable")
    if len(again := order[1:][np.diff(key[order]) == 0]):
        message = f"the column {list(index)[j[again.min()]]} has two values in one row"
        raise cards.text.error(entries.line[again.min()], message)
    cost, inside = np.zeros(len(index)), i != OBJECTIVE
    cost[j[~inside]] = v[~inside]
    matrix = Matrix.from_entries((height, len(index)), i[inside], j[inside], v[inside])
    return Columns(index, cost, matrix, np.array(entries.marked, bool))


class _Entries:
    """The COLUMNS section so far."""

    def __init__(self, cards: Cards, rows: Rows) -> None:
        self.cards, self.rows = cards, rows.index
        self.index: dict[str, int] = {}
        self.marked: list[bool] = []
        self.marking = False
        self.row, self.column, self.line = array("q"), array("q"), array("q")
        self.value = array("d")

    def add_at_once(self, first: int, chunk: str) -> bool:
        """Takes lines that are each a column, a row and a plain number, and otherwise none."""
        first, chunk = first + chunk.startswith("\n"), chunk.removeprefix("\n").removesuffix("\n")
        if self.cards.fixed or "*" in chunk or "$" in chunk:
            return False
        words, count = chunk.replace("\n", " * ").split(), chunk.count("\n") + 1
        if len(words) != 4 * count - 1 or words[3::4].count("*") != count - 1:
            return False
        try:
            rows = list(map(self.rows.__getitem__, words[1::4]))
            values = array("d", map(float, words[2::4]))
        except (KeyError, ValueError):
            return False
        if not np.isfinite(values).all() or "_" in "".join(words[2::4]):
            return False
        self.column.extend([self.index.setdefault(name, len(self.index)) for name in words[::4]])
        self.marked += [self.marking] * (len(self.index) - len(self.marked))
        self.row.fromlist(rows)
        self.value.extend(values)
        self.line.frombytes(np.arange(first, first + count, dtype=np.int64).tobytes())
        return True

    def add_by_line(self, first: int, chunk: str) -> None:
        cards = self.cards
        for line, fields in cards.each(chunk, first):
            marker = fields[-1].strip("'\"").upper()
            if marker in ("SOSORG", "SOSEND"):
                raise cards.text.error(line, "special ordered sets are not supported")
            if marker in ("INTORG", "INTEND"):
                self.marking = marker == "INTORG"
                continue
            column = self.index.setdefault(fields[0], len(self.index))
            if column == len(self.marked):
                self.marked.append(self.marking)
            for name, word in cards.pairs(fields, line):
                if name not in self.rows:
                    raise cards.text.error(line, f"the row {name} is not in ROWS", name)
                self.row.append(self.rows[name])
                self.column.append(column)
                self.value.append(cards.number(word, line))
                self.line.append(line)


def read_vector(cards: Cards, first: int, body: str, rows: Rows) -> Vector:
    def lines() -> Iterator[tuple[int, str, tuple[str, str]]]:
        for line, fields in cards.each(body, first):
            if len(fields) in (2, 4) and fields[0] in rows.index:
                fields = ["", *fields]
            for pair in cards.pairs(fields, line):
                yield line, fields[0], pair

    values, sets = np.full(len(rows.names) + 1, np.nan), Sets(cards)

    def is_given(pair: tuple[str, str]) -> bool:
        return pair[0] in rows.index and not math.isnan(values[rows.index[pair[0]]])

    for line, (name, word) in sets.counted(lines(), is_given):
        if name not in rows.index:
            raise cards.text.error(line, f"the row {name} is not in ROWS", name)
        value, earlier = cards.limit(word, line), values[rows.index[name]]
        if earlier != value and not math.isnan(earlier):
            raise cards.text.error(line, f"the row {name} has a value already", name)
        values[rows.index[name]] = value
    return Vector(tuple(sets.names), values)


def read_bounds(cards: Cards, first: int, body: str, columns: Columns) -> Bounds:
    count, sets = len(columns.index), Sets(cards)
    lower, upper, integer = np.full(count, np.nan), np.full(count, np.nan), columns.marked.copy()

    def is_given(bound: _Bound) -> bool:
        kind, at, _ = bound
        ends = (_LOWER, lower[at]), (_UPPER, upper[at])
        return any(kind in kinds and not math.isnan(end) for kinds, end in ends)

    lines = (_bound(cards, line, fields, columns) for line, fields in cards.each(body, first))
    for _, (kind, at, value) in sets.counted(lines, is_given):
        if kind in _LOWER:
            lower[at] = {"FR": -np.inf, "MI": -np.inf, "BV": 0.0}.get(kind, value)
        if kind in _UPPER:
            upper[at] = {"FR": np.inf, "PL": np.inf, "BV": 1.0}.get(kind, value)
        if kind in ("LI", "UI", "BV"):
            integer[at] = True
    for unbounded, bounds, value, message in (
        (integer & np.isnan(upper), upper, 1.0, "is integer with no bounds, so it is binary"),
        (upper < 0, lower, -np.inf, "has only a negative upper bound, so it has no lower one"),
    ):
        for at in (defaulted := np.flatnonzero(unbounded & np.isnan(lower)))[:2]:
            cards.warn(0, message, f"the column {list(columns.index)[at]} {message}")
        bounds[defaulted] = value
    lower[np.isnan(lower)], upper[np.isnan(upper)] = 0.0, np.inf
    return Bounds(lower, upper, integer, tuple(sets.names))


def _bound(cards: Cards, line: int, fields: list[str], columns: Columns) -> tuple[int, str, _Bound]:
    """Return a line's number, its set and its bound."""
    kind = fields[0].upper()
    if kind in ("SC", "SI"):
        raise cards.text.error(line, "semi-continuous columns are not supported", fields[0])
    if kind not in _WITH_VALUE and kind not in _WITHOUT_VALUE:
        raise cards.text.error(line, f"{fields[0]} is not a kind of bound or a section", fields[0])
    valued = kind in _WITH_VALUE
    if len(fields) == 3:
        unnamed = fields[1] in columns.index and (valued or fields[2] not in columns.index)
    else:
        unnamed = len(fields) == 2
    if unnamed:
        fields = [kind, "", *fields[1:]]
    if not 3 + valued <= len(fields) <= 4:
        raise cards.misshapen(fields, line, "a kind of bound, a set, a column and a value")
    if fields[2] not in columns.index:
        raise cards.text.error(line, f"the column {fields[2]} is not in COLUMNS", fields[2])
    value = cards.limit(fields[3], line) if valued else math.nan
    return line, fields[1], (kind, columns.index[fields[2]], value)
