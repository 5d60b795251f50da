import csv
import os
import sys
import tracemalloc

import numpy as np
import pytest

import smagic
from smagic.policy.simulation import retained, simulator
from smagic.policy.simulation.summary import QUANTILES
from tests.paths import case_file
from tests.policy.models import ENDLESS, HOSTILE, NEWS, PARTS, problem, solved

CODES = HOSTILE.replace(
    '"<script>alert(1)</script>", "=1+1", "a,b", "$x^$"', '"01", "2", "3.50", "-4"'
)
TRAINING = {"method": "sddp", "iterations": 10, "stop": "none", "evaluate": 0}
OPTIMA = {
    "valley": 28821.2415252,
    "farmer": 108390,
    "apl1p": 24642.3205807,
    "factories": 404.166666667,
    "inventory": 61.34415,
    "salvage": -179.00190398,
}


@pytest.mark.parametrize("method", ["nested", "extensive"])
@pytest.mark.parametrize("case", OPTIMA)
def test_every_path_gives_the_optimum(case, method):
    paths = solved(case, method=method).policy.simulate(select=[])
    assert (paths.mode, paths.infeasible) == ("all", 0)
    assert paths.probability.sum() == pytest.approx(1)
    assert paths.cost @ paths.probability == pytest.approx(OPTIMA[case], rel=1e-6)
    assert np.nansum(paths["weight"] * paths["stage_cost"], axis=1) == pytest.approx(paths.cost)


@pytest.mark.parametrize("engine", ["highs", "kernel"])
def test_cuts_alone_come_near_the_optimum(engine):
    result = solved("valley", method="sddp", iterations=60, paths=4, stop="none", evaluate=0)
    paths = result.policy.simulate("all", engine=engine)
    assert 1 - 1e-7 <= paths.estimate.mean / OPTIMA["valley"] <= 1.005
    assert paths["level[3]"][:, 0].tolist() == [result.first_stage["level[3]"]] * 81
    assert paths["state.before"][:, 1:] == pytest.approx(paths["level"][:, :-1])


def test_the_interval_covers_the_truth_about_95_times_in_100():
    policy = solved("valley", method="nested").policy
    estimates = [policy.simulate(200, seed=seed, select=[]).estimate for seed in range(100)]
    covered = sum(abs(e.mean - OPTIMA["valley"]) <= e.half_width for e in estimates)
    assert 89 <= covered <= 99  # a binomial count is outside this about once in a hundred


def test_a_frozen_policy_is_costed_on_fresh_paths(tmp_path):
    policy = smagic.solve(problem(tmp_path, NEWS, most=2)).policy
    every, sample = policy.simulate(), policy.simulate(400, seed=1)
    assert (every.cost.tolist(), every["demand"][:, 1].tolist()) == ([2, 14], [2, 6])
    assert abs(sample.estimate.mean - 8) <= sample.estimate.half_width < 1
    assert policy.simulate(1).estimate.half_width is None


def test_a_path_follows_every_part_of_a_plain_sum(tmp_path):
    policy = smagic.solve(problem(tmp_path, PARTS)).policy
    paths = policy.simulate()
    chances = {21: 0.25, 23: 0.25, 41: 0.125, 43: 0.125, 61: 0.125, 63: 0.125}
    assert dict(zip(paths.cost, paths.probability, strict=True)) == chances
    assert paths["instance"][0].tolist() == ["ALL", "A", "B"]
    assert paths["stage"][0].tolist() == [1, 2, 2]
    assert set(policy.simulate(200).cost) == set(chances)
    assert policy.simulate(history={"stage": [2], "a": [3], "b": [20]}).cost.tolist() == [43]


@pytest.mark.parametrize("stages", [None, 3])
def test_a_cycle_keeps_its_tail(tmp_path, stages):
    policy = smagic.solve(problem(tmp_path, ENDLESS), iterations=5, evaluate=0).policy
    paths = policy.simulate(2000, stages=stages, select="y")
    assert paths["y"].shape == (2000, stages or 44)  # 0.9^44 is the first below 1%
    assert abs(paths.estimate.mean - 10) <= paths.estimate.half_width < 0.12
    with pytest.raises(smagic.UsageError, match="give a number"):
        policy.simulate("all")


def test_a_risk_averse_run_claims_nothing_from_its_mean():
    result = solved("cautious")
    paths = result.policy.simulate()
    assert 2224.71 <= paths.estimate.mean < result.objective  # the risk-neutral optimum is below
    assert any("risk-averse" in note for note in paths.notes)


