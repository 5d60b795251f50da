"""Which nodes have the same future, and which of those are one LP with different data."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from smagic.graph.arrays import Matrix
from smagic.graph.model import Future, Graph

T = TypeVar("T")


@dataclass(frozen=True)
class Sharing:
    futures: list[Future]  # the distinct ones
    future_of: list[int]  # for each node; -1 at a leaf
    lps: list[list[int]]  # groups of nodes that differ only in sides, bounds, costs and factors
    lp_of: list[int]  # for each node


def share(graph: Graph) -> Sharing:
    nodes = graph.nodes
    callers = [(i, node.future) for i, node in enumerate(nodes) if node.future]
    future_of = [-1] * len(nodes)
    futures: list[Future] = []
    numbers = _classes([future for _, future in callers], _links)
    for (index, future), number in zip(callers, numbers, strict=True):
        future_of[index] = number
        if number == len(futures):
            futures.append(future)
    matrices = _classes([node.program.matrix for node in nodes], _entries)
    shapes = [
        (future, matrix, node.parameters, node.program.integer.tobytes())
        for future, matrix, node in zip(future_of, matrices, nodes, strict=True)
    ]
    lp_of = _classes(shapes, lambda shape: shape)
    lps: list[list[int]] = [[] for _ in range(max(lp_of) + 1)]
    for index, lp in enumerate(lp_of):
        lps[lp].append(index)
    return Sharing(futures, future_of, lps, lp_of)


def _classes(items: Sequence[T], content: Callable[[T], Hashable]) -> list[int]:
    """Number the items by content, in order of appearance. A shared object is read once."""
    by_content: dict[Hashable, int] = {}
    by_identity: dict[int, int] = {}
    for item in items:
        if id(item) not in by_identity:
            by_identity[id(item)] = by_content.setdefault(content(item), len(by_content))
    return [by_identity[id(item)] for item in items]


def _links(future: Future) -> Hashable:
    maps = tuple(columns.tobytes() for columns in future.maps)
    return future.children.tobytes(), future.weights.tobytes(), maps, future.risk


def _entries(matrix: Matrix) -> Hashable:
    return matrix.shape, matrix.start.tobytes(), matrix.row.tobytes(), matrix.value.tobytes()
