"""Reads the entries of a state from a table: a file, or a data frame."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from smagic.errors import Diagnostic, InputError, warn
from smagic.graph import Block, Node
from smagic.limits import Limits
from smagic.literals import number_or_text
from smagic.tables import DataFiles, Selection
from smagic.tables.files import TABLE_SUFFIXES

_SUFFIX = "|".join(map(re.escape, TABLE_SUFFIXES))
_FILE = re.compile(
    rf"(?P<path>.*({_SUFFIX}))(\s+default\s+(?P<default>\S+))?", re.IGNORECASE | re.DOTALL
)
_DEFAULT = 'for a default, write both between quotes: "{name}={path} default 0"'
_OPTIONS = "other options than `default` need the table to be read in the model, as DATA"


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
        return bool(_FILE.fullmatch(str(value)))
    return hasattr(value, "itertuples")


def _values(block: Block, table: Any) -> list[Any]:
    """Read a table as a model would for an array over the block's members."""
    path, files, default = Path(f"<{block.name}>.csv"), DataFiles(Limits()), None
    if hasattr(table, "itertuples"):
        text = table.to_csv(float_format="%.17e").encode()  # 1.234 could be read as 1,234
        files = DataFiles(Limits(), lambda *_: text)
    elif named := _FILE.fullmatch(str(table)):
        path, default = Path(named["path"]), named["default"] and number_or_text(named["default"])
    try:
        values = files.read_array(path, block.name, block.keys, Selection(default=default))
    except InputError as error:
        is_file = not hasattr(table, "itertuples")
        raise InputError(
            *(_advised(d, block.name, path, is_file) for d in error.diagnostics)
        ) from None
    for note in files.notes:
        warn(f"{note.location}: {note.message}")
    return list(values.tolist())


def _advised(fault: Diagnostic, name: str, path: Path, is_file: bool) -> Diagnostic:
    """Add to a reader's error how its advice, which is meant for a model, applies to a state."""
    advice, notes = " ".join(fault.notes), [f"read for the state {name}"]
    if "add `default`" in advice:
        notes.append(_DEFAULT.format(name=name, path=path) if is_file else "a frame has no default")
    elif "after the file's name" in advice or "name it with" in advice:
        notes.append(_OPTIONS)
    return replace(fault, notes=(*fault.notes, *notes))
