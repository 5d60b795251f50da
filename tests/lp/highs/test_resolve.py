"""Re-solves are right at the edges of the tolerances, and give the duals of every row."""

import numpy as np
import pytest

from smagic.benders.core.policy_graph import PolicyGraph
from smagic.lp.batch import DUALS, SOLVED, Batch, Solved
from smagic.lp.engine import Workspace
from tests.benders.solving import close, engines, report, written


def solved_at(graph, state, kernel):
    subproblem = PolicyGraph(graph, engines("kernel" if kernel else "highs")).subproblem_of(0)
    first = np.zeros(1, np.int64)
    batch = Batch(np.array([state], float), first, subproblem.lp.table, first, DUALS)
    return Solved(subproblem.lp, Workspace(subproblem.solver).solve(batch))


@pytest.mark.parametrize("kernel", [False, True])
def test_a_state_outside_its_bound_by_a_tolerance_is_feasible(kernel, tmp_path):
    text = """MODEL B(x) parameter vars x; VARS y; OBJECTIVE minimize c = 1 - y;
    CONSTRAINTS y <= 1000*x; END MODEL generate B(0);"""
    solved = solved_at(written(tmp_path, text), [-5e-9], kernel)
    assert solved.status == SOLVED
    assert solved.value == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("kernel", [False, True])
def test_rows_that_became_bounds_keep_their_duals(kernel, tmp_path):
    """x = 3 and y = 7. One more of `cheap` is half an x, which saves half of 5 - 2."""
    text = """MODEL B(d) parameter vars d; VARS x, y; OBJECTIVE minimize c = 2*x + 5*y;
    CONSTRAINTS need: x + y >= d, cheap: 2*x <= 6, loose: x <= 4, idle: -y <= -1;
    END MODEL generate B(10);"""
    graph = written(tmp_path, text)
    solved = solved_at(graph, [10], kernel)
    duals = dict(zip(graph.root.rows, solved.duals[0], strict=True))
    assert duals == pytest.approx({"need": 5, "cheap": -1.5, "loose": 0, "idle": 0})
    assert solved.subgradient[0] == pytest.approx([5])


@pytest.mark.parametrize("method", ["extensive", "nested"])
def test_a_right_hand_side_that_is_rounding_noise_is_not_scaled_up(method, tmp_path):
    text = """MODEL A VARS x, y; OBJECTIVE minimize c = x + y;
    CONSTRAINTS x + y = -2.8e-17; END MODEL"""
    assert report(written(tmp_path, text), method=method).objective == close(0)
