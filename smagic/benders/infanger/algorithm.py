"""Infanger's algorithm for two stages: each cut comes from an importance sample of its own."""

import math
from dataclasses import dataclass, replace

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import replace_cuts
from smagic.benders.core.children import solve_root
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import SAMPLES
from smagic.benders.core.statistics import student
from smagic.benders.final_estimate import redrawn
from smagic.benders.infanger.additive import AdditiveModel, NoValueError, SampledCut
from smagic.benders.result import NO_SOLUTION, STALLED, Estimate, Termination, relative
from smagic.benders.saa.candidate import Candidate, SampledMethod, TrueProblem
from smagic.graph import Floats

DIFFERENCE = 0.01  # standard errors; the step of a finite difference


class NeedsReplicationsError(Exception):
    """The problem has a trait, which the message names, that only whole samples can settle."""


@dataclass(eq=False)
class _Iterate:
    """A solution of the master problem, with the latest cut at its state."""

    candidate: Candidate
    root_cost: float
    model: AdditiveModel
    cut: SampledCut

    @property
    def cost(self) -> float:
        return self.root_cost + self.cut.value

    @property
    def error(self) -> float:
        return self.cut.error(self.cut.state)

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.cost, student(self.cut.size - 1) * self.error, self.cut.size)


class Infanger(SampledMethod):
    """`graph` is the master problem, and `shifted` a second one whose cuts are moved up or down."""

    def __init__(self, problem: TrueProblem, earlier: Candidate | None) -> None:
        super().__init__(problem, earlier)
        self.graph, self.shifted = (problem.untrained(problem.source) for _ in range(2))
        [self.recourse], self.guess = self.graph.costs_to_go, earlier
        self.size = self.run.options.samples or tuning.INFANGER_FIRST
        self.bases = list(
            np.zeros((len(self.recourse.children), self.recourse.most_factors), np.int64)
        )
        self.cuts: list[tuple[AdditiveModel, SampledCut]] = []
        self.drawn = 0  # cuts, also those that were replaced
        self.feasibility_rounds = self.without_bound = 0  # iterations
        self.best: _Iterate | None = None
        self.value = math.nan  # of the master problem, until it is first solved
        self.state: Floats = np.zeros(0)  # of its solution

    def iterate(self) -> Termination | None:
        """Draw a cut or, if an outcome is infeasible, make a feasibility cut instead."""
        most = tuning.INFANGER_UNBOUNDED + tuning.UNBOUNDED_PER_STATE * len(self.state)
        if self.without_bound > most:
            raise NeedsReplicationsError("its master problem stays unbounded")
        if math.isnan(self.value):
            self._solve_master()
        try:
            end = self._cut_and_test() if self.value < math.inf else None
        except NoValueError as error:
            if error.child is None or self.feasibility_rounds == tuning.MOST_FEASIBILITY_ROUNDS:
                cause = "its draws stay infeasible" if error.child else "an outcome is unbounded"
                raise NeedsReplicationsError(cause) from None
            self.problem.exclude(self.graph, [error.child], [self.graph, self.shifted])
            self.feasibility_rounds += 1
            end = self.best = self.candidate = None
            self._solve_master()
        self.upper = self.best.estimate if self.best else math.inf
        self.without_bound = self.without_bound + 1 if self.value == -math.inf else 0
        return NO_SOLUTION if self.value == math.inf else end

    def _cut_and_test(self) -> Termination | None:
        """Add or redraw cuts, solve the master, and test the best candidate against its value."""
        if not self._redraw_binding_cuts():
            self._cut_at(self.guess or Candidate(self.problem, self.cuts_so_far()))
        self._solve_master()
        if not (best := self.best) or self._excess(best) > 0:
            return None
        # The lowest of several estimates is biased low, and depends on the cuts, so draw anew.
        best.cut = self._sample(best.model)
        error = math.hypot(best.error, self._master_error())
        # Student's test, one-sided at 95%, must find no gap between the two estimates.
        if self._excess(best) > student(self.size - 1, 0.05) * error:
            return None
        # An estimate that has passed a test is biased too, so the one to report is drawn anew.
        best.cut, self.candidate = self._sample(best.model), best.candidate
        self._require_light_tail(best.candidate)
        return self._judge(best.estimate, best.candidate.caveat)

    def _require_light_tail(self, candidate: Candidate) -> None:
        """Give up if a probe finds costs that neither the additive model nor the draws would see.

        The model sees a rare outcome of one factor. A tail that is heavy and that it did not see
        has a variance far above that of the costs by the model.
        """
        candidate.estimator.look_at_tail(self.size)
        if not (tail := candidate.estimator.tail) or not self.best:
            return
        if tail.sample.infeasible:
            raise NoValueError(tail.sample.failures[0])
        explained = self.best.model.variance + self.size * self.best.error**2
        if tail.matters(self.size) and tail.variance > tuning.UNEXPLAINED * explained:
            raise NeedsReplicationsError("the cost lies in rare combinations of outcomes")

    def estimated(self, end: Termination, candidate: Candidate) -> Termination:
        """Draw the estimate once more, since the last one decided the stop."""
        if not (end.estimate and (best := self.best)) or self.run.options.evaluate:
            return super().estimated(end, candidate)

        def draw() -> Termination:
            try:
                best.cut = self._sample(best.model)
            except NoValueError:
                return Termination("stopped", f"{end.reason}; a fresh draw was infeasible")
            return replace(end, estimate=best.estimate)

        return redrawn(end, self.run, draw)

    def _judge(self, upper: Estimate, caveat: str) -> Termination | None:
        """Stop if the interval is narrow enough, or else go on with larger samples."""
        if self.stop == "stall":
            return self.stopped(STALLED, upper)
        end = self.converged(upper, f"importance samples of {self.size}{caveat}")
        if self.stop != "none" and (end or self.size >= tuning.INFANGER_LARGEST):
            reason = f"samples of {self.size} are the largest, and the interval is too wide"
            return end or self.stopped(reason, upper)
        width = relative(upper.mean + upper.half_width - self.lower_limit, upper.mean)
        growth = np.clip(width / max(self.gap, 1e-9), *tuning.INFANGER_NARROWING) ** 2
        self.size = max(self.size, min(tuning.INFANGER_LARGEST, int(growth * self.size)))
        self.best = None
        return None

    def _sample(self, model: AdditiveModel) -> SampledCut:
        return model.cut(self.size, self.problem.rng(SAMPLES))

    def _cut_at(self, candidate: Candidate) -> None:
        """Draw a cut at a candidate's first stage, and keep the candidate if it seems the best."""
        self.guess = None
        if candidate.point is None:
            return
        model = AdditiveModel(self.run, self.recourse, candidate.point[:-1], self.bases)
        found = _Iterate(candidate, float(candidate.point[-1]), model, self._sample(model))
        self.cuts.append((model, found.cut))
        self.drawn += 1
        if self.best is None or found.cost < self.best.cost:
            self.best, self.candidate = found, candidate

    def _binding(self) -> list[int]:
        """Return the cuts that are highest at the master's state."""
        values = np.array([cut.intercept + cut.slope @ self.state for _, cut in self.cuts])
        top = values.max(initial=-np.inf)
        return np.flatnonzero(values >= top - 1e-7 * max(1.0, abs(top))).tolist()

    def _redraw_binding_cuts(self) -> bool:
        """Draw again the cuts that bind and come from a smaller sample, and say if any did."""
        stale = [index for index in self._binding() if self.cuts[index][1].size < self.size]
        for index in stale:
            model = self.cuts[index][0]
            self.cuts[index] = model, self._sample(model)
        self.drawn += len(stale)
        return bool(stale)

    def _solve_master(self) -> None:
        """Solve the master problem, and find the lower limit.

        The master takes the highest of noisy cuts, so its value is too high on average. The lower
        limit is therefore the value of a master whose cuts are each lowered by so many standard
        errors that, with 97.5%, none of them is too high (Bonferroni).
        """
        self.value, self.state = self._value(self.graph, np.zeros(len(self.cuts)))
        self.lower_limit = -math.inf
        if self.cuts and math.isfinite(self.value):
            errors = np.maximum(self._errors(), [cut.error(self.state) for _, cut in self.cuts])
            quantiles = np.array([student(c.size - 1, 0.025 / self.drawn) for _, c in self.cuts])
            self.lower_limit = self._value(self.shifted, quantiles * errors)[0]

    def _errors(self) -> Floats:
        return np.array([cut.error(cut.state) for _, cut in self.cuts])

    def _master_error(self) -> float:
        """Return Infanger's standard error of the master's value: sqrt(sum of (dual x error)^2).

        A cut's dual times its error is found as the rise of the value with that cut alone raised.
        """
        errors, terms = self._errors(), []
        for index in self._binding():
            rises = DIFFERENCE * errors * (np.arange(len(errors)) == index)
            terms.append((self._value(self.shifted, -rises)[0] - self.value) / DIFFERENCE)
        return math.hypot(*terms)

    def _value(self, graph: PolicyGraph, drops: Floats) -> tuple[float, Floats]:
        """Return the value and the state of a master whose cuts are lowered by these amounts."""
        if self.cuts:
            intercepts = np.array([cut.intercept for _, cut in self.cuts]) - drops
            slopes = np.array([cut.slope for _, cut in self.cuts])
            replace_cuts(graph.costs_to_go[0].pool, intercepts, slopes)
        master = solve_root(graph, self.run)
        return master.bound(), master.solved[0].state[0, 0]

    def _excess(self, upper: _Iterate) -> float:
        """Return how far a candidate's cost lies above the master's value, beyond the tolerance."""
        tolerance = max(1e-10, min(tuning.INFANGER_TOL, self.gap / tuning.INNER_GAP_DIVISOR))
        return upper.cost - self.value - tolerance * max(1.0, abs(upper.cost))
