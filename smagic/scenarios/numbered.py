"""Reads the times of a table that has no dates, but years or paths, and periods within them."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from smagic.graph import Bools, Ints, spell
from smagic.scenarios.labels import (
    PATH_HEADINGS,
    PERIOD_HEADINGS,
    Labels,
    first_period,
    in_succession,
    months_in,
    ordinals_in,
    period_numbers,
    split_year,
    year_of,
    years_and_periods,
)
from smagic.scenarios.source import HistoryTable
from smagic.scenarios.summaries import summary_rows, sums_up, total_paths, warn_of_row, without_rows
from smagic.scenarios.time_columns import date_readings_of, month_column, year_column
from smagic.scenarios.timeline import Timeline
from smagic.tables.calendar_names import unit_named
from smagic.tables.dates import month_name
from smagic.tables.keys import factorize
from smagic.tables.timestamps import YEARS
from smagic.tables.words import fold, quote

KEY_HINT = "if the first columns do not tell the time, name those that do with --key"
_MOST_OF_A_YEAR = 8  # months, beside which another name is no period


def numbered(table: HistoryTable, year: int, period: int | None) -> Timeline:
    """Read a column of years or paths, with periods in another column, across, or in that one."""
    timeline = _numbered(table, year, period)
    rest = _without_total_paths(timeline)
    return timeline if rest is timeline.table else _numbered(rest, year, period)


def _numbered(table: HistoryTable, year: int, period: int | None) -> Timeline:
    if period is not None:
        table = _without_summaries_of_periods(table, year, period)
        table = _without_summaries_of_years(table, [year, period])
        return _with_periods(paths_of(table, year), period)
    if found := _years_across(table, year) or _years_with_periods(table, year):
        return found
    table = _without_summaries_of_years(table, [year])
    across, labels, by_month = _periods_across(table, year)
    if not across:
        return paths_of(table, year)
    if len(across) == 11 and by_month and months_in(table.header)[year]:
        raise table.header_error("the table has a column for each month, and none of years")
    timeline = paths_of(table, year)
    path, period_of = np.broadcast_arrays(timeline.path, np.arange(len(across)))
    timeline = replace(timeline, path=path, period=period_of, across=across)
    return _labelled(timeline, labels, by_month)


def paths_of(table: HistoryTable, column: int) -> Timeline:
    """Read one period a year. Years follow each other if their numbers do; named paths do not."""
    return _paths(table, [column], *table.labels(column))


def _paths(
    table: HistoryTable, columns: list[int], labels: list[float | str], codes: Ints
) -> Timeline:
    years = np.array([year_of(label) for label in labels])
    for at in np.flatnonzero(np.isnan(years)).tolist():
        if found := re.match(r"[0-9]{4}(?=[/-])", spell(labels[at])):
            years[at] = int(found[0])
    if {0, 99} <= set(labels) < set(range(100)):  # two-digit years, across the turn of a century
        years += 100 * (years < min(set(range(100)).difference(labels)))
    order = np.argsort(years, kind="stable")
    with np.errstate(invalid="ignore", over="ignore"):
        continues = np.diff(years[order]) == 1
    path = np.argsort(order)[codes].reshape(len(table), -1)
    in_order = tuple(labels[i] for i in order)
    return Timeline(table, columns, path, np.zeros_like(path), continues, in_order)


def _labelled(timeline: Timeline, labels: Labels, by_month: bool) -> Timeline:
    """Give the periods their labels, with a note if those are not their numbers."""
    if labels != tuple(range(1, len(labels) + 1)) and (
        by_month or not timeline.across or labels[0]
    ):
        ends = [labels[0], labels[-1]]
        first, last = (quote(month_name(int(end)) if by_month else spell(end)) for end in ends)
        timeline.table.note(f"the periods {first} to {last} are numbered 1 to {len(labels)}")
    return replace(timeline, period_labels=labels, by_month=by_month)


def _without_summaries_of_years(table: HistoryTable, keys: list[int]) -> HistoryTable:
    """Leave out rows such as `Mean` among years. One that sums up nothing is kept, as a path."""
    texts, codes = table.distinct(keys[0])
    odd = (year_column(table, keys[0]) < 0) & np.isnan(table.numbers(keys[0]))
    spans = np.array([split_year(text) is not None for text in texts])
    odd |= spans[codes] & (2 * spans.sum() < len(spans))
    if len(np.unique(codes[~odd])) < 2 or (odd.sum() > 8 and 2 * odd.sum() > len(odd)):
        return table
    summaries = summary_rows(table, odd, keys)
    kept = np.flatnonzero(odd & ~summaries)
    for row in kept[np.unique(codes[kept], return_index=True)[1]][:5].tolist():
        if texts[codes[row]] and 2 * odd.sum() <= len(odd):
            warn_of_row(table, row, keys[0], "stands among numbered years or paths")
    return without_rows(table, summaries, keys[0])


def _without_summaries_of_periods(
    table: HistoryTable, year: int | None, column: int
) -> HistoryTable:
    """Leave out each year's row such as `Annual`, or a month 13. The years may run across."""
    keys = [column] if year is None else [year, column]
    texts, codes = table.distinct(column)
    numbers, named = period_numbers(texts)
    months = set(numbers) & set(range(1, 13))
    is_year = len(months) >= _MOST_OF_A_YEAR and set(numbers) <= {*months, 13, None}
    is_number = ~np.isnan(table.numbers(column))
    odd: Bools = np.array([number is None for number in numbers])[codes] & ~is_number
    if 2 * odd.sum() >= len(odd):
        return table
    if is_year and 13 in numbers:
        thirteenth = np.array([number == 13 for number in numbers])[codes]
        if summary_rows(table, thirteenth, keys, strict=True).sum() > 0.9 * thirteenth.sum():
            return _without_summaries_of_periods(
                without_rows(table, thirteenth, column), year, column
            )
    summaries = summary_rows(table, odd, keys)
    if is_year and odd.any():  # beside all twelve months, another row is none of them
        years = 0 * codes if year is None else table.distinct(year)[1]
        pairs = np.unique(years[~odd] * len(texts) + codes[~odd]) // len(texts)
        summaries |= odd & (np.bincount(pairs, minlength=years.max() + 1)[years] == 12)
    elif (odd & ~summaries).any():  # a named period may equal a mean by chance
        summaries &= ~np.isin(codes, codes[odd & ~summaries])
    for row in np.flatnonzero(odd & ~summaries)[:1].tolist():
        if is_year and texts[codes[row]] and (named or len(months) == 12):
            raise table.error(row, column, f"{quote(texts[codes[row]])} is not a month")
    return without_rows(table, summaries, column)


