"""A node's MIP with a priced copy of its incoming state, after Zou, Ahmed and Sun."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.lp import highs as api
from smagic.lp.highs import Status
from smagic.lp.highs_engine import HaltedError, HighsEngine
from smagic.lp.solver import Solver

MOST_NODES = 20_000  # of branch and bound; the dual bound holds wherever the search stops
NEAR = 1e-7


@dataclass(frozen=True, eq=False)
class Domain:
    """A set that holds every state that can arise. A cut need be valid only there."""

    low: Floats
    high: Floats
    integer: Bools

    def __getitem__(self, entries: Ints | slice) -> "Domain":
        return Domain(self.low[entries], self.high[entries], self.integer[entries])

    def __or__(self, other: "Domain") -> "Domain":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return Domain(low, high, self.integer & other.integer)

    def __le__(self, other: "Domain") -> bool:
        inside = (self.low >= other.low) & (self.high <= other.high)
        return bool((inside & (self.integer >= other.integer)).all())

    def holds(self, state: Floats) -> bool:
        room = 10 * NEAR * (1 + np.abs(state))
        inside = (self.low - room <= state) & (state <= self.high + room)
        return bool(inside.all() and (np.abs(state - np.round(state)) <= NEAR)[self.integer].all())

    def outwards(self, state: Floats) -> Floats | None:
        """At a corner of a grid, signs whose product with a step to any other point is <= -1."""
        top, bottom = state >= self.high - NEAR, state <= self.low + NEAR
        corner = (self.integer & (top | bottom)) | (self.low == self.high)
        return top.astype(float) - bottom if corner.all() else None


@dataclass(frozen=True, eq=False)
class Point:
    """A solution's cost, and its copy less the trial state; or a ray's change in both."""

    cost: float
    step: Floats
    ray: bool = False


class Relaxation:
    """One outcome at one trial state. Costs, prices and steps are scaled.

    For any prices p, `priced` bounds the least of cost - p.(copy - trial state). That is the height
    at the trial state of a plane with slope p below the MIP's value, all over the domain.
    """

    def __init__(
        self, solver: Solver, outcome: Floats, copied: Ints, domain: Domain, state: Floats
    ) -> None:
        """`copied` has, for each parameter, its entry of the state."""
        form, self.halted = solver.form, solver.settings.halted
        self.gap, self.value_unit = solver.settings.mip_gap / 10, form.value_unit
        engine = HighsEngine(form, solver.pool, self.gap, self.halted)
        engine.sync()
        engine.set(state[copied], outcome)
        self.highs, self.solves = engine.highs, 0
        self.highs.setOptionValue("mip_max_nodes", MOST_NODES)
        self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        self.unit = np.ones(len(state))
        self.unit[copied] = form.column_unit[: form.parameters]
        self.unit[domain.integer] = 1.0
        self.state = state / self.unit
        self._box = domain.low / self.unit, domain.high / self.unit
        self._integer = domain.integer
        self._add_copy(copied, form.column_unit[: form.parameters])

    def _add_copy(self, copied: Ints, units: Floats) -> None:
        """The parameters cannot be the copy: they are scaled, and two may be one state."""
        highs, count, k = self.highs, len(self.state), len(copied)
        self._copy = highs.getNumCol() + np.arange(count, dtype=np.int32)
        parameters, free = np.arange(k, dtype=np.int32), np.full(k, np.inf)
        columns = np.column_stack([parameters, self._copy[copied]]).astype(np.int32).ravel()
        values = np.column_stack([np.ones(k), -self.unit[copied] / units]).ravel()
        for status in (
            highs.addVars(count, *self._box),
            highs.changeColsIntegrality(count, self._copy, self._integer.astype(np.uint8)),
            highs.changeColsBounds(k, parameters, -free, free),
            highs.addRows(k, np.zeros(k), np.zeros(k), 2 * k, 2 * parameters, columns, values),
        ):
            api.checked(highs, status, "a copy of the state")
        self._offset = highs.getObjectiveOffset()[1]

    def forget_costs(self) -> None:
        count, self._offset = self.highs.getNumCol(), 0.0
        self.highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
        self.highs.setOptionValue("mip_abs_gap", NEAR)

    def fixed(self) -> float:
        """A bound on the value at the trial state: +inf where HiGHS calls that infeasible."""
        state = np.where(self._integer, np.round(self.state), self.state)
        return self._solve(np.zeros(len(state)), state, state)[0]

    def priced(self, prices: Floats) -> tuple[float, Point | None]:
        """The dual bound, and the best solution; or -inf and a ray, if the prices are too steep."""
        bound, status = self._solve(prices, *self._box)
        if status in api.UNBOUNDED:
            return bound, self._ray(prices)
        solution = self.highs.getSolution()
        if not (np.isfinite(bound) and solution.value_valid):
            return bound, None
        step = np.array(solution.col_value)[self._copy] - self.state
        return bound, Point(self.highs.getObjectiveValue() + prices @ step, step)

    def _solve(self, prices: Floats, low: Floats, high: Floats) -> tuple[float, Status]:
        highs, count = self.highs, len(prices)
        api.checked(highs, highs.changeColsBounds(count, self._copy, low, high), "a state")
        api.checked(highs, highs.changeColsCost(count, self._copy, -prices), "a state's price")
        highs.changeObjectiveOffset(self._offset + prices @ self.state)
        status = self._run()
        if status in (Status.kOptimal, Status.kSolutionLimit):
            return highs.getInfoValue("mip_dual_bound")[1], status
        return np.inf if status == Status.kInfeasible else -np.inf, status

    def _run(self) -> Status:
        self.solves += 1
        self.highs.clearSolver()
        # A MIP that presolve settles never asks whether it should halt.
        if self.halted() or (status := api.run_once(self.highs)) in api.HALTED:
            raise HaltedError
        return Status(status)

    def _ray(self, prices: Floats) -> Point | None:
        """A MIP with rational data has the rays of its continuous relaxation."""
        lp, highs = self.highs.getLp(), api.new_highs(presolve="off")
        lp.integrality_ = []
        highs.passModel(lp)
        self.solves += 1
        if api.run_once(highs) != Status.kUnbounded:
            return None
        _, found, ray = highs.getPrimalRay()
        step = np.array(ray)[self._copy]
        if not found or not (size := np.abs(step).max(initial=0.0)):
            return None
        return Point((np.dot(lp.col_cost_, ray) + prices @ step) / size, step / size, ray=True)
