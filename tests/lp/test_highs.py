"""What HiGHS does when things go wrong is noticed, and never becomes an answer."""

import re
from pathlib import Path

import highspy
import numpy as np
import pytest

from smagic.benders.network import Network
from smagic.errors import NumericalError
from smagic.lp import highs as api
from smagic.lp.batch import PRICES, SOLVED, Batch, Solved
from smagic.lp.solver import Worker
from tests.benders.solving import case, close, report, written


def test_the_ladder_gets_past_unknown_statuses(monkeypatch):
    run_once, calls = api.run_once, []

    def unreliable(highs):
        calls.append(highs.getOptionValue("solver")[1])
        return run_once(highs) if calls[-1] == "ipm" else api.Status.kUnknown

    monkeypatch.setattr(api, "run_once", unreliable)
    assert report(case("farmer"), engine="highs").objective == close(108390)
    assert calls[:6] == ["choose"] * 5 + ["ipm"]


def test_an_lp_that_nothing_solves_is_saved_and_named(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(api, "run_once", lambda highs: api.Status.kUnknown)
    with pytest.raises(NumericalError) as caught:
        report(case("farmer"), engine="highs")
    saved = Path(re.search(r"saved in (.*)", str(caught.value))[1])
    assert api.new_highs().readModel(str(saved)) == highspy.HighsStatus.kOk


def solved_at(graph, state, kernel):
    stage = Network(graph, kernel_size=100 * kernel).stage_of(0)
    first = np.zeros(1, np.int64)
    batch = Batch(np.array([state], float), first, stage.form.table, first, PRICES)
    return Solved(stage.form, Worker(stage.solver).solve(batch))


@pytest.mark.parametrize("kernel", [False, True])
def test_a_state_outside_its_bound_by_a_tolerance_is_feasible(kernel, tmp_path):
    text = """MODEL B(x) parameter vars x; VARS y; OBJECTIVE minimize c = 1 - y;
    CONSTRAINTS y <= 1000*x; END MODEL generate B(0);"""
    solved = solved_at(written(tmp_path, text), [-5e-9], kernel)
    assert solved.status == SOLVED
    assert solved.value == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("kernel", [False, True])
def test_rows_that_became_bounds_keep_their_prices(kernel, tmp_path):
    """x = 3 and y = 7. One more of `cheap` is half an x, which saves half of 5 - 2."""
    text = """MODEL B(d) parameter vars d; VARS x, y; OBJECTIVE minimize c = 2*x + 5*y;
    CONSTRAINTS need: x + y >= d, cheap: 2*x <= 6, loose: x <= 4, idle: -y <= -1;
    END MODEL generate B(10);"""
    graph = written(tmp_path, text)
    solved = solved_at(graph, [10], kernel)
    prices = dict(zip(graph.root.rows, solved.prices[0], strict=True))
    assert prices == pytest.approx({"need": 5, "cheap": -1.5, "loose": 0, "idle": 0})
    assert solved.slope[0] == pytest.approx([5])


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_a_side_that_is_rounding_noise_is_not_scaled_up(method, tmp_path):
    text = """MODEL A VARS x, y; OBJECTIVE minimize c = x + y;
    CONSTRAINTS x + y = -2.8e-17; END MODEL"""
    assert report(written(tmp_path, text), method=method).objective == close(0)
