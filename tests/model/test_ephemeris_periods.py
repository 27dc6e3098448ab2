"""An Ephemeris as a source of periods: made from an Orbit, observed, and forecast with errors."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Orbit, Position
from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.model.components.component import ImpossibleValue
from orbsparse.model.components.orbital_wander import wander_of
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.events import Events
from orbsparse.model.wander import Wander
from tests.model.builders import MJD, OVAL, PULSAR, ROUND, events_on_earth, near, near_curve, pulsar

INSTANTS = np.zeros(len(MJD))


def test_an_isolated_orbit_leaves_only_the_spin():
    ephemeris = Ephemeris.from_orbit(Orbit(4.0, pdot=2e-19, pepoch_mjd=60180.0))
    assert ephemeris.values == near({"F0": 250, "F1": -1.25e-14, "PEPOCH": 60180})
    assert ephemeris.from_periods
    assert not ephemeris.is_binary


def test_an_orbits_optional_terms_and_their_errors_are_kept():
    course = Wander(20.0, (60000.0, 60150.0), (35.0, -20.0))
    orbit = Orbit(4.0, 0.7, 1.9, 60100.3, pddot=3e-27, wander=course)
    errors = np.array([1e-9, 0, 0, 0, 0, 0, 0, 1e-28, 2.0, 3.0])
    ephemeris = Ephemeris.from_orbit(orbit, np.diag(errors**2))
    assert wander_of(ephemeris.values) == course
    assert ephemeris.error("WANDER_1") == near(3, 1e-6)
    assert (ephemeris["F2"], ephemeris.error("F2")) == near((-1.875e-22, 6.25e-24), 1e-6)


def test_a_new_position_or_dm_comes_without_the_old_ones_error():
    old = pulsar().with_errors({"RAJ": 1e-3, "DM": 0.1})
    moved = old.at(position=Position(10.0, 20.0))
    assert moved.position == Position(10.0, 20.0)
    assert moved.measured == ("DM",)
    assert old.at(dm=0.0).values == PULSAR | {"DM": 0}
    assert Ephemeris({"F0": 250.0}).position is None
    assert pulsar(RAJ=365.0).position == Position(5.0, -37.8)


@pytest.mark.parametrize(
    ("orbit", "f1", "measured"), [(ROUND, 1e-15, ()), (OVAL, 4e-15, ("F1", "EPS1"))]
)
def test_a_spin_down_or_eccentricity_that_is_merely_allowed_for_is_not_shown(orbit, f1, measured):
    fit = pulsar(**orbit, F1=f1).with_errors({"F1": 1e-15, "EPS1": 1e-3})
    assert fit.as_shown().measured == measured


def test_every_component_checks_its_values():
    with pytest.raises(ImpossibleValue, match="positive A1"):
        pulsar(**ROUND | {"A1": -1.0}).check()


def test_the_barycentric_time_keeps_the_orbits_delay_and_the_time_of_emission_does_not():
    events = events_on_earth(400.0)
    isolated_s = pulsar().design(events).trace.delay_s
    design = pulsar(**OVAL).design(events)
    earlier_s = (MJD - pulsar(**OVAL).barycentric_mjd(events)).astype(float) * DAY_S
    assert earlier_s == pytest.approx(isolated_s, abs=1e-5)
    assert (MJD - design.mjd) * DAY_S == pytest.approx(design.trace.delay_s, abs=1e-5)


def test_the_orbital_phase_counts_from_the_ascending_node():
    events = Events.at_barycentre(60100.3 + 0.7 * np.array([-0.5, 12.5]))
    assert pulsar(**ROUND).orbital_phase(events) == near([0.5, 0.5])
    assert pulsar().orbital_phase(events) is None


@pytest.mark.parametrize(("orbits", "delay_s"), [(12.25, 1.9), (-0.25, -1.9)])
def test_the_orbital_phase_runs_forwards_and_is_that_at_emission(orbits, delay_s):
    events = Events.at_barycentre(60100.3 + 0.7 * orbits + delay_s / DAY_S)
    assert pulsar(**ROUND).orbital_phase(events) == pytest.approx([orbits % 1], abs=1e-8)


def test_an_isolated_pulsars_period_is_the_reciprocal_of_its_frequency():
    observed, _ = pulsar(F1=-3e-7, F2=2e-15).observe(MJD, np.full(len(MJD), np.nan))
    seconds = (MJD - 60180) * DAY_S
    spin_hz = 250 - 3e-7 * seconds + 2e-15 * seconds**2 / 2
    assert observed.period_ms == near(1e3 / spin_hz)
    assert observed.accel_ms2 == near(C_MS * (3e-7 - 2e-15 * seconds) / spin_hz, 1e-6)


@pytest.mark.parametrize("duration_s", [0, 300, np.geomspace(100, 9000, len(MJD))])
def test_a_search_of_any_length_sees_what_the_forward_model_of_solve_gives(duration_s):
    orbit = Orbit(4.0, 0.323, 23.4, 60100.3, ecc=0.6, om_deg=130.0)
    found, _ = Ephemeris.from_orbit(replace(orbit, pepoch_mjd=60100.0)).observe(MJD, duration_s)
    expected = orbit.observe(MJD, duration_s)
    assert found.period_ms - 4 == near_curve(expected.period_ms - 4, 1e-4)
    assert found.accel_ms2 == near_curve(expected.accel_ms2, 2e-4)
    if np.any(duration_s):
        assert found.jerk_ms3 == near_curve(expected.jerk_ms3, 1e-3)


def test_the_slopes_match_a_step_of_the_period_and_the_acceleration():
    ephemeris = pulsar(F1=-3e-7, F2=0.0)  # a spin-down that changes the period by 2%
    lengths_s = np.full(len(MJD), 900.0)
    now, slopes = ephemeris.observe(MJD, lengths_s, ("F0", "F1"))
    stepped, _ = ephemeris.with_values({"F1": -3e-7 + 1e-12}).observe(MJD, lengths_s)
    assert slopes[:, 0, 1] == near((stepped.period_ms - now.period_ms) / 1e-12, 1e-4)
    assert slopes[:, 1, 1] == near(-C_MS * now.period_ms / 1e3, 1e-5)


def test_the_osculating_orbit_has_the_spin_of_its_own_time():
    spin = {"F1": -3e-12}
    spin_hz = 250 - 3e-12 * 100 * DAY_S
    isolated = pulsar(**spin).osculating(60280.0)
    binary = pulsar(**spin, **OVAL).osculating(60280.0)
    for orbit in (isolated, binary):
        assert orbit.p0_ms == near(1e3 / spin_hz, 1e-12)
        assert orbit.pdot == near(3e-12 / spin_hz**2, 1e-4)
    assert (isolated.a1_lts, binary.a1_lts) == (0, 2.34)


def test_periods_depend_on_the_spin_and_the_orbit_but_not_on_the_position_or_the_dm():
    errors = dict.fromkeys(["F0", "RAJ", "DM", "A1", "M2", "WANDER_0"], 1e-3)
    assert pulsar().with_errors(errors).period_parameters == ("F0", "A1", "WANDER_0")


def test_an_isolated_pulsars_forecast_has_the_error_of_its_frequency():
    _, covariance = pulsar().with_errors({"F0": 1e-4}).forecast(MJD, INSTANTS)
    assert np.sqrt(covariance[:, 0, 0]) == near(4 * 1e-4 / 250, 1e-6)


def errors_at_node(ephemeris, orbits):
    """Of the period and the acceleration, each as a share of its swing."""
    mjd = np.array([60100.3 + 0.7 * orbits])
    variances = np.diag(ephemeris.forecast(mjd, np.zeros(1))[1][0])
    rate = TAU / (0.7 * DAY_S)
    return np.sqrt(variances) / [4 * 1.9 * rate, C_MS * 1.9 * rate**2]


@pytest.mark.parametrize(("name", "error_d"), [("TASC", 0.01), ("PB", 1e-5)])
@pytest.mark.parametrize(("orbits", "turning", "steep"), [(1000, 0, 1), (1000.25, 1, 0)])
def test_an_error_of_phase_acts_in_second_order_at_a_turning_point(
    name, error_d, orbits, turning, steep
):
    errors = errors_at_node(pulsar(**ROUND).with_errors({name: error_d}), orbits)
    radians = TAU * 0.01 / 0.7
    # The rms of x^2 / 2, for a Gaussian x, is sqrt(3) / 2 of its variance.
    assert errors[turning] == near(math.sqrt(3) / 2 * radians**2, 2e-3)
    assert errors[steep] == near(radians, 2e-3)


def test_with_the_phase_lost_the_error_at_a_turning_point_is_about_the_whole_swing():
    assert 1 < errors_at_node(pulsar(**ROUND).with_errors({"TASC": 3.0}), 0)[0] < 1.5


def test_a_wander_that_no_knot_tells_acts_as_an_error_of_the_node():
    course = {"WANDER_RMS": 0.04 * DAY_S, "WANDEREP_0": 40000.0, "WANDER_0": 0.0}
    forgotten = pulsar(**ROUND, **course).with_errors({"TASC": 0.03})
    uncertain = pulsar(**ROUND).with_errors({"TASC": 0.05})
    expected = uncertain.forecast(MJD, INSTANTS)[1]
    assert forgotten.forecast(MJD, INSTANTS)[1] == near(expected, 1e-4)


def test_the_spin_down_is_no_part_of_the_swing_that_an_error_of_phase_puts_in_doubt():
    steady = pulsar(**ROUND, PEPOCH=60100.3).with_errors({"TASC": 0.01})
    slowing = steady.with_values({"F1": -3e-6})
    assert errors_at_node(slowing, 0.25)[1] == near(errors_at_node(steady, 0.25)[1], 0.01)


def test_a_long_search_follows_the_quick_periastron_of_a_very_eccentric_orbit():
    orbit = Orbit(4.0, 9.0, 3.0, 60100.3, ecc=0.95, om_deg=130.0, pepoch_mjd=60100.0)
    mjd = orbit.t0_mjd + np.array([-0.03, 0.0, 0.02])
    found, _ = Ephemeris.from_orbit(orbit).observe(mjd, np.full(3, 9000.0))
    assert found.accel_ms2 == near_curve(orbit.observe(mjd, 9000).accel_ms2, 1e-4)
