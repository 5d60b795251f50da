"""The way in: choose a method, run it, and keep what it found."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from threading import Event

from smagic.benders.choice import (
    KERNEL_BASIS,
    Traits,
    choose_method,
    kernel_size,
    kernel_worth,
    theta_groups,
)
from smagic.benders.compiled_pass import KERNEL
from smagic.benders.explain import explain
from smagic.benders.extensive import extensive
from smagic.benders.floors import set_floors
from smagic.benders.nested import nested
from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.reporting import report_of
from smagic.benders.result import Progress
from smagic.benders.run import Run
from smagic.benders.sddp import sddp
from smagic.benders.solution import Solution, Verdict
from smagic.benders.stored import cuts_of, network_with
from smagic.benders.tree import TreeTooLargeError
from smagic.benders.unbounded import Divergence
from smagic.benders.warm import WARM_STARTS
from smagic.benders.workers import Workers
from smagic.errors import NumericalError, UsageError
from smagic.graph import Graph
from smagic.graph.unfold import unfolded
from smagic.limits import Limits
from smagic.lp.engine import Settings

PATIENCE = (
    300  # iterations of nested Benders, after which `auto` takes the deterministic equivalent
)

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
        job = Job(graph, run, traits, method, why, checkpoint)
        if method == "extensive":
            return job.solution(extensive(graph, run), None)
        if method == "nested" and options.method == "auto" and traits.fits_one_program:
            return job.nested_or_extensive(start)
        return job.solution(*job.decompose(start))


class SlowError(Exception):
    """Nested Benders has used up its patience."""


@dataclass
class Job:
    graph: Graph
    run: Run
    traits: Traits
    method: str
    why: str
    checkpoint: Checkpoint | None
    patience: float = math.inf  # iterations
    may_switch: bool = False  # to the kernel
    worth: int = 0  # the solves after which that pays

    def decompose(self, start: Solution | None) -> tuple[Verdict, Network]:
        graph, run, options = self.graph, self.run, self.run.options
        # Ranks on different machines may differ in their caches, and must not in their choice.
        self.worth = run.workers.first(kernel_worth()) or 0
        size = run.workers.first(kernel_size(graph, self.traits, options, self.method)) or 0
        if size:
            _load_kernel(run)
        self.may_switch = not size and options.engine == "auto"
        mip_gap = options.tolerance(exact=self.method == "nested") / 10
        settings = Settings(options.hot_start, mip_gap, run.must_halt)
        run.checkpoint = self.between_iterations
        if self.method == "sampled":
            from smagic.benders.sampled import sampled

            self.may_switch = False  # it makes many networks
            return sampled(graph, run, size, settings, start)
        if start and start.report.method == "sampled":
            raise UsageError(
                f"the saved cuts come from samples, so {self.method} cannot prove a bound with"
                " them; resume with --method sampled, or start afresh"
            )
        if start and start.cuts is not None:
            network = network_with(graph, start.cuts, size, settings)
            run.resume(start.report, network.cuts)
        else:
            network = Network(graph, theta_groups(graph, options, self.method), size, settings)
            set_floors(network)
            if warm_start := WARM_STARTS.get(options.warm_start):
                warm_start(network, run)
        try:
            train = nested if self.method == "nested" else sddp
            return train(network, run, Divergence(network, run)), network
        except TreeTooLargeError:
            raise UsageError("a level of the tree does not fit in memory; use sddp") from None

    def nested_or_extensive(self, start: Solution | None) -> Solution:
        """Cuts make the better policy, so the one large program is only the last resort."""
        self.patience = PATIENCE
        with suppress(SlowError, NumericalError):
            verdict, network = self.decompose(start)
            if verdict.status != "stopped" or self.run.limit():
                return self.solution(verdict, network)
        self.method, self.why = "extensive", "nested Benders did not close the gap"
        return self.solution(extensive(self.graph, self.run), None)

    def between_iterations(self, network: Network, best: Callable[[], Verdict]) -> None:
        run = self.run
        # HiGHS carries every cut as a row, so its solves grow dearer as the pools fill.
        if (
            self.may_switch
            and run.lp_solves * (1 + run.cuts / (40 * len(network.stages))) > self.worth
        ):
            self.may_switch = False
            if any(stage.form.basis_size < KERNEL_BASIS for stage in network.stages):
                _load_kernel(run)
                network.use_kernel(KERNEL_BASIS)
        if self.checkpoint:
            self.checkpoint(lambda: self.solution(best(), network))
        if run.iteration - run.resumed_at >= self.patience and run.options.iterations is None:
            raise SlowError

    def solution(self, verdict: Verdict, network: Network | None) -> Solution:
        graph, run = self.graph, self.run
        report = report_of(graph, run, verdict, self.method, self.why)
        if verdict.status in ("infeasible", "unbounded"):
            report = replace(report, explanation=explain(graph, verdict.status, network, run))
        if network is None:
            return Solution(graph, report, None, verdict.decisions)
        report = replace(report, engine=network.engine)
        return Solution(graph, report, cuts_of(network), verdict.decisions, network.pivots)


def _load_kernel(run: Run) -> None:
    """It is compiled once on a machine, and that does not use up the time limit."""
    before = run.seconds
    KERNEL.load()
    run.deadline += run.seconds - before
