"""The trust region keeps the root near its best point."""

import numpy as np
import pytest

from smagic.benders import tuning
from smagic.benders.nested.tree_pass import TreePass
from tests.benders.solving import calls_of, close, report, written

# The first cut is 3 (mean demand - x), so a root that is left free jumps from 0 to the mean demand.
# The demands lie close together near 0, so that even a short step gives a new cut.
NEWSVENDOR = """MODEL BUY VARS x <= 1000; OBJECTIVE minimize c = x + SELL(x); END MODEL
MODEL SELL(x) parameter vars x; RANDOM k ~ discrete(1..100); VARS s;
OBJECTIVE minimize c = 3*s; CONSTRAINTS s >= k*k*k/1000 - x; END MODEL"""
DEMANDS = np.arange(1, 101) ** 3 / 1000


def cost(x):
    return x + 3 * np.maximum(DEMANDS - x, 0).mean()


@pytest.mark.parametrize("regularize", ["none", "trust"])
def test_the_box_starts_small_and_grows_by_steps(regularize, tmp_path, monkeypatch):
    tried = calls_of(monkeypatch, TreePass, "cost", lambda one: one.root_decisions()[0])
    graph = written(tmp_path, NEWSVENDOR)
    found = report(graph, method="nested", cuts="single", regularize=regularize)
    assert found.objective == close(min(map(cost, DEMANDS)))
    steps = np.array([abs(x - min(tried[:k], key=cost)) for k, x in enumerate(tried) if k])
    if regularize == "none":
        assert steps[0] == close(DEMANDS.mean())
    else:
        assert 0 < steps[0] <= tuning.FIRST_RADIUS * DEMANDS.mean() + 1e-6
        assert (steps[1:] <= tuning.RADIUS_GROWTH * np.maximum.accumulate(steps)[:-1] + 1e-6).all()
        assert steps.max() > tuning.RADIUS_GROWTH * steps[0]
