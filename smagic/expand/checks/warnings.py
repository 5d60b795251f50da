"""Warnings about what is legal, and is probably not what was meant."""

from bisect import bisect_right

import numpy as np

from smagic.expand.build.columns import Layout
from smagic.expand.build.parts import Family
from smagic.expand.context import Workspace
from smagic.expand.instances.instance import Instance
from smagic.expand.values.bindings import NO_ROWS
from smagic.expand.values.strings import number
from smagic.graph import Floats, Ints, Matrix, Node
from smagic.language.tree import Goal

WIDEST = 1e9  # the ratio of the largest coefficient to the smallest


def check_node(instance: Instance, node: Node, layout: Layout, families: list[Family]) -> None:
    assert instance.objective
    work, goal, matrix = instance.scope.work, instance.objective.goal, node.program.matrix
    work.once(("scaling", matrix), _check_matrix, work, node, families)
    work.once(("scaling", id(node.program.cost)), _check_costs, work, node, goal)
    rows, columns, coefficients = work.once(("single", matrix, layout), _singletons, matrix, layout)
    if len(rows):
        _check_idle(work, node, families, rows, columns, coefficients)


def _family_at(families: list[Family], row: int) -> Family:
    return families[bisect_right([family.start for family in families], row) - 1]


def _extremes(values: Floats) -> tuple[int, int] | None:
    sizes = np.abs(values)
    smallest = sizes.min(where=sizes > 0, initial=np.inf)
    if sizes.max(initial=0) <= WIDEST * smallest:
        return None
    return int((sizes == smallest).argmax()), int(sizes.argmax())


def _check_matrix(work: Workspace, node: Node, families: list[Family]) -> None:
    matrix = node.program.matrix
    if places := _extremes(matrix.value):
        low, high = (
            f"{node.columns[matrix.column[k]]} in {node.rows[matrix.row[k]]}" for k in places
        )
        small, large = (number(abs(matrix.value[k])) for k in places)
        odd = max(places, key=lambda k: abs(np.log(abs(matrix.value[k]))))
        span = _family_at(families, matrix.row[odd]).span
        work.warn(
            "scaling", span, what="coefficients", small=small, low=low, large=large, high=high
        )


def _check_costs(work: Workspace, node: Node, goal: Goal) -> None:
    if places := _extremes(node.program.cost):
        low, high = (node.columns[k] for k in places)
        small, large = (number(abs(node.program.cost[k])) for k in places)
        work.warn(
            "scaling", goal.value.span, what="costs", small=small, low=low, large=large, high=high
        )


def _singletons(matrix: Matrix, layout: Layout) -> tuple[Ints, Ints, Floats]:
    """The rows on one variable whose lower bound is the default."""
    single = np.bincount(matrix.row, minlength=matrix.shape[0]) == 1
    alone = np.flatnonzero(single[matrix.row]) if single.any() else NO_ROWS
    columns = np.searchsorted(matrix.start, alone, side="right") - 1
    kept = layout.unstated[columns]
    return matrix.row[alone[kept]], columns[kept], matrix.value[alone[kept]]


def _check_idle(
    work: Workspace,
    node: Node,
    families: list[Family],
    rows: Ints,
    columns: Ints,
    coefficients: Floats,
) -> None:
    program = node.program
    least = (
        np.where(coefficients > 0, program.row_lower[rows], program.row_upper[rows]) / coefficients
    )
    suspects = np.flatnonzero(least < 0)
    suspects = suspects[np.isfinite(least[suspects])]
    if not len(suspects):
        return
    for factor in node.factors:
        suspects = suspects[~np.isin(rows[suspects], factor.row)]
    owners = (
        np.searchsorted([family.start for family in families], rows[suspects], side="right") - 1
    )
    for owner, first in zip(*np.unique(owners, return_index=True), strict=True):
        family, k = families[owner], suspects[first]
        if family.rule and family.rule.bounds_one:
            name = node.columns.locate(columns[k])[0].name
            row, column = node.rows[rows[k]], node.columns[columns[k]]
            work.warn(
                "idle bound", family.span, row=row, column=column, name=name, value=number(least[k])
            )
