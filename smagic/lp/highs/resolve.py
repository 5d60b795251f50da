"""Re-solves a subproblem with HiGHS, the solver of record. Every cut is a row."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smagic.errors import HaltedError
from smagic.graph import Floats, Ints, Program
from smagic.halting import NEVER, Halt
from smagic.lp.batch import DECISIONS, DUALS, INFEASIBLE, SOLVED, UNBOUNDED, UNSOLVED, Batch, Solved
from smagic.lp.checks import LEAST_GAIN, duality_gap, may_have_ray, reduced_costs
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.highs import calls
from smagic.lp.highs.branch_and_cut import mip_options
from smagic.lp.highs.calls import Status
from smagic.lp.highs.integer import solve_held, solve_mip
from smagic.lp.highs.linear import LP_GAP, Answer, Gap, solve_lp, solve_scaled
from smagic.lp.highs.phase_one import TOLERANCE, least_violation
from smagic.lp.lookahead import Lookahead
from smagic.lp.subproblem import SubproblemLp

# Scaled half-widths of the box from which an unbounded LP takes its trial point.
FIRST_BOX, LARGEST_BOX = 1e4, 1e15
EMPTY_BOX_GROWTH = 100  # within one solve, while the box holds no feasible point
RESCUE, STEEPEST = 2.0**11, 2.0**28  # of a cut's row: a factor on it; a slope over theta's
DUAL_RESIDUAL = 1e-7  # allowed in a reduced cost, relative to its scaled terms
DEVEX = 1  # HiGHS's pricing rule that needs no solves to start from a given basis
LP_OPTIONS = {"presolve": "off", "dual_feasibility_tolerance": 1e-9}  # as tight as the kernel's


class HighsEngine:
    """Keeps one HiGHS model of an LP and its cuts, and solves it for one outcome after another.

    `solve` and `solve_within` return unscaled results. The other methods work in scaled terms,
    except that `set_data` takes an unscaled state. If `careful`, every solve is made with checks.
    """

    def __init__(
        self,
        lp: SubproblemLp,
        pool: CutPool,
        mip_gap: float | None,
        halt: Halt = NEVER,
        lookahead: Lookahead | None = None,
    ) -> None:
        """Load the LP and the pool's cuts. Integers are relaxed if there is no `mip_gap`."""
        self.lp, self.pool, self.integer, self.halt = lp, pool, mip_gap is not None, halt
        self.lookahead, self.pivots = lookahead, 0
        self.hot_start, self.careful, self.radius = True, False, FIRST_BOX
        gap = max(mip_gap or 0.0, LP_GAP)
        self.gap = Gap(gap, gap / lp.objective_scale)
        options = mip_options(self.gap, len(lp.row)) if self.integer else LP_OPTIONS
        self.highs = calls.new_highs(halt, **options)
        self._epoch, self._ray_found = -1, False
        at, varying = lp.layout, lp.varying
        self._columns = lp.moving[lp.moving < at.columns].astype(np.int32)
        self._rows = (lp.moving[lp.moving >= at.columns] - at.columns).astype(np.int32)
        self._sides = [
            start + at.columns + self._rows.astype(int) for start in (at.lower, at.upper)
        ]
        self._bounds = [start + self._columns.astype(int) for start in (at.lower, at.upper)]
        self._costs = varying[varying < at.lower].astype(np.int32)
        costs = np.abs(lp.data[: at.columns])
        self._least_gain = LEAST_GAIN * costs[costs > 0].min(initial=np.inf)
        self._entries = varying[varying >= at.matrix] - at.matrix
        self.sync()

    def solve(self, batch: Batch, results: Floats) -> int:
        """Fill every row of `results` whose status is UNSOLVED. See `engine.Engine`."""
        solved, self._ray_found = Solved(self.lp, results), False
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
            elif not self._write_optimum(detail, result):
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
            if self.lookahead:
                self._add_lookahead(self.lookahead)
        if self._loaded[0] < pool.optimality.count:
            first = self.highs.getNumRow()
            factors = self._add_rows(pool.optimality, self._loaded[0], lp.theta_scale)
            self._cut_rows = np.append(self._cut_rows, first + np.arange(len(factors)))
            self._cut_factors = np.append(self._cut_factors, factors)
        if self._loaded[1] < pool.feasibility.count:
            self._add_rows(pool.feasibility, self._loaded[1], 0.0)
        if self._loaded != (counts := (pool.optimality.count, pool.feasibility.count)):
            self._loaded = counts
            calls.limit_work(self.highs, self.integer)

    def _add_lookahead(self, lookahead: Lookahead) -> None:
        """Add a lookahead's columns and rows after the LP's own, and start from its usual basis."""
        lp, highs, block = self.lp, self.highs, lookahead.block
        matrix, own = block.matrix, slice(len(lp.state), len(block.cost) - lp.groups)
        new = highs.getNumCol() + np.arange(own.stop - own.start)
        columns = np.concatenate([lookahead.columns, new, lp.node_columns + np.arange(lp.groups)])
        order = np.argsort(matrix.row, kind="stable")
        starts = np.searchsorted(matrix.row[order], np.arange(matrix.shape[0])).astype(np.int32)
        what = f"the lookahead of {lp.nodes[0].title}"
        calls.checked(highs, highs.addVars(len(new), block.lower[own], block.upper[own]), what)
        status = highs.addRows(
            *(len(starts), block.row_lower, block.row_upper, len(order), starts),
            *(columns[matrix.column[order]].astype(np.int32), matrix.value[order]),
        )
        calls.checked(highs, status, what)
        calls.limit_work(highs, self.integer)
        if not self.integer:
            highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
            if basis := usual_basis(lookahead, self.halt):
                highs.setBasis(basis)

    def _add_rows(self, cuts: Cuts, first: int, theta: float) -> Floats:
        """Add the cuts from `first` on as rows, and return the factor that each is multiplied by.

        A row is theta - slopes . x >= intercept, scaled to a largest coefficient of 1. `theta` is
        theta's scale factor, or zero for feasibility cuts.
        """
        lp = self.lp
        slopes, rhs = cuts.slopes[first:], cuts.intercepts[first:]
        entries = -slopes * lp.column_scale[lp.state]
        largest = np.abs(entries).max(axis=1, initial=theta)
        largest = np.minimum(largest, STEEPEST * theta or np.inf)  # or HiGHS would drop theta
        factors = 1 / np.where(largest > 0, largest, 1.0)
        # HiGHS would drop a tiny term. One with no bound is saved by a larger factor, unless it is
        # rounding. For any other, the cut gives up what the term could be worth.
        shares, ends = (
            np.abs(entries) * factors[:, None],
            np.where(slopes > 0, *lp.bounds(lp.state)),
        )
        faint = (shares <= calls.SMALLEST_COEFFICIENT) & (
            shares * RESCUE > calls.SMALLEST_COEFFICIENT
        )
        factors[(faint & np.isinf(ends)).any(axis=1)] *= RESCUE
        tiny = (np.abs(entries) * factors[:, None] <= calls.SMALLEST_COEFFICIENT) & (slopes != 0)
        if tiny.any():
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
        self.data = data = lp.scaled(outcome, state)
        first, end = lp.node_columns, at.columns
        data[at.lower + first : at.lower + end] = self.pool.theta_lower / lp.theta_scale
        data[at.upper + first : at.upper + end] = self.pool.theta_upper / lp.theta_scale
        if self.lookahead:  # which bounds the thetas, so that none is held at zero
            data[at.lower + first : at.lower + end] = self.pool.lower_bound / lp.theta_scale
            data[at.upper + first : at.upper + end] = np.inf
        self.set_bounds(self._columns, data[self._bounds[0]], data[self._bounds[1]])
        if len(self._rows):
            rhs = data[self._sides[0]], data[self._sides[1]]
            status = highs.changeRowsBounds(len(self._rows), self._rows, *rhs)
            calls.checked(highs, status, "a right-hand side")
        if len(self._costs):
            status = highs.changeColsCost(len(self._costs), self._costs, data[self._costs])
            calls.checked(highs, status, "a cost")
        for e in self._entries.tolist():
            status = highs.changeCoeff(lp.row[e], lp.column[e], data[at.matrix + e])
            calls.checked(highs, status, "a coefficient")
        highs.changeObjectiveOffset(data.item(at.offset))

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
        status = calls.run(self.highs)
        self.pivots += max(0, self.highs.getInfoValue("simplex_iteration_count")[1])
        return status

    def _write_optimum(self, detail: int, result: Floats) -> bool:
        """Solve the model as it stands, write the optimum if that gives one, and say if it did."""
        if self.careful:
            return False
        if self.integer:
            answer = solve_held(self.highs, self.gap)
            if answer.x is not None:
                self._write(detail, result, answer.bound, answer.x)
            return answer.x is not None
        if self.run() != Status.kOptimal:
            return False
        solution, value = self.highs.getSolution(), self.highs.getObjectiveValue()
        x, reduced = np.array(solution.col_value), np.array(solution.col_dual)
        duals = np.array(solution.row_dual)
        if not self._duals_fit(reduced, duals):
            self.highs.clearSolver()  # so that the next solve does not start from that basis
            return False
        # A reduced cost of the wrong sign may be within the tolerance, yet multiply a large value.
        doubt = self.highs.getInfoValue("max_dual_infeasibility")[1]
        if doubt and doubt > min(self.gap.at(value) / (1 + np.abs(x).max()), self._least_gain):
            program = calls.program_in(self.highs)
            if duality_gap(program, x, duals) > self.gap.at(value) or may_have_ray(program, duals):
                return False
        self._write(detail, result, value, x, reduced, duals)
        return True

    def _duals_fit(self, reduced: Floats, duals: Floats) -> bool:
        """Say whether HiGHS's reduced costs are the costs less the duals times the matrix.

        HiGHS does not check that. Nearly equal cuts can make its basis all but singular, and it
        may then call a wrong answer optimal.
        """
        rows, costs = duals.nonzero()[0], np.zeros(len(reduced))
        costs[: self.lp.layout.columns] = self.data[: self.lp.layout.columns]
        sizes = np.abs(costs)
        if len(rows):
            _, starts, columns, values = self.highs.getRowsEntries(len(rows), rows.astype(np.int32))
            terms = values * duals[rows[starts.searchsorted(np.arange(len(values)), "right") - 1]]
            costs -= np.bincount(columns, terms, len(costs))
            sizes += np.bincount(columns, np.abs(terms), len(costs))
        return bool((np.abs(costs - reduced) <= DUAL_RESIDUAL * (1 + sizes)).all())

    def _solve_one(self, detail: int, radius: float, result: Floats) -> None:
        """Solve the model as it stands, and write a scaled result whatever its status.

        Without an optimum, phase one decides whether the LP is infeasible, and gives the
        feasibility cut. Otherwise it is solved with checks. An unbounded LP gives a trial point
        from a box of the given `radius`, and the value -inf.
        """
        if self._write_optimum(detail, result):
            return None
        # Once one LP of a batch has shown a ray, HiGHS is believed. A trial point claims nothing.
        if self._ray_found and self.highs.getModelStatus() in calls.UNBOUNDED:
            with self._restricted(np.arange(self.lp.node_columns), -radius, radius):
                if self._write_optimum(detail, result):
                    result[:2] = UNBOUNDED, -np.inf
                    return None
        program, parameters = calls.program_in(self.highs), self.lp.parameters
        if violation := least_violation(program, self.halt):
            if violation.significant(parameters) or (self.careful and violation.breaks(program)):
                subgradient = violation.subgradient[:parameters]
                return self._write_infeasible(result, violation.total, subgradient)
            if violation.proved or violation.total <= TOLERANCE:
                # Rows that give way within the tolerance still bound the value below.
                program = violation.relaxed(program)
        answer = self._checked(program)
        if unbounded := answer.status == "unbounded":
            answer, self._ray_found = self._in_box(program, radius), True
        if answer.x is not None:
            reduced = None if answer.duals is None else reduced_costs(program, answer.duals)[0]
            self._write(detail, result, answer.bound, answer.x, reduced, answer.duals)
            if unbounded:
                result[:2] = UNBOUNDED, -np.inf
        elif self.integer and answer.status == "infeasible":
            # Only its integers make it infeasible, so there is no cut.
            self._write_infeasible(result, 0.0, 0.0)
        else:
            calls.fail(self.highs, f"HiGHS could not solve {self.lp.nodes[0].cited}")
        return None

    def _checked(self, program: Program) -> Answer:
        answer = (solve_mip if self.integer else solve_lp)(program, self.gap, self.halt)
        if answer.status == "failed" and not self.integer:
            answer = solve_scaled(program, self.gap, self.halt)  # the cuts may not suit the scales
        if answer.status == "stopped":
            raise HaltedError
        return answer

    def _in_box(self, program: Program, radius: float) -> Answer:
        """Return the optimum in the first of a series of growing boxes that has one."""
        boxed, answer = np.arange(len(program.cost)) < self.lp.node_columns, Answer("failed")
        while radius <= LARGEST_BOX and answer.x is None:
            sides = np.where(boxed, radius, np.inf)
            lower, upper = (np.clip(s, program.lower, program.upper) for s in (-sides, sides))
            answer = self._checked(replace(program, lower=lower, upper=upper))
            radius *= EMPTY_BOX_GROWTH
        return answer

    def _write_infeasible(self, result: Floats, violation: float, subgradient: ArrayLike) -> None:
        """Write the result of an infeasible solve, with its feasibility cut."""
        result[:] = 0
        result[:2] = INFEASIBLE, violation
        Solved(self.lp, result).subgradient[:] = subgradient

    def _write(
        self,
        detail: int,
        result: Floats,
        value: float,
        solution: Floats,
        reduced: Floats | None = None,
        duals: Floats | None = None,
    ) -> None:
        """Write a solution as a scaled result row. With integers it has no duals."""
        lp, at = self.lp, self.lp.layout
        data, width, k = self.data, lp.node_columns, lp.parameters
        x = np.maximum(solution[:width], data[at.lower : at.lower + width])
        np.minimum(x, data[at.upper : at.upper + width], out=x)
        reduced = np.full(width, np.nan) if reduced is None else reduced
        stage_cost = data[:width].dot(x) + data[at.offset]
        head = SOLVED, value if self.pool.bounded else -np.inf, stage_cost
        parts: list[Any] = [head, reduced[:k], x[lp.state]]
        if detail >= DECISIONS:
            parts.append(x)
        if detail >= DUALS:
            duals = np.full(self.highs.getNumRow(), np.nan) if duals is None else np.array(duals)
            slope = (duals[self._cut_rows] * self._cut_factors) @ self.pool.optimality.slopes
            slope *= lp.column_scale[lp.state]
            if self.lookahead:
                slope += self.lookahead.slope(duals[at.rows :])
            parts += [duals[: at.rows], reduced[:width], slope]
        np.concatenate(parts, out=result)


def usual_basis(lookahead: Lookahead, halt: Halt) -> Any:
    """Return the optimal basis with no cuts, at the usual state and the first outcome, or False.

    It depends on no earlier solve, so whichever engine needs it first may find it for all.
    """
    if lookahead.basis is None:
        lp, near, shape = lookahead.lp, lookahead.near, lookahead.block.matrix.shape
        start, first = copy(lookahead), np.zeros(1, np.int64)
        start.basis = (
            usual_basis(near, halt) if near and near.block.matrix.shape == shape else False
        )
        engine = HighsEngine(lp, CutPool(len(lp.state), lp.groups), None, halt, start)
        engine.set_data(lookahead.incoming, lp.values(first, lp.nodes[0].indices(first))[0])
        engine.highs.setOptionValue("presolve", "on")
        lookahead.basis = engine.run() == Status.kOptimal and engine.highs.getBasis()
    return lookahead.basis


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
