"""Which year (or path) and which period each row of a history belongs to."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Ints, spell
from smagic.scenarios.periods import Calendar
from smagic.tables import Table
from smagic.tables.cells import absent, day_or_month
from smagic.tables.dates import date_readings, month_number
from smagic.tables.keys import factorize
from smagic.tables.words import fold, quote
from smagic.wording import counted

_DATE = re.compile(r"(\d{4})-(0[1-9]|1[0-2])(?:-\d\d.*)?")
_YEAR = re.compile(r"\d{4}(?=[/-])")  # 1931/32
PERIOD_HEADINGS = ("month", "week", "day", "quarter", "season", "period", "stage", "hour")
_FEWEST_YEARS = 5  # of each month, for hours to be averaged into months unasked

Labels = tuple[float | str, ...]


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
    path_labels: Labels = ()
    period_labels: Labels = (1,)
    calendar: Calendar | None = None  # by which the dates were divided, if there are dates


def read_timeline(
    table: Table,
    keys: list[int],
    ignored: list[int],
    period: str | None = None,
    cycle: str | None = None,
) -> Timeline:
    """Find the columns that tell the time. Dates are divided by `period` and `cycle`."""
    calendar = Calendar.of(period, cycle)
    if len(keys) > 2:
        raise table.header_error("a history has at most two keys: the year and the period")
    keys = keys or _named_keys(table)
    first = keys[0] if keys else 0
    if len(keys) < 2 and (dated := _dated(table, first, calendar)):
        if period is None and calendar.period == "month":
            _refuse_short_hourly(table, dated)
        return dated
    timeline = _numbered(table, keys, ignored)
    if (period or cycle) and timeline.periods != calendar.length:
        wanted = f"a {calendar.cycle} has {counted(calendar.length, calendar.period)}"
        message = f"the history has {counted(timeline.periods, 'period')}, and {wanted}"
        raise table.header_error(message, "--period and --cycle divide dates, and it has none")
    return timeline


def _numbered(table: Table, keys: list[int], ignored: list[int]) -> Timeline:
    """Read a history that has no dates, but a column of years and perhaps one of periods."""
    first = keys[0] if keys else 0
    others = [i for i, name in enumerate(table.header) if name and i not in [first, *ignored]]
    yearly = _paths(table, first)
    once = len(yearly.path_labels) == len(table)
    if len(keys) < 2 and once and (across := _period_numbers([table.header[i] for i in others])):
        return replace(yearly, periods=len(across), period_labels=across, across=True)
    if len(keys) == 1 or (not keys and len(others) < 2):
        return yearly
    if not keys:
        names = [fold(table.header[i]) for i in (first, others[0])]
        if once and names[1] not in PERIOD_HEADINGS:
            return yearly
        swapped = names[0] in PERIOD_HEADINGS and names[1] not in PERIOD_HEADINGS
        keys = [others[0], first] if swapped else [first, others[0]]
    yearly = _paths(table, keys[0])
    period, labels, notes = _periods(table, keys[1])
    return replace(
        yearly, columns=keys, period=period, periods=len(labels), period_labels=labels, notes=notes
    )


def _named_keys(table: Table) -> list[int]:
    """Columns that say by their headings that they tell the time, wherever they stand."""
    names = [fold(heading) for heading in table.header]
    periods = [i for i, name in enumerate(names) if name in PERIOD_HEADINGS]
    if "year" in names and periods:
        return [names.index("year"), periods[0]]
    return [names.index("date")] if "date" in names and not periods else []


def key_column(table: Table, column: int) -> tuple[list[float | str], Ints]:
    values = table.column(column)
    for row in np.flatnonzero(absent(values))[:1].tolist():
        raise table.error(row, column, "this row has no key")
    return factorize(values)


def _period_numbers(headings: list[str]) -> Labels:
    """Return the headings' numbers if they are January, February, ..., or 1, 2, ...; else none."""
    numbers = [str(month_number(heading) or heading) for heading in headings]
    counting = ([str(start + i) for i in range(len(numbers))] for start in (0, 1))
    return tuple(map(int, numbers)) if len(numbers) > 1 and numbers in counting else ()


def _paths(table: Table, column: int) -> Timeline:
    """Read one period a year. Years follow each other if their numbers do; named paths do not."""
    labels, codes = key_column(table, column)
    years = np.array([_year(label) for label in labels])
    order = np.argsort(years, kind="stable")
    with np.errstate(invalid="ignore", over="ignore"):
        continues = np.diff(years[order]) == 1
    path, zeros = np.argsort(order)[codes], np.zeros(len(table), np.int64)
    in_order = tuple(labels[i] for i in order)
    return Timeline([column], path, continues, zeros, 1, zeros, path_labels=in_order)


