"""Strengthened Benders and Lagrangian cuts from branches with integers (Zou, Ahmed and Sun).

Each kind starts from the one before it. `auto` goes on to the next at a state only when the
cheaper one gains little there.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from smagic.benders.branching import Response
from smagic.benders.integer_domains import domains, own_domain, stages_from
from smagic.benders.risk import measure
from smagic.benders.run import Run
from smagic.benders.stage import CostToGo, Fan
from smagic.graph import Bools, Floats, Ints
from smagic.lp.batch import INFEASIBLE, STATUS, VALUE
from smagic.lp.cuts import Cut
from smagic.lp.highs.calls import HaltedError
from smagic.lp.highs.lagrangian import Relaxation, StateDomain
from smagic.lp.highs.lagrangian_dual import lagrangian_cut, probed_cut, strengthened_cut

# Gains, as shares of the gap that is asked for.
ENOUGH = 0.1  # for `auto` to be content with a cheaper kind
NOTHING = 1e-4
LONGEST_REST = 16  # states
STEPS, STEPS_PER_STATE, MOST_STEPS = 10, 2, 50


@dataclass(eq=False)
class _Memory:
    """What is kept of a future from one backward step to the next."""

    domain: StateDomain
    settled: dict[bytes, object] = field(default_factory=dict)  # state -> the pools at that time
    rest: int = 0  # states to pass over, after Lagrangian cuts that gained little
    resting: int = 0


_memories: WeakKeyDictionary[CostToGo, _Memory] = WeakKeyDictionary()
_surveyed: WeakKeyDictionary[CostToGo, bool] = WeakKeyDictionary()


def wants_integer_cuts(run: Run, future: CostToGo) -> bool:
    """A stand-in for a future gets none: Jensen's inequality does not hold for a MIP's value."""
    real = future.callers and future.callers[0].future is future
    if not real or run.options.integer_cuts == "benders":
        return False
    if future.index == 0 and future not in _surveyed:
        _survey(future)
    return any(fan.stage.form.has_integers for fan in future.fans)


def _survey(first: CostToGo) -> None:
    """The root's future leads to all stages, so from here the domains can be followed down."""
    _surveyed[first] = True
    stages = stages_from(min(first.callers, key=lambda stage: stage.index))
    if any(s.form.has_integers for stage in stages if stage.future for s in stage.future.stages):
        _memories.update({future: _Memory(found) for future, found in domains(stages).items()})


def _memory(future: CostToGo) -> _Memory:
    if future not in _memories:
        _memories[future] = _Memory(own_domain(future))
    return _memories[future]


def heirs(source: CostToGo) -> list[tuple[CostToGo, Ints | slice]]:
    """The followers for which cuts that hold on the source's domain are valid."""
    domain = _memory(source).domain
    return [(future, own) for future, own in source.followers if _memory(future).domain <= domain]


class _Task(NamedTuple):
    state: int
    branch: int
    fan: Fan
    outcome: int


_Improve = Callable[[Relaxation, Cut], Cut]


