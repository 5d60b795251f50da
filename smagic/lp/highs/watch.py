"""Ends the solve of a large MIP that makes no progress. Work is counted, and never timed."""

import math
from dataclasses import dataclass
from typing import Any

from smagic.halting import Halt

# Efforts are rough microseconds: a constant, and an amount for each nonzero of the program.
PIVOT_EFFORT, NODE_EFFORT = (20.0, 4e-4), (300.0, 0.3)
PROGRESS = 0.75  # of the gap; so much may be left each time that the work has doubled


@dataclass(eq=False)
class Watch(Halt):
    """Halts also once the work has passed the `patience`, unless the search is getting on.

    It is getting on if its relative gap is within `content`, or has fallen enough in the later half
    of the work. It is then judged again when the work has doubled. With no `content`, the patience
    is simply a limit.
    """

    patience: float = math.inf
    content: float | None = None
    work: float = 0.0
    stalled: bool = False
    gap: float = math.inf
    earlier_gap: float = math.inf  # at half of the patience

    def __call__(self) -> bool:
        return self.stalled or super().__call__()

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.stalled else super().seconds_left

    def observe(self, effort: float, gap: float = math.inf) -> None:
        """Take note of more work, and of the gap after it."""
        self.work, self.gap = self.work + effort, min(self.gap, gap)
        if self.work <= self.patience / 2:
            self.earlier_gap = self.gap
        elif self.work > self.patience and not self.stalled:
            closing = self.gap < PROGRESS * self.earlier_gap
            self.stalled = self.content is None or not (closing or self.gap <= self.content)
            self.patience, self.earlier_gap = 2 * self.work, self.gap

    def follow(self, highs: Any) -> None:
        """Count the pivots of the LP that a HiGHS object holds, or the nodes of its MIP.

        HiGHS tells of no pivots within a MIP. So a round of cuts, after which it calls back with
        no new node, counts as a node.
        """
        pivot, node = (a + b * highs.getNumNz() for a, b in (PIVOT_EFFORT, NODE_EFFORT))
        pivots = nodes = 0

        def after_pivots(event: Any) -> None:
            nonlocal pivots
            before, pivots = pivots, event.data_out.simplex_iteration_count
            self.observe(pivot * max(0, pivots - before))

        def after_nodes(event: Any) -> None:
            nonlocal nodes
            before, nodes = nodes, event.data_out.mip_node_count
            self.observe(node * max(1, nodes - before), event.data_out.mip_gap)

        highs.cbSimplexInterrupt.subscribe(after_pivots)
        highs.cbMipInterrupt.subscribe(after_nodes)
