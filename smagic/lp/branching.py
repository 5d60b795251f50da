"""Solves a batch of small MIPs by best-first branch and bound, with the kernel for their LPs.

HiGHS takes milliseconds to set up a MIP, in which the kernel solves hundreds of LPs. The searches
of a batch advance together, so one call of the kernel solves a *wave* of branches from them all.

Every bound is that of a certified LP, and every solution is checked against the MIP's own data once
its integers are rounded. A MIP is left to HiGHS if anything is in doubt, or if its search is long.
"""

from copy import copy
from functools import cached_property

import numpy as np

from smagic.graph import Bools, Floats, Ints, Matrix, Program
from smagic.halting import Halt
from smagic.lp.batch import DECISIONS, DUALS, SOLVED, STATES, STATUS, UNSOLVED, Batch, Solved
from smagic.lp.cuts import CutPool
from smagic.lp.highs.branch_and_cut import TOLERANCE, is_tame
from smagic.lp.kernel.engine import KernelEngine, kernel_lp, new_workspace
from smagic.lp.kernel.jit.library import Library
from smagic.lp.subproblem import SubproblemLp

NUMBERS_IN_A_SEARCH = 5e6  # of the data and the inverse, over its LPs; about what HiGHS would take
MOST_BRANCHES, MOST_WAVES = 2000, 100  # of one search
MOST_SEARCHES = 256  # that advance together, which limits the memory
WAVE = 8  # branches that are split at once, where there are fewer searches than this
FREE_FAILURES = 4  # searches; once more than these and more than half have failed, none is tried
WHOLE = 1e-9  # a value so near to a whole number is not branched on
OUT_OF_REACH = 1e-5  # by so much an integer must miss a branch for that to be empty
ROUNDING = 1e-11  # of the terms of a sum
LEAST_GAP = 1e-8  # that the kernel's certificate may leave open


class _Variant:
    """Holds a subproblem's LP in which further entries of the data may vary from solve to solve."""

    def __init__(self, lp: SubproblemLp, pool: CutPool, entries: Ints) -> None:
        self.lp = copy(lp)
        self.lp.structure = lp.structure.with_varying(entries)
        self.lp.varying = self.lp.structure.varying
        self.given = np.searchsorted(self.lp.varying, lp.varying)
        self.further = np.searchsorted(self.lp.varying, entries)
        self.shared = kernel_lp(self.lp, pool)

    def table(self, outcomes: Floats, values: Floats) -> Floats:
        """Return the rows of a batch's table, from outcomes and the further entries' values."""
        table = np.empty((len(outcomes), len(self.lp.varying)))
        table[:, self.given] = outcomes
        table[:, self.further] = values
        return table


class SmallMip:
    """Holds what all the searches of one subproblem share."""

    def __init__(self, lp: SubproblemLp, pool: CutPool) -> None:
        self.lp, self.pool, at = lp, pool, lp.layout
        self.columns = columns = np.flatnonzero(lp.integer)
        self.bounds = np.concatenate([at.lower + columns, at.upper + columns])
        self.branched = _Variant(lp, pool, self.bounds)
        each = len(lp.data) + lp.basis_size**2
        self.most_branches = min(MOST_BRANCHES, int(NUMBERS_IN_A_SEARCH / each))

    @cached_property
    def ranged(self) -> _Variant:
        """The LP with any costs, which finds how far an integer can move."""
        at = self.lp.layout
        entries = np.concatenate([self.bounds, np.arange(at.columns), [at.offset]])
        return _Variant(self.lp, self.pool, entries)

    @cached_property
    def tame(self) -> bool:
        """Whether the scaled numbers of all outcomes are in the range where tolerances suffice."""
        lp, at = self.lp, self.lp.layout
        units = lp.column_scale, lp.row_scale
        for data in lp.least, lp.most:
            cost, lower, upper, entries = at.split(data)
            lower, upper = lower / np.concatenate(units), upper / np.concatenate(units)
            entries = entries * lp.column_scale[lp.column] / lp.row_scale[lp.row]
            matrix = Matrix.from_entries((at.rows, at.columns), lp.row, lp.column, entries)
            cost, n = cost * lp.column_scale / lp.objective_scale, at.columns
            columns, rows = (cost, lower[:n], upper[:n], lp.integer), (lower[n:], upper[n:])
            if not is_tame(Program(*columns, matrix, *rows)):
                return False
        return True

    def feasible(self, data: Floats, x: Floats) -> Bools:
        """Say which rows of unscaled decisions meet their scaled data's rows, and the cuts."""
        lp, at, count = self.lp, self.lp.layout, len(x)
        terms = data[:, at.matrix :] * (x / lp.column_scale[: lp.node_columns])[:, lp.column]
        rows = (np.arange(count)[:, None] * at.rows + lp.row).ravel()
        activity, sizes = (
            np.bincount(rows, part.ravel(), count * at.rows).reshape(count, at.rows)
            for part in (terms, np.abs(terms))
        )
        slack = TOLERANCE + ROUNDING * sizes
        met = activity >= data[:, at.lower + at.columns : at.upper] - slack
        met &= activity <= data[:, at.upper + at.columns : at.offset] + slack
        found = np.asarray(met.all(axis=1))
        if (cuts := self.pool.feasibility).count:
            units = np.abs(cuts.slopes * lp.column_scale[lp.state]).max(axis=1, initial=0.0)
            found &= (cuts.values_at(x[:, lp.state]) <= TOLERANCE * units).all(axis=1)
        return found


