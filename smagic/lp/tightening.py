"""Tightens big Ms, from the bounds that a program implies.

In x <= M y, a solver that takes y = 1e-7 for zero lets x reach M / 1e7 for free. If x never needs
to pass U, then U can stand in for M, and the optimum stays the same. The steps are those of
Achterberg, Bixby, Gu, Rothberg and Weninger's presolve: bound strengthening, dual bound
strengthening and coefficient strengthening.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smagic.graph import Floats, Ints, Matrix, Program

ROUNDS = 25  # of propagation; each carries a bound one row further
MARGIN = 1e-9  # of the terms that a bound comes from, so that rounding cuts nothing off
WORTH_A_ROUND = 0.05  # the share by which some bound must have moved
WORTH_REPLACING = 100.0  # a coefficient is left alone unless it is this many times too large


class Inequalities(NamedTuple):
    """Holds rows of the form: sum of value x[column] <= side."""

    row: Ints
    column: Ints
    value: Floats
    side: Floats

    @classmethod
    def of(cls, program: Program, cutoff: float) -> "Inequalities":
        """Return each row's upper side, each row's lower side, and last the objective's cutoff."""
        matrix, costed = program.matrix, np.flatnonzero(program.cost)
        height = matrix.shape[0]
        row = np.concatenate([matrix.row, height + matrix.row, np.full(len(costed), 2 * height)])
        column = np.concatenate([matrix.column, matrix.column, costed])
        value = np.concatenate([matrix.value, -matrix.value, program.cost[costed]])
        side = np.concatenate([program.row_upper, -program.row_lower, [cutoff - program.offset]])
        used = np.isfinite(side)[row]
        return cls(row[used], column[used], value[used], side)

    def room(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most that the rest of its row leaves to each term."""
        ends = self.value * lower[self.column], self.value * upper[self.column]
        side = self.side[self.row]
        least, most = _others(self.row, np.minimum(*ends)), -_others(self.row, -np.maximum(*ends))
        return side - most - MARGIN * np.abs(side), side - least + MARGIN * np.abs(side)


def _others(row: Ints, terms: Floats) -> Floats:
    """Return for each term a lower bound on the sum of the others in its row. No term is +inf.

    The largest term of a row is kept apart, since taking it off again would lose the small ones.
    """
    largest = np.zeros(row.max(initial=-1) + 1)
    np.maximum.at(largest, row, np.abs(terms))
    apart = np.full(len(largest), -1)
    candidates = np.flatnonzero(np.abs(terms) == largest[row])
    apart[row[candidates]] = candidates
    is_apart = apart[row] == np.arange(len(row))
    terms = terms - MARGIN * np.abs(terms)
    infinite, small = np.isinf(terms), np.where(is_apart | np.isinf(terms), 0.0, terms)
    rest = np.bincount(row, small)[row] - small + np.where(is_apart, 0.0, terms[apart[row]])
    return np.where(np.bincount(row, infinite)[row] > infinite, -np.inf, rest)


def implied_bounds(program: Program, cutoff: float = np.inf) -> tuple[Floats, Floats]:
    """Return bounds within which an optimum lies, if there is one that costs at most `cutoff`.

    A row bounds each of its variables by what the others leave it. And a variable that gains
    nothing by rising need not pass the point at which every row that pushes it up is sure to hold.
    """
    rows, lower, upper = Inequalities.of(program, cutoff), program.lower, program.upper
    column, value, integer = rows.column, rows.value, program.integer
    rising, proper = value > 0, rows.row < len(rows.side) - 1
    for _ in range(ROUNDS):
        sure, possible = (room / value for room in rows.room(lower, upper))
        low, high = lower.copy(), upper.copy()
        np.minimum.at(high, column[rising], possible[rising])
        np.maximum.at(low, column[~rising], possible[~rising])
        low, high = np.where(integer, np.ceil(low), low), np.where(integer, np.floor(high), high)
        enough, little = low.copy(), high.copy()
        np.maximum.at(enough, column[proper & ~rising], sure[proper & ~rising])
        np.minimum.at(little, column[proper & rising], sure[proper & rising])
        enough = np.where(integer, np.ceil(enough), enough)
        little = np.where(integer, np.floor(little), little)
        high = np.where((program.cost >= 0) & (enough > -np.inf), np.minimum(high, enough), high)
        low = np.where((program.cost <= 0) & (little < np.inf), np.clip(little, low, high), low)
        if (low > high).any():  # nothing is feasible, which is for a solver to prove
            break
        moved = _moved(lower, low) or _moved(upper, high)
        lower, upper = low, high
        if not moved:
            break
    return lower, upper


def _moved(old: Floats, new: Floats) -> bool:
    return not np.allclose(old, new, WORTH_A_ROUND, 0.0)


def tightened(program: Program, cutoff: float = np.inf) -> Program:
    """Return a program with smaller big Ms. It keeps an optimum that costs at most `cutoff`.

    Each row becomes stricter, so a solution of the new program is one of the old.
    """
    lower, upper = implied_bounds(program, cutoff)
    matrix, height = program.matrix, program.matrix.shape[0]
    one_sided = np.isinf(program.row_lower) != np.isinf(program.row_upper)
    sign = np.where(np.isinf(program.row_lower), 1.0, -1.0)
    side = np.where(sign > 0, program.row_upper, -program.row_lower)
    row, column, value = matrix.row, matrix.column, sign[matrix.row] * matrix.value
    most = -_others(row, -np.maximum(value * lower[column], value * upper[column]))
    # The row binds with the integer at this end of its range. One step away, it is to be slack.
    end = np.where(value < 0, program.lower[column], program.upper[column])
    entries = np.flatnonzero(one_sided[row] & program.integer[column] & (end == np.round(end)))
    entries = entries[np.isfinite(end[entries])]
    entries = entries[np.argsort(-np.abs(value[entries]), kind="stable")]
    entries = entries[np.unique(row[entries], return_index=True)[1]]  # the largest of each row
    left = side[row[entries]] - value[entries] * end[entries]
    needed = most[entries] - left + MARGIN * np.abs(left)
    lazy = WORTH_REPLACING * needed < np.abs(value[entries])
    entries, left = entries[lazy], left[lazy]
    value[entries] = np.copysign(np.maximum(2 * needed[lazy], 0.0), value[entries])
    side[row[entries]] = left + value[entries] * end[entries]
    changed = np.isin(np.arange(height), row[entries])
    return replace(
        program,
        matrix=Matrix.from_entries(matrix.shape, row, column, sign[row] * value),
        row_lower=np.where(changed & (sign < 0), -side, program.row_lower),
        row_upper=np.where(changed & (sign > 0), side, program.row_upper),
    )
