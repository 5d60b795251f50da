"""Chooses an LP's scale factors, so that absolute tolerances mean something.

They are powers of two, so the scaled LP holds exactly the digits of the original.
"""

from typing import NamedTuple

import numpy as np

from smagic.graph import Bools, Floats, Ints

PASSES = 4
NEGLIGIBLE_BOUND = 1e-13  # what rounding left of a zero, which must not be scaled up
SMALL_VALUE, LARGE_VALUE = 3, 20  # typical bounds are brought between these powers of two
# The cheaper costs are brought to the first power of two, unless others would then pass the second.
SMALL_COST, LARGE_COST = 2, 36


class Scales(NamedTuple):
    """Holds the scale factors. A scaled quantity times its factor is the original."""

    columns: Floats
    rows: Floats
    objective: float


def choose_scales(
    row: Ints, column: Ints, entry: Floats, cost: Floats, low: Floats, high: Floats, integer: Bools
) -> Scales:
    """Return scale factors that bring the coefficients near 1, and bounds and costs into range.

    The matrix has the magnitude `entry` at each `row` and `column`, and `cost` holds magnitudes
    too. The bounds `low` and `high` are the columns' and then the rows'. This is geometric scaling,
    done on base-2 logarithms. Integer columns are not scaled, so that they stay integer.
    """
    n, m = len(cost), len(low) - len(cost)
    present = entry > 0
    row, column, size = row[present], column[present], np.log2(entry[present])
    in_row = np.maximum(1, np.bincount(row, minlength=m))
    in_column = np.bincount(column, minlength=n)
    columns, rows = np.zeros(n), np.zeros(m)
    for _ in range(PASSES):
        rows = np.bincount(row, size + columns[column], m) / in_row
        columns = np.bincount(column, rows[row] - size, n) / np.maximum(1, in_column)
        columns[integer] = 0
    if not integer.any():
        shift = _value_shift(low, high, np.concatenate([columns, rows]))
        columns, rows = columns + shift, rows + shift
    # A column in no row can only be judged by its own bound.
    bound = np.maximum(_finite(low[:n]), _finite(high[:n]))
    alone = (in_column == 0) & (bound > NEGLIGIBLE_BOUND) & ~integer
    columns[alone] = np.minimum(columns[alone], np.log2(bound[alone]) - SMALL_VALUE)
    columns, rows = np.round(columns), np.round(rows)
    costed = (cost > 0) & (cost < np.inf)
    costs = np.log2(cost[costed]) + columns[costed]
    objective = max(_quartile(costs) - SMALL_COST, costs.max() - LARGE_COST) if len(costs) else 0
    return Scales(np.exp2(columns), np.exp2(rows), 2.0 ** round(objective))


def _value_shift(low: Floats, high: Floats, exponents: Floats) -> float:
    """Return the exponent to add to all rows and columns, so that typical bounds are in range.

    Small values are scaled up. Large ones are scaled down only if a bound forces them to be large:
    an upper bound of 1e12 says nothing about the solution, which would drown in the tolerance.
    """
    bounds = np.concatenate([_finite(low), _finite(high)])
    usable = bounds > NEGLIGIBLE_BOUND
    sizes = np.log2(bounds[usable]) - np.concatenate([exponents, exponents])[usable]
    if not len(sizes):
        return 0.0
    typical = _quartile(sizes)
    if typical > LARGE_VALUE and ((low > 0) | (high < 0)).any():
        return typical - LARGE_VALUE
    return min(0.0, typical - SMALL_VALUE)


def _finite(values: Floats) -> Floats:
    """Return the magnitudes, with zero in place of an infinite one."""
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _quartile(values: Floats) -> float:
    """Return the lower quartile."""
    return float(np.partition(values, len(values) // 4)[len(values) // 4])
