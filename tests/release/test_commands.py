"""A user's shell script against release 0.1.0, which uses every command, flag and field."""

import csv
import hashlib
import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import highspy
import numpy as np
import openpyxl
import pandas as pd
import pytest

import smagic
from tests.commands import run, run_json
from tests.release import known, surface
from tests.release.known import (
    LAKE,
    MODELS,
    NEWS,
    NEWS_FIGURES,
    RIVER,
    SHOP,
    SHOP_FIRST_STAGE,
    SHOP_OPTIMUM,
    check_chain,
    check_tree,
    close,
    fitted,
)
from tests.release.surface import QUANTILES, flag, shaped


def flags(options):
    """Spells Python's options as the command line does."""
    words = []
    for name, value in options.items():
        switch = [flag(name if value else f"no_{name}")]
        words += switch if isinstance(value, bool) else [flag(name), value]
    return words


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for model in SHOP, LAKE, NEWS:
        run("solve", model, "--method", "nested", "-o", folder / model.stem)
    return folder


@pytest.mark.parametrize("command", surface.FLAGS)
def test_help_lists_the_flags(command):
    assert command.split()[0] in run("-h").stdout
    listed = re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", run(*command.split(), "--help").stdout)
    assert set(surface.FLAGS[command]) <= set(listed)


def test_version():
    assert smagic.__version__ in run("--version").stdout.split()


def test_example():
    """Birge and Louveaux give the farmer's figures."""
    listing = run("example").stdout
    described = shaped(run_json("example"), {"examples": {str: str}})["examples"]
    assert all(name in listing and described[name] for name in surface.EXAMPLES)
    assert "farmer.smg" in run("example", "farmer").stdout
    assert Path("data/farmer/crops.csv").is_file()
    copied = shaped(run_json("example", "farmer", "farm"), {"model": str, "files": [str]})
    assert Path(copied["model"]) == Path("farm/farmer.smg")
    assert all(Path(file).is_file() for file in copied["files"])
    found = run_json("value", copied["model"])
    figures = [found[name]["value"] for name in ("stochastic", "vss", "evpi")]
    assert figures == pytest.approx([108390, 1150, 7015.56], abs=0.01)
    Path("farmer.smg").write_text("mine")
    run("example", "farmer", exit=1)
    assert Path("farmer.smg").read_text() == "mine"


def test_check():
    assert "WEEK" in run("check", SHOP).stdout
    found = shaped(run_json("check", SHOP), surface.CHECK)
    sizes = [found["graph"][name] for name in surface.GRAPH]
    assert sizes == close([3, 2, math.log10(16)])
    assert found["warnings"] == [] and found["seconds"]["compile"] >= 0
    assert not os.listdir()
    Path("idle.smg").write_text("MODEL M VARS x, spare; OBJECTIVE minimize c = x; END MODEL")
    [warning] = run_json("check", "idle.smg")["warnings"]
    assert "spare" in warning and "spare" in run("check", "idle.smg").stderr


@pytest.mark.parametrize("command", ["check", "generate", "solve", "value", "graph", "simulate"])
def test_every_command_reads_a_model_alike(command, runs):
    words = {
        "generate": ["--output", "folder"],
        "graph": ["--output", "graph.svg"],
        "simulate": [runs / "shop", "--on"],
    }.get(command, [])
    words = [command, *words, SHOP]
    Path("goods.csv").write_text("good,dearness\ntea,0.5\nrice,1\n")
    Path("empty").mkdir()
    assert "goods.csv" in run(*words, "--data-dir", "empty", exit=1).stderr
    assert "no_such_name" in run(*words, "-D", "no_such_name=1", exit=1).stderr
    for name in surface.LIMITS:
        assert flag(f"max_{name}") in run(*words, flag(f"max_{name}"), 1, exit=1).stderr
    raised = flags({f"max_{name}": "1e4" for name in surface.LIMITS})
    found = run_json(*words, "--data-dir", ".", "-D", "aversion=0", *raised)
    match command:
        case "solve":
            assert found["objective"] == close(SHOP_OPTIMUM / 2)
        case "value":
            assert found["stochastic"]["value"] == close(SHOP_OPTIMUM / 2)
        case "simulate":
            assert found["estimate"]["mean"] == close(SHOP_OPTIMUM / 2)
        case _:
            assert found["graph"]["nodes"] == 3


