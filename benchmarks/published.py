"""Solves the published problems, and prints a Markdown table.

    python benchmarks/published.py [FOLDER] [--only WORD ...] [--time-limit SECONDS]

FOLDER holds `expected.tsv` and the problems, which are other people's and are not in the project.
The exit status is 1 if an optimum is missed or a method fails.
"""

import argparse
import csv
import sys
import time
from pathlib import Path

import highspy
import numpy as np
from common import SHARED

import smagic
from smagic.graph import Graph
from smagic.graph.unfold import deterministic_equivalent, extensive_size

LARGEST = 5_000_000  # nonzeros of a deterministic equivalent that HiGHS is given
HEADER = (
    *("Problem", "Stages", "Scenarios", "Rows x columns", "Our optimum", "Published"),
    *("`auto` chose", "`auto` (s)", "`nested` (s)", "HiGHS (s)"),
)


def by_highs(graph: Graph, time_limit: float) -> tuple[float | None, float]:
    """The deterministic equivalent's optimum, and the seconds that HiGHS alone took."""
    whole = deterministic_equivalent(graph)
    program, matrix = whole.program, whole.program.matrix
    # A rare scenario's costs would otherwise fall below the dual tolerance.
    scale = min(1e6, 1 / min(copies.weight.min() for copies in whole.copies))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", time_limit)
    highs.passModel(
        *(*matrix.shape[::-1], len(matrix.value), 1, 1, 0.0, scale * program.cost),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.start, matrix.row, matrix.value, program.integer.astype(np.int32)),
    )
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None, seconds
    return graph.root.sign * (highs.getObjectiveValue() / scale + program.offset), seconds


class Problem:
    def __init__(self, folder: Path, row: dict[str, str], time_limit: float) -> None:
        self.row, self.time_limit, self.passed = row, time_limit, True
        self.loaded = smagic.load(folder / row["file"])
        self.graph = self.loaded.graph

    def cells(self) -> list[str]:
        row, size = self.row, extensive_size(self.graph)
        value, method, auto = self.solved("auto")
        exact = row["objective"] and row["integer"] == "n"
        nested = self.solved("nested")[2] if exact else "-"
        highs = "too large"
        if size.nonzeros <= LARGEST:
            optimum, seconds = by_highs(self.graph, self.time_limit)
            highs = f"{seconds:.2f}" + ("" if self.matches(optimum) else " (not reached)")
        shape = " x ".join(f"{n:,}" if n < 1e9 else f"{n:.1e}" for n in (size.rows, size.columns))
        name = Path(row["file"]).name.partition(".")[0] + f" ({Path(row['file']).parent})"
        sizes = [name, row["stages"], row["scenarios"], shape]
        return [*sizes, value, row["published"] or "-", method, auto, nested, highs]

    def matches(self, value: float | None) -> bool:
        if value is None or not self.row["objective"]:
            return value is not None
        expected = float(self.row["objective"])
        tolerance = 1e-4 if self.row["integer"] == "y" else 1e-6
        return abs(value - expected) <= tolerance * max(1.0, abs(expected))

    def solved(self, method: str) -> tuple[str, str, str]:
        """The value, the method used and the seconds, as text."""
        start = time.perf_counter()
        try:
            result = smagic.solve(self.loaded, method=method, time_limit=self.time_limit)
        except smagic.SmagicError as error:
            print(f"{self.row['file']}, {method}: {error}", file=sys.stderr)
            self.passed = False
            return "-", "-", "failed"
        seconds = f"{time.perf_counter() - start:.2f}"
        if self.row["objective"] and not self.matches(result.objective):
            self.passed = False
            seconds += " (missed)"
        value = "-" if result.objective is None else f"{result.objective:.10g}"
        if result.status != "optimal":
            bound = "" if result.bound is None else f", bound {result.bound:.7g}"
            gap = "" if result.gap is None else f", gap {result.gap:.2%}"
            value += f" ({result.status}{bound}{gap})"
        return value, str(result.method), seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", nargs="?", type=Path, default=SHARED / "public")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the files' names")
    parser.add_argument("--time-limit", type=float, default=120.0, help="for each solve")
    options = parser.parse_args()
    if not (table := options.folder / "expected.tsv").exists():
        print(f"skipped: third-party data is absent: {table}", file=sys.stderr)
        return 0
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    print(f"| {' | '.join(HEADER)} |\n|{'---|' * len(HEADER)}")
    passed = True
    for row in rows:
        if any(word in row["file"] for word in options.only):
            problem = Problem(options.folder, row, options.time_limit)
            print(f"| {' | '.join(problem.cells())} |", flush=True)
            passed &= problem.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
