"""LPs that are built together share arrays, and must equal those that are built alone."""

from dataclasses import replace

import numpy as np
import pytest

from smagic.graph import Factor, Matrix, Names, Node, Program, Target
from smagic.lp.cuts import CutPool
from smagic.lp.kernel.engine import kernel_lp
from smagic.lp.memo import Memo
from smagic.lp.subproblem import SubproblemLp

INF = np.inf


def matrix(columns=(0, 1, 2, 1), values=(-1, 1, 1, 2)):
    return Matrix.from_entries((2, 4), [0, 0, 0, 1], columns, values)


def factor(target=Target.ROW_LOWER, row=0, column=-1, changes=(0.0, 3.0)):
    places = (np.array([int(place)]) for place in (target, row, column))
    return Factor(np.full(2, 0.5), *places, np.array(changes)[:, None])


def node(factors=None, parameters=1, **parts):
    """The second row is on one variable, and the last column has nothing to give it a size."""
    vectors = {
        "cost": [0, 1, 200, 1],
        "lower": [-INF, 0, 0, 0],
        "upper": [INF, 12, INF, INF],
        "row_lower": [1, -INF],
        "row_upper": [INF, 8],
    }
    arrays = {name: np.array(parts.pop(name, v), float) for name, v in vectors.items()}
    program = replace(Program(**arrays, integer=np.zeros(4, bool), matrix=matrix()), **parts)
    return Node("A", {}, program, parameters, Names(), Names(), factors or (factor(),))


def built(memo, nodes=None, state=1, groups=1, slope=1.0):
    return SubproblemLp(nodes or [node()], np.array([state]), groups, np.array([slope]), memo)


def contents(lp):
    kernel = kernel_lp(lp, CutPool(1, lp.groups))
    duals = lp.row_duals(np.ones((1, lp.layout.rows)), -np.ones((1, lp.node_columns)))
    own = lp.data, lp.least, lp.most, lp.table, lp.slopes, lp.integer, lp.result_scales(2), duals
    return [*own, *(getattr(kernel, name) for name in kernel.layout if name != "pool")]


@pytest.mark.parametrize(
    "other",
    [
        {"nodes": [node(cost=[0, 1e6, 200, 1])]},
        {"nodes": [node(cost=[0, 1, 200, 1e-9])]},
        {"nodes": [node(offset=5.0)]},
        {"nodes": [node(upper=[INF, 3, INF, INF])]},
        {"nodes": [node(upper=[INF, 12, 1e-6, INF])]},
        {"nodes": [node(lower=[-INF, 5, 0, 0])]},
        {"nodes": [node(lower=[-INF, 0, -INF, 0])]},
        {"nodes": [node(row_lower=[1e-7, -INF])]},
        {"nodes": [node(row_upper=[INF, 6])]},
        {"nodes": [node(matrix=matrix(values=(-1, 1, 1e5, 2)))]},
        {"nodes": [node(matrix=matrix(columns=(0, 1, 2, 2)))]},
        {"nodes": [node(integer=np.array([False, False, True, False]))]},
        {"nodes": [node(parameters=0)]},
        {"nodes": [node((factor(changes=(0.0, 1e-3)),))]},
        {"nodes": [node((factor(Target.ROW_UPPER, 1),))]},
        {"nodes": [node((factor(Target.COST, -1, 2),))]},
        {"nodes": [node((factor(Target.COEFFICIENT, 0, 2),))]},
        {"nodes": [node((factor(Target.COEFFICIENT, 1, 3),))]},
        {"nodes": [node((factor(), factor()))]},
        {"nodes": [node(), node(row_upper=[INF, 6])]},
        {"state": 2},
        {"groups": 2},
        {"slope": 1e7},
    ],
)
def test_an_lp_takes_nothing_from_one_that_only_looks_alike(other):
    memo = Memo()
    first, second = built(memo), built(memo, **other)
    np.testing.assert_equal(contents(second), contents(built(None, **other)))
    np.testing.assert_equal(contents(first), contents(built(None)))


def test_stages_that_differ_in_costs_share_their_structure():
    memo = Memo()
    assert built(memo).structure is built(memo, [node(cost=[0, 7, 200, 1])]).structure


def test_the_table_lists_what_single_outcomes_give():
    nodes = [node((factor(), factor(Target.COST, -1, 2), factor(changes=(1.0, 7.0)))), node()]
    lp, members = built(None, nodes), np.repeat([0, 1], [8, 2])
    indices = np.concatenate([n.indices(np.arange(n.outcomes), 3) for n in nodes])
    np.testing.assert_array_equal(lp.table, lp.values(members, indices))
