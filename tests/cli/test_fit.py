import csv

import numpy as np
import pytest

from tests.commands import run, run_json
from tests.paths import shared

FAN = "path,1,2\na,4,2\nb,4,6\n"
BUY_THEN_SELL = """
include "out/tree.smg";
MODEL BUY use module tree; VARS x;
OBJECTIVE minimize cost = x + sum{n IN Nodes, parent[n] = 1} chance[n]*SHORT(n, x); END MODEL
MODEL SHORT(n, x) use module tree; parameter data n; parameter vars x; VARS y;
OBJECTIVE minimize cost = 3*y; CONSTRAINTS x + y >= value[n, "value"]; END MODEL
"""
EXPECTED_TOTAL = """
include "out/river.smg";
MODEL STEP(t, w) use module river; parameter data t, w; VARS x >= sum{s IN Series} value[1,w,s];
OBJECTIVE minimize cost = x + sum{v IN States, t < 3} transition[1,w,v]*STEP(t+1, v); END MODEL
generate STEP(1, 1);
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fan.csv").write_text(FAN)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_brazil_with_no_options(folder):
    source = shared("bench/brazil/inflow.csv")
    result = run_json("fit", "markov", source, "-o", "out")
    assert (result["years"], result["periods"], result["states"]) == (82, 12, 3)
    assert list(result["kept"]["series"]) == ["SE", "S", "NE", "N"]
    records = np.loadtxt(source, delimiter=",", skiprows=1)
    january = records[records[:, 1] == 1, 2:]
    driest = january[np.argsort(january.sum(axis=1))[:8]].mean(axis=0)
    written = np.loadtxt("out/values.csv", delimiter=",", skiprows=1, usecols=3, max_rows=4)
    np.testing.assert_allclose(written, driest)
    assert "mean" in run("fit", "tree", source, "--branches", "1,2").stdout


def test_a_fitted_tree_is_ready_to_include(folder):
    run("fit", "tree", "fan.csv", "-o", "out")
    (folder / "m.smg").write_text(BUY_THEN_SELL)
    assert run_json("solve", "m.smg")["objective"] == pytest.approx(6)


def test_a_fitted_chain_is_ready_to_include_and_its_names_stay_text(folder):
    names = ["=1+1", 'São "Simão", MG', "7", "value"]
    with open("h.csv", "w", encoding="utf-8", newline="") as stream:
        rows = [[year, total, 0, 0, 0] for year, total in enumerate([2, 8, 8, 2, 8])]
        csv.writer(stream).writerows([["year", *names], *rows])
    run("fit", "markov", "h.csv", "-o", "out", "--states", 2, "--name", "river")
    assert ",=" not in (folder / "out" / "values.csv").read_text("utf-8")
    (folder / "m.smg").write_text(EXPECTED_TOTAL.replace("s IN Series", 's IN {"=1+1", 7}'))
    assert run_json("solve", "m.smg")["objective"] == pytest.approx(2 + 8 + 5)


def test_nothing_is_written_unless_asked_for(folder):
    assert run_json("fit", "tree", "fan.csv")["module"] is None
    assert list(contents(folder)) == ["fan.csv"]


def test_output_is_repeatable_and_replaces_only_its_own(folder):
    run("fit", "tree", "fan.csv", "-o", "out")
    (folder / "out" / "mine.txt").write_text("mine")
    first = contents(folder / "out")
    run("fit", "markov", "fan.csv", "-o", "out")
    assert "nodes.csv" not in contents(folder / "out")
    run("fit", "tree", "fan.csv", "-o", "out")
    assert contents(folder / "out") == first


def test_a_users_file_in_the_way_is_kept(folder):
    (folder / "values.csv").write_text(FAN)
    before = contents(folder)
    assert "values.csv" in run("fit", "tree", "values.csv", "-o", ".", exit=1).stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["markov", "fun.csv"], 1, "does not exist"),
        (["markov", "fan.csv", "--key", "yr"], 1, 'no column "yr"'),
        (["markov", "fan.csv", "--max-size", "3"], 1, "--max-size"),
        (["markov", "fan.csv", "--quantiles", "low"], 2, "numbers between commas"),
        (["tree", "fan.csv", "--branches", "1.5"], 2, "whole numbers"),
        (["tree", "fan.csv", "--name", "../x"], 2, "cannot name a module"),
    ],
)
def test_refusals_write_nothing(folder, arguments, code, words):
    assert words in run_json("fit", *arguments, "-o", "out", exit=code)["error"]
    assert list(contents(folder)) == ["fan.csv"]


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["values.csv", "tree.smg"])
def test_a_new_fit_does_not_discard_edits(folder, name):
    run("fit", "tree", "fan.csv", "-o", "out")
    with open(folder / "out" / name, "a") as file:
        file.write("! mine\n")
    before = files_in(folder / "out")
    error = run_json("fit", "tree", "fan.csv", "--branches", 1, "-o", "out", exit=1)["error"]
    assert name in error and "edited" in error
    assert files_in(folder / "out") == before


def test_other_line_ends_and_added_files_do_not_stop_a_fit(folder):
    run("fit", "tree", "fan.csv", "-o", "out")
    for name, content in (files_in(folder / "out") | {"notes.txt": b"mine"}).items():
        (folder / "out" / name).write_bytes(content.replace(b"\n", b"\r\n"))
    run("fit", "tree", "fan.csv", "--branches", 1, "-o", "out")
    after = files_in(folder / "out")
    assert b"n_nodes = 2" in after["tree.smg"] and after["notes.txt"] == b"mine"
