"""A policy, tried on fresh draws from all the outcomes."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from smagic.benders.branching import respond
from smagic.benders.estimate import estimate_of, fewest_paths
from smagic.benders.forward import walk
from smagic.benders.lanes import solve_batches
from smagic.benders.network import Network
from smagic.benders.result import Estimate
from smagic.benders.run import INTERRUPTED, Run
from smagic.benders.sampled.feasible import DeadEnd, Limit, limit_from
from smagic.benders.sampled.outcomes import SAMPLERS
from smagic.benders.sampling import EVALUATING
from smagic.benders.solution import FutureCuts, Verdict
from smagic.benders.stored import network_with
from smagic.benders.tree import root_decisions
from smagic.graph import Floats, Graph
from smagic.lp.batch import DECISIONS, INFEASIBLE
from smagic.lp.engine import Settings
from smagic.lp.highs.calls import HaltedError

BATCHES = 20  # independent ones, whose means give the variance
LARGEST_BATCH = 5000  # paths
DEAD_ENDS = 3  # that are followed up after one trial
MOST_REPAIRS = 200  # rounds of feasibility cuts from fresh draws


@dataclass
class Setting:
    """What all the samples of one run share."""

    graph: Graph
    run: Run
    kernel_size: int
    settings: Settings
    two_stage: bool  # and with no random data at the root
    limits: list[Limit] = field(default_factory=list)  # they hold whatever the sample
    draws: int = 0

    def rng(self, stream: int) -> np.random.Generator:
        """A generator that has not been used, also not by the run that this one goes on from."""
        self.draws += 1
        return np.random.default_rng(
            [self.run.options.seed, stream, self.run.iteration, self.draws]
        )

    def policy(self, cuts: Sequence[FutureCuts]) -> "Policy":
        return Policy(self, network_with(self.graph, cuts, self.kernel_size, self.settings))

    def inherit(self, network: Network) -> None:
        for future in network.futures:
            cuts = future.pool.feasibility
            pairs = zip(cuts.intercepts.tolist(), cuts.slopes, strict=True)
            self.limits += [Limit(future.index, *pair) for pair in pairs]


@dataclass(frozen=True)
class Trial:
    estimate: Estimate | None = None  # None if it was halted, or if a path was infeasible
    infeasible: int = 0
    dead_ends: Sequence[DeadEnd] = ()


class Policy:
    """Cuts on the graph with all its outcomes. What is tried is exactly what will be saved."""

    def __init__(self, setting: Setting, network: Network) -> None:
        self.setting, self.run, self.network = setting, setting.run, network
        self.root: Floats | None = None
        self.point: Floats | None = None  # the state that the root hands on, then the root's cost
        if setting.graph.root.outcomes == 1:
            with suppress(HaltedError):  # the run is ending, and the cuts are still worth saving
                self._solve_root()

    def _solve_root(self) -> None:
        network = self.network
        [top] = respond(self.run, [(network.top, network.graph.initial[None, :])], DECISIONS)
        if (solved := top.solved[0]).status.item() != INFEASIBLE:
            self.root, self.point = root_decisions(top), np.append(solved.state, solved.cost)

    @property
    def confined(self) -> bool:
        """Whether it has feasibility cuts, so that recourse is known not to be complete."""
        return any(future.pool.feasibility.count for future in self.network.futures)

    @property
    def caveat(self) -> str:
        return "; all fresh draws were feasible, but rarer ones may not be" if self.confined else ""

    def exact_cost(self) -> Estimate | None:
        """Of two stages whose outcomes can be listed."""
        if self.point is None:
            return None
        [future] = self.network.futures
        [response] = respond(self.run, [(future, self.point[None, :-1])])
        parts = [np.where(s.status == INFEASIBLE, np.inf, s.cost) for s in response.solved]
        cost = float(self.point[-1] + response.by_branch(parts)[0] @ future.shares)
        return Estimate(cost, 0.0, len(future.shares)) if cost < math.inf else None

    def trial(self, paths: int, whole: bool = False) -> Trial:
        """Unless the `whole` of it is wanted, it ends with the first batch that is infeasible."""
        network, run = self.network, self.run
        kind = SAMPLERS[run.options.sampling]
        sampler = kind(self.setting.rng(EVALUATING), network.cyclic)
        batches = min(paths, max(BATCHES, math.ceil(paths / LARGEST_BATCH)))
        means, infeasible, dead_ends = [], 0, list[DeadEnd]()
        for count in np.diff(np.arange(batches + 1) * paths // batches).tolist():
            if run.halted():
                return Trial()
            costs = np.zeros(count)
            for step in walk(network, count, sampler, partial(solve_batches, run)):
                costs[step.paths] += step.weights * step.solved.cost
                failed = np.flatnonzero(step.solved.status == INFEASIBLE)
                infeasible += len(failed)
                if step.depth:
                    dead_ends += [
                        DeadEnd(step.future, step.states[i], int(step.links[i]), step.picks[i])
                        for i in failed[:DEAD_ENDS]
                    ]
            means.append(costs.mean())
            if infeasible and not whole:
                break
        if infeasible:
            return Trial(None, infeasible, dead_ends[:DEAD_ENDS])
        return Trial(replace(estimate_of(np.array(means)), paths=paths))

    def limits(self, trial: Trial) -> list[Limit]:
        return [limit for end in trial.dead_ends if (limit := limit_from(self.run, end))]

    def concluded(self, verdict: Verdict, low: float) -> Verdict:
        """With the root's decisions, and a final estimate if there is none or one was asked for."""
        if verdict.status in ("infeasible", "unbounded"):
            return verdict
        run, paths = self.run, self.run.options.evaluate
        verdict = replace(verdict, root=self.root)
        if paths == 0 or verdict.reason == INTERRUPTED or (paths is None and verdict.estimate):
            return verdict
        paths, began = paths or 5 * fewest_paths(self.network), time.perf_counter()
        try:
            trial = self.trial(paths, whole=True)
        except HaltedError:
            trial = Trial()
        run.evaluating = time.perf_counter() - began
        if trial.infeasible:
            reason = f"{verdict.reason}; {trial.infeasible} of {paths} fresh paths were infeasible"
            return Verdict("stopped", reason, root=self.root)
        if not trial.estimate:
            return verdict
        interval = verdict.interval or interval_of(low, trial.estimate)
        return replace(verdict, estimate=trial.estimate, interval=interval)


def interval_of(low: float, upper: Estimate) -> tuple[float, float] | None:
    """Each end holds with 97.5%. By chance they may cross; a lower `low` holds all the more."""
    return (min(low, upper.mean), upper.mean + upper.half_width) if low > -math.inf else None


def judged(low: float, upper: Estimate, gap: float, basis: str) -> Verdict | None:
    """`converged`, if the interval is narrow enough."""
    interval, gap = interval_of(low, upper), max(gap, 1e-9)
    if not interval or interval[1] - interval[0] > gap * max(1.0, abs(upper.mean)):
        return None
    reason = f"the 95% interval for the optimum is within {gap:g}, from {basis}"
    return Verdict("converged", reason, estimate=upper, interval=interval)
