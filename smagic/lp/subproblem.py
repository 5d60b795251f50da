"""Builds the LP that the engines solve: shared by nodes, scaled, with singleton rows as bounds."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from smagic.graph import Floats, Ints, Node
from smagic.lp.data import Layout, StackedData
from smagic.lp.scaling import choose_scales, lower_quartile

THETA_COST = 16.0  # scaled; makes theta's coefficient in a cut about as large as the slopes
SLOPE_RANGE = 2.0**26


class SubproblemLp:
    """Holds the LP of nodes that have the same matrix and cost-to-go, without the cuts.

        minimize    c x + offset + the sum of the thetas
        subject to  lower <= (x, A x) <= upper,  x[:parameters] = the incoming state

    The nodes' `node_columns` columns come first, and `state` lists those of the outgoing state.
    Then comes one theta, a part of the cost-to-go, for each of the `groups` of cuts.

    `data` is scaled, and laid out by `layout`. An outcome overwrites its entries at `varying` with
    a row from `values`. `least` and `most` bound the unscaled data over all outcomes. `row` and
    `column` place each coefficient of A.
    """

    def __init__(self, nodes: Sequence[Node], state: Ints, groups: int, slopes: Floats) -> None:
        """Build the LP. `slopes` are rough sizes of the cost-to-go's slope in each state."""
        self.nodes, self.state, self.groups = nodes, state, groups
        self.parameters = nodes[0].parameters
        self.stacked = stacked = StackedData(nodes)
        self.node_columns = width = stacked.layout.columns
        self.integer = np.concatenate([nodes[0].program.integer, np.zeros(groups, bool)])
        self.has_integers = bool(self.integer.any())
        low, high = stacked.hull()
        self._fold_singleton_rows(low, high)
        self.layout = at = Layout(width + groups, len(self.kept_rows))

        entries = np.flatnonzero(self._kept[stacked.row])
        self.row = (np.cumsum(self._kept) - 1)[stacked.row[entries]]
        self.column = stacked.column[entries]
        self.row_start = np.searchsorted(self.row, np.arange(at.rows + 1))
        # Where each entry of our data vector is in the stacked one. The thetas are set below.
        old, thetas = stacked.layout, np.full(groups, stacked.layout.offset)
        columns, rows = np.arange(width), width + self.kept_rows
        source = np.concatenate([
            *(columns, thetas),
            *(old.lower + columns, thetas, old.lower + rows),
            *(old.upper + columns, thetas, old.upper + rows),
            *([old.offset], old.matrix + entries),
        ])  # fmt: skip
        self.least, self.most = low[source], high[source]
        for vector in (self.least, self.most):
            for part in at.split(vector)[:3]:
                part[width : at.columns] = 0
        position = np.zeros(len(low), np.int64)
        position[source] = np.arange(len(source))
        position[old.offset] = at.offset
        self.varying = position[stacked.varying]
        self._scale(slopes)

    def _fold_singleton_rows(self, low: Floats, high: Floats) -> None:
        """Turn each constant row on one variable into that variable's bounds.

        `low` and `high` are the least and the greatest data vector, and take the new bounds.
        """
        stacked, at, width = self.stacked, self.stacked.layout, self.node_columns
        varies = np.zeros(len(low))
        varies[stacked.varying] = 1
        _, lower_varies, upper_varies, entry_varies = at.split(varies)
        constant = lower_varies + upper_varies == 0
        constant[: self.parameters] = False
        singleton = np.bincount(stacked.row, minlength=at.rows)[stacked.row] == 1
        foldable = (
            singleton
            & constant[width + stacked.row]
            & constant[stacked.column]
            & (entry_varies == 0)
        )
        entry = np.flatnonzero(foldable)
        _, lower, upper, coefficients = at.split(low)
        row, column, coefficient = stacked.row[entry], stacked.column[entry], coefficients[entry]
        ends = np.array([lower[width + row], upper[width + row]]) / coefficient
        implied_lower, implied_upper = np.where(coefficient > 0, ends, ends[::-1])
        least, most = lower[:width].copy(), upper[:width].copy()
        np.maximum.at(least, column, implied_lower)
        np.minimum.at(most, column, implied_upper)
        # Bounds that cross stay rows, where a tolerance applies and a conflict can be measured.
        consistent = (least <= most)[column]
        row, column = row[consistent], column[consistent]
        for vector in (low, high):
            vector[at.lower + column], vector[at.upper + column] = least[column], most[column]
        binds = (
            implied_lower[consistent] == least[column],
            implied_upper[consistent] == most[column],
        )
        self._folded = row, column, coefficient[consistent], binds
        self._kept = np.ones(at.rows, bool)
        self._kept[row] = False
        self.kept_rows = np.flatnonzero(self._kept)  # of the nodes' programs; the rest are bounds

    def _scale(self, slopes: Floats) -> None:
        """Choose the scale factors, and set `data` and `slopes`."""
        at = self.layout
        cost, _, _, entries = at.split(np.maximum(np.abs(self.least), np.abs(self.most)))
        own_cost = cost.copy()
        cost[self.state] = np.maximum(cost[self.state], slopes)
        lower, upper = at.split(self.most)[1], at.split(self.least)[2]
        scales = choose_scales(self.row, self.column, entries, cost, lower, upper, self.integer)
        self.column_scale, self.row_scale, self.objective_scale = scales
        self.theta_scale = THETA_COST * self.objective_scale
        self.column_scale[self.node_columns :] = self.theta_scale
        bounds = 1 / np.concatenate([self.column_scale, self.row_scale])
        matrix = self.column_scale[self.column] / self.row_scale[self.row]
        costs, offset = self.column_scale / self.objective_scale, [1 / self.objective_scale]
        factor = np.concatenate([costs, bounds, bounds, offset, matrix])
        self.data = self.least * factor
        self.data[self.node_columns : at.columns] = THETA_COST
        self._factor: Floats = factor[self.varying]
        # An estimate of this LP's smaller subgradients, for its parents' scaling. A stage whose
        # only cost is a penalty passes on those from below, but they must not drift without end.
        later = lower_quartile(slopes * self.column_scale[self.state])
        here = lower_quartile(own_cost * self.column_scale)
        typical = min(here, max(later, here / SLOPE_RANGE)) if here and later else here or later
        self.slopes: Floats = typical / self.column_scale[: self.parameters]

    @property
    def basis_size(self) -> int:
        """The most rows that the kernel's basis can have: the LP's, and the cuts that can bind."""
        return self.layout.rows + len(self.state) + self.groups

    def result_scales(self, detail: int) -> Floats:
        """Return the scale factor of each column of a result row with that much detail.

        The engines work in scaled terms, and multiply by these. `batch.Solved` gives the columns.
        """
        return self._result_scales[detail]

    @cached_property
    def _result_scales(self) -> tuple[Floats, Floats, Floats]:
        value, scales = self.objective_scale, self.column_scale[: self.node_columns]
        incoming = scales[: self.parameters]
        states = np.concatenate([[1, value, value], value / incoming, scales[self.state]])
        duals = value / np.concatenate([self.row_scale, scales, scales[self.state]])
        return states, np.concatenate([states, scales]), np.concatenate([states, scales, duals])

    def values(self, members: Ints, indices: Ints) -> Floats:
        """Return scaled outcomes, a row for each member, which is a node by its place in `nodes`.

        The member's row of `indices` has the outcome of each of its factors.
        """
        return self.stacked.values(members, indices) * self._factor

    @cached_property
    def table(self) -> Floats:
        """Every scaled outcome, node after node. A node's are in C order over its factors."""
        members = np.repeat(np.arange(len(self.nodes)), [node.outcomes for node in self.nodes])
        width = max(len(node.factors) for node in self.nodes)
        indices = [node.indices(np.arange(node.outcomes), width) for node in self.nodes]
        return self.values(members, np.concatenate(indices))

    @cached_property
    def moving(self) -> Ints:
        """The columns, and after them the rows, whose bounds may differ from solve to solve."""
        at, varying = self.layout, self.varying
        moving = np.zeros(at.columns + at.rows, bool)
        moving[: self.parameters] = moving[self.node_columns : at.columns] = True
        bounds = varying[(varying >= at.lower) & (varying < at.offset)]
        moving[(bounds - at.lower) % max(1, len(moving))] = True
        return np.flatnonzero(moving)

    def scaled(self, values: Floats, state: Floats) -> Floats:
        """Return the data vector of one outcome, with the parameters fixed at an unscaled state."""
        data: Floats = self.data.copy()
        k = self.parameters
        data[self.varying] = values
        _, lower, upper, _ = self.layout.split(data)
        lower[:k] = upper[:k] = state / self.column_scale[:k]
        return data

    def bounds(self, columns: Ints) -> tuple[Floats, Floats]:
        """Return the widest bounds that the columns have in any outcome, unscaled."""
        return self.layout.split(self.least)[1][columns], self.layout.split(self.most)[2][columns]

    def row_duals(self, duals: Floats, reduced: Floats) -> Floats:
        """Return the duals of all the nodes' rows, with a row of them for each solve.

        A row that became a bound has its column's reduced cost over its coefficient if that bound
        binds, and zero otherwise.
        """
        result = np.zeros((len(duals), len(self._kept)))
        result[:, self.kept_rows] = duals
        row, column, coefficient, binds = self._folded
        for binding, part in zip(binds, (np.maximum, np.minimum), strict=True):
            # Where rows tie for a bound, the first takes the dual.
            _, first = np.unique(column[binding], return_index=True)
            at = np.flatnonzero(binding)[first]
            result[:, row[at]] += part(reduced[:, column[at]], 0) / coefficient[at]
        return result
