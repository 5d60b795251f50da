"""Which instances and outcomes paths meet. No decision bears on that, so it is settled apart."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod

import numpy as np

from smagic.benders.sampling import FAINT
from smagic.graph import Floats, Graph, Ints
from smagic.graph.walk import children_of, parents_first

LONGEST_DEFAULT = 240  # stages in the tables of an infinite horizon
COUNTLESS = 2**62


@dataclass(frozen=True, eq=False)
class Level:
    """The steps of some paths at one stage. A path has several where a plain sum splits it."""

    path: Ints
    parent: Ints  # a step of the level before
    link: Ints  # among all of the atlas's links
    node: Ints
    picks: Ints  # a row for each step: the outcome of each of the node's factors, and padding
    weight: Floats  # what the step's cost counts for in the path's


class _Chances:
    """Many discrete distributions, end to end, to draw from all at once."""

    def __init__(self, weights: Sequence[Floats]) -> None:
        self.size = np.array([len(own) for own in weights], np.int64)
        self.start = np.cumsum(self.size) - self.size
        self.chance = np.concatenate([own / own.sum() for own in weights])
        self._ends = np.concatenate([n + np.cumsum(w) / w.sum() for n, w in enumerate(weights)])

    def draw(self, which: Ints, uniforms: Floats) -> Ints:
        drawn = np.searchsorted(self._ends, which + uniforms, "right") - self.start[which]
        return np.clip(drawn, 0, self.size[which] - 1)


class Atlas:
    """A graph's links and factors as flat arrays. Link 0 leads to the root, and factor 0 pads."""

    def __init__(self, graph: Graph) -> None:
        self.graph, nodes = graph, graph.nodes
        self.order = parents_first(children_of(graph))
        successor_sets = list(
            {id(n.successors): n.successors for n in nodes if n.successors}.values()
        )
        number = {id(successors): n for n, successors in enumerate(successor_sets, 1)}
        self.successors_of = np.array([number.get(id(node.successors), 0) for node in nodes])
        self.links = _Chances([np.ones(1), *(successors.weights for successors in successor_sets)])
        self.splits = np.array(
            [False, *(not successors.alternatives for successors in successor_sets)]
        )
        self.child = np.concatenate([np.zeros(1, np.int64), *(f.children for f in successor_sets)])
        # An alternative carries the sum of the weights along, and a part its own.
        carried = [
            np.full(len(f), f.weights.sum()) if f.alternatives else f.weights
            for f in successor_sets
        ]
        self.carried = np.concatenate([np.ones(1), *carried])
        self.chance = np.where(np.repeat(self.splits, self.links.size), 1.0, self.links.chance)
        passed = [np.arange(len(graph.initial)), *(m for f in successor_sets for m in f.maps)]
        self.maps = list({id(columns): columns for columns in passed}.values())
        number = {id(columns): n for n, columns in enumerate(self.maps)}
        self.map_of = np.array([number[id(columns)] for columns in passed])

        factors = list({id(f): f for node in nodes for f in node.factors}.values())
        number = {id(factor): n for n, factor in enumerate(factors, 1)}
        self.outcomes = _Chances([np.ones(1), *(factor.probabilities for factor in factors)])
        self.factors_of = np.zeros((len(nodes), max(len(n.factors) for n in nodes)), np.int64)
        for row, node in zip(self.factors_of, nodes, strict=True):
            row[: len(node.factors)] = [number[id(factor)] for factor in node.factors]

    @property
    def cyclic(self) -> bool:
        return self.order is None

    def links_of(self, node: int) -> range:
        if not (successors := self.successors_of[node]):
            return range(0)
        return range(
            self.links.start[successors], self.links.start[successors] + self.links.size[successors]
        )

    def onward(self, nodes: Ints) -> tuple[Ints, Ints]:
        """For each step that follows these: its parent, and its link or the first it may take."""
        successors = self.successors_of[nodes]
        counts = np.where(self.splits[successors], self.links.size[successors], successors > 0)
        parent = np.repeat(np.arange(len(nodes)), counts)
        part = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        return parent, self.links.start[successors[parent]] + part

    def horizon(self, stages: int | None) -> int | None:
        """The stages that tables show. On a cycle, by default, until the discount is faint."""
        if stages or not self.cyclic:
            return stages
        masses = zip(range(LONGEST_DEFAULT), self._spread(self.chance * self.carried), strict=False)
        return next((stage for stage, mass in masses if mass < FAINT), LONGEST_DEFAULT)

    def steps(self, horizon: int | None) -> float:
        """The mean number of steps of a path; on a cycle, within the horizon."""
        if self.order is None:
            counts = zip(range(horizon or 0), self._spread(self.chance), strict=False)
            return sum(count for _, count in counts)
        steps = np.ones(len(self.order))
        with np.errstate(over="ignore"):
            for node in reversed(self.order):
                links = self.links_of(node)
                own = slice(links.start, links.stop)
                steps[node] += self.chance[own] @ steps[self.child[own]]
        return float(steps[0])

    def _spread(self, factor: Floats) -> Iterator[float]:
        """For each stage, the sum over all ways there of the product of the links' factors."""
        mass, owner = np.eye(1, len(self.successors_of))[0], np.arange(len(self.splits))
        while True:
            yield float(mass.sum())
            leaving = np.bincount(self.successors_of, mass, len(owner)) * (owner > 0)
            mass = np.bincount(self.child, np.repeat(leaving, self.links.size) * factor, len(mass))

    @cached_property
    def ways(self) -> tuple[Ints, Ints]:
        """For each node, the paths from it on, with and without its own outcomes."""
        entering, leaving = [COUNTLESS] * len(self.successors_of), [1] * len(self.successors_of)
        known: dict[int, int] = {}
        for index in reversed(self.order or ()):
            node = self.graph.nodes[index]
            if successors := node.successors:
                if id(successors) not in known:
                    counts = [entering[child] for child in successors.children.tolist()]
                    known[id(successors)] = sum(counts) if successors.alternatives else prod(counts)
                leaving[index] = min(known[id(successors)], COUNTLESS)
            entering[index] = min(node.outcomes * leaving[index], COUNTLESS)
        return np.array(entering), np.array(leaving)

    @property
    def paths(self) -> int:
        return int(self.ways[0][0])


