"""An equivalent program made only of what HiGHS, GLPK and CBC read alike, and read exactly."""

from dataclasses import dataclass, replace

import numpy as np

from smagic.formats.mps.names import Words, spell_integers
from smagic.graph import Bools, Floats, Matrix, Program

INFINITY = 1e30  # a side or bound of this size is none
CONSTANT = b"~constant"


@dataclass(frozen=True, eq=False)
class Portable:
    """The program's own rows and columns come first, and ours after them."""

    program: Program
    columns: Words
    rows: Words


def portable(program: Program, columns: Words, rows: Words) -> Portable:
    lower, upper = _bounds(program)
    lp = replace(
        program,
        lower=lower,
        upper=upper,
        row_lower=_without_huge(program.row_lower, -np.inf),
        row_upper=_without_huge(program.row_upper, np.inf),
    )
    return _with_constant(_with_crossings(Portable(lp, columns, rows)))


def starts_from_lower(lower: Floats, upper: Floats) -> Bools:
    """Whether a `G` row with a range gives back exactly these sides."""
    with np.errstate(invalid="ignore"):
        exact: Bools = lower + (upper - lower) == upper
    return exact


def _without_huge(limits: Floats, none: float) -> Floats:
    huge = np.isfinite(limits) & (limits >= INFINITY if none > 0 else limits <= -INFINITY)
    return np.where(huge, none, limits) if np.count_nonzero(huge) else limits


def _bounds(program: Program) -> tuple[Floats, Floats]:
    """GLPK refuses an integer column with a fractional bound."""
    lower, upper = _without_huge(program.lower, -np.inf), _without_huge(program.upper, np.inf)
    if not program.integer.any():
        return lower, upper
    return (
        np.where(program.integer, np.ceil(lower - 1e-9), lower),
        np.where(program.integer, np.floor(upper + 1e-9), upper),
    )


def _with_crossings(lp: Portable) -> Portable:
    """An upper limit below its lower one, or one that no range reaches, gets a row of its own."""
    program, matrix = lp.program, lp.program.matrix
    low, high = program.row_lower, program.row_upper
    awkward = np.isfinite(low) & np.isfinite(high) & (low != high)
    if awkward.any():
        exact = starts_from_lower(low, high) | starts_from_lower(-high, -low)
        awkward &= (low > high) | ~exact | (high >= low + INFINITY)
    crossed = program.lower > program.upper
    if not (awkward.any() or crossed.any()):
        return lp
    height, width = matrix.shape
    split, bounded, copied = int(awkward.sum()), np.flatnonzero(crossed), awkward[matrix.row]
    added = height + np.arange(split + len(bounded))
    twin = height + np.cumsum(awkward) - 1
    program = replace(
        program,
        upper=np.where(crossed, np.inf, program.upper),
        matrix=Matrix.from_entries(
            (height + len(added), width),
            np.concatenate([matrix.row, twin[matrix.row[copied]], added[split:]]),
            np.concatenate([matrix.column, matrix.column[copied], bounded]),
            np.concatenate([matrix.value, matrix.value[copied], np.ones(len(bounded))]),
        ),
        row_lower=np.concatenate([low, np.full(len(added), -np.inf)]),
        row_upper=np.concatenate(
            [np.where(awkward, np.inf, high), high[awkward], program.upper[crossed]]
        ),
    )
    names = np.strings.add(b"~upper", spell_integers(added + 1))
    return Portable(program, lp.columns, np.concatenate([lp.rows, names]))


def _with_constant(lp: Portable) -> Portable:
    """Solvers disagree on the sign of the objective's side, and ignore an LP with no columns."""
    program, matrix = lp.program, lp.program.matrix
    height, width = matrix.shape
    if width and not program.offset:
        return lp
    program = replace(
        program,
        cost=np.append(program.cost, program.offset),
        lower=np.append(program.lower, 1.0),
        upper=np.append(program.upper, 1.0),
        integer=np.append(program.integer, False),
        matrix=replace(
            matrix, shape=(height, width + 1), start=np.append(matrix.start, matrix.start[-1])
        ),
        offset=0.0,
    )
    return Portable(program, np.append(lp.columns, CONSTANT), lp.rows)
