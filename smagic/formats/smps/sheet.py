"""One period of the core, and how each of its states differs from it.

Other readers are surest of random sides, costs and coefficients. So a ranged row is two rows,
a bound that varies is a row, and the objective's constant is the cost of a column fixed at 1.
"""

from collections import defaultdict
from math import inf, isfinite, prod
from typing import NamedTuple

import numpy as np

from smagic.formats.export import Changes, changes_of, joint
from smagic.formats.patch import Entry
from smagic.formats.smps.levels import Column, Levels, State
from smagic.formats.source import check_limit
from smagic.graph import Floats, Node, Target
from smagic.limits import Limits


class Row(NamedTuple):
    label: str
    kind: str


Cell = tuple[Row | None, Column | None]  # the objective has no row, and a side no column
ONE = "(constant)"


class Sheet:
    def __init__(self, levels: Levels, period: int, initial: Floats, limits: Limits) -> None:
        self.levels, self.period, self.initial, self.limits = levels, period, initial, limits
        self.bounds: dict[Column, tuple[float, float]] = {}  # the widest
        self.rows: dict[Row, None] = {}
        self.core: dict[Cell, float] = {}
        self.differences: dict[State, dict[Cell, float]] = {}
        self.factors: dict[State, list[Changes[Cell]]] = {}
        states = levels.periods[period]
        for state in states:
            self._widen(state)
        for n, state in enumerate(states):
            cells, factors = self._numbers(state)
            self.core = self.core if n else cells
            gone = dict.fromkeys((cell for cell in self.core if cell not in cells), 0.0)
            changed = {cell: v for cell, v in cells.items() if v != self.core.get(cell, 0.0)}
            self.differences[state], self.factors[state] = gone | changed, self._apart(factors)
        listed = [list(cells) for cells in self.differences.values()]
        listed += [list(cells) for factors in self.factors.values() for _, cells in factors]
        self.varying = list(dict.fromkeys(cell for cells in listed for cell in cells))
        if not (self.rows and self.bounds):  # the time file needs a row and a column to name
            row, one = Row(ONE, "L"), self._one()
            self.rows[row] = None
            self.core |= {(row, one): 1.0, (row, None): 1.0}

    def outcomes(self, state: State) -> tuple[Floats, Floats]:
        """The joint outcomes' probabilities, and a row of the varying cells' values for each."""
        chances, changes = joint(self.factors[state])
        own, values = self.differences[state], np.empty((len(chances), len(self.varying)))
        for n, cell in enumerate(self.varying):
            values[:, n] = own.get(cell, self.core.get(cell, 0.0)) + changes.get(cell, 0.0)
        return chances, values

    def _one(self) -> Column:
        self.bounds[Column(self.period, ONE)] = 1.0, 1.0
        return Column(self.period, ONE)

    def _own_bounds(self, state: State) -> tuple[Floats, Floats]:
        program = state.node.program
        lower, upper = program.lower.copy(), program.upper.copy()
        if state.node.parameters and not state.given:
            lower[: len(self.initial)] = upper[: len(self.initial)] = self.initial
        return lower, upper

    def _widen(self, state: State) -> None:
        lower, upper = self._own_bounds(state)
        for factor in state.node.factors:
            low, high = factor.target == Target.LOWER, factor.target == Target.UPPER
            lower[factor.column[low]] += factor.changes[:, low].min(axis=0)
            upper[factor.column[high]] += factor.changes[:, high].max(axis=0)
        columns = self.levels.columns(self.period, state)
        for j in range(len(state.given), len(columns)):
            least, most = self.bounds.get(columns[j], (inf, -inf))
            self.bounds[columns[j]] = min(least, float(lower[j])), max(most, float(upper[j]))

    def _numbers(self, state: State) -> tuple[dict[Cell, float], list[Changes[Cell]]]:
        """The state's cells, and its factors."""
        node, program = state.node, state.node.program
        factors = list(map(changes_of, node.factors))
        random = {entry for _, changes in factors for entry in changes}
        columns = self.levels.columns(self.period, state)
        cells: dict[Cell, float] = defaultdict(float)
        place: dict[Entry, list[tuple[Cell, float]]] = {}  # the cells of an entry, with a scale
        rows = self._add_rows(node, factors, cells, place)
        self._add_bounds(state, columns, random, cells, place)

        def cells_of(entry: Entry) -> list[tuple[Cell, float]]:
            if entry.target == Target.COEFFICIENT:
                return [((row, columns[entry.column]), 1.0) for row in rows[entry.row]]
            if entry not in place and entry.target in (Target.COST, Target.OFFSET):
                payer = self._payer(state, columns, entry.column, cells)
                place[entry] = [((None, payer), state.discount)]
            return place.get(entry, [])

        matrix, costed = program.matrix, np.flatnonzero(program.cost).tolist()
        inside = zip(
            matrix.row.tolist(), matrix.column.tolist(), matrix.value.tolist(), strict=True
        )
        numbers = [(Entry(Target.COEFFICIENT, i, j), value) for i, j, value in inside]
        numbers += [(Entry(Target.COST, -1, j), float(program.cost[j])) for j in costed]
        numbers += [(Entry(Target.OFFSET), program.offset)] if program.offset else []
        for entry, value in numbers:
            for cell, scale in cells_of(entry):
                cells[cell] += scale * value
        placed: list[Changes[Cell]] = []
        for chances, changes in factors:
            moved: dict[Cell, Floats] = {}
            for entry, values in changes.items():
                for cell, scale in cells_of(entry):
                    moved[cell] = moved.get(cell, 0.0) + scale * values
            placed.append((chances, moved))
        return dict(cells), placed

    def _add_rows(
        self,
        node: Node,
        factors: list[Changes[Entry]],
        cells: dict[Cell, float],
        place: dict[Entry, list[tuple[Cell, float]]],
    ) -> list[list[Row]]:
        """The core's rows for each of the node's: none if it is free, and two if it is ranged."""
        ranged = {
            entry.row
            for _, changes in factors
            for entry, values in changes.items()
            if entry.target in _OTHER_SIDE
            and not np.array_equal(
                values, changes.get(Entry(_OTHER_SIDE[entry.target], entry.row), [])
            )
        }
        rows: list[list[Row]] = []
        for i, label in enumerate(self.levels.labels(node.rows)):
            lower, upper = float(node.program.row_lower[i]), float(node.program.row_upper[i])
            sides = [("G", Target.ROW_LOWER, lower), ("L", Target.ROW_UPPER, upper)]
            if lower == upper and i not in ranged:
                sides = [("E", Target.ROW_LOWER, lower)]
            rows.append([])
            for kind, target, side in sides:
                if isfinite(side):
                    rows[i].append(row := self._add_row(label, kind, side, cells))
                    place[Entry(target, i)] = [((row, None), 1.0)]
        return rows

    def _add_row(self, label: str, kind: str, side: float, cells: dict[Cell, float]) -> Row:
        row = Row(label, kind)
        self.rows[row], cells[row, None] = None, side
        return row

    def _add_bounds(
        self,
        state: State,
        columns: list[Column],
        random: set[Entry],
        cells: dict[Cell, float],
        place: dict[Entry, list[tuple[Cell, float]]],
    ) -> None:
        kinds = ("G", Target.LOWER), ("L", Target.UPPER)
        for n, ((kind, target), bounds) in enumerate(
            zip(kinds, self._own_bounds(state), strict=True)
        ):
            for j in range(len(state.given), len(columns)):
                entry, column = Entry(target, -1, j), columns[j]
                if entry in random or bounds[j] != self.bounds[column][n]:
                    label = f"({target.name.lower()}){column.label}"
                    row = self._add_row(label, kind, float(bounds[j]), cells)
                    cells[row, column], place[entry] = 1.0, [((row, None), 1.0)]

    def _payer(
        self, state: State, columns: list[Column], j: int, cells: dict[Cell, float]
    ) -> Column:
        """The column that bears a cost. That of a parameter is known too late for the original."""
        if j < 0:
            return self._one()
        if j >= len(state.given):
            return columns[j]
        copy = Column(self.period, f"(copy){self.levels.labels(state.node.columns)[j]}")
        row = self._add_row(copy.label, "E", 0.0, cells)
        self.bounds[copy], cells[row, copy], cells[row, columns[j]] = (-inf, inf), 1.0, -1.0
        return copy

    def _apart(self, factors: list[Changes[Cell]]) -> list[Changes[Cell]]:
        """Joins the factors that change the same cell, as a block replaces and does not add."""
        groups: list[Changes[Cell]] = []
        for factor in factors:
            meeting = [group for group in groups if not group[1].keys().isdisjoint(factor[1])]
            groups = [group for group in groups if group[1].keys().isdisjoint(factor[1])]
            size = prod(len(f[0]) for f in [*meeting, factor]) * sum(len(f[1]) for f in meeting)
            check_limit(self.limits, "size", size, "values in one SMPS block", None)
            groups.append(joint([*meeting, factor]))
        return groups


_OTHER_SIDE: dict[int, int] = {
    Target.ROW_LOWER: Target.ROW_UPPER,
    Target.ROW_UPPER: Target.ROW_LOWER,
}