def sampled(
    atlas: Atlas, count: int, rng: np.random.Generator, horizon: int | None
) -> Iterator[Level]:
    """Beyond a cycle's horizon a faint path ends by chance, and those that go on make up for it."""
    path, weight = np.arange(count), np.ones(count)
    parent = link = np.zeros(count, np.int64)
    stage = 0
    while len(path):
        node = atlas.child[link]
        factors = atlas.factors_of[node]
        picks = atlas.outcomes.draw(factors, rng.random(factors.shape))
        yield Level(path, parent, link, node, picks, weight)
        stage += 1
        parent, link = atlas.onward(node)
        successors = atlas.successors_of[node[parent]]
        link += atlas.links.draw(successors, rng.random(len(link))) * ~atlas.splits[successors]
        weight = weight[parent] * atlas.carried[link]
        if atlas.cyclic and stage >= (horizon or 0):
            on = rng.random(len(weight)) * FAINT < weight
            parent, link, weight = parent[on], link[on], np.maximum(weight[on], FAINT)
        path = path[parent]


def listed(atlas: Atlas, first: int, count: int) -> tuple[list[Level], Floats]:
    """Some of all paths, and their probabilities. A path's number spells out its choices."""
    entering, leaving = atlas.ways
    sizes = entering[atlas.child]
    before = np.cumsum(sizes) - sizes  # the paths through all earlier links
    path, weight, probability = np.arange(count), np.ones(count), np.ones(count)
    parent = link = np.zeros(count, np.int64)
    code, levels = first + path, []
    while len(path):
        node = atlas.child[link]
        outcome, code = np.divmod(code, leaving[node])
        factors = atlas.factors_of[node]
        picks = np.zeros_like(factors)
        for axis in reversed(range(factors.shape[1])):
            outcome, picks[:, axis] = np.divmod(outcome, atlas.outcomes.size[factors[:, axis]])
        chances = atlas.outcomes.chance[atlas.outcomes.start[factors] + picks].prod(axis=1)
        np.multiply.at(probability, path, atlas.chance[link] * chances)
        levels.append(Level(path, parent, link, node, picks, weight))
        parent, link = atlas.onward(node)
        rest, code = code, code[parent]
        splits = atlas.splits[atlas.successors_of[node[parent]]]
        for step in np.flatnonzero(splits)[::-1].tolist():
            rest[parent[step]], code[step] = divmod(rest[parent[step]], sizes[link[step]])
        place = before[link[~splits]] + code[~splits]
        link[~splits] = np.searchsorted(before, place, "right") - 1
        code[~splits] = place - before[link[~splits]]
        path, weight = path[parent], weight[parent] * atlas.carried[link]
    return levels, probability
