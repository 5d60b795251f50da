"""The quick ones of the published problems; benchmarks/published.py has them all."""

import csv

import pytest

from smagic.formats import read
from smagic.graph.walk import depths, scenarios_log10
from tests.formats.helpers import optimum
from tests.paths import shared

QUICK = [
    *(
        f"smps/{name}.cor"
        for name in """airlift_first app0110 bl42 bl51 bug env_aggr fxm3_6 KandW3R lands3_dep
        lands3_indep pltexpA3_6 prod_mixR sgpf3y3 sgpf5y4 stormG2_8 wati10_16""".split()  # noqa: SIM905
    ),
    *(f"msp/{name}.problem.json" for name in ("msp06_0_100", "msp07_5_D", "electric-tree")),
    "msp/hydro_thermal.problem.json",
    "sof/news_vendor.sof.json",
    "sof/electric.sof.json",
]


def expected(file):
    with shared("public/expected.tsv").open() as stream:
        return next(row for row in csv.DictReader(stream, delimiter="\t") if row["file"] == file)


@pytest.mark.parametrize("file", QUICK)
def test_optimum(file):
    value = float(expected(file)["objective"])
    assert optimum(read(shared(f"public/{file}"))[0]) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    "file", ["smps/20term.cor", "smps/ssn.cor", "smps/storm.cor", "msp/msp14_0_50.problem.json"]
)
def test_vast_problems_stay_folded(file):
    graph, row = read(shared(f"public/{file}"))[0], expected(file)
    assert len(graph.nodes) == max(depths(graph)) + 1 == int(row["stages"])
    assert 10 ** scenarios_log10(graph) == pytest.approx(float(row["scenarios"]), rel=5e-3)
