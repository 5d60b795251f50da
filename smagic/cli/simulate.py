"""`smagic simulate`."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from smagic import api
from smagic.activities import activity
from smagic.cli.abort import abortable
from smagic.cli.inputs import (
    excel_option,
    observing_options,
    other_problem,
    path_option,
    reading_options,
    run_command,
    solver_options,
    start_option,
    tail_option,
)
from smagic.cli.summary import PATH_KINDS, number, without_round_off
from smagic.cli.terminal import grid, show, show_json, table, tell
from smagic.graph.names import family
from smagic.parallel import mpi
from smagic.policy.record import Record
from smagic.wording import counted, percent

if TYPE_CHECKING:
    from smagic.policy.simulation.paths import Paths

LINES_SHOWN, LINES_BESIDE_TABLE = 60, 30
_ONE_QUANTITY = "--select NAME gives a quantity stage by stage, and --json gives all"
_ALL_STAGES = "the table has every stage, and --summary writes all of these figures"
_FIGURES = {"mean": "mean", "q05": "5%", "q25": "25%", "q50": "50%", "q75": "75%", "q95": "95%"}
_MEANINGS = {
    "price.": "price: the rise of the instance's objective for one more unit on the right side",
    "water_value.": "water_value: what one more unit of the outgoing state saves or earns later",
}


@run_command(
    path_option(
        "--history", metavar="TABLE", help="Follow the outcomes and branches that a table gives."
    ),
    tail_option(),
    *observing_options(),
    start_option(),
    path_option("-o", "--output", metavar="TABLE", help="Write every step: .csv or .parquet."),
    path_option(
        "--summary", metavar="TABLE", help="Write the means and quantiles by stage, as .csv."
    ),
    excel_option(),
    *solver_options("engine"),
    *reading_options(),
)
def simulate(run: Path, summary: Path | None, excel: bool, as_json: bool, **rest: Any) -> None:
    """Follow a saved policy, and print its costs, decisions and prices.

    -D, --data-dir and the limits are for the model that --on names.
    """
    from smagic.policy.simulation.export import check_csv

    load, output = other_problem(rest), rest.pop("output")
    if summary:
        check_csv(summary)
    # With no summary to mark, the option is left for the table, which refuses it if it is no CSV.
    rest["excel"] = excel and (not summary or bool(output and output.suffix.lower() == ".csv"))
    policy = mpi.on_all(lambda: api.load_policy(run))
    with abortable(as_json):
        paths = policy.simulate(on=load(), output=output or os.devnull, **rest)
    for note in paths.notes:
        tell(f"note: {note}")
    with activity("summarizing the paths"):
        if summary:
            paths.summary().write(summary, excel=excel)
        if as_json:
            show_json(paths.to_dict() | {"output": output and str(output)})
        else:
            written = bool(output or summary)
            quantities = _quantities(paths, selected=bool(rest["select"]), written=written)
            show(f"{_totals(paths, output, summary)}\n\n{quantities}")


def _totals(paths: "Paths", output: Path | None, summary: Path | None) -> str:
    total = paths.estimate
    rows = [
        ("paths", f"{len(paths):,} ({PATH_KINDS.get(paths.mode, paths.mode)})"),
        ("infeasible", counted(paths.infeasible, "path")),
    ]
    if total.paths:
        spread = f" +/- {number(total.half_width, 4)}" if total.half_width else ""
        facts = [paths.sense, *["95%"] * bool(spread), *["feasible paths"] * bool(paths.infeasible)]
        rows.append(("mean", f"{number(total.mean)}{spread} ({'; '.join(facts)})"))
        rows.append(("tail mean", f"{number(total.tail_mean)} (the worst {percent(total.tail)})"))
        levels = {"min": "min", **dict(list(_FIGURES.items())[1:]), "max": "max"}
        spread = ", ".join(f"{name} {number(total[key], 6)}" for key, name in levels.items())
        rows.append(("quantiles", spread))
    files = ("table", output), ("summary", summary)
    return table(rows + [(title, str(file)) for title, file in files if file])


def _quantities(paths: "Paths", selected: bool, written: bool) -> str:
    """Lay out the quantities: stage by stage if that is short, and otherwise abridged.

    A selection is abridged only beside a table that was `written`, which has the rest.
    """
    names, most = paths.names, LINES_BESIDE_TABLE if written else LINES_SHOWN
    whole = selected and not written
    summary = paths.summary() if whole or len(names) <= most else dict[str, Record]()
    lines, footer = _by_stage(summary), []
    if not whole and not 0 < len(lines) <= most:
        if selected and 0 < 2 * len(summary) <= most:
            count, lines = len(lines), _by_stage(summary, most // len(summary))
            footer.append(f"{count - len(lines):,} more lines are not shown; {_ALL_STAGES}")
        else:
            pooled = paths.overall(_foremost(names, most))
            lines = [_line(name, "all", own) for name, own in pooled.items()]
            left = f"{len(names) - len(lines):,} more are not shown; " * (len(names) > most)
            footer.append(left + (_ALL_STAGES if written else _ONE_QUANTITY))
    meant = [text for p, text in _MEANINGS.items() if any(row[0].startswith(p) for row in lines)]
    if meant:
        footer += [*meant, "these are in the money of their own stage, not discounted to the first"]
    return "\n\n".join(
        [grid([["", "stage", *_FIGURES.values()], *lines]), "\n".join(footer)]
    ).rstrip()


def _by_stage(summary: Mapping[str, Record], most: int | None = None) -> list[list[str]]:
    """Return a line for each quantity and stage, or for `most` evenly spaced stages."""
    lines = []
    for name, own in summary.items():
        count = len(own.stage)
        for row in np.linspace(0, count - 1, min(count, most or count)).round().astype(int):
            lines.append(_line(name, own.stage[row], {key: own[key][row] for key in _FIGURES}))
    return lines


def _line(name: str, stage: object, figures: Mapping[str, float]) -> list[str]:
    shown = without_round_off({key: figures[key] for key in _FIGURES})
    return [name, str(stage), *(number(value, 6) for value in shown.values())]


def _foremost(names: list[str], most: int) -> list[str]:
    """Choose the names to show: small families first, lest a large one crowd them out."""
    sizes = Counter(map(family, names))
    shown = set(sorted(names, key=lambda name: sizes[family(name)])[:most])
    return [name for name in names if name in shown]
