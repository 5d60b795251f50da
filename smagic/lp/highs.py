"""HiGHS, with its statuses checked and a ladder of retries."""

import os
import tempfile
from collections.abc import Callable
from typing import Any, NoReturn

import highspy
import numpy as np

from smagic.errors import NumericalError
from smagic.graph import Floats
from smagic.lp.form import Form

Status = highspy.HighsModelStatus
UNBOUNDED = (Status.kUnbounded, Status.kUnboundedOrInfeasible)
HALTED = (Status.kTimeLimit, Status.kInterrupt)
DECIDED = (Status.kOptimal, Status.kInfeasible, *UNBOUNDED, *HALTED)
SMALLEST_COEFFICIENT = 1e-12  # HiGHS drops smaller ones

# Each rung starts cold.
LADDER: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4, "presolve": "off"},
    {"primal_feasibility_tolerance": 1e-6, "dual_feasibility_tolerance": 1e-7},
    {"solver": "ipm", "presolve": "off"},
)


def new_highs(**options: Any) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    defaults = {"output_flag": False, "threads": 1, "small_matrix_value": SMALLEST_COEFFICIENT}
    for name, value in (defaults | options).items():
        checked(highs, highs.setOptionValue(name, value), f"the option {name}")
    return highs


def checked(highs: Any, status: Any, what: str) -> None:
    """HiGHS does not raise: after an error it goes on with the model as it was."""
    if status == highspy.HighsStatus.kError:
        fail(highs, f"HiGHS refused {what}")


def fail(highs: Any, problem: str) -> NoReturn:
    handle, path = tempfile.mkstemp(prefix="smagic-", suffix=".mps")
    os.close(handle)
    highs.writeModel(path)
    raise NumericalError(f"{problem}; the LP, as scaled, is saved in {path}")


def load(highs: Any, form: Form, data: Floats, integer: bool) -> None:
    """One more column, fixed at zero, keeps HiGHS from ignoring the rows of an empty LP."""
    at, n = form.layout, form.layout.columns
    cost, lower, upper, coefficients = at.split(data)
    columns = [np.append(vector[:n], 0.0) for vector in (cost, lower, upper)]
    kinds = np.append(form.integer & integer, False).astype(np.int32)
    status = highs.passModel(
        *(n + 1, at.rows, len(coefficients), int(highspy.MatrixFormat.kRowwise)),
        *(int(highspy.ObjSense.kMinimize), data[at.offset], *columns, lower[n:], upper[n:]),
        *(form.row_start.astype(np.int32), form.column.astype(np.int32), coefficients, kinds),
    )
    checked(highs, status, f"the LP of {form.nodes[0].title}")


def run_once(highs: Any) -> Any:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # The caller's own use of HiGHS has fixed the number of threads; 0 accepts it.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def run(highs: Any) -> Any:
    """Solve from the basis at hand, and climb the ladder if that decides nothing."""
    status = run_once(highs)
    return status if status in DECIDED else retry(highs, DECIDED)


def retry(highs: Any, accepted: tuple[Any, ...]) -> Any:
    """The first accepted status on the ladder, or else the last status."""
    for rung in LADDER:
        usual = {name: highs.getOptionValue(name)[1] for name in rung}
        for name, value in rung.items():
            highs.setOptionValue(name, value)
        highs.clearSolver()
        status = run_once(highs)
        for name, value in usual.items():
            highs.setOptionValue(name, value)
        if status in accepted:
            break
    return status


def interrupt_when(highs: Any, halted: Callable[[], bool]) -> None:
    """Let a long solve be stopped. The callbacks also give Python's signal handlers their turn."""

    def poll(event: Any) -> None:
        event.interrupt(halted())

    for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
        callback.subscribe(poll)
