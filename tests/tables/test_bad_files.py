"""Bad data files, with the place and the words of each one's message."""

import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from tests.tables.reading import Reader

AB = ["a", "b"]
SET = None


def bad(content, sets, place, *words, **options):
    return pytest.param(content, sets, place, words, options, id=words[0][:50])


PLAIN = {"file": "p"}
BANK = [
    bad("1 2", [3], "p", "x needs 3 values, and the file has 2", "x[3]", **PLAIN),
    bad("1 2\n3 4", [3], "p:2:3", "x needs 3 values, and the file has 4", "3 4", **PLAIN),
    bad("! none", [], "p", "x needs 1 value, and the file has 0", **PLAIN),
    bad("1,5 2,5", [2], "p:1:5", "x needs 2 values, and the file has 4", **PLAIN),
    bad("1,,3", [3], "p:1:2", "x[2] has no value: the cell is empty", **PLAIN),
    bad("1 NA 3", [3], "p:1:3", 'x[2] has no value: the cell holds "NA"', **PLAIN),
    bad("1 2 3.4.5", [3], "p:1:5", '"3.4.5" is not a number', **PLAIN),
    bad("1 1O 3", [3], "p:1:3", '"1O" is not a number', **PLAIN),
    bad("1 1e999", [2], "p:1:3", '"1e999" is too large', **PLAIN),
    bad('1 "a b', [2], "p:1:3", "this quote is never closed", **PLAIN),
    bad("1,234;5", [2], "p:1:1", '"1,234" is ambiguous', **PLAIN),
    bad("1", [1], "p", "a plain file has no columns", column="x", **PLAIN),
    bad("1", [1], "p", "only an .xlsx workbook has sheets", sheet="s", **PLAIN),
    bad(b"1\n2\x003", [2], "p:2", "not a text file", **PLAIN),
    bad(b"\xd0\xcf\x11\xe0", [2], "t.xls", "an old .xls workbook", file="t.xls"),
    bad(b"PK\x03\x04", [2], "t.csv", "a workbook or a zip archive"),
    bad("k,x\n1,2", [1], "t.xlsx", "not an .xlsx workbook", file="t.xlsx"),
    bad("k,x\n1,2".encode("utf-16")[:-1], [1], "t.csv:2", "UTF-16, but is damaged"),
    bad(" \n,,\n", [1], "t.csv", "the table is empty"),
    bad("k,x\n", [AB], "t.csv", "no value for x[a], nor for 1 more entry"),
    bad("k,x\na,1\nbb,2", [AB], "t.csv", "no value for x[b]", "x[bb], in row 3"),
    bad("k,x\na,1\nb,", [AB], "t.csv:3:2", "x[b] has no value", 'row 3, column 2 ("x")'),
    bad("k,x\na,1\nb", [AB], "t.csv:3:2", "x[b] has no value: the cell is empty"),
    bad("k,x\na,1\nb,n/a", [AB], "t.csv:3:2", 'the cell holds "n/a"'),
    bad("k,x\na,1\nb,2\nA,3", [AB], "t.csv:4:2", "x[a] is given twice", "first is in row 2"),
    bad("k,x\n1,1\n1.0,1", [1], "t.csv:3:2", "x[1] is given twice"),
    bad("x\n1\n2", [], "t.csv:3:1", "x is given twice"),
    bad("k,x\nwheet,1", [["wheat"]], "t.csv:2:1", "x[wheet] is outside", '"wheat"?', default=0.0),
    bad("k,a,c\n1,1,2", [1, AB], "t.csv:1:3", "x[1,c] is outside the domain", default=0.0),
    bad("k,x\na,1\n,2", [AB], "t.csv:3:1", "this row has no key"),
    bad("k,x\n1,2\n,MW", [1], "t.csv:3:1", "no key for x"),
    bad("k,x\n1,1\n#REF!,2", [1], "t.csv:3:1", "spreadsheet error #REF!"),
    bad("k,x\na,1\nb,#DIV/0!", [AB], "t.csv:3:2", "spreadsheet error #DIV/0!"),
    bad("k,x\na,1\nb,12 kg", [AB], "t.csv:3:2", '"12 kg" is not a number'),
    bad("k,x\na,1\nb,-", [AB], "t.csv:3:2", '"-" is not a number', default=0.0),
    bad("k,x\na,EUR 1\nb,USD 2", [AB], "t.csv:3:2", "different currencies"),
    bad("k,x\na,1\nb,1_000", [AB], "t.csv:3:2", '"1_000" is not a number'),
    bad('k,x\na,"1,234"\nb,2', [AB], "t.csv:2:2", "it may be 1234 or 1.234"),
    bad("k;x\na;2\nb;1,234", [AB], "t.csv:3:2", '"1,234" is ambiguous', "row 3, column 2"),
    bad("k;x\na;2\nb;1.234", [AB], "t.csv:3:2", '"1.234" is ambiguous'),
    bad("k;x\na;2.5\nb;1,5", [AB], "t.csv:3:2", "different decimal marks"),
    bad("k,x\na,1,5\nb,2,5", [AB], "t.csv:2:3", "this row has 3 cells, and the header has 2"),
    bad('k,x\na,1\n"b,2\nc,3', [AB], "t.csv:3", "a quote that opens in this row is never"),
    bad('k,x\n"a"b,1', [AB], "t.csv:2", "text follows its end"),
    bad("k,x\na," + "1" * 200_000, [AB], "t.csv:2", "too long"),
    bad("k,cost\na,1", [AB], "t.csv:1", 'no column "cots"', 'mean "cost"', column="cots"),
    bad("k,x\na,1", [AB], "t.csv:1", 'no column "j"', '"k", "x"', keys=("j",)),
    bad("k,x\na,1", [AB, 2], "t.csv:1", "x has 2 indices, but keys names 1 column", keys=("k",)),
    bad("k,x\na,1", [AB, 2], "t.csv:1", "a long table needs 3 columns; this has 2"),
    bad("k x\na 1", [AB], "t.csv:1", "separate columns by commas"),
    bad("k,y,z\na,1,2", [AB], "t.csv:1", "cannot tell which column holds x"),
    bad("k,x,x\na,1,2", [AB], "t.csv:1:3", 'two columns are named "x"'),
    bad("k,y,y\na,1,2", [AB], "t.csv:1:3", 'two columns are named "y"', column="y"),
    bad("k,a,b,a\n1,1,2,3", [1, AB], "t.csv:2:4", "x[1,a] is given twice"),
    bad("k,a\n1,1", [1, AB], "t.csv", "no value for x[1,b]"),
    bad("i,1,2\n1,1,5\n2,2,6", [2, 2], "t.csv:1", "both as a long table and", default=0.0),
    bad("a,1\nb,2", [AB], "t.csv:1", "the table has no header", default=0.0),
    bad("1,10\n2,20\n3,30", [[4.0, 5.0, 6.0]], "t.csv:2:2", "file has 6", "no header"),
    bad("d,x\n01/02/2024,1", [["2024-02-01"]], "t.csv:2:1", "may be 2024-02-01 or 2024-01-02"),
    bad("k,x\na,1\n,2", SET, "t.csv:3:1", "a member of the set is missing"),
    bad("k\n1\nNA\n", SET, "t.csv:3:1", 'missing: the cell holds "NA"'),
    bad("k\na\n#NAME?", SET, "t.csv:3:1", "spreadsheet error #NAME?"),
    bad("k\na", SET, "t.csv", "a set has no default", default=0.0),
    bad("k\na", SET, "t.csv:1", "with column or with keys", column="k", keys=("k",)),
]


@pytest.mark.parametrize(("content", "sets", "place", "words", "options"), BANK)
def test_the_message_names_the_place_and_the_cause(read, content, sets, place, words, options):
    with pytest.raises(InputError) as caught:
        read.set(content, **options) if sets is SET else read.array(content, *sets, **options)
    assert str(caught.value.diagnostics[0].location) == str(read.folder / place)
    for expected in words:
        assert expected in str(caught.value)


def test_too_large_a_set(tmp_path):
    with pytest.raises(InputError, match=r"3 members, and the limit is 2(.|\n)*--max-size"):
        Reader(tmp_path, Limits(size=2)).set("1 2 3", file="p")


def test_one_long_row_does_not_take_the_memory_of_a_full_table(read):
    with pytest.raises(InputError, match="more than 20,000,000 cells"):
        read.set("k,x\n" + "a,1\n" * 5000 + "1," * 5000)
