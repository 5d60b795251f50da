"""A simulation's table, a row for each step, as CSV or Parquet."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np

from smagic.errors import InputError, UsageError
from smagic.graph import Members, spell
from smagic.output import csv_start, is_stream, replacing_file
from smagic.parallel import mpi
from smagic.policy.display import optional
from smagic.policy.quantities import KEYS
from smagic.policy.simulation.simulator import PathBlock, Simulation

VERSION = 1
_HEAD = ",".join(KEYS).encode()
_MARK = b"smagic paths"
_CHUNK = 100_000  # numbers that are Python objects at one time


def cell(value: object) -> str:
    """Write a value, quoted where CSV needs it. Apostrophes keep spreadsheets from running text."""
    text = "" if value is None else spell(value)
    if isinstance(value, str) and text.lstrip(" ")[:1] in tuple("=+-@\t\r"):
        text = f"'{text}'"
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;"\t\r\n') else text


def check_csv(path: Path) -> None:
    """Refuse a name that would hide that the file is CSV."""
    if path.suffix.lower() != ".csv" and not is_stream(path):
        raise UsageError(f"the name of this table ends in .csv, and {path} does not")


def write_csv(path: Path, rows: Sequence[Sequence[object]], keys: int, excel: bool) -> None:
    """Write a table whole or not at all. It replaces only one with the same `keys` headings."""
    check_csv(path)
    with replacing_file(path, ",".join(map(cell, rows[0][:keys])).encode()) as stream:
        stream.write(csv_start(excel))
        stream.writelines(",".join(map(cell, row)).encode() + b"\n" for row in rows)


def columns_of(simulation: Simulation, block: PathBlock) -> dict[str, Members]:
    """Return the table of a block. Path labels stay whole numbers if all of them are."""
    labels = simulation.given_labels
    if all(spell(label).isdecimal() and not isinstance(label, str) for label in labels):
        paths = np.array(simulation.labels(block)).astype(np.int64)
    else:
        paths = np.array(list(map(spell, simulation.labels(block))), object)
    nodes, which = np.unique(block.node, return_inverse=True)
    names = np.array([simulation.nodes[node].name for node in nodes.tolist()], object)
    keys = paths[block.path], block.stage, names[which], block.probability[block.path]
    columns: dict[str, Members] = dict(
        zip(KEYS, (*keys, block.weight, block.feasible), strict=True)
    )
    for quantity, values in zip(simulation.selection.quantities, block.values.T, strict=True):
        decoded = quantity.decoded(values)
        if quantity.members:
            decoded = np.array([m if m is None else spell(m) for m in decoded.tolist()], object)
        columns[quantity.name] = decoded
    return columns


class _Csv:
    """Writes blocks as CSV."""

    mark: bytes | None = _HEAD  # an existing file is replaced only if this is near its start

    def __init__(self, simulation: Simulation, path: Path) -> None:
        self.simulation, selection = simulation, simulation.selection
        self._instances = [cell(node.name) for node in simulation.nodes]
        textual = selection.quantities[: selection.textual]
        self._members = [np.array([*map(cell, q.members), ""], object) for q in textual]

    @contextmanager
    def writer(self, stream: BinaryIO) -> Iterator[Callable[[Any], object]]:
        stream.write(
            ",".join(map(cell, [*KEYS, *self.simulation.selection.names])).encode() + b"\n"
        )
        yield stream.writelines

    def encode(self, block: PathBlock) -> list[bytes]:
        labels = zip(self.simulation.labels(block), block.probability.tolist(), strict=True)
        paths = [(cell(label), spell(probability)) for label, probability in labels]
        keys = block.path, block.stage, block.node, block.weight, block.feasible
        heads = [
            f"{paths[path][0]},{stage},{self._instances[node]},{paths[path][1]},{spell(weight)},{ok:d},"
            for path, stage, node, weight, ok in zip(*(key.tolist() for key in keys), strict=True)
        ]
        for members, codes in zip(self._members, block.values.T, strict=False):
            texts = members[np.nan_to_num(codes, nan=-1).astype(np.int64)]
            heads = [f"{head}{text}," for head, text in zip(heads, texts, strict=True)]
        numbers = block.values[:, len(self._members) :]
        step, chunks = max(1, _CHUNK // numbers.shape[1]), []
        for first in range(0, len(heads), step):
            rows = zip(heads[first:], _lines(numbers[first : first + step]), strict=False)
            chunks.append(b"".join([b"%b%b\n" % (head.encode(), line) for head, line in rows]))
        return chunks


def _lines(numbers: Members) -> list[bytes]:
    """Write each row of numbers, by JSON's encoder, which is several times faster than `repr`."""
    rows = numbers.tolist()
    for row, column in zip(*np.nonzero(np.isinf(numbers)), strict=True):
        rows[row][column] = msgspec.Raw(repr(rows[row][column]))
    text = msgspec.json.encode(rows)[2:-2].replace(b".0,", b",")
    lines = text.split(b"],[")
    for row in np.flatnonzero(np.isnan(numbers).any(axis=1)).tolist():
        lines[row] = lines[row].replace(b"null", b"")
    return [line.removesuffix(b".0") for line in lines]


