"""The interface of a cut family, and the table of them.

A family gets a child, which is a subproblem in one outcome at one trial state, and the best cut so
far. It returns a cut that lies below the child's value on the whole domain of the state. The first
cut is always the Benders cut of the LP relaxation, which is exact for a child with no integers.
"""

from collections.abc import Callable, Sequence

from smagic.benders import tuning
from smagic.lp.cuts import Cut
from smagic.lp.highs.lagrangian import Relaxation
from smagic.lp.highs.lagrangian_dual import lagrangian_cut, probed_cut, strengthened_cut

CutFamily = Callable[[Relaxation, Cut, float], Cut]
"""The last argument is the relative rise of a cut that is no longer worth seeking."""


def strengthened(child: Relaxation, benders: Cut, tolerance: float) -> Cut:
    """Keep the Benders slope, and raise the intercept as far as is valid on the domain.

    It also finds an upper bound on what any cut can reach at the trial state.
    """
    cut = strengthened_cut(child, benders)
    # The trial state of an initial cut may be one that cannot arise, and has no value to aim at.
    return probed_cut(child, cut, _steps(child)) if child.domain.holds(child.trial_state) else cut


def lagrangian(child: Relaxation, start: Cut, tolerance: float) -> Cut:
    """Choose the slope too, so that the cut touches the convex envelope of the child's value."""
    return lagrangian_cut(child, start, tolerance * max(1.0, abs(start.upper_bound)), _steps(child))


def _steps(child: Relaxation) -> int:
    steps = tuning.DUAL_STEPS + tuning.DUAL_STEPS_PER_STATE * len(child.trial_state)
    return min(tuning.MOST_DUAL_STEPS, steps)


# Each choice is a sequence of families, and each of those starts from the cut of the one before.
CUT_FAMILIES: dict[str, Sequence[CutFamily]] = {
    "auto": (strengthened, lagrangian),
    "benders": (),
    "strengthened": (strengthened,),
    "lagrangian": (strengthened, lagrangian),
}
