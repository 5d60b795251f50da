"""The kernel equals HiGHS, and its certificate catches a wrong answer."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from smagic.benders import Options, solve
from smagic.benders.risk import reweighted
from smagic.benders.stored import network_with
from smagic.graph import Cvar
from smagic.lp.batch import PRICES, SOLVED, UNSOLVED, Batch, Solved
from smagic.lp.kernel import bunch, engine, library
from smagic.lp.kernel.records import Branches, Walker
from smagic.lp.kernel.sweep import reweight
from smagic.lp.solver import Worker
from tests.benders.solving import case, close, problem, report
from tests.paths import case_file


def trained(graph, **options):
    cuts = solve(graph, Options(method="nested", engine="highs", iterations=4, **options)).cuts
    return network_with(graph, cuts, kernel_size=1000)


def batch_near(stage, centre, rng):
    states = centre + rng.normal(size=(6, len(centre))) * rng.choice([0, 0.1, 1], (6, 1))
    table = stage.form.table
    return Batch(states, rng.integers(6, size=12), table, rng.integers(len(table), size=12), PRICES)


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_the_kernel_equals_highs(first):
    """Also in its slopes, which must give planes below HiGHS's values. It declines few LPs."""
    solvable = declined = 0
    for seed in range(first, first + 10):
        graph, status, _ = problem(seed)
        if status != "optimal":
            continue
        rng, best = np.random.default_rng(seed), solve(graph, Options(method="extensive"))
        for stage in trained(graph, cuts=("single", "multi")[seed % 2]).stages:
            node = next(iter(stage.member))
            batch = batch_near(stage, best.decisions.values[node][0, : stage.form.parameters], rng)
            units = stage.solver.units(PRICES)
            ours = Solved(stage.form, np.zeros((len(batch), len(units))))
            engine.run_kernel(Worker(stage.solver).lane, batch, True, units, ours.rows)
            stage.solver.kernel = False
            theirs = Solved(stage.form, Worker(stage.solver).solve(batch))
            done, known = ours.status == SOLVED, theirs.status == SOLVED
            assert not (done & ~known).any()
            assert ours.value[done] == close(theirs.value[done])
            solvable, declined = solvable + known.sum(), declined + (known & ~done).sum()
            states = batch.states[batch.state_of]
            for i in np.flatnonzero(done & np.isfinite(ours.value)):
                others = known & (batch.outcome_of == batch.outcome_of[i])
                plane = ours.value[i] + (states[others] - states[i]) @ ours.slope[i]
                assert (plane <= theirs.value[others] + 1e-6 * (1 + abs(plane))).all()
    assert declined <= 0.02 * solvable


@pytest.fixture
def interpreted(monkeypatch):
    """Runs the kernel as plain Python, so that a test can spoil it. Yields each solve's status."""
    statuses = []

    def run(lane, batch, hot, units, results):
        flat = batch.states.ravel(), batch.state_of, batch.table.ravel(), batch.outcome_of
        rest = batch.detail, int(hot), len(units), units, results.reshape(-1)
        with np.errstate(all="ignore"):
            left = bunch.solve_bunch(lane, len(batch), *flat, *rest)
        statuses.extend(results[:, 0])
        return left

    monkeypatch.setattr("smagic.lp.solver.run_kernel", run)
    return statuses


def spoil_a_value(lane):
    lane.x[lane.lp.parameters] += 0.01


def spoil_a_dual(lane):
    lane.reduced[lane.lp.columns] += 0.5


def spoil_with_nan(lane):
    lane.x[lane.lp.parameters] = np.nan


def solve_for_other_costs(lane):
    """The answer is feasible and consistent, but is not optimal."""
    true = lane.cost[: lane.lp.own].copy()
    lane.cost[: lane.lp.own] = np.abs(true)[::-1] + 1
    bunch.start_cold(lane)
    OPTIMIZE(lane)
    lane.cost[: lane.lp.own] = true


OPTIMIZE = bunch.optimize


def test_unspoiled_answers_are_certified(interpreted):
    assert report(case("farmer"), engine="kernel").objective == close(108390)
    assert set(interpreted) == {SOLVED}


@pytest.mark.parametrize(
    "spoil", [spoil_a_value, spoil_a_dual, spoil_with_nan, solve_for_other_costs]
)
def test_a_wrong_answer_is_caught_and_left_to_highs(spoil, interpreted, monkeypatch):
    def wrong(lane):
        OPTIMIZE(lane)
        spoil(lane)
        return True

    monkeypatch.setattr(bunch, "optimize", wrong)
    assert report(case("farmer"), engine="kernel").objective == close(108390)
    assert interpreted.count(UNSOLVED) > 0.8 * len(interpreted)


@pytest.mark.parametrize("risk", [Cvar(0.3, 0.5), Cvar(0.0, 1.0), Cvar(0.9, 1.0)], ids=str)
def test_both_reweightings_give_the_measure(risk):
    """By Rockafellar and Uryasev, CVaR is the least over levels of level + E[excess] / tail."""
    rng = np.random.default_rng(0)
    chances, values = rng.dirichlet(np.ones(9)), rng.normal(size=9)
    tail = risk.tail or 1e-12
    cvar = min(level + chances @ np.maximum(values - level, 0) / tail for level in values)
    expected = 0.9 * ((1 - risk.weight) * chances @ values + risk.weight * cvar)
    assert reweighted(0.9 * chances, values[None], risk)[0] @ values == close(expected)
    future = Branches(
        count=9, shares=0.9 * chances, total=0.9, tail=risk.tail, aversion=risk.weight
    )
    walker = Walker(weights=np.zeros(9))
    reweight(walker, future, values.copy())
    assert walker.weights @ values == close(expected)


def test_a_small_model_never_waits_for_the_compiler(tmp_path):
    command = [sys.executable, "-m", "smagic", "solve", case_file("apl1p"), "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert json.loads(done.stdout)["engine"] == "highs"
    assert not list(tmp_path.iterdir())


def test_a_job_that_proves_long_moves_to_the_kernel(monkeypatch):
    monkeypatch.setattr("smagic.benders.choice.is_cached", lambda: False)
    monkeypatch.setattr("smagic.benders.choice.WORTH_COMPILING", 300)
    found = report(case("valley"))
    assert (found.engine, found.objective) == ("kernel", close(28821.2415252))


def test_a_damaged_cache_is_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    library._write("kernel.o", b"code")
    assert library._read("kernel.o") == b"code"
    path = tmp_path / "smagic" / "kernel.o"
    path.write_bytes(path.read_bytes()[:-1])
    assert library._read("kernel.o") is None
