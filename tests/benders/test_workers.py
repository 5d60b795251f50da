"""Results do not depend on the number of threads, and limits leave an honest result."""

from threading import Event

import numpy as np
import pytest

from smagic.benders import Options, solve
from smagic.benders.workers import Workers
from tests.benders.solving import case, close, report

VALLEY_7 = 53416.3869584


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nested", "engine": "kernel"},
        {"method": "nested", "engine": "highs", "iterations": 2},
        {"method": "sddp", "engine": "kernel", "paths": 4},
        {"method": "sddp", "engine": "kernel", "paths": 40},
        {"method": "sddp", "engine": "kernel", "paths": 4, "pruning": "territory"},
        {"method": "sddp", "engine": "highs", "paths": 12, "iterations": 4},
    ],
    ids=str,
)
def test_threads_change_nothing(options, monkeypatch):
    monkeypatch.setattr("smagic.benders.workers.WORTH_A_THREAD", 0)
    if options["method"] == "sddp":
        options = {"iterations": 25, "stop": "none", "evaluate": 60, **options}
    graph = case("valley", T=7)
    one, three = (solve(graph, Options(threads=threads, **options)) for threads in (1, 3))
    for name in "bound", "objective", "first_stage", "lp_solves":
        assert getattr(one.report, name) == getattr(three.report, name)
    for mine, theirs in zip(one.cuts, three.cuts, strict=True):
        assert np.array_equal(mine.slopes, theirs.slopes)


def test_a_failure_in_a_thread_reaches_the_caller():
    with Workers(2) as workers, pytest.raises(ZeroDivisionError):
        workers.map(lambda task: 1 / task, [1, 0, 2, 3])


@pytest.mark.parametrize("traversal", ["fffb", "ff", "bf", "async", "partial-async"])
def test_every_line_of_the_log_brackets_the_optimum(traversal):
    found = report(case("valley"), traversal=traversal, engine="kernel", threads=2)
    assert found.objective == close(28821.2415252)
    for line in found.log:
        assert line.bound is None or line.bound <= 28821.2415252 * (1 + 1e-8)
        assert line.objective is None or line.objective >= 28821.2415252 * (1 - 1e-8)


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


def test_work_is_saved_by_hot_starts_and_by_the_tests_of_convergence():
    def run(**options):
        return solve(case("valley", T=7), Options(engine="kernel", gap=1e-6, **options))

    usual = run()
    assert 2 * usual.pivots < run(hot_start=False).pivots
    plain = run(local_convergence=False, state_stability=False)
    assert usual.report.lp_solves < plain.report.lp_solves
    assert usual.pivots < run(fold=False).pivots


def test_auto_falls_back_on_the_deterministic_equivalent(monkeypatch):
    monkeypatch.setattr("smagic.benders.methods.PATIENCE", 2)
    found = report(case("valley"))
    assert (found.status, found.method) == ("optimal", "extensive")
    assert found.objective == close(28821.2415252)
    assert report(case("valley"), method="nested").method == "nested"