@pytest.mark.parametrize(("value", "member"), [("post", "post"), ("007", "7"), ('"007"', "007")])
def test_a_definition_is_a_number_or_a_string(value, member):
    found = run_json("solve", NEWS, "-D", f"paper={value}", "-D", "most=3")
    assert found["first_stage"] == close({f"stock[{member}]": 3})


def test_generate():
    shutil.copytree(MODELS, "in")
    defaults = "news.out/graph.json", "news.mps", "news.smps/problem.cor", "news.sof.json"
    for format, name in zip(surface.FORMATS, defaults, strict=True):
        found = run_json("generate", "in/news.smg", "--format", format)
        shaped(found, surface.CHECK | {"output": str, "files": int})
        assert Path(found["output"]) == Path("in", name)
        assert found["files"] == (3 if format in ("graph", "smps") else 1)
        result = run_json("solve", found["output"])
        assert (result["sense"], result["objective"]) == ("maximize", close(6))
    run("generate", NEWS, "--format", "smps", "-o", "three.cor")
    assert all(Path(f"three.{ending}").is_file() for ending in ("cor", "tim", "sto"))
    Path("in/aimed.smg").write_text(NEWS.read_text() + 'generate BUY() >> "there";')
    run("generate", "in/aimed.smg")
    assert run_json("solve", "in/there")["objective"] == close(6)


def test_the_manifest_of_a_generated_folder():
    """A later release may write a later version, whose keys are then its own."""
    run("generate", NEWS, "-o", "news")
    manifest = json.loads(Path("news/graph.json").read_text())
    assert manifest["format"] == "smagic graph" and manifest["version"] >= 1
    if manifest["version"] > 1:
        return
    assert (manifest["root"], manifest["initial"]) == (0, [])
    stated, spelled = manifest.pop("checksum"), json.dumps(manifest, separators=(",", ":"))
    assert stated == hashlib.sha256(spelled.encode()).hexdigest()
    root, leaf = manifest["nodes"]
    for node, model, parameters in (root, "BUY", 0), (leaf, "SELL", 1):
        assert (node["model"], node["arguments"], node["parameters"]) == (model, {}, parameters)
        assert node["negated"] is True and Path(node["source"][0]).name == "news.smg"
        digest = hashlib.sha256(Path("news", node["file"]).read_bytes()).hexdigest()
        assert manifest["files"][node["file"]] == digest
    assert leaf["links"] is leaf["risk"] is None and {"tail", "weight"} <= set(root["risk"])
    links = manifest["links"][root["links"]]
    assert (links["children"], links["weights"]) == ([1], [1])
    assert manifest["maps"][links["maps"][0]] == [0]
    [stock] = (manifest["blocks"][own] for own in manifest["names"][root["columns"]])
    assert (stock["name"], stock["auxiliary"], stock["source"][1]) == ("stock", False, 9)
    assert stock["keys"] == [{"type": "any", "values": ["times"], "each": 1, "times": 1}]
    assert manifest["blocks"][manifest["names"][leaf["rows"]][0]]["name"] == "wanted"
    [factor] = (manifest["random"][own] for own in leaf["random"])
    assert factor["probabilities"] == close([0.5, 0.3, 0.2])
    assert (factor["target"], factor["row"], factor["column"]) == (["row_upper"], [0], [-1])
    assert np.diff(factor["changes"], axis=0).tolist() == [[4], [4]]
    assert factor["draws"]["demand"]["values"] == [2, 6, 10]


