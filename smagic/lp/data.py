"""Lays out the programs of nodes that share an LP as one vector, and finds what varies."""

from collections.abc import Sequence

import numpy as np

from smagic.graph import Factor, Floats, Ints, Node, Program, Target
from smagic.graph.arrays import distinct
from smagic.graph.magnitudes import INFINITE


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


class StackedData:
    """Holds the unscaled data of nodes whose programs have the same matrix.

    `data` is the first node's vector. `varying` lists the entries that differ between nodes or are
    random, so an outcome of any node is one row of values for those. The matrix has an entry, at
    `row` and `column`, wherever a coefficient is given or random.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        matrix = nodes[0].program.matrix
        self.layout = Layout(matrix.shape[1], matrix.shape[0])
        self._width = max(1, matrix.shape[1])
        given = matrix.row * self._width + matrix.column
        factors = {id(f): f for node in nodes for f in node.factors}.values()
        random = [(f.row * self._width + f.column)[f.target == Target.COEFFICIENT] for f in factors]
        self._keys = distinct(np.concatenate([given, *random]))
        self.row, self.column = np.divmod(self._keys, self._width)
        self._coefficients = np.zeros(len(self._keys))
        self._coefficients[np.searchsorted(self._keys, given)] = matrix.value

        self.data = self._vector(nodes[0].program)
        varies = np.zeros(len(self.data), bool)
        for node in nodes[1:]:
            varies |= self._vector(node.program) != self.data
        positions = {id(factor): self._positions(factor) for factor in factors}
        for where in positions.values():
            varies[where] = True
        self.varying = np.flatnonzero(varies)
        self._columns = {key: np.searchsorted(self.varying, at) for key, at in positions.items()}
        self._bases = np.array([self._vector(node.program)[self.varying] for node in nodes])

    def values(self, members: Ints, indices: Ints) -> Floats:
        """Return a row of the varying entries for each member, a node by its place in `nodes`.

        The member's row of `indices` has the outcome of each of its factors.
        """
        values = self._bases[members]
        for member in distinct(members) if self._columns else ():
            rows = np.flatnonzero(members == member)
            for factor, index in zip(self.nodes[member].factors, indices[rows].T, strict=False):
                values[rows[:, None], self._columns[id(factor)]] += factor.changes[index]
        return with_infinities(values)

    def hull(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest data vector over all outcomes, entry by entry."""
        least, most = self._bases.copy(), self._bases.copy()
        for member, node in enumerate(self.nodes):
            for factor in node.factors:
                least[member, self._columns[id(factor)]] += factor.changes.min(axis=0)
                most[member, self._columns[id(factor)]] += factor.changes.max(axis=0)
        low, high = self.data.copy(), self.data.copy()
        low[self.varying], high[self.varying] = least.min(axis=0), most.max(axis=0)
        return with_infinities(low), with_infinities(high)

    def _vector(self, p: Program) -> Floats:
        bounds = with_infinities(np.concatenate([p.lower, p.row_lower, p.upper, p.row_upper]))
        return np.concatenate([p.cost, bounds, [p.offset], self._coefficients])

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


def with_infinities(values: Floats) -> Floats:
    """Turn the values that stand for infinity into true infinities, in place."""
    huge = np.abs(values) >= INFINITE
    values[huge] *= np.inf
    return values
