"""Stopping rules. A rule reads the bounds so far, and may ask for out-of-sample estimates.

The rules here judge SDDP, which has no proof of its own to end on. One that is passed to `solve` is
asked after each iteration of any method. A sampled method proves nothing, so its bounds are -inf.
All figures are those of a minimization.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

from smagic.benders import tuning
from smagic.benders.core.statistics import deviation, next_sample_size, student
from smagic.benders.options import Options
from smagic.benders.result import STALLED, Estimate, Termination, relative_gap
from smagic.wording import percent


class Estimator(Protocol):
    """Estimates the cost of the policy as it stands. Efforts are those of the work model."""

    fewest_paths: int  # that an estimate needs
    testing_effort: float  # of all estimates so far
    deviation: float  # of one path's cost, in the last estimate

    def __call__(self, paths: int, pilot: bool = False) -> Estimate | None:
        """Return the mean cost of new paths, or None if one is infeasible or the run is halted."""

    def effort(self, paths: int) -> float:
        """Return the effort that an estimate would take."""

    def training_effort(self) -> float:
        """Return the effort of the training so far."""


class StoppingRule(ABC):
    """The interface of a stopping rule."""

    def __init__(self, options: Options) -> None:
        self.options, self.gap = options, max(options.tolerance(exact=False), 1e-9)

    @abstractmethod
    def check(self, bounds: Sequence[float], estimator: Estimator) -> Termination | None:
        """Return why to stop, or None to go on. `bounds` has one for each iteration."""


def rise(bounds: Sequence[float]) -> float:
    """Return how far the bound rose in the later half of the run; 0 if it stayed infinite."""
    middle = bounds[len(bounds) // 2]
    return 0.0 if middle == bounds[-1] else bounds[-1] - middle


def is_brief(iterations: int, estimator: Estimator) -> bool:
    """Say whether the training has been so short that it is not worth cutting short.

    On tiny LPs the cuts cost more than the work model says, so the iterations count too.
    """
    return estimator.training_effort() < tuning.FREE_EFFORT and iterations < tuning.FREE_ITERATIONS


def has_stalled(bounds: Sequence[float], estimator: Estimator, gap: float) -> bool:
    """Say whether the bound has risen by only a small share of the gap in the later half.

    A bound near zero gives that no scale, so the spread of the paths' costs may stand in for it.
    While training is cheap, any rise above rounding counts.
    """
    if bounds[-1] == -math.inf:
        return len(bounds) >= tuning.NO_BOUND_ITERATIONS
    scale = max(1.0, abs(bounds[-1]))
    if estimator.training_effort() < tuning.FREE_EFFORT:
        long = len(bounds) >= tuning.CHEAP_STALL_ITERATIONS
        return long and rise(bounds) <= tuning.NO_RISE * scale
    small = gap / tuning.STALL_DIVISOR * max(scale, tuning.SPREAD_SHARE * estimator.deviation)
    return len(bounds) >= tuning.STALL_ITERATIONS and rise(bounds) <= small


class BoundStalling(StoppingRule):
    """Stops when the bound has stalled. That proves nothing, so it never claims convergence."""

    due = tuning.STALL_FIRST_PILOT

    def check(self, bounds: Sequence[float], estimator: Estimator) -> Termination | None:
        if len(bounds) >= self.due:
            self.due = len(bounds) + max(tuning.STALL_PILOTS, len(bounds))
            estimator(tuning.PILOT_PATHS, pilot=True)  # for the spread of the costs
        return Termination("stopped", STALLED) if has_stalled(bounds, estimator, self.gap) else None


class StatisticalRule(StoppingRule):
    """Tests at ever longer intervals, and gives up once tests keep failing on a stalled bound."""

    growth = tuning.TEST_GROWTH  # of the iterations, from one look to the next

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.due, self.failures, self.tests = tuning.FIRST_TEST, 0, 0
        self.stalled = False

    def check(self, bounds: Sequence[float], estimator: Estimator) -> Termination | None:
        if len(bounds) < self.due:
            return None
        self.stalled = has_stalled(bounds, estimator, self.gap)
        self.due = math.ceil((tuning.TEST_GROWTH if self.stalled else self.growth) * len(bounds))
        if self.waits(len(bounds), estimator):
            return None
        if math.isfinite(bounds[-1]) and (passed := self.test(bounds[-1], estimator)):
            found = passed.estimate
            gap = relative_gap(bounds[-1], found.mean, found.half_width) if found else None
            return replace(passed, tested_gap=gap)
        self.failures = self.failures + 1 if self.stalled else 0
        if self.failures >= tuning.FAILED_TESTS:
            return Termination("stopped", f"{STALLED}, and fresh paths do not confirm the gap")
        return None

    @abstractmethod
    def test(self, bound: float, estimator: Estimator) -> Termination | None:
        """Return `converged` if the policy passes."""

    def waits(self, iterations: int, estimator: Estimator) -> bool:
        """Say whether a test that is due should be left out."""
        return False

    def allowed(self, found: Estimate) -> float:
        """Return the gap in the objective's own units."""
        return self.gap * max(1.0, abs(found.mean))


