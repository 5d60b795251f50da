"""Cut selection, which keeps the pools small (Pfeiffer, Apparigliato and Auchapt).

A rule gets a cost-to-go and the trial states of its pool, and returns which optimality cuts to
keep. Dropping a cut never makes a bound invalid, only weaker.
"""

from collections.abc import Callable

import numpy as np

from smagic.benders.core.cost_to_go import CostToGo
from smagic.graph import Bools, Floats
from smagic.lp.highs.auxiliary import undominated

CutSelection = Callable[[CostToGo, Floats], Bools]


def level_one(cost_to_go: CostToGo, states: Floats) -> Bools:
    """Keep the cuts that are the highest at some trial state: the territory algorithm.

    Cuts from an earlier run are kept too, because their trial states are not known.
    """
    cuts = cost_to_go.pool.optimality
    keep = np.arange(cuts.count) < cost_to_go.pool.inherited
    step = max(1, 200_000 // cuts.count)  # so that the values take little memory
    members = [np.flatnonzero(cuts.groups == group) for group in np.unique(cuts.groups)]
    for first in range(0, len(states), step):
        values = cuts.values_at(states[first : first + step])
        for numbers in members:
            keep[numbers[values[:, numbers].argmax(axis=1)]] = True
    return keep


def usefulness(cost_to_go: CostToGo, states: Floats) -> Bools:
    """Also keep a cut if an LP finds a state in the box where it is the highest.

    That state becomes a trial state, so the same cut needs no LP the next time.
    """
    keep, cuts = level_one(cost_to_go, states), cost_to_go.pool.optimality
    scale, theta = cost_to_go.scale, cost_to_go.callers[0].lp.theta_scale
    low, high = (bounds / scale for bounds in cost_to_go.box)
    for group in np.unique(cuts.groups[~keep]):
        grouped = np.flatnonzero(cuts.groups == group)
        scaled = cuts.intercepts[grouped] / theta, cuts.slopes[grouped] * scale / theta
        keep[grouped], found = undominated(*scaled, low, high, keep[grouped])
        cost_to_go.pool.trial_states += [np.atleast_2d(state) * scale for state in found]
    return keep


CUT_SELECTIONS: dict[str, CutSelection | None] = {
    "auto": None,  # the compiled passes have a Level 1 selection of their own
    "none": None,
    "territory": level_one,
    "usefulness": usefulness,
}