class _Parquet:
    """Writes blocks as Parquet, with a mark by which our own files are known."""

    mark: bytes | None = None

    def __init__(self, simulation: Simulation, path: Path) -> None:
        self.simulation = simulation
        self._arrow = optional("pyarrow", "parquet", "a Parquet table")
        self._parquet = import_module("pyarrow.parquet")
        if path.is_file():
            with suppress(OSError, ValueError):
                if _MARK in (self._parquet.read_schema(path).metadata or ()):
                    return
            self.mark = _MARK  # no file begins with this, so another's file is never replaced

    @contextmanager
    def writer(self, stream: BinaryIO) -> Iterator[Callable[[Any], object]]:
        with ExitStack() as stack:
            opened: list[Any] = []

            def write(table: Any) -> None:
                if not opened:
                    writer = self._parquet.ParquetWriter(stream, table.schema)
                    opened.append(stack.enter_context(writer))
                opened[0].write_table(table)

            yield write

    def encode(self, block: PathBlock) -> Any:
        arrow = self._arrow
        columns = {
            name: arrow.array(
                column, arrow.string() if column.dtype == object else None, from_pandas=True
            )
            for name, column in columns_of(self.simulation, block).items()
        }
        return arrow.table(columns, metadata={_MARK: str(VERSION)})


def table_format(path: Path) -> type[_Csv | _Parquet]:
    kinds: dict[str, type[_Csv | _Parquet]] = {".csv": _Csv, ".parquet": _Parquet}
    if path.suffix.lower() not in kinds and not is_stream(path):
        raise UsageError(f"a table's name ends in .csv or .parquet, and {path} does not")
    return kinds.get(path.suffix.lower(), _Csv)


def check_excel(path: str | PathLike[str] | None) -> None:
    """Refuse the option for Excel unless a CSV table is to be written."""
    if path in (None, os.devnull) or Path(path or "").suffix.lower() == ".parquet":
        raise UsageError("--excel is for a .csv table: name one with -o, or with output=")


def written(
    simulation: Simulation, path: Path, excel: bool = False
) -> Generator[PathBlock, None, None]:
    """Yield the blocks as they go into a file, which appears once the last one has been taken."""
    table = mpi.on_all(lambda: table_format(path)(simulation, path))
    with ExitStack() as stack:
        writers = []

        def begin() -> None:
            stream = stack.enter_context(replacing_file(path, table.mark))
            stream.write(csv_start(excel))
            writers.append(stack.enter_context(table.writer(stream)))

        def write(part: Any) -> None:
            try:
                writers[0](part)
            except OSError as error:
                raise InputError.at(path, f"cannot write here: {error.strerror or error}") from None

        mpi.on_first(begin)
        for block, part in simulation.blocks(lambda block: (block, table.encode(block))):
            mpi.on_first(partial(write, part))
            del part  # it need not wait while the next blocks are made
            yield block
        mpi.on_first(stack.close)
