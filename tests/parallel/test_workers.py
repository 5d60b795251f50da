"""Results do not depend on the number of threads."""

import numpy as np
import pytest

from smagic.benders import Options, solve
from smagic.parallel.workers import Workers
from tests.benders.solving import case


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nested", "engine": "kernel"},
        {"method": "nested", "engine": "highs", "iterations": 2},
        {"method": "sddp", "engine": "kernel", "paths": 4},
        {"method": "sddp", "engine": "kernel", "paths": 40},
        {"method": "sddp", "engine": "kernel", "iterations": 300},
        {"method": "sddp", "engine": "kernel", "paths": 4, "pruning": "territory"},
        {"method": "sddp", "engine": "highs", "paths": 12, "iterations": 4},
    ],
    ids=str,
)
def test_threads_change_nothing(options, monkeypatch):
    monkeypatch.setattr("smagic.benders.tuning.THREAD_EFFORT", 0)
    monkeypatch.setattr("smagic.benders.tuning.TASK_EFFORT", 5)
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