def _within_reach(estimator: Estimator, paths: int) -> bool:
    """Say whether a test of this size is ever worth waiting for."""
    most = max(tuning.LONGEST_TEST, estimator.training_effort() / tuning.TRAINING_PER_TEST)
    return estimator.effort(paths) <= most


def _affordable(estimator: Estimator, paths: int) -> bool:
    """Say whether all tests, with one more of this size, stay within their share of the effort."""
    most = max(tuning.FREE_EFFORT, estimator.training_effort() / tuning.TRAINING_PER_TEST)
    return estimator.testing_effort + (estimator.effort(paths) if paths else 0.0) <= most


class ConfidenceLimit(StatisticalRule):
    """Passes when the far end of a new sample's 95% interval is within the gap of the bound.

    A pilot says whether what is left of the gap is the bound's or the sample's. If it is the
    bound's, training goes on, and for the longer the more is left. If it is the sample's, the pilot
    says how many paths a test needs. Test k is made at the level 0.05 / (k (k + 1)), so that the
    probabilities of passing by luck add up to 5%.
    """

    growth = tuning.PILOT_GROWTH
    next_pilot = 0.0  # the training effort before which no pilot is likely to be worth it
    pilot_effort = 0.0  # of all pilots, which have a share of their own so that no test delays them
    pilot_paths = tuning.SMALLEST_PILOT  # of the next pilot, unless a larger one is cheap

    def waits(self, iterations: int, estimator: Estimator) -> bool:
        if self.stalled:
            return False
        training = estimator.training_effort()
        if is_brief(iterations, estimator) or training < self.next_pilot:
            return True
        most = max(tuning.FREE_EFFORT, training / tuning.TRAINING_PER_PILOT)
        return self.pilot_effort + estimator.effort(self.pilot_paths) > most

    def test(self, bound: float, estimator: Estimator) -> Termination | None:
        paths = self._pilot(bound, estimator)
        while paths and self._is_worth(paths, estimator):
            if not (found := estimator(paths)):
                return None
            self.tests += 1
            level = 0.05 / (self.tests * (self.tests + 1))
            width = student(paths - 1, level) / student(paths - 1) * found.half_width
            if relative_gap(bound, found.mean, width) <= self.gap:
                reason = f"the 95% interval of {paths} fresh paths is within {percent(self.gap)}"
                return Termination("converged", f"{reason} of the bound", estimate=found)
            needed = self._size(replace(found, half_width=width), bound)
            inside = abs(found.mean - bound) < self.allowed(found) or self.stalled
            paths = max(needed, tuning.LEAST_GROWTH * paths) if needed and inside else 0
        return None

    def _is_worth(self, paths: int, estimator: Estimator) -> bool:
        """Say whether to make a test of this size now, and not to train first."""
        if self.stalled:  # only more paths can narrow the gap
            return _within_reach(estimator, paths)
        # No training makes the smallest test cheaper, so it waits only while tests are overdrawn.
        return _affordable(estimator, 0 if paths <= self._fewest(estimator) else paths)

    def _fewest(self, estimator: Estimator) -> int:
        return max(estimator.fewest_paths, self.options.samples or 0)

    def _pilot(self, bound: float, estimator: Estimator) -> int:
        """Run as large a pilot as is cheap, and return the size of the test to make, or 0."""
        fewest = self._fewest(estimator)
        sizes = [multiple * fewest for multiple in tuning.PILOT_MULTIPLES]
        cheap = (size for size in sizes if estimator.effort(size) <= tuning.PILOT_EFFORT)
        size = next(cheap, self.pilot_paths)
        self.pilot_effort += estimator.effort(size)
        if not (pilot := estimator(size, pilot=True)):
            return 0
        # Far from the gap, the next pilot need only show whether that is still so.
        scale = max(self.allowed(pilot), abs(pilot.mean - bound) / 2)
        enough = size * (pilot.half_width / (tuning.PILOT_SHARE * scale)) ** 2
        self.pilot_paths = math.ceil(min(max(enough, tuning.SMALLEST_PILOT), tuning.PILOT_PATHS))
        excess = (abs(pilot.mean - bound) - pilot.half_width / 2) / self.allowed(pilot)
        wait = min(tuning.LONGEST_WAIT, max(1.0, excess) ** tuning.WAIT_POWER)
        self.next_pilot = wait * estimator.training_effort()
        paths = self._size(pilot, bound) if excess < 1 or self.stalled else 0
        # A small pilot may have missed a rare outcome that the bound knows of.
        return max(paths, fewest) if paths or (self.failures and pilot.paths < fewest) else 0

    def _size(self, pilot: Estimate, bound: float) -> int:
        used = abs(pilot.mean - bound)
        return next_sample_size(pilot, self.allowed(pilot), used, tuning.PILOT_SHARE)


