"""The state of nested Benders, and the moves of which a traversal is made."""

import math
from itertools import chain

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass, ChildCuts
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.nested.stabilization import STABILIZATIONS
from smagic.benders.nested.tree_pass import Layer, TreePass, advance
from smagic.benders.result import relative_gap
from smagic.graph import Bools, Floats
from smagic.graph.walk import visits
from smagic.lp.batch import DECISIONS, STATES

GAP_TOLERANCE = 1e-9  # a gap that no cut can narrow counts as closed if it is below this


class TreeSearch:
    """The lower bound is the root's value, and the upper the cost of the best finished pass."""

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        self.graph, self.backward, self.run = graph, backward, backward.run
        self.options, self.depth = self.run.options, len(graph.levels)
        nodes = zip(visits(graph.source) or (), graph.source.nodes, strict=True)
        numbers = sum(count * len(node.columns) for count, node in nodes)
        self.current = TreePass(graph, DECISIONS if numbers <= tuning.MOST_DECISIONS else STATES)
        self.pipeline: list[TreePass] | None = None  # the passes under way, if there are several
        self.best: TreePass | None = None
        self.lower, self.upper, self.gap = -math.inf, math.inf, self.options.tolerance(exact=True)
        # The share of the gap that a subtree may leave open and count as converged.
        self.local_share = tuning.LOCAL_GAP_SHARE / _heaviest_level(graph)
        self.converged: dict[CostToGo, tuple[Layer, Bools]] = {}
        stabilization = self.run.strategy("regularize", STABILIZATIONS)
        self.stabilize = stabilization() if stabilization else None
        self._tried: list[tuple[Floats, float]] = []  # root decisions and their costs, not yet told

    @property
    def closed(self) -> bool:
        """Whether the gap is closed. With no gap given, *polishing* takes a small LP to its vertex,
        because near an optimum the cost is often so flat that decisions within 1e-6 look wrong."""
        small = self.run.lp_solves < tuning.POLISHED_SOLVES and self.run.heuristics.polishing
        linear = not self.graph.subproblem_of(0).lp.has_integers
        goal = GAP_TOLERANCE if small and linear and self.options.gap is None else self.gap
        return self.lower == math.inf or relative_gap(self.lower, self.upper) <= goal

    def forward(self, passes: list[TreePass] | None = None) -> list[Layer]:
        """Solve the next level of the current pass, or of those given."""
        passes = passes or [self.current]
        layers = advance(passes, self.run, self.converged if self.options.state_stability else {})
        for one in passes:
            if one.reached == 1:
                self.lower = max(self.lower, one.root.children.bound())
                if self.stabilize:
                    one.root.children = self.stabilize(one.root.children, self._tried)
                self._tried = []
            if one.reached == self.depth:
                self._evaluate(one)
        return layers

    def _evaluate(self, finished: TreePass) -> None:
        """Cost a finished pass, and find the subtrees whose cost the cuts match (Santos)."""
        cost, self.converged = finished.cost(), {}
        self._tried.append((finished.root_decisions(), cost))
        if cost < self.upper:
            self.upper, self.best = cost, finished
        if self.local_share and (self.options.local_convergence or self.options.state_stability):
            scale = max(1.0, min(abs(self.lower), abs(self.upper)))
            allowed = self.local_share * self.gap * scale if math.isfinite(scale) else 0.0
            for cost_to_go in self.graph.costs_to_go:
                layer = finished.layers[cost_to_go]
                lower = cost_to_go.pool.thetas(layer.children.states).sum(axis=1)
                self.converged[cost_to_go] = layer, layer.upper <= lower + allowed

    def rewind(self, levels: int) -> None:
        """Forget all but the first levels of the current pass."""
        self.current = self.current.copy(levels)

    def cut(self, layers: list[Layer]) -> int:
        """Make cuts at the layers' states. Children that have gained cuts are solved again."""
        stale, added = [], 0
        for layer in layers:
            cost_to_go, children = layer.children.cost_to_go, layer.children
            judged, done = self.converged.get(cost_to_go, (None, None))
            if self.options.local_convergence and judged is layer and done is not None:
                children = children.at(np.flatnonzero(~done))
            if cost_to_go is self.graph.entry or not len(children.states):
                continue
            if layer.stale:
                stale.append((cost_to_go, children.states))
            else:
                added += self.backward.add(ChildCuts.benders(children))
        return added + (self.backward.stage(stale) if stale else 0)

    def cut_level(self, level: int) -> int:
        layers = self.current.layers
        return self.cut([layers[cost_to_go] for cost_to_go in self.graph.levels[level]])


def _heaviest_level(graph: PolicyGraph) -> float:
    """Return the most weight that the paths to one level have together; 1 with probabilities."""
    reach = dict.fromkeys(graph.costs_to_go, 0.0) | {graph.entry: 1.0}
    for cost_to_go in chain(*graph.levels):
        weights = cost_to_go.successors.weights.tolist()
        for weight, child in zip(weights, cost_to_go.subproblems, strict=True):
            if child.cost_to_go:
                reach[child.cost_to_go] += reach[cost_to_go] * weight
    return max(sum(reach[cost_to_go] for cost_to_go in level) for level in graph.levels)
