"""`smagic solve`. Its options are the fields of the solver's Options."""

from collections.abc import Callable
from dataclasses import Field, fields
from functools import partial
from typing import Any

import click

from smagic import api
from smagic.benders.options import Options
from smagic.cli.abort import abortable
from smagic.cli.inputs import Grouped, problem_command, whole_number
from smagic.cli.progress import watching
from smagic.cli.summary import result_text
from smagic.cli.terminal import Exit, report_failure, show, show_json


def _option(field: Field[Any]) -> click.Option:
    flag, facts = field.name.replace("_", "-"), field.metadata
    kind = click.Choice(facts["choices"]) if "choices" in facts else facts["type"]
    return Grouped(
        f"--{flag}/--no-{flag}" if kind is bool else f"--{flag}",
        heading=facts["group"],
        type=whole_number if kind is int else kind,
        metavar={int: "N", float: "X"}.get(facts.get("type", str)),
        default=field.default,
        show_default=field.default is not None,
        help=facts["help"],
    )


@problem_command(*map(_option, fields(Options)))
def solve(load: Callable[[], api.Problem], as_json: bool, **options: Any) -> Exit:
    """Solve a problem, and print the first-stage decisions.

    Ctrl-C ends the run and prints the best so far.
    """
    Options(**options)  # a slip here should not wait for a long compilation
    problem = load()
    last_words = partial(report_failure, Exit.INTERRUPTED, "interrupted", as_json)
    with abortable(last_words), watching() as watch:
        result = api.solve(problem, progress=watch, **options)
    if as_json:
        show_json(result.to_dict())
    else:
        show(result_text(result))
    if result.interrupted:
        return Exit.INTERRUPTED
    return Exit.NO_OPTIMUM if result.status in ("infeasible", "unbounded") else Exit.RESULT
