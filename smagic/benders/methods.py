"""The way in: choose a method, run it, and report in the model's own terms."""

from collections.abc import Callable
from dataclasses import replace
from threading import Event

from smagic.benders.choice import (
    KERNEL_BASIS,
    WORTH_COMPILING,
    Traits,
    choose_method,
    kernel_size,
    theta_groups,
)
from smagic.benders.explain import explain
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
from smagic.graph.unfold import unfolded
from smagic.limits import Limits
from smagic.lp.kernel.library import load_kernel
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
        if not options.fold and method != "extensive":
            graph = unfolded(graph)

        def solution(verdict: Verdict, network: Network | None) -> Solution:
            report = _report(graph, run, verdict, method, why)
            if verdict.status in ("infeasible", "unbounded"):
                report = replace(report, explanation=explain(graph, verdict.status, network, run))
            if network is None:
                return Solution(graph, report, None, verdict.decisions)
            report = replace(report, engine=network.engine)
            return Solution(graph, report, cuts_of(network), verdict.decisions, network.pivots)

        if method == "extensive":
            return solution(extensive(graph, run), None)
        size, settings = _engine(graph, run, traits, method)

        def between_iterations(network: Network, best: Callable[[], Verdict]) -> None:
            nonlocal size
            if not size and options.engine == "auto" and run.lp_solves > WORTH_COMPILING:
                _load_kernel(run)
                network.use_kernel(size := KERNEL_BASIS)
            if checkpoint:
                checkpoint(lambda: solution(best(), network))

        run.checkpoint = between_iterations
        if method == "sampled":
            from smagic.benders.sampled import sampled

            return solution(*sampled(graph, run, size, settings, start))
        if start and start.cuts is not None:
            network = network_with(graph, start.cuts, size, settings)
            run.resume(start.report, network.cuts)
        else:
            network = Network(graph, theta_groups(graph, options, method), size, settings)
            set_floors(network)
            if warm_start := WARM_STARTS.get(options.warm_start):
                warm_start(network, run)
        try:
            train = nested if method == "nested" else sddp
            return solution(train(network, run, Divergence(network, run)), network)
        except TreeTooLargeError:
            raise UsageError("a level of the tree does not fit in memory; use sddp") from None


def _engine(graph: Graph, run: Run, traits: Traits, method: str) -> tuple[int, Settings]:
    options = run.options
    # Ranks on different machines may differ in their caches, and must not in their choice.
    if size := run.workers.first(kernel_size(graph, traits, options, method)) or 0:
        _load_kernel(run)
    mip_gap = options.tolerance(exact=method == "nested") / 10
    return size, Settings(options.hot_start, mip_gap, run.must_halt)


def _load_kernel(run: Run) -> None:
    """It is compiled once on a machine, and that does not use up the time limit."""
    before = run.seconds
    load_kernel()
    run.deadline += run.seconds - before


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
