"""Calls HiGHS with its statuses checked, and retries a solve that decides nothing."""

import os
import tempfile
from collections.abc import Callable
from typing import Any, NoReturn

import highspy
import numpy as np

from smagic.errors import NumericalError
from smagic.graph import Floats
from smagic.lp.subproblem import SubproblemLp

Halted = Callable[[], bool]  # tells whether a time limit or an interrupt has come
Status = highspy.HighsModelStatus
UNBOUNDED = (Status.kUnbounded, Status.kUnboundedOrInfeasible)
HALTED = (Status.kTimeLimit, Status.kInterrupt)
DECIDED = (Status.kOptimal, Status.kInfeasible, *UNBOUNDED, *HALTED)
SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller ones

# The options to try, in turn, on an LP that a solve left undecided. Each try starts cold.
RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4, "presolve": "off"},
    {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "off"},
)


def new_highs(**options: Any) -> Any:
    """Return a silent, single-threaded HiGHS object with these options."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    defaults = {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_COEFFICIENT}
    for name, value in (defaults | options).items():
        checked(highs, highs.setOptionValue(name, value), f"the option {name}")
    return highs


def checked(highs: Any, status: Any, what: str) -> None:
    """Raise if a call failed. HiGHS does not: after an error it keeps the model as it was."""
    if status == highspy.HighsStatus.kError:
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


def run_once(highs: Any) -> Any:
    """Solve with no retries, and return the model's status."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # The caller's own use of HiGHS has fixed the number of threads; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def run(highs: Any) -> Any:
    """Solve from the basis at hand, retry if that decides nothing, and return the status."""
    status = run_once(highs)
    return status if status in DECIDED else retry(highs, DECIDED)


def retry(highs: Any, accepted: tuple[Any, ...]) -> Any:
    """Solve with each of the RETRIES until a status is accepted, and return the last status."""
    for options in RETRIES:
        usual = {name: highs.getOptionValue(name)[1] for name in options}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.clearSolver()
        status = run_once(highs)
        for name, value in usual.items():
            highs.setOptionValue(name, value)
        if status in accepted:
            break
    return status


def interrupt_when(highs: Any, halted: Halted) -> None:
    """Let a long solve be stopped. The callbacks also give Python's signal handlers their turn."""

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(lambda event: event.interrupt(halted()))
