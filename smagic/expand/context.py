"""Holds the state of one compilation: its limits, caches, shared values and warnings."""

import re
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from smagic.errors import Diagnostic, InputError
from smagic.expand.spellings import Spellings
from smagic.expand.values.bindings import Bindings, Stored
from smagic.expand.values.draws import Draws
from smagic.expand.values.grids import Continuous, Grid
from smagic.expand.values.joins import runs
from smagic.expand.values.linear import Linear, Value, gathered
from smagic.expand.values.maxima import MaximumFamily
from smagic.expand.values.strings import StringCodes, number
from smagic.graph import Ints, Source
from smagic.language.messages import error, say, warning
from smagic.language.source import Span
from smagic.language.tree import Binder, Declaration
from smagic.limits import Limits
from smagic.tables import DataFiles
from smagic.tables.origins import Origin
from smagic.tables.text import Reader, read_bytes

T = TypeVar("T")
Array = TypeVar("Array", bound=NDArray[Any])


def with_codes_known(make: Callable[[], "Context"], evaluate: Callable[["Context"], T]) -> T:
    """Evaluate in a new context, and again if a string turns out to spell a code of a later file.

    So "01" in a model is the member 01 of a set, wherever that set is declared.
    """
    numbers: dict[str, float] = {}
    while True:
        ctx = make()
        ctx.strings.numbers = numbers
        try:
            result = evaluate(ctx)
        except InputError:
            if not ctx.strings.stale:
                raise
        else:
            if not ctx.strings.stale:
                return result


