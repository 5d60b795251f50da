"""Solves a MIP so that its solution, with the integers rounded, meets the rows and gives its cost.

HiGHS takes a value within a tolerance of a whole number for that number. Beside a big M, the
difference can buy a great deal for nothing. So each solution is rounded, and the LP that is left is
solved. If that costs more than HiGHS's bound allows, the big Ms are tightened, and we branch on the
integer at fault. Where HiGHS's own bound proves wrong, the LP relaxation takes its place.
"""

import heapq
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from smagic.errors import HaltedError
from smagic.graph import Floats, Matrix, Program
from smagic.halting import Halt
from smagic.lp import checks
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.linear import Answer, Gap, find_ray, solve_scaled
from smagic.lp.scaling import Scales
from smagic.lp.tightening import tightened

TOLERANCE = 1e-7  # HiGHS's, on integers and on scaled rows
STRICT_TOLERANCE = 1e-9  # for a program with a big M
BIG_M = 2.0**20  # scaled; with a coefficient beyond this, HiGHS never gets a program as it stands
MOST_BRANCHES = 500  # of our own search, each of which is a MIP
SMALL_MIP = 5000  # nonzeros
CANCELLATION = 1e-15  # of its terms; a difference below this is zero
SOLUTION_IS_FEASIBLE = 2


def mip_options(gap: Gap, entries: int) -> dict[str, Any]:
    """Return HiGHS's options for a scaled MIP with so many nonzeros."""
    return {
        "mip_rel_gap": gap.relative,
        "mip_abs_gap": gap.absolute,
        "mip_feasibility_tolerance": TOLERANCE,
        # This heuristic has a fixed cost that dwarfs the solve of a small program.
        "mip_heuristic_run_feasibility_jump": entries > SMALL_MIP,
    }


def solve_held(highs: Any, weights: Floats, gap: Gap) -> Answer:
    """Solve the MIP that HiGHS holds, and take its word if rounding changes no row.

    `weights` has the largest coefficient of each integer column, and zero for the others.
    """
    if weights.max() <= BIG_M and calls.run(highs) in (Status.kOptimal, Status.kSolutionLimit):
        solution, info = highs.getSolution(), highs.getInfo()
        x = np.array(solution.col_value)
        if solution.value_valid and weights @ np.abs(x - np.round(x)) <= TOLERANCE:
            figures = info.mip_dual_bound, info.objective_function_value
            return Answer("optimal", *figures, np.where(weights > 0, np.round(x), x))
    answer = solve_mip(calls.program_in(highs), gap, highs.halt)
    if answer.status == "stopped":
        raise HaltedError
    return answer


def solve_mip(program: Program, gap: Gap, halt: Halt) -> Answer:
    """Solve a MIP. After a halt it returns the best so far."""
    search = _Search(program, gap, halt)
    with suppress(HaltedError):
        if (end := search.run()) is not None:
            return end
    return replace(search.best, status="stopped", bound=search.bound)


@dataclass(order=True)
class _Branch:
    """A part of the search, with narrower bounds on the integers."""

    bound: float
    number: int  # falls as branches are made, so that ties go to the deepest
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    trusted: bool = field(compare=False)  # whether HiGHS's bounds are believed here


