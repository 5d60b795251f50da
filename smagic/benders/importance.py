"""Importance sampling of paths by an additive model of their cost (Buchanan, section 4.4).

Each choice on a path, of a link or of a factor's outcome, is a *slot*. Its *advantage* is what it
adds to the cost over the mean of its alternatives. The model of a path is a mean plus the weighted
advantages of its slots, so the model's expectation is that mean: with Markov links and on cycles
too. Paths are drawn in proportion to their chance times the model's height above a base case.
"""

from dataclasses import dataclass

import numpy as np

from smagic.benders.network import Network
from smagic.benders.sampling import FAINT, Choice, Nominal
from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Ints
from smagic.graph.arrays import distinct

DEFENCE = 0.25  # the base case lies this share of the mean height below the cheapest path
TURNS = 30


@dataclass(frozen=True)
class Trail:
    """The costs of some paths, and an entry for each slot that one of them took."""

    costs: Floats
    paths: Ints
    slots: Ints
    weights: Floats

    @classmethod
    def latest(cls, trails: "list[Trail]", count: int) -> "Trail":
        """The last `count` paths that were feasible."""
        firsts = np.cumsum([0] + [len(trail.costs) for trail in trails])
        costs = np.concatenate([trail.costs for trail in trails])
        paths = np.concatenate([t.paths + first for t, first in zip(trails, firsts, strict=False)])
        kept = np.flatnonzero(np.isfinite(costs))[-count:]
        number = np.full(len(costs), -1)
        number[kept] = np.arange(len(kept))
        own = number[paths] >= 0
        slots = np.concatenate([trail.slots for trail in trails])
        weights = np.concatenate([trail.weights for trail in trails])
        return cls(costs[kept], number[paths[own]], slots[own], weights[own])

    def sums(self, advantages: Floats) -> Floats:
        terms = self.weights * advantages[self.slots]
        return np.bincount(self.paths, terms, len(self.costs)).astype(float)


class PathModel:
    """It starts flat, which is crude sampling. Any advantages leave the estimates unbiased."""

    def __init__(self, network: Network) -> None:
        self.network = network
        chances: list[Floats] = []
        ends = [0]

        def slots(shares: Floats) -> slice:
            chances.append(shares / shares.sum())
            ends.append(ends[-1] + len(shares))
            return slice(*ends[-2:])

        self.links = {f: slots(f.links.weights) for f in (network.top, *network.futures)}
        self.outcomes = [[slots(f.probabilities) for f in n.factors] for n in network.graph.nodes]
        self.chances = np.concatenate(chances)
        self.group = np.repeat(np.arange(len(chances)), np.diff(ends))
        self.advantages = np.zeros(len(self.chances))
        self.mean, self.height = 0.0, 1.0

    def means(self, values: Floats) -> Floats:
        """For each slot, the mean of the values of all its alternatives."""
        return np.bincount(self.group, self.chances * values).astype(float)[self.group]

    def set(self, costs: Floats, trail: Trail) -> None:
        """From a cost for each slot, and recent paths for the mean."""
        self.advantages = costs - self.means(costs)
        if len(trail.costs):
            self.mean = float((trail.costs - trail.sums(self.advantages)).mean())
        self.height = -(1 + DEFENCE) * self._cheapest() or 1.0

    def _cheapest(self) -> float:
        """The least sum of advantages on a path; of many turns, on a cycle."""
        nodes = np.array([sum(self.advantages[s].min() for s in own) for own in self.outcomes])
        least: dict[CostToGo | None, float] = {}
        for level in self.network.levels[::-1] * (TURNS if self.network.cyclic else 1):
            for future in level:
                after = [least.get(stage.future, 0.0) for stage in future.stages]
                links = self.advantages[self.links[future]] + nodes[future.links.children] + after
                least[future] = float(future.links.weights.sum() * links.min())
        return min(0.0, least[self.network.top])


class Tilted(Nominal):
    """Draws one lot of `count` paths by a model, and keeps their likelihood ratios."""

    def __init__(
        self, model: PathModel, rng: np.random.Generator, count: int, faint: float = FAINT
    ) -> None:
        super().__init__(rng, model.network.cyclic, faint)
        self.model, self.ratios = model, np.ones(count)
        self._taken = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]

    def __call__(self, future: CostToGo, depth: int, paths: Ints, weights: Floats) -> Choice:
        arrivals, weights = self.going_on(future, weights)
        paths = paths[arrivals]
        links = self._choose(self.model.links[future], paths, weights)
        picks = np.zeros((len(links), future.most_factors), np.int64)
        for link in distinct(links) if future.most_factors else ():
            own = links == link
            for axis, slots in enumerate(self.model.outcomes[future.links.children[link]]):
                picks[own, axis] = self._choose(slots, paths[own], weights[own])
        return Choice(arrivals, links, picks, weights)

    def _choose(self, slots: slice, paths: Ints, weights: Floats) -> Ints:
        """A path's expected height so far is the mean height over its likelihood ratio."""
        model, count = self.model, len(paths)
        if slots.stop - slots.start == 1:
            return np.zeros(count, np.int64)
        heights = (model.height / self.ratios[paths])[:, None]
        heights = heights + np.outer(weights, model.advantages[slots])
        heights = np.maximum(heights, model.height * DEFENCE / (1 + DEFENCE))
        totals = np.cumsum(model.chances[slots] * heights, axis=1)
        chosen: Ints = (totals[:, :-1] <= self.rng.random((count, 1)) * totals[:, -1:]).sum(axis=1)
        self.ratios[paths] *= totals[:, -1] / heights[np.arange(count), chosen]
        self._taken.append((paths, slots.start + chosen, weights))
        return chosen

    def trail(self, costs: Floats) -> Trail:
        paths, slots, weights = (np.concatenate(part) for part in zip(*self._taken, strict=True))
        return Trail(costs, paths, slots, weights)

    def unbiased(self, trail: Trail) -> Floats:
        """For each path, a number whose expectation is the policy's expected cost."""
        model = self.model
        return model.mean + (trail.costs - model.mean - trail.sums(model.advantages)) * self.ratios
