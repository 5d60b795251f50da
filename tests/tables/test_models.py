"""Tables as models read them: the options, codes, truth values, times and messages."""

import csv
import pickle

import pytest

from smagic.errors import InputError
from smagic.expand import compile_model
from smagic.formats.digest import fingerprint
from smagic.graph import Code, spell
from tests.commands import run, run_json
from tests.paths import PROJECT

FAULTS = PROJECT / "tests" / "faults" / "tables"
PLANTS = {"coal": 400, "gas": 60, "oil": 25}
LOADS = {"1,night": 35, "1,day": 80, "2,night": 30, "2,day": 72, "3,night": 28, "3,day": 70}
RIGHT = {
    "bool_xlsx": ({"a": 7, "b": 0}, ""),
    "k_pandas": (PLANTS, "left out the first column"),
    "key_01_cond": ({"01": 0, "02": 5}, ""),
    "key_usgs": ({"01646500": 400, "01638500": 60, "14105700": 25}, ""),
    "n_acct": ({"coal": -1400.5, "gas": 60, "oil": 0}, ""),
    "n_eur": (PLANTS, ""),
    "n_thouusd": (PLANTS | {"coal": 1400}, ""),
    "w_units": (LOADS, ""),
    "x_mergedkeys": ({"N,1": 1, "N,2": 2, "S,1": 3, "S,2": 4}, ""),
    "x_notes": (PLANTS, 'row 6 ("Source: grid operator") and all below it'),
    "x_second": (PLANTS, 'row 7 ("line") and all below it'),
    "x_summe": (PLANTS, 'left out row 5 ("Summe")'),
    "x_total_colon": (PLANTS, 'left out row 5 ("Total:")'),
    "x_total_mw": (PLANTS, 'left out row 5 ("Total capacity")'),
    "x_unitrow": (PLANTS, "left out row 2"),
    "x_unitrow2": (PLANTS, "left out row 2"),
    "xdef_mergedvalue": (PLANTS | {"coal": 60}, "merged cells"),
    "xdef_notes": (PLANTS, "left out row 6"),
}


def bounds(path):
    """The lower bounds of x by their subscripts, and all that was said."""
    compiled = compile_model(path)
    root = compiled.graph.root
    found = {name[2:-1]: low for name, low in zip(root.columns, root.program.lower, strict=True)}
    return found, "\n".join(map(str, compiled.warnings))


@pytest.fixture
def model(tmp_path):
    def read(table, bound="v[p]", options="", declared=None):
        (tmp_path / "d.csv").write_text(table, "utf-8")
        declared = declared or f'SET P << "d.csv" {options}; DATA v[P] << "d.csv" {options};'
        (tmp_path / "m.smg").write_text(
            f"MODULE g {declared} END MODULE MODEL M use module g; VARS x[p IN P] >= ({bound});"
            " OBJECTIVE minimize c = sum{p IN P} x[p]; END MODEL"
        )
        return bounds(tmp_path / "m.smg")

    return read


@pytest.mark.parametrize("case", RIGHT)
def test_a_table_as_its_owner_keeps_it(case):
    found, said = bounds(FAULTS / case / "m.smg")
    assert found == RIGHT[case][0]
    assert RIGHT[case][1] in said and bool(said) == bool(RIGHT[case][1])


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("uncomputed", r"never computed(.|\n)*d.xlsx:2:3"),
        ("n_thoueur", r'may be 1400 or 1.4(.|\n)*d.csv:2:2(.|\n)*decimal ","'),
    ],
)
def test_a_table_that_cannot_be_read(case, words):
    with pytest.raises(InputError, match=words):
        compile_model(FAULTS / case / "m.smg")


def test_a_range_in_a_plain_file():
    assert compile_model(FAULTS / "range.smg").graph.root.program.lower.tolist() == [4]


