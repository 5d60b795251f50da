"""Checks what a solver claims of a program against that program's data.

A solver's tolerances are absolute, so they mean nothing where the scaling is poor. These checks
measure each error against the terms that it comes from, so a change of units does not move them.

The *reach* of a variable is the size at which it would matter in the rows that it is in. It gives a
scale to a variable whose own value is zero, or is what rounding left of zero.
"""

from dataclasses import replace

import numpy as np

from smagic.graph import Bools, Floats, Program

ROW_TOLERANCE = 1e-6  # of a row's terms
REACH_TOLERANCE = 1e-8  # of the reach of a row's variables
RAY_TOLERANCE = 1e-11  # the same for a ray, along which any violation grows without end
ROUNDING = 1e-11  # of the terms of a sum
PRECISION = 1e-14  # of a row's terms; no slack below this can be told from none
NEGLIGIBLE = 1e-13  # what rounding left of a zero in the data
FARKAS_TOLERANCE = 2e-9  # of a column's largest coefficient times the largest multiplier
TIGHT = 1e-6  # a row is tight if its slack is below this share of its terms
LEAST_GAIN = 1e-9  # along a ray, as a share of the terms of its cost


def row_sums(program: Program, x: Floats) -> tuple[Floats, Floats]:
    """Return each row's activity, and the sum of the sizes of its terms."""
    matrix = program.matrix
    terms, height = matrix.value * x[matrix.column], matrix.shape[0]
    return _sums(matrix.row, terms, height), _sums(matrix.row, np.abs(terms), height)


def reduced_costs(program: Program, duals: Floats) -> tuple[Floats, Floats]:
    """Return each column's reduced cost, and the sum of the sizes of its terms."""
    matrix = program.matrix
    terms, column, width = matrix.value * duals[matrix.row], matrix.column, matrix.shape[1]
    sizes = np.abs(program.cost) + _sums(column, np.abs(terms), width)
    return program.cost - _sums(column, terms, width), sizes


def _sums(index: np.ndarray, values: Floats, length: int) -> Floats:
    return np.bincount(index, values, length).astype(np.float64, copy=False)


def _violations(program: Program, activity: Floats) -> Floats:
    """Return how far each row's activity lies outside its bounds; negative if it has slack."""
    return np.maximum(program.row_lower - activity, activity - program.row_upper)


def reach(program: Program, x: Floats, rows: Bools | None = None) -> Floats:
    """Return the size at which each variable would match all the terms of one of its rows.

    Only the given rows count: by default the tight ones, from which the values were computed.
    """
    matrix, (activity, terms) = program.matrix, row_sums(program, x)
    if rows is None:
        rows = _violations(program, activity) >= -TIGHT * terms
    sizes = np.abs(x)
    np.maximum.at(sizes, matrix.column, (terms * rows)[matrix.row] / np.abs(matrix.value))
    return sizes


def _noise_sizes(program: Program, x: Floats) -> Floats:
    """Return the sizes from which rounding errors may stem. A tiny coefficient must not add any."""
    return reach(program, x).clip(max=np.abs(x).max(initial=0.0))


def row_errors(program: Program, x: Floats, sizes: Floats | float = 0.0) -> Floats:
    """Return each row's violation over what is allowed it, so that a row fails above 1.

    `sizes` are sizes that the variables are known to take elsewhere. An integer is exact, so a
    large coefficient on one that is zero allows nothing.
    """
    activity, terms = row_sums(program, x)
    doubt = np.where(program.integer, 0.0, np.maximum(_noise_sizes(program, x), sizes))
    allowed = ROW_TOLERANCE * terms + REACH_TOLERANCE * row_sums(program, doubt)[1]
    allowed += NEGLIGIBLE
    violations = np.nan_to_num(_violations(program, activity), nan=np.inf, posinf=np.inf)
    return np.asarray(np.maximum(violations, 0.0) / allowed)


