"""Each path estimator against full enumeration."""

import numpy as np
import pytest

import smagic
from smagic.benders import Options, solve
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.statistics import estimate_of
from smagic.benders.estimate import OutOfSample
from smagic.benders.strategies.sampling import SAMPLING_SCHEMES
from smagic.benders.strategies.sampling.importance import (
    ImportanceSampler,
    Observations,
    PathCostModel,
)
from smagic.errors import UsageError
from smagic.graph.paths import PathSampler
from tests.benders.models import load
from tests.benders.solving import engines, new_run
from tests.paths import case_file

# With no decisions, the expected cost solves a linear system: v = cost + 0.8 move v.
CHAIN = """
MODEL STEP(t, w)
parameter data t, w;
DATA move[2,2] = [[0.9, 0.1], [0.4, 0.6]], base[2] = [-3, 10];
RANDOM shock ~ discrete([0, 20], [0.9, 0.1]), scale ~ discrete([1, 2], [0.5, 0.5]);
VARS y free;
OBJECTIVE minimize cost = scale*y + sum{{v IN 1..2, t < 4}} 0.8*move[w,v]*STEP(t + {step}, v);
CONSTRAINTS y = base[w] + shock;
END MODEL
generate STEP(1, 1);
"""
BY_IMPORTANCE = "recalibration", "regression"
MOVE, COSTS = 0.8 * np.array([[0.9, 0.1], [0.4, 0.6]]), 1.5 * np.array([-1, 12])
EXPECTED = {
    1: sum(np.linalg.matrix_power(MOVE, t) @ COSTS for t in range(4))[0],
    0: np.linalg.solve(np.eye(2) - MOVE, COSTS)[0],
}


def estimate(graph, kind, count):
    cuts = solve(
        graph, Options(method="sddp", stop="none", iterations=40, evaluate=0, engine="kernel")
    ).cuts
    policy, run = PolicyGraph.restored(graph, cuts, engines("kernel")), new_run()
    scheme = SAMPLING_SCHEMES[kind](policy, BackwardPass(run)) if kind in BY_IMPORTANCE else None
    out_of_sample = OutOfSample(policy, run, scheme)
    if scheme:
        out_of_sample.test(300)
        scheme.update()
    return estimate_of(out_of_sample.test(count).costs)


@pytest.mark.parametrize("step", [1, 0], ids=["lattice", "cycle"])
def test_unbiased_and_tighter_than_crude(tmp_path, step):
    graph = load(tmp_path, CHAIN.format(step=step)).graph
    found = {kind: estimate(graph, kind, 2000) for kind in ("crude", *BY_IMPORTANCE)}
    for kind, own in found.items():
        assert abs(own.mean - EXPECTED[step]) <= 1.6 * own.half_width
        assert kind == "crude" or own.half_width < 0.7 * found["crude"].half_width


class Grid:
    """Stands in for a generator: over two calls it gives every point of a grid."""

    def __init__(self, points):
        self.axes = iter(np.meshgrid(*[(np.arange(points) + 0.5) / points] * 2))

    def random(self, shape):
        return next(self.axes).reshape(shape)


def test_any_model_is_unbiased(tmp_path):
    """Even an absurd one, over a grid of all the draws of one stage."""
    graph = PolicyGraph(load(tmp_path, CHAIN.format(step=1)).graph)
    model, count = PathCostModel(graph), 600**2
    nothing = Observations(np.array([50.0]), *np.zeros((2, 0), np.int64), np.zeros(0))
    model.fit(np.random.default_rng(0).normal(0, 30, len(model.probabilities)), nothing)
    sampler = ImportanceSampler(model, PathSampler(graph.flat, Grid(600)), count)
    indices = sampler(graph.entry, np.arange(count), np.ones(count)).indices
    costs = np.array([[1.0, 7.0], [-20.0, 90.0]])
    exact = graph.source.root.probabilities() @ costs.ravel()
    found = sampler.unbiased(sampler.observations(costs[indices[:, 0], indices[:, 1]]))
    assert np.ptp(sampler.ratios) > 0.1
    assert found.mean() == pytest.approx(exact, abs=0.2)


@pytest.mark.parametrize("kind", BY_IMPORTANCE)
def test_training_by_importance(kind):
    problem = smagic.load(case_file("inventory"))
    result = smagic.solve(problem, method="sddp", path_sampling=kind)
    assert (result.status, result.bound) == ("converged", pytest.approx(61.34415))
    with pytest.raises(UsageError, match="RISK"):
        smagic.solve(smagic.load(case_file("cautious")), method="sddp", path_sampling=kind)
