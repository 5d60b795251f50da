"""Keeping the pools small, after Pfeiffer, Apparigliato and Auchapt."""

import numpy as np

from smagic.benders.stage import CostToGo
from smagic.graph import Bools, Floats
from smagic.lp.highs.auxiliary import undominated

FEWEST = 50  # a pool is not pruned below this size
GROWTH = 1.3  # and then only once it has grown by this factor since the last time


class Pruning:
    """Keeps every cut."""

    def visit(self, future: CostToGo, states: Floats) -> None:
        """Note states at which the future's cuts should stay exact."""

    def prune(self) -> int:
        """Called between iterations. Returns the number of cuts removed."""
        return 0


class Territory(Pruning):
    """Keeps a cut while it is the highest at some state that was visited."""

    def __init__(self) -> None:
        self.points: dict[CostToGo, list[Floats]] = {}
        self.kept: dict[CostToGo, int] = {}

    def visit(self, future: CostToGo, states: Floats) -> None:
        self.points.setdefault(future, []).append(states)

    def prune(self) -> int:
        removed = 0
        for future in self.points:
            cuts = future.pool.optimality
            if cuts.count > max(FEWEST, GROWTH * self.kept.get(future, 0)):
                keep = self.select(future)
                removed += int((~keep).sum())
                cuts.keep(keep)
                self.kept[future] = cuts.count
        return removed

    def select(self, future: CostToGo) -> Bools:
        cuts = future.pool.optimality
        points = np.unique(np.concatenate(self.points[future]), axis=0)
        self.points[future] = [points]
        keep = np.arange(cuts.count) < future.inherited
        step = max(1, 200_000 // cuts.count)
        members = [np.flatnonzero(cuts.groups == group) for group in np.unique(cuts.groups)]
        for first in range(0, len(points), step):
            heights = cuts.values_at(points[first : first + step])
            for own in members:
                keep[own[heights[:, own].argmax(axis=1)]] = True
        return keep


class Usefulness(Territory):
    """Spares a cut with no territory if an LP finds a state where it is the highest."""

    def select(self, future: CostToGo) -> Bools:
        keep, cuts = super().select(future), future.pool.optimality
        for group in np.unique(cuts.groups[~keep]):
            own = np.flatnonzero(cuts.groups == group)
            keep[own] = self._useful(future, cuts.intercepts[own], cuts.slopes[own], keep[own])
        return keep

    def _useful(self, future: CostToGo, intercepts: Floats, slopes: Floats, keep: Bools) -> Bools:
        """Maximize a cut's height over the others', which is theta, within the state's box."""
        unit, value = future.unit, future.callers[0].form.theta_scale
        intercepts, slopes = intercepts / value, slopes * unit / value
        low, high = future.box
        keep, found = undominated(intercepts, slopes, low / unit, high / unit, keep)
        for state in found:
            self.visit(future, state[None] * unit)
        return keep


PRUNINGS = {"none": Pruning, "territory": Territory, "usefulness": Usefulness}
