"""Real ranks, started by mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from tests.commands import run_json
from tests.paths import PROJECT
from tests.policy.models import NEWS

MPIEXEC = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}")
SMAGIC = sys.executable, "-m", "smagic"
pytestmark = pytest.mark.skipif(
    not (MPIEXEC and find_spec("mpi4py")), reason="mpiexec or mpi4py is not installed"
)

EVERY_METHOD = """
import hashlib, json, os, sys
import smagic
from smagic.policy import checkpoint
from smagic.policy.simulation import simulator
checkpoint.PAUSE, simulator.BLOCK_PATHS = 0.0, 7
cases, out = sys.argv[1:]
found = {}
for threads in 1, 2:
    for method, case, options in [
        ("nested", "valley", {"iterations": 2}),
        ("sampled", "apl1p", {"iterations": 2, "samples": 20, "evaluate": 20}),
        ("sddp", "valley", {"iterations": 2, "paths": 3, "stop": "none", "evaluate": 40}),
    ]:
        problem = smagic.load(f"{cases}/{case}.smg")
        result = smagic.solve(
            problem, method=method, threads=threads, engine="highs", output=f"{out}/run", **options
        )
        found[f"{method} {threads}"] = result.to_dict() | {"seconds": None}
    policy = smagic.load_policy(f"{out}/run")
    paths = policy.simulate(30, threads=threads, engine="highs", output=f"{out}/p.csv")
    with open(f"{out}/p.csv", "rb") as table:
        found[f"simulate {threads}"] = paths.to_dict(), hashlib.sha256(table.read()).hexdigest()
with open(f"{out}/{os.environ.get('PMI_RANK', 0)}.json", "w") as file:
    json.dump(found, file)
"""

# Synthetic: three lakes that can stand in for each other, so that nearly every LP has ties.
TIES = """MODEL WEEK(t, before) parameter data t; parameter vars before[3];
RANDOM rain ~ discrete({0, 10, 20}), demand ~ discrete({25, 35, 45});
VARS level[3] <= 40, used[3] <= 15, cheap <= 10, dear;
OBJECTIVE minimize cost = cheap + 5*dear + (if t < 24 then WEEK(t + 1, level) else 0);
CONSTRAINTS FOR {i IN 1..3} level[i] + used[i] <= before[i] + 10 + (2 - i)*(rain - 10),
  sum{i IN 1..3} used[i] + cheap + dear >= demand;
END MODEL generate WEEK(1, [20, 20, 20]);"""

ONE_RANK_BREAKS = """
import os
from smagic.benders.core.run import Run
from smagic.cli import main
if os.environ["PMI_RANK"] == "1":
    Run.record = lambda *_: bytearray(2**62)
