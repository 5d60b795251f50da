"""Free-format MPS, built from arrays a block of lines at a time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from smagic.formats.mps.names import Words, clean, safe_names
from smagic.formats.mps.portable import Portable, portable, starts_from_lower
from smagic.graph import Bools, Floats, Ints, Names, Program
from smagic.output import replacing_file

MARK = b"* Written by smagic"
NEGATED = "* The model maximizes: this is the minimization of its negated objective."

_BLOCK = 1 << 16  # lines
_SMALL = 1 << 18  # bytes of arrays, below which a section is remembered
_REMEMBERED = 512
_FEW_COSTS = 200  # up to which they are spelled one by one


def save_program(
    path: Path, name: str, program: Program, columns: Names, rows: Names, negated: bool
) -> None:
    lp = portable(program, safe_names(columns), safe_names(rows))
    with replacing_file(path, MARK) as stream:
        stream.writelines(Writer().chunks(name, lp, negated))


class Writer:
    """Remembers its latest small sections, as a graph's nodes have most of them in common."""

    def __init__(self) -> None:
        self._sections: dict[tuple[object, ...], bytes] = {}

    def chunks(self, name: str, lp: Portable, negated: bool) -> Iterator[bytes]:
        program, matrix = lp.program, lp.program.matrix
        yield MARK + b"\n" + (NEGATED.encode() + b"\n" if negated else b"")
        # Without FREE, CBC takes short lines for the fixed format.
        yield f"NAME {clean(name) or 'LP'} FREE\nROWS\n N OBJ\n".encode()
        yield from self._section(_rows, lp.rows, program.row_lower, program.row_upper)
        yield b"COLUMNS\n"
        entries = matrix.start, matrix.row, matrix.value
        yield from self._costed(program.cost, lp.columns, lp.rows, program.integer, *entries)
        yield from self._section(_sides, lp.rows, program.row_lower, program.row_upper)
        yield b"BOUNDS\n"
        yield from self._section(_bounds, lp.columns, program.lower, program.upper, program.integer)
        yield b"ENDATA\n"

    def _costed(self, cost: Floats, *arrays: NDArray[Any]) -> Iterable[bytes]:
        """Return the COLUMNS section. Nodes that differ in their costs share the rest of it."""
        if len(cost) > _FEW_COSTS or sum(array.nbytes for array in arrays) > _SMALL:
            return self._section(_columns, cost, *arrays)
        text = b"".join(self._section(_columns, (cost != 0).astype(float), *arrays))
        lines = [f" OBJ {_spelled(value)}\n".encode() for value in cost[cost != 0].tolist()]
        pieces = zip(text.split(b" OBJ 1\n"), [*lines, b""], strict=True)
        return [b"".join(chain.from_iterable(pieces))]

    def _section(
        self, spell: Callable[..., Iterator[bytes]], *arrays: NDArray[Any]
    ) -> Iterable[bytes]:
        if sum(array.nbytes for array in arrays) > _SMALL:
            return spell(*arrays)
        key = (spell, *((array.dtype, array.tobytes()) for array in arrays))
        text = self._sections.pop(key, None)
        self._sections[key] = b"".join(spell(*arrays)) if text is None else text
        if len(self._sections) > _REMEMBERED:
            del self._sections[next(iter(self._sections))]
        return [self._sections[key]]


def _spelled(value: float) -> str:
    return repr(value).removesuffix(".0")


def spell_numbers(values: Floats) -> Words:
    """The shortest text that reads back as the same number."""
    distinct, which = np.unique(values + 0.0, return_inverse=True)
    words = np.array([_spelled(v) for v in distinct.tolist()], dtype=np.bytes_)
    return words[which]


def _lines(*fields: Words | bytes) -> bytes:
    """Lays the fields side by side, and squeezes out the zero bytes that pad them."""
    arrays = [np.asarray(field) for field in (*fields, b"\n")]
    count = max(len(array) for array in arrays if array.ndim)
    table = np.empty(count, [(str(n), array.dtype) for n, array in enumerate(arrays)])
    for n, array in enumerate(arrays):
        table[str(n)] = array
    return table.tobytes().translate(None, b"\0")


