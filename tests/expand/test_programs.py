"""Data, sets, variables and constraints, against programs written out by hand."""

from datetime import date, datetime
from decimal import Decimal
from math import inf

import numpy as np
import pytest

from smagic.errors import InputError
from tests.expand.models import by_column, compiled, root, rows, value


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
    ("declarations", "labels"),
    [
        ('SET S = {"b", 2, "a", 2.0}; VARS x[S];', "x[b] x[2] x[a]"),
        ("SET S = {3, 1} union {2, 3} diff {1}; VARS x[S];", "x[3] x[2]"),
        ("SET S = {5..6, 1} inter 1..5; VARS x[S];", "x[5] x[1]"),
        ("SET S = {i IN 1..3, j IN 1..3, i + j = 4, i <> j}; VARS x[S, 1];", "x[1,3,1] x[3,1,1]"),
        ("SET W[t IN 1..2] = {t..2}; VARS x[t IN 1..2, W[t]];", "x[1,1] x[1,2] x[2,2]"),
        ("DATA n[2] = [2, 1]; VARS x[i IN 1..2, n[i]];", "x[1,1] x[1,2] x[2,1]"),
        ("DATA big[i IN 1..3] = i > 1; VARS x[i IN 1..3, big[i]];", "x[2] x[3]"),
        ("SET A = {(1,2), (2,3), (1,3)}; VARS x[i IN {1}, (i,j) IN A];", "x[1,2] x[1,3]"),
        ("VARS x[i IN 1..3, (i IN {1, 3})], none[0], y[{0.5, 1e20}];", "x[1] x[3] y[0.5] y[1e+20]"),
        ("SET S[t IN 1..2] = if t = 1 then {} else {7}; VARS x[t IN 1..2, S[t]];", "x[2,7]"),
    ],
)
def test_domains(declarations, labels):
    assert " ".join(root(declarations).columns) == labels


def test_arrays_are_paired_by_index():
    data = 'DATA a[{"x", "y"}] = [1, 2], b[{"y", "x"}] = [10, 20], c[{"y", "x"}] = max(a + b, 15);'
    assert value('100*c["x"] + c["y"]', data) == 2115


def test_lists_repeat_and_nest():
    node = root("DATA a[2,4] = [[-1, (#2)[2, 3]], (#0)9, (#3)1/2]; VARS x[2,4] >= a;")
    assert node.program.lower.tolist() == [-1, 2, 3, 2, 3, 0.5, 0.5, 0.5]


def test_a_condition_guards_what_follows():
    data = "DATA a[2] = [0, 2];"
    assert value("sum{j IN 1..2, i IN 1..3, i <= 2, a[i] <> 0, 4/a[i] = j} 1", data) == 1
    assert value("sum{j IN 1..2, i IN 1..3, i <= j, a[i] = j} 1", data) == 1
    assert value("sum{i IN 1..2, 1 > 2, a[9] = i} a[9]", data) == 0


def test_tables(tmp_path):
    text = """MODEL M SET A << "t.csv" keys ("to", "from");
    DATA c[A] << "t.csv" keys ("to", "from") column "unit cost",
         d[{"p", "q"}, {"p", "q"}] << "t.csv" default -1;
    VARS x[A] <= c, y[{"p", "q"}] >= d["p",*]; OBJECTIVE minimize 0; END MODEL"""
    files = {"t.csv": "from,to,unit cost\np,q,3\n"}
    node = compiled(text, files).graph.root
    assert by_column(node, node.program.upper)["x[q,p]"] == 3
    assert node.program.lower.tolist() == [0, -1, 3]
    (tmp_path / "t.csv").write_text("from,to,unit cost\np,q,8\n")
    assert compiled(text, files, data_dir=tmp_path).graph.root.program.upper[0] == 8


REPLACED = """MODULE m DATA n = 2, name = "a"; SET S = {"p", "q", "r"};
DATA top[n, S] << "absent"; END MODULE
MODEL M use module m; DATA own = 1; VARS x[n, S] <= top, y[{name}];
OBJECTIVE minimize 0; END MODEL"""
GRID = [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "top",
    [
        GRID,
        np.array(GRID),
        range(1, 7),
        {2: {"r": 6, "q": 5, "p": 4}, 1: {"p": 1, "q": 2, "r": 3}},
        {(i + 1, s): GRID[i][j] for j, s in enumerate("pqr") for i in range(2)},
    ],
    ids=range(5),
)
def test_arrays_from_python(top):
    assert compiled(REPLACED, data={"top": top}).graph.root.program.upper[:6].tolist() == [
        *range(1, 7)
    ]


