"""Runs the dual simplex method, and brings in cuts from the pool as they are violated."""

from smagic.lp.kernel.simplex.basis import add_column, exchange, ftran, price
from smagic.lp.kernel.simplex.ratio import choose_entering
from smagic.lp.kernel.simplex.separation import separate
from smagic.lp.kernel.simplex.slots import close_slot, inverse_row, open_slot
from smagic.lp.kernel.simplex.start import recompute, refactorize, shift_basics
from smagic.lp.kernel.simplex.vectors import add_multiple
from smagic.lp.kernel.structs import KernelWorkspace

PRIMAL_TOLERANCE = 1e-9
RELATIVE_TOLERANCE = 1e-12
REFACTORIZE_AFTER = 400  # updates of the inverse between factorizations


def choose_leaving(work: KernelWorkspace) -> int:
    """Return the position of the leaving variable, or -1 if the basis is primal feasible.

    By dual steepest edge, it has the largest squared infeasibility over the squared norm of its row
    of the inverse.
    """
    head, x, lower, upper, weight = work.head, work.x, work.lower, work.upper, work.weight
    best, best_score = -1, 0.0
    for i in range(work.size):
        j = head[i]
        excess = max(lower[j] - x[j], x[j] - upper[j])
        tolerance = PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(x[j])
        if excess > tolerance and excess * excess > best_score * weight[i]:
            best, best_score = i, excess * excess / weight[i]
    return best


def flip(work: KernelWorkspace) -> None:
    """Move the variables that the ratio test passed to their other bounds."""
    for c in range(work.flipped):
        j = work.candidate[c]
        value = work.upper[j] if work.direction[j] > 0 else work.lower[j]
        add_column(work, j, value - work.x[j])
        work.x[j], work.direction[j] = value, -work.direction[j]
    shift_basics(work)


def pivot(work: KernelWorkspace, position: int) -> bool:
    """Make one iteration, in which the variable at `position` leaves the basis.

    Return False if its row cannot be made feasible, or if the inverse has lost its accuracy. That
    shows as a pivot element that differs between the pivot row and the pivot column.
    """
    lp, x, alpha = work.lp, work.x, work.alpha
    leaving = work.head[position]
    sign = 1.0 if x[leaving] > work.upper[leaving] else -1.0
    bound = work.upper[leaving] if sign > 0 else work.lower[leaving]
    price(work, inverse_row(work, position), alpha)
    slack = PRIMAL_TOLERANCE + RELATIVE_TOLERANCE * abs(bound)
    entering = choose_entering(work, sign, abs(x[leaving] - bound) - slack / 2)
    if entering < 0:
        return False
    if work.reduced[entering] * work.direction[entering] > 0:
        step = work.reduced[entering] / alpha[entering]
        add_multiple(work.reduced, -step, alpha, lp.columns + work.size)
    work.reduced[entering] = 0.0
    if work.flipped:
        flip(work)

    add_column(work, entering, 1.0)
    ftran(work)
    pivot_column, head = work.pivot_column, work.head
    if not abs(pivot_column[position] - alpha[entering]) <= 1e-7 * abs(alpha[entering]):
        return False
    move = (x[leaving] - bound) / pivot_column[position]
    for i in range(work.size):
        x[head[i]] -= move * pivot_column[i]
    x[entering] += move
    x[leaving] = bound
    exchange(work, position, entering)
    work.direction[leaving] = 0.0 if work.lower[leaving] == work.upper[leaving] else -sign
    work.pivots += 1
    if entering >= lp.columns + lp.rows:
        close_slot(work, entering - lp.columns - lp.rows)
    return True


def optimize(work: KernelWorkspace) -> bool:
    """Pivot from a dual feasible start. Return whether the basis seems optimal, with no cut
    violated.
    """
    lp = work.lp
    for _ in range(200 + 30 * lp.stride + 2 * lp.columns):
        if work.age > REFACTORIZE_AFTER:
            refactorize(work)
        position = choose_leaving(work)
        if position < 0:
            if not separate(work):
                if not work.on_artificial:
                    return True
                if not leave_artificial_bounds(work):
                    return False
                continue
            position = work.size
            if not open_slot(work, work.violated_kind, work.violated_cut):
                return False
        if not pivot(work, position):
            return False
    return False


def leave_artificial_bounds(work: KernelWorkspace) -> bool:
    """Recompute the solution, which sheds the rounding errors that artificial bounds leave.

    If one still binds, move them all further out. Return False once they are so far out that the LP
    seems unbounded.
    """
    recompute(work)
    if work.on_artificial:
        if work.artificial_bound > 1e12:
            return False
        work.artificial_bound *= 1e3
        recompute(work)
    return True
