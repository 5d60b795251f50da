"""How dates are divided into periods, and periods into the cycles that repeat them."""

from dataclasses import dataclass

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Ints
from smagic.tables.timestamps import HOUR, days_of, months_of

PERIODS = ("hour", "day", "week", "month")
CYCLES = ("day", "week", "year")

_LENGTHS = {
    ("hour", "day"): 24,
    ("hour", "week"): 168,
    ("hour", "year"): 8760,
    ("day", "day"): 1,
    ("day", "week"): 7,
    ("day", "year"): 365,
    ("week", "week"): 1,
    ("week", "year"): 52,
    ("month", "year"): 12,
}
_USUAL_CYCLE = {"hour": "day", "day": "year", "week": "year", "month": "year"}
_USUAL_PERIOD = {"day": "hour", "week": "day", "year": "month"}
_ORDINAL_OF_1970 = 719163  # the first day of the year 1 is day 1, and was a Monday
_LEAP_DAY = 59  # days after New Year


@dataclass(frozen=True)
class Calendar:
    """A period, and the cycle in which it recurs: the hours of a day, or the months of a year."""

    period: str = "month"
    cycle: str = "year"

    def __post_init__(self) -> None:
        if (self.period, self.cycle) not in _LENGTHS:
            periods = ", ".join(period for period, cycle in _LENGTHS if cycle == self.cycle)
            message = f"a {self.cycle} cannot be divided into periods of a {self.period}"
            raise UsageError(f"{message}; its period may be: {periods}" if periods else message)

    @classmethod
    def of(cls, period: str | None, cycle: str | None) -> "Calendar":
        """Return the calendar that takes the usual choice for whichever is not given."""
        period = period or _USUAL_PERIOD.get(cycle or "year", "month")
        return cls(period, cycle or _USUAL_CYCLE.get(period, "year"))

    @property
    def length(self) -> int:
        """The number of periods in a cycle."""
        return _LENGTHS[self.period, self.cycle]

    def place(self, days: Ints, clock: Ints) -> tuple[Ints, Ints]:
        """Return the number of each time's cycle, and its period in that cycle, from 0.

        A time is its days since 1970 and its seconds since midnight. Cycles that follow each
        other have consecutive numbers. Only among hours is 24:00 a time of the next day.
        """
        if self.period == "month":
            return np.divmod(months_of(days), 12)
        hour = np.zeros_like(days)
        if self.period == "hour":
            days, hour = np.divmod(24 * days + clock // HOUR, 24)
        if self.cycle == "day":
            return days + _ORDINAL_OF_1970, hour
        if self.cycle == "week":
            cycle, day = np.divmod(days + _ORDINAL_OF_1970 - 1, 7)
        else:
            cycle, day = _days_of_year(days)
        if self.period == "week":
            return cycle, np.minimum(day // 7, self.length - 1)
        return cycle, 24 * day + hour if self.period == "hour" else day

    def name(self, cycle: int) -> str:
        """Return a year's number, or the date on which a week or a day begins."""
        if self.cycle == "year":
            return str(cycle)
        ordinal = 7 * cycle + 1 if self.cycle == "week" else cycle
        return str(np.datetime64(ordinal - _ORDINAL_OF_1970, "D"))


def _days_of_year(days: Ints) -> tuple[Ints, Ints]:
    """Return the years, and the days since New Year with 29 February as a second 28th."""
    year, one = months_of(days) // 12, np.ones_like(days)
    day = days - days_of(year, one, one)[0]
    is_leap = days_of(year, 2 * one, 29 * one)[1]
    return year, day - (is_leap & (day >= _LEAP_DAY))
