"""Models in real units on which a solver's own word is wrong. The right values came with them."""

import numpy as np
import pytest

from smagic.expand import compile_model
from tests.benders.solving import close, report, written
from tests.paths import PROJECT

OPTIMA = {
    "big_m": 1004,
    "integer_volumes": 511_001.46,
    "integer_money": 3.5540891e11,
    "tiny_cost": 0,
    "leverage_bounded": 2_105_304_556.38,
    "far_bound": 1e18,
    "leverage": 1_012_527_178.7,
    "wide_stock": 4_129_790_642.04,
}


def fault(name):
    return compile_model(PROJECT / "tests" / "faults" / f"{name}.smg").graph


@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_right(name, method):
    found = report(fault(name), method=method)
    assert (found.status, found.objective) == ("optimal", close(OPTIMA[name]))


@pytest.mark.parametrize("name", ["big_m", "integer_volumes", "tiny_cost", "leverage"])
def test_sddp_reaches_the_optimum_and_does_not_pass_it(name):
    found = report(fault(name), method="sddp", stop="none", iterations=20, evaluate=0)
    assert found.bound == close(OPTIMA[name])


def test_products_of_many_sizes_on_the_kernel():
    options = {"method": "nested", "engine": "kernel", "cuts": "single", "warm_start": "mean"}
    assert report(fault("wide_stock"), **options).objective == close(OPTIMA["wide_stock"])


@pytest.mark.parametrize("method", ["nested", "extensive", "sddp"])
@pytest.mark.parametrize("big", [1e8, 1e14, 1e19])
def test_a_big_m_that_no_bound_can_tighten(big, method, tmp_path):
    """Open for 1000 and make 6 at 1 each, or buy 6 at 500. Nothing limits a wasteful flow."""
    text = f"""MODEL A VARS open binary, flow, back;
    OBJECTIVE minimize c = 1000*open + B(flow - back);
    CONSTRAINTS flow <= {big}*open, back <= flow; END MODEL
    MODEL B(net) parameter vars net; VARS short, over; OBJECTIVE minimize c = net + 500*short;
    CONSTRAINTS net + short - over = 6; END MODEL"""
    found = report(written(tmp_path, text), method=method, iterations=20, evaluate=0)
    assert (found.bound, found.first_stage["open"]) == (close(1006), 1)


@pytest.mark.parametrize("method", ["nested", "extensive", "sddp"])
def test_a_gain_that_is_tiny_beside_a_penalty_is_still_unbounded(method, tmp_path):
    text = """MODEL A VARS permits, cash, topup;
    OBJECTIVE maximize g = B(permits, cash) - 0.019*permits - 4e5*topup;
    CONSTRAINTS cash - topup = 3e9; END MODEL
    MODEL B(held, old) parameter vars held, old; VARS permits, cash, topup;
    OBJECTIVE maximize g = 0.02*permits + 0.4*cash - 4e5*topup;
    CONSTRAINTS permits <= held, cash - topup = old - 1e9; END MODEL"""
    assert report(written(tmp_path, text), method=method).status == "unbounded"


def test_a_cost_near_the_smallest_number_does_no_harm(tmp_path):
    text = "MODEL A VARS y; OBJECTIVE minimize c = 1e-308*y; CONSTRAINTS y >= 4; END MODEL"
    with np.errstate(over="raise", invalid="raise"):
        assert report(written(tmp_path, text), method="nested").objective == close(0)


FUND = """MODEL YEAR(t, held) parameter data t; parameter vars held;
RANDOM growth ~ uniform(1.02, 1.2) samples 8;
VARS hold {bound}, buy, sell, topup {cap};
OBJECTIVE maximize g = {gain}*topup + (if t < 12 then YEAR(t + 1, hold) else hold);
CONSTRAINTS hold = growth*held + buy - sell, 1.01*buy - 0.99*sell = topup {more};
END MODEL generate YEAR(1, 10);"""
RAYS = {
    "within a stage": {"bound": "<= 1000", "cap": "", "gain": 5, "more": ""},
    "from stage to stage": {"bound": "", "cap": "", "gain": -1, "more": ""},
    "from the root to the end": {
        "bound": "",
        "cap": "",
        "gain": -2,
        "more": ", if (t > 1) {topup = 0}",
    },
}


@pytest.mark.parametrize("kind", RAYS)
def test_a_ray_is_found_in_a_tree_too_large_to_unfold(kind, tmp_path):
    found = report(written(tmp_path, FUND.format(**RAYS[kind])), iterations=10)
    assert (found.method, found.status) == ("sddp", "unbounded")
    assert "topup rises" in found.explanation


def test_no_ray_is_found_where_the_gain_falls_just_short(tmp_path):
    """A unit that is bought at first is worth 1.11^11 / 1.01 = 3.12 at the end."""
    text = FUND.format(**RAYS["from the root to the end"] | {"gain": -3.13})
    found = report(written(tmp_path, text), stop="none", iterations=10, evaluate=0)
    assert found.bound == close(10 * 1.11**12)


def test_states_that_are_only_handed_on_keep_their_values():
    past, total = np.full(6, 100.0), 0.0
    for t in range(1, 61):
        weights = [0.6, 0.03, 0.02, 0.01, 0.01, 0.02] if t % 4 == 0 else [0.5, 0, 0, 0, 0, 0]
        past = np.append(100 + past @ weights, past[:-1])
        total += past[0]  # which is bought at the lowest price, 1
    found = report(fault("lags"), method="nested", engine="highs", iterations=10)
    assert (found.status, found.objective) == ("optimal", close(total))
