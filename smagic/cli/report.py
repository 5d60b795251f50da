"""`smagic report`."""

from pathlib import Path
from typing import Any

import click

from smagic import api
from smagic.cli.abort import abortable
from smagic.cli.inputs import (
    initial_state,
    observing_options,
    other_problem,
    path_option,
    reading_options,
    run_command,
)
from smagic.cli.terminal import show, show_json
from smagic.parallel import mpi


def _start(context: click.Context, _: object, given: tuple[str, ...]) -> object:
    """Return the initial state, and put a date, which has no `=`, among the arguments."""
    dates = [text for text in given if "=" not in text]
    if len(dates) > 1:
        raise click.BadParameter(f"give one date, and not {dates[0]} and {dates[1]}")
    if dates and not dates[0].strip()[:1].isdigit():
        raise click.BadParameter(f"write name=value or a date such as 2027-01, not {dates[0]}")
    context.params["start_date"] = dates[0] if dates else None
    return initial_state(None, None, tuple(text for text in given if "=" in text))


@run_command(
    path_option(
        "-o", "--output", metavar="FILE.html", help="Where to write.  [default: RUN/report.html]"
    ),
    click.Option(["--title"], metavar="TEXT", help="The heading.  [default: the model's file]"),
    click.Option(
        ["--start"],
        metavar="DATE|NAME=VALUE",
        multiple=True,
        callback=_start,
        help="When the first stage begins, such as 2027-01; or the initial value of a "
        "`parameter vars` of the root. May be repeated.",
    ),
    click.Option(
        ["--step"],
        metavar="hour|day|week|month|quarter|year",
        help='The length of a stage, for the dates. It may have a count, as in "5 years".',
    ),
    *observing_options(),
    *reading_options(),
)
def report(run: Path, output: Path | None, as_json: bool, **rest: Any) -> None:
    """Write a saved run up as one HTML file that works offline.

    -D, --data-dir and the limits are for the model that --on names.
    """
    load = other_problem(rest)
    policy = mpi.on_all(lambda: api.load_policy(run))
    output = output or (run if run.is_dir() else run.parent) / "report.html"
    with abortable(as_json):
        policy.report(output, on=load(), **rest)
    if as_json:
        show_json({"output": str(output)})
    else:
        show(f"wrote {output}")
