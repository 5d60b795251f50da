"""Estimates with the control variate, beside the costs of all paths of the same policy."""

import numpy as np
import pytest

import smagic
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.sddp.algorithm import Sddp
from tests.benders.models import load
from tests.benders.sddp.lakes import lakes, short
from tests.benders.solving import engines, new_run, report, unaided, written

TRAINING = {"method": "sddp", "stop": "none"}


def trained(source, iterations):
    run = new_run(paths=1)
    method = Sddp(with_lower_bounds(PolicyGraph(source, engines("kernel"))), BackwardPass(run))
    for run.iteration in range(iterations):
        method.iterate()
    return method


def every_path(result):
    """Return the mean and the deviation of the cost over all paths."""
    paths = result.policy.simulate("all", select=[])
    mean = paths.probability @ paths.cost
    return mean, (paths.probability @ (paths.cost - mean) ** 2) ** 0.5


@pytest.mark.parametrize("engine", ["kernel", "highs"])
@pytest.mark.parametrize("shape", ["chain", "lattice"])
@pytest.mark.parametrize("iterations", [2, 12])
def test_the_estimate_is_unbiased_and_narrower(iterations, shape, engine, tmp_path):
    """After two iterations the guesses are poor, which must cost no bias."""
    problem = load(tmp_path, short(shape))
    result = smagic.solve(problem, iterations=iterations, evaluate=4000, engine=engine, **TRAINING)
    (mean, deviation), found = every_path(result), result.estimate
    assert abs(found.mean - mean) <= 2 * found.half_width
    if iterations > 2:
        assert found.half_width < 1.96 * deviation / 4000**0.5 / 3


@pytest.mark.parametrize("shape", ["chain", "lattice"])
def test_the_interval_covers(shape, tmp_path):
    """One policy is estimated 400 times. benchmarks/intervals.py does so for cycles."""
    problem = load(tmp_path, short(shape))
    method = trained(problem.graph, 6)
    twin = smagic.solve(problem, iterations=6, paths=1, engine="kernel", evaluate=0, **TRAINING)
    assert twin.bound == pytest.approx(method.bound, rel=1e-12)
    mean, estimates = every_path(twin)[0], [method.estimator(300) for _ in range(400)]
    assert sum(abs(found.mean - mean) <= found.half_width for found in estimates) >= 0.92 * 400


def test_on_a_cycle_it_agrees_with_plain_paths(tmp_path):
    graph = written(tmp_path, lakes("cycle"))
    options = {"iterations": 20, "evaluate": 4000, "engine": "kernel", **TRAINING}
    controlled, plain = (
        report(graph, heuristics=unaided(control_variate=on), **options).estimate
        for on in (True, False)
    )
    assert abs(controlled.mean - plain.mean) <= 2 * plain.half_width
    assert controlled.half_width < plain.half_width / 2


def test_the_guesses_have_the_mean_zero_at_any_state(tmp_path):
    for cost_to_go in trained(written(tmp_path, lakes("lattice")), 6).graph.costs_to_go:
        p = cost_to_go.probabilities
        states = np.tile([17.0, 3.5], (len(p), 1))
        guesses = cost_to_go.references.deviations(states, np.arange(len(p)))
        assert np.ptp(guesses) > 1 and p @ guesses == pytest.approx(0, abs=1e-9)
