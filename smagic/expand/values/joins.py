"""Finds and joins rows by their keys, in time linear in the rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from smagic.graph import Floats, Ints, Members

Numbers: TypeAlias = float | Floats  # one for all rows of a table, or one for each
Keys: TypeAlias = Sequence[Numbers | Ints]


def runs(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Concatenate the ranges from each start to start + count.

    Return, for each element, the number of its range, and the element itself.
    """
    if len(counts) == 1:
        return np.zeros(counts[0], np.int64), np.arange(starts[0], starts[0] + counts[0])
    which = np.repeat(np.arange(len(counts)), counts)
    places = (starts - np.cumsum(counts) + counts)[which]
    places += np.arange(len(which))
    return which, places


def offsets(owner: Ints, size: int) -> Ints:
    """Return where each owner's rows begin once they are sorted by owner, and last their count."""
    start = np.zeros(size + 1, np.int64)
    np.cumsum(np.bincount(owner, minlength=size), out=start[1:])
    return start


def ascending(values: Members) -> Members:
    """Return the distinct values in order.

    np.unique would import numpy.ma, a delay that a small model would notice.
    """
    ordered = np.sort(values)
    fresh = np.ones(len(ordered), bool)
    fresh[1:] = ordered[1:] != ordered[:-1]
    return ordered[fresh]


class _Axis:
    """Numbers a column's values from 0: compact integers by subtraction, and others by rank."""

    def __init__(self, column: Floats | Ints) -> None:
        self.low, high = float(column.min()), float(column.max())
        compact = high - self.low <= 2 * len(column) + 64 and abs(high) < 2**52
        self.members = None if compact and (column == np.floor(column)).all() else ascending(column)
        self.size = int(high - self.low) + 1 if self.members is None else len(self.members)

    def code(self, value: float) -> int:
        """Return the number of one value as `codes` does, without numpy's overhead."""
        if self.members is not None:
            return int(self.codes(np.array([value]))[0])
        steps = value - self.low
        return int(steps) if 0 <= steps < self.size and value == int(value) else -1

    def codes(self, values: Floats | Ints) -> Ints:
        """Return the number of each value, or -1 for a value that is off the axis."""
        if self.members is None:
            codes = values.astype(np.int64)
            wrong = codes != values
            codes -= int(self.low)
            wrong |= codes.view(np.uint64) >= self.size
            codes[wrong] = -1
            return codes
        codes = np.minimum(np.searchsorted(self.members, values), self.size - 1)
        codes[self.members[codes] != values] = -1
        return codes


class KeyIndex:
    """Finds the rows that have given values in some key columns.

    Equal rows get equal integer codes. Codes are renumbered whenever they grow sparse, so that they
    are few enough to address an array.
    """

    def __init__(self, columns: Sequence[Floats | Ints], size: int) -> None:
        self.size, self.code_count = size, 1
        self.axes: list[tuple[_Axis, _Axis | None]] = []
        self.codes = np.zeros(size, np.int64)
        for column in columns if size else ():
            axis, squeeze = _Axis(column), None
            self.codes *= axis.size
            self.codes += axis.codes(column)
            self.code_count *= axis.size
            if self.code_count > 4 * size + 256:
                squeeze = _Axis(self.codes)
                self.codes, self.code_count = squeeze.codes(self.codes), squeeze.size
            self.axes.append((axis, squeeze))

    def _encode(self, keys: Keys) -> Ints:
        """Return the code of each key, or -1 where no row can match.

        If all parts of the key are single numbers, there is one code.
        """
        if not self.axes:
            return np.full(max(map(np.size, keys), default=1), 0 if self.size else -1)
        codes = None
        for key, (axis, squeeze) in zip(keys, self.axes, strict=True):
            added = axis.codes(key) if isinstance(key, np.ndarray) else np.array([axis.code(key)])
            if codes is None:
                codes = added
            elif len(added) < 1000 or min(codes.min(initial=0), added.min()) < 0:
                codes = np.where((codes | added) < 0, -1, codes * axis.size + added)
            else:
                codes = codes * axis.size + added
            codes = squeeze.codes(codes) if squeeze else codes
        assert codes is not None
        return codes

    @cached_property
    def _in_order(self) -> bool:
        """Tell whether each row's code is its position, as in a full array over ranges."""
        return self.code_count == self.size and bool((self.codes[1:] > self.codes[:-1]).all())

    @cached_property
    def _first(self) -> Ints:
        """Return the first row with each code, or -1."""
        first = np.full(self.code_count + 1, -1)  # the spare entry answers for code -1
        first[self.codes[::-1]] = np.arange(self.size - 1, -1, -1)
        return first

    @cached_property
    def _groups(self) -> tuple[Ints, Ints]:
        """Return the rows sorted by code, and where each code begins among them."""
        return np.argsort(self.codes, kind="stable"), offsets(self.codes, self.code_count)

    def find(self, keys: Keys) -> Ints:
        """Return the first row with each key, or -1."""
        return self._encode(keys) if self._in_order else self._first[self._encode(keys)]

    def distinct(self) -> tuple[Ints, Ints]:
        """Return the first row with each distinct key, in order, and which key each row has."""
        first = self._first[self.codes]
        fresh = first == np.arange(self.size)
        return np.flatnonzero(fresh), (np.cumsum(fresh) - 1)[first]

    @property
    def unique(self) -> bool:
        """Tell whether no two rows have the same key."""
        return bool(np.count_nonzero(self._first >= 0) == self.size)

    def matches(self, keys: Keys, count: int) -> tuple[Ints, Ints, Ints]:
        """Find all rows with each of `count` keys, and return `start`, `length` and `order`.

        The rows with key k are `order[start[k] : start[k] + length[k]]`.
        """
        codes = np.broadcast_to(self._encode(keys), count)
        order, start = self._groups
        return start[codes], np.where(codes < 0, 0, start[codes + 1] - start[codes]), order
