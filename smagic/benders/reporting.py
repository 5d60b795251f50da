"""A verdict in the model's own sense, and under the user's names."""

from dataclasses import replace

from smagic.benders.result import Report
from smagic.benders.run import INTERRUPTED, Run, finite, relative_gap
from smagic.benders.solution import Verdict
from smagic.graph import Floats, Graph, Node


def report_of(graph: Graph, run: Run, verdict: Verdict, method: str, why: str) -> Report:
    sign, estimate, interval = run.sign, verdict.estimate, verdict.interval
    objective = estimate.mean if estimate else verdict.objective
    gap = relative_gap(verdict.bound, objective, estimate.half_width if estimate else 0.0)
    if interval:
        gap = (interval[1] - interval[0]) / max(1.0, abs(objective))
        interval = min(sign * end for end in interval), max(sign * end for end in interval)
    return Report(
        status=verdict.status,
        reason=verdict.reason,
        method=method,
        sense="maximize" if graph.root.maximize else "minimize",
        objective=finite(sign * objective),
        bound=finite(sign * verdict.bound),
        gap=finite(gap),
        estimate=replace(estimate, mean=sign * estimate.mean) if estimate else None,
        interval=interval,
        first_stage=_first_stage(graph.root, verdict.root),
        iterations=run.iteration,
        lp_solves=run.lp_solves,
        seconds={"solve": run.seconds - run.evaluating, "evaluate": run.evaluating},
        choice=why,
        interrupted=verdict.reason == INTERRUPTED or run.stop.is_set(),
        log=tuple(run.log),
    )


def _first_stage(root: Node, x: Floats | None) -> dict[str, float] | None:
    if x is None or root.outcomes > 1:
        return None
    values = (x + 0.0).tolist()
    return {
        block.label(position): values[first + position]
        for block, first in zip(root.columns.blocks, root.columns.starts, strict=False)
        if not block.auxiliary
        for position in range(max(0, root.parameters - first), len(block))
    }
