"""Weighted k-means, which both fits use to bundle similar records."""

import numpy as np

from smagic.graph import Floats, Ints
from smagic.scenarios.moments import spread

_STARTS = 10
_ROUNDS = 100


def standardize(points: Floats, weights: Floats) -> Floats:
    """In units of each series' spread, so that its unit of measure does not matter."""
    scale = spread(points, weights)
    return np.asarray((points - points[0]) / np.where(scale > 0, scale, 1.0))


def centres(points: Floats, weights: Floats, labels: Ints, count: int) -> Floats:
    """The weighted mean of each group, and 0 for an empty one."""
    sums = np.zeros((count, points.shape[1]))
    np.add.at(sums, labels, points * weights[:, None])
    mass = np.bincount(labels, weights, count)
    return sums / np.where(mass > 0, mass, 1.0)[:, None]


def distortion(points: Floats, weights: Floats, labels: Ints) -> float:
    """The root mean square distance, in one series, from a point to its group's mean."""
    errors = points - centres(points, weights, labels, int(labels.max()) + 1)[labels]
    return float(np.sqrt(np.average((errors**2).mean(axis=1), weights=weights)))


def cluster(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """At most `count` groups, numbered from 0 with none empty. Equal points stay together."""
    distinct, inverse = np.unique(points, axis=0, return_inverse=True)
    inverse = inverse.ravel()
    if len(distinct) <= count:
        return inverse
    mass = np.bincount(inverse, weights).astype(np.float64)
    trials = [_lloyd(distinct, mass, _seeds(distinct, mass, count, rng)) for _ in range(_STARTS)]
    return min(trials, key=lambda labels: distortion(distinct, mass, labels))[inverse]


def by_total(points: Floats, weights: Floats, labels: Ints) -> Ints:
    """The same groups, numbered from the smallest total to the largest."""
    totals = centres(points, weights, labels, int(labels.max()) + 1).sum(axis=1)
    return np.argsort(np.argsort(totals, kind="stable"))[labels]


def _seeds(points: Floats, weights: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The k-means++ start of Arthur and Vassilvitskii."""
    chosen: list[int] = []
    nearest = np.ones(len(points))
    while len(chosen) < count and (odds := weights * nearest).sum() > 0:
        chosen.append(int(rng.choice(len(points), p=odds / odds.sum())))
        distance = ((points - points[chosen[-1]]) ** 2).sum(axis=1)
        nearest = distance if len(chosen) == 1 else np.minimum(nearest, distance)
    return points[chosen]


def _lloyd(points: Floats, weights: Floats, means: Floats) -> Ints:
    labels = np.full(len(points), -1, np.int64)
    for _ in range(_ROUNDS):
        nearest = np.argmin((means**2).sum(axis=1) - 2 * points @ means.T, axis=1)
        if np.array_equal(nearest, labels):
            break
        used, labels = np.unique(nearest, return_inverse=True)
        means = centres(points, weights, labels, len(used))
    return labels
