"""Keeps the explicit inverse of the basis matrix B, and multiplies by it."""

from smagic.graph import Floats
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.slots import close_slot, inverse_row, theta_coefficient
from smagic.lp.kernel.simplex.vectors import add_multiple, add_multiple_norm, dot, fill, padded
from smagic.lp.kernel.structs import NO_GROUP, KernelWorkspace

DROP_TOLERANCE = 1e-14  # smaller multipliers are taken as zero
SINGULAR = 1e-9  # a column with no larger pivot is dependent


def add_column(work: KernelWorkspace, variable: int, factor: float) -> None:
    """Add `factor` times a variable's column, with its entries in the slots, to `work.rhs`."""
    lp, rhs = work.lp, work.rhs
    if variable >= lp.columns:
        rhs[variable - lp.columns] -= factor
    elif variable >= lp.node_columns:
        for slot in range(work.size - lp.rows):
            if work.slot_group[slot] == variable - lp.node_columns:
                rhs[lp.rows + slot] += factor * theta_coefficient(work, slot)
    else:
        for e in range(lp.column_start[variable], lp.column_start[variable + 1]):
            rhs[lp.column_row[e]] += factor * work.coefficient[lp.column_entry[e]]
        state = lp.state_index[variable]
        if state >= 0:
            for slot in range(work.size - lp.rows):
                rhs[lp.rows + slot] += factor * work.slot_slope[slot * lp.states + state]


def ftran(work: KernelWorkspace) -> None:
    """Set `work.pivot_column` to the inverse of B times `work.rhs` (FTRAN), and clear `work.rhs`.

    A dense right-hand side is multiplied row by row, and a sparse one column by column.
    """
    size, stride = work.size, work.lp.stride
    rhs, pivot_column, inverse = work.rhs, work.pivot_column, work.inverse
    count = 0
    for r in range(size):
        count += rhs[r] != 0.0
    if 4 * count > size + 8:
        for i in range(size):
            pivot_column[i] = dot(tail(inverse, i * stride), rhs, padded(size))
    else:
        fill(pivot_column, 0.0, size)
        for r in range(size):
            factor = rhs[r]
            if factor != 0.0:
                for i in range(size):
                    pivot_column[i] += factor * inverse[i * stride + r]
    fill(rhs, 0.0, size)


def price(work: KernelWorkspace, weights: Floats, result: Floats) -> None:
    """Set `result` to `weights` times the matrix (PRICE), with an entry for every variable."""
    lp = work.lp
    columns, rows, states = lp.columns, lp.rows, lp.states
    start, column, coefficient = lp.row_start, lp.column, work.coefficient
    fill(result, 0.0, columns)
    for r in range(rows):
        factor = weights[r]
        result[columns + r] = -factor
        if abs(factor) > DROP_TOLERANCE:
            for e in range(start[r], start[r + 1]):
                result[column[e]] += factor * coefficient[e]
    if work.size > rows:
        total = work.point
        fill(total, 0.0, states)
        for slot in range(work.size - rows):
            factor = weights[rows + slot]
            result[columns + rows + slot] = -factor
            add_multiple(total, factor, tail(work.slot_slope, slot * states), states)
            if work.slot_group[slot] != NO_GROUP:
                theta = lp.node_columns + work.slot_group[slot]
                result[theta] += factor * theta_coefficient(work, slot)
        for t in range(states):
            result[lp.state[t]] += total[t]


def exchange(work: KernelWorkspace, position: int, variable: int) -> None:
    """Put a variable at a position of the basis, and update the inverse and its rows' norms.

    `work.pivot_column` must hold the FTRAN of the variable's column.
    """
    size, pivot_column, weight = work.size, work.pivot_column, work.weight
    row, reciprocal = inverse_row(work, position), 1.0 / pivot_column[position]
    for r in range(padded(size)):
        row[r] *= reciprocal
    weight[position] *= reciprocal * reciprocal
    for i in range(size):
        if i != position and abs(pivot_column[i]) > DROP_TOLERANCE:
            weight[i] = add_multiple_norm(inverse_row(work, i), -pivot_column[i], row, padded(size))
    work.position[work.head[position]] = -1
    work.head[position] = variable
    work.position[variable] = position
    work.direction[variable] = 0.0
    work.age += 1


def slack_basis(work: KernelWorkspace) -> None:
    """Make the slacks the basis, so that B and its inverse are minus the identity."""
    lp = work.lp
    for j in range(lp.columns):
        work.position[j] = -1
    for i in range(work.size):
        row = inverse_row(work, i)
        fill(row, 0.0, lp.stride)
        row[i] = -1.0
        work.weight[i] = 1.0
        work.head[i] = lp.columns + i
        work.position[lp.columns + i] = i
    work.age = 0


def factorize(work: KernelWorkspace) -> None:
    """Invert the basis afresh, by pivoting its columns into the slack basis one by one.

    Each takes the largest pivot among the open rows. A dependent column gives its place to a slack.
    """
    columns, size = work.lp.columns, work.size
    wanted, open_row = work.candidate, work.alpha
    count = 0
    for i in range(size):
        open_row[i] = work.position[columns + i] < 0
        if work.head[i] < columns:
            wanted[count] = work.head[i]
            count += 1
    slack_basis(work)
    for c in range(count):
        add_column(work, wanted[c], 1.0)
        ftran(work)
        best, largest = -1, SINGULAR
        for i in range(size):
            if open_row[i] * abs(work.pivot_column[i]) > largest:
                best, largest = i, abs(work.pivot_column[i])
        if best >= 0:
            exchange(work, best, wanted[c])
            open_row[best] = 0.0
    work.age = 0
    for slot in range(size - work.lp.rows - 1, -1, -1):
        if work.position[columns + work.lp.rows + slot] >= 0:
            close_slot(work, slot)
