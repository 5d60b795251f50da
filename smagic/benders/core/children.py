"""Solves the children of a cost-to-go function: every realization, at each of some states.

The realizations that share a subproblem are a *bunch*, and go to the LP engine as one `Batch`. Its
results come back as `Solved`, and `detail` says whether those have the decisions and duals too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders.core.batches import solve_warm
from smagic.benders.core.cost_to_go import Bunch, CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.graph import Bools, Floats, Ints
from smagic.lp.batch import INFEASIBLE, STATES, Batch, Solved

TrialStates = Sequence[tuple[CostToGo, Floats]]
"""Some cost-to-go functions, each with a row for each state at which to evaluate it."""


@dataclass(frozen=True, eq=False)
class Children:
    """The solved children. `solved[b]` has the axes (state, outcome), for bunch b."""

    cost_to_go: CostToGo
    states: Floats
    solved: list[Solved]

    def at(self, rows: Ints) -> "Children":
        """Return those of some of the states."""
        solved = [Solved(part.lp, part.results[rows]) for part in self.solved]
        return Children(self.cost_to_go, self.states[rows], solved)

    def by_realization(self, parts: Sequence[Floats]) -> Floats:
        """Join an array for each bunch into one with the axes (state, realization)."""
        if self.cost_to_go.in_order:
            return parts[0].copy()
        whole = np.empty((len(self.states), len(self.cost_to_go.probabilities)))
        for bunch, part in zip(self.cost_to_go.bunches, parts, strict=True):
            whole[:, bunch.realizations] = part
        return whole

    def values(self) -> Floats:
        """Return each child's value, or its least violation if it is infeasible."""
        return self.by_realization([part.value for part in self.solved])

    def infeasible(self) -> Bools:
        return np.equal(self.by_realization([part.status for part in self.solved]), INFEASIBLE)

    def subgradients(self) -> Floats:
        """Return the subgradients of the values, with the axes (state, realization, entry)."""
        if self.cost_to_go.in_order:
            return self.solved[0].subgradient.copy()
        count, width = self.states.shape
        whole = np.zeros((count, len(self.cost_to_go.probabilities), width))
        for bunch, part in zip(self.cost_to_go.bunches, self.solved, strict=True):
            in_state = part.subgradient @ bunch.to_state
            whole[:, bunch.realizations, : in_state.shape[2]] = in_state
        return whole

    def bound(self) -> float:
        """Return a lower bound on the cost-to-go at the first state; +inf if that is infeasible."""
        values = np.where(self.infeasible(), np.inf, self.values())
        return float(self.cost_to_go.risk.evaluate(self.cost_to_go.probabilities, values)[0])

    def first_decisions(self) -> Floats:
        """Return the decisions of the first realization at the first state."""
        x: Floats = self.solved[0].decisions[0, self.cost_to_go.bunches[0].realizations.argmin()]
        return x


def solve_children(
    run: Run, trial_states: TrialStates, detail: int = STATES, relaxed: bool = False
) -> list[Children]:
    """Solve them all in one go. With `relaxed`, integer variables are taken as continuous."""
    pairs = [(bunch, states) for cost_to_go, states in trial_states for bunch in cost_to_go.bunches]
    batches = [(b.subproblem, _batch(b, states, detail, relaxed)) for b, states in pairs]
    results = iter(solve_warm(run, batches))
    return [
        Children(c, states, [_arranged(bunch, states, next(results)) for bunch in c.bunches])
        for c, states in trial_states
    ]


def solve_root(graph: PolicyGraph, run: Run, detail: int = STATES) -> Children:
    """Solve the root from the initial state. Its outcomes are the children of `graph.entry`."""
    return solve_children(run, [(graph.entry, graph.initial[None, :])], detail)[0]


def _batch(bunch: Bunch, states: Floats, detail: int, relaxed: bool) -> Batch:
    """Put the longer of the two lists in the inner loop, because its neighbours lie closer."""
    count, outcomes = len(states), len(bunch.outcomes)
    outer, inner = np.divmod(np.arange(count * outcomes), max(count, outcomes))
    state, outcome = (inner, outer) if count > outcomes else (outer, inner)
    passed = states[:, bunch.passed]
    return Batch(passed, state, bunch.table, bunch.outcomes[outcome], detail, relaxed)


def _arranged(bunch: Bunch, states: Floats, rows: Floats) -> Solved:
    count, outcomes, width = len(states), len(bunch.outcomes), rows.shape[1]
    if count > outcomes:
        return Solved(bunch.subproblem.lp, rows.reshape(outcomes, count, width).swapaxes(0, 1))
    return Solved(bunch.subproblem.lp, rows.reshape(count, outcomes, width))
