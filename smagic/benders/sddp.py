"""Stochastic dual dynamic programming: sampled paths, and exact cuts at the states they visit."""

import math
import time
from dataclasses import replace

import numpy as np

from smagic.benders.backward import backward_step
from smagic.benders.branching import respond
from smagic.benders.estimate import (
    Sample,
    estimate_of,
    fewest_paths,
    path_length,
    sample_costs,
    sample_effort,
    solve_effort,
)
from smagic.benders.nested import Watch
from smagic.benders.network import Network
from smagic.benders.passes import Passes
from smagic.benders.result import Estimate
from smagic.benders.run import INTERRUPTED, UNFINISHED, Run
from smagic.benders.sampling import EVALUATING, TESTING
from smagic.benders.solution import NO_SOLUTION, Verdict
from smagic.benders.stopping import RULES, Stall, rise
from smagic.benders.ties import cut_off_ties, visit_every_path
from smagic.benders.tree import root_decisions, root_value
from smagic.benders.upkeep import UPKEEPS
from smagic.benders.warm import Lookahead, cover
from smagic.errors import UsageError
from smagic.graph import Floats
from smagic.lp.batch import DECISIONS
from smagic.lp.highs.calls import HaltedError

STEP_EFFORT = 300.0  # microseconds of bookkeeping at a stage, unless the kernel runs the path
FLAT = 1e-4  # a relative rise of the bound, below which ties are looked into
FIRST_TIES = 16  # iterations
EVALUATION_EFFORT = 4e6  # microseconds for the final estimate, where its paths are not given


class Training:
    """The trainee of a stopping rule."""

    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        self.averse = any(not future.links.risk.neutral for future in network.futures)
        kind = UPKEEPS.get(run.options.path_sampling)
        if kind and self.averse:
            raise UsageError("--path-sampling weighs paths by their cost, so it cannot serve RISK")
        self.upkeep = kind(network, run) if kind else None
        self.passes = self.upkeep or Passes(network, run)
        self.lookahead = Lookahead(network, run)
        self.bounds: list[float] = []
        self._exhausted = False
        self.bound = -math.inf
        self.root: Floats | None = None
        self.tests, self._ties_due = 0, FIRST_TIES
        self.latest: Estimate | None = None  # from this iteration's test
        self.length = path_length(network)
        self.fewest = fewest_paths(network)
        self._solves_per_path = self.length
        self.tested = self._steps = 0.0
        self._effort, self._other_solves = solve_effort(network), run.lp_solves

    def iterate(self) -> None:
        network, run = self.network, self.run
        # Sampling may never reach a rare future, and without its cut there may be no bound.
        branching = any(len(level) > 1 for level in network.levels)
        if self.bound == -math.inf and (branching or self.bounds):
            cover(network, run)
        if len(self.bounds) >= self._ties_due:
            self._ties_due = math.ceil(1.5 * len(self.bounds))
            self.mend_ties()
        self.passes.iterate()
        self.lookahead.check()
        swept = isinstance(self.passes, Passes) and self.passes.sweeps
        self._steps += 1 if swept else 2 * len(network.levels)

    def mend_ties(self) -> None:
        """While the bound rises, new cuts break ties anyway. After a failed test, look sooner."""
        flat = max(FLAT, self.run.options.tolerance(exact=False) / 20 if self.tests else 0.0)
        if len(self.bounds) < FIRST_TIES:
            return
        risen = rise(self.bounds) / max(1.0, abs(self.bound))
        if risen <= 50 * FLAT and not self._exhausted:
            self._exhausted = visit_every_path(self.network, self.run)
        if risen <= flat:
            cut_off_ties(self.network, self.run)

    def solve_root(self) -> None:
        top, initial = self.network.top, self.network.graph.initial
        response = respond(self.run, [(top, initial[None, :])], DECISIONS)[0]
        self.bound, self.root = max(self.bound, root_value(response)), root_decisions(response)

    def _sample(self, paths: int, *stream: int) -> Sample | None:
        if self.upkeep:
            self.upkeep.refresh()
        return sample_costs(self.network, self.run, paths, stream, self.run.halted, self.upkeep)

    def test(self, paths: int) -> Estimate | None:
        """An infeasible path is not wasted: it gives a feasibility cut."""
        self.tests += 1
        sample = self._sample(paths, TESTING, self.run.iteration, self.tests)
        if sample is None:
            return None
        self.tested += sample_effort(self.network, paths, sample.solves)
        self._other_solves += sample.solves
        self._solves_per_path = sample.solves / paths
        for index, states in sample.dead_ends[:20]:
            if index >= 0:
                backward_step(self.run, [(self.network.futures[index], states)])
        estimate = None if sample.infeasible else estimate_of(sample.costs)
        # The mean cost of paths says nothing about a risk-averse bound.
        self.latest = None if self.averse else estimate
        return estimate

    def effort(self, paths: int) -> float:
        return sample_effort(self.network, paths, paths * self._solves_per_path)

    @property
    def trained(self) -> float:
        return (self.run.lp_solves - self._other_solves) * self._effort + self._steps * STEP_EFFORT

    def train(self, watch: Watch) -> Verdict:
        run = self.run
        rule = (Stall if self.averse and run.options.stop != "none" else RULES[run.options.stop])(
            self
        )
        while not (reason := run.limit()):
            cuts, self.latest = run.cuts, None
            self.iterate()
            self.solve_root()
            if self.bound == math.inf:
                return NO_SOLUTION
            if run.boxed and (verdict := watch(run.cuts == cuts)):
                return verdict
            self.bounds.append(self.bound)
            verdict = rule.check()
            run.record(self.bound, self.latest)
            if verdict:
                return verdict
            run.checkpoint(
                self.network, lambda: Verdict("stopped", UNFINISHED, self.bound, root=self.root)
            )
        return Verdict("stopped", reason)

    def evaluate(self, verdict: Verdict) -> Verdict:
        """Add the final estimate. Unless a number of paths is asked for, a passed test's stands."""
        run, paths = self.run, self.run.options.evaluate
        if paths is None and verdict.estimate:
            return verdict
        verdict = replace(verdict, estimate=None)
        if paths == 0 or self.averse or verdict.reason == INTERRUPTED:
            return verdict
        paths = paths or int(np.clip(1000 * EVALUATION_EFFORT / self.effort(1000), 100, 2000))
        began = time.perf_counter()
        run.deadline = math.inf  # the time limit is for training
        sample = self._sample(paths, EVALUATING, run.iteration)
        run.evaluating = time.perf_counter() - began
        if sample is None:
            return verdict
        if sample.infeasible:
            reason = f"{verdict.reason}; {sample.infeasible} of {paths} fresh paths were infeasible"
            return replace(verdict, status="stopped", reason=reason)
        return replace(verdict, estimate=estimate_of(sample.costs))


def sddp(network: Network, run: Run, watch: Watch) -> Verdict:
    training, verdict = Training(network, run), None
    try:
        verdict = training.train(watch)
        if verdict.status in ("infeasible", "unbounded"):
            return verdict
        if verdict.status == "stopped" and not run.halted():
            training.mend_ties()
            training.solve_root()
        verdict = training.evaluate(verdict)
    except HaltedError:
        verdict = verdict or Verdict("stopped", run.halted() or INTERRUPTED)
    return replace(verdict, bound=training.bound, root=training.root)
