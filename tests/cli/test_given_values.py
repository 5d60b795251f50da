"""Values given from outside a model: --start, the forms of -D, and data with no value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import smagic
from smagic.literals import as_list
from tests.commands import run, run_json

# Each day sells `sales` of each product, so the cost is the price of what the stock lacks.
SHOP = """MODULE shop SET Goods = {"tea", "a,b"};
DATA T = 3, label = "x", price[Goods] = [1, 10], factor[{"low", "high"}] = [1, 2]; END MODULE
MODEL DAY(t, level, stock) use module shop; parameter data t, level; parameter vars stock[Goods];
DATA sales = 2*factor[level];
VARS buy[Goods], left[Goods];
OBJECTIVE minimize cost = sum{g IN Goods} price[g]*buy[g]
  + (if t < T then DAY(t + 1, level, left) else 0);
CONSTRAINTS FOR {g IN Goods} left[g] = stock[g] + buy[g] - sales;
END MODEL
generate DAY(1, "low", 1);
"""


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop.smg").write_text(SHOP)


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ("--start t=2", 3 + 30),
        ("--start level=high", 11 + 110),
        ("--start stock=4", 2 + 20),
        ("--start stock[tea]=6", 0 + 50),
        ("--start stock=[0,3] --start t=2", 4 + 10),
        ("-D price[tea]=3", 15 + 50),
        ('-D price["a,b"]=3', 5 + 15),
        ("-D price[tea]=3 -D price=2", 15 + 10),
        ("-D shop.price=[2,3]", 10 + 15),
        ("-D Goods=[p,q,r] -D price=1", 15),
        ("-D label=[1,2]", 5 + 50),
    ],
)
def test_the_optimum_follows_the_given_values(options, cost):
    assert run_json("solve", "shop.smg", *options.split())["objective"] == approx(cost)


@pytest.mark.parametrize(
    ("options", "exit", "message"),
    [
        ("--start stok=1", 2, "has no state stok; it has stock[tea]"),
        ("--start stock=[1,2,3]", 2, "stock has 2 entries, and 3 are given"),
        ("--start stock=much", 2, "must be finite numbers, and stock[tea] is 'much'"),
        ("--start stock=absent.csv", 1, "read for the state stock"),
        ("--start t=inf", 1, "the start for `t` must be one finite number"),
        ("--start level=mid", 1, 'factor["mid"] is outside'),
        ("-D t=2", 1, "use --start"),
        ("-D price[rye]=1", 1, "[rye] is outside its domain"),
        ("-D price[tea,1]=1", 1, "[tea,1] is outside its domain"),
        ("-D T[1]=1", 1, "so it has no entry [1]"),
        ("-D Goods[1]=1", 1, "so it has no entry [1]"),
        ("-D price=[1]", 1, "it needs 2 values, found 1"),
    ],
)
def test_a_wrong_value_is_refused(options, exit, message):
    assert message in run("check", "shop.smg", *options.split(), exit=exit).stderr


def test_a_run_keeps_its_start_and_its_entries():
    given = "--start", "t=2", "--start", "stock[tea]=0", "-D", "price[tea]=3"
    run("solve", "shop.smg", *given, "-o", "run")
    Path("shop.smg").unlink()
    now = smagic.load_policy("run").decide(observed={"sales": 5})
    assert now.instance == "DAY(2,low)"
    assert now["stage_cost"] + now["future_cost"] == approx(3 * (5 + 2) + 10 * (5 + 2 - 1))
    run("report", "run")
    page = Path("run/report.html").read_text("utf-8")
    for shown in ("price[tea]</th><td>3<", "t at the start</th><td>2<", "stock[tea] at the start"):
        assert shown in page


def test_a_generated_folder_takes_a_state_but_no_other_root():
    run("generate", "shop.smg")
    assert run_json("solve", "shop.out", "--start", "stock=[6,0]")["objective"] == approx(60)
    assert "solve the .smg model" in run("solve", "shop.out", "--start", "t=2", exit=2).stderr


def test_simulate_takes_a_list_too():
    run("solve", "shop.smg", "-o", "run")
    found = run_json("simulate", "run", "--start", "stock=[0,3]")
    assert found["estimate"]["mean"] == approx(6 + 30)


def test_other_data_are_given_the_start_of_the_run():
    run("solve", "shop.smg", "--start", "t=2", "-o", "run")
    found = run_json("simulate", "run", "--on", "shop.smg", "--start", "t=2", "-D", "price[tea]=2")
    assert found["estimate"]["mean"] == approx(6 + 30)


def test_a_start_from_python():
    problem = smagic.loads(SHOP, start={"t": np.int64(3), "stock": {"tea": 0}})
    assert smagic.solve(problem).objective == approx(2 + 10)
    for wrong in [1], 10**400, np.nan:
        with pytest.raises(smagic.InputError, match="one finite number"):
            smagic.loads(SHOP, start={"t": wrong})


GRID = """MODULE m SET P = {"a", "b"}, S = {"x", "y"}; DATA start[P, S] = 0; END MODULE
MODEL M(stock) use module m; parameter vars stock[P, S];
OBJECTIVE minimize 1000*stock["a","x"] + 100*stock["a","y"] + 10*stock["b","x"] + stock["b","y"];
END MODEL generate M(start);"""
WIDE = pd.DataFrame({"y": [4, 2], "x": [3, 1.125]}, index=["b", "a"])
LONG = WIDE.stack().rename("count").rename_axis(["product", "site"]).reset_index()


@pytest.mark.parametrize("table", [WIDE, LONG, LONG[::-1], WIDE.stack()], ids=range(4))
def test_a_state_or_data_from_a_frame(table):
    for given in {"start": {"stock": table}}, {"data": {"start": table}}:
        assert smagic.solve(smagic.loads(GRID, **given)).objective == approx(1359)
    policy = smagic.solve(smagic.loads(GRID), method="nested").policy
    assert policy.decide(state={"stock": table})["stage_cost"] == approx(1359)


def test_a_missing_value_of_pandas_is_refused():
    with pytest.raises(smagic.InputError, match="a NAType is not a number"):
        smagic.loads(GRID, {"start": WIDE.astype("Float64").mask(WIDE == 2)})


def test_a_state_from_a_file():
    Path("m.smg").write_text(GRID)
    Path("count.csv").write_text("product;x;y\nb;3;4\na;1,125;2,0\nc;9;9\n")
    done = run("solve", "m.smg", "--start", "stock=count.csv")
    assert "1359 (minimize)" in done.stdout and "skipped 2 values outside" in done.stderr
    Path("count.csv").write_text("product,x,y\nb,3,4\n")
    said = run("solve", "m.smg", "--start", "stock=count.csv", exit=1).stderr
    assert "no value for stock[a,x]" in said and '"stock=count.csv default 0"' in said
    assert run_json("solve", "m.smg", "--start", "stock=count.csv default 0")["objective"] == 34


def test_a_later_start_names_the_states_that_stay_as_written():
    said = "starts from the model's own value of stock"
    assert said in run("check", "shop.smg", "--start", "t=2").stderr
    assert said not in run("check", "shop.smg", "--start", "t=2", "--start", "stock=1").stderr


def test_a_random_first_stage_is_explained():
    Path("m.smg").write_text(
        "MODEL M RANDOM d ~ discrete([1, 2]); VARS x >= d; OBJECTIVE minimize x; END MODEL"
    )
    assert "depend on which of 2 outcomes" in run("solve", "m.smg").stdout
    assert "depend on" not in run("solve", "shop.smg").stdout


def test_the_check_of_the_grid_starts_from_the_given_state(caplog):
    """From a stock of 1,000 no demand costs anything, on any grid. From 100 the grid matters."""
    text = """MODEL M(stock) parameter vars stock; RANDOM need ~ normal(100, 20) samples 3;
    VARS short; OBJECTIVE minimize short; CONSTRAINTS short >= need - stock; END MODEL
    generate M(100);"""
    smagic.solve(smagic.loads(text, start={"stock": 1000}))
    assert "finer grid" not in caplog.text
    smagic.solve(smagic.loads(text))
    assert "finer grid" in caplog.text


BARE = """MODULE m SET Arcs, Later[1..2]; DATA cost[Arcs] "Cost" unit "$", n; END MODULE
MODEL M use module m; VARS x[Arcs] >= 1;
OBJECTIVE minimize sum{(i,j) IN Arcs} cost[i,j]*x[i,j] + n*card(Later[2]); END MODEL"""
GIVEN = {"Arcs": [(1, 2), (2, 3)], "Later": {1: [], 2: ["a", "b"]}, "cost": [3, 4], "n": 10}


def test_data_with_no_value_are_given_from_outside():
    problem = smagic.loads(BARE, GIVEN)
    assert smagic.solve(problem).objective == approx(3 + 4 + 10 * 2)
    assert problem.data["cost"] == {(1, 2): 3, (2, 3): 4}


@pytest.mark.parametrize("name", GIVEN)
def test_data_with_no_value_must_be_given(name):
    with pytest.raises(smagic.InputError, match=f"`{name}` has no value"):
        smagic.loads(BARE, {key: value for key, value in GIVEN.items() if key != name})


def test_a_part_of_a_sparse_table():
    Path("sales.csv").write_text("product,site,sales\ntea,1,5\nrice,2,7\ntea,3,11\n")
    text = """MODULE m DATA sales[{"tea"}, 3] << "sales.csv" default 0 SKIP; END MODULE
    MODEL M OBJECTIVE minimize 0; END MODEL"""
    with pytest.raises(smagic.InputError, match='add skip "others"'):
        smagic.loads(text.replace("SKIP", ""))
    problem = smagic.loads(text.replace("SKIP", 'skip "others"'))
    assert problem.data["sales"].tolist() == [[5, 0, 11]]
    assert "skipped 1 value outside the domain" in str(problem.warnings[0])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("[]", []),
        ("[1, -2e3,x]", [1, -2000, "x"]),
        ("['a, b', \"07\"]", ["a, b", "07"]),
        ("1", None),
    ],
)
def test_lists(text, values):
    assert as_list(text) == values
