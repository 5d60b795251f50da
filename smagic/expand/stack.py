"""Gives the compiler, which recurses on nesting, the stack that the limit on nesting needs."""

import gc
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from smagic.limits import Limits

T = TypeVar("T")

DEEPEST = 60_000  # whatever the limit
_FRAMES_PER_LEVEL = 50
_BYTES_PER_LEVEL = 16_384


def with_room(nesting: int, task: Callable[[], T]) -> T:
    """Also pauses the garbage collector, which would only rescan the growing graph."""
    frames, collecting = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(frames + _FRAMES_PER_LEVEL * nesting)
    gc.disable()
    try:
        return task() if nesting <= Limits.nesting else _in_thread(nesting, task)
    finally:
        sys.setrecursionlimit(frames)
        if collecting:
            gc.enable()


def _in_thread(nesting: int, task: Callable[[], T]) -> T:
    """Only a new thread can choose the size of its C stack."""
    results: list[T] = []
    failures: list[BaseException] = []

    def run() -> None:
        try:
            results.append(task())
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=run, daemon=True)
    usual = threading.stack_size(2**23 + _BYTES_PER_LEVEL * nesting)
    try:
        thread.start()
    except RuntimeError as refusal:
        raise MemoryError from refusal
    finally:
        threading.stack_size(usual)
    thread.join()
    if failures:
        raise failures[0]
    return results[0]
