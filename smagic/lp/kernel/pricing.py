"""Finding the cut that the current point violates most. It reads the pool's own numbers."""

from smagic.lp.cuts import Cuts
from smagic.lp.kernel.records import Lane
from smagic.lp.kernel.vectors import add_multiple, tail

CUT_TOLERANCE = 4e-9  # of a scaled row
RELATIVE_TOLERANCE = 1e-11
BLOCK = 256  # cuts priced at once, so that their heights stay in the cache


def find_point(lane: Lane) -> None:
    lp = lane.lp
    for t in range(lp.states):
        lane.point[t] = lane.x[lp.state[t]] * lp.column_unit[lp.state[t]]


def find_heights(lane: Lane, cuts: Cuts, first: int, count: int) -> None:
    heights, point, capacity, states = lane.heights, lane.point, cuts.capacity, lane.lp.states
    intercept = tail(cuts.intercept, first)
    for c in range(count):
        heights[c] = intercept[c]
    for t in range(0, states - 3, 4):
        a = tail(cuts.flat, t * capacity + first)
        b, e, f = tail(a, capacity), tail(a, 2 * capacity), tail(a, 3 * capacity)
        p, q, r, s = point[t], point[t + 1], point[t + 2], point[t + 3]
        for c in range(count):
            heights[c] += p * a[c] + q * b[c] + r * e[c] + s * f[c]
    for t in range(states - states % 4, states):
        add_multiple(heights, point[t], tail(cuts.flat, t * capacity + first), count)


def allowance(lane: Lane, cuts: Cuts, cut: int, theta_unit: float) -> float:
    """How far a cut may be violated: a tolerance of its scaled row, and rounding."""
    lp = lane.lp
    largest, terms = theta_unit, abs(cuts.intercept[cut])
    for t in range(lp.states):
        slope = abs(cuts.flat[t * cuts.capacity + cut])
        largest = max(largest, slope * lp.column_unit[lp.state[t]])
        terms += slope * abs(lane.point[t])
    return float(CUT_TOLERANCE * largest + RELATIVE_TOLERANCE * terms)


def violated_feasibility_cut(lane: Lane) -> int:
    cuts = lane.lp.pool.feasibility
    best, worst = -1, 0.0
    if cuts.count:
        find_point(lane)
    for first in range(0, cuts.count, BLOCK):
        count = min(BLOCK, cuts.count - first)
        find_heights(lane, cuts, first, count)
        for c in range(count):
            excess = lane.heights[c]
            if excess > worst and excess > allowance(lane, cuts, first + c, 0.0):
                best, worst = first + c, excess
    return best


def violated_optimality_cut(lane: Lane) -> int:
    lp = lane.lp
    cuts, heights, thetas, unit = (
        lp.pool.optimality,
        lane.heights,
        tail(lane.x, lp.own),
        lp.theta_unit,
    )
    best, worst = -1, CUT_TOLERANCE * unit
    find_point(lane)
    for first in range(0, cuts.count, BLOCK):
        count = min(BLOCK, cuts.count - first)
        find_heights(lane, cuts, first, count)
        group = cuts.group
        for c in range(count):
            excess = heights[c] - thetas[group[first + c]] * unit
            if excess > worst and excess > allowance(lane, cuts, first + c, unit):
                best, worst = first + c, excess
    return best
