"""Putting one large program together from blocks that have a row for each copy of a node."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from smagic.graph.arrays import Floats, Ints, Matrix, Members
from smagic.graph.model import Node
from smagic.graph.names import Block, Names
from smagic.graph.program import Program

OBJECTIVE = -1  # stands where a row could


@dataclass(frozen=True, eq=False)
class Labels:
    """The names of `width` rows or columns in each copy of a node, made when they are read."""

    node: Node
    copies: int
    width: int
    label: Callable[[int], str]

    def __len__(self) -> int:
        return self.copies * self.width

    def __getitem__(self, position: int) -> str:
        if not 0 <= position < len(self):
            raise IndexError(position)
        copy, index = divmod(position, self.width)
        number = f"#{copy + 1}" if self.copies > 1 else ""
        return f"{self.node.name}{number}.{self.label(index)}"

    def numbered(self, first: int) -> Ints:
        return first + np.arange(len(self)).reshape(self.copies, self.width)


class Assembly:
    """Arguments are broadcast, so a block's values may be given once for all its copies."""

    def __init__(self) -> None:
        self.height = self.width = 0
        self._column_labels: list[Labels] = []
        self._row_labels: list[Labels] = []
        self._columns: list[list[NDArray[Any]]] = []
        self._rows: list[list[NDArray[Any]]] = []
        self._entries: list[list[NDArray[Any]]] = []
        self._costs: list[list[NDArray[Any]]] = []
        self._constants: list[list[NDArray[Any]]] = []

    def add_columns(
        self, labels: Labels, lower: ArrayLike, upper: ArrayLike, integer: ArrayLike = False
    ) -> Ints:
        columns = labels.numbered(self.width)
        self.width += len(labels)
        self._column_labels.append(labels)
        self._columns.append(_flat(columns, lower, upper, integer))
        return columns

    def add_rows(self, labels: Labels, lower: ArrayLike, upper: ArrayLike) -> Ints:
        rows = labels.numbered(self.height)
        self.height += len(labels)
        self._row_labels.append(labels)
        self._rows.append(_flat(rows, lower, upper))
        return rows

    def add_entries(self, rows: Ints, columns: Ints, values: ArrayLike) -> None:
        self._entries.append(_flat(rows, columns, values))

    def add_costs(self, sink: Ints, columns: Ints, values: Floats) -> None:
        """Adds each copy's terms to its sink, which is a row or OBJECTIVE."""
        self._costs.append(_flat(columns, sink[:, None], values))

    def add_constants(self, sink: Ints, values: Floats) -> None:
        self._constants.append([sink, values])

    def finish(self) -> tuple[Program, Names, Names]:
        """The program, and the names of its columns and rows."""
        _, lower, upper, integer = _joined(self._columns)
        _, row_lower, row_upper = _joined(self._rows)
        column, sink, value = _joined(self._costs)
        paid = sink == OBJECTIVE
        cost = np.bincount(column[paid], value[paid], self.width).astype(np.float64)
        in_row = ~paid & (value != 0)
        entries = _joined([*self._entries, [sink[in_row], column[in_row], value[in_row]]])
        matrix = Matrix.from_entries((self.height, self.width), *entries)
        sink, value = _joined(self._constants)
        constant = np.bincount(sink - OBJECTIVE, value, self.height + 1)
        row_bounds = row_lower - constant[1:], row_upper - constant[1:]
        program = Program(cost, lower, upper, integer, matrix, *row_bounds, float(constant[0]))
        return program, _names(self._column_labels), _names(self._row_labels)


def _flat(first: Ints, *others: ArrayLike) -> list[NDArray[Any]]:
    arrays = [first, *map(np.asarray, others)]
    shape = first.shape
    return [(a if a.shape == shape else np.full(shape, a)).ravel() for a in arrays]


def _joined(blocks: list[list[NDArray[Any]]]) -> list[NDArray[Any]]:
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def _names(labels: list[Labels]) -> Names:
    return Names(tuple(Block("", (cast(Members, run),)) for run in labels if len(run)))
