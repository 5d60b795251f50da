"""Every layout of a history gives the same paths. A path of RIVERS costs SE + 10 x S."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from smagic.errors import InputError
from tests.commands import run, run_json
from tests.policy.observing.models import DAM, RIVERS, has_note, policy_of

# With nothing to decide, a path costs the sum of its values.
SUM = """
MODULE m DATA T = 3; END MODULE
MODEL S(t) use module m; parameter data t; RANDOM x ~ discrete([0, 1]); VARS y >= x;
OBJECTIVE minimize c = y + (if t < T then S(t+1) else 0); END MODEL generate S(1);
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(text, name="seen.csv"):
    Path(name).write_text(text.replace(" ", "\n").replace("~", " ") + "\n")
    return name


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("", "year,half,flow[SE],flow[S] 2001,1,1,0 2001,2,2,0 2002,1,4,1 2002,2,8,0"),
        ("", "Flow[~s~];YEAR;season;flow[se] 0;2002;2;8 1;2002;1;4 0;2001;2;2,0 0;2001;1;1"),
        ("", "year,stage,flow[SE],flow[S] 2001,1,1,0 2001,2,2,0 2002,1,4,1 2002,2,8,0"),
        ("flow=", "year,half,SE,S 2001,1,1,0 2001,2,2,0 2002,1,4,1 2002,2,8,0"),
        (
            "flow=",
            "year,half,series,value 2001,1,SE,1 2001,2,SE,2 2002,1,SE,4 2002,2,SE,8"
            " 2001,1,S,0 2001,2,S,0 2002,1,S,1 2002,2,S,0",
        ),
    ],
)
def test_a_path_for_each_starting_year(name, text):
    paths = policy_of(RIVERS, T=3).simulate(observed=name + file(text))
    assert paths.cost == approx([17]) and paths["path"][:, 0].tolist() == [2001]
    assert policy_of(RIVERS).simulate(observed=name + file(text)).cost == approx([3, 22])


def test_several_files_are_matched_by_time_and_a_missing_year_is_left_out():
    south_east = file("YEAR;JAN;FEB 1931;1;2 1932;3;4 1933;5;6 1934;7;8 1935;9;9", "a.csv")
    south = file("YEAR;JAN;FEB 1935;1;0 1934;0;0 1933;NA;NA 1932;0;0 1931;0;0 1930;7;7", "b.csv")
    policy = policy_of(RIVERS, T=3)
    policy.save("run")
    words = "--observed", f"flow[SE]={south_east}", "--observed", f"flow[S]={south}"
    found = run_json("simulate", "run", *words, "-o", "paths.csv")
    assert found["estimate"]["mean"] == approx((6 + 34) / 2) and found["mode"] == "observed"
    assert pd.read_csv("paths.csv")["path"].unique().tolist() == [1931, 1934]
    assert "left out 2 starting years with a missing value: 1932, 1933" in found["notes"]
    assert policy.simulate(observed={"flow[SE]": south_east, "flow[S]": south}).cost == approx(
        [6, 34]
    )
    run("report", "run", *words, "--start", "before[S]=4")
    page = Path("run/report.html").read_text("utf-8")
    assert "Observed cost" in page and "before[S] = 4" in page and "Chart of flow[SE]" in page


@pytest.mark.parametrize(
    ("text", "options", "costs"),
    [
        ("x 1 2 4", {}, [7]),
        ("t,x 3,4 1,1 2,2", {}, [7]),
        ("path,x a,1 b,8 a,2 a,4", {}, [7, 8]),
        ("path,stage,x 1953,1,1 1953,2,2 1954,1,4 1954,2,8", {}, [3, 12]),
        ("path,stage,x 1953,1,1 1953,2,2 1954,1,4 1954,2,8", {"roll": 2}, [15]),
        ("year,x 2001,1 2002,2 2003,4 2004,8 2006,16", {}, [7, 14]),
        ("year,1,2,3 2001,1,2,4 2002,8,8,8", {}, [7, 24]),
        ("hour,x 1,1 2,2 3,4 4,8", {}, [7]),
        ("hour,x 1,1 2,2 3,4 4,8", {"roll": 3}, [15]),
        ("date,x 2000-12,9 2001-01,1 2001-02,2 2001-03,4", {}, [7]),
        ("date,x 15.10.2000,1 15.11.2000,2 15.12.2000,4", {}, [7]),
        ("date,x 2024-02-28,1 2024-02-29,2 2024-03-01,4 2024-03-02,8", {"roll": 1}, [15]),
        ("time,x 2024-01-01~00:30,4 2024-01-01~00:00,1 2024-01-01~00:15,2", {}, [7]),
        ("date,x 2024-01-05,1 2024-01-20,3 2024-02-01,4 2024-03-01,8", {"period": "month"}, [14]),
    ],
)
def test_layouts_of_one_series(text, options, costs):
    assert policy_of(SUM).simulate(observed=file(text), **options).cost == approx(costs)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("water~year,Oct,Nov,Dec,Jan,Total 2002,1,2,4,8,15 Mean,1,2,4,8,15 2001,1,2,4,8,15", {}),
        ("Jahr;Monat;x 2001;Jan;8 2001;Dez;4 2001;Nov;2 2001;Okt;1,0", {}),
        ("mes,2001,2002 ene,1,1 feb,2,2 mar,4,4", {}),
        ("x,when 4,mars~2001 2,févr.~2001 1,janv.~2001", {}),
        ("year,month,day,hour,x 2024,5,1,2,4 2024,5,1,0,1 2024,5,1,1,2", {}),
        ("site,time,q,flag A,20240501,1,ok A,20240502,2,ok A,20240503,4,e", {}),
        ("time,x 2023-10-29~01:00,1 2023-10-29~02:00,1 2023-10-29~02:00,3 2023-10-29~03:00,4", {}),
        ("date,x 01/01/2001,1 02/01/2001,2 03/01/2001,4 04/01/2001,8", {"dates": "mdy"}),
        ("year;1;2;3 2001;1,000;2,000;4,000", {"decimal": ","}),
        ("year,1,2,3 2001,1,2,4 2002,1,-999,4 2003,1,M,4", {"missing": [-999, "M"]}),
        ("x,b,a 4,3,7 2,2,7 1,1,7", {"keys": ["a", "b"]}),
    ],
)
def test_the_layouts_and_options_of_fit(text, options):
    costs = policy_of(SUM).simulate(observed="x=" + file(text), **options).cost
    assert costs.tolist() in ([7], [7, 7])


