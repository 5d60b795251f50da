from dataclasses import replace

import numpy as np
import pytest

import smagic
from smagic.graph import Target
from smagic.graph.mean import mean_value
from tests.oracle import oracle
from tests.paths import PROJECT, case_file
from tests.random_graphs import random_graph


def case(name):
    return smagic.load(case_file(name)).graph


def compiled(tmp_path, calls, last="0"):
    """A node costs its state w, and calls others."""
    (tmp_path / "m.smg").write_text(
        f"""MODEL M(t, w) parameter data t, w; VARS x >= w;
        OBJECTIVE minimize c = x + (if t = 1 then {calls} else {last}); END MODEL
        generate M(1, 0);"""
    )
    return smagic.load(tmp_path / "m.smg").graph


def test_the_farmer_with_mean_yields():
    mean = mean_value(case("farmer"))
    assert oracle(mean.graph) == ("optimal", pytest.approx(118600))  # Birge and Louveaux, table 2
    assert [node.name for node in mean.graph.nodes] == ["PLANT", "HARVEST(mean)"]
    assert list(mean.stands_for) == [0, 1, 1, 1]


def test_a_factor_becomes_its_mean():
    assert oracle(mean_value(case("salvage")).graph)[1] == pytest.approx(7 + 100 - 3 * 100)


def test_a_lattice_becomes_a_chain_with_the_chances_of_each_stage():
    graph = case("valley")
    mean = mean_value(graph)
    assert (len(mean.graph.nodes), mean.graph.links) == (5, 4)
    move = np.loadtxt(PROJECT / "data" / "valley" / "move", comments="!")
    third = sorted(
        (i for i in range(13) if mean.stands_for[i] == 2), key=lambda i: graph.nodes[i].name
    )
    sides = [graph.nodes[i].program.row_lower[0] for i in third]
    assert mean.graph.nodes[2].program.row_lower[0] == pytest.approx((move @ move)[1] @ sides)


def test_a_discount_is_kept(tmp_path):
    mean = mean_value(compiled(tmp_path, "0.6*M(2, 10) + 0.2*M(2, 30)")).graph
    assert mean.nodes[1].program.lower[0] == pytest.approx(15)
    assert oracle(mean)[1] == pytest.approx(12)


def test_the_parts_of_a_sum_stay_apart():
    mean = mean_value(case("factories"))
    assert list(mean.stands_for) == [0, 1, 2]
    assert oracle(mean.graph)[1] == pytest.approx(404.1666667)


def test_a_cycle_stays_a_cycle(tmp_path):
    mean = mean_value(compiled(tmp_path, "0.75*M(2, 4) + 0.25*M(2, 8)", "0.9*M(1, 0)")).graph
    assert [node.successors.children[0] for node in mean.nodes] == [1, 0]
    assert mean.nodes[1].program.lower[0] == pytest.approx(5)
    assert mean.nodes[1].successors.weights == pytest.approx([0.9])


def test_refusals(tmp_path):
    with pytest.raises(ValueError, match="different variables"):
        mean_value(case("inventory"))
    with pytest.raises(ValueError, match="skip stages"):
        mean_value(
            compiled(tmp_path, "0.5*M(2, 1) + 0.5*M(3, 1)", "(if t = 2 then M(3, 1) else 0)")
        )


@pytest.mark.parametrize("seed", range(10))
def test_jensen(seed):
    """With only sides and bounds random, the mean-value problem is optimistic."""
    graph = random_graph(seed, shape="tree", depth=2, weights="chances", trouble=False,
                         factors=True, targets=(Target.ROW_LOWER, Target.UPPER))  # fmt: skip
    first = graph.root.successors
    successors = replace(first, children=np.array([1]), weights=np.ones(1), maps=first.maps[:1])
    graph = replace(graph, nodes=(replace(graph.root, successors=successors), graph.nodes[1]))
    (status, value), (_, mean) = oracle(graph), oracle(mean_value(graph).graph)
    assert status != "infeasible"
    assert mean is None or graph.root.sign * (value - mean) >= -1e-7
