"""Limits leave an honest result."""

from threading import Event

import pytest

from smagic.benders import Options, solve
from tests.benders.solving import case, close, report

VALLEY_7 = 53416.3869584


@pytest.mark.parametrize("method", ["nested", "sddp"])
def test_an_interrupt_keeps_the_best_so_far(method):
    stop = Event()

    def progress(line):
        if line.iteration == 3:
            stop.set()

    found = solve(case("valley", T=7), Options(method=method), progress, stop).report
    assert (found.status, found.interrupted, found.iterations) == ("stopped", True, 3)
    assert found.bound < VALLEY_7
    assert found.first_stage


@pytest.mark.parametrize("method", ["nested", "sddp", "extensive"])
def test_no_time_at_all_claims_nothing(method):
    found = report(case("valley", T=7), method=method, time_limit=0, evaluate=0)
    assert (found.status, found.reason) == ("stopped", "time limit reached")
    assert found.objective is None


def test_auto_falls_back_on_the_deterministic_equivalent(monkeypatch):
    monkeypatch.setattr("smagic.benders.tuning.NESTED_ITERATIONS", 2)
    found = report(case("valley"))
    assert (found.status, found.method) == ("optimal", "extensive")
    assert found.objective == close(28821.2415252)
    assert report(case("valley"), method="nested").method == "nested"
