"""How much work goes into an explanation, and how a set is made small within that."""

import time
from collections.abc import Callable
from typing import TypeVar

from smagic.benders.options import Options
from smagic.benders.run import Run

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
