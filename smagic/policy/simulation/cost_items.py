"""Splits the cost of each step among the families of variables, and the constants."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from smagic.graph import Floats, Ints, Names, Node, Target
from smagic.graph.arrays import groups
from smagic.graph.names import family
from smagic.graph.paths import Level

CONSTANTS, OTHERS = 0, 1  # the items that are no family
MOST_ITEMS = 200  # an MPS file may have a family for each column


class StageItems(NamedTuple):
    """The discounted costs of a block's rows at one stage, with a column for each item."""

    stage: int
    path: Ints
    costs: Floats


class CostItems:
    """The items of some nodes' costs. Those of a step add up to its stage cost."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._numbers: dict[str, int] = {}
        self._families: dict[Names, list[str]] = {}
        keys = [(id(node.program.cost), node.columns, node.factors) for node in nodes]
        alike = dict(zip(keys, nodes, strict=True))
        costed = {key: self._costed_columns(node) for key, node in alike.items()}
        self._costed = [costed[key] for key in keys]
        self.names = ["", "", *self._numbers]  # of the families, by item

    def _costed_columns(self, node: Node) -> tuple[Ints, Ints]:
        """Return the columns that have a cost in some outcome, and the item of each."""
        has_cost = node.program.cost != 0
        for factor in node.factors:
            has_cost[factor.column[factor.target == Target.COST]] = True
        if node.columns not in self._families:
            self._families[node.columns] = list(_families(node.columns))
        columns, families = np.flatnonzero(has_cost), self._families[node.columns]
        return columns, np.array([self._item(families[c]) for c in columns.tolist()], np.int64)

    def _item(self, name: str) -> int:
        if len(self._numbers) < MOST_ITEMS:
            self._numbers.setdefault(name, OTHERS + 1 + len(self._numbers))
        return self._numbers.get(name, OTHERS)

    def of(self, stage: int, level: Level, reached: Ints, x: Floats) -> StageItems:
        """Return the items of the rows that are reached, in the root's sense."""
        width = len(self.names)
        costs = np.zeros((len(reached), width))
        for index, rows in groups(level.node[reached]):
            node, (columns, items), own = self._nodes[index], self._costed[index], reached[rows]
            rates = np.tile(node.program.cost[columns], (len(rows), 1))
            costs[rows, CONSTANTS] = node.program.offset
            for factor, outcome in zip(node.factors, level.indices[own].T, strict=False):
                cost, offset = factor.target == Target.COST, factor.target == Target.OFFSET
                places = columns.searchsorted(factor.column[cost])
                rates[:, places] += factor.changes[:, cost][outcome]
                costs[rows, CONSTANTS] += factor.changes[:, offset].sum(axis=1)[outcome]
            cells = (np.arange(len(rows))[:, None] * width + items).ravel()
            terms = (rates * x[own[:, None], columns]).ravel()
            costs[rows] += np.bincount(cells, terms, len(rows) * width).reshape(-1, width)
        weights = self._nodes[0].sign * level.weight[reached, None]
        return StageItems(stage, level.path[reached], weights * costs)


def _families(columns: Names) -> Iterator[str]:
    """Yield the family of each column. That of a `max`, `min` or `abs` is its text."""
    for block in columns.blocks:
        if not block.name:
            yield from (family(block.label(position)) for position in range(len(block)))
        else:
            # The column of a `min` holds its negative, and is named `(-min(x, y))`.
            is_min = block.auxiliary and block.name.startswith("(-")
            yield from [block.name[2:-1] if is_min else block.name] * len(block)
