"""Keeping MPI ranks in step outside the solver. Alone, each function just does its work."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

_alone = ContextVar("alone", default=False)


def world() -> Any:
    """The communicator of all ranks, or None. Without a launcher, the solver is not imported."""
    if _alone.get() or not any(name.startswith(("PMI", "OMPI_", "MV2_")) for name in os.environ):
        return None
    from smagic.benders import ranks

    return ranks.world()


@contextmanager
def alone() -> Iterator[None]:
    """This rank works by itself. It may not call the solver, which would wait for the others."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


def is_first() -> bool:
    return not (ranks := world()) or ranks.rank == 0


def gathered(value: T) -> list[T]:
    """Every rank's value, on every rank."""
    return ranks.allgather(value) if (ranks := world()) else [value]


def on_first(action: Callable[[], T]) -> T:
    """The first rank acts, and all ranks get its result or its exception."""
    if not (ranks := world()):
        return action()
    outcome: Any = None
    if ranks.rank == 0:
        try:
            with alone():
                outcome = action()
        except Exception as error:
            outcome = error
    told = ranks.bcast(outcome)
    if isinstance(told, Exception):
        raise outcome or told
    result: T = told if ranks.rank else outcome
    return result


def on_all(action: Callable[[], T]) -> T:
    """Every rank acts. If any fails, all raise the first failure."""
    failure = None
    try:
        result = action()
    except Exception as error:
        failure = error
    failures = gathered(failure)
    for rank, found in enumerate(failures):
        if found is not None:
            if not all(failures):
                found.add_note(f"on rank {rank} of {len(failures)}")
            raise found
    return result


def require_same(what: str, describe: Callable[[], object]) -> None:
    """Ranks read their own files, which need not be the same ones."""
    if not world():
        return
    import hashlib

    from smagic.errors import InputError

    digests = gathered(hashlib.sha256(repr(describe()).encode()).digest())
    for rank, digest in enumerate(digests):
        if digest != digests[0]:
            note = "every rank needs the same command and the same files"
            raise InputError.at(None, f"ranks 0 and {rank} have different {what}", notes=(note,))
