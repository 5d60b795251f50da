"""Infanger's additive model of marginal costs, and the importance-sampled cuts that it guides.

An *affine row* here is a value followed by its subgradient. With a base outcome b, the model of the
child's row in outcome w is

    M(w) = Q(b) + sum over factors i of (Q(b with factor i at w_i) - Q(b)).

Its mean is exact, so only Q - M is sampled. Where the sampling density is proportional to the
model, that is algebraically Infanger's estimator. Unlike his, it stays unbiased where marginal
costs are zero or negative.
"""

from dataclasses import dataclass

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.feasibility import ChildAtState, neighbours, solve_outcomes
from smagic.benders.core.run import Run
from smagic.graph import Floats, Ints
from smagic.graph.paths import inverse_cdf, latin_hypercube


class NoValueError(Exception):
    """A child is infeasible; or, if none is named, one is unbounded."""

    def __init__(self, child: ChildAtState | None) -> None:
        self.child = child


@dataclass(frozen=True, eq=False)
class SampledCut:
    """An unbiased estimate of the cost-to-go's value and subgradient at a state."""

    state: Floats
    value: float
    slope: Floats
    covariance_root: Floats  # R, where R'R is the covariance matrix of the value and the slope
    size: int

    @property
    def intercept(self) -> float:
        return float(self.value - self.slope @ self.state)

    def error(self, state: Floats) -> float:
        """Return the standard error of its value at a state."""
        return float(np.linalg.norm(self.covariance_root @ np.append(1.0, state - self.state)))


class MarginalCosts:
    """The model of one link's child in one state."""

    def __init__(
        self, run: Run, cost_to_go: CostToGo, link: int, state: Floats, base: Ints
    ) -> None:
        """`base` is moved, in place, towards the cheapest outcome of each factor."""
        self.run, self.cost_to_go, self.link, self.state = run, cost_to_go, link, state
        self.factors = cost_to_go.children[link].factors
        self._calibrate(base)
        noise = 1e-9 * abs(self.base[0])
        cheaper = [(axis, m[:, 0]) for axis, m in enumerate(self.margins) if m[:, 0].min() < -noise]
        for axis, costs in cheaper:
            base[axis] = costs.argmin()
        if cheaper:
            self._calibrate(base)

    def _calibrate(self, base: Ints) -> None:
        indices, ends = neighbours(self.cost_to_go.children[self.link], base)
        rows = self._solve(indices)
        self.base: Floats = rows[-1]
        self.margins = np.split(rows - self.base, ends)[:-1]

    def _solve(self, indices: Ints) -> Floats:
        rows, infeasible = solve_outcomes(self.run, self.cost_to_go, self.link, self.state, indices)
        if infeasible.any():
            worst = indices[np.where(infeasible, rows[:, 0], -np.inf).argmax()]
            child = ChildAtState(self.cost_to_go.set_number, self.link, self.state, worst)
            raise NoValueError(child)
        if not np.isfinite(rows[:, 0]).all():
            raise NoValueError(None)
        return rows

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance of the model's value."""
        parts = [
            (f.probabilities, m[:, 0]) for f, m in zip(self.factors, self.margins, strict=True)
        ]
        mean = self.base[0] + sum(p @ costs for p, costs in parts)
        return float(mean), float(sum(p @ (costs - p @ costs) ** 2 for p, costs in parts))

    def observe(self, size: int, rng: np.random.Generator) -> Floats:
        """Return affine rows E[M] + (Q - M) L, whose mean is an unbiased estimate of E[Q]."""
        pairs = list(zip(self.factors, self.margins, strict=True))
        mean = self.base + sum(factor.probabilities @ margin for factor, margin in pairs)
        if len(pairs) < 2:
            return np.tile(mean, (size, 1))
        indices, ratios = self._draw(size, rng)
        model = self.base + sum(m[index] for m, index in zip(self.margins, indices.T, strict=True))
        rows: Floats = mean + (self._solve(indices) - model) * ratios[:, None]
        return rows

    def _draw(self, size: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return outcomes and their likelihood ratios L.

        Each factor leads a share of the draws, in proportion to its mean marginal cost. There it is
        drawn by importance, and the others by their probabilities. No factor leads the rest, which
        is the defensive part of the mixture.
        """
        each = [factor.probabilities for factor in self.factors]
        costs = [margin[:, 0] - margin[:, 0].min() for margin in self.margins]
        means = np.array([p @ cost for p, cost in zip(each, costs, strict=True)])
        defensive = means.sum() * tuning.INFANGER_DEFENSIVE / (1 - tuning.INFANGER_DEFENSIVE) or 1.0
        leading, *axes = latin_hypercube(rng, 1 + len(costs), size)
        leaders = inverse_cdf(np.append(means, defensive), leading)
        indices, density = np.empty((size, len(costs)), np.int64), np.full(size, defensive)
        for axis, (p, cost, u) in enumerate(zip(each, costs, axes, strict=True)):
            by_importance = inverse_cdf(p * cost, u)
            indices[:, axis] = np.where(leaders == axis, by_importance, inverse_cdf(p, u))
            density += cost[indices[:, axis]]
        return indices, (means.sum() + defensive) / density


class AdditiveModel:
    """The model of all the links of a cost-to-go, in one state."""

    def __init__(self, run: Run, cost_to_go: CostToGo, state: Floats, bases: list[Ints]) -> None:
        self.state, self.weights = state, cost_to_go.successors.weights
        self.links = [MarginalCosts(run, cost_to_go, n, state, b) for n, b in enumerate(bases)]

    @property
    def variance(self) -> float:
        """The variance of the cost by the model, with the links' costs as alternatives."""
        means, within = np.array([link.moments for link in self.links]).T
        total = self.weights.sum()
        between = (means - self.weights @ means / total) ** 2
        return float(total * self.weights @ (within + between))

    def cut(self, size: int, rng: np.random.Generator) -> SampledCut:
        """Draw a cut. Its draws count as independent, which overstates their strata's variance."""
        parts = zip(self.weights, self.links, strict=True)
        rows = np.sum([weight * link.observe(size, rng) for weight, link in parts], axis=0)
        mean = rows.mean(axis=0)
        root = np.asarray(np.linalg.qr((rows - mean) / np.sqrt(size * (size - 1)), mode="r"))
        return SampledCut(self.state, float(mean[0]), mean[1:], root, size)
