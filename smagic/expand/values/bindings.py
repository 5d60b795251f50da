"""Defines tables of index bindings, and the arrays and sets that expressions give over them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from smagic.expand.values.joins import KeyIndex, offsets
from smagic.expand.values.linear import Value, gathered
from smagic.graph import Floats, Ints


@dataclass(eq=False)
class Bindings:
    """Holds a table with a column for each index and a row for each combination of their values.

    An expression is evaluated for all rows at once. Inside `FOR {i IN 1..2, j IN 1..3}` there are
    six rows. Variables of this type are called `table`.
    """

    size: int
    columns: Mapping[str, Floats] = field(default_factory=dict)
    mask: Value = 1.0  # inside an `if` on random data: 1 in the outcomes that come here, else 0
    atoms: Ints | None = None  # where each row stands for one outcome, that outcome

    def take(self, rows: Ints) -> "Bindings":
        """Return a table of the given rows, which may repeat."""
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Bindings(len(rows), columns, gathered(self.mask, rows))

    def distinct(self, names: frozenset[str]) -> tuple["Bindings", Ints]:
        """Return one row for each combination of these indices, and which each old row has."""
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
    """Holds a set or an array for each of `count` owners, which are usually the rows of a table.

    The entries of all owners are stored end to end, sorted by owner.
    """

    count: int
    owner: Ints
    keys: tuple[Floats, ...]  # a set's members or an array's indices; none for a list
    values: Value = 0.0

    def __len__(self) -> int:
        return len(self.owner)

    @cached_property
    def start(self) -> Ints:
        """Return where each owner's entries begin, and last the number of entries."""
        return offsets(self.owner, self.count)

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def index(self) -> KeyIndex:
        """Return an index that finds an entry by its owner and keys."""
        return KeyIndex((self.owner, *self.keys), len(self))

    def pick(self, entries: Ints, owner: Ints, count: int) -> "Ragged":
        """Return the given entries, assigned to new owners, of which there are `count`."""
        keys = tuple(key[entries] for key in self.keys)
        return Ragged(count, owner, keys, gathered(self.values, entries))

    def distinct(self) -> "Ragged":
        """Drop the entries that repeat an earlier key of the same owner."""
        first, _ = self.index.distinct()
        return self if len(first) == len(self) else self.pick(first, self.owner[first], self.count)

    def of_owner(self, owner: int) -> "Ragged":
        """Return the set or array of one owner."""
        if self.count == 1:
            return self
        entries = np.arange(self.start[owner], self.start[owner + 1])
        return self.pick(entries, np.zeros_like(entries), 1)


def single(keys: tuple[Floats, ...], size: int, values: Value = 0.0) -> Ragged:
    """Make a set or an array of `size` entries that has just one owner."""
    return Ragged(1, np.zeros(size, np.int64), keys, values)


@dataclass(eq=False)
class IndexDomain:
    """Lists the subscripts that a declared name has, in row-major order."""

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
    """Holds the data, sets or variables that a name stands for.

    A name for a single number that is not random has a plain float instead.
    """

    domain: IndexDomain
    values: Value = 0.0
    sets: Ragged | None = None  # one for each entry of the domain
