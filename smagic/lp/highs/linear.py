"""Solves an LP so that the answer has passed a check against its data, whatever its scaling.

An optimum must meet the rows, and have duals that prove its cost. Infeasibility needs Farkas
multipliers, and unboundedness a feasible point and a ray. Where HiGHS gives no such answer, the LP
is scaled anew and solved again with other options.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from smagic.graph import Floats, Program
from smagic.halting import Halt
from smagic.lp import checks
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.phase_one import least_violation
from smagic.lp.scaling import LARGEST_FITTED_COST, Scales

# The tries: the powers of two by which values and costs are scaled down, and HiGHS's options.
TRIES: tuple[tuple[int, int, dict[str, Any]], ...] = (
    (0, 0, {}),
    (0, 0, {"presolve": "off"}),
    (0, 0, {"presolve": "off", "simplex_strategy": 4}),
    (12, 0, {"presolve": "off"}),
    (0, 12, {"presolve": "off"}),
    (24, 12, {"presolve": "off"}),
    (36, 12, {"presolve": "off"}),
    (-12, 0, {"presolve": "off"}),
    (0, 0, {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-7}),
    (12, 12, {"presolve": "off", "solver": "ipm"}),
)
LP_GAP = 1e-8  # that the duals of an LP may leave open
REFITS = 2  # of the scaling to a solution that failed its check, within one try
RAY_LENGTH = 2.0**10
LARGE_LP, LARGEST_FIRST_COST = 10_000, 2.0**20  # nonzeros; the scaled costs of its first try


class Gap(NamedTuple):
    """How far a cost may lie above a bound: a share of its size, or an amount if that is more."""

    relative: float
    absolute: float

    def at(self, objective: float) -> float:
        return max(self.relative * abs(objective), self.absolute)

    def closed(self, bound: float, objective: float) -> bool:
        return objective < np.inf and objective - bound <= self.at(objective)

    def scaled(self, scales: Scales) -> "Gap":
        return Gap(self.relative, self.absolute / scales.objective)

    def over(self, divisor: float) -> "Gap":
        return Gap(self.relative / divisor, self.absolute / divisor)


@dataclass(frozen=True, eq=False)
class Answer:
    """Holds a minimization's status, its proven bound, and the best solution found.

    The status is `stopped` after a halt or a limit, and `failed` if no answer passed its check.
    """

    status: Literal["optimal", "stopped", "failed", "infeasible", "unbounded"]
    bound: float = -np.inf
    objective: float = np.inf
    x: Floats | None = None
    duals: Floats | None = None  # of the rows, if there are no integers
    broken_row: int | None = None  # the row that a solution violated most, if that is the failure

    def unscaled(self, scales: Scales) -> "Answer":
        """Return the answer to a scaled program in the terms of the original."""
        return replace(
            self,
            bound=self.bound * scales.objective,
            objective=self.objective * scales.objective,
            x=None if self.x is None else self.x * scales.columns,
            duals=None if self.duals is None else self.duals * scales.objective / scales.rows,
        )


def solve_scaled(program: Program, gap: Gap, halt: Halt) -> Answer:
    """Scale a program, and solve it with any integers relaxed."""
    scales = Scales.of(program)
    relaxation = replace(scales.applied(program), integer=np.zeros_like(program.integer))
    return solve_lp(relaxation, gap.scaled(scales), halt).unscaled(scales)


def solve_lp(program: Program, gap: Gap, halt: Halt) -> Answer:
    """Solve a program without integers, which should be scaled. A halt raises HaltedError."""
    height, width = program.matrix.shape
    failure, classified = Answer("failed"), False
    for values, costs, options in _tries(program):
        unit = 2.0**values
        scales = Scales(np.full(width, unit), np.full(height, unit), unit * 2.0**costs)
        for x, duals in _solutions(program, scales, gap, halt, options):
            errors, objective = checks.row_errors(program, x), program.objective(x)
            if errors.max(initial=0.0) > 1:
                failure = Answer("failed", broken_row=int(errors.argmax()))
            elif checks.may_have_ray(program, duals) and find_ray(program, halt) is not None:
                return Answer("unbounded")
            elif checks.duality_gap(program, x, duals) <= gap.at(objective):
                return Answer("optimal", objective, objective, x, duals)
        if not classified and (answer := _without_optimum(program, halt)):
            return answer
        classified = True
    return failure


def _tries(program: Program) -> tuple[tuple[int, int, dict[str, Any]], ...]:
    """Return the tries, of which the first for a large LP has no large cost.

    The scaling lifts the cheaper costs into view. In a deep tree those belong to rare scenarios, so
    the root's costs become huge, and HiGHS's dual simplex method gives up on their duals. On a
    large LP the later tries take long. A cost that this one hides is caught by the check, and the
    solve that follows starts from this one's basis.
    """
    excess = np.abs(program.cost).max(initial=0.0) / LARGEST_FIRST_COST
    if excess <= 1 or len(program.matrix.value) < LARGE_LP:
        return TRIES
    return ((0, int(np.ceil(np.log2(excess))), {}), *TRIES)


def _solutions(
    program: Program, scales: Scales, gap: Gap, halt: Halt, options: dict[str, Any]
) -> Iterator[tuple[Floats, Floats]]:
    """Yield HiGHS's optimum with its duals, and then those under a scaling fitted to the last."""
    # A rare scenario's costs are tiny, and would fall below the usual dual tolerance.
    options, basis = {"dual_feasibility_tolerance": 1e-9} | options, None
    for _ in range(1 + REFITS):
        highs = calls.holding(scales.applied(program), halt, **options)
        if basis:
            highs.setBasis(basis)
        if calls.run(highs) != Status.kOptimal:
            return
        solution, basis = highs.getSolution(), highs.getBasis()
        x = np.clip(
            np.array(solution.col_value[:-1]) * scales.columns, program.lower, program.upper
        )
        yield x, np.array(solution.row_dual) * scales.objective / scales.rows
        scales = scales.fitted(program, x, gap.at(program.objective(x)))


def _without_optimum(program: Program, halt: Halt) -> Answer | None:
    """Return the answer if the LP is proved infeasible or unbounded."""
    if not (violation := least_violation(program, halt)):
        return None
    if violation.significant(0) or violation.breaks(program):
        return Answer("infeasible", np.inf)
    if checks.row_errors(program, violation.point).max(initial=0.0) > 1:
        return None
    return None if find_ray(program, halt) is None else Answer("unbounded")


def find_ray(program: Program, halt: Halt) -> Floats | None:
    """Return a direction that meets all the rows and bounds without end and gains, or None."""
    rays = checks.recession_program(program, RAY_LENGTH)
    moving = np.abs(rays.cost[(rays.lower < rays.upper) & (rays.cost != 0)])
    if not len(moving):
        return None
    # Whatever the sizes of the other costs, the smallest must be seen.
    rays = replace(rays, cost=rays.cost / max(moving.min(), moving.max() / LARGEST_FITTED_COST))
    for presolve in "on", "off":
        highs = calls.holding(rays, halt, presolve=presolve, primal_feasibility_tolerance=1e-10)
        if calls.run(highs) == Status.kOptimal:
            ray: Floats = np.clip(highs.getSolution().col_value[:-1], rays.lower, rays.upper)
            ray[np.abs(ray) < checks.ROUNDING * np.abs(ray).max(initial=0.0) / 100] = 0
            gain, terms = -rays.cost @ ray, np.abs(rays.cost) @ np.abs(ray)
            if gain <= checks.LEAST_GAIN * terms:
                return None
            if not checks.broken_by_ray(rays, ray).any():
                return ray
    return None
