"""The Python interface: load a problem, write it, solve it."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smagic.errors import Diagnostic, UsageError
from smagic.graph import Graph
from smagic.graph.walk import scenarios_log10
from smagic.limits import Limits

if TYPE_CHECKING:
    from smagic.benders import Solution
    from smagic.benders.options import Options
    from smagic.benders.result import Progress, Status


class Record(dict[str, Any]):
    """An object of the JSON result. `record["mean"]` is also `record.mean`."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A compiled model link graph, as `load` returns it."""

    source: Path
    warnings: tuple[Diagnostic, ...]
    compile_seconds: float
    target: Path | None  # the folder after `>>` in the model's generate statement
    limits: Limits
    graph: Graph  # the arrays themselves, which may change between releases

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

        return formats.write(self.graph, Path(path), format, self.limits)

    def __repr__(self) -> str:
        return f"<smagic.Problem {str(self.source)!r}: {self.nodes} nodes, {self.links} links>"


@dataclass(frozen=True)
class Result:
    """The fields of `smagic solve --json`, in the model's own sense, and the iteration log."""

    status: "Status"
    reason: str
    method: str
    sense: str
    objective: float | None
    bound: float | None
    gap: float | None
    estimate: Record | None  # mean, half_width, paths
    interval: tuple[float, float] | None
    first_stage: dict[str, float] | None
    iterations: int
    lp_solves: int
    graph: Record  # nodes, links, scenarios_log10
    seconds: Record  # compile, solve, evaluate
    explanation: str | None
    choice: str
    engine: str
    interrupted: bool = field(repr=False)
    log: "tuple[Progress, ...]" = field(repr=False)
    _solution: "Solution" = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The JSON object. A number that is not finite is None."""
        return {f.name: _plain(getattr(self, f.name)) for f in fields(self) if f.repr}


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
    if source.suffix.lower() == ".smg" and not source.is_dir():
        from smagic.expand import compile_model

        start, folder = time.perf_counter(), None if data_dir is None else Path(data_dir)
        compiled = compile_model(source, data=data, data_dir=folder, limits=limits)
        graph, warnings, target = compiled.graph, compiled.warnings, compiled.target
    elif data or data_dir is not None:
        raise UsageError(f"data can be replaced in a .smg model only, and {source} is not one")
    else:
        from smagic import formats

        start, target = time.perf_counter(), None
        graph, warnings = formats.read(source, limits)
    return Problem(source, tuple(warnings), time.perf_counter() - start, target, limits, graph)


def solve(
    graph: Problem, *, progress: "Callable[[Progress], None] | None" = None, **options: Any
) -> Result:
    """Solves a problem. The keywords are the options of `smagic solve`: `time_limit=60`.

    `progress` is called with each line of the iteration log. In the main thread, Ctrl-C or SIGTERM
    ends the run with the best so far and `interrupted` set; a second one raises KeyboardInterrupt.
    """
    from smagic import benders

    if not isinstance(graph, Problem):
        raise UsageError(f"solve takes what smagic.load returns, not a {type(graph).__name__}")
    chosen = _options(options)
    with _stop_on_signal() as stop:
        solution = benders.solve(graph.graph, chosen, progress, stop)
    report = solution.report
    values = {f.name: getattr(report, f.name) for f in fields(Result) if hasattr(report, f.name)}
    values["estimate"] = report.estimate and Record(asdict(report.estimate))
    values["seconds"] = Record(compile=graph.compile_seconds, solve=0.0, evaluate=0.0)
    values["seconds"].update(report.seconds)
    return Result(**values, graph=graph.sizes, _solution=solution)


def _options(given: Mapping[str, Any]) -> "Options":
    from smagic.benders.options import Options

    known = [option.name for option in fields(Options)]
    for name in given:
        if name not in known:
            near = get_close_matches(name, known, 1)
            advice = f"did you mean {near[0]}?" if near else f"they are {', '.join(known)}"
            raise UsageError(f"{name} is not an option of solve; {advice}")
    return Options(**given)


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    stop = threading.Event()

    def handle(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    earlier = {}
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            # None is a handler that was set outside Python, which could not be put back.
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                earlier[number] = signal.signal(number, handle)
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # -0.0 becomes 0.0
    return value.item() if hasattr(value, "item") else value
