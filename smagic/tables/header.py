"""Finding a table's header under its title and comments."""

from statistics import median_low

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Ints
from smagic.tables.cells import is_sheet_error
from smagic.tables.conventions import Conventions
from smagic.tables.grid import Grid
from smagic.tables.numbers import MISSING, is_number
from smagic.tables.units import is_unit
from smagic.tables.words import quote
from smagic.wording import counted

_LOOK_AHEAD = 60


def find_header(grid: Grid, conventions: Conventions, notes: list[Diagnostic]) -> int:
    """Return the position of the header among the rows of a grid."""
    comments = next((i for i, text in enumerate(grid.cells[:, 0]) if text[:1] not in ("#", "!")), 0)
    rows: list[list[str]] = grid.cells[: min(comments, 2000) + _LOOK_AHEAD].tolist()
    first = 0
    while first + 1 < len(rows) and _is_remark(rows, first):
        first += 1
    first += _preamble(rows[first : _block_end(grid, rows, first)], grid.rows[first:])
    titles = [text for row in rows[:first] if (text := next(filter(None, row)))]
    titles = [text for text in titles if not is_comment(text, bare=True)]
    if titles:
        message = f"the table starts in row {grid.rows[first]}, under the title {quote(titles[0])}"
        valued = not all(map(_all_words, rows[1:first])) and conventions.given_by == "clause"
        hints = ("to read the rows above it, choose them as in rows 1..9",) if valued else ()
        notes.append(Diagnostic(message, Location(grid.file, int(grid.rows[0])), "", hints, "note"))
    return first


def _block_end(grid: Grid, rows: list[list[str]], first: int) -> int:
    """Return where a table ends that is plainly one: a header over full rows with numbers."""
    end = next((i for i in range(first + 1, len(rows)) if grid.blanks_above[i]), len(rows))
    header, *below = rows[first:end]
    if len(below) < 2 or not _all_words(header) or any(text.endswith(":") for text in header):
        return len(rows)
    alike = all(_filled(row) == _filled(header) and not _all_words(row) for row in below)
    # Two columns may also be facts about a table, such as `Latitude, 45.2` over a long record.
    facts = len(_filled(header)) < 3 and (len(below) < 3 or len(rows) - end > 4 * len(below))
    return end if alike and not facts else len(rows)


def is_comment(text: str, *, bare: bool = False) -> bool:
    """Tell whether a row's first cell opens a comment. `bare` allows `#` with no blank after it."""
    if bare and text.startswith("#"):
        return text == "#" or not (is_sheet_error(text) or text.lower() in MISSING)
    return text.startswith(("!", "# ", "```"))


def _filled(row: list[str]) -> list[int]:
    return [i for i, cell in enumerate(row) if cell]


def _all_words(row: list[str]) -> bool:
    return not any(is_number(cell) or cell.lower() in MISSING for cell in row if cell)


def _is_remark(rows: list[list[str]], at: int) -> bool:
    """A comment, or a lone text above rows of several cells."""
    row, filled = rows[at], _filled(rows[at])
    if is_comment(row[filled[0]]):
        return len(filled) == 1 or len(filled) != len(row) or _all_words(rows[at + 1])
    if is_comment(row[filled[0]], bare=True) and _above_header(rows, at):
        return True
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


def _above_header(rows: list[list[str]], at: int) -> bool:
    """Tell whether a row that begins with `#` is a comment, and not a header such as `#id,x`."""
    plain = next((i for i in range(at + 1, len(rows)) if not rows[i][0].startswith("#")), None)
    if plain is None:
        return False
    width = len(_filled(rows[plain]))
    if width == 1:
        return rows[at][0] == "#" or " " in rows[at][0]
    if plain > at + 1:
        return not any(map(is_number, rows[at + 1])) or _all_words(rows[plain])
    if len(_filled(rows[at])) != width:
        shorter = all(_filled(rows[at])[-1] < _filled(row)[-1] for row in rows[plain : plain + 2])
        return shorter or len(_filled(rows[at])) == 1 or _all_words(rows[plain])
    over_numbers = not all(map(_all_words, rows[plain + 1 : plain + 3]))
    return _all_words(rows[plain]) and over_numbers and not any(map(is_unit, rows[plain]))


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
