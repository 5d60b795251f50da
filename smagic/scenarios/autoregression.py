"""A periodic autoregression as a stochastic process: its long-run moments, and its simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smagic.graph import Floats
from smagic.scenarios.moments import Moments

_WARM_UP = 500  # periods that a simulation runs first, to forget that it started at the means


@dataclass(frozen=True, eq=False)
class Autoregression:
    """The process z[t] = sum over k of phi[p, k] z[t - k] + noise, for each series.

    Here p is the period of time t, and z is the value less mean[p], divided by spread[p].
    Where a series is constant, z is 0.
    """

    mean: Floats  # periods by series
    spread: Floats  # periods by series
    phi: Floats  # periods by lags, from 1, by series
    noise: tuple[Floats, ...]  # for each period: equally likely draws by series, of mean 0

    @cached_property
    def earlier_mean(self) -> Floats:
        """The mean of the period that each lag of each period reaches, in the shape of `phi`."""
        return self._at_lags(self.mean)

    @cached_property
    def slope(self) -> Floats:
        """The coefficients of the earlier values themselves, in the history's units."""
        divisor = np.where(self.spread > 0, self.spread, np.inf)
        return self.phi * self.spread[:, None] / self._at_lags(divisor)

    @cached_property
    def intercept(self) -> Floats:
        """The constant that goes with `slope`, by period and series."""
        return np.asarray(self.mean - (self.slope * self.earlier_mean).sum(axis=1))

    def growth(self) -> Floats:
        """Return the factor by which a disturbance of each series grows in a cycle, in the end."""
        cycle = self._over_a_cycle()
        finite = np.asarray(np.isfinite(cycle).all(axis=(1, 2)))
        radius = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], cycle, 0))).max(axis=1)
        return np.where(finite, radius, np.inf)

    def moments(self) -> Moments:
        """Return the exact moments of the long run, which exist if every `growth` is below 1."""
        periods, lags, series = self.phi.shape
        # Covariances of the latest values are held as series by series by lags by lags.
        added = np.zeros((series, series, lags, lags))
        for period in range(periods):
            added = self._advance(added, period)
        cycle, covariance = self._over_a_cycle(), np.empty_like(added)
        for one in range(series):
            for other in range(one + 1):
                pair = _stationary(cycle[one], cycle[other], added[one, other])
                covariance[one, other], covariance[other, one] = pair, pair.T
        cross, with_previous = np.empty((periods, series, series)), np.empty((periods, series))
        for period in range(periods):
            with_previous[period] = np.einsum("ks,ssk->s", self.phi[period], covariance[:, :, 0])
            covariance = self._advance(covariance, period)
            cross[period] = covariance[:, :, 0, 0]
        deviation = np.sqrt(np.maximum(np.einsum("pss->ps", cross), 0))
        divisor = np.where(deviation > 0, deviation, np.inf)
        serial = np.roll(with_previous / divisor, -1, axis=0) / divisor
        cross = cross / divisor[:, :, None] / divisor[:, None, :]
        return Moments(self.mean, deviation * self.spread, serial, cross)

    def simulate(self, runs: int, cycles: int, rng: np.random.Generator) -> Floats:
        """Return values by run, cycle, period and series."""
        periods, lags, series = self.phi.shape
        warm_up = -(-_WARM_UP // periods)
        scores = np.empty((runs, warm_up + cycles, periods, series))
        for period, draws in enumerate(self.noise):
            scores[:, :, period] = draws[rng.integers(len(draws), size=scores.shape[:2])]
        in_time = scores.reshape(runs, -1, series)
        oldest_first = self.phi[:, ::-1]
        for time in range(lags, in_time.shape[1]):
            past = in_time[:, time - lags : time]
            in_time[:, time] += np.einsum("rks,ks->rs", past, oldest_first[time % periods])
        return self.mean + self.spread * scores[:, warm_up:]

    def _at_lags(self, periodic: Floats) -> Floats:
        periods, lags, _ = self.phi.shape
        earlier = (np.arange(periods)[:, None] - np.arange(1, lags + 1)) % periods
        return np.asarray(periodic[earlier])

    def _companion(self, period: int) -> Floats:
        """Return each series' matrix that takes its latest values one period on, but for noise."""
        _, lags, series = self.phi.shape
        matrices = np.tile(np.eye(lags, k=-1), (series, 1, 1))
        matrices[:, 0] = self.phi[period].T
        return matrices

    def _over_a_cycle(self) -> Floats:
        product = self._companion(0)
        with np.errstate(over="ignore", invalid="ignore"):
            for period in range(1, len(self.phi)):
                product = self._companion(period) @ product
        return product

    def _advance(self, covariance: Floats, period: int) -> Floats:
        step, draws = self._companion(period), self.noise[period]
        advanced = step[:, None] @ covariance @ step.transpose(0, 2, 1)
        advanced[:, :, 0, 0] += draws.T @ draws / len(draws)
        return advanced


def _stationary(left: Floats, right: Floats, added: Floats) -> Floats:
    """Solve X = left X right' + added, as one block of a Lyapunov equation."""
    from scipy.linalg import solve_discrete_lyapunov  # slow to load, and only a fit needs it

    zeros, size = np.zeros_like(added), len(added)
    both = np.block([[left, zeros], [zeros, right]])
    corner = np.block([[zeros, added], [zeros, zeros]])
    return np.asarray(solve_discrete_lyapunov(both, corner, method="bilinear")[:size, size:])
