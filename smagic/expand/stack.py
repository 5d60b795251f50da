"""Gives the compiler, which recurses on nesting, the stack that the limit on nesting needs.

The recursion limit, the garbage collector and the stack size of new threads belong to the whole
process, and several threads may compile at once. So all three are changed under one lock.
"""

import gc
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from smagic.limits import Limits

T = TypeVar("T")

DEEPEST = 60_000  # levels of nesting, whatever limit the user asks for
_FRAMES_PER_LEVEL = 50
_BYTES_PER_LEVEL = 16_384

_lock = threading.Lock()
_running = 0  # tasks that rely on the raised recursion limit
_usual_limit = 0  # the recursion limit before the first of them began


def with_deep_stack(nesting: int, task: Callable[[], T]) -> T:
    """Run `task` with enough stack for `nesting` levels of brackets, and return its result."""
    return _run(nesting, task) if nesting <= Limits.nesting else _run_in_thread(nesting, task)


def _run(nesting: int, task: Callable[[], T]) -> T:
    """Run `task` with the recursion limit raised and the garbage collector paused.

    The limit only rises while any task runs, and the last one to end restores it. The collector
    would only rescan the growing graph. The task that paused it resumes it, without waiting for
    the others, so that a stream of overlapping tasks cannot keep it off for ever.
    """
    global _running, _usual_limit
    with _lock:
        limit, collecting = sys.getrecursionlimit(), gc.isenabled()
        _usual_limit = _usual_limit if _running else limit
        sys.setrecursionlimit(max(limit, _usual_limit + _FRAMES_PER_LEVEL * nesting))
        _running += 1
        gc.disable()
    try:
        return task()
    finally:
        with _lock:
            _running -= 1
            if collecting:
                gc.enable()
            if not _running:
                sys.setrecursionlimit(_usual_limit)


def _run_in_thread(nesting: int, task: Callable[[], T]) -> T:
    """Run `task` in a new thread, since only a new thread can choose the size of its C stack."""
    results: list[T] = []
    failures: list[BaseException] = []

    def run() -> None:
        try:
            results.append(_run(nesting, task))
        except BaseException as failure:
            failures.append(failure)

    thread = threading.Thread(target=run, daemon=True)
    with _lock:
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
