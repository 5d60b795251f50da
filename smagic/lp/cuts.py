"""Stores the cuts of one cost-to-go function, unscaled, where both engines read them."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.lp.struct import Struct


@dataclass(frozen=True, eq=False)
class RelaxedSolution:
    """Describes a solution of a Lagrangian relaxation, in scaled terms.

    `cost` is its objective without the dual term. `step` is z - s, where z is its copy of the state
    and s the trial state. For a ray, both are changes along it.
    """

    cost: float
    step: Floats
    ray: bool = False


@dataclass(frozen=True, eq=False)
class Cut:
    """Describes one cut at a trial state s: value + subgradient . (x - s), unscaled.

    It lies below the subproblem's value at every state x. If `infeasible`, it is a feasibility cut:
    at most zero wherever the subproblem has a solution.
    """

    value: float
    subgradient: Floats
    infeasible: bool = False
    upper_bound: float = -np.inf  # how high a cut could be at the trial state, if that is known
    point: RelaxedSolution | None = None  # the solution at which the cut is tight


_NO_ARRAYS = {name: np.zeros(0) for name in ("flat", "intercept", "witnesses")} | {
    "group": np.zeros(0, np.int64)
}


class Cuts(Struct):
    """Holds a growing list of affine functions of the outgoing state: intercept + slopes . x.

    The slopes are stored state by state, so that the kernel can evaluate many cuts at once.
    """

    count: int
    capacity: int
    epoch: int  # changes when cuts are removed, as that renumbers them
    flat: Floats  # slope of cut c in state t at [t * capacity + c]
    intercept: Floats
    group: Ints
    witnesses: Floats  # for each cut, a state at which it was the highest; NaN if none is known

    def __init__(self, states: int) -> None:
        super().__init__()
        self.held = dict(_NO_ARRAYS)  # compiled code reads none of them while there is no room
        self.states = states

    @property
    def slopes(self) -> Floats:
        """The slopes, with a row for each cut."""
        return self.flat.reshape(self.states, self.capacity)[:, : self.count].T

    @property
    def intercepts(self) -> Floats:
        return self.intercept[: self.count]

    @property
    def groups(self) -> Ints:
        return self.group[: self.count]

    def values_at(self, states: Floats) -> Floats:
        """Return the value of every cut (columns) at every state (rows)."""
        values: Floats = states @ self.slopes.T
        values += self.intercepts
        return values

    @property
    def _witness_rows(self) -> Floats:
        return self.witnesses.reshape(self.capacity, self.states)

    def append(
        self,
        intercepts: Floats,
        slopes: Floats,
        groups: Ints | int = 0,
        witnesses: Floats | float = np.nan,
    ) -> None:
        """Add cuts at the end. `slopes` has a row for each."""
        first, end = self.count, self.count + len(intercepts)
        if end > self.capacity:
            self.reserve(end)
        self.flat.reshape(self.states, self.capacity)[:, first:end] = slopes.T
        self.intercept[first:end] = intercepts
        self.group[first:end] = groups
        self._witness_rows[first:end] = witnesses
        self.count = end

    def keep(self, kept: Bools) -> None:
        """Remove the cuts that are not marked. If there are any, the rest are renumbered."""
        if kept.all():
            return
        rest = self.intercepts[kept], self.slopes[kept], self.groups[kept]
        witnesses = self._witness_rows[: self.count][kept]
        self.count = 0
        self.epoch += 1
        self.append(*rest, witnesses)

    def reserve(self, count: int) -> None:
        """Move the cuts to arrays with room for about one and a half times `count`."""
        # An odd number of cache lines, so that the states' rows do not collide in the cache.
        capacity = (count * 3 // 2 // 16 + 1) * 16 + 8
        flat = np.zeros((self.states, capacity))
        flat[:, : self.count] = self.slopes.T
        self.intercept = np.concatenate([self.intercepts, np.zeros(capacity - self.count)])
        self.group = np.concatenate([self.groups, np.zeros(capacity - self.count, np.int64)])
        witnesses = np.zeros((capacity, self.states))
        witnesses[: self.count] = self._witness_rows[: self.count]
        self.witnesses = witnesses
        self.flat, self.capacity = flat.ravel(), capacity


class CutPool(Struct):
    """Approximates a cost-to-go from below, as the sum of one theta for each group of outcomes.

    theta[g] >= lower_bound[g]
    theta[g] >= intercept + slopes . x    for each optimality cut of group g
           0 >= intercept + slopes . x    for each feasibility cut
    """

    groups: int
    optimality: Cuts
    feasibility: Cuts
    theta_lower: Floats
    theta_upper: Floats
    bounded: int  # whether every theta has a lower bound or a cut, so that LP values are valid

    def __init__(self, states: int, groups: int) -> None:
        super().__init__(groups=groups, optimality=Cuts(states), feasibility=Cuts(states))
        self.set_lower_bound(np.full(groups, -np.inf))
        # These are not annotated on the class, so the kernel does not see them.
        self.trial_states: list[Floats] = []  # the states at which cuts were made
        self.inherited = 0  # the first cuts come from an earlier run, and selection keeps them
        # For each feasibility cut of this run, the link and the outcome that were infeasible.
        self.origins: dict[int, tuple[int, tuple[int, ...]]] = {}

    def __len__(self) -> int:
        return self.optimality.count + self.feasibility.count

    @property
    def version(self) -> tuple[int, int, int]:
        """A value that changes whenever a cut is added or removed."""
        return self.optimality.epoch, self.optimality.count, self.feasibility.count

    def set_lower_bound(self, lower_bound: Floats) -> None:
        """Give each theta a proven lower bound, or -inf.

        A theta with no bound and no cut is held at zero, and the pool is then not `bounded`.
        """
        self.lower_bound = lower_bound
        known = np.isfinite(lower_bound)
        known[self.optimality.groups] = True
        self.theta_lower = np.where(known, lower_bound, 0.0)
        self.theta_upper = np.where(known, np.inf, 0.0)
        self.bounded = int(known.all())

    def add(
        self,
        intercepts: Floats,
        slopes: Floats,
        groups: Ints | int = 0,
        witnesses: Floats | float = np.nan,
    ) -> None:
        """Add optimality cuts."""
        self.optimality.append(intercepts, slopes, groups, witnesses)
        if not self.bounded:
            self.set_lower_bound(self.lower_bound)

    def thetas(self, states: Floats) -> Floats:
        """Return the least value that the cuts allow each theta (columns) at each state (rows)."""
        cuts = self.optimality
        result = np.empty((len(states), self.groups))
        result[:] = self.lower_bound
        if not cuts.count:
            return result
        order = np.argsort(cuts.groups, kind="stable") if self.groups > 1 else slice(None)
        groups, affine = cuts.groups[order], np.vstack([cuts.slopes.T, cuts.intercepts])[:, order]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        points = np.column_stack([states, np.ones(len(states))])
        step = max(1, 50_000 // cuts.count)  # so that the cuts' values stay in the cache
        for first in range(0, len(states), step):
            highest = np.maximum.reduceat(points[first : first + step] @ affine, starts, axis=1)
            result[first : first + step, groups[starts]] = highest
        return np.maximum(result, self.lower_bound)
