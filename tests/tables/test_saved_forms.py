"""However a file was saved, it gives what the clean file gives."""

import math

import pytest

NAMES = ["São Simão", "Furnas", "O'Neil"]
CLEAN = "plant,cost\nSão Simão,1710.5\nFurnas,-0.25\nO'Neil,12000\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "clean": CLEAN,
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": EUROPEAN.replace("\n", "\r\n").encode("cp1252"),
    "bars": CLEAN.replace(",", " | "),
    "declared separator": "sep=;\n" + EUROPEAN,
    "quotes": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "padded quotes": CLEAN.replace("Furnas,", '  "Furnas"  , '),
    "curly quotes": CLEAN.replace("Furnas", "“Furnas”").replace("'", "\u2019"),
    "quoted decimal commas": CLEAN.replace("1710.5", '"1710,5"').replace("-0.25", '"-0,25"'),
    "padding": CLEAN.replace(",", " \t,  ").replace("\n", "  \n"),
    "pasted spaces": CLEAN.replace(" ", "\xa0").replace("Furnas", "\u200bFurnas\xa0"),
    "empty rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "trailing columns": CLEAN.replace("\n", ",,,\n"),
    "leading column": "," + CLEAN.replace("\n", "\n,"),
    "title": "Costs of 2024\n" + CLEAN,
    "padded titles": "Costs;\nin euros;\n;\n" + EUROPEAN,
    "title with a comma": "Costs, as planned\n\n" + CLEAN,
    "title with a comma over semicolons": "Costs, as planned\n" + EUROPEAN,
    "labelled facts": "Exported:,2024-01-31\nRows:,3\n\n" + CLEAN,
    "comments": '# a 5" pipe, made up\n' + CLEAN + "! the end\n",
    "header's case": CLEAN.replace("plant,cost", " PLANT , Cost"),
    "header again": CLEAN.replace("Furnas", "plant,cost\nFurnas"),
    "side note": CLEAN.replace("\n", ",\n").replace("25,", "25,check this"),
    "thousands": CLEAN.replace("1710.5", '"1,710.5"').replace("12000", '"12,000"'),
    "thousands by points": EUROPEAN.replace("1710", "1.710").replace("12000", "12.000"),
    "thousands by spaces": EUROPEAN.replace("1710", "1\u202f710").replace("12000", "12 000"),
    "swiss": CLEAN.replace("1710", "1'710").replace("12000", "12\u2019000"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_as_the_clean_file(read, form):
    assert read.set(FORMS[form]) == NAMES
    assert read.array(None, NAMES, name="cost") == [1710.5, -0.25, 12000]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("7.3%", 0.073),
        ("7,3 %", 0.073),
        ("\u22122.5", -2.5),
        ("1.5D3", 1500),
        ("1,5e-3", 0.0015),
        ("+.5", 0.5),
        ("5.", 5),
        ("(1,200.50)", -1200.5),
        ("-$1,200.50", -1200.5),
        ("12,5 €", 12.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1.234", 1.234),
        ("\uff11\uff12\uff0e5", 12.5),
        ("$ (1.50)", -1.5),
        ("$ -", 0),
        ("3.50-", -3.5),
        ("1.400,- €", 1400),
        ("£1,400", 1400),
        ("CHF 1'400.50", 1400.5),
        ("1 400,50 zł", 1400.5),
        ("-Inf", -math.inf),
    ],
)
def test_numbers(read, text, value):
    assert read.array(f"k\tx\na\t{text}\n", ["a"]) == [value]


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("k;x\n1;1,234\n2;2,5\n", [1.234, 2.5]),
        ("k;x\n1;1,234\n2;2.5\n", [1234, 2.5]),
        ("k;x\n1;1.234\n2;2.5\n", [1.234, 2.5]),
        ("k;x;y\n1;1.234;0,5\n2;7;1\n", [1234, 7]),
        ("k;x;y\n1;1,234;0,5\n2;7;1\n", [1.234, 7]),
    ],
)
def test_other_numbers_decide_a_doubtful_one(read, content, values):
    assert read.array(content, 2) == values


def test_a_minus_after_a_whole_number(read):
    assert read.array("k,x\n65-,9-\n18-,4\n", ["65-", "18-"]) == [-9, 4]


def test_one_column_of_decimal_commas(read):
    assert read.array("rate\n0,05\n") == [0.05]


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-31", "2024-02-01"),
        ("31/01/2024", "01/02/2024"),
        ("1/31/2024", "2/1/2024"),
        ("31.01.2024", "01.02.2024"),
        ("2024/1/31", "2024/2/1"),
        ("31-Jan-24", "1-Feb-24"),
        ("January 31, 2024", "February 1, 2024"),
        ("2024-01-31 00:00:00", "2024-02-01T00:00"),
    ],
)
def test_dates_become_one_form(read, dates):
    iso = ["2024-01-31", "2024-02-01"]
    assert read.set("day;x\n{};1\n{};2\n".format(*dates)) == iso
    assert read.array(None, iso[::-1]) == [2, 1]
    assert read.array(None, dates) == [1, 2]
    assert read.array("{};{}\n1;2\n".format(*dates), iso, file="wide.csv") == [1, 2]


def test_doubtful_dates_stay_text(read):
    assert read.set("day,x\n01/02/2024,1\n01/03/2024,2\n") == ["01/02/2024", "01/03/2024"]
    assert "may be 2024-02-01 or 2024-01-02" in read.notes


def test_keys_match_in_any_case_unless_case_tells_them_apart(read):
    assert read.array("k,x\nNORTH  east,1\nCo,2\nCO,3\n", ["North East", "CO", "Co"]) == [1, 3, 2]


def test_a_slip_of_case_is_not_a_new_member(read):
    assert read.set("k,m,x\nNorth,1,1\nnorth,2,2\nSouth,1,3\nSouth,2,4\n") == ["North", "South"]
    assert "differ only in case" in read.notes


def test_na_is_a_gap_among_numbers_and_a_name_among_names(read):
    assert read.array("k,x\n1,NA\n2,#N/A\n3,\n4,5\n", 4, default=9) == [9, 9, 9, 5]
    assert read.set("region,x\nNA,1\nEU,2\n", file="u.csv") == ["NA", "EU"]
    assert read.array(None, ["EU", "NA"], file="u.csv") == [2, 1]
    assert read.array("k,x\n1,NA\n2,EU\n", 2, file="v.csv") == ["NA", "EU"]
    assert read.array(None, 2, file="v.csv", default="?") == ["?", "EU"]
    assert "read as a string" in read.notes
    assert "read as a missing value" in read.notes


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Costs\nk,x\na,1\n", 'under the title "Costs"'),
        ("wheat,150\ncorn,230\n", '"wheat" is read as the header'),
        ("Crops\n\ncrop\nwheat\n", '"Crops" is read as the header'),
        ("k,x\na,1\nTotal,1\n", '("Total") is named like a total, but is read as data'),
        ("k,x\n", "the set is empty"),
    ],
)
def test_a_guess_about_a_set_is_said(read, content, note):
    read.set(content)
    assert note in read.notes
