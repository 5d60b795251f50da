"""Solves the Lagrangian relaxation of a subproblem with integers, after Zou, Ahmed and Sun.

The subproblem gets a copy z of its incoming state, and the constraint z = trial state is dualized.
"""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.halting import Halt
from smagic.lp.cuts import CutPool, RelaxedSolution
from smagic.lp.highs import calls
from smagic.lp.highs.integer import solve_held
from smagic.lp.highs.linear import Answer, find_ray
from smagic.lp.highs.resolve import HighsEngine
from smagic.lp.subproblem import SubproblemLp

MOST_NODES = 20_000  # of branch and bound. The dual bound holds wherever the search stops
INTEGER_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class StateDomain:
    """Describes a box, integer in some entries, that holds every state that can arise.

    A cut need be valid only there. `a | b` is the smallest domain that holds both, and `a <= b`
    tells whether b holds a.
    """

    low: Floats
    high: Floats
    integer: Bools

    def __getitem__(self, entries: Ints | slice) -> "StateDomain":
        return StateDomain(self.low[entries], self.high[entries], self.integer[entries])

    def __or__(self, other: "StateDomain") -> "StateDomain":
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        return StateDomain(low, high, self.integer & other.integer)

    def __le__(self, other: "StateDomain") -> bool:
        inside = (self.low >= other.low) & (self.high <= other.high)
        return bool((inside & (self.integer >= other.integer)).all())

    def holds(self, state: Floats) -> bool:
        """Return whether the state is in the domain, within the tolerance."""
        room = 10 * INTEGER_TOLERANCE * (1 + np.abs(state))
        inside = (self.low - room <= state) & (state <= self.high + room)
        integral = np.abs(state - np.round(state)) <= INTEGER_TOLERANCE
        return bool(inside.all() and integral[self.integer].all())

    def outwards(self, state: Floats) -> Floats | None:
        """Return the signs that point out of the domain at a corner, or None for any other state.

        At a corner, each entry is fixed, or is an integer at one of its bounds. So the product of
        the signs with the step to any other point of the domain is at most -1.
        """
        top, bottom = state >= self.high - INTEGER_TOLERANCE, state <= self.low + INTEGER_TOLERANCE
        corner = (self.integer & (top | bottom)) | (self.low == self.high)
        return top.astype(float) - bottom if corner.all() else None


class Relaxation:
    """Holds the Lagrangian relaxation of one outcome at one trial state s.

        L(p) = minimum of cost - p . (z - s), over the MIP's solutions with z in the domain

    For any duals p, the cut L(p) + p . (x - s) lies below the MIP's value at every state x of the
    domain. The methods take and return scaled costs, duals and steps; `trial_state` and `domain`
    are unscaled. `solves` counts the calls of HiGHS.
    """

    def __init__(
        self,
        lp: SubproblemLp,
        pool: CutPool,
        mip_gap: float,
        halt: Halt,
        outcome: Floats,
        copied: Ints,
        domain: StateDomain,
        state: Floats,
    ) -> None:
        """Build the MIP. `copied` has, for each parameter, its entry of the state."""
        self.domain, self.trial_state = domain, state
        self.objective_scale = lp.objective_scale
        engine = HighsEngine(lp, pool, mip_gap / 10, halt)
        engine.set_data(state[copied], outcome)
        self.highs, self.gap, self.solves = engine.highs, engine.gap, 0
        self.highs.setOptionValue("mip_max_nodes", MOST_NODES)
        self.state_scale = np.ones(len(state))
        self.state_scale[copied] = lp.column_scale[: lp.parameters]
        self.state_scale[domain.integer] = 1.0
        self._state = state / self.state_scale
        self._box = domain.low / self.state_scale, domain.high / self.state_scale
        self._add_copy(copied, lp.column_scale[: lp.parameters])

    def _add_copy(self, copied: Ints, scales: Floats) -> None:
        """Add the columns of z, and rows that tie each parameter to its entry of z.

        The parameters cannot be the copy themselves: they are scaled, and two may be one state.
        """
        highs, count, k = self.highs, len(self._state), len(copied)
        self._copy = highs.getNumCol() + np.arange(count, dtype=np.int32)
        parameters, free = np.arange(k, dtype=np.int32), np.full(k, np.inf)
        columns = np.column_stack([parameters, self._copy[copied]]).astype(np.int32).ravel()
        values = np.column_stack([np.ones(k), -self.state_scale[copied] / scales]).ravel()
        for status in (
            highs.addVars(count, *self._box),
            highs.changeColsIntegrality(count, self._copy, self.domain.integer.astype(np.uint8)),
            highs.changeColsBounds(k, parameters, -free, free),
            highs.addRows(k, np.zeros(k), np.zeros(k), 2 * k, 2 * parameters, columns, values),
        ):
            calls.checked(highs, status, "a copy of the state")
        self._offset = highs.getObjectiveOffset()[1]

    def drop_costs(self) -> None:
        """Set the MIP's own costs to zero for good, so that only its feasibility matters."""
        count, self._offset = self.highs.getNumCol(), 0.0
        self.highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
        self.gap = self.gap._replace(absolute=INTEGER_TOLERANCE)
        self.highs.setOptionValue("mip_abs_gap", INTEGER_TOLERANCE)

    def at_trial_state(self) -> float:
        """Return a lower bound on the MIP's value at z = s; +inf if HiGHS finds it infeasible."""
        state = np.where(self.domain.integer, np.round(self._state), self._state)
        return self._solve(np.zeros(len(state)), state, state).bound

    def dual_function(self, duals: Floats) -> tuple[float, RelaxedSolution | None]:
        """Evaluate the dual function: return a lower bound on L(duals), and the best solution.

        If the duals are so steep that the relaxation is unbounded, return -inf and a ray.
        """
        found = self._solve(duals, *self._box)
        if found.status == "unbounded":
            return found.bound, self._ray(duals)
        if not np.isfinite(found.bound) or found.x is None:
            return found.bound, None
        step = found.x[self._copy] - self._state
        return found.bound, RelaxedSolution(found.objective + duals @ step, step)

    def _solve(self, duals: Floats, low: Floats, high: Floats) -> Answer:
        """Minimize with z between `low` and `high`, from a cold start."""
        highs, count = self.highs, len(duals)
        calls.checked(highs, highs.changeColsBounds(count, self._copy, low, high), "a state")
        calls.checked(highs, highs.changeColsCost(count, self._copy, -duals), "a state's dual")
        highs.changeObjectiveOffset(self._offset + duals @ self._state)
        self.solves += 1
        highs.clearSolver()
        return solve_held(highs, self.gap)

    def _ray(self, duals: Floats) -> RelaxedSolution | None:
        """Return a ray along which the relaxation is unbounded, or None if none is found.

        It comes from an LP, as a MIP with rational data has the rays of its continuous relaxation.
        """
        program = calls.program_in(self.highs)
        self.solves += 1
        if (ray := find_ray(program, self.highs.halt)) is None:
            return None
        step = ray[self._copy]
        if not (size := np.abs(step).max(initial=0.0)):
            return None
        return RelaxedSolution((program.cost @ ray + duals @ step) / size, step / size, ray=True)
