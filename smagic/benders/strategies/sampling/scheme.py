"""The interface of a sampling scheme, and the default one.

Cuts are valid wherever they are made, so a scheme may choose any paths. The bound converges as
long as every path keeps a positive probability.
"""

from abc import ABC, abstractmethod

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.forward import monte_carlo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Floats, Ints
from smagic.graph.paths import PathSampler, Transition, inverse_cdf


class SamplingScheme(ABC):
    """Says which link and outcome each training path takes next."""

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        self.graph, self.backward, self.run = graph, backward, backward.run

    def start(self, rng: np.random.Generator) -> None:
        """Begin a forward pass. On a cycle, a path outlives each stage with its discount factor."""
        self.sampler = PathSampler(self.graph.flat, rng, threshold=1.0)

    @abstractmethod
    def __call__(self, cost_to_go: CostToGo, paths: Ints, weights: Floats) -> Transition:
        """Choose for the paths that arrive at a cost-to-go, with the weights that they carry."""

    def observe_costs(self, costs: Floats) -> None:
        """Take note of the paths' costs, after the forward pass."""

    def observe_cuts(self, cuts: float) -> None:
        """Take note of the number of new cuts, after the backward pass."""

    def draw_by(self, probabilities: Floats, cost_to_go: CostToGo, weights: Floats) -> Transition:
        """Draw realizations by these probabilities in place of their own."""
        rows, weights = self.sampler.survivors(weights * cost_to_go.successors.weights.sum())
        drawn = inverse_cdf(probabilities, self.sampler.rng.random(len(rows)))
        return Transition(rows, *cost_to_go.locate(drawn), weights)


class Exploring(SamplingScheme):
    """Draws paths by their probabilities, with two departures that reach unlikely states sooner.

    Under risk, *risk-adjusted sampling* draws half by the weights of the last cut, which lie on the
    bad outcomes. And as iterations give fewer cuts, *uniform exploration* draws a growing share of
    the realizations uniformly, since what is left to learn lies on the unlikely ones.
    """

    uniform_share, most_cuts = 0.0, 1.0

    def __call__(self, cost_to_go: CostToGo, paths: Ints, weights: Floats) -> Transition:
        adjusted, uniform = self.backward.risk_adjusted.get(cost_to_go), self.uniform_share
        adjusted = adjusted if self.run.heuristics.risk_adjusted_sampling else None
        if adjusted is None and not uniform:
            return monte_carlo(self.sampler)(cost_to_go, paths, weights)
        p = cost_to_go.probabilities
        if adjusted is not None:
            p = (1 - tuning.RISK_ADJUSTED_SHARE) * p + tuning.RISK_ADJUSTED_SHARE * adjusted
        return self.draw_by((1 - uniform) * p + uniform * p.mean(), cost_to_go, weights)

    def observe_cuts(self, cuts: float) -> None:
        if self.run.heuristics.uniform_exploration:
            self.most_cuts = max(self.most_cuts, cuts)
            share = tuning.UNIFORM_INTERCEPT - tuning.UNIFORM_SLOPE * cuts / self.most_cuts
            self.uniform_share = min(1.0, max(0.0, share))
