"""How a path chooses its next link and outcome."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Ints
from smagic.lp.stack import distinct

# Streams of random numbers. A generator is seeded by (seed, stream, ...), never by the worker.
TRAINING, TESTING, EVALUATING = 0, 1, 2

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
        arrivals, weights = np.arange(len(paths)), weights * future.links.weights.sum()
        if self.faint:
            arrivals = np.flatnonzero(self.rng.random(len(paths)) * self.faint < weights)
            weights = np.maximum(weights[arrivals], self.faint)
        return Choice(arrivals, *self.branches(future, len(arrivals)), weights)

    def branches(self, future: CostToGo, count: int) -> tuple[Ints, Ints]:
        uniforms = self.rng.random((1 + future.most_factors, count))
        links = draw(future.links.weights, uniforms[0])
        picks = np.zeros((count, future.most_factors), np.int64)
        for link in distinct(links) if future.most_factors else ():
            own = links == link
            for axis, factor in enumerate(future.children[link].factors):
                picks[own, axis] = draw(factor.probabilities, uniforms[1 + axis, own])
        return links, picks


class Exploring(Nominal):
    """For training. Under risk, half of the draws follow the weights of the last cut, which lie
    on the bad outcomes. The weights that the paths carry then mean nothing."""

    def __init__(self, rng: np.random.Generator, cyclic: bool) -> None:
        super().__init__(rng, cyclic, faint=1.0)

    def branches(self, future: CostToGo, count: int) -> tuple[Ints, Ints]:
        if future.feared is None:
            return super().branches(future, count)
        return named(future, draw(future.shares + future.feared, self.rng.random(count)))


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
