"""Running a policy along many paths, block by block, so that results can stream."""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from smagic.benders.options import Options
from smagic.benders.workers import Workers
from smagic.errors import UsageError
from smagic.formats import fingerprint
from smagic.graph import Bools, Floats, Ints
from smagic.policy import team
from smagic.policy.history import History
from smagic.policy.player import Player
from smagic.policy.routes import Level, listed, sampled

T = TypeVar("T")

SIMULATING = 21  # a stream of random numbers that training never uses
DEFAULT_PATHS = 1000
SMALL_TREE = 10_000  # paths that are all listed by default
MOST_LISTED = 10_000_000
MOST_STEPS = 1_000_000  # of one path
BLOCK_NUMBERS, BLOCK_PATHS = 2_000_000, 250


@dataclass(frozen=True, eq=False)
class Block:
    """Some paths, with a row for each step: path by path, and stage by stage."""

    first: int
    cost: Floats  # of each path, in the root's sense; NaN if it turned out infeasible
    probability: Floats
    path: Ints  # counted from `first`
    stage: Ints  # 1 at the root
    node: Ints
    weight: Floats
    feasible: Bools
    values: Floats
    boxed: int


class Simulation:
    """Blocks depend on the problem and the seed alone, so that workers change no result."""

    def __init__(
        self,
        player: Player,
        paths: int | str | None = None,
        *,
        seed: int = 0,
        history: Any = None,
        select: str | Iterable[str] | None = None,
        stages: int | None = None,
        threads: int | None = None,
        engine: str = "auto",
    ) -> None:
        self.options = Options(seed=seed, threads=threads, engine=engine)
        if stages is not None and not _is_count(stages):
            raise UsageError(f"stages must be a whole number of at least 1, not {stages!r}")
        if history is not None and paths is not None:
            raise UsageError("give a number of paths or a history, not both")
        self.player, self.graph, atlas = player, player.graph, player.atlas
        wanted = None if select is None else [select] if isinstance(select, str) else list(select)
        self.selection = player.catalogue.select(wanted, player.cuts is not None)
        self.notes = player.notes
        self.history = None
        if history is not None:
            limits = player.trained.limits
            self.history = team.on_all(lambda: History(history, atlas, player.catalogue, limits))
            self.mode, self.count = "history", len(self.history.labels)
            self.notes += self.history.notes
        else:
            self.mode, self.count = _extent(paths, atlas.paths)
        self.horizon = stages if self.history else atlas.horizon(stages)
        if atlas.cyclic and not self.history:
            self.notes.append(
                f"the horizon is infinite: tables show {self.horizon:,} stages, and the cost of"
                " a path also holds an unbiased draw of all that follows"
            )
        steps = atlas.steps(atlas.horizon(stages))
        if not steps <= MOST_STEPS:
            raise UsageError(f"plain sums split each path into over {MOST_STEPS:,} instances")
        self.rows = steps if atlas.splits.any() else min(steps, stages or steps)  # of a mean path
        numbers = steps * len(player.catalogue.quantities)
        self._size = int(np.clip(BLOCK_NUMBERS / numbers, 1, BLOCK_PATHS))
        self.decider = player.decider(self.selection.priced, steps * self.count, engine)
        team.require_same("policies, problems or histories", self._identity)

    def _identity(self) -> object:
        cuts = [own.intercepts.tobytes() for own in self.player.cuts or ()]
        routes = self.history and [
            (level.link.tobytes(), level.picks.tobytes())
            for level in self.history.levels(0, self.count)
        ]
        options = self.count, self.options.seed, self.horizon, self.selection.names
        return fingerprint(self.graph), cuts, routes, options

    def labels(self, block: Block) -> Sequence[Any]:
        """What the table calls the paths of a block."""
        first, end = block.first, block.first + len(block.cost)
        return self.history.labels[first:end] if self.history else range(first + 1, end + 1)

    def blocks(self, digest: Callable[[Block], T]) -> Generator[T, None, None]:
        """In order. `digest` runs on the worker that made the block."""
        firsts = range(0, self.count, self._size)
        with Workers(self.options.threads) as workers:
            wave = min(team.gathered(workers.threads)) * workers.ranks
            for start in range(0, len(firsts), wave):
                tasks = firsts[start : start + wave]
                yield from workers.map(lambda first: digest(self._block(first)), tasks)

    def routes(self, first: int, count: int) -> tuple[Iterable[Level], Floats]:
        """The levels of some paths, and the paths' probabilities."""
        if self.mode == "all":
            return listed(self.player.atlas, first, count)
        equal = np.full(count, 1 / self.count)
        if self.history:
            return self.history.levels(first, count), equal
        rng = np.random.default_rng([self.options.seed, SIMULATING, first])
        return sampled(self.player.atlas, count, rng, self.horizon), equal

    def _block(self, first: int) -> Block:
        count = min(self._size, self.count - first)
        levels, probability = self.routes(first, count)
        cost, parts, tables, boxed = np.zeros(count), [], [], 0
        for stage, (level, reached, steps) in enumerate(self.decider.follow(levels), 1):
            path, weight = level.path[reached], level.weight[reached]
            cost += np.bincount(path, weight * steps.cost[reached], count)
            boxed += steps.boxed
            if stage <= (self.horizon or stage):
                node, feasible = level.node[reached], steps.feasible[reached]
                parts.append((path, np.full(len(path), stage), node, weight, feasible))
                tables.append(self.selection.values(level, reached, steps))
        columns = [np.concatenate(part) for part in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        path, stages, node, weight, feasible = (column[order] for column in columns)
        values, cost = _scattered(tables, np.argsort(order)), self.graph.root.sign * cost + 0.0
        return Block(first, cost, probability, path, stages, node, weight, feasible, values, boxed)


def _scattered(tables: list[Floats], places: Ints) -> Floats:
    """The tables' rows, each in its place. The list is emptied, to hold no second copy."""
    whole = np.empty((len(places), tables[0].shape[1]))
    while tables:
        table = tables.pop()
        places, own = np.split(places, [len(places) - len(table)])
        whole[own] = table
    return whole


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _extent(paths: int | str | None, total: int) -> tuple[str, int]:
    if paths is None:
        return ("all", total) if total <= SMALL_TREE else ("sampled", DEFAULT_PATHS)
    if paths == "all":
        if total > MOST_LISTED:
            raise UsageError(f"there are over {MOST_LISTED:,} paths; give a number to sample")
        return "all", total
    if not _is_count(paths):
        raise UsageError(f"paths must be a whole number of at least 1, or all, not {paths!r}")
    return "sampled", int(paths)
