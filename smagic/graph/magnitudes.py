"""Finds numbers that are finite, and yet too large to compute with."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smagic.graph.arrays import Bools, Floats
from smagic.graph.model import Graph, Node
from smagic.graph.program import Target
from smagic.graph.walk import children_of, parents_first

INFINITE = 1e20  # as in MPS files and in HiGHS
LARGEST_TOTAL = 1e250  # of a product of weights, so that costs and values can still multiply it
ADVICE = "a solver takes 1e20 for infinity; change the units, or use a smaller number"

# A side or a bound may be infinite in the one direction in which it sets no limit.
_SIGNS = {Target.LOWER: [1], Target.ROW_LOWER: [1], Target.UPPER: [-1], Target.ROW_UPPER: [-1]}


class Oversized(NamedTuple):
    """A number that is too large. Its row or column is -1 where it has none."""

    what: str
    value: float
    row: int = -1
    column: int = -1

    def __str__(self) -> str:
        return f"{self.what} is {self.value:.6g}, which is too large"


def oversized(node: Node, passed: dict[object, object]) -> Oversized | None:
    """Return a number of the node that reaches INFINITE in some outcome, if there is one.

    Nodes share most of their arrays, so `passed` keeps those that were found to be in order.
    """
    program = node.program
    vectors = {
        Target.COST: program.cost,
        Target.LOWER: program.lower,
        Target.UPPER: program.upper,
        Target.ROW_LOWER: program.row_lower,
        Target.ROW_UPPER: program.row_upper,
        Target.COEFFICIENT: program.matrix.value,
    }
    if abs(program.offset) >= INFINITE:
        return _named(node, Target.OFFSET, -1, -1, program.offset)
    for target, values in vectors.items():
        if (target, id(values)) not in passed:
            if (at := _first(values, target)) >= 0:
                return _named(node, target, *_place(node, target, at), values[at])
            passed[target, id(values)] = values
    if node.successors and (weight := node.successors.weights.max()) >= INFINITE:
        return Oversized("the weight of a call", weight)
    if node.factors and node.factors not in passed and (program, node.factors) not in passed:
        least, most = np.concatenate([factor.extremes for factor in node.factors], axis=1)
        # An entry is below INFINITE already, and a smaller change is lost in its rounding.
        large = np.maximum(-least, most) >= math.ulp(INFINITE) / len(node.factors)
        if large.any():
            passed[program, node.factors] = None
            return next(_random(node, vectors, least, most, large), None)
        passed[node.factors] = None
    return None


def oversized_total(graph: Graph) -> Oversized | None:
    """Return a number of the graph as a whole that is too large, if there is one.

    That is the initial state, or the product of the weights along a chain of calls.
    """
    if (at := _first(graph.initial)) >= 0:
        return Oversized(f"the initial state {graph.root.columns[at]}", graph.initial[at])
    reach = np.zeros(len(graph.nodes))  # the largest product that leads to each node
    reach[0] = 1.0
    growing = any(successors.weights.max() > 1 for successors in graph.successor_sets)
    for index in (growing and parents_first(children_of(graph))) or ():
        node = graph.nodes[index]
        if reach[index] >= LARGEST_TOTAL:
            return Oversized(f"the product of the weights that lead to {node.title}", reach[index])
        if links := node.successors:
            np.maximum.at(reach, links.children, reach[index] * links.weights)
    return None


def _first(values: Floats, target: Target = Target.COST) -> int:
    """Return the place of the first value that is too large for such an entry, or -1."""
    for sign in _SIGNS.get(target, [1, -1]):
        if (huge := values >= INFINITE if sign > 0 else values <= -INFINITE).any():
            return int(huge.argmax())
    return -1


def _place(node: Node, target: Target, at: int) -> tuple[int, int]:
    """Return the row and the column of an entry of a vector, or of the matrix's values."""
    if target == Target.COEFFICIENT:
        return int(node.program.matrix.row[at]), int(node.program.matrix.column[at])
    return (at, -1) if target in (Target.ROW_LOWER, Target.ROW_UPPER) else (-1, at)


def _random(
    node: Node, vectors: dict[Target, Floats], least: Floats, most: Floats, large: Bools
) -> Iterator[Oversized]:
    """Yield the entries that the factors' `large` changes, all at their worst, make too large."""
    matrix = node.program.matrix
    places = np.hstack([[factor.target, factor.row, factor.column] for factor in node.factors])
    entries, which = np.unique(places[:, large], axis=1, return_inverse=True)
    extremes = np.array([np.bincount(which.ravel(), ends[large]) for ends in (least, most)])
    for (kind, row, column), changes in zip(entries.T.tolist(), extremes.T, strict=True):
        target = Target(kind)
        if target == Target.COEFFICIENT:
            inside = slice(matrix.start[column], matrix.start[column + 1])
            base = matrix.value[inside][matrix.row[inside] == row].sum()
        else:
            base = vectors[target][max(row, column)] if target in vectors else node.program.offset
        if (at := _first(base + changes, target)) >= 0:
            found = _named(node, target, row, column, base + changes[at])
            yield found._replace(what=f"in some outcome, {found.what}")


def _named(node: Node, target: Target, row: int, column: int, value: float) -> Oversized:
    """Describe an entry of a node by the user's names, and in the model's own sense."""
    variable = node.columns[column] if column >= 0 else ""
    constraint = node.rows[row] if row >= 0 else ""
    what = {
        Target.COST: f"the cost of {variable}",
        Target.OFFSET: "the objective's constant",
        Target.LOWER: f"the lower bound of {variable}",
        Target.UPPER: f"the upper bound of {variable}",
        Target.ROW_LOWER: f"the lower side of {constraint}",
        Target.ROW_UPPER: f"the upper side of {constraint}",
        Target.COEFFICIENT: f"the coefficient of {variable} in {constraint}",
    }[target]
    if target in (Target.COST, Target.OFFSET):
        return Oversized(what, node.sign * value)
    return Oversized(what, value, row, column)
