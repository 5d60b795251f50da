"""Looking ahead keeps the bound valid, learns a safety stock, and is saved with the policy."""

import json

import numpy as np
import pytest

import smagic
from smagic.benders import tuning
from smagic.benders.core.batches import ColdStart
from smagic.benders.core.forward import monte_carlo, sampled_pass
from smagic.benders.core.lookahead import Lookaheads, MeanValueModel
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.errors import InputError, UsageError
from smagic.graph import Target
from smagic.graph.paths import PathSampler
from tests.benders.solving import close, problem, report, solution, written

SIDES = Target.LOWER, Target.UPPER, Target.ROW_LOWER, Target.ROW_UPPER, Target.OFFSET
ALWAYS = {"method": "sddp", "lookahead": "always", "stop": "none", "evaluate": 0, "threads": 1}

# Each item is a newsvendor whose stock keeps. An order arrives in the next week.
SHOP = """
MODULE shop
DATA T = 2, N = 1, fine = 10, low = 10;
END MODULE

MODEL WEEK(t, stock)
use module shop;
parameter data t;
parameter vars stock[1..N];
RANDOM busy ~ discrete([0, 1]);
DATA demand[i in 1..N] = if t = 1 then 0 else low + 20*busy;
VARS left[1..N], order[1..N], ahead[1..N], lost[1..N];
OBJECTIVE minimize cost = sum{i in 1..N} (order[i] + 0.1*left[i] + fine*lost[i])
  + (if t < T then WEEK(t+1, ahead) else 0);
CONSTRAINTS
  FOR {i in 1..N} balance{i}: left[i] = stock[i] - demand[i] + lost[i],
  FOR {i in 1..N} unmet{i}: lost[i] <= demand[i],
  FOR {i in 1..N} next{i}: ahead[i] = left[i] + order[i];
END MODEL

generate WEEK(1, 0);
"""

STALL = """
MODEL BUY()
VARS stock;
OBJECTIVE maximize profit = -stock + 0.9*SELL(stock);
END MODEL

MODEL SELL(stock)
parameter vars stock;
RANDOM demand ~ discrete([10, 30]);
VARS sold;
OBJECTIVE maximize profit = 10*sold;
CONSTRAINTS sold <= stock, sold <= demand;
END MODEL

generate BUY();
"""


@pytest.fixture
def shop(tmp_path):
    (tmp_path / "shop.smg").write_text(SHOP)
    return lambda **data: smagic.load(tmp_path / "shop.smg", data=data)


@pytest.fixture
def plan_only(monkeypatch):
    """Keep the cuts from learning, as many states would."""
    monkeypatch.setattr("smagic.benders.core.backward._add_optimality_cuts", lambda *_: 0)


@pytest.fixture
def few_paths(monkeypatch):
    monkeypatch.setattr(tuning, "MARGIN_PATHS", (2, 2))
    monkeypatch.setattr(tuning, "MARGIN_BLOCKS", 1)
    monkeypatch.setattr(tuning, "LARGEST_MARGIN", 1.0)


@pytest.mark.parametrize("seed", [*range(20), 172])
def test_the_bound_never_passes_the_optimum(seed, few_paths, monkeypatch):
    variants = {"integers": "anywhere"}, {}, {"risk": True}, {"scaled": True}
    graph, status, value = problem(seed, targets=SIDES, tree_nodes=40, **variants[seed % 4])
    if seed % 3 == 0:
        monkeypatch.setattr(tuning, "HORIZON", (1, 1))
    found = report(graph, iterations=4, cuts="multi" if seed % 5 == 0 else "auto", **ALWAYS)
    if status == "optimal":
        assert graph.root.sign * (found.bound - value) <= 2e-6 * max(1, abs(value))
    else:
        assert found.status in (status, "stopped")


def test_a_lattice_of_right_hand_sides_has_one_copy_for_each_stage(tmp_path):
    text = """
    MODEL S(t, w, before)
    parameter data t, w;
    parameter vars before;
    VARS level, buy;
    OBJECTIVE minimize cost = {price}*buy
      + (if t < 3 then 0.75*S(t+1, w, level) + 0.25*S(t+1, 3-w, level) else 0);
    CONSTRAINTS level = before + buy - 8*w;
    END MODEL
    generate S(1, 1, 0);
    """
    alike = MeanValueModel(written(tmp_path, text.format(price="1")))
    assert len(alike.copies) == 3 and alike.solve().bound == close(8 + 10 + 11)
    assert len(MeanValueModel(written(tmp_path, text.format(price="w"))).copies) == 5


def test_the_plan_learns_the_newsvendors_order(shop, plan_only):
    """The mean is 20 and the deviation 10. With a fine of 10, the best order is the peak."""
    found = solution(shop().graph, iterations=1, **ALWAYS)
    assert found.lookahead.margin == 1 and found.report.first_stage["order[1]"] == close(30)
    assert found.report.bound == close(20) and "safety margin of 1" in found.report.choice