class _Search:
    """Best-first branch and bound, in which HiGHS solves each branch as a MIP."""

    def __init__(self, program: Program, gap: Gap, halt: Halt) -> None:
        self.program, self.gap, self.halt = program, gap, halt
        self.best = Answer("failed")
        self.broken_row: int | None = None
        self.numbers = count(0, -1)
        integer = program.integer
        lower = np.where(integer, np.ceil(program.lower - STRICT_TOLERANCE), program.lower)
        upper = np.where(integer, np.floor(program.upper + STRICT_TOLERANCE), program.upper)
        self.open = [_Branch(-np.inf, next(self.numbers), lower, upper, True)]
        self.closed_bound = np.inf  # the least of the branches that are done with

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.best.objective, *(b.bound for b in self.open[:1]))

    def run(self) -> Answer | None:
        """Search until the gap is closed or the branches are used up. A halt gives None."""
        for _ in range(MOST_BRANCHES):
            if not self.open or self.gap.closed(self.open[0].bound, self.best.objective):
                break
            if self.halt():
                return None
            parts = self._explore(self.open[0])
            if isinstance(parts, Answer):
                return parts
            heapq.heappop(self.open)
            for part in parts:
                heapq.heappush(self.open, part)
        if self.bound == np.inf:
            return Answer("infeasible", np.inf)
        if self.gap.closed(self.bound, self.best.objective):
            return replace(self.best, status="optimal", bound=self.bound)
        return replace(self.best, status="failed", bound=self.bound, broken_row=self.broken_row)

    def _explore(self, branch: _Branch) -> list[_Branch] | Answer:
        """Bound a branch and try its solution. Return its parts, or the answer if that is known."""
        cutoff = self.best.objective + self.gap.at(self.best.objective)
        program = tightened(replace(self.program, lower=branch.lower, upper=branch.upper), cutoff)
        free = program.integer & (program.lower < program.upper)
        by_highs = branch.trusted and bool(free.any())
        found = _by_highs(program, self.gap, self.halt) if by_highs else self._relaxed(program)
        if by_highs and found.status in ("failed", "unbounded"):
            if find_ray(Scales.of(program).applied(program), self.halt) is not None:
                return self._unbounded_if_feasible()
            return [replace(branch, trusted=False)]
        if found.status == "unbounded":
            return self._unbounded_if_feasible()
        # Tightening keeps only the optima that cost at most the cutoff.
        bound = max(branch.bound, min(found.bound, cutoff))
        if found.x is not None:
            cost = self._try(found.x)
            if by_highs and bound - cost > self.gap.at(cost):
                return [replace(branch, trusted=False)]
        if found.status == "stopped":
            branch.bound = bound
            heapq.heapify(self.open)
            raise HaltedError
        if found.x is None or not free.any() or self.gap.closed(bound, self.best.objective):
            self.closed_bound = min(self.closed_bound, bound)
            return []
        return self._split(replace(branch, bound=bound), program, found.x)

    def _relaxed(self, program: Program) -> Answer:
        return solve_scaled(_without_fixed_integers(program), self.gap.over(10), self.halt)

    def _try(self, x: Floats) -> float:
        """Round a solution's integers, solve for the rest, and return the cost. Keep the best."""
        program, integer = self.program, self.program.integer
        rounded = np.clip(np.where(integer, np.round(x), x), program.lower, program.upper)
        errors = checks.row_errors(program, rounded)
        if errors.max(initial=0.0) > 1:
            self.broken_row = int(errors.argmax())
        elif self.halt():  # there is no time for the LP
            self._keep(Answer("failed", -np.inf, program.objective(rounded), rounded))
        if self.halt():
            return np.inf
        lower, upper = (np.where(integer, rounded, ends) for ends in (program.lower, program.upper))
        found = self._relaxed(replace(program, lower=lower, upper=upper))
        if found.status == "optimal":
            self._keep(replace(found, duals=None))
        return found.objective

    def _keep(self, found: Answer) -> None:
        if found.objective < self.best.objective:
            self.best = found

    def _split(self, branch: _Branch, program: Program, x: Floats) -> list[_Branch]:
        """Branch on the integer whose rounding moves a row most."""
        weights = np.zeros(len(x))
        np.maximum.at(weights, program.matrix.column, np.abs(program.matrix.value))
        free = program.integer & (branch.lower < branch.upper)
        x = np.clip(x, branch.lower, branch.upper)
        moves = np.abs(x - np.round(x)) * (1 + weights)
        column = int(np.where(free, moves if moves[free].any() else weights, -1.0).argmax())
        below = min(np.floor(x[column]), branch.upper[column] - 1)
        lower, upper = branch.lower.copy(), branch.upper.copy()
        lower[column], upper[column] = below + 1, below
        return [
            replace(branch, number=next(self.numbers), lower=lower),
            replace(branch, number=next(self.numbers), upper=upper),
        ]

    def _unbounded_if_feasible(self) -> Answer:
        """Judge a MIP whose relaxation has a ray. With rational data, the MIP has it too."""
        costless = replace(self.program, cost=np.zeros_like(self.program.cost))
        found = solve_mip(costless, self.gap, self.halt)
        if found.status == "infeasible":
            return found
        return Answer("unbounded" if found.x is not None else found.status)


def _without_fixed_integers(program: Program) -> Program:
    """Move the fixed integers from the matrix to the right-hand sides, big Ms and all."""
    matrix, fixed = program.matrix, program.integer & (program.lower == program.upper)
    moved, terms = checks.row_sums(program, np.where(fixed, program.lower, 0.0))
    kept = ~fixed[matrix.column]
    rest = Matrix.from_entries(
        matrix.shape, matrix.row[kept], matrix.column[kept], matrix.value[kept]
    )
    sides = np.array([program.row_lower, program.row_upper]) - moved
    sides[np.abs(sides) <= CANCELLATION * terms] = 0
    return replace(program, matrix=rest, row_lower=sides[0], row_upper=sides[1])


def _by_highs(program: Program, gap: Gap, halt: Halt) -> Answer:
    """Return what HiGHS says of a MIP. That it is infeasible must hold without presolve too."""
    scales = Scales.of(program := _without_fixed_integers(program))
    scaled = scales.applied(program)
    matrix = scaled.matrix
    options = mip_options(gap.scaled(scales).over(2), len(matrix.row))
    if (np.abs(matrix.value[program.integer[matrix.column]]) > BIG_M).any():
        options["mip_feasibility_tolerance"] = STRICT_TOLERANCE
    highs = calls.holding(scaled, halt, **options)
    if (status := calls.run_once(highs)) not in (Status.kOptimal, *calls.HALTED):
        highs = calls.holding(scaled, halt, presolve="off", **options)
        status = calls.run_once(highs)
    if status == Status.kInfeasible:
        return Answer("infeasible", np.inf)
    if status not in (Status.kOptimal, *calls.HALTED):
        return Answer("failed")
    info = highs.getInfo()
    found = Answer("optimal" if status == Status.kOptimal else "stopped", info.mip_dual_bound)
    if info.primal_solution_status == SOLUTION_IS_FEASIBLE:
        x = np.array(highs.getSolution().col_value[:-1])
        found = replace(found, objective=info.objective_function_value, x=x)
    return found.unscaled(scales)
