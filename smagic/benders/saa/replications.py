"""Solves the problem of one sample, an iteration at a time. Its bound is valid at any time."""

import math
from abc import abstractmethod

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass, ChildCuts
from smagic.benders.core.children import solve_children, solve_root
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.loop import Method
from smagic.benders.result import NO_SOLUTION, StoredCuts, Termination
from smagic.benders.sddp.algorithm import Sddp
from smagic.benders.strategies.stopping import rise
from smagic.benders.unbounded import UnboundednessCheck
from smagic.graph import Floats


class Replication(Method):
    """A method that is advanced beside others, until it says that its sample is solved."""

    @abstractmethod
    def solved(self, tolerance: float) -> bool:
        """Say whether more iterations would gain less than this."""

    @abstractmethod
    def reopen(self) -> None:
        """Forget what was thought solved, after a feasibility cut from outside the sample."""

    def policy_cuts(self) -> tuple[StoredCuts, ...]:
        return self.graph.stored_cuts()


class SddpReplication(Sddp, Replication):
    """Solves a multistage sample by SDDP, until its bound is flat."""

    lockstep = True
    since = 0  # the iteration at which it was last reopened

    def solved(self, tolerance: float) -> bool:
        bounds = self.bounds[self.since :]
        return len(bounds) >= tuning.REPLICATION_ITERATIONS and rise(bounds) <= tolerance

    def reopen(self) -> None:
        self.since = len(self.bounds)


class LShaped(Replication):
    """Solves a two-stage sample by the L-shaped method, with Ben-Ameur and Neto's in-out step.

    Cuts are made part of the way from the best point so far to the master's solution, which stops
    the zigzag. A point is the vector (state, root's cost). Between two points that cost is
    interpolated. It is convex, so this overstates it, and a point's total is still an upper bound.
    """

    def __init__(
        self, graph: PolicyGraph, backward: BackwardPass, guess: Floats | None, gives_policy: bool
    ) -> None:
        """`guess` is the first point to try. Only one replication has to give a policy."""
        super().__init__(backward)
        self.graph = graph
        self.gives_policy, self.unbounded = gives_policy, UnboundednessCheck(graph, self.run)
        self.reopen()
        self.guess: Floats | None = guess

    def reopen(self) -> None:
        self.guess = None
        self.centre: Floats | None = None
        self.centre_cost = self.policy_cost = math.inf
        self.fraction, self.exhausted, self.finishing = tuning.IN_OUT_FIRST, False, False
        self.best_cuts: tuple[StoredCuts, ...] | None = None

    def policy_cuts(self) -> tuple[StoredCuts, ...]:
        return self.best_cuts or super().policy_cuts()

    def solved(self, tolerance: float) -> bool:
        # A policy takes the master's own solution, so in the end those must be tried.
        self.finishing = self.centre_cost - self.bound <= tolerance
        allowed = tuning.POLICY_SLACK * tolerance
        ready = not self.gives_policy or self.policy_cost - self.bound <= allowed
        return self.exhausted or (self.finishing and ready)

    def iterate(self) -> Termination | None:
        """Solve the master, cut at the in-out point, and lengthen the step if that is better."""
        graph, [recourse] = self.graph, self.graph.costs_to_go
        master = solve_root(graph, self.run)
        self.bound = max(self.bound, master.bound())
        if self.bound == math.inf:
            return NO_SOLUTION
        point, at_master = np.append(master.solved[0].state, master.solved[0].cost), True
        integers = master.solved[0].lp.has_integers
        may_stop_short = self.run.heuristics.in_out and not (self.finishing or integers)
        if self.guess is not None:
            point, self.guess, at_master = self.guess, None, False
        elif self.centre is not None and self.fraction < 1 and may_stop_short:
            point, at_master = self.centre + self.fraction * (point - self.centre), False
        cuts = ChildCuts.benders(solve_children(self.run, [(recourse, point[None, :-1])])[0])
        usable = not cuts.infeasible.any() and np.isfinite(cuts.values).all()
        cost = point[-1] + cuts.values[0] @ recourse.probabilities if usable else math.inf
        if at_master and self.gives_policy and cost < self.policy_cost:
            self.policy_cost, self.best_cuts = cost, graph.stored_cuts()
        added = self.backward.add(cuts)
        self.exhausted = at_master and not added and not graph.unbounded and self.bound > -math.inf
        growth = tuning.IN_OUT_UP if cost < self.centre_cost else tuning.IN_OUT_DOWN
        self.fraction = min(1.0, max(tuning.IN_OUT_LEAST, self.fraction * growth)) if added else 1.0
        if cost < self.centre_cost:
            self.centre, self.centre_cost = point, cost
        return self.unbounded(not added) if graph.unbounded else None
