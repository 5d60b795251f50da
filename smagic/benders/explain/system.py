"""The constraints of one program, as members that can be switched off one by one."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any

import highspy
import numpy as np

from smagic.benders.explain.effort import irreducible
from smagic.graph import Bools, Floats, Ints, Program
from smagic.lp import highs as api
from smagic.lp.highs import Status
from smagic.lp.highs_engine import HaltedError
from smagic.lp.scaling import choose_units
from smagic.lp.stack import INFINITE

TOLERANCE = 1e-7  # scaled, and HiGHS's own
NOISE = 1e-11  # a multiplier that is this share of the terms that make it up is rounding
MOST_NODES = 2000  # without its bounds, a small MIP may take for ever
REFUTED = (Status.kInfeasible, Status.kUnboundedOrInfeasible)  # there are no costs


class Kind(IntEnum):
    ROW = 0
    LOWER = 1
    UPPER = 2
    INTEGER = 3


class System:
    """Members are numbered: the rows, then all columns' lower bounds, upper bounds, integrality."""

    def __init__(self, program: Program) -> None:
        matrix = program.matrix
        self.height, self.width = matrix.shape
        self.starts = np.cumsum([0, self.height, self.width, self.width])
        self.row, self.column, self.integer = matrix.row, matrix.column, program.integer
        lower = np.concatenate([program.lower, program.row_lower])
        upper = np.concatenate([program.upper, program.row_upper])
        lower[lower <= -INFINITE], upper[upper >= INFINITE] = -np.inf, np.inf
        sizes, costs = np.abs(matrix.value), np.zeros(self.width)
        units = choose_units(self.row, self.column, sizes, costs, lower, upper, self.integer)
        self.value = matrix.value * units.columns[self.column] / units.rows[self.row]
        limits = np.array([lower, upper]) / np.concatenate([units.columns, units.rows])
        self.bounds, self.sides = limits[:, : self.width], limits[:, self.width :]
        limited = np.isfinite(self.sides).any(axis=0), *np.isfinite(self.bounds)
        self.present: Bools = np.concatenate([*limited, self.integer])
        self.relaxed = np.flatnonzero(self.present[: self.starts[Kind.INTEGER]])

    def split(self, members: Ints) -> tuple[Ints, Ints]:
        """The kind of each member, and its row or column."""
        kinds = np.searchsorted(self.starts, members, "right") - 1
        return kinds, members - self.starts[kinds]

    def suspects(self, halted: Callable[[], bool]) -> Ints | None:
        """Members that conflict, which are few unless integrality matters; None if none do."""
        everything = np.flatnonzero(self.present)
        if (plain := self._plainly_false()) is not None:
            return plain
        if (proof := self.proof(self.relaxed, halted)) is not None:
            return proof
        if self.integer.any() and Trial(self, everything, halted, None).conflicts(everything):
            return everything
        if halted():
            raise HaltedError
        return None

    def proof(self, members: Ints, halted: Callable[[], bool]) -> Ints | None:
        """Of members that are all rows and bounds, those that prove a conflict, if there is one."""
        trial = Trial(self, members, halted)
        if not trial.conflicts(members):
            return None
        proof = np.intersect1d(trial.weighed(), members)
        return proof if len(proof) and Trial(self, proof, halted).conflicts(proof) else members

    def _plainly_false(self) -> Ints | None:
        """Crossed limits and false rows with no variables, for which HiGHS has no dual ray."""
        low, high = self.sides
        empty = np.bincount(self.row, minlength=self.height) == 0
        false = (low - high > TOLERANCE) | (empty & (np.maximum(low, -high) > TOLERANCE))
        if false.any():
            return np.flatnonzero(false)[:1]
        crossed = np.flatnonzero(self.bounds[0] - self.bounds[1] > TOLERANCE)
        return crossed[0] + self.starts[[Kind.LOWER, Kind.UPPER]] if len(crossed) else None

    def narrowed(self, members: Ints, given: Ints, halted: Callable[[], bool]) -> tuple[Ints, bool]:
        """As few of the members as conflict when those that are given hold as well."""
        trial = Trial(self, np.concatenate([members, given]), halted)
        return irreducible(members, lambda kept: trial.conflicts(np.append(kept, given)), halted)


