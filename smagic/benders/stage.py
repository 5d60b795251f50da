"""A shared LP with its outcomes, and the future cost that it looks ahead to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smagic.graph import Floats, Ints, Node, Successors
from smagic.lp.cuts import CutPool
from smagic.lp.engine import Solver, Workspace
from smagic.lp.subproblem import SubproblemLp

LONGEST_TOUR = 1500  # outcomes; finding the order takes time quadratic in their number


class Stage:
    """The nodes that share one LP."""

    def __init__(self, index: int, nodes: list[int], solver: Solver, future: "CostToGo | None"):
        self.index, self.solver, self.future = index, solver, future
        self.form: SubproblemLp = solver.lp
        self.member = {node: member for member, node in enumerate(nodes)}
        self.workers: dict[int, Workspace] = {}

    @property
    def effort(self) -> float:
        """Roughly, the microseconds that a warm solve takes."""
        size, entries = self.form.basis_size, len(self.form.data)
        if self.form.has_integers:
            return 3000 + 10 * entries
        return (
            0.5 + 0.002 * entries + 0.008 * size**2 if self.solver.kernel else 100 + 0.2 * entries
        )

    def worker(self, lane: int) -> Workspace:
        if lane not in self.workers:
            self.workers[lane] = Workspace(self.solver)
        return self.workers[lane]

    @cached_property
    def first_outcome(self) -> Ints:
        """For each member, where its outcomes begin in the form's table."""
        return np.cumsum([0] + [node.outcomes for node in self.form.nodes])

    @cached_property
    def rank(self) -> Ints:
        """The place of each row of the table on a tour that goes to the nearest one next."""
        table = self.form.table
        if not 3 < len(table) <= LONGEST_TOUR:
            return np.arange(len(table))
        points = np.nan_to_num(table, posinf=0.0, neginf=0.0)
        points = points - points.mean(axis=0)
        lengths = np.einsum("ij,ij->i", points, points)
        distance = lengths - 2 * points @ points.T  # less a constant in each row
        rank, here = np.empty(len(table), np.int64), lengths.argmax()
        for place in range(len(table)):
            rank[here], distance[:, here] = place, np.inf
            here = distance[here].argmin()
        return rank


@dataclass(frozen=True, eq=False)
class Fan:
    """The branches of a future that are outcomes of one stage and take the same state."""

    stage: Stage
    passed: Ints  # for each of the stage's parameters, its place in the future's state
    table: Floats
    outcomes: Ints  # rows of the table, in the order in which to solve them
    branches: Ints  # the branch that each of those is

    @cached_property
    def spread(self) -> Floats:
        """Turns slopes in the parameters into slopes in the first entries of the state."""
        return np.eye(self.passed.max(initial=-1) + 1)[self.passed]


