"""A trust region for the root's state, after Linderoth and Wright. It stops the zigzag of plain
cuts. It only chooses where to look: the bound still comes from the root without it."""

import numpy as np

from smagic.benders.branching import Response
from smagic.benders.network import Network
from smagic.benders.tree import Pass
from smagic.graph import Floats
from smagic.lp.batch import DECISIONS, INFEASIBLE, Solved
from smagic.lp.engine import Workspace


class TrustRegion:
    """A box, in scaled units, around the best state so far. The root must have one outcome."""

    def __init__(self, network: Network) -> None:
        self.top, self.stage = network.top, network.stage_of(0)
        self.worker = Workspace(self.stage.solver)
        self.centre: Floats | None = None
        self.radius = 0.0
        self.predicted = -np.inf  # the root's value at the last point from the box

    def confine(self, started: Pass, incumbent: float) -> None:
        """Replace the root's decisions by the best ones within the box."""
        layer, form = started.layers[self.top], self.stage.form
        free, self.predicted = layer.response.solved[0], -np.inf
        if self.centre is None or free.status.item() == INFEASIBLE or not len(form.state):
            return
        distance = np.abs(self._point(started) - self.centre).max()
        self.radius = self.radius or 0.1 * min(distance, max(1.0, np.abs(self.centre).max()))
        if distance <= self.radius:
            self.predicted = free.value.item()
            return
        engine, scale = self.worker.highs(form.has_integers), form.column_scale[form.state]
        reach = np.where(form.integer[form.state], np.inf, self.radius)
        box = (self.centre - reach) * scale, (self.centre + reach) * scale
        row = engine.solve_within(
            layer.response.states[0], form.table[0], form.state, *box, DECISIONS
        )
        if row is None:
            return
        boxed = Solved(form, row[None, None, :])
        # A box that promises next to nothing would hide the rest of the gap.
        if incumbent - boxed.value.item() > 1e-8 * max(1.0, abs(incumbent)):
            layer.response = Response(self.top, layer.response.states, [boxed])
            self.predicted = boxed.value.item()

    def judge(self, finished: Pass, cost: float, incumbent: float) -> None:
        """Move to a better point, and fit the radius to how well the cuts foretold its cost."""
        promised, point = incumbent - self.predicted, self._point(finished)
        if self.centre is not None and 0 < promised < np.inf and cost < np.inf:
            ratio = (incumbent - cost) / promised
            if ratio >= 0.5 and np.abs(point - self.centre).max() >= 0.99 * self.radius:
                self.radius *= 2
            elif ratio < -1:
                self.radius /= min(-ratio, 4.0) ** 0.5
        if cost < incumbent:
            self.centre = point

    def _point(self, one: Pass) -> Floats:
        form = self.stage.form
        return one.root()[form.state] / form.column_scale[form.state]
