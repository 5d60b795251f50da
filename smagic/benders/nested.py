"""Nested Benders decomposition: exact, on trees and on folded graphs."""

import math
from collections.abc import Callable

import numpy as np

from smagic.benders.backward import backward_step, learn
from smagic.benders.network import Network
from smagic.benders.region import TrustRegion
from smagic.benders.run import INTERRUPTED, UNFINISHED, Run, relative_gap
from smagic.benders.solution import NO_SOLUTION, Verdict
from smagic.benders.stage import CostToGo
from smagic.benders.traversal import traversal_for
from smagic.benders.tree import Layer, Pass, advance, feeders_of
from smagic.benders.warm import Lookahead
from smagic.graph import Bools
from smagic.graph.walk import visits
from smagic.lp.batch import DECISIONS, STATES
from smagic.lp.highs.calls import HaltedError

MOST_DECISIONS = 40_000_000  # numbers; a larger tree keeps its cuts and not its decisions
ROUNDING = 1e-9  # a gap that no cut can narrow is closed if it is below this
POLISHED_SOLVES = 20_000
STUCK = "the LPs' tolerances keep the gap from closing further"

Watch = Callable[[bool], Verdict | None]
"""Called after an iteration that met an unbounded LP, with whether the cuts have dried up."""


class Search:
    """The state of the method, and the moves from which a traversal is made."""

    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run, self.options = network, run, run.options
        self.feeders = feeders_of(network)
        self.depth = len(network.levels)
        nodes = zip(visits(network.graph) or (), network.graph.nodes, strict=True)
        numbers = sum(count * len(node.columns) for count, node in nodes)
        self.detail = DECISIONS if numbers <= MOST_DECISIONS else STATES
        self.current = self.new_pass()
        self.best: Pass | None = None
        self.lower, self.upper = -math.inf, math.inf
        self.added = 0  # cuts
        self.gap = self.options.tolerance(exact=True)
        # The share of the gap that a subtree may leave open and count as converged.
        self.leeway = 0.25 / _widest_level(network)
        self.converged: dict[CostToGo, tuple[Layer, Bools]] = {}
        self.region = TrustRegion(network) if self.options.regularize == "trust" else None

    def new_pass(self) -> Pass:
        return Pass(self.network, self.run, self.detail)

    @property
    def closed(self) -> bool:
        """With no gap given, a small problem goes on to its vertex: near an optimum the cost is
        often so flat that decisions within 1e-6 of it still look wrong."""
        polish = self.options.gap is None and self.run.lp_solves < POLISHED_SOLVES
        goal = ROUNDING if polish and not self.network.stage_of(0).form.has_integers else self.gap
        return self.lower == math.inf or relative_gap(self.lower, self.upper) <= goal

    def forward(self, passes: list[Pass] | None = None) -> list[Layer]:
        """Solve the next level."""
        passes = passes or [self.current]
        stable = self.converged.get if self.options.state_stability else lambda future: None
        layers = advance(passes, self.feeders, stable)
        for one in passes:
            if one.reached == 1:
                self.lower = max(self.lower, one.lower())
                if self.region and math.isfinite(self.upper):
                    self.region.confine(one, self.upper)
            if one.reached == self.depth:
                self._evaluate(one)
        return layers

    def _evaluate(self, finished: Pass) -> None:
        upper = finished.upper()
        if self.region:
            self.region.judge(finished, upper, self.upper)
        if upper < self.upper:
            self.upper, self.best = upper, finished
        self.converged = {}
        if self.options.local_convergence or self.options.state_stability:
            scale = max(1.0, min(abs(self.lower), abs(self.upper)))
            allowed = self.leeway * self.gap * scale if math.isfinite(scale) else 0.0
            for future in self.network.futures if self.leeway else ():
                layer = finished.layers[future]
                model = future.pool.thetas(layer.response.states).sum(axis=1)
                self.converged[future] = layer, layer.upper <= model + allowed

    def rewind(self, levels: int) -> None:
        """Forget all but the first levels of the current pass."""
        self.current = self.current.copy(levels)

    def learn(self, layers: list[Layer]) -> int:
        """Make cuts at the layers' states. Branches whose cuts have changed are solved again."""
        requests, added = [], 0
        for layer in layers:
            future, response = layer.response.future, layer.response
            judged, done = self.converged.get(future, (None, None))
            if self.options.local_convergence and judged is layer and done is not None:
                response = response.at(np.flatnonzero(~done))
            if future is self.network.top or not len(response.states):
                continue
            if layer.stale:
                requests.append((future, response.states))
            else:
                added += learn(self.run, response)
        added += backward_step(self.run, requests) if requests else 0
        self.added += added
        return added

    def backward(self, level: int) -> int:
        return self.learn([self.current.layers[future] for future in self.network.levels[level]])


def _widest_level(network: Network) -> float:
    """The most weight that the paths to one level have together; 1 where weights are chances."""
    reach = dict.fromkeys(network.futures, 0.0) | {network.top: 1.0}
    for level in network.levels:
        for future in level:
            for weight, stage in zip(future.links.weights.tolist(), future.stages, strict=True):
                if stage.future:
                    reach[stage.future] += reach[future] * weight
    return max(sum(reach[future] for future in level) for level in network.levels)


def nested(network: Network, run: Run, watch: Watch = lambda idle: None) -> Verdict:
    search = Search(network, run)
    traversal = traversal_for(run)
    idle, lookahead = 0, Lookahead(network, run)
    try:
        while not (reason := run.limit()):
            search.added = 0
            traversal.iterate(search)
            if search.lower == math.inf:
                return NO_SOLUTION
            run.record(min(search.lower, search.upper), search.upper)
            if search.closed:
                break
            lookahead.check()
            run.checkpoint(network, lambda: _verdict(search, False, UNFINISHED))
            idle = 0 if search.added else idle + 1
            dry = idle >= traversal.patience(search)
            if run.boxed:
                if verdict := watch(dry):
                    return verdict
                idle = 0 if dry else idle
            elif dry and (search.leeway or search.region):
                search.leeway, search.region, search.converged, idle = 0.0, None, {}, 0
            elif dry:
                if relative_gap(search.lower, search.upper) <= ROUNDING:
                    return _verdict(search, True, f"gap below {ROUNDING:g}, which is rounding")
                reason = STUCK
                break
    except HaltedError:
        reason = run.halted()
    if relative_gap(search.lower, search.upper) <= search.gap:
        return _verdict(search, True, f"gap below {search.gap:g}")
    return _verdict(search, False, reason or INTERRUPTED)


def _verdict(search: Search, optimal: bool, reason: str) -> Verdict:
    best, lower = search.best, search.lower
    if lower > search.upper:
        # By rounding the bounds may cross a little. By more, one of them is wrong.
        sound = relative_gap(lower, search.upper) <= max(search.gap, ROUNDING)
        lower = search.upper if sound else -math.inf
    return Verdict(
        "optimal" if optimal else "stopped",
        reason,
        lower,
        search.upper,
        root=best.root() if best else None,
        decisions=best.decisions() if best else None,
    )
