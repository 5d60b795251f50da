"""Runs the blocks of an estimate in compiled code, and solves what the kernel declines."""

import threading
from functools import cached_property

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.batches import ColdStart
from smagic.benders.core.feasibility import ChildAtState
from smagic.benders.core.references import CONTROL_SHARE
from smagic.benders.core.run import Run
from smagic.benders.path_costs import Followed, PathCosts
from smagic.benders.sddp.compiled import simulation
from smagic.benders.sddp.compiled.graph import CompiledGraph
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.benders.sddp.compiled.simulation import DRAWS, Block
from smagic.benders.sddp.compiled.structs import ENDED, Lane
from smagic.benders.strategies.sampling.tilting import Mixture, first_components
from smagic.graph import Floats, Ints
from smagic.lp.batch import Batch, Solved
from smagic.lp.struct import address


class CompiledFollower:
    """Follows blocks of paths as `path_costs.PythonFollower` does. Threads may share it."""

    def __init__(self, compiled: CompiledGraph, run: Run) -> None:
        self.compiled, self.run = compiled, run
        self.graph, self.data = compiled.graph, compiled.data
        self._spare: list[Lane] = []
        self._lock = threading.Lock()
        self._tables: tuple[Mixture | None, Floats] = None, np.ones(0)

    def __call__(
        self,
        root: Floats | None,
        count: int,
        rng: np.random.Generator,
        mixture: Mixture | None = None,
        shares: Floats | None = None,
        trace: bool = False,
    ) -> Followed:
        block, data = self._block(root, count, rng, mixture, shares), self.data
        try:
            lane = self._spare.pop()
        except IndexError:
            lane = self.compiled.new_lane()
        lane.solves = 0
        KERNEL[simulation.drop_bases](lane.address, len(self.graph.subproblems))
        stages = 1 if trace else self._stages_in_a_call(count)
        failures: list[ChildAtState] = []
        steps = []
        while (block.at != ENDED).any():
            self.run.halt.check()
            before = (block.at.copy(), block.states.copy()) if trace else ()
            uniforms = rng.random((stages, count, DRAWS))
            KERNEL[simulation.simulate](
                data.address, lane.address, block.address, address(uniforms), stages
            )
            failures += self._solve_declined(block) if block.declined else []
            if trace:
                steps.append((*before, block.child.copy()))
        sample = PathCosts(
            block.total - CONTROL_SHARE * block.control,
            failures[: tuning.CUTS_FROM_A_TEST],
            lane.solves,
        )
        self._spare.append(lane)
        path = int(np.nan_to_num(sample.costs, nan=np.inf).argmax())
        worst = [
            self._child(at[path], x[path], child[path])
            for at, x, child in steps
            if at[path] != ENDED
        ]
        return Followed(sample, block.on + block.off, worst)

    def _stages_in_a_call(self, count: int) -> int:
        """Return the stages of one compiled call, which must be brief because it sees no signal."""
        brief = tuning.CALL_EFFORT / (count * self.compiled.solve_effort)
        horizon = len(self.graph.levels) + 100 * self.graph.cyclic
        return max(1, min(int(brief), tuning.STAGES_IN_A_CALL, horizon))

    def _block(
        self,
        root: Floats | None,
        count: int,
        rng: np.random.Generator,
        mixture: Mixture | None,
        shares: Floats | None,
    ) -> Block:
        """Return paths that stand before the root, or after it if its decisions are given."""
        node, size = self.graph.source.root, len(mixture) if mixture else 1
        block = Block(count=count, components=size, ratios=self._ratios(mixture))
        block.controlled = self.run.heuristics.control_variate
        block.child, block.waiting, block.component, block.tilting = np.zeros((4, count), np.int64)
        block.total, block.control, block.costs, block.weights, block.theta = np.zeros((5, count))
        block.weight, block.importance = np.ones((2, count))
        block.order = np.arange(count)
        block.states = np.zeros((count, self.data.width))
        first, block.begins, block.ends = np.array([[1.0], [0.0], [0.0]])
        if mixture and shares is not None:
            first, block.begins, block.ends = mixture.first, mixture.begins, mixture.ends
            block.component, block.tilting = first_components(mixture, shares, rng, count)
        block.on = np.tile(first, (count, 1))
        block.off = 1 - block.on
        at, state = self.compiled.after_root(root)
        if root is not None:
            block.total[:] = node.costs(np.zeros((1, len(node.factors)), np.int64), root[None, :])
        block.at, block.states[:, : len(state)] = np.full(count, at), state
        return block

    @cached_property
    def _choices(self) -> tuple[Ints, Ints]:
        """For each child of the graph, its link in the flat graph, and its factors' outcomes."""
        flat, links = self.graph.flat, []
        indices = np.zeros((self.compiled.firsts[-1], flat.width), np.int64)
        for cost_to_go, first in zip(
            self.compiled.every, self.compiled.firsts.tolist(), strict=False
        ):
            link, drawn = cost_to_go.locate(np.arange(len(cost_to_go.probabilities)))
            links.append(flat.links.start[cost_to_go.set_number] + link)
            indices[first : first + len(link), : drawn.shape[1]] = drawn
        return np.concatenate(links), indices

    def _ratios(self, mixture: Mixture | None) -> Floats:
        """Return q / p of each child under each component. The last mixture's are kept."""
        if mixture is None:
            return np.ones(self.compiled.firsts[-1])
        with self._lock:
            if self._tables[0] is not mixture:
                self._tables = mixture, mixture.ratios_of(*self._choices)
            return self._tables[1]

    def _child(self, at: int, state: Floats, child: int) -> ChildAtState:
        cost_to_go = self.compiled.every[at]
        link, indices = cost_to_go.name_of(int(child))
        return ChildAtState(
            cost_to_go.set_number,
            link,
            state[: len(cost_to_go.state)].copy(),
            np.array(indices, np.int64),
        )

    def _solve_declined(self, block: Block) -> list[ChildAtState]:
        """Solve the children that are waiting, move their paths on, and return the infeasible."""
        failures = []
        for path in np.flatnonzero(block.waiting).tolist():
            at, child, state = block.at[path], block.child[path], block.states[path]
            number = self.compiled.firsts[at] + child
            bunch = self.compiled.every[at].bunches[self.compiled.bunch_of[number]]
            outcome, subproblem = bunch.outcomes[[self.compiled.place_of[number]]], bunch.subproblem
            batch = Batch(state[None, bunch.passed], np.zeros(1, np.int64), bunch.table, outcome)
            solved = Solved(subproblem.lp, ColdStart(False)([(subproblem, batch)])[0][0])
            after, cost = subproblem.cost_to_go, float(solved.cost)
            if solved.infeasible:
                failures.append(self._child(at, state, child))
                after, cost = None, np.nan
            block.at[path], block.waiting[path] = after.index if after else ENDED, 0
            state[: len(solved.state)] = solved.state
            simulation.pay(block, path, cost)
        return failures
