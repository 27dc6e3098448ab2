import warnings
from dataclasses import replace

import astropy.units as u
import erfa
import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st

import orbsparse
from orbsparse import InputError, Position
from orbsparse.astro.barycentre import doppler, earth_state, elevation_and_lst, topocentric_mjd
from orbsparse.astro.sites import find_site
from orbsparse.astro.solar_system import find_solar_system, geometry_at
from orbsparse.constants import C_MS
from orbsparse.storage.tables import detections_csv
from tests.samples import FIXTURES, TUC, copied

PRESTO_TELESCOPES = [
    *(
        "GBT",
        "Arecibo",
        "VLA",
        "Parkes",
        "Jodrell",
        "Jodrell Bank",
        "GB43m",
        "GB 140FT",
        "NRAO20",
        "Nancay",
        "Effelsberg",
    ),
    *(
        "SRT",
        "Sardinia Radio Telescope",
        "FAST",
        "WSRT",
        "GMRT",
        "CHIME",
        "LOFAR",
        "LWA",
        "LWA1",
        "MWA",
        "MWA128T",
    ),
    *("MeerKAT", "ATA", "K7", "KAT-7", "Geocenter"),
]


def test_agrees_with_astropys_full_treatment():
    site, mjd = find_site("parkes"), np.linspace(55000.1, 59000.7, 9)
    with iers.conf.set_temp("auto_download", False):
        place, source = (
            EarthLocation(*site.itrf_m, unit=u.m),
            SkyCoord(TUC.ra_deg, TUC.dec_deg, unit="deg"),
        )

        def delay_s(offset_s):
            time = Time(mjd, offset_s / 86400, format="mjd", scale="utc", location=place)
            return (
                (time.tdb.jd1 - time.jd1) + (time.tdb.jd2 - time.jd2)
            ) * 86400 + time.light_travel_time(source).sec

        before, now, after = map(delay_s, (-300.0, 0.0, 300.0))
        time = Time(mjd, format="mjd", location=place)
        altitude, sidereal = (
            source.transform_to(AltAz(obstime=time, location=place)).alt.deg,
            time.sidereal_time("mean").hour,
        )
    ours = doppler(mjd, np.zeros(len(mjd)), site, TUC)
    assert ours.delay_s == pytest.approx(now, abs=1e-4)
    assert C_MS * (ours.stretch - 1) == pytest.approx(C_MS * (after - before) / 600, abs=0.1)
    assert ours.accel_ms2 == pytest.approx(C_MS * (after - 2 * now + before) / 300**2, abs=2e-4)
    elevation, lst = elevation_and_lst(mjd, site, TUC)
    assert elevation == pytest.approx(altitude, abs=0.02)
    assert lst == pytest.approx(sidereal, abs=1e-3)
    assert topocentric_mjd(mjd + ours.delay_s / 86400, TUC) == pytest.approx(mjd, abs=0.1 / 86400)


@pytest.mark.parametrize("duration_s", [0.0, 7200.0])
def test_doppler_terms_are_those_of_polynomials_through_the_timing_delay(duration_s):
    site = find_site("parkes")
    seconds = np.linspace(-0.5, 0.5, 201) * (duration_s or 600)
    geometry = geometry_at(58000, 0.4 + seconds / 86400, site.itrf_m, find_solar_system("DE421"))
    delay_s = ((geometry.tdb_mjd - 58000 - 0.4) * 86400 - seconds).astype(float)
    delay_s += geometry.position_s @ TUC.axes()[0]
    line, parabola, cubic = (np.polyfit(seconds, delay_s, order)[0] for order in (1, 2, 3))
    ours = doppler(np.array([58000.4]), np.array([duration_s]), site, TUC)
    assert ours.delay_s == pytest.approx([delay_s[100]], abs=3e-5)
    assert C_MS * (ours.stretch - 1) == pytest.approx([C_MS * line], abs=0.1)
    assert ours.accel_ms2 == pytest.approx([2 * C_MS * parabola], abs=3e-5)
    if duration_s:
        assert ours.jerk_ms3 == pytest.approx([6 * C_MS * cubic], rel=0.01)


