"""Says how a history's file was read, and what was left out of it."""

from dataclasses import dataclass

import numpy as np

from smagic.graph import Bools, Floats
from smagic.scenarios.labels import year_of
from smagic.scenarios.timeline import Timeline
from smagic.tables.timestamps import YEARS
from smagic.wording import abridged, counted

_LISTED = 12  # times in one note


@dataclass(frozen=True)
class Account:
    file: str
    first: str
    last: str
    step: str  # from one of the file's times to the next
    cycles: int
    cycle: str  # a year, a week, a day or a path
    periods: int
    series: tuple[str, ...]
    left_out: tuple[str, ...]


def account_of(timeline: Timeline, series: tuple[str, ...], known: Bools) -> Account:
    """Describe a reading. `known` says which periods of which paths have a record."""
    table, cycle = timeline.table, _cycle(timeline)
    if timeline.dates:
        first, last, step = timeline.dates.span()
    else:
        first, last = (timeline.name(*place) for place in np.argwhere(known)[[0, -1]].tolist())
        unit = "month" if timeline.by_month else "period" if timeline.periods > 1 else cycle
        step = counted(1, unit)
    cycles, left_out = int(known.any(axis=1).sum()), tuple(table.left_out)
    return Account(table.file, first, last, step, cycles, cycle, timeline.periods, series, left_out)


def _cycle(timeline: Timeline) -> str:
    if timeline.calendar:
        return timeline.calendar.cycle
    heading = timeline.table.header[timeline.columns[0]].lower() if timeline.columns else "year"
    return "year" if "year" in heading or year_of(timeline.path_labels[0]) in YEARS else "path"


def note_gaps(timeline: Timeline, values: Floats) -> None:
    """Note the years that have no record, and the records that the other years lack."""
    table, cycle = timeline.table, _cycle(timeline)
    lacking = np.isnan(values)
    gaps = np.asarray(lacking.any(axis=2))
    partial, empty = gaps & ~lacking.all(axis=2), np.asarray(gaps.all(axis=1))
    if lost := _lost_cycles(timeline, empty, cycle):
        what = f"the {cycle}{'s' * (len(lost) > 1 or ' to ' in lost[0])} {', '.join(lost)}"
        lack = "some series have no value" if partial[empty].any() else "the file has no value"
        table.leave_out(what, f", for which {lack}")
    # The periods before the first row and after the last are no gaps.
    places = (timeline.path * timeline.periods + timeline.period)[timeline.path >= 0]
    inside = np.zeros(gaps.size, np.bool_)
    inside[places.min() : places.max() + 1] = True
    absent = gaps & ~partial & inside.reshape(gaps.shape)
    for records, why in (partial, "in which some series have"), (absent, "that have"):
        if found := np.argwhere(records & ~empty[:, None]).tolist():
            why = "that has" if why == "that have" and len(found) == 1 else why
            times = [timeline.name(*place) for place in found[: _LISTED + 1]]
            what = counted(len(found), "record")
            table.left_out.append(f"{what} ({abridged(times, 3)})")
            table.note(f"left out {what} {why} no value: {abridged(times, _LISTED)}")


def _lost_cycles(timeline: Timeline, empty: Bools, cycle: str) -> list[str]:
    """Name the cycles that are empty, and those that no row has between the first and the last."""
    labels, lost = timeline.path_labels, []
    years = [year_of(label) for label in labels]
    for path, (label, year) in enumerate(zip(labels, years, strict=True)):
        before = years[path - 1] if path else np.nan
        if cycle != "path" and 1 < year - before < 1e7 and float(year - before).is_integer():
            ends = dict.fromkeys([before + 1, year - 1])
            lost.append(" to ".join(map(timeline.path_name, ends)))
        if empty[path]:
            lost.append(timeline.path_name(label))
    return lost if cycle == "year" or len(lost) <= _LISTED else [*lost[:_LISTED], "..."]
