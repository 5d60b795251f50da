import numpy as np
import pytest

import smagic
from smagic.benders.core.children import solve_children
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.infanger.additive import AdditiveModel
from tests.benders.models import load
from tests.benders.solving import engines, new_run
from tests.paths import case_file

MODEL = """
MODEL FIRST
VARS x;
OBJECTIVE minimize cost = x + SECOND(x);
END MODEL
MODEL SECOND(x)
parameter vars x;
RANDOM a ~ discrete([0, 1, 2], [0.5, 0.3, 0.2]), b ~ discrete([0, 1, 2], [0.2, 0.2, 0.6]),
       c ~ discrete([0, 1], [0.4, 0.6]);
VARS y;
OBJECTIVE minimize cost = y;
CONSTRAINTS {};
END MODEL
"""
ROWS = {
    "no marginal cost at all": "y >= a + b + c - x",
    "mixed signs": "y >= 3*a - 2*b + c - x, y >= x - 2*a + b - 3*c",
    "additive": "y >= 9 + a - b + c - x",
}


def exact_and_sampled(graph, state, size, count):
    """Return the exact value and subgradient, sampled cuts, and the solved children."""
    [cost_to_go], run = PolicyGraph(graph, engines("kernel")).costs_to_go, new_run()
    [children] = solve_children(run, [(cost_to_go, state[None, :])])
    exact = cost_to_go.probabilities @ np.column_stack(
        [children.values()[0], children.subgradients()[0]]
    )
    model = AdditiveModel(run, cost_to_go, state, [np.zeros(len(graph.nodes[1].factors), np.int64)])
    rng = np.random.default_rng(0)
    return exact, [model.cut(size, rng) for _ in range(count)], children


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("size", [2, 50])
def test_cuts_are_unbiased(tmp_path, rows, size):
    graph = load(tmp_path, MODEL.format(ROWS[rows])).graph
    exact, cuts, _ = exact_and_sampled(graph, np.array([2.5]), size, 300)
    found = np.array([[cut.value, *cut.slope] for cut in cuts])
    assert (np.abs(found.mean(axis=0) - exact) <= 3.5 * found.std(axis=0) / 300**0.5 + 1e-9).all()
    assert (found.std() > 0) and (rows != "additive" or np.ptp(found[:, 0]) < 1e-9)


def test_the_variance_is_below_crude_sampling_and_not_understated():
    state = np.array([1800.0, 1571.0])
    exact, cuts, children = exact_and_sampled(smagic.load(case_file("apl1p")).graph, state, 20, 200)
    crude = children.cost_to_go.probabilities @ (children.values()[0] - exact[0]) ** 2 / 20
    actual = np.mean([(cut.value - exact[0]) ** 2 for cut in cuts])
    assert actual < np.mean([cut.error(state) ** 2 for cut in cuts]) < crude / 4
