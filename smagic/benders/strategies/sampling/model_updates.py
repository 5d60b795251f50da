"""The importance sampling schemes, which differ in how their model follows a changing policy."""

import math
from abc import abstractmethod
from functools import partial

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.batches import solve_warm
from smagic.benders.core.children import solve_children
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.forward import merged_states, sampled_pass, states_visited
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import CALIBRATING
from smagic.benders.strategies.sampling.importance import (
    ImportanceSampler,
    Observations,
    PathCostModel,
)
from smagic.benders.strategies.sampling.scheme import SamplingScheme
from smagic.errors import UsageError
from smagic.graph import Floats, Ints
from smagic.graph.paths import PathSampler, Transition


class ImportanceScheme(SamplingScheme):
    """Trains on importance-sampled paths, and remembers the last `window` of them."""

    growth: float  # of the number of iterations, from one update of the model to the next

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        if graph.source.risk_averse:
            raise UsageError("--path-sampling weighs paths by their cost, so it cannot serve RISK")
        super().__init__(graph, backward)
        self.model, self.window = PathCostModel(graph), tuning.BASE_PATHS
        self.seen: list[Observations] = []
        self.iterations, self.due = 0, tuning.FIRST_UPDATE

    def start(self, rng: np.random.Generator) -> None:
        if self.iterations >= self.due:
            self.due = math.ceil(self.growth * self.iterations)
            self.update()
        self.iterations += 1
        super().start(rng)
        self.paths = ImportanceSampler(self.model, self.sampler, self.run.options.paths or 1)

    def __call__(self, cost_to_go: CostToGo, paths: Ints, weights: Floats) -> Transition:
        return self.paths(cost_to_go, paths, weights)

    def observe_costs(self, costs: Floats) -> None:
        self.observe([self.paths.observations(costs)])

    def observe(self, parts: list[Observations]) -> None:
        self.seen += parts
        if len(self.seen) > self.window:
            self._recent()

    def _recent(self) -> Observations:
        self.seen = [Observations.latest(self.seen, self.window)]
        return self.seen[0]

    def refresh(self) -> None:
        """Update the model before an out-of-sample estimate, if that costs no solves."""

    @abstractmethod
    def update(self) -> None:
        """Fit the model to the policy as it is now."""


class Recalibration(ImportanceScheme):
    """Finds the marginal costs by solving every realization from each mean visited state.

    The cost of the rest of a deviating path is read from the cuts, and not solved to its end.
    """

    growth = tuning.RECALIBRATION_GROWTH

    def update(self) -> None:
        graph, run, count = self.graph, self.run, tuning.BASE_PATHS
        sampler = PathSampler(graph.flat, run.rng(CALIBRATING, run.iteration), tuning.BASE_ROULETTE)
        paths = ImportanceSampler(self.model, sampler, count)
        steps = list(sampled_pass(graph, count, paths, partial(solve_warm, run)))
        self.observe([paths.observations(steps[-1].totals)])
        visited = merged_states([states_visited(graph, step) for step in steps])
        bases = [(cost_to_go, states.mean(axis=0, keepdims=True)) for cost_to_go, states in visited]
        costs = self.model.marginal_costs.copy()
        for children in solve_children(run, bases, relaxed=True):
            values = children.values()[0]
            if np.isfinite(values).all() and not children.infeasible().any():
                self._conditional_means(children.cost_to_go, values, costs)
        self.model.fit(costs, self._recent())

    def _conditional_means(self, cost_to_go: CostToGo, values: Floats, costs: Floats) -> None:
        """Write into `costs`, for each choice, the mean value of the realizations that have it."""
        links, indices = cost_to_go.locate(np.arange(len(values)))
        p, successors = cost_to_go.probabilities, cost_to_go.successors
        costs[self.model.links[cost_to_go]] = np.bincount(links, p * values) / successors.weights
        for link, child in enumerate(successors.children):
            part = slice(*cost_to_go.first_realization[link : link + 2])
            for choices, index in zip(self.model.outcomes[child], indices[part].T, strict=False):
                mass = np.maximum(np.bincount(index, p[part]), np.finfo(float).tiny)
                costs[choices] = np.bincount(index, p[part] * values[part]) / mass


class Regression(ImportanceScheme):
    """Fits a cost for each node and each outcome to the latest paths, by ridge regression."""

    growth = tuning.REGRESSION_GROWTH

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        super().__init__(graph, backward)
        nodes = graph.source.nodes
        terms = len(nodes) + sum(len(factor) for node in nodes for factor in node.factors)
        self.window = int(np.clip(tuning.PATHS_PER_TERM * terms, *tuning.REGRESSION_PATHS))
        # The links to one node share a term.
        self.term = len(nodes) + np.arange(len(self.model.probabilities))
        for cost_to_go, choices in self.model.links.items():
            self.term[choices] = cost_to_go.successors.children

    def refresh(self) -> None:
        self.update()

    def update(self) -> None:
        from scipy.sparse.linalg import LinearOperator, lsqr

        if not self.seen or len((recent := self._recent()).costs) < 2:
            return
        model, term, terms = self.model, self.term, int(self.term.max()) + 1

        def predict(coefficients: Floats) -> Floats:
            sums = recent.sums(coefficients[term] - model.means(coefficients[term]))
            return sums - float(sums.mean())

        def transposed(residuals: Floats) -> Floats:
            weighted = recent.weights * (residuals - residuals.mean())[recent.paths]
            made = np.bincount(recent.choices, weighted, len(term))
            centred = made - model.probabilities * np.bincount(model.group, made)[model.group]
            return np.bincount(term, centred, terms).astype(float)

        design = LinearOperator((len(recent.costs), terms), predict, transposed, dtype=float)
        centred = recent.costs - recent.costs.mean()
        fit = lsqr(design, centred, tuning.RIDGE, iter_lim=tuning.LSQR_STEPS)[0]
        model.fit(fit[term], recent)
