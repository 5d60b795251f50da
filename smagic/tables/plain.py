"""Plain files: values in row-major order, between blanks, commas or line ends."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Members
from smagic.limits import Limits
from smagic.tables.cells import Cells, absent, amounts, check_strings, members, typed
from smagic.tables.conventions import Conventions
from smagic.tables.origins import Origin
from smagic.tables.ranges import expanded
from smagic.tables.selection import Request
from smagic.tables.words import quote
from smagic.wording import counted

_QUOTES = "\"'\u201c\u2018\u201e"
_STRING = (
    r""""[^"\n]*"|'[^'\n]*'"""
    r"|[\u201c\u201e][^\u201c\u201d\u201e\n]*[\u201c\u201d]|\u2018[^\u2018\u2019\n]*\u2019"
)


def _values(separators: str) -> re.Pattern[str]:
    """Skips comments and separators at a line's end. One before another is an empty value."""
    skipped = rf"![^\n]*|(?<![^\n])#[ \t][^\n]*|(?<![{separators} \t])[{separators} \t]++(?![^\n!])"
    empty = rf"[{separators}](?=[ \t]*+[{separators}])"
    return re.compile(rf"{skipped}|({_STRING}|[^\s{separators}!]+|{empty})")


_VALUE, _VALUE_WITH_COMMAS = _values(",;"), _values(";")


@dataclass(eq=False)
class Plain:
    file: str
    text: str
    notes: list[Diagnostic]
    conventions: Conventions
    limits: Limits

    @cached_property
    def _separated(self) -> Cells:
        return self._split(_VALUE_WITH_COMMAS if self.conventions.decimal == "," else _VALUE)

    def cells(self, count: int | None = None) -> Cells:
        """Return the values, for an array of `count` entries or else for a set."""
        return expanded(self._written(count), self.limits, count, self.notes)

    def _written(self, count: int | None) -> Cells:
        """Commas separate, unless semicolons or tabs do that and only so is the count right."""
        usual = self._separated
        if self.conventions.decimal:
            return usual
        if count in (None, len(usual.texts)) or not re.search(r"\d(;|\t) *\S", self.text):
            return usual
        other = self._split(_VALUE_WITH_COMMAS)
        if len(other.texts) != count or any(text.endswith(",") for text in other.texts):
            return usual
        message = "commas are read as parts of numbers, since only that gives the right count"
        self.notes.append(Diagnostic(message, Location(self.file), severity="note"))
        return other

    def _split(self, pattern: re.Pattern[str]) -> Cells:
        def place(position: int) -> tuple[Location, str]:
            found = next(islice((m for m in pattern.finditer(text) if m[1]), position, None))
            start = text.rfind("\n", 0, found.start()) + 1
            line = text.count("\n", 0, start) + 1
            shown = self.text.split("\n", line)[line - 1]
            return Location(self.file, line, found.start() - start + 1, len(found[0]), shown), ""

        text = self.text
        texts = ["" if value in (",", ";") else value for value in pattern.findall(text) if value]
        return Cells(texts, place, lambda: "?", self.conventions)


def plain_values(cells: Cells, notes: list[Diagnostic], *, data: bool = True) -> Members:
    """What stands in quotes is a string, even `"12"` or `"NA"`."""
    quoted = [i for i, text in enumerate(cells.texts) if text and text[0] in _QUOTES]
    bare = list(cells.texts)
    for i in quoted:
        if not re.fullmatch(_STRING, bare[i]):
            raise cells.error(i, "this quote is never closed")
        bare[i] = ""
    values = typed(replace(cells, texts=bare), notes, tidy=False)
    if data:  # in a set, numbers and names mix freely
        values = amounts(replace(cells, texts=bare), values, notes)
        check_strings(cells, values, notes)
    if quoted:
        values = values.astype(object)
        values[quoted] = [cells.texts[i][1:-1] for i in quoted]
    return values


def plain_array(
    file: str, cells: Cells, request: Request, notes: list[Diagnostic], *hints: str
) -> Members:
    values = plain_values(cells, notes)
    if len(values) != len(request):
        message = (
            f"{request.name} needs {counted(len(request), 'value')}, "
            f"and the file has {len(values):,}"
        )
        if len(values) > len(request):
            shown = cells.place(0)[0].text
            if not cells.conventions.decimal and re.search(r"\d,\d", shown):
                hints = (*hints, 'if commas are decimal marks, add decimal "," after its name')
            raise cells.error(len(request), message, "this is the first one too many", *hints)
        first = f"the first entry with no value is {request.entry(len(values))}"
        raise InputError.at(file, message, notes=(first, *hints))
    request.origins.append(Origin(cells, values.copy()))
    gaps = absent(values)
    if gaps.any() and request.selection.default is None:
        position = int(gaps.argmax())
        raise no_value(cells, position, request.entry(position))
    return with_default(values, request.selection.default)


def no_value(cells: Cells, position: int, entry: str) -> InputError:
    text = cells.texts[position]
    cause = f"the cell holds {quote(text)}" if text else "the cell is empty"
    hint = "fill it in, or add `default` and a value after the file's name"
    return cells.error(position, f"{entry} has no value: {cause}", hint)


def with_default(values: Members, default: float | str | None) -> Members:
    gaps = absent(values)
    if gaps.any() and default is not None:
        values = values.astype(object if isinstance(default, str) else values.dtype)
        values[gaps] = default if isinstance(default, str) else float(default)
    return members(values.tolist()) if values.dtype == object else np.asarray(values)
