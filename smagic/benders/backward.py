"""The backward step: from the values of a future's branches to new cuts in its pool."""

from collections.abc import Sequence

import numpy as np

from smagic.benders.branching import Response, respond
from smagic.benders.integer_cuts import IntegerPlanes, heirs, wants_integer_cuts
from smagic.benders.risk import reweighted
from smagic.benders.run import Run
from smagic.benders.stage import CostToGo
from smagic.graph import Bools, Floats, Ints
from smagic.lp.batch import INFEASIBLE, STATUS, VALUE
from smagic.lp.cuts import CutPool

ROUNDING = 2e-11  # a cut must rise by more than this share of its terms to be worth keeping


def backward_step(run: Run, requests: Sequence[tuple[CostToGo, Floats]]) -> int:
    """Solve the branches at the states, and return the number of cuts that this gave."""
    added = 0
    for response in respond(run, requests, relaxed=True):
        if wants_integer_cuts(run, response.future):
            added += _learn_from_integers(run, response)
        added += learn(run, response)
    return added


def _learn_from_integers(run: Run, response: Response) -> int:
    """The relaxation's own cuts come after these, so they are kept only where they add to them."""
    planes, future = IntegerPlanes(run, response), response.future
    planes.tighten()
    found = planes.values, planes.slopes, planes.infeasible
    return add_cuts(run, future, response.states, *found, followers=heirs(future))


def learn(run: Run, response: Response) -> int:
    """Give cuts to the response's future and to all that follow it, and return their number."""
    infeasible = response.column(STATUS) == INFEASIBLE
    values, slopes = response.column(VALUE), response.slopes()
    return add_cuts(run, response.future, response.states, values, slopes, infeasible)


def add_cuts(
    run: Run,
    source: CostToGo,
    states: Floats,
    values: Floats,
    slopes: Floats,
    infeasible: Bools,
    followers: Sequence[tuple[CostToGo, Ints | slice]] | None = None,
) -> int:
    """Each (state, branch) has a value and a slope: a plane below that branch's value function.

    For an infeasible one, the plane is below its least violation instead.
    """
    added = 0
    for future, own in followers or source.followers:
        lower = values[:, own]
        if infeasible.any():
            state, branch = np.nonzero(infeasible[:, own])
            planes = lower[state, branch], slopes[:, own][state, branch]
            added += _add_feasibility_cuts(future, branch, states[state], *planes)
            lower = np.where(infeasible[:, own], -np.inf, lower)
        heights, tilts = _aggregate(future, lower, slopes[:, own])
        added += _add_optimality_cuts(future.pool, states, heights, tilts)
        run.pruning.visit(future, states)
    run.cuts += added
    return added


def _aggregate(future: CostToGo, values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Heights (state, group) and slopes (state, group, entry); -inf where a branch has no value."""
    weights = reweighted(future.shares, values, future.links.risk)
    known = values > -np.inf
    values = np.where(known, values, 0.0)
    known |= weights == 0  # a pure tail measure ignores the best branches, bounded or not
    if len(values) and not future.links.risk.neutral:
        future.feared = weights[-1]
    starts = future.group_starts
    heights = np.add.reduceat(weights * values, starts, axis=1)
    heights[~np.logical_and.reduceat(known, starts, axis=1)] = -np.inf
    if len(starts) == 1:
        return heights, weights[:, None, :] @ slopes
    return heights, np.add.reduceat(weights[:, :, None] * slopes, starts, axis=1)


def _add_optimality_cuts(pool: CutPool, states: Floats, heights: Floats, slopes: Floats) -> int:
    """Add the cut that gains most in each group, until none gains anything at its own state.

    States in one linear piece of the future cost give one cut, so a wide tree adds few.
    """
    terms = slopes * states[:, None, :]
    intercepts = heights - terms.sum(axis=2)
    goals = heights - ROUNDING * (np.abs(heights) + np.abs(terms).sum(axis=2))
    thetas, groups, added = pool.thetas(states), np.arange(pool.groups), 0
    while (open_ := goals > thetas).any():
        if len(states) > 1 and not (rows := open_.any(axis=1)).all():
            states, goals, thetas, open_ = states[rows], goals[rows], thetas[rows], open_[rows]
            intercepts, slopes = intercepts[rows], slopes[rows]
        gains = np.subtract(goals, thetas, out=np.zeros(goals.shape), where=open_)
        group = groups[open_.any(axis=0)]
        best = gains.argmax(axis=0)[group]
        intercept, slope = intercepts[best, group], slopes[best, group]
        pool.add(intercept, slope, group)
        added += len(group)
        thetas[:, group] = np.maximum(thetas[:, group], states @ slope.T + intercept)
        goals[best, group] = -np.inf
    return added


def _add_feasibility_cuts(
    future: CostToGo, branches: Ints, states: Floats, excess: Floats, slopes: Floats
) -> int:
    """The deepest first, and then only those whose states are not yet cut off as deeply."""
    cuts, added = future.pool.feasibility, 0
    size = np.abs(slopes * future.unit).max(axis=1, initial=0.0)
    size = np.where(size > 0, size, np.maximum(excess, np.finfo(float).tiny))
    excess, slopes = excess / size, slopes / size[:, None]
    intercepts = excess - np.einsum("ij,ij->i", slopes, states)
    covered = np.zeros(len(excess))
    for cut in range(cuts.count):
        np.maximum(covered, states @ cuts.slopes[cut] + cuts.intercepts[cut], out=covered)
    while (open_ := np.flatnonzero(covered < 0.999 * excess)).size:
        best = open_[excess[open_].argmax()]
        future.origins[cuts.count] = int(branches[best]), states[best].copy()
        cuts.append(intercepts[best : best + 1], slopes[best : best + 1])
        np.maximum(covered, states @ slopes[best] + intercepts[best], out=covered)
        covered[best] = np.inf
        added += 1
    return added
