"""When sampling methods stop. A rule reads the log, and may ask for the cost of fresh paths."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from smagic.benders.result import Estimate
from smagic.benders.run import Run, relative_gap
from smagic.benders.solution import Verdict

PILOT = 100  # paths
MOST_SOLVES = 2e7  # in one test
FORWARD_EFFORT = 3.0  # a solve on a fresh path costs about as much as this many in a backward step


@dataclass(frozen=True)
class Trainee:
    """What a rule may know of the training. Figures are those of a minimization."""

    run: Run
    bounds: list[float]  # after each iteration of this run
    test: Callable[[int], Estimate | None]  # None if halted, or if a path was infeasible
    path_length: float
    cheap: Callable[[], bool]  # whether the training so far has taken next to no time


class Rule:
    """Never stops."""

    def __init__(self, trainee: Trainee) -> None:
        self.trainee, self.run = trainee, trainee.run
        self.gap = self.run.options.tolerance(exact=False)

    def check(self) -> Verdict | None:
        """Called after each iteration."""
        return None

    def gain(self) -> float:
        """How far the bound has risen in the later half of the iterations, relatively."""
        bounds = self.trainee.bounds
        return relative_gap(bounds[len(bounds) // 2], bounds[-1])

    def stalled(self) -> bool:
        count, gain = len(self.trainee.bounds), self.gain()
        if self.trainee.cheap():
            return count >= 60 and gain <= 1e-10
        return count >= 30 and gain <= self.gap / 20


class Stall(Rule):
    """A flat bound proves nothing, so this never claims convergence."""

    def check(self) -> Verdict | None:
        return Verdict("stopped", "the bound has stalled") if self.stalled() else None


class FarEnd(Rule):
    """Passes when the far end of a fresh sample's 95% interval is within the gap of the bound.

    A pilot says how many paths that needs. Tests get a quarter of the work, until the bound stalls
    and training has nothing more to give.
    """

    def __init__(self, trainee: Trainee) -> None:
        super().__init__(trainee)
        self.due, self.strikes = 10, 0
        self.spent, self.first_solve = 0, self.run.lp_solves

    def check(self) -> Verdict | None:
        trainee, count = self.trainee, len(self.trainee.bounds)
        if count < self.due:
            return None
        self.due = math.ceil(1.25 * count)
        stalled, before = self.stalled(), self.run.lp_solves
        training = before - self.first_solve - self.spent
        affordable = (training / 3 / FORWARD_EFFORT - self.spent) / trainee.path_length
        if not stalled and (affordable < 2 * PILOT or trainee.cheap()):
            return None
        pilot = max(PILOT * 4**self.strikes, int(affordable / 5))
        verdict = self._test(
            pilot, MOST_SOLVES / trainee.path_length if stalled else affordable - pilot
        )
        self.spent += self.run.lp_solves - before
        self.strikes = self.strikes + 1 if stalled else 0
        if verdict is None and self.strikes > 3:
            return Verdict(
                "stopped", "the bound has stalled, and fresh paths do not confirm the gap"
            )
        return verdict

    def _test(self, pilot_paths: int, most: float) -> Verdict | None:
        bound = self.trainee.bounds[-1]
        if not math.isfinite(bound) or not (pilot := self.trainee.test(pilot_paths)):
            return None
        allowed = max(self.gap, 1e-9) * max(1.0, abs(pilot.mean))
        room = allowed - max(0.0, abs(pilot.mean - bound) - pilot.half_width / 2)
        if room <= 0:
            return None
        paths = max(2 * PILOT, math.ceil(pilot.paths * (pilot.half_width / (0.55 * room)) ** 2))
        if paths > most or not (estimate := self.trainee.test(paths)):
            return None
        if relative_gap(bound, estimate.mean, estimate.half_width) > max(self.gap, 1e-9):
            return None
        reason = f"the 95% interval of {paths} fresh paths is within {self.gap:g} of the bound"
        return Verdict("converged", reason, estimate=estimate)


RULES: dict[str, type[Rule]] = {"auto": FarEnd, "interval": FarEnd, "stall": Stall, "none": Rule}
