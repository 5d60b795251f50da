"""A periodic autoregression, PAR(p), fitted to a history by Yule and Walker's equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smagic.activities import activity
from smagic.errors import Diagnostic, InputError, UsageError
from smagic.graph import Floats, Ints
from smagic.scenarios.autoregression import Autoregression
from smagic.scenarios.history import HistoricalSeries
from smagic.scenarios.moments import compare, history_moments
from smagic.scenarios.noise import lognormal_draws
from smagic.scenarios.spells import compare_spells
from smagic.tables.words import listing, matches, quote
from smagic.wording import counted

NOISES = ("residuals", "lognormal")
MAX_ORDER = 6  # of those that are tried, unless another is given
SAMPLES = 100  # of lognormal noise in each period, unless another number is given
HIGHEST_ORDER = 200
MOST_SAMPLES = 10_000

_FEWEST_RECORDS = 3  # of each period
_RECORDS_PER_LAG = 5  # for an order to be tried; with fewer, the criterion rewards chance
_EXACT = 1e-12  # a share of the variance that is only rounding
_RUNS = 200  # simulated histories
_SIMULATED_VALUES = 4_000_000  # the most in all of them, if the history itself has fewer
_CHOSEN = -1  # stands for an order that is to be chosen from the data

Order = int | Sequence[int]  # for all periods, or for each


@dataclass(frozen=True, eq=False)
class Par:
    """A periodic autoregression, with the history that it was fitted to."""

    history: HistoricalSeries
    process: Autoregression
    order: Ints  # periods by series
    noise: str  # one of NOISES
    seed: int
    notes: tuple[Diagnostic, ...]

    @property
    def lags(self) -> list[tuple[int, int]]:
        """The state, as pairs of a series and a lag. Every series has its first lag in it."""
        depths = np.maximum(self.order.max(axis=0), 1).tolist()
        return [(series, lag) for series, depth in enumerate(depths) for lag in range(1, depth + 1)]

    def replay(self, period: int) -> tuple[Floats, Floats]:
        """Return the history's windows of a period, and the noise that gives its values.

        The windows are as in `HistoricalSeries.windows`, with the mean where an earlier record is
        missing. The noise is paths by series, in the history's units.
        """
        process = self.process
        windows = self.history.windows(period, process.phi.shape[1])
        past = windows[:, 1:]
        np.copyto(past, process.earlier_mean[period], where=np.isnan(past))
        expected = process.intercept[period] + (process.slope[period] * past).sum(axis=1)
        return windows, windows[:, 0] - expected

    def summary(self) -> dict[str, Any]:
        """Return the sizes, the orders, and what the fit keeps of the history."""
        history, process = self.history, self.process
        paths, periods, _ = history.values.shape
        moments = process.moments()
        followed = [len(history.successions(period)[0]) > 0 for period in range(periods)]
        moments = replace(moments, serial=moments.serial[followed])
        runs = min(_RUNS, max(1, _SIMULATED_VALUES // history.values.size))
        simulated = process.simulate(runs, paths, np.random.default_rng(self.seed))
        kept = compare(history.series, history_moments(history), moments)
        kept["dry_spells"] = compare_spells(history, process.mean, simulated)
        kept["negative"] = _compare_negatives(history, simulated)
        return {
            "fit": "par",
            "noise": self.noise,
            "years": paths,
            "periods": periods,
            "cycle": history.path_noun,
            "lags": len(self.lags),
            "draws": max(map(len, process.noise)),
            "order": dict(zip(history.series, self.order.T.tolist(), strict=True)),
            "kept": kept,
        }


@activity("fitting the autoregression")
def fit_par(
    history: HistoricalSeries,
    *,
    order: Order | Mapping[str | None, Order] | None = None,
    max_order: int = MAX_ORDER,
    noise: str = "residuals",
    samples: int | None = None,
    seed: int = 0,
) -> Par:
    """Regress each series, in each period, on its own earlier values.

    `order` may map the names of series to their orders, and None to that of the others. An order
    that is not given is the one up to `max_order` with the least Bayesian information criterion.
    The noise is the residuals of all series in one year, or `samples` lognormal draws.
    """
    _check(history, max_order, noise, samples)
    asked = _asked_orders(history, order)
    moments = history_moments(history)
    scores = (history.values - moments.mean) / np.where(moments.spread > 0, moments.spread, np.inf)
    standardized = replace(history, values=scores)
    depth = int(np.where(asked == _CHOSEN, max_order, asked).max(initial=1))
    orders = np.zeros_like(asked)
    phi = np.zeros((len(asked), depth, len(history.series)))
    draws = []
    for period in range(len(asked)):
        windows = standardized.windows(period, depth)
        for series, wanted in enumerate(asked[period].tolist()):
            own = windows[:, :, series]
            lags = _best_order(own, max_order) if wanted == _CHOSEN else _supported(own, wanted)
            orders[period, series] = lags
            phi[period, :lags, series] = _yule_walker(_complete(own, lags))[0]
        residuals = _residuals(_complete(windows, int(orders[period].max())), phi[period])
        if noise == "lognormal":
            rng = np.random.default_rng([seed, period])
            residuals = lognormal_draws(residuals, samples or SAMPLES, rng)
        draws.append(residuals)
    used = phi[:, : orders.max(initial=1)]
    process = Autoregression(moments.mean, moments.spread, used, tuple(draws))
    _check_stationary(history, process)
    return Par(history, process, orders, noise, seed, _notes(history, asked, orders))


def _check(history: HistoricalSeries, max_order: int, noise: str, samples: int | None) -> None:
    if not 0 <= max_order <= HIGHEST_ORDER:
        raise UsageError(f"the highest order must be from 0 to {HIGHEST_ORDER}")
    if noise not in NOISES:
        raise UsageError(f"the noise must be {' or '.join(NOISES)}")
    if samples is not None and noise != "lognormal":
        raise UsageError("a number of samples is for lognormal noise; residuals are all kept")
    if samples is not None and not 2 <= samples <= MOST_SAMPLES:
        raise UsageError(f"the number of samples must be from 2 to {MOST_SAMPLES:,}")
    if np.ptp(history.weights) > 0:
        message = "an autoregression counts all paths equally, and these have probabilities"
        raise InputError.at(history.file, message, notes=("remove that column",))
    records = history.known.sum(axis=0)
    if records.min() < _FEWEST_RECORDS:
        few = f"period {records.argmin() + 1} has {counted(int(records.min()), 'record')}"
        message = f"{few}, and an autoregression needs at least {_FEWEST_RECORDS} of each period"
        hints = ("a shorter --cycle has more",) if history.calendar else ()
        raise InputError.at(history.file, message, notes=hints)


def _asked_orders(
    history: HistoricalSeries, order: Order | Mapping[str | None, Order] | None
) -> Ints:
    """Return the order of each period and series, or _CHOSEN."""
    periods = history.values.shape[1]
    asked = np.full((periods, len(history.series)), _CHOSEN)
    if order is None:
        return asked
    by_name: Mapping[str | None, Order] = order if isinstance(order, Mapping) else {None: order}
    for name in sorted(by_name, key=lambda name: name is not None):
        given = by_name[name]
        orders = list(given) if isinstance(given, Sequence) else [given]
        if len(orders) not in (1, periods):
            raise UsageError(f"give one order, or one for each of the {periods} periods")
        if not all(0 <= lags <= HIGHEST_ORDER for lags in orders):
            raise UsageError(f"an order must be from 0 to {HIGHEST_ORDER}")
        if name is not None and not matches(name, history.series):
            known = listing(history.series)
            raise UsageError(f"there is no series {quote(name)} to give an order: there is {known}")
        series = slice(None) if name is None else matches(name, history.series)
        asked[:, series] = np.array(orders)[:, None]
    return asked


def _complete(windows: Floats, lags: int) -> Floats:
    """Return the windows, cut to this many lags, that have no missing record."""
    cut = windows[:, : lags + 1]
    return cut[~np.isnan(cut).reshape(len(cut), -1).any(axis=1)]


def _counts(windows: Floats) -> Ints:
    """Count, for each order from 0, the windows of one series that are complete."""
    return np.asarray(np.logical_and.accumulate(~np.isnan(windows), axis=1).sum(axis=0))


def _yule_walker(windows: Floats) -> tuple[Floats, float]:
    """Return the coefficients of one series' complete windows, and the variance that they leave.

    All covariances come from the same years, so their matrix is positive semidefinite whatever
    the gaps. The equations are then those of least squares, and are solved as such.
    """
    now, past = windows[:, 0], windows[:, 1:]
    phi = np.asarray(np.linalg.lstsq(past, now, rcond=np.sqrt(_EXACT))[0], np.float64)
    return phi, float(np.mean((now - past @ phi) ** 2))


def _best_order(windows: Floats, most: int) -> int:
    """Return the order with the least Bayesian information criterion, all on the same years."""
    counts = _counts(windows)[: most + 1]
    orders = np.arange(len(counts))
    # A high order is not tried if gaps would then leave the lower ones less than half the years.
    enough = (counts >= _RECORDS_PER_LAG * orders) & ((2 * counts >= counts[0]) | (orders <= 1))
    orders = orders[enough]
    common = _complete(windows, int(orders[-1]))
    variances = np.array([_yule_walker(common[:, : lags + 1])[1] for lags in orders])
    criterion = len(common) * np.log(np.maximum(variances, _EXACT)) + orders * np.log(len(common))
    return int(criterion.argmin())


def _supported(windows: Floats, wanted: int) -> int:
    """Return the highest order up to `wanted` that has two more years than coefficients."""
    counts = _counts(windows)[: wanted + 1]
    return int(np.flatnonzero(counts >= np.arange(len(counts)) + 2)[-1])


def _residuals(windows: Floats, phi: Floats) -> Floats:
    """Return the residuals by year and series, centred so that the process keeps the means."""
    past = windows[:, 1:]
    residuals = windows[:, 0] - (past * phi[: past.shape[1]]).sum(axis=1)
    return np.asarray(residuals - residuals.mean(axis=0))


def _check_stationary(history: HistoricalSeries, process: Autoregression) -> None:
    for series in np.flatnonzero(process.growth() > 1 - 1e-9)[:1].tolist():
        name = quote(history.series[series])
        message = f"the autoregression of {name} is not stationary: it never returns to its means"
        hint = "remove any trend from the history, or give a lower --order"
        raise InputError.at(history.file, message, notes=(hint,))


def _notes(history: HistoricalSeries, asked: Ints, orders: Ints) -> tuple[Diagnostic, ...]:
    notes = []
    if breaks := int((~history.continues).sum()):
        followed = "is" if breaks == 1 else "are"
        notes.append(
            f"{counted(breaks, history.path_noun)} {followed} not followed by the next; "
            "no lag reaches across a gap"
        )
    if len(lowered := np.flatnonzero((orders < asked).any(axis=1))):
        notes.append(
            f"the order is lower than asked in {counted(len(lowered), 'period')} with too few "
            f"records, the first being period {lowered[0] + 1}"
        )
    fewest = int(history.known.sum(axis=0).min())
    if fewest <= _RECORDS_PER_LAG and (asked == _CHOSEN).any():
        notes.append(f"a period has {fewest} records, too few to choose an order; give --order")
    return (*history.notes, *map(history.note, notes))


def _compare_negatives(history: HistoricalSeries, simulated: Floats) -> dict[str, Any]:
    """Return each series' share of negative values, and their mean, in the history and the fit."""
    found: dict[str, Any] = {name: {"share": {}, "mean": {}} for name in history.series}
    for source, values in (("history", history.values[history.known]), ("fitted", simulated)):
        for series, name in enumerate(history.series):
            own = values[..., series]
            negative = own[own < -_EXACT * np.abs(own).max()]
            found[name]["share"][source] = negative.size / own.size
            found[name]["mean"][source] = float(negative.mean()) if negative.size else None
    return found
