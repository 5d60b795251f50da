"""Runs the compiled passes of a batch of paths."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.run import TIES, TRAINING
from smagic.benders.path_costs import even_sizes
from smagic.benders.sddp.compiled import backward, forward
from smagic.benders.sddp.compiled.backward import DECLINED, OUTCOME, OWNER, SOLVED, STATE, Shares
from smagic.benders.sddp.compiled.earlier_paths import EarlierPaths
from smagic.benders.sddp.compiled.forward import Paths, Picks
from smagic.benders.sddp.compiled.graph import CompiledGraph
from smagic.benders.sddp.compiled.lanes import COMMON, Lanes
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.benders.sddp.compiled.structs import ENDED, Lane
from smagic.errors import HaltedError
from smagic.graph import Floats
from smagic.graph.paths import latin_hypercube
from smagic.lp.struct import address


class BatchPlan(NamedTuple):
    """Says how large a batch is."""

    size: int  # the trial states of each stage
    paths: int  # to pick them from
    earlier_share: float = 0.0  # of those paths, that earlier batches followed


class CompiledPasses:
    """Trains a policy graph on batches of paths."""

    def __init__(self, compiled: CompiledGraph, python: BackwardPass) -> None:
        self.compiled, self.graph, self.data = compiled, compiled.graph, compiled.data
        self.python, self.run = python, python.run
        self.stages = len(self.graph.levels)
        if self.graph.cyclic:
            tail = math.ceil(2 * tuning.CYCLE_LENGTH / (1 - self.graph.mean_discount))
            self.stages = min(self.stages + tail, max(tuning.LONGEST_CYCLE, 2 * self.stages))
        self.lanes = Lanes(compiled, self.run)
        self.most_paths = max(1, tuning.MOST_IN_BATCH // (self.stages * (2 + self.data.width)))
        self.earlier = EarlierPaths(min(tuning.EARLIER_BATCHES, self.most_paths))
        self.made = self.dropped = 0  # cuts, in all

    def __call__(self, plan: BatchPlan, uniform_share: float, root: Floats | None) -> int | None:
        """Make both passes of a batch, and return the number of new cuts.

        The paths start from the root's decisions, if they are given. Returns None if the kernel
        declines the root.
        """
        rng = self.run.rng(TRAINING, self.run.iteration, 1)
        count = min(plan.paths, max(plan.size, self.most_paths))
        earlier = min(int(plan.earlier_share * count), len(self.earlier))
        new = self.forward(rng, count - earlier, uniform_share, root)
        paths = self.earlier.joined_to(new, earlier, rng) if earlier else new
        if plan.earlier_share:
            self.earlier.keep_one_of(new)
        return self._cut_along(rng, paths, plan.size, decide_again=count > 1)

    def nudged_pass(self, count: int, turn: int, root: Floats | None, signs: Floats) -> int | None:
        """Cut along paths on which a tiny cost on each state, with these signs, breaks the ties."""
        rng = self.run.rng(TIES, self.run.iteration, turn)
        paths = self.forward(rng, count, 1.0, root, self.compiled.new_lane(signs))
        return self._cut_along(rng, paths, count, decide_again=False)

    def _cut_along(
        self, rng: np.random.Generator, paths: Paths, size: int, decide_again: bool
    ) -> int | None:
        before, count = self.python.added, paths.count
        if (paths.lost == 0).any():
            return None
        shares = self._shares(self._pick(rng, paths, size), count)
        shares.by_path = self.lanes.one_for_each(count)
        shares.stale *= decide_again
        self._backward(paths, shares)
        self.made += self.python.added - before
        return self.python.added - before

    def forward(
        self,
        rng: np.random.Generator,
        count: int,
        uniform_share: float,
        root: Floats | None,
        lane: Lane | None = None,
    ) -> Paths:
        """Draw a Latin hypercube of paths, and follow the policy along them.

        If a `lane` is given, every rank follows all the paths in that.
        """
        paths, lanes = self._new_paths(rng, count, uniform_share, root), self.lanes
        effort = count * self.stages * self.compiled.solve_effort
        tasks = lanes.tasks(math.ceil(count / tuning.PATHS_IN_A_TASK), effort)
        tasks = 1 if lane else count if lanes.one_for_each(count) else tasks
        ends = np.cumsum([0, *even_sizes(count, tasks)]).tolist()
        step = 1 + int(tuning.CALL_EFFORT / (ends[1] * self.compiled.solve_effort))

        def follow(lane: Lane, task: int, heed_halt: Callable[[], None]) -> None:
            where = self.data.address, lane.address, paths.address, ends[task], ends[task + 1]
            for start in range(int(root is not None), self.stages, step):
                heed_halt()
                if not KERNEL[forward.go_forward](*where, start, min(self.stages, start + step)):
                    break

        def written(task: int) -> list[np.ndarray]:
            mine = slice(ends[task], ends[task + 1])
            by_visit = paths.child, paths.reached, paths.states, paths.slopes
            return [paths.lost[mine], *(array[:, mine] for array in by_visit)]

        if tasks > 1:
            check = self.run.halt.check
            lanes.divide(lambda task: follow(lanes[task], task, check), written, range(tasks))
        else:
            lane = lane or lanes[COMMON]
            lane.solves = 0
            follow(lane, 0, self._halt_together)
            self.run.count(lane.solves)
        return paths

    def _new_paths(
        self, rng: np.random.Generator, count: int, uniform_share: float, root: Floats | None
    ) -> Paths:
        """Return paths that stand before the root, or after it if its decisions are given."""
        stages = self.stages
        uniforms = latin_hypercube(rng, 1 + stages, count)
        paths = Paths(count=count, stages=stages, uniform_share=uniform_share)
        paths.uniforms, paths.life = uniforms[1:], uniforms[0] * self.graph.cyclic
        paths.child = np.zeros((stages, count), np.int64)
        paths.reached = np.full((stages, count), ENDED)
        paths.states, paths.slopes = np.zeros((2, stages, count, self.data.width))
        paths.lost, paths.order, paths.theta = np.full(count, -1), np.arange(count), np.zeros(count)
        if root is not None:
            paths.reached[0], state = self.compiled.after_root(root)
            paths.states[0, :, : len(state)] = state
            paths.life /= self.compiled.every[paths.reached[0, 0]].probabilities.sum()
        return paths

    def _halt_together(self) -> None:
        """Raise if the run is halted. In work that they all repeat, the ranks must agree on it."""
        if self.run.halted():
            raise HaltedError

    def _pick(self, rng: np.random.Generator, paths: Paths, size: int) -> Picks:
        """Pick the visits to cut at."""
        stages = int((paths.reached != ENDED).any(axis=1).sum())
        picks = Picks(most=size, uniforms=rng.random(size))
        picks.counts, picks.visits = np.zeros(stages, np.int64), np.zeros((stages, size), np.int64)
        if size == paths.count > tuning.LARGEST_BATCH:
            _pick_all_distinct(paths, picks)  # spreading would take time quadratic in the paths
            return picks
        effort = size * paths.count * (2 + self.data.width) * tuning.NUMBER_EFFORT  # of a stage
        tasks = self.lanes.tasks(max(1, stages), stages * effort)
        step = 1 + int(tuning.CALL_EFFORT / effort)
        ends = np.cumsum([0, *(even_sizes(stages, tasks) if stages else [0])]).tolist()

        def pick(task: int) -> None:
            scratch = np.empty(self.data.width + paths.count)
            structs = self.data.address, paths.address, picks.address
            for start in range(ends[task], ends[task + 1], step):
                self.run.halt.check()
                KERNEL[forward.pick](
                    *structs, address(scratch), start, min(start + step, ends[task + 1])
                )

        def written(task: int) -> list[np.ndarray]:
            return [array[slice(*ends[task : task + 2])] for array in (picks.counts, picks.visits)]

        self.lanes.divide(pick, written, range(tasks))
        return picks

    def _shares(self, picks: Picks, count: int) -> Shares:
        """Cut each stage's picks into shares, and put the last stage first."""
        counts = picks.counts[::-1]
        each = max(tuning.SMALLEST_SHARE, math.ceil(picks.most / tuning.SHARES))
        each = picks.most if self.lanes.one_for_each(count) else each + each % 2
        made = np.arange(picks.most) < counts[:, None]
        place = np.nonzero(made)[1]
        firsts = np.flatnonzero(place % each == 0)
        size = STATE + self.data.width + self.data.most_children * (1 + self.data.width)
        return Shares(
            visits=picks.visits[::-1][made],
            starts=np.append(firsts, len(place)),
            stale=(place[firsts] > 0) | self.graph.cyclic,
            records=np.zeros((each, size)),
            record_size=size,
        )

    def _backward(self, paths: Paths, shares: Shares) -> None:
        """Cut at every share: one by one where that repays dividing it, and else many in a call."""
        run, count, share = self.run, len(shares.stale), 0
        effort = (
            min(len(shares.records), len(shares.visits) / max(1, count)) * self.compiled.cut_effort
        )
        lane, step = self.lanes[COMMON], 1 + int(tuning.CALL_EFFORT / max(effort, 1.0))
        divided = (
            paths.count > 1 if shares.by_path else self.lanes.tasks(len(shares.records), effort) > 1
        )
        where = self.data.address, lane.address, paths.address, shares.address
        while share < count:
            shares.added = lane.solves = 0
            if divided:
                self._solve_share(paths, shares, share)
                while not KERNEL[backward.commit](*where, share):
                    self._make_room(shares)
                following = share + 1
            else:
                self._halt_together()
                # Python looks at each share's records if a cut selection of its own wants them.
                end = min(count, share + (1 if self.python.select else step))
                following = KERNEL[backward.cut_shares](*where, share, end)
                run.count(lane.solves)
                if shares.full >= 0:
                    self._make_room(shares)
            self.python.added += shares.added
            if following > share and (shares.declined or self.python.select):
                self._hand_over(shares.records[: np.diff(shares.starts[following - 1 :][:2])[0]])
            share = following

    def _solve_share(self, paths: Paths, shares: Shares, share: int) -> None:
        visits = shares.visits[shares.starts[share] : shares.starts[share + 1]]
        tasks = self.lanes.tasks(len(visits), len(visits) * self.compiled.cut_effort)
        rows = {task: slice(task, len(visits), tasks) for task in range(tasks)}
        if shares.by_path:
            tasks = paths.count
            rows = {path: slice(row, row + 1) for row, path in enumerate((visits % tasks).tolist())}

        def job(task: int) -> None:
            self.run.halt.check()
            where = self.data.address, self.lanes[task].address, paths.address, shares.address
            KERNEL[backward.solve_share](*where, share, task, tasks)

        self.lanes.divide(job, lambda task: [shares.records[rows[task]]], list(rows))

    def _make_room(self, shares: Shares) -> None:
        cuts = self.graph.costs_to_go[shares.full].pool.optimality
        cuts.reserve(cuts.count + 2 * len(shares.records))

    def _hand_over(self, records: Floats) -> None:
        """Let Python cut where the kernel declined, and tell its cut selection of the states."""
        for record in records:
            cost_to_go = self.graph.costs_to_go[int(record[OWNER])]
            state = record[None, STATE : STATE + len(cost_to_go.state)].copy()
            if record[OUTCOME] == DECLINED:
                self.python.stage([(cost_to_go, state)])
                self.earlier.clear()  # a feasibility cut may have ruled their states out
            elif record[OUTCOME] == SOLVED:
                for sharer, _ in cost_to_go.sharers:
                    self.python.remember(sharer, state)

    def select_cuts(self) -> None:
        """Drop the cuts that are highest at no witness. Each rank does so in its own pools."""
        workers, pools = self.run.workers, self.data.size
        each = (self.made - self.dropped) / pools  # cuts, each of which is tried at every witness
        effort = 1 + each**2 * (1 + self.data.width) * tuning.NUMBER_EFFORT
        wave = tuning.LANES[1] + int(tuning.CALL_EFFORT / effort)
        # A lane is only scratch space here, so any will do.
        lanes = list(self.lanes.made.values()) or [self.lanes[COMMON]]

        def select(task: tuple[Lane, int, int]) -> int:
            lane, first, end = task
            return KERNEL[backward.select_cuts](self.data.address, lane.address, first, end)

        for first in range(0, pools, wave):
            if self.run.halted():
                return
            ends = np.cumsum([first, *even_sizes(min(wave, pools - first), len(lanes))]).tolist()
            tasks = list(zip(lanes, ends, ends[1:], strict=False))
            self.dropped += sum(workers.map_here(select, tasks))


def _pick_all_distinct(paths: Paths, picks: Picks) -> None:
    """Pick at each stage one visit for each state that was reached."""
    for stage in range(len(picks.counts)):
        going = np.flatnonzero(paths.reached[stage] != ENDED)
        rows = np.column_stack([paths.reached[stage, going], paths.states[stage, going]])
        chosen = going[np.unique(rows, axis=0, return_index=True)[1]]
        picks.counts[stage] = len(chosen)
        picks.visits[stage, : len(chosen)] = stage * paths.count + chosen
