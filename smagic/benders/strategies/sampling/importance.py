"""Importance sampling of paths by an additive model of their cost (Buchanan, section 4.4).

A path is a sequence of *choices*, each of a link or of a factor's outcome. The *marginal cost* m of
a choice is what it adds to the cost, over the mean of its alternatives. The model of a path is

    M = mean + sum over its choices of weight x m,

so E[M] is that mean, with Markov links and on cycles too. Paths are drawn in proportion to their
probability times M - base, where the base lies below the cheapest path. With the likelihood ratio
L, the number mean + (cost - M) L is an unbiased estimate of the policy's cost, for any model.
"""

from dataclasses import dataclass

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Floats, Ints
from smagic.graph.arrays import distinct
from smagic.graph.paths import PathSampler, Transition


@dataclass(frozen=True)
class Observations:
    """The costs of some paths, and an entry for each choice that one of them made."""

    costs: Floats
    paths: Ints
    choices: Ints
    weights: Floats

    @classmethod
    def latest(cls, parts: "list[Observations]", count: int) -> "Observations":
        """Return the last `count` paths that were feasible."""
        firsts = np.cumsum([0] + [len(part.costs) for part in parts])
        costs = np.concatenate([part.costs for part in parts])
        paths = np.concatenate([p.paths + first for p, first in zip(parts, firsts, strict=False)])
        kept = np.flatnonzero(np.isfinite(costs))[-count:]
        number = np.full(len(costs), -1)
        number[kept] = np.arange(len(kept))
        wanted = number[paths] >= 0
        choices = np.concatenate([part.choices for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        return cls(costs[kept], number[paths[wanted]], choices[wanted], weights[wanted])

    def sums(self, marginal_costs: Floats) -> Floats:
        """Return for each path the weighted sum of the marginal costs of its choices."""
        terms = self.weights * marginal_costs[self.choices]
        return np.bincount(self.paths, terms, len(self.costs)).astype(float)


class PathCostModel:
    """The additive model. It starts with no marginal costs, which is crude sampling."""

    def __init__(self, graph: PolicyGraph) -> None:
        self.graph = graph
        probabilities: list[Floats] = []
        ends = [0]

        def choices(weights: Floats) -> slice:
            probabilities.append(weights / weights.sum())
            ends.append(ends[-1] + len(weights))
            return slice(*ends[-2:])

        self.links = {c: choices(c.successors.weights) for c in (graph.entry, *graph.costs_to_go)}
        self.outcomes = [[choices(f.probabilities) for f in n.factors] for n in graph.source.nodes]
        self.probabilities = np.concatenate(probabilities)
        self.group = np.repeat(np.arange(len(probabilities)), np.diff(ends))  # of alternatives
        self.marginal_costs = np.zeros(len(self.probabilities))
        self.mean, self.above_base = 0.0, 1.0  # the second is mean - base

    def means(self, values: Floats) -> Floats:
        """Return for each choice the mean of the values of all its alternatives."""
        return np.bincount(self.group, self.probabilities * values).astype(float)[self.group]

    def fit(self, costs: Floats, recent: Observations) -> None:
        """Take the marginal costs from a cost for each choice, and the mean from recent paths."""
        self.marginal_costs = costs - self.means(costs)
        if len(recent.costs):
            self.mean = float((recent.costs - recent.sums(self.marginal_costs)).mean())
        self.above_base = -(1 + tuning.DEFENSIVE_SHARE) * self._cheapest() or 1.0

    def _cheapest(self) -> float:
        """Return the least sum of marginal costs that a path has."""
        marginal = self.marginal_costs
        nodes = np.array([sum(marginal[factor].min() for factor in node) for node in self.outcomes])
        least: dict[CostToGo | None, float] = {}
        for level in self.graph.levels[::-1] * (tuning.CHEAPEST_TURNS if self.graph.cyclic else 1):
            for cost_to_go in level:
                after = [least.get(child.cost_to_go, 0.0) for child in cost_to_go.subproblems]
                children = cost_to_go.successors.children
                links = marginal[self.links[cost_to_go]] + nodes[children] + after
                least[cost_to_go] = float(cost_to_go.successors.weights.sum() * links.min())
        return min(0.0, least[self.graph.entry])


class ImportanceSampler:
    """Draws one block of `count` paths by a model, and keeps their likelihood ratios."""

    def __init__(self, model: PathCostModel, sampler: PathSampler, count: int) -> None:
        self.model, self.sampler, self.ratios = model, sampler, np.ones(count)
        self._made = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]

    def __call__(self, cost_to_go: CostToGo, paths: Ints, weights: Floats) -> Transition:
        """Draw the link, and then the outcome of each factor of its child."""
        rows, weights = self.sampler.survivors(weights * cost_to_go.successors.weights.sum())
        links = self._choose(self.model.links[cost_to_go], paths[rows], weights)
        indices = np.zeros((len(links), cost_to_go.most_factors), np.int64)
        for link in distinct(links) if indices.size else ():
            taking, child = links == link, cost_to_go.successors.children[link]
            for axis, choices in enumerate(self.model.outcomes[child]):
                indices[taking, axis] = self._choose(choices, paths[rows[taking]], weights[taking])
        return Transition(rows, links, indices, weights)

    def _choose(self, choices: slice, paths: Ints, weights: Floats) -> Ints:
        """Draw one of some alternatives, in proportion to probability x E[M - base | that choice].

        Given a path's choices so far, E[M - base] is (mean - base) / L. A least density keeps L
        bounded where the model is wrong, as a defensive mixture does.
        """
        model, count, defensive = self.model, len(paths), tuning.DEFENSIVE_SHARE
        if choices.stop - choices.start == 1:
            return np.zeros(count, np.int64)
        density = (model.above_base / self.ratios[paths])[:, None]
        density = density + np.outer(weights, model.marginal_costs[choices])
        density = np.maximum(density, model.above_base * defensive / (1 + defensive))
        totals = np.cumsum(model.probabilities[choices] * density, axis=1)
        uniforms = self.sampler.rng.random((count, 1))
        chosen: Ints = (totals[:, :-1] <= uniforms * totals[:, -1:]).sum(axis=1)
        self.ratios[paths] *= totals[:, -1] / density[np.arange(count), chosen]
        self._made.append((paths, choices.start + chosen, weights))
        return chosen

    def observations(self, costs: Floats) -> Observations:
        paths, choices, weights = (np.concatenate(part) for part in zip(*self._made, strict=True))
        return Observations(costs, paths, choices, weights)

    def unbiased(self, seen: Observations) -> Floats:
        """Return mean + (cost - M) L for each path."""
        mean, marginal = self.model.mean, seen.sums(self.model.marginal_costs)
        return mean + (seen.costs - mean - marginal) * self.ratios
