"""Bunching: many solves of one LP in one call, each from the basis of the last."""

import math

from smagic.graph import Floats, Ints
from smagic.lp.batch import COST, DECISIONS, HEAD, PRICES, SOLVED, STATUS, UNSOLVED, VALUE
from smagic.lp.kernel.certificate import certify
from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import MOVES_BOUNDS, MOVES_VALUES, NO_GROUP, Lane
from smagic.lp.kernel.simplex import optimize
from smagic.lp.kernel.slots import find_slots_again
from smagic.lp.kernel.start import follow_limits, recompute, refresh, start_cold
from smagic.lp.kernel.vectors import add_multiple, dot, fill

FAR = 1e7


def solve_bunch(
    lane: Lane,
    count: int,
    states: Floats,
    state_of: Ints,
    table: Floats,
    outcome_of: Ints,
    detail: int,
    hot: int,
    width: int,
    units: Floats,
    results: Floats,
) -> int:
    """Fill a row of results for each solve, and return how many are left unsolved."""
    lp = lane.lp
    unsolved = 0
    find_slots_again(lane)
    for i in range(count):
        state = tail(states, state_of[i] * lp.parameters)
        patch(lane, state, tail(table, outcome_of[i] * lp.varying_count))
        lane.warm &= hot
        result = tail(results, i * width)
        if solve(lane):
            write_result(lane, detail, result)
            for c in range(width):
                result[c] *= units[c]
        else:
            result[STATUS] = UNSOLVED
            unsolved += 1
    return unsolved


def patch(lane: Lane, state: Floats, values: Floats) -> None:
    lp, lower, upper = lane.lp, lane.true_lower, lane.true_upper
    for e in range(lp.varying_count):
        lane.data[lp.varying[e]] = values[e]
    for j in range(lp.parameters):
        lower[j] = upper[j] = state[j] * lp.parameter_scale[j]
    for g in range(lp.pool.groups):
        lower[lp.own + g] = lp.pool.theta_lower[g] / lp.theta_unit
        upper[lp.own + g] = lp.pool.theta_upper[g] / lp.theta_unit


def solve(lane: Lane) -> bool:
    """Try from the last basis, then from its fresh factorization, then from no basis."""
    lp = lane.lp
    warm = lane.warm != 0
    for attempt in range(0 if warm else 2, 4 - warm):
        if attempt == 2:
            lane.far = FAR
            start_cold(lane)
        elif attempt == 0 and lp.moves == MOVES_BOUNDS:
            follow_limits(lane)
        elif attempt == 0 and lp.moves == MOVES_VALUES:
            recompute(lane)
        else:
            refresh(lane)
        if optimize(lane) and certify(lane):
            return True
    lane.warm = 0
    return False


def within_bounds(lane: Lane, j: int) -> float:
    return float(min(max(lane.x[j], lane.true_lower[j]), lane.true_upper[j]))


def write_result(lane: Lane, detail: int, result: Floats) -> None:
    """Scaled, in the order of `lp.batch.Solved`."""
    lp = lane.lp
    offset = lane.data[lp.offset]
    result[STATUS] = SOLVED
    result[VALUE] = lane.value + offset if lp.pool.bounded else -math.inf
    result[COST] = dot(lane.cost, lane.x, lp.own) + offset
    for j in range(lp.parameters):
        result[HEAD + j] = lane.check[j]
    result = tail(result, HEAD + lp.parameters)
    for t in range(lp.states):
        result[t] = within_bounds(lane, lp.state[t])
    if detail >= DECISIONS:
        for j in range(lp.own):
            result[lp.states + j] = within_bounds(lane, j)
    if detail >= PRICES:
        write_prices(lane, tail(result, lp.states + lp.own))


def write_prices(lane: Lane, result: Floats) -> None:
    lp = lane.lp
    duals = tail(lane.reduced, lp.columns)
    for r in range(lp.rows):
        result[r] = duals[r]
    for j in range(lp.own):
        result[lp.rows + j] = lane.check[j] if lane.position[j] < 0 else 0.0
    slope = tail(result, lp.rows + lp.own)
    fill(slope, 0.0, lp.states)
    for slot in range(lane.size - lp.rows):
        if lane.slot_group[slot] != NO_GROUP:
            row = tail(lane.slot_slope, slot * lp.states)
            add_multiple(slope, -duals[lp.rows + slot], row, lp.states)
