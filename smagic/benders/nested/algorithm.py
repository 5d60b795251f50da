"""Nested Benders decomposition (Birge): exact, on trees and on folded graphs."""

import math
from dataclasses import replace

from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.loop import Method, UnboundedCheck
from smagic.benders.nested.search import GAP_TOLERANCE, TreeSearch
from smagic.benders.nested.traversals import TRAVERSALS
from smagic.benders.result import NO_SOLUTION, Termination, relative_gap
from smagic.benders.strategies.initial_cuts import FeasibilityLookahead
from smagic.benders.verification import CROSSED

TOLERANCES = "the LPs' tolerances keep the gap from closing further"


class NestedBenders(Method):
    """Traverses the tree until the root's value meets the cost of a whole pass."""

    def __init__(
        self, graph: PolicyGraph, backward: BackwardPass, unbounded: UnboundedCheck | None = None
    ) -> None:
        super().__init__(backward)
        self.graph = graph
        self.search, self.unbounded = TreeSearch(graph, backward), unbounded
        self.traverse = self.run.strategy("traversal", TRAVERSALS)
        self.lookahead = FeasibilityLookahead(graph, backward)
        self.idle = 0  # iterations in a row with no new cut

    def iterate(self) -> Termination | None:
        """Make one traversal, and end if the gap is closed or no further cut will come."""
        search, before = self.search, self.backward.added
        self.traverse(search)
        self.idle = 0 if self.backward.added > before else self.idle + 1
        self.bound, self.upper = self._proved(), search.upper
        if search.lower == math.inf and search.upper == math.inf:
            self.bound = math.inf
            return NO_SOLUTION
        if self._crossed():
            return Termination("stopped", CROSSED)
        if search.closed:
            return Termination("optimal", f"gap below {search.gap:g}")
        self.lookahead()
        # A pipeline of passes takes as many steps as there are levels to show that it is idle.
        exhausted = self.idle >= (2 if search.pipeline is None else search.depth + 1)
        self.idle = 0 if exhausted else self.idle
        if self.graph.unbounded:
            return self.unbounded(exhausted) if self.unbounded else None
        return self._without_new_cuts() if exhausted else None

    def _without_new_cuts(self) -> Termination | None:
        """Give up the shortcuts that may hide a cut. If there are none left, the run is over."""
        search = self.search
        if search.local_share or search.stabilize:
            search.local_share, search.stabilize, search.converged = 0.0, None, {}
            return None
        if relative_gap(search.lower, search.upper) <= GAP_TOLERANCE:
            return Termination("optimal", f"gap below {GAP_TOLERANCE:g}, which is rounding")
        return Termination("stopped", TOLERANCES)

    def _crossed(self) -> bool:
        """Say whether the bound lies beyond the cost by more than rounding, so one is wrong."""
        lower, upper = self.search.lower, self.search.upper
        return lower > upper and relative_gap(lower, upper) > max(self.search.gap, GAP_TOLERANCE)

    def _proved(self) -> float:
        return -math.inf if self._crossed() else min(self.search.lower, self.search.upper)

    def result(self, end: Termination) -> Termination:
        best = self.search.best
        if best:
            end = replace(end, root=best.root_decisions(), decisions=best.decisions())
        return replace(end, bound=self._proved(), objective=self.search.upper)

    def finish(self, end: Termination) -> Termination:
        """Say `optimal` also if a limit ended the polishing of a gap that was already closed."""
        gap = self.search.gap
        if end.status == "stopped" and relative_gap(self.search.lower, self.search.upper) <= gap:
            end = Termination("optimal", f"gap below {gap:g}")
        return self.result(end)
