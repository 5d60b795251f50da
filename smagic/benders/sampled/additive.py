"""Infanger's additive model of marginal costs, and the importance-sampled cuts that it guides."""

from dataclasses import dataclass

import numpy as np

from smagic.benders.run import Run
from smagic.benders.sampled.feasible import DeadEnd
from smagic.benders.sampled.outcomes import neighbours, solve_outcomes
from smagic.benders.sampling import Latin, draw
from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Ints

DEFENCE = 0.2  # the share of draws that keep their own chances, so that no weight passes 5


class NoValueError(Exception):
    """An outcome is infeasible, or else unbounded."""

    def __init__(self, end: DeadEnd | None) -> None:
        self.end = end


@dataclass(frozen=True, eq=False)
class SampledCut:
    """An unbiased estimate of the future cost's tangent at a state."""

    state: Floats
    plane: Floats  # the value, then the slopes
    root: Floats  # of the plane's covariance matrix, which is root' root
    size: int

    @property
    def intercept(self) -> float:
        return float(self.plane[0] - self.plane[1:] @ self.state)

    def error(self, state: Floats) -> float:
        """The standard error of its height at a state."""
        return float(np.linalg.norm(self.root @ np.append(1.0, state - self.state)))


class Marginals:
    """For one link in one state: the plane of a base case, and what each outcome alone adds.

    The model's own mean is exact, so only what it misses is sampled. Where the sampling density is
    proportional to the model, that is algebraically Infanger's estimator. Unlike his, it stays
    unbiased where marginal costs are zero or negative.
    """

    def __init__(self, run: Run, future: CostToGo, link: int, state: Floats, base: Ints) -> None:
        """`base` is moved, in place, towards the cheapest outcome of each factor."""
        self.run, self.future, self.link, self.state = run, future, link, state
        self.factors = future.children[link].factors
        self._calibrate(base)
        noise = 1e-9 * abs(self.base[0])
        cheaper = [(axis, m[:, 0]) for axis, m in enumerate(self.margins) if m[:, 0].min() < -noise]
        for axis, costs in cheaper:
            base[axis] = costs.argmin()
        if cheaper:
            self._calibrate(base)

    def _calibrate(self, base: Ints) -> None:
        rows, starts = neighbours(self.future.children[self.link], base)
        planes = self._solve(np.vstack([rows, base]))
        self.base: Floats = planes[-1]
        self.margins = np.split(planes - self.base, starts[1:])[:-1]

    def _solve(self, picks: Ints) -> Floats:
        planes, infeasible = solve_outcomes(self.run, self.future, self.link, self.state, picks)
        if infeasible.any():
            worst = np.where(infeasible, planes[:, 0], -np.inf).argmax()
            raise NoValueError(DeadEnd(self.future, self.state, self.link, picks[worst]))
        if not np.isfinite(planes[:, 0]).all():
            raise NoValueError(None)
        return planes

    def observe(self, size: int, rng: np.random.Generator) -> Floats:
        """Rows whose mean is an unbiased estimate of the child's expected plane."""
        pairs = list(zip(self.factors, self.margins, strict=True))
        mean = self.base + sum(factor.probabilities @ margin for factor, margin in pairs)
        if len(pairs) < 2:
            return np.tile(mean, (size, 1))
        picks, ratios = self._draw(size, rng)
        model = self.base + sum(m[pick] for m, pick in zip(self.margins, picks.T, strict=True))
        rows: Floats = mean + (self._solve(picks) - model) * ratios[:, None]
        return rows

    def _draw(self, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Picks, and their likelihood ratios. Each factor leads a share of the draws that follows
        its mean marginal cost; there it is drawn by importance, and the others by chance."""
        chances = [factor.probabilities for factor in self.factors]
        costs = [margin[:, 0] - margin[:, 0].min() for margin in self.margins]
        means = np.array([p @ cost for p, cost in zip(chances, costs, strict=True)])
        flat = means.sum() * DEFENCE / (1 - DEFENCE) or 1.0
        leading, *axes = Latin(rng, cyclic=False).uniforms(1 + len(costs), size)
        leaders = draw(np.append(means, flat), leading)
        picks, density = np.empty((size, len(costs)), np.int64), np.full(size, flat)
        for axis, (p, cost, uniforms) in enumerate(zip(chances, costs, axes, strict=True)):
            picks[:, axis] = np.where(leaders == axis, draw(p * cost, uniforms), draw(p, uniforms))
            density += cost[picks[:, axis]]
        return picks, (means.sum() + flat) / density


class AdditiveModel:
    """Of all the links of a future, in one state."""

    def __init__(self, run: Run, future: CostToGo, state: Floats, bases: list[Ints]) -> None:
        self.state, self.weights = state, future.links.weights
        self.links = [Marginals(run, future, link, state, base) for link, base in enumerate(bases)]

    def cut(self, size: int, rng: np.random.Generator) -> SampledCut:
        """The draws are taken as independent, which overstates the variance of their strata."""
        parts = zip(self.weights, self.links, strict=True)
        rows = np.sum([weight * link.observe(size, rng) for weight, link in parts], axis=0)
        plane = rows.mean(axis=0)
        root = np.asarray(np.linalg.qr((rows - plane) / np.sqrt(size * (size - 1)), mode="r"))
        return SampledCut(self.state, plane, root, size)
