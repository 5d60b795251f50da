"""The cuts of a cost-to-go's children at some *reference states*, for a control variate.

Let v(r) be any guess at the value of realization r, made before r is drawn. Then v(r) - E[v] has
the mean zero, so a path's cost less the weighted sum of those terms is unbiased. If the guesses
are good, most of the variance goes with them. Here v is each child's cut from one reference state,
which the backward pass has made anyway. Every cut lies below its child's value, so the reference
whose mean cut is highest at the path's state has the least mean error, and that one is taken.
"""

import numpy as np

from smagic.graph import Floats, Ints
from smagic.lp.struct import Struct

# All of a perfect control variate would leave an interval narrower than the LPs' tolerances.
CONTROL_SHARE = 0.999


class References(Struct):
    """Holds the cuts of the latest reference states in a ring. A cut is an intercept and slopes."""

    capacity: int
    seen: int  # states, of which the last `capacity` are kept
    means: Floats  # for each reference, the mean of the children's cuts
    differences: Floats  # for each reference and child, its cut less that mean

    def __init__(self, capacity: int, states: int, realizations: int) -> None:
        super().__init__(
            capacity=capacity,
            means=np.zeros((capacity, 1 + states)),
            differences=np.zeros((capacity, realizations, 1 + states)),
        )

    def add(self, probabilities: Floats, states: Floats, values: Floats, slopes: Floats) -> None:
        """Keep the children's values and subgradients at some states, where all have them."""
        usable = np.isfinite(values).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
        for row in np.flatnonzero(usable)[-self.capacity :]:
            cuts = np.column_stack([values[row] - slopes[row] @ states[row], slopes[row]])
            place = self.seen % self.capacity
            self.means[place] = probabilities @ cuts / probabilities.sum()
            self.differences[place] = cuts - self.means[place]
            self.seen += 1

    def deviations(self, states: Floats, realizations: Ints) -> Floats:
        """Return v(r) - E[v] for the realization that is drawn at each state."""
        means = self.means[: self.seen]
        highest = (means[:, 0] + states @ means[:, 1:].T).argmax(axis=1)
        cuts = self.differences[highest, realizations]
        return np.asarray(cuts[:, 0] + np.einsum("ij,ij->i", cuts[:, 1:], states))
