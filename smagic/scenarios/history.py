"""A history: the values of some series, by year (or path) and period."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Floats, Ints, Members, spell
from smagic.limits import Limits
from smagic.scenarios.account import Account, account_of, note_gaps
from smagic.scenarios.dated import Dates
from smagic.scenarios.labels import PATH_HEADINGS, PERIOD_HEADINGS, Labels
from smagic.scenarios.layout import FEW_PATHS, read_times
from smagic.scenarios.periods import Calendar
from smagic.scenarios.series import SeriesColumns, check_repeats, find_series, warn_of_marks
from smagic.scenarios.source import HistoryTable, TableOptions
from smagic.scenarios.timeline import Timeline, by_own_step, divide, refuse_short_hourly
from smagic.tables.cells import absent, refuse_sheet_error
from smagic.tables.text import Reader, read_bytes
from smagic.tables.totals import find_totals
from smagic.tables.units import headed
from smagic.tables.words import fold, matches, quote
from smagic.wording import counted

_LARGEST = 1e100  # beyond this, squares overflow
_RECORDS_COMPARED = 200  # in the search for a series that sums up others
_LONGEST_RECORD = 400  # years


@dataclass(frozen=True, eq=False)
class HistoricalSeries:
    file: str
    series: tuple[str, ...]
    values: Floats  # paths by periods by series; NaN in every series where a record is missing
    continues: Bools  # for each path but the last: whether the next one follows it in time
    weights: Floats  # of the paths
    notes: tuple[Diagnostic, ...] = ()
    path_labels: Labels = ()  # as in the file; for dates, the numbers of their cycles
    period_labels: Labels = ()
    calendar: Calendar | None = None  # by which the dates were divided, if there are dates
    files: tuple[str, ...] = ()  # if it was joined from several
    accounts: tuple[Account, ...] = ()  # of how each file was read

    @property
    def cycle(self) -> str:
        """The time that a path covers: a year, a week or a day."""
        return self.calendar.cycle if self.calendar else "year"

    @property
    def path_noun(self) -> str:
        """What messages call a path: its cycle, or a path if the file does not say what it is."""
        return self.accounts[0].cycle if self.accounts else self.cycle

    @cached_property
    def known(self) -> Bools:
        """Paths by periods."""
        return ~np.isnan(self.values[:, :, 0])

    def successions(self, period: int) -> tuple[Ints, Ints]:
        """The paths that have this period and the next on record, and the path of that next."""
        known = self.known
        if period + 1 < known.shape[1]:
            paths = np.flatnonzero(known[:, period] & known[:, period + 1])
            return paths, paths
        paths = np.flatnonzero(known[:-1, period] & known[1:, 0] & self.continues)
        return paths, paths + 1

    def windows(self, period: int, lags: int) -> Floats:
        """Return each path's values in this period and in the `lags` periods before it.

        The result is paths by lags, from 0, by series. It is NaN where there is no record.
        """
        paths, periods, _ = self.values.shape
        back, earlier = np.divmod(period - np.arange(lags + 1), periods)
        path = np.arange(paths)[:, None] + back
        stretch = np.append(0, np.cumsum(~self.continues))  # of paths that follow each other
        unbroken = (path >= 0) & (stretch[np.maximum(path, 0)] == stretch[:, None])
        return np.where(unbroken[:, :, None], self.values[np.maximum(path, 0), earlier], np.nan)

    def path_name(self, path: int) -> str:
        label = self.path_labels[path]
        return self.calendar.name(int(label)) if self.calendar else spell(label)

    def note(self, message: str) -> Diagnostic:
        return Diagnostic(message, Location(self.file), severity="note")


def read_history(
    path: Path,
    limits: Limits,
    *,
    period: str | None = None,
    cycle: str | None = None,
    read: Reader = read_bytes,
    **options: Any,
) -> HistoricalSeries:
    """Read one file, whose dates, if it has any, are divided by `period` and `cycle`.

    The other options are those of `TableOptions`.
    """
    timeline = _timeline(TableOptions(**options).read(path, limits, read), period, cycle)
    table = timeline.table
    series, values = _values(timeline, table.wanted, limits)
    gaps = np.asarray(np.isnan(values).any(axis=2))
    check_periods(path, gaps, timeline.calendar)
    note_gaps(timeline, values)
    values[gaps] = np.nan
    used = np.flatnonzero(~gaps.all(axis=1))
    weight = [i for i in matches("probability", table.header) if i]
    weights = _weights(table, weight[0], timeline) if weight else np.ones(len(values))
    return HistoricalSeries(
        table.file,
        series,
        values[used],
        (np.diff(used) == 1) & timeline.continues[used[:-1]],
        weights[used],
        tuple(dict.fromkeys(table.notes)),
        tuple(timeline.path_labels[path] for path in used),
        timeline.period_labels,
        timeline.calendar,
        accounts=(account_of(timeline, series, ~gaps),),
    )


def _timeline(table: HistoryTable, period: str | None, cycle: str | None) -> Timeline:
    times = read_times(table, period, cycle)
    if not isinstance(times, Dates):
        _warn_of_steps(times)
        return times
    calendar = Calendar.of(period, cycle)
    if period is None and calendar.period == "month":
        refuse_short_hourly(times)
        return by_own_step(times) or divide(times, calendar)
    return divide(times, calendar)


def _warn_of_steps(timeline: Timeline) -> None:
    """Warn that numbered days or months, which have no seasons, each count as a year."""
    table, count = timeline.table, len(timeline.path_labels)
    heading = table.header[timeline.columns[0]]
    if timeline.periods > 1 or count <= FEW_PATHS or fold(heading) in ("year", *PATH_HEADINGS):
        return
    if fold(heading) in PERIOD_HEADINGS or count > _LONGEST_RECORD:
        reading = f"{counted(count, 'year')} of one period"
        message = f"{quote(heading)} has no dates, so the history is read as {reading}"
        table.note(message, "for seasons, give each row a date", severity="warning")


def check_size(file: str | Path, size: int, limits: Limits) -> None:
    """Refuse a history of more values than the limit."""
    if size > limits.size:
        message = f"the history spans more than {limits.size:,} values, which is the limit"
        raise InputError.at(file, message, notes=("raise it with --max-size",))


def check_periods(file: str | Path, gaps: Bools, calendar: Calendar | None) -> None:
    """Refuse a history in which some period has a gap in every path."""
    for period in np.flatnonzero(gaps.all(axis=0))[:1].tolist():
        message = f"period {period + 1} has no record with a value of every series"
        if calendar is None:
            raise InputError.at(file, message)
        hint = f"the periods are the {calendar.period}s of a {calendar.cycle}"
        raise InputError.at(file, message, notes=(f"{hint}; --period and --cycle choose others",))


def _values(
    timeline: Timeline, wanted: Sequence[str], limits: Limits
) -> tuple[tuple[str, ...], Floats]:
    """Return the series' names, and their values by path and period, with dates averaged."""
    table = timeline.table
    found, members = _chosen(timeline, wanted)
    names: list[float | str] = []
    codes = np.zeros(len(table), np.int64)
    if found.names is not None:
        names, codes = table.labels(found.names)
        _warn_of_paths(timeline, found.names)
    series = _series_names(timeline, found, list(map(spell, names)))
    shape = (len(timeline.path_labels), timeline.periods, len(series))
    check_size(table.file, size := shape[0] * shape[1] * shape[2], limits)
    numbers = np.column_stack([_numbers(table, column) for column in found.values])
    check_repeats(timeline, codes)
    numbers = np.where(timeline.path < 0, np.nan, numbers)
    if timeline.across:
        warn_of_marks(table, found.values, numbers)
        place = codes[:, None]
    else:
        for column, own in zip(found.values, numbers.T, strict=True):
            warn_of_marks(table, [column], own[:, None])
        place = codes[:, None] * len(found.values) + np.arange(len(found.values))
    given = ~np.isnan(numbers)
    cell = ((timeline.path * shape[1] + timeline.period) * shape[2] + place)[given]
    counts, sums = np.bincount(cell, minlength=size), np.bincount(cell, numbers[given], size)
    values = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(shape)
    if members:
        return tuple(members), values[:, :, [_position(table, name, series) for name in members]]
    if not wanted:
        _warn_of_totals(table, series, values)
    return series, values


