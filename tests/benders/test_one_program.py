"""Where `auto` takes the deterministic equivalent by cost, and where it gives that up."""

import math

import pytest

import smagic
from smagic.benders import tuning
from smagic.benders.extensive import NO_PROGRESS
from smagic.benders.nested.algorithm import NestedBenders
from smagic.lp.highs.watch import Watch
from tests.benders.solving import calls_of, close, report, root_value, solution, written
from tests.oracle import oracle

# Water saves fuel, which costs t in stage t. The 25 units go to stages 4, 3 and half of 2.
LAKE = """MODEL DAY(t, before)
parameter data t; parameter vars before;
VARS level, used, fuel;
OBJECTIVE minimize cost = t*fuel + (if t < 4 then 0.9*DAY(t+1, level) else 0);
CONSTRAINTS water: level + used = before, used + fuel = 10;
END MODEL
generate DAY(1, 25);"""
LAKE_COST = 10 + 0.9 * 2 * 5

LOTS = """MODEL PLAN
VARS y[8] binary;
OBJECTIVE minimize cost = sum{i IN 1..8} 60*(1.5 + cos(7*i))*y[i] + MAKE(y);
END MODEL
MODEL MAKE(y)
parameter vars y[8];
RANDOM k ~ discrete(1..3);
VARS x[8], stock[8], short[8];
OBJECTIVE minimize cost = sum{i IN 1..8} (stock[i] + 20*short[i]);
CONSTRAINTS FOR {i IN 1..8} {x[i] <= 150*y[i],
  stock[i] = (if i > 1 then stock[i-1] else 0) + x[i] + short[i] - 20 - 12*cos(i*k*0.9)};
END MODEL"""

CREW = """MODEL DAY(t, had)
parameter data t; parameter vars had;
RANDOM need ~ discrete([1.3, 2.6]);
VARS crew integer <= 4, hired, short;
OBJECTIVE minimize cost = 3*crew + 2*hired + 7*short + (if t < 3 then DAY(t+1, crew) else 0);
CONSTRAINTS crew + short >= need, hired >= crew - had;
END MODEL
generate DAY(1, 0);"""


def test_one_scenario_is_one_program_whose_duals_give_tight_cuts(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "POLICY_PASSES", 1)
    passes = calls_of(monkeypatch, NestedBenders, "iterate")
    found = solution(written(tmp_path, LAKE))
    assert (found.report.method, found.report.objective) == ("extensive", close(LAKE_COST))
    assert root_value(found) == close(LAKE_COST) and len(passes) == 1
    assert [cuts.slopes[0, 0] for cuts in found.cuts] == close([-1.8, -2, -2 / 0.9])


def test_such_a_run_is_saved_and_resumed_with_its_cuts(tmp_path):
    (model := tmp_path / "lake.smg").write_text(LAKE)
    for resume in False, True:
        result = smagic.solve(smagic.load(model), output=tmp_path / "run", resume=resume)
        assert (result.method, result.objective) == ("extensive", close(LAKE_COST))
        assert smagic.load_policy(tmp_path / "run").cuts >= 3


@pytest.mark.parametrize("options", [{"iterations": 50}, {"cuts": "single"}])
def test_an_option_of_nested_benders_keeps_that_method(tmp_path, options):
    assert report(written(tmp_path, LAKE), **options).method == "nested"


def test_a_slow_root_mip_gives_way_to_the_one_program_and_keeps_cuts(tmp_path):
    graph = written(tmp_path, LOTS)
    found = solution(graph)
    assert (found.report.method, found.report.status) == ("extensive", "optimal")
    assert found.report.objective == close(oracle(graph)[1])
    [cuts], y = found.cuts, found.decisions.values[0][0]
    heights = cuts.intercepts + cuts.slopes @ y
    future = sum(heights[cuts.groups == group].max() for group in range(3))
    assert graph.root.program.cost @ y + future == close(found.report.objective)


@pytest.fixture
def stalling(monkeypatch):
    """Make every watched solve stall as soon as it reports any work."""
    monkeypatch.setattr(Watch, "observe", lambda watch, *_: setattr(watch, "stalled", True))


def test_nested_goes_on_if_the_one_program_stalls(tmp_path, stalling):
    graph = written(tmp_path, LOTS)
    found = report(graph, gap=0.2)
    assert (found.method, found.status) == ("nested", "optimal")
    assert found.iterations > tuning.ROOT_MIP_ITERATIONS


def test_sddp_takes_over_from_a_mip_that_stalls_and_keeps_its_bound(
    tmp_path, stalling, monkeypatch
):
    monkeypatch.setattr(tuning, "WATCHED_RELAXATION", 0)
    graph, relaxed = (written(tmp_path, text) for text in (CREW, CREW.replace(" integer", "")))
    found = report(graph, iterations=1, evaluate=20, integer_cuts="benders")
    assert found.method == "sddp" and NO_PROGRESS in found.choice
    assert oracle(relaxed)[1] - 1e-6 <= found.bound <= oracle(graph)[1]


def test_the_mip_is_taken_up_again_if_sddp_stalls_too(tmp_path, stalling):
    graph = written(tmp_path, CREW)
    found = report(graph, stop="stall", evaluate=0, integer_cuts="benders")
    assert (found.method, found.status) == ("extensive", "optimal")
    assert found.objective == close(oracle(graph)[1]) and found.iterations > 1


@pytest.mark.parametrize(
    ("gaps", "content", "stalls_at"),
    [
        ([math.inf] * 12, 0.01, 5),
        ([0.5] * 12, 0.01, 5),
        ([0.005] * 12, 0.01, None),
        ([0.5, 0.5, 0.3, 0.3, 0.3] + [0.29] * 7, 0.01, 11),
        ([0.5, 0.5, 0.3, 0.3, 0.005], None, 5),
    ],
)
def test_a_watch_judges_the_gap_each_time_the_work_has_doubled(gaps, content, stalls_at):
    watch, halts = Watch(patience=4, content=content), []
    for gap in gaps:
        watch.observe(1, gap)
        halts.append(watch())
    assert (halts.index(True) + 1 if any(halts) else None) == stalls_at
