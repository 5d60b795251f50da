"""Stabilization of the root, which stops the zigzag of plain cutting planes.

A stabilization gets the solved root, and the root decisions that were costed since its last call.
It returns the root from which the pass is to go on. It only chooses where to look: the bound still
comes from the root without it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.children import Children
from smagic.graph import Floats
from smagic.lp.batch import DECISIONS, Solved
from smagic.lp.engine import Workspace
from smagic.parallel import mpi

Stabilization = Callable[[Children, Sequence[tuple[Floats, float]]], Children]


class TrustRegion:
    """Keeps the root's state in a box, in scaled units, around the best state so far.

    It is a simpler form of Linderoth and Wright's: any better point becomes the centre. The root
    must have one outcome.
    """

    def __init__(self) -> None:
        self.workspace: Workspace | None = None
        self.centre: Floats | None = None
        self.radius, self.incumbent = 0.0, np.inf
        self.predicted = -np.inf  # the root's value at the last point from the box

    def __call__(self, root: Children, tried: Sequence[tuple[Floats, float]]) -> Children:
        free, lp = root.solved[0], root.solved[0].lp
        scale = lp.column_scale[lp.state]
        for decisions, cost in tried:
            self._update(decisions[lp.state] / scale, cost)
        self.predicted = -np.inf
        if self.centre is None or free.infeasible.item() or not len(lp.state):
            return root
        distance = np.abs(root.first_decisions()[lp.state] / scale - self.centre).max()
        size = max(1.0, np.abs(self.centre).max())
        self.radius = self.radius or tuning.FIRST_RADIUS * min(distance, size)
        if distance <= self.radius:
            self.predicted = free.value.item()
            return root
        self.workspace = self.workspace or Workspace(root.cost_to_go.subproblems[0].solver)
        reach = np.where(lp.integer[lp.state], np.inf, self.radius)
        box = (self.centre - reach) * scale, (self.centre + reach) * scale
        engine = self.workspace.highs(lp.has_integers)
        problem = root.states[0], lp.table[0], lp.state, *box
        row = mpi.on_first(lambda: engine.solve_within(*problem, DECISIONS))  # so all halt alike
        if row is None:
            return root
        boxed = Solved(lp, row[None, None, :])
        # A box that promises next to nothing would hide the rest of the gap.
        if self.incumbent - boxed.value.item() <= 1e-8 * max(1.0, abs(self.incumbent)):
            return root
        self.predicted = boxed.value.item()
        return Children(root.cost_to_go, root.states, [boxed])

    def _update(self, point: Floats, cost: float) -> None:
        """Fit the radius to actual gain / predicted gain, and move to a better point."""
        promised = self.incumbent - self.predicted
        if self.centre is not None and 0 < promised < np.inf and cost < np.inf:
            ratio = (self.incumbent - cost) / promised
            at_the_edge = np.abs(point - self.centre).max() >= tuning.EDGE * self.radius
            if ratio >= tuning.GOOD_RATIO and at_the_edge:
                self.radius *= tuning.RADIUS_GROWTH
            elif ratio < tuning.BAD_RATIO:
                self.radius /= (-max(ratio, tuning.WORST_RATIO)) ** 0.5
        if cost < self.incumbent:
            self.centre, self.incumbent = point, cost


STABILIZATIONS: dict[str, Callable[[], Stabilization] | None] = {"none": None, "trust": TrustRegion}
