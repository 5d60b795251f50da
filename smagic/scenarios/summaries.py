"""Tells the rows and columns that sum up a history from those that are part of it."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from smagic.graph import Bools, Floats, Ints
from smagic.scenarios.source import HistoryTable
from smagic.tables.totals import find_totals
from smagic.tables.words import listing, quote
from smagic.wording import abridged, counted

_LIKE_A_DATE = re.compile(r"\d+\W+\w+\W+\d.*|\w+\W+\d+\W+\d\d?\b.*|\d{6,}.*")
_LARGEST = 1e150  # beyond this, squares overflow
_ENOUGH_CASES = 5
_NEAR = 0.01  # a mean of months may be weighted by their days, and any figure may be rounded
_MOST_SEARCHES = 500  # of the whole table, for the rows that one row might sum up


def sums_up(row: Floats, parts: Floats, cases: int | None = None) -> bool:
    """Say whether most numbers of a row are one statistic of the rows `parts`, such as their sum.

    That is enough where the row's label already says that it is no ordinary one. A row that may
    be data must be a close sum or mean throughout, and the closer the fewer `cases` can show it.
    """
    given = ~np.isnan(row) & ((~np.isnan(parts)).sum(axis=0) > 1)
    row, parts = row[given], parts[:, given]
    if not len(row) or max(np.abs(row).max(), np.nanmax(np.abs(parts))) > _LARGEST:
        return False
    least, most = np.nanmin(parts, axis=0), np.nanmax(parts, axis=0)
    total, mean = np.nansum(parts, axis=0), np.nanmean(parts, axis=0)
    if cases is not None:
        slack = (most - least) * (2 * _NEAR if cases >= _ENOUGH_CASES else _NEAR / 10)
        return any((np.abs(row - own) < slack).all() for own in (total, mean))
    rounding = 0.5 * (row == row.round()) * (np.abs(row) > 10) + 0.05 * (np.abs(row) > 1)
    middles = [mean, np.nanmedian(parts, axis=0)]
    others = [total, np.nanstd(parts, axis=0), np.nanstd(parts, axis=0, ddof=1)]
    near = [np.abs(row - own) <= 2 * _NEAR * (most - least) + rounding for own in middles]
    near += [np.abs(row - own) <= _NEAR * np.abs(own) + rounding for own in others]
    near += [row == least, row == most, row == (~np.isnan(parts)).sum(axis=0)]
    return any(2 * fits.sum() > len(row) for fits in near)


def summary_rows(
    table: HistoryTable, odd: Bools, keys: Sequence[int], strict: bool = False
) -> Bools:
    """Return those of the `odd` rows, whose keys are no times, that are empty or sum up others.

    A row such as 30.02.2001 is a slip, even if its value happens to be a mean. `strict` says
    that the rows may be data.
    """
    found = np.zeros(len(table), np.bool_)
    others = [i for i in range(len(table.header)) if i not in keys]
    if not odd.any() or odd.all() or not others:
        return found
    values = np.column_stack([table.numbers(column) for column in others])
    names = [*keys, *filter(table.is_text, others)]
    codes = np.column_stack([table.distinct(column)[1] for column in names])
    is_empty = np.asarray(np.isnan(values).all(axis=1) & np.isfinite(values).any())
    cases = int(odd.sum()) if strict else None
    ordinary = np.flatnonzero(~odd)
    runs = np.split(ordinary, np.flatnonzero(np.diff(ordinary) > 1) + 1)
    starts = np.array([run[0] for run in runs])

    def groups(row: int, search: bool) -> Iterator[Ints]:
        after = int(np.searchsorted(starts, row))
        yield from runs[max(after - 1, 0) : after + 1]
        if search:
            same = codes[ordinary] == codes[row]
            yield ordinary[same[:, same.any(axis=0)].all(axis=1)]
            yield ordinary
            yield np.arange(row)  # a sum of all above may take in other summaries

    for count, row in enumerate(np.flatnonzero(odd).tolist()):
        parts = groups(row, count < _MOST_SEARCHES)
        is_slip = _LIKE_A_DATE.fullmatch(" ".join(table.texts(column)[row] for column in keys))
        is_summary = not is_slip and any(sums_up(values[row], values[own], cases) for own in parts)
        found[row] = is_empty[row] or is_summary
    return found


def without_rows(
    table: HistoryTable, rows: Bools, column: int, why: str = "a summary and no record"
) -> HistoryTable:
    """Leave out rows, with a note that gives their numbers and their labels in a column."""
    if found := np.flatnonzero(rows).tolist():
        lines = abridged([str(table.rows[row]) for row in found], 4)
        labels = list(dict.fromkeys(filter(None, (table.texts(column)[row] for row in found))))
        what = f"row {lines}" if len(found) == 1 else f"{counted(len(found), 'row')}: {lines}"
        table.leave_out(what + f" ({listing(labels, 4)})" * bool(labels), f", as {why}")
    return table.without(rows)


def warn_of_row(table: HistoryTable, row: int, column: int, doubt: str) -> None:
    cells = table.cells(column)
    message = f"{quote(cells.texts[row])} {doubt}, and is kept"
    hint = "if it is a summary and no record, remove it from the file"
    table.notes.append(cells.say(row, message, hint, severity="warning"))


def total_paths(values: Floats, headings: Floats | None) -> tuple[list[int], list[int]]:
    """Return the named paths that surely are totals, and those that may be, from a row for each.

    A mean may be a path, as the middle one of three scenarios is. A spreadsheet's sum of a whole
    column takes in its heading, which is the number of the period.
    """
    totals = find_totals(values)
    sure = {t.row for t in totals if t.sure and t.kind == "sum" and t.parts > 2}
    for total in find_totals(np.vstack([headings, values])) if headings is not None else ():
        if total.row and total.sure and total.kind == "sum" and total.parts > 3:
            sure.add(total.row - 1)
    doubtful = {total.row for total in totals if total.chance < 0.05}
    if len(values) > 3:  # a total that is out of date still stands out
        rest = np.nansum(values, axis=0) - values
        near = (np.abs(values - rest) <= 0.1 * np.abs(rest)) & (rest != 0)
        doubtful |= set(np.flatnonzero(near.all(axis=1)).tolist())
    return sorted(sure), sorted(doubtful - sure)