class FixedSample(StatisticalRule):
    """Buchanan's rule: the bound lies in a sample's 95% interval, which is narrower than the gap.

    No training makes up for a sample that is too small for the gap. So unless its size is given,
    it is set anew when width alone fails a test.
    """

    paths = 0

    def test(self, bound: float, estimator: Estimator) -> Termination | None:
        found = estimator(self.paths or self.options.samples or estimator.fewest_paths)
        if not found or abs(found.mean - bound) > found.half_width + 1e-9 * max(1.0, abs(bound)):
            return None
        if (excess := 2 * found.half_width / self.allowed(found)) > 1:
            paths = math.ceil(tuning.INTERVAL_MARGIN * excess**2 * found.paths)
            if not self.options.samples and _within_reach(estimator, paths):
                self.paths, self.failures = paths, -1  # `check` adds 1, which makes it 0
            return None
        reason = f"the bound lies in the 95% interval of {found.paths} fresh paths"
        reason += f", which is narrower than {self.gap:g}"
        return Termination("converged", reason, estimate=found)


class Morton(StatisticalRule):
    """Morton's rule: the k-th test has (sigma / (e - e'))^2 (beta + 2 p ln^2 k) paths.

    It passes if the estimate is within e' of the bound. Over all the tests together, the
    probability of passing with a policy more than e from the bound is then below 5%, as e goes to
    0. Here e is the gap, and e' half of it. A pre-test comes first, so that few tests are spent.
    """

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.paths = options.samples or tuning.MORTON_PILOT
        phi = sum(math.exp(-tuning.MORTON_P * math.log(k) ** 2) for k in range(1, 2000))
        self.beta = 2 * math.log(phi / (math.sqrt(2 * math.pi) * 0.05))

    def test(self, bound: float, estimator: Estimator) -> Termination | None:
        pilot = estimator(self.paths)
        if not pilot or abs(pilot.mean - bound) > max(self.allowed(pilot), pilot.half_width):
            return None
        growth = self.beta + 2 * tuning.MORTON_P * math.log(self.tests + 1) ** 2
        paths = math.ceil((2 * deviation(pilot) / self.allowed(pilot)) ** 2 * growth)
        if not _within_reach(estimator, paths):
            return None
        self.paths, self.tests = max(self.paths, paths), self.tests + 1
        found = estimator(self.paths)
        if not found or abs(found.mean - bound) > self.allowed(found) / 2:
            return None
        if relative_gap(bound, found.mean, found.half_width) > self.gap:
            return None  # the pre-test understated sigma
        reason = f"Morton's test {self.tests}, of {self.paths} fresh paths, passed at {self.gap:g}"
        return Termination("converged", reason, estimate=found)


STOPPING_RULES: dict[str, Callable[[Options], StoppingRule] | None] = {
    "auto": ConfidenceLimit,
    "none": None,
    "interval": FixedSample,
    "morton": Morton,
    "stall": BoundStalling,
}
