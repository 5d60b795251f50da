"""A policy follows observed values as it was trained, and never looks ahead."""

import numpy as np
import pytest
from pytest import approx

import smagic
from smagic.errors import InputError, UsageError
from tests.benders.sddp.test_lookahead import ALWAYS, SHOP
from tests.policy.models import ENDLESS, NEWS, PARTS, problem
from tests.policy.observing.models import CHAIN, DAM, RIVERS, has_note, policy_of

SDDP = (("method", "sddp"), ("iterations", 6), ("stop", "none"), ("evaluate", 0))
EXTENSIVE = (("method", "extensive"),)


@pytest.mark.parametrize("options", [(), (("fold", False),)])
def test_a_dam_on_rain_that_is_no_outcome(options):
    # It keeps 4 of 7.5 and burns 1.5 at 10, uses 5 of 8, and then lacks 1 at 30.
    paths = policy_of(DAM, options).simulate(observed={"rain": [2.5, 4, 1]})
    assert paths.cost == approx([45]) and paths.mode == "observed"
    assert paths["v"][0] == approx([4, 3, 0]) and paths["rain"][0] == approx([2.5, 4, 1])
    assert paths["price.power"][0] == approx([10, 15, 30])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (DAM, ()),
        (DAM, SDDP),
        (DAM, EXTENSIVE),
        (CHAIN, ()),
        (RIVERS, SDDP),
        (NEWS, ()),
        (PARTS, ()),
    ],
)
def test_observing_the_models_own_outcomes_equals_a_history(text, options, tmp_path):
    policy, table = policy_of(text, options), tmp_path / "paths.csv"
    policy.simulate("all", output=table)
    history, observed = policy.simulate(history=table), policy.simulate(observed=table)
    assert observed.to_frame().equals(history.to_frame())


def test_data_that_a_draw_determines_may_be_observed_in_its_place():
    policy = policy_of(RIVERS, EXTENSIVE)  # which has no decisions but those of its own tree
    paths = policy.simulate(observed={"flow[SE]": [5, 11], "flow[S]": [6, 12]})
    assert paths.cost == approx([16 + 180]) and paths["year"][0] == approx([2, 3])
    with pytest.raises(UsageError, match="holds only the decisions of its own tree"):
        policy.simulate(observed={"flow[SE]": [5, 11], "flow[S]": [7, 12]})


@pytest.mark.parametrize(("text", "name", "most"), [(DAM, "rain", 9), (CHAIN, "price", 50)])
@pytest.mark.parametrize("roll", [None, 2])
def test_a_later_observation_changes_no_earlier_decision(text, name, most, roll):
    policy, rng = policy_of(text, SDDP), np.random.default_rng(1)
    seen = rng.uniform(0, most, 5 if roll else 3)
    before = policy.simulate(observed={name: seen}, roll=roll).to_frame()
    for stage in range(1, len(seen)):
        changed = np.append(seen[:stage], rng.uniform(0, 100 * most, len(seen) - stage))
        after = policy.simulate(observed={name: changed}, roll=roll).to_frame()
        assert after[:stage].equals(before[:stage]) and not after.equals(before)


def test_the_nearest_call_is_taken_and_a_lacking_instance_is_counted():
    paths = policy_of(CHAIN).simulate(observed={"price": [[11, 16, 31], [11, 39, 14]]})
    assert paths["instance"].tolist() == [
        ["H(1,1)", "H(2,2)", "H(3,3)"],
        ["H(1,1)", "H(2,2)", "H(3,1)"],
    ]
    # In H(2,2) the next price is 22.5 on average, so the store holds at 16 and sells at 39.
    assert paths.cost == approx([31 - 11, 39 - 11])
    assert has_note(
        paths, "at 1 stage, and the nearest that it has was taken: first H(2,2) for H(2,3)"
    )


def test_a_call_of_weight_zero_is_taken_if_the_run_has_its_instance():
    paths = policy_of(CHAIN).simulate(observed={"price": [11, 9, 45]})
    assert paths["instance"][0].tolist() == ["H(1,1)", "H(2,1)", "H(3,3)"] and not paths.notes
    # But not if it passes a state of its own, which no constraint need have given a value.
    own_states = CHAIN.replace("v, level)", "v, level + 0*v)")
    paths = policy_of(own_states).simulate(observed={"price": [11, 9, 45]})
    assert paths["instance"][0, 2] == "H(3,2)"


def test_a_data_parameter_names_the_call_and_a_missing_value_is_the_models_own():
    paths = policy_of(CHAIN).simulate(observed={"w": [1, 2, 1], "price": [11, 12, None]})
    assert paths["instance"][0].tolist() == ["H(1,1)", "H(2,2)", "H(3,1)"]
    assert paths.cost == approx([10 - 11]) and has_note(paths, "missing at 1 stage")


REGIMES = """
MODEL A VARS x; OBJECTIVE minimize c = x + 0.3*B(1) + 0.6*B(2); END MODEL
MODEL B(w) parameter data w; RANDOM rain ~ {}, wind ~ discrete([1, 2]); VARS y >= rain + wind;
OBJECTIVE minimize c = y; END MODEL
"""


