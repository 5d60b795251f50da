"""A trained policy is never lost: not to a refused rename, and not to a solve that has none."""

import math
import os
from dataclasses import replace
from pathlib import Path

import pytest

import smagic
from smagic.benders import Solution
from smagic.benders.core.run import Run
from smagic.policy import checkpoint
from tests.commands import run
from tests.policy.models import NEWS, problem
from tests.renames import refuse

SDDP = {"method": "sddp", "stop": "none", "iterations": 4, "evaluate": 0, "engine": "highs"}


@pytest.fixture(autouse=True)
def earlier(tmp_path, monkeypatch):
    """Saves a trained run whose optimum is 6, and returns its files. Every iteration saves."""
    monkeypatch.chdir(tmp_path)
    smagic.solve(problem(tmp_path, NEWS), output="run", method="nested")
    monkeypatch.setattr(checkpoint, "PAUSE", 0.0)
    monkeypatch.setattr(checkpoint, "SHARE", math.inf)
    return contents("run")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def cost_of(folder):
    return pytest.approx(smagic.load_policy(folder).simulate().estimate.mean)


@pytest.mark.parametrize(
    "held",
    [lambda path: True, lambda path: path.parts[-2:] == ("run", "cuts.npz")],
    ids=["all", "one"],
)
def test_a_refused_run_is_saved_under_one_other_name(earlier, monkeypatch, held):
    refuse(monkeypatch, held)
    done = run("solve", "m.smg", "-D", "high=8", "-o", "run", "--method", "nested")
    [spare] = set(os.listdir()) - {"m.smg", "run"}
    assert f"saved the run in {spare}\n" in done.stderr and "renaming was refused" in done.stderr
    assert cost_of(spare) == 8 and contents("run") == earlier


def test_the_spare_goes_once_the_folder_is_free(tmp_path, monkeypatch):
    seen = []
    refuse(monkeypatch, lambda path: len(seen) < 3 and path.parent.name == "run")
    result = smagic.solve(
        problem(tmp_path, NEWS, high=8),
        output="run",
        progress=lambda _: seen.append(Path("run-2").exists()),
        **SDDP,
    )
    assert any(seen) and sorted(os.listdir()) == ["m.smg", "run"]
    assert result.output == Path("run") and cost_of("run") == 8


def test_save_returns_the_folder_that_it_used(monkeypatch):
    policy = smagic.load_policy("run")
    refuse(monkeypatch)
    assert policy.save("new") == Path("new-2") and cost_of("new-2") == 6


def test_a_file_that_comes_in_the_way_does_not_lose_the_run(tmp_path):
    def block(_):
        Path("new").write_text("mine")

    result = smagic.solve(problem(tmp_path, NEWS), output="new", progress=block, method="nested")
    assert cost_of(result.output) == 6 and Path("new").read_text() == "mine"


@pytest.mark.parametrize("method", ["nested", "sddp", "extensive"])
@pytest.mark.parametrize("data", [("-D", "most=1", "-D", "room=1"), ("-D", "fine=-1")])
def test_no_optimum_does_not_replace_a_trained_run(earlier, method, data):
    Path("m.smg").write_text(NEWS.replace("<= room", "<= if fine > 0 then room else infinity"))
    done = run("solve", "m.smg", *data, "--method", method, "-o", "run", exit=3)
    assert "run keeps the earlier run" in done.stderr and "saved the run" not in done.stderr
    assert contents("run") == earlier and sorted(os.listdir()) == ["m.smg", "run"]


@pytest.mark.parametrize("resume", [False, True])
def test_a_solve_that_stops_at_once_does_not_replace_it(tmp_path, earlier, monkeypatch, resume):
    monkeypatch.setattr(Run, "limit", lambda _: "time limit reached")
    result = smagic.solve(problem(tmp_path, NEWS), output="run", resume=resume, **SDDP)
    assert (result.status, result.output) == ("stopped", None)
    assert contents("run") == earlier


def test_checkpoints_are_undone_if_there_proves_to_be_no_optimum(tmp_path, earlier):
    fine, doomed = (
        smagic.solve(problem(tmp_path, NEWS, **data), **SDDP).policy._trained
        for data in ({"high": 8}, {"most": 1, "room": 1})
    )
    with checkpoint.Checkpoints(Path("run"), lambda _: fine) as saving:
        saving(lambda: None)
        assert contents("run") != earlier
        assert saving.finish(doomed) is None
    assert contents("run") == earlier


@pytest.mark.parametrize(("status", "kept"), [("stopped", True), ("infeasible", False)])
def test_only_a_proof_of_no_optimum_replaces_a_checkpoint(status, kept):
    fine = smagic.load_policy("run")._trained
    report = replace(fine.solution.report, status=status)
    empty = replace(fine, solution=Solution(fine.graph, report))
    with checkpoint.Checkpoints(Path("new"), lambda _: fine) as saving:
        saving(lambda: None)
        saving.finish(empty)
    assert bool(smagic.load_policy("new").cuts) == kept


@pytest.mark.parametrize(("iteration", "left"), [(1, []), (4, ["run-2"])])
def test_a_failed_solve_keeps_the_earlier_run_and_its_checkpoint(
    tmp_path, earlier, iteration, left
):
    def fail(line):
        if line.iteration == iteration:
            raise smagic.NumericalError

    with pytest.raises(smagic.NumericalError):
        smagic.solve(problem(tmp_path, NEWS, high=8), output="run", progress=fail, **SDDP)
    assert contents("run") == earlier
    assert sorted(os.listdir()) == ["m.smg", "run", *left]
    assert all(smagic.load_policy(spare).cuts for spare in left)


def test_save_refuses_to_replace_a_policy_by_none(tmp_path, earlier):
    none = smagic.solve(problem(tmp_path, NEWS, most=1, room=1)).policy
    with pytest.raises(smagic.InputError, match="holds a trained policy"):
        none.save("run")
    assert contents("run") == earlier
    assert none.save("none") == none.save("none") == Path("none")
