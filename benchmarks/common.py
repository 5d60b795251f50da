"""What the benchmarks share: where the problems are, timing a process, and printing a table."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SMAGIC_SHARED", PROJECT.parent / "shared"))
# Brazil's tables are other people's, so only the shared folder has them.
BENCH = SHARED / "bench" if (SHARED / "bench").is_dir() else PROJECT / "benchmarks" / "bench"
CASES = PROJECT / "tests" / "cases"
SMAGIC = [sys.executable, "-m", "smagic"]


class AbsentError(Exception):
    pass


def model(name: str) -> Path:
    if name == "brazil" and not (BENCH / "brazil").is_dir():
        raise AbsentError("third-party data is absent: bench/brazil")
    return BENCH / f"{name}.smg"


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> dict:
        return json.loads(self.output)


def process(*command: object) -> Process:
    """Runs it with bytecode cached, as an installed package has it."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    words, start = list(map(str, command)), time.perf_counter()
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment, text=True
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(words)}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return Process(time.perf_counter() - start, usage.ru_maxrss / unit, output)


def medians(repeats: int, *measures: Callable[[], Sequence[float]]) -> list[list[float]]:
    """The median of each figure of each measure. The measures take turns, to share any noise."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [
        [statistics.median(figures) for figures in zip(*runs, strict=True)]
        for runs in zip(*rounds, strict=True)
    ]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
