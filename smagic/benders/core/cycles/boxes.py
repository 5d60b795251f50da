"""Finds boxes that hold the states, whatever the decisions and the outcomes."""

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo, Subproblem
from smagic.benders.core.cycles.stages import Box
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Ints
from smagic.halting import Halt
from smagic.lp.highs.auxiliary import minimum_over_box

ROUNDING = 1e-12  # of a bound, or of its state's scale; a smaller move is not a move


def implied_box(cost_to_go: CostToGo) -> Box:
    """Return the state's box, with each missing bound found from the callers' constraints."""
    low, high = (bounds.copy() for bounds in cost_to_go.box)
    callers = [(caller.lp, np.full(caller.lp.parameters, np.inf)) for caller in cost_to_go.callers]
    for bounds, sign in (low, 1), (high, -1):
        for entry in np.flatnonzero(np.isinf(bounds)):
            column = int(cost_to_go.state[entry])
            least = min(minimum_over_box(lp, -free, free, column, sign) for lp, free in callers)
            bounds[entry] = sign * least
    return low, high


def invariant_boxes(graph: PolicyGraph, known: list[Box], halt: Halt) -> list[Box]:
    """Return for each cost-to-go a box that holds every state that the initial one can lead to.

    The boxes grow until no subproblem leads out of them, which proves them by induction. Only the
    bounds that the `known` boxes lack are sought.
    """
    links: dict[Subproblem, list[tuple[CostToGo, Ints]]] = {}
    for above in (graph.entry, *graph.costs_to_go):
        for child, passed in zip(above.subproblems, above.passed, strict=True):
            links.setdefault(child, []).append((above, passed))
    boxes: dict[CostToGo, Box] = {graph.entry: (graph.initial, graph.initial)}
    turns = dict.fromkeys(graph.costs_to_go, 0)
    waiting = {graph.subproblem_of(0): None}
    while waiting:
        halt.check()
        del waiting[subproblem := next(iter(waiting))]
        if not (after := subproblem.cost_to_go):
            continue
        given = [(boxes[c][0][at], boxes[c][1][at]) for c, at in links[subproblem] if c in boxes]
        old = boxes.get(after)
        new = _outgoing(subproblem, _hull(given), known[after.index], old)
        if old:
            new = _widened(after, old, new, turns[after] / len(after.callers))
            if all(map(np.array_equal, old, new)):
                continue
        boxes[after], turns[after] = new, turns[after] + 1
        waiting |= dict.fromkeys(after.subproblems)
    return [boxes[cost_to_go] for cost_to_go in graph.costs_to_go]


def incoming_boxes(graph: PolicyGraph, boxes: list[Box]) -> list[Box]:
    """Return for each node a box that holds its parameters, whoever calls it."""
    given: list[list[Box]] = [[] for _ in graph.source.nodes]
    given[0].append((graph.initial, graph.initial))
    for cost_to_go, (low, high) in zip(graph.costs_to_go, boxes, strict=True):
        for child, passed in zip(cost_to_go.successors.children, cost_to_go.passed, strict=True):
            given[child].append((low[passed], high[passed]))
    return [_hull(some) for some in given]


def _hull(boxes: list[Box]) -> Box:
    lower, upper = zip(*boxes, strict=True)
    return np.min(lower, axis=0), np.max(upper, axis=0)


def _outgoing(subproblem: Subproblem, incoming: Box, known: Box, old: Box | None) -> Box:
    """Return the box of the outgoing state. A bound that `old` has given up is not sought again."""
    lp, box = subproblem.lp, (known[0].copy(), known[1].copy())
    for side, sign in enumerate((1, -1)):
        sought = np.isinf(known[side]) & (np.isfinite(old[side]) if old else True)
        for entry in np.flatnonzero(sought):
            box[side][entry] = sign * minimum_over_box(lp, *incoming, int(lp.state[entry]), sign)
    return box


def _widened(cost_to_go: CostToGo, old: Box, new: Box, turn: float) -> Box:
    """Move each bound that `new` passes, and overshoot by more at each turn so that this ends.

    A bound stops at zero on its way, because many states keep their sign. At last it is dropped.
    """
    box, noise = [], ROUNDING * cost_to_go.scale
    for before, after, sign in zip(old, new, (-1, 1), strict=True):
        before, after = sign * before, sign * after  # both are now upper bounds
        moved = after > before + np.where(before == 0, noise, ROUNDING * np.abs(before))
        step = np.subtract(after, before, out=np.zeros(len(moved)), where=moved)
        far = after + 2**turn * step if turn < tuning.WIDENING_TURNS else np.full(len(step), np.inf)
        far = np.where((before < 0) & (after <= noise), np.minimum(far, 0.0), far)
        box.append(sign * np.where(moved, far, before))
    return box[0], box[1]
