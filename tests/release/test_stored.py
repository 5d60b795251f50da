"""What release 0.1.0 stored opens whole, in format version 1, and does all that it did."""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import smagic
from tests.commands import run, run_json
from tests.release import known, surface
from tests.release.known import MODELS, RIVER, close
from tests.release.write_stored import FITS, RUNS, STORED, drawn

OPTIMA = {
    "shop": known.SHOP_OPTIMUM,
    "lake": known.LAKE_OPTIMUM,
    "branches": known.BRANCHES_OPTIMUM,
    "seasons": known.SEASONS_OPTIMUM,
    "machine": known.MACHINE_OPTIMUM,
    "crowd": known.CROWD_OPTIMUM,
}
WITH_CUTS = [name for name in RUNS if not name.startswith("extensive")]
DRAWS = json.loads((STORED / "draws.json").read_text())


def copied(name):
    """Opening a folder may tidy it, so each test takes a copy."""
    return shutil.copytree(STORED / name, Path("run"))


def stored(name, file):
    return json.loads((STORED / name / file).read_text())


def optimum(name):
    return known.AVERSE_OPTIMUM if name.endswith("risk") else OPTIMA[RUNS[name][0]]


def log_of(folder):
    with open(folder / "log.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    return [{key: float(row[key]) if row[key] else None for key in surface.LOG} for row in rows]


def cuts_of(name):
    """Returns the numbers of optimality and of feasibility cuts in the stored arrays."""
    if name not in WITH_CUTS:
        return 0, 0
    with np.load(STORED / name / "cuts.npz", allow_pickle=False) as arrays:
        return len(arrays["intercepts"]), len(arrays["feasibility_intercepts"])


def test_the_stored_files_are_of_version_1():
    for name in RUNS:
        assert stored(name, "run.json")["version"] == 1
        assert stored(name, "graph/graph.json")["version"] == 1
        assert stored(name, "result.json")["method"] == RUNS[name][2]["method"]
    assert all(stored(f"fit_{kind}", "fit.json")["version"] == 1 for kind in FITS)
    assert min(cuts_of("sddp_lattice")) > 0


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole(name):
    """A policy shows its result and its log only by saving them, so it is saved again."""
    policy = smagic.load_policy(copied(name))
    nodes = stored(name, "graph/graph.json")["nodes"]
    assert policy.cuts == sum(cuts_of(name))
    assert len(set(policy.instances)) == len(nodes)
    assert [own.partition("(")[0] for own in policy.instances] == [own["model"] for own in nodes]

    policy.save("again")
    before = stored(name, "result.json")
    after = json.loads(Path("again/result.json").read_text())
    assert {key: after[key] for key in before} == before and set(surface.RESULT) <= set(before)
    assert log_of(Path("again")) == log_of(STORED / name)
    again = smagic.load_policy("again")
    assert (again.cuts, again.instances) == (policy.cuts, policy.instances)

    # While runs are written in version 1, programs may read their arrays as docs/policy.md says.
    manifest, first = json.loads(Path("again/run.json").read_text()), stored(name, "run.json")
    if manifest["version"] == 1:
        assert all(manifest[key] == first[key] for key in ("format", "source", "folded"))
        assert manifest["limits"].items() >= first["limits"].items()
        for file in (STORED / name).glob("*.npz"):
            with np.load(file) as old, np.load(Path("again", file.name)) as new:
                for key in old:
                    assert np.array_equal(np.sort(new[key], None), np.sort(old[key], None)), key


@pytest.mark.parametrize("name", RUNS)
def test_a_run_simulates(name):
    model, policy = RUNS[name][0], smagic.load_policy(copied(name))
    paths = policy.simulate(100 if model in ("seasons", "crowd") else "all")
    mean = known.AVERSE_MEAN if name.endswith("risk") else optimum(name)
    if name == "nested_stopped":
        mean = 3 * (2 + 0.9 * 2 * 2 + 0.81 * 6 * 2)  # its plan still keeps no stock
    assert paths.infeasible == 0
    assert abs(paths.estimate.mean - mean) <= 2 * paths.estimate.half_width + 1e-6 * mean
    assert any(own.startswith("price.") for own in paths.names) == (name in WITH_CUTS)

    # A sample's mean is a weak witness, so these policies are also judged path by path.
    if model == "seasons":
        assert paths["left"] == close(np.broadcast_to(paths["stage"] % 2, paths["left"].shape))
    if model == "crowd":
        stock = stored(name, "result.json")["first_stage"]["stock"]
        assert known.crowd_cost(stock) <= 1.01 * mean
        short = np.maximum(paths["wants"][:, 1].sum(axis=1) - stock, 0)
        assert paths.cost == close(stock + 3 * short)


@pytest.mark.parametrize("name", RUNS)
def test_a_run_decides(name):
    policy = smagic.load_policy(copied(name))
    if first_stage := stored(name, "result.json")["first_stage"]:
        assert policy.decide().variables == close(first_stage)

    # Only a run with cuts can decide in a state that its plan never met.
    stock = [0.5, 1.5] if name in WITH_CUTS else [2, 2]
    shop = {"buy[tea]": 5 - stock[0], "left[tea]": 2}
    if name in ("nested", "sddp_risk"):
        shop |= {"price.need[tea]": 2, "future_cost": 0.9 * 9}
    *asked, expected = {
        "shop": ("WEEK(2)", {"stock": stock}, {"demand": [3, 1]}, shop),
        "lake": ("MONTH(2,2)", {"stored": 3.5}, {"shower": 1}, {"release": 3.5, "price.water": 3}),
        "branches": ("BRANCH(2)", {"held": 3}, {"demand": 6}, {"sold": 3, "future_cost": 1.5}),
        "machine": ("PERIOD(2)", {"was_on": 1}, {"load": 0}, {"on": 1, "start": 0}),
        "crowd": ("SELL", {"held": 4}, {"wants": [1] * 16}, {"short": 12, "price.need": 3}),
        "seasons": (
            "SEASON(1)",
            {"stock": 0.25},
            {"demand": 1.5 if name == "sddp_cycle" else 1.01},
            {"left": 1, "price.need": 1, "water_value.left": 0.6 * 4},
        ),
    }[RUNS[name][0]]
    now = policy.decide(*asked)
    assert now.feasible and {key: now[key] for key in expected} == close(expected)


def test_stored_feasibility_cuts_still_hold():
    """The second month must end with 4, which only the cuts know."""
    policy = smagic.load_policy(copied("sddp_lattice"))
    assert policy.decide("MONTH(2,1)", {"stored": 3}, {"shower": 0}).feasible
    assert not policy.decide("MONTH(2,1)", {"stored": 2.9}, {"shower": 0}).feasible


@pytest.mark.parametrize("name", [name for name in RUNS if not name.startswith("nested_")])
def test_a_run_reports(name):
    smagic.load_policy(copied(name)).report("page.html", 5, select=[], stages=2)
    page, result = Path("page.html").read_text("utf-8"), stored(name, "result.json")
    assert stored(name, "run.json")["source"] in page and "<svg" in page
    assert all(own.partition("[")[0] in page for own in result["first_stage"] or ())
    if result["status"] == "optimal":
        assert f"{optimum(name):.6g}"[:4] in page


@pytest.mark.parametrize("name", WITH_CUTS)
def test_a_run_resumes_from_its_model(name):
    model, data, options = RUNS[name]
    before, log = stored(name, "result.json"), log_of(STORED / name)
    more = {
        "nested": {},
        "sddp": {"stop": "none", "iterations": 1, "evaluate": 0},
        "sampled": {"iterations": 2, "samples": 10, "evaluate": 0},
    }[options["method"]]
    more |= {key: options[key] for key in ("fold", "sampling") if key in options}
    problem = smagic.load(MODELS / f"{model}.smg", data)
    result = smagic.solve(problem, output=copied(name), resume=True, **more)
    assert result.method == before["method"] and result.iterations > before["iterations"]
    lines = [{key: getattr(line, key) for key in surface.LOG} for line in result.log]
    assert lines[: len(log)] == log and len(lines) > len(log)
    if result.method == "nested":
        assert (result.status, result.objective) == ("optimal", close(optimum(name)))
    elif result.method == "sddp":
        assert result.bound == close(optimum(name))
    else:
        assert result.status in ("stopped", "converged")
    assert smagic.load_policy("run").cuts == result.policy.cuts > 0


def test_the_commands_take_a_stored_run():
    copied("sddp_lattice")
    assert run_json("simulate", "run")["estimate"]["mean"] == close(known.LAKE_OPTIMUM)
    found = run_json("simulate", "run", "--on", known.LAKE, "-D", "start=6")
    assert found["estimate"]["mean"] == close(known.LAKE_OPTIMUM + 4)
    run("solve", known.LAKE, "-D", "start=6", "-o", "run", "--resume", exit=1)
    result = run_json("solve", "run", "-o", "run", "--resume", "--iterations", 1, "--evaluate", 0)
    assert (result["iterations"], result["bound"]) == (21, close(known.LAKE_OPTIMUM))


@pytest.mark.parametrize(
    "name", [name for name in RUNS if RUNS[name][0] not in ("seasons", "crowd")]
)
def test_the_graph_of_a_run_is_a_generated_folder(name):
    problem = smagic.load(copied(name) / "graph")
    assert smagic.solve(problem, method="extensive").objective == close(optimum(name))


def test_draws_without_a_name_are_numbered():
    path = copied("sddp_integers") / "graph" / "graph.json"
    manifest = json.loads(path.read_text())
    del manifest["checksum"]
    manifest["random"] = [factor | {"draws": {}} for factor in manifest["random"]]
    digest = hashlib.sha256(json.dumps(manifest, separators=(",", ":")).encode()).hexdigest()
    path.write_text(json.dumps(manifest | {"checksum": digest}))
    paths = smagic.solve(smagic.load(path)).policy.simulate()
    assert paths.cost == close(16 + 3 * (paths["random.outcome"][:, 2] == 2))


@pytest.mark.parametrize("record", DRAWS, ids=lambda own: f"{own['run']}-{own['seed']}")
def test_a_seed_draws_the_same_paths(record):
    policy = smagic.load_policy(copied(record["run"]))
    assert drawn(policy, record["paths"], record["seed"]) == record["drawn"]


@pytest.mark.parametrize("kind", FITS)
def test_a_fitted_folder_opens_and_can_be_fitted_again(kind):
    folder = copied(f"fit_{kind}")
    (known.check_chain if kind == "markov" else known.check_tree)(folder / f"{kind}.smg")
    (folder / "mine.txt").write_text("mine")
    run("fit", kind, RIVER, "--name", "newer", "-o", folder)
    assert (folder / "newer.smg").is_file() and not (folder / f"{kind}.smg").exists()
    assert (folder / "mine.txt").read_text() == "mine"
