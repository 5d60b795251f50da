"""Cycles on which no constant limits a stage's gain. The values are closed forms, or the oracle's
on the same model cut off after many stages."""

import numpy as np
import pytest

from smagic.benders.core.lower_bounds import with_lower_bounds
from smagic.benders.core.policy_graph import PolicyGraph
from smagic.errors import InputError
from smagic.expand import compile_model
from tests.benders.solving import report, solution, written
from tests.oracle import oracle
from tests.paths import PROJECT


def cycle(body, start="2", states="x"):
    head = f"MODEL Y({states}) parameter vars {states};"
    return f"{head} {body}; END MODEL generate Y({start});"


def stock(growth, gain="x - u", discount=0.95, bounds="u <= 1, n", more="", start="2"):
    objective = f"OBJECTIVE maximize g = {gain} + {discount}*Y(n)"
    return cycle(f"{more} VARS {bounds}; {objective}; CONSTRAINTS n = {growth}", start)


def invested(growth, discount=0.95):
    """A unit earns 1 a stage, so it is worth 1 / (1 - discount growth). Each stage buys one."""
    worth = 1 / (1 - discount * growth)
    return 2 * worth + (discount * worth - 1) / (1 - discount)


def linear(matrix, inflow, gains, start, discount=0.95):
    """The value of x' = matrix x + inflow, which earns gains . x."""
    worth = np.linalg.solve(np.eye(len(start)) - discount * np.array(matrix).T, gains)
    return worth @ start + discount / (1 - discount) * worth @ inflow


NOISE = "RANDOM e ~ discrete([-1, 3]);"
REGIMES = """MODEL Y(s, x) parameter data s; parameter vars x; VARS n;
DATA growth[2] = [1.2, 0.6], stay[2] = [0.5, 0.8];
OBJECTIVE maximize g = x + 0.9*(stay[s]*Y(s, n) + (1 - stay[s])*Y(3 - s, n));
CONSTRAINTS n = growth[s]*x; END MODEL generate Y(1, 2);"""
CLOSED_FORMS = {
    "decay": (stock("0.9*x + u"), invested(0.9)),
    "no decay": (stock("x + u"), invested(1.0)),
    "slow growth": (stock("1.02*x + u"), invested(1.02)),
    "integers": (stock("0.9*x + u", bounds="u binary, n"), invested(0.9)),
    "an expression": (
        cycle("VARS u <= 1; OBJECTIVE maximize g = x - u + 0.95*Y(1.02*x + u)"),
        invested(1.02),
    ),
    "random growth": (stock("r*x + u", more="RANDOM r ~ discrete([0.6, 1.2]);"), invested(0.9)),
    "a random price": (stock("0.9*x + u", "e*x - u", more=NOISE), invested(0.9)),
    "autoregression": (
        stock("0.6*x + e", "x", bounds="n free", more=NOISE),
        linear([[0.6]], [1], [1], [2]),
    ),
    "a random walk": (
        stock("x + e", "-x", bounds="n free", more=NOISE),
        linear([[1]], [1], [-1], [2]),
    ),
    "two lags": (
        cycle(f"{NOISE} OBJECTIVE maximize g = x + 0.95*Y(1.2*x - 0.5*y + e, x)", "2, 1", "x, y"),
        linear([[1.2, -0.5], [1, 0]], [1, 0], [1, 0], [2, 1]),
    ),
    "the worst case": (
        stock("0.6*x + e", "n", bounds="n free", more=f"{NOISE} RISK worst_case;"),
        # The root's own draw has its mean, 1, and every later one is -1.
        linear([[0.6]], [-1], [1], [0.6 * 2 + 1]),
    ),
    "regimes": (
        REGIMES,
        2 * np.linalg.solve(np.eye(2) - 0.9 * np.array([[0.6, 0.6], [0.12, 0.48]]), [1, 1])[0],
    ),
    "free disposal": (stock("0.9*x + u - w", bounds="u <= 1, w, n free"), invested(0.9)),
    "nothing to grow": (stock("1.2*x", "x + u", start="0"), 20),
    "small money": (stock("0.9*x + u", "1e-9*(x - u)"), 1e-9 * invested(0.9)),
    "large volumes": (
        stock("0.9*x + u", bounds="u <= 1e10, n", start="2e10"),
        1e10 * invested(0.9),
    ),
}


def test_capital_that_decays():
    found = report(compile_model(PROJECT / "tests" / "faults" / "capital.smg").graph)
    assert (found.status, found.bound) == ("converged", pytest.approx(5.18))


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name, tmp_path):
    text, value = CLOSED_FORMS[name]
    iterations = 40 if name in ("the worst case", "free disposal") else 2
    found = report(written(tmp_path, text), iterations=iterations, stop="none", evaluate=0)
    assert found.bound == pytest.approx(value, rel=1e-4, abs=0)
    assert min(line.bound for line in found.log) >= value - 1e-9 * abs(value)


