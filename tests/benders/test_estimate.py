import numpy as np
import pytest

from smagic.benders import Options
from smagic.benders.estimate import estimate_of, fewest_paths, sample_costs
from smagic.benders.floors import set_floors
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.workers import Workers
from tests.benders.sampled.models import load

NEWSVENDOR = """
MODEL BUY
VARS x >= 2 <= 2;
OBJECTIVE minimize cost = x + SELL(x);
END MODEL
MODEL SELL(x)
parameter vars x;
RANDOM demand ~ discrete([2, 6], {chances});
VARS short <= {most};
OBJECTIVE minimize cost = 3*short;
CONSTRAINTS x + short >= demand;
END MODEL
"""


def network_of(folder, chances=(0.5, 0.5), most=9):
    network = Network(load(folder, NEWSVENDOR.format(chances=list(chances), most=most)).graph)
    set_floors(network)
    return network


def sample(network, threads=1, halted=lambda: None):
    with Workers(threads) as workers:
        return sample_costs(network, Run(Options(), workers), 1000, (1,), halted)


def test_students_interval():
    """The tables give 4.303 for two degrees of freedom."""
    estimate = estimate_of(np.array([1.0, 2.0, 3.0]))
    assert (estimate.mean, estimate.half_width) == (2, pytest.approx(4.303 / 3**0.5, rel=1e-3))


def test_fresh_paths_of_a_frozen_policy(tmp_path):
    costs = sample(network_of(tmp_path)).costs
    assert set(costs) == {2, 14}
    assert abs(costs.mean() - 8) <= estimate_of(costs).half_width
    assert (sample(network_of(tmp_path), threads=2).costs == costs).all()


def test_infeasible_paths_are_counted(tmp_path):
    found = sample(network_of(tmp_path, most=1))
    assert 450 < found.infeasible < 550
    assert [(index, state.tolist()) for index, state in found.dead_ends[:1]] == [(0, [[2.0]])]


def test_a_halt_gives_no_sample(tmp_path):
    assert sample(network_of(tmp_path), halted=lambda: "interrupted") is None


def test_a_rare_outcome_asks_for_more_paths(tmp_path):
    assert fewest_paths(network_of(tmp_path, (0.99, 0.01))) >= 3 / 0.01