def _chosen(timeline: Timeline, wanted: Sequence[str]) -> tuple[SeriesColumns, list[str]]:
    """Return the columns to read, and those of the wanted series that are named in a column."""
    table = timeline.table
    members = [name for name in wanted if not headed(name, table.header)]
    columns = [table.find(name) for name in wanted if name not in members]
    found = find_series(timeline, columns)
    if members and found.names is None and not timeline.across:
        table.find(members[0])
    if columns and not timeline.across:
        found = SeriesColumns(columns, found.names if _has_several(table, found.names) else None)
    if not found.values:
        raise table.header_error("the history has no column of values")
    found.note_unused(table)
    return found, members if found.names is not None else []


def _warn_of_paths(timeline: Timeline, column: int) -> None:
    """Warn that a column such as `scenario` after the dates is read as the names of series."""
    table = timeline.table
    is_pair = len(timeline.columns) == 1 and not timeline.across and not table.keys
    if is_pair and fold(table.header[column]) in PATH_HEADINGS and _has_several(table, column):
        name, time = quote(table.header[column]), quote(table.header[timeline.columns[0]])
        hint = f"if it names paths, give --key {name} --key {time}"
        table.note(f"the column {name} is read as the names of series", hint, severity="warning")


def _has_several(table: HistoryTable, column: int | None) -> bool:
    return column is not None and len(table.distinct(column)[0]) > 1