class BranchAndBound:
    """Keeps the bases from which one sequence of searches starts. It is an `engine.Engine`.

    The caller sets `library`, `hot_start`, `halt` and the relative `gap` before each batch.
    """

    library: Library
    hot_start: bool
    halt: Halt
    gap: float

    def __init__(self, mip: SmallMip) -> None:
        self.mip, self.tried, self.failed = mip, 0, 0
        self._workspaces = {mip.branched: new_workspace(mip.branched.lp, mip.branched.shared)}

    def solve(self, batch: Batch, results: Floats) -> int:
        """Fill the rows of the MIPs that it can solve, and return how many are left UNSOLVED."""
        mip = self.mip
        suits = batch.detail < DUALS and mip.pool.bounded and mip.tame
        for first in range(0, len(batch) if suits else 0, MOST_SEARCHES):
            if self.failed > max(FREE_FAILURES, self.tried / 2):
                break
            part = slice(first, first + MOST_SEARCHES)
            search = _Searches(self, batch.part(part))
            search.run()
            solved = search.write(results[part])
            self.tried += len(solved)
            self.failed += int((~solved).sum())
        return int((results[:, STATUS] == UNSOLVED).sum())

    def relaxations(self, variant: _Variant, batch: Batch, owners: Ints, values: Floats) -> Solved:
        """Solve an LP for each of some rows of a batch, with these values of further entries."""
        if variant not in self._workspaces:
            self._workspaces[variant] = new_workspace(variant.lp, variant.shared)
        table = variant.table(batch.table[batch.outcome_of[owners]], values)
        lps = Batch(batch.states, batch.state_of[owners], table, np.arange(len(owners)), DECISIONS)
        results = np.zeros((len(owners), len(variant.lp.result_scales(DECISIONS))))
        workspace = self._workspaces[variant]
        engine = KernelEngine(variant.lp, self.library, workspace, self.hot_start, self.halt)
        engine.solve(lps, results)
        return Solved(variant.lp, results)

    def drop_bases(self) -> None:
        """Forget all earlier searches, so that the next one starts cold."""
        self.tried = self.failed = 0
        for workspace in self._workspaces.values():
            workspace.warm = 0


