"""Reads the entries of a state from a table: a file, or a data frame."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from smagic.errors import InputError, warn
from smagic.graph import Block, Node
from smagic.limits import Limits
from smagic.tables import DataFiles, Selection

_TABLES = (".csv", ".tsv", ".xlsx")
_OPTIONS = "a table takes options only in a model: read it there as DATA, and pass that on"


def with_tables_read(node: Node, given: Mapping[str, Any]) -> dict[str, Any]:
    """Replace each table that is given for a family of the incoming state by its values."""
    blocks = zip(node.columns.blocks, node.columns.starts, strict=False)
    families = {block.name: block for block, first in blocks if first < node.parameters}
    return {
        name: _values(families[name], value) if name in families and _is_table(value) else value
        for name, value in given.items()
    }


def _is_table(value: object) -> bool:
    if isinstance(value, str | os.PathLike):
        return Path(value).suffix.lower() in _TABLES
    return hasattr(value, "itertuples")


def _values(block: Block, table: Any) -> list[Any]:
    """Read a table as a model would for an array over the block's members."""
    if hasattr(table, "itertuples"):
        text = table.to_csv(float_format="%.17e").encode()  # 1.234 could be read as 1,234
        path, files = Path(f"<{block.name}>.csv"), DataFiles(Limits(), lambda *_: text)
    else:
        path, files = Path(table), DataFiles(Limits())
    try:
        values = files.read_array(path, block.name, block.keys, Selection())
    except InputError as error:
        is_advised = "after the file's name" in str(error) or "name it with" in str(error)
        notes = (f"read for the state {block.name}", *[_OPTIONS] * is_advised)
        raise InputError(
            *(replace(d, notes=(*d.notes, *notes)) for d in error.diagnostics)
        ) from None
    for note in files.notes:
        warn(f"{note.location}: {note.message}")
    return list(values.tolist())
