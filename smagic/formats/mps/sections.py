"""The data sections of an MPS file, each as arrays."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smagic.formats.mps.cards import Cards
from smagic.graph import Bools, Floats, Matrix

OBJECTIVE = -1  # the index of the objective row
_WITH_VALUE = {"UP", "LO", "FX", "LI", "UI"}
_WITHOUT_VALUE = {"FR", "MI", "PL", "BV"}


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

    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Bounds:
    lower: Floats
    upper: Floats
    integer: Bools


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
    index: dict[str, int] = {}
    row, column, lines, value = array("q"), array("q"), array("q"), array("d")
    marked, marking, find = [], False, rows.index.get
    for line, fields in cards.each(body, first):
        if fields[-1][-1] > "9" or fields[-1][-1] == "'":
            marker = fields[-1].strip("'\"").upper()
            if marker in ("INTORG", "INTEND"):
                marking = marker == "INTORG"
                continue
            if marker in ("SOSORG", "SOSEND"):
                raise cards.text.error(line, "special ordered sets are not supported")
        place = index.get(fields[0])
        if place is None:
            place = index[fields[0]] = len(marked)
            marked.append(marking)
        for name, word in cards.pairs(fields, line):
            if (found := find(name)) is None:
                raise cards.text.error(line, f"the row {name} is not in ROWS", name)
            row.append(found)
            column.append(place)
            value.append(cards.number(word, line))
            lines.append(line)
    cards.reading.check(cards.text.path, "nonzeros", len(value), "coefficients")
    i, j, v = np.asarray(row), np.asarray(column), np.asarray(value)
    key = j * (len(rows.names) + 1) + i
    order = np.argsort(key, kind="stable")
    if len(again := order[1:][np.diff(key[order]) == 0]):
        name = list(index)[j[again.min()]]
        raise cards.text.error(lines[again.min()], f"the column {name} has two values in one row")
    cost, inside = np.zeros(len(index)), i != OBJECTIVE
    cost[j[~inside]] = v[~inside]
    matrix = Matrix.from_entries((len(rows.names), len(index)), i[inside], j[inside], v[inside])
    return Columns(index, cost, matrix, np.array(marked, bool))


def read_vector(cards: Cards, first: int, body: str, rows: Rows) -> Vector:
    values, chosen = np.full(len(rows.names) + 1, np.nan), None
    for line, fields in cards.each(body, first):
        if len(fields) in (2, 4) and fields[0] in rows.index:
            fields = ["", *fields]
        pairs = cards.pairs(fields, line)
        chosen = chosen or fields[0]
        if _is_other_set(cards, line, fields[0], chosen):
            continue
        for name, word in pairs:
            if name not in rows.index:
                raise cards.text.error(line, f"the row {name} is not in ROWS", name)
            value, earlier = cards.limit(word, line), values[rows.index[name]]
            if earlier != value and not math.isnan(earlier):
                raise cards.text.error(line, f"the row {name} has a value already", name)
            values[rows.index[name]] = value
    return Vector(chosen or "", values)


def read_bounds(cards: Cards, first: int, body: str, columns: Columns) -> Bounds:
    count, chosen = len(columns.index), None
    lower, upper, integer = np.full(count, np.nan), np.full(count, np.nan), columns.marked.copy()
    for line, fields in cards.each(body, first):
        kind, group, name, value = _bound(cards, line, fields, columns)
        chosen = chosen or group
        if _is_other_set(cards, line, group, chosen):
            continue
        at = columns.index[name]
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            lower[at] = {"FR": -np.inf, "MI": -np.inf, "BV": 0.0}.get(kind, value)
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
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
    return Bounds(lower, upper, integer)


def _bound(
    cards: Cards, line: int, fields: list[str], columns: Columns
) -> tuple[str, str, str, float]:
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
    return kind, fields[1], fields[2], cards.limit(fields[3], line) if valued else math.nan


def _is_other_set(cards: Cards, line: int, name: str, chosen: str) -> bool:
    """A file may hold several sets of sides, ranges or bounds, of which the first counts."""
    other = name not in ("", chosen) and name.lower() != chosen.lower()
    if other:
        cards.warn(line, chosen, f"the set {name} is ignored: only the first, {chosen}, is used")
    return other
