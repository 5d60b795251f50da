"""Out-of-sample estimates: the cost of a policy on paths that it was not trained on."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.batches import ColdStart, Solve
from smagic.benders.core.feasibility import ChildAtState, infeasible_children
from smagic.benders.core.forward import Choose, monte_carlo, sampled_pass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import TESTING, Run
from smagic.benders.core.statistics import deviation, estimate_of
from smagic.benders.result import INTERRUPTED, Estimate, Termination
from smagic.benders.strategies.sampling.importance import ImportanceSampler, Observations
from smagic.benders.strategies.sampling.model_updates import ImportanceScheme
from smagic.errors import HaltedError
from smagic.graph import Floats
from smagic.graph.paths import PathSampler, rarest


@dataclass(frozen=True)
class PathCosts:
    """The costs of some paths, which are NaN where a path turned out infeasible."""

    costs: Floats
    failures: list[ChildAtState]  # a few of the infeasible children
    batch_means: Floats | None = None  # if only whole batches of paths are independent

    @property
    def infeasible(self) -> int:
        return int(np.isnan(self.costs).sum())

    def estimate(self) -> Estimate | None:
        """Return the mean cost with its interval, or None if a path was infeasible."""
        independent = self.costs if self.batch_means is None else self.batch_means
        return None if self.infeasible else replace(estimate_of(independent), paths=len(self.costs))


def simulate(graph: PolicyGraph, count: int, choose: Choose, solve: Solve, most: int) -> PathCosts:
    """Follow the policy along `count` paths, and keep at most so many failures of each bunch."""
    failures = []
    for step in sampled_pass(graph, count, choose, solve):
        failures += infeasible_children(graph, step, most)
    return PathCosts(step.totals, failures)


def final_estimate(end: Termination, run: Run, draw: Callable[[], PathCosts | None]) -> Termination:
    """Add the final estimate. Without --evaluate, keep that of the stopping test, if it has one."""
    asked, found = run.options.evaluate, None
    if asked == 0 or end.reason == INTERRUPTED or (asked is None and end.estimate):
        return end
    with run.evaluating(), suppress(HaltedError):
        found = draw()
    if found and found.infeasible:
        reason = f"{found.infeasible} of {len(found.costs)} fresh paths were infeasible"
        return Termination("stopped", f"{end.reason}; {reason}")
    return replace(end, estimate=found.estimate()) if found else end


class OutOfSample:
    """Simulates a policy for a stopping rule, and keeps the account of what that costs.

    Paths run in blocks, each from a cold start. With an importance `scheme` they are drawn by its
    model, and only the mean of their costs is the policy's. With a `backward` pass, a path that
    turns out infeasible is not wasted: it gives a feasibility cut.
    """

    def __init__(
        self,
        graph: PolicyGraph,
        run: Run,
        scheme: ImportanceScheme | None = None,
        backward: BackwardPass | None = None,
    ) -> None:
        self.graph, self.run, self.scheme, self.backward = graph, run, scheme, backward
        self.path_length: float = len(graph.levels)  # roughly, the solves on a path
        if graph.cyclic:
            self.path_length += tuning.CYCLE_LENGTH / (1 - graph.mean_discount)
        self._solves_per_path, self._solve_effort = self.path_length, self._mean_effort()
        self.tests, self.testing_effort, self.deviation = 0, 0.0, 0.0
        self.latest: Estimate | None = None
        self._stages = 0
        self._other_solves = run.lp_solves  # those that were not training's
        # Enough paths to meet the rarest outcome a few times, as far as that is brief.
        paths = int(min(tuning.RAREST_HITS / rarest(graph.source), tuning.MOST_FOR_RAREST))
        while paths > tuning.FEWEST_PATHS and self.effort(paths) > tuning.BRIEF_EFFORT:
            paths //= 2
        self.fewest_paths = max(tuning.FEWEST_PATHS, paths)

    def __call__(self, paths: int) -> Estimate | None:
        """Test the policy on new paths. Returns None if one is infeasible or the run is halted."""
        self.tests, before = self.tests + 1, self.run.lp_solves
        if not (sample := self.sample(paths, TESTING, self.run.iteration, self.tests)):
            return None
        self._other_solves += (solves := self.run.lp_solves - before)
        self._solves_per_path = solves / paths
        self.testing_effort += self.effort(paths)
        for child in sample.failures[: tuning.CUTS_FROM_A_TEST]:
            if self.backward and child.set_number:
                self.backward.stage([(self.graph.of_set(child.set_number), child.state[None, :])])
        self.latest = sample.estimate()
        self.deviation = deviation(self.latest) if self.latest else self.deviation
        return self.latest

    def sample(self, count: int, *stream: int) -> PathCosts | None:
        """Simulate `count` paths from a stream of random numbers. Returns None if it is halted."""
        graph, run, scheme, size = self.graph, self.run, self.scheme, self._block_size(count)

        def block(first: int) -> tuple[PathCosts, int, Observations | None]:
            paths, solve = min(size, count - first), ColdStart(graph.cyclic)
            sampler = PathSampler(graph.flat, run.rng(*stream, first))
            if not scheme:
                return simulate(graph, paths, monte_carlo(sampler), solve, 1), solve.solves, None
            weighted = ImportanceSampler(scheme.model, sampler, paths)
            sample = simulate(graph, paths, weighted, solve, 1)
            seen = weighted.observations(sample.costs)
            sample = replace(sample, costs=weighted.unbiased(seen))
            return sample, solve.solves, seen if first < scheme.window else None

        if scheme:
            scheme.refresh()
        blocks: list[tuple[PathCosts, int, Observations | None]] = []
        firsts, wave = range(0, count, size), 2 * run.workers.threads * run.workers.ranks
        for start in range(0, len(firsts), wave):
            if run.halted():
                return None
            blocks += run.workers.map(block, firsts[start : start + wave])
        run.count(sum(solves for _, solves, _ in blocks))
        if scheme:
            scheme.observe([seen for _, _, seen in blocks if seen])
        samples: Sequence[PathCosts] = [sample for sample, _, _ in blocks]
        failures = [child for sample in samples for child in sample.failures]
        return PathCosts(np.concatenate([sample.costs for sample in samples]), failures)

    def _block_size(self, count: int) -> int:
        """Size the blocks by the problem alone, so that the number of workers changes nothing."""
        (least, most), (few, many) = tuning.BLOCK_PATHS, tuning.BLOCKS
        wanted = max(tuning.BLOCK_EFFORT / self._mean_effort(), count / few)
        tiny = self.graph.tree_size <= tuning.TINY_TREE
        return int(np.clip(math.inf if tiny else wanted, least, max(most, count / many)))

    def _mean_effort(self, cold: float = 1.0) -> float:
        # With integers, no solve has a warm start to lose.
        every = self.graph.subproblems
        return float(np.mean([(1.0 if s.lp.has_integers else cold) * s.effort for s in every]))

    def effort(self, paths: int) -> float:
        """Return the effort of an estimate. Paths of a block that coincide are solved once."""
        stages, blocks = paths * self.path_length, math.ceil(paths / self._block_size(paths))
        solves = min(paths * self._solves_per_path, stages, blocks * self.graph.tree_size)
        return solves * self._mean_effort(tuning.COLD_FACTOR) + stages * tuning.PATH_STAGE_EFFORT

    def count_stages(self, stages: int) -> None:
        """Take note of stages that the training has passed through in Python."""
        self._stages += stages

    def training_effort(self) -> float:
        solving = (self.run.lp_solves - self._other_solves) * self._solve_effort
        return solving + self._stages * tuning.PYTHON_STAGE_EFFORT
