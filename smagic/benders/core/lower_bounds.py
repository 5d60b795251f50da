"""Proven lower bounds on the costs-to-go, derived from the data and never guessed.

If c_l lies below the stage cost of link l's child in every state and outcome, then

    L = sum over l of w_l (c_l + L of that child)

lies below the cost-to-go. A risk measure is never below the mean, so L holds for it too.
"""

from collections.abc import Callable

import numpy as np

from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.errors import InputError
from smagic.graph import Floats
from smagic.lp.highs.auxiliary import minimum_over_box
from smagic.lp.subproblem import SubproblemLp


def with_lower_bounds(graph: PolicyGraph) -> PolicyGraph:
    """Give each theta its lower bound, and return the graph.

    Without cycles a bound is only a help: where there is none, the first cuts take its place. A
    cycle needs one, and is refused if not even LPs find it.
    """
    every = graph.costs_to_go
    costs = [_stage_costs(cost_to_go, cost_to_go.box, _minimum_by_bounds) for cost_to_go in every]
    totals = np.zeros(len(every) + 1)  # the last entry stands for a leaf
    if graph.cyclic:
        for cost_to_go, least in zip(every, costs, strict=True):
            if not np.isfinite(least).all():
                least[:] = _stage_costs(cost_to_go, _reachable_box(cost_to_go), minimum_over_box)
                _require_finite(cost_to_go, least)
        totals[:-1] = _fixed_point(every, costs)
    for level in reversed(graph.levels[1:]):
        for cost_to_go in level:
            by_link = costs[cost_to_go.index] + totals[_after(cost_to_go)]
            totals[cost_to_go.index] = cost_to_go.successors.weights @ by_link
            bounds = totals[[cost_to_go.index]]
            if cost_to_go.pool.groups > 1:
                each = np.repeat(by_link, np.diff(cost_to_go.first_realization))
                bounds = np.add.reduceat(cost_to_go.probabilities * each, cost_to_go.group_starts)
            cost_to_go.pool.set_lower_bound(bounds)
    return graph


def _after(cost_to_go: CostToGo) -> list[int]:
    return [s.cost_to_go.index if s.cost_to_go else -1 for s in cost_to_go.subproblems]


def _stage_costs(
    cost_to_go: CostToGo,
    box: tuple[Floats, Floats],
    minimum: Callable[[SubproblemLp, Floats, Floats], float],
) -> Floats:
    """Return for each link a lower bound on the child's stage cost, for any state in the box."""
    costs: list[float] = []
    links = zip(cost_to_go.bunch_of, cost_to_go.subproblems, cost_to_go.passed, strict=True)
    for bunch, subproblem, passed in links:
        if bunch == len(costs):
            costs.append(minimum(subproblem.lp, box[0][passed], box[1][passed]))
    return np.array(costs)[cost_to_go.bunch_of]


def _minimum_by_bounds(lp: SubproblemLp, low: Floats, high: Floats) -> float:
    """Return the least stage cost that the variables' bounds allow, without regard to the rows."""
    ends = np.array(lp.bounds(np.arange(lp.node_columns)))
    ends[:, : lp.parameters] = low, high
    costs = np.array([lp.least[: lp.node_columns], lp.most[: lp.node_columns]])[:, None]
    products = np.multiply(costs, ends, out=np.zeros((2, *ends.shape)), where=costs != 0)
    return float(products.min(axis=(0, 1)).sum() + lp.least[lp.layout.offset])


def _reachable_box(cost_to_go: CostToGo) -> tuple[Floats, Floats]:
    """Return the state's box, with each missing bound found from the callers' constraints."""
    low, high = (bounds.copy() for bounds in cost_to_go.box)
    callers = [(caller.lp, np.full(caller.lp.parameters, np.inf)) for caller in cost_to_go.callers]
    for bounds, sign in (low, 1), (high, -1):
        for entry in np.flatnonzero(np.isinf(bounds)):
            column = int(cost_to_go.state[entry])
            least = min(minimum_over_box(lp, -free, free, column, sign) for lp, free in callers)
            bounds[entry] = sign * least
    return low, high


def _require_finite(cost_to_go: CostToGo, costs: Floats) -> None:
    """Raise InputError for the first child whose stage cost has no lower bound."""
    for node, cost in zip(cost_to_go.children, costs, strict=True):
        if cost == -np.inf:
            raise InputError.at(
                node.source.file if node.source else None,
                f"an infinite horizon needs a limit on what one stage can gain, and {node.title}"
                " has none",
                node.source.line if node.source else 0,
                ("bound the variables that earn, or the states that they draw on",),
            )


def _fixed_point(every: list[CostToGo], costs: list[Floats]) -> Floats:
    """Solve L = W (c + L), which has one solution because the weights shrink around each cycle."""
    from scipy.sparse import csc_array, eye_array
    from scipy.sparse.linalg import spsolve

    count = len(every)
    rows = np.repeat(np.arange(count), [len(cost_to_go.successors) for cost_to_go in every])
    columns = np.concatenate([_after(cost_to_go) for cost_to_go in every])
    weights = np.concatenate([cost_to_go.successors.weights for cost_to_go in every])
    going = columns >= 0
    step = csc_array((weights[going], (rows[going], columns[going])), shape=(count, count))
    first = np.bincount(rows, weights * np.concatenate(costs))
    return np.atleast_1d(spsolve(eye_array(count, format="csc") - step, first))
