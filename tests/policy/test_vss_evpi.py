import signal
from itertools import product

import numpy as np
import pytest

import smagic
from smagic.cli.value import _figure
from smagic.policy import vss_evpi
from smagic.policy.vss_evpi import Figure
from tests.oracle import oracle
from tests.paths import case_file
from tests.policy.models import NEWS, problem

FIGURES = ("stochastic", "mean_value", "mean_value_cost", "wait_and_see", "vss", "evpi")


def test_the_farmer():
    """Birge and Louveaux, Introduction to Stochastic Programming, chapter 1."""
    found = smagic.value(smagic.load(case_file("farmer")))
    figures = [getattr(found, name) for name in FIGURES]
    published = [108390, 118600, 107240, 115405.56, 1150, 7015.56]
    assert [figure.value for figure in figures] == pytest.approx(published, abs=0.005)
    assert all(figure.exact for figure in figures)
    assert list(found.mean_value_first_stage.values()) == pytest.approx([120, 80, 300])


def test_random_data_and_a_discount(tmp_path):
    found = smagic.value(problem(tmp_path, NEWS.replace("x + SELL", "x + 0.9*SELL")))
    # Buying the mean, 4, leaves a shortage of 2 half of the time.
    expected = [6, 4, 4 + 0.9 * 3, 4, 0.7, 2]
    assert [getattr(found, name).value for name in FIGURES] == pytest.approx(expected)


def test_intervals_hold_the_truth(tmp_path, monkeypatch):
    monkeypatch.setattr(vss_evpi, "MOST_SCENARIOS", 0)
    many = NEWS.replace("discrete([low, high])", "discrete(1..100)").replace("<= most", "")
    found = smagic.value(problem(tmp_path, many), method="sddp", iterations=20, evaluate=60)
    best, mean = (x + 0.03 * sum(max(0, d - x) for d in range(1, 101)) for x in (67, 50.5))
    truth = {"stochastic": best, "wait_and_see": 50.5, "vss": mean - best, "evpi": best - 50.5}
    for name, true in truth.items():
        figure = getattr(found, name)
        assert not figure.exact
        assert figure.low - 1e-6 <= true <= figure.high + 1e-6 < figure.low + 45


def test_infeasible_mean_value_decisions(tmp_path):
    found = smagic.value(problem(tmp_path, NEWS, room=1))
    assert (found.vss.value, found.evpi.value) == (None, pytest.approx(2))
    assert "infeasible in some scenario" in found.vss.note


@pytest.mark.parametrize(
    ("case", "name", "why"),
    [
        ("cautious", "evpi", "RISK"),
        ("cautious", "vss", "random data before it decides"),
        ("inventory", "mean_value", "no mean-value problem"),
        ("forever", "wait_and_see", "infinite horizon"),
        ("unbounded", "vss", "unbounded"),
    ],
)
def test_what_is_not_defined_says_why(case, name, why):
    found = smagic.value(smagic.load(case_file(case)), iterations=4, evaluate=5)
    assert getattr(found, name).value is None
    assert why in getattr(found, name).note


def test_on_a_cycle_only_the_first_visit_is_fixed(tmp_path):
    text = """MODEL S(stock) parameter vars stock; VARS buy, left <= 5;
    OBJECTIVE minimize c = buy + 0.5*S(left); CONSTRAINTS left = stock + buy - 1; END MODEL
    generate S(1);"""
    found = smagic.value(problem(tmp_path, text), iterations=8, stop="none", evaluate=200)
    assert found.mean_value_cost.value == pytest.approx(1, abs=1e-2)  # 0, then 1 a stage


def test_plain_sums_are_refused():
    with pytest.raises(smagic.InputError, match="needs chances"):
        smagic.value(smagic.load(case_file("factories")))


def test_a_gap_is_not_exact():
    graph = smagic.load(case_file("valley"), {"T": 6})
    found, truth = smagic.value(graph, gap=0.2), oracle(graph.graph)[1]
    assert found.stochastic.low <= truth < found.stochastic.high
    assert found.evpi.low <= truth - found.wait_and_see.value < found.evpi.high
    assert found.wait_and_see.exact and not found.evpi.statistical
    assert not (found.stochastic.exact or found.evpi.exact or found.vss.exact)