def test_outcomes_need_not_be_listable(tmp_path):
    text = """MODEL A VARS x <= 1; OBJECTIVE minimize c = -x + B(x); END MODEL
    MODEL B(x) parameter vars x; RANDOM d[i in 1..20] ~ discrete([1, 2, 3, 4, 5]); VARS y[20];
    OBJECTIVE minimize c = sum{i in 1..20} y[i]; CONSTRAINTS FOR {i in 1..20} y[i] >= d[i] - x;
    END MODEL"""
    result = smagic.solve(problem(tmp_path, text), samples=20, iterations=3, evaluate=0)
    paths = result.policy.simulate(50)
    assert result.method == "sampled"
    assert paths.cost == pytest.approx(paths["d"][:, 1].sum(axis=1) - 21)


def test_infeasible_paths_are_counted(tmp_path):
    policy = smagic.solve(problem(tmp_path, NEWS)).policy
    paths = policy.simulate(on=problem(tmp_path, NEWS, high=9, room=1))
    assert (paths.infeasible, paths.estimate.paths, paths.estimate.mean) == (1, 1, 6)
    assert paths["feasible"].tolist() == [[True, True], [True, False]]
    assert np.isnan(paths.cost[1])
    assert "1 of 2 paths (50%)" in " ".join(paths.notes)


def test_the_policy_stays_on_other_data(tmp_path):
    policy = smagic.solve(problem(tmp_path, NEWS)).policy
    assert policy.simulate(on=problem(tmp_path, NEWS, high=9)).cost == pytest.approx([6, 15])


def test_states_are_matched_by_name(tmp_path):
    text = """MODULE d DATA top = 5; END MODULE
    MODEL A VARS %s; OBJECTIVE minimize c = a + 1.5*b + B(a, b); END MODEL
    MODEL B(a, b) use module d; parameter vars a, b; VARS s, t; OBJECTIVE minimize c = 2*s + 4*t;
    CONSTRAINTS a + s >= 1, b + t >= top; END MODEL"""
    policy = smagic.solve(problem(tmp_path, text % "a, b"), **TRAINING).policy
    paths = policy.simulate(on=problem(tmp_path, text % "extra, b, a", top=6))
    assert [paths["a"][0, 0], paths["b"][0, 0], paths.cost[0]] == pytest.approx([1, 5, 12.5])


def test_other_data_leave_an_unchanged_first_stage_as_it_was_reported(tmp_path):
    """The cuts of this run tie for many first stages, of which only one is optimal."""
    text = """MODULE d DATA top = 5; END MODULE
    MODEL A VARS a, b; OBJECTIVE minimize c = a + b + B(a, b); END MODEL
    MODEL B(a, b) use module d; parameter vars a, b; VARS s, t; OBJECTIVE minimize c = 2*s + 2*t;
    CONSTRAINTS a + s >= 1, b + t >= top; END MODEL"""
    policy = smagic.solve(problem(tmp_path, text), method="nested").policy
    assert policy.simulate(on=problem(tmp_path, text, top=6)).cost == pytest.approx([8])


def test_integer_decisions_are_replayed():
    assert solved("aircon").policy.simulate().estimate.mean == pytest.approx(68250)


def test_instances_keep_their_own_cuts_where_other_data_make_them_alike(tmp_path):
    text = """MODULE d DATA stay = 0.9, need[2] = [2, 6]; END MODULE
    MODEL R OBJECTIVE minimize c = 0.5*A(1) + 0.5*A(2); END MODEL
    MODEL A(w) use module d; parameter data w; VARS x;
    OBJECTIVE minimize c = x + sum{v in 1..2} (if v = w then stay else 1 - stay)*B(v, x); END MODEL
    MODEL B(v, x) use module d; parameter data v; parameter vars x; VARS s;
    OBJECTIVE minimize c = 3*s; CONSTRAINTS x + s >= need[v]; END MODEL"""
    policy = smagic.solve(problem(tmp_path, text)).policy
    paths = policy.simulate(on=problem(tmp_path, text, stay=0.5))
    assert paths["x"][:, 1] == pytest.approx([2, 2, 6, 6])


@pytest.mark.parametrize("stages", [4, 6])
def test_a_model_with_other_instances_is_refused(stages):
    other = smagic.load(case_file("valley"), {"T": stages})
    with pytest.raises(smagic.InputError, match="calls nothing"):
        solved("valley", method="nested").policy.simulate(on=other)


