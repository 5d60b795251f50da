"""Estimates where the cost lies in rare outcomes. benchmarks/intervals.py runs 100 seeds."""

import numpy as np
import pytest
from scipy.stats import chi2

from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.estimate import OutOfSample
from smagic.benders.path_costs import PathCosts
from tests.benders.solving import calls_of, case, engines, new_run, report, written
from tests.heavy_tails import CASES, judged


@pytest.mark.parametrize("sampling", ["auto", "crude", "importance"])
def test_the_joint_tail_converges_to_a_good_policy(sampling, tmp_path):
    model = CASES["joint tail"]
    results = [model.solve(tmp_path, seed=seed, sampling=sampling) for seed in range(3)]
    converged, wrong, _, covered = np.sum([judged(model, result) for result in results], axis=0)
    assert (converged, wrong) == (3, 0) and covered >= 2


@pytest.mark.parametrize(
    ("name", "reserve"),
    [
        ("joint tail", 6),
        ("joint tail", 9),
        ("cycle", 5),
        ("run of droughts", 7),
        ("growing cycle", 0),
    ],
)
def test_intervals_cover_the_exact_cost_of_a_fixed_policy(name, reserve, tmp_path):
    model = CASES[name]
    graph = with_lower_bounds(PolicyGraph(written(tmp_path, model.text), engines("kernel")))
    errors = []
    for seed in range(6):
        estimator = OutOfSample(graph, new_run(seed=seed))
        estimator.root = np.array([reserve, 1.0])[: len(graph.source.root.columns)]  # and a debt
        found = estimator.final(300).estimate()
        errors.append((found.mean - model.cost(reserve)) / found.half_width)
    assert np.sum(np.abs(errors) <= 1) >= 5
    assert np.abs(errors).max() > 0.1  # or the intervals are far too wide


@pytest.mark.parametrize("hits", [1, 2, 5])
def test_the_interval_of_a_few_rare_events_is_nearly_poissons(hits):
    found = PathCosts(1.0 * (np.arange(10_000) < hits), []).estimate()
    exact = chi2.ppf(0.975, 2 * hits + 2) / 2
    assert 10_000 * (found.mean + found.half_width) == pytest.approx(exact, rel=0.08)


def test_a_light_tail_is_sampled_plainly(tmp_path):
    text = "MODEL A RANDOM d ~ discrete([1, 2, 3]); VARS x; OBJECTIVE minimize c = x + d; END MODEL"
    estimator = OutOfSample(PolicyGraph(written(tmp_path, text)), new_run())
    assert set(estimator.final(300).costs) == {1, 2, 3} and not estimator.tail.matters(300)


@pytest.mark.parametrize("method", ["sddp", "sampled"])
def test_the_reported_estimate_is_not_the_one_that_passed(method, monkeypatch):
    estimates = calls_of(monkeypatch, PathCosts, "estimate", lambda sample: sample.costs.mean())
    found = report(case("valley", T=4), method=method, gap=0.1)
    assert found.status == "converged" and found.gap <= 0.1
    assert found.estimate.mean == pytest.approx(estimates[-1], rel=1e-3)
    assert len(set(estimates)) == len(estimates) > 1 and found.log[-1].objective != found.objective


def test_the_estimate_starts_from_the_first_stage_that_is_reported(tmp_path):
    """With no cuts, any x is as good as any other, and the root would not choose 6."""
    text = """MODEL A VARS x <= 6; OBJECTIVE minimize c = B(x); END MODEL
    MODEL B(x) parameter vars x; VARS s;
    OBJECTIVE minimize c = s; CONSTRAINTS x + s >= 6; END MODEL"""
    estimator = OutOfSample(with_lower_bounds(PolicyGraph(written(tmp_path, text))), new_run())
    assert estimator.final(10).estimate().mean == 6
    estimator.root = np.array([6.0])
    assert estimator.final(10).estimate().mean == 0


def test_a_policy_that_fails_only_on_a_rare_path_is_not_converged(tmp_path):
    text = """MODEL A(t, n) parameter data t; parameter vars n;
    RANDOM hit ~ discrete([0, 1], [0.9, 0.1]);
    VARS m integer <= 7; OBJECTIVE minimize c = 1 + (if t < 8 then A(t + 1, m) else 0);
    CONSTRAINTS m = n + hit; END MODEL generate A(1, 0);"""
    found = report(written(tmp_path, text), method="sddp", iterations=1, evaluate=200)
    assert found.status != "converged" and "infeasible" in found.reason