def test_each_theta_has_its_own_bound_in_every_state(tmp_path):
    text = stock("0.6*x + e", "p*n", bounds="n free", more=f"{NOISE} RANDOM p ~ discrete([1, 5]);")
    [future] = with_lower_bounds(
        PolicyGraph(written(tmp_path, text), thetas=lambda _: 4)
    ).costs_to_go
    states = np.array([-1e3, 0, 1e3])  # the dynamics keep x between -2.5 and 7.5

    def gain(e, p):
        n = 0.6 * states + e
        return p * n + 0.95 * np.array([3 * linear([[0.6]], [1], [1], [0.6 * x + 1]) for x in n])

    truth = np.column_stack([-0.95 / 4 * gain(e, p) for e in (-1, 3) for p in (1, 5)])
    assert future.pool.thetas(states[:, None]) == pytest.approx(truth)


@pytest.mark.parametrize(
    "options",
    [
        {"engine": "kernel", "pruning": "territory"},
        {"engine": "highs", "cuts": "multi", "warm_start": "mean"},
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_coupled_stocks_with_diminishing_returns(seed, options, tmp_path):
    rng = np.random.default_rng(seed)
    a, b, c, d, p, q = np.round(rng.uniform(0.1, 0.7, 6), 2)
    text = f"""MODULE m DATA endless = 1; END MODULE
    MODEL Y(t, x, y) use module m; parameter data t; parameter vars x, y;
    VARS u <= 1, dear, sold, extra, n, k;
    OBJECTIVE maximize g = 2*sold + {p}*extra + {q}*y - u - 9*dear
      + (if t < 80 then 0.7*Y(if endless then 1 - t else t + 1, n, k) else 0);
    CONSTRAINTS sold <= 1 + t mod 2, sold + extra <= x,
      n = {a}*x + {b}*y + u + dear - 0.1*sold, k <= {c}*x + {d}*y;
    END MODEL generate Y(0, 1, 1);"""
    graph = written(tmp_path, text)
    _, value = oracle(compile_model(tmp_path / "model.smg", data={"endless": 0}).graph)
    found = solution(graph, iterations=40, stop="none", evaluate=0, **options).report
    assert found.bound == pytest.approx(abs(value), rel=1e-4)
    assert found.bound >= abs(value) * (1 - 1e-9)


def test_sampled_outcomes(tmp_path):
    text, value = stock("0.6*x + e", "x", 0.5, "n free", NOISE), linear([[0.6]], [1], [1], [2], 0.5)
    found = report(written(tmp_path, text), method="sampled", iterations=2, evaluate=200)
    assert abs(found.objective - value) <= 2 * found.estimate.half_width


@pytest.mark.parametrize(
    "text",
    [
        stock("1.2*x", "x"),  # though a rising affine function lies below its own Bellman image
        stock("1.2*x", "1e-9*x + u"),
        stock("1.2*x", "-x", bounds="n free", start="-1"),
        stock("1.25*x", "x", discount=0.8),
        stock("1.2*(x - u)", "u", bounds="u, n"),
        stock("r*x", "x", more="RANDOM r ~ discrete([0.5, 1.7]);"),
        REGIMES.replace("[1.2, 0.6]", "[1.8, 0.9]"),
        cycle("OBJECTIVE maximize g = y + 0.95*Y(0.6*x + 0.6*y, 0.6*x + 0.6*y)", "1, 1", "x, y"),
    ],
)
def test_growth_that_outweighs_the_discount_is_named(text, tmp_path):
    with pytest.raises(InputError, match=r"growth of [xy] in Y.* outweighs the discount"):
        report(written(tmp_path, text))


@pytest.mark.parametrize(
    "text",
    [
        stock("-1.2*x", "x", bounds="n free"),  # the sum swings, and has no limit
        stock("0.9*x", "x + u", bounds="u, n"),
        # A debt that is never repaid.
        stock("1.1*x + u", "u", bounds="u, n"),
        # Bounded, since the worst case shrinks; but the mean grows.
        stock("r*x", "x", more="RANDOM r ~ discrete([0.5, 1.7]); RISK worst_case;"),
    ],
)
def test_what_cannot_be_shown_is_refused(text, tmp_path):
    with pytest.raises(InputError, match="needs a limit on what one stage can gain"):
        report(written(tmp_path, text))


def test_a_cycle_that_runs_out_is_infeasible(tmp_path):
    text = cycle("VARS n; OBJECTIVE maximize g = x + 0.95*Y(n); CONSTRAINTS n = 0.5*x - 1")
    assert report(written(tmp_path, text)).status == "infeasible"