def test_scenarios_with_integers_keep_their_gap(tmp_path):
    weights = [23, 31, 29, 44, 53, 38, 63, 85, 89, 82, 47, 71]
    worth = [92, 57, 49, 68, 60, 43, 67, 84, 87, 72, 66, 79]
    text = f"""MODEL K DATA w[12] = {weights}, v[12] = {worth}; RANDOM room ~ discrete([200, 300]);
    VARS x[12] binary; OBJECTIVE maximize c = sum{{i IN 1..12}} v[i]*x[i];
    CONSTRAINTS sum{{i IN 1..12}} w[i]*x[i] <= room; END MODEL"""
    choices = np.array(list(product((0, 1), repeat=12)))
    truth = np.mean([(choices @ worth)[choices @ weights <= room].max() for room in (200, 300)])
    figure = smagic.value(problem(tmp_path, text), gap=0.5).wait_and_see
    assert figure.low - 1e-6 <= truth <= figure.high + 1e-6
    assert figure.exact == (figure.high - figure.low < 1e-4)


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure(1044.2, 86.3, 1044.2), "between 80 and 1050 (proven)"),
        (Figure(5.1234, 5.1, 5.1567, statistical=True), "about 5.123, between 5.1 and 5.157 (95%)"),
        (Figure(702.635031, 702.6348, 702.635031, True), "702.635"),
        (Figure(0.0, 0.0, 0.0, True), "0"),
    ],
)
def test_digits_match_the_interval(figure, text):
    assert _figure(figure) == text


def test_the_time_limit_holds_for_wait_and_see():
    found = smagic.value(smagic.load(case_file("farmer")), time_limit=0)
    assert found.wait_and_see.value is None and "time limit" in found.evpi.note


def test_a_list_of_scenarios_that_is_too_slow_gives_way_to_a_sample(monkeypatch):
    """With foresight, each of the 100 scenarios buys just its demand, which is 50.5 on average."""
    text = """MODEL A VARS x; OBJECTIVE minimize x + B(x); END MODEL
    MODEL B(x) parameter vars x; RANDOM d ~ discrete({1..100}); VARS y;
    OBJECTIVE minimize 3*y; CONSTRAINTS x + y >= d; END MODEL"""
    solve = vss_evpi._WaitAndSee.solve
    # The first turn gets nothing done.
    monkeypatch.setattr(vss_evpi._WaitAndSee, "solve", lambda own, s: s == 1 and solve(own, s))
    found = smagic.value(smagic.loads(text), evaluate=60).wait_and_see
    assert found.statistical and found.low < 50.5 < found.high < found.low + 20


def test_an_interrupt_ends_wait_and_see(monkeypatch):
    solved, optimum = [], vss_evpi._optimum

    def interrupted(*arguments):
        solved.append(signal.raise_signal(signal.SIGINT))
        return optimum(*arguments)

    monkeypatch.setattr(vss_evpi, "_optimum", interrupted)
    with pytest.raises(KeyboardInterrupt):
        smagic.value(smagic.load(case_file("farmer")), threads=1)
    assert len(solved) == 1


def test_a_mean_value_first_stage_that_is_the_stochastic_one_is_not_solved_again():
    problem = smagic.loads("""
    MODEL BUY VARS x <= 1; OBJECTIVE minimize c = x + SELL(x); END MODEL
    MODEL SELL(x) parameter vars x; RANDOM d ~ discrete([2, 6]); VARS short;
    OBJECTIVE minimize c = 3*short; CONSTRAINTS short >= d - x; END MODEL""")
    solved = []
    found = smagic.value(problem, progress=solved.append)
    assert solved == ["the stochastic problem", "the mean-value problem"]
    assert (found.mean_value_cost.value, found.vss.value) == pytest.approx((1 + 3 * 3, 0))
