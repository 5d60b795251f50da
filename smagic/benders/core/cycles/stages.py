"""Lists a node's data by classes of outcomes, and solves the LPs that are built from them."""

from dataclasses import replace

import numpy as np

from smagic.graph import Factor, Floats, Ints, Node, Target
from smagic.graph.assemble import OBJECTIVE, Assembly, Labels
from smagic.graph.magnitudes import INFINITE
from smagic.halting import Halt
from smagic.lp.data import StackedData
from smagic.lp.highs.linear import Answer
from smagic.lp.highs.program import solve_program

Box = tuple[Floats, Floats]


class Stage:
    """Holds a node's unscaled data, with a row for each *class* of its outcomes.

    The outcomes of a class differ only in finite bounds, right-hand sides and the constant. So they
    have the same dual feasible set and the same recession cone, and the class has their mean data.
    `lower` and `upper` are the bounds of the columns and then of the rows.
    """

    def __init__(self, node: Node, incoming: Box) -> None:
        """List the classes. The parameters get the bounds of the `incoming` box."""
        self.node, self._averaged = node, _averaged(node)
        self.probabilities = self._averaged.probabilities()
        self.classes, self.width = len(self.probabilities), len(node.program.cost)
        stacked = StackedData([self._averaged])
        self.layout, self.row, self.column = stacked.layout, stacked.row, stacked.column
        self.data = np.tile(stacked.data, (self.classes, 1))
        self.data[:, stacked.varying] = _every_outcome(stacked)
        parts = self.layout.split(self.data.T)
        self.cost, self.lower, self.upper, self.coefficients = (part.T for part in parts)
        self.lower[:, : node.parameters], self.upper[:, : node.parameters] = incoming

    def by_outcome(self, weights: Floats) -> tuple[Ints, Floats]:
        """Return each outcome's class, and the sum of its own data times that class's weights."""
        node, stacked = self.node, StackedData([self.node])
        sizes = np.array([len(factor) for factor in self._averaged.factors], np.int64)
        classes = self._averaged.outcome_numbers(node.indices(np.arange(node.outcomes)) % sizes)
        fixed = weights.copy()
        fixed[:, stacked.varying] = 0
        random = weighted_sums(weights[:, stacked.varying][classes], _every_outcome(stacked))
        return classes, weighted_sums(fixed, self.data)[classes] + random

    def labels(self, copies: int, width: int) -> Labels:
        return Labels(self.node, copies, width, str)


def table_size(node: Node) -> int:
    """Return about how many numbers the node's `Stage` would hold, without listing them."""
    matrix = node.program.matrix
    return _averaged(node).outcomes * (len(matrix.value) + 3 * sum(map(int, matrix.shape)))


def weighted_sums(weights: Floats, data: Floats) -> Floats:
    """Return the sum of weights times data in each row. A weight of 0 ignores an infinite bound."""
    return np.asarray((weights * np.where(weights != 0, data, 0.0)).sum(axis=1))


def solve_assembly(assembly: Assembly, halt: Halt) -> Answer:
    """Minimize the LP that has been put together."""
    sink = np.array([OBJECTIVE])  # an assembly needs a cost and a constant, though they be 0
    assembly.add_costs(sink, np.zeros((1, 1), np.int64), np.zeros(1))
    assembly.add_constants(sink, np.zeros(1))
    program, columns, rows = assembly.finish()
    return solve_program(Node("the bound of a cycle", {}, program, 0, columns, rows), 0.0, halt)


def _averaged(node: Node) -> Node:
    """Return the node with the mean in place of each factor that does not tell classes apart."""

    def averaged(factor: Factor) -> Factor:
        in_dual = np.isin(factor.target, (Target.COST, Target.COEFFICIENT)).any()
        if in_dual or (np.abs(factor.changes) >= INFINITE / 2).any():
            return factor
        mean = factor.probabilities @ factor.changes
        return replace(factor, probabilities=np.ones(1), changes=mean[None, :], draws={})

    return replace(node, factors=tuple(map(averaged, node.factors)))


def _every_outcome(stacked: StackedData) -> Floats:
    """Return the varying entries of one node, with a row for each of its joint outcomes."""
    [node] = stacked.nodes
    outcomes = np.arange(node.outcomes)
    return stacked.values(np.zeros_like(outcomes), node.indices(outcomes))
