"""Sets from data files: the distinct values or tuples, in order of appearance."""

from itertools import pairwise

import numpy as np

from smagic.errors import Diagnostic
from smagic.graph import Members
from smagic.tables.cells import Cells, absent, refuse_sheet_error
from smagic.tables.keys import combine, factorize
from smagic.tables.numbers import is_number
from smagic.tables.plain import plain_values
from smagic.tables.selection import Selection
from smagic.tables.table import Table
from smagic.tables.words import fold, quote

_TOTALS = ("total", "totals", "grand total", "sum")


def plain_set(cells: Cells, notes: list[Diagnostic]) -> list[Members]:
    return _distinct([(cells, plain_values(cells, notes, data=False))], notes)


def table_set(table: Table, selection: Selection, notes: list[Diagnostic]) -> list[Members]:
    if selection.keys is not None and selection.column is not None:
        raise table.header_error("a set is read with column or with keys, not with both")
    if selection.keys:
        columns = [table.find(key) for key in selection.keys]
    elif selection.column is not None:
        columns = [table.find(selection.column)]
    elif table.bare_numbers and table.header[0]:
        return plain_set(table.bare_numbers, notes)
    else:
        columns = [0]
        notes += _doubts(table)
    if not len(table):
        message = "the table has no rows under its header, so the set is empty"
        notes.append(table.headings.say(0, message, severity="warning"))
    elif fold(last := (cells := table.cells(columns[0])).texts[-1]) in _TOTALS:
        message = f"{quote(last)} is read as a member of the set"
        hint = "if this row only adds up the others, delete it"
        notes.append(cells.say(len(table) - 1, message, hint, severity="warning"))
    return _distinct([(table.cells(column), table.column(column)) for column in columns], notes)


def _doubts(table: Table) -> list[Diagnostic]:
    """Says so when the header may be a member, or the first member the header."""
    numbers = [text for text in table.header if is_number(text)]
    whole = [int(text) for text in numbers if text.isascii() and text.isdigit() and len(text) < 9]
    counting = len(whole) == len(numbers) > 1 and all(a < b for a, b in pairwise(whole))
    lone = len(table.header) == 1 and len(table) and table.rows[0] > table.header_row + 1
    if not table.header[0] or not (lone or (numbers and not counting)):
        return []
    message = f"{quote(table.header[0])} is read as the header, and all under it as members"
    hint = 'if that is right, say so with column "..."'
    return [table.headings.say(0, message, hint, severity="warning")]


def _merged(cells: Cells, values: Members) -> list[Diagnostic]:
    """Codes such as 1.1 and 1.10, or of twenty digits, differ as text and not as numbers."""
    spellings: dict[float, str] = {}
    for text, value in dict(zip(cells.texts, values.tolist(), strict=True)).items():
        first = text if isinstance(value, str) else spellings.setdefault(value, text)
        if first != text and first.removesuffix(".0") != text.removesuffix(".0"):
            message = f"{quote(first)} and {quote(text)} are read as one number, and so one member"
            hint = "if they are different names, start them with a letter"
            return [cells.say(cells.texts.index(text), message, hint, severity="warning")]
    return []


def _distinct(columns: list[tuple[Cells, Members]], notes: list[Diagnostic]) -> list[Members]:
    for cells, values in columns:
        for row in np.flatnonzero(absent(values))[:1].tolist():
            cause = f"holds {quote(cells.texts[row])}" if cells.texts[row] else "is empty"
            raise cells.error(row, f"a member of the set is missing: the cell {cause}")
        notes += _merged(cells, values)
    rows = combine([factorize(values)[1] for _, values in columns], len(columns[0][1]))
    first = np.sort(np.unique(rows, return_index=True)[1])
    for cells, values in columns:
        for row in first.tolist() if values.dtype == object else ():
            refuse_sheet_error(cells, row)
    return [values[first] for _, values in columns]
