"""Means, spreads and correlations, to show how much of a history a fit has kept."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smagic.graph import Floats
from smagic.scenarios.history import HistoricalSeries

Sample = tuple[Floats, Floats]  # points by series, and their weights
Pairs = tuple[Floats, Floats, Floats]  # points, the points that follow them, and weights


@dataclass(frozen=True, eq=False)
class Moments:
    """Each by period and series. A correlation with something constant is 0."""

    mean: Floats
    spread: Floats  # standard deviation
    serial: Floats  # correlation with the next period, for the periods that have one
    cross: Floats  # periods by series by series

    @classmethod
    def of(cls, samples: Sequence[Sample], pairs: Iterable[Pairs]) -> "Moments":
        scores = [(_scores(points, weights), weights) for points, weights in samples]
        serial = [
            np.average(_scores(now, weights) * _scores(then, weights), axis=0, weights=weights)
            for now, then, weights in pairs
            if weights.sum() > 0
        ]
        return cls(
            np.array([np.average(points, axis=0, weights=weights) for points, weights in samples]),
            np.array([spread(*sample) for sample in samples]),
            np.array(serial).reshape(-1, samples[0][0].shape[1]),
            np.array([z.T @ (z * weights[:, None]) / weights.sum() for z, weights in scores]),
        )


def spread(points: Floats, weights: Floats) -> Floats:
    mean = np.average(points, axis=0, weights=weights)
    result = np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))
    return np.where(result > 1e-12 * np.abs(mean), result, 0.0)  # the rest is rounding


def _scores(points: Floats, weights: Floats) -> Floats:
    scale = spread(points, weights)
    centred = points - np.average(points, axis=0, weights=weights)
    return np.asarray(centred / np.where(scale > 0, scale, np.inf))


def history_moments(history: HistoricalSeries) -> Moments:
    values, weights, known = history.values, history.weights, history.known
    periods = values.shape[1]
    samples = [(values[known[:, p], p], weights[known[:, p]]) for p in range(periods)]
    pairs = []
    for period in range(periods):
        now, then = history.successions(period)
        pairs.append((values[now, period], values[then, (period + 1) % periods], weights[now]))
    return Moments.of(samples, pairs)


def compare(series: Sequence[str], history: Moments, fitted: Moments) -> dict[str, Any]:
    """For each series, each statistic averaged over the periods; and the worst single errors."""
    before, after = _averages(history), _averages(fitted)
    size = np.maximum(np.abs(history.mean), history.spread)
    return {
        "series": {
            name: {key: {"history": before[key][i], "fitted": after[key][i]} for key in before}
            for i, name in enumerate(series)
        },
        "worst": {
            "mean": _worst(fitted.mean - history.mean, size),
            "spread": _worst(fitted.spread - history.spread, history.spread),
            "cross_correlation": float(np.abs(np.triu(fitted.cross - history.cross, 1)).max()),
        },
    }


def _worst(error: Floats, size: Floats) -> float:
    return float((np.abs(error) / np.where(size > 0, size, np.inf)).max())


def _averages(moments: Moments) -> dict[str, list[float | None]]:
    count = moments.mean.shape[1]
    nothing = [None] * count
    others = (moments.cross * (1 - np.eye(count))).sum(axis=2).mean(axis=0) / max(count - 1, 1)
    serial = moments.serial
    return {
        "mean": moments.mean.mean(axis=0).tolist(),
        "spread": moments.spread.mean(axis=0).tolist(),
        "serial_correlation": serial.mean(axis=0).tolist() if len(serial) else [*nothing],
        "cross_correlation": others.tolist() if count > 1 else [*nothing],
    }
