"""Checks a solution against the LP's data, and trusts nothing of the basis.

It takes the columns' values and the rows' duals, and recomputes activities and reduced costs. If
both the primal and the dual are feasible and complementary, weak duality proves the value. The cuts
that are in no slot have dual zero, and `separation` has just found none of them violated. Each test
is written so that a NaN fails it.
"""

import math

from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.structs import FEASIBILITY, KernelWorkspace

PRIMAL_TOLERANCE = 1e-8
DUAL_TOLERANCE = 1e-8
SUM_ERROR = 1e-11  # the rounding error allowed in a sum, relative to its terms
GAP_TOLERANCE = 1e-9
RAY_SHARE = 1e-6
DOUBT_TOLERANCE = 1e-8  # of the cost's terms, or of 1 in the model's own unit


def certify(work: KernelWorkspace) -> bool:
    """Return whether the solution at hand is optimal within the tolerances.

    If so, `work.value` is the dual bound, and `work.certified` holds the reduced costs.
    """
    lp = work.lp
    columns, x, cost, reduced = lp.columns, work.x, work.cost, work.certified
    duals = tail(work.reduced, columns)
    largest = 0.0
    for r in range(work.size):
        largest = max(largest, abs(duals[r]))
    zero = DUAL_TOLERANCE + 0.1 * SUM_ERROR * largest
    for j in range(columns):
        reduced[j] = cost[j]
    gap = row_gap(work, zero) + cut_gap(work, zero)

    lower, upper = work.true_lower, work.true_upper
    objective, terms, widest, faults = 0.0, 0.0, 0.0, 0
    for j in range(columns):
        value, dual = x[j], reduced[j]
        slack = PRIMAL_TOLERANCE + SUM_ERROR * abs(value)
        faults += not ((value >= lower[j] - slack) & (value <= upper[j] + slack))
        gap += complementarity(dual, value - lower[j], value - upper[j], zero)
        if math.isinf(lower[j] if dual > 0 else upper[j]) and cost[j] != 0:
            # However small a cost is, it must not gain without end.
            faults += abs(dual) > max(RAY_SHARE * abs(cost[j]), 0.01 * SUM_ERROR * largest)
        objective += cost[j] * value
        terms += abs(cost[j] * value)
        widest = max(widest, abs(value))
    work.value = objective - gap
    closed = abs(gap) <= GAP_TOLERANCE * (1.0 + terms) < math.inf
    # A dual that counted as none may still matter, where the values are large beside the cost.
    allowed = DOUBT_TOLERANCE * max(terms, lp.unit_cost)
    harmless = DUAL_TOLERANCE * widest <= allowed or doubt(work, largest, widest) <= allowed
    return bool(faults == 0 and closed and harmless)


def doubt(work: KernelWorkspace, largest: float, widest: float) -> float:
    """Return what the duals could gain, if no variable or row moves further than `widest`.

    What rounding may have left beside the `largest` dual does not count.
    """
    lp, total = work.lp, 0.0
    for j in range(lp.columns + work.size):
        dual = work.certified[j] if j < lp.columns else work.reduced[j]
        if abs(dual) > 0.1 * SUM_ERROR * largest:
            if j < lp.columns + lp.rows:
                bound = work.true_lower[j] if dual > 0 else work.true_upper[j]
            else:
                bound = work.lower[j] if dual > 0 else math.inf  # a cut
            total += abs(dual) * min(abs(work.x[j] - bound), widest)
    return total


def complementarity(dual: float, above_lower: float, above_upper: float, zero: float) -> float:
    """Return one variable's term of the duality gap: its dual times its distance from the bound.

    The term is infinite if that bound is missing. A dual of size at most `zero` counts as none.
    """
    distance = above_lower if dual > 0 else above_upper
    return 0.0 if abs(dual) <= zero else dual * distance


def row_term(
    activity: float, terms: float, lower: float, upper: float, dual: float, zero: float
) -> float:
    """Return a row's term of the duality gap, or NaN if the row is violated."""
    slack = PRIMAL_TOLERANCE + SUM_ERROR * terms
    if lower - slack <= activity <= upper + slack:
        return complementarity(dual, activity - lower, activity - upper, zero)
    return math.nan


def row_gap(work: KernelWorkspace, zero: float) -> float:
    """Return the rows' part of the duality gap, and take their part off the reduced costs."""
    lp = work.lp
    start, column, coefficient = lp.row_start, lp.column, work.coefficient
    x, reduced, gap = work.x, work.certified, 0.0
    for r in range(lp.rows):
        slack = lp.columns + r
        dual, activity, terms = work.reduced[slack], 0.0, 0.0
        for e in range(start[r], start[r + 1]):
            j, entry = column[e], coefficient[e]
            activity += entry * x[j]
            terms += abs(entry * x[j])
            reduced[j] -= dual * entry
        lower, upper = work.true_lower[slack], work.true_upper[slack]
        gap += row_term(activity, terms, lower, upper, dual, zero)
    return gap


def cut_gap(work: KernelWorkspace, zero: float) -> float:
    """Do as `row_gap` does for the cuts that are in slots, which are read again from the pool."""
    lp = work.lp
    x, reduced, state, state_scale, gap = work.x, work.certified, lp.state, lp.state_scale, 0.0
    for slot in range(work.size - lp.rows):
        cut, factor = work.slot_cut[slot], work.slot_factor[slot]
        optimality = work.slot_kind[slot] != FEASIBILITY
        cuts = work.cuts[work.slot_kind[slot]]
        if not (0 <= cut < cuts.count and factor > 0):
            return math.nan
        dual, activity, terms = work.reduced[lp.columns + lp.rows + slot], 0.0, 0.0
        if optimality:
            theta = lp.node_columns + cuts.group[cut]
            activity = factor * lp.theta_scale * x[theta]
            terms = abs(activity)
            reduced[theta] -= dual * factor * lp.theta_scale
        slope, capacity = tail(cuts.flat, cut), cuts.capacity
        for t in range(lp.states):
            j = state[t]
            entry = -factor * slope[t * capacity] * state_scale[t]
            activity += entry * x[j]
            terms += abs(entry * x[j])
            reduced[j] -= dual * entry
        gap += row_term(activity, terms, factor * cuts.intercept[cut], math.inf, dual, zero)
    return gap
