"""Proven lower bounds on the costs-to-go, derived from the data and never guessed.

If c_l lies below the stage cost of link l's child in every state and outcome, then

    L = sum over l of w_l (c_l + L of that child)

lies below the cost-to-go. Where a cycle has no such constants, an affine function takes the place
of L, as the first cut of its pool; `cycles` finds it. A risk measure is never below the mean, so
these bounds hold for it too.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.cycles.boxes import implied_box, incoming_boxes, invariant_boxes
from smagic.benders.core.cycles.growth import outgrowing_state
from smagic.benders.core.cycles.minorants import Minorant, minorants
from smagic.benders.core.cycles.stages import Box, Stage, table_size
from smagic.benders.core.cycles.transversality import slope_limits
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.errors import HaltedError, InputError
from smagic.graph import Floats, Node
from smagic.lp.highs.auxiliary import minimum_over_box
from smagic.lp.memo import Memo
from smagic.lp.subproblem import SubproblemLp
from smagic.parallel import mpi

ADVICE = "bound the variables that earn, or the states that they draw on"


def with_lower_bounds(graph: PolicyGraph) -> PolicyGraph:
    """Give each theta its lower bound, and return the graph.

    Without cycles a bound is only a help: where there is none, the first cuts take its place. A
    cycle needs one, and is refused if not even LPs find it.
    """
    every = graph.costs_to_go
    memo = Memo()  # in a lattice, a child has many parents with the same box

    def by_bounds(lp: SubproblemLp, low: Floats, high: Floats) -> float:
        return memo.once((lp, low, high), _minimum_by_bounds, lp, low, high)

    costs = [_stage_costs(cost_to_go, cost_to_go.box, by_bounds) for cost_to_go in every]
    totals = np.zeros(len(every) + 1)  # the last entry stands for a leaf
    if graph.cyclic:
        for cost_to_go, least in zip(every, costs, strict=True):
            if not np.isfinite(least).all():
                least[:] = _stage_costs(cost_to_go, implied_box(cost_to_go), minimum_over_box)
                if not np.isfinite(least).all():
                    return _with_affine_bounds(graph, cost_to_go.children[least.argmin()])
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


def boxes_of_affine_bounds(graph: PolicyGraph) -> list[Box] | None:
    """Return the boxes on which a cycle's affine bounds hold, or None if the bounds are constant.

    The graph has its bounds, or is restored from one that had. The boxes are found again.
    """
    constant = all(np.isfinite(c.pool.lower_bound).all() for c in graph.costs_to_go)
    if constant or not graph.cyclic:
        return None
    return mpi.on_all(lambda: _minorants(graph, graph.source.root)[1])


def _after(cost_to_go: CostToGo) -> list[int]:
    return [s.cost_to_go.index if s.cost_to_go else -1 for s in cost_to_go.subproblems]


def _stage_costs(
    cost_to_go: CostToGo,
    box: tuple[Floats, Floats],
    minimum: Callable[[SubproblemLp, Floats, Floats], float],
) -> Floats:
    """Return for each link a lower bound on the child's stage cost, for any state in the box."""
    costs: list[float] = []
    links = zip(
        cost_to_go.bunch_of.tolist(), cost_to_go.subproblems, cost_to_go.passed, strict=True
    )
    for bunch, subproblem, passed in links:
        if bunch == len(costs):
            costs.append(minimum(subproblem.lp, box[0][passed], box[1][passed]))
    return np.array(costs)[cost_to_go.bunch_of]


def _minimum_by_bounds(lp: SubproblemLp, low: Floats, high: Floats) -> float:
    """Return the least stage cost that the variables' bounds allow, without regard to the rows."""
    ends = np.array(lp.bounds(slice(lp.node_columns)))
    ends[:, : lp.parameters] = low, high
    costs = np.array([lp.least[: lp.node_columns], lp.most[: lp.node_columns]])[:, None]
    products = np.multiply(costs, ends, out=np.zeros((2, *ends.shape)), where=costs != 0)
    return float(products.min(axis=(0, 1)).sum() + lp.least[lp.layout.offset])


def _with_affine_bounds(graph: PolicyGraph, unlimited: Node) -> PolicyGraph:
    """Give each theta of a cycle a first cut. If the run is halted meanwhile, it gets none."""
    found = mpi.from_all(lambda: _cuts(graph, unlimited))
    if all(found):
        for cost_to_go, (intercepts, slopes) in zip(graph.costs_to_go, found[0], strict=True):
            cost_to_go.pool.add(intercepts, slopes, np.arange(len(intercepts)))
            cost_to_go.pool.inherited = len(intercepts)  # so that cut selection keeps them
    return graph


def _cuts(graph: PolicyGraph, unlimited: Node) -> list[tuple[Floats, Floats]]:
    """Return the intercepts and the slopes of each pool's first cuts, or nothing if halted."""
    every = graph.costs_to_go
    try:
        found, _ = _minorants(graph, unlimited)
    except HaltedError:
        return []
    costs = [np.array([found[child].intercept for child in c.successors.children]) for c in every]
    totals = np.append(_fixed_point(every, costs), 0.0)
    return [_aggregated(cost_to_go, found, totals) for cost_to_go in every]


