"""Works out the rows and columns of a subproblem's LP, which stages that look alike share."""

from copy import copy
from functools import cached_property

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.lp.data import Layout, Pattern


class Structure:
    """Says how nodes' stacked data become an LP with thetas, and with singleton rows as bounds.

    `SubproblemLp` describes the attributes.
    """

    def __init__(
        self,
        pattern: Pattern,
        varying: Ints,
        integer: Bools,
        parameters: int,
        state: Ints,
        groups: int,
        low: Floats,
    ) -> None:
        """Arrange the LP. `low` is the least data vector, and only its singleton rows matter."""
        old, width = pattern.layout, pattern.layout.columns
        self._parameters, self._state, self._width = parameters, state, width
        self.integer = np.concatenate([integer, np.zeros(groups, bool)])
        self.has_integers = bool(integer.any())
        self._fold_singleton_rows(pattern, varying, low)
        self.layout = at = Layout(width + groups, len(self.kept_rows))

        entries = np.flatnonzero(self._kept[pattern.row])
        self.row = (np.cumsum(self._kept) - 1)[pattern.row[entries]]
        self.column = pattern.column[entries]
        self.row_start = np.searchsorted(self.row, np.arange(at.rows + 1))
        # Where each entry of our data vector is in the stacked one. The thetas are set apart.
        thetas = np.full(groups, old.offset)
        columns, rows = np.arange(width), width + self.kept_rows
        self._source = np.concatenate([
            *(columns, thetas),
            *(old.lower + columns, thetas, old.lower + rows),
            *(old.upper + columns, thetas, old.upper + rows),
            *([old.offset], old.matrix + entries),
        ])  # fmt: skip
        position = np.zeros(len(low), np.int64)
        position[self._source] = np.arange(len(self._source))
        position[old.offset] = at.offset
        self.varying = position[varying]
        folded, thetas = self._folded[1], np.arange(width, at.columns)
        places = at.lower + folded, at.upper + folded, thetas, at.lower + thetas, at.upper + thetas
        self._own_places = np.concatenate(places)
        self._own_values = np.concatenate([*self._new_bounds, np.zeros(3 * groups)])

    def _fold_singleton_rows(self, pattern: Pattern, varying: Ints, low: Floats) -> None:
        """Turn each constant row on one variable into that variable's bounds."""
        at, width = pattern.layout, self._width
        varies = np.zeros(len(low))
        varies[varying] = 1
        _, lower_varies, upper_varies, entry_varies = at.split(varies)
        constant = lower_varies + upper_varies == 0
        constant[: self._parameters] = False
        foldable = (
            pattern.singleton
            & constant[width + pattern.row]
            & constant[pattern.column]
            & (entry_varies == 0)
        )
        entry = np.flatnonzero(foldable)
        _, lower, upper, coefficients = at.split(low)
        row, column, coefficient = pattern.row[entry], pattern.column[entry], coefficients[entry]
        ends = np.array([lower[width + row], upper[width + row]]) / coefficient
        implied_lower, implied_upper = np.where(coefficient > 0, ends, ends[::-1])
        least, most = lower[:width].copy(), upper[:width].copy()
        np.maximum.at(least, column, implied_lower)
        np.minimum.at(most, column, implied_upper)
        # Bounds that cross stay rows, where a tolerance applies and a conflict can be measured.
        consistent = (least <= most)[column]
        row, column = row[consistent], column[consistent]
        self._new_bounds = least[column], most[column]
        binds = (
            implied_lower[consistent] == least[column],
            implied_upper[consistent] == most[column],
        )
        self._folded = row, column, coefficient[consistent], binds
        self._kept = np.ones(at.rows, bool)
        self._kept[row] = False
        self.kept_rows = np.flatnonzero(self._kept)  # of the nodes' programs; the rest are bounds

    def arranged(self, stacked: Floats) -> Floats:
        """Return the LP's data vector for a stacked one, with zeros for the thetas."""
        vector: Floats = stacked[self._source]
        vector[self._own_places] = self._own_values
        return vector

    @cached_property
    def moving(self) -> Ints:
        """The columns, and after them the rows, whose bounds may differ from solve to solve."""
        at, varying = self.layout, self.varying
        moving = np.zeros(at.columns + at.rows, bool)
        moving[: self._parameters] = moving[self._width : at.columns] = True
        bounds = varying[(varying >= at.lower) & (varying < at.offset)]
        moving[(bounds - at.lower) % max(1, len(moving))] = True
        return np.flatnonzero(moving)

    @cached_property
    def by_column(self) -> tuple[Ints, Ints, Ints]:
        """Where each column's coefficients begin, and for each its row and its place by rows."""
        order = np.argsort(self.column, kind="stable")
        start = np.searchsorted(self.column[order], np.arange(self.layout.columns + 1))
        return start, self.row[order], order

    @cached_property
    def state_index(self) -> Ints:
        """For each column, its place in the outgoing state, or -1."""
        index = np.full(self.layout.columns, -1)
        index[self._state] = np.arange(len(self._state))
        return index

    @cached_property
    def last_varying_column(self) -> int:
        """The last column with a coefficient that varies, or -1."""
        entries = self.varying - self.layout.matrix
        return int(self.column[entries[entries >= 0]].max(initial=-1))

    @cached_property
    def costs_vary(self) -> bool:
        return bool((self.varying < self.layout.lower).any())

    def with_varying(self, entries: Ints) -> "Structure":
        """Return a copy in which these entries of the data vary too."""
        other = copy(self)
        for name in "moving", "last_varying_column", "costs_vary":  # which follow from what varies
            vars(other).pop(name, None)
        other.varying = np.union1d(self.varying, entries)
        return other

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
