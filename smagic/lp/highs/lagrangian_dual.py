"""Makes strengthened Benders, Lagrangian and feasibility cuts for a subproblem with integers.

Each starts from a cheaper cut. The dual function L of `lagrangian.Relaxation` is maximized by a
level method, which evaluates it at most `steps` times.
"""

from dataclasses import replace

import numpy as np

from smagic.graph import Floats
from smagic.lp.cuts import Cut, RelaxedSolution
from smagic.lp.highs import calls
from smagic.lp.highs.calls import Status
from smagic.lp.highs.lagrangian import INTEGER_TOLERANCE, Relaxation

# A dual moves from its start by at most this times (upper bound - value). Steeper cuts would drown
# in the tolerances.
STEEPEST = 1e6
LEAST_VIOLATION = 2e-6  # scaled; a feasibility cut must be violated enough to move the parent


def strengthened_cut(mip: Relaxation, cut: Cut) -> Cut:
    """Raise the cut of the continuous relaxation until it touches the MIP's value function.

    It keeps its subgradient p, and its value becomes L(p).
    """
    if cut.value == -np.inf:
        return cut
    bound, point = mip.dual_function(cut.subgradient * mip.state_scale / mip.objective_scale)
    if not np.isfinite(bound):
        return cut
    return Cut(max(cut.value, bound * mip.objective_scale), cut.subgradient, point=point)


def probed_cut(mip: Relaxation, cut: Cut, steps: int) -> Cut:
    """Solve the MIP at the trial state, and return the cut with its `upper_bound` set.

    Return a feasibility cut instead if the integers make that state infeasible. A cut that is
    already tight at the trial state needs no solve.
    """
    if cut.point and np.abs(cut.point.step).max(initial=0.0) <= INTEGER_TOLERANCE:
        return cut
    if cut.value > -np.inf and np.isfinite(upper_bound := mip.at_trial_state()):
        return replace(cut, upper_bound=upper_bound * mip.objective_scale)
    return _feasibility_cut(mip, steps) or cut


def _feasibility_cut(mip: Relaxation, steps: int) -> Cut | None:
    """Return a cut that separates the trial state from the feasible states, or None.

    With no costs, L(p) > 0 means that the state lies outside their convex hull. Failing that, a
    corner of the domain can be cut off on its own. Infeasibility too is tested without the costs,
    as presolve may call an unbounded MIP infeasible.
    """
    mip.drop_costs()
    if mip.at_trial_state() < np.inf:
        return None
    zero = np.zeros(len(mip.trial_state))
    bound, point = mip.dual_function(zero)
    if bound == np.inf:
        return Cut(1.0, zero, infeasible=True)
    if point:
        bundle = _Bundle(zero, 0.0, np.inf, 1.0)
        value, duals = _maximize_dual(mip, bundle, point, INTEGER_TOLERANCE, steps)
        if value > LEAST_VIOLATION:
            return Cut(value, duals / mip.state_scale, infeasible=True)
    outwards = mip.domain.outwards(mip.trial_state)
    return None if outwards is None else Cut(1.0, outwards, infeasible=True)


def lagrangian_cut(mip: Relaxation, cut: Cut, tolerance: float, steps: int) -> Cut:
    """Return the cut that touches the convex envelope of the MIP's value at the trial state.

    It starts from a probed cut, and stops within the unscaled `tolerance` or when the steps are
    used up. At a corner of the domain, any gap that is left is closed by an integer optimality cut.
    """
    scale = mip.objective_scale
    value, upper_bound = cut.value / scale, cut.upper_bound / scale
    radius = STEEPEST * (upper_bound - value)
    bundle = _Bundle(cut.subgradient * mip.state_scale / scale, value, upper_bound, radius)
    value, duals = _maximize_dual(mip, bundle, cut.point, tolerance / scale, steps)
    value, subgradient = value * scale, duals / mip.state_scale * scale
    outwards = mip.domain.outwards(mip.trial_state)
    if outwards is None or value >= cut.upper_bound:
        return Cut(value, subgradient)
    # Laporte and Louveaux: lift the corner to its own value, and no other point of the grid.
    return Cut(cut.upper_bound, subgradient + (cut.upper_bound - value) * outwards)


def _maximize_dual(
    mip: Relaxation, bundle: "_Bundle", point: RelaxedSolution | None, tolerance: float, steps: int
) -> tuple[float, Floats]:
    """Maximize L from the bundle's centre, and return the best value and its duals, scaled.

    Of the duals that might give the highest value, each step tries those nearest to the centre. So
    the cut is no steeper than it has to be, and says more about other states.
    """
    value, duals = bundle.base, bundle.centre
    for _ in range(steps):
        if point:
            bundle.add(point)
        if (proposal := bundle.propose(value + tolerance)) is None:
            break
        bound, point = mip.dual_function(proposal)
        if value < bound < np.inf:
            value, duals = bound, proposal
        if not point or not bundle.refutes(point, proposal, tolerance):
            break
    return value, duals


class _Bundle:
    """Models L from above, by an LP with a row for each solution of the MIP that has been seen.

        L(p) <= cost - p . step    for a solution
           0 <= cost - p . step    for a ray

    The columns are the rise of L above `base`, and the moves of p up and down from `centre`, each
    of which is at most `radius`.
    """

    def __init__(self, centre: Floats, base: float, upper_bound: float, radius: float) -> None:
        self.centre, self.base, self.room = centre, base, upper_bound - base
        count = 1 + 2 * len(centre)
        self.columns = np.arange(count, dtype=np.int32)
        self.highs = calls.new_highs(presolve="off", primal_feasibility_tolerance=1e-9)
        self.highs.addVars(count, np.zeros(count), np.full(count, radius))
        self.predicted = upper_bound

    def add(self, point: RelaxedSolution) -> None:
        """Add the row of a solution or a ray."""
        step = np.where(np.abs(point.step) > INTEGER_TOLERANCE / 100, point.step, 0.0)
        rhs = point.cost - self.centre @ step - (0.0 if point.ray else self.base)
        values = np.concatenate([[0.0 if point.ray else 1.0], step, -step])
        # The centre is known to be feasible, whatever rounding says.
        self.highs.addRow(-np.inf, max(rhs, 0.0), len(values), self.columns, values)

    def propose(self, wanted: float) -> Floats | None:
        """Return the duals nearest to the centre, in the 1-norm, that maximize the model.

        Return None if no duals can give more than the value that is `wanted`.
        """
        rise = (self.columns == 0).astype(float)
        if (best := self._minimize(-rise, 0.0)) is None or self.base + best[0] <= wanted:
            return None
        self.predicted = self.base + best[0]
        nearest = self._minimize(1 - rise, best[0])
        up, down = np.split((best if nearest is None else nearest)[1:], 2)
        duals: Floats = self.centre + up - down
        return duals

    def refutes(self, point: RelaxedSolution, duals: Floats, tolerance: float) -> bool:
        """Return whether the point rules out the last proposal, so that the next will differ."""
        slack = point.cost - duals @ point.step
        return bool(slack < (0.0 if point.ray else self.predicted - tolerance))

    def _minimize(self, cost: Floats, rise: float) -> Floats | None:
        """Return the LP's solution for these costs, with at least this rise, or None if it has
        none.
        """
        self.highs.changeColBounds(0, rise, self.room)
        self.highs.changeColsCost(len(cost), self.columns, cost)
        if calls.run_once(self.highs) != Status.kOptimal:
            return None
        return np.array(self.highs.getSolution().col_value)
