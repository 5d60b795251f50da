"""What every method shares while it runs: options, workers, limits and the log."""

import math
import time
from collections.abc import Callable
from threading import Event

from smagic.benders.network import Network
from smagic.benders.options import Options
from smagic.benders.pruning import PRUNINGS
from smagic.benders.result import Estimate, Progress, Report
from smagic.benders.solution import Verdict
from smagic.benders.stage import Stage
from smagic.benders.workers import Workers

INTERRUPTED = "interrupted"
UNFINISHED = "saved while the run was going on"


def relative_gap(bound: float, objective: float, half_width: float = 0.0) -> float:
    """From the bound to the objective, or to the far end of its interval."""
    if not (math.isfinite(bound) and math.isfinite(objective)):
        return math.inf
    return (abs(objective - bound) + half_width) / max(1.0, abs(objective))


def finite(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None


class Run:
    """Methods work on minimizations; `sign` turns their figures into the model's own sense."""

    def __init__(
        self,
        options: Options,
        workers: Workers,
        sign: float = 1.0,
        progress: Callable[[Progress], None] | None = None,
        stop: Event | None = None,
    ) -> None:
        self.options, self.workers, self.sign = options, workers, sign
        self.progress, self.stop = progress, stop or Event()
        self.began = time.perf_counter()
        self.deadline = self.began + (
            math.inf if options.time_limit is None else options.time_limit
        )
        self.pruning = PRUNINGS[options.pruning]()
        self.boxed: set[Stage] = set()  # stages whose LP was unbounded in this iteration
        self.log: list[Progress] = []
        self.iteration = self.lp_solves = self.cuts = 0
        self.resumed_at = 0  # the iterations of the run that this one goes on from
        self.evaluating = 0.0  # seconds spent on the final estimate
        self._earlier_seconds = 0.0
        # Told after each iteration how to get the best so far, which may be costly.
        self.checkpoint: Callable[[Network, Callable[[], Verdict]], None] = lambda *_: None

    def resume(self, report: Report, cuts: int) -> None:
        self.log, self.cuts, self.lp_solves = list(report.log), cuts, report.lp_solves
        self.iteration = self.resumed_at = report.iterations
        self._earlier_seconds = self.log[-1].seconds if self.log else 0.0

    def aside(self, options: Options) -> "Run":
        """For a side problem: the same time limit and interrupt, and a log of its own."""
        run = Run(options, self.workers, stop=self.stop)
        run.deadline = self.deadline
        return run

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began

    def must_halt(self) -> bool:
        """On this rank alone, so only for use within one solve."""
        return self.stop.is_set() or time.perf_counter() >= self.deadline

    def halted(self) -> str | None:
        """An interrupt or the time limit, on which all ranks agree."""
        late = "time limit reached" if time.perf_counter() >= self.deadline else None
        return self.workers.first(INTERRUPTED if self.stop.is_set() else late)

    def limit(self) -> str | None:
        """Why no further iteration may start."""
        if self.iteration - self.resumed_at >= (self.options.iterations or math.inf):
            return "iteration limit reached"
        return self.halted()

    def record(self, bound: float, upper: float | Estimate | None) -> None:
        """End an iteration."""
        self.iteration += 1
        self.cuts -= self.pruning.prune()
        mean, width = (
            (upper.mean, upper.half_width) if isinstance(upper, Estimate) else (upper, None)
        )
        mean = math.inf if mean is None else mean
        entry = Progress(
            self.iteration,
            self._earlier_seconds + self.seconds,
            finite(self.sign * bound),
            finite(self.sign * mean),
            width,
            finite(relative_gap(bound, mean, width or 0.0)),
            self.cuts,
            self.lp_solves,
        )
        self.log.append(entry)
        if self.progress:
            self.progress(entry)
