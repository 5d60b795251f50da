"""What the methods on sampled outcomes share: a candidate policy, tested on all the outcomes.

Their optimality cuts are estimates, which make a policy and prove no bound. They report an interval
instead, from a lower confidence limit on the optimum to an upper one on the candidate's cost.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass, FeasibilityCut
from smagic.benders.core.children import solve_children, solve_root
from smagic.benders.core.feasibility import ChildAtState, deepest_cut
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import Engines, PolicyGraph
from smagic.benders.estimate import OutOfSample
from smagic.benders.final_estimate import final_estimate
from smagic.benders.loop import Method
from smagic.benders.result import Estimate, StoredCuts, Termination, relative
from smagic.benders.saa.samples import UNIFORMS
from smagic.benders.tails import TailProbe
from smagic.errors import HaltedError
from smagic.graph import Floats, Graph
from smagic.lp.batch import DECISIONS
from smagic.wording import percent


@dataclass
class TrueProblem:
    """The graph with all its outcomes, and what holds for it whatever the sample."""

    source: Graph
    backward: BackwardPass
    engines: Engines
    feasibility_cuts: list[FeasibilityCut] = field(default_factory=list)
    generators: int = 0  # that have been handed out
    probe: TailProbe | None = None

    def rng(self, stream: int) -> np.random.Generator:
        """Return a generator that has not been used, also not by the run that this one resumes."""
        self.generators += 1
        return self.backward.run.rng(stream, self.backward.run.iteration, self.generators)

    def untrained(self, sample: Graph, thetas: int = 1) -> PolicyGraph:
        """Return a policy graph for a sample, with the feasibility cuts that are known."""
        graph = with_lower_bounds(PolicyGraph(sample, self.engines, lambda node: thetas))
        _impose(self.feasibility_cuts, graph)
        return graph

    def resume(self, cuts: Sequence[StoredCuts]) -> "Candidate":
        """Take over the feasibility cuts of an earlier run, and return its policy."""
        for index, pool in enumerate(cuts):
            pairs = zip(pool.feasibility_intercepts.tolist(), pool.feasibility_slopes, strict=True)
            self.feasibility_cuts += [FeasibilityCut(index, *pair) for pair in pairs]
        return Candidate(self, cuts)

    def exclude(self, on: PolicyGraph, failed: list[ChildAtState], to: list[PolicyGraph]) -> None:
        """Make feasibility cuts from children that failed `on` a graph, and add them `to` others.

        They are kept for the graphs of later samples too.
        """
        cuts = [cut for child in failed if (cut := deepest_cut(on, self.backward.run, child))]
        self.feasibility_cuts += cuts
        for graph in to:
            _impose(cuts, graph)


def _impose(cuts: Sequence[FeasibilityCut], graph: PolicyGraph) -> None:
    for cut in cuts:
        cut.add_to(graph.costs_to_go[cut.cost_to_go].pool)


class Candidate:
    """A policy: the cuts of a sample, on the graph with all its outcomes."""

    def __init__(self, problem: TrueProblem, cuts: Sequence[StoredCuts]) -> None:
        self.problem, self.run = problem, problem.backward.run
        self.graph = PolicyGraph.restored(problem.source, cuts, problem.engines)
        self.root: Floats | None = None
        self.point: Floats | None = None  # the state that the root hands on, then the root's cost
        if problem.source.root.outcomes == 1:
            with suppress(HaltedError):  # the run is ending, and the cuts are still worth saving
                root = solve_root(self.graph, self.run, DECISIONS)
                if not (solved := root.solved[0]).infeasible.item():
                    self.root = root.first_decisions()
                    self.point = np.append(solved.state, solved.cost)

    @property
    def caveat(self) -> str:
        """What to add to a claim where recourse is known not to be relatively complete."""
        doubt = "; all fresh draws were feasible, but rarer ones may not be"
        return doubt if self.graph.feasibility_cuts else ""

    def exact_cost(self) -> Estimate | None:
        """Return the cost of a two-stage policy over all its outcomes, if they are all feasible."""
        if self.point is None:
            return None
        [recourse] = self.graph.costs_to_go
        [children] = solve_children(self.run, [(recourse, self.point[None, :-1])])
        parts = [np.where(part.infeasible, np.inf, part.cost) for part in children.solved]
        cost = float(self.point[-1] + children.by_realization(parts)[0] @ recourse.probabilities)
        return Estimate(cost, 0.0, len(recourse.probabilities)) if cost < math.inf else None

    @cached_property
    def estimator(self) -> OutOfSample:
        """Simulates this policy, with what the probes of earlier candidates have learned."""
        estimator, problem = OutOfSample(self.graph, self.run), self.problem
        estimator.root, estimator.uniforms = self.root, UNIFORMS[self.run.options.sampling]
        estimator.probe = problem.probe = problem.probe or TailProbe(self.graph, self.run)
        return estimator


class SampledMethod(Method):
    """A method whose result is a candidate, with a lower confidence limit on the optimum."""

    def __init__(self, problem: TrueProblem, earlier: Candidate | None) -> None:
        super().__init__(problem.backward)
        self.problem, self.candidate, self.lower_limit = problem, earlier, -math.inf
        self.exact: Estimate | None = None  # a cost over all outcomes, which needs no new draws
        self.gap = self.run.options.tolerance(exact=False)
        self.stop = "none" if self.run.has_own_rule else self.run.options.stop

    def cuts_so_far(self) -> Sequence[StoredCuts]:
        """Return the cuts from which to make the next candidate."""
        return self.graph.stored_cuts()

    def policy(self) -> PolicyGraph:
        """Return the candidate, or until there is one, the newest cuts on all the outcomes."""
        if self.candidate:
            return self.candidate.graph
        cuts = self.graph.stored_cuts()
        return PolicyGraph.restored(self.problem.source, cuts, self.problem.engines)

    def interval(self, upper: Estimate | None) -> tuple[float, float] | None:
        """Return the 95% interval for the optimum, of which each end holds with 97.5%.

        By chance the ends may cross. A lower limit that is moved down holds all the more.
        """
        if not upper or self.lower_limit == -math.inf:
            return None
        return min(self.lower_limit, upper.mean), upper.mean + upper.half_width

    def stopped(self, reason: str, upper: Estimate | None) -> Termination:
        return Termination("stopped", reason, estimate=upper, interval=self.interval(upper))

    def converged(self, upper: Estimate | None, basis: str) -> Termination | None:
        """Return `converged` if the interval is within the gap."""
        interval, gap = self.interval(upper), max(self.gap, 1e-9)
        if not (upper and interval):
            return None
        if (width := relative(interval[1] - interval[0], upper.mean)) > gap:
            return None
        reason = f"the 95% interval for the optimum is within {percent(gap)}, from {basis}"
        return Termination("converged", reason, estimate=upper, interval=interval, tested_gap=width)

    def result(self, end: Termination) -> Termination:
        return replace(end, root=self.candidate.root if self.candidate else None)

    def first_stage(self) -> Floats | None:
        return self.candidate.root if self.candidate else None

    def finish(self, end: Termination) -> Termination:
        """Estimate the candidate's cost anew, and let that give the interval's upper end."""
        run = self.run
        with run.overtime(max(run.halt.seconds_left, tuning.LAST_ROOT_SECONDS)):
            self.candidate = self.candidate or Candidate(self.problem, self.cuts_so_far())
        if end.estimate is None or end.estimate is not self.exact or run.options.evaluate:
            end = self.estimated(end, self.candidate)
        interval = self.interval(end.estimate)
        if end.status == "converged" and not self.converged(end.estimate, ""):
            interval = end.interval  # the test's, on which the claim rests
        return self.result(replace(end, interval=interval))

    def estimated(self, end: Termination, candidate: Candidate) -> Termination:
        """Return the result with an estimate from new draws."""
        estimator = candidate.estimator
        paths = tuning.FINAL_MULTIPLE * estimator.fewest_paths
        return final_estimate(end, self.run, estimator, paths)
