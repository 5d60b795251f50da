"""The bound-flipping ratio test, with Harris's tolerance.

It sweeps whole vectors and never packs the candidates, which is faster on short rows.
"""

import math

from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import Lane
from smagic.lp.kernel.start import DUAL_TOLERANCE
from smagic.lp.kernel.vectors import collect, largest_size, smallest

PIVOT_TOLERANCE = 1e-9  # relative to the largest entry of the pivot row
SMALLEST_PIVOT = 1e-11


def find_ratios(lane: Lane, sign: float, count: int) -> None:
    """The dual step at which each reduced cost reaches zero, and at which it passes the tolerance.

    Both are infinite unless the variable's move makes the leaving one less infeasible.
    """
    lp = lane.lp
    alpha, direction, reduced = lane.alpha, lane.direction, lane.reduced
    for i in range(lp.free_count):
        j = lp.free[i]
        if (
            lane.position[j] < 0
            and lane.x[j] == 0.0
            and lane.upper[j] == -lane.lower[j] == math.inf
        ):
            direction[j] = 1.0 if sign * alpha[j] > 0 else -1.0
    least = max(SMALLEST_PIVOT, PIVOT_TOLERANCE * largest_size(alpha, direction, count))
    ratio, reach = lane.ratio, lane.reach
    for j in range(count):
        size, room = sign * alpha[j] * direction[j], reduced[j] * direction[j]
        scale, room = 1.0 / (size if size > least else 1.0), room if room > 0.0 else 0.0
        ratio[j] = room * scale if size > least else math.inf
        reach[j] = (room + DUAL_TOLERANCE) * scale if size > least else math.inf


def relief(lane: Lane, j: int) -> float:
    """How much infeasibility a variable removes by going to its other limit."""
    return float(abs(lane.alpha[j]) * (lane.upper[j] - lane.lower[j]))


def choose_entering(lane: Lane, sign: float, excess: float) -> int:
    """The entering variable, or -1. The first `lane.flipped` candidates go to their other limit."""
    count, candidate = lane.lp.columns + lane.size, lane.candidate
    find_ratios(lane, sign, count)
    passed = 0
    while passed < count:
        step = smallest(lane.reach, count)
        if not step < math.inf:
            break
        end, total = passed + collect(lane.ratio, count, step, tail(candidate, passed)), 0.0
        for c in range(passed, end):
            total += relief(lane, candidate[c])
            lane.ratio[candidate[c]] = lane.reach[candidate[c]] = math.inf
        if end == passed:
            break
        if total >= excess:
            return choose_among_ties(lane, passed, end, excess)
        passed, excess = end, excess - total
    return -1


def choose_among_ties(lane: Lane, first: int, end: int, excess: float) -> int:
    """The largest pivot enters. Others flip while it cannot remove the infeasibility alone."""
    candidate, entering = lane.candidate, lane.candidate[first]
    for c in range(first + 1, end):
        if abs(lane.alpha[candidate[c]]) > abs(lane.alpha[entering]):
            entering = candidate[c]
    absorbed = relief(lane, entering)
    lane.flipped = first
    for c in range(first, end):
        j = candidate[c]
        if j != entering and excess > absorbed and relief(lane, j) < excess:
            excess -= relief(lane, j)
            candidate[lane.flipped] = j
            lane.flipped += 1
    return int(entering)
