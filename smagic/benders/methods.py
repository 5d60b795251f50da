"""The way in: choose a method, run it, and report in the model's own terms."""

from collections.abc import Callable
from dataclasses import replace
from threading import Event

from smagic.benders.choice import Traits, choose_method, kernel_size, theta_groups
from smagic.benders.extensive import extensive
from smagic.benders.floors import set_floors
from smagic.benders.nested import nested
from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.result import Progress, Report
from smagic.benders.run import INTERRUPTED, Run, finite, relative_gap
from smagic.benders.sddp import sddp
from smagic.benders.solution import Solution, Verdict
from smagic.benders.stored import cuts_of, network_with
from smagic.benders.tree import TreeTooLargeError
from smagic.benders.unbounded import Divergence
from smagic.benders.warm import WARM_STARTS
from smagic.benders.workers import Workers
from smagic.errors import UsageError
from smagic.graph import Floats, Graph, Node
from smagic.limits import Limits
from smagic.lp.solver import Settings

Checkpoint = Callable[[Callable[[], Solution]], None]
"""Called after each iteration, with a function that gives the solution so far."""


def solve(
    graph: Graph,
    options: Options | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Event | None = None,
    *,
    limits: Limits | None = None,
    start: Solution | None = None,
    checkpoint: Checkpoint | None = None,
) -> Solution:
    """Setting `stop` ends the run with the best so far. `start` is a solution to go on from."""
    options = options or Options()
    with Workers(options.threads) as workers:
        run = Run(options, workers, graph.root.sign, progress, stop)
        traits = Traits.of(graph)
        method, why = choose_method(graph, traits, options, limits or Limits())
        if method == "extensive":
            verdict = extensive(graph, run)
            return Solution(_report(graph, run, verdict, method, why), None, verdict.decisions)
        network = _network(graph, run, traits, method, start)

        def solution(verdict: Verdict) -> Solution:
            report = replace(_report(graph, run, verdict, method, why), engine=network.engine)
            return Solution(report, cuts_of(network), verdict.decisions, network.pivots)

        if checkpoint:
            run.checkpoint = lambda verdict: checkpoint(lambda: solution(verdict()))
        try:
            train = nested if method == "nested" else sddp
            return solution(train(network, run, Divergence(network, run)))
        except TreeTooLargeError:
            raise UsageError("a level of the tree does not fit in memory; use sddp") from None


def _network(
    graph: Graph, run: Run, traits: Traits, method: str, start: Solution | None
) -> Network:
    options = run.options
    size = kernel_size(graph, traits, options, method)
    settings = Settings(
        options.hot_start, options.tolerance(method == "nested") / 10, run.must_halt
    )
    if start and start.cuts is not None:
        network = network_with(graph, start.cuts, size, settings)
        run.resume(start.report, network.cuts)
        return network
    network = Network(graph, theta_groups(graph, options, method), size, settings)
    set_floors(network)
    if warm_start := WARM_STARTS.get(options.warm_start):
        warm_start(network, run)
    return network


def _report(graph: Graph, run: Run, verdict: Verdict, method: str, why: str) -> Report:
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
