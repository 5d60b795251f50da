"""Checks that a graph keeps the promises of its classes, for graphs that come from files."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from smagic.graph.arrays import Floats, Ints, Matrix
from smagic.graph.model import PROBABILITY_TOLERANCE, Graph, Node, Successors
from smagic.graph.program import Factor, Target
from smagic.graph.walk import depths


def validate(graph: Graph) -> None:
    """Raises ValueError with the node and the cause."""
    _require(len(graph.nodes) > 0, "the graph has no nodes")
    parameters = np.array([node.parameters for node in graph.nodes])
    passed: set[tuple[object, ...]] = set()

    def once(check: Callable[..., None], *parts: Any) -> None:
        """Nodes share most of their parts."""
        key = (check, *(part if isinstance(part, int) else id(part) for part in parts))
        if key not in passed:
            check(*parts)
            passed.add(key)

    for node in graph.nodes:
        program = node.program
        try:
            _check_sizes(node)
            once(_check_matrix, program.matrix)
            once(_check_costs, program.cost)
            once(_check_limits, program.row_lower, program.row_upper)
            once(_check_limits, program.lower, program.upper)
            once(_check_parameters, program.lower, program.upper, program.integer, node.parameters)
            for factor in node.factors:
                limits = program.lower, program.upper, program.row_lower, program.row_upper
                once(_check_factor, factor, node.parameters, *limits)
            if node.successors is not None:
                once(_check_successors, node.successors, len(program.cost), parameters)
        except ValueError as error:
            raise ValueError(f"in {node.title}, {error}") from None
    _require(graph.initial.shape == (parameters[0],), "the initial state does not fit the root")
    _require(np.isfinite(graph.initial).all(), "the initial state is not finite")
    names: set[str] = set()
    for node, depth in zip(graph.nodes, depths(graph), strict=True):
        name = node.name
        _require(depth >= 0, f"the root does not reach {name}")
        _require(name not in names, f"two nodes are named {name}")
        names.add(name)


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _within(indices: Ints, count: int) -> bool:
    return bool(((indices >= 0) & (indices < count)).all())


def _check_sizes(node: Node) -> None:
    program = node.program
    height, width = program.matrix.shape
    by_column = (program.cost, program.lower, program.upper, program.integer, node.columns)
    by_row = (program.row_lower, program.row_upper, node.rows)
    _require(all(len(part) == width for part in by_column), "the counts of columns differ")
    _require(all(len(part) == height for part in by_row), "the counts of rows differ")
    _require(0 <= node.parameters <= width, "there are more parameters than columns")
    _require(math.isfinite(program.offset), "the objective's constant is not finite")


def _check_matrix(matrix: Matrix) -> None:
    height, width = matrix.shape
    start = matrix.start
    fits = len(start) == width + 1 and start[0] == 0 and (np.diff(start) >= 0).all()
    _require(fits and start[-1] == len(matrix.row) == len(matrix.value), "the matrix is malformed")
    _require(_within(matrix.row, height), "a coefficient lies outside the rows")
    ascending = (np.diff(matrix.column * height + matrix.row) > 0).all()
    _require(ascending, "the coefficients are repeated or out of order")
    _require(np.isfinite(matrix.value).all(), "a coefficient is not finite")
    _require(matrix.value.all(), "the matrix stores a zero")


def _check_costs(cost: Floats) -> None:
    _require(np.isfinite(cost).all(), "a cost is not finite")


def _check_limits(lower: Floats, upper: Floats) -> None:
    _require((lower < np.inf).all(), "a lower side or bound is +infinity or not a number")
    _require((upper > -np.inf).all(), "an upper side or bound is -infinity or not a number")


def _check_parameters(lower: Floats, upper: Floats, integer: Any, count: int) -> None:
    free = np.isinf(lower[:count]) & np.isinf(upper[:count]) & ~integer[:count]
    _require(free.all(), "a parameter column has a bound or is integer")


def _check_factor(
    factor: Factor,
    parameters: int,
    lower: Floats,
    upper: Floats,
    row_lower: Floats,
    row_upper: Floats,
) -> None:
    p, target, row, column = factor.probabilities, factor.target, factor.row, factor.column
    total = float(p.sum())
    _require((p > 0).all(), "a probability is not positive")
    _require(abs(total - 1) <= PROBABILITY_TOLERANCE, f"probabilities add up to {total:.9g}")
    fits = len(row) == len(column) == len(target) and factor.changes.shape == (
        len(factor),
        len(row),
    )
    _require(fits, "a table of random changes has the wrong size")
    _require(all(len(d) == len(factor) for d in factor.draws.values()), "draws miss an outcome")
    _require(_within(target, len(Target)), "a random change has an unknown target")
    height, width = len(row_lower), len(lower)
    has_row = (target >= Target.ROW_LOWER) & (target <= Target.COEFFICIENT)
    has_column = (target <= Target.UPPER) | (target == Target.COEFFICIENT)
    placed = _within(row[has_row], height) and _within(column[has_column], width)
    unplaced = (row[~has_row] == -1).all() and (column[~has_column] == -1).all()
    _require(placed and unplaced, "a random change lies outside the rows or columns")
    entries = set(zip(target.tolist(), row.tolist(), column.tolist(), strict=True))
    _require(len(entries) == len(target), "a factor changes one entry twice")
    bounds = (target == Target.LOWER) | (target == Target.UPPER)
    _require((column[bounds] >= parameters).all(), "a parameter column has a random bound")
    allowed = np.isfinite(factor.changes)
    for kind, values, index, outwards in (
        (Target.LOWER, lower, column, -np.inf),
        (Target.UPPER, upper, column, np.inf),
        (Target.ROW_LOWER, row_lower, row, -np.inf),
        (Target.ROW_UPPER, row_upper, row, np.inf),
    ):
        finite = np.isfinite(values[index[target == kind]]).all()
        _require(finite, "a random change goes to an infinite side or bound")
        allowed |= (factor.changes == outwards) & (target == kind)
    _require(allowed.all(), "a random value is not finite")


def _check_successors(successors: Successors, width: int, parameters: Ints) -> None:
    complete = len(successors) == len(successors.weights) == len(successors.maps) > 0
    _require(complete, "the links are incomplete")
    _require(_within(successors.children, len(parameters)), "a link leads to no node")
    positive = ((successors.weights > 0) & np.isfinite(successors.weights)).all()
    _require(positive, "a link's weight is not a positive number")
    fits = list(map(len, successors.maps)) == parameters[successors.children].tolist()
    _require(fits, "a link's map does not fit its child's parameters")
    for columns in {id(columns): columns for columns in successors.maps}.values():
        _require(_within(columns, width), "a link's map names no column")
