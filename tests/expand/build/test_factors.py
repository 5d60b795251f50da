"""How draws become the independent factors of a node."""

from math import inf

import pytest

from tests.expand.models import outcomes, root, rows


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
    for probability, draws, program in outcomes(node):
        size, weight = (3, 0.25) if draws["k"] == "peak" else (5, 0.75)
        assert probability == weight / 4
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


def test_a_draw_that_cancels_a_right_hand_side_leaves_no_rounding_error():
    node = root("RANDOM d ~ discrete([0.3, 0.8]); VARS x; CONSTRAINTS x = d - 0.1 - 0.2;")
    first, second = (program.row_upper[0] for _, _, program in outcomes(node))
    assert first == 0
    assert second == pytest.approx(0.5)