def test_replacements_come_before_what_is_derived():
    node = compiled(REPLACED, data={"n": 1.0, "S": ["z"], "top": 9, "name": 2020.0}).graph.root
    assert by_column(node, node.program.upper) == {"x[1,z]": 9, "y[2020]": inf}
    assert node.columns.blocks[1].keys[0].tolist() == ["2020"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"nme": 1}, "did you mean `name`"),
        ({"own": 1}, "`own` belongs to model M"),
        ({"n": "two"}, 'it is a number, found "two"'),
        ({"n": [1]}, "it is a single value"),
        ({"n": float("nan")}, "NaN is not a number"),
        ({"n": None}, "NoneType is not a number"),
        ({"top": np.array(GRID).T}, r"its shape is \(2, 3\), found \(3, 2\)"),
        ({"top": [1, [2, 3]]}, "it needs 6 values, found 3"),
        ({"top": np.full(6, np.nan)}, "NaN"),
        ({"top": np.ma.masked_equal(np.arange(6), 3)}, "a masked entry"),
        ({"top": {(1, "z"): 1}}, r'\[1,"z"\] is outside its domain'),
        ({"top": {(1, "p"): 1}}, r'\[1,"q"\] is missing'),
        ({"S": 3.0}, "a set takes a list"),
        ({"S": [(1, 2)]}, "a set takes a list"),
    ],
)
def test_bad_replacements(data, message):
    with pytest.raises(InputError, match=message):
        compiled(REPLACED, data=data)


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


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1e15 + 1 - 1e15", 1),
        ("3e-20 - 1e-20", 3e-20 - 1e-20),
        ("c[0.1 + 0.2]", 7),
        ("card(d)", 3),
        ("d[0.3/0.1]", 3),
        ('e["b", 0.1*3]', 4),
    ],
)
def test_sizes_and_subscripts_forgive_rounding_alone(expression, expected):
    declarations = """DATA c[{0.1, 0.3}] = [5, 7], d[0.3/0.1] = [1, 2, 3],
        e[{"a", "b"}, {0.1, 0.3}] = [1, 2, 3, 4];"""
    assert value(expression, declarations) == expected


def test_key_columns_named_in_another_order():
    text = 'MODEL M DATA d[i IN 1..1, j IN 1..1] << "d.csv"; OBJECTIVE minimize 0; END MODEL'
    (warning,) = compiled(text, {"d.csv": "j,i,d\n1,1,5\n"}).warnings
    assert 'keys ("i", "j")' in str(warning)
    assert not compiled(text, {"d.csv": "I,J,d\n1,1,5\n"}).warnings


MIXED = """MODULE d SET S = {"a", "b"}, P = {(1, 1)}; DATA c[{2, 0}, S] = 0; END MODULE
MODEL M use module d; VARS x[{2, 0}, S] <= c, y[P]; OBJECTIVE minimize 0; END MODEL"""


def upper_bounds(**data):
    return compiled(MIXED, data=data).graph.root.program.upper.tolist()


@pytest.mark.parametrize(
    "given",
    [
        [{"a": 1, "b": 2}, {"b": 4, "a": 3}],
        {0: [3, 4], 2: [1, 2]},
        {0: np.array([3, 4]), 2: {"b": Decimal(2), "a": 1}},
        np.array([[1, 2], [3, 4]]).view(np.matrix),
    ],
)
def test_keys_are_heeded_and_lists_are_in_order_at_every_level(given):
    assert upper_bounds(c=given)[:4] == [1, 2, 3, 4]


def test_a_list_that_is_too_long_for_its_key():
    with pytest.raises(InputError, match=r"the list for \[2,\*\] has more than the 2 values"):
        upper_bounds(c={2: [1, 2, 3], 0: [4, 5]})


def test_frames_and_sparse_matrices():
    pd, sparse = pytest.importorskip("pandas"), pytest.importorskip("scipy.sparse")
    frame = pd.DataFrame({"b": [4, 2], "a": [3, 1]}, index=[0, 2])
    for given in (frame, [frame.loc[2], frame.loc[0]], sparse.csr_matrix([[1, 2], [3, 4]])):
        assert upper_bounds(c=given)[:4] == [1, 2, 3, 4]
    assert len(upper_bounds(P=pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 4]}))) == 4 + 3
    for given in (frame.loc[[0, 2, 0]], frame.loc[[0, 2, 0]].stack()):
        with pytest.raises(InputError, match=r'\[0,"b"\] is given twice'):
            upper_bounds(c=given)


def test_dates_as_keys():
    text = MIXED.replace('"a", "b"', '"2024-01-31", "2024-02-01 06:30"')
    row = {datetime(2024, 2, 1, 6, 30): 2, date(2024, 1, 31): 1}
    program = compiled(text, data={"c": [row, row]}).graph.root.program
    assert program.upper.tolist()[:4] == [1, 2, 1, 2]
