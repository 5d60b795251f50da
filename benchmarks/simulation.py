"""Simulating the 120-stage brazil policy: its time beside the baseline, and its memory.

    python benchmarks/simulation.py [REPEATS]

Each figure is of a whole process on one thread, and is a median. Prints a Markdown table.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from common import BENCH, SMAGIC, AbsentError, medians, model, process, table


def cost(*command: object) -> list[float]:
    done = process(*command)
    return [done.seconds, done.megabytes]


def main(repeats: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run, csv = Path(scratch, "run"), Path(scratch, "paths.csv")
        training = "--iterations", 200, "--stop", "none", "--evaluate", 0
        process(*SMAGIC, "solve", model("brazil"), "-o", run, *training)
        simulate = *SMAGIC, "simulate", run, "--threads", 1, "--paths"
        jobs = {
            "The baseline, 10 iterations": (
                sys.executable,
                BENCH / "baseline.py",
                "brazil",
                120,
                10,
            ),
            "1,000 paths, summary only": (*simulate, 1000),
            "1,000 paths to CSV": (*simulate, 1000, "-o", csv),
            "1,000 paths to Parquet": (*simulate, 1000, "-o", csv.with_suffix(".parquet")),
        }
        figures = medians(repeats, *(partial(cost, *job) for job in jobs.values()))
        rows = [*zip(jobs, figures, strict=True)]
        rows.append(("10,000 paths to CSV, one run", cost(*simulate, 10_000, "-o", csv)))
    table(("Work", "Seconds", "Peak MB"), ([n, f"{s:.1f}", f"{mb:.0f}"] for n, (s, mb) in rows))


if __name__ == "__main__":
    try:
        main(int(sys.argv[1]) if sys.argv[1:] else 3)
    except AbsentError as reason:
        print(f"skipped, as {reason}", file=sys.stderr)
