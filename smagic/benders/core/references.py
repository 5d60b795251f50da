"""The values of a cost-to-go's children at some *reference states*, for a control variate.

Let v(r) be any guess at the value of realization r, made before r is drawn. Then v(r) - E[v] has
the mean zero, so a path's cost less the weighted sum of those terms is unbiased. If the guesses
are good, most of the variance goes with them. Here v is each child's cut from the reference state
that is nearest to the path's own. The backward pass has made those cuts anyway.
"""

import numpy as np

from smagic.graph import Floats, Ints
from smagic.lp.struct import Struct

# All of a perfect control variate would leave an interval narrower than the LPs' tolerances.
CONTROL_SHARE = 0.999
SLOPE_FLOOR = 1e-3  # of the largest spread of slopes, so that every state counts for something


class References(Struct):
    """Holds the latest reference states in a ring.

    Each has a row of 1 + states numbers for each of: the state, the mean cut, and every child's
    cut less the mean. A cut is its value at the state, and then its subgradient.
    """

    capacity: int
    seen: int  # states, of which the last `capacity` are kept
    rows: Floats

    def __init__(self, capacity: int, states: int, realizations: int) -> None:
        super().__init__(capacity=capacity, rows=np.zeros((capacity, 2 + realizations, 1 + states)))

    def add(self, probabilities: Floats, states: Floats, values: Floats, slopes: Floats) -> None:
        """Keep the children's values and subgradients at some states, where all have them."""
        cuts = np.concatenate([values[:, :, None], slopes], axis=2)
        for row in np.flatnonzero(np.isfinite(cuts).all(axis=(1, 2)))[-self.capacity :]:
            kept, self.seen = self.rows[self.seen % self.capacity], self.seen + 1
            kept[0, 1:], kept[1] = states[row], probabilities @ cuts[row] / probabilities.sum()
            kept[2:] = cuts[row] - kept[1]

    def deviations(self, states: Floats, realizations: Ints) -> Floats:
        """Return v(r) - E[v] for the realization that is drawn at each state.

        In the distance to a reference, each entry counts by how fast its slope changes.
        """
        rows = self.rows[: min(self.seen, self.capacity)]
        points, spreads = rows[:, 0, 1:], np.ptp(rows[:, :2, 1:], axis=0)
        costs = spreads[0] * spreads[1]
        costs = costs + (SLOPE_FLOOR * costs.max(initial=0.0) or 1.0)
        weights = np.divide(costs, spreads[0] ** 2, out=np.zeros(len(costs)), where=spreads[0] > 0)
        here, there = states - points[0], points - points[0]
        nearest = (there**2 @ weights - 2 * (here * weights) @ there.T).argmin(axis=1)
        cuts, steps = rows[nearest, 2 + realizations], states - points[nearest]
        return np.asarray(cuts[:, 0] + np.einsum("ij,ij->i", cuts[:, 1:], steps))
