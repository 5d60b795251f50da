"""Loading a problem, and writing it for other solvers."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from smagic.errors import Diagnostic, InputError, UsageError
from smagic.graph import Graph
from smagic.graph.walk import scenarios_log10
from smagic.limits import Limits
from smagic.parallel import mpi
from smagic.policy.record import Record
from smagic.sources import ModelSource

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


def load(
    path: str | PathLike[str],
    data: Mapping[str, object] | None = None,
    *,
    data_dir: str | PathLike[str] | None = None,
    limits: Limits | None = None,
) -> Problem:
    """Compiles a .smg model, or reads a generated folder or a problem in another format.

    `data` replaces scalars or arrays of the model's modules. `data_dir` stands in for the model's
    folder when data files are looked up. Raises InputError, with file, line and cause.
    """
    source, limits = Path(path), limits or Limits()
    if data is not None:
        if not hasattr(data, "items"):
            raise UsageError("data is a mapping from names to values")
        data = dict(data.items())
    if source.suffix.lower() == ".smg" and not source.is_dir():
        from smagic.expand import compile_model

        start, folder = time.perf_counter(), None if data_dir is None else Path(data_dir)
        compiled = compile_model(source, data=data, data_dir=folder, limits=limits)
        graph, warnings, target = compiled.graph, compiled.warnings, compiled.target
        discretization, model = compiled.discretization, compiled.source
    elif data or data_dir is not None:
        raise UsageError(f"data can be replaced in a .smg model only, and {source} is not one")
    else:
        from smagic import formats

        start = time.perf_counter()
        target = discretization = model = None
        graph, warnings = formats.read(source, limits)
    seconds = time.perf_counter() - start
    return Problem(source, tuple(warnings), seconds, target, limits, graph, discretization, model)


def agreed(problem: Problem, caller: str, options: object) -> Graph:
    """The graph of what a user passed as a problem, which all MPI ranks must have alike."""
    if not isinstance(problem, Problem):
        raise UsageError(f"{caller} takes what smagic.load returns, not a {type(problem).__name__}")

    def identity() -> object:
        from smagic.formats import fingerprint

        return fingerprint(problem.graph), options

    mpi.require_same("problems or options", identity)
    return problem.graph
