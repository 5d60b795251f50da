"""`smagic generate`."""

import re
import time
from collections.abc import Callable
from pathlib import Path

import click

from smagic.api import Problem
from smagic.cli.inputs import problem_command
from smagic.cli.summary import graph_line, problem_json
from smagic.cli.terminal import show, show_json
from smagic.formats import FORMATS
from smagic.wording import counted

_ENDINGS = {"graph": ".out", "extensive": ".mps", "smps": ".smps", "sof": ".sof.json"}


@problem_command(
    click.Option(
        ["-o", "--output"],
        metavar="PATH",
        type=click.Path(path_type=Path, readable=False),
        help="Where to write.  [default: the model's >> folder, or beside the input]",
    ),
    click.Option(
        ["--format"],
        type=click.Choice(FORMATS),
        default="graph",
        show_default=True,
        help="An MPS file for each node and a manifest; the deterministic equivalent as one MPS "
        "file; SMPS; or StochOptFormat.",
    ),
)
def generate(load: Callable[[], Problem], as_json: bool, output: Path | None, format: str) -> None:
    """Write a problem as files that other solvers read."""
    problem = load()
    output = output or _default_output(problem, format)
    start = time.perf_counter()
    files = problem.write(output, format)
    if as_json:
        content = problem_json(problem, write=time.perf_counter() - start)
        show_json(content | {"output": str(files[0]), "files": len(files)})
    else:
        others = f" and {counted(len(files) - 1, 'more file')}" if files[1:] else ""
        show(f"wrote {files[0]}{others}: {graph_line(problem.sizes)}")


def _default_output(problem: Problem, format: str) -> Path:
    if format == "graph" and problem.target:
        return problem.target
    source = problem.source
    if source.name == "graph.json":
        source = source.parent
    if source.name in ("", ".."):
        source = source.resolve()
    stem = re.sub(r"(\.sof|\.problem)?\.\w+(\.gz)?$", "", source.name, flags=re.IGNORECASE)
    output = source.parent / (stem + _ENDINGS[format])
    if output == source:
        raise click.UsageError(f"the output would replace {source} itself; name another with -o")
    return output
