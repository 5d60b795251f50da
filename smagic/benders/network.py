"""A graph as the solver holds it: shared LPs, and a cut pool for each distinct future."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from smagic.benders.compiled_pass import KERNEL
from smagic.benders.stage import CostToGo, Stage
from smagic.graph import Floats, Graph, Successors
from smagic.graph.arrays import distinct
from smagic.graph.sharing import share
from smagic.graph.walk import parents_first
from smagic.lp.cuts import CutPool
from smagic.lp.engine import Settings, Solver
from smagic.lp.subproblem import SubproblemLp

LARGEST_BASIS = 1500  # the kernel's dense inverse stays below 20 MB, whatever was asked for
ALL_INVERSES = 5e7  # numbers, with one inverse for each stage


class Network:
    """`top` is a future with one link, to the root, whose state is the graph's initial one."""

    def __init__(
        self,
        graph: Graph,
        groups: Callable[[int], int] = lambda node: 1,
        kernel_size: int = 0,
        settings: Settings | None = None,
    ) -> None:
        """`groups` gives the number of thetas of a node's future.

        The kernel gets the LPs whose basis has fewer rows than `kernel_size`.
        """
        self.graph = graph
        self._settings = settings or Settings()
        sharing = share(graph)
        self.futures: list[CostToGo] = []
        self.owners: list[int] = []  # the first node that has each future
        for node, number in enumerate(sharing.successors_of):
            if number == len(self.futures):
                links = sharing.successor_sets[number]
                state = distinct(np.concatenate(links.maps))
                self.futures.append(CostToGo(number, links, state, groups(node)))
                self.owners.append(node)

        self._lp_of = sharing.lp_of
        future_of_lp = [sharing.successors_of[nodes[0]] for nodes in sharing.lps]
        called = [
            sorted({self._lp_of[c] for c in f.children.tolist()}) for f in sharing.successor_sets
        ]
        order = parents_first([called[number] if number >= 0 else [] for number in future_of_lp])
        self.cyclic = order is None
        self._made: dict[int, Stage] = {}
        for lp in reversed(order or range(len(sharing.lps))):
            future = self.futures[future_of_lp[lp]] if future_of_lp[lp] >= 0 else None
            self._made[lp] = self._stage(lp, sharing.lps[lp], future)
        self.stages = [self._made[lp] for lp in range(len(sharing.lps))]

        start = np.arange(len(graph.initial))
        self.top = CostToGo(-1, Successors(np.zeros(1, np.int64), np.ones(1), (start,)), start, 1)
        self._connect()
        self.use_kernel(kernel_size)

    def stage_of(self, node: int) -> Stage:
        return self._made[self._lp_of[node]]

    def use_kernel(self, kernel_size: int) -> None:
        size = min(kernel_size, LARGEST_BASIS, (ALL_INVERSES / len(self.stages)) ** 0.5)
        for stage in self.stages:
            stage.solver.kernel = KERNEL if stage.form.basis_size < size else None

    def _stage(self, index: int, members: list[int], future: CostToGo | None) -> Stage:
        nodes = [self.graph.nodes[node] for node in members]
        if future:
            form = SubproblemLp(nodes, future.state, future.pool.groups, self._slopes(future))
        else:
            form = SubproblemLp(nodes, np.zeros(0, np.int64), 0, np.zeros(0))
        pool = future.pool if future else CutPool(0, 0)
        solver = Solver(form, pool, self._settings)
        stage = Stage(index, members, solver, future)
        if future:
            future.callers.append(stage)
        return stage

    def _slopes(self, future: CostToGo) -> Floats:
        slopes, links = np.zeros(len(future.state)), future.links
        for child, weight, passed in zip(links.children, links.weights, future.passed, strict=True):
            if stage := self._made.get(self._lp_of[child]):
                slopes[passed] += weight * stage.form.slopes
        return slopes

    def _connect(self) -> None:
        starting_with: dict[tuple[int, bytes], list[CostToGo]] = {}
        for future in self.futures:
            key = int(future.links.children[0]), future.state.tobytes()
            starting_with.setdefault(key, []).append(future)
        for future in self.futures:
            children, state = future.links.children.tolist(), future.state.tobytes()
            future.stages = [self.stage_of(child) for child in children]
            for child in dict.fromkeys(children):
                future.relatives += starting_with.get((child, state), [])
        self.top.stages = [self.stage_of(0)]

    @cached_property
    def levels(self) -> list[list[CostToGo]]:
        """The futures by depth, `top` first. Without cycles, each is below all its callers."""
        futures = [*self.futures, self.top]  # top's index is -1
        below = [sorted({s.future.index for s in f.stages if s.future}) for f in futures]
        depth = {-1: 0}
        if (order := parents_first(below)) is not None:
            for index in order[1:]:
                depth[index] = 1
            for index in order[1:]:
                for child in below[index]:
                    depth[child] = max(depth[child], depth[index] + 1)
        else:
            for index in (queue := [-1]):
                fresh = [child for child in below[index] if child not in depth]
                depth |= dict.fromkeys(fresh, depth[index] + 1)
                queue += fresh
        levels: list[list[CostToGo]] = [[] for _ in range(max(depth.values()) + 1)]
        for future in futures:
            levels[depth[future.index]].append(future)
        return levels

    @property
    def cuts(self) -> int:
        return sum(len(future.pool) for future in self.futures)

    @property
    def pivots(self) -> int:
        """Made in training, by this process."""
        return sum(worker.pivots for stage in self.stages for worker in stage.workers.values())

    @property
    def engine(self) -> str:
        return "kernel" if any(stage.solver.kernel for stage in self.stages) else "highs"


def branch_count(graph: Graph, links: Successors) -> int:
    children: Sequence[int] = links.children.tolist()
    return sum(graph.nodes[child].outcomes for child in children)
