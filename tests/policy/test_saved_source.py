"""A saved run holds its model's text, its data and the values that replaced its own."""

import json
import math
import shutil
from pathlib import Path

import pytest
from pytest import approx

import smagic
from smagic.errors import InputError
from tests.commands import run, run_json

MODEL = """include "../lib/shop.smg";
MODEL DAY use module shop; RANDOM need ~ discrete([1, 2]); VARS x[i in Items] >= need <= most[i];
OBJECTIVE minimize c = tax + sum{i in Items} price[i]*x[i]; END MODEL ! <script>
"""
MODULE = """MODULE shop SET Items = {"a", "b"};
DATA tax = 0, name = "x", most[Items] = 9, price[Items] << "prices.csv"; END MODULE
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"in/model/day.smg": MODEL, "in/lib/shop.smg": MODULE}
    files["in/lib/prices.csv"] = "item,price\r\na,1\r\nb,10\r\nInfinity,100\r\n"
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text.encode())


def cost_of(need):
    return smagic.load_policy("run").decide(observed={"need": need})["stage_cost"]


def test_a_run_is_observed_and_reported_without_its_model_files():
    run("solve", "in/model/day.smg", "-D", "tax=7", "-D", "name=<b>", "-o", "run")
    shutil.rmtree("in")
    assert json.loads(Path("run/run.json").read_text())["version"] == 2
    assert Path("run/source/model/day.smg").read_text() == MODEL
    assert cost_of(3) == approx(7 + 33)
    run("report", "run")
    page = Path("run/report.html").read_text("utf-8")
    for shown in ("! &lt;script&gt;", "MODULE shop", "b,10", "tax</th><td>7<", "&lt;b&gt;"):
        assert shown in page
    run("solve", "run", "-o", "run", "--resume")  # from its own graph, which has no text
    assert cost_of(3) == approx(7 + 33)


def test_data_from_python_are_kept_as_they_were():
    data = {"Items": ["b", "Infinity"], "most": {"Infinity": math.inf, "b": 50}}
    result = smagic.solve(smagic.load("in/model/day.smg", data))
    data["most"]["b"] = 0
    result.policy.save("run")
    json.loads(Path("run/source/index.json").read_text(), parse_constant=pytest.fail)
    assert cost_of(50) == approx(50 * 110)
    assert not smagic.load_policy("run").decide(observed={"need": 51}).feasible


def test_data_from_another_folder_and_by_an_absolute_path():
    Path("in/lib/day.smg").write_text(MODULE + MODEL.partition("\n")[2])
    Path("other").mkdir()
    Path("other/prices.csv").write_text("item,price\na,2\nb,20\n")
    run("solve", "in/lib/day.smg", "--data-dir", "other", "-o", "run")
    assert cost_of(3) == approx(66)
    folder = Path("in/lib").absolute()
    text = Path("in/lib/day.smg").read_text().replace("prices.csv", f"{folder}/prices.csv")
    Path("in/lib/day.smg").write_text(text)
    run("solve", folder / "day.smg", "-o", "run")
    shutil.rmtree("in")
    assert cost_of(3) == approx(33)


def test_an_edited_copy_is_refused_but_line_ends_may_change():
    run("solve", "in/model/day.smg", "-o", "run")
    [prices] = Path("run/source").rglob("*prices.csv")
    prices.write_bytes(prices.read_bytes().replace(b"\r\n", b"\n"))
    assert cost_of(3) == approx(33)
    prices.write_text("item,price\na,0\nb,0\n")
    with pytest.raises(InputError, match="edited or cut short"):
        smagic.load_policy("run")


def test_a_run_with_no_model_has_version_1_and_is_observed_on_one():
    run("generate", "in/model/day.smg", "-o", "folder")
    run("solve", "folder", "-o", "run")
    assert json.loads(Path("run/run.json").read_text())["version"] == 1
    Path("seen.csv").write_text("need\n3\n")
    assert "--on" in run("report", "run", "--observed", "seen.csv", exit=2).stderr
    words = "run", "--observed", "seen.csv", "--on", "in/model/day.smg", "-D", "tax=1"
    assert run_json("simulate", *words)["estimate"]["mean"] == approx(34)
