"""The argument and options of every command that reads a problem."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from smagic import api
from smagic.cli.terminal import tell
from smagic.limits import Limits

_LIMIT_HELP = {
    "instances": "Instances of models.",
    "nonzeros": "Matrix entries in all.",
    "size": "Members of a set, entries of an array, joint outcomes.",
    "nesting": "Depth of brackets and statements.",
    "file_size": "Bytes of a file, after unpacking.",
}


class Grouped(click.Option):
    """An option that --help lists under a heading."""

    def __init__(self, *declarations: str, heading: str, **settings: Any) -> None:
        super().__init__(declarations, **settings)
        self.heading = heading


class GroupedHelp(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading[0].upper() + heading[1:]):
                formatter.write_dl(records, col_max=24)


def whole_number(value: str | int) -> int:
    """It may also be written as 1e6."""
    with suppress(ValueError):
        return int(value)
    number = _number_or_text(str(value))
    if isinstance(number, str) or not number.is_integer():
        raise click.BadParameter(f"{value} is not a whole number")
    return int(number)


def _number_or_text(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
        return text[1:-1] if quoted else text
    # Python also reads `nan` and `2024_01` as numbers, which a modeller means as names.
    return text if math.isnan(number) or "_" in text else number


def _definitions(_: object, __: object, given: tuple[str, ...]) -> dict[str, float | str]:
    data = {}
    for definition in given:
        name, equals, value = definition.partition("=")
        if not equals or not name.strip():
            raise click.BadParameter(f"write name=value, not {definition}")
        data[name.strip()] = _number_or_text(value.strip())
    return data


def _positive(_: object, __: object, value: int) -> int:
    if value < 1:
        raise click.BadParameter(f"a limit is at least 1, not {value}")
    return value


def _input_parameters() -> list[click.Parameter]:
    limits = [
        Grouped(
            f"--max-{limit.name.replace('_', '-')}",
            heading="Limits on the input",
            type=whole_number,
            metavar="N",
            default=limit.default,
            show_default=True,
            callback=_positive,
            help=_LIMIT_HELP.get(limit.name),
        )
        for limit in fields(Limits)
    ]
    return [
        click.Argument(
            ["source"], metavar="INPUT", type=click.Path(path_type=Path, readable=False)
        ),
        click.Option(
            ["-D", "data"],
            metavar="NAME=VALUE",
            multiple=True,
            callback=_definitions,
            help="Replace a scalar of a module. May be repeated.",
        ),
        click.Option(
            ["--data-dir"],
            metavar="FOLDER",
            type=click.Path(path_type=Path, readable=False),
            help="Look data files up here, in place of the model's folder.",
        ),
        click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object."),
        *limits,
    ]


def problem_command(*options: click.Parameter) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command that takes INPUT. Its function gets `load`, `as_json` and its own options.

    `load()` reads the problem and prints its warnings, so a command can check its options first.
    """

    def decorate(function: Callable[..., Any]) -> click.Command:
        @wraps(function)
        def run(source: Path, data: dict[str, object], data_dir: Path | None, **rest: Any) -> Any:
            limits = Limits(**{f.name: rest.pop(f"max_{f.name}") for f in fields(Limits)})

            def load() -> api.Problem:
                problem = api.load(source, data, data_dir=data_dir, limits=limits)
                for warning in problem.warnings:
                    tell(f"{warning}\n")
                return problem

            return function(load, **rest)

        return click.command(cls=GroupedHelp, params=[*options, *_input_parameters()])(run)

    return decorate
