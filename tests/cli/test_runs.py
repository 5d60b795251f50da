import json
import logging
import signal
import subprocess
import sys

import pytest

import smagic
from smagic.policy import store
from tests.commands import run, run_json
from tests.paths import case_file
from tests.policy.models import NEWS

FARMER = case_file("farmer")


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.smg").write_text(NEWS)


def test_from_solve_to_a_table(tmp_path):
    result = run_json("solve", FARMER, "-o", "run")
    assert result.items() <= json.loads((tmp_path / "run/result.json").read_text()).items()
    found = run_json("simulate", "run", "--select", "variable.acres[sugar beet],land")
    assert (found["mode"], found["paths"], found["infeasible"]) == ("all", 3, 0)
    assert found["estimate"]["mean"] == pytest.approx(108390)
    assert list(found["summary"]) == ["stage_cost", "acres[sugar beet]", "price.land"]
    assert found["summary"]["price.land"]["mean"] == pytest.approx([275])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["m.smg", "run"]
    assert "not discounted" in run("simulate", "run", "--paths", "1e1", "-o", "p.csv").stdout
    assert len((tmp_path / "p.csv").read_text().splitlines()) == 1 + 10 * 2


def test_other_data_and_infeasible_paths():
    run("solve", "m.smg", "-o", "run")
    done = run("simulate", "run", "--on", "m.smg", "-D", "high=9", "-D", "room=1")
    assert "1 of 2 paths" in done.stderr
    assert "feasible paths" in done.stdout


def test_a_long_summary_is_pooled_over_the_stages():
    run("solve", case_file("valley"), "-o", "run", "--method", "extensive")
    done = run("simulate", "run")
    assert len(done.stdout.splitlines()) < 80
    assert "--select" in done.stdout
    assert "no prices" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["solve", "m.smg", "--resume"], 2, "-o RUN"),
        (["solve", "m.smg", "-o", "absent", "--resume"], 1, "no such run"),
        (["solve", "m.smg", "-o", "run", "--resume", "-D", "fine=4"], 1, "costs of SELL changed"),
        (["simulate", "m.smg"], 1, "not a saved run"),
        (["simulate", "run", "-D", "fine=4"], 2, "--on"),
        (["simulate", "run", "--paths", "some"], 2, "whole number"),
        (["simulate", "run", "--history", "absent.csv"], 1, "absent.csv"),
        (["simulate", "run", "--on", FARMER], 1, "no instance PLANT"),
        (["report", "run", "-o", "r.pdf"], 2, ".html"),
        (["value", case_file("factories")], 1, "needs chances"),
    ],
)
def test_errors(arguments, code, message):
    run("solve", "m.smg", "-o", "run")
    assert message in run_json(*arguments, exit=code)["error"]


def test_an_infeasible_run_has_a_report_and_no_policy(tmp_path):
    run("solve", "m.smg", "-D", "most=1", "-D", "room=1", "-o", "run", exit=3)
    assert "infeasible" in run("simulate", "run", exit=2).stderr
    assert run_json("report", "run")["output"].endswith("report.html")
    assert "No plan meets" in (tmp_path / "run/report.html").read_text("utf-8")


def test_value():
    assert run_json("value", FARMER)["vss"]["value"] == pytest.approx(1150)
    assert "not defined (infinite" in run("value", "m.smg", "-D", "room=1").stdout
    run("value", "m.smg", "-D", "most=1", "-D", "room=1", exit=3)


def test_a_result_outlives_a_failure_to_save_it(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(store, "_write_graph", full)
    done = run("solve", "m.smg", "-o", "run", exit=1)
    assert "optimal" in done.stdout
    assert "No space left" in done.stderr


def test_the_librarys_remarks_go_to_standard_error(monkeypatch):
    load = smagic.api.load

    def remarking(*arguments, **options):
        logging.getLogger("smagic").info("compiling the kernel")
        return load(*arguments, **options)

    monkeypatch.setattr(smagic.api, "load", remarking)
    assert run("check", "m.smg").stderr == "compiling the kernel\n"


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a signal")
def test_sigterm_saves_and_prints_the_best_so_far():
    endless = "--method", "sddp", "--stop", "none", "--time-limit", "60", "--engine", "highs"
    command = [sys.executable, "-m", "smagic", "solve", "m.smg", "-o", "run", "--json", *endless]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGTERM)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, result["status"]) == (130, "stopped")
    again = run_json("solve", "m.smg", "-o", "run", "--resume", "--iterations", 1)
    assert (again["method"], again["iterations"]) == ("sddp", result["iterations"] + 1)
