"""Hands whole SDDP paths to the compiled pass, where every LP of the graph suits it."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.cost_to_go import CostToGo
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import TRAINING
from smagic.benders.sddp.compiled import passes
from smagic.benders.sddp.compiled.passes import KERNEL, CostToGoData, GraphData, PathData
from smagic.errors import HaltedError
from smagic.graph import Floats
from smagic.lp.cuts import Cuts
from smagic.lp.kernel.simplex.separation import BLOCK
from smagic.lp.kernel.structs import PENDING
from smagic.lp.struct import address


def suits_compiled_pass(graph: PolicyGraph, paths: int) -> bool:
    """Say whether all LPs are continuous and on the kernel, with one bounded theta under CVaR."""
    every = graph.costs_to_go
    if not every or any(s.lp.has_integers or not s.solver.kernel for s in graph.subproblems):
        return False
    if any(own.pool.groups > 1 or not own.pool.bounded or not own.risk.as_cvar() for own in every):
        return False
    # Under risk a path is drawn by its own last cuts, and a path that starts cold has none.
    if paths > tuning.MOST_WARM_PATHS and graph.source.risk_averse:
        return False
    return max(map(_effort, every)) < (tuning.CALL_EFFORT if paths > 1 else tuning.HEAVY_STAGE)


def _effort(cost_to_go: CostToGo) -> float:
    return sum(len(bunch.outcomes) * bunch.subproblem.effort for bunch in cost_to_go.bunches)


@dataclass(frozen=True)
class _PathResult:
    records: Floats  # its cuts
    solves: int
    left: list[tuple[int, Floats]] | None  # trial states with no cut yet; None if it was lost


class CompiledPasses:
    """Holds a policy graph as the compiled pass reads it, and each path's bases."""

    def __init__(self, graph: PolicyGraph, backward: BackwardPass) -> None:
        self.graph, self.backward, self.run = graph, backward, backward.run
        every, longest = graph.costs_to_go, len(graph.levels)
        self.room = 2  # for one path's cuts in one pool
        if graph.cyclic:
            tail = math.ceil(2 * tuning.CYCLE_LENGTH / (1 - graph.mean_discount))
            longest = min(longest + tail, max(tuning.LONGEST_CYCLE, 2 * longest))
            self.room = 2 + 2 * longest // (len(graph.levels) - 1)
        costs_to_go = [_data(own) for own in every]
        self.data = GraphData(
            entry=_data(graph.entry),
            initial=graph.initial,
            size=len(every),
            costs_to_go=costs_to_go,
            subproblem_count=len(graph.subproblems),
            width=max(len(own.state) for own in every),
            longest=longest,
            most_children=max(own.count for own in costs_to_go),
            most_cuts=longest * max(len(own.sharers) for own in every),
            cyclic=graph.cyclic,
            hot=self.run.options.hot_start,
            values=np.zeros(BLOCK),
        )
        self.paths: dict[int, PathData] = {}
        self.effort = float(np.mean([_effort(own) for own in every])) * longest
        self.stages_in_a_call = 1 + int(tuning.CALL_EFFORT / max(map(_effort, every)))
        self._numbering = threading.Lock()
        self._threads: dict[int, int] = {}

    def __call__(self, uniform_share: float) -> tuple[int, bool]:
        """Run an iteration's paths. Return the number of new cuts, and whether no path was lost."""
        self.data.uniform_share = uniform_share
        run, count = self.run, self.run.options.paths
        uniforms = run.rng(TRAINING, run.iteration, 1).random((count, self.data.longest + 1))
        tasks = list(enumerate(uniforms))
        paths = run.divide(self._run_path, tasks, range(count), self.effort * count)
        run.count(sum(path.solves for path in paths))
        added = self.commit(np.concatenate([path.records for path in paths]))
        if run.halted():
            raise HaltedError
        for path in paths:
            added += self.backward([(self.graph.costs_to_go[n], x)] for n, x in path.left or ())
        return added, all(path.left is not None for path in paths)

    def _run_path(self, task: tuple[int, Floats]) -> _PathResult:
        (number, uniforms), data, halt = task, self.data, self.run.halt
        if halt():
            return _PathResult(np.zeros((0, 2 + 2 * data.width)), 0, [])
        if cold := self.run.options.paths > tuning.MOST_WARM_PATHS:
            with self._numbering:
                number = self._threads.setdefault(threading.get_ident(), len(self._threads))
        if number not in self.paths:
            self.paths[number] = self._path_data(number)
        path = self.paths[number]
        going = whole = KERNEL[passes.start_path](
            data.address, path.address, address(uniforms), cold
        )
        while going and path.visits and not halt():
            going = KERNEL[passes.go_backward](data.address, path.address, self.stages_in_a_call)
        left = [
            (int(index), state[None, : data.costs_to_go[index].states].copy())
            for index, state in zip(path.visited[: path.visits], path.states, strict=False)
        ]
        return _PathResult(path.records[: path.made].copy(), path.solves, left if whole else None)

    def commit(self, records: Floats) -> int:
        """Move paths' cuts to the pools, with more room where it is needed, and return how many."""
        every, data, done, commit = self.graph.costs_to_go, self.data, 0, KERNEL[passes.commit]
        data.added = 0
        while (done := commit(data.address, address(records), done, len(records))) < len(records):
            cuts = every[int(records[done, 0])].pool.optimality
            cuts.reserve(max(100, cuts.count + 1))
        for record in records if self.backward.select else ():
            own = every[int(record[0])]
            self.backward.remember(own, record[None, 2 + data.width :][:, : len(own.state)])
        self.backward.added += data.added
        return data.added

    def _path_data(self, number: int) -> PathData:
        subproblems, data = self.graph.subproblems, self.data
        pending = [Cuts(len(own.state)) for own in self.graph.costs_to_go]
        for cuts in pending:
            cuts.reserve(self.room)
        workspaces = [own.workspace(-1 - number).kernel_workspace for own in subproblems]
        for own, workspace in zip(subproblems, workspaces, strict=True):
            if own.cost_to_go:
                workspace.cuts = [*workspace.cuts[:PENDING], pending[own.cost_to_go.index]]
        most = data.most_children
        return PathData(
            workspaces=workspaces,
            pending=pending,
            adjusted=np.zeros((len(pending), most if self.graph.source.risk_averse else 0)),
            visited=np.zeros(data.longest),
            taken=np.zeros(data.longest),
            states=np.zeros((data.longest, data.width)),
            records=np.zeros((data.most_cuts, 2 + 2 * data.width)),
            passed=np.zeros(max(own.lp.parameters for own in subproblems)),
            values=np.zeros(most),
            slopes=np.zeros(most * data.width),
            ranked=np.zeros(most),
            weights=np.zeros(most),
        )


