import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import smagic
from smagic.policy import checkpoint
from smagic.policy.store import load_run
from tests.formats.helpers import optimum
from tests.paths import case_file
from tests.policy.models import NEWS, problem, solved

VERSION_1 = Path(__file__).parent / "version1"
SDDP = {"method": "sddp", "stop": "none", "evaluate": 0, "engine": "highs"}


@pytest.fixture(scope="module")
def valley():
    return smagic.load(case_file("valley"))


def cuts_in(run):
    return [
        (own.node, intercept, *slope)
        for own in load_run(run).solution.cuts
        for intercept, slope in zip(own.intercepts, own.slopes, strict=True)
    ]


def contents(run):
    return {f.relative_to(run): f.read_bytes() for f in run.rglob("*") if f.is_file()}


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("valley", SDDP | {"iterations": 5}),
        ("inventory", SDDP | {"iterations": 5}),
        ("forever", SDDP | {"iterations": 5}),
        ("cautious", {}),
        ("aircon", {"fold": False}),
        ("farmer", {"method": "extensive"}),
    ],
)
def test_saving_and_loading_changes_no_decision(tmp_path, case, options):
    policy = solved(case, **options).policy
    policy.save(tmp_path / "a")
    loaded = smagic.load_policy(tmp_path / "a")
    before, after = policy.simulate(8, stages=6), loaded.simulate(8, stages=6)
    assert before.names == after.names
    for name in before:
        np.testing.assert_array_equal(before[name], after[name])
    loaded.save(tmp_path / "b")
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_a_run_of_version_1_opens(tmp_path):
    """The newsvendor of `NEWS`, solved by nested Benders. These files never change."""
    policy = smagic.load_policy(VERSION_1)
    assert policy.simulate().cost == pytest.approx([6, 6])
    assert policy.decide("SELL", {"x": 5}, {"demand": 6})["price.meet"] == pytest.approx(3)
    assert smagic.solve(smagic.load(VERSION_1 / "graph")).objective == pytest.approx(6)
    run = shutil.copytree(VERSION_1, tmp_path / "run")
    assert smagic.solve(smagic.load(run), output=run, resume=True).objective == pytest.approx(6)


@pytest.mark.parametrize("more", [{}, {"pruning": "territory"}, {"fold": False}])
def test_stopping_and_resuming_loses_no_cut(tmp_path, more):
    valley = smagic.load(case_file("valley"), {"T": 4})

    def interrupt(line):
        if line.iteration == 3:
            signal.raise_signal(signal.SIGTERM)

    first = smagic.solve(valley, output=tmp_path, progress=interrupt, iterations=99, **SDDP, **more)
    earlier = cuts_in(tmp_path)
    assert first.interrupted
    assert len(earlier) == first.policy.cuts > 0
    second = smagic.solve(valley, output=tmp_path, resume=True, iterations=2, **SDDP, **more)
    assert set(earlier) < set(cuts_in(tmp_path))
    assert (second.iterations, second.log[:3]) == (5, first.log)
    assert first.bound <= second.bound <= optimum(valley.graph) + 1e-3


def test_a_sampled_run_resumes(tmp_path):
    apl1p, options = smagic.load(case_file("apl1p")), {"samples": 20, "iterations": 2}
    options |= {"evaluate": 20, "engine": "highs"}
    smagic.solve(apl1p, output=tmp_path, method="sampled", **options)
    result = smagic.solve(apl1p, output=tmp_path, resume=True, **options)
    assert (result.method, result.iterations) == ("sampled", 4)
    assert smagic.load_policy(tmp_path).decide().variables == result.first_stage


def test_an_exact_run_resumes_to_its_optimum(tmp_path, valley):
    assert smagic.solve(valley, output=tmp_path, iterations=2).status == "stopped"
    result = smagic.solve(valley, output=tmp_path, resume=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(28821.2415252))


@pytest.mark.parametrize(
    ("data", "change"),
    [({"fine": 4}, "costs of SELL"), ({"high": 7}, "random data of SELL"), ({"most": 9}, "bounds")],
)
def test_resuming_says_what_changed(tmp_path, data, change):
    run = tmp_path / "run"
    smagic.solve(problem(tmp_path, NEWS), output=run)
    before = contents(run)
    with pytest.raises(smagic.InputError, match=change):
        smagic.solve(problem(tmp_path, NEWS, **data), output=run, resume=True)
    with pytest.raises(smagic.UsageError, match="drop its cuts"):
        smagic.solve(problem(tmp_path, NEWS), output=run, resume=True, method="extensive")
    assert contents(run) == before


