"""Proven lower bounds on future costs, derived from the data and never guessed."""

import numpy as np

from smagic.benders.network import Network
from smagic.benders.stage import CostToGo
from smagic.errors import InputError
from smagic.graph import Floats, Ints
from smagic.lp.highs.auxiliary import minimum_over_box
from smagic.lp.subproblem import SubproblemLp


def set_floors(network: Network) -> None:
    """Without cycles a floor is only a help: where there is none, the first cuts take its place.

    A risk measure is never below the mean, so the floors hold for it too.
    """
    futures = network.futures
    nearest = [_next_costs(future, future.box, by_lp=False) for future in futures]
    totals = np.zeros(len(futures) + 1)  # the last entry stands for no future at all
    if network.cyclic:
        for future, costs in zip(futures, nearest, strict=True):
            if not np.isfinite(costs).all():
                costs[:] = _next_costs(future, _reachable_box(future), by_lp=True)
                _require_finite(future, costs)
        totals[:-1] = _fixed_point(futures, nearest)
    for level in reversed(network.levels[1:]):
        for future in level:
            by_link = nearest[future.index] + totals[_after(future)]
            totals[future.index] = future.links.weights @ by_link
            floor = totals[[future.index]]
            if future.pool.groups > 1:
                by_branch = future.shares * np.repeat(by_link, np.diff(future.first_branch))
                floor = np.add.reduceat(by_branch, future.group_starts)
            future.pool.set_lower_bound(floor)


def _after(future: CostToGo) -> list[int]:
    return [stage.future.index if stage.future else -1 for stage in future.stages]


def _next_costs(future: CostToGo, box: tuple[Floats, Floats], by_lp: bool) -> Floats:
    """For each link, a bound below the child's stage cost."""
    least = minimum_over_box if by_lp else _least_by_bounds
    costs: list[float] = []
    for kind, stage, passed in zip(future.link_kinds, future.stages, future.passed, strict=True):
        if kind == len(costs):
            costs.append(least(stage.form, box[0][passed], box[1][passed]))
    return np.array(costs)[future.link_kinds]


def _least_by_bounds(form: SubproblemLp, low: Floats, high: Floats) -> float:
    ends = np.array(form.bounds(np.arange(form.own)))
    ends[:, : form.parameters] = low, high
    costs = np.array([form.least[: form.own], form.most[: form.own]])[:, None]
    products = np.multiply(costs, ends, out=np.zeros((2, *ends.shape)), where=costs != 0)
    return float(products.min(axis=(0, 1)).sum() + form.least[form.layout.offset])


def _reachable_box(future: CostToGo) -> tuple[Floats, Floats]:
    """The box, with each missing side found from the callers' constraints."""

    def extreme(column: Ints, sign: int) -> float:
        wide = [np.full(stage.form.parameters, np.inf) for stage in future.callers]
        callers = zip(future.callers, wide, strict=True)
        return sign * min(minimum_over_box(s.form, -w, w, int(column), sign) for s, w in callers)

    low, high = (side.copy() for side in future.box)
    for side, sign in (low, 1), (high, -1):
        for entry in np.flatnonzero(np.isinf(side)):
            side[entry] = extreme(future.state[entry], sign)
    return low, high


def _require_finite(future: CostToGo, costs: Floats) -> None:
    for node, cost in zip(future.children, costs, strict=True):
        if cost == -np.inf:
            raise InputError.at(
                node.source.file if node.source else None,
                f"an infinite horizon needs a limit on what one stage can gain, and {node.title}"
                " has none",
                node.source.line if node.source else 0,
                ("bound the variables that earn, or the states that they draw on",),
            )


def _fixed_point(futures: list[CostToGo], nearest: list[Floats]) -> Floats:
    """floor = weights x (next cost + floor), which has one solution as the weights shrink."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spsolve

    count = len(futures)
    rows = np.repeat(np.arange(count), [len(future.links) for future in futures])
    columns = np.concatenate([_after(future) for future in futures])
    weights = np.concatenate([future.links.weights for future in futures])
    going = columns >= 0
    step = csc_array((weights[going], (rows[going], columns[going])), shape=(count, count))
    first = np.bincount(rows, weights * np.concatenate(nearest))
    return np.atleast_1d(spsolve(eye_array(count, format="csc") - step, first))
