"""Describes a batch of solves of one LP, and their results."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.lp.subproblem import SubproblemLp

# The status of a solve.
SOLVED = 0
INFEASIBLE = 1  # the value and subgradient are those of phase one, and make a feasibility cut
UNBOUNDED = 2  # under the cuts so far; the decisions are a trial point from a box, the value -inf
UNSOLVED = 3  # left by the kernel for HiGHS

# How much of a solution is returned.
STATES, DECISIONS, DUALS = 0, 1, 2

STATUS, VALUE, COST, HEAD = 0, 1, 2, 3  # the first columns of a result row, and their number


@dataclass(frozen=True)
class Batch:
    """Asks for many solves of one LP.

    Solve i has the unscaled incoming state `states[state_of[i]]`, and the scaled outcome
    `table[outcome_of[i]]`.
    """

    states: Floats
    state_of: Ints
    table: Floats
    outcome_of: Ints
    detail: int = STATES
    relaxed: bool = False  # whether integer variables are taken as continuous

    def __len__(self) -> int:
        return len(self.state_of)

    def part(self, which: slice | Ints) -> "Batch":
        """Return the batch of some of the solves."""
        state_of, outcome_of = self.state_of[which], self.outcome_of[which]
        return Batch(self.states, state_of, self.table, outcome_of, self.detail, self.relaxed)


class Solved:
    """Names the columns of a batch's results, which are unscaled and those of a minimization.

    `results` has any number of leading axes over the solves. These attributes are its views:

        status       SOLVED, INFEASIBLE or UNBOUNDED
        value        a lower bound on the stage cost plus the cost-to-go; -inf if there is none yet
        cost         the stage cost of the decisions
        subgradient  of the value in the incoming state; an LP with integers has none
        state        the outgoing state, within its bounds
        decisions    the nodes' own columns, if the detail is at least DECISIONS

    With the detail DUALS, the duals of the LP's rows, the reduced costs and the subgradient of the
    cost-to-go follow.
    """

    def __init__(self, lp: SubproblemLp, results: Floats) -> None:
        self.lp, self.results = lp, results
        state = HEAD + lp.parameters
        decisions = state + len(lp.state)
        self._duals = decisions + lp.node_columns
        self.status, self.value = results[..., STATUS], results[..., VALUE]
        self.cost = results[..., COST]
        self.subgradient = results[..., HEAD:state]
        self.state = results[..., state:decisions]
        self.decisions = results[..., decisions : self._duals]

    @property
    def infeasible(self) -> Bools:
        return np.equal(self.status, INFEASIBLE)

    @property
    def reduced_costs(self) -> Floats:
        first = self._duals + self.lp.layout.rows
        return self.results[..., first : first + self.lp.node_columns]

    @property
    def duals(self) -> Floats:
        """The derivative of the value in the right-hand side of each of the node's rows."""
        duals = self.results[..., self._duals : self._duals + self.lp.layout.rows]
        return self.lp.row_duals(duals, self.reduced_costs)

    @property
    def cost_to_go_subgradient(self) -> Floats:
        """The subgradient of the cost-to-go in the outgoing state.

        It is the sum of the binding cuts' slopes, weighted by their duals.
        """
        return self.results[..., self.results.shape[-1] - len(self.lp.state) :]
