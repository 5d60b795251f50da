from datetime import datetime, timedelta

import numpy as np
import pytest

from smagic.errors import InputError, UsageError

MONDAY = datetime(2024, 1, 1)  # of a leap year


def counting(count, start=MONDAY, **step):
    """Rows whose value is their own number, from 0."""
    return [(start + n * timedelta(**step), n) for n in range(count)]


@pytest.mark.parametrize(
    ("options", "length"),
    [({"period": "hour"}, 24), ({"cycle": "day"}, 24), ({"period": "hour", "cycle": "week"}, 168)],
)
def test_hours_stay_hours(history, options, length):
    found = history("date,q", counting(336, hours=1)[::-1], **options)
    assert found.values[:, :, 0].tolist() == np.arange(336).reshape(-1, length).tolist()
    assert found.continues.all() and not found.notes


def test_a_week_starts_on_monday_and_averages_each_day(history):
    found = history("date,q", counting(14, datetime(2023, 12, 30), hours=12), cycle="week")
    none = np.nan
    expected = [[none] * 5 + [0.5, 2.5], [4.5, 6.5, 8.5, 10.5, 12.5, none, none]]
    np.testing.assert_array_equal(found.values[:, :, 0], expected)


def test_a_leap_day_joins_the_day_before_and_the_last_days_the_last_week(history):
    days = history("date,q", counting(366, days=1), period="day").values.ravel()
    assert days.tolist() == [*range(58), 58.5, *range(60, 366)]
    weeks = history("date,q", counting(365, datetime(2023, 1, 1), days=1), period="week")
    assert weeks.values.ravel().tolist() == [*range(3, 357, 7), 360.5]


def test_a_missing_day_breaks_the_succession(history):
    rows = counting(96, hours=1)
    assert history("date,q", rows[:48] + rows[72:], period="hour").continues.tolist() == [1, 0]


@pytest.mark.parametrize("form", ["T{:02}:00:00+01:00", "T{:02}:30Z", " {:02}:00 CET", "T{:02}"])
def test_hours_are_those_of_the_clock(history, form):
    rows = [("2024-03-05" + form.format(hour), hour) for hour in range(24)]
    assert history("date,q", rows, period="hour").values.ravel().tolist() == list(range(24))


def test_hour_24_is_the_next_midnight(history):
    rows = [(f"2024-03-05 {hour:02}:00", hour) for hour in range(1, 25)]
    assert history("date,q", rows, period="hour").values[1, 0, 0] == 24


def test_hours_become_months_only_if_asked_or_the_history_is_long(history):
    short = counting(2 * 400, hours=12)
    with pytest.raises(InputError, match="--period hour"):
        history("date,q", short)
    assert history("date,q", short, period="month").values[0, 0, 0] == 30.5
    assert history("date,q", counting(2 * 365 * 5, hours=12)).values.shape == (5, 12, 1)
    assert history("date,q", counting(400, days=1)).values.shape == (2, 12, 1)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("date,q\n2020-01-01,1\n2020-01-02,2", {"period": "hour"}, "the hours of a day"),
        ("date,q\n2020-01,1\n2020-02,2", {"period": "day"}, "cannot be divided into days"),
        ("date,q\n2020-02-30,1", {"period": "week"}, "is not a date"),
        ("date,q\n2020-02-03 25:00,1", {"period": "hour"}, "2001-01-31 18:30"),
        ("year,Jan,Feb\n2000,1,2", {"period": "week"}, "2 periods, and a year has 52 weeks"),
    ],
)
def test_histories_that_do_not_suit_the_period(history, text, options, words):
    with pytest.raises(InputError, match=words):
        history(text, **options)


def test_a_period_must_divide_its_cycle(history):
    with pytest.raises(UsageError, match="hour, day, week"):
        history("date,q\n2020-01-01,1", period="month", cycle="week")
