"""The rules, on a made-up log of bounds and a policy whose path costs are known."""

import math

import numpy as np
import pytest

from smagic.benders import Options, tuning
from smagic.benders.core.statistics import estimate_of
from smagic.benders.strategies.stopping import STOPPING_RULES

TESTING = ["auto", "interval", "morton"]


class NormalCosts:
    """An estimator whose paths have normally distributed costs."""

    fewest_paths = tuning.FEWEST_PATHS

    def __init__(self, cost, deviation, seed):
        self.cost, self.deviation, self.rng = cost, deviation, np.random.default_rng(seed)
        self.sizes, self.trained, self.testing_effort = [], 0.0, 0.0

    def training_effort(self):
        return self.trained

    def effort(self, paths):
        return 1e3 * paths

    def __call__(self, paths, pilot=False):
        self.testing_effort += self.effort(paths)
        self.sizes.append(paths)
        return estimate_of(self.rng.normal(self.cost, self.deviation, paths))


def ending(rule, cost, deviation, bound=lambda k: 100.0, seed=0, **options):
    estimator = NormalCosts(cost, deviation, seed)
    rule, log = STOPPING_RULES[rule](Options(stop=rule, **options)), []
    for k in range(1, 100_000):
        log.append(bound(k))
        estimator.trained += 5e4
        if end := rule.check(log, estimator):
            return end, estimator
    raise AssertionError("the rule never ended")


@pytest.mark.parametrize("rule", TESTING)
def test_a_good_policy_passes(rule):
    end, _ = ending(rule, 100, 10, gap=0.05)
    assert end.status == "converged"
    assert abs(end.estimate.mean - 100) + end.estimate.half_width <= 0.05 * 101


@pytest.mark.parametrize("rule", TESTING)
def test_a_policy_outside_the_gap_seldom_passes(rule):
    ends = [ending(rule, 105.5, 15, seed=seed, gap=0.05)[0] for seed in range(100)]
    assert sum(end.status == "converged" for end in ends) <= 5


@pytest.mark.parametrize("rule", TESTING)
def test_a_wide_interval_does_not_pass(rule):
    assert ending(rule, 100, 1e5)[0].status == "stopped"


@pytest.mark.parametrize("rule", [*TESTING, "stall"])
@pytest.mark.parametrize(
    "bound", [lambda k: -1e3 / math.sqrt(k), lambda k: -math.inf], ids=["near zero", "no bound"]
)
def test_every_rule_ends(rule, bound):
    assert ending(rule, 0, 1e5, bound)[0].status == "stopped"


def test_a_stall_claims_nothing():
    assert ending("stall", 100, 0)[0].status == "stopped"


def test_a_stalled_bound_is_not_trained_on_while_a_test_would_pass():
    end, estimator = ending("auto", 100, 30)
    assert end.status == "converged" and estimator.trained < estimator.testing_effort / 2


def test_the_default_spends_only_its_share_on_tests_while_the_bound_rises():
    end, estimator = ending("auto", 100, 30, lambda k: 100 - 300 / k)
    assert end.status == "converged"
    assert (
        tuning.FREE_EFFORT
        < estimator.testing_effort
        <= estimator.trained / tuning.TRAINING_PER_TEST
    )


def test_the_sample_sizes(monkeypatch):
    monkeypatch.setattr(tuning, "MORTON_P", 0.4)  # for which the sum in beta is 5.05
    assert set(ending("interval", 100, 30, samples=150)[1].sizes) == {150}
    # sigma / (e - e') is 20, and beta is 2 ln(5.05 / (0.05 sqrt(2 pi))) = 7.39.
    sizes = ending("morton", 100, 10, samples=2000)[1].sizes
    assert sizes[:2] == [2000, pytest.approx(400 * 7.39, rel=0.1)]