@pytest.mark.parametrize(
    ("distribution", "rain", "instance"),
    [
        ("discrete([50*(w - 1), 100 - 40*(w - 1)])", 99, "B(1)"),  # 0 or 100, against 50 or 60
        ("discrete([50*(w - 1), 100 - 40*(w - 1)])", 70, "B(2)"),
        ("uniform(10*w - 10, 10*w + 90) samples 2", 36, "B(1)"),  # the means are 50 and 60
    ],
)
def test_random_data_tell_calls_apart(distribution, rain, instance):
    observed = {"stage": [2], "rain": [rain], "wind": [3]}
    paths = policy_of(REGIMES.format(distribution)).simulate(observed=observed)
    assert paths["instance"][0, 1] == instance and paths.cost == approx([0.9 * (rain + 3)])


def test_the_likeliest_call_is_taken_where_nothing_tells_them_apart():
    policy = policy_of(REGIMES.format("discrete([1, 2])"))
    paths = policy.simulate(observed={"stage": [2], "rain": [5], "wind": [3]})
    assert paths["instance"][0, 1] == "B(2)" and has_note(paths, "do not tell the calls apart")
    with pytest.raises(InputError, match=r"B\(2\) draws wind, and no value is given"):
        policy.simulate(observed={"stage": [2], "rain": [5]})


def test_a_gridded_argument_goes_to_the_nearest_instance():
    text = """
    MODEL G(t, last) parameter data t, last; DATA price = last;
    VARS y >= price; OBJECTIVE minimize c = y
      + (if t < 3 then 0.5*G(t+1, round(price) + 10) + 0.5*G(t+1, round(price) - 10) else 0);
    END MODEL generate G(1, 50);
    """
    paths = policy_of(text).simulate(observed={"price": [50, 57, 68]})
    assert paths["instance"][0].tolist() == ["G(1,50)", "G(2,60)", "G(3,70)"]
    assert paths.cost == approx([175]) and has_note(paths, "G(3,70) for G(3,67)")


def test_observed_values_are_passed_on_as_states():
    # With these values the expressions are equal, or a plain variable, and in training they differ.
    text = """
    MODEL A RANDOM r ~ discrete([1, 2]), s ~ discrete([3, 5]); VARS x <= 1;
    OBJECTIVE minimize c = 2*x + B(x + r, x + s, x); END MODEL
    MODEL B(a, b, x) parameter vars a, b, x; VARS y; OBJECTIVE minimize c = y;
    CONSTRAINTS y >= 100 - a - 2*b + 0.5*x; END MODEL
    """
    paths = policy_of(text).simulate(observed={"r": [[0], [7]], "s": [[0], [7]]})
    assert paths.cost == approx([99.5, 99.5 - 21]) and paths["state.b"][:, 1] == approx([1, 8])


def test_rolling_starts_again_from_the_state_reached():
    rain = {"rain": [2.5, 4, 1, 20, 0, 0, 1]}
    paths = policy_of(DAM).simulate(observed=rain, roll=2)
    assert paths["instance"][0].tolist() == ["W(1)", "W(2)"] * 3 + ["W(1)"]
    assert paths["state.v0"][0, 1:] == approx(paths["v"][0, :-1])
    assert paths["stage"][0].tolist() == list(range(1, 8))
    # After the last stage, which calls nothing, the state is what the other stages pass on.
    whole = policy_of(RIVERS).simulate(observed={"flow[SE]": [1] * 5, "flow[S]": [2] * 5}, roll=2)
    assert whole["total[S]"][0] == approx([2, 4, 6, 8, 10])
    chain = policy_of(CHAIN).simulate(observed={"price": [10, 20, 40]}, roll=2)
    assert has_note(chain, "first H(1,1) for H(1,3)")
    with pytest.raises(UsageError, match="longer than the model's 3 stages"):
        policy_of(DAM).simulate(observed=rain, roll=4)
    with pytest.raises(UsageError, match="--observed"):
        policy_of(DAM).simulate(roll=2)
    with pytest.raises(UsageError, match="do not have the same `parameter vars`"):
        policy_of(NEWS).simulate(observed={"demand": [None, 3, None, 4]}, roll=1)


def test_the_initial_state_comes_from_the_table_or_from_start():
    policy, dry = policy_of(DAM), {"rain": [[0, 0, 0.5]] * 2, "v0": [[10, 7, 7], [0, 7, 7]]}
    assert policy.simulate(observed=dry)["state.v0"][:, 0] == approx([10, 0])
    assert policy.simulate(observed=dry, start={"v0": 0}).cost == approx([300 - 15] * 2)
    drawn = policy_of(RIVERS).simulate(start={"before": 7, "before[S]": 1})
    assert drawn["state.before"][:, 0] == approx(np.tile([7, 1], (9, 1)))
    for start, message in [
        ({"v": 1}, "no state v"),
        ({"t": 2}, "data parameter"),
        ({"v0": "x"}, "finite"),
    ]:
        with pytest.raises(UsageError, match=message):
            policy.simulate(start=start)


