"""Confidence intervals for a mean, and the size of the sample that a test needs."""

import math

import numpy as np

from smagic.benders import tuning
from smagic.benders.result import Estimate
from smagic.graph import Floats


def student(freedom: int, tail: float = 0.025) -> float:
    """Return the value that Student's t exceeds with the probability `tail`."""
    from scipy.special import stdtrit

    return -float(stdtrit(freedom, tail))


def estimate_of(values: Floats) -> Estimate:
    """Return the mean of n independent values, with the half width t(n - 1) s / sqrt(n)."""
    error = values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(student(len(values) - 1) * error), len(values))


def unseen_error(values: Floats) -> float:
    """Return what to add, in quadrature, to a half width for the extremes that went unseen.

    Student's interval is too narrow where a few values make up most of the variance. This is about
    what four more values, each as far out as the farthest, would add to it. It makes the interval
    nearly Poisson's for a count of rare events, and adds 8% for 200 normal values.
    """
    return float(4 * np.abs(values - values.mean()).max() / len(values))


def deviation(estimate: Estimate) -> float:
    """Return the standard deviation of one path."""
    return estimate.half_width * math.sqrt(estimate.paths) / student(estimate.paths - 1)


def next_sample_size(pilot: Estimate, allowed: float, used: float, widest: float) -> int:
    """Return the size of the next out-of-sample test, or 0 if no size can pass.

    The test passes if |mean - bound| + half width <= `allowed`. `used` is the pilot's
    |mean - bound|, which is reduced by part of its sampling error. The half width falls as
    1 / sqrt(n), so n is scaled from the pilot. A pilot whose half width is above the share `widest`
    of what is allowed is followed by a larger pilot that brings it down to that share.
    """
    room, width = allowed - used, pilot.half_width
    if width > widest * allowed:
        return math.ceil(pilot.paths * (width / widest / allowed) ** 2) if room + width > 0 else 0
    if (room := room + width / 2) <= 0:
        return 0
    growth = min(tuning.MOST_GROWTH, (width / (tuning.PLANNED_WIDTH * room)) ** 2)
    return math.ceil(pilot.paths * growth + 1)
