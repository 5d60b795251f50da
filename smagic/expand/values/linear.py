"""Represents linear expressions, one for each row of a table, as arrays of terms.

A random number is linear too: it has a term for each outcome, which counts only when that outcome
is drawn. So sums of independent draws never list their joint outcomes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from smagic.expand.values.joins import Numbers, offsets, runs
from smagic.graph import Floats, Ints

NO_COLUMN = -1  # in a term that is a random constant
SLOT_BITS = 40  # a column is its variable's slot, and then its position in that variable


class Terms(NamedTuple):
    """Holds a block of terms. Each adds `coefficient` times `column` to the expression in `row`."""

    row: Ints
    column: Ints
    coefficient: Floats
    atom: Ints | None = None  # the outcome in which each term counts; None for always

    def pick(self, which: Ints, row: Ints) -> "Terms":
        """Return the terms at `which`, moved to the given rows."""
        atom = None if self.atom is None else self.atom[which]
        return Terms(row, self.column[which], self.coefficient[which], atom)


def joined(blocks: Sequence[Terms]) -> Terms | None:
    """Concatenate blocks that are all certain or all random. Return None if there are none."""
    if len(blocks) < 2:
        return blocks[0] if blocks else None
    atoms = [block.atom for block in blocks if block.atom is not None]
    return Terms(
        np.concatenate([block.row for block in blocks]),
        np.concatenate([block.column for block in blocks]),
        np.concatenate([block.coefficient for block in blocks]),
        np.concatenate(atoms) if atoms else None,
    )


@dataclass(eq=False)
class Linear:
    """Holds `size` linear expressions, as their constants and blocks of terms in any order."""

    size: int
    constant: Numbers
    blocks: list[Terms]

    @property
    def certain(self) -> Terms | None:
        return joined([block for block in self.blocks if block.atom is None])

    @property
    def random(self) -> Terms | None:
        return joined([block for block in self.blocks if block.atom is not None])

    @cached_property
    def by_row(self) -> list[tuple[Terms, Ints, Ints]]:
        """Return the certain and the random terms, each with an index by row.

        The index is an order that sorts the terms by row, and where each row starts in it.
        """
        return [
            (terms, np.argsort(terms.row, kind="stable"), offsets(terms.row, self.size))
            for terms in (self.certain, self.random)
            if terms
        ]

    def count_for(self, rows: Ints) -> int:
        """Return how many terms the given rows have in all."""
        return sum(int((start[rows + 1] - start[rows]).sum()) for _, _, start in self.by_row)


Value: TypeAlias = Numbers | Linear


def constant_of(value: Value) -> Numbers:
    return value.constant if isinstance(value, Linear) else value


def blocks_of(value: Value) -> list[Terms]:
    return value.blocks if isinstance(value, Linear) else []


def linear(size: int, constant: Numbers, blocks: list[Terms]) -> Value:
    """Make a value from a constant and terms. With no terms, it is just the constant."""
    blocks = [block for block in blocks if len(block.row)]
    return Linear(size, constant, blocks) if blocks else constant


def full(numbers: Numbers, size: int) -> Floats:
    """Return the numbers as an array, repeating a single number `size` times."""
    return numbers if isinstance(numbers, np.ndarray) else np.full(size, numbers)


def at(numbers: Numbers, rows: Ints) -> Numbers:
    """Return the numbers in the given rows. A single number stands for every row."""
    return numbers[rows] if isinstance(numbers, np.ndarray) else numbers


def entry(numbers: Numbers, row: int) -> float:
    """Return the number in one row."""
    return float(numbers[row] if isinstance(numbers, np.ndarray) else numbers)


def first_row(flags: object) -> int:
    """Return the first row at which a flag, or an array of flags, is set; or -1."""
    if isinstance(flags, np.ndarray):
        first = int(flags.argmax()) if flags.size else -1
        return first if first >= 0 and flags.flat[first] else -1
    return 0 if flags else -1


def totals(places: Ints, weights: Floats, size: int) -> Floats:
    """Add each weight to its place in an array of `size` zeros."""
    return np.bincount(places, weights, size).astype(np.float64, copy=False)


def negated(value: Value) -> Value:
    """Return minus the value. Subtracting from 0.0 keeps -0.0 out of the constant."""
    if not isinstance(value, Linear):
        return 0.0 - value
    blocks = [block._replace(coefficient=-block.coefficient) for block in value.blocks]
    return Linear(value.size, 0.0 - value.constant, blocks)


def gathered(value: Value, rows: Ints) -> Value:
    """Return the expressions of the given rows, which may repeat."""
    if not isinstance(value, Linear):
        return at(value, rows)
    blocks = []
    for terms, order, start in value.by_row:
        row, places = runs(start[rows], start[rows + 1] - start[rows])
        blocks.append(terms.pick(order[places], row))
    return linear(len(rows), at(value.constant, rows), blocks)


def summed(pieces: Sequence[tuple[Value, Ints]], size: int) -> Value:
    """Add each row of each value to the row that is given for it, among `size` rows."""
    blocks = [
        block._replace(row=parent[block.row])
        for value, parent in pieces
        for block in blocks_of(value)
    ]
    constants = [(constant_of(value), parent) for value, parent in pieces]
    constants = [(c, parent) for c, parent in constants if isinstance(c, np.ndarray) or c]
    if not constants:
        return linear(size, 0.0, blocks)
    parents = np.concatenate([parent for _, parent in constants])
    weights = np.concatenate([full(constant, len(parent)) for constant, parent in constants])
    return linear(size, totals(parents, weights, size), blocks)
