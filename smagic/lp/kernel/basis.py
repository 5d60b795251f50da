"""The explicit inverse of the basis."""

from smagic.graph import Floats
from smagic.lp.kernel.primitives import tail
from smagic.lp.kernel.records import NO_GROUP, Lane
from smagic.lp.kernel.slots import close_slot, inverse_row, theta_coefficient
from smagic.lp.kernel.vectors import add_multiple, add_multiple_norm, dot, fill, padded

NOISE = 1e-14
SINGULAR = 1e-9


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
            image[i] = dot(tail(inverse, i * stride), right, padded(size))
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
            if lane.slot_group[slot] != NO_GROUP:
                result[lp.own + lane.slot_group[slot]] += factor * theta_coefficient(lane, slot)
        for t in range(states):
            result[lp.state[t]] += total[t]


def exchange(lane: Lane, position: int, variable: int) -> None:
    """Put the variable, whose column's image is at hand, at a position of the basis."""
    size, image, weight = lane.size, lane.image, lane.weight
    pivot_row, scale = inverse_row(lane, position), 1.0 / image[position]
    for r in range(padded(size)):
        pivot_row[r] *= scale
    weight[position] *= scale * scale
    for i in range(size):
        if i != position and abs(image[i]) > NOISE:
            weight[i] = add_multiple_norm(inverse_row(lane, i), -image[i], pivot_row, padded(size))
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
