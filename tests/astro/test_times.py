import warnings
from datetime import date, datetime, timedelta, timezone

import pytest
from astropy.utils import iers

from orbsparse import InputError
from orbsparse.astro.times import datetime_mjd, iso_date, offline, parse_mjd

NEW_YEAR_2000 = 51544  # J2000.0 is noon of that day


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("51544.25", 6 * 3600),
        (" 2451545.0 ", 12 * 3600),
        ("2000-01-01", 0),
        ("2000/1/2 3:04", 86400 + 3 * 3600 + 4 * 60),
        ("2000-01-01T00:01:07,5Z", 67.5),
        ("2000-01-01T06:00+05:30", 1800),
        ("2000-01-01T06:00-0330", 9.5 * 3600),
    ],
)
def test_a_typed_date_becomes_an_mjd(text, seconds):
    assert (parse_mjd(text) - NEW_YEAR_2000) * 86400 == pytest.approx(seconds, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2000-13-01", "not an MJD, a JD or an ISO date"),
        ("soon", "not an MJD, a JD or an ISO date"),
        ("29000", "29000 is not a plausible"),
        ("120000", "120000 is not a plausible"),
    ],
)
def test_what_is_no_date_of_an_observation_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_mjd(text)


@pytest.mark.parametrize(
    ("moment", "days"),
    [
        (date(2000, 1, 3), 2),
        (datetime(2000, 1, 1, 18), 0.75),
        (datetime(2000, 1, 1, 18, tzinfo=timezone(timedelta(hours=6))), 0.5),
    ],
)
def test_a_datetime_is_in_utc_unless_it_names_a_zone(moment, days):
    assert datetime_mjd(moment) == NEW_YEAR_2000 + days


def test_a_date_is_written_to_the_nearest_second():
    assert iso_date(NEW_YEAR_2000 + 3725.6 / 86400) == "2000-01-01T01:02:06"


def test_offline_astropy_neither_downloads_nor_warns(recwarn):
    with iers.conf.set_temp("auto_download", True), offline():
        assert not iers.conf.auto_download
        warnings.warn("dubious year", stacklevel=1)
    assert not recwarn
