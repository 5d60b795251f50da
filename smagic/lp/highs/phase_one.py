"""Finds the least violation of an LP's rows, which proves infeasibility and gives a cut.

    minimize sum(u + v)  subject to  lower <= A x + u - v <= upper,  u, v >= 0,  x within its bounds

This LP has an optimum unless bounds cross, so it also serves where HiGHS gives no dual ray.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smagic.graph import Floats
from smagic.lp.highs.calls import Status, checked, fail, new_highs, retry, run

TOLERANCE = 5e-7  # of scaled rows; above the engines' own, so that a cut always moves the parent
STATE_ERROR = 1e-10  # the relative rounding error allowed in the incoming state


@dataclass(frozen=True)
class Violation:
    """Holds the optimum of phase one, in scaled terms.

    `total` is convex in the incoming state and zero where the LP is feasible. So every feasible
    state x has total + subgradient . (x - trial state) <= 0, which is the feasibility cut.
    """

    total: float
    subgradient: Floats
    shortfall: Floats  # what each row's activity lacks; negative for an excess
    significant: bool  # more than the tolerances and rounding can explain


def least_violation(source: Any, parameters: int) -> Violation:
    """Solve phase one for the continuous relaxation of the model in `source`, from a cold start.

    Crossed bounds make every state infeasible, and give the cut 1 <= 0.
    """
    lp = source.getLp()
    n, m = lp.num_col_, lp.num_row_
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    crossed = np.concatenate([lower - upper, np.subtract(lp.row_lower_, lp.row_upper_)]).max()
    if crossed > TOLERANCE / 5:
        return Violation(1.0, np.zeros(parameters), np.zeros(m), True)
    lp.col_cost_, lp.offset_, lp.integrality_ = np.zeros(n), 0.0, []
    highs = new_highs(presolve="off", primal_feasibility_tolerance=1e-9)
    checked(highs, highs.passModel(lp), "a phase-one LP")
    ones, rows = np.ones(2 * m), np.arange(2 * m, dtype=np.int32)
    signs = np.repeat([1.0, -1.0], m)
    entries = 2 * m, rows, rows % max(m, 1), signs
    checked(highs, highs.addCols(2 * m, ones, 0 * ones, np.inf * ones, *entries), "a phase-one LP")
    if run(highs) != Status.kOptimal and retry(highs, (Status.kOptimal,)) != Status.kOptimal:
        fail(highs, "HiGHS could not measure an LP's infeasibility")
    solution, total = highs.getSolution(), highs.getObjectiveValue()
    subgradient, slack = np.array(solution.col_dual[:parameters]), np.array(solution.col_value[n:])
    steepest = np.abs(subgradient).max(initial=1.0)
    terms = float(np.abs(subgradient) @ np.abs(lower[:parameters]))
    noise = TOLERANCE * steepest + STATE_ERROR * terms
    return Violation(total, subgradient, slack[:m] - slack[m:], total > noise)
