"""Infanger's algorithm for two stages: each cut comes from an importance sample of its own."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smagic.benders.branching import respond
from smagic.benders.estimate import student
from smagic.benders.floors import set_floors
from smagic.benders.network import Network
from smagic.benders.result import Estimate
from smagic.benders.run import INTERRUPTED, UNFINISHED
from smagic.benders.sampled.additive import AdditiveModel, NoValueError, SampledCut
from smagic.benders.sampled.feasible import limit_from
from smagic.benders.sampled.fresh import MOST_REPAIRS, Policy, Setting, interval_of, judged
from smagic.benders.sampling import OUTCOMES
from smagic.benders.solution import NO_SOLUTION, Verdict
from smagic.benders.stopping import STALLED
from smagic.benders.stored import cuts_of
from smagic.benders.tree import root_value
from smagic.graph import Floats
from smagic.lp.highs.calls import HaltedError

FIRST_SIZE, LARGEST_SIZE = 200, 200_000
TOLERANCE = 1e-4  # Infanger's TOL, unless the gap asks for less
NUDGE = 0.01  # standard errors
MOST_UNBOUNDED = 50  # iterations


@dataclass(eq=False)
class Candidate:
    """A solution of the master problem, with the cuts that made it one."""

    policy: Policy
    root_cost: float
    model: AdditiveModel
    cut: SampledCut  # the latest at its state

    @property
    def cost(self) -> float:
        return self.root_cost + float(self.cut.plane[0])

    @property
    def error(self) -> float:
        return self.cut.error(self.cut.state)

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.cost, student(self.cut.size - 1) * self.error, self.cut.size)


class Infanger:
    def __init__(self, setting: Setting, earlier: Policy | None) -> None:
        self.setting, self.run = setting, setting.run
        self.gap = self.run.options.tolerance(exact=False)
        self.size = self.run.options.samples or FIRST_SIZE
        self.network, self.cautious = self._network(), self._network()
        [self.future] = self.network.futures
        self.bases = [np.zeros(self.future.most_factors, np.int64) for _ in self.future.children]
        self.cuts: list[tuple[AdditiveModel, SampledCut]] = []
        self.drawn = 0  # cuts, with those that were replaced
        self.policy, self.guess = earlier, earlier
        self.best: Candidate | None = None
        self.bound = self.low = -math.inf
        self.state: Floats = np.zeros(0)  # of the master's solution

    def best_policy(self) -> tuple[Policy, float]:
        """The policy to return, and the lower limit."""
        return self.policy or self.setting.policy(cuts_of(self.network)), self.low

    def _network(self) -> Network:
        setting = self.setting
        network = Network(setting.graph, lambda node: 1, setting.kernel_size, setting.settings)
        set_floors(network)
        for limit in setting.limits:
            limit.impose(network)
        return network

    def train(self) -> Verdict | None:
        """None if it seems unbounded, or draws stay infeasible: whole samples must settle that."""
        run, unbounded, repairs = self.run, 0, 0
        try:
            self._solve_master()
            while self.bound < math.inf and not (reason := run.limit()):
                try:
                    verdict = self._iterate()
                except NoValueError as error:
                    if error.end is None or repairs == MOST_REPAIRS:
                        return None
                    verdict, repairs = None, repairs + 1
                    self._exclude(error)
                run.cuts = self.network.cuts
                run.record(-math.inf, self.best.estimate if self.best else None)
                if verdict:
                    return verdict
                unbounded = unbounded + 1 if self.bound == -math.inf else 0
                if unbounded > MOST_UNBOUNDED + 2 * len(self.state):
                    return None
                if policy := self.policy:
                    unfinished = Verdict("stopped", UNFINISHED, root=policy.root)
                    run.checkpoint(policy.network, partial(replace, unfinished))
        except HaltedError:
            reason = run.halted()
        return NO_SOLUTION if self.bound == math.inf else Verdict("stopped", reason or INTERRUPTED)

    def _iterate(self) -> Verdict | None:
        if not self._renew_binding_cuts():
            self._try(self.guess or self.setting.policy(cuts_of(self.network)))
        self._solve_master()
        if not (best := self.best) or self._excess(best) > 0:
            return None
        # The lowest of several estimates is too low, and is not independent of the cuts.
        best.cut = self._sample(best.model)
        if not self._indistinguishable(best):
            return None
        # So is one that has passed a test.
        best.cut = self._sample(best.model)
        self.policy = best.policy
        return self._judge(best)

    def _judge(self, best: Candidate) -> Verdict | None:
        upper = best.estimate
        rule, interval = self.run.options.stop, interval_of(self.low, upper)
        if rule == "stall":
            return Verdict("stopped", STALLED, estimate=upper, interval=interval)
        basis = f"importance samples of {self.size}{best.policy.caveat}"
        verdict = judged(self.low, upper, self.gap, basis)
        if rule != "none" and (verdict or self.size >= LARGEST_SIZE):
            reason = f"samples of {self.size} are the largest, and the interval is too wide"
            return verdict or Verdict("stopped", reason, estimate=upper, interval=interval)
        width = (upper.mean + upper.half_width - self.low) / max(1.0, abs(upper.mean))
        growth = np.clip(width / max(self.gap, 1e-9), 1.5, 3) ** 2
        self.size, self.best = max(self.size, min(LARGEST_SIZE, int(growth * self.size))), None
        return None

    def _sample(self, model: AdditiveModel) -> SampledCut:
        return model.cut(self.size, self.setting.rng(OUTCOMES))

    def _try(self, policy: Policy) -> None:
        self.guess = None
        if policy.point is None:
            return
        model = AdditiveModel(self.run, self.future, policy.point[:-1], self.bases)
        candidate = Candidate(policy, float(policy.point[-1]), model, self._sample(model))
        self.cuts.append((model, candidate.cut))
        self.drawn += 1
        if self.best is None or candidate.cost < self.best.cost:
            self.best, self.policy = candidate, policy

    def _binding(self) -> list[int]:
        heights = np.array([cut.intercept + cut.plane[1:] @ self.state for _, cut in self.cuts])
        top = heights.max(initial=-np.inf)
        return np.flatnonzero(heights >= top - 1e-7 * max(1.0, abs(top))).tolist()

    def _renew_binding_cuts(self) -> bool:
        """Draw again those that bind and come from a smaller sample."""
        stale = [index for index in self._binding() if self.cuts[index][1].size < self.size]
        for index in stale:
            model = self.cuts[index][0]
            self.cuts[index] = model, self._sample(model)
        self.drawn += len(stale)
        return bool(stale)

    def _exclude(self, error: NoValueError) -> None:
        if error.end and (limit := limit_from(self.run, error.end)):
            self.setting.limits.append(limit)
            limit.impose(self.network)
            limit.impose(self.cautious)
        self.best = self.policy = None
        self._solve_master()

    def _solve_master(self) -> None:
        """The master takes the highest of noisy cuts, so its value is too high on average.

        The lower limit is therefore the value of a master whose cuts are each lowered by so many
        standard errors that, with 97.5%, none of them is too high (Bonferroni).
        """
        self.bound, self.state = self._value(self.network, np.zeros(len(self.cuts)))
        if not self.cuts or not math.isfinite(self.bound):
            self.low = -math.inf
            return
        errors = np.maximum(self._errors(), [cut.error(self.state) for _, cut in self.cuts])
        factors = np.array([student(c.size - 1, 0.025 / self.drawn) for _, c in self.cuts])
        self.low = self._value(self.cautious, factors * errors)[0]

    def _errors(self) -> Floats:
        return np.array([cut.error(cut.state) for _, cut in self.cuts])

    def _bound_error(self) -> float:
        """Infanger's: the root of the sum of squares of each cut's error times its dual price.

        A price times an error is how far the master's value rises with that cut alone raised.
        """
        errors, terms = self._errors(), []
        for index in self._binding():
            lifts = NUDGE * errors * (np.arange(len(errors)) == index)
            terms.append((self._value(self.cautious, -lifts)[0] - self.bound) / NUDGE)
        return math.hypot(*terms)

    def _value(self, network: Network, drops: Floats) -> tuple[float, Floats]:
        pool = network.futures[0].pool
        if self.cuts:
            pool.optimality.keep(np.zeros(pool.optimality.count, bool))
            intercepts = np.array([cut.intercept for _, cut in self.cuts]) - drops
            pool.add(intercepts, np.array([cut.plane[1:] for _, cut in self.cuts]))
        [top] = respond(self.run, [(network.top, network.graph.initial[None, :])])
        return root_value(top), top.solved[0].state[0, 0]

    def _indistinguishable(self, upper: Candidate) -> bool:
        """Student's test, one-sided at 95%, finds no gap between the bounds."""
        error = math.hypot(upper.error, self._bound_error())
        return self._excess(upper) <= student(self.size - 1, 0.05) * error

    def _excess(self, upper: Candidate) -> float:
        tolerance = max(1e-10, min(TOLERANCE, self.gap / 10)) * max(1.0, abs(upper.cost))
        return upper.cost - self.bound - tolerance
