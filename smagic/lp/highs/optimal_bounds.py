"""Bounds the variables behind big Ms by LPs, where propagation from row to row finds no bound.

Each LP takes some of them as far as they can go in the relaxation, at a cost of at most that of a
known solution. This is optimization-based bound tightening.
"""

from dataclasses import replace

import numpy as np

from smagic.graph import Bools, Matrix, Program
from smagic.halting import Halt
from smagic.lp.highs.linear import Gap, solve_scaled
from smagic.lp.scaling import Scales

LAZY = 2.0**14  # scaled; an integer's coefficient beyond this counts as a big M
MOST_LPS, MOST_ENTRIES = 100, 2_000_000  # in all; beyond these, variables share an LP
MARGIN = 1.01  # on the distance that a variable can go


def with_optimal_bounds(program: Program, cutoff: float, halt: Halt) -> Program:
    """Return the program with narrower bounds, which hold wherever the cost is at most `cutoff`."""
    matrix, scales = program.matrix, Scales.of(program)
    row, column = matrix.row, matrix.column
    big = program.integer[column] & (np.abs(scales.applied(program).matrix.value) > LAZY)
    lazy = np.bincount(row, big, matrix.shape[0]) > 0
    relaxation, bounds = _within_cutoff(program, lazy, cutoff), [program.lower, program.upper]
    most = int(np.clip(MOST_ENTRIES // (1 + len(row)), 1, MOST_LPS))
    for way in 1, -1:
        limited = np.isfinite(
            np.where(way * matrix.value > 0, program.row_upper[row], program.row_lower[row])
        )
        wanted = np.unique(column[lazy[row] & limited & ~program.integer[column]])
        start, ends = bounds[way < 0], bounds[way > 0].copy()
        for group in np.array_split(wanted, min(most, len(wanted))) if len(wanted) else ():
            # Each is at most the sum of them all, as long as none can go the other way.
            if len(group) > 1 and not len(group := group[np.isfinite(start[group])]):
                continue
            cost, origin = np.zeros(len(ends)), np.nan_to_num(start[group], posinf=0.0, neginf=0.0)
            cost[group] = -way / scales.columns[group]
            far = solve_scaled(replace(relaxation, cost=cost), Gap(1e-4, 1e-4), halt)
            if far.status == "optimal":
                reach = cost[group] @ origin - far.bound
                reach += (MARGIN - 1) * abs(reach) + 1e-3
                ends[group] = way * np.minimum(
                    way * ends[group], way * origin + reach * scales.columns[group]
                )
        bounds[way > 0] = ends
    return replace(program, lower=bounds[0], upper=bounds[1])


def _within_cutoff(program: Program, left_out: Bools, cutoff: float) -> Program:
    """Return the program without some rows, and with its objective as one more row."""
    matrix, costed = program.matrix, np.flatnonzero(program.cost)
    (height, width), kept = matrix.shape, ~left_out[matrix.row]
    return replace(
        program,
        matrix=Matrix.from_entries(
            (height + 1, width),
            np.append(matrix.row[kept], np.full(len(costed), height)),
            np.append(matrix.column[kept], costed),
            np.append(matrix.value[kept], program.cost[costed]),
        ),
        row_lower=np.append(np.where(left_out, -np.inf, program.row_lower), -np.inf),
        row_upper=np.append(np.where(left_out, np.inf, program.row_upper), cutoff - program.offset),
        offset=0.0,
    )
