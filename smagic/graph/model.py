"""The model link graph: instances as nodes, and calls as links."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import TypeAlias

import numpy as np

from smagic.graph.arrays import Floats, Ints
from smagic.graph.names import Names, Source, spell
from smagic.graph.program import Factor, Program

Argument: TypeAlias = "float | str | tuple[Argument, ...]"  # arrays and sets are tuples

CHANCE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Risk:
    """(1 - weight) x the mean + weight x the mean of the worst `tail` share.

    A tail of 0 is the worst case.
    """

    tail: float = 1.0
    weight: float = 0.0

    @property
    def neutral(self) -> bool:
        return self.weight == 0 or self.tail == 1


@dataclass(frozen=True, eq=False)
class Future:
    """A node's links. Link i adds weights[i] x the value of node children[i] to the objective.

    Every node is a minimization, so weights are positive. maps[i] lists the caller's column for
    each of the child's parameters; it may repeat a column, or hand on one of the caller's own
    parameters.
    """

    children: Ints
    weights: Floats
    maps: tuple[Ints, ...]
    risk: Risk = Risk()

    def __len__(self) -> int:
        return len(self.children)

    @property
    def alternatives(self) -> bool:
        """Whether the weights are discounted chances, and not parts that all happen."""
        return float(self.weights.sum()) <= 1 + CHANCE_TOLERANCE


@dataclass(frozen=True, eq=False)
class Node:
    """An instance. Nodes may share any of their parts.

    The first `parameters` columns are the incoming state. They are continuous and free, with no
    random bounds, and are fixed on entry. A model that maximizes has its costs negated here.
    """

    model: str
    arguments: Mapping[str, Argument]
    program: Program
    parameters: int
    columns: Names
    rows: Names
    factors: tuple[Factor, ...] = ()
    future: Future | None = None  # None at a leaf
    maximize: bool = False
    source: Source | None = None

    @property
    def name(self) -> str:
        """`MONTH(3,2)`, or `PLAN` with no arguments. It is unique in a graph."""
        values = ",".join(map(spell, self.arguments.values()))
        return f"{self.model}({values})" if self.arguments else self.model

    @property
    def title(self) -> str:
        """`MONTH(t=3, w=2)`, for messages."""
        values = ", ".join(f"{name}={spell(value)}" for name, value in self.arguments.items())
        return f"{self.model}({values})" if self.arguments else self.model

    @property
    def outcomes(self) -> int:
        return prod(len(factor) for factor in self.factors)

    def chances(self) -> Floats:
        """The probability of each joint outcome, in C order over the factors."""
        joint = np.ones(1)
        for factor in self.factors:
            joint = np.multiply.outer(joint, factor.probabilities).ravel()
        return joint

    @property
    def sign(self) -> float:
        """Turns a value of the program into the model's own sense."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Node 0 is the root, and reaches every other. Links may close cycles."""

    nodes: tuple[Node, ...]
    initial: Floats = field(default_factory=lambda: np.zeros(0))  # the root's parameters

    @property
    def root(self) -> Node:
        return self.nodes[0]

    @property
    def links(self) -> int:
        return sum(len(node.future) for node in self.nodes if node.future)
