"""Checks a solution against the LP's data, and trusts nothing of the basis.

It takes the columns' values and the rows' duals, and recomputes activities and reduced costs. If
both sides are feasible and complementary, weak duality proves the value. The cuts that are in no
slot have dual zero, and `pricing` has just found none of them violated. Each test is written so
that a NaN fails it.
"""

import math

from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import FEASIBILITY, Lane

PRIMAL_TOLERANCE = 1e-8
DUAL_TOLERANCE = 1e-8
ROUNDING = 1e-11  # relative to the terms of a sum
GAP = 1e-9


def certify(lane: Lane) -> bool:
    """On success `lane.value` is the dual bound, and `lane.check` holds the reduced costs."""
    lp = lane.lp
    columns, x, cost, reduced = lp.columns, lane.x, lane.cost, lane.check
    duals = tail(lane.reduced, columns)
    largest = 0.0
    for r in range(lane.size):
        largest = max(largest, abs(duals[r]))
    zero = DUAL_TOLERANCE + 0.1 * ROUNDING * largest
    for j in range(columns):
        reduced[j] = cost[j]
    gap = row_gap(lane, zero) + cut_gap(lane, zero)

    lower, upper = lane.true_lower, lane.true_upper
    objective, terms, faults = 0.0, 0.0, 0
    for j in range(columns):
        value, price = x[j], reduced[j]
        slack = PRIMAL_TOLERANCE + ROUNDING * abs(value)
        faults += not ((value >= lower[j] - slack) & (value <= upper[j] + slack))
        gap += complementarity(price, value - lower[j], value - upper[j], zero)
        objective += cost[j] * value
        terms += abs(cost[j] * value)
    lane.value = objective - gap
    return bool(faults == 0 and abs(gap) <= GAP * (1.0 + terms) < math.inf)


def complementarity(price: float, above_lower: float, above_upper: float, zero: float) -> float:
    """One variable's share of the duality gap; infinite if its price leans on a missing limit."""
    distance = above_lower if price > 0 else above_upper
    return 0.0 if abs(price) <= zero else price * distance


def row_share(
    activity: float, terms: float, lower: float, upper: float, dual: float, zero: float
) -> float:
    """A row's share of the duality gap, or NaN if it is violated."""
    slack = PRIMAL_TOLERANCE + ROUNDING * terms
    if lower - slack <= activity <= upper + slack:
        return complementarity(dual, activity - lower, activity - upper, zero)
    return math.nan


def row_gap(lane: Lane, zero: float) -> float:
    """Also takes the rows' part off the reduced costs."""
    lp = lane.lp
    start, column, coefficient = lp.row_start, lp.column, lane.coefficient
    x, reduced, gap = lane.x, lane.check, 0.0
    for r in range(lp.rows):
        slack = lp.columns + r
        dual, activity, terms = lane.reduced[slack], 0.0, 0.0
        for e in range(start[r], start[r + 1]):
            j, entry = column[e], coefficient[e]
            activity += entry * x[j]
            terms += abs(entry * x[j])
            reduced[j] -= dual * entry
        lower, upper = lane.true_lower[slack], lane.true_upper[slack]
        gap += row_share(activity, terms, lower, upper, dual, zero)
    return gap


def cut_gap(lane: Lane, zero: float) -> float:
    """The same for the cuts that have duals, read again from the pool."""
    lp = lane.lp
    x, reduced, state, unit, gap = lane.x, lane.check, lp.state, lp.state_unit, 0.0
    for slot in range(lane.size - lp.rows):
        cut, scale = lane.slot_cut[slot], lane.slot_scale[slot]
        optimality = lane.slot_table[slot] != FEASIBILITY
        cuts = lane.tables[lane.slot_table[slot]]
        if not (0 <= cut < cuts.count and scale > 0):
            return math.nan
        dual, activity, terms = lane.reduced[lp.columns + lp.rows + slot], 0.0, 0.0
        if optimality:
            theta = lp.own + cuts.group[cut]
            activity = scale * lp.theta_unit * x[theta]
            terms = abs(activity)
            reduced[theta] -= dual * scale * lp.theta_unit
        slope, capacity = tail(cuts.flat, cut), cuts.capacity
        for t in range(lp.states):
            j = state[t]
            entry = -scale * slope[t * capacity] * unit[t]
            activity += entry * x[j]
            terms += abs(entry * x[j])
            reduced[j] -= dual * entry
        gap += row_share(activity, terms, scale * cuts.intercept[cut], math.inf, dual, zero)
    return gap
