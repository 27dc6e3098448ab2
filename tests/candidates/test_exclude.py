"""Leaving detections out, by time or by the file that they came from."""

import datetime

import numpy as np
import pytest

from orbsparse import InputError
from orbsparse.candidates.exclude import as_exclusions, as_mjd_range, leave_out, matches_time
from orbsparse.errors import TooLittleData
from orbsparse.model.candidate_list import NUMBER
from tests.candidates.builders import TABLE, joined, listed, row, searched


@pytest.fixture
def field():
    """Rows 1 to 4 are of one observation, of two hours about MJD 60000.5."""
    return joined(
        listed(row(0, duration_s=7200, number=1), row(0, duration_s=7200, number=2), name="a[1]"),
        listed(row(0.01, number=3), name="sifted", sources=("b_ACCEL_50:9",)),
        listed(row(0.02, number=4), row(0.4, number=5), name="t.csv", kind=TABLE),
        listed(row(1, number=6), name="2023-02-25"),
        listed(row(2, number=7), name="60001"),
    )


def numbers_left_out(field, exclude=(), mjd_range=None):
    (kept,), _ = leave_out([field], exclude, mjd_range)
    return sorted(set(field.rows[:, NUMBER]) - set(kept.rows[:, NUMBER]))


@pytest.mark.parametrize(
    ("item", "numbers"),
    [
        ("60000", [1, 2, 3, 4, 5]),
        ("60001", [6]),  # an MJD is never a file's name
        ("2023-02-25", [6]),  # but a date may be
        ("2023-02-26", [6]),
        ("60000.460", [1, 2, 3]),
        ("60000.5200", [1, 2, 3, 4]),
        ("60001.6", [6]),
        ("2023-02-26T12:13", [6]),
    ],
)
def test_a_time_names_its_day_or_its_observation(field, item, numbers):
    assert numbers_left_out(field, [item]) == numbers


@pytest.mark.parametrize(
    ("item", "numbers"),
    [
        ("a[1]", [1, 2]),
        ("a*", [1, 2]),
        ("data/sifted", [1, 2, 3]),
        ("b_ACCEL_50", [1, 2, 3]),
        ("b_ACCEL_5?", [3]),
        ("a*:2", [2]),
        ("t.csv:5", [5]),
        ("t.csv?5", [5]),
    ],
)
def test_a_plain_name_takes_its_observation_and_a_pattern_only_its_matches(field, item, numbers):
    assert numbers_left_out(field, [item]) == numbers


@pytest.mark.parametrize("item", ["60000.450", "60001.52", "2023-02-26T12:16", "nothing", "59999"])
def test_an_exclusion_that_matches_nothing_is_refused(field, item):
    with pytest.raises(InputError, match="matches no detection"):
        leave_out([field], [item], None)


def test_a_range_and_exclusions_add_up(field):
    assert numbers_left_out(field, mjd_range=(60000.6, 60002)) == [1, 2, 3, 4, 7]
    assert numbers_left_out(field, ["60001", "t.csv:5"], (60000.505, None)) == [1, 2, 5, 6]


def test_an_exclusion_may_match_or_empty_one_field_of_several():
    fields = [searched(row(0)), searched(row(1), row(2)), searched()]
    kept, warnings = leave_out(fields, ["60000", "60001.5"], None)
    assert [len(one) for one in kept] == [0, 1, 0]
    assert warnings == ["Left out 2 rows on request."]


def test_nothing_left_is_too_little_data_only_if_something_was_asked():
    assert leave_out([searched()], [], None)[1] == []
    assert leave_out([searched(row())], [], (60000, 60001))[1] == []
    with pytest.raises(TooLittleData):
        leave_out([searched(row())], [], (60001, 60002))


@pytest.mark.parametrize(
    ("given", "text"),
    [
        (60002.0, "60002"),
        (60002.5, "60002.5"),
        (datetime.datetime(2023, 2, 27), "2023-02-27"),
        (np.datetime64("2023-02-27T06:00:00"), "2023-02-27T06:00:00"),
    ],
)
def test_numbers_and_dates_become_the_text_that_a_user_would_type(given, text):
    assert as_exclusions([given, "a"]) == (text, "a")


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (None, None),
        ((None, 99999), (-np.inf, 99999)),
        ((np.nan, "60002.5"), (-np.inf, 60002.5)),
        ((2460002.5, None), (60002, np.inf)),
    ],
)
def test_a_range_may_be_open_or_in_julian_days(given, expected):
    assert as_mjd_range(given) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((60001, 60002, 60003), "two times"),
        (([60001, 60002], 60003), "two times"),
        ((60002, 60002), "its start before its end"),
    ],
)
def test_a_range_needs_two_times_in_order(given, message):
    with pytest.raises(InputError, match=message):
        as_mjd_range(given)


@pytest.mark.parametrize(
    ("item", "matches"), [("59999", False), ("60000.6", True), ("60000.61", False)]
)
def test_a_time_matches_a_short_observation_to_its_last_digit(item, matches):
    assert matches_time(item, 60000.51, 60.0) == matches
