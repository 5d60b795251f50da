"""Every row of the table of cases, by every method and engine that applies."""

import csv
from functools import cache
from threading import Event

import pytest

from smagic import formats
from smagic.benders import Options, solve
from smagic.errors import UsageError
from smagic.expand import compile_model
from tests.benders.solving import case, report, root_value, unaided
from tests.paths import CASES, case_file, shared

ROWS = list(csv.DictReader((CASES / "expected.tsv").read_text().splitlines(), delimiter="\t"))
FINITE = [row for row in ROWS if row["model"] not in ("forever.smg", "aircon.smg")]
WIDE = "../bench/brazil.smg"  # too slow for HiGHS here; benchmarks/cases.py runs it every way


def label(row):
    return f"{row['model'].rpartition('/')[2]} {row['set']}".strip()


@cache
def compiled(model, setting):
    path = shared(model[3:]) if model.startswith("../") else case_file(model)
    name, _, value = setting.partition("=")
    return compile_model(path, data={name: float(value)} if name else {}).graph


def check(found, row):
    assert found.status == row["status"]
    if row["objective"]:
        assert found.objective == pytest.approx(float(row["objective"]), rel=1e-6)
        assert found.bound == pytest.approx(float(row["objective"]), rel=1e-6)
        assert found.gap <= 1e-6
    else:
        assert found.objective is found.bound is found.first_stage is None


@pytest.mark.parametrize(
    ("row", "engine"),
    [
        pytest.param(row, engine, id=f"{label(row)} {engine}")
        for row in FINITE
        for engine in (["kernel"] if row["model"] == WIDE else ["highs", "kernel"])
    ],
)
def test_nested(row, engine):
    check(report(compiled(row["model"], row["set"]), method="nested", engine=engine), row)


@pytest.mark.parametrize("row", [row for row in ROWS if row["model"] != "forever.smg"], ids=label)
def test_extensive_and_auto_from_the_generated_folder(row, tmp_path):
    formats.write(compiled(row["model"], row["set"]), tmp_path / "out")
    graph = formats.read(tmp_path / "out")[0]
    assert (len(graph.nodes), graph.links) == (int(row["nodes"]), int(row["links"]))
    check(report(graph), row)
    if row["model"] != WIDE:
        check(report(graph, method="extensive"), row)


@pytest.mark.parametrize("row", FINITE, ids=label)
def test_sddp_reaches_the_bound(row):
    iterations = 400 if row["model"].endswith(("valley.smg", "brazil.smg", "cascade.smg")) else 60
    options = {"iterations": iterations, "stop": "none", "evaluate": 0, "engine": "kernel"}
    found = report(compiled(row["model"], row["set"]), method="sddp", **options)
    if row["status"] == "optimal":
        assert found.status == "stopped"
        assert found.bound == pytest.approx(float(row["objective"]), rel=1e-6)
    else:
        assert found.status == row["status"]


@pytest.mark.parametrize(
    ("name", "decisions"),
    [
        ("farmer", {"acres[wheat]": 170, "acres[corn]": 80, "acres[sugar beet]": 250}),
        ("apl1p", {"capacity[1]": 1800, "capacity[2]": 1571.43}),
    ],
)
def test_published_first_stages(name, decisions):
    assert report(case(name)).first_stage == pytest.approx(decisions, abs=0.01)


def test_random_data_at_the_root_leave_no_first_stage():
    assert report(case("cautious")).first_stage is None


@pytest.mark.parametrize(
    ("name", "data", "method", "reason"),
    [
        ("forever", {}, "nested", "cycle"),
        ("forever", {}, "extensive", "cycle"),
        ("aircon", {}, "nested", "integer variables below the root"),
        ("valley", {"T": 40}, "nested", "about 1e18 nodes"),
        ("valley", {"T": 40}, "extensive", "nonzeros"),
    ],
)
def test_a_method_that_cannot_serve_says_why(name, data, method, reason):
    with pytest.raises(UsageError, match=reason):
        report(case(name, **data), method=method)


@pytest.mark.parametrize("row", [row for row in FINITE if row["status"] == "optimal"], ids=label)
@pytest.mark.parametrize("in_kernel", [False, True], ids=["python", "compiled"])
def test_the_cuts_of_sddps_own_passes_reach_the_optimum(row, in_kernel):
    """The run is interrupted at the optimum, so that it is only as long as it needs to be."""
    graph, heuristics = compiled(row["model"], row["set"]), unaided(compiled_pass=in_kernel)
    options = {"iterations": 2000, "stop": "none", "evaluate": 0, "engine": "kernel"}
    optimum, stop = pytest.approx(float(row["objective"]), rel=1e-6), Event()
    found = solve(
        graph,
        Options(method="sddp", threads=1, paths=4, **options),
        lambda line: line.bound == optimum and stop.set(),
        stop,
        heuristics=heuristics,
    )
    assert root_value(found) == optimum
