"""Numbers too large to compute with, and files too large to hold, are refused in every format."""

import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

import smagic
from smagic import formats, memory
from smagic.formats.folder.write import compact
from smagic.graph import Factor, Graph, Target
from smagic.output import checksum
from tests.commands import run
from tests.formats.samples import msp, msp_files
from tests.policy.models import NEWS, problem


def with_huge(graph, place):
    root, leaf = graph.nodes
    lp, [factor] = leaf.program, leaf.factors
    column = np.array([-1, 1])[:, None]
    cost = Factor(np.ones(2) / 2, np.array([Target.COST]), *column, np.array([[0], [1e308]]))
    changes = {
        "cost of short": {"program": replace(lp, cost=lp.cost / 3 * 1e308)},
        "coefficient of": {
            "program": replace(lp, matrix=replace(lp.matrix, value=lp.matrix.value * 1e308))
        },
        "some outcome, the lower side": {
            "factors": (replace(factor, changes=factor.changes * 1e25),)
        },
        "some outcome, the cost": {"factors": (factor, cost)},
    }[place]
    return Graph((root, replace(leaf, **changes)))


@pytest.mark.parametrize("format", ["graph", "smps", "sof"])
@pytest.mark.parametrize(
    "place",
    ["cost of short", "coefficient of", "some outcome, the lower side", "some outcome, the cost"],
)
def test_a_huge_number(tmp_path, format, place):
    graph = with_huge(problem(tmp_path, NEWS).graph, place)
    path = formats.write(graph, tmp_path / "out", format)[0]
    with pytest.raises(smagic.InputError, match="which is too large") as caught:
        smagic.load(path)
    assert str(path) in str(caught.value)


def test_a_huge_product_in_a_lattice(tmp_path):
    content, lattice = msp_files()
    content["variables"][1]["obj"] = [{"ADD": 1e15}, {"MUL": 1e15}]
    with pytest.raises(smagic.InputError, match=r"is 1e\+30, which is too large"):
        smagic.load(msp(tmp_path, (content, lattice)))


def test_weights_whose_product_overflows(tmp_path):
    text = """MODEL S(t) parameter data t; VARS y >= 1;
    OBJECTIVE minimize c = y + (if t < 20 then S(t + 1) else 0); END MODEL generate S(1);"""
    *callers, leaf = problem(tmp_path, text).graph.nodes
    heavy = [
        replace(n, successors=replace(n.successors, weights=np.array([1e19]))) for n in callers
    ]
    formats.write(Graph((*heavy, leaf)), tmp_path / "out")
    with pytest.raises(smagic.InputError, match=r"weights that lead to S\(t=15\)"):
        smagic.load(tmp_path / "out")


def test_a_huge_limit_is_no_limit(tmp_path):
    assert smagic.solve(problem(tmp_path, NEWS, most=1e308)).objective == pytest.approx(6)


@pytest.fixture
def small_memory(monkeypatch):
    monkeypatch.setattr(memory, "allowed", lambda: 2e6)


LISTS = b"[%b[]]" % (b"[]," * 10**4)


@pytest.mark.parametrize("name", ["a.sof.json", "graph.json", "a.problem.json"])
def test_json_that_would_swell_beyond_memory(tmp_path, small_memory, name):
    (tmp_path / name).write_bytes(gzip.compress(LISTS))
    (tmp_path / "a.lattice.json").write_text("{}")
    with pytest.raises(smagic.InputError, match=f"too large: reading this(?s:.*){name}"):
        smagic.load(tmp_path / name)


def test_a_list_of_our_files_that_would_swell(tmp_path, small_memory):
    (tmp_path / "m.smg").write_text(NEWS)
    (tmp_path / "run.json").write_bytes(LISTS)
    assert "too large" in run("simulate", tmp_path, exit=1).stderr
    assert "too large" in run("solve", tmp_path / "m.smg", "-o", tmp_path, exit=1).stderr


def test_a_small_manifest_that_declares_much(tmp_path, small_memory):
    path = problem(tmp_path, NEWS).write(tmp_path / "out")[0]
    manifest = json.loads(path.read_text())
    del manifest["checksum"]
    keys = [{"type": "float", "values": [1], "each": 100, "times": 100}]
    manifest["blocks"] += [manifest["blocks"][0] | {"keys": keys}] * 20
    path.write_text(compact(manifest | {"checksum": checksum(compact(manifest).encode())}))
    with pytest.raises(smagic.InputError, match="too large: reading this"):
        smagic.load(path)


def test_memory_that_runs_out_all_the_same(tmp_path, monkeypatch):
    (tmp_path / "a.sof.json").write_text("{}")
    monkeypatch.setattr(json, "loads", lambda *_, **__: bytearray(2**62))
    with pytest.raises(smagic.InputError, match="not enough memory"):
        smagic.load(tmp_path / "a.sof.json")
