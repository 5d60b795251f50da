from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from smagic.graph import (
    Cvar,
    Factor,
    Graph,
    Matrix,
    Names,
    Node,
    Program,
    Successors,
    Target,
    changed,
)
from smagic.graph.unfold import deterministic_equivalent, extensive_size, unfolded
from tests.oracle import oracle, solve_program
from tests.random_graphs import cost_scale, random_graph

SWITCHES = [{}, {"risk": True}, {"integers": "anywhere", "tree_nodes": 20}]


def about(status, value):
    return status, None if value is None else pytest.approx(value, rel=1e-6, abs=1e-6)


def solved(graph):
    status, value = solve_program(deterministic_equivalent(graph).program)
    return status, None if value is None else graph.root.sign * value


def costing(costs, child=None, weight=1.0, risk=None, name="N"):
    """A node with no columns, whose cost is one of some equally likely constants."""
    none, nowhere = np.zeros(0), np.array([-1])
    program = Program(
        none, none, none, none > 0, Matrix.from_entries((0, 0), [], [], []), none, none
    )
    chances, changes = np.full(len(costs), 1 / len(costs)), np.array(costs, float)[:, None]
    factor = Factor(chances, np.array([Target.OFFSET]), nowhere, nowhere, changes)
    links = np.array([child]), np.array([weight]), (nowhere[:0],), risk or Cvar()
    successors = None if child is None else Successors(*links)
    return Node(name, {}, program, 0, Names(), Names(), (factor,), successors)


@pytest.mark.parametrize("switches", SWITCHES, ids=str)
@pytest.mark.parametrize("seed", range(15))
def test_equals_the_oracle_and_has_the_size_foretold(seed, switches):
    graph = random_graph(seed, **switches)
    assert solved(graph) == about(*oracle(graph))
    size, big = extensive_size(graph), deterministic_equivalent(graph)
    assert size.nodes == sum(map(len, big.copies))
    assert (size.rows, size.columns) == big.program.matrix.shape
    assert (size.rows, size.columns) == (len(set(big.rows)), len(set(big.columns)))
    assert size.nonzeros >= len(big.program.matrix.value)


@pytest.mark.parametrize(
    ("risk", "expected"),
    [(Cvar(), 2), (Cvar(0.25, 1), 8), (Cvar(0.5, 1), 4), (Cvar(0.5, 0.5), 3), (Cvar(0, 1), 8)],
)
def test_risk_by_hand(risk, expected):
    graph = Graph((costing([1], 1, 0.9, risk), costing([0, 0, 0, 8], name="M")))
    assert solved(graph) == oracle(graph) == ("optimal", pytest.approx(1 + 0.9 * expected))


@pytest.mark.parametrize("seed", range(15))
def test_the_way_back(seed):
    """Each copy's own rows, read through its columns, are rows of the big LP."""
    graph = random_graph(seed)
    big = deterministic_equivalent(graph)
    x = np.random.default_rng(seed).normal(size=len(big.columns))

    def activity(matrix, x):
        return np.bincount(matrix.row, matrix.value * x[matrix.column], matrix.shape[0])

    total, rows = 0.0, activity(big.program.matrix, x)
    for node, copies in zip(graph.nodes, big.copies, strict=True):
        for k, columns in enumerate(copies.columns):
            drawn = np.unravel_index(copies.outcome[k], [len(f) for f in node.factors])
            changes = [f.changes[i] for f, i in zip(node.factors, drawn, strict=True)]
            program = changed(node.program, node.factors, changes)
            total += copies.weight[k] * (program.cost @ x[columns] + program.offset)
            mine = rows[copies.first_row[k] :][: len(node.rows)]
            assert mine == pytest.approx(activity(program.matrix, x[columns]))
            if (parent := copies.parent_node[k]) >= 0:
                passed = graph.nodes[parent].successors.maps[copies.link[k]]
                above = big.copies[parent].columns[copies.parent_copy[k]]
                assert list(columns[: node.parameters]) == list(above[passed])
    assert total == pytest.approx(big.program.cost @ x + big.program.offset)


@pytest.mark.parametrize("seed", range(8))
def test_unfolded_is_a_tree_with_the_same_optimum(seed):
    graph = random_graph(seed, shape="folded", depth=4, risk=seed % 2 == 0)
    tree = unfolded(graph)
    assert tree.links == len(tree.nodes) - 1 == len({node.name for node in tree.nodes}) - 1
    assert solved(tree) == about(*oracle(graph))


def test_a_huge_tree_is_counted_exactly():
    nodes = [costing(range(10), t + 1 if t < 80 else None, name=f"N{t}") for t in range(81)]
    assert extensive_size(Graph(tuple(nodes))).nodes == int("1" * 81 + "0")


def test_a_cycle_has_no_tree():
    graph = Graph((costing([1], 0, 0.9),))
    assert extensive_size(graph) is None
    for function in deterministic_equivalent, unfolded:
        with pytest.raises(ValueError, match="cycle"):
            function(graph)


def test_names_show_the_tree_node_and_the_label():
    graph = random_graph(3, depth=1, root_factors=False)
    assert list(deterministic_equivalent(graph).rows) == [
        f"STAGE(0,0).{r}" for r in graph.root.rows
    ]
    twice = replace(graph, nodes=(replace(graph.root, factors=costing([1, 2]).factors),))
    assert list(deterministic_equivalent(twice).columns)[-1].startswith("STAGE(0,0)#2.x")


def test_random_graphs_mostly_have_an_optimum():
    seen = Counter(oracle(random_graph(seed, tree_nodes=20))[0] for seed in range(60))
    assert seen["optimal"] >= 40
    assert seen["infeasible"]
    assert seen["unbounded"]


@pytest.mark.parametrize("seed", range(6))
def test_a_scaled_twin_has_the_scaled_optimum(seed):
    _, value = oracle(random_graph(seed, trouble=False))
    _, scaled = oracle(random_graph(seed, trouble=False, scaled=True))
    assert scaled == (None if value is None else pytest.approx(value * cost_scale(seed), rel=1e-5))