def test_a_problem_in_msp_format():
    """It buys at 1 before a demand of 2 or 6, and pays 3 for each unit short."""

    def variable(name, stage, cost):
        return {"name": name, "stage": stage, "obj": [cost], "lb": [0], "ub": ["inf"]}

    variables = [variable("buy", 0, 1), variable("short", 1, 3)]
    terms = [{"name": own["name"], "stage": own["stage"], "coefficient": [1]} for own in variables]
    need = {"name": "need", "type": "GEQ", "lhs": terms, "rhs": ["demand"]}
    problem = {"version": "MSMLP 1.1", "name": "news", "maximize": False, "constraints": [need]}
    problem["variables"] = [own | {"type": "CONTINUOUS"} for own in variables]
    lattice = {"0": {"stage": 0, "state": {}, "successors": {"1": 0.5, "2": 0.5}}}
    for name, demand in ("1", 2), ("2", 6):
        lattice[name] = {"stage": 1, "state": {"demand": demand}, "successors": {}}
    Path("news.problem.json").write_text(json.dumps(problem))
    Path("news.lattice.json").write_text(json.dumps(lattice))
    assert run_json("solve", "news.problem.json")["objective"] == close(6)


def test_graph():
    for name, start in ("lake.svg", "<svg"), ("lake.dot", "digraph"):
        found = shaped(run_json("graph", LAKE, "-o", name), surface.CHECK | {"output": str})
        assert (found["output"], found["graph"]["nodes"], found["graph"]["links"]) == (name, 7, 10)
        assert start in Path(name).read_text() and "MONTH(4,2)" in Path(name).read_text()
    assert Path("lake.dot").read_text().count("->") == 10


def test_solve():
    assert all(text in run("solve", SHOP).stdout for text in ("optimal", "30.09", "buy[tea]"))
    result = shaped(run_json("solve", SHOP), surface.RESULT)
    assert (result["status"], result["sense"]) == ("optimal", "minimize")
    assert (result["objective"], result["bound"]) == close((SHOP_OPTIMUM, SHOP_OPTIMUM))
    assert result["first_stage"] == close(SHOP_FIRST_STAGE)
    assert result["estimate"] is result["interval"] is result["explanation"] is None
    assert result["reason"] and result["choice"] and result["engine"] in ("highs", "kernel")
    assert 0 <= result["gap"] <= 1e-6 and result["iterations"] >= 1 and result["lp_solves"] >= 1
    assert [result["graph"][name] for name in surface.GRAPH] == close([3, 2, math.log10(16)])
    assert min(result["seconds"].values()) >= 0
    assert not os.listdir()


@pytest.mark.parametrize("options", list(surface.mixtures()), ids=lambda own: own["method"])
def test_every_flag_of_solve_does_what_its_option_does(options):
    result = shaped(run_json("solve", NEWS, *flags(options)), surface.RESULT)
    assert result["first_stage"] == close({"stock[times]": 6})
    assert options["method"] in ("auto", result["method"])
    same = smagic.solve(smagic.load(NEWS), **options).to_dict()
    assert result | {"seconds": None} == same | {"seconds": None}


def test_the_flags_that_take_numbers():
    options = {"method": "sddp", "stop": "none", "iterations": 10, "paths": 2, "engine": "highs"}
    options |= {"evaluate": 60, "seed": 1, "threads": 2, "time_limit": 600}
    result = run_json("solve", SHOP, *flags(options))
    assert (result["iterations"], result["estimate"]["paths"]) == (10, 60)
    assert result["bound"] == close(SHOP_OPTIMUM)
    assert result["estimate"] == smagic.solve(smagic.load(SHOP), **options).to_dict()["estimate"]
    endless = "--method", "sddp", "--stop", "none", "--evaluate", 0
    result = run_json("solve", SHOP, *endless, "--time-limit", 0.01)
    assert (result["status"], result["estimate"]) == ("stopped", None)


def test_saving_and_resuming():
    sddp = "--stop", "none", "--evaluate", 0
    run("solve", SHOP, "--method", "sddp", *sddp, "--iterations", 2, "-o", "run")
    result = run_json("solve", SHOP, *sddp, "--iterations", 8, "--output", "run", "--resume")
    assert (result["method"], result["iterations"]) == ("sddp", 10)
    assert result["bound"] == close(SHOP_OPTIMUM)
    manifest = json.loads(Path("run/run.json").read_text())
    assert manifest["format"] == "smagic run" and manifest["version"] >= 1
    assert json.loads(Path("run/result.json").read_text())["bound"] == result["bound"]
    log = rows_of("run/log.csv")
    assert len(log) == 10 and set(surface.LOG) <= set(log[0])
    assert run_json("solve", "run")["objective"] == close(SHOP_OPTIMUM)
    run("solve", SHOP, "-o", "run", "--resume", "-D", "dearness=1", exit=1)
    run("solve", NEWS, "-o", "run")
    assert run_json("simulate", "run")["estimate"]["mean"] == close(6)


