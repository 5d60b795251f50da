"""A fitted chain or tree as a folder of tables, with a module that reads them."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats
from smagic.output import replacing_folder
from smagic.scenarios.history import HistoricalSeries
from smagic.scenarios.markov import Chain
from smagic.scenarios.tree import Tree
from smagic.tables.numbers import is_number
from smagic.tables.words import quote

MANIFEST = "fit.json"

_CHAIN = """\
! A periodic Markov chain, fitted to {source} by `smagic fit markov`.
! In each period, the states run from the smallest total of the series to the largest.
MODULE {name}
DATA n_periods = {periods}, n_states = {states};
SET Periods = {{1..n_periods}}, States = {{1..n_states}},
    Series << "values.csv" column "series";
DATA
  ! From a state of this period to a state of the next. The first period follows the last.
  transition[Periods, States, States] << "transitions.csv" column "transition",
  ! The share of the history that was in each state, and the mean of each series there.
  frequency[Periods, States] << "states.csv" column "frequency",
  value[Periods, States, Series] << "values.csv" column "value";
END MODULE
"""
_TREE = """\
! A scenario tree, fitted to {source} by `smagic fit tree`.
MODULE {name}
DATA n_stages = {stages}, n_nodes = {nodes};
SET Nodes = {{1..n_nodes}}, Series << "values.csv" column "series";
DATA
  stage[Nodes] << "nodes.csv" column "stage",
  parent[Nodes] << "nodes.csv" column "parent",            ! 0 in the first stage
  chance[Nodes] << "nodes.csv" column "chance",            ! given the parent
  probability[Nodes] << "nodes.csv" column "probability",  ! of reaching the node
  value[Nodes, Series] << "values.csv" column "value";
END MODULE
"""


def write_chain(chain: Chain, folder: Path, name: str = "markov") -> Path:
    """Returns the module's file."""
    periods, states, _ = chain.value.shape
    series = chain.history.series
    tables = {
        "transitions.csv": _table("period,from,to,transition", _entries(chain.transition)),
        "states.csv": _table("period,state,frequency", _entries(chain.frequency)),
        "values.csv": _table("period,state,series,value", _entries(chain.value, series)),
    }
    module = _CHAIN.format(source=_source(chain.history), name=name, periods=periods, states=states)
    return _write(folder, name, module, tables)


def write_tree(tree: Tree, folder: Path, name: str = "tree") -> Path:
    """Returns the module's file."""
    count = len(tree.parent)
    nodes = np.column_stack(
        [np.arange(1, count + 1), tree.stage, tree.parent, tree.conditional, tree.probability]
    )
    tables = {
        "nodes.csv": _table("node,stage,parent,chance,probability", nodes.tolist()),
        "values.csv": _table("node,series,value", _entries(tree.value, tree.history.series)),
    }
    source = _source(tree.history)
    module = _TREE.format(source=source, name=name, stages=tree.stage[-1], nodes=count)
    return _write(folder, name, module, tables)


def _write(folder: Path, name: str, module: str, tables: dict[str, bytes]) -> Path:
    if not name.isidentifier():
        raise UsageError(f"{quote(name)} cannot name a module: use letters, digits and _")
    with replacing_folder(folder, MANIFEST, keep_edits=True) as draft:
        for file, content in (tables | {f"{name}.smg": module.encode()}).items():
            draft.write(file, content)
    return folder / f"{name}.smg"


def _source(history: HistoricalSeries) -> str:
    return quote(Path(history.file).name)


def _entries(array: Floats, series: Sequence[str] = ()) -> Iterable[list[float | str]]:
    """Rows of a long table. The last index is a series, if there are any."""
    for place, value in np.ndenumerate(array):
        last = _as_text(series[place[-1]]) if series else place[-1] + 1
        yield [*(i + 1 for i in place[:-1]), last, float(value)]


def _as_text(name: str) -> str:
    """A spreadsheet would run a formula. In single quotes it is text, and we read it the same."""
    return f"'{name}'" if name.startswith(("=", "+", "-", "@")) and not is_number(name) else name


def _table(header: str, rows: Iterable[Sequence[float | str]]) -> bytes:
    text = io.StringIO()
    cells = ([cell if isinstance(cell, str) else f"{cell:.12g}" for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return f"{header}\n{text.getvalue()}".encode()
