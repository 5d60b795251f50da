"""RANDOM: the points of distributions, and how draws become factors."""

from math import inf

import numpy as np
import pytest
from scipy import integrate, stats

from tests.expand.models import outcomes, root, rows


def drawn(law, declarations=""):
    (factor,) = root(f"{declarations} RANDOM d ~ {law}; VARS x free; CONSTRAINTS x >= d;").factors
    assert factor.changes[:, 0].tolist() == factor.draws["d"].tolist()
    return factor.draws["d"].tolist(), factor.probabilities.tolist()


@pytest.mark.parametrize(
    ("text", "law", "count"),
    [
        ("normal(100, 20) samples 5", stats.norm(100, 20), 5),
        ("lognormal(1, 0.5) samples 4", stats.lognorm(0.5, scale=np.e), 4),
        ("uniform(2, 12)", stats.uniform(2, 10), 20),
    ],
    ids=["normal", "lognormal", "uniform"],
)
def test_points_are_the_means_of_equally_likely_slices(text, law, count):
    edges = law.ppf(np.linspace(0, 1, count + 1))
    means = [
        count * integrate.quad(lambda x: x * law.pdf(x), *edges[k : k + 2])[0] for k in range(count)
    ]
    assert drawn(text) == (pytest.approx(means), pytest.approx([1 / count] * count))


def test_probabilities_are_rescaled_and_impossible_outcomes_dropped():
    assert drawn("discrete(1..9, (#9)1/9)")[1] == pytest.approx([1 / 9] * 9)
    values, chances = drawn("discrete([1, 2, 3, 4], [0.3333333, 0, 0.3333333, 0.3333333])")
    assert (values, chances) == ([1, 3, 4], pytest.approx([1 / 3] * 3, abs=1e-15))


def test_probabilities_go_by_index_where_they_have_it():
    assert drawn("discrete({2, 1}, p)", "DATA p[2] = [0.1, 0.9];") == ([2, 1], [0.9, 0.1])
    assert drawn("discrete({20, 10}, p)", "DATA p[2] = [0.1, 0.9];") == ([20, 10], [0.1, 0.9])


def test_sums_of_draws_are_never_listed():
    node = root(
        "RANDOM d[20] ~ discrete(1..5), idle ~ uniform(0, 1); VARS x[20];"
        "OBJECTIVE minimize sum{i IN 1..20} d[i]*x[i] + 0*idle;"
        "CONSTRAINTS (sum{i IN 1..20} d[i])*x[1] >= sum{i IN 1..20} d[i]^2,"
        "FOR {i IN 1..20} x[i] <= (if d[i] > 2 then d[i] else 1/d[i]);"
    )
    assert [list(factor.draws) for factor in node.factors] == [[f"d[{i}]"] for i in range(1, 21)]
    assert node.outcomes == 5**20


def test_draws_that_meet_are_merged_and_keep_their_labels():
    node = root(
        'SET S = {"peak", "base"}; DATA a[S] = [3, 5];'
        "RANDOM k ~ discrete(S, [0.25, 0.75]), d[S] ~ discrete({1, 2}); VARS x;"
        'CONSTRAINTS c: a[k]*d["peak"]*x = d["base"];'
    )
    assert [list(factor.draws) for factor in node.factors] == [["k", "d[peak]"], ["d[base]"]]
    for chance, draws, program in outcomes(node):
        size, weight = (3, 0.25) if draws["k"] == "peak" else (5, 0.75)
        assert chance == weight / 4
        side = draws["d[base]"]
        assert rows(node, program)["c"] == (side, {"x": size * draws["d[peak]"]}, side)


def test_random_bounds_slices_and_array_choices():
    node = root(
        "DATA a[2,2] = [1, 2, 3, 4]; RANDOM k ~ discrete(1..2);"
        "DATA low[2] = if k = 1 then a[k,*] else -a[k,*];"
        "VARS x[2] >= low <= (if k = 1 then infinity else 9); OBJECTIVE maximize k*x[1] + k;"
    )
    found = [(*p.lower, *p.upper, p.cost[0], p.offset) for _, _, p in outcomes(node)]
    assert found == [(1, 2, inf, inf, -1, -1), (-3, -4, 9, 9, -2, -2)]


def test_a_certain_draw_is_data():
    node = root("RANDOM d ~ discrete([7, 8], [1, 0]); VARS x <= d;")
    assert (node.factors, node.program.upper[0]) == ((), 7)


def test_a_draw_that_cancels_a_side_leaves_no_rounding_error():
    node = root("RANDOM d ~ discrete([0.3, 0.8]); VARS x; CONSTRAINTS x = d - 0.1 - 0.2;")
    first, second = (program.row_upper[0] for _, _, program in outcomes(node))
    assert first == 0
    assert second == pytest.approx(0.5)
