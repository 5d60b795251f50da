"""Under an MPI launcher: one rank speaks, and a failure on any rank ends them all."""

import time
from collections.abc import Callable
from typing import Any

from smagic.cli.terminal import hush
from smagic.policy import team

PATIENCE = 2.0  # seconds for which a rank that failed waits for the others to fail too
_failures: list[Any] = []  # a communicator apart from the work, in which ranks may be stuck


def join() -> None:
    if ranks := team.world():
        hush(ranks.rank > 0)
        _failures.append(ranks.Dup())


def fail_together(code: int, report: Callable[[], None]) -> None:
    """Most failures are raised on every rank. One that is not would leave the others waiting."""
    if _failures:
        ranks = _failures[0]
        everyone = ranks.Ibarrier()
        # Of several that failed, the lowest is the first to give up, and the one to speak.
        deadline = time.monotonic() + PATIENCE + 0.25 * min(ranks.rank, 8)
        while not everyone.Test():
            if time.monotonic() > deadline:
                hush(False)
                report()
                time.sleep(0.1)  # for the launcher to pass the message on
                team.world().Abort(code)
            time.sleep(0.01)
    report()
