"""Re-solves a subproblem with HiGHS, the solver of record. Every cut is a row."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smagic.errors import HaltedError
from smagic.graph import Floats, Ints
from smagic.lp.batch import DECISIONS, DUALS, INFEASIBLE, SOLVED, UNBOUNDED, UNSOLVED, Batch, Solved
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.phase_one import least_violation
from smagic.lp.subproblem import SubproblemLp

# Scaled half-widths of the box from which an unbounded LP takes its trial point.
FIRST_BOX, LARGEST_BOX = 1e4, 1e15
EMPTY_BOX_GROWTH = 100  # within one solve, while the box holds no feasible point


class HighsEngine:
    """Keeps one HiGHS model of an LP and its cuts, and solves it for one outcome after another.

    `solve` and `solve_within` return unscaled results. The other methods work in scaled terms,
    except that `set_data` takes an unscaled state.
    """

    def __init__(
        self, lp: SubproblemLp, pool: CutPool, mip_gap: float | None, halted: calls.Halted
    ) -> None:
        """Load the LP and the pool's cuts. Integers are relaxed if there is no `mip_gap`."""
        self.lp, self.pool, self.integer = lp, pool, mip_gap is not None
        self.pivots = 0
        self.hot_start, self.radius = True, FIRST_BOX
        if mip_gap is None:
            self.highs = calls.new_highs(presolve="off")
        else:
            gaps = {"mip_rel_gap": mip_gap, "mip_abs_gap": mip_gap / lp.objective_scale}
            self.highs = calls.new_highs(mip_feasibility_tolerance=1e-7, **gaps)
            # This heuristic has a fixed cost that dwarfs the solve of a small node.
            self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
            calls.interrupt_when(self.highs, halted)
        self._epoch = -1
        at, varying = lp.layout, lp.varying
        self._columns = lp.moving[lp.moving < at.columns].astype(np.int32)
        self._rows = (lp.moving[lp.moving >= at.columns] - at.columns).astype(np.int32)
        self._costs = varying[varying < at.lower].astype(np.int32)
        self._entries = varying[varying >= at.matrix] - at.matrix
        self.sync()

    def solve(self, batch: Batch, results: Floats) -> int:
        """Fill every row of `results` whose status is UNSOLVED. See `engine.Engine`."""
        solved = Solved(self.lp, results)
        for i in np.flatnonzero(solved.status == UNSOLVED).tolist():
            if solved.status[i] != UNSOLVED:  # an earlier feasibility cut has settled it
                continue
            if not self.hot_start:
                self.highs.clearSolver()
            self.set_data(batch.states[batch.state_of[i]], batch.table[batch.outcome_of[i]])
            self._solve_one(batch.detail, self.radius, results[i])
            results[i] *= self.lp.result_scales(batch.detail)
            if solved.status[i] == INFEASIBLE and solved.value[i] > 0:
                _share_feasibility_cut(batch, solved, i)
        return 0

    def solve_within(
        self,
        state: Floats,
        outcome: Floats,
        columns: Ints,
        low: Floats,
        high: Floats,
        detail: int,
        radius: float | None = None,
    ) -> Floats | None:
        """Solve once with some columns held between unscaled bounds, and return the result row.

        With no `radius`, return None unless the LP has an optimum. With one, treat an infeasible or
        unbounded LP as `solve` does, with that radius for the box.
        """
        scales, column_scale = self.lp.result_scales(detail), self.lp.column_scale[columns]
        result = np.empty(len(scales))
        self.set_data(state, outcome)
        with self._restricted(columns, low / column_scale, high / column_scale):
            if radius is not None:
                self._solve_one(detail, radius, result)
            elif self.run() == Status.kOptimal:
                self._write(detail, result)
            else:
                return None
        return result * scales

    def sync(self) -> None:
        """Add the cuts that the pool has gained. If it has lost any, load the model afresh."""
        lp, pool = self.lp, self.pool
        if self._epoch != pool.optimality.epoch:
            calls.load(self.highs, lp, lp.data, self.integer)
            self._epoch, self._loaded = pool.optimality.epoch, (0, 0)
            self._cut_rows: Ints = np.zeros(0, np.int64)
            self._cut_factors: Floats = np.zeros(0)
        if self._loaded[0] < pool.optimality.count:
            first = self.highs.getNumRow()
            factors = self._add_rows(pool.optimality, self._loaded[0], lp.theta_scale)
            self._cut_rows = np.append(self._cut_rows, first + np.arange(len(factors)))
            self._cut_factors = np.append(self._cut_factors, factors)
        if self._loaded[1] < pool.feasibility.count:
            self._add_rows(pool.feasibility, self._loaded[1], 0.0)
        self._loaded = pool.optimality.count, pool.feasibility.count

    def _add_rows(self, cuts: Cuts, first: int, theta: float) -> Floats:
        """Add the cuts from `first` on as rows, and return the factor that each is multiplied by.

        A row is theta - slopes . x >= intercept, scaled to a largest coefficient of 1. `theta` is
        theta's scale factor, or zero for feasibility cuts.
        """
        lp = self.lp
        slopes, rhs = cuts.slopes[first:], cuts.intercepts[first:]
        entries = -slopes * lp.column_scale[lp.state]
        largest = np.abs(entries).max(axis=1, initial=theta)
        factors = 1 / np.where(largest > 0, largest, 1.0)
        # HiGHS would drop a tiny term, so the cut gives up what that term could be worth.
        tiny = (np.abs(entries) * factors[:, None] <= calls.SMALLEST_COEFFICIENT) & (slopes != 0)
        if tiny.any():
            ends = np.where(slopes > 0, *lp.bounds(lp.state))
            rhs = rhs + (slopes * np.where(tiny & np.isfinite(ends), ends, 0.0)).sum(axis=1)
        values = np.column_stack([np.where(tiny, 0.0, entries), np.full(len(rhs), theta)])
        columns = np.empty(values.shape, np.int32)
        columns[:, :-1], columns[:, -1] = lp.state, lp.node_columns + cuts.groups[first:]
        used = values != 0
        starts = (np.cumsum(used.sum(axis=1)) - used.sum(axis=1)).astype(np.int32)
        status = self.highs.addRows(
            *(len(rhs), rhs * factors, np.full(len(rhs), np.inf), int(used.sum())),
            *(starts, columns[used], (values * factors[:, None])[used]),
        )
        calls.checked(self.highs, status, f"a cut for {lp.nodes[0].title}")
        return factors

    def set_data(self, state: Floats, outcome: Floats) -> None:
        """Set up one solve, for an unscaled incoming state and a scaled outcome."""
        lp, highs, at = self.lp, self.highs, self.lp.layout
        self.data = lp.scaled(outcome, state)
        cost, lower, upper, coefficients = at.split(self.data)
        lower[lp.node_columns : at.columns] = self.pool.theta_lower / lp.theta_scale
        upper[lp.node_columns : at.columns] = self.pool.theta_upper / lp.theta_scale
        self.set_bounds(self._columns, lower[self._columns], upper[self._columns])
        if len(self._rows):
            rhs = lower[at.columns + self._rows], upper[at.columns + self._rows]
            status = highs.changeRowsBounds(len(self._rows), self._rows, *rhs)
            calls.checked(highs, status, "a right-hand side")
        if len(self._costs):
            status = highs.changeColsCost(len(self._costs), self._costs, cost[self._costs])
            calls.checked(highs, status, "a cost")
        for e in self._entries:
            status = highs.changeCoeff(lp.row[e], lp.column[e], coefficients[e])
            calls.checked(highs, status, "a coefficient")
        highs.changeObjectiveOffset(self.data[at.offset])

    def set_bounds(self, columns: NDArray[np.int32], lower: Floats, upper: Floats) -> None:
        status = self.highs.changeColsBounds(len(columns), columns, lower, upper)
        calls.checked(self.highs, status, "a bound")

    @contextmanager
    def _restricted(self, columns: Ints, low: ArrayLike, high: ArrayLike) -> Iterator[None]:
        """Narrow the bounds of some columns for a while, as far as their own bounds allow."""
        _, lower, upper, _ = self.lp.layout.split(self.data)
        lower, upper, which = lower[columns], upper[columns], columns.astype(np.int32)
        self.set_bounds(which, np.clip(low, lower, upper), np.clip(high, lower, upper))
        try:
            yield
        finally:
            self.set_bounds(which, lower, upper)

    def run(self) -> Status:
        """Solve the model as it stands, count the pivots, and return the status."""
        status: Status = calls.run(self.highs)
        self.pivots += max(0, self.highs.getInfoValue("simplex_iteration_count")[1])
        if status in calls.HALTED:
            raise HaltedError
        return status

    def _solve_one(self, detail: int, radius: float, result: Floats) -> None:
        """Solve the model as it stands, and write a scaled result whatever its status.

        Without an optimum, phase one decides whether the LP is infeasible, and gives the
        feasibility cut. An unbounded LP gives a trial point from a box of the given `radius`.
        """
        if self.run() == Status.kOptimal:
            return self._write(detail, result)
        violation = least_violation(self.highs, self.lp.parameters)
        if violation.significant:
            return self._write_infeasible(result, violation.total, violation.subgradient)
        # Feasible within the tolerance. Rows that give way a little still bound the value below.
        with self._rows_relaxed(violation.shortfall):
            status = calls.retry(self.highs, (Status.kOptimal, *calls.UNBOUNDED, *calls.HALTED))
            if status == Status.kOptimal:
                return self._write(detail, result)
            if status in calls.HALTED:
                raise HaltedError
            if self._solve_in_box(detail, radius, result):
                return None
        if not self.integer:
            calls.fail(self.highs, f"HiGHS could not solve {self.lp.nodes[0].title}: {status.name}")
        # Only its integers make it infeasible, so there is no cut.
        return self._write_infeasible(result, 0.0, 0.0)

    def _write_infeasible(self, result: Floats, violation: float, subgradient: ArrayLike) -> None:
        """Write the result of an infeasible solve, with its feasibility cut."""
        result[:] = 0
        result[:2] = INFEASIBLE, violation
        Solved(self.lp, result).subgradient[:] = subgradient

    @contextmanager
    def _rows_relaxed(self, shortfall: Floats) -> Iterator[None]:
        """Widen the bounds of each violated row for a while, by twice its violation."""
        rows = np.flatnonzero(shortfall).astype(np.int32)
        if not len(rows):
            yield
            return
        _, _, lower, upper, _ = self.highs.getRows(len(rows), rows)
        room = 2 * np.abs(shortfall[rows])
        self.highs.changeRowsBounds(len(rows), rows, lower - room, upper + room)
        try:
            yield
        finally:
            self.highs.changeRowsBounds(len(rows), rows, lower, upper)

    def _solve_in_box(self, detail: int, radius: float, result: Floats) -> bool:
        """Write a trial point from the first of a series of growing boxes that has an optimum.

        Return whether there was one. The value is -inf, since the box's optimum is no lower bound.
        """
        columns = np.arange(self.lp.node_columns)
        while radius <= LARGEST_BOX:
            with self._restricted(columns, -radius, radius):
                if self.run() == Status.kOptimal:
                    self._write(detail, result)
                    result[:2] = UNBOUNDED, -np.inf
                    return True
            radius *= EMPTY_BOX_GROWTH
        return False

    def _write(self, detail: int, result: Floats) -> None:
        """Write the optimal solution at hand as a scaled result row."""
        lp, at, solution = self.lp, self.lp.layout, self.highs.getSolution()
        cost, lower, upper, _ = at.split(self.data)
        width, k = lp.node_columns, lp.parameters
        x = np.minimum(np.maximum(solution.col_value[:width], lower[:width]), upper[:width])
        if self.integer:
            x = np.where(lp.integer[:width], np.round(x), x)
            value, reduced = self.highs.getInfoValue("mip_dual_bound")[1], np.full(width, np.nan)
        else:
            value, reduced = self.highs.getObjectiveValue(), solution.col_dual
        stage_cost = cost[:width] @ x + self.data[at.offset]
        head = SOLVED, value if self.pool.bounded else -np.inf, stage_cost
        parts: list[Any] = [head, reduced[:k], x[lp.state]]
        if detail >= DECISIONS:
            parts.append(x)
        if detail >= DUALS:
            duals = np.array(solution.row_dual) * (np.nan if self.integer else 1.0)
            slope = (duals[self._cut_rows] * self._cut_factors) @ self.pool.optimality.slopes
            parts += [duals[: at.rows], reduced[:width], slope * lp.column_scale[lp.state]]
        np.concatenate(parts, out=result)


def _share_feasibility_cut(batch: Batch, solved: Solved, proved: int) -> None:
    """Mark as infeasible the unsolved rows that the feasibility cut of row `proved` excludes.

    They must have the same outcome, and a state that violates the cut by at least as much.
    """
    same = batch.outcome_of == batch.outcome_of[proved]
    others = np.flatnonzero(same & (solved.status == UNSOLVED))
    moves = batch.states[batch.state_of[others]] - batch.states[batch.state_of[proved]]
    totals = solved.value[proved] + moves @ solved.subgradient[proved]
    settled = totals >= solved.value[proved]
    solved.results[others[settled]] = solved.results[proved]
    solved.value[others[settled]] = totals[settled]
