"""A plain MPS file as a graph of one node."""

from pathlib import Path

from smagic.formats.mps.read import read_mps
from smagic.formats.source import Reading
from smagic.graph import Graph, Names, Node


def read_plain(path: Path, reading: Reading) -> Graph:
    text = reading.text(path)
    mps = read_mps(text, reading)
    if not mps.ended:
        raise text.error(text.last_line, "there is no ENDATA: the file is cut short")
    columns, rows = Names.plain(list(mps.columns.index)), Names.plain(mps.rows.names)
    node = Node(mps.name or "LP", {}, mps.program, 0, columns, rows, maximize=mps.maximize)
    return Graph((node,))
