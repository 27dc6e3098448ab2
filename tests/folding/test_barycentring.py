"""Undoing PRESTO's barycentring, against its own headers and against JPL's ephemeris."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.sky import Position
from orbsparse.astro.solar_system import find_solar_system, geometry_at
from orbsparse.folding.barycentring import (
    Barycentring,
    barycentric_delay_s,
    presto_place,
    undo_barycentring,
)
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.presto.pfd import parse_pfd
from tests.folding.truth import CAMPAIGN

PARKES = timing_site("parkes")


@pytest.mark.parametrize("night", ["obs_60000", "obs_60001", "obs_60090"])
def test_undoing_the_barycentring_gives_the_epoch_of_the_nobary_series(night):
    bary = read_inf(CAMPAIGN / f"barycentred-series/{night}.inf")
    topo = read_inf(CAMPAIGN / f"topocentric-series/{night}_topo.inf")
    undone = undo_barycentring(
        bary.start_day,
        bary.start_fraction,
        bary.last_s,
        PARKES.itrf_m,
        bary.setting.position,
        bary.dm,
        bary.setting.high_mhz,
    )
    assert undone.day == topo.start_day
    # PRESTO holds the epoch in one float, whose steps are 0.6 us.
    assert undone.site_s(0.0) == pytest.approx(topo.start_fraction * 86400, abs=1.5e-6)
    raw = parse_pfd(CAMPAIGN / f"folds/{night}_ACCEL_Cand_1.pfd")
    assert undone.velocity == pytest.approx(raw.velocity, abs=2e-8)


@given(st.floats(-1e-4, 1e-4))
def test_the_sawtooth_is_the_mean_rounding_of_the_samples(rate):
    undone = Barycentring(0, CubicSpline([0, 100], [7, 7 + 100 * (1 - rate)]), rate)
    shifts = rate * (np.arange(40_000) + 0.5) * 1e-3 / 1e-3
    expected = (shifts - np.round(shifts)).reshape(4, -1).mean(axis=1) * 1e-3
    assert undone.rounding_s(np.arange(5) * 10.0, 1e-3) == pytest.approx(expected, abs=2e-7)


def test_presto_barycentres_from_its_own_list_of_telescopes():
    assert presto_place("Parkes", PARKES) == PARKES.itrf_m
    assert presto_place("Murriyang", PARKES) is None
    gmrt = timing_site("gmrt")
    assert np.linalg.norm(np.subtract(presto_place("GMRT", gmrt), gmrt.itrf_m)) == pytest.approx(
        750, abs=1
    )


def test_a_shift_that_does_not_change_has_the_same_rounding_in_every_part():
    undone = Barycentring(0, lambda times_s: 7.0002 + times_s - 2.3e-3 * np.sign(times_s), 0.0)
    assert undone.rounding_s(np.array([10.0, 20.0, 30.0]), 1e-3) == pytest.approx([3e-4] * 2)


@pytest.mark.parametrize(("name", "site"), [("GMRT", "gmrt"), ("NRAO20", "gbt")])
def test_presto_s_own_places_are_at_their_observatories(name, site):
    site = timing_site(site)
    assert 0 < np.linalg.norm(np.subtract(presto_place(name, site), site.itrf_m)) < 1000


def test_the_series_follows_the_telescope_to_the_end_of_a_long_observation():
    pointing = Position(200.0, -20.0)
    undone = undo_barycentring(60000, 0.9, 20000.0, PARKES.itrf_m, pointing, 0.0, 1400.0)
    series_s = np.linspace(0, 20000, 31)
    site_s = undone.site_s(series_s)
    delay_s = barycentric_delay_s(undone.day, site_s, np.array(PARKES.itrf_m), pointing)
    assert site_s + delay_s == pytest.approx(0.9 * 86400 + series_s, abs=1e-8)


def test_the_day_is_that_on_which_the_dispersed_pulse_reached_the_telescope():
    # Without its dispersion delay of 100 s, the first sample would come 50 s before midnight.
    pointing = Position(200.0, -20.0)
    delay_s = barycentric_delay_s(60000, np.array([86450.0]), np.array(PARKES.itrf_m), pointing)[0]
    fraction = (delay_s - 50) / 86400
    undone = undo_barycentring(60001, fraction, 60.0, PARKES.itrf_m, pointing, 241.0, 100.0)
    assert (undone.day, undone.site_s(0.0)) == (60001, pytest.approx(50, abs=0.05))


def test_the_velocity_is_the_mean_over_prepdata_s_longer_span():
    pointing = Position(200.0, -20.0)
    undone = undo_barycentring(60000, 0.9, 1000.0, PARKES.itrf_m, pointing, 0.0, 1400.0)
    site_s = undone.site_s(0.0) + np.array([0, 1.1 * 1000 + 5 * 20])
    first_s, last_s = barycentric_delay_s(undone.day, site_s, np.array(PARKES.itrf_m), pointing)
    assert undone.velocity == pytest.approx((first_s - last_s) / 1200, abs=1e-10)


def test_the_delay_agrees_with_a_timing_model_even_beside_the_sun():
    # Two degrees from the Sun, whose Shapiro delay is then 73 us.
    pointing = Position(338.0, -7.2)
    site_s = np.array([3000.0, 40000.0])
    geometry = geometry_at(60000, site_s / 86400, PARKES.itrf_m, find_solar_system("DE421"))
    model = Ephemeris({"F0": 1.0, "PEPOCH": 60000.0}).at(pointing)
    expected_s = model.turns(Events(geometry)).astype(float) - site_s
    found_s = barycentric_delay_s(60000, site_s, np.array(PARKES.itrf_m), pointing)
    assert found_s == pytest.approx(expected_s, abs=2e-5)


def test_the_telescope_s_own_share_of_the_delay_agrees_to_tens_of_nanoseconds():
    pointing = Position(338.0, -7.2)
    site_s = np.array([3000.0, 25000.0])
    model = Ephemeris({"F0": 1.0, "PEPOCH": 60000.0}).at(pointing)

    def excess_s(itrf_m):
        geometry = geometry_at(60000, site_s / 86400, itrf_m, find_solar_system("DE421"))
        expected_s = model.turns(Events(geometry)).astype(float) - site_s
        return barycentric_delay_s(60000, site_s, np.array(itrf_m), pointing) - expected_s

    assert excess_s(PARKES.itrf_m) == pytest.approx(excess_s((0.0, 0.0, 0.0)), abs=5e-8)
