"""Finds the least violation of an LP's rows, which proves infeasibility and gives a cut.

    minimize sum(u + v)  subject to  lower <= A x + u - v <= upper,  u, v >= 0,  x within its bounds

This LP has an optimum unless bounds cross, so it also serves where HiGHS gives no dual ray.
"""

from dataclasses import dataclass, replace

import numpy as np

from smagic.graph import Floats, Program
from smagic.halting import Halt
from smagic.lp import checks
from smagic.lp.highs import calls
from smagic.lp.scaling import Scales

TOLERANCE = 5e-7  # of scaled rows; above the engines' own, so that a cut always moves the parent
STATE_ERROR = 1e-10  # the relative rounding error allowed in the incoming state
# The tries: by how much all values are scaled down, and HiGHS's options.
TRIES: tuple[tuple[float, dict[str, int]], ...] = (
    (1.0, {}),
    (1.0, {"simplex_strategy": 4}),
    (2.0**12, {}),
    (2.0**24, {}),
    (2.0**36, {}),
)


@dataclass(frozen=True)
class Violation:
    """Holds the optimum of phase one.

    `total` is convex in the fixed columns, and zero where the LP is feasible. So every feasible
    state x has total + subgradient . (x - trial state) <= 0, which is the feasibility cut.
    """

    total: float
    subgradient: Floats  # in each column
    point: Floats
    shortfall: Floats  # what each row's activity lacks; negative for an excess
    proved: bool  # whether the duals are a proof of infeasibility that passed its check

    def significant(self, parameters: int) -> bool:
        """Say whether it is proved, and more than tolerances and the state's rounding explain."""
        slopes = np.abs(self.subgradient[:parameters])
        terms = float(slopes @ np.abs(self.point[:parameters]))
        return (
            self.proved and self.total > TOLERANCE * slopes.max(initial=1.0) + STATE_ERROR * terms
        )

    def breaks(self, program: Program) -> bool:
        """Say whether it is proved, and large beside the terms of a row, whatever the scaling."""
        return self.proved and bool(checks.row_errors(program, self.point).max(initial=0.0) > 1)

    def relaxed(self, program: Program) -> Program:
        """Return the program with the bounds of each violated row widened by twice that much."""
        room = 2 * np.abs(self.shortfall)
        lower, upper = program.row_lower - room, program.row_upper + room
        return replace(program, row_lower=lower, row_upper=upper)


def least_violation(program: Program, halt: Halt) -> Violation | None:
    """Solve phase one for the continuous relaxation of a scaled program, or return None.

    Crossed bounds make every state infeasible, and give the cut 1 <= 0.
    """
    m, n = program.matrix.shape
    lower, upper = (
        np.append(program.lower, program.row_lower),
        np.append(program.upper, program.row_upper),
    )
    if (lower - upper > TOLERANCE / 5).any():
        return Violation(1.0, np.zeros(n), np.zeros(n), np.zeros(m), True)
    relaxation = replace(program, cost=np.zeros(n), offset=0.0, integer=np.zeros(n, bool))
    ones, rows = np.ones(2 * m), np.arange(2 * m, dtype=np.int32)
    entries = 2 * m, rows, rows % max(m, 1), np.repeat([1.0, -1.0], m)
    presolve = "on" if len(program.matrix.value) > calls.WATCHED_ENTRIES else "off"
    tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
    for unit, options in TRIES:
        scaled = Scales(np.full(n, unit), np.full(m, unit), unit).applied(relaxation)
        highs = calls.holding(scaled, halt, presolve=presolve, **tolerances, **options)
        added = highs.addCols(2 * m, ones, 0 * ones, np.inf * ones, *entries)
        calls.checked(highs, added, "a phase-one LP")
        if calls.run(highs) != calls.Status.kOptimal:
            continue
        solution, total = highs.getSolution(), unit * highs.getObjectiveValue()
        point, _, up, down = np.split(unit * np.array(solution.col_value), [n, n + 1, n + 1 + m])
        proved = total > 0 and checks.proves_infeasible(program, np.array(solution.row_dual))
        return Violation(total, np.array(solution.col_dual[:n]), point, up - down, proved)
    return None
