"""Draws and lists scenario paths. No decision bears on a path, so no LP is solved here.

Many paths are handled at once, one stage at a time. Where a node's links are alternatives, a path
takes link i with probability w_i / sum(w), and carries the discount sum(w) along as a weight. Where
they are the parts of a plain sum, a path may instead split, and follow every link.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from smagic.graph.arrays import Floats, Ints
from smagic.graph.model import Graph
from smagic.graph.sharing import share
from smagic.graph.walk import children_of, parents_first

ROULETTE_THRESHOLD = 0.01  # the weight below which a path on a cycle may end at random
LONGEST_DEFAULT = 240  # stages in the tables of an infinite horizon
COUNTLESS = 2**62  # stands for any larger number of paths


@dataclass(frozen=True, eq=False)
class Level:
    """Where some paths are at one stage. A path has several rows where a plain sum splits it."""

    path: Ints
    parent: Ints  # a row of the level before
    link: Ints  # among all links of the flat graph
    node: Ints
    set_number: Ints  # of the node's successor set, or -1 at a leaf
    indices: Ints  # for each row, the outcome of each of the node's factors, and padding
    weight: Floats  # what the node's cost counts for in the path's

    @classmethod
    def origin(cls, count: int) -> "Level":
        """Return the level before the root, from which `count` paths start."""
        zeros = np.zeros(count, np.int64)
        return cls(np.arange(count), zeros, zeros, zeros, zeros, zeros[:, None], np.ones(count))


class Transition(NamedTuple):
    """Where some rows of a level go next. A row that is not listed ends there."""

    rows: Ints
    links: Ints  # counted within the row's successor set
    indices: Ints
    weights: Floats


def inverse_cdf(probabilities: Floats, uniforms: Floats) -> Ints:
    """Return the outcome that each uniform number draws. The probabilities need not add up to 1."""
    totals = np.cumsum(probabilities)
    return np.asarray(np.searchsorted(totals[:-1], uniforms * totals[-1], "right"))


def independent(rng: Generator, axes: int, count: int) -> Floats:
    """Return independent uniform numbers, a row for each axis."""
    return rng.random((axes, count))


def latin_hypercube(rng: Generator, axes: int, count: int) -> Floats:
    """Return for each axis one uniform number from each of `count` equal slices, in random order.

    Each draw has the right distribution, but they are not independent: a variance needs batches.
    """
    slices = rng.permuted(np.tile(np.arange(count), (axes, 1)), axis=1)
    return np.asarray((slices + rng.random((axes, count))) / max(1, count))


class _Distributions:
    """Many discrete distributions, laid end to end so that one call draws from all."""

    def __init__(self, weights: Sequence[Floats]) -> None:
        self.size = np.array([len(part) for part in weights], np.int64)
        self.start = np.cumsum(self.size) - self.size
        self.total = np.array([part.sum() for part in weights])
        totals, numbers = self.total.repeat(self.size), np.arange(len(weights)).repeat(self.size)
        self.probability = np.concatenate(weights) / totals
        self._ends = numbers + np.concatenate([part.cumsum() for part in weights]) / totals

    def draw(self, which: Ints, uniforms: Floats) -> Ints:
        drawn = np.searchsorted(self._ends, which + uniforms, "right") - self.start[which]
        return np.minimum(np.maximum(drawn, 0), self.size[which] - 1)


class FlatGraph:
    """A graph's links and factors as flat arrays.

    Successor set 0 has link 0, to the root, and set n + 1 is set n of `share`. Factor 0 is padding.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph, nodes, sharing = graph, graph.nodes, share(graph)
        self.order = parents_first(children_of(graph))
        self.cyclic = self.order is None
        self.sets = sets = [graph.entry, *sharing.successor_sets]
        self.successors_of = np.array([n + 1 if n >= 0 else -1 for n in sharing.successors_of])
        # For each successor set:
        self.links = _Distributions([successors.weights for successors in sets])
        self.total = self.links.total
        self.splits = np.array([not successors.alternatives for successors in sets])
        # For each link. A part of a plain sum is certain, and carries its own weight.
        self.owner = np.repeat(np.arange(len(sets)), self.links.size)
        self.child = np.concatenate([successors.children for successors in sets])
        weights, part = np.concatenate([s.weights for s in sets]), self.splits[self.owner]
        self.carried = np.where(part, weights, self.total[self.owner])
        self.probability = np.where(part, 1.0, self.links.probability)
        # For each node:
        factors = list(dict.fromkeys(factor for node in nodes for factor in node.factors))
        number = {factor: n for n, factor in enumerate(factors, 1)}
        self.outcomes = _Distributions([np.ones(1), *(factor.probabilities for factor in factors)])
        self.width = max(len(node.factors) for node in nodes)
        rows = [[number[factor] for factor in node.factors] for node in nodes]
        self.factors_of = np.array([row + [0] * (self.width - len(row)) for row in rows], np.int64)

    @cached_property
    def _passed(self) -> tuple[Ints, Ints]:
        """The places that the links pass, end to end and then -1, and where each link's begin."""
        places = [passed for successors in self.sets for passed in successors.passed]
        return np.concatenate([*places, [-1]]), np.cumsum([0, *map(len, places)])

    def passed(self, links: Ints) -> Ints:
        """Return for each link where its child's parameters stand in the state, padded with -1."""
        places, starts = self._passed
        first, end = starts[links, None], starts[links + 1, None]
        wanted = first + np.arange((end - first).max())
        return places[np.where(wanted < end, wanted, -1)]

    @cached_property
    def state_widths(self) -> Ints:
        """The length of each successor set's state, and then 0, which is what a leaf reads."""
        return np.array([*(len(successors.state) for successors in self.sets), 0])

    @cached_property
    def most_factors(self) -> Ints:
        """For each successor set, the most factors that one of its children has."""
        return np.maximum.reduceat((self.factors_of > 0).sum(axis=1)[self.child], self.links.start)

    def links_of(self, node: int) -> range:
        first = self.links.start[set_number := self.successors_of[node]]
        return range(first, first + self.links.size[set_number]) if set_number > 0 else range(0)

    def level(self, path: Ints, parent: Ints, link: Ints, indices: Ints, weight: Floats) -> Level:
        node = self.child[link]
        return Level(path, parent, link, node, self.successors_of[node], indices, weight)

    def after(self, level: Level, draw: Transition) -> Level:
        """Return the level that a draw leads to."""
        links = self.links.start[level.set_number[draw.rows]] + draw.links
        return self.level(level.path[draw.rows], draw.rows, links, draw.indices, draw.weights)

    def split(self, sets: Ints) -> tuple[Ints, Ints]:
        """List each row once for each part of a plain sum, once if it has alternatives, and not at
        all if it is a leaf. Return the rows, and the number of the part."""
        counts = np.where(self.splits[sets], self.links.size[sets], 1) * (sets >= 0)
        rows = np.repeat(np.arange(len(sets)), counts)
        return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]

    def horizon(self, stages: int | None) -> int | None:
        """Return the stages that tables show: on a cycle, by default, until the discount is 1%."""
        if stages or not self.cyclic:
            return stages
        masses = zip(range(LONGEST_DEFAULT), self._masses(self.carried), strict=False)
        return next((n for n, mass in masses if mass < ROULETTE_THRESHOLD), LONGEST_DEFAULT)

    def mean_length(self, horizon: int | None) -> float:
        """Return the mean number of nodes on a path that splits; on a cycle, within the horizon."""
        if self.order is None:
            return sum(n for _, n in zip(range(horizon or 0), self._masses(1.0), strict=False))
        lengths = np.ones(len(self.order))
        with np.errstate(over="ignore"):
            for node in reversed(self.order):
                links = self.links_of(node)
                span = slice(links.start, links.stop)
                lengths[node] += self.probability[span] @ lengths[self.child[span]]
        return float(lengths[0])

    def _masses(self, weights: Floats | float) -> Iterator[float]:
        """Yield for each stage the expected product of the weights of the links that lead there."""
        mass, factors = np.eye(1, len(self.successors_of))[0], self.probability * weights
        while True:
            yield float(mass.sum())
            leaving = np.bincount(self.successors_of + 1, mass, 1 + len(self.sets))[1:]
            mass = np.bincount(self.child, leaving[self.owner] * factors, len(mass))

    @cached_property
    def path_counts(self) -> tuple[Ints, Ints]:
        """For each node, the number of paths from it on, with and without its own outcomes."""
        entering, leaving = [COUNTLESS] * len(self.successors_of), [1] * len(self.successors_of)
        known: dict[object, int] = {}
        for index in reversed(self.order or ()):
            node = self.graph.nodes[index]
            if successors := node.successors:
                if successors not in known:
                    counts = [entering[child] for child in successors.children.tolist()]
                    known[successors] = sum(counts) if successors.alternatives else prod(counts)
                leaving[index] = min(known[successors], COUNTLESS)
            entering[index] = min(node.outcomes * leaving[index], COUNTLESS)
        return np.array(entering), np.array(leaving)

    @property
    def paths(self) -> int:
        return int(self.path_counts[0][0])


