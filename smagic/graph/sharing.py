"""Which nodes have the same successors, and which of those are one LP with different data."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from smagic.graph.arrays import Matrix
from smagic.graph.model import Graph, Successors

T = TypeVar("T")


@dataclass(frozen=True)
class Sharing:
    successor_sets: list[Successors]  # the distinct ones
    successors_of: list[int]  # for each node; -1 at a leaf
    lps: list[list[int]]  # groups of nodes that differ only in bounds, costs and factors
    lp_of: list[int]  # for each node


def share(graph: Graph) -> Sharing:
    """Return what the nodes share. It is found once for a graph, and so must not be changed."""
    return graph.derived(_sharing)


def _sharing(graph: Graph) -> Sharing:
    nodes = graph.nodes
    callers = [(i, node.successors) for i, node in enumerate(nodes) if node.successors]
    successors_of = [-1] * len(nodes)
    successor_sets: list[Successors] = []
    numbers = _classes([successors for _, successors in callers], _links)
    for (index, successors), number in zip(callers, numbers, strict=True):
        successors_of[index] = number
        if number == len(successor_sets):
            successor_sets.append(successors)
    matrices = _classes([node.program.matrix for node in nodes], _entries)
    shapes = [
        (successors, matrix, node.parameters, node.program.integer.tobytes())
        for successors, matrix, node in zip(successors_of, matrices, nodes, strict=True)
    ]
    lp_of = _classes(shapes, lambda shape: shape)
    lps: list[list[int]] = [[] for _ in range(max(lp_of) + 1)]
    for index, lp in enumerate(lp_of):
        lps[lp].append(index)
    return Sharing(successor_sets, successors_of, lps, lp_of)


def _classes(items: Sequence[T], content: Callable[[T], Hashable]) -> list[int]:
    """Number the items by content, in order of appearance. A shared object is read once."""
    by_content: dict[Hashable, int] = {}
    by_identity: dict[int, int] = {}
    for item in items:
        if id(item) not in by_identity:
            by_identity[id(item)] = by_content.setdefault(content(item), len(by_content))
    return [by_identity[id(item)] for item in items]


def _links(links: Successors) -> Hashable:
    maps = tuple(columns.tobytes() for columns in links.maps)
    return links.children.tobytes(), links.weights.tobytes(), maps, links.risk, links.tag


def _entries(matrix: Matrix) -> Hashable:
    return matrix.shape, matrix.start.tobytes(), matrix.row.tobytes(), matrix.value.tobytes()
