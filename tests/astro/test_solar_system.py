"""A telescope's place about the geocentre and in the solar system, against astropy."""

import numpy as np
import pytest
from astropy.coordinates import EarthLocation
from astropy.time import Time
from astropy.utils import iers
from jplephem.spk import SPK

from orbsparse import InputError
from orbsparse.astro.earth_rotation import site_state, tai_minus_utc_s
from orbsparse.astro.solar_system import Geometry, SolarSystem, find_solar_system, geometry_at
from orbsparse.constants import C_MS

PARKES_M = np.array([-4554231.5, 2816759.1, -3454036.3])
DAYS = np.array([55000, 58123])
FRACTIONS = np.array([0.3, 0.85])


@pytest.fixture(autouse=True)
def no_downloaded_kernels(monkeypatch):
    monkeypatch.setattr("orbsparse.astro.solar_system.cached_downloads", lambda urls: [])


@pytest.fixture(scope="module")
def astropys():
    """The times at Parkes, and the site's geocentric position (m) and velocity (m/s)."""
    parkes = EarthLocation.from_geocentric(*PARKES_M, unit="m")
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        time = Time(DAYS, FRACTIONS, format="mjd", scale="utc", location=parkes)
        position, velocity = parkes.get_gcrs_posvel(time)
        return time.tt, time.tdb, position.xyz.to_value("m").T, velocity.xyz.to_value("m/s").T


def test_the_leap_second_of_2016_falls_at_the_end_of_its_day():
    assert tai_minus_utc_s(np.array([57753.9, 57754.1])).tolist() == [36, 37]


def test_before_1972_utc_drifts_through_the_day():
    # From 1968, TAI - UTC was 4.21317 s + (MJD - 39126) x 2.592 ms.
    expected = 4.21317 + (40500.75 - 39126) * 0.002592
    assert tai_minus_utc_s(np.array([40500.75])) == pytest.approx([expected], abs=1e-7)


def test_a_day_after_a_leap_second_has_the_new_offset():
    geometry = geometry_at(57754, 0.5, PARKES_M, find_solar_system())
    assert (geometry.tdb_mjd[0] - 57754.5) * 86400 == pytest.approx(37 + 32.184, abs=0.002)


def test_the_site_turns_with_the_earth_as_in_astropy(astropys):
    tt, _, site_m, site_ms = astropys
    position_m, velocity_ms = site_state(DAYS, tt.mjd - DAYS, PARKES_M)
    assert position_m == pytest.approx(site_m, abs=0.1)
    assert velocity_ms == pytest.approx(site_ms, abs=2e-3)


def test_tdb_at_the_site_is_astropys_to_ten_nanoseconds(astropys):
    _, tdb, _, _ = astropys
    geometry = geometry_at(DAYS, FRACTIONS, PARKES_M, find_solar_system())
    difference_d = geometry.tdb_mjd - tdb.to_value("mjd", "long")
    assert np.abs(difference_d).max() * 86400 < 1e-8


def test_the_observer_is_the_geocentre_plus_the_site(astropys):
    _, tdb, site_m, site_ms = astropys
    ephemeris = find_solar_system()
    with SPK.open(ephemeris.path) as kernel:
        pair_km, pair_km_d = kernel[0, 3].compute_and_differentiate(tdb.jd1, tdb.jd2)
        earth_km, earth_km_d = kernel[3, 399].compute_and_differentiate(tdb.jd1, tdb.jd2)
        sun_km = kernel[0, 10].compute(tdb.jd1, tdb.jd2)
    observer_m = 1e3 * (pair_km + earth_km).T + site_m
    observer_ms = 1e3 * (pair_km_d + earth_km_d).T / 86400 + site_ms

    geometry = geometry_at(DAYS, FRACTIONS, PARKES_M, ephemeris)
    assert geometry.position_s * C_MS == pytest.approx(observer_m, abs=0.2)
    assert geometry.velocity_c * C_MS == pytest.approx(observer_ms, abs=2e-3)
    assert geometry.sun_s * C_MS == pytest.approx(1e3 * sun_km.T - observer_m, abs=0.2)


def test_times_at_the_barycentre_are_tdb_already():
    geometry = geometry_at(60000, [0.25, 0.5], None, find_solar_system())
    assert geometry.tdb_mjd.tolist() == [60000.25, 60000.5]
    assert geometry.position_s.tolist() == geometry.sun_s.tolist() == [[0, 0, 0]] * 2


def test_geometries_are_joined_and_taken_by_row():
    at_site = geometry_at(DAYS, FRACTIONS, PARKES_M, find_solar_system())
    taken = Geometry.joined([Geometry.at_barycentre(60000.0), at_site]).take(np.array([2, 0]))
    assert taken.tdb_mjd.tolist() == [at_site.tdb_mjd[1], 60000]
    assert taken.sun_s.tolist() == [at_site.sun_s[1].tolist(), [0, 0, 0]]


@pytest.mark.parametrize(
    ("variable", "file", "asked", "found"),
    [
        ("TEMPO2", "ephemeris/de440.bsp", "", "DE440"),
        ("TEMPO", "ephem/DE436.bsp", "de436", "DE436"),
        ("TEMPO2", "ephemeris/de440.bsp", "DE436", "DE421"),
        ("TEMPO2", "ephemeris/de421.bsp", "DE421", "DE421"),
        ("TEMPO2", "ephemeris/de436.1950.bsp", "DE436.1950", "DE421"),
    ],
)
def test_an_installed_ephemeris_is_used_and_else_the_packaged_one(
    text_file, tmp_path, monkeypatch, variable, file, asked, found
):
    installed = text_file("", file)
    monkeypatch.setenv(variable, str(tmp_path))
    ephemeris = find_solar_system(asked)
    assert ephemeris.name == found
    assert ephemeris.path.samefile(installed) == (found != "DE421")


def test_an_ephemeris_that_pint_downloaded_is_used(text_file, monkeypatch):
    downloaded = text_file("", "contents")
    monkeypatch.setattr("orbsparse.astro.solar_system.cached_downloads", lambda urls: [downloaded])
    assert find_solar_system("DE436") == SolarSystem("DE436", downloaded)


def test_a_damaged_ephemeris_is_named(text_file):
    damaged = SolarSystem("DE440", text_file("x" * 2000, "de440.bsp"))
    with pytest.raises(InputError, match=r"de440\.bsp: this solar-system ephemeris cannot be used"):
        geometry_at(DAYS, FRACTIONS, PARKES_M, damaged)