@pytest.mark.parametrize(
    ("table", "options", "values"),
    [
        ("k,v\na,1.400 €\nb,60 €", 'decimal ","', {"a": 1400, "b": 60}),
        ("k;v\na;1,234\nb;2", 'decimal "."', {"a": 1234, "b": 2}),
        ("k;v\na;1.234\nb;2", 'decimal "."', {"a": 1.234, "b": 2}),
        ("k,v\n01/02/2024,1", 'dates "dmy"', {"2024-02-01": 1}),
        ("k,v\n01/02/2024,1", 'dates "mdy"', {"2024-01-02": 1}),
        ("k,v\na,1\nb,2\nSum,3", 'keep "all"', {"a": 1, "b": 2, "Sum": 3}),
        (",v\n0,5\n1,6", 'keep "all"', {"0": 5, "1": 6}),
        ("k,v\na,10\nb,20\nc,30", "rows 1..3", {"a": 10, "b": 20}),
        ("k,v\na,1\n\nj,w\nb,2", "rows 4..infinity", {"b": 2}),
    ],
)
def test_an_option_settles_a_doubt(model, table, options, values):
    assert model(table, options=options) == (values, "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ('decimal ";"', '`decimal` takes "." or ","'),
        ("dates 1", '`dates` takes "dmy" or "mdy"'),
        ("rows 3..2", "`rows` takes the numbers"),
        ("rows 7..9", "empty in the rows that were chosen"),
        ('decimal ","', r'"2.5" is not a number with decimal ","(.|\n)*d.csv:2:2'),
    ],
)
def test_a_wrong_option(model, options, words):
    with pytest.raises(InputError, match=words):
        model("k,v\na,2.5", options=options)


def test_the_options_are_not_reserved(model):
    declared = 'DATA decimal = ",", rows = 2; SET dates << "d.csv" decimal decimal rows 1..rows,'
    declared += " P = dates; DATA keep = 3;"
    assert model("k;v\n1,234;5\n7;8", "keep", declared=declared)[0] == {"1.234": 3}


@pytest.mark.parametrize(
    ("cells", "bound", "values"),
    [
        (("TRUE", "FALSE"), "if v[p] then 5 else 2", [5, 2]),
        (("WAHR", "FALSCH"), "3*v[p]", [3, 0]),
        (("TRUE", "FALSE"), 'if v[p] = "FALSE" then 1 else 0', [0, 1]),
        (("24:00", "1:30:00"), "v[p]", [24, 1.5]),
        (("06:30", "18:00"), 'if v[p] < "12:00" then 1 else 0', [1, 0]),
        (("01", "02"), 'if v[p] = "02" then 1 else 0', [0, 1]),
    ],
)
def test_a_string_that_stands_for_a_number(model, cells, bound, values):
    assert list(model("k,v\na,{}\nb,{}".format(*cells), bound)[0].values()) == values


@pytest.mark.parametrize(
    ("cell", "bound"),
    [
        ("tbd", "v[p]"),
        ("tbd", "sum{q IN P} v[q]"),
        ("tbd", "if v[p] > 0 then 1 else 0"),
        ("7", "if v[p] then 1 else 0"),
        ("0", "1/v[p]"),
        ("-4", "sqrt(v[p])"),
    ],
)
def test_an_error_in_the_model_names_the_cell_of_its_value(model, cell, bound):
    with pytest.raises(InputError, match=r'd.csv:3:2, in row 3, column 2 \("v"\)'):
        model(f"k,v\na,1\nb,{cell}\nc,1", bound)


def test_words_that_are_compared_with_a_number(model):
    said = model("k,v\na,yes\nb,no", "if v[p] = 1 then 7 else 0")[1]
    assert "never equal" in said and "d.csv:2:2" in said


