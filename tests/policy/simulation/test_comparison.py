"""Runs side by side. The costs of the newsvendor's policies are worked out by hand."""

import numpy as np
import pytest
from scipy.stats import t as student

import smagic
from smagic.policy.simulation import simulator
from tests.commands import run, run_json
from tests.policy.models import ENDLESS, NEWS, problem


@pytest.fixture
def trained(tmp_path):
    def policy(text=NEWS, options=None, **data):
        return smagic.solve(problem(tmp_path, text, **data), **options or {}).policy

    return policy


def test_all_paths_give_the_exact_difference(trained, tmp_path):
    # With a fine of 3, buying 6 costs 6, and buying 2 costs 2 or 14.
    runs = {"six": trained(), "two": trained(fine=1.5), "tree": trained(options={"fold": False})}
    found = smagic.compare(runs, on=problem(tmp_path, NEWS))
    assert [own.first_stage["x"] for own in found.runs] == pytest.approx([6, 2, 6])
    assert found.runs[0].difference is None and found.runs[2].difference.mean == 0
    exact = {"mean": 2, "half_width": 0, "paths": 2, "better": 0.5, "worse": 0.5}
    assert found.runs[1].difference == pytest.approx(exact)


def test_a_sample_has_the_interval_of_its_paired_differences(trained, tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "BLOCK_NUMBERS", 200)  # blocks that depend on a model's size
    six, wider = trained(), trained(NEWS.replace("VARS short", "VARS idle[9], short"), fine=1.5)
    found = smagic.compare([six, wider], 100, seed=3)
    high = six.simulate(100, seed=3)["demand"][:, 1] == 6
    excess = np.where(high, 2 + 1.5 * 4, 2) - 6
    width = student.ppf(0.975, 99) * excess.std(ddof=1) / 10
    difference = found.runs[1].difference
    assert (difference.mean, difference.half_width) == pytest.approx((excess.mean(), width))
    assert "run 2 is of another problem than run 1" in found.notes[0]


def test_a_cycle_has_the_same_paths_in_both(trained):
    brief = {"iterations": 2, "stop": "none", "evaluate": 0}
    double = ENDLESS.replace("c = y", "c = 2*y")
    first, second = smagic.compare([trained(ENDLESS, brief), trained(double, brief)], 20).runs
    figures = first.estimate.mean, first.estimate.half_width
    assert (second.difference.mean, second.difference.half_width) == pytest.approx(figures)


def test_infeasible_paths_are_left_out_and_counted(trained, tmp_path):
    found = smagic.compare([trained(), trained(fine=1.5)], on=problem(tmp_path, NEWS, room=1))
    second = found.runs[1]
    assert (second.infeasible, second.difference.paths) == (1, 1)
    assert second.difference.mean == pytest.approx(2 - 6)
    assert any("run 2 is infeasible on 1 path" in note for note in found.notes)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[low, high])", "[low, high], [0.4, 0.6])", "no paths in common"),
        ("[low, high])", "[low, 3, high])", "no paths in common"),
        ("minimize c = x +", "maximize c = -x -", "the other maximizes"),
    ],
)
def test_problems_with_no_common_measure_are_refused(old, new, cause, trained):
    with pytest.raises(smagic.UsageError, match=cause):
        smagic.compare([trained(), trained(NEWS.replace(old, new))])


def test_the_command(trained, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trained().save("six")
    trained(fine=1.5).save("two")
    (tmp_path / "seen.csv").write_text("stage,demand\n2,6\n")
    found = run_json("compare", "six", "two", "--on", "m.smg", "--history", "seen.csv")
    difference = found["runs"][1]["difference"]
    assert (difference["mean"], difference["half_width"]) == (pytest.approx(14 - 6), None)
    assert "the same on every path" in run("compare", "six", "six").stdout
    assert "two runs or more" in run("compare", "six", exit=2).stderr
    assert "--on" in run("compare", "six", "two", "-D", "fine=2", exit=2).stderr
    assert "no such run" in run("compare", "six", "absent", exit=1).stderr


def test_runs_are_backtested_on_the_same_observations(trained, tmp_path):
    """A demand of 5 costs the buyer of six 6, and the buyer of two 2 + 1.5 x 3."""
    trained().save(tmp_path / "six")
    trained(fine=1.5).save(tmp_path / "two")
    (table := tmp_path / "seen.csv").write_text("path,stage,demand\n2021,2,5\n")
    found = run_json("compare", tmp_path / "six", tmp_path / "two", "--observed", table)
    assert (found["mode"], found["paths"]) == ("observed", 1)
    assert found["runs"][1]["difference"]["mean"] == pytest.approx(6.5 - 6)
