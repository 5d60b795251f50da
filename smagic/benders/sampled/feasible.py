"""Feasibility cuts from single outcomes. Unlike a sample's optimality cuts, they are exact."""

from dataclasses import dataclass

import numpy as np

from smagic.benders.network import Network
from smagic.benders.run import Run
from smagic.benders.sampled.outcomes import neighbours, solve_outcomes
from smagic.benders.stage import CostToGo
from smagic.graph import Floats, Ints

CLIMBS = 3


@dataclass(frozen=True, eq=False)
class DeadEnd:
    """An outcome of a link's child that is infeasible from a state."""

    future: CostToGo
    state: Floats
    link: int
    picks: Ints


@dataclass(frozen=True, eq=False)
class Limit:
    """intercept + slope . state <= 0, for the future of this index in any sample's network."""

    future: int
    intercept: float
    slope: Floats

    def impose(self, network: Network) -> None:
        cuts = network.futures[self.future].pool.feasibility
        cuts.append(np.array([self.intercept]), self.slope[None, :])


def limit_from(run: Run, end: DeadEnd) -> Limit | None:
    """Climb to a worst outcome, each factor going to where it alone violates most.

    A decision must suit the corner at which all is at its worst, which no sample would ever draw.
    """
    child, picks, deepest = end.future.children[end.link], end.picks, np.zeros(1)
    for _ in range(CLIMBS):
        rows, starts = neighbours(child, picks)
        planes, infeasible = solve_outcomes(
            run, end.future, end.link, end.state, np.vstack([rows, picks])
        )
        excess = np.where(infeasible, planes[:, 0], 0.0)
        if excess.max() <= deepest[0] * (1 + 1e-9):
            break
        deepest, picks = planes[excess.argmax()], picks.copy()
        for axis, own in enumerate(np.split(excess, starts[1:])[:-1]):
            if own.max() > own[picks[axis]] * (1 + 1e-9):
                picks[axis] = own.argmax()
    if not deepest[0]:
        return None
    deepest = deepest / (np.abs(deepest[1:] * end.future.unit).max(initial=0.0) or deepest[0])
    return Limit(end.future.index, float(deepest[0] - deepest[1:] @ end.state), deepest[1:])
