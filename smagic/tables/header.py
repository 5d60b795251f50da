"""Finding a table's header under its title, and the rows that belong to it."""

from statistics import median_low

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Ints
from smagic.tables.grid import Grid
from smagic.tables.numbers import MISSING, is_number
from smagic.tables.words import quote
from smagic.wording import counted

_LOOK_AHEAD = 60


def find_header(grid: Grid, notes: list[Diagnostic]) -> int:
    rows: list[list[str]] = grid.cells[:_LOOK_AHEAD].tolist()
    first = 0
    while first + 1 < len(rows) and _is_remark(rows, first):
        first += 1
    first += _preamble(rows[first:], grid.rows[first:])
    titles = [text for row in rows[:first] if not _is_comment(text := next(filter(None, row)))]
    if titles:
        message = f"the table starts in row {grid.rows[first]}, under the title {quote(titles[0])}"
        notes.append(Diagnostic(message, Location(grid.file, int(grid.rows[0])), severity="note"))
    return first


def _is_comment(text: str) -> bool:
    return text.startswith(("!", "# ", "```"))


def _filled(row: list[str]) -> list[int]:
    return [i for i, cell in enumerate(row) if cell]


def _all_words(row: list[str]) -> bool:
    return not any(is_number(cell) or cell.lower() in MISSING for cell in row if cell)


def _is_remark(rows: list[list[str]], at: int) -> bool:
    """A comment, or a lone text above rows of several cells."""
    row, filled = rows[at], _filled(rows[at])
    if _is_comment(row[filled[0]]):
        return len(filled) == 1 or len(filled) != len(row) or _all_words(rows[at + 1])
    if len(filled) > 1 or is_number(row[filled[0]]):
        return False
    below = [_filled(other) for other in rows[at + 1 :]]
    if len(below[0]) == 2 and below[0][1] == filled[0] and not _all_words(rows[at + 1]):
        return False  # a heading beside an empty corner
    start = next((i for i, cells in enumerate(below) if len(cells) > 1), None)
    if start is None:
        return False
    several = sum(len(cells) > 1 for cells in below[start:])
    return start == 0 or (several > 1 and 2 * several >= len(below) - start)


def _preamble(rows: list[list[str]], lines: Ints) -> int:
    """How many rows such as `Exported:, 2024-01-31` stand above a header."""
    extents = [_filled(row)[-1] for row in rows]
    for at in range(1, min(len(rows) - 1, 20)):
        if extents[at] < median_low(extents[at + 1 :]) or not extents[at]:
            continue
        narrower = max(extents[:at]) < extents[at]
        gap = lines[at] > lines[at - 1] + 1
        if _all_words(rows[at]):
            over_numbers = not any(map(_all_words, rows[at + 1 :]))
            labelled = all(row[_filled(row)[0]].endswith(":") for row in rows[:at])
            if narrower or labelled or (gap and over_numbers and at == 1):
                return at
        elif narrower and gap:
            return at
    return 0


def body_rows(grid: Grid, header: int, notes: list[Diagnostic]) -> Ints:
    """The rows under the header, without comments and repeats of the header."""
    rows = np.arange(header + 1, len(grid.rows))
    cells, heading = grid.cells[header + 1 :], grid.cells[header]
    keep = np.ones(len(rows), np.bool_)
    for row in np.flatnonzero((cells[:, 1:] == "").all(axis=1)):
        keep[row] = len(heading) == 1 or not _is_comment(cells[row, 0])
    if len(heading) > 1 and not is_number(heading[0]):
        repeats = np.flatnonzero((cells == heading).all(axis=1))
        keep[repeats] = False
        if len(repeats):
            place = Location(grid.file, int(grid.rows[rows[repeats[0]]]))
            notes.append(Diagnostic("skipped a repeat of the header", place, severity="note"))
    return rows[keep]


def check_widths(grid: Grid, header: int, rows: Ints) -> None:
    """A cell beyond the header usually means that a number or a name was cut in two."""
    beyond = np.flatnonzero(grid.columns > grid.widths[header])
    if grid.sheet is not None or not len(beyond):
        return
    for row, column in np.argwhere(grid.cells[np.ix_(rows, beyond)] != "")[:1]:
        message = (
            f"this row has {counted(grid.widths[rows[row]], 'cell')}, "
            f"and the header has {grid.widths[header]}"
        )
        hint = f"put quotes round a number or a name that holds {quote(grid.separator)}"
        raise InputError(Diagnostic(message, *grid.place(rows[row], beyond[column]), (hint,)))
