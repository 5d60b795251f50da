"""What release 0.2.0 added: its interface, and the runs and folders that it stored.

A test in this folder that fails means that a user's program would fail: mend smagic, not the test.
"""

import inspect
import json
import math
import shutil
from operator import attrgetter
from pathlib import Path

import pytest

import smagic
from tests.commands import run, run_json
from tests.release import known
from tests.release.known import MODELS, RIVER, close
from tests.release.write_stored_0_2 import GIVEN, START, STORED

OBSERVING = "observed roll period cycle start on"
# For each function, the arguments that may be given by position, and then the keywords.
ARGUMENTS = {
    "load": ("path data", "start"),
    "loads": ("text data", "start data_dir limits"),
    "solve": ("graph", "start_from"),
    "compare": ("runs paths", f"seed history tail threads engine {OBSERVING}"),
    "cuts": ("run at", "output excel"),
    "fit_markov": ("history", "quantiles states prior seed"),
    "fit_par": ("history", "order max_order noise samples seed"),
    "fit_tree": ("history", "branches tolerance seed"),
    "Fit.write": ("self path name", "excel"),
    "Paths.plot": ("self name", "ax"),
    "Policy.simulate": ("self paths", f"tail excel {OBSERVING}"),
    "Policy.report": ("self path paths", f"start_date step title {OBSERVING}"),
    "Policy.decide": ("self instance state outcome", "observed on"),
    "Policy.plot_future_cost": ("self name at", "ax"),
}
_READING = "--key --sheet --missing --decimal --dates --period --cycle"
_FOLLOWING = f"--observed --roll --start --on -D --data-dir {_READING}"
FLAGS = {
    **dict.fromkeys(["check", "generate", "graph"], "--start"),
    "solve": "--start --from --lookahead --inner-bound --no-inner-bound",
    "value": "--start --lookahead --inner-bound --no-inner-bound",
    "simulate": f"--tail --summary --excel {_FOLLOWING}",
    "report": f"--title --step {_FOLLOWING}",
    "compare": f"--paths --history --tail --seed --threads --engine --json {_FOLLOWING}",
    "cuts": "--at -o --output --excel --json",
    "fit markov": f"--excel {_READING}",
    "fit tree": f"--excel {_READING}",
    "fit par": f"-o --name --column --order --max-order --noise --samples --excel {_READING}",
}
# From week 2 the shop fills its store at a price of 2, and in week 3 it lacks 0.5 on average, at 8.
# Oats cost three times as much as tea, of which it has one unit.
GIVEN_OPTIMUM = 4 * (2 * 4 + 0.9 * 8 * 0.5) - 2
WARY_OPTIMUM = 2 * math.log((1 + math.exp(2)) / 2)
OPTIMA = {"given": GIVEN_OPTIMUM, "lookahead": known.SHOP_OPTIMUM, "wary": WARY_OPTIMUM}


def copied(name):
    return shutil.copytree(STORED / name, Path(name))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_arguments_of_a_function(name):
    positional, keywords = map(str.split, ARGUMENTS[name])
    parameters = list(inspect.signature(attrgetter(name)(smagic)).parameters)
    assert parameters[: len(positional)] == positional and set(keywords) <= set(parameters)


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags_of_a_command(command):
    words = run(*command.split(), "--help").stdout.replace(",", " ").split()
    assert set(FLAGS[command].split()) <= set(words)


def test_the_fields_of_json():
    saved = copied("given")
    result = run_json("solve", saved, "--from", saved)
    assert {"inner_bound", "simulated", "kept"} <= set(result)
    kept = {"cuts", "earlier_cuts", "futures", "unchanged", "restarted", "trial_states", "note"}
    assert kept <= set(result["kept"])
    assert {"tail", "tail_mean"} <= set(run_json("simulate", saved)["estimate"])
    cuts = run_json("cuts", saved)
    assert {"instance", "sense", "states", "parts", "notes", "output"} <= set(cuts)
    assert list(cuts["columns"]) == ["cut", "kind", "part", "intercept", "left[tea]", "left[oats]"]
    compared = run_json("compare", saved, saved)
    assert {"mode", "sense", "paths", "notes"} <= set(compared)
    assert {"run", "first_stage", "infeasible", "estimate"} <= set(second := compared["runs"][1])
    assert {"mean", "half_width", "paths", "better", "worse"} <= set(second["difference"])


def test_the_stored_files_are_of_version_2():
    for file in [*(f"{name}/run.json" for name in OPTIMA), "wary/graph/graph.json"]:
        assert json.loads((STORED / file).read_text())["version"] == 2
    assert json.loads((STORED / "lookahead/run.json").read_text())["lookahead"]


@pytest.mark.parametrize("name", OPTIMA)
def test_a_run_simulates_and_resumes(name):
    mean = 2 if name == "wary" else OPTIMA[name]
    assert smagic.load_policy(copied(name)).simulate("all").estimate.mean == close(mean)
    result = smagic.solve(smagic.load(name), output=name, resume=True, iterations=2, evaluate=0)
    assert result.bound == close(OPTIMA[name])


def test_a_run_holds_its_model_and_the_given_values():
    policy = smagic.load_policy(copied("given"))
    assert smagic.load("given").data["price"].tolist() == [1, 2, 8]
    now = policy.decide(observed={"demand": [5, 1.5]})
    assert (now.instance, now["buy"].tolist()) == ("WEEK(2)", close([6, 3.5]))
    again = smagic.load(MODELS / "shop.smg", GIVEN, start=START)
    assert smagic.solve(again, output="given", resume=True).objective == close(GIVEN_OPTIMUM)


def test_a_generated_folder_keeps_its_measure_and_descriptions():
    result = smagic.solve(smagic.load(copied("wary") / "graph"))
    assert result.objective == close(WARY_OPTIMUM)
    result.policy.report("page.html", select=[])
    assert "Cost of cover" in Path("page.html").read_text("utf-8")


def test_a_fitted_autoregression_opens_and_can_be_fitted_again():
    folder = copied("fit_par")
    means = known.fitted(folder / "par.smg", "mean", "Periods", "Series")
    assert means == close([31, 15, 12, 40 / 6])
    run("fit", "par", RIVER, "--order", 1, "--name", "newer", "-o", folder)
    assert (folder / "newer.smg").is_file() and not (folder / "par.smg").exists()
