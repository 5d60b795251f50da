"""A dual feasible start: from the last solve, from a fresh factorization, or from nothing."""

import math

from smagic.lp.kernel.basis import (
    add_column,
    combine_rows,
    factorize,
    slack_basis,
    solve_right,
)
from smagic.lp.kernel.records import Lane
from smagic.lp.kernel.slots import inverse_row
from smagic.lp.kernel.vectors import add_multiple, fill

DUAL_TOLERANCE = 1e-9


def resting_value(lane: Lane, j: int) -> float:
    """The limit at which a nonbasic variable is dual feasible. Sets its direction."""
    lower, upper, reduced = lane.lower[j], lane.upper[j], lane.reduced[j]
    if lower == upper:
        lane.direction[j] = 0.0
        return float(lower)
    if abs(reduced) > 2 * DUAL_TOLERANCE:
        at_lower = reduced > 0
    elif lower == -math.inf and upper == math.inf:
        lane.direction[j] = 0.0
        return 0.0
    else:
        at_lower = upper == math.inf or (lane.direction[j] >= 0 and lower > -math.inf)
    lane.direction[j] = 1.0 if at_lower else -1.0
    value = lower if at_lower else upper
    if abs(value) == math.inf:
        lane.strayed = 1
        return float(min(upper, 0.0) - lane.far if at_lower else max(lower, 0.0) + lane.far)
    return float(value)


def shift_basics(lane: Lane) -> None:
    """Make up for the moves of nonbasic variables that are summed in `right`."""
    solve_right(lane)
    x, head, image = lane.x, lane.head, lane.image
    for i in range(lane.size):
        x[head[i]] -= image[i]


def follow_limits(lane: Lane) -> None:
    """Only limits have changed since the last solve."""
    lp = lane.lp
    for i in range(lp.moving_count):
        j = lp.moving[i]
        lane.lower[j], lane.upper[j] = lane.true_lower[j], lane.true_upper[j]
        if lane.position[j] < 0:
            value = resting_value(lane, j)
            if value != lane.x[j]:
                add_column(lane, j, value - lane.x[j])
                lane.x[j] = value
    shift_basics(lane)


def recompute(lane: Lane) -> None:
    """Find the duals, and then the primal values, from the inverse and the data."""
    lp = lane.lp
    columns, size, duals = lp.columns, lane.size, lane.image
    fill(duals, 0.0, size)
    for i in range(size):
        if lane.head[i] < columns and lane.cost[lane.head[i]] != 0.0:
            add_multiple(duals, -lane.cost[lane.head[i]], inverse_row(lane, i), size)
    combine_rows(lane, duals, lane.reduced)
    add_multiple(lane.reduced, 1.0, lane.cost, columns)
    for j in range(columns + lp.rows):
        lane.lower[j], lane.upper[j] = lane.true_lower[j], lane.true_upper[j]
    lane.strayed = 0
    for j in range(columns + size):
        if lane.position[j] >= 0:
            lane.x[j], lane.reduced[j], lane.direction[j] = 0.0, 0.0, 0.0
        else:
            lane.x[j] = resting_value(lane, j)
            if lane.x[j] != 0.0:
                add_column(lane, j, lane.x[j])
    shift_basics(lane)


def refresh(lane: Lane) -> None:
    factorize(lane)
    recompute(lane)


def start_cold(lane: Lane) -> None:
    lp = lane.lp
    lane.size = lp.rows
    fill(lane.direction, 0.0, lp.columns + lp.rows)
    fill(lane.right, 0.0, lp.stride)
    slack_basis(lane)
    recompute(lane)
    lane.warm = 1
