"""Variables, objectives and constraints, against programs written out by hand."""

from math import inf

import pytest

from tests.expand.models import root, rows


def test_bounds_and_integers():
    node = root(
        "DATA top[2] = [4, 5]; VARS a, b free <= 2, c[i IN 1..2] >= -i <= top, n integer,"
        " o binary, shut binary <= 0, big binary <= 7, d <= if 1 > 2 then 1 else infinity;"
    )
    program = node.program
    found = zip(program.lower, program.upper, program.integer, strict=True)
    assert dict(zip(node.columns, found, strict=True)) == {
        "a": (0, inf, False),
        "b": (-inf, 2, False),
        "c[1]": (-1, 4, False),
        "c[2]": (-2, 5, False),
        "n": (0, inf, True),
        "o": (0, 1, True),
        "shut": (0, 0, True),
        "big": (0, 1, True),
        "d": (0, inf, False),
    }


def test_every_constraint_is_a_row():
    node = root(
        """VARS x, y; CONSTRAINTS one: 2*x <= 4, flip: 4 >= x, band: 5 >= x + 1 >= 2,
        chain: x <= y <= 3, false: 1 >= 2, gone: x - x = 0, open: x <= infinity,
        x + y + x >= y - 1, y = 1;"""
    )
    assert rows(node) == {
        "one": (-inf, {"x": 2}, 4),
        "flip": (-inf, {"x": 1}, 4),
        "band": (1, {"x": 1}, 4),
        "chain": (-inf, {"x": 1, "y": -1}, 0),
        "chain.2": (-inf, {"y": 1}, 3),
        "false": (1, {}, inf),
        "gone": (0, {}, 0),
        "open": (-inf, {"x": 1}, inf),
        "line_3": (-1, {"x": 2}, inf),
        "line_3.2": (1, {"y": 1}, 1),
    }
    assert node.program.upper.tolist() == [inf, inf]
    assert [block.source.line for block in node.rows.blocks] == [1, 1, 1, 2, 2, 2, 2, 2, 3, 3]


def test_labels_are_made_unique():
    node = root(
        """VARS x; CONSTRAINTS FOR {i IN 1..2, j IN 1..2} {
          a{j}: x <= 1, if (i = j) b{i}: x <= 1, if (i = 1) c{j}: x <= 1 else c{j}: x <= 2},
        FOR {i IN 1..2} {if (i = 1) d[i+1]: x <= 1 else d[i+1]: x <= 1,
          e{i}: x <= 1, e{i}: x >= 0};"""
    )
    assert " ".join(node.rows) == (
        "a[1,1] a[2,1] a[1,2] a[2,2] b[1] b[2] c[1,1] c[2,1] c[1,2] c[2,2]"
        " d[2] d[3] e[1] e[2] e.2[1] e.2[2]"
    )


def test_a_maximum_is_negated():
    node = root("VARS x; OBJECTIVE maximize p = 3*x + 2;")
    assert (node.maximize, node.program.cost.tolist(), node.program.offset) == (True, [-3], -2)


@pytest.mark.parametrize(
    "constraint",
    [
        "x = 0.3 - 0.1 - 0.2",
        "x + 0.1 + 0.2 = 0.3",
        "x = sum{i IN 1..3} net[i]",
        "FOR {i IN 1..2} x + net[1] + net[2] = -net[3] + 0*i",
        "0.3 <= x + 0.1 + 0.2 <= 0.3",
    ],
)
def test_terms_that_cancel_leave_no_rounding_error(constraint):
    program = root(f"DATA net[3] = [0.1, 0.2, -0.3]; VARS x; CONSTRAINTS {constraint};").program
    assert {*program.row_lower, *program.row_upper} == {0}
