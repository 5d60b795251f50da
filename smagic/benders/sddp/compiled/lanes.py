"""Divides compiled work into tasks, and gives each task a lane of its own.

The work alone decides how it is cut into tasks, so the cuts are the same for any number of threads
and ranks. Work that is not worth dividing is repeated by every rank in one more lane, whose bases
therefore stay the same on all of them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.run import Run
from smagic.benders.sddp.compiled.graph import CompiledGraph
from smagic.benders.sddp.compiled.structs import Lane

COMMON = -1  # the lane of the work that every rank repeats


class Lanes:
    """Holds the lanes of a compiled graph, each made when a task first needs it."""

    def __init__(self, compiled: CompiledGraph, run: Run) -> None:
        self.compiled, self.run = compiled, run
        affordable = tuning.MOST_WORKSPACES // len(compiled.graph.subproblems)
        self.most = int(np.clip(affordable, *tuning.LANES))
        self.made: dict[int, Lane] = {}

    def __getitem__(self, task: int) -> Lane:
        if task not in self.made:
            self.made[task] = self.compiled.new_lane()
        return self.made[task]

    def tasks(self, parts: int, effort: float) -> int:
        """Return the number of tasks for some work, which is a power of two if it can be."""
        worth = max(1, int(effort / tuning.TASK_EFFORT))
        return min(parts, self.most, 1 << worth.bit_length() - 1)

    def one_for_each(self, paths: int) -> bool:
        """Say whether each of so many paths gets a lane of its own."""
        worth = self.compiled.cut_effort >= tuning.TASK_EFFORT
        return paths == 1 or (paths <= self.most and worth)

    def divide(
        self,
        job: Callable[[int], object],
        written: Callable[[int], list[np.ndarray]],
        tasks: Sequence[int],
    ) -> None:
        """Run each task in its lane. Ranks then pass on the parts of arrays that they wrote."""
        run, shared = self.run, self.run.workers.ranks > 1

        def task(number: int) -> tuple[int, list[np.ndarray]]:
            lane = self[number]
            lane.solves = 0
            job(number)
            return lane.solves, written(number) if shared else []

        for number, (solves, found) in zip(tasks, run.workers.map(task, tasks, tasks), strict=True):
            run.count(solves)
            for part, values in zip(written(number) if shared else (), found, strict=True):
                part[...] = values
