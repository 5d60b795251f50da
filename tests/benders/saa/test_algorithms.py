from threading import Event

import pytest

import smagic
from smagic.benders import Options, solve
from smagic.errors import UsageError
from tests.benders.models import ITEMS, load, pooled, pooled_optimum
from tests.paths import case_file, shared

BOTH = pytest.mark.parametrize("sampling", ["auto", "importance"])
APL1P = 24642.3205807


def solved(folder, text, **options):
    return smagic.solve(load(folder, text), **{"threads": 1, "engine": "kernel"} | options)


def assert_brackets(result, optimum, gap=0.01):
    """With a margin, as one 95% interval in twenty misses. Coverage is tested by itself."""
    low, high = result.interval
    margin = 1e-6 + (high - low) / 2
    assert (result.status, result.method, result.bound) == ("converged", "sampled", None)
    assert low - margin <= optimum <= high + margin
    assert result.gap <= gap


@pytest.mark.parametrize("sampling", ["auto", "importance", "crude"])
def test_the_interval_holds_the_optimum(tmp_path, sampling):
    result = solved(tmp_path, pooled(), sampling=sampling, gap=0.03)
    assert "too many to list" in result.choice
    assert_brackets(result, pooled_optimum(), 0.03)
    assert all(line.bound is None for line in result.log)


@BOTH
def test_a_narrow_gap_takes_larger_samples(tmp_path, sampling):
    result = solved(tmp_path, pooled(), sampling=sampling, samples=10, gap=0.02)
    assert_brackets(result, pooled_optimum(), 0.02)
    assert int(result.reason.split()[-1]) > 10


@BOTH
def test_maximization(tmp_path, sampling):
    result = solved(tmp_path, ITEMS, method="sampled", sampling=sampling)
    assert_brackets(result, 500 - 7 * 6)


@BOTH
def test_several_links(tmp_path, sampling):
    text = pooled(calls="0.25*SELL(x, 2) + 0.75*SELL(x, 6)")
    result = solved(tmp_path, text, sampling=sampling, gap=0.03)
    assert_brackets(result, pooled_optimum(penalty=5), 0.03)


@BOTH
def test_an_integer_root(tmp_path, sampling):
    result = solved(tmp_path, pooled(limit="integer <= 14.5"), sampling=sampling, gap=0.03)
    assert result.first_stage == {"x": 14}


def test_random_data_at_the_root(tmp_path):
    text = pooled(root="RANDOM price ~ discrete([0.5, 2], [0.5, 0.5]);", price="price")
    result = solved(tmp_path, text, gap=0.05)
    assert_brackets(result, (pooled_optimum(0.5) + pooled_optimum(2)) / 2, 0.05)
    assert result.first_stage is None


@BOTH
def test_the_worst_outcome_is_found_though_it_is_never_drawn(tmp_path, sampling):
    result = solved(tmp_path, pooled(shortage="<= 0"), sampling=sampling, samples=8)
    assert_brackets(result, 30)
    assert "rarer ones may not be" in result.reason


@BOTH
def test_infeasible_only_in_an_outcome_that_is_never_drawn(tmp_path, sampling):
    result = solved(tmp_path, pooled(shortage="<= 0", limit="<= 29"), sampling=sampling, samples=8)
    assert result.status == "infeasible"


def test_infeasible_fresh_draws_are_reported(tmp_path):
    result = solved(tmp_path, pooled(shortage="<= 0"), iterations=1)
    assert "fresh paths were infeasible" in result.reason
    assert (result.status, result.objective, result.interval) == ("stopped", None, None)


@BOTH
def test_unbounded(tmp_path, sampling):
    assert solved(tmp_path, pooled(more="- 2*left"), sampling=sampling).status == "unbounded"


def test_an_unbounded_sample_is_not_an_unbounded_problem(tmp_path):
    text = """
    MODEL HOLD
    VARS x;
    OBJECTIVE minimize cost = 1 + PAY(x);
    END MODEL
    MODEL PAY(x)
    parameter vars x;
    RANDOM loss ~ discrete([-1, -1.1, 200], [0.5, 0.49, 0.01]);
    VARS y free;
    OBJECTIVE minimize cost = loss*y;
    CONSTRAINTS y = x;
    END MODEL
    """
    assert_brackets(solved(tmp_path, text, method="sampled", samples=2), 1)


