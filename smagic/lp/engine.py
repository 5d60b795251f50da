"""Solves batches of one LP: by the kernel where it is in use, and by HiGHS for what is left."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from smagic.graph import Floats
from smagic.halting import NEVER, Halt
from smagic.lp.batch import STATUS, UNSOLVED, Batch
from smagic.lp.branching import BranchAndBound, SmallMip
from smagic.lp.cuts import CutPool
from smagic.lp.highs.plan import PlanEngine
from smagic.lp.highs.resolve import FIRST_BOX, HighsEngine
from smagic.lp.kernel.engine import KernelEngine, kernel_lp, new_workspace
from smagic.lp.kernel.jit.library import Library
from smagic.lp.kernel.structs import KernelLp, KernelWorkspace
from smagic.lp.lookahead import Lookahead
from smagic.lp.subproblem import SubproblemLp

SEARCH_GAP_DIVISOR = 10  # a best-first search closes a far smaller gap for a few more LPs


class Engine(Protocol):
    """Solves LPs, as `KernelEngine`, `BranchAndBound`, `PlanEngine` and `HighsEngine` do."""

    def solve(self, batch: Batch, results: Floats) -> int:
        """Solve the batch into `results`, and return how many rows are left UNSOLVED.

        The rows are unscaled, and laid out as `batch.Solved` reads them. The first engine that is
        tried may overwrite every row. A later one solves only those left, and the last leaves none.
        """


@dataclass(frozen=True)
class Settings:
    """Holds the options that are the same for every LP of a run."""

    hot_start: bool = True  # whether a solve starts from the basis of the one before
    mip_gap: float = 1e-7
    halt: Halt = NEVER  # a solve that it ends raises HaltedError
    careful: bool = False  # whether each LP is solved cold and checked, as `highs.linear` does


class Solver:
    """Pairs an LP with its cuts. Threads may share it, each with its own `Workspace`.

    The caller may change two attributes between solves. `kernel` is a library that has
    `solve_bunch`, or None for HiGHS alone. `radius` is the scaled half-width of the box from which
    an unbounded LP takes its trial point.

    Only HiGHS takes a `lookahead`, which lies below the cost-to-go as the cuts do. A `plan` need
    not, so only a borrowed workspace decides by it, and no cut may be made from such a solve.
    """

    def __init__(self, lp: SubproblemLp, pool: CutPool, settings: Settings) -> None:
        self.lp, self.pool, self.settings = lp, pool, settings
        self.kernel: Library | None = None
        self.radius = FIRST_BOX
        self.lookahead: Lookahead | None = None
        self.plan: Lookahead | None = None
        self._spare: list[Workspace] = []

    @cached_property
    def kernel_lp(self) -> KernelLp:
        """The LP as the kernel reads it, which all workspaces share."""
        return kernel_lp(self.lp, self.pool)

    @cached_property
    def small_mip(self) -> SmallMip:
        """The MIP as branch and bound on the kernel reads it, which all workspaces share."""
        return SmallMip(self.lp, self.pool)

    @contextmanager
    def borrowed(self) -> Iterator["Workspace"]:
        """Lend a workspace that follows the policy and has no basis. A new one would be dearer."""
        try:
            workspace = self._spare.pop()
        except IndexError:
            workspace = Workspace(self, follows_plan=True)
        yield workspace
        workspace.drop_bases()
        self._spare.append(workspace)


class Workspace:
    """Keeps the bases from which one sequence of solves starts.

    Results depend on that sequence alone, and so not on what other threads do.
    """

    def __init__(self, solver: Solver, follows_plan: bool = False) -> None:
        self.solver, self.follows_plan = solver, follows_plan
        self.fallbacks = 0  # LPs that the kernel left to HiGHS
        self._highs: dict[bool, HighsEngine] = {}
        self._plans: dict[bool, PlanEngine] = {}

    def solve(self, batch: Batch, results: Floats | None = None) -> Floats:
        """Solve a batch, and return the rows of a `Solved`. A given array must be contiguous."""
        if results is None:
            results = np.empty((len(batch), len(self.solver.lp.result_scales(batch.detail))))
        results[:, STATUS] = UNSOLVED
        integer = self.solver.lp.has_integers and not batch.relaxed
        for engine in self._engines(integer):
            if not (unsolved := engine.solve(batch, results)):
                break
            self.fallbacks += 0 if integer else unsolved
        return results

    def _engines(self, integer: bool) -> Iterator[Engine]:
        """Yield the engines to try, in order. HiGHS is set up only if it is reached."""
        lp, kernel, settings = self.solver.lp, self.solver.kernel, self.solver.settings
        if self.follows_plan and self.solver.plan and not settings.careful:
            yield self.planner(self.solver.plan, integer)
        elif kernel and not integer:
            yield KernelEngine(lp, kernel, self.kernel_workspace, settings.hot_start, settings.halt)
        elif kernel and not settings.careful:
            search = self._branch_and_bound
            search.library, search.hot_start = kernel, settings.hot_start
            search.halt, search.gap = settings.halt, settings.mip_gap / SEARCH_GAP_DIVISOR
            yield search
        yield self.highs(integer)

    def planner(self, plan: Lookahead, integer: bool) -> PlanEngine:
        """Return the engine that decides by the solver's plan."""
        if integer not in self._plans:
            pool, settings = self.solver.pool, self.solver.settings
            gap = settings.mip_gap if integer else None
            self._plans[integer] = PlanEngine(plan, pool, gap, settings.halt)
        return self._plans[integer]

    def highs(self, integer: bool) -> HighsEngine:
        """Return the HiGHS engine of the MIP or of its relaxation, with all the pool's cuts."""
        solver, settings = self.solver, self.solver.settings
        if integer not in self._highs:
            gap = settings.mip_gap if integer else None
            made = HighsEngine(solver.lp, solver.pool, gap, settings.halt, solver.lookahead)
            self._highs[integer] = made
        engine = self._highs[integer]
        engine.hot_start, engine.radius = settings.hot_start, solver.radius
        engine.careful = settings.careful
        engine.sync()
        return engine

    @cached_property
    def kernel_workspace(self) -> KernelWorkspace:
        """The kernel's basis and scratch arrays, made when first needed."""
        return new_workspace(self.solver.lp, self.solver.kernel_lp)

    @cached_property
    def _branch_and_bound(self) -> BranchAndBound:
        return BranchAndBound(self.solver.small_mip)

    @property
    def pivots(self) -> int:
        """The simplex iterations made so far, by both engines."""
        in_kernel = self.kernel_workspace.pivots if "kernel_workspace" in vars(self) else 0
        return in_kernel + sum(engine.pivots for engine in self._highs.values())

    def drop_bases(self) -> None:
        """Make the next solve start cold."""
        self._highs.clear()
        self._plans.clear()
        if "kernel_workspace" in vars(self):
            self.kernel_workspace.warm = 0
        if "_branch_and_bound" in vars(self):
            self._branch_and_bound.drop_bases()
