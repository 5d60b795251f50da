"""Which year (or path) and which period each row of a history belongs to."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Ints, spell
from smagic.tables import Table
from smagic.tables.cells import absent, day_or_month
from smagic.tables.dates import date_readings, month_number
from smagic.tables.keys import factorize
from smagic.tables.words import fold, quote

_DATE = re.compile(r"(\d{4})-(0[1-9]|1[0-2])(?:-\d\d.*)?")
_YEAR = re.compile(r"\d{4}(?=[/-])")  # 1931/32
_PERIODS = ("month", "week", "day", "quarter", "season", "period", "stage", "hour")


@dataclass(frozen=True, eq=False)
class Timeline:
    columns: list[int]  # those that tell the time
    path: Ints
    continues: Bools
    period: Ints
    periods: int
    moment: Ints  # tells apart the dates of one period
    across: bool = False  # the periods are the other columns, and there is one series
    notes: tuple[Diagnostic, ...] = ()


def read_timeline(table: Table, keys: list[int], ignored: list[int]) -> Timeline:
    if len(keys) > 2:
        raise table.header_error("a history has at most two keys: the year and the period")
    keys = keys or _named_keys(table)
    first = keys[0] if keys else 0
    if len(keys) < 2 and (dated := _dated(table, first)):
        return dated
    others = [i for i, name in enumerate(table.header) if name and i not in [first, *ignored]]
    zeros = np.zeros(len(table), np.int64)
    path, continues = _paths(table, first)
    once = len(continues) + 1 == len(table)
    if len(keys) < 2 and once and _are_periods([table.header[i] for i in others]):
        return Timeline([first], path, continues, zeros, len(others), zeros, across=True)
    if len(keys) == 1 or (not keys and len(others) < 2):
        return Timeline([first], path, continues, zeros, 1, zeros)
    if not keys:
        names = [fold(table.header[i]) for i in (first, others[0])]
        if once and names[1] not in _PERIODS:
            return Timeline([first], path, continues, zeros, 1, zeros)
        swapped = names[0] in _PERIODS and names[1] not in _PERIODS
        keys = [others[0], first] if swapped else [first, others[0]]
    path, continues = _paths(table, keys[0])
    period, periods, notes = _periods(table, keys[1])
    return Timeline(keys, path, continues, period, periods, zeros, notes=notes)


def _named_keys(table: Table) -> list[int]:
    """Columns that say by their headings that they tell the time, wherever they stand."""
    names = [fold(heading) for heading in table.header]
    periods = [i for i, name in enumerate(names) if name in _PERIODS]
    if "year" in names and periods:
        return [names.index("year"), periods[0]]
    return [names.index("date")] if "date" in names and not periods else []


def key_column(table: Table, column: int) -> tuple[list[float | str], Ints]:
    values = table.column(column)
    for row in np.flatnonzero(absent(values))[:1].tolist():
        raise table.error(row, column, "this row has no key")
    return factorize(values)


def _are_periods(headings: list[str]) -> bool:
    """January, February, ..., or 1, 2, ..."""
    numbers = [str(month_number(heading) or heading) for heading in headings]
    counting = ([str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return len(numbers) > 1 and numbers in counting


def _paths(table: Table, column: int) -> tuple[Ints, Bools]:
    """Years follow each other if their numbers do. Named paths are separate."""
    labels, codes = key_column(table, column)
    years = np.array([_year(label) for label in labels])
    order = np.argsort(years, kind="stable")
    with np.errstate(invalid="ignore", over="ignore"):
        return np.argsort(order)[codes], np.diff(years[order]) == 1


def _year(label: float | str) -> float:
    if not isinstance(label, str):
        return label
    return float(found[0]) if (found := _YEAR.match(label)) else np.nan


def _periods(table: Table, column: int) -> tuple[Ints, int, tuple[Diagnostic, ...]]:
    """Numbers and months' names are sorted. Other names keep their order in the file."""
    labels, codes = key_column(table, column)
    keys = [month_number(label) if isinstance(label, str) else label for label in labels]
    if None not in keys:
        numbers, ranks = np.unique(np.array(keys, np.float64), return_inverse=True)
        labels, codes = numbers.tolist(), ranks[codes]
        _check_steps(table, column, numbers.tolist())
    if labels == list(range(1, len(labels) + 1)):
        return codes, len(labels), ()
    first, last = (quote(spell(labels[i])) for i in (0, -1))
    message = f"the periods {first} to {last} are numbered 1 to {len(labels)}"
    return codes, len(labels), (Diagnostic(message, Location(table.file), severity="note"),)


def _check_steps(table: Table, column: int, numbers: list[float]) -> None:
    steps = [b - a for a, b in pairwise(numbers)]
    for number, step in zip(numbers, steps, strict=False):
        if step > 1.5 * min(steps):
            message = f"no row has {quote(table.header[column])} {spell(number + min(steps))}"
            hint = "if the first columns are not the year and the period, name those with --key"
            raise table.header_error(message, hint)


def _dated(table: Table, column: int) -> Timeline | None:
    """Dates give years of twelve months."""
    labels, codes = key_column(table, column)
    texts = [label for label in labels if isinstance(label, str)]
    dates = [found for text in texts if (found := _DATE.fullmatch(text))]
    if not dates and len(readings := date_readings(texts)) > 1:
        raise InputError(day_or_month(table.cells(column), texts, readings, "error"))
    if 2 * len(dates) <= len(labels) and fold(table.header[column]) != "date":
        return None
    for code, label in enumerate(labels):
        if not _DATE.fullmatch(str(label)):
            row, hint = int(np.argmax(codes == code)), "write dates as year-month-day"
            raise table.error(row, column, f"{quote(spell(label))} is not a date", hint)
    years, path = np.unique([int(date[1]) for date in dates], return_inverse=True)
    months = np.array([int(date[2]) - 1 for date in dates], np.int64)
    notes = []
    if len(set(zip(path.tolist(), months.tolist(), strict=True))) < len(dates):
        hint = "for other periods, give the history a column of years and one of periods"
        message = "the dates of each month are averaged"
        notes = [Diagnostic(message, Location(table.file), notes=(hint,), severity="note")]
    continues = np.diff(years) == 1
    return Timeline([column], path[codes], continues, months[codes], 12, codes, notes=tuple(notes))
