"""Divides tasks among threads and MPI ranks, and gives every rank all the results."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from smagic.parallel import mpi

T = TypeVar("T")
R = TypeVar("R")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """The threads of this rank, and the other ranks. As a context manager, it ends its threads."""

    def __init__(self, threads: int | None = None) -> None:
        world = mpi.world()
        self.rank, self.ranks = (int(world.rank), int(world.size)) if world else (0, 1)
        self.threads = threads or (1 if world else cores())
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def map(
        self,
        function: Callable[[T], R],
        tasks: Sequence[T],
        homes: Sequence[int] | None = None,
        threaded: bool = True,
    ) -> list[R]:
        """Return the function's result for each task, in order, on every rank.

        Tasks with the same home always go to the same rank, which holds their bases. Work that is
        too small to repay waking a thread is passed with `threaded` off.
        """
        if self.ranks == 1:
            return self.map_here(function, tasks, threaded)
        owners = [home % self.ranks for home in homes or range(len(tasks))]
        mine = [task for task, owner in zip(tasks, owners, strict=True) if owner == self.rank]
        parts = list(map(iter, mpi.from_all(lambda: self.map_here(function, mine, threaded))))
        return [next(parts[owner]) for owner in owners]

    def once(self, job: Callable[[], R]) -> R:
        """Do a job on one rank, so that all have the same result wherever a deadline falls."""
        return self.map(lambda job: job(), [job])[0]

    def map_here(
        self, function: Callable[[T], R], tasks: Sequence[T], threaded: bool = True
    ) -> list[R]:
        """Return the function's result for each task, all from this rank's threads."""
        threads = min(self.threads, len(tasks))
        if threads < 2 or not threaded:
            return [function(task) for task in tasks]
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "smagic")
        queue = iter(enumerate(tasks))
        results: dict[int, R] = {}

        def drain() -> None:
            for index, task in queue:
                results[index] = function(task)

        # The calling thread works too, so that short tasks do not wait for another to wake.
        helpers = [self._pool.submit(drain) for _ in range(threads - 1)]
        try:
            drain()
        finally:
            list(queue)  # after a failure, leave the other threads nothing more to start
            for helper in helpers:
                helper.result()
        return [results[index] for index in range(len(tasks))]
