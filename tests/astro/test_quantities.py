import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from astropy.coordinates import Angle, SkyCoord
from astropy.table import Column, MaskedColumn
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

from orbsparse import InputError, Position
from orbsparse.astro.quantities import (
    as_items,
    as_mjd,
    as_mjds,
    as_number,
    as_numbers,
    as_optional_number,
    as_texts,
)
from orbsparse.astro.sky import as_position
from tests.samples import ROOT, TUC

SECOND_HIDDEN = [False, True]


@pytest.mark.parametrize(
    "given",
    [
        [1500, 250],
        ("1500", "250"),
        np.array([1500, 250], np.float32),
        [1.5, 0.25] * u.s,
        [1.5 * u.s, 250],
        np.array([1.5 * u.s, 250e3 * u.us], object),
        Column([1.5, 0.25], unit="s"),
        Column([1500, 250]),
        TimeDelta([1.5, 0.25] * u.s),
        [timedelta(seconds=1.5), np.timedelta64(250, "ms")],
        np.array([1500_000, 250_000], "timedelta64[us]"),
    ],
)
def test_every_container_gives_the_same_numbers(given):
    converted = as_numbers(given, "ms", "period")
    assert type(converted) is np.ndarray
    assert_allclose(converted, [1500, 250], rtol=1e-9)


@pytest.mark.parametrize(
    "given",
    [
        [1500, None],
        [1500, np.ma.masked],
        np.ma.array([1500, 0], mask=SECOND_HIDDEN),
        MaskedColumn([1.5, 0], mask=SECOND_HIDDEN, unit="s"),
        MaskedColumn(["1500", "n/a"], mask=SECOND_HIDDEN),
        Masked([1.5, 0] * u.s, mask=SECOND_HIDDEN),
    ],
)
def test_a_masked_cell_is_not_measured(given):
    assert_allclose(as_numbers(given, "ms", "period"), [1500, np.nan])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (200 * u.Hz, "period is in Hz, which does not convert to ms"),
        (2 * u.one, "period is in no unit"),
        (Column([1.0], unit="furlongs"), "period is in furlongs"),
        (Time(60000, format="mjd"), "not a date"),
        (np.datetime64("2024-01-01"), "real numbers"),
        (1j, "real numbers"),
        ("slow", "must hold numbers"),
        (object(), "must hold numbers"),
        ({1.0}, "must be in order"),
        ([[1], [1, 2]], "differ in length"),
        ([1, 2], "one value, not 2"),
        (type("Foreign", (float,), {"units": "s"})(1), "not astropy's"),
    ],
)
def test_what_is_no_such_number_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        as_number(given, "ms", "period")


def test_single_numbers():
    assert as_number(2 * u.s, "lsec", "x") == 2
    assert as_number(299792.458 * u.km, "lsec", "x") == pytest.approx(1)
    assert as_number(5 * u.percent, "", "p") == pytest.approx(0.05)
    assert as_optional_number(None, "d", "pb") is None
    assert as_optional_number(6 * u.h, "d", "pb") == 0.25


@pytest.mark.parametrize(
    "given",
    [
        60370.5,
        2460371.0,
        "60370.5",
        "2024-03-01T12:00:00",
        b"2024-03-01 14:00+02:00",
        "2024-03-01 10:00-02:00",
        datetime(2024, 3, 1, 12),
        datetime(2024, 3, 1, 7, tzinfo=timezone(timedelta(hours=-5))),
        np.datetime64("2024-03-01T12", "ns"),
        np.array("2024-03-01T12:00"),
        60370.5 * 24 * u.h,
        Column([60370.5], unit="MJD"),
        Column(["2024-03-01T12:00"]),
        Time("2024-03-01T12:00:00", scale="utc").tdb,
        [Time(2460371.0, format="jd", scale="utc")],
    ],
)
def test_every_form_of_a_time_gives_the_same_mjd(given):
    assert as_mjd(given, "utc", "start") == pytest.approx(60370.5, abs=1e-10)