CODED = """MODULE g
SET Big = {"12E3"}, P << "s.csv", Months << "m.csv", Small = P diff Big;
DATA d[Months] << "m.csv";
END MODULE
MODEL A
use module g; use model B;
VARS x[P], y[2], z[Months], w[Small];
OBJECTIVE minimize c = sum{p IN P} x[p] + sum{m IN Months} (z[m] + y[m]) + w["01646500"]
    + sum{p IN P} 0.5*B(p, x[p]);
CONSTRAINTS FOR {m IN Months} need: z[m] >= d[m] + (if m > 1 then d[m-1] else 0);
END MODEL
MODEL B(s, q)
PARAMETER DATA s; PARAMETER VARS q;
use module g;
RANDOM out ~ discrete(P);
VARS u;
OBJECTIVE minimize c = 8*u;
CONSTRAINTS u + q >= (if out = s then 1 else 0);
END MODEL
"""
FIRST_STAGE = {"x[01646500]": 1, "x[12E3]": 1, "y[1]": 0, "y[2]": 0, "z[01]": 1, "z[02]": 3}
FIRST_STAGE["w[01646500]"] = 0


@pytest.fixture
def coded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.csv").write_text("station\n01646500\n12E3\n")
    (tmp_path / "m.csv").write_text("month,d\n01,1\n02,2\n")
    (tmp_path / "m.smg").write_text(CODED)
    return tmp_path


def test_codes_keep_their_spelling_in_all_output(coded):
    solve = "solve", "--method", "nested", "--engine", "highs"
    assert run_json(*solve, "m.smg", "-o", "run")["first_stage"] == pytest.approx(FIRST_STAGE)
    run("generate", "m.smg", "-o", "graph")
    assert run_json(*solve, "graph")["first_stage"] == pytest.approx(FIRST_STAGE)
    written = "".join(path.read_text() for path in (coded / "graph").rglob("*.*"))
    assert "x[12E3]" in written and "need[02]" in written and "12000" not in written
    (coded / "h.csv").write_text("stage,s,out\n2,01646500,12E3\n")
    run("simulate", "run", "--history", "h.csv", "--select", "random,z[1]", "-o", "o.csv")
    first, second = csv.DictReader((coded / "o.csv").read_text().splitlines())
    assert (first["z[01]"], second["instance"], second["random.out"]) == (
        "1",
        "B(01646500)",
        "12E3",
    )


def test_a_run_with_codes_as_numbers_fits_the_model_with_their_spelling(coded):
    (coded / "plain").mkdir()
    (coded / "plain" / "s.csv").write_text("station\n1646500\n12000\n")
    (coded / "plain" / "m.csv").write_text("month,d\n1,1\n2,2\n")
    old = coded / "plain" / "m.smg"
    old.write_text(CODED.replace('"12E3"', "12000").replace('"01646500"', "1646500"))
    assert fingerprint(compile_model(old).graph) == fingerprint(compile_model("m.smg").graph)
    run("solve", old, "--method", "nested", "--engine", "highs", "-o", "run")
    assert "x[12E3]" in run("simulate", "run", "--on", "m.smg").stdout


def test_a_code_that_models_pass_round(coded):
    body = "use model {}; PARAMETER DATA s, t; VARS x; OBJECTIVE minimize c = x + {}; END MODEL\n"
    (coded / "m.smg").write_text(
        'MODULE g SET P << "s.csv"; END MODULE MODEL R use module g; use model A; VARS x;'
        " OBJECTIVE minimize c = x + sum{p IN P, p > 20000} A(p, 1); END MODEL\n"
        + ("MODEL A(s, t) " + body.format("B", "(if t < 2 then B(s, t) else 0)"))
        + ("MODEL B(s, t) " + body.format("A", "A(s, t + 1)"))
    )
    names = [node.name for node in compile_model("m.smg").graph.nodes]
    assert names == ["R", "A(01646500,1)", "B(01646500,1)", "A(01646500,2)"]


def test_a_code_is_still_one_in_another_process():
    assert spell(pickle.loads(pickle.dumps(Code("007")))) == "007"