def _minorants(graph: PolicyGraph, unlimited: Node) -> tuple[list[Minorant], list[Box]]:
    """Return an affine function below each node's value, and the states' boxes on which they hold.

    Raise InputError with the reason if there are none.

    The first try holds for every state that a node can hand on, whatever it was given. The second
    holds for the states that the initial one can lead to. No method visits any other, and a cut
    that rests on it is valid for all of those.
    """
    nodes, halt = graph.source.nodes, graph.engines.settings.halt
    halt = replace(halt, deadline=max(halt.deadline, time.perf_counter() + tuning.CYCLE_GRACE))

    def stages_in(boxes: list[Box]) -> list[Stage]:
        return list(map(Stage, nodes, incoming_boxes(graph, boxes)))

    if sum(map(table_size, nodes)) > tuning.LARGEST_CYCLE_PROGRAM:
        raise _refusal(unlimited, "its outcomes are too many to find a limit from the dynamics")
    boxes, visits = [implied_box(cost_to_go) for cost_to_go in graph.costs_to_go], _visits(graph)
    for reachable in False, True:
        boxes = invariant_boxes(graph, boxes, halt) if reachable else boxes
        stages = stages_in(boxes)
        if found := minorants(graph, stages, slope_limits(graph, stages, boxes), visits, halt):
            return found, boxes
    size = sum(node.parameters * table_size(node) for node in nodes)
    if size <= tuning.LARGEST_CYCLE_PROGRAM and (grows := outgrowing_state(graph, stages, halt)):
        node = nodes[grows[0]]
        growth = f"the growth of {node.columns[grows[1]]} in {node.title} outweighs the discount"
        raise _error(node, f"{growth}, so its gain over an infinite horizon has no limit")
    raise _refusal(unlimited, "no limit follows from the dynamics and the discount either")


def _refusal(node: Node, why: str) -> InputError:
    message = "an infinite horizon needs a limit on what one stage can gain"
    return _error(node, f"{message}, and {node.title} has none", why)


def _error(node: Node, message: str, *notes: str) -> InputError:
    file, line = (node.source.file, node.source.line) if node.source else (None, 0)
    return InputError.at(file, message, line, (*notes, ADVICE))


def _aggregated(
    cost_to_go: CostToGo, found: list[Minorant], totals: Floats
) -> tuple[Floats, Floats]:
    """Add the children's minorants up to one cut for each theta."""
    links, single = cost_to_go.successors, cost_to_go.pool.groups == 1
    to_state, rows = np.eye(len(cost_to_go.state)), []
    for child, passed, after in zip(links.children, links.passed, _after(cost_to_go), strict=True):
        own = found[child]
        intercepts, slopes = (
            (np.array([own.intercept]), own.slope[None]) if single else own.by_outcome()
        )
        rows.append(np.column_stack([intercepts + totals[after], slopes @ to_state[passed]]))
    weights = links.weights if single else cost_to_go.probabilities
    starts = [0] if single else cost_to_go.group_starts
    sums = np.add.reduceat(weights[:, None] * np.concatenate(rows), starts)
    return sums[:, 0], sums[:, 1:]


def _visits(graph: PolicyGraph) -> Floats:
    """Return the discounted number of visits to each node."""
    from scipy.sparse.linalg import spsolve

    every, visits = graph.costs_to_go, np.eye(1, len(graph.source.nodes))[0]
    first = np.eye(1, len(every), _after(graph.entry)[0])[0]
    arrivals = np.atleast_1d(spsolve(_discounting(every).T.tocsc(), first))
    for cost_to_go, count in zip(every, arrivals, strict=True):
        np.add.at(visits, cost_to_go.successors.children, count * cost_to_go.successors.weights)
    return np.asarray(visits)


def _fixed_point(every: list[CostToGo], costs: list[Floats]) -> Floats:
    """Solve L = W (c + L), which has one solution because the weights shrink around each cycle."""
    from scipy.sparse.linalg import spsolve

    rows = np.repeat(np.arange(len(every)), [len(cost_to_go.successors) for cost_to_go in every])
    weights = np.concatenate([cost_to_go.successors.weights for cost_to_go in every])
    first = np.bincount(rows, weights * np.concatenate(costs))
    return np.atleast_1d(spsolve(_discounting(every), first))


def _discounting(every: list[CostToGo]) -> Any:
    """Return the sparse matrix I - W, where W has the weights between the costs-to-go."""
    from scipy.sparse import csc_array, eye_array

    count = len(every)
    rows = np.repeat(np.arange(count), [len(cost_to_go.successors) for cost_to_go in every])
    columns = np.concatenate([_after(cost_to_go) for cost_to_go in every])
    weights = np.concatenate([cost_to_go.successors.weights for cost_to_go in every])
    going = columns >= 0
    step = csc_array((weights[going], (rows[going], columns[going])), shape=(count, count))
    return eye_array(count, format="csc") - step
