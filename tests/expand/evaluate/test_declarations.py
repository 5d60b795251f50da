"""Domains, arrays and data files, against values written out by hand."""

import pytest

from tests.expand.models import by_column, compiled, root, value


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
