"""The cuts of one future, in the model's own units, as both engines read them."""

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.lp.record import Record


class Cuts(Record):
    """Affine functions of the outgoing state, stored state by state for fast pricing."""

    count: int
    capacity: int
    epoch: int  # changes when cuts are removed, as that renumbers them
    flat: Floats  # slope of cut c in state t at [t * capacity + c]
    intercept: Floats
    group: Ints

    def __init__(self, states: int) -> None:
        super().__init__(flat=np.zeros(0), intercept=np.zeros(0), group=np.zeros(0))
        self.states = states

    @property
    def slopes(self) -> Floats:
        """A row for each cut."""
        return self.flat.reshape(self.states, self.capacity)[:, : self.count].T

    @property
    def intercepts(self) -> Floats:
        return self.intercept[: self.count]

    @property
    def groups(self) -> Ints:
        return self.group[: self.count]

    def heights(self, states: Floats) -> Floats:
        """Every cut (columns) at every state (rows)."""
        heights: Floats = states @ self.slopes.T
        heights += self.intercepts
        return heights

    def append(self, intercepts: Floats, slopes: Floats, groups: Ints | int = 0) -> None:
        first, end = self.count, self.count + len(intercepts)
        if end > self.capacity:
            self.reserve(end)
        self.flat.reshape(self.states, self.capacity)[:, first:end] = slopes.T
        self.intercept[first:end] = intercepts
        self.group[first:end] = groups
        self.count = end

    def keep(self, kept: Bools) -> None:
        if kept.all():
            return
        rest = self.intercepts[kept], self.slopes[kept], self.groups[kept]
        self.count = 0
        self.epoch += 1
        self.append(*rest)

    def reserve(self, count: int) -> None:
        # An odd number of cache lines, so that the states' rows do not collide in the cache.
        capacity = (count * 3 // 2 // 16 + 1) * 16 + 8
        flat = np.zeros((self.states, capacity))
        flat[:, : self.count] = self.slopes.T
        self.intercept = np.concatenate([self.intercepts, np.zeros(capacity - self.count)])
        self.group = np.concatenate([self.groups, np.zeros(capacity - self.count, np.int64)])
        self.flat, self.capacity = flat.ravel(), capacity


class CutPool(Record):
    """The future cost is the sum of one theta for each group of outcomes.

    An optimality cut lies below its group's theta, and a feasibility cut lies below zero.
    """

    groups: int
    optimality: Cuts
    feasibility: Cuts
    theta_lower: Floats
    theta_upper: Floats
    bounded: int  # whether every theta has a floor or a cut, so that LP values are lower bounds

    def __init__(self, states: int, groups: int) -> None:
        super().__init__(groups=groups, optimality=Cuts(states), feasibility=Cuts(states))
        self.set_floor(np.full(groups, -np.inf))

    def __len__(self) -> int:
        return self.optimality.count + self.feasibility.count

    @property
    def version(self) -> tuple[int, int, int]:
        return self.optimality.epoch, self.optimality.count, self.feasibility.count

    def set_floor(self, floor: Floats) -> None:
        """Give each theta a proven lower bound. One with no floor and no cut is held at zero."""
        self.floor = floor
        known = np.isfinite(floor)
        known[self.optimality.groups] = True
        self.theta_lower = np.where(known, floor, 0.0)
        self.theta_upper = np.where(known, np.inf, 0.0)
        self.bounded = int(known.all())

    def add(self, intercepts: Floats, slopes: Floats, groups: Ints | int = 0) -> None:
        """Add optimality cuts."""
        self.optimality.append(intercepts, slopes, groups)
        if not self.bounded:
            self.set_floor(self.floor)

    def thetas(self, states: Floats) -> Floats:
        """The least value that the cuts allow for each group (columns) at each state (rows)."""
        cuts = self.optimality
        result = np.empty((len(states), self.groups))
        result[:] = self.floor
        if not cuts.count:
            return result
        order = np.argsort(cuts.groups, kind="stable") if self.groups > 1 else slice(None)
        groups, planes = cuts.groups[order], np.vstack([cuts.slopes.T, cuts.intercepts])[:, order]
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        points = np.column_stack([states, np.ones(len(states))])
        step = max(1, 50_000 // cuts.count)  # so that the heights stay in the cache
        for first in range(0, len(states), step):
            highest = np.maximum.reduceat(points[first : first + step] @ planes, starts, axis=1)
            result[first : first + step, groups[starts]] = highest
        return np.maximum(result, self.floor)
