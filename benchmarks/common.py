"""What the benchmarks share: where the problems are, timing a process, and printing a table."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
SHARED = Path(os.environ.get("SMAGIC_SHARED", PROJECT.parent / "shared"))
# Brazil's tables are other people's, so only the shared folder has them.
BENCH = SHARED / "bench" if (SHARED / "bench").is_dir() else PROJECT / "benchmarks" / "bench"
CASES = PROJECT / "tests" / "cases"
MODELS = PROJECT / "models"
SMAGIC = [sys.executable, "-m", "smagic"]


class AbsentError(Exception):
    pass


def model(name: str) -> Path:
    if name.startswith("brazil") and not (BENCH / "brazil").is_dir():
        raise AbsentError("third-party data is absent: bench/brazil")
    return path if (path := BENCH / f"{name}.smg").exists() else MODELS / f"{name}.smg"


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    output: str

    @property
    def json(self) -> dict:
        return json.loads(self.output)


# A child's peak memory starts from its parent's, so a small process launches the one measured.
LAUNCHER = """import os, sys, time
start, quiet = time.perf_counter(), [(os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - start, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)"""


def process(*command: object) -> Process:
    """Runs it with bytecode cached, as an installed package has it."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    words = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    seconds, peak = map(float, done.stderr.split())
    return Process(seconds, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), done.stdout)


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
