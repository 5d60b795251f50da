"""What the report says, before it is drawn."""

from datetime import date

import numpy as np
import pytest

import smagic
from smagic.policy.policy import AppliedPolicy
from smagic.policy.simulation.simulator import Simulation
from smagic.report.calendar import Calendar
from smagic.report.costs import CostBreakdown
from smagic.report.fans import default_selection
from smagic.report.first_stage import decision_section, first_stage
from smagic.report.glossary import Glossary
from smagic.report.roles import Carried, roles_of
from tests.commands import run
from tests.paths import PROJECT
from tests.policy.models import problem, solved
from tests.report.test_page import Page

# Each stage must take x = 2 and y = d, so every term of the objective is known.
TERMS = """
MODEL S(t, held) parameter data t; parameter vars held;
RANDOM d ~ discrete({{1, 5}});
VARS x, y;
OBJECTIVE {sense} c = {sign}(d*x + 3*max(y - 2, 0) - min(x, y) + abs(x - y) + held + 7 + d)
  + (if t < 3 then 0.5*S(t + 1, x) else 0);
CONSTRAINTS x = 2, y = d;
END MODEL
generate S(1, 4);
"""
# The names mislead: `c` is the demand, `a` the store, `b` an inflow and `p` and `q` its lags.
RIVER = """
MODULE m SET R = {1..2}; END MODULE
MODEL M(t, r, b0, p, q0) use module m; parameter data t; parameter vars r[R], b0, p, q0;
RANDOM e ~ discrete({0, 1});
VARS q free, b free, a[R] <= 9, h[R], g[R];
OBJECTIVE minimize z = sum{i IN R} i*g[i] + (if t < 3 then M(t + 1, a, b, b0, q) else 0);
CONSTRAINTS demand: q = p, power: b = 0.5*b0 + 0.1*p + 0.1*q0 + e,
  FOR {i IN R} {top{i}: h[i] <= 4, w{i}: a[i] + h[i] <= r[i] + b + 1, c{i}: h[i] + g[i] = 5};
END MODEL
generate M(1, 3, 1, 1, 1);
"""
NEWS = """
MODEL N RANDOM d ~ discrete({}); VARS x;
OBJECTIVE minimize c = x; CONSTRAINTS x >= 2*d; END MODEL
"""
HOSTILE = """
MODEL S(t, s) parameter data t; parameter vars s;
RANDOM d ~ discrete(["<script>a", "<script>b"]);
VARS left "<script>1" unit "<script>2" <= 1, buy "$x^$ {{ 1 }}" unit "t";
OBJECTIVE minimize c "<script>3" unit "<script>4" = t*buy + (if t < 4 then S(t + 1, left) else 0);
CONSTRAINTS need "<script>5" unit "t": s + buy - left = 2 + (d = "<script>a");
END MODEL
generate S(1, 0);
"""


def applied(result):
    return AppliedPolicy(result.policy._trained)


def breakdown(simulation):
    costs, totals = CostBreakdown(simulation), []
    for block, sums in simulation.blocks(costs.digest):
        costs.add(block, sums)
        totals.append((block.cost, block.probability))
    return costs, *map(np.concatenate, zip(*totals, strict=True))


@pytest.mark.parametrize(("sense", "sign"), [("minimize", 1), ("maximize", -1)])
@pytest.mark.parametrize("stages", [None, 1])
def test_each_term_is_an_item(tmp_path, sense, sign, stages):
    result = smagic.solve(problem(tmp_path, TERMS.format(sense=sense, sign=f"{sign}*")))
    costs, *_ = breakdown(Simulation(applied(result), select=[], stages=stages))
    means = sign * costs.means
    weights = np.array([1, 0.75] if stages else [1, 0.5, 0.25])
    each = {"x": 6, "max(y - 2, 0)": 4.5, "min(x, y)": -1.5, "abs(x - y)": 2}
    expected = {name: value * weights for name, value in each.items()}
    expected["held"] = np.append(4, 2 * weights[1:])
    assert set(costs.items.names[2:]) == set(expected)
    for name, values in expected.items():
        assert means[:, costs.items.names.index(name)] == pytest.approx(values)
    assert means[:, 0] == pytest.approx(10 * weights)
    assert costs.means.sum() == pytest.approx(result.objective)


