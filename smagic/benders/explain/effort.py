"""How much work goes into an explanation, and how a set is made small within that."""

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from smagic.benders.options import Options
from smagic.benders.run import Run
from smagic.graph import Bools, Ints

T = TypeVar("T")

# The least seconds, and the multiple of the solve's, for finding a cause and for narrowing it.
SEARCH, NARROWING = (20.0, 3.0), (3.0, 1.0)


class Effort:
    """Side runs that end at the user's time limit and interrupt, or at a deadline of their own."""

    def __init__(self, run: Run) -> None:
        self._run, self._solve = run, max(run.seconds, run.log[-1].seconds if run.log else 0.0)
        self.search = self._for(*SEARCH)

    def narrowing(self) -> Run:
        return self._for(*NARROWING)

    def _for(self, least: float, multiple: float) -> Run:
        side = self._run.aside(Options())
        side.deadline = min(side.deadline, time.perf_counter() + max(least, multiple * self._solve))
        return side

    def once(self, job: Callable[[], T]) -> T:
        """Do it on one rank, so that all have the same result whenever a deadline falls."""
        return self._run.workers.map(lambda job: job(), [job])[0]


def irreducible(
    members: Ints, shows: Callable[[Ints], bool | None], halted: Callable[[], object]
) -> tuple[Ints, bool]:
    """Chinneck's deletion filter, by blocks that grow while they can be spared.

    `shows` says whether a subset still shows the fault, or None if it cannot tell. The first
    members are the first to go. Also returns whether all that are left were proved to be needed.
    """
    kept: Bools = np.ones(len(members), bool)
    first, size, proved = 0, max(1, len(members) // 2), True
    while first < len(members):
        if halted():
            return members[kept], False
        size = min(size, len(members) - first)
        kept[first : first + size] = False
        if spared := shows(members[kept]):
            first, size = first + size, 2 * size
            continue
        kept[first : first + size] = True
        if size == 1:
            first, proved = first + 1, proved and spared is not None
        size = max(1, size // 2)
    return members[kept], proved
