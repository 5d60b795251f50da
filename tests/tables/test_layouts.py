"""The rules for plain files and for long and wide tables."""

import numpy as np
import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from smagic.tables import Selection, read_table
from tests.tables.reading import domain

AB = ["a", "b"]


@pytest.mark.parametrize(
    ("content", "selection"),
    [
        ("i,j,v\nb,2,4\na,1,1\nb,1,3\na,2,2\n", {}),
        ("i,j,y,x\nb,2,0,4\na,1,0,1\nb,1,0,3\na,2.0,0,2\n", {}),
        ("i,j,x,y z\na,1,0,1\na,2,0,2\nb,1,0,3\nb,2,0,4\n", {"column": "Y_z"}),
        ("v,j,i\n1,1,a\n2,2,a\n3,1,b\n4,2,b\n", {"keys": ("i", "j")}),
        ("i,j,v\na,1,1\nb,1,3\nb,2,4\n", {"default": 2.0}),
        ("i,2,1\nb,4,3\na,2,1\n", {}),
        (",1,2\na,1,2\nb,3,4\n", {}),
        ("Title\ni,1,2\na,1,\nb,3,4\n", {"default": 2.0}),
        ("1,2\n3,4\n", {}),
        ("1;2;3\n4\n", {}),
        ("1 2 ! first\n3 4\n", {}),
        ("1,\n3,4\n", {"default": 2.0}),
    ],
)
def test_layouts_of_one_matrix(read, content, selection):
    assert read.array(content, AB, 2, **selection) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n3 4",
        "1,2,\n3,4,,\n",
        "! c\n1, 2 ! 9\n\n3\t4.0",
        "1 2; 3 4;",
        "1,0;2,0\n3;4",
        "1d0 2 3 4",
    ],
)
def test_plain_files(read, content):
    assert read.array(content, 2, 2, file="p") == [1, 2, 3, 4]


def test_strings(read):
    plain = "north 'a, b ! c' \"12\" “NA” 7 ''"
    assert read.array(plain, 6, file="p.txt") == ["north", "a, b ! c", "12", "NA", 7, ""]
    assert read.array("k,x\n1,2\n2,sea\n3,1\n", 3) == [2, "sea", 1]
    assert '"sea" stands among numbers' in read.notes


def test_numbers_come_as_floats_even_from_a_mixed_column(read):
    path = read.file("k,x\n1,2\n2,sea\n", "t.csv")
    assert read.files.read_array(path, "x", domain(1), Selection()).dtype == np.float64


def test_a_header_of_members(read):
    assert read.array("2,1,3\n20,10,30\n", 3) == [10, 20, 30]
    assert read.array(",1,2\n1,0,1\n2,1,0\n", 2, 2, file="u.csv") == [0, 1, 1, 0]
    assert read.array("i,1,2\n1,1,2\n2,2,1\n", 2, 2, file="v.csv") == [1, 2, 2, 1]


def test_only_the_exact_name_of_the_array_beats_a_member(read):
    assert read.array("m,S,N\n1,5,6\n", 1, ["S", "N"], name="n") == [5, 6]


def test_a_long_table_whose_heading_is_a_member_by_chance(read):
    assert read.array("kind,cost\ncost,1\nprice,2\n", ["cost", "price"]) == [1, 2]


def test_scalars(read):
    assert read.array("0.5 ! rate", file="p") == [0.5]
    assert read.array("0.5\n", file="bare.csv") == [0.5]
    assert read.array("w,x\n1,2\n") == [2]


def test_a_short_horizon_reads_a_long_table(read):
    assert read.array("t,a,b,c\n1,1,2,0\n2,3,4,0\n3,oops,,0\n", 2, AB) == [1, 2, 3, 4]
    assert "skipped 4 values outside the domain of x, the first being x[1,c]" in read.notes


def test_a_sparse_domain(read):
    path = read.file(",a,b\na,,1\nb,2,\n", "t.csv")
    arcs = [np.array(AB[::-1], object), np.array(AB, object)]
    assert read.files.read_array(path, "x", arcs, Selection(default=0.0)).tolist() == [2, 1]
    assert read.files.read_array(path, "x", [a[:0] for a in arcs], Selection()).tolist() == []


def test_a_fault_in_a_column_that_is_not_read_is_no_error(read):
    assert read.array('k,x,y\n1,5,"1,234"\n2,6,#REF!\n', 2) == [5, 6]


def test_sets(read):
    assert read.set("a,b\nz,2\ny,1.0\nz,1\nz,2\n") == ["z", "y"]
    assert read.set(None, column="B") == [2, 1]
    assert read.set(None, keys=("b", "a")) == [(2, "z"), (1, "y"), (1, "z")]
    assert read.set("3 1 2a 3 4", file="p") == [3, 1, "2a", 4]
    assert read.set("3\n1\n", file="bare.csv") == [3, 1]
    assert read.set("name\nRio, RJ\nBahia\nPará\n", file="one.csv") == ["Rio, RJ", "Bahia", "Pará"]
    assert not read.notes


def test_a_file_is_parsed_once(read):
    assert read.set("k,x\na,1\n") == ["a"]
    (read.folder / "t.csv").unlink()
    assert read.array(None, ["a"]) == [1]


def test_a_table_knows_its_rows_in_the_file(read):
    table = read_table(read.file('Title\n\nk;x\n"a\nb";1,5\n\nc;\n', "t.csv"), Limits())
    assert (table.header, table.rows.tolist()) == (("k", "x"), [4, 7])
    assert table.columns[0].tolist() == ["a\nb", "c"]
    np.testing.assert_array_equal(table.columns[1], [1.5, np.nan])


def test_a_large_table_in_any_order(read):
    order = np.random.default_rng(0).permutation(60_000).tolist()
    rows = "".join(f"p{n // 200},{n % 200 + 1},{n}.5\n" for n in order)
    found = read.array("i,j,x\n" + rows, [f"p{i}" for i in range(300)], 200)
    assert found == [n + 0.5 for n in range(60_000)]


@pytest.mark.parametrize(
    "codes", [["1.1", "1.10"], ["01", "1"], ["1D1", "1E1"], ["1" * 20, "1" * 19 + "2"]]
)
def test_codes_that_are_one_number_stay_two_members(read, codes):
    assert read.set("code,x\n{},5\n{},7".format(*codes)) == codes
    assert read.array(None, codes) == [5, 7]


def test_two_spellings_among_repeats_are_one_member(read):
    assert read.set("month,site\n01,a\n02,a\n1,b\n02,b") == [1, 2]
    assert '"01" and "1" are read as one number' in read.notes


def test_a_whole_number_with_a_point_is_the_same_member(read):
    assert read.set("code\n1\n1.0\n1") == [1]
    assert not read.notes


def test_a_value_that_loses_its_leading_zero(read):
    assert read.array("unit,x\na,0\nb,01\n", AB) == [0, 1]
    assert '"01" is read as the number 1' in read.notes


def test_keys_and_values_with_no_header(read):
    with pytest.raises(InputError, match="the table has no header"):
        read.array("1,5\n2,6\n", 2)
