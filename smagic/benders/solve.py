"""The way in: set up a run, let its method solve the graph, and report what that found."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

from smagic.benders import tuning
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.dispatch import Dispatcher
from smagic.benders.explain import explain
from smagic.benders.ignored import ignored_options
from smagic.benders.loop import Method
from smagic.benders.options import Options
from smagic.benders.reporting import report_of
from smagic.benders.result import UNFINISHED, Progress, Solution, Termination
from smagic.benders.reuse import EarlierRun
from smagic.errors import warn
from smagic.graph import Graph
from smagic.limits import Limits
from smagic.parallel.workers import Workers

Checkpoint = Callable[[Callable[[], Solution]], None]
"""Is called after each iteration, with a function that gives the solution so far."""


def solve(
    graph: Graph,
    options: Options | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: Event | None = None,
    *,
    limits: Limits | None = None,
    start: Solution | None = None,
    earlier: EarlierRun | None = None,
    checkpoint: Checkpoint | None = None,
    heuristics: tuning.Heuristics | None = None,
    strategies: Mapping[str, Any] | None = None,
    warn_of_options: bool = False,
) -> Solution:
    """Solve a graph. Setting `stop` ends the run with the best so far.

    `start` is a solution of this problem to go on from. `earlier` is a run of any problem, of which
    all that still holds is kept. `strategies` maps the name of an option to a strategy that takes
    the place of that option's choice.
    """
    options, heuristics = options or Options(), heuristics or tuning.Heuristics()
    with Workers(options.threads) as workers:
        sign, stop = graph.root.sign, stop or Event()
        run = Run(options, workers, sign, progress, stop, heuristics, strategies or {})
        dispatcher = Dispatcher(graph, run, limits or Limits(), start, earlier)
        if checkpoint:
            dispatcher.checkpoint = lambda method: checkpoint(partial(_so_far, dispatcher, method))
        traits = dispatcher.method, dispatcher.job.traits, graph.risk_averse, start is not None
        for sentence in ignored_options(options, *traits) if warn_of_options else ():
            warn(sentence)
        return _solution(dispatcher, *dispatcher.solve())


def _so_far(dispatcher: Dispatcher, method: Method) -> Solution:
    return _solution(dispatcher, method.result(UNFINISHED), method.policy())


def _solution(dispatcher: Dispatcher, end: Termination, graph: PolicyGraph | None) -> Solution:
    source, run, why = dispatcher.job.source, dispatcher.run, dispatcher.why
    report = report_of(end, source.root, run, dispatcher.method, why)
    if end.no_optimum:
        # A feasibility cut from a lookahead does not say which child is infeasible.
        plain = None if graph and graph.lookahead else graph
        report = replace(report, explanation=explain(source, end.status, plain, run))
    if graph is None:
        return Solution(source, report, None, end.decisions)
    report = replace(report, engine=graph.engine)
    if graph.lookahead:
        report = replace(report, choice="; ".join(filter(None, [why, str(graph.lookahead)])))
    cuts = graph.stored_cuts()
    pivots, fallbacks = graph.engine_counts()
    return Solution(source, report, cuts, end.decisions, pivots, fallbacks, graph.lookahead)
