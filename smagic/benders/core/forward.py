"""The forward pass, which follows a policy along many paths at once.

Training, out-of-sample estimates and `smagic simulate` all use `forward_pass`. They differ in where
the paths come from, and in how much of each decision they keep.

A `Level` says where the paths are at one stage: for each row its path, its parent in the level
before, its node, its outcome and its weight. A `Transition` says where rows go next. Both number
the links as the `FlatGraph` does, which holds the graph as arrays, and has a *successor set* for
each cost-to-go.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from smagic.benders.core.batches import Solve
from smagic.benders.core.children import TrialStates
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.graph import Bools, Floats, Ints
from smagic.graph.arrays import distinct_rows, groups
from smagic.graph.paths import FlatGraph, Level, PathSampler, Transition
from smagic.lp.batch import STATES, Batch, Solved

Choose = Callable[[CostToGo, Ints, Floats], Transition]
"""Says where the paths that arrive at a cost-to-go go next, given their numbers and weights."""


class Decided:
    """What the decisions at one level come to, with a row for each row of the level."""

    def __init__(self, flat: FlatGraph, level: Level) -> None:
        count, width = len(level.node), flat.state_widths[level.set_number].max(initial=0)
        self.feasible, self.cost = np.zeros(count, bool), np.full(count, np.nan)
        # The last column stays NaN, and is what the padding of `flat.passed` reads.
        self.outgoing = np.full((count, width + 1), np.nan)

    def take(self, rows: Ints, cost: Floats, outgoing: Floats) -> None:
        self.feasible[rows], self.cost[rows] = True, cost
        self.outgoing[rows, : outgoing.shape[1]] = outgoing


D = TypeVar("D", bound=Decided)


@dataclass(frozen=True, eq=False)
class Step(Generic[D]):
    """One stage of a forward pass."""

    level: Level
    reached: Ints  # the rows whose parent was feasible
    incoming: Floats  # for each row, its parent's outgoing state, padded
    decided: D
    totals: Floats  # each path's discounted cost up to here; NaN once it has been infeasible


def forward_pass(
    flat: FlatGraph,
    count: int,
    next_level: Callable[[Level, Bools], Level | None],
    decide: Callable[[Level, Ints, Floats], D],
) -> Iterator[Step[D]]:
    """Yield the steps of `count` paths, from the root on. A path ends where it is infeasible.

    `next_level` gets a level with its feasible rows, and says where they go. `decide` gets the new
    level, the rows that are reached, and each row's parameters.
    """
    level, totals = Level.origin(count), np.zeros(count)
    above = Decided(flat, level)
    above.take(level.path, totals, flat.graph.initial[None, :])
    while below := next_level(level, above.feasible):
        level, reached = below, np.flatnonzero(above.feasible[below.parent])
        if not len(reached):
            return
        parameters = above.outgoing[level.parent[:, None], flat.passed(level.link)]
        decided = decide(level, reached, parameters)
        costs = level.weight[reached] * decided.cost[reached]
        totals = totals + np.bincount(level.path[reached], costs, count)
        yield Step(level, reached, above.outgoing[level.parent], decided, totals)
        above = decided


def sampled_pass(
    graph: PolicyGraph, count: int, choose: Choose, solve: Solve, root: Floats | None = None
) -> Iterator[Step[Decided]]:
    """Run a forward pass on paths that are chosen as it goes, with decisions from the cuts.

    If the root has one outcome, its decisions may be given.
    """

    def next_level(level: Level, feasible: Bools) -> Level | None:
        going, draws = np.flatnonzero(feasible & (level.set_number >= 0)), []
        width = graph.flat.most_factors[level.set_number[going]].max(initial=0)
        for number, in_set in groups(level.set_number[going]):
            cost_to_go, rows = graph.of_set(number), going[in_set]
            draw = choose(cost_to_go, level.path[rows], level.weight[rows])
            indices = np.zeros((len(draw.rows), width), np.int64)
            indices[:, : draw.indices.shape[1]] = draw.indices
            order = np.argsort(cost_to_go.bunch_of[draw.links], kind="stable")
            draws.append([a[order] for a in (rows[draw.rows], draw.links, indices, draw.weights)])
        joined = map(np.concatenate, zip(*draws, strict=True))
        return graph.flat.after(level, Transition(*joined)) if draws else None

    def decide(level: Level, reached: Ints, parameters: Floats) -> Decided:
        decided = Decided(graph.flat, level)
        if root is not None and not level.link.any():  # link 0 is the root's
            node, x = graph.source.root, root[None, :]
            state = x[:, node.successors.state] if node.successors else x[:, :0]
            decided.take(reached, node.costs(level.indices[:1], x), state)
            return decided
        bunches = [rows for _, rows in groups(graph.bunch_numbers[level.link])]
        for rows, solved in solve_rows(graph, level, bunches, parameters, solve):
            feasible = ~solved.infeasible
            decided.take(rows[feasible], solved.cost[feasible], solved.state[feasible])
        return decided

    return forward_pass(graph.flat, count, next_level, decide)


def solve_rows(
    graph: PolicyGraph,
    level: Level,
    parts: Sequence[Ints],
    parameters: Floats,
    solve: Solve,
    detail: int = STATES,
) -> Iterator[tuple[Ints, Solved]]:
    """Solve rows of a level, and yield each part with its results. A part has one subproblem.

    Equal rows are solved once, and similar ones follow each other, which saves pivots.
    """
    batches, places = [], []
    for rows in parts:
        nodes = level.node[rows]
        subproblem, members = graph.subproblem_of(nodes[0]), graph.members[nodes]
        states, indices = parameters[rows, : subproblem.lp.parameters], level.indices[rows]
        first, place = distinct_rows(np.column_stack([states, indices, members]))
        table, each = subproblem.lp.values(members[first], indices[first]), np.arange(len(first))
        batches.append((subproblem, Batch(states[first], each, table, each, detail)))
        places.append(place)
    for rows, (s, _), place, results in zip(parts, batches, places, solve(batches), strict=True):
        yield rows, Solved(s.lp, results[place])


def monte_carlo(sampler: PathSampler) -> Choose:
    """Return the choice of links and outcomes by their own probabilities."""
    return lambda c, paths, weights: sampler.draw(np.full(len(paths), c.set_number), weights)


def states_visited(graph: PolicyGraph, step: Step[Decided]) -> TrialStates:
    """Return each cost-to-go that a step started from, with the state of each of its paths.

    A state counts only once a path goes on from it, so one that the roulette ends loses its last.
    """
    sets = [(graph.of_set(n), rows) for n, rows in groups(graph.flat.owner[step.level.link])]
    return [(cost_to_go, step.incoming[rows, : len(cost_to_go.state)]) for cost_to_go, rows in sets]


def distinct_states(visited: TrialStates) -> TrialStates:
    return [(cost_to_go, states[distinct_rows(states)[0]]) for cost_to_go, states in visited]


def merged_states(stages: Sequence[TrialStates]) -> TrialStates:
    """Return each cost-to-go once, in the order of its first visit, with all its states."""
    merged: dict[CostToGo, list[Floats]] = {}
    for cost_to_go, states in (pair for stage in stages for pair in stage):
        merged.setdefault(cost_to_go, []).append(states)
    return [(cost_to_go, np.concatenate(parts)) for cost_to_go, parts in merged.items()]
