"""`smagic fit`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from smagic.cli.inputs import whole_number
from smagic.cli.terminal import show, show_json, table, tell
from smagic.limits import Limits
from smagic.scenarios import (
    Chain,
    HistoricalSeries,
    Tree,
    fit_markov,
    fit_tree,
    read_history,
    write_chain,
    write_tree,
)
from smagic.wording import counted

_PATH = click.Path(path_type=Path, readable=False)
_STATISTICS = {
    "mean": ("mean", ".5g"),
    "spread": ("spread", ".5g"),
    "serial_correlation": ("with next period", ".2f"),
    "cross_correlation": ("with other series", ".2f"),
}


@click.group()
def fit() -> None:
    """Fit a Markov chain or a scenario tree to a history.

    HISTORY is a table with the year (or path) and the period in its first two columns, or a date
    in the first, and then a column for each series.
    """


def _list_of(kind: type[float]) -> Callable[[object, object, str | None], list[float] | None]:
    def convert(_: object, __: object, text: str | None) -> list[float] | None:
        try:
            return None if text is None else [kind(part) for part in text.split(",")]
        except ValueError:
            whole = "whole " * (kind is int)
            raise click.BadParameter(f"write {whole}numbers between commas, not {text}") from None

    return convert


def _shared_parameters(name: str) -> list[click.Parameter]:
    def limit(option: str, default: int, text: str) -> click.Option:
        return click.Option([option], type=whole_number, metavar="N", default=default, help=text)

    return [
        click.Argument(["source"], metavar="HISTORY", type=_PATH),
        click.Option(
            ["-o", "--output", "folder"],
            metavar="FOLDER",
            type=_PATH,
            help="Write the tables and their module here. Without it, nothing is written.",
        ),
        click.Option(["--name"], default=name, show_default=True, help="The module's name."),
        click.Option(
            ["--key", "keys"],
            metavar="COLUMN",
            multiple=True,
            help="The column of years or dates; given again, the column of periods.",
        ),
        click.Option(
            ["--column", "columns"],
            metavar="COLUMN",
            multiple=True,
            help="A series to fit. May be repeated. Default: all.",
        ),
        click.Option(["--sheet"], metavar="NAME", help="The sheet of a workbook."),
        click.Option(["--seed"], type=click.IntRange(0), default=0, help="Seed of the clustering."),
        click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."),
        limit("--max-size", Limits.size, "The most values in the history."),
        limit("--max-file-size", Limits.file_size, "The most bytes in its file."),
    ]


def _fitting(
    write: Callable[[Any, Path, str], Path],
) -> Callable[[Callable[..., Chain | Tree]], click.Command]:
    """Makes a command that reads HISTORY, has its function fit it, and writes and reports that."""

    def decorate(function: Callable[..., Chain | Tree]) -> click.Command:
        @wraps(function)
        def run(source: Path, folder: Path | None, name: str, as_json: bool, **rest: Any) -> None:
            limits = Limits(size=rest.pop("max_size"), file_size=rest.pop("max_file_size"))
            reading = {option: rest.pop(option) for option in ("sheet", "keys", "columns")}
            fitted = function(read_history(source, limits, **reading), **rest)
            for note in fitted.notes:
                tell(f"{note}\n")
            summary = fitted.summary()
            summary["module"] = None if folder is None else str(write(fitted, folder, name))
            summary["notes"] = [note.message for note in fitted.notes]
            if as_json:
                show_json(summary)
            else:
                show(_report(summary, name))

        return fit.command(params=_shared_parameters(function.__name__))(run)

    return decorate


@_fitting(write_chain)
@click.option(
    "--quantiles",
    metavar="Q,Q",
    callback=_list_of(float),
    help="Cut each period's total here.  [default: 0.1,0.9]",
)
@click.option("--states", type=int, metavar="N", help="Cluster into N states instead.")
@click.option(
    "--prior",
    type=float,
    default=0.0,
    metavar="N",
    help="Add N transitions from each state, so that unseen ones stay possible.",
)
def markov(history: HistoricalSeries, **options: Any) -> Chain:
    """Fit a periodic Markov chain.

    By default it has three states in each period: the driest tenth of the years by the total of
    the series, the wettest tenth, and the rest.
    """
    return fit_markov(history, **options)


@_fitting(write_tree)
@click.option(
    "--branches",
    metavar="N,N,...",
    default="3",
    show_default=True,
    callback=_list_of(int),
    help="The most branches into each stage. The last number repeats.",
)
@click.option(
    "--tolerance",
    type=float,
    default=0.0,
    help="Branch less where paths lie within this many spreads of their bundle's mean.",
)
def tree(history: HistoricalSeries, **options: Any) -> Tree:
    """Fit a scenario tree, by bundling similar paths.

    Each year of the history is a path, and each period a stage. A column named probability gives
    the paths' weights.
    """
    return fit_tree(history, **options)


def _report(summary: dict[str, Any], name: str) -> str:
    sizes = {key: counted(n, key[:-1]) for key, n in summary.items() if isinstance(n, int)}
    if summary["fit"] == "markov":
        title = "Markov chain of {states} and {periods}, by {method}, from {years}"
    else:
        title = "Tree of {stages}, {nodes} and {scenarios}, from {paths}"
    series, worst = summary["kept"]["series"], summary["kept"]["worst"]
    errors = f"mean {worst['mean']:.1%}, spread {worst['spread']:.1%}"
    if len(series) > 1:
        errors += f", correlation between series {worst['cross_correlation']:.2f}"
    lines = [
        title.format_map(summary | sizes),
        "",
        "Means, spreads and correlations, history -> fitted, averaged over the periods:",
        _statistics(series),
        f"Largest errors in one period: {errors}",
    ]
    if module := summary["module"]:
        usage = f'include "{Path(module).as_posix()}"; and in a model: use module {name};'
        lines += ["", f"Wrote {module}. To use it: {usage}"]
    return "\n".join(lines)


def _statistics(series: dict[str, Any]) -> str:
    columns = []
    for key, (heading, form) in _STATISTICS.items():
        pairs = [kept[key] for kept in series.values()]
        if pairs[0]["history"] is not None:
            cells = [heading, *(f"{p['history']:{form}} -> {p['fitted']:{form}}" for p in pairs)]
            columns.append([cell.ljust(max(map(len, cells))) for cell in cells])
    rows = map("   ".join, zip(*columns, strict=True))
    return table(zip(["series", *series], rows, strict=True), "  ")
