"""Finds the time of each row of a table: by its stage, by its year and period, or by its date."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Bools, Ints, spell
from smagic.policy.observing.columns import ColumnNames
from smagic.policy.observing.records import Record, Records
from smagic.scenarios.periods import Calendar
from smagic.scenarios.timeline import PERIOD_HEADINGS, Timeline, key_column, read_timeline
from smagic.tables import Table
from smagic.tables.dates import date_readings
from smagic.tables.words import fold
from smagic.wording import counted

_HOUR, _DAY, _WEEK, _SHORTEST_MONTH = 3600, 86400, 7 * 86400, 28 * 86400
_EPOCH = datetime(1970, 1, 1)
_SPARSEST = 100  # stages for each cell of a table, beyond which its keys are taken for a slip


@dataclass(frozen=True)
class Timing:
    """Says how the times of a table become stages."""

    period: str | None  # into which dates are averaged; by default each step of them is a stage
    cycle: str | None
    months: int | None  # the horizon, if it could be a number of months
    rolls: bool  # if so, numbered paths follow each other, as years do


@dataclass(frozen=True)
class Times:
    """Holds the empty records of a table, and says which of them each row fills."""

    records: Records
    keys: list[int]  # the columns that tell the time
    of_row: list[list[Record]]  # one for each row, or one for each period if those run across
    across: bool = False
    dates: Ints | None = None  # a number for each row's date, if several dates share a record


def times_of(table: Table, names: ColumnNames, timing: Timing) -> Times:
    """Arrange the rows as those of `--history`, or else as `fit` does."""
    if _rows_are_stages(table, names):
        if timing.period or timing.cycle:
            raise UsageError(f"--period and --cycle divide dates, and {table.file} has stages")
        return _by_stage(table, names, timing.rolls)
    weights = [i for i, name in enumerate(_headings(table)) if name == "probability" and i]
    seconds = _seconds(table)
    period = timing.period or (None if seconds is None else _own_period(seconds, timing))
    timeline = read_timeline(table, [], weights, period, timing.cycle)
    if timeline.calendar and seconds is not None and not timing.period and period != "month":
        calendar = Calendar(timeline.calendar.period, timing.cycle or "year")
        return _by_date(table, timeline.columns[0], seconds, calendar)
    return _by_period(table, timeline)


def _headings(table: Table) -> list[str]:
    return [fold(heading) for heading in table.header]


def _has_year_and_period(headings: list[str]) -> bool:
    return "year" in headings and not set(headings).isdisjoint(PERIOD_HEADINGS)


def _rows_are_stages(table: Table, names: ColumnNames) -> bool:
    headings = _headings(table)
    if "stage" in headings or len(headings) == 1:
        return True
    if "date" in headings or headings[0] == "year" or _has_year_and_period(headings):
        return False
    return names.is_known(table.header[1 if headings[0] == "path" else 0])


def _by_stage(table: Table, names: ColumnNames, rolls: bool) -> Times:
    """Make a record for each stage of each path. Only years follow each other, unless it rolls."""
    headings, label = _headings(table), _label_column(table, names)
    labels: list[float | str] = [1.0]
    path_of = [0] * len(table)
    if label is not None:
        labels, codes = key_column(table, label)
        path_of = codes.tolist()
    stages, lengths = _stages(table, names, path_of), [0] * len(labels)
    for path, stage in zip(path_of, stages, strict=True):
        lengths[path] = max(lengths[path], stage)
    _refuse_sparse(table, sum(lengths))
    joins = label is not None and (rolls or headings[label] == "year")

    def record(path: float | str, stage: int) -> Record:
        time = f"{spell(path)}, stage {stage}" if joins else ""
        return Record((path, stage), time, path, begins=stage == 1)

    paths = {
        path: [record(path, stage + 1) for stage in range(length)]
        for path, length in zip(labels, lengths, strict=True)
    }
    records = Records(list(paths.values()), staged=True)
    if joins and label is not None:
        years = read_timeline(table, [label], [])
        in_order = [paths[year] for year in years.path_labels]
        is_whole = np.array([len(year) == max(lengths) for year in in_order])
        records = Records(_stretches(in_order, years.continues & is_whole[:-1]))
    keys = [column for column, name in enumerate(headings) if name == "stage" or column == label]
    of_row = [paths[labels[path]][stage - 1] for path, stage in zip(path_of, stages, strict=True)]
    if names.stages.splits and any(map(names.tells_parts_apart, table.header)):
        of_row = _one_for_each(of_row)
    return Times(records, keys, [[own] for own in of_row])


def _one_for_each(of_row: list[Record]) -> list[Record]:
    """Give each further row of a stage a record of its own, for another part of a plain sum."""
    seen, found = set(), []
    for record in of_row:
        if record in seen:
            record.others.append(Record(record.key, record.time, record.path))
        found.append(record.others[-1] if record in seen else record)
        seen.add(record)
    return found


def _label_column(table: Table, names: ColumnNames) -> int | None:
    """Return the column that tells paths apart: `path`, or else `year` or an unknown first."""
    headings = _headings(table)
    if "path" in headings:
        return headings.index("path")
    if "stage" not in headings:
        return None
    stages = table.column(headings.index("stage")).tolist()
    repeats = len(set(stages)) < len(stages)
    if "year" in headings and (repeats or not names.is_known("year")):  # it may be a draw
        return headings.index("year")
    return 0 if repeats and headings[0] != "stage" and not names.is_known(table.header[0]) else None


def _stages(table: Table, names: ColumnNames, path_of: list[int]) -> list[int]:
    """Return each row's stage: from `stage`, from a parameter such as `t`, or by its order."""
    if "stage" in (headings := _headings(table)):
        column = headings.index("stage")
        stages = [spell(stage) for stage in table.column(column).tolist()]
        for row, stage in enumerate(stages):
            if not (stage.isascii() and stage.isdigit() and int(stage)):
                shown = "empty" if stage == "nan" else stage
                message = f"stages count from 1 at the root, and this is {shown}"
                raise table.error(row, column, message)
        return list(map(int, stages))
    for column, heading in enumerate(table.header):
        if stage_of := names.stages_by(heading):
            values = [spell(value) for value in table.column(column).tolist()]
            if stage_of.keys() >= set(values):
                return [stage_of[value] for value in values]
    seen, in_order = Counter[int](), []
    for path in path_of:
        seen[path] += 1
        in_order.append(seen[path])
    return in_order