def test_a_barycentric_time_goes_back_to_the_telescopes():
    utc_mjd = np.array([58000.4, 58123.9])
    delay_s = doppler(utc_mjd, np.zeros(2), find_site("parkes"), TUC).delay_s
    assert topocentric_mjd(utc_mjd + delay_s / 86400, TUC) == pytest.approx(
        utc_mjd, abs=0.1 / 86400
    )


@pytest.mark.parametrize("source", [TUC, Position(80, 45)])
def test_elevation_and_sidereal_time_follow_from_the_hour_angle(source):
    days = np.array([0.1, 0.45, 0.8])  # from J2000.0, when precession is zero
    elevation_deg, lst_h = elevation_and_lst(51544.5 + days, find_site("-33,148.3"), source)
    # Greenwich sidereal time is the US Naval Observatory's approximation.
    assert lst_h == pytest.approx((18.697375 + 24.0657098 * days + 148.3 / 15) % 24, abs=1e-5)
    angles = np.radians(np.broadcast_arrays(15 * lst_h - source.ra_deg, source.dec_deg, -33))
    assert elevation_deg == pytest.approx(np.degrees(erfa.hd2ae(*angles)[1]), abs=0.01)


def test_the_earths_velocity_is_the_rate_of_its_position():
    position_m, velocity_ms = earth_state(58000.4 + np.array([-0.01, 0, 0.01]))
    assert np.linalg.norm(position_m[1]) == pytest.approx(1.5e11, rel=0.02)
    assert velocity_ms[1] == pytest.approx((position_m[2] - position_m[0]) / (0.02 * 86400))


def test_dates_far_past_the_bundled_tables_are_quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stretch = doppler(np.array([90000.0]), np.array([1800.0]), find_site("fast"), TUC).stretch
    assert 0 < abs(stretch[0] - 1) < 1.1e-4


@pytest.mark.parametrize("name", PRESTO_TELESCOPES)
def test_every_telescope_that_presto_names_is_known(name):
    radius = np.linalg.norm(find_site(name).itrf_m)
    assert radius == 0 if name == "Geocenter" else 6.35e6 < radius < 6.39e6


def test_sites_by_coordinates():
    parkes = np.array(find_site("Parkes").itrf_m)
    assert find_site("-32.9984,148.2635,415").itrf_m == pytest.approx(parkes, abs=50)
    assert find_site(",".join(map(str, parkes))).itrf_m == pytest.approx(parkes)


def test_unknown_telescope_asks_for_coordinates_and_takes_them(tmp_path):
    path = copied("presto/topocentric/Ter5_60004*0", tmp_path)[0]
    expected = orbsparse.read(path)
    path.write_text(path.read_text().replace("=  GBT", "=  Backyard"))
    with pytest.raises(
        InputError, match=r"Ter5_60004.*unknown telescope 'Backyard'.*`site` as NAME or LAT,LON"
    ):
        orbsparse.read(path)
    assert orbsparse.read(path, site="38.4331,-79.8398,824").period_ms == pytest.approx(
        expected.period_ms, rel=1e-11
    )


def test_a_better_position_redoes_the_barycentring(tmp_path):
    """Barycentring for a wrong position and correcting it equals barycentring for the right one."""
    right = orbsparse.read(FIXTURES / "presto/topocentric")
    wrong = orbsparse.read(FIXTURES / "presto/topocentric", position=right.position.shifted(5, -3))
    (tmp_path / "wrong.csv").write_text(detections_csv(replace(wrong, warnings=())))
    mended = orbsparse.read(tmp_path / "wrong.csv", position=right.position)
    assert np.abs(wrong.period_ms / right.period_ms - 1).max() * C_MS > 20
    assert (
        np.abs(mended.period_ms / right.period_ms - 1).max() * C_MS < 0.7
    )  # a table names no telescope
    assert mended.mjd == pytest.approx(right.mjd, abs=0.01 / 86400)


@given(st.floats(0, 359.9999), st.floats(-90, 90))
def test_positions_round_trip(ra, dec):
    position = Position(ra, dec)
    assert Position.parse(position.ra, position.dec).separation_arcmin(position) < 2e-5
