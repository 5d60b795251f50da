"""What the explanation says, for each kind of cause."""

import re
from threading import Event

import numpy as np
import pytest

import smagic
from smagic.benders import Options, solve
from smagic.benders.core.run import Run
from smagic.benders.explain import explain, infeasible
from smagic.lp.highs.iis import irreducible
from smagic.parallel.workers import Workers
from tests.commands import run_json
from tests.paths import case_file

METHODS = ["nested", "sddp", "extensive"]

# Water runs out after `start` + 1 days, and only if every one of them is dry.
DROUGHT = """MODULE lake
DATA T = 30, start = 29;
END MODULE
MODEL DAY(t, stored)
use module lake;
parameter data t;
parameter vars stored;
RANDOM rain ~ discrete({0, 1, 2, 3});
VARS level, spill;
OBJECTIVE minimize cost = level + (if t < T then DAY(t+1, level) else 0);
CONSTRAINTS water: level <= stored + rain - 1;
END MODEL
generate DAY(1, start);
"""

FOREVER = """MODEL YEAR(stock)
parameter vars stock;
RANDOM use_up ~ discrete({0, 2});
VARS left;
OBJECTIVE minimize cost = left + 0.9*YEAR(left);
CONSTRAINTS mine: left = stock - use_up;
END MODEL
generate YEAR(7);
"""


@pytest.fixture
def model(tmp_path):
    def load(text, **data):
        (tmp_path / "m.smg").write_text(text)
        return smagic.load(tmp_path / "m.smg", data)

    return load


def single(declarations, constraints, goal="0"):
    lines = ["MODEL M", f"VARS {declarations};", f"OBJECTIVE minimize cost = {goal};"]
    return "\n".join([*lines, f"CONSTRAINTS {constraints};", "END MODEL"])


def told(problem, **options):
    return smagic.solve(
        problem, **{"engine": "highs", "threads": 1, "time_limit": 60} | options
    ).explanation


def members(text):
    return [line.strip() for line in text.splitlines() if line.startswith("    ")]


@pytest.mark.parametrize("engine", ["highs", "kernel"])
@pytest.mark.parametrize("method", METHODS)
def test_three_trucks_cannot_empty_the_store(method, engine):
    options = "-D", "start=7", "--method", method, "--engine", engine
    text = run_json("solve", case_file("dispose"), *options, exit=3)["explanation"]
    assert text.splitlines()[1:] == [
        "  DISPOSE(t=1), given stock = 7",
        "    dispose.smg:14  truck: removed <= 2",
        "  DISPOSE(t=2)",
        "    dispose.smg:14  truck: removed <= 2",
        "  DISPOSE(t=3)",
        "    dispose.smg:14  truck: removed <= 2",
        "    dispose.smg:15  empty: stock - removed = 0",
    ]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("declarations", "constraints", "expected"),
    [
        (
            "x, y",
            "a: x + y <= 9, b: 2*x <= -1",
            ["m.smg:4  b: 2*x <= -1", "m.smg:2  x >= 0  (its lower bound, which is 0 by default)"],
        ),
        (
            "x >= 3 <= 2, y",
            "a: x + y <= 9",
            ["m.smg:2  x >= 3  (its lower bound)", "m.smg:2  x <= 2  (its upper bound)"],
        ),
        ("x", "a: x <= 9, never: 1 >= 4", ["m.smg:4  never: 0 >= 3  (it has no variables)"]),
        (
            "x integer, y integer, z integer",
            "a: x + z <= 9, odd: 2*x - 2*y = 1",
            ["m.smg:4  odd: 2*x - 2*y = 1", "m.smg:2  x is integer", "m.smg:2  y is integer"],
        ),
    ],
)
def test_causes_within_one_program(model, method, declarations, constraints, expected):
    assert members(told(model(single(declarations, constraints)), method=method)) == expected


def test_a_long_list_is_cut_and_counted(model):
    text = told(model(single("x[500] <= 1", "total: sum{i IN 1..500} x[i] >= 501")))
    assert text.startswith("These 501 conditions conflict")
    assert "... (500 terms) >= 501" in text
    assert "... and 441 more" in text
    assert "m.smg:2  the upper bound of x (500)" in text


def test_one_path_of_a_tree_too_large_to_unfold(model):
    text = told(model(DROUGHT))
    assert text.startswith("These 31 conditions conflict. Without any one")
    assert set(re.findall(r"drawing (.*)", text)) == {"rain = 0"}
    assert "... 6 more instances, with 6 of them" in text
    assert "m.smg:11  water (30)" in text


def test_a_cycle_is_unrolled_as_far_as_the_conflict(model):
    text = told(model(FOREVER))
    assert re.findall(r"drawing (.*)", text) == ["use_up = 2"] * 4
    assert len(members(text)) == 5


