"""Which year (or path) and which period each value of a table belongs to."""

from dataclasses import dataclass, field

import numpy as np

from smagic.errors import InputError
from smagic.graph import Bools, Ints, spell
from smagic.scenarios.dated import Dates
from smagic.scenarios.labels import Labels
from smagic.scenarios.periods import Calendar
from smagic.scenarios.source import HistoryTable
from smagic.tables.dates import month_name
from smagic.tables.timestamps import DAY, SHORTEST_MONTH, months_of
from smagic.wording import counted

_FEWEST_YEARS = 5  # of each month, for hours to be averaged into months unasked


@dataclass(frozen=True, eq=False)
class Timeline:
    """`path` and `period` are rows by the columns that run `across`, or by 1 if none does."""

    table: HistoryTable  # without its rows of summaries
    columns: list[int]  # those that tell the time
    path: Ints  # -1 where there is no such time
    period: Ints
    continues: Bools
    path_labels: Labels
    period_labels: Labels = (1,)
    across: list[int] = field(default_factory=list)  # the columns whose headings are times
    by_month: bool = False  # whether the periods' labels are the numbers of months
    calendar: Calendar | None = None  # by which the dates were divided, if there are dates
    dates: Dates | None = None

    @property
    def periods(self) -> int:
        return len(self.period_labels)

    @property
    def moments(self) -> Ints:
        """A number for each time. Several may lie in one period."""
        return self.dates.moments if self.dates else self.path * self.periods + self.period

    def path_name(self, label: float | str) -> str:
        return self.calendar.name(int(label)) if self.calendar else spell(label)

    def name(self, path: int, period: int) -> str:
        """Write a time for a message, as `2001 Jan` or `2001 period 3`."""
        year, label = self.path_name(self.path_labels[path]), self.period_labels[period]
        if self.periods == 1:
            return year
        return f"{year} {month_name(int(label)) if self.by_month else f'period {spell(label)}'}"


def divide(dates: Dates, calendar: Calendar) -> Timeline:
    """Put each date in its period."""
    table, times = dates.table, dates.times
    if times.resolution == "month" and calendar.period != "month":
        message = f"the dates are months, and cannot be divided into {calendar.period}s"
        raise table.header_error(message)
    cycle, period = calendar.place(times.days, times.clock)
    cycles = np.unique(cycle[times.valid])
    path = np.where(times.valid, np.searchsorted(cycles, cycle), -1)
    places = np.unique((path * calendar.length + period)[times.valid])
    if len(places) < len(np.unique(dates.moments[times.valid])):
        message = f"the dates of each {calendar.period} are averaged"
        if calendar.cycle == "year" and calendar.period in ("day", "hour"):
            message += ", and 29 February with the 28th"
        table.note(message, "for other periods, give --period and --cycle")
    return Timeline(
        table,
        dates.columns,
        path,
        period,
        np.diff(cycles) == 1,
        tuple(cycles.tolist()),
        tuple(range(1, calendar.length + 1)),
        dates.across,
        calendar.period == "month",
        calendar,
        dates,
    )


def by_own_step(dates: Dates) -> Timeline | None:
    """Make a period of each step, if the dates are evenly two to twelve months apart."""
    months = months_of(dates.times.days)
    seen = np.unique(months[dates.times.valid])
    step = int(np.gcd.reduce(np.append(np.diff(seen), 12)))
    if step == 1 or len(seen) < 3 or dates.step < 2 * SHORTEST_MONTH:
        return None
    year, month = np.divmod(months, 12)
    years, first = np.unique(year), int(seen[0] % step)
    labels = tuple(range(1, 12 // step + 1))
    path, period = np.searchsorted(years, year), (month - first) // step
    follows, table = np.diff(years) == 1, dates.table
    return Timeline(
        table,
        dates.columns,
        path,
        period,
        follows,
        tuple(years.tolist()),
        labels,
        dates.across,
        dates=dates,
    )


def refuse_short_hourly(dates: Dates) -> None:
    """Refuse to average several times a day into months, if that leaves few records of each."""
    seconds = np.unique(dates.seconds)
    months = np.unique(months_of(dates.times.days[dates.times.valid]))
    if np.bincount(months % 12, minlength=12).min() >= _FEWEST_YEARS:
        return
    if len(seconds) > 1.5 * len(np.unique(seconds // DAY)):
        message = (
            f"the history has several values a day, and its {counted(len(months), 'month')} "
            "of records are too few to average into the months of a year"
        )
        hints = (
            "for the hours of a day, give --period hour; for those of a week, add --cycle week",
            "to average them all the same, give --period month",
        )
        raise InputError.at(dates.table.file, message, notes=hints)
