#!/usr/bin/env python3
"""Simulating the 120-stage brazil policy: its time beside the baseline, and its memory.

Usage: simulation.py [--iterations N] [--repeats N] [--threads N]
Each figure is of a whole process, and is the median of the repeats. The brazil data are read from
the folder that SMAGIC_SHARED names, or else from ../shared. Prints one JSON object.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SHARED = Path(os.environ.get("SMAGIC_SHARED", Path(__file__).resolve().parents[2] / "shared"))
SMAGIC = (sys.executable, "-m", "smagic")


def measured(*command: object) -> dict[str, float]:
    began = time.perf_counter()
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen(list(map(str, command)), stdout=errors, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            errors.seek(0)
            sys.exit(errors.read().decode())
    return {
        "seconds": time.perf_counter() - began,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_megabytes": usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
    }


def medians(runs: list[dict[str, float]]) -> dict[str, float]:
    return {name: round(statistics.median(run[name] for run in runs), 2) for name in runs[0]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=200, help="of training")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    given = parser.parse_args()
    model = SHARED / "bench" / "brazil.smg"
    if not model.exists():
        sys.exit(f"skipped: third-party data is absent: {model}")
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch, "run")
        training = "--iterations", given.iterations, "--stop", "none", "--evaluate", 0
        measured(*SMAGIC, "solve", model, "-o", run, *training)
        simulate = *SMAGIC, "simulate", run, "--threads", given.threads, "--paths"
        to_csv, to_parquet = (("-o", Path(scratch, f"paths.{end}")) for end in ("csv", "parquet"))
        baseline = sys.executable, SHARED / "bench" / "baseline.py", "brazil", 120, 10
        jobs = {
            "baseline, 10 iterations": baseline,
            "1,000 paths, summary only": (*simulate, 1000),
            "1,000 paths, CSV": (*simulate, 1000, *to_csv),
            "1,000 paths, Parquet": (*simulate, 1000, *to_parquet),
        }
        rounds = [[measured(*job) for job in jobs.values()] for _ in range(given.repeats)]
        figures = dict(zip(jobs, map(medians, zip(*rounds, strict=True)), strict=True))
        figures["10,000 paths, CSV"] = medians([measured(*simulate, 10_000, *to_csv)])
    print(json.dumps(figures, indent=1))


if __name__ == "__main__":
    main()
