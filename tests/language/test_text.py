"""Spellings, separators and encodings that must not change a model's meaning."""

import math
import os

import pytest

from smagic.language.parser import private_cache
from tests.expand.models import by_column, compiled, root, rows, value

PLAIN = """MODEL M
SET S = {"é", "b"};
VARS größe[S];
OBJECTIVE minimize c = 2*größe["é"] - größe["b"];  ! costs
CONSTRAINTS cap: größe["b"] <= 3;
END MODEL"""


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("é", "e\u0301", 1).replace("ö", "o\u0308", 1).encode(),
        PLAIN.replace('"é"', "\u201cé\u201d").replace('"b"', "\u2018b\u2019").encode(),
        PLAIN.replace(" ", "\u00a0").replace("-", "\u2212").replace("<=", "\u2264").encode(),
        PLAIN.replace('"', "'")
        .replace("VARS", "Variable")
        .replace("minimize", "MINIMISE")
        .encode(),
        PLAIN.replace("SET", "!======\nsets").replace("! costs", "!= costs").encode(),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(content):
    node = compiled(content).graph.root
    assert by_column(node, node.program.cost) == {"größe[é]": 2, "größe[b]": -1}
    assert rows(node) == {"cap": (-math.inf, {"größe[b]": 1}, 3)}
    assert node.rows.blocks[0].source.file == "m.smg"


@pytest.mark.parametrize(
    "word",
    "free integer binary column keys sheet default samples diff risk random use generate".split(),  # noqa: SIM905
)
def test_words_that_stay_usable_as_names(word):
    node = root(
        f"VARS a, {word} free, b integer; OBJECTIVE minimize {word} = {word};"
        f"CONSTRAINTS {{a <= 1}} {word} >= b, {word}: {word} <= 2;"
    )
    assert by_column(node, node.program.lower) == {"a": 0, word: -math.inf, "b": 0}
    assert rows(node)[word] == (-math.inf, {word: 1}, 2)


def test_a_separator_is_optional_after_a_brace():
    node = root(
        "SET A = {1} B = {2} VARS x; CONSTRAINTS FOR {i IN A} {a: x <= i} FOR (i IN B) {b: x <= i;}"
        "if (1 = 2) c: x = 1; else {d: x == 2} -x <= 0"
    )
    assert list(node.rows) == ["a[1]", "b[2]", "d", "line_1"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2^3^2", 512),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("1 - 2 - 3", -4),
        ("12/2/3", 2),
        ("2*7 mod 4", 2),
        ("-7 mod 3 + 10*(-7 div 3)", -28),
        ("2*sum{i IN 1..3} i*2 + 1", 25),
        ("sum(i IN 1..2) sum(j IN i..2) j/2", 2.5),
        ("card(1..2+1 union {7})", 4),
        ("card({1} union {2} inter {3})", 1),
        ("if not 1 = 2 and 1 = 2 or 2 = 2 then 1 else 2 + 3", 1),
        ("if 1 > 2 then 1 else if 1 < 2 < 2 then 2 else 3", 3),
        ("if 3 not in {1, 2} then 1 else 1/0", 1),
        ('if "2020-01" < "2020-02" then 1 else 0', 1),
        ("if (1, 2) <> (1, 3) then 1 else 0", 1),
        ("1.5D3 + .5 + 2. + 1e-1", 1502.6),
        ("round(2.5) + 10*round(-0.5) + round(0.125, 2)", -6.87),
        ("floor(-1.5) + ceil(1.2) + abs(-3) + sqrt(16)", 7),
        ("exp(log(3)) + sin(0) + cos(0)", 4),
        ("min(3, 1, 2) + max({4, 9}) + min(infinity, 0)", 10),
        ("card({1, 1.0, 2}) + card(3..2)", 2),
    ],
)
def test_precedence_and_functions(expression, expected):
    assert value(expression) == pytest.approx(expected)


def test_names_keep_their_case_and_hide_functions():
    assert value("s + 10*S + sin[2] + cos(0)", "DATA s = 1, S = 2, sin[2] = 100;") == 122


def test_includes_are_relative_and_read_once():
    files = {
        "lib/a.smg": 'include "b.smg"; MODULE a use module b; DATA x << "x"; END MODULE',
        "lib/b.smg": "MODULE b DATA y = 2; END MODULE",
        "lib/x": "5",
    }
    text = """include "lib/a.smg"; include "lib/../lib/b.smg";
    MODEL M use module a; OBJECTIVE minimize x*y; END MODEL generate M >> "../out";"""
    result = compiled(text, files)
    assert result.graph.root.program.offset == 10
    assert result.target.is_absolute() and ".." not in result.target.parts
    assert result.target.name == "out"


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_the_parse_table_is_not_kept_where_others_can_write(tmp_path):
    tmp_path.chmod(0o755)
    file = private_cache(tmp_path)
    assert file.parent == tmp_path
    file.touch()
    file.chmod(0o666)
    assert private_cache(tmp_path) is None
    file.unlink()
    tmp_path.chmod(0o1777)
    assert private_cache(tmp_path) is None
    assert private_cache(tmp_path / "absent" / "below") is None