def _with_periods(timeline: Timeline, column: int) -> Timeline:
    """Sort numbers, months and dates. Other names keep their order in the file."""
    table = timeline.table
    timeline = replace(timeline, columns=[*timeline.columns, column])
    if len(readings := date_readings_of(table, column)) == 1 and readings[0].valid.all():
        _, rows, codes = np.unique(readings[0].seconds, return_index=True, return_inverse=True)
        dates = tuple(table.texts(column)[row] for row in rows)
        return _labelled(replace(timeline, period=codes[:, None]), dates, False)
    labels, codes = table.labels(column)
    numbers, named = period_numbers(labels)
    if None in numbers:
        return _labelled(replace(timeline, period=codes[:, None]), tuple(labels), False)
    return _with_numbers(timeline, np.array(numbers, np.float64)[codes], named, column)


def _with_numbers(timeline: Timeline, numbers: np.ndarray, named: bool, column: int) -> Timeline:
    """Order the periods by their numbers, from the one with which a year begins."""
    table, heading = timeline.table, fold(timeline.table.header[column])
    sorted_numbers, rank = np.unique(numbers, return_inverse=True)
    labels: list[float] = sorted_numbers.tolist()
    first = first_period(timeline.path[:, 0], rank, len(labels))
    labels = labels[first:] + labels[:first]
    are_months = set(labels) <= set(range(1, 13))
    by_month = are_months and (named or heading == "month" or len(labels) == 12)
    by_month &= heading == "month" or heading not in PERIOD_HEADINGS
    if not (first and by_month and in_succession(list(map(int, labels)), 12)):
        _check_steps(table, column, sorted(labels))
    if not first and by_month and len(labels) == 12 and _may_be_water_years(timeline):
        message = "these may be water years, and the rows do not show in which month one begins"
        hint = "they are read from January; if that is wrong, put the rows in order of time"
        table.note(message, hint, severity="warning")
    if heading == "month" and len(labels) == 13:
        message = "the years have 13 months, and the last is not the sum or the mean of the others"
        table.note(message, "if it is no period, remove its rows", severity="warning")
    period = (rank - first) % len(labels)
    return _labelled(replace(timeline, period=period[:, None]), tuple(labels), by_month)


