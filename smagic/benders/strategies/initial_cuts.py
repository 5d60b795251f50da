"""Initial cuts, which are made before the first forward pass so that it is not myopic.

A strategy is a function that makes cuts in a policy graph through a backward pass. Two
heuristics use the same passes during the training.
"""

from collections.abc import Callable, Mapping

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.children import solve_children
from smagic.benders.core.cost_to_go import Bunch, CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.result import relative_gap
from smagic.graph import Floats, Ints
from smagic.lp.subproblem import SubproblemLp


def preliminary_cuts(graph: PolicyGraph, backward: BackwardPass) -> None:
    """Make Buchanan's backward pass, with every state empty, half full, and full."""
    for level in reversed(graph.levels[1:]):
        if not backward.run.halted():
            backward.stage([(cost_to_go, _diagonal(cost_to_go)) for cost_to_go in level])


def _diagonal(cost_to_go: CostToGo) -> Floats:
    (low, high), far = cost_to_go.box, tuning.FAR_BOUND * cost_to_go.scale
    low = np.where(low > -far, low, np.minimum(high, 0.0))
    high = np.where(high < far, high, low)
    return np.unique(low + np.array([[0.0], [0.5], [1.0]]) * (high - low), axis=0)


class FeasibilityLookahead:
    """Gives every stage a feasibility cut at once, when forward passes keep ending infeasible.

    Each such pass may get only one stage further. So after a few of them, early in a run, one
    backward pass is made from the leaves, at the trial states of the preliminary cuts.
    """

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        self.graph, self.backward, self.cuts, self.passes = graph, backward, 0, 0
        long = len(graph.levels) >= tuning.LOOKAHEAD_STAGES
        self.wanted = long and backward.run.heuristics.feasibility_lookahead

    def __call__(self) -> None:
        if self.wanted and self.backward.run.iteration <= tuning.LOOKAHEAD_UNTIL:
            before, self.cuts = self.cuts, self.graph.feasibility_cuts
            self.passes += self.cuts > before
            if self.passes == tuning.LOOKAHEAD_AFTER:
                self.wanted = False
                preliminary_cuts(self.graph, self.backward)


def covering_pass(
    graph: PolicyGraph, backward: BackwardPass, stand_ins: Mapping[CostToGo, CostToGo]
) -> float:
    """Visit every cost-to-go once, however unlikely it is, and make a cut there.

    A stand-in is solved in place of its cost-to-go. Returns the bound from before the new cuts.
    """
    reached = {graph.entry: graph.initial[None, :]}
    stages, bound = [], -np.inf
    for level in graph.levels:
        if backward.run.halted():
            return bound
        stages.append([(stand_ins.get(c, c), reached[c]) for c in level if c in reached])
        inner = [
            (cost_to_go, state)
            for cost_to_go, state in stages[-1]
            if cost_to_go is graph.entry
            or any(child.cost_to_go for child in cost_to_go.subproblems)
        ]
        for children in solve_children(backward.run, inner, relaxed=True):
            if children.cost_to_go is graph.entry:
                bound = children.bound()
            for bunch, solved in zip(children.cost_to_go.bunches, children.solved, strict=True):
                states = solved.state[~solved.infeasible]
                if bunch.subproblem.cost_to_go and len(states):
                    reached.setdefault(bunch.subproblem.cost_to_go, states[None, len(states) // 2])
    backward(stages[1:])
    return bound


def mean_value_cuts(graph: PolicyGraph, backward: BackwardPass) -> None:
    """Make Pfeiffer's start: solve with outcomes replaced by their mean, and keep the cuts.

    By Jensen's inequality E[Q(x, w)] >= Q(x, E[w]) wherever Q is convex in w, so those cuts are
    valid. Outcomes in which it is not convex stay as they are.
    """
    stand_ins, last = {c: _at_the_mean(c) for c in graph.costs_to_go}, -np.inf
    for _ in range(tuning.MEAN_PASSES):
        bound = covering_pass(graph, backward, stand_ins)
        flat = relative_gap(last, bound) <= tuning.MEAN_GAIN
        if bound == np.inf or flat or backward.run.halted():
            break
        last = bound


def _at_the_mean(cost_to_go: CostToGo) -> CostToGo:
    """Merge the realizations of each bunch that one theta covers, where the value is convex."""
    count = len(cost_to_go.probabilities)
    group_of = np.searchsorted(cost_to_go.group_starts, np.arange(count), "right") - 1
    parts: list[tuple[int, Bunch, Ints]] = []
    for bunch in cost_to_go.bunches:
        kind = group_of[bunch.realizations] if _convex(bunch.subproblem.lp) else bunch.realizations
        order = np.argsort(kind, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            parts.append((int(group_of[bunch.realizations[rows[0]]]), bunch, rows))
    parts.sort(key=lambda part: part[0])
    return cost_to_go if len(parts) == count else _MeanValue(cost_to_go, parts)


class _MeanValue(CostToGo):
    """A lower approximation of a cost-to-go that shares its pool.

    It has one realization for each part: a theta, a bunch, and the bunch's rows that are merged.
    """

    exact = False

    def __init__(self, real: CostToGo, parts: list[tuple[int, Bunch, Ints]]) -> None:
        super().__init__(real.index, real.successors, real.pool)
        self.subproblems, self.callers = real.subproblems, real.callers
        weights = [real.probabilities[bunch.realizations[rows]] for _, bunch, rows in parts]
        self.probabilities = np.array([part.sum() for part in weights])
        self.group_starts = np.searchsorted([p[0] for p in parts], np.arange(real.pool.groups))
        self.bunches, self.in_order = [], False
        for bunch in real.bunches:
            numbers = np.array([n for n, part in enumerate(parts) if part[1] is bunch])
            means = [_mean(weights[n], bunch.table[bunch.outcomes[parts[n][2]]]) for n in numbers]
            table, outcomes = np.array(means), np.arange(len(numbers))
            self.bunches.append(Bunch(bunch.subproblem, bunch.passed, table, outcomes, numbers))


def _mean(weights: Floats, outcomes: Floats) -> Floats:
    # The clip keeps what all outcomes agree on exact.
    mean: Floats = weights / weights.sum() @ outcomes
    return mean.clip(outcomes.min(axis=0), outcomes.max(axis=0))


def _convex(lp: SubproblemLp) -> bool:
    """Say whether only right-hand sides, bounds and terms in the incoming state are random."""
    at, varying = lp.layout, lp.varying
    columns = [varying[varying < at.lower], lp.column[varying[varying >= at.matrix] - at.matrix]]
    return bool((np.concatenate(columns) < lp.parameters).all())


INITIAL_CUTS: dict[str, Callable[[PolicyGraph, BackwardPass], None]] = {
    "none": lambda graph, backward: None,
    "preliminary": preliminary_cuts,
    "mean": mean_value_cuts,
}
