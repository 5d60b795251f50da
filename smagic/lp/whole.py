"""Solving one large program once, with HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from smagic.graph import Floats, Node
from smagic.lp import highs as api
from smagic.lp.form import Form
from smagic.lp.highs import Status

SOLUTION_IS_FEASIBLE = 2


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "stopped", "infeasible", "unbounded"]
    bound: float = -np.inf
    objective: float = np.inf
    x: Floats | None = None


def solve_whole(node: Node, gap: float, halted: Callable[[], bool]) -> Answer:
    """The node has no parameters, factors or links."""
    form = Form([node], np.zeros(0, np.int64), 0, np.zeros(0))
    unit = form.value_unit
    # A rare scenario's costs are tiny, and would fall below the usual dual tolerance.
    highs = api.new_highs(dual_feasibility_tolerance=1e-9, mip_rel_gap=gap, mip_abs_gap=gap / unit)
    api.load(highs, form, form.data, form.has_integers)
    api.interrupt_when(highs, halted)
    status = api.run(highs)
    if status not in (Status.kOptimal, *api.HALTED):
        if verdict := _without_optimum(form, halted):
            return verdict
        status = api.retry(highs, (Status.kOptimal, *api.UNBOUNDED, *api.HALTED))
        if status in api.UNBOUNDED:
            return Answer("unbounded")
        if status not in (Status.kOptimal, *api.HALTED):
            api.fail(highs, f"HiGHS could not solve the deterministic equivalent: {status.name}")
    return _answer(highs, form, status == Status.kOptimal)


def _without_optimum(form: Form, halted: Callable[[], bool]) -> Answer | None:
    """Presolve may call an unbounded problem infeasible, so ask again without the costs."""
    data = form.data.copy()
    form.layout.split(data)[0][:] = 0
    highs = api.new_highs()
    api.load(highs, form, data, form.has_integers)
    api.interrupt_when(highs, halted)
    status = api.run(highs)
    if status in api.HALTED:
        return Answer("stopped")
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Answer("infeasible")
    if status != Status.kOptimal:
        api.fail(highs, f"HiGHS could not decide whether the problem is feasible: {status.name}")
    return None


def _answer(highs: Any, form: Form, optimal: bool) -> Answer:
    info = highs.getInfo()
    proved = info.objective_function_value if optimal else -np.inf
    bound = (info.mip_dual_bound if form.has_integers else proved) * form.value_unit
    if not optimal and info.primal_solution_status != SOLUTION_IS_FEASIBLE:
        return Answer("stopped", bound)
    x = np.array(highs.getSolution().col_value[:-1]) * form.column_unit
    x = np.clip(np.where(form.integer, np.round(x), x), *form.bounds(np.arange(len(x))))
    objective = info.objective_function_value * form.value_unit
    return Answer("optimal" if optimal else "stopped", bound, objective, x)
