"""Hands an LP and its batches to the compiled kernel."""

from typing import NamedTuple

import numpy as np

from smagic.graph import Floats
from smagic.halting import NEVER, Halt
from smagic.lp.batch import Batch
from smagic.lp.cuts import CutPool
from smagic.lp.kernel.bunching import solve_bunch
from smagic.lp.kernel.jit.library import Library
from smagic.lp.kernel.jit.primitives import SPAN
from smagic.lp.kernel.simplex.separation import BLOCK
from smagic.lp.kernel.structs import NEW_BASIS, NEW_BOUNDS, NEW_DUALS, KernelLp, KernelWorkspace
from smagic.lp.struct import address
from smagic.lp.subproblem import SubproblemLp

NUMBERS_IN_A_CALL = 2e7  # of the data, the inverse and the cuts, over its solves; about 0.05 s


class KernelEngine(NamedTuple):
    """Solves batches of an LP with the compiled code of a library, in one workspace."""

    lp: SubproblemLp
    library: Library
    workspace: KernelWorkspace
    hot_start: bool
    halt: Halt = NEVER

    def solve(self, batch: Batch, results: Floats) -> int:
        """Fill all rows of `results`, and return how many are left UNSOLVED. See
        `lp.engine.Engine`.
        """
        states = np.ascontiguousarray(batch.states, np.float64)
        table = np.ascontiguousarray(batch.table, np.float64)
        state_of = np.ascontiguousarray(batch.state_of, np.int64)
        outcome_of = np.ascontiguousarray(batch.outcome_of, np.int64)
        scales = self.lp.result_scales(batch.detail)
        lp, cuts = self.lp, self.workspace.lp.pool.optimality.count
        each = len(lp.data) + lp.basis_size**2 + cuts * len(lp.state)
        step, unsolved = int(NUMBERS_IN_A_CALL / (each + 100)) + 1, 0
        # Compiled code sees no signal and no clock, so a long batch goes in several calls.
        for first in range(0, len(batch), step):
            self.halt.check()
            part = slice(first, first + step)
            unsolved += self.library[solve_bunch](
                *(self.workspace.address, len(state_of[part]), address(states)),
                *(address(state_of[part]), address(table), address(outcome_of[part])),
                *(batch.detail, self.hot_start, len(scales), address(scales)),
                address(results[part]),
            )
        return unsolved


def kernel_lp(lp: SubproblemLp, pool: CutPool) -> KernelLp:
    """Return the kernel's form of an LP, with the matrix indexed by column as well as by row."""
    at, varying, structure = lp.layout, lp.varying, lp.structure
    column_start, column_row, column_entry = structure.by_column

    unbounded = np.isinf(lp.least[at.lower : at.upper]) & np.isinf(lp.most[at.upper : at.offset])
    unbounded[: lp.parameters] = False
    [free] = unbounded.nonzero()
    if (drawn := structure.last_varying_column) >= lp.parameters:
        change = NEW_BASIS
    else:
        change = NEW_DUALS if drawn >= 0 or structure.costs_vary else NEW_BOUNDS

    return KernelLp(
        columns=at.columns,
        rows=at.rows,
        node_columns=lp.node_columns,
        parameters=lp.parameters,
        states=len(lp.state),
        stride=(lp.basis_size + 1) // 4 * 4 + 4,
        row_start=lp.row_start,
        column=lp.column,
        column_start=column_start,
        column_row=column_row,
        column_entry=column_entry,
        state=lp.state,
        state_index=structure.state_index,
        state_scale=lp.column_scale[lp.state],
        parameter_factor=1 / lp.column_scale[: lp.parameters],
        offset=at.offset,
        theta_scale=lp.theta_scale,
        unit_cost=1 / lp.objective_scale,
        varying_count=len(varying),
        varying=varying,
        change=change,
        moving_count=len(lp.moving),
        moving=lp.moving,
        free_count=len(free),
        free=free,
        pool=pool,
    )


def new_workspace(lp: SubproblemLp, shared: KernelLp) -> KernelWorkspace:
    """Return a workspace with its own copy of the LP's data, and no basis."""
    work = KernelWorkspace(lp=shared, data=lp.data.copy())
    work.cost, work.true_lower, work.true_upper, work.coefficient = lp.layout.split(work.data)
    work.cuts = [shared.pool.feasibility, shared.pool.optimality]
    variables, slots = shared.columns + shared.stride, shared.stride - shared.rows
    lengths = {
        "head weight rhs pivot_column": shared.stride,
        "inverse": shared.stride**2,
        "position lower upper x reduced direction alpha certified": variables,
        "candidate ratio harris": variables + SPAN,
        "slot_kind slot_cut slot_group slot_factor point": slots,
        "slot_slope": slots * shared.states,
        "cut_values": BLOCK,
    }
    work.allocate({name: length for names, length in lengths.items() for name in names.split()})
    return work