def test_an_extensive_run_says_what_it_lacks():
    policy = solved("farmer", method="extensive").policy
    other = smagic.load(case_file("farmer"), {"need": [0, 0, 0]})
    assert "price.land" not in policy.simulate().names
    for asked in ({"select": "price"}, {"select": "land"}, {"on": other}):
        with pytest.raises(smagic.UsageError, match="only the decisions"):
            policy.simulate(**asked)


def test_a_history_names_branches_and_outcomes(tmp_path):
    policy = solved("cautious").policy
    (tmp_path / "h.csv").write_text(
        "path,stage,state,shock,remark\n"
        "wet,1,2,1.5,\nwet,2,2,1.5,x\nwet,3,2,1.5,\nwet,4,2,1.5,\ndry,1,,0.5,\ndry,2,1,0.5,\n"
    )
    paths = policy.simulate(history=tmp_path / "h.csv")
    assert paths["instance"][1].tolist() == ["WEEK(1,2)", "WEEK(2,1)", None, None]
    assert paths["path"][:, 0].tolist() == ["wet", "dry"]
    water = paths["level"] + paths["hydro"] + paths["spill"] - paths["state.stored"]
    assert water[:, :2] == pytest.approx(np.array([[105, 105], [35, 10]]))
    assert "1 of 2 histories end before" in " ".join(paths.notes)


SKIES = """
MODEL A VARS x; OBJECTIVE minimize c = x + B(2, "north")/2 + B(2, "south")/2; END MODEL
MODEL B(t, wind) parameter data t, wind; RANDOM sky ~ discrete(["dry", "wet", "WET"]);
VARS y >= (if sky = "dry" then 1 else if sky = "wet" then 2 else 3);
OBJECTIVE minimize c = y + (if wind = "north" then 10 else 20); END MODEL
"""


def test_a_history_as_people_type_it(tmp_path):
    policy = smagic.solve(problem(tmp_path, SKIES)).policy
    table = {"Path": [1, 2], "T": [2, 2], "Wind": ["South", "north"], "SKY": ["Dry", "WET"]}
    paths = policy.simulate(history=table | {"rain": [0, 0], "y": [7, 7]})
    assert paths.cost.tolist() == pytest.approx([21, 13])
    assert [note.rpartition(": ")[2] for note in paths.notes] == ["rain"]
    with pytest.raises(smagic.InputError, match="Wet is not an outcome"):
        policy.simulate(history=table | {"SKY": ["dry", "Wet"]})


@pytest.mark.parametrize("text", [HOSTILE, PARTS, CODES], ids=["strings", "parts", "codes"])
def test_a_written_table_is_a_history(tmp_path, text):
    policy = smagic.solve(problem(tmp_path, text)).policy
    first = policy.simulate(12, output=tmp_path / "p.csv")
    again = policy.simulate(history=tmp_path / "p.csv")
    assert again.cost.tolist() == first.cost.tolist()
    assert "count equally" in " ".join(again.notes)
    assert "ignored" not in " ".join(again.notes)


