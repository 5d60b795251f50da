"""Orders and counts over a graph's links."""

import math
from collections.abc import Sequence

from smagic.graph.model import Graph


def children_of(graph: Graph) -> list[list[int]]:
    return [node.successors.children.tolist() if node.successors else [] for node in graph.nodes]


def parents_first(children: Sequence[Sequence[int]]) -> list[int] | None:
    """A topological order of the vertices of adjacency lists, or None if they have a cycle."""
    order = before_any_cycle(children)
    return order if len(order) == len(children) else None


def before_any_cycle(children: Sequence[Sequence[int]]) -> list[int]:
    """The vertices that no cycle leads to, each after all its parents."""
    waiting = [0] * len(children)
    for below in children:
        for child in below:
            waiting[child] += 1
    order = [vertex for vertex, count in enumerate(waiting) if not count]
    for vertex in order:
        for child in children[vertex]:
            waiting[child] -= 1
            if not waiting[child]:
                order.append(child)
    return order


def depths(graph: Graph) -> list[int]:
    """The fewest links from the root to each node."""
    children = children_of(graph)
    depth = [0] + [-1] * (len(children) - 1)
    queue = [0]
    for index in queue:
        for child in children[index]:
            if depth[child] < 0:
                depth[child] = depth[index] + 1
                queue.append(child)
    return depth


def visits(graph: Graph) -> list[int] | None:
    """How often each node occurs in the unfolded tree, outcomes counted; None on a cycle."""
    children = children_of(graph)
    order = parents_first(children)
    if order is None:
        return None
    count = [1] + [0] * (len(children) - 1)
    for index in order:
        count[index] *= graph.nodes[index].outcomes
        for child in children[index]:
            count[child] += count[index]
    return count


def scenarios_log10(graph: Graph) -> float | None:
    """The logarithm of the number of leaves of the unfolded tree; None on a cycle."""
    count = visits(graph)
    if count is None:
        return None
    leaves = (n for n, node in zip(count, graph.nodes, strict=True) if not node.successors)
    return math.log10(sum(leaves))
