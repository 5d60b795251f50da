"""The mean-value LP of the stages after a node, which lies below the node's cost-to-go.

Take any policy, and average its decisions over the tree nodes of one depth, each with its weight.
Where those nodes have the same matrix and costs, the average meets their rows at the mean
right-hand sides, and its cost is their mean cost. So one copy of their LP can stand for them all.
That is Jensen's inequality. It survives relaxed integers, and a risk measure, which is never below
the mean. A term in the incoming state may be random too, since that state is fixed before the draw.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from smagic.graph.arrays import Floats, Ints, Matrix
from smagic.graph.magnitudes import INFINITE
from smagic.graph.model import Graph, Node, Successors
from smagic.graph.program import Factor, Program, Target, changed
from smagic.graph.walk import children_of, parents_first

WEIGHT_DIGITS = 12  # in which the weights of two nodes' links must agree
NODES_BETWEEN_PAUSES = 200


def objection_to_means(graph: Graph) -> str | None:
    """Say why a graph has no mean-value LP that bounds its costs-to-go, if it has none."""
    if parents_first(children_of(graph)) is None:
        return "its calls close a cycle, so the mean-value LP has no end"
    for node in graph.nodes:
        for factor in node.factors:
            for target, what in (Target.COST, "cost"), (Target.COEFFICIENT, "coefficient"):
                columns = factor.column[factor.target == target]
                if len(columns := columns[columns >= node.parameters]):
                    place = f"{node.columns[int(columns[0])]} in {node.cited}"
                    return f"{place} has a random {what}, so Jensen's inequality does not hold"
    return None


class Sides(NamedTuple):
    """The distribution of each *side* of an LP: the lower bounds of its columns and of its rows,
    and then their upper bounds. A side that is infinite in any outcome has an infinite mean.

    `trace` is one fixed combination of a side's deviations from its mean. Two sides that move in
    proportion have traces in that proportion.
    """

    mean: Floats
    variance: Floats
    least: Floats
    most: Floats
    trace: Floats

    @classmethod
    def of(cls, node: Node) -> "Sides":
        program = node.program
        base = np.concatenate([program.lower, program.row_lower, program.upper, program.row_upper])
        mean, variance, least, most, trace = np.zeros((5, len(base)))
        for number, factor in enumerate(node.factors):
            places, changes = _side_changes(program, factor)
            zeros = np.zeros(changes.shape)
            outcomes = cls(changes, zeros, changes, changes, zeros)
            own = outcomes._mixed(factor.probabilities, number + 1)
            for total, part in zip((mean, variance, least, most, trace), own, strict=True):
                total[places] += part
        mean, least, most = (_with_infinities(base + part) for part in (mean, least, most))
        return cls(mean, variance, least, most, trace)

    @classmethod
    def mixture(cls, parts: Sequence["Sides"], weights: Floats) -> "Sides":
        """Return the distribution of the sides of a node that is drawn by these weights."""
        if len(parts) == 1:
            return parts[0]
        return cls(*map(np.array, zip(*parts, strict=True)))._mixed(weights / weights.sum(), 0)

    def _mixed(self, p: Floats, seed: int) -> "Sides":
        """Mix the distributions that are the rows of these arrays."""
        least, most = self.least.min(axis=0), self.most.max(axis=0)
        finite = np.isfinite(self.mean).all(axis=0)
        means = np.where(finite, self.mean, 0.0)
        mean = (p[:, None] * means).sum(axis=0).clip(means.min(axis=0), means.max(axis=0))
        deviations = means - mean
        variance = (p[:, None] * (self.variance + deviations**2)).sum(axis=0)
        combination = np.cos(np.sqrt(2.0 + seed) * np.arange(1, len(p) + 1) ** 2)
        trace = (p[:, None] * self.trace + combination[:, None] * deviations).sum(axis=0)
        infinity = np.where(least == -np.inf, -np.inf, np.inf)
        return Sides(np.where(finite, mean, infinity), variance * finite, least, most, trace)


def _side_changes(program: Program, factor: Factor) -> tuple[Ints, Floats]:
    """Return the sides that a factor changes, and its changes to them."""
    height, width = program.matrix.shape
    of_row = np.isin(factor.target, (Target.ROW_LOWER, Target.ROW_UPPER))
    upper = np.isin(factor.target, (Target.UPPER, Target.ROW_UPPER))
    places = np.where(of_row, width + factor.row, factor.column) + upper * (width + height)
    wanted = of_row | upper | (factor.target == Target.LOWER)
    return places[wanted], _with_infinities(factor.changes[:, wanted])


def _with_infinities(values: Floats) -> Floats:
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


@dataclass(eq=False)
class Copy:
    """One LP that stands for the nodes of one kind at one depth, which counts from 1.

    Its incoming state is the weighted mean of those that its `callers` pass. They are keyed by the
    copy, or None for the state from which the whole LP starts, and by the columns that are passed.
    """

    depth: int
    weights: dict[int, float] = field(default_factory=dict)  # of its nodes
    callers: dict[tuple["Copy | None", bytes], float] = field(default_factory=dict)

    @property
    def node(self) -> int:
        """One of its nodes."""
        return next(iter(self.weights))

    @property
    def weight(self) -> float:
        return sum(self.weights.values())


class MeanValueLps:
    """Builds the mean-value LPs of a graph to which there is no `objection_to_means`.

    Nodes are of one *kind* if they have the same mean matrix and costs, and pass the same columns
    to the same kinds with the same total weights. So a Markov lattice has one kind for each stage,
    unless its costs depend on the Markov state.
    """

    def __init__(self, graph: Graph, pause: Callable[[], None] = lambda: None) -> None:
        """On a large graph `pause` is called now and then, and may raise to end the work."""
        self.graph = graph
        self.heights = np.zeros(len(graph.nodes), np.int64)  # the most stages after each node
        self._kinds: dict[int, int] = {}
        self._means: dict[int, Program] = {}
        self._sides: dict[int, Sides] = {}
        numbers: dict[Hashable, int] = {}
        for index in reversed(parents_first(children_of(graph)) or ()):
            if len(self._kinds) % NODES_BETWEEN_PAUSES == NODES_BETWEEN_PAUSES - 1:
                pause()
            node = graph.nodes[index]
            means = [(f.probabilities[:, None] * f.changes).sum(axis=0) for f in node.factors]
            self._means[index] = mean = changed(node.program, node.factors, means)
            arrays = mean.cost, mean.matrix.start, mean.matrix.row, mean.matrix.value
            content = mean.matrix.shape, node.parameters, *(array.tobytes() for array in arrays)
            key = content, self._calls(node.successors)
            self._kinds[index] = numbers.setdefault(key, len(numbers))
            if node.successors:
                self.heights[index] = 1 + self.heights[node.successors.children].max()

    def _calls(self, successors: Successors | None) -> Hashable:
        """Return the total weight with which each kind is passed each list of columns."""
        totals: dict[tuple[int, bytes], float] = {}
        for child, weight, columns in _links(successors, passed=False):
            key = self._kinds[child], columns
            totals[key] = totals.get(key, 0.0) + weight
        return frozenset((key, f"{total:.{WEIGHT_DIGITS}g}") for key, total in totals.items())

    def copies(self, successors: Successors, horizon: int) -> list[Copy]:
        """Return the copies of at most so many stages from these successors on, by depth."""
        found: list[Copy] = []
        calls: list[tuple[Copy | None, float, Successors | None]] = [(None, 1.0, successors)]
        for depth in range(1, horizon + 1):
            layer: dict[int, Copy] = {}
            for caller, reach, links in calls:
                for child, share, columns in _links(links, passed=caller is None):
                    copy = layer.setdefault(self._kinds[child], Copy(depth))
                    weight, key = max(reach * share, np.finfo(float).tiny), (caller, columns)
                    copy.weights[child] = copy.weights.get(child, 0.0) + weight
                    copy.callers[key] = copy.callers.get(key, 0.0) + weight
            found += layer.values()
            nodes = self.graph.nodes
            calls = [
                (c, w, nodes[n].successors) for c in layer.values() for n, w in c.weights.items()
            ]
        return found

    def entries(self, copy: Copy) -> int:
        """Return the number of a copy's coefficients, with those that tie it to its callers."""
        node = self.graph.nodes[copy.node]
        return len(node.program.matrix.value) + node.parameters * (1 + len(copy.callers))

    def sides(self, copy: Copy) -> Sides:
        for node in copy.weights.keys() - self._sides.keys():
            self._sides[node] = Sides.of(self.graph.nodes[node])
        weights = np.array(list(copy.weights.values()))
        return Sides.mixture([self._sides[node] for node in copy.weights], weights)

    def program(self, states: int, copies: Sequence[Copy], sides: Sequence[Floats]) -> Program:
        """Return the LP of some copies, each with the given sides.

        Its columns are the state, which is free, and then each copy's. Its rows are each copy's,
        and then those that give the copies their incoming states.
        """
        programs = [self._means[copy.node] for copy in copies]
        tops, lefts = np.cumsum([(0, states), *(p.matrix.shape for p in programs)], axis=0).T
        first = {None: 0} | dict(zip(copies, lefts.tolist(), strict=False))
        height, offset, entries = int(tops[-1]), 0.0, []
        costs, columns, rows = [np.zeros(states)], [np.outer([-np.inf, np.inf], [1] * states)], []
        for copy, program, own, top in zip(copies, programs, sides, tops, strict=False):
            matrix, weight = program.matrix, copy.weight
            costs.append(weight * program.cost)
            offset += sum(w * self._means[node].offset for node, w in copy.weights.items())
            columns.append(own.reshape(2, -1)[:, : matrix.shape[1]])
            rows.append(own.reshape(2, -1)[:, matrix.shape[1] :])
            entries.append((top + matrix.row, first[copy] + matrix.column, matrix.value))
            each = np.arange(self.graph.nodes[copy.node].parameters)
            entries.append((height + each, first[copy] + each, np.ones(len(each))))
            for (caller, passed), part in copy.callers.items():
                share = part / sum(copy.callers.values())
                sources = first[caller] + np.frombuffer(passed, np.int64)
                entries.append((height + each, sources, np.full(len(each), -share)))
            height += len(each)
        rows.append(np.zeros((2, height - tops[-1])))
        parts = map(np.concatenate, zip(*entries, strict=True))
        matrix, cost = Matrix.from_entries((height, int(lefts[-1])), *parts), np.concatenate(costs)
        (lower, upper), (row_lower, row_upper) = np.hstack(columns), np.hstack(rows)
        integer = np.zeros(len(cost), bool)
        return Program(cost, lower, upper, integer, matrix, row_lower, row_upper, offset)


def _links(successors: Successors | None, passed: bool) -> list[tuple[int, float, bytes]]:
    """List each link's child and weight, with its columns, or their places in the state."""
    if not successors:
        return []
    maps = [
        m.astype(np.int64).tobytes() for m in (successors.passed if passed else successors.maps)
    ]
    return list(zip(successors.children.tolist(), successors.weights.tolist(), maps, strict=True))
