"""Compiles models that are written out in a test, and reads the results back under their labels."""

import itertools
import math
import tempfile
from pathlib import Path

import numpy as np

from smagic.expand import compile_model
from smagic.graph import changed
from smagic.graph.validate import validate


def compiled(text, files=(), **options):
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {"m.smg": text, **dict(files)}.items():
            path = Path(folder, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = compile_model(Path(folder, "m.smg"), **options)
    validate(result.graph)
    return result


def root(sections, **options):
    """The node of a model with these sections, and a constant objective unless it has one."""
    objective = "" if "OBJECTIVE" in sections else "OBJECTIVE minimize 0;"
    return compiled(f"MODEL M {sections} {objective} END MODEL", **options).graph.root


def value(expression, declarations=""):
    return root(f"{declarations} OBJECTIVE minimize c = ({expression});").program.offset


def by_column(node, values):
    return dict(zip(node.columns, values.tolist(), strict=True))


def rows(node, program=None):
    """{label: (lower, {column: coefficient}, upper)}"""
    program = program or node.program
    terms = [{} for _ in range(len(node.rows))]
    matrix = program.matrix
    for row, column, coefficient in zip(matrix.row, matrix.column, matrix.value, strict=True):
        terms[row][node.columns[column]] = coefficient
    found = dict(
        zip(node.rows, zip(program.row_lower, terms, program.row_upper, strict=True), strict=True)
    )
    assert len(found) == len(terms), "labels repeat"
    return found


def outcomes(node):
    """The probability, the draws and the program of each joint outcome."""
    for indices in itertools.product(*(range(len(factor)) for factor in node.factors)):
        pairs = list(zip(node.factors, indices, strict=True))
        probability = math.prod(factor.probabilities[k] for factor, k in pairs)
        draws = {name: values[k] for factor, k in pairs for name, values in factor.draws.items()}
        yield (
            probability,
            draws,
            changed(node.program, node.factors, [f.changes[k] for f, k in pairs]),
        )


def links(graph, index=0):
    """[(child, weight, the caller's columns)]"""
    node = graph.nodes[index]
    successors = node.successors
    calls = zip(successors.children, successors.weights, successors.maps, strict=True)
    return [
        (graph.nodes[child].name, float(np.round(weight, 12)), [node.columns[c] for c in columns])
        for child, weight, columns in calls
    ]
