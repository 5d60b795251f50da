"""The argument and options of every command that reads a problem."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import Field, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from smagic import api
from smagic.cli.terminal import tell
from smagic.limits import Limits
from smagic.literals import number_or_text
from smagic.parallel import mpi

_PATH = click.Path(path_type=Path, readable=False)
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
    number = number_or_text(str(value))
    if isinstance(number, str) or not number.is_integer():
        raise click.BadParameter(f"{value} is not a whole number")
    return int(number)


def _definitions(_: object, __: object, given: tuple[str, ...]) -> dict[str, float | str]:
    data = {}
    for definition in given:
        name, equals, value = definition.partition("=")
        if not equals or not name.strip():
            raise click.BadParameter(f"write name=value, not {definition}")
        data[name.strip()] = number_or_text(value.strip())
    return data


def _positive(_: object, __: object, value: int) -> int:
    if value < 1:
        raise click.BadParameter(f"a limit is at least 1, not {value}")
    return value


def path_option(*declarations: str, metavar: str, help: str) -> click.Option:
    return click.Option(declarations, metavar=metavar, type=_PATH, help=help)


def solver_options(*names: str) -> list[click.Option]:
    """Made from the fields of the solver's Options: those named, or else all."""
    from smagic.benders.options import Options

    return [_solver_option(f) for f in fields(Options) if f.name in names or not names]


def _solver_option(field: Field[Any]) -> click.Option:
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


def json_option() -> click.Option:
    return click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object.")


def excel_option() -> click.Option:
    text = "Mark CSV as UTF-8, so that Excel shows its accents."
    return click.Option(["--excel"], is_flag=True, help=text)


def reading_options() -> list[click.Parameter]:
    """How a problem is read. `loader` takes them out of a command's arguments."""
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
        click.Option(
            ["-D", "data"],
            metavar="NAME=VALUE",
            multiple=True,
            callback=_definitions,
            help="Replace a module's data: T=12, fuel[2]=90 or fuel=[20,50,90]. May be repeated.",
        ),
        path_option(
            "--data-dir",
            metavar="FOLDER",
            help="Look data files up here, in place of the model's folder.",
        ),
        json_option(),
        *limits,
    ]


def loader(
    source: Path, arguments: dict[str, Any], start: Mapping[str, float | str] | None = None
) -> Callable[[], api.Problem]:
    """Take the reading options out of a command's arguments, and return what loads the problem."""
    data, data_dir = arguments.pop("data"), arguments.pop("data_dir")
    limits = Limits(**{f.name: arguments.pop(f"max_{f.name}") for f in fields(Limits)})

    def load() -> api.Problem:
        problem = mpi.on_all(
            lambda: api.load(source, data, start=start, data_dir=data_dir, limits=limits)
        )
        for warning in problem.warnings:
            tell(f"{warning}\n")
        return problem

    return load


def problem_command(*options: click.Parameter) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command that takes INPUT. Its function gets `load`, `as_json` and its own options.

    `load()` reads the problem and prints its warnings, so a command can check its options first.
    """

    def decorate(function: Callable[..., Any]) -> click.Command:
        @wraps(function)
        def run(source: Path, **rest: Any) -> Any:
            load = loader(source, rest, rest.pop("start"))
            return function(load, **rest)

        source = click.Argument(["source"], metavar="INPUT", type=_PATH)
        start = start_option(
            "Replace an argument of the root: t=2, level[1]=40, level=[40,5] or level=FILE.csv."
        )
        parameters = [*options, source, start, *reading_options()]
        return click.command(cls=GroupedHelp, params=parameters)(run)

    return decorate


def _paths(_: object, __: object, value: str | None) -> int | str | None:
    return value if value in (None, "all") else whole_number(value or "")


def paths_option() -> click.Option:
    text = "Sample N paths, or list them all.  [default: all of a small tree, else 1000]"
    return click.Option(["--paths"], metavar="N|all", callback=_paths, help=text)


def tail_option() -> click.Option:
    text = "The share of paths in the tail mean.  [default: that of the model's CVaR, or 0.05]"
    return click.Option(["--tail"], type=float, metavar="X", help=text)


def _names(_: object, __: object, given: tuple[str, ...]) -> list[str] | None:
    """Commas part names, except within a name's brackets."""
    names = [name.strip() for text in given for name in re.findall(r"(?:\[[^]]*]|[^,])+", text)]
    return names if given else None


