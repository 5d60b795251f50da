"""Makes a dual feasible start: from the last solve, from a fresh factorization, or from nothing.

Any basis is dual feasible if each nonbasic variable is at the bound that its reduced cost calls
for. Where that bound is missing, an artificial one stands in.
"""

import math

from smagic.lp.kernel.simplex.basis import add_column, factorize, ftran, price, slack_basis
from smagic.lp.kernel.simplex.slots import inverse_row
from smagic.lp.kernel.simplex.vectors import add_multiple, fill
from smagic.lp.kernel.structs import KernelWorkspace

DUAL_TOLERANCE = 1e-9


def nonbasic_value(work: KernelWorkspace, j: int) -> float:
    """Return the bound at which a nonbasic variable is dual feasible, and set its direction."""
    lower, upper, reduced = work.lower[j], work.upper[j], work.reduced[j]
    if lower == upper:
        work.direction[j] = 0.0
        return float(lower)
    if abs(reduced) > 2 * DUAL_TOLERANCE:
        at_lower = reduced > 0
    elif lower == -math.inf and upper == math.inf:
        work.direction[j] = 0.0
        return 0.0
    else:
        at_lower = upper == math.inf or (work.direction[j] >= 0 and lower > -math.inf)
    work.direction[j] = 1.0 if at_lower else -1.0
    value = lower if at_lower else upper
    if abs(value) == math.inf:
        work.on_artificial, distance = 1, work.artificial_bound
        return float(min(upper, 0.0) - distance if at_lower else max(lower, 0.0) + distance)
    return float(value)


def shift_basics(work: KernelWorkspace) -> None:
    """Update the basic variables for the moves of nonbasic ones that are summed in `work.rhs`."""
    ftran(work)
    x, head, pivot_column = work.x, work.head, work.pivot_column
    for i in range(work.size):
        x[head[i]] -= pivot_column[i]


def update_bounds(work: KernelWorkspace) -> None:
    """Update the last solution when only bounds have changed, so that its duals still hold."""
    lp = work.lp
    for i in range(lp.moving_count):
        j = lp.moving[i]
        work.lower[j], work.upper[j] = work.true_lower[j], work.true_upper[j]
        if work.position[j] < 0:
            value = nonbasic_value(work, j)
            if value != work.x[j]:
                add_column(work, j, value - work.x[j])
                work.x[j] = value
    shift_basics(work)


def recompute(work: KernelWorkspace) -> None:
    """Compute the duals, and then the primal values, from the inverse and the data."""
    lp = work.lp
    columns, size, duals = lp.columns, work.size, work.pivot_column
    fill(duals, 0.0, size)
    for i in range(size):
        if work.head[i] < columns and work.cost[work.head[i]] != 0.0:
            add_multiple(duals, -work.cost[work.head[i]], inverse_row(work, i), size)
    price(work, duals, work.reduced)
    add_multiple(work.reduced, 1.0, work.cost, columns)
    for j in range(columns + lp.rows):
        work.lower[j], work.upper[j] = work.true_lower[j], work.true_upper[j]
    work.on_artificial = 0
    for j in range(columns + size):
        if work.position[j] >= 0:
            work.x[j], work.reduced[j], work.direction[j] = 0.0, 0.0, 0.0
        else:
            work.x[j] = nonbasic_value(work, j)
            if work.x[j] != 0.0:
                add_column(work, j, work.x[j])
    shift_basics(work)


def refactorize(work: KernelWorkspace) -> None:
    """Invert the basis afresh, and recompute the solution from it."""
    factorize(work)
    recompute(work)


def start_cold(work: KernelWorkspace) -> None:
    """Start from the slack basis, with no cuts in slots."""
    lp = work.lp
    work.size = lp.rows
    fill(work.direction, 0.0, lp.columns + lp.rows)
    fill(work.rhs, 0.0, lp.stride)
    slack_basis(work)
    recompute(work)
    work.warm = 1
