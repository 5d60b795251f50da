"""Independent solvers for written files, and comparisons of graphs."""

import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest

from smagic.formats import fingerprint
from smagic.graph.unfold import deterministic_equivalent


def by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if optimal else None


def run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout
    return done.stdout


def by_glpk(path):
    solution = path.with_suffix(".glpk")
    run("glpsol", "--freemps", path, "--nopresol", "-w", solution)
    found = re.search(r"^s (?:bas \d+ \d+ f f|mip \d+ \d+ o) (\S+)", solution.read_text(), re.M)
    return float(found[1]) if found else None


def by_cbc(path):
    solution = path.with_suffix(".cbc")
    assert "read with 0 errors" in run("cbc", path, "solve", "solution", solution)
    found = re.match(r"Optimal - objective value (\S+)", solution.read_text())
    return float(found[1]) if found else None


def assert_same(graph, other):
    assert fingerprint(graph) == fingerprint(other)
    for a, b in zip(graph.nodes, other.nodes, strict=True):
        assert (a.model, list(a.arguments.items())) == (b.model, list(b.arguments.items()))
        assert a.source == b.source
        blocks = a.columns.blocks + a.rows.blocks, b.columns.blocks + b.rows.blocks
        for x, y in zip(*blocks, strict=True):
            assert (x.name, x.source, x.auxiliary) == (y.name, y.source, y.auxiliary)
            assert [key.tolist() for key in x.keys] == [key.tolist() for key in y.keys]
        for f, g in zip(a.factors, b.factors, strict=True):
            assert list(f.draws) == list(g.draws)
            assert all(np.array_equal(f.draws[label], g.draws[label]) for label in f.draws)


def optimum(graph):
    """The deterministic equivalent's value by HiGHS, in the model's sense; None if it has none."""
    whole = deterministic_equivalent(graph)
    program, matrix = whole.program, whole.program.matrix
    # A rare scenario's costs would otherwise fall below the dual tolerance.
    scale = min(1e6, 1 / min(copies.weight.min() for copies in whole.copies))
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    height, width = matrix.shape
    highs.passModel(
        *(width, height, len(matrix.value), 1, 1, 0.0, scale * program.cost),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.start, matrix.row, matrix.value, program.integer.astype(np.int32)),
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return graph.root.sign * (highs.getObjectiveValue() / scale + program.offset)
