"""Cut selection drops no cut that holds the bound."""

import numpy as np
import pytest

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.strategies.cut_selection import CUT_SELECTIONS
from tests.benders.solving import new_run, written

SHORTAGE = """MODEL A VARS x <= 1; OBJECTIVE minimize c = SHORT(1, x); END MODEL
MODEL SHORT(d, x) parameter data d; parameter vars x; VARS s;
OBJECTIVE minimize c = 3*s; CONSTRAINTS s >= d - x; END MODEL"""


@pytest.mark.parametrize("rule", ["territory", "usefulness"])
def test_selection_keeps_the_cut_that_holds_the_bound(rule, tmp_path, monkeypatch):
    """t >= 1 and t >= 4 - 4x are made at x = 0, and t >= 0 is useless."""
    monkeypatch.setattr(tuning, "SMALLEST_POOL", 0)
    [cost_to_go] = PolicyGraph(written(tmp_path, SHORTAGE)).costs_to_go
    cost_to_go.pool.add(np.array([1.0, 4.0, 0.0]), np.array([[0.0], [-4.0], [0.0]]))
    backward = BackwardPass(new_run(), select=CUT_SELECTIONS[rule])
    backward.remember(cost_to_go, np.array([[0.0]]))
    if rule == "territory":
        backward.remember(cost_to_go, np.array([[1.0]]))  # where the root goes next
    backward.select_cuts()
    assert len(cost_to_go.pool) == 2
    assert cost_to_go.pool.thetas(np.array([[0.0], [1.0]])).ravel().tolist() == [4, 1]
