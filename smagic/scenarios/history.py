"""A history: the values of some series, by year (or path) and period."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Floats, Ints, Members, spell
from smagic.limits import Limits
from smagic.scenarios.periods import Calendar
from smagic.scenarios.timeline import Labels, Timeline, key_column, read_timeline
from smagic.tables import Table, read_table
from smagic.tables.cells import absent, refuse_sheet_error
from smagic.tables.words import fold, matches, quote
from smagic.wording import counted

_LARGEST = 1e100  # beyond this, squares overflow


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

    @property
    def cycle(self) -> str:
        """What a path is: a year, a week or a day."""
        return self.calendar.cycle if self.calendar else "year"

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

    def note(self, message: str) -> Diagnostic:
        return Diagnostic(message, Location(self.file), severity="note")


def read_history(
    path: Path,
    limits: Limits,
    *,
    sheet: str | None = None,
    keys: Sequence[str] = (),
    columns: Sequence[str] = (),
    period: str | None = None,
    cycle: str | None = None,
) -> HistoricalSeries:
    """Read one file, whose dates, if it has any, are divided by `period` and `cycle`.

    `keys` names the columns of the year and the period, or of the date; `columns` the series.
    """
    table = read_table(path, limits, sheet)
    if table.bare_numbers and table.header[0]:
        raise table.header_error("a history needs a header that names its columns")
    if not len(table):
        raise table.header_error("the history has no rows")
    weight = [i for i in matches("probability", table.header) if i][:1]
    timeline = read_timeline(table, [table.find(key) for key in keys], weight, period, cycle)
    rest = [i for i, name in enumerate(table.header) if name and i not in timeline.columns + weight]
    series, source, place, numbers = _observations(table, timeline, rest, columns)
    shape = (len(timeline.continues) + 1, timeline.periods, len(series))
    check_size(path, shape[0] * shape[1] * shape[2], limits)
    notes = list(timeline.notes)
    values = _arrange(table, timeline, source, place, numbers, shape)
    gaps = np.asarray(np.isnan(values).any(axis=2))
    if partial := int((gaps & ~np.isnan(values).all(axis=2)).sum()):
        message = f"left out {counted(partial, 'record')} in which some series have no value"
        notes.append(Diagnostic(message, Location(table.file), severity="note"))
    values[gaps] = np.nan
    check_periods(path, gaps, timeline.calendar)
    weights = _weights(table, weight[0], timeline) if weight else np.ones(len(values))
    return HistoricalSeries(
        table.file,
        series,
        values,
        timeline.continues,
        weights,
        (*table.notes, *notes),
        timeline.path_labels,
        timeline.period_labels,
        timeline.calendar,
    )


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


def _observations(
    table: Table, timeline: Timeline, rest: list[int], wanted: Sequence[str]
) -> tuple[tuple[str, ...], Ints, Ints, Floats]:
    """The series; and for each value its row, its place among periods by series, and itself."""
    rows = np.arange(len(table))
    chosen = [table.find(name) for name in wanted] or rest
    if timeline.across:
        chosen = rest
    if not chosen:
        raise table.header_error("the history has no column of values")
    if not timeline.across and len(rest) == 2 and not wanted and holds_names(table, rest[0]):
        return _long(table, timeline, *rest)
    numbers = np.column_stack([_numbers(table, column) for column in chosen]).ravel()
    source, place = np.repeat(rows, len(chosen)), np.tile(np.arange(len(chosen)), len(table))
    if timeline.across:
        return ("value",), source, place, numbers
    series = tuple(table.header[column] for column in chosen)
    for position, name in enumerate(series):
        if name in series[:position]:
            raise table.header_error(f"two series are named {quote(name)}")
    return series, source, timeline.period[source] * len(series) + place, numbers


def holds_names(table: Table, column: int) -> bool:
    """Whether the column says which series a row belongs to, by its contents or its heading."""
    named = fold(table.header[column]) in ("series", "site", "station", "plant", "reservoir")
    return named or all(isinstance(value, str) for value in table.column(column))


def _long(
    table: Table, timeline: Timeline, names: int, column: int
) -> tuple[tuple[str, ...], Ints, Ints, Floats]:
    series, codes = key_column(table, names)
    place = timeline.period * len(series) + codes
    return tuple(map(spell, series)), np.arange(len(table)), place, _numbers(table, column)


def _numbers(table: Table, column: int) -> Floats:
    values: Members = table.column(column)
    if values.dtype == object:
        row = next(i for i, value in enumerate(values) if isinstance(value, str))
        refuse_sheet_error(table.cells(column), row)
        hint = "choose the series with --column, if this column is not one"
        raise table.error(row, column, f"{quote(values[row])} is not a number", hint)
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1].tolist():
        raise table.error(row, column, f"{spell(values[row])} is too large for a history")
    return values


def _arrange(
    table: Table,
    timeline: Timeline,
    source: Ints,
    place: Ints,
    numbers: Floats,
    shape: tuple[int, int, int],
) -> Floats:
    """Several dates in one period are averaged; any other repeat is an error."""
    size = shape[0] * shape[1] * shape[2]
    cell = timeline.path[source] * shape[1] * shape[2] + place
    stamp = timeline.moment[source]
    order = np.lexsort((stamp, cell))
    repeats = np.flatnonzero((np.diff(cell[order]) == 0) & (np.diff(stamp[order]) == 0))
    for at in repeats[:1].tolist():
        first, again = source[order[at]], source[order[at + 1]]
        message = f"this row repeats the time of row {table.rows[first]}"
        hint = "if the first columns are not the year and the period, name those with --key"
        raise table.error(again, timeline.columns[-1], message, hint)
    given = ~np.isnan(numbers)
    counts = np.bincount(cell[given], minlength=size)
    sums = np.bincount(cell[given], numbers[given], size)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(shape)


def _weights(table: Table, column: int, timeline: Timeline) -> Floats:
    given = _numbers(table, column)
    weights = np.zeros(len(timeline.continues) + 1)
    weights[timeline.path[::-1]] = given[::-1]
    wrong = absent(given) | (given <= 0) | (given != weights[timeline.path])
    for row in np.flatnonzero(wrong)[:1].tolist():
        message = "a path's probability must be positive, and the same in all its rows"
        raise table.error(row, column, message)
    return weights
