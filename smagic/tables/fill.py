"""Filling an array from the keyed cells of a long or wide table."""

import re
from dataclasses import dataclass, replace

import numpy as np

from smagic.errors import Diagnostic, InputError, Location
from smagic.graph import Bools, Ints, Members, spell
from smagic.tables.body import is_figure
from smagic.tables.cells import Cells, absent, amounts, check_strings, refuse_sheet_error
from smagic.tables.keys import Index, locate
from smagic.tables.numbers import MISSING
from smagic.tables.origins import Origin
from smagic.tables.plain import no_value, with_default
from smagic.tables.selection import Request
from smagic.tables.summaries import ModelTable, summary_columns
from smagic.tables.words import fold, quote, suggestion
from smagic.wording import counted

_CODE = re.compile(r"\n(0+[1-9][0-9]*)\n")


@dataclass(frozen=True, eq=False)
class TableLayout:
    keys: list[int]
    values: list[int]
    heads: Ints | None = None  # wide: the member of the last index for each column of values


def fill(
    table: ModelTable,
    request: Request,
    indices: list[Index],
    layout: TableLayout,
    notes: list[Diagnostic],
) -> Members:
    return _Filling(table, request, indices, layout, notes).array()


class _Filling:
    """The value cells are numbered row by row; `entries` says where each one goes, or -1."""

    def __init__(
        self,
        table: ModelTable,
        request: Request,
        indices: list[Index],
        layout: TableLayout,
        notes: list[Diagnostic],
    ) -> None:
        self.table, self.request, self.indices = table, request, indices
        self.layout, self.notes = layout, notes
        self.width = len(layout.values)
        self.columns = [table.cells(column) for column in layout.values]
        self.key_cells = [table.cells(column) for column in layout.keys]
        self.keys = [np.repeat(self._match(i), self.width) for i in range(len(layout.keys))]
        if layout.heads is not None:
            self.keys.append(np.tile(layout.heads, len(table)))
        self.entries = locate(indices, self.keys, len(table) * self.width)
        self.summing = self._summing()
        for position in range(len(layout.keys)):
            self._check_keys(position)

    def _match(self, position: int) -> Ints:
        cells = self.key_cells[position]
        values = self.table.column(self.layout.keys[position])
        return self.indices[position].match(cells, values)

    def _summing(self) -> Bools:
        """Return for each value whether it is in a total. A total that is in the domain is data."""
        outside = (self.entries < 0).reshape(len(self.table), self.width)
        summing = np.zeros_like(outside)
        if self.layout.heads is not None:
            columns = self.layout.values
            strays = [columns[j] for j in np.flatnonzero(self.layout.heads < 0)]
            for column, note in summary_columns(self.table, columns, strays).items():
                summing[:, columns.index(column)] = True
                self.notes.append(note)
        rows = np.flatnonzero(outside.all(axis=1))
        keys = {cells.texts[row] for cells in self.key_cells for row in rows.tolist()}
        if not all(map(is_figure, keys)):  # a horizon that ends early needs no search
            found = self.table.summary_rows
            left_out = {row: note for row, note in found.left_out.items() if outside[row].all()}
            summing[list(left_out)] = True
            self.notes += replace(found, left_out=left_out).notes
        return summing.ravel()

    def _check_keys(self, position: int) -> None:
        cells, values = self.key_cells[position], self.table.column(self.layout.keys[position])
        unknown = ((self.keys[position] < 0) & ~self.summing).reshape(len(self.table), self.width)
        for row in np.flatnonzero(unknown.any(axis=1)).tolist():
            refuse_sheet_error(cells, row)
            if values[row] != values[row]:
                raise cells.error(row, f"this row has no key for {self.request.name}")

    def array(self) -> Members:
        self._check_header()
        self._check_order()
        self._check_repeats()
        strays, selection = self._strays(), self.request.selection
        if len(strays) and selection.default is not None and not selection.skips_others:
            hint = "with `default` that is an error, since a mistyped key would go unnoticed"
            remedy = 'to use only a part of the table, add skip "others" after the file\'s name'
            raise InputError(self._stray(int(strays[0]), hint, remedy))
        result = self._gather()
        gaps = np.flatnonzero(absent(result))
        if len(gaps) and selection.default is None:
            raise self._gap(gaps, strays)
        if len(strays):
            place, _ = self._place(int(strays[0]))
            message = (
                f"skipped {counted(len(strays), 'value')} outside the domain of "
                f"{self.request.name}, the first being {self._label(int(strays[0]))}"
            )
            self.notes.append(Diagnostic(message, place, severity="note"))
        return with_default(result, selection.default)

    def _gather(self) -> Members:
        result = np.full(len(self.request), np.nan)
        for j, column in enumerate(self.layout.values):
            entries = self.entries[j :: self.width]
            if len(rows := np.flatnonzero(entries >= 0)):
                cells = self.columns[j] if len(rows) == len(entries) else self.columns[j].at(rows)
                values = self._values(cells, self.table.column(column)[rows])
                self.request.origins.append(Origin(cells, values))
                if values.dtype == object and result.dtype != object:
                    result = result.astype(object)
                result[entries[rows]] = values
        return result

    def _values(self, cells: Cells, values: Members) -> Members:
        if code := _CODE.search("\n".join(["", *cells.texts, ""])):
            message = f"{quote(code[1])} is read as the number {code[1].lstrip('0')}"
            self.notes.append(cells.say(cells.texts.index(code[1]), message, severity="note"))
        values = amounts(cells, values, self.notes)
        if values.dtype != object:
            return values
        check_strings(cells, values, self.notes)
        unsure = [i for i, v in enumerate(values) if isinstance(v, str) and v.lower() in MISSING]
        if unsure:
            named = self.request.selection.default is None
            verdict = "a string" if named else "a missing value"
            message = f"{quote(values[unsure[0]])} stands among strings, and is read as {verdict}"
            self.notes.append(cells.say(unsure[0], message, severity="warning"))
            if not named:
                values[unsure] = np.nan
        return values

    def _place(self, cell: int) -> tuple[Location, str]:
        return self.columns[cell % self.width].place(cell // self.width)

    def _key(self, cell: int) -> list[str]:
        key = [cells.texts[cell // self.width] for cells in self.key_cells]
        if self.layout.heads is not None:
            key.append(self.table.header[self.layout.values[cell % self.width]])
        return key

    def _label(self, cell: int) -> str:
        return self.request.label([quote(text)[1:-1] for text in self._key(cell)])

    def _check_header(self) -> None:
        """A first row of data must not be lost by being taken for the header."""
        if self.layout.heads is not None or not self.layout.keys:
            return
        for column, index, codes in zip(self.layout.keys, self.indices, self.keys, strict=True):
            heading = self.table.header[column]
            spelt = [spell(member) for member in index.members] if heading[:1].isdigit() else []
            if heading not in index.names and heading not in spelt:
                return
            if len(self.indices) == 1 and (spelt or index.members).index(heading) in codes:
                return
        if self.table.header[self.layout.values[0]] != self.request.name:
            message = f"the table has no header: its first row is an entry of {self.request.name}"
            raise self.table.header_error(message, "add a first row that names the columns")

    def _check_order(self) -> None:
        """Key columns count by position, even if they bear the indices' names in another order."""
        selection = self.request.selection
        if selection.keys is not None or len(selection.indices) != len(self.layout.keys):
            return
        found = [fold(self.table.header[column]) for column in self.layout.keys]
        wanted = list(map(fold, selection.indices))
        if found != wanted and sorted(found) == sorted(wanted):
            message = (
                f"the key columns are read by position, and {self.request.name} has its indices "
                f"in another order: {', '.join(selection.indices)}"
            )
            hint = f"to read them by name, add keys ({', '.join(map(quote, selection.indices))})"
            self.notes.append(self.table.headings.say(0, message, hint, severity="warning"))

    def _check_repeats(self) -> None:
        inside = np.flatnonzero(self.entries >= 0)
        first = np.zeros(len(self.request), np.int64)
        first[self.entries[inside[::-1]]] = inside[::-1]
        for cell in inside[first[self.entries[inside]] != inside][:1].tolist():
            earlier = self._place(int(first[self.entries[cell]]))[1]
            message = f"{self.request.entry(self.entries[cell])} is given twice"
            raise InputError(Diagnostic(message, *self._place(cell), (f"the first is {earlier}",)))

    def _strays(self) -> Ints:
        """Values whose keys are outside the domain. An empty cell there loses nothing."""
        outside = np.flatnonzero((self.entries < 0) & ~self.summing)
        texts = [self.columns[c % self.width].texts[c // self.width] for c in outside.tolist()]
        return outside[np.array([text.lower() not in MISSING for text in texts], np.bool_)]

    def _stray(self, cell: int, *notes: str) -> Diagnostic:
        message = f"{self._label(cell)} is outside the domain of {self.request.name}"
        wrong = next((i for i, codes in enumerate(self.keys) if codes[cell] < 0), None)
        if wrong is None:
            return Diagnostic(message, *self._place(cell), notes)
        notes = (*suggestion(self._key(cell)[wrong], self.indices[wrong].names), *notes)
        if wrong < len(self.key_cells):
            return self.key_cells[wrong].say(cell // self.width, message, *notes)
        return self.table.headings.say(self.layout.values[cell % self.width], message, *notes)

    def _gap(self, gaps: Ints, strays: Ints) -> InputError:
        entry = self.request.entry(gaps[0])
        for cell in np.flatnonzero(self.entries == gaps[0]).tolist():
            return no_value(self.columns[cell % self.width], cell // self.width, entry)
        more = f", nor for {counted(len(gaps) - 1, 'more entry', 'more entries')}"
        notes = ["add it, or add `default` and a value after the file's name"]
        for cell in strays[:1].tolist():
            where = self._stray(cell).where
            notes.insert(0, f"{self._label(cell)}, {where}, is outside the domain")
        message = f"the table has no value for {entry}{more if len(gaps) > 1 else ''}"
        return InputError.at(self.table.file, message, notes=tuple(notes))
