"""The dual simplex method, with cuts brought in from the pool as they are violated."""

from smagic.lp.kernel.basis import (
    add_column,
    combine_rows,
    exchange,
    solve_right,
)
from smagic.lp.kernel.pricing import find_violated_cut
from smagic.lp.kernel.ratio import choose_entering
from smagic.lp.kernel.records import Lane
from smagic.lp.kernel.slots import close_slot, inverse_row, open_slot
from smagic.lp.kernel.start import recompute, refresh, shift_basics
from smagic.lp.kernel.vectors import add_multiple

PRIMAL_TOLERANCE = 1e-9
RELATIVE_TOLERANCE = 1e-12
OLD_AGE = 400  # updates of the inverse between factorizations


def choose_leaving(lane: Lane) -> int:
    """The position of the most infeasible basic variable by steepest edge, or -1."""
    head, x, lower, upper, weight = lane.head, lane.x, lane.lower, lane.upper, lane.weight
    best, best_score = -1, 0.0
    for i in range(lane.size):
        j = head[i]
        excess = max(lower[j] - x[j], x[j] - upper[j])
        tolerance = PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(x[j])
        if excess > tolerance and excess * excess > best_score * weight[i]:
            best, best_score = i, excess * excess / weight[i]
    return best


def flip(lane: Lane) -> None:
    for c in range(lane.flipped):
        j = lane.candidate[c]
        value = lane.upper[j] if lane.direction[j] > 0 else lane.lower[j]
        add_column(lane, j, value - lane.x[j])
        lane.x[j], lane.direction[j] = value, -lane.direction[j]
    shift_basics(lane)


def pivot(lane: Lane, position: int) -> bool:
    """False if the row cannot be made feasible, or the inverse has lost its accuracy."""
    lp, x, alpha = lane.lp, lane.x, lane.alpha
    leaving = lane.head[position]
    sign = 1.0 if x[leaving] > lane.upper[leaving] else -1.0
    limit = lane.upper[leaving] if sign > 0 else lane.lower[leaving]
    combine_rows(lane, inverse_row(lane, position), alpha)
    slack = PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(limit)
    entering = choose_entering(lane, sign, abs(x[leaving] - limit) - slack / 2)
    if entering < 0:
        return False
    if lane.reduced[entering] * lane.direction[entering] > 0:
        step = lane.reduced[entering] / alpha[entering]
        add_multiple(lane.reduced, -step, alpha, lp.columns + lane.size)
    lane.reduced[entering] = 0.0
    if lane.flipped:
        flip(lane)

    add_column(lane, entering, 1.0)
    solve_right(lane)
    image, head = lane.image, lane.head
    if not abs(image[position] - alpha[entering]) <= 1e-7 * abs(alpha[entering]):
        return False
    move = (x[leaving] - limit) / image[position]
    for i in range(lane.size):
        x[head[i]] -= move * image[i]
    x[entering] += move
    x[leaving] = limit
    exchange(lane, position, entering)
    lane.direction[leaving] = 0.0 if lane.lower[leaving] == lane.upper[leaving] else -sign
    lane.pivots += 1
    if entering >= lp.columns + lp.rows:
        close_slot(lane, entering - lp.columns - lp.rows)
    return True


def optimize(lane: Lane) -> bool:
    """From a dual feasible start. True if the basis seems optimal, and no cut is violated."""
    lp = lane.lp
    for _ in range(200 + 30 * lp.stride + 2 * lp.columns):
        if lane.age > OLD_AGE:
            refresh(lane)
        position = choose_leaving(lane)
        if position < 0:
            if not find_violated_cut(lane):
                if not lane.strayed:
                    return True
                if not come_back(lane):
                    return False
                continue
            position = lane.size
            if not open_slot(lane, lane.violated_table, lane.violated_cut):
                return False
        if not pivot(lane, position):
            return False
    return False


def come_back(lane: Lane) -> bool:
    """Shed the rounding errors of stand-in limits. If one still binds, move it further out."""
    recompute(lane)
    if lane.strayed:
        if lane.far > 1e12:
            return False
        lane.far *= 1e3
        recompute(lane)
    return True
