"""Applies the cut families in a backward step, at the trial states where they can gain.

With `--integer-cuts auto`, a state goes on to a dearer family only if the cheaper one gained
little there.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import ChildCuts
from smagic.benders.core.children import Children
from smagic.benders.core.cost_to_go import Bunch
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.strategies.cut_families.domains import domains
from smagic.benders.strategies.cut_families.families import CutFamily
from smagic.errors import HaltedError
from smagic.graph import Bools, Floats
from smagic.lp.cuts import Cut
from smagic.lp.highs.lagrangian import Relaxation, StateDomain

_Task = tuple[tuple[int, int], Bunch, int]  # (state, realization), its bunch, and its outcome


@dataclass(eq=False)
class _Memory:
    """What is kept of a cost-to-go from one backward step to the next."""

    domain: StateDomain
    done: dict[bytes, object] = field(default_factory=dict)  # state -> the pools at that time
    pause: int = 0  # backward steps without Lagrangian cuts, after some that gained little
    pause_left: int = 0


class Strengthening:
    """Turns the Benders cuts of children with integers into stronger ones, family by family."""

    def __init__(self, graph: PolicyGraph, run: Run, families: Sequence[CutFamily]) -> None:
        self.run, self.families = run, families
        self.memories = {c: _Memory(domain) for c, domain in domains(graph).items()}

    def __call__(self, children: Children) -> ChildCuts | None:
        """Return stronger cuts than those of the relaxed children, or None if they are all LPs."""
        cost_to_go, memories = children.cost_to_go, self.memories
        integers = any(subproblem.lp.has_integers for subproblem in cost_to_go.subproblems)
        # Jensen's inequality does not hold for a MIP's value, so a stand-in gets no such cuts.
        if not cost_to_go.exact or not integers:
            return None
        step = _StageCuts(self.run, children, memory := memories[cost_to_go])
        with suppress(HaltedError):  # what has been found stays valid
            step.apply(self.families)
        # The cuts hold on this domain, so they serve only those whose domains lie within it.
        sharers = [pair for pair in cost_to_go.sharers if memories[pair[0]].domain <= memory.domain]
        return replace(step.cuts, sharers=sharers)


class _StageCuts:
    """The cuts of one backward step, which begin as those of the LP relaxation."""

    def __init__(self, run: Run, children: Children, memory: _Memory) -> None:
        self.run, self.cost_to_go, self.memory = run, children.cost_to_go, memory
        self.cuts, self.best = ChildCuts.benders(children), dict[tuple[int, int], Cut]()
        self.thetas = self.cost_to_go.pool.thetas(children.states).sum(axis=1)
        self.upper_bounds = self.cuts.values.copy()  # on what a cut can reach at the trial state
        self.gap = max(run.options.tolerance(exact=False), 1e-6)
        self.adaptive = run.options.integer_cuts == "auto"

    def apply(self, families: Sequence[CutFamily]) -> None:
        """Apply each family in turn. A state that was done is skipped until a pool changes."""
        cuts = self.cuts
        pools = [bunch.subproblem.solver.pool for bunch in self.cost_to_go.bunches]
        version = self.cost_to_go.pool.optimality.epoch, [pool.version for pool in pools]
        keys = [state.tobytes() for state in cuts.states]
        left = np.array([self.memory.done.get(key) != version for key in keys], bool)
        for number, family in enumerate(families):
            left &= ~cuts.infeasible.any(axis=1)
            if self.adaptive:
                left &= ~self._gains(cuts.values, tuning.ENOUGH_GAIN)
            if number:
                may_gain = self._gains(self.upper_bounds, tuning.NO_GAIN)
                left &= ~self._close_gaps(left & may_gain, family)
            else:
                self._improve(self._tasks(left), family)
        self.memory.done.update({keys[state]: version for state in np.flatnonzero(left)})

    def _close_gaps(self, chosen: Bools, family: CutFamily) -> Bools:
        """Improve the cuts that lie below their upper bounds, and return the states put off.

        Between the corners of the domain a gap may be one that no cut can close, and each try is
        dear. So the *Lagrangian back-off* spaces tries that gain little there ever further apart.
        """
        memory, later, values = self.memory, np.zeros(len(chosen), bool), self.cuts.values
        corner = memory.domain.outwards
        inner = [i for i in np.flatnonzero(chosen) if corner(self.cuts.states[i]) is None]
        if self.adaptive and inner and memory.pause_left and self.run.heuristics.lagrangian_backoff:
            memory.pause_left -= 1
            later[inner], inner = True, []
        short = (self.upper_bounds > values) & (values > -np.inf)
        self._improve([task for task in self._tasks(chosen & ~later) if short[task[0]]], family)
        if inner:
            paid = self._gains(values, tuning.LAGRANGIAN_GAIN)[inner].any()
            longer = min(2 * memory.pause + 1, tuning.LONGEST_PAUSE)
            memory.pause = memory.pause_left = 0 if paid else longer
        return later

    def _gains(self, values: Floats, share: float) -> Bools:
        """Say at which states the children's values raise the cost-to-go by a share of the gap."""
        totals = self.cost_to_go.risk.evaluate(self.cost_to_go.probabilities, values)
        totals = np.where(finite := np.isfinite(totals), totals, 0.0)
        needed = share * self.gap * np.maximum(1.0, np.abs(totals))
        return np.where(finite, totals - needed > self.thetas, False)

    def _tasks(self, chosen: Bools) -> list[_Task]:
        """List the children with integers at the chosen states."""
        return [
            ((state, realization), bunch, outcome)
            for state in np.flatnonzero(chosen).tolist()
            for bunch in self.cost_to_go.bunches
            if bunch.subproblem.lp.has_integers
            for realization, outcome in zip(
                bunch.realizations.tolist(), bunch.outcomes, strict=True
            )
        ]

    def _improve(self, tasks: list[_Task], family: CutFamily) -> None:
        """Apply a family to some children. Each has a MIP of its own, so any worker may take it."""
        cuts = self.cuts

        def solve(task: _Task) -> tuple[Cut, int]:
            (at, bunch, outcome), solver = task, task[1].subproblem.solver
            entries, copied = np.unique(bunch.passed, return_inverse=True)
            problem = solver.lp, solver.pool, solver.settings.mip_gap, solver.settings.halt
            domain, state = self.memory.domain[entries], cuts.states[at[0], entries]
            child = Relaxation(*problem, bunch.table[outcome], copied, domain, state)
            start = self.best.get(at) or Cut(cuts.values[at], cuts.subgradients[at][entries])
            return family(child, start, tuning.NO_GAIN * self.gap), child.solves

        homes = [task[1].subproblem.index + number for number, task in enumerate(tasks)]
        results = self.run.divide(solve, tasks, homes, sum(t[1].subproblem.effort for t in tasks))
        for (at, bunch, _), (cut, solves) in zip(tasks, results, strict=True):
            self.best[at], cuts.values[at], cuts.infeasible[at] = cut, cut.value, cut.infeasible
            self.upper_bounds[at] = max(cut.value, cut.upper_bound)
            cuts.subgradients[at][np.unique(bunch.passed)] = cut.subgradient
            self.run.count(solves)
