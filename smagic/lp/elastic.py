"""The least violation of an LP's rows, which proves infeasibility and gives a feasibility cut."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smagic.graph import Floats
from smagic.lp.highs import Status, checked, fail, new_highs, retry, run

TOLERANCE = 5e-7  # of scaled rows; above the engines' own, so that a cut always moves the caller
ROUNDING = 1e-10


@dataclass(frozen=True)
class Violation:
    """`total` is convex in the incoming state and zero where the LP is feasible."""

    total: float
    slope: Floats
    shortfall: Floats  # what each row's activity lacks; negative for an excess
    real: bool  # more than the tolerances and rounding can explain


def least_violation(source: Any, parameters: int) -> Violation:
    """Of the continuous relaxation of the LP that a HiGHS object holds, from a cold start."""
    lp = source.getLp()
    n, m = lp.num_col_, lp.num_row_
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    crossed = np.concatenate([lower - upper, np.subtract(lp.row_lower_, lp.row_upper_)]).max()
    if crossed > TOLERANCE / 5:
        return Violation(1.0, np.zeros(parameters), np.zeros(m), True)
    lp.col_cost_, lp.offset_, lp.integrality_ = np.zeros(n), 0.0, []
    highs = new_highs(presolve="off", primal_feasibility_tolerance=1e-9)
    checked(highs, highs.passModel(lp), "an elastic LP")
    ones, rows = np.ones(2 * m), np.arange(2 * m, dtype=np.int32)
    signs = np.repeat([1.0, -1.0], m)
    status = highs.addCols(
        2 * m, ones, 0 * ones, np.inf * ones, 2 * m, rows, rows % max(m, 1), signs
    )
    checked(highs, status, "an elastic LP")
    if run(highs) != Status.kOptimal and retry(highs, (Status.kOptimal,)) != Status.kOptimal:
        fail(highs, "HiGHS could not measure an LP's infeasibility")
    solution, total = highs.getSolution(), highs.getObjectiveValue()
    slope, slack = np.array(solution.col_dual[:parameters]), np.array(solution.col_value[n:])
    steepest = np.abs(slope).max(initial=1.0)
    noise = TOLERANCE * steepest + ROUNDING * float(np.abs(slope) @ np.abs(lower[:parameters]))
    return Violation(total, slope, slack[:m] - slack[m:], total > noise)
