"""What HiGHS does when things go wrong is noticed, and never becomes an answer."""

import re
from pathlib import Path

import highspy
import pytest

from smagic.errors import NumericalError
from smagic.lp.highs import calls, linear
from tests.benders.solving import case, close, report


def test_the_retries_get_past_unknown_statuses(monkeypatch):
    run_once, solvers = calls.run_once, []

    def unreliable(highs):
        solvers.append(highs.getOptionValue("solver")[1])
        return run_once(highs) if solvers[-1] == "ipm" else calls.Status.kUnknown

    monkeypatch.setattr(calls, "run_once", unreliable)
    assert report(case("farmer"), engine="highs").objective == close(108390)
    assert solvers.index("ipm") > len(linear.TRIES)


def test_an_lp_that_nothing_solves_is_saved_and_named(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(calls, "run_once", lambda highs: calls.Status.kUnknown)
    with pytest.raises(NumericalError) as caught:
        report(case("farmer"), engine="highs")
    saved = Path(re.search(r"saved in (.*)", str(caught.value))[1])
    assert calls.new_highs().readModel(str(saved)) == highspy.HighsStatus.kOk
