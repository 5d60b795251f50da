"""The ways to solve batches of LPs: from the bases of the training, or from none."""

from collections.abc import Callable, Sequence

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import Subproblem
from smagic.benders.core.run import Run
from smagic.graph import Floats
from smagic.lp.batch import STATUS, UNBOUNDED, Batch
from smagic.lp.engine import Solver, Workspace

Batches = Sequence[tuple[Subproblem, Batch]]
Solve = Callable[[Batches], list[Floats]]
_Chunks = dict[tuple[Subproblem, int], list[tuple[int, slice]]]  # each one's parts of the batches


def solve_warm(run: Run, batches: Batches) -> list[Floats]:
    """Return the result rows of each batch, solved by the workers from the training's bases.

    The work alone decides how it is cut into chunks, and each chunk has a workspace of its own. So
    the results are the same for any number of threads and ranks.
    """
    results = [np.empty((len(b), len(s.lp.result_scales(b.detail)))) for s, b in batches]
    chunks, effort = _chunks(batches)
    keys = sorted(chunks, key=lambda key: (key[1], key[0].index))

    def solve(key: tuple[Subproblem, int]) -> list[Floats]:
        workspace = key[0].workspace(key[1])
        return [workspace.solve(batches[n][1].part(at), results[n][at]) for n, at in chunks[key]]

    solved = run.divide(solve, keys, [s.index + number for s, number in keys], effort)
    for key, parts in zip(keys, solved, strict=True) if run.workers.ranks > 1 else ():
        for (number, span), rows in zip(chunks[key], parts, strict=True):
            results[number][span] = rows
    for (subproblem, _), rows in zip(batches, results, strict=True):
        run.count(len(rows))
        subproblem.was_unbounded |= UNBOUNDED in rows[:, STATUS]
    return results


def _chunks(batches: Batches) -> tuple[_Chunks, float]:
    """Cut each subproblem's solves, in order, into equal chunks. Also return their effort."""
    totals: dict[Subproblem, int] = {}
    for subproblem, batch in batches:
        totals[subproblem] = totals.get(subproblem, 0) + len(batch)
    efforts = {subproblem: total * subproblem.effort for subproblem, total in totals.items()}
    chunks: _Chunks = {}
    done = dict.fromkeys(totals, 0)
    for number, (subproblem, batch) in enumerate(batches):
        worth = max(1, int(efforts[subproblem] / tuning.CHUNK_EFFORT))
        count = min(tuning.MOST_CHUNKS, 1 << worth.bit_length() - 1)  # a power of two
        length, first = -(-totals[subproblem] // count), done[subproblem]
        done[subproblem] += len(batch)
        for chunk in range(first // length, -(-done[subproblem] // length)) if len(batch) else ():
            span = slice(max(0, chunk * length - first), (chunk + 1) * length - first)
            chunks.setdefault((subproblem, chunk), []).append((number, span))
    return chunks, sum(efforts.values())


class ColdStart:
    """Solves in the calling thread, so that no result depends on what others solved before.

    Use one for each block of paths; threads may then run blocks side by side.
    """

    def __init__(self, cyclic: bool) -> None:
        self.solves = 0
        # Only a cycle comes back to a subproblem often enough for its basis to be worth keeping.
        self._kept: dict[Subproblem, Workspace] | None = {} if cyclic else None

    def __call__(self, batches: Batches) -> list[Floats]:
        return [self._solve(*pair) for pair in batches]

    def _solve(self, subproblem: Subproblem, batch: Batch) -> Floats:
        self.solves += len(batch)
        if self._kept is not None:
            return self._kept.setdefault(subproblem, Workspace(subproblem.solver)).solve(batch)
        with subproblem.solver.borrowed() as workspace:
            return workspace.solve(batch)


class Nudged:
    """Solves cold in the calling thread, with ties broken by the sign of a cost on each state."""

    def __init__(self, signs: Floats) -> None:
        self.signs, self.solves = signs, 0

    def __call__(self, batches: Batches) -> list[Floats]:
        self.solves += sum(len(batch) for _, batch in batches)
        return [self._workspace(subproblem.solver).solve(batch) for subproblem, batch in batches]

    def _workspace(self, solver: Solver) -> Workspace:
        nudged = Solver(solver.lp.nudged(self.signs), solver.pool, solver.settings)
        nudged.kernel, nudged.radius = solver.kernel, solver.radius
        return Workspace(nudged)
