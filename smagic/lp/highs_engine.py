"""Re-solving a form with HiGHS, the solver of record. Every cut is a row."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smagic.graph import Floats, Ints
from smagic.lp import highs as api
from smagic.lp.batch import BOXED, DECISIONS, HEAD, INFEASIBLE, PRICES, SOLVED
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.elastic import least_violation
from smagic.lp.form import Form
from smagic.lp.highs import Status

FARTHEST = 1e15  # scaled; no box is made larger


class HaltedError(Exception):
    """A limit or an interrupt ended an integer solve."""


class HighsEngine:
    """All vectors are scaled, and results are laid out as `lp.batch.Solved` reads them."""

    def __init__(
        self, form: Form, pool: CutPool, mip_gap: float | None, halted: Callable[[], bool]
    ) -> None:
        """Integer variables are relaxed if there is no `mip_gap`."""
        self.form, self.pool, self.integer = form, pool, mip_gap is not None
        self.pivots = 0
        if mip_gap is None:
            self.highs = api.new_highs(presolve="off")
        else:
            gaps = {"mip_rel_gap": mip_gap, "mip_abs_gap": mip_gap / form.value_unit}
            self.highs = api.new_highs(mip_feasibility_tolerance=1e-7, **gaps)
            # This heuristic has a fixed cost that dwarfs the solve of a small node.
            self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
            api.interrupt_when(self.highs, halted)
        self._epoch = -1
        at, varying = form.layout, form.varying
        self._columns = form.moving[form.moving < at.columns].astype(np.int32)
        self._rows = (form.moving[form.moving >= at.columns] - at.columns).astype(np.int32)
        self._costs = varying[varying < at.lower].astype(np.int32)
        self._entries = varying[varying >= at.matrix] - at.matrix

    def sync(self) -> None:
        """Take in the cuts that the pool has gained."""
        form, pool = self.form, self.pool
        if self._epoch != pool.optimality.epoch:
            api.load(self.highs, form, form.data, self.integer)
            self._epoch, self._loaded = pool.optimality.epoch, (0, 0)
            self._cut_rows: Ints = np.zeros(0, np.int64)
            self._cut_scales: Floats = np.zeros(0)
        if self._loaded[0] < pool.optimality.count:
            first = self.highs.getNumRow()
            scales = self._add_rows(pool.optimality, self._loaded[0], form.theta_unit)
            self._cut_rows = np.append(self._cut_rows, first + np.arange(len(scales)))
            self._cut_scales = np.append(self._cut_scales, scales)
        if self._loaded[1] < pool.feasibility.count:
            self._add_rows(pool.feasibility, self._loaded[1], 0.0)
        self._loaded = pool.optimality.count, pool.feasibility.count

    def _add_rows(self, cuts: Cuts, first: int, theta: float) -> Floats:
        form = self.form
        slopes, sides = cuts.slopes[first:], cuts.intercepts[first:]
        entries = -slopes * form.column_unit[form.state]
        largest = np.abs(entries).max(axis=1, initial=theta)
        scales = 1 / np.where(largest > 0, largest, 1.0)
        # HiGHS would drop a tiny term, so the cut gives up what that term could be worth.
        tiny = (np.abs(entries) * scales[:, None] <= api.SMALLEST_COEFFICIENT) & (slopes != 0)
        if tiny.any():
            ends = np.where(slopes > 0, *form.bounds(form.state))
            sides = sides + (slopes * np.where(tiny & np.isfinite(ends), ends, 0.0)).sum(axis=1)
        values = np.column_stack([np.where(tiny, 0.0, entries), np.full(len(sides), theta)])
        columns = np.empty(values.shape, np.int32)
        columns[:, :-1], columns[:, -1] = form.state, form.own + cuts.groups[first:]
        used = values != 0
        starts = (np.cumsum(used.sum(axis=1)) - used.sum(axis=1)).astype(np.int32)
        status = self.highs.addRows(
            *(len(sides), sides * scales, np.full(len(sides), np.inf), int(used.sum())),
            *(starts, columns[used], (values * scales[:, None])[used]),
        )
        api.checked(self.highs, status, f"a cut for {form.nodes[0].title}")
        return scales

    def set(self, state: Floats, values: Floats) -> None:
        """Pose one solve: an unscaled incoming state, and a scaled outcome."""
        form, highs, at = self.form, self.highs, self.form.layout
        self.data = form.scaled(values, state)
        cost, lower, upper, coefficients = at.split(self.data)
        lower[form.own : at.columns] = self.pool.theta_lower / form.theta_unit
        upper[form.own : at.columns] = self.pool.theta_upper / form.theta_unit
        self.set_bounds(self._columns, lower[self._columns], upper[self._columns])
        if len(self._rows):
            sides = lower[at.columns + self._rows], upper[at.columns + self._rows]
            api.checked(
                highs, highs.changeRowsBounds(len(self._rows), self._rows, *sides), "a side"
            )
        if len(self._costs):
            status = highs.changeColsCost(len(self._costs), self._costs, cost[self._costs])
            api.checked(highs, status, "a cost")
        for e in self._entries:
            status = highs.changeCoeff(form.row[e], form.column[e], coefficients[e])
            api.checked(highs, status, "a coefficient")
        highs.changeObjectiveOffset(self.data[at.offset])

    def set_bounds(self, columns: NDArray[np.int32], lower: Floats, upper: Floats) -> None:
        status = self.highs.changeColsBounds(len(columns), columns, lower, upper)
        api.checked(self.highs, status, "a bound")

    @contextmanager
    def confined(self, columns: Ints, low: Floats | float, high: Floats | float) -> Iterator[None]:
        """Narrow the bounds of some columns for a while, as far as their own bounds allow."""
        _, lower, upper, _ = self.form.layout.split(self.data)
        lower, upper, which = lower[columns], upper[columns], columns.astype(np.int32)
        self.set_bounds(which, np.clip(low, lower, upper), np.clip(high, lower, upper))
        try:
            yield
        finally:
            self.set_bounds(which, lower, upper)

    def run(self) -> Status:
        status: Status = api.run(self.highs)
        self.pivots += max(0, self.highs.getInfoValue("simplex_iteration_count")[1])
        if status in api.HALTED:
            raise HaltedError
        return status

    def solve(self, detail: int, radius: float, result: Floats) -> None:
        """`radius` is that of the box from which an unbounded LP gives a trial point."""
        status = self.run()
        if status == Status.kOptimal:
            return self.write(detail, result)
        k = self.form.parameters
        violation = least_violation(self.highs, k)
        if violation.real:
            result[:] = 0
            result[:2], result[HEAD : HEAD + k] = (INFEASIBLE, violation.total), violation.slope
            return None
        # Feasible within the tolerance. Rows that give way a little still bound the value below.
        with self._eased(violation.shortfall):
            status = api.retry(self.highs, (Status.kOptimal, *api.UNBOUNDED, *api.HALTED))
            if status == Status.kOptimal:
                return self.write(detail, result)
            if status in api.HALTED:
                raise HaltedError
            if self._solve_in_box(detail, radius, result):
                return None
        if not self.integer:
            api.fail(self.highs, f"HiGHS could not solve {self.form.nodes[0].title}: {status.name}")
        result[:] = 0  # only its integers make it infeasible, so there is no cut
        result[0] = INFEASIBLE
        return None

    @contextmanager
    def _eased(self, shortfall: Floats) -> Iterator[None]:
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
        columns = np.arange(self.form.own)
        while radius <= FARTHEST:
            with self.confined(columns, -radius, radius):
                if self.run() == Status.kOptimal:
                    self.write(detail, result)
                    result[:2] = BOXED, -np.inf
                    return True
            radius *= 100
        return False

    def write(self, detail: int, result: Floats) -> None:
        """The optimal solution at hand."""
        form, at, solution = self.form, self.form.layout, self.highs.getSolution()
        cost, lower, upper, _ = at.split(self.data)
        own, k = form.own, form.parameters
        x = np.minimum(np.maximum(solution.col_value[:own], lower[:own]), upper[:own])
        if self.integer:
            x = np.where(form.integer[:own], np.round(x), x)
            value, reduced = self.highs.getInfoValue("mip_dual_bound")[1], np.full(own, np.nan)
        else:
            value, reduced = self.highs.getObjectiveValue(), solution.col_dual
        spent = cost[:own] @ x + self.data[at.offset]
        parts: list[Any] = [
            (SOLVED, value if self.pool.bounded else -np.inf, spent),
            reduced[:k],
            x[form.state],
        ]
        if detail >= DECISIONS:
            parts.append(x)
        if detail >= PRICES:
            duals = np.array(solution.row_dual) * (np.nan if self.integer else 1.0)
            slope = (duals[self._cut_rows] * self._cut_scales) @ self.pool.optimality.slopes
            parts += [duals[: at.rows], reduced[:own], slope * form.column_unit[form.state]]
        np.concatenate(parts, out=result)
