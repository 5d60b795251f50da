"""Chooses the entering variable by the bound-flipping ratio test, with Harris's tolerance.

It scans whole vectors and never packs the candidates, which is faster on short rows.
"""

import math

from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.start import DUAL_TOLERANCE
from smagic.lp.kernel.simplex.vectors import collect, largest_product, smallest
from smagic.lp.kernel.structs import KernelWorkspace

PIVOT_TOLERANCE = 1e-9  # relative to the largest entry of the pivot row
SMALLEST_PIVOT = 1e-11


def find_ratios(work: KernelWorkspace, sign: float, count: int) -> None:
    """Find the dual step at which each reduced cost reaches zero, and at which it passes the
    tolerance.

    They go to `work.ratio` and `work.harris`. Both are infinite unless the variable's move makes
    the leaving one less infeasible. A free nonbasic variable may move either way.
    """
    lp = work.lp
    alpha, direction, reduced = work.alpha, work.direction, work.reduced
    for i in range(lp.free_count):
        j = lp.free[i]
        at_zero = work.position[j] < 0 and work.x[j] == 0.0
        if at_zero and work.upper[j] == -work.lower[j] == math.inf:
            direction[j] = 1.0 if sign * alpha[j] > 0 else -1.0
    least = max(SMALLEST_PIVOT, PIVOT_TOLERANCE * largest_product(alpha, direction, count))
    ratio, harris = work.ratio, work.harris
    for j in range(count):
        size, room = sign * alpha[j] * direction[j], reduced[j] * direction[j]
        reciprocal, room = 1.0 / (size if size > least else 1.0), room if room > 0.0 else 0.0
        ratio[j] = room * reciprocal if size > least else math.inf
        harris[j] = (room + DUAL_TOLERANCE) * reciprocal if size > least else math.inf


def flip_gain(work: KernelWorkspace, j: int) -> float:
    """Return how much infeasibility a variable removes by going to its other bound."""
    return float(abs(work.alpha[j]) * (work.upper[j] - work.lower[j]))


def choose_entering(work: KernelWorkspace, sign: float, excess: float) -> int:
    """Return the entering variable, or -1 if there is none.

    The leaving variable is `excess` above its upper bound if `sign` is 1, and below its lower bound
    if it is -1. Breakpoints are passed, a group of ties at a time, while flipping them leaves some
    excess. The first `work.flipped` candidates are then to go to their other bounds.
    """
    count, candidate = work.lp.columns + work.size, work.candidate
    find_ratios(work, sign, count)
    passed = 0
    while passed < count:
        step = smallest(work.harris, count)
        if not step < math.inf:
            break
        end, total = passed + collect(work.ratio, count, step, tail(candidate, passed)), 0.0
        for c in range(passed, end):
            total += flip_gain(work, candidate[c])
            work.ratio[candidate[c]] = work.harris[candidate[c]] = math.inf
        if end == passed:
            break
        if total >= excess:
            return choose_among_ties(work, passed, end, excess)
        passed, excess = end, excess - total
    return -1


def choose_among_ties(work: KernelWorkspace, first: int, end: int, excess: float) -> int:
    """Return the candidate from `first` to `end` that has the largest pivot.

    Others of them flip for as long as it cannot remove the infeasibility alone.
    """
    candidate, entering = work.candidate, work.candidate[first]
    for c in range(first + 1, end):
        if abs(work.alpha[candidate[c]]) > abs(work.alpha[entering]):
            entering = candidate[c]
    absorbed = flip_gain(work, entering)
    work.flipped = first
    for c in range(first, end):
        j = candidate[c]
        if j != entering and excess > absorbed and flip_gain(work, j) < excess:
            excess -= flip_gain(work, j)
            candidate[work.flipped] = j
            work.flipped += 1
    return int(entering)
