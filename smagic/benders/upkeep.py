"""Keeping the additive model of paths up with a policy that changes as it is trained."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import partial

import numpy as np

from smagic.benders.branching import respond
from smagic.benders.forward import Step, walk
from smagic.benders.importance import PathModel, Tilted, Trail
from smagic.benders.lanes import solve_batches
from smagic.benders.network import Network
from smagic.benders.passes import forward_and_back
from smagic.benders.run import Run
from smagic.benders.sampling import CALIBRATING, TRAINING, named
from smagic.benders.stage import CostToGo
from smagic.graph import Floats
from smagic.lp.batch import INFEASIBLE, STATUS, VALUE

BASE_PATHS = 30
RIDGE = 1.0  # a slot that few paths have taken is drawn towards no advantage


class Upkeep(ABC):
    """Iterations on importance-sampled paths. `window` is the number of paths remembered."""

    growth: float  # of the number of iterations, from one update to the next

    def __init__(self, network: Network, run: Run, window: int) -> None:
        self.network, self.run, self.window = network, run, window
        self.model = PathModel(network)
        self.trails: list[Trail] = []
        self.iterations, self.due = 0, 5

    def iterate(self) -> None:
        if self.iterations >= self.due:
            self.due = math.ceil(self.growth * self.iterations)
            self.update()
        self.iterations += 1
        sampler = self._sampler(TRAINING, self.run.options.paths, faint=1.0)
        self._observe(sampler, forward_and_back(self.network, self.run, sampler))

    def _sampler(self, stream: int, count: int, faint: float) -> Tilted:
        rng = np.random.default_rng([self.run.options.seed, stream, self.run.iteration])
        return Tilted(self.model, rng, count, faint)

    def _observe(self, sampler: Tilted, steps: Iterable[Step]) -> None:
        costs = np.zeros(len(sampler.ratios))
        for step in steps:
            failed = step.solved.status == INFEASIBLE
            costs[step.paths] += np.where(failed, np.inf, step.weights * step.solved.cost)
        self.observe([sampler.trail(costs)])

    def observe(self, trails: list[Trail]) -> None:
        self.trails += trails
        if len(self.trails) > self.window:
            self._recent()

    def _recent(self) -> Trail:
        self.trails = [Trail.latest(self.trails, self.window)]
        return self.trails[0]

    def refresh(self) -> None:
        """Before a sample of fresh paths: an update, if that costs no solves."""
        return

    @abstractmethod
    def update(self) -> None: ...


class Recalibration(Upkeep):
    """Solves every deviation from a base state of each future, from scratch.

    The cost of the rest of a deviating path is read from the cuts, and not solved to its end.
    """

    growth = 2.0

    def __init__(self, network: Network, run: Run) -> None:
        super().__init__(network, run, BASE_PATHS)

    def update(self) -> None:
        sampler = self._sampler(CALIBRATING, BASE_PATHS, faint=0.1)
        steps = list(walk(self.network, BASE_PATHS, sampler, partial(solve_batches, self.run)))
        self._observe(sampler, steps)
        visited: dict[CostToGo, list[Floats]] = {}
        for step in steps:
            visited.setdefault(step.future, []).append(step.states)
        bases = [(f, np.concatenate(x).mean(axis=0, keepdims=True)) for f, x in visited.items()]
        costs = self.model.advantages.copy()
        for response in respond(self.run, bases, relaxed=True):
            values = response.column(VALUE)[0]
            if np.isfinite(values).all() and (response.column(STATUS) != INFEASIBLE).all():
                self._marginal_costs(response.future, values, costs)
        self.model.set(costs, self._recent())

    def _marginal_costs(self, future: CostToGo, values: Floats, costs: Floats) -> None:
        """Write the mean value of the branches that have each slot."""
        links, picks = named(future, np.arange(len(values)))
        shares, weighted = future.shares, future.shares * values
        costs[self.model.links[future]] = np.bincount(links, weighted) / future.links.weights
        for link, child in enumerate(future.links.children):
            own = slice(*future.first_branch[link : link + 2])
            for slots, pick in zip(self.model.outcomes[child], picks[own].T, strict=False):
                mass = np.maximum(np.bincount(pick, shares[own]), np.finfo(float).tiny)
                costs[slots] = np.bincount(pick, weighted[own]) / mass


class Regression(Upkeep):
    """Fits a cost for each node and each outcome to the latest paths, by least squares."""

    growth = 1.2

    def __init__(self, network: Network, run: Run, window: int | None = None) -> None:
        nodes = network.graph.nodes
        terms = len(nodes) + sum(len(factor) for node in nodes for factor in node.factors)
        super().__init__(network, run, window or int(np.clip(10 * terms, 100, 2000)))
        # The links to one node share a term.
        self.term = len(nodes) + np.arange(len(self.model.chances))
        for future, slots in self.model.links.items():
            self.term[slots] = future.links.children

    def refresh(self) -> None:
        self.update()

    def update(self) -> None:
        from scipy.sparse.linalg import LinearOperator, lsqr

        if not self.trails or len((trail := self._recent()).costs) < 2:
            return
        model, term, terms = self.model, self.term, int(self.term.max()) + 1

        def predict(coefficients: Floats) -> Floats:
            sums = trail.sums(coefficients[term] - model.means(coefficients[term]))
            return sums - float(sums.mean())

        def transposed(residuals: Floats) -> Floats:
            pulls = trail.weights * (residuals - residuals.mean())[trail.paths]
            taken = np.bincount(trail.slots, pulls, len(term))
            slots = taken - model.chances * np.bincount(model.group, taken)[model.group]
            return np.bincount(term, slots, terms).astype(float)

        design = LinearOperator((len(trail.costs), terms), predict, transposed, dtype=float)
        fit = lsqr(design, trail.costs - trail.costs.mean(), RIDGE, iter_lim=50)[0]
        model.set(fit[term], trail)


UPKEEPS = {"recalibration": Recalibration, "regression": Regression}
