"""Sample average approximation with independent replications (Mak, Morton and Wood).

On average a sample's optimum lies below the true one, so the bounds of several replications give a
lower confidence limit, however far each was solved. The first one's policy, tested out of sample,
gives the upper limit. While the interval is too wide, larger samples are drawn.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import SAMPLES
from smagic.benders.core.statistics import estimate_of, next_sample_size
from smagic.benders.path_costs import PathCosts
from smagic.benders.rays import recession
from smagic.benders.result import STALLED, Estimate, StoredCuts, Termination
from smagic.benders.saa.candidate import Candidate, SampledMethod, TrueProblem
from smagic.benders.saa.replications import LShaped, Replication, SddpReplication
from smagic.benders.saa.samples import UNIFORMS, sampled_graph
from smagic.benders.tails import Tail
from smagic.benders.unbounded import UNBOUNDED_IF_FEASIBLE, UnboundednessCheck
from smagic.graph.paths import rarest


class SampleAverageApproximation(SampledMethod):
    """An iteration advances every replication by one. `graph` is that of the first replication."""

    def __init__(self, problem: TrueProblem, earlier: Candidate | None, two_stage: bool) -> None:
        super().__init__(problem, earlier)
        self.source, self.two_stage, self.feasibility_rounds = problem.source, two_stage, 0
        self.latest: Estimate | None = None  # from this iteration's test
        self.tail: Tail | None = None  # that the samples lean towards
        entries = sum(len(f.target) for node in self.source.nodes for f in node.factors)
        largest = tuning.LARGEST_TWO_STAGE_SAMPLE if two_stage else tuning.LARGEST_SAMPLE
        self.largest = min(largest, tuning.MOST_IN_SAMPLE // max(1, entries))
        wanted = min(1 / rarest(self.source), self.largest // tuning.FIRST_SAMPLE_DIVISOR)
        self._draw(self.run.options.samples or max(tuning.FIRST_SAMPLE, round(wanted)))

    def _draw(self, size: int) -> None:
        """Start new replications, or just the true problem if the size covers all outcomes."""
        self.size, self.rounds, self.due, self.first_solve = size, 0, 0, self.run.lp_solves
        self.listed = all(node.outcomes <= size for node in self.source.nodes)
        self.last = self.listed or size >= self.largest
        self.tail = self._heavy_tail(size) or self.tail
        count = 1 if self.listed else tuning.REPLICATIONS
        self.replications = [self._replication(gives_policy=number == 0) for number in range(count)]
        self.graph = self.replications[0].graph

    def _heavy_tail(self, size: int) -> Tail | None:
        """Return the tail to lean towards, if plain samples of this size would miss it."""
        tail = self.problem.probe and self.problem.probe.latest
        return tail if tail and tail.matters(size) and not self.listed else None

    def _replication(self, gives_policy: bool) -> Replication:
        """Draw one sample, and return the method that will solve it."""
        options, problem = self.run.options, self.problem
        uniforms = partial(UNIFORMS[options.sampling], problem.rng(SAMPLES))
        sample = sampled_graph(
            self.source, self.size, uniforms, self.tail.outcomes if self.tail else None
        )
        if not (self.two_stage and (recourse := sample.root.successors)):
            graph = problem.untrained(sample)
            return SddpReplication(graph, self.backward, UnboundednessCheck(graph, self.run))
        usual = tuning.SAA_THETAS + tuning.SAA_THETAS_PER_STATE * len(recourse.state)
        wanted = {"single": 1, "auto": usual, "multi": tuning.MOST_SAA_THETAS}[options.cuts]
        thetas = min(sample.realizations(recourse), wanted, tuning.MOST_SAA_THETAS)
        guess = self.candidate.point if self.candidate else None
        return LShaped(problem.untrained(sample, thetas), self.backward, guess, gives_policy)

    def cuts_so_far(self) -> Sequence[StoredCuts]:
        return self.replications[0].policy_cuts()

    def finish(self, end: Termination) -> Termination:
        if self.lower_limit == -math.inf:
            self.lower_limit = self._lower()[0]
        return super().finish(end)

    def iterate(self) -> Termination | None:
        """Advance each replication, and judge the candidate once all of them are solved."""
        self.rounds, self.latest, self.upper = self.rounds + 1, None, math.inf
        for replication in self.replications:
            if self.two_stage and self._solved(replication, tuning.SOLVED_TWO_STAGE):
                continue
            if end := replication.advance():
                return end if end.status == "infeasible" else self._unbounded_sample(end)
            if self.run.halted():
                return None
        if self.rounds < self.due or not self._all_solved(tuning.SOLVED_FOR_TEST):
            return None
        self.due = math.ceil(tuning.SAA_TEST_GROWTH * self.rounds)
        end = self._judge()
        self.upper = self.latest or math.inf
        return end

    def _lower(self) -> tuple[float, float]:
        """Return the lower limit, and how far it lies below the mean of the bounds."""
        bounds = np.array([replication.bound for replication in self.replications])
        if not np.isfinite(bounds).all():
            return -math.inf, 0.0
        found = Estimate(float(bounds[0]), 0.0, 1) if self.listed else estimate_of(bounds)
        return found.mean - found.half_width, found.half_width

    def _allowed(self) -> float:
        """Return the width of the widest interval that would pass."""
        low, error = self._lower()
        return max(self.gap, 1e-9) * (max(1.0, abs(low + error)) if low > -math.inf else 1.0)

    def _solved(self, replication: Replication, share: float) -> bool:
        """Say whether a replication is solved well enough.

        With two stages the tolerance is fixed. Otherwise it is `share` of the allowed width, or of
        the lower limit's error if that is larger.
        """
        if self.two_stage:
            share = tuning.SOLVED_LISTED if self.listed else tuning.SOLVED_TWO_STAGE
            return replication.solved(share * self._allowed())
        return replication.solved(share * max(self._allowed(), self._lower()[1]))

    def _all_solved(self, share: float) -> bool:
        return all(self._solved(replication, share) for replication in self.replications)

    def _judge(self) -> Termination | None:
        """With the replications solved: stop, train on, or draw larger samples."""
        self.candidate = Candidate(self.problem, self.cuts_so_far())
        (self.lower_limit, error), may_stop = self._lower(), self.stop != "none"
        if self.stop == "stall":
            return Termination("stopped", STALLED)
        shortfall = error / (tuning.LOWER_SHARE * self._allowed())
        if shortfall <= tuning.WORTH_A_TEST or self.last or self.candidate.graph.feasibility_cuts:
            before = self.feasibility_rounds
            if (end := self._test(self.candidate)) and may_stop:
                return end
            if self.feasibility_rounds > tuning.MOST_FEASIBILITY_ROUNDS and may_stop:
                return Termination("stopped", "fresh draws keep turning out infeasible")
            if self.feasibility_rounds > before or not self._all_solved(tuning.SOLVED_FOR_GOOD):
                return None
        if not self.tail and not self.listed:
            self.candidate.estimator.look_at_tail(self.size)
        if not self.last:
            # The error of the lower limit falls as 1 / sqrt(size).
            growth = int(np.clip(shortfall**2, *tuning.SAMPLE_GROWTH))
            self._draw(min(self.largest, growth * self.size))
        elif not self.tail and self._heavy_tail(self.size):
            self._draw(self.size)
        elif may_stop and not self.run.halted():
            cause = STALLED if self.listed else f"samples of {self.size} are the largest"
            reason = f"{cause}, and the interval is wider than {self.gap:g}"
            return self.stopped(reason, self.latest)
        elif self.two_stage:
            self._draw(self.size)
        return None

    def _test(self, candidate: Candidate) -> Termination | None:
        """Test on growing samples, each sized from the one before. The first is only a pilot."""
        basis = "all outcomes" if self.listed else f"{tuning.REPLICATIONS} samples of {self.size}"
        if candidate.graph.cyclic and not self.listed:
            basis += "; on a cycle its lower end is approximate"
        if self.listed and self.two_stage:
            self.latest = self.exact = candidate.exact_cost()
            if end := self.converged(self.latest, basis):
                return end
        cost = candidate.estimator
        paths, pilot = tuning.SAA_PILOT_MULTIPLE * cost.fewest_paths, True
        # Beyond `most` paths, larger samples are the cheaper way to a narrow interval.
        solves = tuning.TESTS_PER_TRAINING * (self.run.lp_solves - self.first_solve)
        longest = 1000 * tuning.LONGEST_TEST / cost.effort(1000) if self.last else 0
        most = max(solves / cost.path_length, longest, tuning.SAA_TEST_MULTIPLE * paths)
        while paths and (sample := cost.test(paths)):
            if not (estimate := sample.estimate()):
                self._feasibility_round(candidate, sample)
                break
            self.latest = estimate
            if not pilot and (end := self.converged(estimate, basis + candidate.caveat)):
                return end
            paths, pilot = self._next_paths(estimate, most), False
        return None

    def _next_paths(self, estimate: Estimate, most: float) -> int:
        """Return the size of the next test, or 0 if none that can be afforded is likely to pass."""
        used = max(0.0, estimate.mean - self.lower_limit)
        paths = next_sample_size(estimate, self._allowed(), used, tuning.SAA_PILOT_SHARE)
        fewest = tuning.LEAST_GROWTH * estimate.paths
        if (paths := paths and max(fewest, paths)) <= most:
            return paths
        return int(most) if fewest <= most and paths <= tuning.LEAST_GROWTH * most else 0

    def _feasibility_round(self, candidate: Candidate, sample: PathCosts) -> None:
        """Give every replication feasibility cuts from the draws that the candidate failed on."""
        self.feasibility_rounds, self.due = self.feasibility_rounds + 1, 0
        self.candidate, self.lower_limit = None, -math.inf
        graphs = [replication.graph for replication in self.replications]
        failures = [child for child in sample.failures if child.set_number]
        self.problem.exclude(candidate.graph, failures[: tuning.CUTS_IN_A_ROUND], graphs)
        for replication in self.replications:
            replication.reopen()

    def _unbounded_sample(self, end: Termination) -> Termination | None:
        """Judge a sample that has no optimum. A ray that depends on the draws proves nothing."""
        if self.listed:
            return end
        if all(node.outcomes <= self.size for node in recession(PolicyGraph(self.source)).nodes):
            return UNBOUNDED_IF_FEASIBLE if end.status == "unbounded" else end
        if self.last:
            reason = f"a sample of {self.size} is unbounded, so the problem may be unbounded too"
            return Termination("stopped", reason)
        self._draw(min(self.largest, tuning.SAMPLE_GROWTH[1] * self.size))
        return None
