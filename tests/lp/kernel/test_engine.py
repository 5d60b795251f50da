"""The kernel equals HiGHS, and its certificate catches a wrong answer."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from smagic.benders import Options, solve
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.lp.batch import DUALS, SOLVED, UNSOLVED, Batch, Solved
from smagic.lp.engine import Workspace
from smagic.lp.kernel import bunching
from smagic.lp.kernel.engine import KernelEngine
from tests.benders.solving import case, close, engines, problem, report
from tests.paths import case_file


def trained(graph, **options):
    cuts = solve(graph, Options(method="nested", engine="highs", iterations=4, **options)).cuts
    return PolicyGraph.restored(graph, cuts, engines("kernel"))


def batch_near(subproblem, centre, rng):
    states = centre + rng.normal(size=(6, len(centre))) * rng.choice([0, 0.1, 1], (6, 1))
    table = subproblem.lp.table
    return Batch(states, rng.integers(6, size=12), table, rng.integers(len(table), size=12), DUALS)


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_the_kernel_equals_highs(first):
    """Also in its subgradients, which must give cuts below HiGHS's values. It declines few LPs."""
    solvable = declined = 0
    for seed in range(first, first + 10):
        graph, status, _ = problem(seed)
        if status != "optimal":
            continue
        rng, best = np.random.default_rng(seed), solve(graph, Options(method="extensive"))
        for subproblem in trained(graph, cuts=("single", "multi")[seed % 2]).subproblems:
            node = next(iter(subproblem.member))
            batch = batch_near(
                subproblem, best.decisions.values[node][0, : subproblem.lp.parameters], rng
            )
            scales, workspace = subproblem.lp.result_scales(DUALS), Workspace(subproblem.solver)
            ours = Solved(subproblem.lp, np.zeros((len(batch), len(scales))))
            KernelEngine(subproblem.lp, KERNEL, workspace.kernel_workspace, True).solve(
                batch, ours.results
            )
            subproblem.solver.kernel = None
            theirs = Solved(subproblem.lp, Workspace(subproblem.solver).solve(batch))
            done, known = ours.status == SOLVED, theirs.status == SOLVED
            assert not (done & ~known).any()
            assert ours.value[done] == close(theirs.value[done])
            solvable, declined = solvable + known.sum(), declined + (known & ~done).sum()
            states = batch.states[batch.state_of]
            for i in np.flatnonzero(done & np.isfinite(ours.value)):
                others = known & (batch.outcome_of == batch.outcome_of[i])
                cut = ours.value[i] + (states[others] - states[i]) @ ours.subgradient[i]
                assert (cut <= theirs.value[others] + 1e-6 * (1 + abs(cut))).all()
    assert declined <= 0.02 * solvable


@pytest.fixture
def interpreted(monkeypatch):
    """Runs the kernel as plain Python, so that a test can spoil it. Yields each solve's status."""
    statuses = []

    def run(engine, batch, results):
        work, scales = engine.workspace, engine.lp.result_scales(batch.detail)
        flat = batch.states.ravel(), batch.state_of, batch.table.ravel(), batch.outcome_of
        rest = batch.detail, int(engine.hot_start), len(scales), scales, results.reshape(-1)
        with np.errstate(all="ignore"):
            left = bunching.solve_bunch(work, len(batch), *flat, *rest)
        statuses.extend(results[:, 0])
        return left

    KERNEL.load()  # before any function is replaced, which would change the digest
    monkeypatch.setattr(KernelEngine, "solve", run)
    return statuses


def spoil_a_value(work):
    work.x[work.lp.parameters] += 0.01


def spoil_a_dual(work):
    work.reduced[work.lp.columns] += 0.5


def spoil_with_nan(work):
    work.x[work.lp.parameters] = np.nan


def solve_for_other_costs(work):
    """The answer is feasible and consistent, but is not optimal."""
    true = work.cost[: work.lp.node_columns].copy()
    work.cost[: work.lp.node_columns] = np.abs(true)[::-1] + 1
    bunching.start_cold(work)
    OPTIMIZE(work)
    work.cost[: work.lp.node_columns] = true


OPTIMIZE = bunching.optimize


def test_unspoiled_answers_are_certified(interpreted):
    assert report(case("farmer"), engine="kernel").objective == close(108390)
    assert set(interpreted) == {SOLVED}


@pytest.mark.parametrize(
    "spoil", [spoil_a_value, spoil_a_dual, spoil_with_nan, solve_for_other_costs]
)
def test_a_wrong_answer_is_caught_and_left_to_highs(spoil, interpreted, monkeypatch):
    def wrong(work):
        OPTIMIZE(work)
        spoil(work)
        return True

    monkeypatch.setattr(bunching, "optimize", wrong)
    assert report(case("farmer"), engine="kernel").objective == close(108390)
    assert interpreted.count(UNSOLVED) > 0.8 * len(interpreted)


def test_a_small_model_never_waits_for_the_compiler(tmp_path):
    command = [sys.executable, "-m", "smagic", "solve", case_file("apl1p"), "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, check=True)
    assert json.loads(done.stdout)["engine"] == "highs"
    assert not list(tmp_path.iterdir())


def test_a_job_that_proves_long_moves_to_the_kernel(monkeypatch):
    monkeypatch.setattr(KERNEL, "is_cached", lambda: False)
    monkeypatch.setattr("smagic.benders.tuning.WORTH_COMPILING", 300)
    found = report(case("valley"))
    assert (found.engine, found.objective) == ("kernel", close(28821.2415252))
