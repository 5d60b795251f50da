"""The one reader of times, for histories and observations alike."""

from dataclasses import replace

import numpy as np

from smagic.scenarios.dated import Dates, days_across, one_reading, read_dates
from smagic.scenarios.numbered import numbered, paths_of
from smagic.scenarios.periods import Calendar
from smagic.scenarios.source import HistoryTable
from smagic.scenarios.time_columns import (
    are_paths,
    find_time_columns,
    month_column,
    year_column,
)
from smagic.scenarios.timeline import Timeline
from smagic.tables.timestamps import Timestamps, days_of, timestamp_readings
from smagic.wording import counted


def read_times(table: HistoryTable, period: str | None, cycle: str | None) -> Dates | Timeline:
    """Return a table's dates, which are yet to be divided, or else its years and periods."""
    calendar, divides = Calendar.of(period, cycle), bool(period or cycle)
    found = None if table.keys else _dates_across(table, divides)
    if found is None:
        columns = find_time_columns(table, divides)
        if columns.are_dates:
            return read_dates(table, columns, calendar.period == "month")
        assert columns.year is not None
        found = _days_across(table, columns.year, columns.period)
        found = found or numbered(table, columns.year, columns.period)
    if divides and isinstance(found, Timeline) and found.periods != calendar.length:
        wanted = f"a {calendar.cycle} has {counted(calendar.length, calendar.period)}"
        message = f"the history has {counted(found.periods, 'period')}, and {wanted}"
        raise table.header_error(message, "--period and --cycle divide dates, and it has none")
    return found


def _days_across(table: HistoryTable, year: int, month: int | None) -> Dates | None:
    """Read a row for each year and month, and a column for each day."""
    if month is None or len(table.header) < 33:
        return None
    years, months = year_column(table, year)[:, None], month_column(table, month)[:, None]
    days, valid = days_of(years, months, np.ones_like(years))
    times = Timestamps(days, np.zeros_like(days), np.zeros_like(days), valid, "month")
    return days_across(Dates(table, [year, month], times, [])) if valid.all() else None


def _dates_across(table: HistoryTable, divides: bool) -> Dates | Timeline | None:
    """Read a column for each date, and a row for each series or each path."""
    readings = timestamp_readings(table.header)
    if not readings or readings[0].valid[0] or readings[0].valid.sum() < 3:
        return None
    if any(table.header[i].replace(".", "").isdigit() for i in np.flatnonzero(readings[0].valid)):
        is_run = np.ptp(readings[0].days[readings[0].valid]) < 32 * readings[0].valid.sum()
        if not is_run or np.isin(year_column(table, 0), range(1500, 2400)).any():
            return None  # they are the codes of stations
    times = one_reading(table, table.headings, readings)
    across = np.flatnonzero(times.valid)
    across = across[np.argsort(times.seconds[across], kind="stable")]
    if not are_paths(table, 0, times, divides):
        return Dates(table, [], times[np.tile(across, (len(table), 1))], across.tolist())
    paths = paths_of(table, 0)
    path, period = np.broadcast_arrays(paths.path, np.arange(len(across)))
    labels = tuple(table.header[i] for i in across)
    return replace(paths, path=path, period=period, period_labels=labels, across=across.tolist())
