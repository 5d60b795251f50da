"""The programs of nodes that share an LP, as one data vector and the entries of it that vary."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smagic.graph import Factor, Floats, Ints, Node, Program, Target
from smagic.graph.arrays import distinct

INFINITE = 1e20  # as in MPS files and in HiGHS


@dataclass(frozen=True)
class Layout:
    """Where things are in a data vector: costs, lower limits, upper limits, offset, coefficients.

    Limits are the columns' bounds and then the rows' sides. Coefficients go row by row.
    """

    columns: int
    rows: int

    @property
    def lower(self) -> int:
        return self.columns

    @property
    def upper(self) -> int:
        return 2 * self.columns + self.rows

    @property
    def offset(self) -> int:
        return 3 * self.columns + 2 * self.rows

    @property
    def matrix(self) -> int:
        return self.offset + 1

    def split(self, data: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Views of the costs, the lower and upper limits, and the coefficients."""
        lower, upper = self.lower, self.upper
        return data[:lower], data[lower:upper], data[upper : self.offset], data[self.matrix :]


class Stack:
    """`data` is the first node's. An outcome of any node is a row of values for `varying`."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = nodes
        matrix = nodes[0].program.matrix
        self.layout = Layout(matrix.shape[1], matrix.shape[0])
        self._width = max(1, matrix.shape[1])
        given = matrix.row * self._width + matrix.column
        factors = {id(f): f for node in nodes for f in node.factors}.values()
        drawn = [(f.row * self._width + f.column)[f.target == Target.COEFFICIENT] for f in factors]
        self._keys = distinct(np.concatenate([given, *drawn]))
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
        self._slots = {key: np.searchsorted(self.varying, at) for key, at in positions.items()}
        self._bases = np.array([self._vector(node.program)[self.varying] for node in nodes])

    def values(self, members: Ints, picks: Ints) -> Floats:
        """The varying entries, for each member with its row of picks from its factors."""
        values = self._bases[members]
        for member in distinct(members) if self._slots else ():
            rows = np.flatnonzero(members == member)
            for factor, pick in zip(self.nodes[member].factors, picks[rows].T, strict=False):
                values[rows[:, None], self._slots[id(factor)]] += factor.changes[pick]
        return _widened(values)

    def hull(self) -> tuple[Floats, Floats]:
        """The least and the greatest data vector over all outcomes, entry by entry."""
        least, most = self._bases.copy(), self._bases.copy()
        for member, node in enumerate(self.nodes):
            for factor in node.factors:
                least[member, self._slots[id(factor)]] += factor.changes.min(axis=0)
                most[member, self._slots[id(factor)]] += factor.changes.max(axis=0)
        low, high = self.data.copy(), self.data.copy()
        low[self.varying], high[self.varying] = least.min(axis=0), most.max(axis=0)
        return _widened(low), _widened(high)

    def _vector(self, p: Program) -> Floats:
        limits = [p.lower, p.row_lower, p.upper, p.row_upper]
        offset = np.array([p.offset])
        return np.concatenate(
            [p.cost, _widened(np.concatenate(limits)), offset, self._coefficients]
        )

    def _positions(self, factor: Factor) -> Ints:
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


def _widened(values: Floats) -> Floats:
    huge = np.abs(values) >= INFINITE
    values[huge] *= np.inf
    return values
