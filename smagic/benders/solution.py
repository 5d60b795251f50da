"""What a method finds, and what a solve hands on to a policy."""

import math
from dataclasses import dataclass

from smagic.benders.result import Estimate, Report, Status
from smagic.graph import Floats, Graph, Ints


@dataclass(frozen=True, eq=False)
class Decisions:
    """The decisions at every tree node. Each list has an entry for each node of the graph.

    `values[n]` has a row of column values, parameters included, for each visit of node n. The
    root's visits are its outcomes. From visit v, link l and the child's joint outcome k lead to
    the child's visit `below[n][v, l] + k`. Paths that meet in one state share their visits.
    """

    values: list[Floats]
    below: list[Ints]


@dataclass(frozen=True, eq=False)
class FutureCuts:
    """The pool of one future, for a minimization. States are its links' columns, ascending.

    With G floors, theta g stands for the branches from B * g // G to B * (g + 1) // G.
    """

    node: int  # the first that has this future
    floor: Floats
    intercepts: Floats
    slopes: Floats
    groups: Ints
    feasibility_intercepts: Floats
    feasibility_slopes: Floats


@dataclass(frozen=True, eq=False)
class Verdict:
    """A method's findings, as a minimization."""

    status: Status
    reason: str
    bound: float = -math.inf
    objective: float = math.inf  # exact
    estimate: Estimate | None = None
    interval: tuple[float, float] | None = None
    root: Floats | None = None  # the root's columns in its first outcome
    decisions: Decisions | None = None


NO_SOLUTION = Verdict("infeasible", "no decisions meet the constraints of every scenario")
NO_OPTIMUM = Verdict("unbounded", "the objective improves without end")


@dataclass(frozen=True, eq=False)
class Solution:
    graph: Graph  # the one that the cuts and decisions belong to, which may have been unfolded
    report: Report
    cuts: tuple[FutureCuts, ...] | None = None  # None after the deterministic equivalent
    decisions: Decisions | None = None  # those behind an exact objective, unless too many
    pivots: int = 0