def test_checkpoints_are_whole_runs(tmp_path, valley, monkeypatch):
    monkeypatch.setattr(checkpoint, "PAUSE", 0.0)
    monkeypatch.setattr(checkpoint, "SHARE", np.inf)
    seen = []

    def look(line):
        if line.iteration > 1:
            seen.append(load_run(tmp_path / "run").solution.report.iterations)

    smagic.solve(valley, output=tmp_path / "run", progress=look, iterations=3, **SDDP)
    assert seen == [1, 2]


KILLED = """
import itertools, os, shutil, signal, sys
import smagic
old, new, scratch, extra = sys.argv[1:]
policy = smagic.load_policy(new)
policy.save(f"{scratch}/first")  # so that no child has modules to import
for moment in itertools.count():
    run = shutil.copytree(old, f"{scratch}/{moment}")
    open(f"{run}/{extra}", "w").close()
    if not (child := os.fork()):
        events = itertools.count()
        def audit(event, arguments):
            writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            touches = writes or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")
            if touches and next(events) == moment:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(audit)
        policy.save(run)
        os._exit(0)
    if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
        break
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_kill_at_any_moment_leaves_a_whole_run(tmp_path):
    """The kill comes before each change to a file in turn. A user's file there stays."""
    extra = "notes.txt"
    old, new, killed = (tmp_path / name for name in ("old", "new", "killed"))
    for run, most in (old, 2), (new, 6):
        smagic.solve(problem(tmp_path, NEWS, most=most), output=run)
    subprocess.run([sys.executable, "-c", KILLED, old, new, killed, extra], check=True)
    runs = sorted(killed.glob("[0-9]*"), key=lambda run: int(run.name))
    found = [round(load_run(run).solution.report.objective) for run in runs]
    assert len(found) > 20
    assert found == sorted(found, reverse=True)
    assert (found[0], found[-1]) == (8, 6)
    assert all((run / extra).exists() for run in runs)
    smagic.load_policy(new).save(runs[len(runs) // 2])  # what a kill left is in nobody's way


def test_a_folder_that_cannot_take_a_run_is_refused_before_solving(tmp_path, valley):
    (tmp_path / "result.json").write_text("mine")
    for output in tmp_path, tmp_path / "result.json":
        with pytest.raises(smagic.InputError):
            smagic.solve(valley, output=output, progress=pytest.fail)
    assert contents(tmp_path) == {Path("result.json"): b"mine"}


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("cuts.npz", lambda data: data[:-9], "cut short"),
        ("result.json", lambda data: data.replace(b"optimal", b"stopped"), "edited"),
        ("graph/SELL.mps", lambda data: data[:40], "cut short"),
        ("run.json", lambda data: data[:50], "damaged"),
        ("run.json", lambda data: b"[]", "not the manifest"),
        ("run.json", lambda data: json.dumps(json.loads(data) | {"version": 3}).encode(), "newer"),
        ("decisions.npz", None, "cannot read"),
        ("run.json", None, "not a saved run"),
    ],
)
def test_a_damaged_run_is_named(tmp_path, name, damage, message):
    file = shutil.copytree(VERSION_1, tmp_path / "run") / name
    data = file.read_bytes()
    file.unlink()
    if damage:
        file.write_bytes(damage(data))
    with pytest.raises(smagic.InputError, match=message):
        smagic.load_policy(tmp_path / "run")


def test_a_run_outlives_an_editor_and_a_spreadsheet(tmp_path, caplog):
    run, original = (
        shutil.copytree(VERSION_1, tmp_path / "run"),
        load_run(VERSION_1).solution.report,
    )
    result = json.loads((run / "result.json").read_text())
    (run / "result.json").write_text(json.dumps(result, indent="\t"), "utf-8-sig")
    assert load_run(run).solution.report == original and original.log
    (run / "log.csv").write_text((run / "log.csv").read_text().replace(",", ";"))
    report = load_run(run).solution.report
    assert (report.objective, report.log) == (original.objective, ())
    assert "log.csv was edited" in caplog.text


def test_writing_a_problem_does_not_ruin_a_run(tmp_path, valley):
    result = smagic.solve(valley, output=tmp_path, iterations=1)
    with pytest.raises(smagic.InputError, match="graph of a saved run"):
        valley.write(tmp_path / "graph")
    assert smagic.load_policy(tmp_path).cuts == result.policy.cuts


def test_a_used_result_passes_between_processes(tmp_path):
    import pandas as pd

    result = smagic.solve(problem(tmp_path, NEWS), method="nested")
    question = "SELL", pd.Series({"x": 5}), pd.Series({"demand": 6})
    assert result.policy.decide(*question)["short"] == pytest.approx(1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.policy.decide(*question)["meet"] == pytest.approx(3)
