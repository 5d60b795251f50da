"""The explicit inverse of the basis, and the slots by which cuts join and leave it."""

import math

from smagic.graph import Floats
from smagic.lp.kernel.records import FEASIBILITY, Lane
from smagic.lp.kernel.vectors import add_multiple, add_multiple_norm, dot, fill, tail

NOISE = 1e-14
SINGULAR = 1e-9


def inverse_row(lane: Lane, position: int) -> Floats:
    return tail(lane.inverse, position * lane.lp.stride)


def theta_coefficient(lane: Lane, slot: int) -> float:
    return float(lane.slot_scale[slot] * lane.lp.theta_unit)


def add_column(lane: Lane, variable: int, factor: float) -> None:
    """right += factor x the variable's column."""
    lp, right = lane.lp, lane.right
    if variable >= lp.columns:
        right[variable - lp.columns] -= factor
    elif variable >= lp.own:
        for slot in range(lane.size - lp.rows):
            if lane.slot_group[slot] == variable - lp.own:
                right[lp.rows + slot] += factor * theta_coefficient(lane, slot)
    else:
        for e in range(lp.column_start[variable], lp.column_start[variable + 1]):
            right[lp.column_row[e]] += factor * lane.coefficient[lp.column_entry[e]]
        state = lp.state_index[variable]
        if state >= 0:
            for slot in range(lane.size - lp.rows):
                right[lp.rows + slot] += factor * lane.slot_slope[slot * lp.states + state]


def solve_right(lane: Lane) -> None:
    """image = inverse x right, and right is cleared."""
    size, stride = lane.size, lane.lp.stride
    right, image, inverse = lane.right, lane.image, lane.inverse
    count = 0
    for r in range(size):
        count += right[r] != 0.0
    if 4 * count > size + 8:
        for i in range(size):
            image[i] = dot(tail(inverse, i * stride), right, size)
    else:
        fill(image, 0.0, size)
        for r in range(size):
            factor = right[r]
            if factor != 0.0:
                for i in range(size):
                    image[i] += factor * inverse[i * stride + r]
    fill(right, 0.0, size)


def combine_rows(lane: Lane, weights: Floats, result: Floats) -> None:
    """result = weights x the matrix, for every variable."""
    lp = lane.lp
    columns, rows, states = lp.columns, lp.rows, lp.states
    start, column, coefficient = lp.row_start, lp.column, lane.coefficient
    fill(result, 0.0, columns)
    for r in range(rows):
        factor = weights[r]
        result[columns + r] = -factor
        if abs(factor) > NOISE:
            for e in range(start[r], start[r + 1]):
                result[column[e]] += factor * coefficient[e]
    if lane.size > rows:
        total = lane.point
        fill(total, 0.0, states)
        for slot in range(lane.size - rows):
            factor = weights[rows + slot]
            result[columns + rows + slot] = -factor
            add_multiple(total, factor, tail(lane.slot_slope, slot * states), states)
            if lane.slot_group[slot] != FEASIBILITY:
                result[lp.own + lane.slot_group[slot]] += factor * theta_coefficient(lane, slot)
        for t in range(states):
            result[lp.state[t]] += total[t]


def exchange(lane: Lane, position: int, variable: int) -> None:
    """Put the variable, whose column's image is at hand, at a position of the basis."""
    size, image, weight = lane.size, lane.image, lane.weight
    pivot_row, scale = inverse_row(lane, position), 1.0 / image[position]
    for r in range(size):
        pivot_row[r] *= scale
    weight[position] *= scale * scale
    for i in range(size):
        if i != position and abs(image[i]) > NOISE:
            weight[i] = add_multiple_norm(inverse_row(lane, i), -image[i], pivot_row, size)
    lane.position[lane.head[position]] = -1
    lane.head[position] = variable
    lane.position[variable] = position
    lane.direction[variable] = 0.0
    lane.age += 1


def slack_basis(lane: Lane) -> None:
    lp = lane.lp
    for j in range(lp.columns):
        lane.position[j] = -1
    for i in range(lane.size):
        row = inverse_row(lane, i)
        fill(row, 0.0, lp.stride)
        row[i] = -1.0
        lane.weight[i] = 1.0
        lane.head[i] = lp.columns + i
        lane.position[lp.columns + i] = i
    lane.age = 0


