"""`smagic example`."""

import shlex
from pathlib import Path

import click

from smagic.cli.terminal import show, show_json, table
from smagic.examples import copy_example, descriptions


@click.command()
@click.argument("name", required=False)
@click.argument("folder", default=".", type=click.Path(path_type=Path, readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def example(name: str | None, folder: Path, as_json: bool) -> None:
    """List the bundled models, or copy one out.

    The model NAME and its data go to FOLDER, or else to the working folder. No file is overwritten.
    """
    if name is None and as_json:
        show_json({"examples": descriptions()})
    elif name is None:
        show(table(descriptions().items()))
    else:
        files = list(map(str, copy_example(name, folder)))
        if as_json:
            show_json({"model": files[0], "files": files})
        else:
            show("\n".join([*files, "", f"Solve it with: smagic solve {shlex.quote(files[0])}"]))
