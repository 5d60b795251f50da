"""Solves one large program once, such as a deterministic equivalent."""

from dataclasses import replace

import numpy as np

from smagic.errors import HaltedError
from smagic.graph import Node, Program
from smagic.halting import NEVER, Halt
from smagic.lp.data import with_infinities
from smagic.lp.highs import calls
from smagic.lp.highs.integer import solve_mip
from smagic.lp.highs.linear import LP_GAP, Answer, Gap, find_ray, solve_scaled
from smagic.lp.scaling import Scales

LEAST_GAP = 1e-9  # what rounding allows


def solve_program(node: Node, gap: float, halt: Halt = NEVER) -> Answer:
    """Solve the program of a node that has no parameters, factors or successors.

    `gap` is the relative and the absolute gap at which a MIP counts as solved. The answer is
    `failed` if no solution passed its check; if there was none to check, NumericalError is raised.
    """
    program, gap = _with_infinite_bounds(node.program), max(gap, LEAST_GAP)
    try:
        if program.integer.any():
            answer = solve_mip(program, Gap(gap, gap), halt)
        else:
            answer = solve_scaled(program, Gap(LP_GAP, LP_GAP), halt)
    except HaltedError:
        return Answer("stopped")
    if answer.status == "failed" and answer.x is None and answer.broken_row is None:
        highs = calls.holding(Scales.of(program).applied(program))
        calls.fail(highs, f"HiGHS could not solve {node.title}")
    return answer


def has_ray(recession: Program, halt: Halt) -> bool:
    """Say whether a recession problem has a ray that gains and passes its check.

    Its bounds that are not zero only cut the rays to a length, and are left out.
    """
    lower = np.where(recession.lower < 0, -np.inf, 0.0)
    program = replace(recession, lower=lower, upper=np.where(recession.upper > 0, np.inf, 0.0))
    return find_ray(Scales.of(program).applied(program), halt) is not None


def _with_infinite_bounds(program: Program) -> Program:
    bounds = program.lower, program.upper, program.row_lower, program.row_upper
    lower, upper, row_lower, row_upper = (with_infinities(ends.copy()) for ends in bounds)
    return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
