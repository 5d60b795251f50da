"""Backtests of a run whose solve started later than its model does."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import smagic
from tests.commands import run, run_json

# Each month must buy what it needs, so a stage's cost is the observation itself.
NEED = """MODEL M(t, w, held) parameter data t, w; parameter vars held;
RANDOM need ~ discrete([1, 2]); VARS buy;
OBJECTIVE minimize buy + (if t < 16 then M(t + 1, w, 0) else 0); CONSTRAINTS buy + held >= need;
END MODEL generate M(1, 1, 0);"""
MONTHS = pd.date_range("2001-01-01", "2004-12-01", freq="MS")
SEEN = pd.Series(100.0 * (MONTHS.year - 2000) + MONTHS.month, MONTHS, name="need")


def followed(start, **options):
    policy = smagic.solve(smagic.loads(NEED, start=start), method="sddp", iterations=2).policy
    return policy.simulate(observed=SEEN, **options)


@pytest.mark.parametrize(
    ("start", "firsts"),
    [
        ({"w": 2}, [101, 201, 301]),
        ({"t": 3}, [103, 203, 303]),
        ({"t": 3, "w": 2}, [103, 203, 303]),
        ({"t": 14}, [102, 202, 302, 402]),
        ({"t": 16}, [104, 204, 304, 404]),
    ],
)
def test_paths_begin_in_the_month_of_the_root(start, firsts):
    paths = followed(start)
    assert paths["stage_cost"][:, 0].tolist() == approx(firsts)
    assert any("of the model as written" in note for note in paths.notes) == ("t" in start)


def test_a_rolling_path_begins_in_the_month_of_the_root():
    assert followed({"t": 3}, roll=12)["stage_cost"][0, [0, 12]].tolist() == approx([103, 203])


def test_a_root_that_the_model_does_not_reach_gets_a_note():
    assert any("check that the seasons fit" in note for note in followed({"t": 0}).notes)


def test_years_that_are_too_late_for_a_path_are_named():
    note = "left out 1 starting year with fewer than 16 stages on record: 2004"
    assert note in followed({}).notes


def test_a_restart_says_whose_future_it_takes():
    assert any("valued as in M(1,1)" in note for note in followed({}, roll=16).notes)


def test_a_fitted_autoregression_repeats_its_history_from_a_later_month(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dates = pd.date_range("2001-01-01", periods=144, freq="MS")
    inflow = pd.Series(np.random.default_rng(1).gamma(9, 10, 144), dates, name="river")
    fit = smagic.fit_par(inflow, order=2)
    fit.write("fit")
    problem = smagic.loads(fit.to_dict()["usage"], start={"t": 3, "past": 50})
    policy = smagic.solve(problem, method="sddp", iterations=1, evaluate=0).policy
    paths = policy.simulate(observed="fit/observed.csv", select="inflow", stages=4)
    recorded = inflow.to_numpy().reshape(12, 12)[: len(paths), 2:6]
    assert len(paths) > 5 and paths["inflow[river]"] == approx(recorded)


def test_a_run_serves_as_the_model_to_observe_on(tmp_path):
    (tmp_path / "m.smg").write_text(NEED)
    SEEN.rename_axis("date").to_csv(table := tmp_path / "seen.csv")
    run("solve", tmp_path / "m.smg", "--start", "t=15", "-o", saved := tmp_path / "run")
    found = run_json("simulate", saved, "--on", saved, "--observed", table)
    assert found["estimate"]["mean"] == approx(253 + 254)


def test_compared_first_decisions_are_means_over_the_observed_paths():
    text = NEED.replace(">= need", ">= known").replace("VARS", "DATA known = 1; VARS")
    policy = smagic.solve(smagic.loads(text, start={"t": 16})).policy
    found = smagic.compare([policy, policy], observed={"known": [[1], [2], [9]]})
    assert found.runs[0].first_stage["buy"] == approx(4) and "are means" in found.notes[-1]
