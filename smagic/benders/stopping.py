"""When sddp stops. A rule reads the log, and may ask for the cost of fresh paths."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

from smagic.benders.estimate import student
from smagic.benders.result import Estimate
from smagic.benders.run import Run, relative_gap
from smagic.benders.solution import Verdict

STALLED = "the bound has stalled"
PILOT = 100  # paths
CHEAP = 1e6  # microseconds; so little training is not worth cutting short
FREE = 1e6  # microseconds of tests that any run may spend
LONGEST_TEST = 6e7  # microseconds, unless the training has been long enough to afford more
STRIKES = 4  # tests in a row that fail on a stalled bound
MORTON_P = 0.4


class Trainee(Protocol):
    """What a rule may know. Figures are those of a minimization, and efforts are microseconds."""

    run: Run
    bounds: list[float]  # after each iteration of this run
    fewest: int  # paths that an estimate needs
    tested: float  # the effort of all tests so far

    @property
    def trained(self) -> float:
        """The effort of the training so far."""

    def effort(self, paths: int) -> float:
        """Of a test."""

    def test(self, paths: int) -> Estimate | None:
        """None if it was halted, or if a path was infeasible."""


def rise(bounds: Sequence[float]) -> float:
    """Of the bound, in the later half of the iterations. One that stays infinite has not risen."""
    middle = bounds[len(bounds) // 2]
    return 0.0 if middle == bounds[-1] else bounds[-1] - middle


def deviation(estimate: Estimate) -> float:
    """The standard deviation of one path."""
    return estimate.half_width * math.sqrt(estimate.paths) / student(estimate.paths - 1)


def paths_after(pilot: Estimate, allowed: float, used: float, share: float) -> int:
    """For a test of whether the far end fits in what is `allowed`, of which the pilot's mean has
    `used` some. The pilot has the benefit of the doubt; 0 if even so there is no room.

    One whose half width is above a `share` of what is allowed is too vague to plan by.
    """
    room, width = allowed - used, pilot.half_width
    if width > share * allowed:
        return math.ceil(pilot.paths * (width / share / allowed) ** 2) if room + width > 0 else 0
    room += width / 2
    return math.ceil(pilot.paths * min(8.0, (width / (0.55 * room)) ** 2) + 1) if room > 0 else 0


class Rule:
    """Never stops."""

    def __init__(self, trainee: Trainee) -> None:
        self.trainee, self.options = trainee, trainee.run.options
        self.gap = max(self.options.tolerance(exact=False), 1e-9)
        self.deviation = 0.0  # in the last test

    def check(self) -> Verdict | None:
        """Called after each iteration."""
        return None

    def test(self, paths: int) -> Estimate | None:
        if estimate := self.trainee.test(paths):
            self.deviation = deviation(estimate)
        return estimate

    def stalled(self) -> bool:
        """An objective near zero is no measure of a rise, so the spread of costs may stand in."""
        bounds = self.trainee.bounds
        if bounds[-1] == -math.inf:
            return len(bounds) >= 1000
        scale = max(1.0, abs(bounds[-1]))
        if self.trainee.trained < CHEAP:
            return len(bounds) >= 60 and rise(bounds) <= 1e-8 * scale
        return len(bounds) >= 30 and rise(bounds) <= self.gap / 20 * max(scale, self.deviation / 2)


class Stall(Rule):
    """A flat bound proves nothing, so this never claims convergence."""

    def check(self) -> Verdict | None:
        if len(self.trainee.bounds) % (10 * PILOT) == 3 * PILOT:
            self.test(PILOT)
        return Verdict("stopped", STALLED) if self.stalled() else None


class Testing(Rule, ABC):
    """Tests at ever longer intervals, and gives up once tests keep failing on a stalled bound."""

    def __init__(self, trainee: Trainee) -> None:
        super().__init__(trainee)
        self.due, self.strikes, self.tests = 10, 0, 0

    def check(self) -> Verdict | None:
        count = len(self.trainee.bounds)
        if count < self.due:
            return None
        self.due, stalled = math.ceil(1.25 * count), self.stalled()
        if self.waits(stalled):
            return None
        bound = self.trainee.bounds[-1]
        if math.isfinite(bound) and (verdict := self.attempt(bound)):
            return verdict
        self.strikes = self.strikes + 1 if stalled else 0
        if self.strikes >= STRIKES and self.hopeless():
            return Verdict("stopped", f"{STALLED}, and fresh paths do not confirm the gap")
        return None

    def waits(self, stalled: bool) -> bool:
        return False

    def hopeless(self) -> bool:
        return True

    def possible(self, paths: int) -> bool:
        return self.trainee.effort(paths) <= max(LONGEST_TEST, self.trainee.trained / 3)

    def allowed(self, estimate: Estimate) -> float:
        return self.gap * max(1.0, abs(estimate.mean))

    @abstractmethod
    def attempt(self, bound: float) -> Verdict | None: ...


class FarEnd(Testing):
    """Passes when the far end of a fresh sample's 95% interval is within the gap of the bound.

    A pilot says how many paths that needs. Training goes on until it has taken three times the
    effort of all tests, with that one. Each further test is stricter, so that the chances of
    passing by luck add up to 5%.
    """

    def __init__(self, trainee: Trainee) -> None:
        super().__init__(trainee)
        self.wanted = 0  # paths of the next test of a stalled bound, once that is affordable

    def affordable(self, paths: int) -> bool:
        trainee = self.trainee
        return trainee.tested + trainee.effort(paths) <= max(FREE, trainee.trained / 3)

    def waits(self, stalled: bool) -> bool:
        if stalled:
            return bool(self.trainee.tested) and not self.affordable(self.wanted or PILOT)
        return self.trainee.trained < CHEAP or not self.affordable(PILOT + self.trainee.fewest)

    def hopeless(self) -> bool:
        return not self.wanted

    def attempt(self, bound: float) -> Verdict | None:
        paths, self.wanted = self.wanted or self._pilot(bound), 0
        if not paths or not self.affordable(paths):
            self._postpone(paths)
            return None
        if not (estimate := self.test(paths)):
            return None
        self.tests += 1
        tail = 0.05 / (self.tests * (self.tests + 1))
        widening = student(paths - 1, tail) / student(paths - 1)
        if relative_gap(bound, estimate.mean, widening * estimate.half_width) > self.gap:
            planned = self._plan(estimate, bound)
            self._postpone(planned and max(planned, 2 * paths))
            return None
        reason = f"the 95% interval of {paths} fresh paths is within {self.gap:g} of the bound"
        return Verdict("converged", reason, estimate=estimate)

    def _pilot(self, bound: float) -> int:
        """The paths of the test to make, if any."""
        fewest = max(self.trainee.fewest, self.options.samples or 0)
        sizes = (size for size in (10 * fewest, 3 * fewest, fewest) if self.affordable(8 * size))
        if not (pilot := self.test(next(sizes, PILOT))):
            return 0
        paths = self._plan(pilot, bound)
        # A small pilot may have missed a rare outcome that the bound knows of.
        return max(paths, fewest) if paths or (self.strikes and pilot.paths < fewest) else 0

    def _plan(self, pilot: Estimate, bound: float) -> int:
        return paths_after(pilot, self.allowed(pilot), abs(pilot.mean - bound), 0.45)

    def _postpone(self, paths: int) -> None:
        if self.stalled() and self.possible(paths):
            self.wanted = paths


class Interval(Testing):
    """Buchanan's fixed sample: the bound lies in its 95% interval, which is narrower than the gap.

    No training makes up for a sample that is too small for the gap. So unless its size is given,
    it is set anew when width alone fails a test.
    """

    def __init__(self, trainee: Trainee) -> None:
        super().__init__(trainee)
        self.paths = self.options.samples or trainee.fewest

    def attempt(self, bound: float) -> Verdict | None:
        if not (estimate := self.test(self.paths)):
            return None
        if abs(estimate.mean - bound) > estimate.half_width + 1e-9 * max(1.0, abs(bound)):
            return None
        if (excess := 2 * estimate.half_width / self.allowed(estimate)) > 1:
            paths = math.ceil(1.3 * excess**2 * self.paths)
            if not self.options.samples and self.possible(paths):
                self.paths, self.strikes = paths, -1
            return None
        reason = (
            f"the bound lies in the 95% interval of {estimate.paths} fresh paths,"
            f" which is narrower than {self.gap:g}"
        )
        return Verdict("converged", reason, estimate=estimate)


class Morton(Testing):
    """Morton's rule: the k-th test has (sigma / (e - e'))^2 (beta + 2 p ln^2 k) paths.

    It passes if the estimate is within e' of the bound. Over all the tests together, the chance of
    passing with a policy that is more than e from the bound is then below 5%. Here e is the gap,
    and e' half of it. A pre-test comes first, so that few tests are spent.
    """

    def __init__(self, trainee: Trainee) -> None:
        super().__init__(trainee)
        self.paths = self.options.samples or 30
        phi = sum(math.exp(-MORTON_P * math.log(k) ** 2) for k in range(1, 2000))
        self.beta = 2 * math.log(phi / (math.sqrt(2 * math.pi) * 0.05))

    def attempt(self, bound: float) -> Verdict | None:
        pilot = self.test(self.paths)
        if not pilot or abs(pilot.mean - bound) > max(self.allowed(pilot), pilot.half_width):
            return None
        growth = self.beta + 2 * MORTON_P * math.log(self.tests + 1) ** 2
        paths = math.ceil((2 * deviation(pilot) / self.allowed(pilot)) ** 2 * growth)
        if not self.possible(paths):
            return None
        self.paths, self.tests = max(self.paths, paths), self.tests + 1
        estimate = self.test(self.paths)
        if not estimate or abs(estimate.mean - bound) > self.allowed(estimate) / 2:
            return None
        if relative_gap(bound, estimate.mean, estimate.half_width) > self.gap:
            return None  # the pre-test understated sigma
        reason = f"Morton's test {self.tests}, of {self.paths} fresh paths, passed at {self.gap:g}"
        return Verdict("converged", reason, estimate=estimate)


RULES: dict[str, type[Rule]] = {
    "auto": FarEnd,
    "interval": Interval,
    "morton": Morton,
    "stall": Stall,
    "none": Rule,
}
