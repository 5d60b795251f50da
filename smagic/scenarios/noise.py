"""The noise of an autoregression in one period, as equally likely draws of all series at once."""

import numpy as np

from smagic.graph import Floats
from smagic.scenarios.moments import Moments

_LEAST_SKEWNESS = 1e-3  # at which the lognormal is as good as normal
_ARRANGEMENTS = 10  # tried, of which the one with the best correlations is kept


def lognormal_draws(residuals: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return `count` draws from three-parameter lognormals that are fitted to the residuals.

    Both arrays are draws by series. Each series is fitted by the method of moments, and is normal
    if its residuals are not skewed to the right. Its draws are the means of equally likely slices,
    stretched to the residuals' spread, and they are paired so as to keep the correlations.
    """
    from scipy.special import ndtr, ndtri  # slow to load, and only a fit needs it

    moments = _moments(residuals)
    spread, correlation = moments.spread[0], moments.cross[0]
    scores = (residuals - moments.mean[0]) / np.where(spread > 0, spread, np.inf)
    skewness = np.maximum((scores**3).mean(axis=0), _LEAST_SKEWNESS)
    # A lognormal whose coefficient of variation is v has the skewness v^3 + 3v.
    variation = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    sigma = np.sqrt(np.log1p(variation**2))
    edges = ndtri(np.linspace(0, 1, count + 1))
    slices = count * np.diff(ndtr(edges[:, None] - sigma), axis=0) - 1
    ascending = slices * spread / slices.std(axis=0)
    # The correlation of the logarithms that gives that of the values, where one does.
    product = np.maximum(1 + correlation * np.outer(variation, variation), 1e-9)
    target = np.clip(np.log(product) / np.outer(sigma, sigma), -1, 1)
    np.fill_diagonal(target, 1)
    trials = [_paired(ascending, target, rng) for _ in range(_ARRANGEMENTS)]
    return min(trials, key=lambda draws: np.abs(_moments(draws).cross[0] - correlation).max())


def _moments(points: Floats) -> Moments:
    return Moments.of([(points, np.ones(len(points)))], [])


def _paired(ascending: Floats, correlation: Floats, rng: np.random.Generator) -> Floats:
    """Give each column the ranks of normal scores with that correlation, as Iman and Conover do."""
    normal = rng.standard_normal(ascending.shape)
    left, _, right = np.linalg.svd(normal - normal.mean(axis=0), full_matrices=False)
    uncorrelated = left @ right
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(eigenvalues, 0))) @ vectors.T
    ranks = (uncorrelated @ root).argsort(axis=0).argsort(axis=0)
    return np.take_along_axis(ascending, ranks, axis=0)
