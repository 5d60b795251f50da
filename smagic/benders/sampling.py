"""How a path chooses its next link and outcome."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Graph, Ints
from smagic.graph.arrays import distinct

# Streams of random numbers. A generator is seeded by (seed, stream, ...), never by the worker.
TRAINING, TESTING, EVALUATING = 0, 1, 2
OUTCOMES, CALIBRATING, TIES = 11, 12, 13

FAINT = 0.01  # on a cycle, paths that are costed carry their discount down to this weight


@dataclass(frozen=True)
class Choice:
    """Where arrivals go next. An arrival that is not listed ends; one listed twice splits."""

    arrivals: Ints
    links: Ints
    picks: Ints  # a row for each, with an outcome for each of the child's factors, and padding
    weights: Floats  # what the child's cost counts for in the path's


class Sampler(Protocol):
    def __call__(self, future: CostToGo, depth: int, paths: Ints, weights: Floats) -> Choice:
        """Choose for the paths that arrive at a future, with the weights that they carry."""


def draw(chances: Floats, uniforms: Floats) -> Ints:
    """The chances need not add up to 1."""
    totals = np.cumsum(chances)
    drawn: Ints = np.searchsorted(totals[:-1], uniforms * totals[-1], "right")
    return drawn


class Nominal:
    """Takes link i with chance w_i / sum(w), and carries sum(w) along as a weight.

    On a cycle the weight is carried down to `faint`. From there on it stays, and the path ends with
    the chance that makes up for that, so no tail is cut off and the mean is unbiased.
    """

    def __init__(self, rng: np.random.Generator, cyclic: bool, faint: float = FAINT) -> None:
        self.rng, self.faint = rng, faint if cyclic else 0.0

    def __call__(self, future: CostToGo, depth: int, paths: Ints, weights: Floats) -> Choice:
        arrivals, weights = self.going_on(future, weights)
        return Choice(arrivals, *self.branches(future, len(arrivals)), weights)

    def going_on(self, future: CostToGo, weights: Floats) -> tuple[Ints, Floats]:
        """The arrivals that do not end here, and the weights that they then carry."""
        arrivals, weights = np.arange(len(weights)), weights * future.links.weights.sum()
        if self.faint:
            arrivals = np.flatnonzero(self.rng.random(len(weights)) * self.faint < weights)
            weights = np.maximum(weights[arrivals], self.faint)
        return arrivals, weights

    def uniforms(self, axes: int, count: int) -> Floats:
        return self.rng.random((axes, count))

    def branches(self, future: CostToGo, count: int) -> tuple[Ints, Ints]:
        uniforms = self.uniforms(1 + future.most_factors, count)
        links = draw(future.links.weights, uniforms[0])
        picks = np.zeros((count, future.most_factors), np.int64)
        for link in distinct(links) if future.most_factors else ():
            own = links == link
            for axis, factor in enumerate(future.children[link].factors):
                picks[own, axis] = draw(factor.probabilities, uniforms[1 + axis, own])
        return links, picks


class Latin(Nominal):
    """A Latin hypercube: along each axis, one draw from each of `count` equally likely slices.

    Each draw has the right distribution, but they are not independent: a variance needs batches.
    """

    def uniforms(self, axes: int, count: int) -> Floats:
        slices = self.rng.permuted(np.tile(np.arange(count), (axes, 1)), axis=1)
        uniforms: Floats = (slices + self.rng.random((axes, count))) / max(1, count)
        return uniforms


class Exploring(Nominal):
    """Draws paths for training, whose weights then mean nothing.

    A share of the draws, the evenness, takes all branches alike. Under risk, half of the others
    follow the weights of the last cut, which lie on the bad outcomes.
    """

    def __init__(self, rng: np.random.Generator, cyclic: bool, evenness: float = 0.0) -> None:
        super().__init__(rng, cyclic, faint=1.0)
        self.evenness = evenness

    def branches(self, future: CostToGo, count: int) -> tuple[Ints, Ints]:
        if future.feared is None and not self.evenness:
            return super().branches(future, count)
        shares = future.shares if future.feared is None else (future.shares + future.feared) / 2
        chances = (1 - self.evenness) * shares + self.evenness * shares.mean()
        return named(future, draw(chances, self.rng.random(count)))


def named(future: CostToGo, branches: Ints) -> tuple[Ints, Ints]:
    """The link and the picks of each branch."""
    links = np.searchsorted(future.first_branch, branches, "right") - 1
    picks = np.zeros((len(links), future.most_factors), np.int64)
    for link in distinct(links):
        own, sizes = links == link, [len(factor) for factor in future.children[link].factors]
        if sizes:
            outcomes = branches[own] - future.first_branch[link]
            picks[own, : len(sizes)] = np.column_stack(np.unravel_index(outcomes, sizes))
    return links, picks


def rarest(graph: Graph) -> float:
    """The least chance of a link or of a factor's outcome. A small sample would never meet it."""
    factors = {id(factor): factor for node in graph.nodes for factor in node.factors}.values()
    links = {
        id(node.successors): node.successors.weights for node in graph.nodes if node.successors
    }.values()
    chances = [f.probabilities.min() for f in factors] + [w.min() / w.sum() for w in links]
    return max(float(min(chances, default=1.0)), 1e-12)
