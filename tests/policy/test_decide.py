import numpy as np
import pytest

import smagic
from tests.policy.models import NEWS, problem, solved

# `limit` and `least` have one variable each, so they are stored as bounds. `mirror` is written
# with its variables on the right. Each side can be moved by an entry of `shift`.
PLANT = """
MODULE d DATA shift[5] = 0, start = 30, first = 1; END MODULE
MODEL WEEK(t, before) use module d; parameter data t; parameter vars before;
DATA e[i in 1..5] = if t = first then shift[i] else 0, load[3] = [50, 61, 83];
RANDOM rain ~ discrete([7, 19]);
VARS level, hydro, gas, oil, coal, peat;
OBJECTIVE {sense} c = {sign}*((3 + t)*gas + (10 + 3*t)*oil + 40*coal + 2*peat + 0.1*level)
  + (if t < 3 then 0.9*WEEK(t + 1, level) else 0);
CONSTRAINTS
  water: level + hydro = before + (if t = 1 then 10 else rain) + e[1],
  power: hydro + gas + oil + coal + peat >= load[t] + e[2],
  limit: 2*gas <= 40 + e[3],
  least: coal >= 1 + e[4],
  mirror: 3 + e[5] >= peat + 0.01*oil;
END MODEL
generate WEEK(first, start);
"""
ROWS = ("water", "power", "limit", "least", "mirror")
senses = pytest.mark.parametrize("sense", ["minimize", "maximize"])


def plant(folder, sense, **data):
    return problem(folder, PLANT.format(sense=sense, sign=1 if sense == "minimize" else -1), **data)


def optimum(folder, sense, **data):
    return smagic.solve(plant(folder, sense, **data), method="extensive").objective


@senses
@pytest.mark.parametrize(("method", "engine"), [("nested", "highs"), ("sddp", "kernel")])
def test_a_price_is_the_finite_difference_of_its_instance(tmp_path, sense, method, engine):
    options = {"iterations": 25, "stop": "none", "evaluate": 0} if method == "sddp" else {}
    policy = smagic.solve(plant(tmp_path, sense), method=method, **options).policy
    paths = policy.simulate(engine=engine)
    for stage in 1, 2:
        # The instance as a problem of its own, in its incoming state; the mean is over its rain.
        own = {"first": stage, "start": paths["state.before"][0, stage - 1]}
        base = optimum(tmp_path, sense, **own)
        for row, shift in zip(ROWS, np.eye(5) * 1e-2, strict=True):
            slope = (optimum(tmp_path, sense, shift=shift, **own) - base) / 1e-2
            assert abs(slope) > 1
            assert paths.summary()[f"price.{row}"].mean[stage - 1] == pytest.approx(slope, rel=1e-6)


@senses
def test_a_water_value_is_what_one_more_unit_gains_later(tmp_path, sense):
    paths = smagic.solve(plant(tmp_path, sense)).policy.simulate()
    level = paths["level"][0, 0]
    later = [optimum(tmp_path, sense, first=2, start=level + more) for more in (0, 1e-2)]
    gain = 0.9 * abs(later[1] - later[0]) / 1e-2
    assert paths["water_value.level"][0, 0] == pytest.approx(gain, rel=1e-6)
    assert paths["future_cost"][0, 0] == pytest.approx(0.9 * later[0], rel=1e-6)


def test_integers_are_held_fixed_for_prices(tmp_path):
    text = """MODEL A VARS x <= 1; OBJECTIVE minimize c = x + B(x); END MODEL
    MODEL B(x) parameter vars x; RANDOM d ~ discrete([4, 12]); VARS on binary, make, buy;
    OBJECTIVE minimize c = 20*on + 2*make + 5*buy;
    CONSTRAINTS meet: make + buy + x >= d, make <= 50*on; END MODEL"""
    result = smagic.solve(problem(tmp_path, text), method="sddp", iterations=5, evaluate=0)
    paths = result.policy.simulate()
    assert paths["on"][:, 1].tolist() == [0, 1]
    assert paths["price.meet"][:, 1] == pytest.approx([5, 2])
    assert any("held fixed" in note for note in paths.notes)


def test_a_single_program_has_prices(tmp_path):
    text = "MODEL M VARS x; OBJECTIVE maximize c = 3*x; CONSTRAINTS room: 2*x <= 8; END MODEL"
    assert smagic.solve(problem(tmp_path, text)).policy.decide()["price.room"] == 1.5


def test_decide_from_any_state(tmp_path):
    policy = smagic.solve(problem(tmp_path, NEWS, room=4)).policy
    assert policy.decide().variables == {"x": pytest.approx(6)}
    now = policy.decide("SELL", state={"x": 4.5}, outcome={"demand": 6})
    assert [now["short"], now["price.meet"], now["stage_cost"]] == pytest.approx([1.5, 3, 4.5])
    assert not policy.decide("SELL", {"x": 0}, {"demand": 6}).feasible


@pytest.mark.parametrize("method", ["nested", "extensive"])
def test_decide_gives_what_simulation_does(method):
    policy = solved("valley", method=method).policy
    paths = policy.simulate(3)
    for stage in range(5):
        state = paths["state.before"][1, stage]
        for given in state, dict(enumerate(state, 1)):
            now = policy.decide(paths["instance"][1, stage], {"before": given})
            assert now["flow"] == pytest.approx(paths["flow"][1, stage])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("WEEK(2,3)",), "did you mean WEEK"),
        (("WEEK(2,1)",), "needs a value for its state stored"),
        (("WEEK(t=2, state=1)", {"store": 1}), "did you mean stored"),
        (("WEEK(2, 1)", {"stored": [1, 2]}), "1 entries, and 2"),
        (("WEEK(2,1)", {"stored": np.nan}), "finite"),
        (("WEEK(2,1)", [1]), "mapping"),
        (("WEEK(2,1)", {"stored": 1}), "draws shock"),
        (("WEEK(2,1)", {"stored": 1}, {"shock": 2}), "which has 0.5, 1, 1.5"),
        (("WEEK(2,1)", {"stored": 1}, {"shok": 1}), "did you mean shock"),
    ],
)
def test_bad_questions(arguments, message):
    with pytest.raises(smagic.UsageError, match=message):
        solved("cautious").policy.decide(*arguments)


def test_an_extensive_run_decides_only_in_its_own_tree():
    with pytest.raises(smagic.UsageError, match="only the decisions"):
        solved("farmer", method="extensive").policy.decide("HARVEST(good)", {"acres": [1, 2, 3]})