@pytest.mark.parametrize(("days", "method"), [(4, "nested"), (12, "sddp")])
def test_cuts_of_an_earlier_run_have_no_origins(model, days, method):
    graph = model(DROUGHT, T=days, start=days - 1).graph
    options = Options(method=method, engine="highs", threads=1)
    again = solve(graph, options, start=solve(graph, options)).report
    assert re.findall(r"drawing (.*)", again.explanation) == ["rain = 0"] * days


@pytest.mark.parametrize("stages", [1, 2])
def test_outcomes_too_many_to_list(model, stages):
    """The store runs out only if all of the 30 demands of each stage are 4."""
    problem = model(f"""MODEL FILL
        VARS stock <= {120 * stages - 0.5};
        OBJECTIVE minimize cost = stock + SERVE(1, stock);
        END MODEL
        MODEL SERVE(t, stock)
        parameter data t;
        parameter vars stock;
        RANDOM need[i IN 1..30] ~ discrete({{0, 1, 2, 3, 4}});
        VARS sent[30], left;
        OBJECTIVE minimize cost = left + (if t < {stages} then SERVE(t+1, left) else 0);
        CONSTRAINTS FOR {{i IN 1..30}} meet{{i}}: sent[i] >= need[i],
          store: left + sum{{i IN 1..30}} sent[i] <= stock;
        END MODEL""")
    text = explain(problem.graph, "infeasible", None, Run(Options(), Workers(1)))
    assert text.startswith(f"These {31 * stages + 2} conditions conflict")
    assert set(re.findall(r"need\[\d+\] = (\d)", text)) == {"4"}
    assert text.count(" and 22 more\n") == stages


def test_outcomes_that_conflict_with_each_other(model):
    text = told(
        model("""MODEL PLAN
        VARS x free;
        OBJECTIVE minimize cost = MEET(x);
        END MODEL
        MODEL MEET(x)
        parameter vars x;
        RANDOM need ~ discrete({1, 2, 3});
        VARS slack <= 1.5;
        OBJECTIVE minimize cost = slack;
        CONSTRAINTS match: x + slack = need;
        END MODEL""")
    )
    assert re.findall(r"\[\d\] MEET, called from \[1\], drawing (.*)", text) in (
        ["need = 1", "need = 3"],
        ["need = 3", "need = 1"],
    )


def test_names_of_an_smps_file(tmp_path):
    files = {
        "cor": "NAME P\nROWS\n N COST\n L CAP\n G MEET\nCOLUMNS\n X COST 1 CAP 1\n X MEET 1\n"
        " Y COST 1 MEET -1\nRHS\n RHS CAP 4 MEET 1\nENDATA\n",
        "tim": "TIME P\nPERIODS\n X CAP ONE\n Y MEET TWO\nENDATA\n",
        "sto": "STOCH P\nINDEP DISCRETE\n RHS MEET 3 0.5\n RHS MEET 5 0.5\nENDATA\n",
    }
    for ending, text in files.items():
        (tmp_path / f"p.{ending}").write_text(text)
    assert members(told(smagic.load(tmp_path / "p.cor"))) == [
        "CAP: X <= 4",
        "MEET: X - Y >= 5",
        "Y >= 0  (its lower bound, which is 0 by default)",
    ]


@pytest.mark.parametrize("method", METHODS)
def test_variables_that_run_away_together(method):
    text = told(smagic.load(case_file("unbounded")), method=method)
    lines = ["  BUY", "    unbounded.smg:3  x rises", "  SELL", "    unbounded.smg:9  y rises"]
    assert text.splitlines()[1:] == lines


def test_one_of_many_rays_is_enough(model):
    problem = model(
        single("x[40] free, y", "FOR {i IN 1..40} x[i] <= y", "y + sum{i IN 1..40} x[i]")
    )
    [line] = members(told(problem))
    assert re.fullmatch(r"m.smg:2  x\[\d+\] falls", line)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_the_search_ends_with_the_run(status):
    graph, stop = smagic.load(case_file("dispose"), {"start": 7}).graph, Event()
    late = Run(Options(time_limit=0), Workers(1))
    assert explain(graph, status, None, late).endswith("the time for the search ran out.")
    stop.set()
    assert explain(graph, status, None, Run(Options(), Workers(1), stop=stop)).endswith(
        "interrupted."
    )


def test_a_failure_of_the_search_leaves_the_status(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(infeasible, "UnfoldedTree", fail)
    result = smagic.solve(smagic.load(case_file("dispose"), {"start": 7}), method="extensive")
    assert (result.status, "were not found" in result.explanation) == ("infeasible", True)


def test_the_filter_says_when_it_has_proved_nothing():
    def shows(kept):
        return {3, 70} <= set(kept.tolist())

    kept, proved = irreducible(np.arange(100), shows, lambda: False)
    assert (kept.tolist(), proved) == ([3, 70], True)
    assert not irreducible(np.arange(100), shows, lambda: True)[1]
    assert not irreducible(np.arange(100), lambda kept: shows(kept) or None, lambda: False)[1]