class Context:
    """Holds what all instances share during one compilation, and enforces the limits on size."""

    def __init__(
        self, folder: Path, data_dir: Path | None, limits: Limits, read: Reader = read_bytes
    ) -> None:
        self.folder, self.data_dir, self.limits = folder, data_dir, limits
        self.strings = StringCodes()
        self.spellings = Spellings(self.strings)
        self.draws = Draws(limits.size)
        self.maxima: list[MaximumFamily] = []
        self.files = DataFiles(limits, read)
        self.written_paths: dict[Path, Path] = {}  # to where `data_dir` has sent each
        # The values given from outside, under subscripts such as "[2]", or "" for all entries.
        self.overrides: Mapping[Declaration, Mapping[str, object]] = {}
        self.replaced: dict[Declaration, dict[str, object]] = {}  # the same, as plain values
        self.shared: dict[Declaration, float | Stored] = {}  # the same in every instance
        self.warnings: dict[tuple[str, Span], Diagnostic] = {}
        self.members: dict[tuple[Binder, str], set[float]] = {}  # of indices that meet a string
        self.samples: dict[Continuous, int] = {}  # the fewest points that each has in any instance
        self.grid: Grid | None = None  # a finer one, in place of the model's own
        self.halted: Callable[[], bool] = lambda: False
        self.nonzeros = 0  # in the graph
        self.terms = 0  # in the parts that it is made from
        self.entries = 0  # of domains, data, sets and loops
        self._memo: dict[Hashable, Any] = {}
        self._arrays: dict[Hashable, list[Any]] = {}

    def once(self, key: Hashable, make: Callable[..., T], *arguments: Any) -> T:
        """Return `make(*arguments)`, computed only the first time that `key` is seen.

        Keys hold numbers, and objects that are compared by identity.
        """
        try:
            found: T = self._memo[key]
        except KeyError:
            pass
        else:
            return found
        made = self._memo[key] = make(*arguments)
        return made

    def intern(self, array: Array, span: Span | None = None) -> Array:
        """Return the one object that stands for all arrays equal to this one.

        If a span is given, a new array counts towards the limit on nonzeros.
        """
        key = array.dtype.char, array.shape, crc32(np.ascontiguousarray(array).data)
        alike: list[Array] = self._arrays.setdefault(key, [])
        for known in alike:
            if known is array or not np.count_nonzero(known != array):
                return known
        alike.append(array)
        if span:
            self.nonzeros += int(np.count_nonzero(array) - np.count_nonzero(np.isinf(array)))
            self.check_nonzeros(self.nonzeros, span)
        return array

    def token(self, array: NDArray[Any]) -> int:
        """Return a cache key that all equal arrays share."""
        return id(self.intern(array + 0))  # the sum makes -0.0 into 0.0

    def check_size(self, count: float, span: Span) -> None:
        """Refuse a set or an array with more entries than the limit on size."""
        if not count <= self.limits.size:
            shown = f"{int(count):,}" if count < 1e15 else number(count)
            raise error("size", span, what=f"`{span.text}`", count=shown, limit=self.limits.size)

    def check_nonzeros(self, count: float, span: Span) -> None:
        """Refuse a count of coefficients beyond the limit on nonzeros."""
        if count > self.limits.nonzeros:
            raise error("nonzeros", span, limit=self.limits.nonzeros)

    def count_entries(self, entries: int, span: Span) -> None:
        """Count entries that stay in memory to the end, and refuse too many in total.

        The limit on size is not enough, since many arrays may each be within it.
        """
        self.entries += entries
        if self.entries > self.limits.nonzeros:
            raise error("held", span, limit=self.limits.nonzeros)

    def runs(self, starts: Ints, counts: Ints, span: Span) -> tuple[Ints, Ints]:
        """Concatenate ranges as `joins.runs` does, after checking the size of the result."""
        self.check_size(int(counts.sum()), span)
        return runs(starts, counts)

    def gather(self, value: Value, rows: Ints, span: Span) -> Value:
        """Select rows of a value as `gathered` does, after checking the size of the result."""
        if isinstance(value, Linear):
            self.check_nonzeros(value.count_for(rows), span)
        return gathered(value, rows)

    def fail(
        self,
        key: str,
        span: Span,
        table: Bindings,
        row: int,
        /,
        *blamed: float,
        **fields: object,
    ) -> InputError:
        """Make an error that gives the values of the indices and draws in one row of a table.

        It names the file and the cell of each `blamed` value that was read from one.
        """
        bound = [(name, float(column[row])) for name, column in table.columns.items()]
        bound += [] if table.atoms is None else self.draws.drawn(int(table.atoms[row]))
        values = ", ".join(f"{name} = {self.strings.show(value)}" for name, value in bound)
        where = f"where {values}" if values else ""
        return error(key, span, notes=self.traced(span, *blamed), hint="", where=where, **fields)

    def origin(self, span: Span, value: float) -> tuple[Origin, int] | None:
        """Return the cells that a value came from, and its position, if it came from a file.

        The arrays that are named at `span` are searched first. A number may have come from
        anywhere, so only those are searched for it.
        """
        plain, names = self.strings.plain(value), re.findall(r"\w+", span.text)
        read = sorted(self.files.origins.items(), key=lambda item: item[0][0] not in names)
        for (name, _, _), origins in read:
            for origin in origins if name in names or isinstance(plain, str) else ():
                if (position := origin.position(plain)) is not None:
                    return origin, position
        return None

    def traced(self, span: Span, *values: float) -> list[str]:
        """Word a note for each value that was read from a file, with its cell."""
        notes = []
        for value in values:
            if found := self.origin(span, value):
                location, words = found[0].cells.place(found[1])
                place = f"{location}, {words}" if words else location
                notes.append(say("origin", value=self.strings.show(value), place=place))
        return notes

    def warn(self, key: str, span: Span, /, *blamed: float, **fields: object) -> None:
        """Record a warning, at most once for each place in the text."""
        if (key, span) not in self.warnings:
            self.warnings[key, span] = warning(
                key, span, notes=self.traced(span, *blamed), **fields
            )

    def source(self, span: Span) -> Source:
        """Return the file and line of a span, relative to the model's folder if it is inside."""
        return Source(self.relative(span.file.path), span.line)

    def relative(self, path: Path) -> str:
        """Return a path from the model's folder, if it begins with that."""
        inside = path.is_relative_to(self.folder)
        return (path.relative_to(self.folder) if inside else path).as_posix()
