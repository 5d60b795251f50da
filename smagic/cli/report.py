"""`smagic report`."""

from pathlib import Path
from typing import Any

from smagic import api
from smagic.cli.abort import abortable
from smagic.cli.inputs import (
    observing_options,
    other_problem,
    path_option,
    reading_options,
    run_command,
)
from smagic.cli.terminal import show, show_json
from smagic.parallel import mpi


@run_command(
    path_option(
        "-o", "--output", metavar="FILE.html", help="Where to write.  [default: RUN/report.html]"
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
