"""A scenario tree as one program, with the tree node that owns each row and column."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from smagic.graph import Bools, Factor, Graph, Ints, Members
from smagic.graph.unfold import deterministic_equivalent
from smagic.lp.highs.iis import Condition


class UnfoldedTree:
    """Tree nodes are numbered through the copies of the graph's nodes. The graph has no risk."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.whole = graph, deterministic_equivalent(graph)
        height, width = self.whole.program.matrix.shape
        self.first = np.cumsum([0, *map(len, self.whole.copies)])
        self.row_owner, self.column_owner = np.zeros(height, np.int64), np.zeros(width, np.int64)
        self.auxiliary: Bools = np.zeros(height, bool)
        parents = []
        for node, copies, first in zip(graph.nodes, self.whole.copies, self.first, strict=False):
            numbers = first + np.arange(len(copies))[:, None]
            rows = copies.first_row[:, None] + np.arange(len(node.rows))
            self.row_owner[rows], self.auxiliary[rows] = numbers, node.rows.auxiliary
            self.column_owner[copies.columns[:, node.parameters :]] = numbers
            above = self.first[copies.parent_node] + copies.parent_copy
            parents.append(np.where(copies.parent_node < 0, -1, above))
        self.parent: Ints = np.concatenate(parents)

    @cached_property
    def depths(self) -> Ints:
        """The depth of each tree node, found by pointer jumping because a chain may be long."""
        above = np.append(self.parent, -1)
        depths = (above >= 0).astype(np.int64)
        while (above >= 0).any():
            depths, above = depths + depths[above], above[above]
        return depths[:-1]

    def owners(self, kinds: Ints, index: Ints) -> Ints:
        """Return the tree node of each member of a system."""
        owners, rows = np.empty(len(index), np.int64), kinds == Condition.ROW
        owners[rows], owners[~rows] = self.row_owner[index[rows]], self.column_owner[index[~rows]]
        return owners

    def paths_to(self, numbers: Iterable[int]) -> list[int]:
        """Return these tree nodes and their ancestors, depth first."""
        below: dict[int, list[int]] = {}
        seen = {-1}
        for number in sorted(set(map(int, numbers))):
            while number not in seen:
                seen.add(number)
                below.setdefault(parent := int(self.parent[number]), []).append(number)
                number = parent
        order, stack = [], list(below.get(-1, ()))
        while stack:
            order.append(stack.pop())
            stack += sorted(below.get(order[-1], ()), reverse=True)
        return order

    def locate(self, number: int) -> tuple[int, int]:
        """Return a tree node as a node of the graph, and a copy of that."""
        node = int(np.searchsorted(self.first, number, "right")) - 1
        return node, number - int(self.first[node])


def labelled(factor: Factor) -> Mapping[str, Members]:
    """Return what is drawn in each outcome, or its number where the input has no name for it."""
    return factor.draws or {"outcome": np.arange(1, len(factor) + 1)}
