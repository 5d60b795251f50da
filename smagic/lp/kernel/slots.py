"""The slots by which cuts join and leave the basis. Only cuts that bind are ever rows."""

import math

from smagic.graph import Floats
from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import FEASIBILITY, NO_GROUP, OPTIMALITY, Lane
from smagic.lp.kernel.vectors import add_multiple, dot, fill, padded


def inverse_row(lane: Lane, position: int) -> Floats:
    return tail(lane.inverse, position * lane.lp.stride)


def theta_coefficient(lane: Lane, slot: int) -> float:
    return float(lane.slot_scale[slot] * lane.lp.theta_unit)


def open_slot(lane: Lane, table: int, cut: int) -> bool:
    """Make a cut a row, with its slack basic. False if that cannot be done."""
    lp, cuts = lane.lp, lane.tables[table]
    size, slot, states = lane.size, lane.size - lp.rows, lp.states
    for other in range(slot):
        if lane.slot_cut[other] == cut and lane.slot_table[other] == table:
            return False
    if slot > states + lp.pool.groups:
        return False
    slope = tail(lane.slot_slope, slot * states)
    largest = 0.0 if table == FEASIBILITY else lp.theta_unit
    for t in range(states):
        slope[t] = -cuts.flat[t * cuts.capacity + cut] * lp.state_unit[t]
        largest = max(largest, abs(slope[t]))
    if largest == 0.0:
        return False
    scale, group = 1.0 / largest, NO_GROUP if table == FEASIBILITY else cuts.group[cut]
    lane.slot_table[slot], lane.slot_cut[slot] = table, cut
    lane.slot_group[slot], lane.slot_scale[slot] = group, scale

    row = inverse_row(lane, size)
    fill(row, 0.0, lp.stride)
    activity = 0.0
    for t in range(states):
        slope[t] *= scale
        activity += include(lane, row, lp.state[t], slope[t])
    if group != NO_GROUP:
        activity += include(lane, row, lp.own + group, theta_coefficient(lane, slot))
    row[size] = -1.0
    slack = lp.columns + size
    lane.weight[size] = dot(row, row, padded(size + 1))
    lane.head[size], lane.position[slack] = slack, size
    lane.lower[slack], lane.upper[slack] = cuts.intercept[cut] * scale, math.inf
    lane.x[slack], lane.reduced[slack], lane.direction[slack] = activity, 0.0, 0.0
    lane.size = size + 1
    return True


def include(lane: Lane, row: Floats, variable: int, coefficient: float) -> float:
    """Add one term of a new cut to its row of the inverse, and return the term's value."""
    position = lane.position[variable]
    if position >= 0 and coefficient != 0.0:
        add_multiple(row, coefficient, inverse_row(lane, position), padded(lane.size))
    return float(coefficient * lane.x[variable])


def close_slot(lane: Lane, slot: int) -> None:
    """Drop a cut whose slack is basic. The last row and the last slot fill the gaps."""
    lp = lane.lp
    last, row = lane.size - 1, lp.rows + slot
    slack, last_slack = lp.columns + row, lp.columns + last
    position = lane.position[slack]
    if position != last:
        target, source = inverse_row(lane, position), inverse_row(lane, last)
        for r in range(padded(last + 1)):
            target[r] = source[r]
        lane.weight[position], lane.head[position] = lane.weight[last], lane.head[last]
        lane.position[lane.head[position]] = position
    inverse, stride = lane.inverse, lp.stride
    for i in range(last):
        inverse[i * stride + row] = inverse[i * stride + last]
        inverse[i * stride + last] = 0.0
    if row != last:
        moved = last - lp.rows
        lane.slot_table[slot], lane.slot_cut[slot] = lane.slot_table[moved], lane.slot_cut[moved]
        lane.slot_group[slot] = lane.slot_group[moved]
        lane.slot_scale[slot] = lane.slot_scale[moved]
        slopes, states = lane.slot_slope, lp.states
        for t in range(states):
            slopes[slot * states + t] = slopes[moved * states + t]
        lane.lower[slack], lane.x[slack] = lane.lower[last_slack], lane.x[last_slack]
        lane.reduced[slack] = lane.reduced[last_slack]
        lane.direction[slack] = lane.direction[last_slack]
        lane.position[slack] = lane.position[last_slack]
        if lane.position[slack] >= 0:
            lane.head[lane.position[slack]] = slack
    lane.size = last


def holds(lane: Lane, slot: int, table: int, cut: int) -> bool:
    """Whether a table's cut is the one in a slot."""
    lp, cuts, scale = lane.lp, lane.tables[table], lane.slot_scale[slot]
    if cut >= cuts.count or cuts.intercept[cut] * scale != lane.lower[lp.columns + lp.rows + slot]:
        return False
    for t in range(lp.states):
        slope = -cuts.flat[t * cuts.capacity + cut] * lp.state_unit[t] * scale
        if slope != lane.slot_slope[slot * lp.states + t]:
            return False
    return bool(table == FEASIBILITY or cuts.group[cut] == lane.slot_group[slot])


def find_slots_again(lane: Lane) -> None:
    """Pruning renumbers cuts, and fresh ones move to the pool. If one is gone, start cold."""
    pooled = lane.tables[OPTIMALITY]
    for slot in range(lane.size - lane.lp.rows if lane.warm else 0):
        table = lane.slot_table[slot]
        if table == FEASIBILITY or (table == OPTIMALITY and lane.epoch == pooled.epoch):
            continue
        if not holds(lane, slot, table, lane.slot_cut[slot]):
            cut = pooled.count - 1
            while cut >= 0 and not holds(lane, slot, OPTIMALITY, cut):
                cut -= 1
            lane.slot_table[slot], lane.slot_cut[slot] = OPTIMALITY, max(cut, 0)
            lane.warm &= cut >= 0
    lane.epoch = pooled.epoch
