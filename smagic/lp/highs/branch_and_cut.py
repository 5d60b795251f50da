"""Asks HiGHS's branch and cut for a solution and a bound, and says when that bound can be trusted.

Nothing cheap can check the bound of a MIP. HiGHS's is sound on a *tame* program, whose numbers all
lie in a moderate range. On others it has given bounds beyond the optimum, called feasible programs
infeasible, and crashed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from smagic.graph import Floats, Matrix, Program
from smagic.halting import Halt
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.linear import Answer, Gap
from smagic.lp.scaling import Scales

TOLERANCE = 1e-7  # HiGHS's, on integers and on scaled rows
STRICT_TOLERANCE = 1e-9  # for a program that is not tame
# The tame range of scaled coefficients, and the largest tame cost and bound.
SMALL_ENTRY, LARGE_ENTRY, LARGE_COST, LARGE_BOUND = 2.0**-22, 2.0**20, 2.0**26, 2.0**26
HUGE_ENTRY = 2.0**36  # a row that has one is left out
SMALL_COST, USUAL_RANGE = 2.0**-16, 2.0**12  # a smaller cost may be overlooked, over such a range
SMALL_MIP = 5000  # nonzeros
SOLUTION_IS_FEASIBLE = 2


def mip_options(gap: Gap, entries: int) -> dict[str, Any]:
    """Return HiGHS's options for a scaled MIP with so many nonzeros."""
    return {
        "mip_rel_gap": gap.relative,
        "mip_abs_gap": gap.absolute,
        "mip_feasibility_tolerance": TOLERANCE,
        # This heuristic has a fixed cost that dwarfs the solve of a small program.
        "mip_heuristic_run_feasibility_jump": entries > SMALL_MIP,
    }


def is_tame(program: Program) -> bool:
    """Say whether a scaled program's numbers are all in range. A term that stays tiny is let be."""
    entries = np.abs(program.matrix.value)
    ranges = np.maximum(np.abs(program.lower), np.abs(program.upper))[program.matrix.column]
    small = (entries < SMALL_ENTRY) & (entries * ranges > TOLERANCE)
    sides = np.abs(
        np.concatenate([program.lower, program.upper, program.row_lower, program.row_upper])
    )
    far = (sides > LARGE_BOUND) & (sides < np.inf)
    large = (entries > LARGE_ENTRY).any() or (np.abs(program.cost) > LARGE_COST).any()
    return not (small.any() or far.any() or large)


def sees_all_costs(program: Program, allowed: float) -> bool:
    """Say whether the costs that HiGHS's tolerance may hide come to no more than is allowed."""
    costs, ranges = np.abs(program.cost), np.minimum(program.upper - program.lower, USUAL_RANGE)
    return bool((costs * (costs < SMALL_COST)) @ ranges <= allowed)


def solve_by_highs(
    program: Program, scales: Scales, gap: Gap, halt: Halt, only_tame: bool
) -> Answer | None:
    """Solve a relaxation of a MIP that has no far bounds and no huge coefficients.

    The costs are scaled into the tame range. If that hides some that matter beside the result, they
    are scaled up. With `only_tame`, it returns None rather than trust HiGHS out of that range.
    """
    costs = np.abs(program.cost * scales.columns)
    largest, smallest = costs.max(initial=0.0), costs[costs > 0].min(initial=np.inf)
    coarse = max(scales.objective, 2.0 ** np.ceil(np.log2(largest / LARGE_COST or 1e-300)))
    fine = min(coarse, 2.0 ** np.floor(np.log2(smallest / SMALL_COST)))
    for objective in coarse, max(fine, largest / HUGE_ENTRY):
        scales = scales._replace(objective=objective)
        if only_tame and not is_tame(without_far_bounds(scales.applied(program))):
            return None
        scaled = _relaxation(scales.applied(program))
        found = _solve(scaled, gap.scaled(scales), halt)
        if found.status != "optimal" or sees_all_costs(
            scaled, gap.scaled(scales).at(found.objective)
        ):
            break
    return found.unscaled(scales)


def _relaxation(program: Program) -> Program:
    """Leave out far bounds, rows with a huge coefficient, and terms with a tiny one.

    A row's sides give way by all that its tiny terms could add.
    """
    matrix, height = program.matrix, program.matrix.shape[0]
    row, column, value = matrix.row, matrix.column, matrix.value
    huge, tiny = (
        np.bincount(row, np.abs(value) > HUGE_ENTRY, height) > 0,
        np.abs(value) < SMALL_ENTRY,
    )
    ends = np.sort(value[tiny] * [program.lower[column[tiny]], program.upper[column[tiny]]], axis=0)
    least, most = (np.bincount(row[tiny], terms, height) for terms in ends)
    kept = ~huge[row] & ~tiny
    shorter = replace(
        program,
        matrix=Matrix.from_entries(matrix.shape, row[kept], column[kept], value[kept]),
        row_lower=np.where(huge, -np.inf, program.row_lower - most),
        row_upper=np.where(huge, np.inf, program.row_upper - least),
    )
    return without_far_bounds(shorter)


def without_far_bounds(program: Program) -> Program:
    """Leave out the bounds of a scaled program that are too far out to be more than "no limit"."""

    def opened(bounds: Floats, sign: float) -> Floats:
        return np.where(sign * bounds > LARGE_BOUND, sign * np.inf, bounds)

    return replace(
        program,
        lower=opened(program.lower, -1),
        upper=opened(program.upper, 1),
        row_lower=opened(program.row_lower, -1),
        row_upper=opened(program.row_upper, 1),
    )


def _solve(program: Program, gap: Gap, halt: Halt) -> Answer:
    """Return what HiGHS says. That a program is infeasible must hold in a second, plainer solve."""
    options = mip_options(gap.over(2), len(program.matrix.row))
    if np.abs(program.matrix.value).max(initial=0.0) > LARGE_ENTRY:
        options["mip_feasibility_tolerance"] = STRICT_TOLERANCE
    highs = calls.holding(program, halt, **options)
    if (status := calls.run_once(highs)) == Status.kInfeasible:
        costless = replace(program, cost=np.zeros_like(program.cost))
        second = calls.holding(costless, halt, presolve="off", **options)
        if calls.run(second) == Status.kInfeasible:
            return Answer("infeasible", np.inf)
    if status not in (Status.kOptimal, *calls.HALTED):
        highs = calls.holding(program, halt, presolve="off", **options)
        status = calls.run_once(highs)
    if status not in (Status.kOptimal, *calls.HALTED):
        return Answer("failed")
    info = highs.getInfo()
    found = Answer("optimal" if status == Status.kOptimal else "stopped", info.mip_dual_bound)
    if info.primal_solution_status != SOLUTION_IS_FEASIBLE:
        return found
    x = np.array(highs.getSolution().col_value[:-1])
    return replace(found, objective=info.objective_function_value, x=x)
