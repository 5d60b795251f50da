"""A node's linear program, and the random factors that change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from smagic.graph.arrays import Bools, Floats, Ints, Matrix, Members


@dataclass(frozen=True, eq=False)
class Program:
    """Minimize cost.x + offset over lower <= x <= upper and row_lower <= matrix.x <= row_upper.

    Programs may share arrays, so none is ever written to.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: Matrix
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0

    def objective(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)


class Target(IntEnum):
    """The part of a program that a random change goes to."""

    COST = 0
    LOWER = 1
    UPPER = 2
    ROW_LOWER = 3
    ROW_UPPER = 4
    COEFFICIENT = 5
    OFFSET = 6


@dataclass(frozen=True, eq=False)
class Factor:
    """One independent draw. Outcome k adds changes[k, e] to the program at entry e.

    An entry is a target with its row and column, -1 where there is none, and occurs once in a
    factor. A random equality has an entry for both bounds. The program's own value there is finite,
    and may be a coefficient that the matrix lacks. Only a bound may change by infinity,
    and only outwards.
    """

    probabilities: Floats  # positive, and add up to 1
    target: Ints
    row: Ints
    column: Ints
    changes: Floats
    # What was drawn in each outcome, under the user's labels: "year", "demand[peak]".
    draws: Mapping[str, Members] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.probabilities)

    @cached_property
    def extremes(self) -> Floats:
        """Two rows: the least and the greatest change of each entry."""
        return np.array([self.changes.min(axis=0), self.changes.max(axis=0)])


def changed(program: Program, factors: Sequence[Factor], changes: Sequence[Floats]) -> Program:
    """The program with one row of changes from each factor added: an outcome, or the mean."""
    if not factors:
        return program
    target = np.concatenate([factor.target for factor in factors])
    row = np.concatenate([factor.row for factor in factors])
    column = np.concatenate([factor.column for factor in factors])
    change = np.concatenate(changes)

    def added(values: Floats, kind: Target, index: Ints) -> Floats:
        values = values.copy()
        np.add.at(values, index[target == kind], change[target == kind])
        return values

    matrix, entries = program.matrix, target == Target.COEFFICIENT
    if entries.any():
        matrix = Matrix.from_entries(
            matrix.shape,
            np.concatenate([matrix.row, row[entries]]),
            np.concatenate([matrix.column, column[entries]]),
            np.concatenate([matrix.value, change[entries]]),
        )
    return replace(
        program,
        cost=added(program.cost, Target.COST, column),
        lower=added(program.lower, Target.LOWER, column),
        upper=added(program.upper, Target.UPPER, column),
        row_lower=added(program.row_lower, Target.ROW_LOWER, row),
        row_upper=added(program.row_upper, Target.ROW_UPPER, row),
        matrix=matrix,
        offset=program.offset + float(change[target == Target.OFFSET].sum()),
    )
