"""A run of cells as numbers and strings. What one cell means can depend on its neighbours."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Members, spell
from smagic.tables import numbers
from smagic.tables.conventions import Conventions
from smagic.tables.dates import date_readings
from smagic.tables.words import fold_all, listing, quote

UNCOMPUTED = "#UNCOMPUTED!"
_SHEET_ERROR = re.compile(r"#(DIV/0!|[A-Z]+[!?]|#+)|Err:\d+")
_SPECIAL = dict.fromkeys(numbers.MISSING, math.nan) | numbers.INFINITE
_NAME = re.compile(r"[^\W\d]|\d+[a-dA-D]$")


@dataclass(frozen=True, eq=False)
class Cells:
    texts: list[str]
    place: Callable[[int], tuple[Location, str]]  # of a position, and the same in words
    mark: Callable[[], str | None]  # the decimal mark that the rest of the file suggests
    conventions: Conventions = field(default_factory=Conventions)

    def say(
        self,
        position: int,
        message: str,
        *notes: str,
        severity: Literal["error", "warning", "note"] = "error",
    ) -> Diagnostic:
        return Diagnostic(message, *self.place(position), notes, severity)

    def after(self, start: int) -> "Cells":
        return replace(self, texts=self.texts[start:], place=lambda i: self.place(start + i))

    def error(self, position: int, message: str, *notes: str) -> InputError:
        return InputError(self.say(position, message, *notes))


def members(values: Iterable[object]) -> Members:
    """Floats if all are numbers, and objects otherwise."""
    values = list(values)
    return np.array(
        values,
        object if any(issubclass(kind, str) for kind in set(map(type, values))) else np.float64,
    )


def absent(values: Members) -> Bools:
    return np.asarray(values != values, np.bool_)


def typed(cells: Cells, notes: list[Diagnostic], *, tidy: bool = True) -> Members:
    """NaN stands for an empty cell. `NA` and `inf` are names where most cells are names."""
    if (values := numbers.simple(cells.texts, cells.conventions.decimal)) is not None:
        return values
    counts = Counter(cells.texts)
    meaning: dict[str, float | str] = {"": math.nan, **_numbers(cells, counts)}
    others = [text for text in counts if text not in meaning]
    special = {text: _SPECIAL[text.lower()] for text in others if text.lower() in _SPECIAL}
    names = [text for text in others if text not in special]
    if special and sum(map(counts.__getitem__, names)) <= sum(counts[t] for t in meaning if t):
        meaning |= special
    if tidy:
        meaning |= _dates(cells, names, notes) or _one_spelling(cells, names, counts, notes)
    return members(map(meaning.get, cells.texts, cells.texts))


def _numbers(cells: Cells, distinct: Iterable[str]) -> dict[str, float]:
    found: dict[str, float] = {}
    doubtful: dict[str, tuple[float, float]] = {}
    proof: dict[str, str] = {}
    for text in filter(numbers.may_be_number, distinct):
        point, comma = numbers.readings(text)
        if point != comma and (stated := cells.conventions.decimal):
            point = comma = point if stated == "." else comma
            if point is None:
                option = cells.conventions.option("decimal", stated)
                message = f"{quote(text)} is not a number with {option}"
                raise cells.error(cells.texts.index(text), message)
        if point is not None and comma is not None and point != comma:
            doubtful[text] = point, comma
        elif (value := comma if point is None else point) is not None:
            if math.isinf(value):
                raise cells.error(cells.texts.index(text), f"{quote(text)} is too large a number")
            found[text] = value
            if point != comma:
                proof.setdefault("." if comma is None else ",", text)
    if len(proof) > 1:
        first, second = proof.values()
        message = f"{quote(second)} and {quote(first)} have different decimal marks"
        raise cells.error(cells.texts.index(second), message, "use one mark throughout")
    if doubtful:
        mark = next(iter(proof), None) or cells.mark()
        for text, (point, comma) in doubtful.items():
            if mark is None or (mark == "?" and "," in text):
                raise _ambiguous(cells, text, point, comma)
            found[text] = comma if mark == "," else point
    return found


def _ambiguous(cells: Cells, text: str, *values: float) -> InputError:
    small, large = map(spell, sorted(values, key=abs))
    return cells.error(
        cells.texts.index(text),
        f"{quote(text)} is ambiguous: it may be {large} or {small}",
        "no other number in the file shows which mark is the decimal one",
        cells.conventions.hint("decimal"),
    )


def _dates(cells: Cells, names: list[str], notes: list[Diagnostic]) -> dict[str, str]:
    dated = [name for name in names if not name.isalpha()]  # a row of totals may follow
    found = date_readings(dated)
    if len(found) > 1:
        notes.append(day_or_month(cells, dated, found, "warning"))
        return {name: name for name in dated}
    return dict(zip(dated, found[0], strict=True)) if found else {}


def day_or_month(
    cells: Cells, texts: list[str], found: list[list[str]], severity: Literal["error", "warning"]
) -> Diagnostic:
    text, one, other = next(row for row in zip(texts, *found, strict=True) if row[1] != row[2])
    message = f"{quote(text)} is ambiguous: it may be {one} or {other}"
    kept = ("these dates are kept as the text that they are",) if severity == "warning" else ()
    hint = cells.conventions.hint("dates")
    return cells.say(cells.texts.index(text), message, *kept, hint, severity=severity)


def _one_spelling(
    cells: Cells, names: list[str], counts: Counter[str], notes: list[Diagnostic]
) -> dict[str, str]:
    """`north` among `North`s is a slip. `CO` and `Co`, each as common as any name, are two."""
    folded = fold_all(names)
    if len(set(folded)) == len(names):
        return {}
    groups = defaultdict(list)
    for key, name in zip(folded, names, strict=True):
        groups[key].append(name)
    most = max((counts[name] for name in names), default=0)
    renamed: dict[str, str] = {}
    for number, group in enumerate(group for group in groups.values() if len(group) > 1):
        if all(counts[name] == most for name in group):
            verdict = "different names"
        else:
            usual = max(group, key=counts.__getitem__)
            renamed |= dict.fromkeys(group, usual)
            verdict = f"one name, {quote(usual)}"
        if number < 5:
            message = f"{listing(group)} differ only in case or spacing, and are read as {verdict}"
            notes.append(cells.say(cells.texts.index(group[1]), message, severity="warning"))
    return renamed


def refuse_sheet_error(cells: Cells, position: int) -> None:
    text = cells.texts[position]
    if not text.startswith(("#", "Err:")):
        return
    if text == UNCOMPUTED:
        hint = "open the workbook in a spreadsheet program and save it"
        raise cells.error(position, "this formula has no stored value", hint)
    if _SHEET_ERROR.fullmatch(text):
        raise cells.error(position, f"the cell holds the spreadsheet error {text}")


def check_strings(cells: Cells, values: Members, notes: list[Diagnostic]) -> None:
    """Data may be strings, but a few of them among numbers are more likely slips."""
    if values.dtype != object:
        return
    strings = [i for i, value in enumerate(values.tolist()) if isinstance(value, str)]
    among_numbers = 2 * len(strings) <= len(values) - absent(values).sum()
    for position in strings:
        refuse_sheet_error(cells, position)
        if among_numbers and not _NAME.match(cells.texts[position]):
            raise cells.error(position, f"{quote(cells.texts[position])} is not a number")
    if strings and among_numbers:
        message = f"{quote(cells.texts[strings[0]])} stands among numbers, and is read as a string"
        notes.append(cells.say(strings[0], message, severity="warning"))
