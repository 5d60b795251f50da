"""Applies the cut families in a backward step, at the trial states where they can gain.

With `--integer-cuts auto`, a state goes on to a dearer family only if the cheaper one gained
little there, and only if the `Ledger` admits that family. A corner of the domain that comes up
again and is not admitted gets an integer optimality cut, which takes one MIP for each child.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import ChildCuts
from smagic.benders.core.children import Children, solve_children
from smagic.benders.core.cost_to_go import Bunch, Subproblem
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.strategies.cut_families.domains import domains
from smagic.benders.strategies.cut_families.families import CutFamily
from smagic.benders.strategies.cut_families.ledger import Ledger
from smagic.errors import HaltedError
from smagic.graph import Bools, Floats
from smagic.lp.cuts import Cut
from smagic.lp.highs.lagrangian import Relaxation, StateDomain

_Task = tuple[tuple[int, int], Bunch, int]  # (state, realization), its bunch, and its outcome
BENDERS, CORNERS, FAMILIES = 0, 1, 2  # the kinds in the ledger; the families come in their order


@dataclass(eq=False)
class _Memory:
    """What is kept of a cost-to-go from one backward step to the next."""

    domain: StateDomain
    done: dict[bytes, object] = field(default_factory=dict)  # state -> the pools at that time
    corners: dict[bytes, object] = field(default_factory=dict)  # the same, or None if only seen
    corner_visits: int = 0
    pause: int = 0  # backward steps without Lagrangian cuts, after some that gained little
    pause_left: int = 0


class Strengthening:
    """Turns the Benders cuts of children with integers into stronger ones, family by family."""

    def __init__(self, graph: PolicyGraph, run: Run, families: Sequence[CutFamily]) -> None:
        self.run, self.families = run, families
        self.ledger = Ledger(FAMILIES + len(families))
        self.memories = {c: _Memory(domain) for c, domain in domains(graph).items()}

    def __call__(self, children: Children) -> ChildCuts | None:
        """Return stronger cuts than those of the relaxed children, or None if they are all LPs."""
        cost_to_go, memories = children.cost_to_go, self.memories
        integers = any(subproblem.lp.has_integers for subproblem in cost_to_go.subproblems)
        # Jensen's inequality does not hold for a MIP's value, so a stand-in gets no such cuts.
        if not cost_to_go.exact or not integers:
            return None
        step = _StageCuts(self.run, children, memory := memories[cost_to_go], self.ledger)
        with suppress(HaltedError):  # what has been found stays valid
            step.apply(self.families)
        # The cuts hold on this domain, so they serve only those whose domains lie within it.
        sharers = [pair for pair in cost_to_go.sharers if memories[pair[0]].domain <= memory.domain]
        return replace(step.cuts, sharers=sharers)


class _StageCuts:
    """The cuts of one backward step, which begin as those of the LP relaxation."""

    def __init__(self, run: Run, children: Children, memory: _Memory, ledger: Ledger) -> None:
        self.ledger, self.effort = ledger, 0.0  # of the MIPs that the ledger has not been told of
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
        refused, (repeated, recurring) = np.zeros(len(keys), bool), self._visit_corners(keys)
        self.effort = tuning.PYTHON_STAGE_EFFORT + len(keys) * self._effort(_relaxed_effort)
        self._enter(BENDERS, ~refused, self.thetas)
        for number, family in enumerate(families):
            left &= ~cuts.infeasible.any(axis=1)
            if self.adaptive:
                left &= ~self._gains(cuts.values, tuning.ENOUGH_GAIN)
            wanted = left & self._gains(self.upper_bounds, tuning.NO_GAIN) if number else left
            each = (tuning.LATER_MIPS if number else tuning.FIRST_MIPS) * self._effort(_mip_effort)
            chosen = self._admitted(FAMILIES + number, wanted, each, recurring)
            refused |= wanted & ~chosen
            left, before = left & ~refused, self._heights()
            if number:
                later = self._close_gaps(chosen, family)
                left, chosen = left & ~later, chosen & ~later
            else:
                self._improve(self._tasks(chosen), family)
            self._enter(FAMILIES + number, chosen, before)
        self.memory.done.update({keys[state]: version for state in np.flatnonzero(left)})
        # An integer optimality cut says nothing new of other states, so a first visit gets none.
        due = refused & repeated & [self.memory.corners.get(key) != version for key in keys]
        due &= np.cumsum(due) <= self.ledger.admits(CORNERS, self._effort(_solve_effort), len(keys))
        self.memory.corners.update({keys[state]: version for state in np.flatnonzero(due)})
        self._lift_corners(due, families[0])

    def _visit_corners(self, keys: list[bytes]) -> tuple[Bools, Bools]:
        """Say which states are corners that came up before, and which are likely to come again.

        A new corner is likely to, if most visits to corners have been repeats.
        """
        memory = self.memory
        corners = np.array([memory.domain.outwards(s) is not None for s in self.cuts.states], bool)
        repeated = np.array([key in memory.corners for key in keys], bool)
        memory.corners.update({keys[state]: None for state in np.flatnonzero(corners & ~repeated)})
        memory.corner_visits += int(corners.sum())
        return repeated, corners if 2 * len(memory.corners) < memory.corner_visits else repeated

    def _lift_corners(self, chosen: Bools, family: CutFamily) -> None:
        """Lift the cuts at some corners to the MIPs' values there (Laporte and Louveaux).

        Every other point of the domain is at least one step inwards, where the lift is taken back.
        A state that the integers make infeasible goes to the family, for a feasibility cut.
        """
        cuts, rows, before = self.cuts, np.flatnonzero(chosen), self._heights()
        if not len(rows):
            return
        [mips] = solve_children(self.run, [(self.cost_to_go, cuts.states[rows])])
        infeasible = np.zeros(len(chosen), bool)
        infeasible[rows] = mips.infeasible().any(axis=1)
        for row, values in zip(rows, mips.values(), strict=True):
            outwards = self.memory.domain.outwards(cuts.states[row])
            if outwards is None or infeasible[row]:
                continue
            for bunch in self.cost_to_go.bunches:
                which = bunch.realizations[np.isfinite(cuts.values[row, bunch.realizations])]
                lifts = np.maximum(values[which] - cuts.values[row, which], 0.0)
                entries = np.unique(bunch.passed)
                cuts.values[row, which] += lifts
                cuts.subgradients[row, which[:, None], entries] += (
                    lifts[:, None] * outwards[entries]
                )
        self.effort += len(rows) * self._effort(_solve_effort)
        self._improve(self._tasks(infeasible), family)
        self._enter(CORNERS, chosen, before)

    def _admitted(self, kind: int, wanted: Bools, effort: float, recurring: Bools) -> Bools:
        """Return the wanted states that the ledger admits to a family, at that effort for each.

        At a recurring corner an integer optimality cut gets as high for less work. So a family
        takes such a state only as a trial.
        """
        if not self.adaptive:
            return wanted
        trials = wanted & (np.cumsum(wanted) <= self.ledger.trials(kind, effort))
        others, most = (
            wanted & ~recurring,
            self.ledger.admits(kind, effort, tuning.MOST_DEAR_STATES),
        )
        return trials | (others & (np.cumsum(trials | others) <= most))

    def _effort(self, effort_of: Callable[[Subproblem], float]) -> float:
        """Return the effort of solving every child once at one state."""
        bunches = self.cost_to_go.bunches
        return sum(len(bunch.outcomes) * effort_of(bunch.subproblem) for bunch in bunches)

    def _heights(self) -> Floats:
        """Return the cost-to-go at each state under the cuts so far; +inf where it is cut off."""
        totals = self.cost_to_go.risk.evaluate(self.cost_to_go.probabilities, self.cuts.values)
        return np.where(self.cuts.infeasible.any(axis=1), np.inf, np.fmax(totals, self.thetas))

    def _enter(self, kind: int, chosen: Bools, before: Floats) -> None:
        """Tell the ledger what a kind has gained at some states. A gain is at most 100%."""
        if self.adaptive and chosen.any():
            before, after = before[chosen], self._heights()[chosen]
            gains, finite = (after > before).astype(float), np.isfinite(before) & np.isfinite(after)
            gains[finite] = (after[finite] - before[finite]) / np.abs(after[finite]).clip(min=1.0)
            self.ledger.enter(kind, gains.clip(max=1.0) / self.gap, self.effort)
        self.effort = 0.0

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
        effort = sum(_mip_effort(task[1].subproblem) for task in tasks)
        results = self.run.divide(solve, tasks, homes, effort)
        for (at, bunch, _), (cut, solves) in zip(tasks, results, strict=True):
            self.best[at], cuts.values[at], cuts.infeasible[at] = cut, cut.value, cut.infeasible
            self.upper_bounds[at] = max(cut.value, cut.upper_bound)
            cuts.subgradients[at][np.unique(bunch.passed)] = cut.subgradient
            self.run.count(solves)
            self.effort += solves * _mip_effort(bunch.subproblem)


def _relaxed_effort(subproblem: Subproblem) -> float:
    return tuning.relaxed_effort(subproblem.lp, subproblem.solver.kernel is not None)


def _solve_effort(subproblem: Subproblem) -> float:
    return subproblem.effort


def _mip_effort(subproblem: Subproblem) -> float:
    lp, cuts = subproblem.lp, len(subproblem.solver.pool)
    return tuning.mip_effort(lp, cuts) if lp.has_integers else 0.0
