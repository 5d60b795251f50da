"""The lines of MPS and SMPS files as fields, in the free format or the fixed one."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from smagic.errors import InputError
from smagic.formats.mps.portable import INFINITY
from smagic.formats.source import Reading, Text

T = TypeVar("T")

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = (0, 3, 12, 13, 22, 23, 37, 38, 47, 48)
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dD]([+-]?\d+)|([+-]\d\d\d?))")
_CHUNK = 1 << 20


@dataclass(frozen=True)
class Cards:
    text: Text
    reading: Reading
    fixed: bool = False  # fields stand in fixed columns, and names may hold blanks

    def each(self, body: str, first: int = 1) -> Iterator[tuple[int, list[str]]]:
        """The number and the fields of each line that is neither blank nor a comment."""
        split = _fixed_fields if self.fixed else str.split
        for start, chunk in chunks(body, first):
            for number, line in enumerate(chunk.split("\n"), start):
                fields = split(line)
                if "$" in line or "*" in line:
                    fields = _without_comment(line, fields)
                if fields:
                    yield number, fields

    def limit(self, word: str, line: int) -> float:
        """A side, range or bound, which may be infinite."""
        value = self._parse(word, line)
        return math.copysign(math.inf, value) if abs(value) >= INFINITY else value

    def number(self, word: str, line: int) -> float:
        value = self._parse(word, line)
        if math.isinf(value):
            raise self.text.error(line, f"{word} is not a finite number", word)
        return value

    def pairs(self, fields: list[str], line: int) -> list[tuple[str, str]]:
        """The (row, value) pairs that follow the name on a line."""
        if len(fields) == 3:
            return [(fields[1], fields[2])]
        if len(fields) == 5:
            return [(fields[1], fields[2]), (fields[3], fields[4])]
        raise self.misshapen(fields, line, "a name, and one or two pairs of a row and a value")

    def misshapen(self, fields: list[str], line: int, expected: str) -> InputError:
        found = f"only {fields[0]}" if len(fields) == 1 else f"{len(fields)} fields"
        cut = ["the file may be cut short"] if line == self.text.last_line else []
        return self.text.error(line, f"expected {expected}; found {found}", "", *cut)

    def warn(self, line: int, kind: str, message: str) -> None:
        self.reading.warn(self.text, line, kind, message)

    def warn_no_end(self, word: str = "ENDATA") -> None:
        self.warn(self.text.last_line, "end", f"there is no {word}: the file may be cut short")

    def _parse(self, word: str, line: int) -> float:
        try:
            value = float(word)
        except ValueError:
            parts = _FORTRAN.fullmatch(word)
            value = float(f"{parts[1]}e{parts[2] or parts[3]}") if parts else math.nan
        if math.isnan(value) or "_" in word:
            raise self.text.error(line, f"{word} is not a number", word)
        return value


def chunks(body: str, first: int) -> Iterator[tuple[int, str]]:
    """Whole lines, a megabyte at a time, with the number of the first."""
    start = 0
    while start < len(body):
        end = body.find("\n", start + _CHUNK) + 1 or len(body)
        yield first, body[start:end]
        start, first = end, first + body.count("\n", start, end)


def in_either_format(text: Text, reading: Reading, parse: Callable[[Cards], T]) -> T:
    """Tries the free format, and the fixed one if that splits the line at fault differently."""
    warnings = dict(reading.warnings)
    try:
        return parse(Cards(text, reading))
    except InputError as error:
        first = error
    place = first.diagnostics[0].location
    if not place or _fixed_fields(place.text) == place.text.split():
        raise first
    reading.warnings = warnings
    try:
        return parse(Cards(text, reading, fixed=True))
    except InputError as second:
        further = getattr(second.diagnostics[0].location, "line", 0) > place.line
        raise second if further else first from None


def _fixed_fields(line: str) -> list[str]:
    if "\t" in line or line[61:72].strip() or any(line[n : n + 1].strip() for n in _FIXED_GAPS):
        return line.split()
    return [field for first, last in _FIXED_FIELDS if (field := line[first:last].strip())]


def _without_comment(line: str, fields: list[str]) -> list[str]:
    """`*` opens a comment line, and `$` alone, or where a second pair would be, ends a line."""
    if line[0] == "*" or fields[:1] == ["*"]:
        return []
    for n, field in enumerate(fields):
        if field == "$" or (field[0] == "$" and n >= 5):
            return fields[:n]
    return fields