def test_three_stages(tmp_path):
    more = "+ (if penalty > 2 then 1 else 0)*AGAIN"
    again = "MODEL AGAIN\nVARS x;\nOBJECTIVE minimize cost = x + SELL(x, 2);\nEND MODEL\n"
    result = solved(tmp_path, pooled(more=more, generate=again + "generate BUY;"), gap=0.02)
    assert_brackets(result, pooled_optimum() + pooled_optimum(penalty=2), 0.02)


def test_a_cycle(tmp_path):
    text = pooled(more="+ 0.5*BUY", generate="generate BUY;")
    result = solved(tmp_path, text, gap=0.02)
    assert_brackets(result, 2 * pooled_optimum(), 0.02)
    assert "approximate" in result.reason


def test_markov_links():
    result = smagic.solve(smagic.load(case_file("valley")), method="sampled", gap=0.05)
    assert_brackets(result, 28821.2415252, 0.05)


@pytest.mark.parametrize(
    ("case", "sampling", "why"),
    [("cautious", "auto", "RISK"), ("aircon", "auto", "integer"), ("valley", "importance", "two")],
)
def test_refusals(case, sampling, why):
    with pytest.raises(UsageError, match=why):
        smagic.solve(smagic.load(case_file(case)), method="sampled", sampling=sampling)


@BOTH
@pytest.mark.parametrize("rule", ["none", "stall"])
def test_a_limit_leaves_an_interval_and_no_claim(tmp_path, sampling, rule):
    result = solved(tmp_path, pooled(), sampling=sampling, stop=rule, iterations=9, evaluate=999)
    assert (result.status, result.estimate.paths) == ("stopped", 999)
    assert result.iterations == 9 or rule == "stall"
    assert result.interval[0] <= pooled_optimum() <= result.interval[1]


@BOTH
def test_no_time_at_all(tmp_path, sampling):
    result = solved(tmp_path, pooled(), sampling=sampling, time_limit=0, evaluate=0)
    assert (result.status, result.reason, result.interval) == (
        "stopped",
        "time limit reached",
        None,
    )


@BOTH
def test_interrupt_checkpoint_and_resume(tmp_path, sampling):
    graph, stop, saved = load(tmp_path, pooled()).graph, Event(), []
    options = Options(sampling=sampling, gap=0.03, threads=1)
    first = solve(
        graph,
        options,
        lambda line: line.iteration == 2 and stop.set(),
        stop,
        checkpoint=lambda so_far: saved.append(so_far()),
    )
    assert first.report.interrupted and first.report.estimate is None
    assert [cuts.node for cuts in saved[-1].cuts] == [0]
    report = solve(graph, options, start=saved[-1]).report
    assert_brackets(report, pooled_optimum(), 0.03)
    assert [line.iteration for line in report.log] == list(range(1, report.iterations + 1))


@BOTH
def test_threads_change_nothing(tmp_path, sampling):
    options = {"sampling": sampling, "gap": 0.5, "samples": 30, "engine": "highs"}
    one, two = (solved(tmp_path, pooled(), threads=count, **options) for count in (1, 2))
    assert (one.interval, one.first_stage) == (two.interval, two.first_stage)


def test_apl1p_coverage_and_bias():
    """Infanger's table 2 has 90%, and a bias of 0.3% with a spread of 2.1% in one run."""
    problem = smagic.load(case_file("apl1p"))
    options = {"method": "sampled", "sampling": "importance", "samples": 20, "gap": 1.0}
    results = [smagic.solve(problem, seed=s, engine="kernel", **options) for s in range(20)]
    assert sum(r.interval[0] <= APL1P <= r.interval[1] for r in results) >= 18
    assert sum(r.objective for r in results) / 20 / APL1P - 1 <= 0.003 + 0.021 / 20**0.5


def test_coverage_of_the_default(tmp_path):
    intervals = [solved(tmp_path, pooled(), gap=0.1, seed=seed).interval for seed in range(10)]
    optimum = pooled_optimum()
    assert sum(low <= optimum <= high for low, high in intervals) >= 8


def test_a_published_problem():
    problem = smagic.load(shared("public/smps/gbd.cor"))
    assert_brackets(smagic.solve(problem, method="sampled", gap=0.02), 1655.62784744, 0.02)
