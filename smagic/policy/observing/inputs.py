"""Turns what a user passes as observations into tables: files, named files, or columns."""

import csv
import io
import os
from collections.abc import Mapping
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from smagic.errors import UsageError
from smagic.graph import spell
from smagic.limits import Limits
from smagic.scenarios.source import HistoryFile, HistoryTable, TableOptions

_IN_MEMORY = Path("observed")  # stands for the file in messages


class NamedTable(NamedTuple):
    table: HistoryTable
    name: str | None = None  # of its only series, or of the array whose entries its series are


def tables_of(observed: Any, limits: Limits, options: TableOptions) -> list[NamedTable]:
    """Read a file, `NAME=FILE`, a list of those, or a mapping from names to files or to columns."""

    def read(file: HistoryFile) -> NamedTable:
        return NamedTable(options.read(file.path, limits), file.name)

    if isinstance(observed, str | os.PathLike):
        observed = [observed]
    if isinstance(observed, list | tuple) and observed and all(map(_is_file, observed)):
        return [read(_named_file(word)) for word in observed]
    if not hasattr(observed, "keys") or not len(observed.keys()):
        raise UsageError("observed is a file, a list of files, or a mapping from names to columns")
    columns = {str(name): observed[name] for name in observed.keys()}  # noqa: SIM118 - a frame
    if all(map(_is_file, columns.values())):
        return [read(HistoryFile(Path(file), name)) for name, file in columns.items()]
    text = _as_text(_index_of(observed) | columns).encode()
    return [NamedTable(options.read(_IN_MEMORY, limits, read=lambda *_: text))]


def _is_file(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _named_file(word: str | os.PathLike[str]) -> HistoryFile:
    return HistoryFile.parse(word) if isinstance(word, str) else HistoryFile(Path(word))


def _index_of(frame: Any) -> dict[str, Any]:
    """Return the levels of a data frame's index that have names, or else its dates."""
    index = getattr(frame, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return {}
    named = {str(name): index.get_level_values(name) for name in index.names if name is not None}
    return named or ({"date": index} if getattr(index.dtype, "kind", "") == "M" else {})


def _as_text(columns: Mapping[str, Any]) -> str:
    """Write columns as CSV, so that one reader serves. A matrix has a row for each path."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    for name, array in arrays.items():
        if array.dtype.kind == "M":
            arrays[name] = array.astype("datetime64[s]")
        elif array.dtype.kind == "U":  # so that a NaN among names stays one
            arrays[name] = np.asarray(columns[name], object)
    shape, *others = {array.shape for array in arrays.values()}
    if others or len(shape) not in (1, 2):
        raise UsageError(
            "the observed columns must be lists of one length, or matrices of one shape"
        )
    if len(shape) == 2:
        path, stage = np.indices(shape) + 1
        arrays = {"path": path, "stage": stage} | arrays
    cells = [list(map(_cell, array.ravel().tolist())) for array in arrays.values()]
    rows = list(zip(*cells, strict=True))
    if not all(map(any, rows)):  # a reader passes over an empty row, unless it has a number
        arrays = {"stage": np.zeros(0)} | arrays
        rows = [(str(number), *row) for number, row in enumerate(rows, 1)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(arrays), *rows])
    return text.getvalue()


def _cell(value: object) -> str:
    if value is None or str(value) in ("nan", "<NA>", "NaT"):
        return ""
    if isinstance(value, date):
        return value.isoformat()
    return spell(float(value)) if isinstance(value, Real) else str(value)