def test_simulate(runs):
    """The newsvendor earns nothing at a demand of 2, and 12 otherwise."""
    assert "price.wanted" in run("simulate", runs / "news").stdout
    found = run_json("simulate", runs / "news", "--paths", "all", "-o", "paths.csv")
    shaped(found, surface.SIMULATION | {"output": str})
    assert (found["mode"], found["paths"], found["infeasible"]) == ("all", 3, 0)
    assert (found["sense"], found["notes"], found["output"]) == ("maximize", [], "paths.csv")
    names = "mean", "half_width", "paths", "min", *QUANTILES, "max"
    assert [found["estimate"][name] for name in names] == close([6, 0, 3, 0, 0, 0, 0, 12, 12, 12])
    demand = found["summary"]["random.demand"]
    assert [demand[name] for name in ("stage", "mean", *QUANTILES)] == [
        close([figure]) for figure in (2, 4.8, 2, 2, 2, 6, 10)
    ]

    rows = rows_of("paths.csv")
    assert list(rows[0])[:6] == surface.KEY_COLUMNS
    assert [row["path"] + row["instance"] for row in rows] == [
        f"{path}{instance}" for path in (1, 2, 3) for instance in ("BUY", "SELL")
    ]
    last = next(at for at, row in enumerate(rows) if row["random.demand"] == "10")
    for name, expected in {
        "stage": [1, 2],
        "probability": [0.2, 0.2],
        "weight": [1, 1],
        "feasible": [1, 1],
        "random.demand": ["", 10],
        "stage_cost": [-6, 18],
        "future_cost": [12, 0],
        "state.held": ["", 6],
        "stock[times]": [6, ""],
        "sold": ["", 6],
        "price.wanted": ["", 0],
        "price.line_21": ["", 3],
    }.items():
        cells = [row[name] and float(row[name]) for row in rows[last - 1 : last + 1]]
        assert cells == [own if own == "" else close(own) for own in expected], name
    assert 0.6 - 1e-6 <= float(rows[0]["water_value.stock[times]"]) <= 1.5 + 1e-6  # at a kink


def test_the_columns_that_smagic_names():
    Path("m.smg").write_text(
        """MODEL A VARS weight <= 1; OBJECTIVE minimize c = weight + B([2*weight]); END MODEL
        MODEL B(before) parameter vars before[1]; RANDOM word ~ discrete(["=1+1", "b"]);
        VARS y; OBJECTIVE minimize c = 3*y;
        CONSTRAINTS before[1] + y >= (if word = "b" then 4 else 5); END MODEL"""
    )
    run("solve", "m.smg", "--method", "nested", "-o", "run")
    run("simulate", "run", "-o", "paths.csv")
    rows = rows_of("paths.csv")
    cells = [float(rows[0][name]) for name in ("variable.weight", "water_value.B.before[1]")]
    assert cells == close([1, 3])
    assert {row["random.word"] for row in rows} == {"", "'=1+1'", "b"}
    run("generate", NEWS, "--format", "smps", "-o", "news.cor")
    run("solve", "news.cor", "-o", "run")
    run("simulate", "run", "-o", "outcomes.csv")
    assert {row["random.wanted"] for row in rows_of("outcomes.csv")} == {"", "2", "6", "10"}