def _blocks(count: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK) for first in range(0, count, _BLOCK))


def _row_parts(lower: Floats, upper: Floats) -> tuple[Words, Floats, Floats]:
    """Kinds, sides and ranges. A range is positive, and never on an `E` row."""
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    from_lower = has_lower & (~has_upper | starts_from_lower(lower, upper))
    kinds = np.where(from_lower, np.where(lower == upper, b"E", b"G"), b"L")
    kinds[~(has_lower | has_upper)] = b"N"
    sides = np.where(from_lower, lower, np.where(has_upper, upper, 0.0))
    return kinds, sides, np.where(has_lower & has_upper, upper - lower, 0.0)


def _rows(names: Words, lower: Floats, upper: Floats) -> Iterator[bytes]:
    kinds = _row_parts(lower, upper)[0]
    return (_lines(b" ", kinds[part], b" ", names[part]) for part in _blocks(len(names)))


def _sides(rows: Words, lower: Floats, upper: Floats) -> Iterator[bytes]:
    _, sides, ranges = _row_parts(lower, upper)
    yield b"RHS\n"
    yield from _vector(b" RHS ", rows, sides)
    if ranges.any():
        yield b"RANGES\n"
        yield from _vector(b" RNG ", rows, ranges)


def _vector(head: bytes, rows: Words, values: Floats) -> Iterator[bytes]:
    given = np.flatnonzero(values)
    for part in _blocks(len(given)):
        yield _lines(head, rows[given[part]], b" ", spell_numbers(values[given[part]]))


def _columns(
    cost: Floats, names: Words, rows: Words, integer: Bools, start: Ints, row: Ints, value: Floats
) -> Iterator[bytes]:
    rows = np.append(rows, b"OBJ")
    lines = start + np.arange(len(start))
    cuts = np.searchsorted(lines, np.arange(0, lines[-1], _BLOCK))
    switches = np.flatnonzero(np.diff(integer)) + 1
    for first, last in pairwise(sorted({*cuts.tolist(), *switches.tolist(), len(names)})):
        counts, entries = np.diff(start[first : last + 1]), slice(start[first], start[last])
        # A column with no entry exists only through its cost, even one of 0.
        costed = (cost[first:last] != 0) | (counts == 0)
        places = (start[first:last] - start[first])[costed]
        text = _lines(
            b" ",
            np.repeat(names[first:last], counts + costed),
            b" ",
            rows[np.insert(row[entries], places, -1)],
            b" ",
            spell_numbers(np.insert(value[entries], places, cost[first:last][costed])),
        )
        marker = b" MARKER 'MARKER' '%s'\n"
        yield marker % b"INTORG" + text + marker % b"INTEND" if integer[first] else text


def _bounds(names: Words, lower: Floats, upper: Floats, integer: Bools) -> Iterator[bytes]:
    """Both bounds of any column that is not plain, since readers' defaults differ."""
    given = np.flatnonzero((lower != 0) | (upper != np.inf) | integer)
    for part in _blocks(len(given)):
        low, high = lower[given[part]], upper[given[part]]
        fixed, free = low == high, np.isinf(low) & np.isinf(high)
        first = np.select([fixed, free, np.isinf(low)], [b"FX", b"FR", b"MI"], b"LO")
        kinds = np.stack([first, np.where(np.isinf(high), b"PL", b"UP")], axis=1)
        shown = np.stack([np.ones_like(fixed), ~(fixed | free)], axis=1)
        values = np.stack([low, high], axis=1)[shown]
        numbers = np.where(np.isinf(values), b"", np.strings.add(b" ", spell_numbers(values)))
        columns = np.repeat(names[given[part]], shown.sum(axis=1))
        yield _lines(b" ", kinds[shown], b" BND ", columns, numbers)
