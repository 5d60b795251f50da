from dataclasses import replace

import pytest

import smagic
from smagic.benders.result import Progress
from smagic.cli.progress import watching
from smagic.cli.summary import graph_line, result_text, without_round_off
from smagic.wording import counted
from tests.commands import run
from tests.paths import case_file


def line(iteration, seconds):
    return Progress(iteration, seconds, 12.5, None, None, None, 7, 9)


def test_the_log_is_thinned_and_keeps_its_ends(capsys):
    with watching() as watch:
        for iteration in range(1, 1000):
            watch(line(iteration, iteration / 256))
    rows = capsys.readouterr().err.splitlines()[1:]
    assert [int(row.split()[0]) for row in rows] == [1, 257, 513, 769, 999]


@pytest.mark.parametrize(
    ("count", "text"),
    [
        (1, "1 row"),
        (2381, "2,381 rows"),
        (999 * 10**20, "1.0e23 rows"),
        (3 * 10**400, "3.0e400 rows"),
    ],
)
def test_counts(count, text):
    assert counted(count, "row") == text


def test_a_cycle_has_no_count_of_scenarios():
    assert "infinite" in graph_line(smagic.load(case_file("forever")).sizes)


def test_of_many_decisions_the_zeros_are_left_out():
    result = smagic.solve(smagic.load(case_file("farmer")))
    text = result_text(replace(result, first_stage={f"x[{i}]": float(i % 2) for i in range(100)}))
    assert "x[79]" in text
    assert "x[78]" not in text
    assert "and 60 more, 50 of them 0" in text


def test_round_off_is_shown_as_0_but_small_units_are_not():
    assert without_round_off({"a": 2.0, "b": -5e-16}) == {"a": 2, "b": 0}
    for values in {"a": 2e-12, "b": 5e-16}, {"a": 1e12, "b": 1e-3}:
        assert without_round_off(values) == values


def test_a_summary_as_a_table(tmp_path):
    (tmp_path / "m.smg").write_text(
        """MODEL M RANDOM d ~ discrete([1, 3]); VARS x[{"=São", "b"}] >= d;
        OBJECTIVE minimize x["=São"] + x["b"]; END MODEL""",
        "utf-8",
    )
    run("solve", tmp_path / "m.smg", "-o", saved := tmp_path / "run")
    table, other = tmp_path / "summary.csv", tmp_path / "m.csv"
    for _ in range(2):
        run("simulate", saved, "--select", "x", "--summary", table, "--excel")
    assert table.read_text("utf-8").splitlines() == [
        "\ufeffname,family,member,stage,mean,q05,q25,q50,q75,q95",
        "stage_cost,stage_cost,,1,4,2,2,2,6,6",
        "x[=São],x,'=São',1,2,1,1,1,3,3",
        "x[b],x,b,1,2,1,1,1,3,3",
    ]
    other.write_text("mine")
    run("simulate", saved, "--summary", other, exit=1)
    run("simulate", saved, "--summary", tmp_path / "s.xlsx", exit=2)
    assert other.read_text() == "mine"
