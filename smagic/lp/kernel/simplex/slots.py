"""Adds cuts to the basis as rows, and removes them. Only cuts that bind are ever rows.

The row that a cut occupies is its *slot*. It reads theta - slopes . x >= intercept, scaled to a
largest coefficient of 1. A feasibility cut has no theta.
"""

import math

from smagic.graph import Floats
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.vectors import add_multiple, dot, fill, padded
from smagic.lp.kernel.structs import FEASIBILITY, NO_GROUP, OPTIMALITY, KernelWorkspace


def inverse_row(work: KernelWorkspace, position: int) -> Floats:
    """Return the row of the basis inverse at a position."""
    return tail(work.inverse, position * work.lp.stride)


def theta_coefficient(work: KernelWorkspace, slot: int) -> float:
    """Return theta's coefficient in the row of a slot that holds an optimality cut."""
    return float(work.slot_factor[slot] * work.lp.theta_scale)


def open_slot(work: KernelWorkspace, kind: int, cut: int) -> bool:
    """Make a cut a row, with its slack basic, and extend the inverse.

    Return False if the cut is a row already, if there is no room, or if it has no coefficients.
    """
    lp, cuts = work.lp, work.cuts[kind]
    size, slot, states = work.size, work.size - lp.rows, lp.states
    for other in range(slot):
        if work.slot_cut[other] == cut and work.slot_kind[other] == kind:
            return False
    if slot > states + lp.pool.groups:
        return False
    slope = tail(work.slot_slope, slot * states)
    largest = 0.0 if kind == FEASIBILITY else lp.theta_scale
    for t in range(states):
        slope[t] = -cuts.flat[t * cuts.capacity + cut] * lp.state_scale[t]
        largest = max(largest, abs(slope[t]))
    if largest == 0.0:
        return False
    factor, group = 1.0 / largest, NO_GROUP if kind == FEASIBILITY else cuts.group[cut]
    work.slot_kind[slot], work.slot_cut[slot] = kind, cut
    work.slot_group[slot], work.slot_factor[slot] = group, factor

    row = inverse_row(work, size)
    fill(row, 0.0, lp.stride)
    activity = 0.0
    for t in range(states):
        slope[t] *= factor
        activity += add_term(work, row, lp.state[t], slope[t])
    if group != NO_GROUP:
        activity += add_term(work, row, lp.node_columns + group, theta_coefficient(work, slot))
    row[size] = -1.0
    slack = lp.columns + size
    work.weight[size] = dot(row, row, padded(size + 1))
    work.head[size], work.position[slack] = slack, size
    work.lower[slack], work.upper[slack] = cuts.intercept[cut] * factor, math.inf
    work.x[slack], work.reduced[slack], work.direction[slack] = activity, 0.0, 0.0
    work.size = size + 1
    return True


def add_term(work: KernelWorkspace, row: Floats, variable: int, coefficient: float) -> float:
    """Add one term of a new cut to its row of the inverse, and return the term's value."""
    position = work.position[variable]
    if position >= 0 and coefficient != 0.0:
        add_multiple(row, coefficient, inverse_row(work, position), padded(work.size))
    return float(coefficient * work.x[variable])


def close_slot(work: KernelWorkspace, slot: int) -> None:
    """Drop a cut whose slack is basic. The last row and the last slot fill the gaps."""
    lp = work.lp
    last, row = work.size - 1, lp.rows + slot
    slack, last_slack = lp.columns + row, lp.columns + last
    position = work.position[slack]
    if position != last:
        target, source = inverse_row(work, position), inverse_row(work, last)
        for r in range(padded(last + 1)):
            target[r] = source[r]
        work.weight[position], work.head[position] = work.weight[last], work.head[last]
        work.position[work.head[position]] = position
    inverse, stride = work.inverse, lp.stride
    for i in range(last):
        inverse[i * stride + row] = inverse[i * stride + last]
        inverse[i * stride + last] = 0.0
    if row != last:
        moved = last - lp.rows
        work.slot_kind[slot], work.slot_cut[slot] = work.slot_kind[moved], work.slot_cut[moved]
        work.slot_group[slot] = work.slot_group[moved]
        work.slot_factor[slot] = work.slot_factor[moved]
        slopes, states = work.slot_slope, lp.states
        for t in range(states):
            slopes[slot * states + t] = slopes[moved * states + t]
        work.lower[slack], work.x[slack] = work.lower[last_slack], work.x[last_slack]
        work.reduced[slack] = work.reduced[last_slack]
        work.direction[slack] = work.direction[last_slack]
        work.position[slack] = work.position[last_slack]
        if work.position[slack] >= 0:
            work.head[work.position[slack]] = slack
    work.size = last


def slot_holds(work: KernelWorkspace, slot: int, cut: int) -> bool:
    """Return whether a slot's row has exactly the numbers of a given optimality cut."""
    lp, cuts, factor = work.lp, work.cuts[OPTIMALITY], work.slot_factor[slot]
    if cuts.intercept[cut] * factor != work.lower[lp.columns + lp.rows + slot]:
        return False
    for t in range(lp.states):
        slope = -cuts.flat[t * cuts.capacity + cut] * lp.state_scale[t] * factor
        if slope != work.slot_slope[slot * lp.states + t]:
            return False
    return bool(cuts.group[cut] == work.slot_group[slot])


def relocate_cuts(work: KernelWorkspace) -> None:
    """Find each slot's cut again after a selection. If one is gone, the next solve starts cold."""
    pooled = work.cuts[OPTIMALITY]
    if work.epoch == pooled.epoch:
        return
    for slot in range(work.size - work.lp.rows if work.warm else 0):
        if work.slot_kind[slot] == OPTIMALITY:
            cut = min(work.slot_cut[slot], pooled.count - 1)  # selection only moves cuts down
            while cut >= 0 and not slot_holds(work, slot, cut):
                cut -= 1
            work.slot_cut[slot] = max(cut, 0)
            work.warm &= cut >= 0
    work.epoch = pooled.epoch
