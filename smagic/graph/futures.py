"""Finds which parts of several graphs unfold into the same tree, whatever their names.

Two vertices of a labelled graph are *bisimilar* if their labels are equal and their children are
bisimilar, one by one. With the numbers of the LPs as labels, bisimilar successors have the same
cost-to-go. With the probabilities alone, bisimilar roots have the same scenario paths.
"""

from collections.abc import Callable, Hashable, Sequence
from hashlib import sha256
from typing import Any

import numpy as np

from smagic.graph.arrays import Floats, Ints
from smagic.graph.model import Graph, Node, Successors
from smagic.graph.risk import EXPECTATION
from smagic.graph.sharing import share
from smagic.graph.walk import before_any_cycle, children_of, parents_first

PROBABILITY_DIGITS = 12  # to which paths must be equally likely; a discount leaves rounding in them


def future_classes(one: Graph, other: Graph) -> tuple[list[int], list[int]]:
    """Number the successor sets of two graphs, so that equal numbers mean equal costs-to-go.

    They are equal as functions of the state in the order that `passing_order` gives. Every number
    of every later instance must be the same to the last digit. Names do not count.
    """
    digests = _Digests()

    def of_node(node: Node) -> Hashable:
        program, matrix, links = node.program, node.program.matrix, node.successors
        columns = program.cost, program.lower, program.upper, program.integer
        rows = program.row_lower, program.row_upper, matrix.start, matrix.row, matrix.value
        random = [(f.probabilities, f.target, f.row, f.column, f.changes) for f in node.factors]
        arrays = [*columns, *rows, *(array for factor in random for array in factor)]
        passed_on = tuple(links.state[passing_order(links)].tolist()) if links else ()
        return (
            tuple(map(digests, arrays)),
            program.offset,
            node.parameters,
            node.maximize,
            passed_on,
        )

    def of_links(links: Successors) -> Hashable:
        rank = np.argsort(passing_order(links))
        passed = tuple(rank[places].tobytes() for places in links.passed)
        return digests(links.weights), passed, EXPECTATION if links.risk.neutral else links.risk

    mine, theirs = _classes([one, other], of_node, of_links)
    return mine[len(one.nodes) :], theirs[len(other.nodes) :]


def passing_order(links: Successors) -> Ints:
    """Return the places of the state in the order in which the links first pass them on.

    It does not depend on the order in which the caller declares its variables.
    """
    first_use = np.unique(np.concatenate(links.passed), return_index=True)[1]
    return np.argsort(first_use)


def have_same_paths(one: Graph, other: Graph) -> bool:
    """Say whether two graphs branch alike, with the same probabilities, from the root on.

    The same random numbers then draw the same paths in both. On a cycle a path ends by its
    discount, so that must be the same too.
    """
    cyclic = parents_first(children_of(one)) is None

    def rounded(probabilities: Floats) -> bytes:
        return np.round(probabilities, PROBABILITY_DIGITS).tobytes()

    def of_node(node: Node) -> Hashable:
        return tuple(rounded(factor.probabilities) for factor in node.factors)

    def of_links(links: Successors) -> Hashable:
        if cyclic:
            return rounded(links.weights)
        return rounded(links.weights / links.weights.sum()) if links.alternatives else len(links)

    mine, theirs = _classes([one, other], of_node, of_links)
    return mine[0] == theirs[0]


class _Digests:
    """Gives the SHA-256 of an array's numbers. An array that nodes share is read once."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Any, bytes]] = {}  # the array is held, so that its id is too

    def __call__(self, array: Any) -> bytes:
        if id(array) not in self._known:
            numbers = np.asarray(array, np.float64) + 0.0  # -0.0 is 0.0
            self._known[id(array)] = array, sha256(numbers.tobytes()).digest()
        return self._known[id(array)][1]


def _classes(
    graphs: Sequence[Graph],
    of_node: Callable[[Node], Hashable],
    of_links: Callable[[Successors], Hashable],
) -> list[list[int]]:
    """Return for each graph the classes of its nodes, and then those of its successor sets."""
    labels: list[Hashable] = []
    children: list[list[int]] = []
    spans = []
    for graph in graphs:
        sharing, first_node = share(graph), len(labels)
        first_set = first_node + len(graph.nodes)
        for node, number in zip(graph.nodes, sharing.successors_of, strict=True):
            labels.append(("node", of_node(node)))
            children.append([first_set + number] if number >= 0 else [])
        for links in sharing.successor_sets:
            labels.append(("links", of_links(links)))
            children.append((first_node + links.children).tolist())
        spans.append(slice(first_node, len(labels)))
    classes = _bisimilar(labels, children)
    return [classes[span] for span in spans]


def _bisimilar(labels: Sequence[Hashable], children: Sequence[Sequence[int]]) -> list[int]:
    """Return a number for each vertex, which just the vertices that are bisimilar to it share.

    Those from which no cycle is reached are numbered once, children first. The others start in one
    class, which is split until it is stable (Moore's algorithm).
    """
    label_numbers: dict[Hashable, int] = {}
    label = [label_numbers.setdefault(own, len(label_numbers)) for own in labels]
    classes = [-1] * len(labels)

    def signature(vertex: int) -> tuple[int, ...]:
        return label[vertex], *(classes[child] for child in children[vertex])

    finite: dict[tuple[int, ...], int] = {}
    for vertex in _finite_vertices(children):
        classes[vertex] = finite.setdefault(signature(vertex), len(finite))
    endless = [vertex for vertex, number in enumerate(classes) if number < 0]
    count = 1
    while True:
        found: dict[tuple[int, ...], int] = {}
        split = [found.setdefault(signature(vertex), len(found)) for vertex in endless]
        for vertex, number in zip(endless, split, strict=True):
            classes[vertex] = len(finite) + number
        if len(found) == count:
            return classes
        count = len(found)


def _finite_vertices(children: Sequence[Sequence[int]]) -> list[int]:
    """List the vertices from which no cycle is reached, each after all its children."""
    parents: list[list[int]] = [[] for _ in children]
    for vertex, below in enumerate(children):
        for child in below:
            parents[child].append(vertex)
    return before_any_cycle(parents)
