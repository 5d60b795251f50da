"""Says which instances of a run stand at the same stage."""

import math
from functools import cached_property

from smagic.graph import Node
from smagic.graph.model import Argument
from smagic.graph.paths import FlatGraph
from smagic.graph.unfold import COPY
from smagic.graph.walk import children_of, depths


def arguments_of(node: Node) -> dict[str, Argument]:
    """Return a node's arguments, without the one that numbers its copies in an unfolded tree."""
    return {name: value for name, value in node.arguments.items() if name != COPY}


class RunStages:
    """Sorts the nodes into layers, such that every link leads from one layer to the next.

    A layer is a stage, or on a cycle a season. If links skip stages, several stages are one layer.
    """

    def __init__(self, flat: FlatGraph) -> None:
        self.graph, self.cyclic, self._order = flat.graph, flat.cyclic, flat.order
        self.splits = bool(flat.splits.any())  # whether a plain sum gives a path several parts
        self._children, depth = children_of(self.graph), depths(self.graph)
        links = [(node, child) for node, own in enumerate(self._children) for child in own]
        self._period = math.gcd(*{depth[node] + 1 - depth[child] for node, child in links})
        self.layer = [stage % self._period if self._period else stage for stage in depth]
        self._members: dict[tuple[int, str], list[int]] = {}
        for index, node in enumerate(self.graph.nodes):
            self._members.setdefault((self.layer[index], node.model), []).append(index)

    def after(self, node: int, model: str) -> list[int]:
        """Return the nodes of a model in the layer that follows a node's."""
        layer = self.layer[node] + 1
        return self._members.get((layer % self._period if self._period else layer, model), [])

    @cached_property
    def horizon(self) -> int | None:
        """The most stages that a path has, or None on a cycle."""
        if self._order is None:
            return None
        stages = [1] * len(self._order)
        for node in reversed(self._order):
            stages[node] += max((stages[child] for child in self._children[node]), default=0)
        return stages[0]

    @cached_property
    def clocks(self) -> dict[str, dict[int, Argument]]:
        """The data parameters that only tell the time, each with its value in each layer.

        Such a parameter has one value in a layer, and not the same in all.
        """
        values: dict[str, dict[int, set[Argument]]] = {}
        for layer, node in zip(self.layer, self.graph.nodes, strict=True):
            for name, value in arguments_of(node).items():
                values.setdefault(name, {}).setdefault(layer, set()).add(value)
        return {
            name: {layer: next(iter(own)) for layer, own in by_layer.items()}
            for name, by_layer in values.items()
            if all(len(own) == 1 for own in by_layer.values())
            and len(set().union(*by_layer.values())) > 1
        }
