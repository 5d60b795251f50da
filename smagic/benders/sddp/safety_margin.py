"""Chooses the policy of a graph that looks ahead: the plan with some safety margin, or the cuts.

All candidates follow the same paths, so that most of the noise cancels. No estimate uses those
paths, so the luck of the winner biases none.
"""

import math
from collections.abc import Callable

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import Subproblem
from smagic.benders.core.forward import monte_carlo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import MARGINS, Run
from smagic.benders.path_costs import PathCosts, even_sizes, follow
from smagic.graph.paths import PathSampler
from smagic.lp.highs.resolve import usual_basis

SAME_COST = 1e-9  # of its size; a candidate must gain more than this


class MarginSearch:
    """Searches along the margin in rounds, each with more paths and a finer step than the last.

    `adopt` makes the graph follow the plan with a margin, or the cuts if it is given None. Margins
    below zero are tried too: where more demand means more profit, the plan should expect more.
    """

    def __init__(
        self, graph: PolicyGraph, run: Run, adopt: Callable[[float | None], None], margin: float
    ) -> None:
        self.graph, self.run, self.adopt = graph, run, adopt
        self.margin = margin  # the best so far, even while the cuts do better
        self.step, self.paths = tuning.MARGIN_STEPS[0], tuning.MARGIN_PATHS[0]
        self.due = 0  # the run's solves after which the next round is made

    @property
    def is_due(self) -> bool:
        return self.run.lp_solves >= self.due

    def make_round(self) -> None:
        """Step along the margin while that gains, and then compare the plan with the cuts.

        If a halt ends the round, the best so far is adopted.
        """
        run, before = self.run, self.run.lp_solves
        assert self.graph.lookahead
        chosen, by_cuts = self.graph.lookahead.margin, self.graph.lookahead.margin is None
        try:
            least = self._cost(self.margin)
            for step in self.step, -self.step:
                start = self.margin
                while abs(margin := self.margin + step) <= tuning.LARGEST_MARGIN:
                    if not _better(cost := self._cost(margin), least):
                        break
                    least, self.margin, chosen = cost, margin, None if by_cuts else margin
                if self.margin != start:
                    break
            # A tie goes to the cuts, since only they improve with training.
            chosen = self.margin if _better(least, self._cost(None)) else None
        finally:
            self.adopt(chosen)
        self.due = run.lp_solves + tuning.TRAINING_PER_ROUND * (run.lp_solves - before)
        self.step = max(self.step / 2, tuning.MARGIN_STEPS[1])
        self.paths = min(2 * self.paths, tuning.MARGIN_PATHS[1])

    def _cost(self, margin: float | None) -> tuple[int, float]:
        """Return how many of this round's paths a candidate finds infeasible, and the mean cost."""
        graph, run = self.graph, self.run

        def block(task: tuple[int, int]) -> PathCosts:
            sampler = PathSampler(graph.flat, run.rng(MARGINS, run.iteration, task[0]))
            return follow(graph, None, task[1], monte_carlo(sampler))

        def prepare(subproblem: Subproblem) -> None:
            if lookahead := subproblem.solver.plan:
                usual_basis(lookahead, run.halt)

        self.adopt(margin)
        run.workers.map(prepare, graph.subproblems)  # or each thread would find the same bases
        sizes = even_sizes(self.paths, tuning.MARGIN_BLOCKS)
        sample = PathCosts.joined(run.workers.map(block, list(enumerate(sizes))))
        run.count(sample.solves)
        feasible = sample.costs[~np.isnan(sample.costs)]
        return sample.infeasible, float(feasible.mean()) if len(feasible) else math.inf


def _better(one: tuple[int, float], other: tuple[int, float]) -> bool:
    return (one[0], one[1] + SAME_COST * abs(one[1])) < other