class CostToGo:
    """The future cost of the nodes that have the same links, as a function of their state.

    A *branch* is a link with one joint outcome of its child. Branches go link by link, and are
    listed only when asked for, since simulation needs no list.
    """

    def __init__(self, index: int, links: Successors, state: Ints, groups: int) -> None:
        self.index, self.links, self.state = index, links, state
        self.pool = CutPool(len(state), groups)
        self.passed = [np.searchsorted(state, columns) for columns in links.maps]
        self.inherited = 0  # the first cuts come from an earlier run, and are never pruned
        # For each feasibility cut of this run, the branch that was infeasible, and in which state.
        self.origins: dict[int, tuple[int, Floats]] = {}
        self.feared: Floats | None = None  # the branches' weights in the last risk-averse cut
        self.stages: list[Stage] = []  # for each link
        self.callers: list[Stage] = []
        self.relatives: list[CostToGo] = []  # those that may have only links that this one has

    @cached_property
    def members(self) -> list[int]:
        """Each link's child, as a member of its stage."""
        children = self.links.children.tolist()
        return [stage.member[child] for stage, child in zip(self.stages, children, strict=True)]

    @cached_property
    def children(self) -> list[Node]:
        return [s.form.nodes[m] for s, m in zip(self.stages, self.members, strict=True)]

    @cached_property
    def most_factors(self) -> int:
        return max(len(child.factors) for child in self.children)

    @cached_property
    def link_kinds(self) -> Ints:
        """Links of one kind pass the same state to the same stage."""
        kinds: dict[tuple[int, bytes], int] = {}
        keys = ((s.index, p.tobytes()) for s, p in zip(self.stages, self.passed, strict=True))
        return np.array([kinds.setdefault(key, len(kinds)) for key in keys])

    @cached_property
    def first_branch(self) -> Ints:
        """Where each link's branches begin, and then their number."""
        return np.cumsum([0] + [child.outcomes for child in self.children])

    @cached_property
    def shares(self) -> Floats:
        """Each branch's weight times its probability."""
        links = zip(self.links.weights, self.children, strict=True)
        return np.concatenate([weight * child.probabilities() for weight, child in links])

    @cached_property
    def group_starts(self) -> Ints:
        """The first branch of each theta's group."""
        return np.arange(self.pool.groups) * int(self.first_branch[-1]) // self.pool.groups

    @cached_property
    def fans(self) -> list[Fan]:
        alike: dict[int, list[int]] = {}
        for link, kind in enumerate(self.link_kinds.tolist()):
            alike.setdefault(kind, []).append(link)
        return [self._fan(links) for links in alike.values()]

    def _fan(self, links: list[int]) -> Fan:
        stage, first = self.stages[links[0]], self.first_branch
        branches = np.concatenate([np.arange(first[i], first[i + 1]) for i in links])
        shifts = stage.first_outcome[[self.members[i] for i in links]] - first[links]
        outcomes = branches + np.repeat(shifts, np.diff(first)[links])
        order = np.argsort(stage.rank[outcomes], kind="stable")
        passed = self.passed[links[0]]
        return Fan(stage, passed, stage.form.table, outcomes[order], branches[order])

    @cached_property
    def plain(self) -> bool:
        """Whether one fan has all the branches and all the state, both in order."""
        fan, *others = self.fans
        in_order = np.array_equal(fan.branches, np.arange(len(fan.branches)))
        return not others and in_order and np.array_equal(fan.passed, np.arange(len(self.state)))

    @cached_property
    def link_numbers(self) -> dict[tuple[int, bytes], int]:
        pairs = zip(self.links.children.tolist(), self.links.maps, strict=True)
        return {(child, columns.tobytes()): i for i, (child, columns) in enumerate(pairs)}

    @cached_property
    def followers(self) -> "list[tuple[CostToGo, Ints | slice]]":
        """The futures that get a cut from solving these branches, and which branches are theirs.

        In a Markov lattice that is every parent of the stage. A child that a parent cannot reach
        is not among its branches, so neither its duals nor its infeasibility leak.
        """
        found: list[tuple[CostToGo, Ints | slice]] = [(self, slice(None))]
        mine, first = self.link_numbers, self.first_branch
        for other in self.relatives:
            theirs = other.link_numbers
            if other is self or len(theirs) < len(other.links) or not theirs.keys() <= mine.keys():
                continue
            if len(mine) == len(self.links) and list(theirs) == list(mine):
                found.append((other, slice(None)))
            else:
                spans = [np.arange(first[mine[key]], first[mine[key] + 1]) for key in theirs]
                found.append((other, np.concatenate(spans)))
        return found

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """Bounds that the state keeps, whichever caller chooses it."""
        lower, upper = zip(*(stage.form.bounds(self.state) for stage in self.callers), strict=True)
        return np.min(lower, axis=0), np.max(upper, axis=0)

    @cached_property
    def unit(self) -> Floats:
        """The finest unit in which a caller or a child measures each state."""
        unit = np.ones(len(self.state))
        if self.callers:
            unit = np.min([stage.form.column_scale[self.state] for stage in self.callers], axis=0)
        for stage, passed in zip(self.stages, self.passed, strict=True):
            np.minimum.at(unit, passed, stage.form.column_scale[: len(passed)])
        return unit
