"""The published optima and sizes, and the sharing that makes large models cheap."""

import csv

import pytest

from smagic.expand import compile_model
from smagic.expand.build import parts
from smagic.expand.context import Context
from smagic.graph.unfold import deterministic_equivalent
from smagic.graph.validate import validate
from tests.oracle import solve_program
from tests.paths import CASES, case_file, shared

with open(CASES / "expected.tsv", newline="") as table:
    EXPECTED = list(csv.DictReader(table, delimiter="\t"))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['model']} {row['set']}")
def test_expected(row):
    name = row["model"]
    path = shared(name[3:]) if name.startswith("../") else case_file(name)
    data = {key: float(value) for key, value in [row["set"].split("=")]} if row["set"] else {}
    result = compile_model(path, data=data)
    graph = result.graph
    validate(graph)
    assert (len(graph.nodes), graph.links) == (int(row["nodes"]), int(row["links"]))
    assert not [warning for warning in result.warnings if warning.severity == "warning"]
    if name.endswith(("forever.smg", "brazil.smg", "cascade.smg")) or row["set"] == "T=7":
        return  # these have no deterministic equivalent that is solved in a moment
    status, objective = solve_program(deterministic_equivalent(graph).program)[:2]
    assert status == row["status"]
    if row["objective"]:
        assert graph.root.sign * objective == pytest.approx(float(row["objective"]), rel=1e-6)


def test_instances_share_what_they_have_in_common(monkeypatch):
    evaluated = []
    evaluate = parts._evaluate
    monkeypatch.setattr(parts, "_evaluate", lambda *given: evaluated.append(1) or evaluate(*given))
    nodes = compile_model(shared("bench/cascade.smg"), data={"T": 14}).graph.nodes
    assert len(nodes) == 1 + 13 * 20
    assert len(evaluated) <= len(nodes) + 5  # the inflows, and each other piece once
    for part in ("matrix", "cost", "lower", "upper", "integer"):
        assert len({id(getattr(node.program, part)) for node in nodes}) == 1
    assert len({id(node.columns) for node in nodes}) == len({id(node.rows) for node in nodes}) == 1
    assert len({id(node.successors) for node in nodes if node.successors}) == 13
    assert len({id(node.program) for node in nodes}) == 12 * 20  # the months come round


def test_an_equality_is_a_join(monkeypatch):
    sizes = []
    monkeypatch.setattr(Context, "check_size", lambda _, count, span: sizes.append(count))
    node = compile_model(shared("bench/network.smg"), data={"N": 500}).graph.root
    assert node.program.matrix.shape == (15 * 500, 50 * 500)
    assert max(sizes) == 50 * 500
