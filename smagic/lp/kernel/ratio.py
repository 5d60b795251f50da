"""The bound-flipping ratio test, with Harris's tolerance."""

import math

from smagic.lp.kernel.records import Lane
from smagic.lp.kernel.start import DUAL_TOLERANCE

PIVOT_TOLERANCE = 1e-9  # relative to the largest entry of the pivot row


def list_candidates(lane: Lane, sign: float) -> int:
    """The nonbasic variables whose move would make the leaving one less infeasible."""
    lp = lane.lp
    alpha, direction, candidate = lane.alpha, lane.direction, lane.candidate
    for i in range(lp.free_count):
        j = lp.free[i]
        if (
            lane.position[j] < 0
            and lane.x[j] == 0.0
            and lane.upper[j] == -lane.lower[j] == math.inf
        ):
            direction[j] = 1.0 if sign * alpha[j] > 0 else -1.0
    count = 0
    for j in range(lp.parameters, lp.columns + lane.size):
        candidate[count] = j
        count += sign * alpha[j] * direction[j] > 1e-11
    largest = 0.0
    size, room, reduced = lane.candidate_size, lane.candidate_room, lane.reduced
    for c in range(count):
        j = candidate[c]
        size[c] = abs(alpha[j])
        room[c] = max(0.0, reduced[j] * direction[j]) / size[c]
        largest = max(largest, size[c])
    for c in range(count):
        if size[c] < PIVOT_TOLERANCE * largest:
            room[c] = math.inf
    return count


def swap(lane: Lane, a: int, b: int) -> None:
    candidate, size, room = lane.candidate, lane.candidate_size, lane.candidate_room
    candidate[a], candidate[b] = candidate[b], candidate[a]
    size[a], size[b] = size[b], size[a]
    room[a], room[b] = room[b], room[a]


def relief(lane: Lane, c: int) -> float:
    """How much infeasibility a candidate removes by going to its other limit."""
    j = lane.candidate[c]
    return float(lane.candidate_size[c] * (lane.upper[j] - lane.lower[j]))


def choose_entering(lane: Lane, sign: float, excess: float) -> int:
    """The entering variable, or -1. The first `lane.flipped` candidates go to their other limit."""
    count = list_candidates(lane, sign)
    size, room = lane.candidate_size, lane.candidate_room
    passed = 0
    while passed < count:
        reach = math.inf
        for c in range(passed, count):
            reach = min(reach, room[c] + DUAL_TOLERANCE / size[c])
        if not reach < math.inf:
            break
        end, total = passed, 0.0
        for c in range(passed, count):
            if room[c] <= reach:
                swap(lane, c, end)
                total += relief(lane, end)
                end += 1
        if total >= excess:
            return choose_among_ties(lane, passed, end, excess)
        passed, excess = end, excess - total
    return -1


def choose_among_ties(lane: Lane, first: int, end: int, excess: float) -> int:
    """The largest pivot enters. Others flip while it cannot remove the infeasibility alone."""
    best = first
    for c in range(first + 1, end):
        if lane.candidate_size[c] > lane.candidate_size[best]:
            best = c
    swap(lane, best, end - 1)
    absorbed = relief(lane, end - 1)
    for c in range(first, end - 1):
        if excess > absorbed and relief(lane, c) < excess:
            excess -= relief(lane, c)
            swap(lane, c, first)
            first += 1
    lane.flipped = first
    return int(lane.candidate[end - 1])
