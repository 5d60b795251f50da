"""Hands a form and its batches to the kernel."""

import numpy as np

from smagic.graph import Floats
from smagic.lp.batch import Batch
from smagic.lp.cuts import CutPool, Cuts
from smagic.lp.form import Form
from smagic.lp.kernel.bunch import solve_bunch
from smagic.lp.kernel.library import compiled
from smagic.lp.kernel.pricing import BLOCK
from smagic.lp.kernel.primitives import SPAN
from smagic.lp.kernel.records import MOVES_BASIS, MOVES_BOUNDS, MOVES_VALUES, Lane, Lp
from smagic.lp.record import address

_NO_CUTS = Cuts(0)


def kernel_lp(form: Form, pool: CutPool) -> Lp:
    at, varying = form.layout, form.varying
    by_column = np.argsort(form.column, kind="stable")
    state_index = np.full(at.columns, -1)
    state_index[form.state] = np.arange(len(form.state))

    free = np.isinf(at.split(form.least)[1]) & np.isinf(at.split(form.most)[2])
    free[: form.parameters] = False
    drawn = form.column[varying[varying >= at.matrix] - at.matrix]
    if (drawn >= form.parameters).any():
        moves = MOVES_BASIS
    else:
        moves = MOVES_VALUES if len(drawn) or (varying < at.lower).any() else MOVES_BOUNDS

    return Lp(
        columns=at.columns,
        rows=at.rows,
        own=form.own,
        parameters=form.parameters,
        states=len(form.state),
        stride=(at.rows + len(form.state) + form.groups + 1) // 4 * 4 + 4,
        row_start=form.row_start,
        column=form.column,
        column_start=np.searchsorted(form.column[by_column], np.arange(at.columns + 1)),
        column_row=form.row[by_column],
        column_entry=by_column,
        state=form.state,
        state_index=state_index,
        state_unit=form.column_unit[form.state],
        parameter_scale=1 / form.column_unit[: form.parameters],
        offset=at.offset,
        theta_unit=form.theta_unit,
        varying_count=len(varying),
        varying=varying,
        moves=moves,
        moving_count=len(form.moving),
        moving=form.moving,
        free_count=free.sum(),
        free=np.flatnonzero(free),
        pool=pool,
    )


def new_lane(form: Form, lp: Lp) -> Lane:
    data = form.data.copy()
    cost, lower, upper, coefficient = form.layout.split(data)
    lane = Lane(
        lp=lp, data=data, cost=cost, true_lower=lower, true_upper=upper, coefficient=coefficient
    )
    lane.tables = [lp.pool.feasibility, lp.pool.optimality, _NO_CUTS]
    variables, slots = lp.columns + lp.stride, lp.stride - lp.rows
    lengths = {
        "head weight right image": lp.stride,
        "inverse": lp.stride**2,
        "position lower upper x reduced direction alpha check": variables,
        "candidate ratio reach": variables + SPAN,
        "slot_table slot_cut slot_group slot_scale point": slots,
        "slot_slope": slots * lp.states,
        "heights": BLOCK,
    }
    lane.allocate({name: length for names, length in lengths.items() for name in names.split()})
    return lane


def run_kernel(lane: Lane, batch: Batch, hot: bool, units: Floats, results: Floats) -> int:
    """Fill the results, and return how many are left UNSOLVED."""
    states = np.ascontiguousarray(batch.states, np.float64)
    table = np.ascontiguousarray(batch.table, np.float64)
    state_of = np.ascontiguousarray(batch.state_of, np.int64)
    outcome_of = np.ascontiguousarray(batch.outcome_of, np.int64)
    return compiled(solve_bunch)(
        *(lane.address, len(batch), address(states), address(state_of)),
        *(address(table), address(outcome_of), batch.detail, hot),
        *(len(units), address(units), address(results)),
    )
