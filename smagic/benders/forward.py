"""Following the policy along many paths at once. Outcomes need not be few enough to list."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smagic.benders.network import Network
from smagic.benders.sampling import Sampler
from smagic.benders.stage import CostToGo, Stage
from smagic.benders.tree import distinct_rows
from smagic.graph import Floats, Ints
from smagic.graph.arrays import distinct
from smagic.lp.batch import INFEASIBLE, STATES, Batch, Solved
from smagic.lp.engine import Workspace

Solve = Callable[[Sequence[tuple[Stage, Batch]]], list[Floats]]


@dataclass(frozen=True, eq=False)
class Step:
    """The paths that go from one future into one stage. Arrays have a row for each."""

    depth: int  # 0 at the root
    future: CostToGo
    stage: Stage
    paths: Ints
    states: Floats  # of the future
    links: Ints
    picks: Ints
    weights: Floats
    solved: Solved

    @property
    def nodes(self) -> Ints:
        return self.future.links.children[self.links]


def walk(
    network: Network, count: int, sampler: Sampler, solve: Solve, detail: int = STATES
) -> Iterator[Step]:
    """The steps of `count` paths, by depth. A path ends where it is infeasible."""
    start = np.arange(count), np.tile(network.graph.initial, (count, 1)), np.ones(count)
    arrivals, depth = {network.top: [start]}, 0
    while arrivals:
        moves, batches = [], []
        for future, parts in arrivals.items():
            paths, states, weights = (np.concatenate(part) for part in zip(*parts, strict=True))
            choice = sampler(future, depth, paths, weights)
            kinds = future.link_kinds[choice.links]
            for kind in distinct(kinds):
                own = np.flatnonzero(kinds == kind)
                rows, links, picks = choice.arrivals[own], choice.links[own], choice.picks[own]
                batch, solve_of = _batch(future, states[rows], links, picks, detail)
                batches.append((future.stages[links[0]], batch))
                moves.append(
                    (future, paths[rows], states[rows], links, picks, choice.weights[own], solve_of)
                )
        arrivals = {}
        for (stage, _), move, results in zip(batches, moves, solve(batches), strict=True):
            step = Step(depth, move[0], stage, *move[1:-1], Solved(stage.form, results[move[-1]]))
            yield step
            if stage.future and (on := step.solved.status != INFEASIBLE).any():
                onward = step.paths[on], step.solved.state[on], step.weights[on]
                arrivals.setdefault(stage.future, []).append(onward)
        depth += 1


def _batch(
    future: CostToGo, states: Floats, links: Ints, picks: Ints, detail: int
) -> tuple[Batch, Ints]:
    """The solves, in an order in which like follows like, and which of them is each path's."""
    members, states = np.take(future.members, links), states[:, future.passed[links[0]]]
    rows, solve_of = distinct_rows(np.column_stack([states, picks, members]))
    table = future.stages[links[0]].form.values(members[rows], picks[rows])
    each = np.arange(len(rows))
    return Batch(states[rows], each, table, each, detail), solve_of


class ColdStart:
    """Solves with bases of its own, so that the results depend on nothing that was solved before.

    Use one for each block of paths; threads may then run blocks side by side.
    """

    def __init__(self, network: Network) -> None:
        self.solves = 0
        # Only a cycle comes back to a stage often enough for its basis to be worth keeping.
        self._kept: dict[Stage, Workspace] | None = {} if network.cyclic else None

    def __call__(self, batches: Sequence[tuple[Stage, Batch]]) -> list[Floats]:
        results = []
        for stage, batch in batches:
            self.solves += len(batch)
            if self._kept is None:
                with stage.solver.borrowed() as worker:
                    results.append(worker.solve(batch))
            else:
                results.append(self._kept.setdefault(stage, Workspace(stage.solver)).solve(batch))
        return results
