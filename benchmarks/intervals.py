"""Counts how often claims and intervals hold. Prints Markdown tables.

python benchmarks/intervals.py [--seeds N] [--case NAME] [OPTION=VALUE ...]

One table is for costs that lie in rare outcomes, and one for the control variate of unfinished
cuts. The growing cycle is slow, and runs only if `--case` names it.

The figures depend on the seeds alone. The models, with their exact costs, are those of the tests.
"""

import argparse
import sys
import tempfile
from itertools import product

import numpy as np
from common import PROJECT, table

sys.path.insert(0, str(PROJECT))
from tests.heavy_tails import CASES, SHAPES, Case, judged

EARLY = {"method": "sddp", "engine": "kernel", "stop": "none"}


def row(name: str, case: Case, seeds: int, options: dict) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        results = [case.solve(folder, seed=seed, **options) for seed in range(seeds)]
    counts = np.sum([judged(case, result) for result in results], axis=0)
    return [name, results[0].method, f"{case.optimum:.3f}", *counts.tolist()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--case", choices=list(CASES), action="append")
    parser.add_argument("options", nargs="*", help="options of solve, such as stop=morton")
    given = parser.parse_args()
    pairs = (option.split("=") for option in given.options)
    options = {name: int(value) if value.isdigit() else value for name, value in pairs}
    counts = ["converged", "with a policy beyond the gap", "intervals given", "that cover"]
    header = ["model", "method", "optimum", *counts]
    names = given.case or [name for name in CASES if name != "growing cycle"]
    table(header, (row(name, CASES[name], given.seeds, options) for name in names))
    early = (
        row(f"{name}, {count} iterations", case, given.seeds, EARLY | {"iterations": count})
        for (name, case), count in product(SHAPES.items(), (3, 20))
    )
    if not given.case:
        table(header, early)


if __name__ == "__main__":
    main()
