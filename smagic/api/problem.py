"""Loading a problem, and writing it for other solvers."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from smagic.api.data import ModelData
from smagic.errors import Diagnostic, InputError, UsageError
from smagic.graph import Graph
from smagic.graph.names import family
from smagic.graph.walk import scenarios_log10
from smagic.limits import Limits
from smagic.parallel import mpi
from smagic.policy.display import html_block, html_table
from smagic.policy.record import Record
from smagic.sources import TEXT_NAME, ModelSource
from smagic.wording import abridged, scientific

if TYPE_CHECKING:
    from smagic.expand.compiler import Discretization


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A compiled model link graph, as `load` returns it."""

    source: Path
    warnings: tuple[Diagnostic, ...]
    compile_seconds: float
    target: Path | None  # the folder after `>>` in the model's generate statement
    limits: Limits
    graph: Graph  # the arrays themselves, which may change between releases
    discretization: "Discretization | None" = None  # for the check of a finer grid; internal too
    model: ModelSource | None = None  # the text and data of a .smg model; internal too

    @property
    def nodes(self) -> int:
        """The number of instances."""
        return len(self.graph.nodes)

    @property
    def links(self) -> int:
        """The number of distinct calls."""
        return self.graph.links

    @property
    def scenarios_log10(self) -> float | None:
        """The logarithm of the number of scenarios; None on a cycle."""
        return scenarios_log10(self.graph)

    @property
    def sense(self) -> str:
        return "maximize" if self.graph.root.maximize else "minimize"

    @property
    def sizes(self) -> Record:
        """`graph` of the JSON result."""
        return Record(nodes=self.nodes, links=self.links, scenarios_log10=self.scenarios_log10)

    @cached_property
    def data(self) -> ModelData:
        """The DATA and SET of the model's modules, by name. Other formats have none."""
        if self.model is None:
            return ModelData({})
        from smagic.expand.module_data import module_values

        return ModelData(module_values(self.model, self.limits))

    def write(self, path: str | PathLike[str], format: str = "graph") -> list[Path]:
        """Writes what `smagic generate` does, and returns the files."""
        from smagic import formats

        target = Path(path)
        if target.name == "graph" and (target.parent / "run.json").is_file():
            message = "this is the graph of a saved run, whose cuts fit no other"
            raise InputError.at(target, message, notes=("write somewhere else",))
        return mpi.on_first(lambda: formats.write(self.graph, target, format, self.limits))

    def __repr__(self) -> str:
        return f"<smagic.Problem {str(self.source)!r}: {self.nodes} nodes, {self.links} links>"

    def _repr_html_(self) -> str:
        log10 = self.scenarios_log10
        scenarios = "an infinite horizon" if log10 is None else scientific(log10)
        rows = [
            ("sense", self.sense),
            ("instances", self.nodes),
            ("links", self.links),
            ("scenarios", round(10**log10) if log10 is not None and log10 < 12 else scenarios),
        ]
        return html_block(f"Problem {self.source}", html_table(rows), notes=self.warnings)


def load(
    path: str | PathLike[str],
    data: Mapping[str, object] | None = None,
    *,
    start: Mapping[str, object] | None = None,
    data_dir: str | PathLike[str] | None = None,
    limits: Limits | None = None,
) -> Problem:
    """Compiles a .smg model, or reads a generated folder or a problem in another format.

    `data` replaces scalars or arrays of the model's modules. `start` replaces arguments of the
    root, by the names of its parameters. `data_dir` stands in for the model's folder when data
    files are looked up. Raises InputError, with file, line and cause.
    """
    source, limits = Path(path), limits or Limits()
    data, start = _as_dict(data, "data"), _as_dict(start, "start")
    if isinstance(path, str) and "\n" in path and not os.path.exists(path):
        hint = "smagic.loads takes the text of a model"
        raise InputError.at(None, "load takes the name of a file, and got text", notes=(hint,))
    if source.suffix.lower() == ".smg" and not source.is_dir():
        return _compiled(source, None, data, start, data_dir, limits)
    if data or data_dir is not None:
        raise UsageError(f"data can be replaced in a .smg model only, and {source} is not one")
    from smagic import formats

    began = time.perf_counter()
    graph, warnings = formats.read(source, limits)
    problem = Problem(source, tuple(warnings), time.perf_counter() - began, None, limits, graph)
    if (source / "source").is_dir() and (source / "run.json").is_file():
        from smagic.policy.store import load_model

        problem = replace(problem, model=load_model(source))
    return _started(problem, start)