def _may_be_water_years(timeline: Timeline) -> bool:
    heading = fold(timeline.table.header[timeline.columns[0]])
    is_split = split_year(spell(timeline.path_labels[0])) is not None
    return is_split or bool(re.search(r"^wy$|water|h[yi]dro|fiscal", heading))


def _check_steps(table: HistoryTable, column: int, numbers: list[float]) -> None:
    steps = [b - a for a, b in pairwise(numbers)]
    least = min(steps, default=0.0)
    for number, step in zip(numbers, steps, strict=False):
        if step > 1.5 * least:
            message = f"no row has {quote(table.header[column])} {spell(number + least)}"
            raise table.header_error(message, KEY_HINT)


def _years_with_periods(table: HistoryTable, column: int) -> Timeline | None:
    """Read labels such as 2001Q3."""
    if not (found := years_and_periods(table.texts(column))):
        return None
    year, period = found
    summaries = summary_rows(table, year < 0, [column])
    for row in np.flatnonzero((year < 0) & ~summaries)[:1].tolist():
        message = (
            f"{quote(table.texts(column)[row])} is not a year with a period, as the others are"
        )
        raise table.error(row, column, message)
    table = without_rows(table, summaries, column)
    timeline = _paths(table, [column], *factorize(year[~summaries]))
    return _with_numbers(timeline, period[~summaries].astype(np.float64), False, column)


def _periods_across(table: HistoryTable, year: int) -> tuple[list[int], Labels, bool]:
    """Return the columns that are periods, their labels, and whether those are months."""
    others = [i for i, name in enumerate(table.header) if i != year and fold(name) != "probability"]
    others = [i for i in others if table.header[i]]
    headings = [table.header[i] for i in others]
    if fold(table.header[year]) in PATH_HEADINGS:  # whose stages may be t1, t2 and so on
        headings = [re.sub(r"^t(?=\d)", "", heading) for heading in headings]
    for find in ordinals_in, months_in:
        found = {i: n for i, n in zip(others, find(headings), strict=True) if n is not None}
        across, numbers = list(found), list(found.values())
        if sorted(numbers) == list(range(1, 13)):
            across = _in_order_of_time(across, numbers)
        elif (
            find is months_in and len(numbers) >= _MOST_OF_A_YEAR and not in_succession(numbers, 12)
        ):
            raise table.header_error(_fault_of_months(numbers))
        elif not _are_periods(table, year, numbers, named=find is months_in):
            continue
        if len(across) == 13 and _sum_up(table, across[12:], across[:12], strict=True):
            across.pop()
        rest = [i for i in others if i not in across and not table.is_text(i)]
        is_year = len(across) in (12, 24, 52, 53) or (find is months_in and len(across) > 3)
        if find is months_in and len(across) == 11 and rest and not _sum_up(table, rest, across):
            raise table.headings.error(rest[0], f"{quote(table.header[rest[0]])} is not a month")
        if is_year or _sum_up(table, rest, across, strict=find is ordinals_in):
            by_month = find is months_in or sorted(found[i] for i in across) == list(range(1, 13))
            return across, tuple(found[i] for i in across), by_month
    return [], (), False


