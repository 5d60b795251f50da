"""Lays out the programs of nodes that share an LP as one vector, and finds what varies."""

from collections.abc import Sequence

import numpy as np

from smagic.graph import Bools, Factor, Floats, Ints, Matrix, Node, Program, Target
from smagic.graph.arrays import distinct
from smagic.graph.magnitudes import INFINITE
from smagic.lp.memo import Memo


class Layout:
    """Says where each part of an LP starts in its data vector.

    The order is: costs, lower bounds, upper bounds, the objective's constant (`offset`), and the
    matrix coefficients row by row. Each set of bounds has the columns' and then the rows'.
    """

    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.lower = columns
        self.upper = self.lower + columns + rows
        self.offset = self.upper + columns + rows
        self.matrix = self.offset + 1

    def split(self, data: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return views of the costs, the lower bounds, the upper bounds and the coefficients."""
        lower, upper = self.lower, self.upper
        return data[:lower], data[lower:upper], data[upper : self.offset], data[self.matrix :]


class Pattern:
    """Places the coefficients of a matrix, and the changes of some factors, in a data vector.

    There is an entry, at `row` and `column`, wherever a coefficient is given or random.
    """

    def __init__(self, matrix: Matrix, factors: Sequence[Factor]) -> None:
        self.layout = at = Layout(matrix.shape[1], matrix.shape[0])
        self._width = max(1, matrix.shape[1])
        given = matrix.row * self._width + matrix.column
        random = [(f.row * self._width + f.column)[f.target == Target.COEFFICIENT] for f in factors]
        self._keys = distinct(np.concatenate([given, *random]))
        self.row, self.column = np.divmod(self._keys, self._width)
        self.coefficients = np.zeros(len(self._keys))
        self.coefficients[np.searchsorted(self._keys, given)] = matrix.value
        self.positions = [self._positions(factor) for factor in factors]
        self.singleton = np.bincount(self.row, minlength=at.rows)[self.row] == 1  # alone in its row
        lines = np.append(self.column[self.singleton], at.columns + self.row[self.singleton])
        self.singleton_bounds = np.append(at.lower + lines, at.upper + lines)

    def varying(self, differs: Bools) -> tuple[Ints, list[Ints]]:
        """Return the entries that differ or are random, and each factor's places among those."""
        varies = differs.copy()
        for where in self.positions:
            varies[where] = True
        varying = np.flatnonzero(varies)
        return varying, [np.searchsorted(varying, where) for where in self.positions]

    def _positions(self, factor: Factor) -> Ints:
        """Return where in the data vector each of a factor's changes goes."""
        at, row, column = self.layout, factor.row, factor.column
        places = {
            Target.COST: column,
            Target.LOWER: at.lower + column,
            Target.UPPER: at.upper + column,
            Target.ROW_LOWER: at.lower + at.columns + row,
            Target.ROW_UPPER: at.upper + at.columns + row,
            Target.COEFFICIENT: at.matrix + np.searchsorted(self._keys, row * self._width + column),
            Target.OFFSET: np.full(len(row), at.offset),
        }
        return np.array([places[target] for target in Target])[factor.target, np.arange(len(row))]


class StackedData:
    """Holds the unscaled data of nodes whose programs have the same matrix.

    `data` is the first node's vector. `varying` lists the entries that differ between nodes or are
    random, so an outcome of any node is one row of values for those. The matrix has an entry, at
    `row` and `column`, wherever a coefficient is given or random.
    """

    def __init__(self, nodes: Sequence[Node], memo: Memo | None = None) -> None:
        self.nodes, memo = nodes, memo or Memo()
        matrix = nodes[0].program.matrix
        factors = list(dict.fromkeys([factor for node in nodes for factor in node.factors]))
        inputs = [matrix.shape, matrix.start, matrix.row, matrix.value]
        inputs += [part for f in factors for part in (f.target, f.row, f.column)]
        self.pattern = pattern = memo.once(inputs, Pattern, matrix, factors)
        self.layout, self.row, self.column = pattern.layout, pattern.row, pattern.column

        self.data = self._vector(nodes[0].program)
        differs = np.zeros(len(self.data), bool)
        for node in nodes[1:]:
            differs |= self._vector(node.program) != self.data
        self.varying, places = memo.once((pattern, differs), Pattern.varying, pattern, differs)
        self._columns = dict(zip(factors, places, strict=True))
        others = [self._vector(node.program)[self.varying] for node in nodes[1:]]
        self._bases = np.array([self.data[self.varying], *others])

    def values(self, members: Ints, indices: Ints) -> Floats:
        """Return a row of the varying entries for each member, a node by its place in `nodes`.

        The member's row of `indices` has the outcome of each of its factors.
        """
        values = self._bases[members]
        for member in distinct(members) if self._columns else ():
            rows = np.flatnonzero(members == member)
            for factor, index in zip(self.nodes[member].factors, indices[rows].T, strict=False):
                values[rows[:, None], self._columns[factor]] += factor.changes[index]
        return with_infinities(values)

    def table(self) -> Floats:
        """Return the rows of all outcomes, node after node and in C order over the factors."""
        table, first = self._bases.repeat([node.outcomes for node in self.nodes], axis=0), 0
        for node in self.nodes:
            rows, inner = table[first : first + node.outcomes], node.outcomes
            for factor in node.factors:
                outer, inner = len(rows) // inner, inner // len(factor)
                grid = rows.reshape(outer, len(factor), inner, len(self.varying))
                grid[..., self._columns[factor]] += factor.changes[:, None]
            first += len(rows)
        return with_infinities(table)

    def hull(self) -> Floats:
        """Return two rows: the least and the greatest of each entry of the data, in any outcome."""
        hull = np.array([self.data, self.data])
        if len(self.varying):
            ends = np.array([self._bases, self._bases])
            for member, node in enumerate(self.nodes):
                for factor in node.factors:
                    ends[:, member, self._columns[factor]] += factor.extremes
            hull[0][self.varying], hull[1][self.varying] = ends[0].min(axis=0), ends[1].max(axis=0)
        return with_infinities(hull)

    def _vector(self, p: Program) -> Floats:
        bounds = p.lower, p.row_lower, p.upper, p.row_upper
        vector = np.concatenate([p.cost, *bounds, [p.offset], self.pattern.coefficients])
        with_infinities(vector[self.layout.lower : self.layout.offset])
        return vector


def with_infinities(values: Floats) -> Floats:
    """Turn the values that stand for infinity into true infinities, in place."""
    np.multiply(values, np.inf, out=values, where=np.abs(values) >= INFINITE)
    return values
