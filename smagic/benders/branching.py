"""Solving all the branches of futures at given states, divided among the workers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders.run import Run
from smagic.benders.stage import CostToGo, Fan, Stage
from smagic.graph import Floats, Ints
from smagic.lp.batch import BOXED, STATES, STATUS, Batch, Solved

GRAIN = 1500.0  # microseconds of work that repay a lane, with its own start from another basis
MOST_LANES = 16


@dataclass(frozen=True, eq=False)
class Response:
    """`solved[f]` has axes (state, outcome), for fan f of the future."""

    future: CostToGo
    states: Floats
    solved: list[Solved]

    def at(self, rows: Ints) -> "Response":
        """For some of the states."""
        solved = [Solved(part.form, part.rows[rows]) for part in self.solved]
        return Response(self.future, self.states[rows], solved)

    def column(self, index: int) -> Floats:
        """One of the first columns of the results, as (state, branch)."""
        return self.by_branch([solved.rows[:, :, index] for solved in self.solved])

    def by_branch(self, parts: Sequence[Floats]) -> Floats:
        whole = np.empty((len(self.states), len(self.future.shares)))
        for fan, part in zip(self.future.fans, parts, strict=True):
            whole[:, fan.branches] = part
        return whole

    def slopes(self) -> Floats:
        """As (state, branch, entry of the state)."""
        whole = np.zeros((len(self.states), len(self.future.shares), self.states.shape[1]))
        for fan, solved in zip(self.future.fans, self.solved, strict=True):
            whole[:, fan.branches, : fan.spread.shape[1]] = solved.slope @ fan.spread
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


def solve_batches(run: Run, batches: Sequence[tuple[Stage, Batch]]) -> list[Floats]:
    """The rows of each batch's results.

    The work alone decides how it is cut into lanes, and each lane has its own bases, so the
    results are the same for any number of threads and ranks.
    """
    totals: dict[Stage, float] = {}
    for stage, batch in batches:
        totals[stage] = totals.get(stage, 0.0) + len(batch) * stage.solver.effort
        run.lp_solves += len(batch)
    done = dict.fromkeys(totals, 0.0)
    lanes: dict[tuple[Stage, int], list[tuple[int, Batch]]] = {}
    for number, (stage, batch) in enumerate(batches):
        effort, total = stage.solver.effort, totals[stage]
        count = min(MOST_LANES, 1 << max(0, int(total / GRAIN).bit_length() - 1))
        if count == 1 or not len(batch):
            lanes.setdefault((stage, 0), []).append((number, batch))
            continue
        lane_of = ((done[stage] + effort * (0.5 + np.arange(len(batch)))) * count // total).astype(
            int
        )
        done[stage] += effort * len(batch)
        for lane in range(lane_of[0], lane_of[-1] + 1):
            first, end = np.searchsorted(lane_of, [lane, lane + 1])
            if first < end:
                lanes.setdefault((stage, lane), []).append((number, batch.part(slice(first, end))))

    def solve(key: tuple[Stage, int]) -> list[Floats]:
        worker = key[0].worker(key[1])
        return [worker.solve(part) for _, part in lanes[key]]

    keys = sorted(lanes, key=lambda key: (key[1], key[0].index))
    homes = [stage.index + lane for stage, lane in keys]
    pieces: list[list[Floats]] = [[] for _ in batches]
    solved = run.workers.map(solve, keys, homes, sum(totals.values()))
    for key, results in zip(keys, solved, strict=True):
        for (number, _), rows in zip(lanes[key], results, strict=True):
            pieces[number].append(rows)
            if (rows[:, STATUS] == BOXED).any():
                run.boxed.add(key[0])
    return [parts[0] if len(parts) == 1 else np.concatenate(parts) for parts in pieces]
