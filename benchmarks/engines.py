"""Where the kernel stops paying, and a long run's memory and costs. Prints Markdown tables.

python benchmarks/engines.py [crossover] [endurance] [ranks]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import AbsentError, model, table

import smagic
from smagic.benders import Options, solve
from smagic.benders.auto import EngineChoice
from smagic.benders.core.backward import BackwardPass
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.benders.core.run import Run
from smagic.benders.sddp.compiled.driver import CompiledPasses
from smagic.benders.sddp.compiled.library import KERNEL
from smagic.parallel.workers import Workers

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


def ranks() -> None:
    """An estimate for brazil at 120 stages, from costs measured at 12 with 2,000 cuts a pool."""
    graph = smagic.load(model("brazil"), {"T": 12}).graph
    cuts = solve(graph, Options(iterations=2000, **TRAINING)).cuts
    policy = PolicyGraph.restored(graph, cuts, EngineChoice("kernel")(0))
    passes = CompiledPasses(policy, BackwardPass(Run(Options(), Workers(1))))
    commit, records = passes.commit, []
    passes.commit = lambda made: records.append(made) or commit(made)
    start = time.perf_counter()
    for passes.run.iteration in range(50):
        passes(uniform_share=0.0)
    path = (time.perf_counter() - start) / 50 * 119 / 11
    made, start = np.concatenate(records), time.perf_counter()
    commit(made)
    taking_in = (time.perf_counter() - start) / len(made)
    sent, kept = made[0].nbytes, 8 * (2 + cuts[0].slopes.shape[1])
    print(f"a path {path:.2f} s; a cut {1e6 * taking_in:.1f} us, {sent} bytes sent, {kept} kept\n")

    def row(count: int) -> list[str]:
        new = 119 * count
        wait = new * (taking_in + sent / 1e9)  # a link of 1 GB/s is assumed
        megabytes = (f"{new * size / 1e6:.1f}" for size in (sent, kept))
        return [f"{count:,}", f"{new:,}", *megabytes, f"{wait:.3f}", f"{path / (path + wait):.0%}"]

    header = "Ranks", "Cuts", "MB received", "MB more memory", "Serial seconds", "Share on paths"
    table(header, map(row, (100, 1000)))


if __name__ == "__main__":
    KERNEL.load()
    for experiment in crossover, endurance, ranks:
        try:
            if experiment.__name__ in (sys.argv[1:] or [experiment.__name__]):
                experiment()
        except AbsentError as reason:
            print(f"{experiment.__name__}: skipped, as {reason}", file=sys.stderr)