def test_only_a_time_changes_scale_and_plain_days_keep_their_meaning():
    utc = Time(60370.5, format="mjd", scale="utc")
    assert (as_mjd(utc, "tdb", "mjd") - 60370.5) * 86400 == pytest.approx(69.184, abs=0.002)
    given = [3.5, date(2024, 3, 1), None, ""]
    assert_allclose(as_mjds(given, "tdb", "mjd"), [3.5, 60370, np.nan, np.nan], rtol=0)
    hidden = Time(np.ma.array([60370.5, 60371], mask=SECOND_HIDDEN), format="mjd", scale="tdb")
    assert_allclose(as_mjds(hidden, "tdb", "mjd"), [60370.5, np.nan], rtol=0)
    with pytest.raises(InputError, match="start: 'soon' is not an MJD"):
        as_mjd("soon", "utc", "start")
    with pytest.raises(InputError, match="local scale"):
        as_mjd(Time(60370.5, format="mjd", scale="local"), "utc", "start")


@pytest.mark.parametrize("given", [20240301, 1.7e9, np.array([60000.0, 150000])])
def test_a_number_too_large_for_a_date_is_refused(given):
    with pytest.raises(InputError, match=r"start: (20240301|1700000000|150000) is not a plausible"):
        as_mjds(given, "utc", "start")


class NAType:
    """As pandas marks an empty cell."""


class NaTType(datetime):
    """As pandas marks an empty cell among dates."""


@pytest.mark.parametrize("empty", [NAType(), NaTType(1, 1, 1)])
def test_pandas_marks_of_an_empty_cell_are_not_measured(empty):
    assert np.isnan(as_number(empty, "ms", "period"))
    assert np.isnan(as_mjd(empty, "utc", "start"))


def test_an_array_of_floats_is_not_copied():
    periods = np.array([4.2, 4.3])
    assert as_numbers(periods, "ms", "period") is periods


def test_an_array_of_integers_becomes_floats():
    assert as_numbers(np.array([4, 5]), "ms", "period").dtype == float


def test_an_iterator_is_read_to_its_end():
    assert as_numbers(iter([4, 5]), "ms", "period").tolist() == [4, 5]


def test_an_array_with_no_axis_is_one_item():
    assert len(as_items(np.array(4.2))) == 1
    assert as_items(np.array([4.2, 4.3])) == (4.2, 4.3)


def test_a_string_is_one_item():
    assert as_texts("60039") == as_texts(60039) == as_texts([b"60039"]) == ("60039",)
    assert as_texts(Path("a/b")) == ("a/b",)
    assert as_texts(None) == ()
    assert as_texts(MaskedColumn(["a", "b"], mask=SECOND_HIDDEN)) == ("a", "")
    assert as_texts(["a", np.nan, None]) == ("a", "", "")


SKY = SkyCoord("00h24m05.67s", "-72d04m52.6s")


@pytest.mark.parametrize(
    "given",
    [
        TUC,
        SKY,
        SKY.galactic,
        SKY.frame,
        ("00:24:05.67", "-72:04:52.6"),
        "00:24:05.67 -72:04:52.6",
        "00 24 05.67, -72 04 52.6",
        [SKY.ra.deg, SKY.dec.deg],
        (Angle(SKY.ra, u.hourangle), SKY.dec.to(u.rad)),
    ],
)
def test_every_form_of_a_position_is_the_same_place(given):
    position = as_position(given)
    assert isinstance(position, Position)
    assert (position.ra_deg, position.dec_deg) == pytest.approx((SKY.ra.deg, SKY.dec.deg))


@pytest.mark.parametrize("given", ["47 Tuc", 6.0, SkyCoord([1, 2], [3, 4], unit="deg")])
def test_what_is_not_one_position_is_refused(given):
    with pytest.raises(InputError):
        as_position(given)


def test_plain_values_do_not_import_astropy():
    code = """
import sys
from orbsparse.astro import quantities, sky
quantities.as_numbers([1, None], "ms", "period")
quantities.as_mjds(["2024-03-01", 60000], "tdb", "mjd")
sky.as_position((6.0, "-72:04:52"))
assert "astropy" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
