"""Threads and MPI ranks. Every rank runs the whole method, and only the LP solves are divided."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from smagic.benders.ranks import world

T = TypeVar("T")
R = TypeVar("R")

WORTH_A_THREAD = 400.0  # microseconds of work


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """Use it as a context manager, which ends its threads."""

    def __init__(self, threads: int | None = None) -> None:
        self.world = world()
        self.rank: int = self.world.rank if self.world else 0
        self.ranks: int = self.world.size if self.world else 1
        self.threads = threads or (1 if self.world else cores())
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
        effort: float = WORTH_A_THREAD,
    ) -> list[R]:
        """The results in order, on every rank.

        Tasks with the same home always go to the same rank, which holds their bases.
        """
        if not self.world:
            return self._map_here(function, tasks, effort)
        owners = [home % self.ranks for home in homes or range(len(tasks))]
        mine = [task for task, owner in zip(tasks, owners, strict=True) if owner == self.rank]
        try:
            done: list[R] | Exception = self._map_here(function, mine, effort / self.ranks)
        except Exception as error:  # every rank must raise it, or the others would wait for ever
            done = error
        gathered = self.world.allgather(done)
        for part in gathered:
            if isinstance(part, Exception):
                raise part
        parts = [iter(part) for part in gathered]
        return [next(parts[owner]) for owner in owners]

    def _map_here(self, function: Callable[[T], R], tasks: Sequence[T], effort: float) -> list[R]:
        threads = min(self.threads, len(tasks))
        if threads < 2 or effort < WORTH_A_THREAD:
            return [function(task) for task in tasks]
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1, "smagic")
        queue = iter(enumerate(tasks))
        results: dict[int, R] = {}

        def drain() -> None:
            for index, task in queue:
                results[index] = function(task)

        helpers = [self._pool.submit(drain) for _ in range(threads - 1)]
        try:
            drain()
        finally:
            list(queue)  # after a failure, leave the other threads nothing more to start
            for helper in helpers:
                helper.result()
        return [results[index] for index in range(len(tasks))]

    def first(self, value: T | None) -> T | None:
        """The first rank's value that is not None, so that all ranks act alike."""
        values = self.world.allgather(value) if self.world else [value]
        return next((value for value in values if value is not None), None)
