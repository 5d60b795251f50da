import numpy as np
import pytest

from smagic.errors import InputError
from smagic.limits import Limits
from smagic.scenarios import HistoryFile, read_histories


@pytest.fixture
def joined(tmp_path):
    """Joins files a.csv, b.csv, ... of these texts. A text may come with its series' name."""

    def read(*texts, size=Limits.size):
        files = []
        for letter, given in zip("abc", texts, strict=False):
            name, text = given if isinstance(given, tuple) else (None, given)
            (tmp_path / f"{letter}.csv").write_text(text)
            files.append(HistoryFile(tmp_path / f"{letter}.csv", name))
        return read_histories(files, Limits(size=size))

    return read


def test_records_are_matched_by_their_time_and_not_by_their_row(joined):
    wide = "year;Jan;Feb\n2000;1;2\n2001;3;4\n2002;5;6\n2003;7;8\n2004;9;10"
    long = "year,month,q\n2004,1,90\n2003,2,80\n2003,1,70\n2002,1,NA\n2001,2,40\n2001,1,30"
    found = joined(("upper", wide), long)
    assert found.series == ("upper", "q")
    expected = [[[3, 30], [4, 40]], [[7, 70], [8, 80]], [[9, 90], [np.nan, np.nan]]]
    np.testing.assert_array_equal(found.values, expected)
    assert found.continues.tolist() == [False, True]
    assert "left out 5 records" in str(note := found.notes[-1]) and "2000, 2002, 2004" in str(note)


def test_dates_meet_years(joined):
    dated = "date,p\n" + "".join(f"2001-{month:02}-15,{month}\n" for month in range(1, 13))
    numbered = "year,month,q\n" + "".join(f"2001,{month},{-month}\n" for month in range(1, 13))
    assert not joined(dated, numbered).values.sum(axis=2).any()


def test_a_series_with_no_name_of_its_own_takes_its_files(joined):
    assert joined("year,q\n1,1", "year,Q\n1,2", "year,r\n1,3").series == ("a", "b", "r")
    assert joined("year,1,2\n1,1,1", "year,month,q\n1,1,1\n1,2,1").series == ("a", "q")
    assert joined("year,1,2\n1,1,1").series == ("value",)


def test_one_file_may_give_the_probabilities(joined):
    found = joined("path,1,2\nx,1,2\ny,3,4", "path,probability,1,2\ny,3,1,2\nx,1,3,4")
    assert found.weights.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([("x", "year,p,q\n1,1,2")], "can name one series"),
        ([("x", "year,q\n1,1"), ("X", "year,q\n1,1")], "is also named"),
        (["year,q\n1,1", "year,q\n2,1"], "shares no year"),
        (["year,q\n1,1", "year,1,2\n1,1,1"], "has 2 periods"),
        (["year,season,p\n1,wet,1\n1,dry,2", "year,season,q\n1,dry,1\n1,wet,2"], "same order"),
        (["year,1,2\n1,1,1\n2,NA,1", "year,1,2\n1,NA,1\n2,1,1"], "period 1 has no record"),
        (
            ["path,probability,1,2\nx,1,1,1\ny,2,1,1", "path,probability,1,2\nx,2,1,1\ny,1,1,1"],
            "differ",
        ),
    ],
)
def test_files_that_cannot_be_joined(joined, texts, words):
    with pytest.raises(InputError, match=words):
        joined(*texts)


def test_the_limit_is_for_all_files_together(joined):
    with pytest.raises(InputError, match="--max-size"):
        joined("year,q\n1,1\n2,2", "year,q\n1,1\n2,2", size=3)
