"""The cells of one sheet of an .xlsx workbook."""

import io
import math
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import spell
from smagic.limits import Limits
from smagic.tables.cells import UNCOMPUTED
from smagic.tables.dates import spell_date
from smagic.tables.grid import Grid, collect
from smagic.tables.numbers import Exact
from smagic.tables.text import Reader, check_size, read_bytes
from smagic.tables.words import listing, matches, quote, suggestion, untypeset

_LAST_ROW = 1_048_576


def read_sheet(
    path: Path, sheet: str | None, limits: Limits, read: Reader = read_bytes
) -> tuple[Grid, list[Diagnostic]]:
    data = read(path, limits)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(path, sum(p.file_size for p in archive.infolist()), limits, "unpacks to")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that hold no data
            return _read(str(path), data, sheet, limits)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged part happens to cause
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            message = "this workbook has a password, or is an old .xls under another name"
        else:
            message = "this is not an .xlsx workbook, or it is damaged"
        raise InputError.at(path, message, notes=("save it again as .xlsx or .csv",)) from error


def _read(
    file: str, data: bytes, sheet: str | None, limits: Limits
) -> tuple[Grid, list[Diagnostic]]:
    book = _open(data, values=False)
    if sheet is None:
        names = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    else:
        names = [_find(file, sheet, [page.title for page in book.worksheets])]
    for position, name in enumerate(names):
        grid = collect(file, _records(data, book[name]), limits, sheet=name)
        if grid.cells.size:
            others = [other for other in names[position + 1 :] if _has_cells(book[other])]
            message = f"read the sheet {quote(name)}, and not {listing(others)}"
            hint = 'choose one with sheet "name"'
            note = Diagnostic(message, Location(file), notes=(hint,), severity="note")
            return grid, [note] if others else []
    raise InputError.at(file, f"the {f'sheet {quote(sheet)}' if sheet else 'workbook'} is empty")


def _open(data: bytes, *, values: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=values, keep_links=False
    )


def _find(file: str, sheet: str, names: list[str]) -> str:
    if found := matches(sheet, [unicodedata.normalize("NFC", name) for name in names]):
        return names[found[0]]
    notes = (*suggestion(sheet, names), f"its sheets are {listing(names)}")
    raise InputError.at(file, f"the workbook has no sheet {quote(sheet)}", notes=notes)


def _rows(page: Any) -> Iterator[tuple[int, Any]]:
    page.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(page.iter_rows(), start=1):
        if number > _LAST_ROW:
            raise ValueError("more rows than a sheet can have")
        yield number, row


def _has_cells(page: Any) -> bool:
    return any(cell.value is not None for _, row in _rows(page) for cell in row)


def _records(data: bytes, page: Any) -> Iterator[tuple[int, list[str]]]:
    """openpyxl gives formulas or their values. It takes both to tell a lost value from a blank."""
    results = None
    for number, row in _rows(page):
        texts = [_text(cell.value) for cell in row]
        if formulas := [i for i, cell in enumerate(row) if cell.data_type == "f"]:
            results = results or _rows(_open(data, values=True)[page.title])
            computed = next(cells for at, cells in results if at == number)
            for i in formulas:
                lost = computed[i].value is None and computed[i].data_type == "n"
                texts[i] = UNCOMPUTED if lost else _text(computed[i].value)
        yield number, texts


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Exact(spell(float(value))) if math.isfinite(value) else "#NUM!"
    if isinstance(value, datetime):
        return spell_date((value + timedelta(seconds=0.5)).replace(microsecond=0))
    if isinstance(value, time):
        return value.isoformat("seconds" if value.second else "minutes")
    if isinstance(value, date):
        return value.isoformat()
    return untypeset(unicodedata.normalize("NFC", str(value))).strip()
