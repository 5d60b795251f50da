"""Solving the problem of one sample, an iteration at a time. Its bound is valid at any time."""

import math
from abc import ABC, abstractmethod

import numpy as np

from smagic.benders.backward import learn
from smagic.benders.branching import respond
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sddp import Training
from smagic.benders.solution import NO_SOLUTION, FutureCuts, Verdict
from smagic.benders.stopping import rise
from smagic.benders.stored import cuts_of
from smagic.benders.tree import root_value
from smagic.benders.unbounded import Divergence
from smagic.graph import Floats
from smagic.lp.batch import INFEASIBLE, STATUS, VALUE

FEWEST_ITERATIONS = 20  # of sddp, before a flat bound means anything


class Replica(ABC):
    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        self.bound = -math.inf
        self._watch = Divergence(network, run)

    def step(self) -> Verdict | None:
        """A verdict on the sample's problem, if it has no optimum."""
        run, cuts = self.run, self.run.cuts
        run.boxed.clear()
        self.iterate()
        if self.bound == math.inf:
            return NO_SOLUTION
        return self._watch(run.cuts == cuts) if run.boxed else None

    def policy(self) -> tuple[FutureCuts, ...]:
        return cuts_of(self.network)

    @abstractmethod
    def iterate(self) -> None: ...

    @abstractmethod
    def settled(self, tolerance: float) -> bool:
        """Whether more iterations would gain less than this."""

    @abstractmethod
    def reopen(self) -> None:
        """After a feasibility cut from outside the sample."""


class MultiStage(Replica):
    """By sddp."""

    def __init__(self, network: Network, run: Run) -> None:
        super().__init__(network, run)
        self.training, self.since = Training(network, run), 0

    def iterate(self) -> None:
        self.training.iterate()
        self.training.solve_root()
        self.bound = self.training.bound
        self.training.bounds.append(self.bound)

    def settled(self, tolerance: float) -> bool:
        bounds = self.training.bounds[self.since :]
        return len(bounds) >= FEWEST_ITERATIONS and rise(bounds) <= tolerance

    def reopen(self) -> None:
        self.since = len(self.training.bounds)


class TwoStage(Replica):
    """By the L-shaped method with Ben-Ameur and Neto's in-out step, which stops its zigzag.

    Cuts are made part of the way from the best point so far to the master's solution. A point is
    a state followed by the root's cost, or by a bound above it, as that cost is convex.
    """

    def __init__(self, network: Network, run: Run, guess: Floats | None, lead: bool) -> None:
        """`guess` is the first point to try. Only the `lead` has to give a policy."""
        super().__init__(network, run)
        [self.future] = network.futures
        self.lead = lead
        self.integer = network.stage_of(0).form.has_integers
        self.reopen()
        self.guess: Floats | None = guess

    def reopen(self) -> None:
        self.guess = None
        self.centre: Floats | None = None
        self.upper = self.policy_cost = math.inf
        self.reach, self.dry, self.finishing = 0.5, False, False
        self.cuts: tuple[FutureCuts, ...] | None = None

    def policy(self) -> tuple[FutureCuts, ...]:
        return self.cuts or super().policy()

    def settled(self, tolerance: float) -> bool:
        # A policy takes the master's own solution, so in the end the lead must try those.
        self.finishing = self.upper - self.bound <= tolerance
        ready = not self.lead or self.policy_cost - self.bound <= 2 * tolerance
        return self.dry or (self.finishing and ready)

    def iterate(self) -> None:
        network, run = self.network, self.run
        [top] = respond(run, [(network.top, network.graph.initial[None, :])])
        self.bound = max(self.bound, root_value(top))
        if self.bound == math.inf:
            return
        point, whole = np.append(top.solved[0].state, top.solved[0].cost), True
        if self.guess is not None:
            point, self.guess, whole = self.guess, None, False
        elif self.centre is not None and self.reach < 1 and not (self.integer or self.finishing):
            point, whole = self.centre + self.reach * (point - self.centre), False
        [response] = respond(run, [(self.future, point[None, :-1])])
        values = response.column(VALUE)[0]
        usable = (response.column(STATUS) != INFEASIBLE).all() and np.isfinite(values).all()
        cost = point[-1] + values @ self.future.shares if usable else math.inf
        if whole and self.lead and cost < self.policy_cost:
            self.policy_cost, self.cuts = cost, cuts_of(network)
        added = learn(run, response)
        self.dry = whole and not added and not run.boxed and self.bound > -math.inf
        if cost < self.upper:
            self.upper, self.centre, self.reach = cost, point, min(1.0, 1.2 * self.reach)
        else:
            self.reach = max(0.1, 0.8 * self.reach)
        if not added:
            self.reach = 1.0
