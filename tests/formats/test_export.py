import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from smagic.errors import InputError
from smagic.expand import compile_model
from smagic.formats import read, write
from smagic.graph import Cvar, Factor, Graph
from smagic.limits import Limits
from tests.commands import run
from tests.formats import samples
from tests.formats.helpers import assert_same, optimum
from tests.oracle import oracle
from tests.paths import CASES, case_file, shared
from tests.random_graphs import random_graph


def finite_graph(seed, **switches):
    """With no infinite change, which StochOptFormat cannot state."""
    weights = ("chances", "discounts")[seed % 2]
    graph = random_graph(seed, weights=weights, tree_nodes=30, **switches)

    def finite(factor):
        return replace(factor, changes=np.nan_to_num(factor.changes, posinf=50, neginf=-50))

    nodes = (replace(node, factors=tuple(map(finite, node.factors))) for node in graph.nodes)
    return Graph(tuple(nodes), graph.initial)


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_survives(tmp_path, seed):
    graph = finite_graph(seed, trouble=False, integers="anywhere" if seed % 7 == 0 else None)
    value = oracle(graph)[1]
    for format in ("smps", "sof"):
        back, warnings = read(write(graph, tmp_path / format, format)[0])
        assert optimum(back) == pytest.approx(value, rel=1e-6, abs=1e-6)
        assert not warnings


@pytest.mark.parametrize(
    "name", ["aircon", "apl1p", "dispose", "farmer", "inventory", "salvage", "valley"]
)
def test_models_survive_every_format(tmp_path, name):
    graph = compile_model(case_file(name)).graph
    assert_same(graph, read(write(graph, tmp_path / "graph")[0])[0])
    with (CASES / "expected.tsv").open() as stream:
        rows = csv.DictReader(stream, delimiter="\t")
        row = next(row for row in rows if row["model"] == f"{name}.smg" and not row["set"])
    for format in ("extensive", "smps", "sof"):
        back = read(write(graph, tmp_path / format, format)[0])[0]
        assert optimum(back) == pytest.approx(float(row["objective"]), rel=1e-6)


@pytest.mark.parametrize(
    ("name", "data", "formats"),
    [
        ("autoregressive", {"T": 3}, "extensive smps sof"),
        ("gas", {"T": 2}, "extensive smps sof"),
        ("hydro", {"T": 2}, "extensive smps sof"),
        ("tree", {}, "extensive smps sof"),
        ("cautious", {}, "extensive"),
        ("factories", {}, "extensive"),
    ],
)
def test_the_other_bundled_models_survive(tmp_path, name, data, formats):
    run("example", name, tmp_path)
    graph = compile_model(tmp_path / f"{name}.smg", data=data).graph
    assert_same(graph, read(write(graph, tmp_path / "graph")[0])[0])
    value = optimum(graph)
    for format in formats.split():
        back = read(write(graph, tmp_path / format, format)[0])[0]
        assert optimum(back) == pytest.approx(value, rel=1e-6)


def test_a_vast_dependent_tree_is_refused_early(tmp_path):
    with pytest.raises(InputError, match="stages are dependent"):
        write(compile_model(case_file("valley")).graph, tmp_path, "smps", Limits(instances=20))


def test_sof_passes_the_published_schema(tmp_path):
    import jsonschema

    schema = json.loads(shared("public/sof/sof-1.schema.json").read_text())
    # MathOptFormat's schema is only referred to, by a web address.
    subproblem = schema["properties"]["subproblems"]["additionalProperties"]
    subproblem["properties"]["subproblem"] = {"required": ["version", "variables", "objective"]}
    for seed in range(6):
        (path,) = write(finite_graph(seed), tmp_path / "p.sof.json", "sof")
        jsonschema.Draft7Validator(schema).validate(json.loads(path.read_text()))


def by_scip(files):
    import pyscipopt

    listing = files[0].with_suffix(".smps")
    listing.write_text("".join(f"{file.name}\n" for file in files))
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(listing))
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize(
    ("stoch", "section", "value"),
    [
        (samples.INDEP, "INDEP", 6),
        (samples.SCENARIOS, "INDEP", 6),
        (samples.BLOCKS + " X NEED 2\n", "BLOCKS", 3),
    ],
)
def test_scip_reads_our_smps(tmp_path, stoch, section, value):
    files = write(read(samples.smps(tmp_path, stoch))[0], tmp_path / "ours.cor", "smps")
    assert section in files[2].read_text()
    assert by_scip(files) == pytest.approx(value)


def newsvendor(folder, **successors):
    root, leaf = read(samples.smps(folder))[0].nodes
    return Graph((replace(root, successors=replace(root.successors, **successors)), leaf))


@pytest.mark.parametrize("format", ["smps", "sof"])
def test_refusals_give_the_reason(tmp_path, format):
    for graph, limits, reason in (
        (newsvendor(tmp_path, risk=Cvar(0.5, 1)), Limits(), "RISK"),
        (newsvendor(tmp_path, weights=np.array([2.0])), Limits(), "add up to 2"),
        (newsvendor(tmp_path), Limits(size=1), "too large: 2 random values"),
    ):
        with pytest.raises(InputError, match=reason):
            write(graph, tmp_path / "out", format, limits)
    assert not (tmp_path / "out").exists()


def test_only_sof_holds_a_cycle(tmp_path):
    graph = newsvendor(
        tmp_path, children=np.array([0]), weights=np.array([0.9]), maps=(np.zeros(0, int),)
    )
    graph = Graph(graph.nodes[:1])
    successors = read(write(graph, tmp_path / "out", "sof")[0])[0].root.successors
    assert (successors.children.tolist(), successors.weights.tolist()) == ([0], [0.9])
    with pytest.raises(InputError, match="cycle"):
        write(graph, tmp_path / "out", "smps")


def test_only_smps_holds_a_bound_that_is_sometimes_infinite(tmp_path):
    root, leaf = newsvendor(tmp_path).nodes
    demand = leaf.factors[0]
    lifted = Factor(
        demand.probabilities, demand.target, demand.row, demand.column, np.array([[-np.inf], [0]])
    )
    graph = Graph((root, replace(leaf, factors=(lifted,))))
    assert optimum(read(write(graph, tmp_path / "out", "smps")[0])[0]) == pytest.approx(2)
    with pytest.raises(InputError, match="infinite in some outcomes"):
        write(graph, tmp_path / "out", "sof")
