"""Reads the values of tables of observations into their records."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from smagic.errors import InputError
from smagic.graph import spell
from smagic.policy.observing.columns import Column, ColumnNames
from smagic.policy.observing.inputs import NamedTable
from smagic.policy.observing.records import Record, Records
from smagic.policy.observing.times import Timing, times_of
from smagic.policy.quantities import STAGE_COST
from smagic.scenarios.history import holds_names
from smagic.scenarios.timeline import key_column
from smagic.tables.cells import refuse_sheet_error
from smagic.tables.words import fold, listing, quote


class _Cell(NamedTuple):
    meaning: Column
    record: Record
    row: int
    column: int


def read_records(tables: Sequence[NamedTable], names: ColumnNames, timing: Timing) -> Records:
    """Read each table, and add the columns of the later ones to the records of the first."""
    first, *others = [_Reader(named, names, timing).read() for named in tables]
    by_key = {record.key: record for stretch in first.stretches for record in stretch}
    for other, (table, _) in zip(others, tables[1:], strict=True):
        for column in other.columns:
            if column.identity in [known.identity for known in first.columns]:
                raise InputError.at(table.file, f"an earlier file gives {column} too")
        shared = [one for stretch in other.stretches for one in stretch if one.key in by_key]
        if not any(record.cells for record in shared):
            hint = "several files give several series, in one layout and for the same times"
            message = f"this file shares no time with {tables[0].table.file}"
            raise InputError.at(table.file, message, notes=(hint,))
        for record in shared:
            by_key[record.key].cells |= record.cells
        first.columns += other.columns
        first.notes += other.notes
    return first


class _Reader:
    """Reads one table, whose series stand side by side, one below the other, or alone."""

    def __init__(self, named: NamedTable, names: ColumnNames, timing: Timing) -> None:
        self.table, self.name, self.names = named.table, named.name, names
        table = self.table
        if table.bare_numbers and table.header[0]:
            raise table.header_error("observations need a header that names their columns")
        if not len(table):
            raise table.header_error("the table has no rows")
        self.times = times_of(table, names, timing)
        self.records = self.times.records
        self.rest = []  # the columns that do not tell the time
        for column, heading in enumerate(table.header):
            if fold(heading) == "probability":
                self.records.notes.append("paths count equally: the column probability is not used")
            elif heading and column not in self.times.keys:
                self.rest.append(column)

    def read(self) -> Records:
        table, rest = self.table, self.rest
        names_first = len(rest) == 2 and not self.names.is_known(table.header[rest[0]])
        if self.times.across:
            self._fill(self._across())
        elif names_first and holds_names(table, rest[0]) and self._has_series_in(rest[0]):
            self._fill(self._long(*rest))
        else:
            self._fill(self._wide())
        if not self.records.columns:
            raise table.header_error("no column names data of the model", *self.names.advice)
        self.records.notes += [note.message for note in table.notes]
        return self.records

    def _has_series_in(self, names: int) -> bool:
        """Say whether a column of text names series, and is no remark beside a model's data."""
        series = set(self.table.column(names).tolist())
        one_for_each_time = len({own[0] for own in self.times.of_row}) == len(self.table)
        return not one_for_each_time or any(self.names.is_known(spell(one)) for one in series)

    def _wide(self) -> Iterator[_Cell]:
        meanings = self._meanings([self.table.header[column] for column in self.rest], self.name)
        for column, meaning in zip(self.rest, meanings, strict=True):
            for row, [record] in enumerate(self.times.of_row):
                if meaning:
                    yield _Cell(meaning, record, row, column)

    def _long(self, names: int, values: int) -> Iterator[_Cell]:
        """Yield the cells of a column of values, whose heading may name their array."""
        series, codes = key_column(self.table, names)
        heading = self.table.header[values]
        is_array = self.names.is_known(heading) and fold(heading) != "value"
        meanings = self._meanings(list(map(spell, series)), self.name or heading * is_array)
        for row, (code, [record]) in enumerate(zip(codes.tolist(), self.times.of_row, strict=True)):
            if meaning := meanings[code]:
                yield _Cell(meaning, record, row, values)

    def _across(self) -> Iterator[_Cell]:
        if not (name := self.name or self.names.only_choice):
            message = "this table has one series, and does not say which data of the model that is"
            hints = "give it as NAME=FILE", *self.names.advice
            raise InputError.at(self.table.file, message, notes=hints)
        [meaning] = self._meanings(["value"], name)
        assert meaning
        for row, records in enumerate(self.times.of_row):
            for record, column in zip(records, self.rest, strict=True):
                yield _Cell(meaning, record, row, column)

    def _meanings(self, series: list[str], name: str | None) -> list[Column | None]:
        """Return what each series means. With a `name`, several series are that array's entries."""
        table, headings = self.table, series
        if name and not self.names.is_known(name):
            message = f"the model has no data {name}"
            raise InputError.at(table.file, message, notes=self.names.advice)
        if name and len(series) > 1 and name.endswith("]"):
            message = f"{quote(name)} can name one series, and this file has {listing(series)}"
            raise InputError.at(table.file, message)
        if name:
            headings = [name] if len(series) == 1 else [f"{name}[{one}]" for one in series]
        meanings, ignored = list(map(self.names.meaning, headings)), []
        first: dict[object, str] = {}
        for heading, meaning in zip(headings, meanings, strict=True):
            if meaning and meaning.identity in first:
                message = f"the columns {first[meaning.identity]} and {heading} give the same thing"
                raise table.header_error(message, "keep one of them")
            if meaning:
                first[meaning.identity] = heading
                self.records.columns.append(meaning)
            elif not (STAGE_COST in table.header and self.names.is_result(heading)):
                ignored.append(heading)
        if ignored:
            message = f"columns that name no data of the model are ignored: {listing(ignored, 8)}"
            self.records.notes.append(message)
        return meanings

    def _fill(self, cells: Iterator[_Cell]) -> None:
        """Put each cell's value in its record. Several dates of one period are averaged."""
        table, dates, counts = self.table, self.times.dates, Counter[tuple[Record, Column]]()
        rows: dict[object, int] = {}
        for meaning, record, row, column in cells:
            earlier = rows.setdefault((meaning, record if dates is None else dates[row]), row)
            if earlier != row:
                message = f"this row repeats the time of row {table.rows[earlier]}"
                hint = "a column `path` or `year` tells several paths apart"
                raise table.error(row, column, message, hint)
            record.file, record.line = table.file, record.line or int(table.rows[row])
            if (value := table.column(column)[row]) != value:
                continue
            counts[record, meaning] += 1
            mean = record.cells.get(meaning, value)
            if isinstance(value, str) or isinstance(mean, str):
                if str(value).startswith("#"):
                    refuse_sheet_error(table.cells(column), row)
                if value != mean:
                    raise table.error(row, column, "different names cannot be averaged")
                record.cells[meaning] = value
            else:
                change = 0.0 if value == mean else (value - mean) / counts[record, meaning]
                record.cells[meaning] = float(mean + change)
