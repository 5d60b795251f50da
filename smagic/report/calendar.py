"""Names the stages of a report, by their dates if it is told when they begin."""

import re
from calendar import monthrange
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from smagic.errors import UsageError

_HOURS = {"hour": 1, "day": 24, "week": 168}
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
STEPS = (*_HOURS, *_MONTHS)
_STRIDES = {  # the numbers of stages between the ticks of an axis, before they go on by doubling
    "hour": (1, 2, 3, 6, 12, 24),
    "day": (1, 2, 7),
    "week": (1, 2, 4, 8, 13),
    "month": (1, 2, 3, 6, 12, 24, 60),
    "quarter": (1, 2, 4, 8, 20),
    "year": (1, 2, 5),
}
_MOST_TICKS = 5
# The page is in English, whatever the locale.
_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FORMS = "2027, 2027-Q1, 2027-01, 2027-W01, 2027-01-04 or 2027-01-04T06:00"


@dataclass(frozen=True)
class Calendar:
    """Stage 1 begins at `start`, and a stage lasts `count` steps. With no start, stages count."""

    start: datetime | None = None
    step: str = ""
    count: int = 1

    @classmethod
    def of(cls, start: object, step: object) -> "Calendar":
        """Make a calendar from a user's options, or raise a UsageError."""
        if start is None and step is None:
            return cls()
        if start is None:
            raise UsageError("--step needs the date of the first stage, as in --start 2027-01")
        begins, steps = _moment(start), f"{', '.join(STEPS[:-1])} or {STEPS[-1]}"
        if step is None:
            raise UsageError(f"a date needs the length of a stage: give --step {steps}")
        found = re.fullmatch(rf"(?:([1-9][0-9]{{0,5}}) ?)?({'|'.join(STEPS)})s?", str(step).strip())
        if not found:
            raise UsageError(f'step must be {steps}, or several as in "5 years", not {step!r}')
        return cls(begins, found[2], int(found[1] or 1))

    def name(self, stage: int) -> str:
        """Return `stage 3`, or a date such as `Mar 2027`, `Q3 2027` or `06:00 4 Jan 2027`."""
        return " ".join(self._parts(stage)) if self.start else f"stage {stage}"

    def ticks(self, first: int, last: int) -> dict[int, str]:
        """Return a few stages for an axis of dates, each with a label of one or two lines."""
        strides = [n // self.count for n in _STRIDES[self.step] if n % self.count == 0] or [1]
        while (last - first) // strides[-1] >= _MOST_TICKS:
            strides.append(2 * strides[-1])
        stride = next(n for n in strides if (last - first) // n < _MOST_TICKS)
        stages = range(first + (1 - first) % stride, last + 1, stride)
        return {stage: "\n".join(self._parts(stage)[:2]) for stage in stages}

    def _parts(self, stage: int) -> list[str]:
        """Return the parts of a stage's date, the finest first."""
        assert self.start
        when = self._date(self.start, stage)
        month, year = _NAMES[when.month - 1], str(when.year)
        if self.step == "hour":
            return [f"{when:%H:%M}", f"{when.day} {month}", year]
        if self.step in _HOURS or self.start.day > 1:
            return [f"{when.day} {month}", year]
        if self.step == "year" and when.month == 1:
            return [year]
        is_quarter = self.step == "quarter" and when.month % 3 == 1
        return [f"Q{when.month // 3 + 1}" if is_quarter else month, year]

    def _date(self, start: datetime, stage: int) -> datetime:
        steps = self.count * (stage - 1)
        try:
            if self.step in _HOURS:
                return start + timedelta(hours=_HOURS[self.step] * steps)
            months = 12 * start.year + start.month - 1 + _MONTHS[self.step] * steps
            year, month = months // 12, months % 12 + 1
            return start.replace(year, month, min(start.day, monthrange(year, month)[1]))
        except (OverflowError, ValueError):
            raise UsageError(f"stage {stage} would begin after the year 9999") from None


def _moment(given: object) -> datetime:
    """Read a date in one of the forms of ISO 8601, or a quarter."""
    text = given.isoformat() if isinstance(given, date) else str(given).strip().upper()
    with suppress(ValueError):
        if short := re.fullmatch(r"(\d{4})(?:-(\d\d?)|-?Q([1-4]))?", text):
            year, month, quarter = short.groups()
            return datetime(int(year), int(month or 3 * int(quarter or 1) - 2), 1)
        if re.match(r"\d{4}-", text):
            return datetime.fromisoformat(text).replace(tzinfo=None)
    raise UsageError(f"the start {given} is not a date; write it like {_FORMS}")