def duality_gap(program: Program, x: Floats, duals: Floats) -> float:
    """Return how far the cost of a feasible point may lie above the optimum, by these duals.

    A variable or a row whose dual says that a move would gain is charged for the way to its bound.
    That way counts as no longer than its reach, since a missing bound would make any dual useless.
    """
    (activity, terms), (reduced, sizes) = row_sums(program, x), reduced_costs(program, duals)
    reduced[np.abs(reduced) <= ROUNDING * sizes] = 0
    far = reach(program, x, np.ones(len(terms), bool))
    columns = np.where(reduced > 0, x - program.lower, program.upper - x)
    rows = np.where(duals > 0, activity - program.row_lower, program.row_upper - activity)
    alone = np.diff(program.matrix.start) == 0  # nothing but its bounds stops such a variable
    columns = np.where(alone, columns, np.minimum(columns, far))[reduced != 0]
    rows = (rows - PRECISION * terms).clip(0, terms)
    return float(np.abs(reduced[reduced != 0]) @ columns + np.abs(duals) @ rows)


def may_have_ray(program: Program, duals: Floats) -> bool:
    """Say whether a variable with no bound would gain a share of its own cost, however small."""
    reduced, sizes = reduced_costs(program, duals)
    free = np.isinf(np.where(reduced > 0, program.lower, program.upper)) & (program.cost != 0)
    return bool((free & (np.abs(reduced) > LEAST_GAIN * sizes)).any())


def recession_program(program: Program, length: float) -> Program:
    """Return the program whose solutions are the rays of this one, cut off at a length."""

    def limits(bounds: Floats, missing: float) -> Floats:
        return np.where(np.isinf(bounds), np.copysign(missing, bounds), 0.0)

    return replace(
        program,
        lower=limits(program.lower, length),
        upper=limits(program.upper, length),
        row_lower=limits(program.row_lower, np.inf),
        row_upper=limits(program.row_upper, np.inf),
        integer=np.zeros_like(program.integer),
        offset=0.0,
    )


def broken_by_ray(recession: Program, ray: Floats) -> Bools:
    """Return the rows of a recession program that a direction breaks by more than rounding."""
    allowed = RAY_TOLERANCE * row_sums(recession, _noise_sizes(recession, ray))[1]
    return ~(_violations(recession, row_sums(recession, ray)[0]) <= allowed)


def _always_met(program: Program) -> Bools:
    """Return the rows that some variable can meet alone, with no bound and no row in its way.

    A cut is such a row, however small its coefficient on theta.
    """
    matrix, width = program.matrix, program.matrix.shape[1]
    below, above = (
        np.isfinite(side)[matrix.row] for side in (program.row_lower, program.row_upper)
    )
    up_locks = _sums(matrix.column, np.where(matrix.value > 0, above, below), width)
    down_locks = _sums(matrix.column, np.where(matrix.value > 0, below, above), width)
    free = np.isinf(program.upper) & (up_locks == 0) | np.isinf(program.lower) & (down_locks == 0)
    return _sums(matrix.row, free[matrix.column] * np.abs(matrix.value), matrix.shape[0]) > 0


def proves_infeasible(program: Program, multipliers: Floats) -> bool:
    """Say whether multipliers of the rows prove that no point meets them (Farkas's lemma).

    The weighted sum of the rows must be out of reach of the variables within their bounds.
    """
    sides = np.where(multipliers > 0, program.row_lower, program.row_upper)
    multipliers = np.where(np.isfinite(sides) & ~_always_met(program), multipliers, 0.0)
    multipliers[np.abs(multipliers) <= ROUNDING * np.abs(multipliers).max(initial=0.0)] = 0
    reduced, sizes = reduced_costs(replace(program, cost=0 * program.cost), multipliers)
    ends, largest = np.where(reduced > 0, program.lower, program.upper), np.zeros(len(reduced))
    np.maximum.at(largest, program.matrix.column, np.abs(program.matrix.value))
    # A variable with no bound would undo any proof, if it were only by a tolerance in the sum.
    faint = np.isinf(ends) * FARKAS_TOLERANCE * largest * np.abs(multipliers).max(initial=0.0)
    used = np.abs(reduced) > np.maximum(ROUNDING * sizes, faint)
    ends = ends[used]
    terms = np.append(multipliers[multipliers != 0] * sides[multipliers != 0], reduced[used] * ends)
    return bool(terms.sum() > ROUNDING * np.abs(terms).sum())
