import numpy as np
import pytest

import smagic
from smagic.benders import Options
from smagic.benders.branching import respond
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampled.additive import AdditiveModel
from smagic.benders.sampled.outcomes import sampled_graph
from smagic.benders.sampling import Latin
from smagic.benders.workers import Workers
from smagic.lp.batch import VALUE
from tests.benders.sampled.models import load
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


def planes(graph, state, size, count):
    """The exact plane, and sampled cuts."""
    [future], run = Network(graph, kernel_size=250).futures, Run(Options(), Workers(1))
    [response] = respond(run, [(future, state[None, :])])
    exact = future.shares @ np.column_stack([response.column(VALUE)[0], response.slopes()[0]])
    model = AdditiveModel(run, future, state, [np.zeros(future.most_factors, np.int64)])
    rng = np.random.default_rng(0)
    return exact, [model.cut(size, rng) for _ in range(count)], response


@pytest.mark.parametrize("rows", ROWS)
@pytest.mark.parametrize("size", [2, 50])
def test_cuts_are_unbiased(tmp_path, rows, size):
    graph = load(tmp_path, MODEL.format(ROWS[rows])).graph
    exact, cuts, _ = planes(graph, np.array([2.5]), size, 300)
    found = np.array([cut.plane for cut in cuts])
    assert (np.abs(found.mean(axis=0) - exact) <= 3.5 * found.std(axis=0) / 300**0.5 + 1e-9).all()
    assert (found.std() > 0) and (rows != "additive" or np.ptp(found[:, 0]) < 1e-9)


def test_the_variance_is_below_crude_sampling_and_not_understated():
    state = np.array([1800.0, 1571.0])
    exact, cuts, response = planes(smagic.load(case_file("apl1p")).graph, state, 20, 200)
    crude = response.future.shares @ (response.column(VALUE)[0] - exact[0]) ** 2 / 20
    actual = np.mean([(cut.plane[0] - exact[0]) ** 2 for cut in cuts])
    assert actual < np.mean([cut.error(state) ** 2 for cut in cuts]) < crude / 4


def test_a_latin_sample_keeps_the_means():
    graph = smagic.load(case_file("apl1p")).graph
    sample = sampled_graph(graph, 20, Latin(np.random.default_rng(0), False))
    [joint] = sample.nodes[1].factors
    means = [factor.probabilities @ factor.changes for factor in graph.nodes[1].factors]
    assert sorted(joint.probabilities @ joint.changes) == pytest.approx(
        sorted(np.concatenate(means))
    )
