"""Finds an irreducible infeasible subsystem (IIS): constraints that conflict, none to spare."""

from collections.abc import Callable
from enum import IntEnum

import highspy
import numpy as np

from smagic.errors import HaltedError
from smagic.graph import Bools, Floats, Ints, Program
from smagic.graph.magnitudes import INFINITE
from smagic.halting import Halt
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.scaling import choose_scales

TOLERANCE = 1e-7  # scaled, and HiGHS's own
CANCELLATION = 1e-11  # a sum that is this small beside its terms is rounding error
MOST_NODES = 2000  # without its bounds, a small MIP may take for ever
REFUTED = (Status.kInfeasible, Status.kUnboundedOrInfeasible)  # with no costs, both mean infeasible


class Condition(IntEnum):
    """Tells what a member of a system is: a row, or a column's bound or integrality."""

    ROW = 0
    LOWER = 1
    UPPER = 2
    INTEGER = 3


class System:
    """Holds the scaled constraints of one program, as members that can be switched off one by one.

    Members are numbered: the rows, then all columns' lower bounds, upper bounds and integrality.
    `starts` has the first number of each kind. `present` marks the members that constrain anything,
    and `relaxed` lists those of the continuous relaxation. The matrix is `height` by `width`.
    """

    def __init__(self, program: Program) -> None:
        matrix = program.matrix
        self.height, self.width = matrix.shape
        self.starts = np.cumsum([0, self.height, self.width, self.width])
        self.row, self.column, self.integer = matrix.row, matrix.column, program.integer
        lower = np.concatenate([program.lower, program.row_lower])
        upper = np.concatenate([program.upper, program.row_upper])
        lower[lower <= -INFINITE], upper[upper >= INFINITE] = -np.inf, np.inf
        sizes, costs = np.abs(matrix.value), np.zeros(self.width)
        scales = choose_scales(self.row, self.column, sizes, costs, lower, upper, self.integer)
        self.value = matrix.value * scales.columns[self.column] / scales.rows[self.row]
        scaled = np.array([lower, upper]) / np.concatenate([scales.columns, scales.rows])
        self.bounds, self.row_bounds = scaled[:, : self.width], scaled[:, self.width :]
        finite = np.isfinite(self.row_bounds).any(axis=0), *np.isfinite(self.bounds)
        self.present: Bools = np.concatenate([*finite, self.integer])
        self.relaxed = np.flatnonzero(self.present[: self.starts[Condition.INTEGER]])

    def split(self, members: Ints) -> tuple[Ints, Ints]:
        """Return the kind of each member, and its row or column."""
        kinds = np.searchsorted(self.starts, members, "right") - 1
        return kinds, members - self.starts[kinds]

    def suspects(self, halt: Halt) -> Ints | None:
        """Return members that conflict, or None if the program is feasible.

        They are few, unless the conflict needs integrality. Then they are all the members.
        """
        everything = np.flatnonzero(self.present)
        if (trivial := self._trivial_conflict()) is not None:
            return trivial
        if (proof := self.proof(self.relaxed, halt)) is not None:
            return proof
        if self.integer.any() and Subsystem(self, everything, halt, None).conflicts(everything):
            return everything
        if halt():
            raise HaltedError
        return None

    def proof(self, members: Ints, halt: Halt) -> Ints | None:
        """Return those of the members that a Farkas certificate uses, or None if there is no
        conflict.

        The members must all be rows and bounds. If the certificate's members do not conflict on
        their own, all the members are returned.
        """
        part = Subsystem(self, members, halt)
        if not part.conflicts(members):
            return None
        proof = np.intersect1d(part.farkas_support(), members)
        return proof if len(proof) and Subsystem(self, proof, halt).conflicts(proof) else members

    def _trivial_conflict(self) -> Ints | None:
        """Return crossed bounds or a false row with no variables, if there are any.

        HiGHS has no dual ray for these.
        """
        low, high = self.row_bounds
        empty = np.bincount(self.row, minlength=self.height) == 0
        false = (low - high > TOLERANCE) | (empty & (np.maximum(low, -high) > TOLERANCE))
        if false.any():
            return np.flatnonzero(false)[:1]
        crossed = np.flatnonzero(self.bounds[0] - self.bounds[1] > TOLERANCE)
        bounds = self.starts[[Condition.LOWER, Condition.UPPER]]
        return crossed[0] + bounds if len(crossed) else None

    def narrowed(self, members: Ints, given: Ints, halt: Halt) -> tuple[Ints, bool]:
        """Return as few of the members as conflict when those that are `given` hold as well.

        Also return whether each of them was proved to be needed.
        """
        part = Subsystem(self, np.concatenate([members, given]), halt)
        return irreducible(members, lambda kept: part.conflicts(np.append(kept, given)), halt)


