"""How dates are divided into periods, and periods into the cycles that repeat them."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from smagic.errors import UsageError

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
_ZONE = r" ?(?:Z|[A-Z]{3,4})?(?:[-+][\d:]+)?"  # which is passed over: hours are the clock's
_HOUR = re.compile(rf"(?:[T ](2[0-4]|[01]?\d)(?::[\d:.]+)?{_ZONE})?")
_COMMON_YEAR = 2001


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

    def place(self, text: str) -> tuple[int, int]:
        """Return the number of a date's cycle, and its period in that cycle, from 0.

        The date is written year first. Cycles that follow each other have consecutive numbers.
        Raises ValueError if the date, or a time that is needed, cannot be read.
        """
        if self.period == "month":
            return int(text[:4]), int(text[5:7]) - 1
        day, hour = date.fromisoformat(text[:10]), 0
        if self.period == "hour":
            if not (time := _HOUR.fullmatch(text[10:])):
                raise ValueError(text)
            carry, hour = divmod(int(time[1] or 0), 24)
            day += timedelta(days=carry)
        if self.cycle == "day":
            return day.toordinal(), hour
        if self.cycle == "week":
            cycle, days = divmod(day.toordinal() - 1, 7)  # the first day of all was a Monday
        else:
            cycle, days = day.year, _day_of_year(day)
        if self.period == "week":
            return cycle, min(days // 7, self.length - 1)
        return cycle, 24 * days + hour if self.period == "hour" else days


def _day_of_year(day: date) -> int:
    """Count the days since New Year, with 29 February as a second 28th."""
    leap_day = (day.month, day.day) == (2, 29)
    same_day = date(_COMMON_YEAR, day.month, day.day - leap_day)
    return (same_day - date(_COMMON_YEAR, 1, 1)).days
