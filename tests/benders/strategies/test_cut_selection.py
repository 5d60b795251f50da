"""Cut selection drops no cut that holds the bound."""

import numpy as np
import pytest

from smagic.benders import Options, solve, tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.strategies.cut_selection import CUT_SELECTIONS
from tests.benders.solving import (
    calls_of,
    case,
    new_run,
    written,
)

SHORTAGE = """MODEL A VARS x <= 1; OBJECTIVE minimize c = SHORT(1, x); END MODEL
MODEL SHORT(d, x) parameter data d; parameter vars x; VARS s;
OBJECTIVE minimize c = 3*s; CONSTRAINTS s >= d - x; END MODEL"""
TERRITORY = {"method": "sddp", "pruning": "territory", "engine": "kernel", "threads": 1}
TERRITORY |= {"iterations": 150, "stop": "none", "evaluate": 0}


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


def test_selection_after_a_mean_value_start_keeps_the_training():
    """The start's stand-ins share their pools, and must not select by their own few states.

    Both runs have as many trial states of their own, so they should keep about as many cuts.
    """
    graph = case("hydro", T=4)
    cold, warm = (solve(graph, Options(warm_start=own, **TERRITORY)) for own in ("none", "mean"))
    assert warm.report.log[-1].cuts > 0.75 * cold.report.log[-1].cuts


def test_selection_lowers_the_cost_to_go_at_no_trial_state(monkeypatch):
    select, dropped = BackwardPass.select_cuts, []
    seen = calls_of(monkeypatch, BackwardPass, "remember", lambda _, own, x: (own.pool, x.copy()))

    def checked(backward):
        pools = dict.fromkeys(pool for pool, _ in seen)
        states = {pool: np.concatenate([x for own, x in seen if own is pool]) for pool in pools}
        before = {pool: (len(pool), pool.thetas(states[pool])) for pool in pools}
        select(backward)
        for pool, (count, thetas) in before.items():
            dropped.append(count - len(pool))
            assert np.allclose(pool.thetas(states[pool]), thetas, rtol=1e-9)

    monkeypatch.setattr(BackwardPass, "select_cuts", checked)
    solve(case("hydro", T=4), Options(warm_start="mean", **TERRITORY))
    assert sum(dropped) > 0
