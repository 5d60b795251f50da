"""Hands whole SDDP paths to the kernel, where every LP of the graph suits it."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from smagic.benders.compiled_pass import (
    KERNEL,
    LOST,
    Branches,
    Follower,
    Plan,
    Spokes,
    Walker,
    commit,
    sweep,
)
from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampling import TRAINING
from smagic.benders.stage import CostToGo
from smagic.graph import Floats
from smagic.lp.cuts import Cuts
from smagic.lp.kernel.simplex.separation import BLOCK
from smagic.lp.record import address

MOST_WARM_PATHS = 32  # more paths do not each keep bases, and start cold instead
HEAVY = 20_000.0  # microseconds in one backward step, which then repays dividing among workers
LONGEST_CYCLE = 5000  # stages of a training path


def suits_sweeps(network: Network, paths: int) -> bool:
    stages = network.stages
    if not network.futures or any(s.form.has_integers or not s.solver.kernel for s in stages):
        return False
    if any(future.pool.groups > 1 or not future.pool.bounded for future in network.futures):
        return False
    # A path explores by what its last sweep found, which one that starts cold does not know.
    if paths > MOST_WARM_PATHS and not all(f.links.risk.neutral for f in network.futures):
        return False
    return paths > 1 or max(map(_effort, network.futures)) < HEAVY


def _effort(future: CostToGo) -> float:
    return sum(len(fan.outcomes) * fan.stage.effort for fan in future.fans)


@dataclass(frozen=True)
class Swept:
    """One path's results."""

    records: Floats  # its cuts
    solves: int
    left: list[tuple[int, Floats]] | None  # futures and states with no cut yet; None if it was lost


class Sweeps:
    def __init__(self, network: Network, run: Run) -> None:
        self.network, self.run = network, run
        futures = network.futures
        longest = len(network.levels)
        self.room = 2  # for one path's cuts in one future
        if network.cyclic:
            shrink = max(1e-3, 1 - float(np.mean([min(f.links.weights.sum(), 1) for f in futures])))
            longest = min(longest + math.ceil(10 / shrink), max(LONGEST_CYCLE, 2 * longest))
            self.room = 2 + 2 * longest // (len(network.levels) - 1)
        self.branches = [_branches(future) for future in futures]
        self.plan = Plan(
            top=_branches(network.top),
            initial=network.graph.initial,
            future_count=len(futures),
            futures=self.branches,
            stage_count=len(network.stages),
            width=max(len(future.state) for future in futures),
            longest=longest,
            most_branches=max(future.count for future in self.branches),
            most_cuts=longest * max(len(future.followers) for future in futures),
            cyclic=network.cyclic,
            hot=run.options.hot_start,
            heights=np.zeros(BLOCK),
        )
        self.walkers: dict[int, Walker] = {}
        self.effort = float(np.mean([_effort(future) for future in futures])) * longest
        self._numbering = threading.Lock()
        self._threads: dict[int, int] = {}

    def iterate(self, evenness: float) -> list[Swept]:
        self.plan.evenness = evenness
        run, paths = self.run, range(self.run.options.paths)
        rng = np.random.default_rng([run.options.seed, TRAINING, run.iteration, 1])
        tasks = list(enumerate(rng.random((len(paths), self.plan.longest + 1))))
        swept = run.workers.map(self._sweep, tasks, paths, self.effort * len(paths))
        run.lp_solves += sum(path.solves for path in swept)
        self.commit(np.concatenate([path.records for path in swept]))
        return swept

    def _sweep(self, task: tuple[int, Floats]) -> Swept:
        (number, uniforms), plan = task, self.plan
        if cold := self.run.options.paths > MOST_WARM_PATHS:
            with self._numbering:
                number = self._threads.setdefault(threading.get_ident(), len(self._threads))
        if number not in self.walkers:
            self.walkers[number] = self._walker(number)
        walker = self.walkers[number]
        count = KERNEL[sweep](plan.address, walker.address, address(uniforms), cold)
        left = [
            (int(index), state[None, : self.branches[index].states].copy())
            for index, state in zip(walker.visited[: max(count, 0)], walker.states, strict=False)
        ]
        records = walker.records[: walker.made].copy()
        return Swept(records, walker.solves, None if count == LOST else left)

    def commit(self, records: Floats) -> None:
        """Move paths' cuts to the pools, making room where the kernel asks for it."""
        futures, plan, done = self.network.futures, self.plan, 0
        plan.added = 0
        while (done := KERNEL[commit](plan.address, address(records), done, len(records))) < len(
            records
        ):
            cuts = futures[int(records[done, 0])].pool.optimality
            cuts.reserve(max(100, cuts.count + 1))
        self.run.cuts += plan.added
        for record in records if self.run.options.pruning != "none" else ():
            future = futures[int(record[0])]
            self.run.pruning.visit(future, record[None, 2 + plan.width :][:, : len(future.state)])

    def _walker(self, number: int) -> Walker:
        network, plan = self.network, self.plan
        fresh = [Cuts(len(future.state)) for future in network.futures]
        for cuts in fresh:
            cuts.reserve(self.room)
        lanes = [stage.worker(-1 - number).kernel_workspace for stage in network.stages]
        for stage, lane in zip(network.stages, lanes, strict=True):
            if stage.future:
                lane.cuts = [*lane.cuts[:2], fresh[stage.future.index]]
        most, averse = plan.most_branches, any(future.aversion for future in self.branches)
        return Walker(
            lanes=lanes,
            fresh=fresh,
            feared=np.zeros((len(fresh), plan.most_branches if averse else 0)),
            visited=np.zeros(plan.longest),
            taken=np.zeros(plan.longest),
            states=np.zeros((plan.longest, plan.width)),
            records=np.zeros((plan.most_cuts, 2 + 2 * plan.width)),
            passed=np.zeros(max(stage.form.parameters for stage in network.stages)),
            values=np.zeros(most),
            slopes=np.zeros(most * plan.width),
            ranked=np.zeros(most),
            weights=np.zeros(most),
        )


def _branches(future: CostToGo) -> Branches:
    count, risk = len(future.shares), future.links.risk.as_cvar()
    assert risk
    fan_of, place_of, fans = np.zeros(count), np.zeros(count), []
    for number, fan in enumerate(future.fans):
        fan_of[fan.branches], place_of[fan.branches] = number, np.arange(len(fan.branches))
        stage = fan.stage
        fans.append(
            Spokes(
                stage=stage.index,
                after=stage.future.index if stage.future else -1,
                count=len(fan.outcomes),
                passed=fan.passed,
                table=fan.table,
                outcomes=fan.outcomes,
                branches=fan.branches,
                objective_scale=stage.form.objective_scale,
            )
        )
    followers = [
        Follower(future=other.index, branches=np.arange(count)[own])
        for other, own in future.followers
    ]
    return Branches(
        pool=future.pool,
        states=len(future.state),
        count=count,
        shares=future.shares,
        index=future.index,
        total=future.shares.sum(),
        tail=risk.tail,
        aversion=0.0 if risk.neutral else risk.weight,
        fan_count=len(fans),
        fans=fans,
        fan_of=fan_of,
        place_of=place_of,
        follower_count=len(followers),
        followers=followers,
    )
