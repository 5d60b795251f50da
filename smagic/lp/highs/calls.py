"""Calls HiGHS with its statuses checked, and with limits on its time and its iterations."""

import os
import tempfile
from typing import Any, NoReturn

import highspy
import numpy as np

from smagic.errors import HaltedError, NumericalError
from smagic.graph import Floats, Matrix, Program
from smagic.halting import NEVER, Halt
from smagic.lp.highs.watch import Watch
from smagic.lp.subproblem import SubproblemLp

Status = highspy.HighsModelStatus
UNBOUNDED = (Status.kUnbounded, Status.kUnboundedOrInfeasible)
HALTED = (Status.kTimeLimit, Status.kInterrupt)
DECIDED = (Status.kOptimal, Status.kInfeasible, *UNBOUNDED, *HALTED)
SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller ones
LARGEST_NUMBER = 1e100  # scaling may take a finite number past 1e20, which is HiGHS's infinity
WATCHED_ENTRIES = 5000  # a larger LP asks at each pivot whether to halt, which a small one feels
FEWEST_PIVOTS, PIVOTS_PER_LINE = 20_000, 50  # the limit, with so many for each row and column

_ERROR = highspy.HighsStatus.kError.value
_DEFAULTS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": SMALLEST_COEFFICIENT,
    "large_matrix_value": LARGEST_NUMBER,
    "infinite_bound": LARGEST_NUMBER,
    "infinite_cost": LARGEST_NUMBER,
    "ipm_iteration_limit": 200,
}


def new_highs(halt: Halt = NEVER, **options: Any) -> Any:
    """Return a silent, single-threaded HiGHS object with these options, which obeys a halt."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.halt, highs.watched, highs.timed = halt, False, False
    for name, value in (_DEFAULTS | options).items():
        checked(highs, highs.setOptionValue(name, value), f"the option {name}")
    return highs


def checked(highs: Any, status: Any, what: str) -> None:
    """Raise if a call failed. HiGHS does not: after an error it keeps the model as it was."""
    if status.value == _ERROR:  # comparing the enums themselves is slow
        fail(highs, f"HiGHS refused {what}")


def fail(highs: Any, problem: str) -> NoReturn:
    """Save the LP to a file, and raise a `NumericalError` that names the file."""
    handle, path = tempfile.mkstemp(prefix="smagic-", suffix=".mps")
    os.close(handle)
    highs.writeModel(path)
    raise NumericalError(f"{problem}; the LP, as scaled, is saved in {path}")


def load(highs: Any, lp: SubproblemLp, data: Floats, integer: bool) -> None:
    """Pass HiGHS the LP with the given data vector, as a MIP if `integer`.

    One more column, fixed at zero, keeps HiGHS from ignoring the rows of an empty LP.
    """
    at, n = lp.layout, lp.layout.columns
    cost, lower, upper, coefficients = at.split(data)
    columns = [np.append(vector[:n], 0.0) for vector in (cost, lower, upper)]
    kinds = np.append(lp.integer & integer, False).astype(np.int32)
    status = highs.passModel(
        *(n + 1, at.rows, len(coefficients), int(highspy.MatrixFormat.kRowwise)),
        *(int(highspy.ObjSense.kMinimize), data[at.offset], *columns, lower[n:], upper[n:]),
        *(lp.row_start.astype(np.int32), lp.column.astype(np.int32), coefficients, kinds),
    )
    checked(highs, status, f"the LP of {lp.nodes[0].title}")
    limit_work(highs, bool(kinds.any()))


def holding(program: Program, halt: Halt = NEVER, **options: Any) -> Any:
    """Return a new HiGHS object that holds a program, with one more column as in `load`."""
    highs, matrix = new_highs(halt, **options), program.matrix
    columns = [np.append(vector, 0.0) for vector in (program.cost, program.lower, program.upper)]
    starts = np.append(matrix.start, matrix.start[-1]).astype(np.int32)
    status = highs.passModel(
        *(matrix.shape[1] + 1, matrix.shape[0], len(matrix.value)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), program.offset),
        *(*columns, program.row_lower, program.row_upper),
        *(starts, matrix.row.astype(np.int32), matrix.value),
        np.append(program.integer, False).astype(np.int32),
    )
    checked(highs, status, "a program")
    limit_work(highs, bool(program.integer.any()))
    return highs


def program_in(highs: Any) -> Program:
    """Return a copy of the program that a HiGHS object holds."""
    highs.ensureColwise()
    lp = highs.getLp()
    held, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    column = np.repeat(np.arange(shape[1]), np.diff(held.start_))
    matrix = Matrix.from_entries(shape, held.index_, column, held.value_)
    integer = np.zeros(shape[1], bool)
    integer[[j for j, kind in enumerate(lp.integrality_) if int(kind)]] = True
    cost, lower, upper, row_lower, row_upper = map(
        np.array, (lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_)
    )
    return Program(cost, lower, upper, integer, matrix, row_lower, row_upper, lp.offset_)


def limit_work(highs: Any, integer: bool) -> None:
    """Keep the model just passed from cycling for good, and let a long solve be interrupted.

    The callbacks also give Python's signal handlers their turn.
    """
    if not integer:
        most = FEWEST_PIVOTS + PIVOTS_PER_LINE * (highs.getNumRow() + highs.getNumCol())
        highs.setOptionValue("simplex_iteration_limit", min(most, 2**31 - 1))
    long = integer or highs.getNumNz() > WATCHED_ENTRIES
    if long and highs.halt is not NEVER and not highs.watched:
        highs.watched, halt = True, highs.halt
        if isinstance(halt, Watch):
            halt.follow(highs)
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt(halt()))


def run_once(highs: Any) -> Status:
    """Solve, and return the model's status. It raises HaltedError rather than start too late."""
    if not (seconds := highs.halt.seconds_left):
        raise HaltedError
    # Presolve calls nobody back. HiGHS counts its limit over the object's whole life.
    if highs.timed or seconds < np.inf:
        highs.timed = True
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    if highs.run().value == _ERROR and highs.getModelStatus() == Status.kNotset:
        # The caller's own use of HiGHS has fixed the number of threads; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
        highs.setOptionValue("threads", 1)
    else:
        # Or else our one thread would be fixed for the caller.
        highspy.Highs.resetGlobalScheduler(False)
    status: Status = highs.getModelStatus()
    return status


def run(highs: Any) -> Status:
    """Solve from the basis at hand, and from none if that decides nothing. A halt raises."""
    if (status := run_once(highs)) not in DECIDED:
        highs.clearSolver()
        status = run_once(highs)
    if status in HALTED:
        raise HaltedError
    return status
