"""The model link graph: instances as nodes, and calls as links."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import prod
from typing import Any, TypeAlias, TypeVar

import numpy as np

from smagic.graph.arrays import Floats, Ints, distinct
from smagic.graph.names import Description, Names, Source, spell, uncoded
from smagic.graph.program import Factor, Program, Target
from smagic.graph.risk import EXPECTATION, RiskMeasure

T = TypeVar("T")
Argument: TypeAlias = "float | str | tuple[Argument, ...]"  # arrays and sets are tuples

PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Successors:
    """A node's links. Link i adds weights[i] x the value of node children[i] to the objective.

    Every node is a minimization, so weights are positive. maps[i] lists the caller's column for
    each of the child's parameters; it may repeat a column, or hand on one of the caller's own
    parameters.
    """

    children: Ints
    weights: Floats
    maps: tuple[Ints, ...]
    risk: RiskMeasure = EXPECTATION
    tag: int = 0  # equal links with different tags do not share their cuts

    def __len__(self) -> int:
        return len(self.children)

    @cached_property
    def state(self) -> Ints:
        """The caller's columns that any link passes on, ascending. Cuts are written in these."""
        return distinct(np.concatenate(self.maps))

    @cached_property
    def passed(self) -> list[Ints]:
        """For each link, the place in the state of each of the child's parameters."""
        return [self.state.searchsorted(columns) for columns in self.maps]

    @property
    def alternatives(self) -> bool:
        """Whether the weights are discounted probabilities, and not parts that all happen."""
        return float(self.weights.sum()) <= 1 + PROBABILITY_TOLERANCE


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
    successors: Successors | None = None  # None at a leaf
    maximize: bool = False
    source: Source | None = None

    @property
    def name(self) -> str:
        """`MONTH(3,2)`, or `PLAN` with no arguments. It is unique in a graph."""
        values = ",".join(map(spell, self.arguments.values()))
        return f"{self.model}({values})" if self.arguments else self.model

    @property
    def identity(self) -> str:
        """The name with its codes as plain numbers, by which nodes of two graphs are paired."""
        values = ",".join(spell(uncoded(value)) for value in self.arguments.values())
        return f"{self.model}({values})" if self.arguments else self.model

    @property
    def title(self) -> str:
        """`MONTH(t=3, w=2)`, for messages."""
        values = ", ".join(f"{name}={spell(value)}" for name, value in self.arguments.items())
        return f"{self.model}({values})" if self.arguments else self.model

    @property
    def cited(self) -> str:
        """The title, with the line of the model if it has one: `MONTH(t=3) (hydro.smg:12)`."""
        return (
            f"{self.title} ({self.source.file}:{self.source.line})" if self.source else self.title
        )

    @cached_property
    def outcomes(self) -> int:
        return prod(len(factor) for factor in self.factors)

    def state_labels(self) -> list[str]:
        """Return the labels of the incoming state's entries, which are the first columns."""
        return [self.columns[column] for column in range(self.parameters)]

    def probabilities(self) -> Floats:
        """The probability of each joint outcome, in C order over the factors."""
        joint = self.factors[0].probabilities.copy() if self.factors else np.ones(1)
        for factor in self.factors[1:]:
            joint = np.multiply.outer(joint, factor.probabilities).ravel()
        return joint

    def indices(self, outcomes: Ints, width: int = 0) -> Ints:
        """Return a row for each joint outcome with each factor's outcome, padded to `width`."""
        indices = np.zeros((len(outcomes), max(width, len(self.factors))), np.int64)
        for axis in reversed(range(len(self.factors))):
            outcomes, indices[:, axis] = np.divmod(outcomes, len(self.factors[axis]))
        return indices

    def outcome_numbers(self, indices: Ints) -> Ints:
        """Return the joint outcome of each row of indices. It is the inverse of `indices`."""
        numbers = np.zeros(len(indices), np.int64)
        for factor, index in zip(self.factors, indices.T, strict=False):
            numbers = numbers * len(factor) + index
        return numbers

    def costs(self, indices: Ints, x: Floats) -> Floats:
        """Return the stage cost of each row of decisions, in its own outcome."""
        costs: Floats = x @ self.program.cost + self.program.offset
        for factor, index in zip(self.factors, indices.T, strict=False):
            cost, offset = factor.target == Target.COST, factor.target == Target.OFFSET
            costs += (factor.changes[:, cost][index] * x[:, factor.column[cost]]).sum(axis=1)
            costs += factor.changes[:, offset].sum(axis=1)[index]
        return costs

    @property
    def variables(self) -> Ints:
        """The columns that are the user's own variables: no parameters, and none that we made."""
        return self.parameters + np.flatnonzero(~self.columns.auxiliary[self.parameters :])

    def with_fixed(self, columns: Ints, values: Floats) -> "Node":
        """Return the node with some columns fixed by their bounds."""
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, program=replace(self.program, lower=lower, upper=upper))

    @property
    def sign(self) -> float:
        """Turns a value of the program into the model's own sense."""
        return -1.0 if self.maximize else 1.0


@dataclass(frozen=True, eq=False)
class Graph:
    """Node 0 is the root, and reaches every other. Links may close cycles."""

    nodes: tuple[Node, ...]
    initial: Floats = field(default_factory=lambda: np.zeros(0))  # the root's parameters
    descriptions: tuple[Description, ...] = ()

    def derived(self, find: "Callable[[Graph], T]") -> T:
        """Return `find(self)`, which is computed once and kept with the graph."""
        if find not in self._derived:
            self._derived[find] = find(self)
        found: T = self._derived[find]
        return found

    @cached_property
    def _derived(self) -> dict[object, Any]:
        return {}

    @property
    def root(self) -> Node:
        return self.nodes[0]

    @property
    def entry(self) -> Successors:
        """One link, which passes the initial state to the root."""
        return Successors(np.zeros(1, np.int64), np.ones(1), (np.arange(len(self.initial)),))

    def realizations(self, successors: Successors) -> int:
        """Return the number of ways to go on: each link with each outcome of its child."""
        return sum(self.nodes[child].outcomes for child in successors.children.tolist())

    @property
    def links(self) -> int:
        return sum(len(node.successors) for node in self.nodes if node.successors)

    @property
    def successor_sets(self) -> list[Successors]:
        """The nodes' successors, each object once."""
        return list(dict.fromkeys(node.successors for node in self.nodes if node.successors))

    @property
    def risk_averse(self) -> bool:
        return not all(successors.risk.neutral for successors in self.successor_sets)

    @property
    def linear_risk(self) -> bool:
        """Whether every risk measure can be written as an LP."""
        return all(successors.risk.as_cvar() for successors in self.successor_sets)

    @property
    def law_invariant(self) -> bool:
        """Whether outcomes may be split, or equal ones merged, with no change to any value."""
        return all(successors.risk.law_invariant for successors in self.successor_sets)

    def with_risk(self, change: Callable[[RiskMeasure], RiskMeasure]) -> "Graph":
        """Return the graph with each risk measure replaced. Shared successors stay shared."""
        new = {links: replace(links, risk=change(links.risk)) for links in self.successor_sets}
        nodes = (
            replace(n, successors=new[n.successors]) if n.successors else n for n in self.nodes
        )
        return replace(self, nodes=tuple(nodes))
