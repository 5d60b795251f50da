"""`smagic compare`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from smagic import api
from smagic.cli.abort import abortable
from smagic.cli.inputs import (
    GroupedHelp,
    observing_options,
    other_problem,
    path_option,
    paths_option,
    reading_options,
    solver_options,
    start_option,
    tail_option,
)
from smagic.cli.summary import DECISIONS_SHOWN, PATH_KINDS, number, without_round_off
from smagic.cli.terminal import grid, show, show_json, table, tell
from smagic.policy.record import Record, plain
from smagic.wording import percent

_QUANTILES = {"q05": "5%", "q50": "50%", "q95": "95%"}


@click.command(
    cls=GroupedHelp,
    params=[
        click.Argument(
            ["runs"],
            metavar="RUN RUN...",
            nargs=-1,
            type=click.Path(path_type=Path, readable=False),
        ),
        paths_option(),
        path_option("--history", metavar="TABLE", help="Follow the outcomes that a table gives."),
        tail_option(),
        *observing_options(),
        start_option(),
        *solver_options("seed", "threads", "engine"),
        *reading_options(),
    ],
)
def compare(runs: Sequence[Path], as_json: bool, **rest: Any) -> None:
    """Set runs side by side: their first stages, and their costs on the same paths.

    Each run is compared with the first. -D, --data-dir and the limits are for the model that --on
    names. Without --on, each run is followed on its own problem.
    """
    if len(runs) < 2:
        raise click.UsageError("give two runs or more")
    load = other_problem(rest)
    with abortable(as_json):
        found = api.compare(runs, on=load(), **rest)
    for note in found.notes:
        tell(f"note: {note}")
    if as_json:
        show_json(plain(found))
    else:
        parts = _first_stages(found.runs), _totals(found), _differences(found)
        show("\n\n".join(filter(None, parts)))


def _first_stages(runs: Sequence[Record]) -> str:
    """Show all of a few decisions; of many, the first on which the runs differ."""
    names = list(dict.fromkeys(name for run in runs for name in run.first_stage))
    stages = [without_round_off(run.first_stage) for run in runs]
    rows = [[f"  {name}", *(number(own.get(name), 8) for own in stages)] for name in names]
    if not rows:
        return ""
    crowded = len(rows) > DECISIONS_SHOWN
    listed = [row for row in rows if not crowded or len(set(row[1:])) > 1]
    text = grid([["first stage", *(run.run for run in runs)], *listed[:DECISIONS_SHOWN]])
    if left := len(rows) - len(listed[:DECISIONS_SHOWN]):
        equal = len(rows) - len(listed)
        which = "all" if equal == left else f"{equal:,} of them"
        text += f"\n  and {left:,} more, {which} equal; --json lists them all"
    return text


def _totals(found: Record) -> str:
    runs = found.runs
    rows = [
        [f"total ({found.sense})", *(run.run for run in runs)],
        ["  mean", *(number(run.estimate.mean, 8) for run in runs)],
    ]
    if found.mode == "sampled":
        rows.append(["  +/- (95%)", *(number(run.estimate.half_width, 4) for run in runs)])
    worst = f"  mean of the worst {percent(runs[0].estimate.tail)}"
    rows.append([worst, *(number(run.estimate.tail_mean, 8) for run in runs)])
    for key, level in _QUANTILES.items():
        rows.append([f"  {level} quantile", *(number(run.estimate[key], 6) for run in runs)])
    if any(run.infeasible for run in runs):
        rows.append(["  infeasible paths", *(f"{run.infeasible:,}" for run in runs)])
    return grid(rows)


def _differences(found: Record) -> str:
    first, *others = found.runs
    rows = [("paths", f"{found.paths:,} ({PATH_KINDS.get(found.mode, found.mode)})")]
    for run in others:
        rows.append((f"{run.run} - {first.run}", _difference(run.difference, found)))
    return table(rows)


def _difference(difference: Record, found: Record) -> str:
    """Word a difference, and say which run it favours if the paths can tell."""
    mean, half_width = difference.mean, difference.half_width
    if mean is None:
        return "not known, since no path is feasible for both"
    if not (difference.better or difference.worse):
        which = "every path" if difference.paths == found.paths else "every feasible path"
        return f"0; the same on {which}"
    text = number(mean, 8)
    if found.mode == "sampled":
        told = abs(mean) > (math.inf if half_width is None else half_width)
        doubt = "" if told else "; these paths do not tell them apart"
        text += f" +/- {number(half_width, 4)} (95%{doubt})"
    shares = f"better on {percent(difference.better)} and worse on {percent(difference.worse)}"
    return f"{text}; {shares} of the paths"