def test_the_flags_of_simulate(runs):
    words = "simulate", runs / "shop", "--paths", 30, "--seed", 5
    whole = run_json(*words, "--threads", 1, "--output", "whole.parquet")
    assert (whole["mode"], whole["paths"]) == ("sampled", 30)
    demand = pd.read_parquet("whole.parquet")[["random.demand[tea]", "random.demand[rice]"]]
    mean = known.shop_totals(demand.to_numpy().reshape(30, 3, 2)).mean()
    for engine in surface.CHOICES["engine"]:
        chosen = "--select", "price,buy,left[tea]", "--stages", 2, "--threads", 2
        found = run_json(*words, *chosen, "--engine", engine)
        assert found["estimate"]["mean"] == close(mean) == whole["estimate"]["mean"]
        assert found["output"] is None and found["summary"]["buy[tea]"]["stage"] == [1, 2]
        assert set(found["summary"]) == {
            *("price.need[tea]", "price.need[rice]", "buy[tea]", "buy[rice]"),
            *("left[tea]", "stage_cost"),
        }
    assert run_json(*words[:-1], 6)["estimate"]["mean"] != close(mean)


@pytest.mark.parametrize(
    "history",
    [
        "path,stage,w,shower\na,2,2,1\na,3,1,1\na,4,2,0\nb,2,2,1\nb,3,1,1\nb,4,2,0",
        "t,W,Shower\n2,2,1\n3,1,1\n4,2,0",
        "w,shower\n1,\n2,1\n1,1\n2,0",
        'stage,instance,shower\n2,"MONTH(2,2)",1\n3,"MONTH(3,1)",1\n4,"MONTH(4,2)",0',
        "stage,branch,shower\n2,2,1\n3,1,1\n4,2,0",
    ],
    ids=["path", "parameter", "rows", "instance", "branch"],
)
def test_a_history(runs, history):
    Path("history.csv").write_text(history)
    found = run_json("simulate", runs / "lake", "--history", "history.csv", "-o", "paths.csv")
    assert (found["mode"], found["paths"]) == ("history", 2 if "path" in history else 1)
    assert (found["estimate"]["mean"], found["estimate"]["half_width"]) == (close(25), None)
    again = run_json("simulate", runs / "lake", "--history", "paths.csv")
    assert again["estimate"]["mean"] == close(25)


def test_a_short_history_gets_a_note(runs):
    Path("history.csv").write_text("stage,w,shower\n2,2,1")
    done = run("simulate", runs / "lake", "--history", "history.csv", "--json")
    found = json.loads(done.stdout)
    assert found["estimate"]["mean"] == close(12 + 3 * 3)
    assert found["notes"] and all(note in done.stderr for note in found["notes"])


def test_infeasible_paths(runs):
    """Without rain, only the paths with a shower in each month reach the reserve."""
    found = run_json("simulate", runs / "lake", "--on", LAKE, "-D", "rain=0", "-o", "paths.csv")
    assert (found["paths"], found["infeasible"], found["estimate"]["paths"]) == (64, 56, 8)
    assert [row["feasible"] for row in rows_of("paths.csv")].count("0") == 56


def test_report():
    run("solve", SHOP, "--method", "extensive", "-o", "run")
    found = run_json("report", "run", "--paths", "all", "--select", "stage_cost")
    assert Path(found["output"]) == Path("run/report.html")
    chosen = "--paths", 9, "--select", "buy[rice]", "--stages", 2, "--seed", 1, "--threads", 1
    assert run_json("report", "run", *chosen, "-o", "page.html")["output"] == "page.html"
    page, plain = (Path(name).read_text("utf-8") for name in ("page.html", "run/report.html"))
    assert "30.09" in page and "buy[rice]" in page and "buy[rice]" not in plain
    assert "page.txt" in run("report", "run", "--output", "page.txt", exit=2).stderr


def test_value():
    assert all(text in run("value", NEWS).stdout for text in ("VSS", "0.6", "EVPI", "2.8"))
    found = shaped(run_json("value", NEWS), surface.VALUE)
    assert (found["status"], found["sense"]) == ("optimal", "maximize")
    assert found["first_stage"] == close({"stock[times]": 6})
    assert found["mean_value_first_stage"] == close({"stock[times]": 4.8})
    for name, expected in NEWS_FIGURES.items():
        assert [found[name][key] for key in ("value", "low", "high")] == close([expected] * 3)
        assert (found[name]["exact"], found[name]["note"]) == (True, None)