class Trial:
    """HiGHS with some members of a system, and only the rows and columns that those involve."""

    def __init__(
        self,
        system: System,
        members: Ints,
        halted: Callable[[], bool],
        most_nodes: int | None = MOST_NODES,
    ) -> None:
        self.system = system
        kinds, index = system.split(members)
        self.rows = np.unique(index[kinds == Kind.ROW])
        entries = np.flatnonzero(np.isin(system.row, self.rows))
        self.columns = np.union1d(system.column[entries], index[kinds != Kind.ROW])
        self.row = np.searchsorted(self.rows, system.row[entries])
        self.column = np.searchsorted(self.columns, system.column[entries])
        self.value = system.value[entries]
        self.has_integers = bool((kinds == Kind.INTEGER).any())
        self.highs = api.new_highs(mip_feasibility_tolerance=TOLERANCE)
        self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        if most_nodes:
            self.highs.setOptionValue("mip_max_nodes", most_nodes)
        if not self.has_integers:
            self.highs.setOptionValue("presolve", "off")  # which keeps the basis, and the ray
        api.interrupt_when(self.highs, halted)
        self._load()

    def _load(self) -> None:
        """One more column keeps HiGHS from ignoring the rows of an empty LP."""
        n, m = len(self.columns) + 1, len(self.rows)
        starts = np.searchsorted(self.column, np.arange(n + 1)).astype(np.int32)
        status = self.highs.passModel(
            *(n, m, len(self.value), int(highspy.MatrixFormat.kColwise)),
            *(int(highspy.ObjSense.kMinimize), 0.0, *np.zeros((3, n)), *np.zeros((2, m))),
            *(starts, self.row.astype(np.int32), self.value, np.zeros(n, np.int32)),
        )
        api.checked(self.highs, status, "the constraints in conflict")

    def conflicts(self, members: Ints) -> bool | None:
        system, highs, free = self.system, self.highs, np.array([[-np.inf], [np.inf]])
        on = np.zeros(len(system.present), bool)
        on[members] = True
        of_columns = on[system.height :].reshape(3, system.width)[:, self.columns]
        sides = np.where(on[self.rows], system.sides[:, self.rows], free)
        bounds, whole = (
            np.where(of_columns[:2], system.bounds[:, self.columns], free),
            of_columns[2],
        )
        bounds[0, whole] = np.ceil(bounds[0, whole] - TOLERANCE)
        bounds[1, whole] = np.floor(bounds[1, whole] + TOLERANCE)
        rows, columns = (np.arange(len(part), dtype=np.int32) for part in (self.rows, self.columns))
        highs.changeRowsBounds(len(rows), rows, *sides)
        highs.changeColsBounds(len(columns), columns, *bounds)
        if self.has_integers:
            highs.changeColsIntegrality(len(columns), columns, whole.astype(np.uint8))
        status: Any = api.run_once(highs) if whole.any() else api.run(highs)
        return status in REFUTED if status in (Status.kOptimal, *REFUTED) else None

    def weighed(self) -> Ints:
        """The members that Farkas's lemma weighs, just after an LP was found infeasible."""
        _, found, ray = self.highs.getDualRay()
        weights: Floats = np.array(ray) * found
        terms, count = weights[self.row] * self.value, len(self.columns)
        sums, sizes = (
            np.bincount(self.column, terms, count),
            np.bincount(self.column, abs(terms), count),
        )
        # A positive weight is on a row's lower side, which the upper bounds then cannot reach.
        starts = self.system.starts
        lower = starts[Kind.LOWER] + self.columns[sums < -NOISE * sizes]
        upper = starts[Kind.UPPER] + self.columns[sums > NOISE * sizes]
        return np.concatenate([self.rows[weights != 0], lower, upper])
