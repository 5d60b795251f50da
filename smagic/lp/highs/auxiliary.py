"""Solves the small LPs that give lower bounds on stage costs, and that find dominated cuts."""

import numpy as np

from smagic.graph import Bools, Floats
from smagic.lp.cuts import CutPool
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.resolve import HighsEngine
from smagic.lp.subproblem import SubproblemLp


def minimum_over_box(
    lp: SubproblemLp, low: Floats, high: Floats, column: int = -1, sign: int = 1
) -> float:
    """Return the least stage cost over all outcomes and all incoming states in a box, unscaled.

    With a `column`, minimize `sign` times that column instead. Integers are relaxed, so the result
    is a lower bound, which is -inf if an LP is unbounded or undecided. If no outcome is feasible
    then any number is a bound, and 0 is returned.
    """
    engine = HighsEngine(lp, CutPool(len(lp.state), lp.groups), None)
    parameters = np.arange(lp.parameters, dtype=np.int32)
    columns = np.arange(lp.node_columns, dtype=np.int32)
    scale, least = lp.column_scale[parameters], np.inf
    for outcome in lp.table:
        engine.set_data(np.zeros(lp.parameters), outcome)
        engine.set_bounds(parameters, low / scale, high / scale)
        if column >= 0:
            cost = sign * (columns == column) * lp.column_scale[column] / lp.objective_scale
            engine.highs.changeColsCost(lp.node_columns, columns, cost)
            engine.highs.changeObjectiveOffset(0.0)
        status = engine.run()
        if status == Status.kOptimal:
            least = min(least, engine.highs.getObjectiveValue() * lp.objective_scale)
        elif status != Status.kInfeasible:
            return -np.inf
    return least if least < np.inf else 0.0


def undominated(
    intercepts: Floats, slopes: Floats, low: Floats, high: Floats, keep: Bools
) -> tuple[Bools, list[Floats]]:
    """Return `keep` with the undominated cuts added, and the states that show them to be so.

    For each cut that is not marked, an LP maximizes its excess over the other cuts in the box:

        maximize  intercept + slopes . x - theta  subject to  theta >= each other cut at x

    A cut with no excess is dropped at once, so of two equal cuts one stays. A cut whose LP has no
    optimum is kept. The caller scales the numbers. This is the test of usefulness of Pfeiffer,
    Apparigliato and Auchapt.
    """
    count, states = slopes.shape
    columns = np.arange(states + 1, dtype=np.int32)
    highs = calls.new_highs(presolve="off")
    highs.addVars(states + 1, np.append(low, -np.inf), np.append(high, np.inf))
    rows = np.column_stack([-slopes, np.ones(count)])
    starts = np.arange(count, dtype=np.int32) * len(columns)
    entries = rows.size, starts, np.tile(columns, count), rows.ravel()
    calls.checked(highs, highs.addRows(count, intercepts, np.full(count, np.inf), *entries), "cuts")
    keep, found = keep.copy(), []
    for cut in np.flatnonzero(~keep):
        highs.changeRowBounds(cut, -np.inf, np.inf)
        highs.changeColsCost(len(columns), columns, rows[cut])
        if calls.run(highs) == Status.kOptimal:
            if intercepts[cut] - highs.getObjectiveValue() <= 1e-9 * (1 + abs(intercepts[cut])):
                continue
            found.append(np.array(highs.getSolution().col_value[:states]))
        keep[cut] = True
        highs.changeRowBounds(cut, intercepts[cut], np.inf)
    return keep, found