@pytest.mark.parametrize(
    ("table", "line", "message"),
    [
        ("state,shock\n2,1\n1,0.7", 3, "shock = 0.7 is not an outcome of WEEK"),
        ("state,shock\n2,1\n3,1", 3, "fits no branch"),
        ("shock\n1\n1", 3, "does not say which branch"),
        ("state\n2\n1", 2, "no value is given"),
        ("stage,shock\n0,1", 2, "count from 1"),
        ("stage,shock\n1,1\n1,1", 3, "given twice"),
        ("state,shock\n2,inf", 2, "shock = inf is not an outcome"),
        ("path,stage,state,shock\na,1,2,1\nb,2,2,1", 0, "the path 'b', which begins in row 3"),
        ("shock,shock\n1,1.5", 0, "give the same thing"),
        ("state,shock\n1,1", 2, "stage 1 is the root"),
        ("rain,snow\n1,2", 0, "no column that the model knows"),
    ],
)
def test_a_bad_history_is_named(tmp_path, table, line, message):
    (tmp_path / "h.csv").write_text(table + "\n")
    with pytest.raises(smagic.InputError, match=message) as caught:
        solved("cautious").policy.simulate(history=tmp_path / "h.csv")
    assert caught.value.diagnostics[0].location.line == line


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"select": "levl"}, "did you mean level"),
        ({"paths": 0}, "at least 1"),
        ({"paths": 2.5}, "whole number"),
        ({"stages": 0}, "stages"),
        ({"seed": -1}, "seed"),
        ({"paths": 5, "history": {"state": [2]}}, "not both"),
        ({"output": "p.xlsx"}, "csv or .parquet"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(smagic.UsageError, match=message):
        solved("valley", method="nested").policy.simulate(**options)


def test_selecting_changes_no_path():
    policy = solved("valley", method="nested").policy
    whole, some = (policy.simulate(30, select=names) for names in (None, ["level[3]", "power"]))
    assert some.names == ["stage_cost", "level[3]", "price.power[1]", "price.power[2]"]
    assert np.array_equal(some["power"], whole["price.power"])
    assert whole.members("level") == [f"level[{dam}]" for dam in (1, 2, 3, 4)]
    with pytest.raises(KeyError, match="not selected"):
        some["spill"]


def test_our_own_column_names_hide_no_variable(tmp_path):
    text = (
        "MODEL M VARS stage >= 7, price[2] >= 1; OBJECTIVE minimize c = stage + price[1]; END MODEL"
    )
    paths = smagic.solve(problem(tmp_path, text)).policy.simulate()
    assert (paths["stage"], paths["variable.stage"], paths["variable.price[1]"]) == (1, 7, 1)


def test_the_summary_agrees_with_numpy():
    policy = solved("valley", method="nested").policy
    for paths in policy.simulate(), policy.simulate(300):
        level, summary = paths["level[3]"], paths.summary()["level[3]"]
        weights = paths.probability
        assert summary.mean == pytest.approx(weights @ level)
        for name, share in QUANTILES.items():
            for stage, column in enumerate(level.T):
                found = summary[name][stage]
                assert weights[column < found].sum() < share + 1e-9
                assert weights[column <= found].sum() > share - 1e-9


def test_a_long_listing_is_thinned_fairly(monkeypatch):
    policy = solved("apl1p", method="nested").policy
    whole = policy.simulate(select=[])
    monkeypatch.setattr(retained, "KEPT_PATHS", 400)
    monkeypatch.setattr(retained, "LISTED_NUMBERS", 0)
    thinned = policy.simulate(select=[], output=os.devnull)
    assert "a sample of" in " ".join(thinned.notes)
    summary, costs = thinned.summary()["stage_cost"], whole["stage_cost"][:, 1]
    assert summary.mean[1] == pytest.approx(costs @ whole.probability)
    for name, share in QUANTILES.items():
        assert whole.probability[costs < summary[name][1]].sum() < share + 0.06
        assert whole.probability[costs <= summary[name][1]].sum() > share - 0.06


def test_csv_parquet_and_the_frame_are_one_table(tmp_path):
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("pyarrow")
    policy = solved("cautious").policy
    frame = policy.simulate(300).to_frame()
    for name, read in ("p.csv", pandas.read_csv), ("p.parquet", pandas.read_parquet):
        for _ in range(2):
            policy.simulate(300, output=tmp_path / name)
        table = read(tmp_path / name).astype({"feasible": bool})
        pandas.testing.assert_frame_equal(table, frame, check_dtype=False)


def test_members_stay_text_in_csv(tmp_path):
    smagic.solve(problem(tmp_path, HOSTILE)).policy.simulate(output=tmp_path / "p.csv")
    with (tmp_path / "p.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    drawn = {"", "<script>alert(1)</script>", "'=1+1'", "a,b", "$x^$"}
    assert {row["random.pick"] for row in rows} == drawn
    assert {"x[=1+1]", "x[a,b]"} <= rows[0].keys()
    assert not any(cell.startswith("=") for row in rows for cell in (*row, *row.values()))


@pytest.mark.parametrize("name", ["mine.csv", "mine.parquet"])
def test_a_users_file_is_not_replaced(tmp_path, name):
    pytest.importorskip("pyarrow")
    (tmp_path / name).write_text("path,stage\n")
    with pytest.raises(smagic.InputError, match="in the way"):
        solved("cautious").policy.simulate(2, output=tmp_path / name)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["path,stage\n"]


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    policy = solved("cautious").policy
    for module in "pandas", "pyarrow":
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(smagic.UsageError, match=r"smagic\[pandas\]"):
        policy.simulate(2).to_frame()
    with pytest.raises(smagic.UsageError, match=r"smagic\[parquet\]"):
        policy.simulate(2, output=tmp_path / "p.parquet")


def test_ten_times_the_paths_take_no_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(retained, "KEPT_PATHS", 100)
    monkeypatch.setattr(retained, "FEWEST_NUMBERS", 0)
    monkeypatch.setattr(simulator, "BLOCK_PATHS", 50)
    policy, peaks = solved("valley", method="extensive").policy, []
    for count in 2, 150, 1500:
        tracemalloc.start()
        paths = policy.simulate(count, output=tmp_path / "p.csv", threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]
    assert "first 100 paths" in " ".join(paths.notes)
