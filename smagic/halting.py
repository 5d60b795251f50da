"""Ends long work at a deadline or on an interrupt."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

from smagic.errors import HaltedError

T = TypeVar("T")

POLL = 0.05  # seconds between looks at a job that is attended
PATIENCE = 1.0  # seconds that such a job gets to end by itself, with the best that it has found
_ATTENDED = "smagic-attended"


@dataclass(eq=False)
class Halt:
    """Tells work to end, once `stop` is set or `time.perf_counter` reaches the deadline."""

    stop: threading.Event = field(default_factory=threading.Event)
    deadline: float = math.inf

    def __call__(self) -> bool:
        return self.stop.is_set() or time.perf_counter() >= self.deadline

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.perf_counter())

    def check(self) -> None:
        """Raise HaltedError if it is time to end."""
        if self():
            raise HaltedError


NEVER = Halt()


def attended(job: Callable[[], T], halt: Halt) -> T:
    """Do a job in a thread of its own, and raise HaltedError if it does not heed a halt in time.

    On a large program HiGHS may go for seconds without a look at the clock. A job that is given up
    runs on until it notices, so it must share nothing that the caller will change.
    """
    result: Future[T] = Future()

    def work() -> None:
        try:
            result.set_result(job())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=work, name=_ATTENDED).start()
    while not halt() and not result.done():
        wait([result], POLL)
    if not wait([result], PATIENCE).done:
        raise HaltedError
    return result.result()


def jobs_given_up() -> bool:
    """Say whether an attended job is still running, for which Python would wait at its exit."""
    threads = [thread for thread in threading.enumerate() if thread.name == _ATTENDED]
    for thread in threads:
        thread.join(POLL)
    return any(thread.is_alive() for thread in threads)