def test_a_cycle_and_a_plain_sum():
    endless = policy_of(ENDLESS, SDDP)
    assert endless.simulate(observed={"d": [1, 5, 3]}).cost == approx([1 + 4.5 + 2.43])
    years = {"year": [2001, 2001, 2002, 2002], "season": [1, 2, 1, 2], "d": [1, 2, 3, 4]}
    assert endless.simulate(observed=years, stages=2).cost == approx([2.8, 6.6])
    parts = policy_of(PARTS).simulate(observed={"stage": [2], "a": [4], "b": [7]})
    assert parts.cost == approx([4 + 2 * 7])
    shops = """
    MODEL ALL VARS x; OBJECTIVE minimize c = x + S(1) + S(2); END MODEL
    MODEL S(k) parameter data k; RANDOM d ~ discrete([1, 2]); VARS y >= d;
    OBJECTIVE minimize c = k*y; END MODEL
    """
    each = policy_of(shops).simulate(observed={"stage": [2, 2], "k": [2, 1], "d": [7, 4]})
    assert each.cost == approx([4 + 2 * 7])


def test_a_stage_with_integers():
    text = NEWS.replace("short <= room", "short integer <= room")
    paths = policy_of(text, SDDP).simulate(observed={"stage": [2], "demand": [7.2]})
    assert paths.cost == approx([6 + 3 * 2]) and paths["price.meet"][0, 1] == approx(0)


def test_a_policy_that_looks_ahead_decides_by_its_plan():
    policy = policy_of(SHOP, (*ALWAYS.items(), ("iterations", 1)), T=4)
    own = policy.simulate(history={"busy": [0, 1, 0, 1]})
    near = policy.simulate(observed={"demand[1]": np.array([0, 30, 10, 30]) + 1e-5})
    assert near["order"] == approx(own["order"], abs=1e-3) and own["order"].max() > 10
    assert near["future_cost"] == approx(own["future_cost"], abs=1e-2)


def test_an_infeasible_observation_is_reported_with_its_cause():
    observed = {"rain": [[2, -20, 1], [-2, 0, 0], [3, 3, 3]]}
    paths = policy_of(DAM, most=4).simulate(observed=observed)
    assert paths.infeasible == 1 and np.isnan(paths.cost[0])
    assert has_note(paths, "stage 2 of the path 1 is infeasible: in W(2), with rain = -20")
    assert has_note(paths, "no decision meets its constraints")
    doomed = policy_of(DAM, most=4).simulate(observed={"rain": [-3.5, 9, 9]})
    assert has_note(doomed, "knows no feasible future")


def test_a_value_that_the_model_cannot_use_names_both_places():
    with pytest.raises(InputError, match=r"(?s)flow\[7,2,.*m\.smg:10.*observed:3 gives year = 7"):
        policy_of(RIVERS).simulate(observed={"year": [1, 7]})


def test_only_a_model_can_be_observed(tmp_path):
    model = problem(tmp_path, DAM)
    model.write(tmp_path / "folder")
    policy, rain = smagic.solve(smagic.load(tmp_path / "folder")).policy, {"rain": [2.5, 4, 1]}
    with pytest.raises(UsageError, match="Name that file with --on"):
        policy.simulate(observed=rain)
    assert policy.simulate(observed=rain, on=model).cost == approx([45])
    assert policy.decide(observed={"rain": 2.5}, on=model)["gas"] == approx(1.5)


def test_one_decision():
    policy = policy_of(DAM)
    now = policy.decide("W(3)", {"v0": 3}, observed={"rain": 1})
    assert (now["gas"], now["price.power"], now["rain"]) == approx((1, 30, 1))
    assert dict(policy.decide(observed={"rain": 6})) == dict(policy.decide(outcome={"rain": 6}))
    assert not policy.decide(observed={"rain": -6}).feasible
    chain = policy_of(CHAIN).decide("H(3,*)", {"before": 1}, observed={"price": 33})
    assert chain.instance == "H(3,3)" and chain["stage_cost"] == approx(33)
    for flow in ([3, 0.5], {"S": 0.5, "SE": 3}):
        assert policy_of(RIVERS).decide(observed={"flow": flow})["stage_cost"] == approx(8)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"flows": 1}, "no data flows; did you mean flow"),
        ({"flow": [1, 2], "flow[N]": 1}, r"no data flow\[N\]"),
        ({"flow[S]": 1}, "draws year"),
        ({"year": float("nan")}, "must be a number or a string"),
        ({"T": 1}, "the same at every stage"),
    ],
)
def test_a_wrong_observation_for_one_decision(observed, message):
    with pytest.raises(smagic.SmagicError, match=message):
        policy_of(RIVERS).decide(observed=observed)


def test_an_array_that_is_read_in_two_ways_is_refused():
    text = RIVERS.replace("flow[year,p,r]", "flow[year,p,r] + flow[year,3-p,r]")
    with pytest.raises(InputError, match="reads `flow` in more than one way"):
        policy_of(text).simulate(observed={"flow[S]": [1, 2]})