def _position(table: HistoryTable, name: str, series: tuple[str, ...]) -> int:
    if not (found := matches(name, series)):
        raise table.header_error(f"the table has no column or series {quote(name)}")
    return found[0]


def _series_names(timeline: Timeline, found: SeriesColumns, names: list[str]) -> tuple[str, ...]:
    table = timeline.table
    headings = ["value"] if timeline.across else [table.header[i] for i in found.values]
    series = names or headings
    if names and len(headings) > 1:
        series = [f"{name} {heading}" for name in names for heading in headings]
    for name, count in Counter(series).items():
        if count > 1:
            raise table.header_error(f"two series are named {quote(name)}")
    return tuple(series)


def _warn_of_totals(table: HistoryTable, series: tuple[str, ...], values: Floats) -> None:
    """Warn of a series that sums up others. It is kept, since a river may be the sum of two."""
    for total in find_totals(values.reshape(-1, len(series))[:_RECORDS_COMPARED].T):
        if total.sure:
            name = quote(series[total.row])
            message = f"{name} is the {total.kind} of other series, and is kept as one of them"
            table.note(message, "--column chooses the series", severity="warning")


def _numbers(table: HistoryTable, column: int) -> Floats:
    values: Members = table.values(column)
    if values.dtype == object:
        row = next(i for i, value in enumerate(values) if isinstance(value, str))
        refuse_sheet_error(table.cells(column), row)
        hints = (
            "if it marks a missing value, name it with --missing",
            "choose the series with --column, if this column is not one",
        )
        raise table.error(row, column, f"{quote(values[row])} is not a number", *hints)
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1].tolist():
        raise table.error(row, column, f"{spell(values[row])} is too large for a history")
    return values


def _weights(table: HistoryTable, column: int, timeline: Timeline) -> Floats:
    given, path = _numbers(table, column), timeline.path[:, 0]
    weights = np.ones(len(timeline.path_labels))
    weights[path[::-1]] = given[::-1]
    wrong = absent(given) | (given <= 0) | (given != weights[path])
    for row in np.flatnonzero(wrong)[:1].tolist():
        message = "a path's probability must be positive, and the same in all its rows"
        raise table.error(row, column, message)
    return weights
