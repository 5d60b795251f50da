import numpy as np
import pytest

from smagic.errors import InputError


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("year,month,q\n2001,2,4\n2000,1,1\n2001,1,3\n2000,2,2", {}),
        ("Month;Year;q\n1;2000;1,0\n2;2000;2\n1;2001;3\n2;2001;4", {}),
        ("year,month,q\n2000,Feb,2\n2000,Jan,1\n2001,January,3\n2001,feb,4", {}),
        ("year,season,q\n2000/01,wet,1\n2000/01,dry,2\n2001/02,dry,4\n2001/02,wet,3", {}),
        ("q,month,year\n1,1,2000\n2,2,2000\n3,1,2001\n4,2,2001", {}),
        ("year,Jan,Feb\n2000,1,2\n2001,3,4", {}),
        ("path,0,1\n1,1,2\n2,3,4", {}),
        ("year,month,site,q\n1,1,a,1\n1,2,a,2\n2,1,a,3\n2,2,a,4", {}),
        ("q,z,p,y\n1,x,1,7\n2,x,2,7\n3,x,1,8\n4,x,2,8", {"keys": ["y", "p"], "columns": ["q"]}),
    ],
)
def test_layouts(history, text, options):
    found = history(text, **options)
    assert found.values.tolist() == [[[1], [2]], [[3], [4]]]
    assert found.continues.tolist() == [True]


def test_years_alone_are_one_period(history):
    found = history("year,a,b\n1990,1,2\n1991,3,4\n1995,5,6")
    assert found.values.tolist() == [[[1, 2]], [[3, 4]], [[5, 6]]]
    assert found.continues.tolist() == [True, False]


def test_dates_are_averaged_by_month(history):
    rows = [(f"{day}.{month}.2020", month + day) for month in range(1, 13) for day in (1, 15)]
    found = history("date,q", rows)
    assert found.values.ravel().tolist() == [month + 8 for month in range(1, 13)]
    assert "averaged" in found.notes[0].message


def test_a_record_with_a_gap_is_left_out_aloud(history):
    found = history("year,month,a,b\n1,1,1,NA\n1,2,1,2\n2,1,3,4")
    none = [np.nan, np.nan]
    np.testing.assert_array_equal(found.values, [[none, [1, 2]], [[3, 4], none]])
    assert "left out 1 record in which some series have no value: 1 Jan" in str(found.notes[0])


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("year,month,q", 1, "no rows"),
        ("1,1,5\n1,2,6", 1, "needs a header"),
        ("year\n1", 1, "no column of values"),
        ("year,month,q\n1,1,5\n1,1,6", 3, "repeats the time of row 2"),
        ("year,month,q\n1,1,5\n1,,6", 3, "no key"),
        ("year,month,q\n1,1,5\n1,2,high", 3, '"high" is not a number'),
        ("year,month,q\n1,1,5\n1,2,inf", 3, "too large"),
        ("year,month,q\n1,1,5\n1,2,", 0, "period 2 has no record"),
        ("year,month,q\n1,1,5\n1,2,5\n1,4,5", 1, 'no row has "month" 3'),
        ("year,month,q,q\n1,1,5,6", 1, 'two series are named "q"'),
        ("date,q\n01/02/2020,1\n01/03/2020,2", 2, "ambiguous"),
        ("date,q\n2020-01-01,1\n2020-02-01,2\nsoon,9", 4, '"soon" is not a date'),
        ("q,date\n1,45306\n2,45337", 2, '"45306" is not a date'),
        ("path,probability,1,2\na,1,1,2\nb,-1,1,2", 3, "must be positive"),
    ],
)
def test_bad_histories(history, text, line, words):
    with pytest.raises(InputError, match=words) as caught:
        history(text)
    assert caught.value.diagnostics[0].location.line == line