class IntegerPlanes:
    """A plane for each (state, branch). They begin as those of the relaxation."""

    def __init__(self, run: Run, response: Response) -> None:
        self.run, self.future, self.states = run, response.future, response.states
        self.values, self.slopes = response.column(VALUE), response.slopes()
        self.infeasible = response.column(STATUS) == INFEASIBLE
        self.memory, self.planes = _memory(self.future), dict[tuple[int, int], Cut]()
        self.known = self.future.pool.thetas(self.states).sum(axis=1)
        self.ceilings = self.values.copy()
        self.gap = max(run.options.tolerance(exact=False), 1e-6)

    def tighten(self) -> None:
        """What has been found stays valid if a limit ends this early."""
        kind, settled = self.run.options.integer_cuts, self.memory.settled
        pools = [fan.stage.solver.pool.version for fan in self.future.fans]
        version = self.future.pool.optimality.epoch, pools
        keys = [state.tobytes() for state in self.states]
        open_ = np.array([settled.get(key) != version for key in keys], bool)
        open_ &= ~self.infeasible.any(axis=1)
        with suppress(HaltedError):
            if kind == "auto":
                open_ &= ~self._gains(self.values, ENOUGH)
            self._improve(self._tasks(open_), _strengthen)
            open_ &= ~self.infeasible.any(axis=1)
            if kind == "auto":
                open_ &= ~self._gains(self.values, ENOUGH)
            if kind != "strengthened":
                open_ &= ~self._ascend(open_ & self._gains(self.ceilings, NOTHING), kind == "auto")
            settled.update({keys[state]: version for state in np.flatnonzero(open_)})

    def _ascend(self, chosen: Bools, thrifty: bool) -> Bools:
        """Make Lagrangian cuts, and return the states that were put off.

        Between the corners of the domain a gap may be one that no cut can close, and each try is
        dear, so tries that gain little are spaced further and further apart.
        """
        memory, later = self.memory, np.zeros(len(chosen), bool)
        inner = [i for i in np.flatnonzero(chosen) if not self._at_corner(self.states[i])]
        if thrifty and inner and memory.resting:
            memory.resting -= 1
            later[inner], inner = True, []
        tolerance = NOTHING * self.gap

        def improve(mip: Relaxation, plane: Cut) -> Cut:
            room = tolerance * max(1.0, abs(plane.upper_bound))
            return lagrangian_cut(mip, plane, room, _steps(mip))

        short = (self.ceilings > self.values) & (self.values > -np.inf)
        self._improve([t for t in self._tasks(chosen & ~later) if short[t[:2]]], improve)
        if inner:
            paid = self._gains(self.values, ENOUGH / 10)[inner].any()
            memory.rest = memory.resting = 0 if paid else min(2 * memory.rest + 1, LONGEST_REST)
        return later

    def _at_corner(self, state: Floats) -> bool:
        return self.memory.domain.outwards(state) is not None

    def _gains(self, values: Floats, share: float) -> Bools:
        """At which states the values would raise the future cost by a share of the gap."""
        heights = measure(self.future.shares, values, self.future.links.risk)
        finite = np.isfinite(heights)
        heights = np.where(finite, heights, 0.0)
        gains: Bools = heights - share * self.gap * np.maximum(1.0, np.abs(heights)) > self.known
        return gains & finite

    def _tasks(self, chosen: Bools) -> list[_Task]:
        return [
            _Task(state, branch, fan, outcome)
            for state in np.flatnonzero(chosen).tolist()
            for fan in self.future.fans
            if fan.stage.form.has_integers
            for branch, outcome in zip(fan.branches.tolist(), fan.outcomes.tolist(), strict=True)
        ]

    def _improve(self, tasks: list[_Task], improve: _Improve) -> None:
        """Each task has a MIP of its own, so no result depends on where it is solved."""

        def solve(task: _Task) -> tuple[Cut, int]:
            fan, at = task.fan, task[:2]
            entries, copied = np.unique(fan.passed, return_inverse=True)
            domain, state = self.memory.domain[entries], self.states[task.state, entries]
            solver, settings = fan.stage.solver, fan.stage.solver.settings
            posed = solver.lp, solver.pool, settings.mip_gap, settings.halted
            mip = Relaxation(*posed, fan.table[task.outcome], copied, domain, state)
            plane = self.planes.get(at) or Cut(self.values[at], self.slopes[at][entries])
            return improve(mip, plane), mip.solves

        if not tasks:
            return
        homes = [task.fan.stage.index + number for number, task in enumerate(tasks)]
        effort = sum(task.fan.stage.effort for task in tasks)
        results = self.run.workers.map(solve, tasks, homes, effort)
        for task, (plane, solves) in zip(tasks, results, strict=True):
            at = task[:2]
            self.planes[at], self.values[at] = plane, plane.value
            self.infeasible[at] = plane.infeasible
            self.ceilings[at] = max(plane.value, plane.upper_bound)
            self.slopes[at][np.unique(task.fan.passed)] = plane.subgradient
            self.run.lp_solves += solves


def _steps(mip: Relaxation) -> int:
    return min(MOST_STEPS, STEPS + STEPS_PER_STATE * len(mip.trial_state))


def _strengthen(mip: Relaxation, benders: Cut) -> Cut:
    """A warm start's trial state may be one that cannot arise, and has no value to aim at."""
    plane = strengthened_cut(mip, benders)
    return probed_cut(mip, plane, _steps(mip)) if mip.domain.holds(mip.trial_state) else plane
