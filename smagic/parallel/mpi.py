"""Keeps MPI ranks in step. In a process that runs alone, each function just does its work."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from smagic.errors import InputError, UsageError

T = TypeVar("T")

# The number of ranks, as MPICH, Intel MPI and Slurm's PMI, Open MPI, and MVAPICH give it.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
FAILURE_WAIT = 2.0  # seconds for which a rank that failed waits for the others to fail too

_alone = ContextVar("alone", default=False)


def world() -> Any:
    """Return the communicator of all ranks, or None in a process that runs alone."""
    sizes = {os.environ[name] for name in _SIZES if name in os.environ}
    if _alone.get() or not (sizes != {"1"} if sizes else "PMIX_RANK" in os.environ):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise UsageError(f"running on several ranks needs smagic[mpi]: {error}") from error
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


@contextmanager
def alone() -> Iterator[None]:
    """Let this rank work as if there were no others."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def is_first() -> bool:
    return not (ranks := world()) or ranks.rank == 0


def gathered(value: T) -> list[T]:
    """Return every rank's value, on every rank."""
    return ranks.allgather(value) if (ranks := world()) else [value]


def _attempt(action: Callable[[], Any]) -> Any:
    """Return the result or the exception. Raising it here would leave the other ranks waiting."""
    try:
        return action()
    except Exception as error:
        return error


def _raise_first(outcomes: Sequence[object]) -> None:
    failures = [(rank, end) for rank, end in enumerate(outcomes) if isinstance(end, Exception)]
    for rank, failure in failures:
        if len(failures) < len(outcomes):
            failure.add_note(f"on rank {rank} of {len(outcomes)}")
        raise failure


def from_all(action: Callable[[], T]) -> list[T]:
    """Run the action on every rank, and return all results. If any rank fails, all raise."""
    _raise_first(outcomes := gathered(_attempt(action)))
    return outcomes


def on_all(action: Callable[[], T]) -> T:
    """Run the action on every rank, and return this rank's result. If any fails, all raise."""
    results: list[T] = []
    from_all(lambda: results.append(action()))
    return results[0]


def on_first(action: Callable[[], T]) -> T:
    """Run the action on the first rank, and give every rank its result or its exception."""
    if not (ranks := world()):
        return action()
    with alone():
        outcome: Any = None if ranks.rank else _attempt(action)
    received = ranks.bcast(outcome)
    result: T = received if ranks.rank else outcome
    _raise_first([result])
    return result


def require_same(what: str, describe: Callable[[], object]) -> None:
    """Raise InputError unless all ranks describe the same thing. Each reads its own files."""
    if not world():
        return
    import hashlib

    digests = gathered(hashlib.sha256(repr(describe()).encode()).digest())
    for rank, digest in enumerate(digests):
        if digest != digests[0]:
            note = "every rank needs the same command and the same files"
            raise InputError.at(None, f"ranks 0 and {rank} have different {what}", notes=(note,))


def abort_unless_all_failed(failures: Any, code: int, report: Callable[[], None]) -> None:
    """Wait for the other ranks to fail too. If they do not, report the failure and end them all.

    `failures` is a duplicate of the world's communicator, since the others may be stuck in that.
    """
    everyone = failures.Ibarrier()
    # Of several ranks that failed, the lowest is the first to give up, and the one to report.
    deadline = time.monotonic() + FAILURE_WAIT + 0.25 * min(failures.rank, 8)
    while not everyone.Test():
        if time.monotonic() > deadline:
            report()
            time.sleep(0.1)  # for the launcher to pass the message on
            world().Abort(code)
        time.sleep(0.01)
