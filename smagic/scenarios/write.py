"""A fitted chain, tree or autoregression as a folder of tables, with a module that reads them."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from smagic.errors import UsageError
from smagic.graph import Floats, spell
from smagic.output import csv_start, replacing_folder
from smagic.scenarios.history import HistoricalSeries
from smagic.scenarios.markov import Chain
from smagic.scenarios.par import Par
from smagic.scenarios.tree import Tree
from smagic.tables.numbers import is_number, readings
from smagic.tables.words import listing, quote

MANIFEST = "fit.json"
OBSERVED = "observed.csv"  # the history, under the names that a model gives it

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
_PAR = """\
! A periodic autoregression, fitted to {source} by `smagic fit par`.
! In period p, series s is intercept[p,s], plus slope[p,s,k] times its value k periods earlier
! for each (s,k) in Lags, plus residual[p,d,s] for one equally likely d in Draws[p].
MODULE {name}
DATA n_periods = {periods};
SET Periods = {{1..n_periods}}, Series << "periods.csv" column "series",
    Lags << "coefficients.csv" keys ("series", "lag");
DATA n_draws[Periods] << "draws.csv" column "draws";
SET Draws[p IN Periods] = {{1..n_draws[p]}};
DATA
  mean[Periods, Series] << "periods.csv" column "mean",
  spread[Periods, Series] << "periods.csv" column "spread",
  intercept[Periods, Series] << "periods.csv" column "intercept",
  slope[Periods, Lags] << "coefficients.csv" column "slope",
  ! The same coefficients for values less their mean, and divided by their spread.
  phi[Periods, Lags] << "coefficients.csv" column "phi",
  residual[p IN Periods, Draws[p], Series] << "residuals.csv" column "residual";
END MODULE
"""
_PAR_USAGE = """\
include {file};

MODEL STAGE(t, past)
use module {name};
parameter data t;
parameter vars past[Lags];
DATA p = (t - 1) mod n_periods + 1;
RANDOM draw ~ discrete(Draws[p]);
DATA noise[s IN Series] = residual[p,draw,s],
     ! The first stage's value (k = 1), and those before it.
     known[(s,k) IN Lags] = mean[(p - k) mod n_periods + 1, s];
VARS inflow[Series] free, recent[Lags] free, borrowed[Series];
OBJECTIVE minimize cost = sum{{s IN Series}} 1000*borrowed[s]   ! set 1000 above your highest cost
  + (if t < {horizon} then STAGE(t+1, recent) else 0);
CONSTRAINTS
  FOR {{s IN Series}} arrives{{s}}: inflow[s] = (if t = 1 then known[s,1]
    else intercept[p,s] + sum{{(s,k) IN Lags}} slope[p,s,k]*past[s,k] + noise[s]),
  FOR {{(s,k) IN Lags}} shift{{s,k}}: recent[s,k] = (if k = 1 then inflow[s]
    else if t = 1 then known[s,k] else past[s,k-1]),
  FOR {{s IN Series}} water{{s}}: inflow[s] + borrowed[s] >= 0;   ! your water balance
END MODEL

generate STAGE(1, 0);
"""


def write_chain(chain: Chain, folder: Path, name: str = "markov", excel: bool = False) -> Path:
    """Returns the module's file."""
    periods, states, _ = chain.value.shape
    series = chain.history.series
    tables = {
        "transitions.csv": _table("period,from,to,transition", _entries(chain.transition)),
        "states.csv": _table("period,state,frequency", _entries(chain.frequency)),
        "values.csv": _table("period,state,series,value", _entries(chain.value, series)),
    }
    if chain.history.files:  # a backtest reads one table
        columns = [f"inflow[{_member(one)}]" for one in series]
        tables[OBSERVED] = _observed(chain.history, columns, chain.history.values)
    module = _CHAIN.format(source=_source(chain.history), name=name, periods=periods, states=states)
    return _write(folder, name, module, tables, excel)


def write_tree(tree: Tree, folder: Path, name: str = "tree", excel: bool = False) -> Path:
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
    return _write(folder, name, module, tables, excel)


