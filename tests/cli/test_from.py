"""`smagic solve --from`, as a user runs it."""

import shutil

import pytest

import smagic
from tests.commands import run, run_json
from tests.paths import PROJECT
from tests.policy.models import NEWS, problem

VERSION1 = PROJECT / "tests" / "policy" / "version1"


def test_a_run_of_version_1_can_be_started_from_and_replaced(tmp_path):
    saved = shutil.copytree(VERSION1, tmp_path / "run")
    cuts = smagic.load_policy(saved).cuts
    found = run_json("solve", VERSION1, "--from", saved, "-o", saved)
    assert found["kept"]["cuts"] == found["kept"]["earlier_cuts"] == cuts > 0
    assert found["objective"] == pytest.approx(run_json("solve", VERSION1)["objective"])
    assert run_json("solve", VERSION1, "-o", saved, "--resume")["kept"] == found["kept"]


def test_what_was_kept_is_said(tmp_path):
    model, saved = tmp_path / "m.smg", tmp_path / "run"
    smagic.solve(problem(tmp_path, NEWS), output=saved)
    assert run_json("solve", model)["kept"] is None
    text = run("solve", model, "--from", saved, "-D", "fine=1.5").stdout
    assert "0 of 1 future cost unchanged" in text and "1 future cost, at 1 state" in text
    text = run("solve", model, "--from", saved, "--method", "extensive").stdout
    assert "the deterministic equivalent has no use for cuts" in text


def test_a_policy_that_looked_ahead_goes_on_doing_so(tmp_path):
    brief = {"method": "sddp", "iterations": 2, "evaluate": 0}
    before = smagic.solve(problem(tmp_path, NEWS), lookahead="always", **brief).policy
    assert (
        "ahead" in smagic.solve(problem(tmp_path, NEWS, high=7), start_from=before, **brief).choice
    )
    random_cost = problem(tmp_path, NEWS.replace("fine*short", "demand*short"))
    assert "ahead" not in smagic.solve(random_cost, start_from=before, **brief).choice


def test_misuse(tmp_path):
    assert "no such run" in run("solve", VERSION1, "--from", tmp_path / "absent", exit=1).stderr
    both = "--from", VERSION1, "--resume", "-o", tmp_path / "run"
    assert "cannot start --from" in run("solve", VERSION1, *both, exit=2).stderr
    with pytest.raises(smagic.UsageError, match="start_from takes a run"):
        smagic.solve(smagic.load(VERSION1), start_from=3)
