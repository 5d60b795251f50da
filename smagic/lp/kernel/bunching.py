"""Solves one LP for many outcomes in one call, each from the basis of the last (bunching)."""

import math

from smagic.graph import Floats, Ints
from smagic.lp.batch import COST, DECISIONS, DUALS, HEAD, SOLVED, STATUS, UNSOLVED, VALUE
from smagic.lp.kernel.certificate import certify
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.dual import optimize
from smagic.lp.kernel.simplex.slots import relocate_cuts
from smagic.lp.kernel.simplex.start import recompute, refactorize, start_cold, update_bounds
from smagic.lp.kernel.simplex.vectors import add_multiple, dot, fill
from smagic.lp.kernel.structs import NEW_BOUNDS, NEW_DUALS, NO_GROUP, KernelWorkspace

FIRST_ARTIFICIAL_BOUND = 1e7  # scaled


def solve_bunch(
    work: KernelWorkspace,
    count: int,
    states: Floats,
    state_of: Ints,
    table: Floats,
    outcome_of: Ints,
    detail: int,
    hot: int,
    width: int,
    scales: Floats,
    results: Floats,
) -> int:
    """Fill a row of `results` for each of `count` solves, and return how many are left UNSOLVED.

    The arrays are those of a `Batch`, flattened. A row has `width` entries, and is multiplied by
    `scales`. If `hot` is zero, every solve starts cold.
    """
    lp = work.lp
    unsolved = 0
    relocate_cuts(work)
    for i in range(count):
        state = tail(states, state_of[i] * lp.parameters)
        set_data(work, state, tail(table, outcome_of[i] * lp.varying_count))
        work.warm &= hot
        result = tail(results, i * width)
        if solve(work):
            write_result(work, detail, result)
            for c in range(width):
                result[c] *= scales[c]
        else:
            result[STATUS] = UNSOLVED
            unsolved += 1
    return unsolved


def set_data(work: KernelWorkspace, state: Floats, values: Floats) -> None:
    """Set up one solve, for an unscaled incoming state and the scaled `values` of an outcome."""
    lp, lower, upper = work.lp, work.true_lower, work.true_upper
    for e in range(lp.varying_count):
        work.data[lp.varying[e]] = values[e]
    for j in range(lp.parameters):
        lower[j] = upper[j] = state[j] * lp.parameter_factor[j]
    for g in range(lp.pool.groups):
        lower[lp.node_columns + g] = lp.pool.theta_lower[g] / lp.theta_scale
        upper[lp.node_columns + g] = lp.pool.theta_upper[g] / lp.theta_scale


def solve(work: KernelWorkspace) -> bool:
    """Solve the LP as it is set up, and return whether the answer is certified.

    It tries the last basis, then a fresh factorization of that, and then a cold start. A solve that
    begins cold has a fresh factorization as its second try.
    """
    lp = work.lp
    warm = work.warm != 0
    # Attempt 0 is the last basis, 2 a cold start, and 1 and 3 fresh factorizations of those.
    for attempt in range(0 if warm else 2, 4 - warm):
        if attempt == 2:
            work.artificial_bound = FIRST_ARTIFICIAL_BOUND
            start_cold(work)
        elif attempt == 0 and lp.change == NEW_BOUNDS:
            update_bounds(work)
        elif attempt == 0 and lp.change == NEW_DUALS:
            recompute(work)
        else:
            refactorize(work)
        if optimize(work) and certify(work):
            return True
    work.warm = 0
    return False


def within_bounds(work: KernelWorkspace, j: int) -> float:
    """Return a variable's value, clipped to its bounds."""
    return float(min(max(work.x[j], work.true_lower[j]), work.true_upper[j]))


def write_result(work: KernelWorkspace, detail: int, result: Floats) -> None:
    """Write the certified solution as a scaled row, in the order of `lp.batch.Solved`."""
    lp = work.lp
    offset = work.data[lp.offset]
    result[STATUS] = SOLVED
    result[VALUE] = work.value + offset if lp.pool.bounded else -math.inf
    result[COST] = dot(work.cost, work.x, lp.node_columns) + offset
    for j in range(lp.parameters):
        result[HEAD + j] = work.certified[j]
    result = tail(result, HEAD + lp.parameters)
    for t in range(lp.states):
        result[t] = within_bounds(work, lp.state[t])
    if detail >= DECISIONS:
        for j in range(lp.node_columns):
            result[lp.states + j] = within_bounds(work, j)
    if detail >= DUALS:
        write_duals(work, tail(result, lp.states + lp.node_columns))


def write_duals(work: KernelWorkspace, result: Floats) -> None:
    """Write the rows' duals, the reduced costs, and the subgradient of the cost-to-go."""
    lp = work.lp
    duals = tail(work.reduced, lp.columns)
    for r in range(lp.rows):
        result[r] = duals[r]
    for j in range(lp.node_columns):
        result[lp.rows + j] = work.certified[j] if work.position[j] < 0 else 0.0
    slope = tail(result, lp.rows + lp.node_columns)
    fill(slope, 0.0, lp.states)
    for slot in range(work.size - lp.rows):
        if work.slot_group[slot] != NO_GROUP:
            row = tail(work.slot_slope, slot * lp.states)
            add_multiple(slope, -duals[lp.rows + slot], row, lp.states)
