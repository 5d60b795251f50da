"""An LP of the coming stages, as the columns and rows that a subproblem's LP gains by it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from smagic.graph import Floats, Ints, Matrix, Program
from smagic.lp.scaling import Scales
from smagic.lp.subproblem import SubproblemLp


@dataclass(eq=False)
class Lookahead:
    """Holds the sum of an LP's thetas above the optimum of a program, at the outgoing state.

    `build` gives the unscaled program when it is first needed. Its first columns are the state, and
    stand for the LP's `columns`. `incoming` is a usual incoming state of the LP. The optimal basis
    there is kept in `basis`, and every engine starts from it. It is sought from that of a
    similar lookahead, if one is `near`.
    """

    lp: SubproblemLp
    build: Callable[[], Program]
    columns: Ints
    incoming: Floats
    entries: int  # of the program's matrix, roughly
    near: "Lookahead | None" = None
    basis: Any = None

    @cached_property
    def block(self) -> Program:
        """The scaled rows to add. Their columns are the state, the new ones, and the thetas.

        The last row says that the thetas add up to at least the program's cost.
        """
        lp, states = self.lp, len(self.columns)
        program = _with_bounds(_merged(self.build(), states), *lp.bounds(self.columns))
        scales = Scales.of(program)._replace(objective=lp.theta_scale)
        scales.columns[:states] = lp.column_scale[self.columns]
        scaled = scales.applied(program)
        matrix, free = scaled.matrix, np.full(lp.groups, np.inf)
        height, width = matrix.shape[0], matrix.shape[1] + lp.groups
        matrix = Matrix.from_entries(
            (height + 1, width),
            np.append(matrix.row, np.full(width, height)),
            np.append(matrix.column, np.arange(width)),
            np.concatenate([matrix.value, -scaled.cost, np.ones(lp.groups)]),
        )
        bounds = np.append(scaled.lower, -free), np.append(scaled.upper, free)
        sides = np.append(scaled.row_lower, scaled.offset), np.append(scaled.row_upper, np.inf)
        return Program(np.zeros(width), *bounds, np.zeros(width, bool), matrix, *sides)

    def slope(self, duals: Floats) -> Floats:
        """Return what the duals of the block's rows add to the cost-to-go's scaled subgradient."""
        matrix, states = self.block.matrix, len(self.columns)
        terms = np.bincount(matrix.column, matrix.value * duals[matrix.row], states)[:states]
        return np.asarray(-terms[np.argsort(self.columns)], np.float64)


def _merged(program: Program, states: int) -> Program:
    """Make one column of those that rows x - y = 0 hold equal. Each state keeps its own column.

    Such rows hand the state from stage to stage, and are most of a program with many states.
    """
    matrix, (height, width) = program.matrix, program.matrix.shape
    pairs = np.bincount(matrix.row, minlength=height) == 2
    pairs &= np.bincount(matrix.row, matrix.value, height) == 0
    pairs &= (program.row_lower == 0) & (program.row_upper == 0)
    entries = np.flatnonzero(pairs[matrix.row])
    ends = matrix.column[entries[np.argsort(matrix.row[entries], kind="stable")]].reshape(-1, 2)
    leader = np.arange(width)
    while (apart := leader[ends[:, 0]] != leader[ends[:, 1]]).any():
        leaders = leader[ends[apart]]
        np.minimum.at(leader, leaders.max(axis=1), leaders.min(axis=1))
        while (leader != leader[leader]).any():
            leader = leader[leader]
    leader[:states] = np.arange(states)
    kept, place = np.unique(leader, return_inverse=True)
    lower, upper = program.lower[kept], program.upper[kept]
    np.maximum.at(lower, place, program.lower)
    np.minimum.at(upper, place, program.upper)
    shape = height, len(kept)
    return replace(
        program,
        cost=np.bincount(place, program.cost, len(kept)).astype(float),
        lower=lower,
        upper=upper,
        integer=program.integer[kept],
        matrix=Matrix.from_entries(shape, matrix.row, place[matrix.column], matrix.value),
    )


def _with_bounds(program: Program, low: Floats, high: Floats) -> Program:
    """Turn rows on one column into bounds, and drop the empty rows that hold.

    The state is known to lie between `low` and `high`. A tighter bound on it is a row, and so are
    bounds that cross, because a row's violation can be measured.
    """
    matrix, (height, width), states = program.matrix, program.matrix.shape, len(low)
    counts = np.bincount(matrix.row, minlength=height)
    alone = counts[matrix.row] == 1
    row, column, value = matrix.row[alone], matrix.column[alone], matrix.value[alone]
    ends = np.array([program.row_lower[row], program.row_upper[row]]) / value
    implied = np.where(value > 0, ends, ends[::-1])
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, implied[0])
    np.minimum.at(upper, column, implied[1])
    lower[:states][lower[:states] <= low] = -np.inf
    upper[:states][upper[:states] >= high] = np.inf
    as_rows = (np.arange(width) < states) | (lower > upper)
    below, above = (np.flatnonzero(as_rows & np.isfinite(side)) for side in (lower, upper))
    broken = (program.row_lower > 0) | (program.row_upper < 0)
    kept = (counts > 1) | ((counts == 0) & broken)
    bounded = np.append(below, above)
    matrix = Matrix.from_entries(
        (int(kept.sum()) + len(bounded), width),
        np.append((np.cumsum(kept) - 1)[matrix.row[~alone]], kept.sum() + np.arange(len(bounded))),
        np.append(matrix.column[~alone], bounded),
        np.append(matrix.value[~alone], np.ones(len(bounded))),
    )
    row_lower = program.row_lower[kept], lower[below], np.full(len(above), -np.inf)
    row_upper = program.row_upper[kept], np.full(len(below), np.inf), upper[above]
    return replace(
        program,
        lower=np.where(as_rows, -np.inf, lower),
        upper=np.where(as_rows, np.inf, upper),
        matrix=matrix,
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
    )
