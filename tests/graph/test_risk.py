"""The weights of the risk measures, against closed forms."""

import numpy as np
import pytest

from smagic.graph.risk import EXPECTATION, Cvar, risk_from_json

P, VALUES = np.array([0.5, 0.2, 0.3]), np.array([[1.0, 9.0, 4.0], [7.0, 2.0, 3.0]])


@pytest.mark.parametrize("discount", [1.0, 0.9])
@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        (EXPECTATION, [P, P]),
        (Cvar(1.0, 0.7), [P, P]),
        (Cvar(0.4, 1.0), [[0, 0.5, 0.5], [1, 0, 0]]),
        (Cvar(0.8, 1.0), [[0.375, 0.25, 0.375], [0.625, 0, 0.375]]),
        (Cvar(0.4, 0.2), [[0.4, 0.26, 0.34], [0.6, 0.16, 0.24]]),
        (Cvar(0.0, 1.0), [[0, 1, 0], [1, 0, 0]]),
    ],
)
def test_the_tail_is_filled_from_the_worst_value_down(risk, expected, discount):
    expected, (q, offset) = discount * np.array(expected), risk.weights(discount * P, VALUES)
    assert (q, offset) == (pytest.approx(expected), 0)
    assert risk.evaluate(discount * P, VALUES) == pytest.approx((expected * VALUES).sum(axis=1))


def test_a_child_with_no_bound_counts_only_if_it_has_weight():
    values = np.array([[-np.inf, 9.0, 4.0]])
    assert Cvar(0.4, 1.0).evaluate(P, values) == pytest.approx([6.5])
    assert Cvar(0.4, 0.5).evaluate(P, values).tolist() == [-np.inf]


@pytest.mark.parametrize("risk", [EXPECTATION, Cvar(0.4, 0.5), Cvar(0.0, 1.0)], ids=str)
def test_an_infeasible_child_outweighs_one_with_no_bound(risk):
    assert risk.evaluate(P, np.array([[-np.inf, np.inf, np.inf]])).tolist() == [np.inf]


def test_a_measure_is_read_back_from_its_description():
    assert Cvar(0.4, 0.5).to_json() == {"tail": 0.4, "weight": 0.5}
    assert risk_from_json({"tail": 0.4, "weight": 0.5}) == Cvar(0.4, 0.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"name": "other"}, "no risk measure other"),
        ({"tail": "half", "weight": 1}, "a number for tail"),
        ({"tail": 2, "weight": 1}, "outside 0 to 1"),
    ],
)
def test_a_bad_description_is_refused(content, message):
    with pytest.raises(ValueError, match=message):
        risk_from_json(content)
