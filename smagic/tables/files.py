"""The data files of one compilation, each parsed once."""

from collections.abc import Sequence
from pathlib import Path

from smagic.errors import Diagnostic, InputError
from smagic.graph import Members
from smagic.limits import Limits
from smagic.tables.conventions import Conventions
from smagic.tables.delimited import split
from smagic.tables.grid import Grid
from smagic.tables.layout import table_array
from smagic.tables.numbers import is_number
from smagic.tables.origins import Origin
from smagic.tables.plain import Plain, plain_array
from smagic.tables.ranges import is_range
from smagic.tables.selection import Request, Selection
from smagic.tables.sets import plain_set, table_set
from smagic.tables.summaries import ModelTable
from smagic.tables.table import Table
from smagic.tables.text import Reader, read_bytes, read_text
from smagic.tables.workbook import read_sheet

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")


def read_table(
    path: Path,
    limits: Limits,
    sheet: str | None = None,
    read: Reader = read_bytes,
    conventions: Conventions | None = None,
) -> Table:
    """Read a workbook's sheet, or delimited text under any other extension."""
    table = Table(*_grid(path, limits, sheet, read), conventions or Conventions())
    table.notes.extend(filter(None, [table.numbering_note]))
    return table


def _grid(
    path: Path, limits: Limits, sheet: str | None, read: Reader
) -> tuple[Grid, list[Diagnostic]]:
    if path.suffix.lower() == ".xlsx":
        return read_sheet(path, sheet, limits, read)
    if sheet is not None:
        raise InputError.at(path, "only an .xlsx workbook has sheets")
    text, notes = read_text(path, limits, read)
    return split(str(path), text, limits), notes


class KeptFiles(dict[Path, bytes]):
    """The bytes of each file that has been read through it."""

    def read(self, path: Path, limits: Limits) -> bytes:
        if path not in self:
            self[path] = read_bytes(path, limits)
        return self[path]


class DataFiles:
    """Reads the sets and arrays of a model, and remembers the cells that they came from."""

    def __init__(self, limits: Limits, read: Reader = read_bytes) -> None:
        self._limits, self._read = limits, read
        self._parsed: dict[tuple[Path, str | None, Conventions], ModelTable | Plain] = {}
        self._notes: list[Diagnostic] = []
        self.origins: dict[tuple[str, Path, Selection], list[Origin]] = {}  # by the model's name

    @property
    def notes(self) -> list[Diagnostic]:
        """What was guessed or skipped so far, each said once."""
        of_files = [note for source in self._parsed.values() for note in source.notes]
        return list(dict.fromkeys(of_files + self._notes))

    def read_set(self, path: Path, selection: Selection, name: str = "") -> list[Members]:
        """Return one array for each position of the members' tuples."""
        source = self._source(path, selection)
        if selection.default is not None:
            raise InputError.at(path, "a set has no default")
        if isinstance(source, Plain):
            found = plain_set(source.cells(), self._notes)
        else:
            found = table_set(source, selection, self._notes)
        if (size := len(found[0].values)) > self._limits.size:
            message = f"the set has {size:,} members, and the limit is {self._limits.size:,}"
            raise InputError.at(path, message, notes=("raise it with --max-size",))
        self.origins[name, path, selection] = found
        return [origin.values for origin in found]

    def read_array(
        self, path: Path, name: str, domain: Sequence[Members], selection: Selection
    ) -> Members:
        """Return one value for each row of `domain`, which has an array for each index."""
        source, request = self._source(path, selection), Request(name, domain, selection)
        self.origins[name, path, selection] = request.origins
        if isinstance(source, Plain):
            return plain_array(source.file, source.cells(len(request)), request, self._notes)
        return table_array(source, request, self._notes)

    def _source(self, path: Path, selection: Selection) -> ModelTable | Plain:
        key = path, selection.sheet, selection.conventions
        if key not in self._parsed:
            self._parsed[key] = self._parse(*key)
        source = self._parsed[key]
        if isinstance(source, Plain):
            hint = "a table has a header, and its name ends in .csv, .tsv or .xlsx"
            if (selection.column, selection.keys) != (None, None):
                raise InputError.at(path, "a plain file has no columns to name", notes=(hint,))
            if selection.conventions.rows:
                raise InputError.at(path, "a plain file has no rows to choose", notes=(hint,))
        return source

    def _parse(self, path: Path, sheet: str | None, conventions: Conventions) -> ModelTable | Plain:
        if path.suffix.lower() in TABLE_SUFFIXES or sheet is not None:
            table = ModelTable(*_grid(path, self._limits, sheet, self._read), conventions)
            if path.suffix.lower() == ".xlsx" or not _is_plain(table):
                return table
        text, notes = read_text(path, self._limits, self._read)
        return Plain(str(path), text, notes, conventions, self._limits)


def _is_plain(table: Table) -> bool:
    """Tell whether a header is numbers parted by blanks, a comment or the dots of a range."""
    words = [word for text in table.header for word in text.partition("!")[0].split()]
    whole = all(map(is_number, filter(None, table.header)))
    ranged = not len(table) and any(map(is_range, table.header))
    return ranged or (bool(words) and not whole and all(map(is_number, words)))