def write_par(par: Par, folder: Path, name: str = "par", excel: bool = False) -> Path:
    """Write the tables and the module, and return the module's file."""
    process, series = par.process, par.history.series
    members = [_as_text(one) for one in series]
    by_period = np.stack([par.order, process.mean, process.spread, process.intercept], axis=2)
    by_lag = np.stack([process.phi, process.slope], axis=3)
    periods, lags = range(len(by_period)), par.lags
    tables = {
        "periods.csv": _table(
            "period,series,order,mean,spread,intercept",
            ([p + 1, one, *by_period[p, s]] for p in periods for s, one in enumerate(members)),
        ),
        "coefficients.csv": _table(
            "period,series,lag,phi,slope",
            ([p + 1, members[s], k, *by_lag[p, k - 1, s]] for p in periods for s, k in lags),
        ),
        "draws.csv": _table("period,draws", ([p + 1, len(process.noise[p])] for p in periods)),
        "residuals.csv": _table("period,draw,series,residual", _residuals(par)),
        OBSERVED: _observed_noise(par),
    }
    module = _PAR.format(source=_source(par.history), name=name, periods=len(periods))
    return _write(folder, name, module, tables, excel)


def par_usage(module: Path, name: str, periods: int) -> str:
    """Return a model that uses a fitted autoregression, under the names of its OBSERVED table."""
    file = module.as_posix()
    quoted = f"'{file}'" if '"' in file else f'"{file}"'
    return _PAR_USAGE.format(file=quoted, name=name, horizon=max(periods, 3))


def _residuals(par: Par) -> Iterator[list[float | str]]:
    for period, draws in enumerate(par.process.noise):
        for row in _entries(draws * par.process.spread[period], par.history.series):
            yield [period + 1, *row]


def _observed_noise(par: Par) -> bytes:
    """Return the table that makes the model of `par_usage` repeat the history from any year.

    `noise` gives each stage after the first. The first has no earlier stage to take its lags from,
    so every row also has them: as `known`, and as `past` for a solve that starts at a later stage.
    """
    members = [_member(one) for one in par.history.series]
    columns = [f"noise[{member}]" for member in members]
    for name in "known", "past":
        columns += [f"{name}[{members[series]},{lag}]" for series, lag in par.lags]
    series, lags = np.array(par.lags).T
    replayed = map(par.replay, range(len(par.order)))
    values = [
        np.hstack([noise, windows[:, lags - 1, series], windows[:, lags, series]])
        for windows, noise in replayed
    ]
    return _observed(par.history, columns, np.stack(values, axis=1))


def _observed(history: HistoricalSeries, columns: Sequence[str], values: Floats) -> bytes:
    """Return a table of `values`, paths by periods by columns, with a row for each record."""
    labels = history.path_labels
    if history.cycle != "year":  # number the days or the weeks from 1
        labels = tuple(float(label) - float(labels[0]) + 1 for label in labels)
    paths = [_as_text(spell(label)) for label in labels]
    rows = ([paths[path], p + 1, *values[path, p]] for path, p in np.argwhere(history.known))
    return _table(["year" if history.cycle == "year" else "path", "period", *columns], rows)


def _member(name: str) -> str:
    """Spell a series as a model does: a name such as `007` is read as a number."""
    number = readings(name)[0]
    return name if number is None else spell(number)


def _write(folder: Path, name: str, module: str, tables: dict[str, bytes], excel: bool) -> Path:
    if not name.isidentifier():
        raise UsageError(f"{quote(name)} cannot name a module: use letters, digits and _")
    tables = {file: csv_start(excel) + content for file, content in tables.items()}
    with replacing_folder(folder, MANIFEST, keep_edits=True) as draft:
        for file, content in (tables | {f"{name}.smg": module.encode()}).items():
            draft.write(file, content)
    return folder / f"{name}.smg"


def _source(history: HistoricalSeries) -> str:
    return listing([Path(file).name for file in history.files or [history.file]], 4)


def _entries(array: Floats, series: Sequence[str] = ()) -> Iterable[list[float | str]]:
    """Rows of a long table. The last index is a series, if there are any."""
    for place, value in np.ndenumerate(array):
        last = _as_text(series[place[-1]]) if series else place[-1] + 1
        yield [*(i + 1 for i in place[:-1]), last, float(value)]


def _as_text(name: str) -> str:
    """A spreadsheet would run a formula. In single quotes it is text, and we read it the same."""
    return f"'{name}'" if name.startswith(("=", "+", "-", "@")) and not is_number(name) else name


def _table(header: str | Sequence[str], rows: Iterable[Sequence[float | str]]) -> bytes:
    text = io.StringIO()
    cells = ([cell if isinstance(cell, str) else f"{cell:.12g}" for cell in row] for row in rows)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header.split(",") if isinstance(header, str) else header)
    writer.writerows(cells)
    return text.getvalue().encode()