def loads(
    text: str,
    data: Mapping[str, object] | None = None,
    *,
    start: Mapping[str, object] | None = None,
    data_dir: str | PathLike[str] | None = None,
    limits: Limits | None = None,
) -> Problem:
    """Compiles the text of a model, as `load` would compile a file in the current folder.

    Errors name it `<text>`, and count its lines from the start of the string.
    """
    from smagic.tables.text import check_size

    if not isinstance(text, str):
        raise UsageError(f"loads takes a model as a string, and got {type(text).__name__}")
    if text.lower().endswith(".smg") and "\n" not in text and "!" not in text:
        raise UsageError(f"loads takes the text of a model; for a file, use load({text!r})")
    source, limits = Path(TEXT_NAME), limits or Limits()
    try:
        content = text.encode()
    except UnicodeEncodeError as error:
        line = text.count("\n", 0, error.start) + 1
        raise InputError.at(source, "this line is not valid Unicode", line) from None
    check_size(source, len(content), limits)
    data, start = _as_dict(data, "data"), _as_dict(start, "start")
    return _compiled(source, content, data, start, data_dir, limits)


def _as_dict(given: Mapping[str, object] | None, name: str) -> dict[str, object]:
    if given is not None and not hasattr(given, "items"):
        raise UsageError(f"{name} is a mapping from names to values")
    return {} if given is None else dict(given.items())


def _compiled(
    source: Path,
    text: bytes | None,
    data: Mapping[str, object],
    start: Mapping[str, object],
    data_dir: str | PathLike[str] | None,
    limits: Limits,
) -> Problem:
    """Compile the model in a file, or the text that stands in for that file."""
    from smagic.expand import compile_model

    began, folder = time.perf_counter(), None if data_dir is None else Path(data_dir)
    made = compile_model(source, data=data, start=start, data_dir=folder, limits=limits, text=text)
    seconds, internals = time.perf_counter() - began, (made.graph, made.discretization, made.source)
    problem = Problem(source, tuple(made.warnings), seconds, made.target, limits, *internals)
    problem = _started(problem, {k: x for k, x in start.items() if k not in made.source.start})
    return _noting_unchanged_states(problem) if made.source.start else problem


def _noting_unchanged_states(problem: Problem) -> Problem:
    """Name the states that were not given, though the root was. They were written for another."""
    assert problem.model
    root, given = problem.graph.root, set(map(family, problem.model.start))
    names = dict.fromkeys(map(family, root.state_labels()))
    if not (left := [name for name in names if name not in given]):
        return problem
    message = f"{root.name} starts from the model's own value of {abridged(left, 8)}"
    hint = f"if that has changed too, give it with --start {left[0]}=..."
    note = Diagnostic(message, notes=(hint,), severity="note")
    return replace(problem, warnings=(*problem.warnings, note))


def _started(problem: Problem, state: Mapping[str, object]) -> Problem:
    """Put the given entries in the initial state, and record them with the model's source."""
    if not state:
        return problem
    from smagic.policy.named import initial_values, initial_with

    values, model = initial_values(problem.graph.root, state), problem.model
    model = model and replace(model, start={**model.start, **values})
    graph = replace(problem.graph, initial=initial_with(problem.graph, values))
    return replace(problem, graph=graph, model=model)


def agreed(problem: Problem, caller: str, options: object) -> Graph:
    """The graph of what a user passed as a problem, which all MPI ranks must have alike."""
    if not isinstance(problem, Problem):
        raise UsageError(f"{caller} takes what smagic.load returns, not a {type(problem).__name__}")

    def identity() -> object:
        from smagic.formats import fingerprint

        return fingerprint(problem.graph), options

    mpi.require_same("problems or options", identity)
    return problem.graph
