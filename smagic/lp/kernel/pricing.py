"""Finding the cut that the current point violates most. It reads the pool's own numbers."""

from smagic.graph import Floats
from smagic.lp.cuts import Cuts
from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import FEASIBILITY, Lane
from smagic.lp.kernel.vectors import add_multiple, first_above, largest

CUT_TOLERANCE = 4e-9  # of a scaled row
RELATIVE_TOLERANCE = 1e-11
BLOCK = 256  # cuts priced at once, so that their heights stay in the cache


def find_heights(
    cuts: Cuts, point: Floats, states: int, first: int, count: int, heights: Floats
) -> None:
    """Four states at a time, which saves loading and storing the sums."""
    capacity, sums = cuts.capacity, tail(cuts.intercept, first)
    if states < 4:
        for c in range(count):
            heights[c] = sums[c]
    for t in range(0, states - 3, 4):
        a = tail(cuts.flat, t * capacity + first)
        b, e, f = tail(a, capacity), tail(a, 2 * capacity), tail(a, 3 * capacity)
        p, q, r, s = point[t], point[t + 1], point[t + 2], point[t + 3]
        if t:
            for c in range(count):
                heights[c] += p * a[c] + q * b[c] + r * e[c] + s * f[c]
        else:
            for c in range(count):
                heights[c] = sums[c] + p * a[c] + q * b[c] + r * e[c] + s * f[c]
    for t in range(states - states % 4, states):
        add_multiple(heights, point[t], tail(cuts.flat, t * capacity + first), count)


def allowance(lane: Lane, cuts: Cuts, cut: int, theta_unit: float) -> float:
    """How far a cut may be violated: a tolerance of its scaled row, and rounding."""
    lp = lane.lp
    size, terms = theta_unit, abs(cuts.intercept[cut])
    for t in range(lp.states):
        slope = abs(cuts.flat[t * cuts.capacity + cut])
        size = max(size, slope * lp.state_unit[t])
        terms += slope * abs(lane.point[t])
    return float(CUT_TOLERANCE * size + RELATIVE_TOLERANCE * terms)


def price_table(lane: Lane, table: int) -> None:
    """Note the table's most violated cut, if it beats the one noted."""
    lp, cuts, heights = lane.lp, lane.tables[table], lane.heights
    unit = 0.0 if table == FEASIBILITY else lp.theta_unit
    several = unit > 0 and lp.pool.groups > 1
    theta = lane.x[lp.own] * unit if unit > 0 and not several else 0.0
    # A binding cut is level with theta but for rounding, and is not worth a look.
    level = theta + max(
        lane.violation, CUT_TOLERANCE * unit + 0.1 * RELATIVE_TOLERANCE * abs(theta)
    )
    for first in range(0, cuts.count, BLOCK):
        count = min(BLOCK, cuts.count - first)
        find_heights(cuts, lane.point, lp.states, first, count, heights)
        if several:
            for c in range(count):
                heights[c] -= lane.x[lp.own + cuts.group[first + c]] * unit
        for _ in range(count):
            top = largest(heights, count)
            if not top > level:
                break
            best = first_above(heights, count, top - 1e-15 * abs(top) - 1e-300)
            if top - theta > allowance(lane, cuts, first + best, unit):
                lane.violation, lane.violated_table = top - theta, table
                lane.violated_cut, level = first + best, top
                break
            heights[best] = level


def find_violated_cut(lane: Lane) -> bool:
    """Feasibility cuts come first."""
    lp = lane.lp
    for t in range(lp.states):
        lane.point[t] = lane.x[lp.state[t]] * lp.state_unit[t]
    lane.violation = 0.0
    for table in range(3):
        if lane.tables[table].count:
            price_table(lane, table)
        if table == FEASIBILITY and lane.violation > 0:
            break
    return lane.violation > 0