@dataclass
class PathSampler:
    """Draws the next link and outcome of paths by their probabilities.

    On a cycle, paths end by Russian roulette: one whose weight w is below the threshold goes on
    with probability w / threshold, and then has the threshold as its weight. So no tail is cut off,
    and expected costs are unchanged.
    """

    flat: FlatGraph
    rng: Generator
    threshold: float = ROULETTE_THRESHOLD
    uniforms: Callable[[Generator, int, int], Floats] = independent

    def survivors(self, weights: Floats) -> tuple[Ints, Floats]:
        """Return the paths that go on, and the weights that they then carry."""
        if not (self.flat.cyclic and self.threshold):
            return np.arange(len(weights)), weights
        rows = np.flatnonzero(self.rng.random(len(weights)) * self.threshold < weights)
        return rows, np.maximum(weights[rows], self.threshold)

    def draw(self, sets: Ints, weights: Floats, split: bool = False) -> Transition:
        """Draw for paths that have arrived at these successor sets with these weights.

        Without `split`, a path takes one part of a plain sum at random and counts for all of them.
        """
        flat = self.flat
        rows, parts = flat.split(sets) if split else (np.arange(len(sets)), 0 * sets)
        sets = sets[rows]
        carried = flat.carried[flat.links.start[sets] + parts] if split else flat.total[sets]
        width = flat.most_factors[sets].max(initial=0)
        kept, weights, uniforms = self._draw_numbers(sets, weights[rows] * carried, width)
        sets = sets[kept]
        links = np.where(flat.splits[sets] & split, parts[kept], flat.links.draw(sets, uniforms[0]))
        factors = flat.factors_of[flat.child[flat.links.start[sets] + links], :width]
        return Transition(rows[kept], links, flat.outcomes.draw(factors, uniforms[1:].T), weights)

    def _draw_numbers(self, sets: Ints, weights: Floats, width: int) -> tuple[Ints, Floats, Floats]:
        """Return the survivors, their weights, and uniform numbers for their links and factors."""
        kept, weights = self.survivors(weights)
        return kept, weights, self.uniforms(self.rng, 1 + width, len(kept))


