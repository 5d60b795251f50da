"""A periodic Markov chain from a history: Buchanan (1999), section 5.3, or by clustering."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from smagic.activities import activity
from smagic.errors import Diagnostic, UsageError
from smagic.graph import Bools, Floats, Ints
from smagic.scenarios.cluster import by_total, centres, cluster, standardize
from smagic.scenarios.history import HistoricalSeries
from smagic.scenarios.moments import Moments, compare, history_moments

_TAILS = (0.1, 0.9)
_FARTHEST_CUT = 0.25  # from its quantile, when ties leave no cut nearer


@dataclass(frozen=True, eq=False)
class Chain:
    """States are numbered from the smallest total to the largest, in each period."""

    history: HistoricalSeries
    method: str
    value: Floats  # periods by states by series
    transition: Floats  # periods by states by the states of the next period
    frequency: Floats  # periods by states: the share of the history
    notes: tuple[Diagnostic, ...]

    def summary(self) -> dict[str, Any]:
        return {
            "fit": "markov",
            "method": self.method,
            "years": len(self.history.values),
            "periods": self.value.shape[0],
            "states": self.value.shape[1],
            "cycle": self.history.path_noun,
            "kept": compare(self.history.series, history_moments(self.history), self._moments()),
        }

    def _moments(self) -> Moments:
        """Of the chain in the long run, not of the records that it was fitted to."""
        periods, states, _ = self.value.shape
        # Staying put half of the time keeps the limit, and makes a cyclic chain reach it.
        year = (reduce(np.matmul, self.transition) + np.eye(states)) / 2
        marginal = self.frequency[0] @ np.linalg.matrix_power(year, 2**16)
        samples, pairs = [], []
        for period in range(periods):
            now, then = self.value[period], self.value[(period + 1) % periods]
            joint = marginal[:, None] * self.transition[period]
            samples.append((now, marginal))
            if len(self.history.successions(period)[0]):
                rows, columns = np.nonzero(joint)
                pairs.append((now[rows], then[columns], joint[rows, columns]))
            marginal = joint.sum(axis=0)
        return Moments.of(samples, pairs)


@activity("fitting the Markov chain")
def fit_markov(
    history: HistoricalSeries,
    *,
    quantiles: Sequence[float] | None = None,
    states: int | None = None,
    prior: float = 0.0,
    seed: int = 0,
) -> Chain:
    """Cuts each period's total at `quantiles`, or clusters its records into `states`.

    `prior` transitions are added to those counted from each state, spread by the next period's
    frequencies, so that one that a short history lacks is not impossible.
    """
    cuts = _TAILS if quantiles is None else tuple(quantiles)
    count = len(cuts) + 1 if states is None else states
    _check(history, quantiles, states, prior)
    paths, periods, series = history.values.shape
    labels, known = np.full((paths, periods), -1, np.int64), history.known
    value, frequency = np.empty((periods, count, series)), np.empty((periods, count))
    for period in range(periods):
        points = history.values[known[:, period], period]
        weights = history.weights[known[:, period]]
        if states is None:
            found = _by_quantiles(points.sum(axis=1), weights, cuts)
        else:
            rng = np.random.default_rng([seed, period])
            found = cluster(standardize(points, weights), weights, states, rng)
            found = by_total(points, weights, found)
        labels[known[:, period], period] = found
        frequency[period] = np.bincount(found, weights, count) / weights.sum()
        value[period] = centres(points, weights, found, count)[_nearest_seen(frequency[period])]
    tallies = _tallies(history, labels, count)
    totals = tallies.sum(axis=2, keepdims=True)
    added = np.where(totals > 0, prior, 1.0)
    transition = (tallies + added * np.roll(frequency, -1, axis=0)[:, None, :]) / (totals + added)
    notes = _notes(history, frequency, totals[:, :, 0])
    method = "quantiles" if states is None else "clusters"
    return Chain(history, method, value, transition, frequency, notes)


def _check(
    history: HistoricalSeries, quantiles: Sequence[float] | None, states: int | None, prior: float
) -> None:
    if not 0 <= prior < np.inf:
        raise UsageError("the prior must be a count of at least 0")
    if quantiles is not None and states is not None:
        raise UsageError("give quantiles or a number of states, not both")
    if quantiles is not None and not all(a < b for a, b in pairwise([0, *quantiles, 1])):
        raise UsageError("quantiles must rise, and lie between 0 and 1")
    if states is not None and not 1 <= states <= len(history.values):
        most = f"{len(history.values)}, the {history.path_noun}s on record"
        raise UsageError(f"the number of states must be from 1 to {most}")


def _by_quantiles(totals: Floats, weights: Floats, cuts: Sequence[float]) -> Ints:
    """Each cut falls between two different totals, as near to its quantile as there are any."""
    _, rank = np.unique(totals, return_inverse=True)
    below = np.cumsum(np.bincount(rank, weights))[:-1] / weights.sum()
    labels = np.zeros(len(totals), np.int64)
    for cut in cuts:
        distance = np.abs(below - cut)
        if distance.min(initial=1) <= max(_FARTHEST_CUT, min(cut, 1 - cut)):
            labels += rank > distance.argmin()
        else:
            labels += cut <= 0.5
    return labels


def _nearest_seen(frequency: Floats) -> Ints:
    seen = np.flatnonzero(frequency)
    return np.asarray(seen[np.abs(np.arange(len(frequency))[:, None] - seen).argmin(axis=1)])


def _tallies(history: HistoricalSeries, labels: Ints, count: int) -> Floats:
    periods = labels.shape[1]
    tallies = np.zeros((periods, count, count))
    for period in range(periods):
        now, then = history.successions(period)
        step = labels[now, period], labels[then, (period + 1) % periods]
        np.add.at(tallies[period], step, history.weights[now])
    return tallies / float(history.weights.mean())


def _notes(
    history: HistoricalSeries, frequency: Floats, departures: Floats
) -> tuple[Diagnostic, ...]:
    notes = []
    if breaks := int((~history.continues).sum()):
        years = f"1 {history.path_noun} is" if breaks == 1 else f"{breaks} {history.path_noun}s are"
        notes.append(f"{years} not followed by the next; no transition is counted across a gap")
    if (frequency == 0).any():
        notes.append(f"never seen, and so never entered: {_states(frequency == 0)}")
    if (stuck := (frequency > 0) & (departures == 0)).any():
        notes.append(
            f"never left on record, and so left by the next period's frequencies: {_states(stuck)}"
        )
    return (*history.notes, *map(history.note, notes))


def _states(chosen: Bools) -> str:
    places = [f"state {state + 1} of period {period + 1}" for period, state in np.argwhere(chosen)]
    return ", ".join(places[:4]) + (f" and {len(places) - 4} more" if len(places) > 4 else "")
