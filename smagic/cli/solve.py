"""`smagic solve`. Its options are the fields of the solver's Options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from smagic import api
from smagic.api.solving import UnsavedError
from smagic.benders.options import Options
from smagic.cli.abort import abortable
from smagic.cli.inputs import path_option, problem_command, solver_options
from smagic.cli.progress import watching
from smagic.cli.summary import result_text
from smagic.cli.terminal import Exit, show, show_json, tell
from smagic.wording import counted

_NO_OPTIMUM = "infeasible", "unbounded"
_RANDOM_ROOT = (
    "The first decisions depend on which of {} is drawn first, so none are shown.\n"
    "For a saved run, `smagic report` lists them, and `smagic simulate --observed` decides on"
    " what you have seen."
)


@problem_command(
    path_option(
        "-o",
        "--output",
        metavar="RUN",
        help="Save the run in this folder, at its end and now and then on the way.",
    ),
    click.Option(["--resume"], is_flag=True, help="Go on from the run that -o names."),
    path_option(
        "--from",
        "start_from",
        metavar="RUN",
        help="Start from a run of an earlier problem, and keep the cuts that still hold.",
    ),
    *solver_options(),
)
def solve(
    load: Callable[[], api.Problem],
    as_json: bool,
    output: Path | None,
    resume: bool,
    start_from: Path | None,
    **rest: Any,
) -> Exit:
    """Solve a problem, and print the first-stage decisions.

    Ctrl-C ends the run, prints the best so far and, with -o, saves it.
    """
    # A slip in the options should not wait for a long compilation.
    gap = Options(**rest).tolerance(exact=False)
    if resume and not output:
        raise click.UsageError("--resume needs the run's folder: give -o RUN")
    if resume and start_from:
        raise click.UsageError("--resume goes on from -o RUN, so it cannot start --from another")
    problem = load()
    try:
        with abortable(as_json), watching() as watch:
            result = api.solve(
                problem, output=output, resume=resume, start_from=start_from, progress=watch, **rest
            )
    except UnsavedError as error:
        (tell if as_json else show)(result_text(error.result, gap))
        raise
    if as_json:
        show_json(result.to_dict())
    else:
        show(result_text(result, gap))
        if (outcomes := problem.graph.root.outcomes) > 1 and result.status not in _NO_OPTIMUM:
            show(f"\n{_RANDOM_ROOT.format(counted(outcomes, 'outcome'))}")
    if result.output:
        tell(f"saved the run in {result.output}")
    if result.interrupted:
        return Exit.INTERRUPTED
    return Exit.NO_OPTIMUM if result.status in _NO_OPTIMUM else Exit.RESULT