class Subsystem:
    """Holds some members of a system in HiGHS, with only the rows and columns that they involve."""

    def __init__(
        self, system: System, members: Ints, halt: Halt, most_nodes: int | None = MOST_NODES
    ) -> None:
        self.system = system
        kinds, index = system.split(members)
        self.rows = np.unique(index[kinds == Condition.ROW])
        entries = np.flatnonzero(np.isin(system.row, self.rows))
        self.columns = np.union1d(system.column[entries], index[kinds != Condition.ROW])
        self.row = np.searchsorted(self.rows, system.row[entries])
        self.column = np.searchsorted(self.columns, system.column[entries])
        self.value = system.value[entries]
        self.has_integers = bool((kinds == Condition.INTEGER).any())
        self.highs = calls.new_highs(halt, mip_feasibility_tolerance=TOLERANCE)
        self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        if most_nodes:
            self.highs.setOptionValue("mip_max_nodes", most_nodes)
        if not self.has_integers:
            self.highs.setOptionValue("presolve", "off")  # which keeps the basis, and the ray
        self._load()
        calls.limit_work(self.highs, self.has_integers)

    def _load(self) -> None:
        """Pass HiGHS the matrix, with no costs. `conflicts` sets the bounds.

        One more column keeps HiGHS from ignoring the rows of an empty LP.
        """
        n, m = len(self.columns) + 1, len(self.rows)
        starts = np.searchsorted(self.column, np.arange(n + 1)).astype(np.int32)
        status = self.highs.passModel(
            *(n, m, len(self.value), int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), 0.0, *np.zeros((3, n)), *np.zeros((2, m))),
            *(starts, self.row.astype(np.int32), self.value, np.zeros(n, np.int32)),
        )
        calls.checked(self.highs, status, "the constraints in conflict")

    def conflicts(self, members: Ints) -> bool | None:
        """Return whether these members are infeasible together, or None if HiGHS cannot tell."""
        system, highs, free = self.system, self.highs, np.array([[-np.inf], [np.inf]])
        on = np.zeros(len(system.present), bool)
        on[members] = True
        of_columns = on[system.height :].reshape(3, system.width)[:, self.columns]
        row_bounds = np.where(on[self.rows], system.row_bounds[:, self.rows], free)
        bounds = np.where(of_columns[:2], system.bounds[:, self.columns], free)
        integer = of_columns[2]
        bounds[0, integer] = np.ceil(bounds[0, integer] - TOLERANCE)
        bounds[1, integer] = np.floor(bounds[1, integer] + TOLERANCE)
        rows, columns = (np.arange(len(part), dtype=np.int32) for part in (self.rows, self.columns))
        highs.changeRowsBounds(len(rows), rows, *row_bounds)
        highs.changeColsBounds(len(columns), columns, *bounds)
        if self.has_integers:
            highs.changeColsIntegrality(len(columns), columns, integer.astype(np.uint8))
        try:
            status = calls.run_once(highs) if integer.any() else calls.run(highs)
        except HaltedError:
            return None
        return status in REFUTED if status in (Status.kOptimal, *REFUTED) else None

    def farkas_support(self) -> Ints:
        """Return the members with a nonzero Farkas multiplier, just after an infeasible LP."""
        _, found, ray = self.highs.getDualRay()
        multipliers: Floats = np.array(ray) * found
        terms, count = multipliers[self.row] * self.value, len(self.columns)
        sums = np.bincount(self.column, terms, count)
        sizes = np.bincount(self.column, abs(terms), count)
        # A positive multiplier is on a row's lower bound, out of reach of columns' upper bounds.
        starts = self.system.starts
        lower = starts[Condition.LOWER] + self.columns[sums < -CANCELLATION * sizes]
        upper = starts[Condition.UPPER] + self.columns[sums > CANCELLATION * sizes]
        return np.concatenate([self.rows[multipliers != 0], lower, upper])


def irreducible(
    members: Ints, has_fault: Callable[[Ints], bool | None], halted: Callable[[], object]
) -> tuple[Ints, bool]:
    """Return a minimal subset that still has a fault, and whether it was proved to be minimal.

    This is Chinneck's deletion filter, by blocks that grow while they can be removed. `has_fault`
    says whether a subset still has the fault, or None if it cannot tell. The first members are the
    first to go.
    """
    kept: Bools = np.ones(len(members), bool)
    first, size, proved = 0, max(1, len(members) // 2), True
    while first < len(members):
        if halted():
            return members[kept], False
        size = min(size, len(members) - first)
        kept[first : first + size] = False
        if removable := has_fault(members[kept]):
            first, size = first + size, 2 * size
            continue
        kept[first : first + size] = True
        if size == 1:
            first, proved = first + 1, proved and removable is not None
        size = max(1, size // 2)
    return members[kept], proved
