"""Dry spells: runs of consecutive periods in which a series is below its period's mean."""

from typing import Any

import numpy as np

from smagic.graph import Floats
from smagic.scenarios.history import HistoricalSeries

_FIGURES = ("mean_length", "longest", "mean_depth", "deepest")


def compare_spells(history: HistoricalSeries, mean: Floats, simulated: Floats) -> dict[str, Any]:
    """Return each series' dry spells in the history, and on average in simulated histories.

    `mean` is periods by series. `simulated` holds arrays in the shape of the history's values.
    They get its gaps, since the longest spell grows with the length of an unbroken record.
    """
    found = {}
    for index, name in enumerate(history.series):
        threshold, recorded = mean[:, index], history.values[..., index]
        own = _figures(history, threshold, recorded)
        fitted = np.mean([_figures(history, threshold, one[..., index]) for one in simulated], 0)
        found[name] = {
            figure: {"history": float(before), "fitted": float(after)}
            for figure, before, after in zip(_FIGURES, own, fitted, strict=True)
        }
    return found


def _figures(history: HistoricalSeries, threshold: Floats, values: Floats) -> list[float]:
    """Return the mean and the greatest length of the spells, and then those of their depth.

    A spell's depth is the sum of its shortfalls. A gap in the record ends a spell.
    """
    shortfall = threshold - values
    dry = history.known & (shortfall > 1e-12 * np.abs(threshold))  # the rest is rounding
    if not dry.any():
        return [0.0] * len(_FIGURES)
    after_dry = np.roll(dry, 1)
    after_dry[:, 0] &= np.append(False, history.continues)
    spell = np.cumsum(dry & ~after_dry)[dry.ravel()] - 1
    lengths, depths = np.bincount(spell), np.bincount(spell, shortfall[dry])
    return [lengths.mean(), lengths.max(), depths.mean(), depths.max()]
