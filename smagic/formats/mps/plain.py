"""A file in MPS or LP format, as a program or as a graph of one node."""

from pathlib import Path

from smagic.formats.mps.lp import is_lp, read_lp
from smagic.formats.mps.read import Mps, read_mps
from smagic.formats.source import Reading, Text, split_name
from smagic.graph import Graph, Names, Node


def read_program(text: Text, reading: Reading) -> Mps:
    """Read either format. The content tells them apart, since a `.cor` file may hold both."""
    if is_lp(text) or split_name(text.path, (".lp",)):
        return read_lp(text, reading)
    return read_mps(text, reading)


def read_plain(path: Path, reading: Reading) -> Graph:
    text = reading.text(path)
    mps = read_program(text, reading)
    if not mps.ended:
        raise text.error(text.last_line, f"there is no {mps.last_word}: the file is cut short")
    columns, rows = Names.plain(list(mps.columns.index)), Names.plain(mps.rows.names)
    node = Node(mps.name or "LP", {}, mps.program, 0, columns, rows, maximize=mps.maximize)
    return Graph((node,))