def factorize(lane: Lane) -> None:
    """Invert the basis afresh. A dependent column gives its place to a slack."""
    columns, size = lane.lp.columns, lane.size
    wanted, open_row = lane.candidate, lane.alpha
    count = 0
    for i in range(size):
        open_row[i] = lane.position[columns + i] < 0
        if lane.head[i] < columns:
            wanted[count] = lane.head[i]
            count += 1
    slack_basis(lane)
    for c in range(count):
        add_column(lane, wanted[c], 1.0)
        solve_right(lane)
        best, largest = -1, SINGULAR
        for i in range(size):
            if open_row[i] * abs(lane.image[i]) > largest:
                best, largest = i, abs(lane.image[i])
        if best >= 0:
            exchange(lane, best, wanted[c])
            open_row[best] = 0.0
    lane.age = 0
    for slot in range(size - lane.lp.rows - 1, -1, -1):
        if lane.position[columns + lane.lp.rows + slot] >= 0:
            close_slot(lane, slot)


def open_slot(lane: Lane, group: int, cut: int) -> bool:
    """Make a cut of the pool a row, with its slack basic. False if that cannot be done."""
    lp = lane.lp
    size, slot, states = lane.size, lane.size - lp.rows, lp.states
    for other in range(slot):
        if lane.slot_cut[other] == cut and lane.slot_group[other] == group:
            return False
    if slot > states + lp.pool.groups:
        return False
    cuts = lp.pool.feasibility if group == FEASIBILITY else lp.pool.optimality
    slope = tail(lane.slot_slope, slot * states)
    largest = 0.0 if group == FEASIBILITY else lp.theta_unit
    for t in range(states):
        slope[t] = -cuts.flat[t * cuts.capacity + cut] * lp.column_unit[lp.state[t]]
        largest = max(largest, abs(slope[t]))
    if largest == 0.0:
        return False
    lane.slot_cut[slot], lane.slot_group[slot], lane.slot_scale[slot] = cut, group, 1.0 / largest

    row = inverse_row(lane, size)
    fill(row, 0.0, lp.stride)
    activity = 0.0
    for t in range(states):
        slope[t] /= largest
        activity += include(lane, row, lp.state[t], slope[t])
    if group != FEASIBILITY:
        activity += include(lane, row, lp.own + group, theta_coefficient(lane, slot))
    row[size] = -1.0
    slack = lp.columns + size
    lane.weight[size] = dot(row, row, size + 1)
    lane.head[size], lane.position[slack] = slack, size
    lane.lower[slack], lane.upper[slack] = cuts.intercept[cut] / largest, math.inf
    lane.x[slack], lane.reduced[slack], lane.direction[slack] = activity, 0.0, 0.0
    lane.size = size + 1
    return True


def include(lane: Lane, row: Floats, variable: int, coefficient: float) -> float:
    """Add one term of a new cut to its row of the inverse, and return the term's value."""
    if lane.position[variable] >= 0 and coefficient != 0.0:
        add_multiple(row, coefficient, inverse_row(lane, lane.position[variable]), lane.size)
    return float(coefficient * lane.x[variable])


def close_slot(lane: Lane, slot: int) -> None:
    """Drop a cut whose slack is basic. The last row and the last slot fill the gaps."""
    lp = lane.lp
    last, row = lane.size - 1, lp.rows + slot
    slack, last_slack = lp.columns + row, lp.columns + last
    position = lane.position[slack]
    if position != last:
        target, source = inverse_row(lane, position), inverse_row(lane, last)
        for r in range(last + 1):
            target[r] = source[r]
        lane.weight[position], lane.head[position] = lane.weight[last], lane.head[last]
        lane.position[lane.head[position]] = position
    inverse, stride = lane.inverse, lp.stride
    for i in range(last):
        inverse[i * stride + row] = inverse[i * stride + last]
        inverse[i * stride + last] = 0.0
    if row != last:
        moved = last - lp.rows
        lane.slot_cut[slot], lane.slot_group[slot] = lane.slot_cut[moved], lane.slot_group[moved]
        lane.slot_scale[slot] = lane.slot_scale[moved]
        for t in range(lp.states):
            lane.slot_slope[slot * lp.states + t] = lane.slot_slope[moved * lp.states + t]
        lane.lower[slack], lane.x[slack] = lane.lower[last_slack], lane.x[last_slack]
        lane.reduced[slack] = lane.reduced[last_slack]
        lane.direction[slack] = lane.direction[last_slack]
        lane.position[slack] = lane.position[last_slack]
        if lane.position[slack] >= 0:
            lane.head[lane.position[slack]] = slack
    lane.size = last