@pytest.mark.parametrize("options", list(surface.mixtures()), ids=lambda own: own["method"])
def test_value_takes_the_flags_of_solve(options):
    surface.check_mixture(run_json("value", NEWS, *flags(options)), options)


def test_fit_markov():
    found = run_json("fit", "markov", RIVER, "--quantiles", 0.5, "-o", "chain")
    sizes = {"years": 6, "periods": 2, "states": 2}
    shaped(found, surface.FIT | {"method": str} | dict.fromkeys(sizes, int))
    assert found.items() >= (sizes | {"fit": "markov", "method": "quantiles"}).items()
    assert Path(found["module"]) == Path("chain/markov.smg") and Path("chain/fit.json").is_file()
    check_chain("chain/markov.smg")

    run("fit", "markov", RIVER, "--quantiles", 0.5, "--prior", 1, "--output", "chain")
    moves = fitted("chain/markov.smg", "transition", "Periods", "States", "States")
    assert moves[:2] == close([2.5 / 4, 1.5 / 4])
    found = run_json("fit", "markov", RIVER, "--states", 2, "--seed", 4, "-o", "chain")
    assert (found["method"], found["states"]) == ("clusters", 2)
    assert fitted("chain/markov.smg", "value", "Periods", "States", "Series")[:4] == close(
        [22, 10, 40, 20]
    )
    found = run_json("fit", "markov", RIVER)
    assert (found["states"], found["module"], os.listdir()) == (3, None, ["chain"])


def test_fit_tree():
    found = run_json("fit", "tree", RIVER, "--branches", "1,2", "--seed", 4, "-o", "fan")
    sizes = {"paths": 6, "stages": 2, "nodes": 3, "scenarios": 2}
    shaped(found, surface.FIT | dict.fromkeys(sizes, int))
    assert found.items() >= (sizes | {"fit": "tree", "notes": []}).items()
    check_tree(found["module"])

    history = np.loadtxt(RIVER, delimiter=",", skiprows=1)[:, 2:].reshape(6, 2, 2)
    upper, kept = history[:, :, 0], found["kept"]["series"]["upper"]
    assert [kept[name]["history"] for name in surface.STATISTICS] == close(
        [
            upper.mean(),
            upper.std(axis=0).mean(),
            np.corrcoef(upper.T)[0, 1],
            np.mean([np.corrcoef(history[:, period].T)[0, 1] for period in (0, 1)]),
        ]
    )
    assert (kept["mean"]["fitted"], kept["spread"]["fitted"]) == close((upper.mean(), (0 + 4) / 2))
    assert (found["kept"]["worst"]["mean"], found["kept"]["worst"]["spread"]) == close((0, 1))
    assert run_json("fit", "tree", RIVER, "--tolerance", 9, "--output", "fan")["scenarios"] == 1


@pytest.mark.parametrize("kind", ["markov", "tree"])
def test_fit_picks_its_part_of_a_workbook(kind):
    book = openpyxl.Workbook()
    book.active.append(["not this sheet"])
    sheet = book.create_sheet("flows")
    sheet.append(["other", "upper", "half", "lower", "when"])
    for year, season, upper, lower in np.loadtxt(RIVER, delimiter=",", skiprows=1).tolist():
        sheet.append([1, upper, season, lower, year])
    book.save("river.xlsx")
    words = ["fit", kind, "river.xlsx", "--sheet", "flows", "--key", "when", "--key", "half"]
    words += ["--column", "upper", "--column", "lower"]
    words += ["--quantiles", 0.5] if kind == "markov" else ["--branches", "1,2"]
    run(*words, "--name", "flows", "-o", "fit")
    (check_chain if kind == "markov" else check_tree)("fit/flows.smg")
    for limit in "--max-size", "--max-file-size":
        assert limit in run("fit", kind, RIVER, limit, 1, exit=1).stderr


