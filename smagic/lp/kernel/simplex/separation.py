"""Finds the cut that the current solution violates most. It reads the pool's own numbers."""

from smagic.graph import Floats
from smagic.lp.cuts import Cuts
from smagic.lp.kernel.jit.primitives import tail
from smagic.lp.kernel.simplex.vectors import add_multiple, first_above, largest
from smagic.lp.kernel.structs import FEASIBILITY, OPTIMALITY, KernelWorkspace

CUT_TOLERANCE = 4e-9  # of a scaled row
CUT_SUM_ERROR = 1e-11  # the rounding error allowed in a cut's value, relative to its terms
BLOCK = 256  # cuts evaluated at once, so that their values stay in the cache


def evaluate_cuts(
    cuts: Cuts, point: Floats, states: int, first: int, count: int, values: Floats
) -> None:
    """Set `values` to those of `count` cuts, from `first` on, at an unscaled point.

    It takes four states at a time, which saves loading and storing the sums.
    """
    capacity, sums = cuts.capacity, tail(cuts.intercept, first)
    if states < 4:
        for c in range(count):
            values[c] = sums[c]
    for t in range(0, states - 3, 4):
        a = tail(cuts.flat, t * capacity + first)
        b, e, f = tail(a, capacity), tail(a, 2 * capacity), tail(a, 3 * capacity)
        p, q, r, s = point[t], point[t + 1], point[t + 2], point[t + 3]
        if t:
            for c in range(count):
                values[c] += p * a[c] + q * b[c] + r * e[c] + s * f[c]
        else:
            for c in range(count):
                values[c] = sums[c] + p * a[c] + q * b[c] + r * e[c] + s * f[c]
    for t in range(states - states % 4, states):
        add_multiple(values, point[t], tail(cuts.flat, t * capacity + first), count)


def allowed_violation(work: KernelWorkspace, cuts: Cuts, cut: int, theta_scale: float) -> float:
    """Return how far a cut may be violated: a tolerance of its scaled row, plus rounding error."""
    lp = work.lp
    size, terms = theta_scale, abs(cuts.intercept[cut])
    for t in range(lp.states):
        slope = abs(cuts.flat[t * cuts.capacity + cut])
        size = max(size, slope * lp.state_scale[t])
        terms += slope * abs(work.point[t])
    return float(CUT_TOLERANCE * size + CUT_SUM_ERROR * terms)


def separate_kind(work: KernelWorkspace, kind: int) -> None:
    """Record the most violated cut of one kind, if it is violated more than the one recorded."""
    lp, cuts, values = work.lp, work.cuts[kind], work.cut_values
    scale = 0.0 if kind == FEASIBILITY else lp.theta_scale
    several = scale > 0 and lp.pool.groups > 1
    theta = work.x[lp.node_columns] * scale if scale > 0 and not several else 0.0
    # A binding cut equals theta but for rounding, so only values above this are examined.
    to_beat = theta + max(work.violation, CUT_TOLERANCE * scale + 0.1 * CUT_SUM_ERROR * abs(theta))
    for first in range(0, cuts.count, BLOCK):
        count = min(BLOCK, cuts.count - first)
        evaluate_cuts(cuts, work.point, lp.states, first, count, values)
        if several:
            for c in range(count):
                values[c] -= work.x[lp.node_columns + cuts.group[first + c]] * scale
        for _ in range(count):
            top = largest(values, count)
            if not top > to_beat:
                break
            best = first_above(values, count, top - 1e-15 * abs(top) - 1e-300)
            if top - theta > allowed_violation(work, cuts, first + best, scale):
                work.violation, work.violated_kind = top - theta, kind
                work.violated_cut, to_beat = first + best, top
                break
            values[best] = to_beat


def separate(work: KernelWorkspace) -> bool:
    """Return whether a cut is violated, and record the most violated one in the workspace.

    A violated feasibility cut comes before any optimality cut.
    """
    lp = work.lp
    for t in range(lp.states):
        work.point[t] = work.x[lp.state[t]] * lp.state_scale[t]
    work.violation = 0.0
    for kind in range(OPTIMALITY + 1):
        if work.cuts[kind].count:
            separate_kind(work, kind)
        if kind == FEASIBILITY and work.violation > 0:
            break
    return work.violation > 0
