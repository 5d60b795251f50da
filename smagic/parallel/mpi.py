"""Keeps MPI ranks in step. In a process that runs alone, each function just does its work."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event
from typing import Any, TypeVar

from smagic.errors import HaltedError, InputError, UsageError

T = TypeVar("T")

# The number of ranks, as Open MPI, MVAPICH, and MPICH, Intel MPI and Slurm's PMI-2 give it.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "PMI_SIZE")
# A rank's own number, from PMIx and from Hydra with a port, which do not give the total.
_RANKS = ("PMIX_RANK", "PMI_ID")
SWITCH = "SMAGIC_NO_MPI"  # the variable that makes every process work alone
POLL = 0.05  # seconds between looks at a long job
FAILURE_WAIT = 2.0  # seconds for which a rank that failed waits for the others to fail too

_ADVICE = f"to let each process solve its own problem, set {SWITCH}=1"
_alone = ContextVar("alone", default=False)


def world() -> Any:
    """Return the communicator of all ranks, or None in a process that runs alone."""
    if _alone.get() or os.environ.get(SWITCH, "") not in ("", "0"):
        return None
    name, size = _launched()
    if not name or size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        message = f"running on several ranks needs smagic[mpi]: {error}"
        raise UsageError(f"{message}\n   = {_ADVICE}") from error
    if MPI.COMM_WORLD.size > 1:
        return MPI.COMM_WORLD
    if size:
        raise UsageError(
            f"the launcher started {size} ranks ({name}={size}), but MPI sees only 1\n"
            "   = use the mpiexec of the MPI that mpi4py loads, or give srun the right --mpi\n"
            f"   = {_ADVICE}"
        )
    return None


def _launched() -> tuple[str, int | None]:
    """Return the variable that shows a launcher, or "", and the number of ranks if it is given."""
    names = [*_SIZES]
    ranked = next((name for name in _RANKS if name in os.environ), "")
    # Slurm's counts also reach batch scripts, the shell of `srun --pty`, and Hydra's ranks, of
    # which they say nothing.
    if ranked == "PMIX_RANK":
        names += ["SLURM_STEP_NUM_TASKS", "SLURM_NTASKS"]
    elif not ranked and "SLURM_PTY_PORT" not in os.environ:
        names += ["SLURM_STEP_NUM_TASKS"]
    for name in names:
        if (size := os.environ.get(name, "")).isdecimal():
            return name, int(size)
    return ranked, None


@contextmanager
def alone() -> Iterator[None]:
    """Let this rank work as if there were no others."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def rank() -> int:
    """Return the number of this rank, which is 0 in a process that runs alone."""
    return int(ranks.rank) if (ranks := world()) else 0


def is_first() -> bool:
    return rank() == 0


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


def patiently(job: Callable[[Callable[[], bool]], T], halt: Callable[[], bool]) -> T:
    """Run a long job on every rank, and return this rank's result. If any fails, all raise.

    The job gets a function that says when to give up. It does so once `halt` is true on any rank,
    and all then raise HaltedError. Ranks that are done sleep, where a plain collective would spin.
    """
    from concurrent.futures import ThreadPoolExecutor, wait

    stop = Event()
    with ThreadPoolExecutor(1, "smagic") as pool:
        try:
            future = pool.submit(job, stop.is_set)
            while True:
                done = bool(wait([future], POLL).done)
                states = gathered((done, halt()))
                if any(halted for _, halted in states):
                    raise HaltedError
                if all(finished for finished, _ in states):
                    return on_all(future.result)
                time.sleep(POLL * done)
        finally:
            stop.set()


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