def _data(cost_to_go: CostToGo) -> CostToGoData:
    count, risk = len(cost_to_go.probabilities), cost_to_go.risk.as_cvar()
    assert risk
    bunch_of, place_of, bunches = np.zeros(count), np.zeros(count), []
    for number, bunch in enumerate(cost_to_go.bunches):
        children, after = bunch.realizations, bunch.subproblem.cost_to_go
        bunch_of[children], place_of[children] = number, np.arange(len(children))
        bunches.append(
            passes.BunchData(
                subproblem=bunch.subproblem.index,
                after=after.index if after else -1,
                count=len(children),
                passed=bunch.passed,
                table=bunch.table,
                outcomes=bunch.outcomes,
                children=children,
                objective_scale=bunch.subproblem.lp.objective_scale,
            )
        )
    every = np.arange(count)
    sharers = [passes.Sharer(index=c.index, children=every[n]) for c, n in cost_to_go.sharers]
    return CostToGoData(
        pool=cost_to_go.pool,
        states=len(cost_to_go.state),
        count=count,
        probabilities=cost_to_go.probabilities,
        index=cost_to_go.index,
        total=cost_to_go.probabilities.sum(),
        tail=risk.tail,
        aversion=0.0 if risk.neutral else risk.weight,
        bunch_count=len(bunches),
        bunches=bunches,
        bunch_of=bunch_of,
        place_of=place_of,
        sharer_count=len(sharers),
        sharers=sharers,
    )
