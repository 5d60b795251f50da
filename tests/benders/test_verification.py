"""A result is checked against the model, and one that fails is repaired or withdrawn."""

from dataclasses import replace

import numpy as np
import pytest

from smagic.benders import extensive as one_program
from smagic.benders.extensive import extensive
from smagic.benders.verification import CROSSED, fault_in
from smagic.lp.batch import SOLVED, Solved
from smagic.lp.cuts import CutPool
from smagic.lp.highs import integer
from smagic.lp.highs.resolve import HighsEngine
from tests.benders.solving import close, new_run, report, written

SHOP = """MODEL BUY VARS x <= 10, open binary;
OBJECTIVE minimize c = x + 0.5*open + SELL(x);
CONSTRAINTS door: x <= 10*open; END MODEL
MODEL SELL(x) parameter vars x; RANDOM d ~ discrete([2, 6]); VARS short;
OBJECTIVE minimize c = 3*short;
CONSTRAINTS meet: x + short >= d; END MODEL"""
OPTIMUM = 6.5


@pytest.fixture
def shop(tmp_path):
    return written(tmp_path, SHOP)


def doctored(graph, *changes):
    """Return the optimal result with other values at some (node, visit, column)."""
    end = extensive(graph, new_run())
    for node, visit, column, value in changes:
        end.decisions.values[node][visit, column] = value
    return end


def test_a_right_result_passes(shop):
    assert (end := doctored(shop)).objective == close(OPTIMUM) and fault_in(shop, end) is None


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([(0, 0, 1, 0.0)], "break door in BUY (model.smg:3)"),
        ([(0, 0, 1, 0.9)], "open in BUY (model.smg:1) is not one that it may take"),
        ([(1, 0, 1, -1.0)], "short in SELL (model.smg:4) is not one"),
        ([(1, 0, 1, np.nan)], "short in SELL (model.smg:4) is not one"),
        ([(0, 0, 0, 5.0)], "SELL does not start from the state that it is given"),
        ([(0, 0, 0, 5.0), (1, 0, 0, 5.0), (1, 1, 0, 5.0)], "break meet in SELL (model.smg:6)"),
        ([(1, 0, 1, 1.0)], "the decisions cost 8, which is not"),
    ],
)
def test_each_kind_of_fault_is_named(shop, changes, words):
    assert words in fault_in(shop, doctored(shop, *changes))


def test_a_bound_beyond_the_cost_is_a_fault(shop):
    assert fault_in(shop, replace(doctored(shop), bound=OPTIMUM + 1e-3)) == CROSSED


def lying(monkeypatch, when):
    """Make HiGHS forget every shortage, and its cost, in the engines for which `when` holds."""
    solve = HighsEngine.solve

    def careless(engine, batch, results):
        left, solved = solve(engine, batch, results), Solved(engine.lp, results)
        if when(engine) and engine.lp.parameters:
            results[:] = 0
            solved.status[:] = SOLVED
        return left

    monkeypatch.setattr(HighsEngine, "solve", careless)


def test_an_engine_that_errs_is_overruled_by_checked_solves(shop, monkeypatch):
    lying(monkeypatch, lambda engine: not engine.careful)
    found = report(shop, method="nested", engine="highs")
    assert (found.status, found.objective) == ("optimal", close(OPTIMUM))


def test_where_that_fails_too_the_run_is_stopped_with_the_line(shop, monkeypatch):
    lying(monkeypatch, lambda engine: True)
    found = report(shop, method="nested", engine="highs")
    assert (found.status, found.objective, found.first_stage) == ("stopped", None, None)
    assert "meet in SELL (model.smg:6)" in found.reason
    found = report(shop, engine="highs")
    assert (found.method, found.objective) == ("extensive", close(OPTIMUM))
    assert "meet in SELL" in found.choice


@pytest.mark.parametrize("method", ["nested", "sddp"])
def test_a_wrong_cut_never_shows_as_a_closed_gap(tmp_path, monkeypatch, method):
    add = CutPool.add
    monkeypatch.setattr(CutPool, "add", lambda pool, cuts, *rest: add(pool, cuts + 50, *rest))
    found = report(written(tmp_path, SHOP.replace("[2, 6]", "[6]")), method=method, iterations=9)
    assert (found.status, found.reason, found.bound) == ("stopped", CROSSED, None)
    assert all(line.gap != 0 for line in found.log)


def test_a_mip_that_cannot_be_repaired_names_its_row(tmp_path, monkeypatch):
    monkeypatch.setattr(integer, "MOST_BRANCHES", 1)
    monkeypatch.setattr(integer, "tightened", lambda program, cutoff: program)
    graph = written(tmp_path, SHOP.replace("10*open", "1e12*open").replace("x <= 10,", "x,"))
    end = one_program.extensive(graph, new_run())
    assert end.status == "stopped" and "door in BUY (model.smg:3)" in end.reason
    assert end.bound <= OPTIMUM <= end.objective
