"""The LP that the engines see: shared by nodes, scaled, with one-variable rows as bounds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smagic.graph import Floats, Ints, Node
from smagic.lp.scaling import choose_units
from smagic.lp.stack import Layout, Stack

THETA_COST = 16.0  # scaled; makes theta's coefficient in a cut about as large as the slopes


class Form:
    """Columns are the nodes' own, then a theta for each group of cuts.

    `data` is scaled, and laid out by `layout`. An outcome overwrites its entries at `varying`
    with a row from `values`. `slopes` are rough sizes of the future cost's slope in each state.
    """

    def __init__(self, nodes: Sequence[Node], state: Ints, groups: int, slopes: Floats) -> None:
        self.nodes, self.state, self.groups = nodes, state, groups
        self.parameters = nodes[0].parameters
        self.stack = stack = Stack(nodes)
        self.own = own = stack.layout.columns
        self.integer = np.concatenate([nodes[0].program.integer, np.zeros(groups, bool)])
        self.has_integers = bool(self.integer.any())
        low, high = stack.hull()
        self._fold(low, high)
        self.layout = at = Layout(own + groups, len(self.rows))

        entries = np.flatnonzero(self._kept[stack.row])
        self.row = (np.cumsum(self._kept) - 1)[stack.row[entries]]
        self.column = stack.column[entries]
        self.row_start = np.searchsorted(self.row, np.arange(at.rows + 1))
        # For each entry of our data vector, where it is in the stack's; thetas are set below.
        old, thetas = stack.layout, np.full(groups, stack.layout.offset)
        columns, rows = np.arange(own), own + self.rows
        source = np.concatenate([
            *(columns, thetas),
            *(old.lower + columns, thetas, old.lower + rows),
            *(old.upper + columns, thetas, old.upper + rows),
            *([old.offset], old.matrix + entries),
        ])  # fmt: skip
        self.least, self.most = low[source], high[source]
        for vector in (self.least, self.most):
            for part in at.split(vector)[:3]:
                part[own : at.columns] = 0
        position = np.zeros(len(low), np.int64)
        position[source] = np.arange(len(source))
        position[old.offset] = at.offset
        self.varying = position[stack.varying]
        self._scale(slopes)

    def _fold(self, low: Floats, high: Floats) -> None:
        """Turn each constant row on one variable into that variable's bounds."""
        stack, at, own = self.stack, self.stack.layout, self.own
        varies = np.zeros(len(low))
        varies[stack.varying] = 1
        _, lower_varies, upper_varies, entry_varies = at.split(varies)
        steady = lower_varies + upper_varies == 0
        steady[: self.parameters] = False
        alone = np.bincount(stack.row, minlength=at.rows)[stack.row] == 1
        entry = np.flatnonzero(
            alone & steady[own + stack.row] & steady[stack.column] & (entry_varies == 0)
        )
        _, lower, upper, coefficients = at.split(low)
        row, column, coefficient = stack.row[entry], stack.column[entry], coefficients[entry]
        ends = np.array([lower[own + row], upper[own + row]]) / coefficient
        floors, ceilings = np.where(coefficient > 0, ends, ends[::-1])
        least, most = lower[:own].copy(), upper[:own].copy()
        np.maximum.at(least, column, floors)
        np.minimum.at(most, column, ceilings)
        # Limits that cross stay rows, where a tolerance applies and a conflict can be measured.
        sound = (least <= most)[column]
        row, column = row[sound], column[sound]
        for vector in (low, high):
            vector[at.lower + column], vector[at.upper + column] = least[column], most[column]
        binds = floors[sound] == least[column], ceilings[sound] == most[column]
        self._folded = row, column, coefficient[sound], binds
        self._kept = np.ones(at.rows, bool)
        self._kept[row] = False
        self.rows = np.flatnonzero(self._kept)  # of the nodes' programs

    def _scale(self, slopes: Floats) -> None:
        at = self.layout
        cost, _, _, coefficient = at.split(np.maximum(np.abs(self.least), np.abs(self.most)))
        own_cost = cost.copy()
        cost[self.state] = np.maximum(cost[self.state], slopes)
        lower, upper = at.split(self.most)[1], at.split(self.least)[2]
        units = choose_units(self.row, self.column, coefficient, cost, lower, upper, self.integer)
        self.value_unit, self.column_unit, self.row_unit = (
            units.objective,
            units.columns,
            units.rows,
        )
        self.theta_unit = THETA_COST * self.value_unit
        self.column_unit[self.own :] = self.theta_unit
        limits = 1 / np.concatenate([self.column_unit, self.row_unit])
        entries = self.column_unit[self.column] / self.row_unit[self.row]
        factor = np.concatenate(
            [self.column_unit / self.value_unit, limits, limits, [1 / self.value_unit], entries]
        )
        self.data = self.least * factor
        self.data[self.own : at.columns] = THETA_COST
        self._factor: Floats = factor[self.varying]
        # A guess at this LP's slopes, for its callers' scaling. Its own costs come first, since
        # guesses made from guesses would drift over a long horizon.
        sizes = (own_cost if own_cost.any() else cost) * self.column_unit
        typical = np.exp2(np.log2(sizes[sizes > 0]).mean()) if sizes.any() else 0.0
        self.slopes: Floats = typical / self.column_unit[: self.parameters]

    def values(self, members: Ints, picks: Ints) -> Floats:
        """Scaled outcomes: a row for each of the nodes named, with its picks from its factors."""
        return self.stack.values(members, picks) * self._factor

    @cached_property
    def table(self) -> Floats:
        """Every outcome, node after node; a node's outcomes are in C order over its factors."""
        members = np.repeat(np.arange(len(self.nodes)), [node.outcomes for node in self.nodes])
        width = max(len(node.factors) for node in self.nodes)
        return self.values(members, np.concatenate([all_picks(node, width) for node in self.nodes]))

    @cached_property
    def moving(self) -> Ints:
        """The columns, and after them the rows, whose limits may differ from solve to solve."""
        at, varying = self.layout, self.varying
        moving = np.zeros(at.columns + at.rows, bool)
        moving[: self.parameters] = moving[self.own : at.columns] = True
        limits = varying[(varying >= at.lower) & (varying < at.offset)]
        moving[(limits - at.lower) % max(1, len(moving))] = True
        return np.flatnonzero(moving)

    def scaled(self, values: Floats, state: Floats) -> Floats:
        """The data vector of one outcome, with the parameters fixed at the incoming state."""
        data: Floats = self.data.copy()
        k = self.parameters
        data[self.varying] = values
        _, lower, upper, _ = self.layout.split(data)
        lower[:k] = upper[:k] = state / self.column_unit[:k]
        return data

    def bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        """The widest bounds that the columns have in any outcome, unscaled."""
        return self.layout.split(self.least)[1][columns], self.layout.split(self.most)[2][columns]

    def prices(self, duals: Floats, reduced: Floats) -> Floats:
        """The duals of all the nodes' rows, also those that became bounds; a row for each solve."""
        result = np.zeros((len(duals), len(self._kept)))
        result[:, self.rows] = duals
        row, column, coefficient, binds = self._folded
        for binding, part in zip(binds, (np.maximum, np.minimum), strict=True):
            # Where rows tie for a bound, the first takes the price.
            _, first = np.unique(column[binding], return_index=True)
            at = np.flatnonzero(binding)[first]
            result[:, row[at]] += part(reduced[:, column[at]], 0) / coefficient[at]
        return result


def all_picks(node: Node, width: int) -> Ints:
    """A row for each joint outcome, with the outcome of each factor, padded to a width."""
    sizes = [len(factor) for factor in node.factors]
    picks = np.zeros((node.outcomes, width), np.int64)
    rest = np.arange(node.outcomes)
    for axis in reversed(range(len(sizes))):
        rest, picks[:, axis] = np.divmod(rest, sizes[axis])
    return picks