class _SimulationSampler(PathSampler):
    """Draws as `PathSampler` does, but orders the random numbers as `smagic simulate` was released.

    So a user's seed keeps its paths. The numbers for the links come first, but the root has none.
    Those for the outcomes come last, path by path.
    """

    def _draw_numbers(self, sets: Ints, weights: Floats, width: int) -> tuple[Ints, Floats, Floats]:
        links = self.rng.random(len(sets)) if sets.any() else np.zeros(len(sets))
        kept, weights = self.survivors(weights)
        outcomes = self.rng.random((len(kept), self.flat.width))[:, :width]
        return kept, weights, np.vstack([links[kept], outcomes.T])


def sample_paths(
    flat: FlatGraph, count: int, rng: Generator, horizon: int | None = None
) -> Iterator[Level]:
    """Yield the levels of sampled paths, which split at plain sums. On a cycle, none ends within
    the horizon."""
    sampler, level, stage = _SimulationSampler(flat, rng, 0.0), Level.origin(count), 0
    while len((draw := sampler.draw(level.set_number, level.weight, split=True)).rows):
        level, stage = flat.after(level, draw), stage + 1
        sampler.threshold = ROULETTE_THRESHOLD * (stage >= (horizon or 0))
        yield level


def list_paths(flat: FlatGraph, first: int, count: int) -> tuple[list[Level], Floats]:
    """Return the levels of the paths numbered from `first`, and the paths' probabilities.

    A path's number is a mixed-radix code of its choices, which is taken apart stage by stage.
    """
    entering, leaving = flat.path_counts
    sizes = entering[flat.child]
    before = np.cumsum(sizes) - sizes  # the paths through all earlier links
    path, weight, probability = np.arange(count), np.ones(count), np.ones(count)
    parent = link = np.zeros(count, np.int64)
    code, levels = first + path, []
    while len(path):
        outcome, code = np.divmod(code, leaving[flat.child[link]])
        factors = flat.factors_of[flat.child[link]]
        indices = np.zeros_like(factors)
        for axis in reversed(range(flat.width)):  # `Node.indices`, for rows of many nodes at once
            outcome, indices[:, axis] = np.divmod(outcome, flat.outcomes.size[factors[:, axis]])
        drawn = flat.outcomes.probability[flat.outcomes.start[factors] + indices].prod(axis=1)
        np.multiply.at(probability, path, flat.probability[link] * drawn)
        levels.append(level := flat.level(path, parent, link, indices, weight))
        parent, link = flat.split(level.set_number)
        link += flat.links.start[level.set_number[parent]]
        rest, code, splits = code, code[parent], flat.splits[flat.owner[link]]
        for row in np.flatnonzero(splits)[::-1].tolist():
            rest[parent[row]], code[row] = divmod(rest[parent[row]], sizes[link[row]])
        place = before[link[~splits]] + code[~splits]
        link[~splits] = np.searchsorted(before, place, "right") - 1
        code[~splits] = place - before[link[~splits]]
        path, weight = path[parent], weight[parent] * flat.carried[link]
    return levels, probability


def rarest(graph: Graph) -> float:
    """Return the least probability of a link or of a factor's outcome, but at least 1e-12."""
    factors = {factor for node in graph.nodes for factor in node.factors}
    links = [s.weights.min() / s.weights.sum() for s in graph.successor_sets]
    return max(float(min([1.0, *links, *(f.probabilities.min() for f in factors)])), 1e-12)