def _year(label: float | str) -> float:
    if not isinstance(label, str):
        return label
    return float(found[0]) if (found := _YEAR.match(label)) else np.nan


def _periods(table: Table, column: int) -> tuple[Ints, Labels, tuple[Diagnostic, ...]]:
    """Numbers and months' names are sorted. Other names keep their order in the file."""
    labels, codes = key_column(table, column)
    keys = [month_number(label) if isinstance(label, str) else label for label in labels]
    if None not in keys:
        numbers, ranks = np.unique(np.array(keys, np.float64), return_inverse=True)
        labels, codes = numbers.tolist(), ranks[codes]
        _check_steps(table, column, numbers.tolist())
    if labels == list(range(1, len(labels) + 1)):
        return codes, tuple(labels), ()
    first, last = (quote(spell(labels[i])) for i in (0, -1))
    message = f"the periods {first} to {last} are numbered 1 to {len(labels)}"
    return codes, tuple(labels), (Diagnostic(message, Location(table.file), severity="note"),)


def _check_steps(table: Table, column: int, numbers: list[float]) -> None:
    steps = [b - a for a, b in pairwise(numbers)]
    for number, step in zip(numbers, steps, strict=False):
        if step > 1.5 * min(steps):
            message = f"no row has {quote(table.header[column])} {spell(number + min(steps))}"
            hint = "if the first columns are not the year and the period, name those with --key"
            raise table.header_error(message, hint)


def _dated(table: Table, column: int, calendar: Calendar) -> Timeline | None:
    """Divide the column's dates by the calendar, or return None if it does not hold dates."""
    labels, codes = key_column(table, column)
    texts = [label for label in labels if isinstance(label, str)]
    dates = [found for text in texts if (found := _DATE.fullmatch(text))]
    if not dates and len(readings := date_readings(texts)) > 1:
        raise InputError(day_or_month(table.cells(column), texts, readings, "error"))
    if 2 * len(dates) <= len(labels) and fold(table.header[column]) != "date":
        return None
    places = []
    for code, label in enumerate(map(spell, labels)):
        if not (place := _place(label, calendar)):
            row, hint = int(np.argmax(codes == code)), "write dates as year-month-day"
            if calendar.period == "hour":
                hint += ", and times as 18:30"
            raise table.error(row, column, f"{quote(label)} is not a date", hint)
        places.append(place)
    cycle, period = np.array(places, np.int64).T
    cycles, path = np.unique(cycle, return_inverse=True)
    notes = []
    if len(set(places)) < len(places):
        hint = "for other periods, give --period and --cycle"
        message = f"the dates of each {calendar.period} are averaged"
        if calendar.cycle == "year" and calendar.period in ("day", "hour"):
            message += ", and 29 February with the 28th"
        notes = [Diagnostic(message, Location(table.file), notes=(hint,), severity="note")]
    return Timeline(
        [column],
        path[codes],
        np.diff(cycles) == 1,
        period[codes],
        calendar.length,
        codes,
        notes=tuple(notes),
        path_labels=tuple(cycles.tolist()),
        period_labels=tuple(range(1, calendar.length + 1)),
        calendar=calendar,
    )


def _place(label: str, calendar: Calendar) -> tuple[int, int] | None:
    try:
        return calendar.place(label) if _DATE.fullmatch(label) else None
    except (ValueError, OverflowError):
        return None


def _refuse_short_hourly(table: Table, monthly: Timeline) -> None:
    """Refuse to average several times a day into months, if that leaves few records of each."""
    months = np.unique(monthly.path * monthly.periods + monthly.period)
    if np.bincount(months % monthly.periods, minlength=monthly.periods).min() >= _FEWEST_YEARS:
        return
    times, _ = key_column(table, monthly.columns[0])
    days = {spell(time)[:10] for time in times}
    if len(times) > 1.5 * len(days):
        message = (
            f"the history has several values a day, and its {counted(len(months), 'month')} "
            "of records are too few to average into the months of a year"
        )
        hints = (
            "for the hours of a day, give --period hour; for those of a week, add --cycle week",
            "to average them all the same, give --period month",
        )
        raise InputError.at(table.file, message, notes=hints)
