"""Dividing batches of solves among the workers.

The work alone decides how it is cut into lanes, and each lane has its own bases, so the results
are the same for any number of threads and ranks.
"""

from collections.abc import Sequence

import numpy as np

from smagic.benders.run import Run
from smagic.benders.stage import Stage
from smagic.graph import Floats
from smagic.lp.batch import STATUS, UNBOUNDED, Batch

GRAIN = 1500.0  # microseconds of work that repay a lane, with its own start from another basis
MOST_LANES = 16

Lanes = dict[tuple[Stage, int], list[tuple[int, slice]]]
"""For a lane of a stage, its parts of the batches."""


def solve_batches(run: Run, batches: Sequence[tuple[Stage, Batch]]) -> list[Floats]:
    """The rows of each batch's results."""
    results = [np.empty((len(b), len(stage.form.result_scales(b.detail)))) for stage, b in batches]
    lanes, effort = _divide(batches)
    keys, remote = sorted(lanes, key=lambda key: (key[1], key[0].index)), run.workers.ranks > 1

    def solve(key: tuple[Stage, int]) -> list[Floats]:
        worker = key[0].worker(key[1])
        return [worker.solve(batches[n][1].part(own), results[n][own]) for n, own in lanes[key]]

    solved = run.workers.map(solve, keys, [stage.index + lane for stage, lane in keys], effort)
    for key, parts in zip(keys, solved, strict=True) if remote else ():
        for (number, own), rows in zip(lanes[key], parts, strict=True):
            results[number][own] = rows
    for (stage, _), rows in zip(batches, results, strict=True):
        run.lp_solves += len(rows)
        if UNBOUNDED in rows[:, STATUS]:
            run.boxed.add(stage)
    return results


def _divide(batches: Sequence[tuple[Stage, Batch]]) -> tuple[Lanes, float]:
    """Each stage's solves, taken in order, are cut into runs of equal length."""
    totals: dict[Stage, int] = {}
    for stage, batch in batches:
        totals[stage] = totals.get(stage, 0) + len(batch)
    efforts = {stage: total * stage.effort for stage, total in totals.items()}
    lanes: Lanes = {}
    done = dict.fromkeys(totals, 0)
    for number, (stage, batch) in enumerate(batches):
        count = min(MOST_LANES, 1 << max(0, int(efforts[stage] / GRAIN).bit_length() - 1))
        length, first = -(-totals[stage] // count), done[stage]
        done[stage] += len(batch)
        for lane in range(first // length, -(-done[stage] // length)) if len(batch) else ():
            own = slice(max(0, lane * length - first), (lane + 1) * length - first)
            lanes.setdefault((stage, lane), []).append((number, own))
    return lanes, sum(efforts.values())
