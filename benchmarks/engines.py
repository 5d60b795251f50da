"""Where the kernel stops paying, and a long run's memory. Prints Markdown tables.

python benchmarks/engines.py [crossover] [endurance]
"""

import resource
import sys
import tempfile
from pathlib import Path

from common import AbsentError, model, table

import smagic
from smagic.benders.sddp.compiled.library import KERNEL

# Synthetic: a ring of buses, each with thermal plants, and every tenth with a reservoir.
GRID = """MODULE size DATA N = 10; SET B = {1..N}, R = {b IN B, b mod 10 = 0}; END MODULE
MODEL MONTH(t, before) use module size; parameter data t; parameter vars before[R];
RANDOM k ~ discrete({1..10});
VARS level[R] <= 300, hydro[R] <= 150, spill[R], burn[B, 3] <= 8, dark[B], sent[B] >= -40 <= 40;
OBJECTIVE minimize cost = sum{b IN B} (900*dark[b] + sum{u IN 1..3} u*(20 + 7*b mod 31)*burn[b,u])
  + (if t < 6 then MONTH(t + 1, level) else 0);
CONSTRAINTS
  FOR {r IN R} level[r] + hydro[r] + spill[r] = before[r] + 60 + 40*sin(k + t + 0.3*r),
  FOR {b IN B} sum{u IN 1..3} burn[b,u] + dark[b] + sent[b] - sent[b mod N + 1]
    + (if b IN R then hydro[b] else 0) = 22 + 4*sin(b + t) + cos(k*b);
END MODEL generate MONTH(1, 100);"""
TRAINING = {"method": "sddp", "stop": "none", "evaluate": 0, "threads": 1}


def crossover() -> None:
    def row(path: Path, buses: int) -> list[object]:
        problem = smagic.load(path, {"N": buses})
        kernel, highs = (
            smagic.solve(problem, engine=engine, iterations=40, **TRAINING).seconds["solve"]
            for engine in ("kernel", "highs")
        )
        return [buses * 12 // 10 + 1, f"{kernel:.2f}", f"{highs:.2f}", f"{highs / kernel:.1f}"]

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "grid.smg").write_text(GRID)
        header = "Rows, states and thetas", "Kernel (s)", "HiGHS (s)", "HiGHS over kernel"
        table(header, (row(path, buses) for buses in (20, 50, 100, 200, 300, 400, 600, 800)))


def endurance() -> None:
    """Ten minutes of brazil. Memory is the peak so far."""
    rows, unit = [], 1e6 if sys.platform == "darwin" else 1e6 / 1024

    def note(line) -> None:
        if line.seconds >= (1, 60, 180, 360, 598, float("inf"))[len(rows)]:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
            counts = line.seconds, line.iteration, line.cuts, line.bound, peak
            rows.append([f"{count:,.0f}" for count in counts])

    options = TRAINING | {"evaluate": 5000, "time_limit": 600}
    result = smagic.solve(smagic.load(model("brazil")), progress=note, **options)
    table(("Seconds", "Iterations", "Cuts", "Bound", "Peak MB"), rows)
    print(f"estimate {result.estimate.mean:,.0f} ± {result.estimate.half_width:,.0f}\n")


if __name__ == "__main__":
    KERNEL.load()
    for experiment in crossover, endurance:
        try:
            if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
                experiment()
        except AbsentError as reason:
            print(f"{experiment.__name__}: skipped, as {reason}", file=sys.stderr)