def _by_period(table: Table, timeline: Timeline) -> Times:
    """Make a record for each period of each year, and join the years that follow each other."""
    calendar, first_key = timeline.calendar, timeline.columns[0]
    _refuse_sparse(table, len(timeline.path_labels) * timeline.periods)
    cycle, paths = calendar.cycle if calendar else "year", list(timeline.path_labels)
    if cycle != "year":  # a week or a day goes by its first date
        dated = zip(timeline.path.tolist(), table.column(first_key).tolist(), strict=True)
        for number, date in sorted(dated, reverse=True):
            paths[number] = date[:10]
    years = [
        [
            Record((label, period), f"{spell(path)}, period {spell(period)}", path)
            for period in timeline.period_labels
        ]
        for label, path in zip(timeline.path_labels, paths, strict=True)
    ]
    # A lone key such as `hour` counts stages, and only its first begins a path.
    counts_stages = timeline.periods == 1 and _headings(table)[first_key] in PERIOD_HEADINGS
    for year in years[:1] if counts_stages else years:
        year[0].begins = True
    of_row = [years[path] for path in timeline.path.tolist()]
    if not timeline.across:
        of_row = [[year[k]] for year, k in zip(of_row, timeline.period.tolist(), strict=True)]
    given = {record for own in of_row for record in own}
    stretches = [_trimmed(own, given) for own in _stretches(years, timeline.continues)]
    records = Records(stretches, cycle=cycle, notes=[note.message for note in timeline.notes])
    dates = timeline.moment if calendar else None
    return Times(records, timeline.columns, of_row, timeline.across, dates)


