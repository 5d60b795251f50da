"""Batches of paths: what they count as, and that they change no optimum."""

from itertools import pairwise

import numpy as np
import pytest

import smagic
from smagic.benders import tuning
from tests.benders.sddp.lakes import RISKS, lakes, short
from tests.benders.solving import close, report, solution, unaided, written
from tests.oracle import oracle
from tests.paths import PROJECT

TRAINING = {"method": "sddp", "engine": "kernel", "stop": "none", "evaluate": 0}


@pytest.fixture
def early_batches(monkeypatch):
    monkeypatch.setattr(tuning, "SINGLE_PATHS", 8)


def sizes(found):
    return [b - a for a, b in pairwise([0, *(line.iteration for line in found.log)])]


@pytest.mark.parametrize(
    ("shape", "risk"), [*(("chain", risk) for risk in RISKS), ("lattice", "mean")]
)
def test_batches_reach_the_optimum_and_never_pass_it(shape, risk, tmp_path):
    graph = written(tmp_path, short(shape, risk))
    found = report(graph, iterations=600, heuristics=unaided(), **TRAINING)
    optimum = oracle(graph)[1]
    assert max(sizes(found)) > 1
    assert found.bound == close(optimum)
    assert max(line.bound for line in found.log) <= optimum * (1 + 1e-9)


def test_batches_on_a_cycle_agree_with_single_paths_in_python(tmp_path):
    graph, plain = written(tmp_path, lakes("cycle")), unaided(compiled_pass=False)
    single = report(graph, iterations=100, heuristics=plain, **TRAINING)
    batched = report(graph, iterations=400, heuristics=unaided(), **TRAINING)
    assert max(sizes(batched)) > 1
    assert batched.bound == pytest.approx(single.bound, rel=1e-3)


def test_iterations_count_paths_however_they_are_batched(tmp_path):
    graph = written(tmp_path, lakes("chain"))
    batched = report(graph, iterations=333, **TRAINING)
    single = report(graph, iterations=333, heuristics=unaided(batches=False), **TRAINING)
    assert batched.iterations == sum(sizes(batched)) == 333 > len(batched.log)
    assert sizes(single) == [1] * 333


def test_explicit_paths_are_obeyed(tmp_path):
    """Each of 3 paths gives at most one cut to each of the 4 costs-to-go."""
    graph = written(tmp_path, lakes("chain"))
    found = report(graph, iterations=40, paths=3, heuristics=unaided(), **TRAINING)
    gains = [b - a for a, b in pairwise([0, *(line.cuts for line in found.log)])]
    assert sizes(found) == [1] * 40
    assert 4 < max(gains) <= 12


def test_only_the_default_pruning_drops_cuts(tmp_path):
    graph = written(tmp_path, lakes("cycle"))

    def falls(**options):
        log = report(graph, iterations=200, **TRAINING, **options).log
        return any(after.cuts < before.cuts for before, after in pairwise(log))

    assert falls() and not falls(pruning="none")


@pytest.mark.parametrize("shape", ["lattice", "cycle"])
def test_threads_change_no_cut(shape, tmp_path):
    graph = written(tmp_path, lakes(shape))
    one, three = (solution(graph, iterations=300, threads=n, **TRAINING) for n in (1, 3))
    for ours, theirs in zip(one.cuts, three.cuts, strict=True):
        assert (ours.slopes == theirs.slopes).all()
    assert [line.bound for line in one.report.log] == [line.bound for line in three.report.log]


def test_very_many_explicit_paths_cut_at_every_distinct_state(tmp_path):
    """The chain has 27 paths to its last cut, so each iteration is one of nested Benders."""
    graph = written(tmp_path, short("chain"))
    found = report(graph, iterations=12, paths=600, heuristics=unaided(), **TRAINING)
    assert found.bound == close(oracle(graph)[1])


TANK = """MODEL HOUR(t, before) parameter data t; parameter vars before;
RANDOM cars ~ discrete([0, 2, 4], [0.5, 0.3, 0.2]);
VARS tank <= 12, make <= 3, truck;
OBJECTIVE minimize cost = (30 + 10*sin(t/4))*make + 200*truck
  + (if t < 800 then HOUR(t + 1, tank) else 0);
CONSTRAINTS tank = before + make + truck - cars;
END MODEL generate HOUR(1, 4);"""


def tank_optimum():
    """The data are whole numbers, so dynamic programming over whole levels is exact."""
    levels, value = np.arange(13), np.zeros(13)
    for t in range(800, 0, -1):
        needed = levels - levels[:, None] + np.array([0, 2, 4])[:, None, None]
        cost = (30 + 10 * np.sin(t / 4)) * needed.clip(0, 3) + 200 * (needed - 3).clip(0)
        value = [0.5, 0.3, 0.2] @ np.where(needed >= 0, cost + value, np.inf).min(axis=2)
    return value[4]


@pytest.mark.usefixtures("early_batches")
def test_earlier_paths_bring_a_long_horizon_nearer_to_its_optimum(tmp_path, monkeypatch):
    graph, optimum = written(tmp_path, TANK), tank_optimum()
    with_earlier = report(graph, iterations=50, **TRAINING).bound
    monkeypatch.setattr(tuning, "EARLIER_IN_BATCH", (0.0, 0.0))
    without = report(graph, iterations=50, **TRAINING).bound
    assert 0 <= optimum - with_earlier < (optimum - without) / 2


@pytest.mark.usefixtures("early_batches")
def test_paths_that_hardly_differ_are_not_batched():
    """With 19 states and nearly certain demand, each pass moves the states more than noise does."""
    found = report(
        smagic.load(PROJECT / "models/gas.smg", {"T": 60}).graph, iterations=24, **TRAINING
    )
    assert sizes(found) == [1] * 24
