"""Counts how often claims and intervals hold where the cost lies in rare outcomes.

python benchmarks/intervals.py [--seeds N] [--case NAME] [OPTION=VALUE ...]

The figures depend on the seeds alone. The models, with their exact costs, are those of the tests.
"""

import argparse
import sys
import tempfile

import numpy as np
from common import PROJECT, table

sys.path.insert(0, str(PROJECT))
from tests.heavy_tails import CASES, judged


def row(name: str, seeds: int, options: dict) -> list[object]:
    case = CASES[name]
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
    rows = (row(name, given.seeds, options) for name in given.case or CASES)
    table(["model", "method", "optimum", *counts], rows)


if __name__ == "__main__":
    main()
