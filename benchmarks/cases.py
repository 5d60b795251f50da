"""Solves every row of the table of cases in every way, also those too slow for the tests.

python benchmarks/cases.py        exits 1 if an answer is missed
"""

import csv
import sys

from common import CASES, MODELS, AbsentError, model, table

import smagic

WAYS = {
    "extensive": {"method": "extensive"},
    "nested, highs": {"method": "nested", "engine": "highs"},
    "nested, kernel": {"method": "nested", "engine": "kernel"},
    "sddp": {"method": "sddp", "stop": "none", "iterations": 1500, "evaluate": 0},
}
# Sampling alone serves a cycle, and cuts leave a gap where there are integers below the root.
ONLY = {"forever.smg": ["sddp"], "aircon.smg": ["extensive"]}


def cell(problem: smagic.Problem, row: dict[str, str], way: str) -> str:
    if way not in ONLY.get(row["model"], WAYS):
        return "-"
    options = WAYS[way] | ({"iterations": 1} if way == "sddp" and problem.nodes == 1 else {})
    result = smagic.solve(problem, **options)
    if row["objective"]:
        expected = float(row["objective"])
        right = result.bound is not None and abs(result.bound - expected) <= 1e-6 * abs(expected)
    else:
        right = result.status == row["status"]
    return f"{result.seconds['solve']:.2f} s" + ("" if right else " MISSED")


def rows():
    for row in csv.DictReader((CASES / "expected.tsv").read_text().splitlines(), delimiter="\t"):
        name, _, value = row["set"].partition("=")
        stem = row["model"].rpartition("/")[2].removesuffix(".smg")
        folder = MODELS if (MODELS / row["model"]).exists() else CASES
        try:
            path = model(stem) if row["model"].startswith("../") else folder / row["model"]
        except AbsentError as reason:
            print(f"skipped: {reason}", file=sys.stderr)
            continue
        problem = smagic.load(path, {name: float(value)} if name else None)
        yield [f"{stem} {row['set']}", *(cell(problem, row, way) for way in WAYS)]


if __name__ == "__main__":
    table(("Case", *WAYS), found := list(rows()))
    sys.exit(any("MISSED" in text for row in found for text in row))