def _in_order_of_time(columns: list[int], months: list[int]) -> list[int]:
    """Order the columns of twelve months, which may run backward or be sorted by their names."""
    if in_succession(months, 12) or in_succession(months[::-1], 12):
        return columns if in_succession(months, 12) else columns[::-1]
    return [column for _, column in sorted(zip(months, columns, strict=True))]


def _fault_of_months(numbers: list[int]) -> str:
    month = next(month for month in range(1, 13) if numbers.count(month) != 1)
    which = "several are" if month in numbers else "none is"
    return f"the columns are months, and {which} {month_name(month)}"


def _are_periods(table: HistoryTable, year: int, numbers: list[int], named: bool) -> bool:
    if len(numbers) < 2 or ((named or len(numbers) == 12) and in_succession(numbers, 12)):
        return len(numbers) > 1
    # The stages of a fan may be years, but beside a column of years such numbers are codes.
    are_stages = numbers[0] in YEARS and not np.isin(year_column(table, year), YEARS).any()
    return bool((np.diff(numbers) == 1).all()) and not named and (numbers[0] <= 1 or are_stages)


def _sum_up(
    table: HistoryTable, columns: list[int], parts: list[int], strict: bool = False
) -> bool:
    """Say whether each of some columns is a statistic of the columns `parts`."""
    values = np.array([table.numbers(column) for column in parts * bool(columns)])
    cases = len(table) if strict else None
    return all(sums_up(table.numbers(column), values, cases) for column in columns)


def _without_total_paths(timeline: Timeline) -> HistoryTable:
    """Leave out a named path that is the sum of the others, and warn of one that may be."""
    table, column = timeline.table, timeline.columns[0]
    are_named = all(np.isnan(year_of(label)) for label in timeline.path_labels)
    others = [i for i in range(len(table.header)) if i not in timeline.columns]
    others = [i for i in others if fold(table.header[i]) != "probability"]
    size = len(timeline.path_labels) * timeline.periods
    if not are_named or timeline.periods == 1 or not others or size != timeline.path.size:
        return table
    order = np.argsort(timeline.moments.ravel())
    values = np.column_stack([table.numbers(i) for i in timeline.across or others])
    values = values.reshape(size, -1)[order].reshape(len(timeline.path_labels), -1)
    headings = np.array(timeline.period_labels, np.float64) if timeline.across else None
    sure, doubtful = total_paths(values, headings)
    for path in doubtful[:5]:
        row = int(np.argmax(timeline.path[:, 0] == path))
        warn_of_row(table, row, column, "may be the total or the mean of the other paths")
    is_total = np.isin(timeline.path[:, 0], sure)
    return without_rows(table, is_total, column, "the sum of the other paths")


def _years_across(table: HistoryTable, column: int) -> Timeline | None:
    """Read a row for each period and a column for each year."""
    years = {i: year_of(name) for i, name in enumerate(table.header) if i != column}
    across = [i for i, year in years.items() if not np.isnan(year)]
    if len(across) < 2 or 2 * len(across) <= len(years):
        return None
    heading, months = fold(table.header[column]), month_column(table, column)
    seen = len(set(months.tolist()) - {-1})
    has_months = seen >= _MOST_OF_A_YEAR and table.is_text(column)
    has_months |= seen == 12 and table.integers(column).max() <= 12 and heading not in PATH_HEADINGS
    if not (has_months or heading in PERIOD_HEADINGS or unit_named(heading) in PERIOD_HEADINGS):
        return None
    table = _without_summaries_of_periods(table, None, column)
    one_year = _paths(table, [], [0.0], np.zeros(len(table), np.int64))
    periods = _with_periods(replace(one_year, columns=[column]), column)
    labels = [years[i] if table.header[i].isdigit() else table.header[i] for i in across]
    paths = _paths(table, [column], labels, np.tile(np.arange(len(across)), len(table)))
    period = np.broadcast_to(periods.period, paths.path.shape)
    return replace(
        paths,
        period=period,
        period_labels=periods.period_labels,
        by_month=periods.by_month,
        across=across,
    )
