"""Solves a MIP so that its solution, with the integers rounded, meets the rows and gives its cost.

HiGHS takes a value within a tolerance of a whole number for that number. Beside a big M, the
difference can buy a great deal for nothing. So each solution is rounded, and the LP that is left is
solved. If that costs more than HiGHS's bound allows, the big Ms are tightened, and we branch on the
integer at fault. Where HiGHS's own bound proves wrong, or is not to be trusted, checked LP
relaxations take its place.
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
from smagic.lp.highs.branch_and_cut import (
    LARGE_BOUND,
    TOLERANCE,
    is_tame,
    sees_all_costs,
    solve_by_highs,
)
from smagic.lp.highs.calls import Status
from smagic.lp.highs.linear import Answer, Gap, find_ray, solve_scaled
from smagic.lp.highs.optimal_bounds import with_optimal_bounds
from smagic.lp.scaling import Scales, lower_quartile
from smagic.lp.tightening import tightened

MOST_BRANCHES = 3000  # of our own search
BEFORE_TIGHTENING = 8  # branches; a longer search repays the LPs that tighten its big Ms
FEW_INTEGERS = 12  # so many can be searched by LPs alone, where HiGHS is not to be trusted
DROWNED = 1e-5  # scaled; where values are typically below this, HiGHS cannot tell them from zero
BROKEN_FRACTION = 0.01  # what an integer's fraction counts for at least, in a row that is broken
CANCELLATION = 1e-15  # of its terms; a difference below this is zero


def solve_held(highs: Any, gap: Gap) -> Answer:
    """Solve the MIP that HiGHS holds. Take its word if it is tame, and rounding changes no row."""
    program = calls.program_in(highs)
    if is_tame(program) and calls.run(highs) in (Status.kOptimal, Status.kSolutionLimit):
        solution, info = highs.getSolution(), highs.getInfo()
        x = np.array(solution.col_value)
        rounded = np.where(program.integer, np.round(x), x)
        if solution.value_valid and checks.row_sums(program, x - rounded)[1].sum() <= TOLERANCE:
            figures = info.mip_dual_bound, info.objective_function_value
            moderate = np.abs(x).max() <= LARGE_BOUND  # a free variable may be far out too
            if moderate and sees_all_costs(program, gap.at(figures[1])):
                return Answer("optimal", *figures, rounded)
    answer = solve_mip(program, gap, highs.halt)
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
        self.gap, self.halt = gap, halt
        self.best = Answer("failed")
        self.broken_row: int | None = None
        self.numbers = count(0, -1)
        integer = program.integer
        lower = np.where(integer, np.ceil(program.lower - TOLERANCE), program.lower)
        upper = np.where(integer, np.floor(program.upper + TOLERANCE), program.upper)
        self.program = replace(program, lower=lower, upper=upper)
        self.open = [_Branch(-np.inf, next(self.numbers), lower, upper, True)]
        self.closed_bound = np.inf  # the least of the branches that are done with

    @property
    def bound(self) -> float:
        return min(self.closed_bound, self.best.objective, *(b.bound for b in self.open[:1]))

    def run(self) -> Answer | None:
        """Search until the gap is closed or the branches are used up. A halt gives None."""
        for explored in range(MOST_BRANCHES):
            if not self.open or self.gap.closed(self.open[0].bound, self.best.objective):
                break
            if self.halt():
                return None
            if explored == BEFORE_TIGHTENING and self.best.x is not None:
                self._start_again()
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

    @property
    def cutoff(self) -> float:
        """The cost above which solutions need not be kept."""
        return self.best.objective + self.gap.at(self.best.objective)

    def _start_again(self) -> None:
        """Go back to the root, if the best solution so far gives narrower bounds."""
        old, new = self.program, with_optimal_bounds(self.program, self.cutoff, self.halt)
        if (new.lower > old.lower).any() or (new.upper < old.upper).any():
            trusted = all(branch.trusted for branch in self.open)
            self.open = [_Branch(self.bound, next(self.numbers), new.lower, new.upper, trusted)]

    def _explore(self, branch: _Branch) -> list[_Branch] | Answer:
        """Bound a branch and try its solution. Return its parts, or the answer if that is known."""
        cutoff = self.cutoff
        program = tightened(replace(self.program, lower=branch.lower, upper=branch.upper), cutoff)
        free = program.integer & (program.lower < program.upper)
        found = self._by_highs(program) if branch.trusted and free.any() else None
        by_highs, found = found is not None, found or self._relaxed(program)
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

    def _by_highs(self, program: Program) -> Answer | None:
        """Return what HiGHS says of a branch, or None if that is better searched by LPs.

        If the program is not tame as it is scaled, it is scaled to the solution of its relaxation.
        """
        program = _without_fixed_integers(program)
        scales, few = (
            Scales.of(program),
            (program.lower < program.upper) @ program.integer.astype(int) <= FEW_INTEGERS,
        )
        if not is_tame(scales.applied(program)):
            relaxed = solve_scaled(program, self.gap, self.halt)
            if relaxed.status in ("infeasible", "unbounded"):
                return relaxed
            if relaxed.x is not None:
                scales = scales.shifted(program, relaxed.x)
                if (
                    0
                    < lower_quartile(np.abs(relaxed.x / scales.columns) * ~program.integer)
                    < DROWNED
                ):
                    return None
        return solve_by_highs(program, scales, self.gap, self.halt, only_tame=bool(few))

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
        matrix, weights = program.matrix, np.ones(len(x))
        np.maximum.at(weights, matrix.column, np.abs(matrix.value))
        free = program.integer & (branch.lower < branch.upper)
        x = np.clip(x, branch.lower, branch.upper)
        broken = checks.row_errors(program, np.where(program.integer, np.round(x), x)) > 1
        involved = np.bincount(matrix.column, broken[matrix.row], len(x)) > 0
        moves = (np.abs(x - np.round(x)) + BROKEN_FRACTION * involved) * weights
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
