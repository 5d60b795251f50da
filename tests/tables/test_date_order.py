from smagic.tables.dates import date_readings


def test_the_order_chooses_between_two_readings():
    assert date_readings(["01/02/2001"]) == [["2001-02-01"], ["2001-01-02"]]
    assert date_readings(["01/02/2001"], "dmy") == [["2001-02-01"]]
    assert date_readings(["01/02/2001"], "mdy") == [["2001-01-02"]]


def test_dates_that_prove_their_order_keep_it():
    assert date_readings(["01/02/2001", "13/02/2001"], "mdy") == [["2001-02-01", "2001-02-13"]]