@pytest.mark.parametrize(
    ("table", "means"),
    [
        ("year,month,series,value\n1,1,A,2\n1,2,A,4\n2,1,A,6\n2,2,A,8", {"A": 5}),
        ("path,1,2\na,2,4\nb,6,8", {"value": 5}),
        ("year,A,B\n2001,1,2\n2002,3,8", {"A": 2, "B": 5}),
        ("date,A\n" + "".join(f"2001-{m:02}-15,{m}\n" for m in range(1, 13)), {"A": 6.5}),
        ("path,period,probability,A\na,1,0.75,4\nb,1,0.25,8", {"A": 5}),
    ],
    ids=["long", "wide", "yearly", "dates", "weighted"],
)
def test_the_layouts_of_a_history(table, means):
    Path("history.csv").write_text(table)
    series = run_json("fit", "tree", "history.csv")["kept"]["series"]
    assert {name: own["mean"]["history"] for name, own in series.items()} == close(means)


def failure(*words, exit):
    """Checks the error's object against what went to standard error, and returns it."""
    done = run(*words, "--json", exit=exit)
    found = shaped(json.loads(done.stdout), surface.ERROR)
    assert (found["status"], found["exit"]) == ("error", exit)
    assert found["error"] and found["error"] in done.stderr
    return found


def test_exit_1_is_bad_input_or_output():
    Path("slip.smg").write_text("MODEL M\nVARS x;\nOBJECTIVE minimize c = typo;\nEND MODEL")
    [fault] = failure("check", "slip.smg", exit=1)["diagnostics"]
    assert (fault["file"], fault["line"], fault["column"]) == ("slip.smg", 3, 24)
    assert "typo" in fault["message"] and not run("check", "slip.smg", exit=1).stdout
    failure("simulate", "absent", exit=1)
    failure("generate", NEWS, "-o", "slip.smg/folder", exit=1)


def test_exit_2_is_bad_usage():
    failure("no-such-command", exit=2)
    failure("solve", exit=2)
    failure("solve", NEWS, "--no-such-flag", exit=2)
    failure("solve", NEWS, "--method", "no such method", exit=2)
    failure("solve", NEWS, "--resume", exit=2)


@pytest.mark.parametrize("command", ["solve", "value"])
def test_exit_3_is_no_optimum(command):
    for status, words, cause in [
        ("infeasible", [LAKE, "-D", "start=0"], "reserve"),
        ("unbounded", ["endless.smg"], "sold"),
    ]:
        Path("endless.smg").write_text("MODEL M VARS sold; OBJECTIVE maximize sold; END MODEL")
        found = run_json(command, *words, exit=3)
        assert found["status"] == status
        if command == "solve":
            assert cause in shaped(found, surface.RESULT)["explanation"]


def test_exit_4_is_a_numerical_or_internal_failure(tmp_path, monkeypatch):
    """HiGHS is made to fail, since a later release may solve any LP that fails now."""
    words = "solve", NEWS, "--engine", "highs"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.delenv("SMAGIC_DEBUG", raising=False)
    undecided = highspy.HighsModelStatus.kUnknown
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: undecided)
    assert ".mps" in failure(*words, exit=4)["error"]
    monkeypatch.setattr(highspy.Highs, "run", lambda _: 1 / 0)
    assert "Traceback" not in failure(*words, exit=4)["error"]
    monkeypatch.setenv("SMAGIC_DEBUG", "1")
    with suppress(ZeroDivisionError):  # Python itself shows the traceback of what nothing catches
        assert "Traceback" in run(*words, exit=4).stderr


def test_exit_130_is_an_interrupt():
    """`python -m smagic` is the same program."""
    endless = "--method", "sddp", "--stop", "none", "--time-limit", "60", "--engine", "highs"
    command = [sys.executable, "-m", "smagic", "solve", SHOP, *endless, "-o", "run", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stderr.readline()  # the log has begun
        process.send_signal(signal.SIGTERM)
        output, _ = process.communicate()
    assert process.returncode == 130
    assert shaped(json.loads(output), surface.RESULT)["status"] == "stopped"
    assert smagic.load_policy("run").instances[0] == "WEEK(1)"


def test_a_small_model_does_not_wait_for_an_empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert run_json("solve", LAKE)["objective"] == close(known.LAKE_OPTIMUM)
    assert not os.listdir()