def test_the_flags_of_fit():
    with pd.ExcelWriter("seen.xlsx") as book:
        pd.DataFrame({"x": [9]}).to_excel(book, sheet_name="old", index=False)
        rows = {"when": [2001, 2002], "Jan": [1, 3], "Feb": [2, -999], "Mar": [4, 5]}
        pd.DataFrame(rows).to_excel(book, sheet_name="new", index=False)
    policy_of(SUM).save("run")
    flags = "--observed", "seen.xlsx", "--sheet", "new", "--key", "when"
    assert "give --missing -999" in run("simulate", "run", *flags).stderr
    flags += ("--missing", -999)
    assert run_json("simulate", "run", *flags)["estimate"]["mean"] == approx(7)
    assert run_json("compare", "run", "run", *flags)["paths"] == 1
    assert "give --observed too" in run("simulate", "run", "--missing", -999, exit=2).stderr


def test_dates_are_stages_unless_a_long_record_of_days_meets_a_horizon_of_months():
    days = pd.date_range("2001-01-01", "2002-12-31")
    frame, policy = pd.DataFrame({"x": days.month + 0.5}, index=days), policy_of(SUM)
    monthly = policy.simulate(observed=frame)
    assert monthly.cost == approx([7.5, 7.5]) and has_note(monthly, "each month are averaged")
    assert policy.simulate(observed=frame, period="day").cost == approx([4.5, 4.5])
    weeks = policy.simulate(observed=frame[:14], cycle="week")
    assert weeks["path"][:, 0].tolist() == ["2001-01-01", "2001-01-08"]


def test_names_may_be_observed_and_stay_text():
    text = """
    MODEL S RANDOM sky ~ discrete(["dry", "wet"]); VARS y >= (if sky = "dry" then 5 else 1);
    OBJECTIVE minimize c = y; END MODEL
    """
    seen = file("path,sky,comment =2+2,DRY,a b,=1+1,b")
    paths = policy_of(text).simulate(observed=seen, output="paths.csv")
    assert paths.cost == approx([5, 1]) and has_note(paths, 'are ignored: "comment"')
    assert has_note(paths, 'not among the model\'s own values: sky = "=1+1"')
    rows = Path("paths.csv").read_text().splitlines()
    assert rows[1].startswith("'=2+2',") and ",dry," in rows[1] and ",'=1+1'," in rows[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "year,half,flwo[S] 1,1,1 1,2,1",
            "no column names data(?s:.*)can be observed are: year, p, flow",
        ),
        ("flow[S],flow[SE],flow[SW] 1,1,1 1,1,1", r"flow\[SW\] is no single entry"),
        ("flow 1 2", r"(?s)draws year.*name no single entry of its data: flow"),
        ("flow[S],Flow[s] 1,1", "give the same thing"),
        ("stage,flow[S] 1,1 1,2", "repeats the time of row 2"),
        ("stage,year 0,1", "stages count from 1"),
        ("stage,year 1,1 900000000,1", "too far apart"),
        ("stage,t,year 1,2,1", r"has t = 2, and the stage is M\(t=1\)"),
        ("stage,flow[S],flow[SE] 1,1,1 2,,1", r"seen.csv:3(?s:.*)at stage 2 of the path 1"),
        ("year,Jan,Feb 2001,1,2", "NAME=FILE"),
        ("date,year 2024-01-01,1 2024-01-03,1 2024-01-05,1 2024-01-06,1", "out of step"),
        ("date,year 2024-01-01,1 2024-02-01,1 2024-02-01,2", "repeats the time of row 3"),
        ("1,2 3,4", "needs a header"),
        ("year", "no rows"),
    ],
)
def test_a_wrong_table(text, message):
    with pytest.raises(InputError, match=message):
        policy_of(RIVERS).simulate(observed=file(text))


def test_a_history_that_is_refused_points_to_observing():
    policy_of(DAM).save("run")
    seen = file("path,stage,rain 2021,1,2.5 2021,2,4 2021,3,1")
    assert "use --observed" in run("simulate", "run", "--history", seen, exit=1).stderr
    assert run_json("simulate", "run", "--observed", seen)["estimate"]["mean"] == approx(45)
    run("simulate", "run", "--observed", seen, "--paths", 5, exit=2)