def _seconds(table: Table) -> Ints | None:
    """Return each row's date in seconds, or None if the table has no days that can be read."""
    if _has_year_and_period(headings := _headings(table)):
        return None
    dates = table.column(headings.index("date") if "date" in headings else 0).tolist()
    if not all(isinstance(date, str) for date in dates) or len(date_readings(dates)) != 1:
        return None
    try:
        return np.array(dates, "datetime64[s]").astype(np.int64)
    except ValueError:
        return None


def _own_period(seconds: Ints, timing: Timing) -> str:
    """Return the period that the dates have by their usual step, or months for a long record.

    Days are averaged into months, as `fit` does unasked, where the horizon looks like months.
    """
    step = _usual_step(seconds)
    spanned = len(np.unique(seconds.astype("datetime64[s]").astype("datetime64[M]")))
    suits_months = timing.months and spanned >= max(timing.months, 12) and not timing.cycle
    if step >= _SHORTEST_MONTH or (step >= _DAY and suits_months):
        return "month"
    return "hour" if step < _DAY else "day" if step < _WEEK else "week"


def _by_date(table: Table, column: int, seconds: Ints, calendar: Calendar) -> Times:
    """Make a record for each step of time, with no averaging."""
    step, first = _usual_step(seconds), int(seconds.min())
    places, rests = np.divmod(seconds - first, step)
    for row in np.flatnonzero(rests)[:1].tolist():
        message = f"the dates are {_duration(step)} apart, and this one is out of step"
        raise table.error(row, column, message, "--period says which dates make one stage")
    _refuse_sparse(table, count := int(places.max()) + 1)
    moments = [_EPOCH + timedelta(seconds=first + step * place) for place in range(-1, count)]
    times = [moment.isoformat(" ")[: 16 if step % _DAY else 10] for moment in moments]
    cycles = pairwise(calendar.place(time)[0] for time in times)
    stretch = [
        Record(moment, time, now if calendar.cycle == "year" else time[:10], begins=now != before)
        for moment, time, (before, now) in zip(moments[1:], times[1:], cycles, strict=True)
    ]
    note = f"a stage is {_duration(step)} of the table"
    records = Records([stretch], cycle=calendar.cycle, notes=[note])
    return Times(records, [column], [[stretch[place]] for place in places.tolist()])


def _refuse_sparse(table: Table, stages: int) -> None:
    if stages > max(_SPARSEST * len(table) * len(table.header), 100_000):
        spread = f"{counted(len(table), 'row')} over {stages:,} stages"
        raise table.header_error(f"the table's times are too far apart: it has {spread}")


def _stretches(cycles: list[list[Record]], follows: Bools) -> list[list[Record]]:
    """Join each cycle to the one before, if it follows that in time."""
    stretches = [list(cycles[0])]
    for cycle, joined in zip(cycles[1:], follows.tolist(), strict=True):
        if joined:
            stretches[-1] += cycle
        else:
            stretches.append(list(cycle))
    return stretches


def _trimmed(stretch: list[Record], given: set[Record]) -> list[Record]:
    """Leave out the periods before a stretch's first row and after its last."""
    places = [place for place, record in enumerate(stretch) if record in given]
    return stretch[places[0] : places[-1] + 1]


def _usual_step(seconds: Ints) -> int:
    """Return the commonest number of seconds from one date to the next."""
    steps, counts = np.unique(np.diff(np.unique(seconds)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else _DAY


def _duration(seconds: int) -> str:
    units = (_WEEK, "week"), (_DAY, "day"), (_HOUR, "hour"), (60, "minute"), (1, "second")
    return next(counted(seconds // size, unit) for size, unit in units if seconds % size == 0)