class _Searches:
    """Advances one search for each row of a batch. All costs are unscaled.

    A *box* has the lower bounds of the integers and then their upper bounds. Each row of `open` is
    a branch: its search, its bound, the integer to branch on, that integer's value, and its box.
    """

    def __init__(self, engine: BranchAndBound, batch: Batch) -> None:
        self.engine, self.mip, self.batch = engine, engine.mip, batch
        lp, count = self.mip.lp, len(batch)
        self.data = np.tile(lp.data, (count, 1))
        self.data[:, lp.varying] = batch.table[batch.outcome_of]
        self.best = np.full(count, np.inf)  # the value of the best LP with a whole solution
        self.x = np.zeros((count, lp.node_columns))
        self.closed_bound = np.full(count, np.inf)  # the least of the branches that are done with
        self.failed, self.branches = np.zeros(count, bool), np.zeros(count, np.int64)
        self.open = np.zeros((0, 4 + len(self.mip.bounds)))
        self.gap = max(engine.gap, LEAST_GAP)

    def run(self) -> None:
        """Search until no branch is open. A search that is still open at the end has failed."""
        lower, upper = np.split(self.data[:, self.mip.bounds], 2, axis=1)
        boxes = np.hstack([np.ceil(lower - TOLERANCE), np.floor(upper + TOLERANCE)])
        owners = np.arange(len(boxes))
        self.failed[~self._bound(owners, boxes)] = True
        for _ in range(MOST_WAVES):
            if not len(parents := self._next_wave()):
                break
            self._branch(parents)
        self.failed[self.open[:, 0].astype(np.int64)] = True

    def _allowed(self, values: Floats) -> Floats:
        """Return the gap at these values, which is zero where there is no value yet."""
        return np.where(np.isfinite(values), self.gap * np.maximum(1.0, np.abs(values)), 0.0)

    def _next_wave(self) -> Floats:
        """Close the branches that cannot gain, and take out each search's best of the rest."""
        owners, bounds = self.open[:, 0].astype(np.int64), self.open[:, 1]
        self.failed[owners[self.branches[owners] > self.mip.most_branches]] = True
        # Half of the gap is kept for what rounding the solution may cost.
        closed = (bounds >= (self.best - self._allowed(self.best) / 2)[owners]) | self.failed[
            owners
        ]
        np.minimum.at(self.closed_bound, owners[closed], bounds[closed])
        kept = np.flatnonzero(~closed)
        kept = kept[np.lexsort((bounds[kept], owners[kept]))]  # stable: ties go to the newest
        rank = np.arange(len(kept)) - np.searchsorted(owners[kept], owners[kept])
        taken = rank < max(1, WAVE // max(1, int((rank == 0).sum())))
        wave, self.open = self.open[kept[taken]], self.open[kept[~taken]]
        return np.asarray(wave)

    def _branch(self, parents: Floats) -> None:
        """Split each branch in two, below and above the value of its integer, and bound both."""
        twice, width = np.repeat(parents, 2, axis=0), len(self.mip.columns)
        owners, column = twice[:, 0].astype(np.int64), twice[:, 2].astype(np.int64)
        rows, boxes = np.arange(len(twice)), twice[:, 4:].copy()
        up = rows % 2
        ends = np.floor(twice[:, 3]) + up
        boxes[rows, column + width * (1 - up)] = ends
        if len(lost := np.flatnonzero(~self._bound(owners, boxes))):
            signs = np.where(up[lost], -1.0, 1.0)
            least = self._least(owners[lost], twice[lost, 4:], column[lost], signs)
            self.failed[owners[lost[~(least > signs * ends[lost] + OUT_OF_REACH)]]] = True

    def _least(self, owners: Ints, boxes: Floats, column: Ints, signs: Floats) -> Floats:
        """Return a lower bound on an integer times its sign within each box, or NaN.

        The kernel certifies only optima. So a branch is proved empty by this LP over its parent,
        which shows that the integer cannot reach the branch.
        """
        mip = self.mip
        costs = np.zeros((len(owners), mip.lp.layout.columns + 1))
        costs[np.arange(len(owners)), mip.columns[column]] = signs
        found = self.engine.relaxations(mip.ranged, self.batch, owners, np.hstack([boxes, costs]))
        self.branches += np.bincount(owners, minlength=len(self.branches))
        return np.where(found.status == SOLVED, found.value / mip.lp.objective_scale, np.nan)

    def _bound(self, owners: Ints, boxes: Floats) -> Bools:
        """Solve the LP of each box, keep or open it, and say which of them had an optimum."""
        found = self.engine.relaxations(self.mip.branched, self.batch, owners, boxes)
        self.branches += np.bincount(owners, minlength=len(self.branches))
        solved: Bools = found.status == SOLVED
        values, x = found.value, found.decisions[:, self.mip.columns]
        fractions = np.abs(x - np.round(x))
        column, rows = fractions.argmax(axis=1), np.arange(len(x))
        whole = fractions[rows, column] <= WHOLE
        better = np.flatnonzero(solved & whole & (values < self.best[owners]))
        for row in better[np.argsort(-values[better], kind="stable")].tolist():
            self.best[owners[row]], self.x[owners[row]] = values[row], found.decisions[row]
        opened = np.column_stack([owners, values, column, x[rows, column], boxes])
        self.open = np.concatenate([opened[solved & ~whole], self.open])
        return solved

    def write(self, results: Floats) -> Bools:
        """Write the solutions that pass their checks once rounded, and say which those are."""
        mip, lp, x, width = self.mip, self.mip.lp, self.x, self.mip.lp.node_columns
        x[:, mip.columns] = np.round(x[:, mip.columns])
        scaled = (self.data[:, :width] * (x / lp.column_scale[:width])).sum(axis=1)
        cost = (scaled + self.data[:, lp.layout.offset]) * lp.objective_scale
        total = cost + mip.pool.thetas(x[:, lp.state]).sum(axis=1)
        bound = np.minimum(self.best, self.closed_bound)
        proved = ~self.failed & np.isfinite(self.best) & (total - bound <= self._allowed(total))
        proved &= mip.feasible(self.data, x)
        no_duals = np.full((len(x), lp.parameters), np.nan)
        parts = [np.full(len(x), SOLVED), bound, cost, no_duals, x[:, lp.state]]
        results[proved] = np.column_stack(parts + [x] * (self.batch.detail > STATES))[proved]
        return np.asarray(proved)
