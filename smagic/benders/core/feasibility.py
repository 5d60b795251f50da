"""Feasibility cuts from single outcomes, for children whose outcomes are too many to list.

Unlike a sample's optimality cuts, these are exact: a decision must suit every outcome.
"""

from typing import NamedTuple

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import FeasibilityCut, normalized
from smagic.benders.core.batches import solve_warm
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.forward import Decided, Step
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.graph import Bools, Floats, Ints, Node
from smagic.graph.arrays import distinct_rows, groups
from smagic.lp.batch import Batch, Solved


class ChildAtState(NamedTuple):
    """One outcome of a link's child, from one state. It is plain data, so ranks can pass it."""

    set_number: int  # of the successor set that has the link, in the flat graph
    link: int
    state: Floats
    indices: Ints


def child_at(graph: PolicyGraph, step: Step[Decided], row: int) -> ChildAtState:
    """Return the child that a row of a step solved."""
    flat, link, indices = graph.flat, step.level.link[row], step.level.indices[row]
    number = int(flat.owner[link])
    state = step.incoming[row, : len(flat.sets[number].state)]
    return ChildAtState(number, int(link - flat.links.start[number]), state, indices)


def infeasible_children(graph: PolicyGraph, step: Step[Decided], most: int) -> list[ChildAtState]:
    """Return the first few of each bunch that a step found infeasible."""
    failed = np.flatnonzero(~step.decided.feasible)
    bunches = groups(graph.bunch_numbers[step.level.link[failed]])
    return [child_at(graph, step, row) for _, rows in bunches for row in failed[rows[:most]]]


def neighbours(node: Node, indices: Ints) -> tuple[Ints, Ints]:
    """Return the outcomes that differ from a given one in at most one factor, and where each
    factor's part of them ends. The given outcome comes last."""
    ends = np.cumsum([len(factor) for factor in node.factors], dtype=np.int64)
    rows = np.tile(indices, (ends.max(initial=0) + 1, 1))
    for axis, (factor, end) in enumerate(zip(node.factors, ends, strict=True)):
        rows[end - len(factor) : end, axis] = np.arange(len(factor))
    return rows, ends


def solve_outcomes(
    run: Run, cost_to_go: CostToGo, link: int, state: Floats, indices: Ints
) -> tuple[Floats, Bools]:
    """Solve a link's child in some outcomes, and say which are infeasible.

    The first array has a row for each outcome: its value or violation, and then its subgradient.
    """
    subproblem, passed = cost_to_go.subproblems[link], cost_to_go.passed[link]
    rows, place = distinct_rows(indices)
    table = subproblem.lp.values(np.full(len(rows), cost_to_go.members[link]), indices[rows])
    batch = Batch(state[None, passed], np.zeros(len(rows), np.int64), table, np.arange(len(rows)))
    solved = Solved(subproblem.lp, solve_warm(run, [(subproblem, batch)])[0][place])
    subgradients = solved.subgradient @ np.eye(len(state))[passed]
    return np.column_stack([solved.value, subgradients]), solved.infeasible


def deepest_cut(graph: PolicyGraph, run: Run, child: ChildAtState) -> FeasibilityCut | None:
    """Return the cut of a locally worst outcome near a child's, or None if all are feasible.

    Each factor moves to where it alone violates most. So the search finds the corner at which all
    is at its worst, which no sample would ever draw.
    """
    cost_to_go, (_, link, state, indices) = graph.of_set(child.set_number), child
    deepest = np.zeros(1)
    for _ in range(tuning.LOCAL_SEARCH_STEPS):
        rows, ends = neighbours(cost_to_go.children[link], indices)
        cuts, infeasible = solve_outcomes(run, cost_to_go, link, state, rows)
        # A child that only its integers make infeasible has no violation to measure.
        cuts[:, 0] = np.where(infeasible, np.maximum(cuts[:, 0], np.finfo(float).tiny), 0.0)
        if cuts[best := cuts[:, 0].argmax(), 0] <= deepest[0] * (1 + 1e-9):
            break
        deepest, worst, indices = cuts[best], rows[best], indices.copy()
        for axis, violations in enumerate(np.split(cuts[:, 0], ends)[:-1]):
            if violations.max() > violations[indices[axis]] * (1 + 1e-9):
                indices[axis] = violations.argmax()
    if not deepest[0]:
        return None
    _, [intercept], [slope] = normalized(cost_to_go, state[None], deepest[:1], deepest[None, 1:])
    return FeasibilityCut(cost_to_go.index, intercept, slope, (link, tuple(worst.tolist())))
