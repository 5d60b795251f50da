"""Runs the compiled passes of a batch of paths, and divides them among the workers.

The work alone decides how it is cut into tasks, and each task has a lane of its own. So the cuts
are the same for any number of threads and ranks. Work that is not worth dividing is repeated by
every rank, in one more lane, whose bases therefore stay the same on all of them.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from smagic.benders import tuning
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.run import TIES, TRAINING
from smagic.benders.path_costs import even_sizes
from smagic.benders.sddp.compiled import backward, forward
from smagic.benders.sddp.compiled.backward import DECLINED, OUTCOME, OWNER, SOLVED, STATE, Shares
from smagic.benders.sddp.compiled.forward import Paths, Picks
from smagic.benders.sddp.compiled.graph import CompiledGraph
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.benders.sddp.compiled.structs import ENDED, Lane
from smagic.errors import HaltedError
from smagic.graph import Floats
from smagic.graph.paths import latin_hypercube
from smagic.lp.struct import address

COMMON = -1  # the lane of the work that every rank repeats


class CompiledPasses:
    """Trains a policy graph on batches of paths."""

    def __init__(self, compiled: CompiledGraph, python: BackwardPass) -> None:
        self.compiled, self.graph, self.data = compiled, compiled.graph, compiled.data
        self.python, self.run = python, python.run
        self.stages = len(self.graph.levels)
        if self.graph.cyclic:
            tail = math.ceil(2 * tuning.CYCLE_LENGTH / (1 - self.graph.mean_discount))
            self.stages = min(self.stages + tail, max(tuning.LONGEST_CYCLE, 2 * self.stages))
        few, many = tuning.LANES
        self.most_lanes = int(
            np.clip(tuning.MOST_WORKSPACES // len(self.graph.subproblems), few, many)
        )
        self.most_paths = max(1, tuning.MOST_IN_BATCH // (self.stages * (2 + self.data.width)))
        self._lanes: dict[int, Lane] = {}
        self.made = self.dropped = 0  # cuts, in all

    def __call__(
        self, size: int, count: int, uniform_share: float, root: Floats | None
    ) -> int | None:
        """Follow `count` paths, and cut at `size` of them in each stage. Return the new cuts.

        The paths start from the root's decisions, if they are given. Returns None if the kernel
        declines the root.
        """
        rng = self.run.rng(TRAINING, self.run.iteration, 1)
        paths = self._forward(rng, min(count, max(size, self.most_paths)), uniform_share, root)
        return self._cut_along(rng, paths, size, decide_again=count > 1)

    def nudged_pass(self, count: int, turn: int, root: Floats | None, signs: Floats) -> int | None:
        """Cut along paths on which a tiny cost on each state, with these signs, breaks the ties."""
        rng, usual = self.run.rng(TIES, self.run.iteration, turn), self._lanes
        lanes, self.most_lanes = self.most_lanes, 1
        self._lanes = {COMMON: self.compiled.new_lane(signs)}
        try:
            paths = self._forward(rng, count, 1.0, root)
        finally:
            self._lanes, self.most_lanes = usual, lanes
        return self._cut_along(rng, paths, count, decide_again=False)

    def _cut_along(
        self, rng: np.random.Generator, paths: Paths, size: int, decide_again: bool
    ) -> int | None:
        before, count = self.python.added, paths.count
        if (paths.lost == 0).any():
            return None
        shares = self._shares(self._pick(rng, paths, size), count)
        shares.by_path = self._has_lanes(count)
        shares.stale *= decide_again
        self._backward(paths, shares)
        self.made += self.python.added - before
        return self.python.added - before

    def lane(self, number: int) -> Lane:
        if number not in self._lanes:
            self._lanes[number] = self.compiled.new_lane()
        return self._lanes[number]

    def _tasks(self, parts: int, effort: float) -> int:
        """Return the number of tasks for some work, which is a power of two if it can be."""
        worth = max(1, int(effort / tuning.TASK_EFFORT))
        return min(parts, self.most_lanes, 1 << worth.bit_length() - 1)

    def _has_lanes(self, paths: int) -> bool:
        """Say whether each of so many paths gets a lane of its own."""
        return paths == 1 or (
            paths <= self.most_lanes and self.compiled.cut_effort >= tuning.TASK_EFFORT
        )

    def _divide(
        self,
        job: Callable[[int], object],
        parts: Callable[[int], list[np.ndarray]],
        tasks: Sequence[int],
    ) -> None:
        """Run each task in its lane. Ranks then pass on the parts of arrays that they wrote."""
        run, shared = self.run, self.run.workers.ranks > 1

        def task(number: int) -> tuple[int, list[np.ndarray]]:
            (lane := self.lane(number)).solves = 0
            job(number)
            return lane.solves, parts(number) if shared else []

        for number, (solves, found) in zip(tasks, run.workers.map(task, tasks, tasks), strict=True):
            run.count(solves)
            for part, values in zip(parts(number) if shared else (), found, strict=True):
                part[...] = values

    def _forward(
        self, rng: np.random.Generator, count: int, uniform_share: float, root: Floats | None
    ) -> Paths:
        """Draw a Latin hypercube of paths, and follow the policy along them."""
        data, stages = self.data, self.stages
        uniforms = latin_hypercube(rng, 1 + stages, count)
        paths = Paths(count=count, stages=stages, uniform_share=uniform_share)
        paths.uniforms, paths.life = uniforms[1:], uniforms[0] * self.graph.cyclic
        paths.child, paths.reached = (
            np.zeros((stages, count), np.int64),
            np.full((stages, count), ENDED),
        )
        paths.states, paths.slopes = np.zeros((2, stages, count, data.width))
        paths.lost, paths.order, paths.theta = np.full(count, -1), np.arange(count), np.zeros(count)
        tasks = self._tasks(
            -(-count // tuning.PATHS_IN_A_TASK), count * stages * self.compiled.solve_effort
        )
        if rooted := int(root is not None):
            paths.reached[0], state = self.compiled.after_root(root)
            paths.states[0, :, : len(state)] = state
            paths.life /= self.compiled.every[paths.reached[0, 0]].probabilities.sum()
        tasks = count if self._has_lanes(count) else tasks
        ends = np.cumsum([0, *even_sizes(count, tasks)]).tolist()
        step = 1 + int(tuning.CALL_EFFORT / (ends[1] * self.compiled.solve_effort))

        def follow(task: int) -> None:
            mine = ends if task == COMMON else ends[task : task + 2]
            where = data.address, self.lane(task).address, paths.address, *mine
            for start in range(rooted, stages, step):
                self._heed_halt(task)
                if not KERNEL[forward.go_forward](*where, start, min(stages, start + step)):
                    break

        def written(task: int) -> list[np.ndarray]:
            mine, by_visit = (
                slice(*ends[task : task + 2]),
                (paths.child, paths.reached, paths.states, paths.slopes),
            )
            return [paths.lost[mine], *(array[:, mine] for array in by_visit)]

        if tasks > 1:
            self._divide(follow, written, range(tasks))
        else:
            (lane := self.lane(COMMON)).solves = 0
            follow(COMMON)
            self.run.count(lane.solves)
        return paths

    def _heed_halt(self, task: int) -> None:
        """Raise if the run is halted. In work that they all repeat, the ranks must agree on it."""
        if task != COMMON:
            self.run.halt.check()
        elif self.run.halted():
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
        tasks, step = (
            self._tasks(max(1, stages), stages * effort),
            1 + int(tuning.CALL_EFFORT / effort),
        )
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

        self._divide(pick, written, range(tasks))
        return picks

    def _shares(self, picks: Picks, count: int) -> Shares:
        """Cut each stage's picks into shares, and put the last stage first."""
        counts, each = (
            picks.counts[::-1],
            max(tuning.SMALLEST_SHARE, -(-picks.most // tuning.SHARES)),
        )
        each = picks.most if self._has_lanes(count) else each + each % 2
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
        lane, step = self.lane(COMMON), 1 + int(tuning.CALL_EFFORT / max(effort, 1.0))
        divided = (
            paths.count > 1 if shares.by_path else self._tasks(len(shares.records), effort) > 1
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
                self._heed_halt(COMMON)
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
        visits, solve = (
            shares.visits[slice(*shares.starts[share : share + 2])],
            KERNEL[backward.solve_share],
        )
        tasks = self._tasks(len(visits), len(visits) * self.compiled.cut_effort)
        rows = {task: slice(task, len(visits), tasks) for task in range(tasks)}
        if shares.by_path:
            tasks = paths.count
            rows = {path: slice(row, row + 1) for row, path in enumerate((visits % tasks).tolist())}

        def job(task: int) -> None:
            self.run.halt.check()
            solve(
                self.data.address,
                self.lane(task).address,
                paths.address,
                shares.address,
                share,
                task,
                tasks,
            )

        self._divide(job, lambda task: [shares.records[rows[task]]], list(rows))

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
        self.lane(COMMON)
        lanes = list(self._lanes.values())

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
