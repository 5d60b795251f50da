"""A graph as the solver holds it: shared subproblems, and a pool of cuts for each cost-to-go."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.cost_to_go import CostToGo, Subproblem
from smagic.benders.core.references import References
from smagic.benders.result import LookaheadPolicy, StoredCuts
from smagic.errors import HaltedError
from smagic.graph import Graph, Ints
from smagic.graph.paths import FlatGraph
from smagic.graph.sharing import share
from smagic.graph.walk import parents_first, visits
from smagic.lp.cuts import CutPool
from smagic.lp.engine import Settings, Solver
from smagic.lp.kernel.jit.library import Library
from smagic.lp.memo import Memo
from smagic.lp.subproblem import SubproblemLp

LPS_BETWEEN_HALTS = 50


@dataclass(frozen=True)
class Engines:
    """The kernel gets the LPs whose basis is below `largest_basis`, and HiGHS gets the rest."""

    settings: Settings = field(default_factory=Settings)
    kernel: Library | None = None
    largest_basis: int = 0


class PolicyGraph:
    """`entry` is a cost-to-go with one link, to the root. Its value at `initial` is the optimum."""

    def __init__(
        self,
        source: Graph,
        engines: Engines | None = None,
        thetas: Callable[[int], int] | None = None,
        halted: Callable[[], object] = lambda: None,
    ) -> None:
        """`thetas` gives the number of thetas in a node's LP, which is 1 by default.

        A large graph asks `halted` now and then, and raises HaltedError if that says so.
        """
        self.source, self.initial, self.engines = source, source.initial, engines or Engines()
        self.lookahead: LookaheadPolicy | None = None  # see `core/lookahead.py`
        sharing = share(source)
        self.costs_to_go: list[CostToGo] = []
        self.owners: list[int] = []  # the first node that has each cost-to-go
        for node, number in enumerate(sharing.successors_of):
            if number == len(self.costs_to_go):
                successors = sharing.successor_sets[number]
                pool = CutPool(len(successors.state), thetas(node) if thetas else 1)
                self.costs_to_go.append(CostToGo(number, successors, pool))
                self.owners.append(node)
        self.entry = CostToGo(-1, source.entry, CutPool(len(self.initial), 1))

        self.subproblem_numbers = numbers = np.array(sharing.lp_of)  # of each node
        after = [sharing.successors_of[nodes[0]] for nodes in sharing.lps]
        called = [sorted(set(numbers[s.children].tolist())) for s in sharing.successor_sets]
        order = parents_first([called[number] if number >= 0 else [] for number in after])
        self.cyclic = order is None
        self._made: dict[int, Subproblem] = {}
        memo = Memo()
        # Children come first, because their costs guide the scaling of their callers.
        for index in reversed(order or range(len(after))):
            if index % LPS_BETWEEN_HALTS == LPS_BETWEEN_HALTS - 1 and halted():
                raise HaltedError
            cost_to_go = self.costs_to_go[after[index]] if after[index] >= 0 else None
            self._made[index] = self._subproblem(index, sharing.lps[index], cost_to_go, memo)
        self.subproblems = [self._made[index] for index in range(len(after))]
        pools = [cost_to_go.pool for cost_to_go in self.costs_to_go]
        self._all_cuts = [cuts for pool in pools for cuts in (pool.optimality, pool.feasibility)]
        self._connect()
        self.use(self.engines)

    @classmethod
    def restored(cls, source: Graph, cuts: Sequence[StoredCuts], engines: Engines) -> "PolicyGraph":
        """Return the policy graph with the cuts that `stored_cuts` gave."""
        by_node = {stored.node: stored for stored in cuts}
        graph = cls(source, engines, lambda node: len(by_node[node].lower_bound))
        for node, cost_to_go in zip(graph.owners, graph.costs_to_go, strict=True):
            stored, pool = by_node[node], cost_to_go.pool
            pool.optimality.append(stored.intercepts, stored.slopes, stored.groups)
            pool.feasibility.append(stored.feasibility_intercepts, stored.feasibility_slopes)
            pool.set_lower_bound(stored.lower_bound)
            pool.inherited = len(stored.intercepts)
        return graph

    def stored_cuts(self) -> tuple[StoredCuts, ...]:
        """Return a copy of the cuts, which further training leaves as it is."""
        stored = []
        for node, cost_to_go in zip(self.owners, self.costs_to_go, strict=True):
            cuts, feasibility = cost_to_go.pool.optimality, cost_to_go.pool.feasibility
            parts = cuts.intercepts.copy(), cuts.slopes.copy(), cuts.groups.copy()
            more = feasibility.intercepts.copy(), feasibility.slopes.copy()
            stored.append(StoredCuts(node, cost_to_go.pool.lower_bound.copy(), *parts, *more))
        return tuple(stored)

    def use(self, engines: Engines) -> None:
        """Hand the LPs to these engines from now on."""
        self.engines = engines
        size = min(engines.largest_basis, (tuning.ALL_INVERSES / len(self.subproblems)) ** 0.5)
        for subproblem in self.subproblems:
            subproblem.solver.settings = engines.settings
            small = subproblem.lp.basis_size < size and not subproblem.solver.lookahead
            subproblem.solver.kernel = engines.kernel if small else None

    def keep_references(self) -> None:
        """Let the backward pass keep reference states, as many as fit in memory."""
        shapes = [(len(c.state), len(c.probabilities)) for c in self.costs_to_go]
        numbers = sum((1 + states) * (1 + count) for states, count in shapes)
        capacity = min(tuning.REFERENCES, tuning.MOST_IN_REFERENCES // max(1, numbers))
        for cost_to_go, (states, count) in zip(self.costs_to_go, shapes, strict=True):
            if capacity and count > 1 and not cost_to_go.references:
                cost_to_go.references = References(capacity, states, count)
        if (count := len(self.entry.probabilities)) > 1 and not self.entry.references:
            self.entry.references = References(1, len(self.initial), count)  # it has one state

    def subproblem_of(self, node: int) -> Subproblem:
        return self._made[self.subproblem_numbers[node]]

    def _subproblem(
        self, index: int, members: list[int], after: CostToGo | None, memo: Memo
    ) -> Subproblem:
        """Build the LP of some nodes, scaled to suit the cost-to-go that comes after it."""
        state, pool = (after.state, after.pool) if after else (np.zeros(0, np.int64), CutPool(0, 0))
        slopes = np.zeros(len(state))  # rough sizes of the cost-to-go's slopes
        steepest = np.zeros(len(state))
        links = (after.successors.children, after.successors.weights, after.passed) if after else ()
        for child, weight, passed in zip(*links, strict=True):
            if made := self._made.get(self.subproblem_numbers[child]):
                slopes[passed] += weight * made.lp.slopes
                steepest[passed] += weight * made.lp.steepest
        nodes = [self.source.nodes[n] for n in members]
        lp = SubproblemLp(nodes, state, pool.groups, slopes, memo, steepest)
        subproblem = Subproblem(index, members, Solver(lp, pool, self.engines.settings), after)
        if after:
            after.callers.append(subproblem)
        return subproblem

    def _connect(self) -> None:
        """Give each cost-to-go its subproblems, and those that may be able to share its cuts."""
        starting_with: dict[tuple[int, bytes], list[CostToGo]] = {}
        for cost_to_go in self.costs_to_go:
            key = int(cost_to_go.successors.children[0]), cost_to_go.state.tobytes()
            starting_with.setdefault(key, []).append(cost_to_go)
        for cost_to_go in self.costs_to_go:
            children, state = cost_to_go.successors.children.tolist(), cost_to_go.state.tobytes()
            cost_to_go.subproblems = [self.subproblem_of(child) for child in children]
            for child in dict.fromkeys(children):
                cost_to_go.overlapping += starting_with.get((child, state), [])
        self.entry.subproblems = [self.subproblem_of(0)]

    @cached_property
    def flat(self) -> FlatGraph:
        return FlatGraph(self.source)

    def of_set(self, number: int) -> CostToGo:
        """Return the cost-to-go of a successor set of the flat graph."""
        return self.costs_to_go[number - 1] if number else self.entry

    @cached_property
    def members(self) -> Ints:
        """Each node, as a member of its subproblem."""
        return np.array([self.subproblem_of(n).member[n] for n in range(len(self.source.nodes))])

    @cached_property
    def bunch_numbers(self) -> Ints:
        """For each link of the flat graph, a number that only the links of its bunch have."""
        within = np.concatenate([c.bunch_of for c in (self.entry, *self.costs_to_go)])
        return np.asarray(within + self.flat.links.start[self.flat.owner])

    @cached_property
    def levels(self) -> list[list[CostToGo]]:
        """The costs-to-go by depth, `entry` first. Without cycles, each is below its callers."""
        every = [*self.costs_to_go, self.entry]  # the entry's index is -1
        below = [sorted({s.cost_to_go.index for s in c.subproblems if s.cost_to_go}) for c in every]
        depth = {-1: 0}
        if (order := parents_first(below)) is not None:
            depth |= dict.fromkeys(order[1:], 1)
            for index in order[1:]:
                for child in below[index]:
                    depth[child] = max(depth[child], depth[index] + 1)
        else:
            for index in (queue := [-1]):
                unseen = [child for child in below[index] if child not in depth]
                depth |= dict.fromkeys(unseen, depth[index] + 1)
                queue += unseen
        levels: list[list[CostToGo]] = [[] for _ in range(max(depth.values()) + 1)]
        for cost_to_go in every:
            levels[depth[cost_to_go.index]].append(cost_to_go)
        return levels

    @cached_property
    def incoming_bunches(self) -> dict[CostToGo | None, list[tuple[CostToGo, int]]]:
        """For each cost-to-go, the bunches whose outgoing states reach it, by owner and number."""
        incoming: dict[CostToGo | None, list[tuple[CostToGo, int]]] = {}
        for above in (self.entry, *self.costs_to_go):
            for number, bunch in enumerate(above.bunches):
                incoming.setdefault(bunch.subproblem.cost_to_go, []).append((above, number))
        return incoming

    @cached_property
    def tree_size(self) -> float:
        """The number of nodes of the scenario tree, which is infinite on a cycle."""
        return sum(counts) if (counts := visits(self.source)) else math.inf

    @cached_property
    def mean_discount(self) -> float:
        """The mean of the stages' discount factors, held below 1."""
        totals = [min(float(c.successors.weights.sum()), 1.0) for c in self.costs_to_go]
        return min(tuning.LARGEST_DISCOUNT, float(np.mean(totals)))

    @property
    def unbounded(self) -> list[Subproblem]:
        return [subproblem for subproblem in self.subproblems if subproblem.was_unbounded]

    @property
    def cuts(self) -> int:
        return sum([cuts.count for cuts in self._all_cuts])

    @property
    def feasibility_cuts(self) -> int:
        return sum(cost_to_go.pool.feasibility.count for cost_to_go in self.costs_to_go)

    def engine_counts(self) -> tuple[int, int]:
        """Return this process's pivots outside the compiled passes, and the solves declined."""
        workspaces = [w for subproblem in self.subproblems for w in subproblem.workspaces.values()]
        return sum(w.pivots for w in workspaces), sum(w.fallbacks for w in workspaces)

    @property
    def engine(self) -> str:
        return "kernel" if any(s.solver.kernel for s in self.subproblems) else "highs"