def test_the_items_of_an_infinite_horizon_add_up():
    policy = applied(solved("forever", iterations=9, evaluate=20))
    costs, totals, _ = breakdown(Simulation(policy, 10, select=[], stages=3))
    assert len(costs.means) == 4 and costs.means.sum() == pytest.approx(totals.mean())


def test_infeasible_paths_are_left_out_of_the_items(tmp_path):
    text = """MODULE m DATA top = 9; END MODULE
    MODEL A VARS x >= 1; OBJECTIVE minimize c = x + B(); END MODEL
    MODEL B use module m; RANDOM d ~ discrete({2, 8}); VARS y <= top;
    OBJECTIVE minimize c = y; CONSTRAINTS y >= d; END MODEL"""
    trained = smagic.solve(problem(tmp_path, text), method="nested").policy._trained
    costs, *_ = breakdown(Simulation(AppliedPolicy(trained, problem(tmp_path, text, top=5).graph)))
    assert costs.means.sum(axis=1) == pytest.approx([1, 2])


def test_default_charts_go_by_structure(tmp_path):
    policy = applied(smagic.solve(problem(tmp_path, RIVER), method="nested"))
    families = {name.partition("[")[0] for name in default_selection(Simulation(policy))}
    prices = {"price.c", "price.w", "price.top"}
    assert families == {"variable.a", "variable.b", "water_value.a", *prices}
    smagic.Policy(policy.trained).report(tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    assert text.index("c[1]") < text.index("c[2]") < text.index("w[1]")


@pytest.mark.parametrize(
    ("model", "prices", "carried"),
    [
        # Some dams store nothing, and there is a target for the end.
        ("hydro", ["power", "water", "end_level"], {"level": Carried.STOCK}),
        # The lags are variables, which the first stage sets to constants.
        (
            "rivers",
            ["power", "water", "end_level", "arrives", "shift"],
            {"stored": Carried.STOCK, "recent": Carried.LAG},
        ),
    ],
)
def test_the_roles_in_bundled_models(model, prices, carried):
    roles = roles_of(smagic.load(PROJECT / f"models/{model}.smg", {"T": 3}).graph)
    assert sorted(sorted(roles.rows), key=roles.rows.get) == prices and roles.carried == carried


def test_a_shared_limit_comes_before_a_bound(tmp_path):
    text = "MODEL M VARS x, y; OBJECTIVE maximize x + y; CONSTRAINTS a: x <= 1, b: x + y <= 3;"
    rows = roles_of(problem(tmp_path, text + " END MODEL").graph).rows
    assert rows["b"] < rows["a"]


@pytest.mark.parametrize(("evaluate", "is_given"), [(4, True), (2000, False)])
def test_a_closer_estimate_from_the_pages_own_paths(tmp_path, evaluate, is_given):
    options = {"method": "sddp", "iterations": 1, "path_sampling": "regression"}
    text = TERMS.format(sense="minimize", sign="")
    policy = smagic.solve(problem(tmp_path, text), evaluate=evaluate, **options).policy
    policy.report(tmp_path / "r.html", 1000, select="stage_cost")
    assert ("closer estimate" in Page(tmp_path / "r.html").text) == is_given
    policy.report(tmp_path / "r.html", "all", select="stage_cost")
    # A stage costs 6 + 4.5 - 1.5 + 2 + 2 + 7 + 3 on average, and the first holds 2 more.
    assert f"exactly: {23 * 1.75 + 2}" in Page(tmp_path / "r.html").text


def first_decisions(folder, text):
    policy = applied(smagic.solve(problem(folder, text)))
    return decision_section(first_stage(policy, 0), Glossary(policy.graph), roles_of(policy.graph))


def test_decisions_come_before_what_is_given_and_before_lags():
    policy = applied(smagic.solve(smagic.load(PROJECT / "models/rivers.smg", {"T": 3})))
    section = decision_section(
        first_stage(policy, 0), Glossary(policy.graph), roles_of(policy.graph)
    )
    assert [table.name for table in section.tables][-2:] == ["inflow", "recent"]


def test_a_step_may_have_a_count():
    assert Calendar.of("2025", "5 years").ticks(1, 3) == {1: "2025", 2: "2030", 3: "2035"}
    assert Calendar.of("2027-01-04", "4 hours").name(8) == "04:00 5 Jan 2027"


def test_a_few_first_outcomes_each_get_a_column(tmp_path):
    section = first_decisions(tmp_path, NEWS.format("[1, 4], [0.25, 0.75]"))
    assert section.cases == [("A", "d = 1", "25%"), ("B", "d = 4", "75%")]
    assert section.tables[0].rows[0][1] == ["2", "8"]


def test_many_first_outcomes_give_a_range(tmp_path):
    section = first_decisions(tmp_path, NEWS.format("1..9"))
    assert section.tables[0].rows[0][1] == ["2", "10", "18"] and section.among == "all 9 cases"
    assert "sample" in first_decisions(tmp_path, NEWS.format("1..600")).among


def test_a_root_that_only_draws_a_call(tmp_path):
    text = """MODEL R OBJECTIVE minimize c = 0.2*B(1) + 0.8*B(3); END MODEL
    MODEL B(k) parameter data k; VARS y >= k; OBJECTIVE minimize c = y; END MODEL"""
    section = first_decisions(tmp_path, text)
    assert section.cases == [("A", "B(1)", "20%"), ("B", "B(3)", "80%")]
    assert section.tables[0].rows[0][1] == ["1", "3"]


@pytest.mark.parametrize(
    ("start", "step", "stage", "name"),
    [
        ("2027-01", "month", 14, "Feb 2028"),
        ("2028-01-31", "month", 2, "29 Feb 2028"),
        ("2028-01-31", "month", 3, "31 Mar 2028"),
        ("2027-q4", "quarter", 2, "Q1 2028"),
        ("2027-02", "quarter", 2, "May 2027"),
        (2027, "year", 3, "2029"),
        ("2027-10", "year", 2, "Oct 2028"),
        ("2027-W01", "week", 5, "1 Feb 2027"),
        (date(2028, 2, 28), "day", 3, "1 Mar 2028"),
        ("2027-12-31 22:30", "hour", 3, "00:30 1 Jan 2028"),
    ],
)
def test_dates(start, step, stage, name):
    assert Calendar.of(start, step).name(stage) == name


@pytest.mark.parametrize(
    ("start", "step", "said"),
    [
        ("2027-13", "month", "not a date"),
        ("01/02/2027", "day", "not a date"),
        ("2027-01", None, "give --step"),
        (None, "month", "needs the date"),
        ("2027", "decade", "step must be"),
        ("9999", "year", "after the year 9999"),
    ],
)
def test_bad_dates(start, step, said):
    with pytest.raises(smagic.UsageError, match=said):
        Calendar.of(start, step).name(2)


def test_models_that_disagree_on_a_unit_get_none(tmp_path):
    text = """MODEL A VARS x "Stock" unit "t"; OBJECTIVE minimize c unit "$" = x + B(); END MODEL
    MODEL B VARS x "Stock" unit "kg"; OBJECTIVE minimize c = x;
    CONSTRAINTS low unit "kg": 1 <= x <= 2*x; END MODEL"""
    glossary = Glossary(problem(tmp_path, text).graph)
    assert glossary.of_quantity("variable", "x") == ("Stock", "")
    assert glossary.of_quantity("price", "low.2") == ("", "$ per kg")


def test_a_title_dates_a_state_and_hostile_words(tmp_path):
    smagic.solve(problem(tmp_path, HOSTILE), method="nested", output=tmp_path / "run")
    dates = "--start", "2027-11", "--step", "month"
    run("report", tmp_path / "run", "--title", "</title><script>6", "--start", "s=1", *dates)
    page = Page(tmp_path / "run/report.html")
    assert "script" not in page.tags
    said = "in <script>4 per t", "$x^$ {{ 1 }}", "d = <script>b", "start from s = 1", "Feb 2028"
    assert all(text in page.text for text in (*said, *(f"<script>{n}" for n in range(1, 7))))
    assert ">stage<" not in (tmp_path / "run/report.html").read_text("utf-8")
    assert "one date" in run("report", tmp_path / "run", "--start", "2028", *dates, exit=2).output
