"""A batch of solves of one LP, and its results."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Floats, Ints
from smagic.lp.form import Form

# The status of a solve.
SOLVED = 0
INFEASIBLE = 1  # value and slope are those of the least violation: a feasibility cut
BOXED = 2  # unbounded as yet; the decisions are a trial point from a box, and the value is -inf
UNSOLVED = 3  # left by the kernel for HiGHS

# How much of a solution is returned.
STATES, DECISIONS, PRICES = 0, 1, 2

STATUS, VALUE, COST, HEAD = 0, 1, 2, 3  # the first columns of a result


@dataclass(frozen=True)
class Batch:
    """Solve i has the incoming state states[state_of[i]] and the outcome table[outcome_of[i]]."""

    states: Floats
    state_of: Ints
    table: Floats
    outcome_of: Ints
    detail: int = STATES
    relaxed: bool = False  # whether integer variables are taken as continuous

    def __len__(self) -> int:
        return len(self.state_of)

    def part(self, which: slice | Ints) -> "Batch":
        state_of, outcome_of = self.state_of[which], self.outcome_of[which]
        return Batch(self.states, state_of, self.table, outcome_of, self.detail, self.relaxed)


def result_units(form: Form, detail: int) -> Floats:
    """The unit of each column of a result; engines work in scaled terms and multiply by these."""
    value, own = form.value_unit, form.column_unit[: form.own]
    parts = [np.array([1, value, value]), value / own[: form.parameters], own[form.state]]
    if detail >= DECISIONS:
        parts.append(own)
    if detail >= PRICES:
        parts += [value / form.row_unit, value / own, value / own[form.state]]
    return np.concatenate(parts)


class Solved:
    """The results of a batch, in the model's units and as a minimization.

    `rows` has one or more leading axes over the solves, and the properties are views of it.
    """

    def __init__(self, form: Form, rows: Floats) -> None:
        self.form, self.rows = form, rows
        self._state = HEAD + form.parameters
        self._decisions = self._state + len(form.state)

    @property
    def status(self) -> Floats:
        return self.rows[..., STATUS]

    @property
    def value(self) -> Floats:
        """A lower bound on the stage cost plus the future cost; -inf where there is none yet."""
        return self.rows[..., VALUE]

    @property
    def cost(self) -> Floats:
        """The stage cost of the decisions."""
        return self.rows[..., COST]

    @property
    def slope(self) -> Floats:
        """Of the value in the incoming state. An LP with integers has none."""
        return self.rows[..., HEAD : self._state]

    @property
    def state(self) -> Floats:
        """The outgoing state, within its bounds."""
        return self.rows[..., self._state : self._decisions]

    @property
    def decisions(self) -> Floats:
        return self.rows[..., self._decisions : self._decisions + self.form.own]

    @property
    def reduced_costs(self) -> Floats:
        first = self._decisions + self.form.own + self.form.layout.rows
        return self.rows[..., first : first + self.form.own]

    @property
    def prices(self) -> Floats:
        """The slope of the value in the side of each row of the node."""
        first = self._decisions + self.form.own
        duals = self.rows[..., first : first + self.form.layout.rows]
        return self.form.prices(duals, self.reduced_costs)

    @property
    def future_slope(self) -> Floats:
        """Of the future cost in the outgoing state: the binding cuts, weighted by their duals."""
        return self.rows[..., self.rows.shape[-1] - len(self.form.state) :]
