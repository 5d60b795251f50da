"""Nodes as patches of one program, for formats that state values and not changes."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from smagic.graph import Factor, Floats, Ints, Matrix, Members, Program, Successors, Target

VECTORS = {
    Target.COST: "cost",
    Target.LOWER: "lower",
    Target.UPPER: "upper",
    Target.ROW_LOWER: "row_lower",
    Target.ROW_UPPER: "row_upper",
}


class Entry(NamedTuple):
    """A number of a program. The row or the column is -1 where there is none."""

    target: int
    row: int = -1
    column: int = -1


@dataclass(frozen=True, eq=False)
class OutcomeTable:
    """A factor to be: for each entry, its value in each outcome."""

    probabilities: Floats
    values: Mapping[Entry, Floats]
    draws: Mapping[str, Members] = field(default_factory=dict)


def value_at(program: Program, entry: Entry) -> float:
    if entry.target == Target.OFFSET:
        return program.offset
    if entry.target != Target.COEFFICIENT:
        return float(getattr(program, VECTORS[Target(entry.target)])[max(entry.row, entry.column)])
    matrix = program.matrix
    inside = slice(matrix.start[entry.column], matrix.start[entry.column + 1])
    return float(matrix.value[inside][matrix.row[inside] == entry.row].sum())


class Patcher:
    """Makes programs, factors and successors in which equal parts are one object."""

    def __init__(self, reserve: Callable[[int], None] = lambda size: None) -> None:
        """`reserve` is told the bytes of each new array, and may refuse them."""
        self._reserve = reserve
        self._known: dict[tuple[object, ...], Any] = {}

    def patched(self, program: Program, values: Mapping[Entry, float]) -> Program:
        groups: dict[int, dict[Entry, float]] = {}
        for entry, value in values.items():
            groups.setdefault(entry.target, {})[entry] = value
        parts: dict[str, Any] = {}
        for target, group in groups.items():
            if target == Target.OFFSET:
                parts["offset"] = float(*group.values())
            elif target == Target.COEFFICIENT:
                parts["matrix"] = self._matrix(program.matrix, group)
            else:
                name = VECTORS[Target(target)]
                parts[name] = self._vector(getattr(program, name), group)
        return replace(program, **parts) if parts else program

    def randomised(
        self, program: Program, tables: Sequence[OutcomeTable]
    ) -> tuple[Program, tuple[Factor, ...]]:
        """The program takes each entry's smallest value, so that adding a change loses no digits.

        An entry of several tables keeps the program's value, and their changes from it add up.
        """
        uses = Counter(entry for table in tables for entry in table.values)
        bases: dict[Entry, float] = {}
        factors = []
        for table in tables:
            possible, changes = table.probabilities > 0, {}
            for entry, listed in table.values.items():
                values = listed[possible]
                smallest = values[np.abs(values).argmin()]
                base = bases[entry] = value_at(program, entry) if uses[entry] > 1 else smallest
                if (values != base).any():
                    changes[entry] = values - base
            if changes:
                target, row, column = np.array(list(changes), np.int64).T.copy()
                draws = {label: drawn[possible] for label, drawn in table.draws.items()}
                chances, stacked = table.probabilities[possible], np.stack([*changes.values()], 1)
                factors.append(Factor(chances, target, row, column, stacked, draws))
        return self.patched(program, bases), tuple(factors)

    def successors(self, links: Mapping[int, float], maps: Sequence[Ints]) -> Successors | None:
        if not links:
            return None
        children = np.fromiter(links, np.int64, len(links))
        weights = np.fromiter(links.values(), np.float64, len(links))
        key = (children.tobytes(), weights.tobytes(), *map(id, maps))
        successors: Successors = self._known.setdefault(
            key, Successors(children, weights, tuple(maps))
        )
        return successors

    def shared(self, array: Any) -> Any:
        if (key := (array.dtype, array.tobytes())) not in self._known:
            self._reserve(2 * array.nbytes)
        return self._known.setdefault(key, array)

    def _vector(self, base: Floats, values: Mapping[Entry, float]) -> Floats:
        vector = base.copy()
        vector[[max(entry.row, entry.column) for entry in values]] = list(values.values())
        return base if np.array_equal(vector, base) else self.shared(vector)

    def _matrix(self, base: Matrix, values: Mapping[Entry, float]) -> Matrix:
        key = (base, *values.items())
        if key not in self._known:
            _, row, column = np.array(list(values), np.int64).T
            height, columns = base.shape[0], base.column
            kept = ~np.isin(columns * height + base.row, column * height + row)
            new = Matrix.from_entries(
                base.shape,
                np.append(base.row[kept], row),
                np.append(columns[kept], column),
                np.append(base.value[kept], list(values.values())),
            )
            parts = zip(
                (new.start, new.row, new.value), (base.start, base.row, base.value), strict=True
            )
            same = all(np.array_equal(a, b) for a, b in parts)
            self._known[key] = (
                base
                if same
                else Matrix(base.shape, *map(self.shared, (new.start, new.row, new.value)))
            )
        matrix: Matrix = self._known[key]
        return matrix


def handing_on(count: int) -> Program:
    """The program of a node that decides nothing, and only passes its parameters to its links."""
    matrix = Matrix.from_entries((0, count), [], [], [])
    free = np.full(count, np.inf)
    return Program(np.zeros(count), -free, free, np.zeros(count, bool), matrix, free[:0], free[:0])