main()
"""


def launch(*groups, exit=0):
    """Each group is a number of ranks and their command."""
    words = [word for ranks, *command in groups for word in (":", "-n", ranks, *command)]
    done = subprocess.run(
        [MPIEXEC, *map(str, words[1:])],
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        env=os.environ | {"MPIEXEC_TIMEOUT": "240"},
    )
    assert done.returncode == exit, done.stdout + done.stderr
    return done


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.smg").write_text(NEWS)


def test_results_depend_on_neither_ranks_nor_threads(tmp_path):
    results = []
    for ranks in 1, 2, 3:
        launch((ranks, sys.executable, "-c", EVERY_METHOD, PROJECT / "models", ranks))
        results += [json.loads(Path(f"{ranks}/{rank}.json").read_text()) for rank in range(ranks)]
    for work in "nested", "sampled", "sddp", "simulate":
        for result in results:
            assert result[f"{work} 1"] == result[f"{work} 2"] == results[0][f"{work} 1"], work


def test_ranks_break_the_ties_of_compiled_batches_alike(tmp_path):
    (tmp_path / "ties.smg").write_text(TIES)
    words = (
        "solve",
        "ties.smg",
        "--method=sddp",
        "--engine=kernel",
        "--iterations=300",
        "--stop=none",
    )
    alone = run_json(*words) | {"seconds": None}
    together = json.loads(launch((2, *SMAGIC, *words, "--json")).stdout) | {"seconds": None}
    assert together == alone


def test_one_rank_prints_and_a_run_resumes_on_any_number(tmp_path):
    solve = "solve", "m.smg", "-o", "run", "--method", "sddp", "--stop", "none", "--iterations", 2
    assert run_json(*solve)["iterations"] == 2
    done = launch((3, *SMAGIC, *solve, "--resume", "--json"))
    assert json.loads(done.stdout)["iterations"] == 4
    assert done.stderr.count("saved the run") == 1
    again = run_json(*solve, "--resume")
    assert (again["iterations"], again["bound"]) == (6, pytest.approx(6))
    done = launch((2, *SMAGIC, "simulate", "run", "-o", "p.csv", "--json"))
    assert json.loads(done.stdout)["estimate"]["mean"] == pytest.approx(6)


def test_the_first_rank_alone_runs_the_other_commands():
    assert json.loads(launch((2, *SMAGIC, "generate", "m.smg", "--json")).stdout)["files"] == 3


@pytest.mark.parametrize(
    ("other", "message"),
    [(["absent.smg"], "absent.smg"), (["m.smg", "-D", "fine=4"], "ranks 0 and 1 have different")],
)
def test_input_that_one_rank_lacks_or_has_otherwise(other, message):
    solve = *SMAGIC, "solve", "--json"
    done = launch((1, *solve, "m.smg"), (1, *solve, *other), exit=1)
    assert message in json.loads(done.stdout)["error"]
    assert done.stderr.count("error:") == 1


def test_a_failure_of_one_rank_ends_them_all():
    done = launch((2, sys.executable, "-c", ONE_RANK_BREAKS, "solve", "m.smg"), exit=4)
    assert done.stderr.count("not enough memory") == 1


KERNELS = """
import os, sys
from smagic.errors import HaltedError, KernelError
from smagic.lp.kernel.jit import compiler, machine
from smagic.lp.kernel.jit.library import Library
from smagic.parallel import mpi
from tests.lp.kernel.jit.toy import code_of, command, double, printing
def outcome(case, script, halt=None):
    os.environ["NUMBA_CACHE_DIR"] = f"{case}-{mpi.rank()}"
    compiler._command = command(script, f"{case}.log")
    try:
        return Library(double).load(halt)[double](21)
    except (KernelError, HaltedError) as error:
        return type(error).__name__
found = [outcome("works", printing(code_of())), outcome("killed", "os.kill(os.getpid(), 9)")]
found.append(outcome("halted", "time.sleep(600)", lambda: mpi.rank() == 1))
if mpi.rank():
    machine.linked = lambda *_: 1 / 0
found.append(outcome("unlinked", printing(code_of())))
if (every := mpi.gathered(found)) and mpi.is_first():
    print(every)
"""


def test_one_rank_compiles_the_kernel_and_all_end_alike(monkeypatch):
    """Each rank has a cache of its own, as on a cluster with no shared disk."""
    monkeypatch.setenv("PYTHONPATH", str(PROJECT))
    done = launch((2, sys.executable, "-c", KERNELS))
    assert done.stdout.strip() == str([[42, "KernelError", "HaltedError", "KernelError"]] * 2)
    assert [len(Path(f"{case}.log").read_text().split()) for case in ("works", "killed")] == [1, 1]
    assert len(list(Path().glob("works-*/smagic/*.o"))) == 2


def test_each_rank_may_solve_its_own_problem(monkeypatch):
    monkeypatch.setenv("SMAGIC_NO_MPI", "1")
    solve = *SMAGIC, "solve", "m.smg", "-o"
    launch((1, *solve, "six"), (1, *solve, "eight", "-D", "high=8"))
    results = [json.loads(Path(run, "result.json").read_text()) for run in ("six", "eight")]
    assert [result["objective"] for result in results] == pytest.approx([6, 8])
