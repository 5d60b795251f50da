"""Units for an LP's rows, columns and objective, so that absolute tolerances mean something.

Units are powers of two: the scaled LP holds exactly the digits of the original.
"""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats, Ints

PASSES = 4
NOISE = 1e-13  # a side this small is what rounding left of a zero, and must not be scaled up
SMALL_VALUE, LARGE_VALUE = 3, 20  # typical sides are brought between these powers of two
SMALL_COST, LARGE_COST = 2, 36  # the cheaper costs go to the first, unless some would pass the last


@dataclass(frozen=True)
class Units:
    """A scaled quantity times its unit is the original."""

    columns: Floats
    rows: Floats
    objective: float


def choose_units(
    row: Ints,
    column: Ints,
    coefficient: Floats,
    cost: Floats,
    lower: Floats,
    upper: Floats,
    integer: Bools,
) -> Units:
    """Coefficients and costs are magnitudes. Limits are the columns' and then the rows'."""
    n, m = len(cost), len(lower) - len(cost)
    present = coefficient > 0
    row, column, size = row[present], column[present], np.log2(coefficient[present])
    in_row = np.maximum(1, np.bincount(row, minlength=m))
    in_column = np.bincount(column, minlength=n)
    columns, rows = np.zeros(n), np.zeros(m)
    for _ in range(PASSES):
        rows = np.bincount(row, size + columns[column], m) / in_row
        columns = np.bincount(column, rows[row] - size, n) / np.maximum(1, in_column)
        columns[integer] = 0
    if not integer.any():
        shift = _value_shift(lower, upper, np.concatenate([columns, rows]))
        columns, rows = columns + shift, rows + shift
    # A column in no row can only be judged by its own bound.
    bound = np.maximum(_finite(lower[:n]), _finite(upper[:n]))
    alone = (in_column == 0) & (bound > NOISE) & ~integer
    columns[alone] = np.minimum(columns[alone], np.log2(bound[alone]) - SMALL_VALUE)
    columns, rows = np.round(columns), np.round(rows)
    priced = (cost > 0) & (cost < np.inf)
    costs = np.log2(cost[priced]) + columns[priced]
    objective = max(_quartile(costs) - SMALL_COST, costs.max() - LARGE_COST) if len(costs) else 0
    return Units(np.exp2(columns), np.exp2(rows), 2.0 ** round(objective))


def _value_shift(lower: Floats, upper: Floats, units: Floats) -> float:
    """Small values are scaled up. Large ones are scaled down only if a limit forces them to be
    large: a bound of 1e12 says nothing about the solution, which would drown in the tolerance."""
    limits = np.concatenate([_finite(lower), _finite(upper)])
    sizes = np.log2(limits[limits > NOISE]) - np.concatenate([units, units])[limits > NOISE]
    if not len(sizes):
        return 0.0
    typical = _quartile(sizes)
    if typical > LARGE_VALUE and ((lower > 0) | (upper < 0)).any():
        return typical - LARGE_VALUE
    return min(0.0, typical - SMALL_VALUE)


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _quartile(values: Floats) -> float:
    return float(np.partition(values, len(values) // 4)[len(values) // 4])
