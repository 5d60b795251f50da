"""The prices of a state's copy that give the highest cut, found by a level method."""

from dataclasses import dataclass, replace

import numpy as np

from smagic.graph import Floats
from smagic.lp import highs as api
from smagic.lp.highs import Status
from smagic.lp.lagrangian import NEAR, Point, Relaxation

STEPS, STEPS_PER_STATE, MOST_STEPS = 10, 2, 50
STEEPEST = 1e6  # times the gap to close; steeper cuts would drown in the tolerances
SEPARATED = 2e-6  # scaled; a feasibility cut must be deep enough to move the caller


@dataclass(frozen=True, eq=False)
class Plane:
    """Below a MIP's value; or, if `infeasible`, at most zero wherever the MIP has a solution.

    The height is that at the trial state, and all figures are in the model's units.
    """

    height: float
    slope: Floats
    infeasible: bool = False
    ceiling: float = -np.inf  # a bound on the value at the trial state, where that is higher
    point: Point | None = None  # where the plane touches


def strengthened(mip: Relaxation, benders: Plane) -> Plane:
    """The Benders cut, raised until it touches."""
    if benders.height == -np.inf:
        return benders
    bound, point = mip.priced(benders.slope * mip.unit / mip.value_unit)
    if not np.isfinite(bound):
        return benders
    return Plane(max(benders.height, bound * mip.value_unit), benders.slope, point=point)


def probed(mip: Relaxation, plane: Plane, outwards: Floats | None) -> Plane:
    """The plane with its ceiling, or a feasibility cut if the integers rule the state out."""
    if plane.point and np.abs(plane.point.step).max(initial=0.0) <= NEAR:
        return plane
    if plane.height > -np.inf and np.isfinite(ceiling := mip.fixed()):
        return replace(plane, ceiling=ceiling * mip.value_unit)
    return _separating(mip, outwards) or plane


def _separating(mip: Relaxation, outwards: Floats | None) -> Plane | None:
    """A feasibility cut, if the trial state lies outside the hull of the feasible ones.

    It is asked for without the costs, as presolve may call an unbounded MIP infeasible.
    """
    mip.forget_costs()
    if mip.fixed() < np.inf:
        return None
    flat = np.zeros(len(mip.state))
    bound, point = mip.priced(flat)
    if bound == np.inf:
        return Plane(1.0, flat, infeasible=True)
    if point:
        height, prices = _ascend(mip, 0.0, flat, point, np.inf, 1.0, NEAR)
        if height > SEPARATED:
            return Plane(height, prices / mip.unit, infeasible=True)
    return None if outwards is None else Plane(1.0, outwards, infeasible=True)


def lagrangian(mip: Relaxation, start: Plane, outwards: Floats | None, tolerance: float) -> Plane:
    """The plane that touches the convex envelope of the value, as far as the steps allow."""
    unit = mip.value_unit
    height, ceiling, prices = (
        start.height / unit,
        start.ceiling / unit,
        start.slope * mip.unit / unit,
    )
    reach = STEEPEST * (ceiling - height)
    height, prices = _ascend(mip, height, prices, start.point, ceiling, reach, tolerance / unit)
    height, slope = height * unit, prices / mip.unit * unit
    if outwards is None or height >= start.ceiling:
        return Plane(height, slope)
    # Laporte and Louveaux: lift the corner to its own value, and no other point of the grid.
    return Plane(start.ceiling, slope + (start.ceiling - height) * outwards)


def _ascend(
    mip: Relaxation,
    height: float,
    prices: Floats,
    point: Point | None,
    ceiling: float,
    reach: float,
    tolerance: float,
) -> tuple[float, Floats]:
    """Of the prices that might give the highest plane, try those nearest to the first ones.

    So the cut is no steeper than it has to be, and says more about other states.
    """
    bundle = _Bundle(prices, height, ceiling, reach)
    for _ in range(min(MOST_STEPS, STEPS + STEPS_PER_STATE * len(prices))):
        if point:
            bundle.add(point)
        if (trial := bundle.propose(height + tolerance)) is None:
            break
        bound, point = mip.priced(trial)
        if height < bound < np.inf:
            height, prices = bound, trial
        if not point or not bundle.refutes(point, trial, tolerance):
            break
    return height, prices


class _Bundle:
    """An LP in the plane's rise above `base`, and the prices' moves up and down from `centre`.

    Every solution of the MIP that has been seen must stay above the plane.
    """

    def __init__(self, centre: Floats, base: float, ceiling: float, reach: float) -> None:
        self.centre, self.base, self.room = centre, base, ceiling - base
        self.columns = np.arange(1 + 2 * len(centre), dtype=np.int32)
        self.highs = api.new_highs(presolve="off", primal_feasibility_tolerance=1e-9)
        self.highs.addVars(len(self.columns), 0.0 * self.columns, np.full(len(self.columns), reach))
        self.promised = ceiling

    def add(self, point: Point) -> None:
        step = np.where(np.abs(point.step) > NEAR / 100, point.step, 0.0)
        side = point.cost - self.centre @ step - (0.0 if point.ray else self.base)
        values = np.concatenate([[0.0 if point.ray else 1.0], step, -step])
        # The centre is known to be sound, whatever rounding says.
        self.highs.addRow(-np.inf, max(side, 0.0), len(values), self.columns, values)

    def propose(self, wanted: float) -> Floats | None:
        """None if no prices can give more than the height that is wanted."""
        rise = (self.columns == 0).astype(float)
        if (best := self._least(-rise, 0.0)) is None or self.base + best[0] <= wanted:
            return None
        self.promised = self.base + best[0]
        nearest = self._least(1 - rise, best[0])
        up, down = np.split((best if nearest is None else nearest)[1:], 2)
        prices: Floats = self.centre + up - down
        return prices

    def refutes(self, point: Point, prices: Floats, tolerance: float) -> bool:
        """Whether the point rules out the last proposal, so that the next will differ."""
        slack = point.cost - prices @ point.step
        return bool(slack < (0.0 if point.ray else self.promised - tolerance))

    def _least(self, cost: Floats, rise: float) -> Floats | None:
        self.highs.changeColBounds(0, rise, self.room)
        self.highs.changeColsCost(len(cost), self.columns, cost)
        if api.run_once(self.highs) != Status.kOptimal:
            return None
        return np.array(self.highs.getSolution().col_value)
