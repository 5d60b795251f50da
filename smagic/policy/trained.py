"""Everything that a run leaves behind."""

from dataclasses import dataclass

import numpy as np

from smagic.benders.solution import FutureCuts, Solution
from smagic.errors import UsageError
from smagic.graph import Graph, Ints, Successors
from smagic.graph.arrays import distinct
from smagic.limits import Limits
from smagic.policy.record import Record


@dataclass(frozen=True, eq=False)
class Trained:
    solution: Solution
    source: str  # the input's name, without its folder
    sizes: Record  # of the input's graph
    folded: bool  # whether the solution's graph is the input's, and not its tree
    limits: Limits  # under which the graph was read

    @property
    def graph(self) -> Graph:
        return self.solution.graph

    @property
    def cuts(self) -> tuple[FutureCuts, ...] | None:
        """A single program needs none to be solved again, whichever method solved it."""
        return self.solution.cuts if self.graph.root.successors else ()

    @property
    def has_policy(self) -> bool:
        solution = self.solution
        found = solution.cuts is not None or solution.decisions is not None
        return found and solution.report.status not in ("infeasible", "unbounded")


def only_decisions(wanted: str) -> UsageError:
    return UsageError(
        f"an extensive run holds only the decisions of its own tree, and no cuts, so {wanted};"
        " solve with --method nested or sddp"
    )


def state_columns(successors: Successors) -> Ints:
    """The caller's columns in which its cuts are written."""
    return distinct(np.concatenate(successors.maps))