def initial_state(_: object, __: object, given: tuple[str, ...]) -> dict[str, float | str] | None:
    return _definitions(None, None, given) or None


def start_option(
    text: str = "Set the initial state: level=0, level[1]=40, level=[40,5] or level=FILE.csv.",
) -> click.Option:
    """Return the option `--start`, with a sentence that says what it sets."""
    return click.Option(
        ["--start"],
        metavar="NAME=VALUE",
        multiple=True,
        callback=initial_state,
        help=f"{text} May be repeated.",
    )


def table_options(heading: str) -> list[click.Parameter]:
    """Return the options that say how a history or a table of observations is read."""

    def option(*names: str, **settings: Any) -> click.Option:
        return Grouped(*names, heading=heading, **settings)

    return [
        option(
            "--key",
            "keys",
            metavar="COLUMN",
            multiple=True,
            help="The column of dates or years; repeat it for periods, months, days or hours.",
        ),
        option("--sheet", metavar="NAME", help="The sheet of a workbook."),
        option(
            "--missing",
            metavar="MARK",
            multiple=True,
            help="A number or text that stands for no value, such as -999. May be repeated.",
        ),
        option("--decimal", type=click.Choice([".", ","]), help="The decimal mark."),
        option("--dates", type=click.Choice(["dmy", "mdy"]), help="The order of day and month."),
    ]


def observing_options() -> list[click.Parameter]:
    """The options by which `simulate` and `report` leave the problem that was solved."""
    heading = "What happened"
    return [
        Grouped(
            "--observed",
            heading=heading,
            metavar="[NAME=]TABLE",
            multiple=True,
            callback=lambda _, __, given: list(given) or None,
            help="Give the model's RANDOM or DATA any values, stage after stage: a path for each "
            "starting year. May be repeated, with NAME for a file's only series.",
        ),
        Grouped(
            "--roll",
            heading=heading,
            metavar="N",
            type=whole_number,
            help="Make it one path, which starts again at stage 1 every N stages.",
        ),
        Grouped(
            "--period",
            heading=heading,
            metavar="hour|day|week|month",
            help="Average the table's dates into stages of this length.",
        ),
        Grouped(
            "--cycle",
            heading=heading,
            metavar="day|week|year",
            help="Begin a path with each of these, in a table of dates.  [default: year]",
        ),
        *table_options(heading),
        path_option(
            "--on", metavar="INPUT", help="Run on another model or other data with the same states."
        ),
    ]


def other_problem(arguments: dict[str, Any]) -> Callable[[], api.Problem | None]:
    """Take --on and the options for reading it out of a command's arguments."""
    on = arguments.pop("on")
    if not on and (arguments["data"] or arguments["data_dir"]):
        raise click.UsageError("-D and --data-dir change the model that --on names; give one")
    load = loader(on or Path(), arguments, arguments["start"])
    return load if on else lambda: None


def run_command(*options: click.Parameter) -> Callable[[Callable[..., Any]], click.Command]:
    """Makes a command that simulates a saved RUN."""
    parameters = [
        click.Argument(["run"], type=_PATH),
        paths_option(),
        click.Option(
            ["--select"],
            metavar="NAMES",
            multiple=True,
            callback=_names,
            help="Only these: level, level[2], price, price.power, water_value, random, state, "
            "variable, future_cost. Part them by commas, or repeat the option.",
        ),
        click.Option(
            ["--stages"],
            metavar="N",
            type=whole_number,
            help="Show the first N stages only. The cost of a path is always whole.",
        ),
        *options,
        *solver_options("seed", "threads"),
    ]
    return click.command(cls=GroupedHelp, params=parameters)
