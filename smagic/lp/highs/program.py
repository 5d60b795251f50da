"""Solves one large program once, such as a deterministic equivalent."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from smagic.graph import Floats, Node
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.subproblem import SubproblemLp

SOLUTION_IS_FEASIBLE = 2


@dataclass(frozen=True)
class ProgramResult:
    """Holds a minimization's status, its proven bound, and the best solution found, unscaled."""

    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    bound: float = -np.inf
    objective: float = np.inf
    x: Floats | None = None


def solve_program(node: Node, gap: float, halted: calls.Halted) -> ProgramResult:
    """Solve the program of a node that has no parameters, factors or successors.

    `gap` is the relative and the absolute gap at which a MIP counts as solved.
    """
    lp = SubproblemLp([node], np.zeros(0, np.int64), 0, np.zeros(0))
    gaps = {"mip_rel_gap": gap, "mip_abs_gap": gap / lp.objective_scale}
    # A rare scenario's costs are tiny, and would fall below the usual dual tolerance.
    highs = calls.new_highs(dual_feasibility_tolerance=1e-9, **gaps)
    calls.load(highs, lp, lp.data, lp.has_integers)
    calls.interrupt_when(highs, halted)
    status = calls.run(highs)
    if status not in (Status.kOptimal, *calls.HALTED):
        if result := _check_feasibility(lp, halted):
            return result
        status = calls.retry(highs, (Status.kOptimal, *calls.UNBOUNDED, *calls.HALTED))
        if status in calls.UNBOUNDED:
            return ProgramResult("unbounded")
        if status not in (Status.kOptimal, *calls.HALTED):
            calls.fail(highs, f"HiGHS could not solve the deterministic equivalent: {status.name}")
    return _result(highs, lp, status == Status.kOptimal)


def _check_feasibility(lp: SubproblemLp, halted: calls.Halted) -> ProgramResult | None:
    """Solve without the costs. Return None if the program is feasible, and else its result.

    This is needed because presolve may call an unbounded problem infeasible.
    """
    data = lp.data.copy()
    lp.layout.split(data)[0][:] = 0
    highs = calls.new_highs()
    calls.load(highs, lp, data, lp.has_integers)
    calls.interrupt_when(highs, halted)
    status = calls.run(highs)
    if status in calls.HALTED:
        return ProgramResult("stopped")
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return ProgramResult("infeasible")
    if status != Status.kOptimal:
        calls.fail(highs, f"HiGHS could not decide whether the problem is feasible: {status.name}")
    return None


def _result(highs: Any, lp: SubproblemLp, optimal: bool) -> ProgramResult:
    """Read the bound and the best solution of a solve that is optimal or was stopped."""
    info = highs.getInfo()
    proved = info.objective_function_value if optimal else -np.inf
    bound = (info.mip_dual_bound if lp.has_integers else proved) * lp.objective_scale
    if not optimal and info.primal_solution_status != SOLUTION_IS_FEASIBLE:
        return ProgramResult("stopped", bound)
    x = np.array(highs.getSolution().col_value[:-1]) * lp.column_scale
    x = np.clip(np.where(lp.integer, np.round(x), x), *lp.bounds(np.arange(len(x))))
    objective = info.objective_function_value * lp.objective_scale
    return ProgramResult("optimal" if optimal else "stopped", bound, objective, x)