def test_the_margin_is_negative_where_more_demand_is_welcome(tmp_path, plan_only):
    found = solution(written(tmp_path, STALL), iterations=1, **ALWAYS)
    assert found.lookahead.margin == -1 and found.report.first_stage["stock"] == close(30)
    assert found.report.bound == close(160)


def test_the_cuts_take_over_once_they_are_as_good(shop):
    found = solution(shop(T=3).graph, iterations=25, **ALWAYS)
    assert found.lookahead.margin is None
    assert found.report.bound == close(report(shop(T=3).graph).objective)


def test_an_infeasible_plan_gives_way_to_the_mean(tmp_path):
    """Each demand is 30 one time in three, and else 0. No stock covers both peaks at once."""
    text = """
    MODEL BUY()
    VARS stock <= 40;
    OBJECTIVE minimize cost = stock + USE(stock);
    END MODEL

    MODEL USE(stock)
    parameter vars stock;
    RANDOM peak ~ discrete([0, 1, 2]);
    VARS used[1..2];
    OBJECTIVE minimize cost = 0*used[1];
    CONSTRAINTS used[1] + used[2] <= stock, FOR {i in 1..2} used[i] >= (if peak = i then 30 else 0);
    END MODEL

    generate BUY();
    """
    graph = PolicyGraph(written(tmp_path, text))
    model = MeanValueModel(graph.source)
    adopt = Lookaheads(model, model.solve()).attach(graph, horizon=1)
    for margin, stock in (0.5, 20 + np.sqrt(200)), (1.0, 20):
        adopt(margin)
        choose = monte_carlo(PathSampler(graph.flat, np.random.default_rng(0)))
        first = next(sampled_pass(graph, 1, choose, ColdStart(cyclic=False)))
        assert first.decided.cost[0] == close(stock)


def test_a_saved_run_follows_the_same_policy(shop, tmp_path, plan_only):
    problem = shop(T=3, N=2)
    result = smagic.solve(problem, iterations=1, **ALWAYS)
    run = result.policy.save(tmp_path / "run")
    manifest = json.loads((run / "run.json").read_text())
    assert manifest["version"] == 2 and manifest["lookahead"] == {"horizon": 2, "margin": 1}
    policy = smagic.load_policy(run)
    now = policy.decide("WEEK(2)", {"stock": [40, 30]}, {"busy": 1})
    assert now["order"] == close([20, 30]) and now["water_value.ahead"] == close([1, 1])
    # Each week starts with 30 of each item, also where the demand is 10 less than in training.
    assert policy.simulate("all").estimate.mean == close(2 * (30 + 20 + 2))
    assert policy.simulate("all", on=shop(T=3, N=2, low=0)).estimate.mean == close(
        2 * (30 + 10 + 4)
    )
    policy.report(tmp_path / "report.html")

    (run / "run.json").write_text(json.dumps(manifest | {"lookahead": {"horizon": 0, "margin": 1}}))
    with pytest.raises(InputError, match="needs a horizon"):
        smagic.load_policy(run)


def test_a_resumed_run_goes_on_looking_ahead(shop, tmp_path):
    options, run = ALWAYS | {"iterations": 1, "output": tmp_path / "run"}, tmp_path / "run"
    smagic.solve(shop(T=3), **options)
    assert "ahead" in smagic.solve(shop(T=3), resume=True, **options | {"lookahead": "auto"}).choice
    assert not smagic.solve(shop(T=3), resume=True, **options | {"lookahead": "never"}).choice
    manifest = json.loads((run / "run.json").read_text())
    assert "lookahead" not in manifest


def test_auto_looks_ahead_only_with_many_states_whatever_the_threads(shop, plan_only, monkeypatch):
    monkeypatch.setattr(tuning, "FREE_EFFORT", 0)
    options = ALWAYS | {"lookahead": "auto", "iterations": 7, "evaluate": 16, "engine": "highs"}
    assert not solution(shop(T=3, N=2).graph, **options).lookahead
    one, two = (solution(shop(T=3, N=40).graph, **options | {"threads": n}) for n in (1, 2))
    assert one.lookahead and one.lookahead == two.lookahead
    assert (one.report.bound, one.report.estimate) == (two.report.bound, two.report.estimate)
    assert np.isfinite(one.report.objective)


def test_always_is_refused_where_the_mean_is_no_bound(tmp_path):
    graph = written(tmp_path, STALL.replace("10*sold", "demand*sold"))
    with pytest.raises(UsageError, match=r"sold in SELL.* has a random cost"):
        report(graph, iterations=1, **ALWAYS)
