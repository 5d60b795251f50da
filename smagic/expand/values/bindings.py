"""Tables of index bindings, and the arrays and sets that expressions give over them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smagic.expand.values.joins import KeyIndex, offsets
from smagic.expand.values.linear import Value, gathered
from smagic.graph import Floats, Ints


@dataclass(eq=False)
class Bindings:
    """A row for each combination of index values. An expression is evaluated for all at once."""

    size: int
    columns: Mapping[str, Floats] = field(default_factory=dict)
    mask: Value = 1.0  # inside an `if` on random data: 1 in the outcomes that come here, else 0
    atoms: Ints | None = None  # where each row stands for one outcome, that outcome

    def take(self, rows: Ints) -> "Bindings":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Bindings(len(rows), columns, gathered(self.mask, rows))

    def distinct(self, names: frozenset[str]) -> tuple["Bindings", Ints]:
        """One row for each combination of these indices, and which of them each row here has."""
        if self.size == 1 or not isinstance(self.mask, float):
            return self, np.arange(self.size)
        if not names:
            return UNIT, np.zeros(self.size, np.int64)
        kept = {name: column for name, column in self.columns.items() if name in names}
        first, which = KeyIndex(list(kept.values()), self.size).distinct()
        return Bindings(self.size, kept).take(first), which


UNIT = Bindings(1)  # outside any loop: one row, and no indices
EMPTY = Bindings(0)
NO_ROWS = np.zeros(0, np.int64)


@dataclass(eq=False)
class Ragged:
    """A set, or an array, for each of `count` owners: all their entries, sorted by owner."""

    count: int
    owner: Ints
    keys: tuple[Floats, ...]  # a set's members or an array's indices; none for a list
    values: Value = 0.0

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def start(self) -> Ints:
        return offsets(self.owner, self.count)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def index(self) -> KeyIndex:
        """By owner and keys."""
        return KeyIndex((self.owner, *self.keys), len(self))

    def pick(self, entries: Ints, owner: Ints, count: int) -> "Ragged":
        keys = tuple(key[entries] for key in self.keys)
        return Ragged(count, owner, keys, gathered(self.values, entries))

    def distinct(self) -> "Ragged":
        first, _ = self.index.distinct()
        return self if len(first) == len(self) else self.pick(first, self.owner[first], self.count)

    def of_owner(self, owner: int) -> "Ragged":
        if self.count == 1:
            return self
        entries = np.arange(self.start[owner], self.start[owner + 1])
        return self.pick(entries, np.zeros_like(entries), 1)


def single(keys: tuple[Floats, ...], size: int, values: Value = 0.0) -> Ragged:
    return Ragged(1, np.zeros(size, np.int64), keys, values)


@dataclass(eq=False)
class IndexDomain:
    """The entries of a declared name, in row-major order."""

    table: Bindings  # with the indices that have names
    keys: tuple[Floats, ...]

    def __len__(self) -> int:
        return self.table.size

    @cached_property
    def index(self) -> KeyIndex:
        return KeyIndex(self.keys, len(self))


SCALAR = IndexDomain(UNIT, ())


@dataclass(eq=False)
class Stored:
    """What a name stands for, unless it is one certain number: data, sets or variables."""

    domain: IndexDomain
    values: Value = 0.0
    sets: Ragged | None = None  # one for each entry of the domain
