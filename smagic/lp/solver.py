"""One interface to both engines: the kernel first where it is used, and HiGHS for what is left."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smagic.graph import Floats
from smagic.lp.batch import HEAD, INFEASIBLE, STATUS, UNSOLVED, VALUE, Batch, result_units
from smagic.lp.cuts import CutPool
from smagic.lp.form import Form
from smagic.lp.highs_engine import HighsEngine
from smagic.lp.kernel.engine import kernel_lp, new_lane, run_kernel
from smagic.lp.kernel.records import Lane, Lp

FIRST_RADIUS = 1e4  # scaled


@dataclass(frozen=True)
class Settings:
    hot_start: bool = True
    mip_gap: float = 1e-7
    halted: Callable[[], bool] = lambda: False


class Solver:
    """A form with its pool. Threads may share it, each with its own `Worker`."""

    def __init__(self, form: Form, pool: CutPool, settings: Settings) -> None:
        self.form, self.pool, self.settings = form, pool, settings
        self.kernel = False
        self.radius = FIRST_RADIUS
        self._units: dict[int, Floats] = {}
        self._spare: list[Worker] = []

    @cached_property
    def lp(self) -> Lp:
        return kernel_lp(self.form, self.pool)

    @property
    def effort(self) -> float:
        """Roughly, the microseconds that a warm solve takes. It only decides how work is split."""
        size, entries = basis_size(self.form), len(self.form.data)
        if self.form.has_integers:
            return 3000 + 10 * entries
        return 0.5 + 0.002 * entries + 0.008 * size**2 if self.kernel else 100 + 0.2 * entries

    @contextmanager
    def borrowed(self) -> Iterator["Worker"]:
        """A worker with no basis, which is cheaper than a new one."""
        try:
            worker = self._spare.pop()
        except IndexError:
            worker = Worker(self)
        yield worker
        worker.forget()
        self._spare.append(worker)

    def units(self, detail: int) -> Floats:
        if detail not in self._units:
            self._units[detail] = result_units(self.form, detail)
        return self._units[detail]


def basis_size(form: Form) -> int:
    """The most rows that the kernel's basis can have."""
    return form.layout.rows + len(form.state) + form.groups


class Worker:
    """The bases from which one sequence of solves starts. Results depend on that sequence alone."""

    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.fallbacks = 0  # solves that the kernel left to HiGHS
        self._engines: dict[bool, HighsEngine] = {}

    @cached_property
    def lane(self) -> Lane:
        return new_lane(self.solver.form, self.solver.lp)

    @property
    def pivots(self) -> int:
        in_kernel = self.lane.pivots if "lane" in vars(self) else 0
        return in_kernel + sum(engine.pivots for engine in self._engines.values())

    def forget(self) -> None:
        self._engines.clear()
        if "lane" in vars(self):
            self.lane.warm = 0

    def highs(self, integer: bool) -> HighsEngine:
        """An engine that has all the pool's cuts."""
        solver, settings = self.solver, self.solver.settings
        if integer not in self._engines:
            gap = settings.mip_gap if integer else None
            self._engines[integer] = HighsEngine(solver.form, solver.pool, gap, settings.halted)
        self._engines[integer].sync()
        return self._engines[integer]

    def solve(self, batch: Batch, results: Floats | None = None) -> Floats:
        """The rows of a `Solved`, in a contiguous array that may be given."""
        solver = self.solver
        units = solver.units(batch.detail)
        results = np.empty((len(batch), len(units))) if results is None else results
        integer = solver.form.has_integers and not batch.relaxed
        if solver.kernel and not integer:
            left = run_kernel(self.lane, batch, solver.settings.hot_start, units, results)
            if not left:
                return results
            self.fallbacks += left
        else:
            results[:, STATUS] = UNSOLVED
        engine = self.highs(integer)
        for i in np.flatnonzero(results[:, STATUS] == UNSOLVED).tolist():
            if results[i, STATUS] != UNSOLVED:
                continue
            if not solver.settings.hot_start:
                engine.highs.clearSolver()
            engine.set(batch.states[batch.state_of[i]], batch.table[batch.outcome_of[i]])
            engine.solve(batch.detail, solver.radius, results[i])
            results[i] *= units
            if results[i, STATUS] == INFEASIBLE and results[i, VALUE] > 0:
                _spread_infeasibility(batch, results, i)
        return results


def _spread_infeasibility(batch: Batch, results: Floats, proved: int) -> None:
    """A feasibility cut also settles the solves of the same outcome whose states it excludes."""
    same = batch.outcome_of == batch.outcome_of[proved]
    others = np.flatnonzero(same & (results[:, STATUS] == UNSOLVED))
    slope = results[proved, HEAD : HEAD + batch.states.shape[1]]
    moves = batch.states[batch.state_of[others]] - batch.states[batch.state_of[proved]]
    totals = results[proved, VALUE] + moves @ slope
    settled = totals >= results[proved, VALUE]
    results[others[settled]] = results[proved]
    results[others[settled], VALUE] = totals[settled]
