"""Solving all the branches of futures at given states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders.lanes import solve_batches
from smagic.benders.run import Run
from smagic.benders.stage import CostToGo, Fan
from smagic.graph import Floats, Ints
from smagic.lp.batch import STATES, Batch, Solved


@dataclass(frozen=True, eq=False)
class Response:
    """`solved[f]` has axes (state, outcome), for fan f of the future."""

    future: CostToGo
    states: Floats
    solved: list[Solved]

    def at(self, rows: Ints) -> "Response":
        """For some of the states."""
        solved = [Solved(part.lp, part.rows[rows]) for part in self.solved]
        return Response(self.future, self.states[rows], solved)

    def column(self, index: int) -> Floats:
        """One of the first columns of the results, as (state, branch)."""
        return self.by_branch([solved.rows[:, :, index] for solved in self.solved])

    def by_branch(self, parts: Sequence[Floats]) -> Floats:
        if self.future.plain:
            return parts[0].copy()
        whole = np.empty((len(self.states), len(self.future.shares)))
        for fan, part in zip(self.future.fans, parts, strict=True):
            whole[:, fan.branches] = part
        return whole

    def slopes(self) -> Floats:
        """As (state, branch, entry of the state)."""
        if self.future.plain:
            return self.solved[0].subgradient.copy()
        whole = np.zeros((len(self.states), len(self.future.shares), self.states.shape[1]))
        for fan, solved in zip(self.future.fans, self.solved, strict=True):
            whole[:, fan.branches, : fan.spread.shape[1]] = solved.subgradient @ fan.spread
        return whole


def respond(
    run: Run,
    requests: Sequence[tuple[CostToGo, Floats]],
    detail: int = STATES,
    relaxed: bool = False,
) -> list[Response]:
    fans = [(fan, states) for future, states in requests for fan in future.fans]
    batches = [(fan.stage, _batch(fan, states, detail, relaxed)) for fan, states in fans]
    results = iter(solve_batches(run, batches))
    return [
        Response(future, states, [_arranged(fan, states, next(results)) for fan in future.fans])
        for future, states in requests
    ]


def _batch(fan: Fan, states: Floats, detail: int, relaxed: bool) -> Batch:
    """The longer of the two lists is walked in the inner loop, as its neighbours lie closer."""
    count, outcomes = len(states), len(fan.outcomes)
    if count > outcomes:
        outcome, state = np.divmod(np.arange(count * outcomes), count)
    else:
        state, outcome = np.divmod(np.arange(count * outcomes), outcomes)
    return Batch(states[:, fan.passed], state, fan.table, fan.outcomes[outcome], detail, relaxed)


def _arranged(fan: Fan, states: Floats, rows: Floats) -> Solved:
    count, outcomes, width = len(states), len(fan.outcomes), rows.shape[1]
    if count > outcomes:
        return Solved(fan.stage.form, rows.reshape(outcomes, count, width).swapaxes(0, 1))
    return Solved(fan.stage.form, rows.reshape(count, outcomes, width))
