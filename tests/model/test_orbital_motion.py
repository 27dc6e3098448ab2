"""The pulsar's place in its orbit, against the textbook's conic section."""

import math

import numpy as np
import pytest

from orbsparse.constants import DAY_S, SOLAR_MASS_S, TAU
from orbsparse.model.orbital_motion import Motion
from tests.model.builders import (
    OVAL,
    ROUND,
    anomalies,
    arrival_delay_s,
    near,
    near_curve,
    textbook_delay_s,
)

SECONDS = np.linspace(-41000, 67000, 23)
OM = math.atan2(0.48, -0.36)
RELATIVISTIC = OVAL | {"GAMMA": 0.04, "XDOT": 2e-10}


def motion(values, seconds=SECONDS):
    return Motion(values, seconds, seconds / (values["PB"] * DAY_S))


def true_anomaly(seconds):
    return anomalies(TAU * seconds / (0.323 * DAY_S) - OM, 0.6)[1]


@pytest.mark.parametrize("values", [ROUND, OVAL, OVAL | {"GAMMA": 0.04}, OVAL | {"OMDOT": 0.4}])
def test_the_delay_is_that_at_the_time_of_emission(values):
    expected_s = arrival_delay_s(values, SECONDS)
    assert motion(values).emission_delay_s() == pytest.approx(expected_s, abs=1e-8)


def test_the_axis_changes_at_the_rate_xdot():
    values = OVAL | {"XDOT": 2e-8}
    expected_s = arrival_delay_s(values, SECONDS)
    assert motion(values).emission_delay_s() == pytest.approx(expected_s, abs=2e-7)


def test_keplers_equation_is_solved_near_the_periastron_of_a_very_eccentric_orbit():
    anomaly = np.append(np.linspace(-1, 1, 201), math.pi)
    orbits = (anomaly - 0.999 * np.sin(anomaly)) / TAU
    values = OVAL | {"EPS1": 0.0, "EPS2": 0.999}
    found = Motion(values, orbits * 0.323 * DAY_S, orbits).delay_slope_s("GAMMA")
    assert found == pytest.approx(np.sin(anomaly), abs=1e-11)


def test_the_true_longitude_counts_whole_orbits():
    assert motion(OVAL).true_longitude == pytest.approx(true_anomaly(SECONDS) + OM, abs=1e-10)


def test_the_shapiro_delay_is_that_of_blandford_and_teukolsky():
    anomaly = true_anomaly(SECONDS)
    ratio = (1 + 0.6 * np.cos(anomaly)) / (1 - 0.9 * np.sin(OM + anomaly)) / (1 - 0.6**2)
    found_s = motion(OVAL | {"M2": 1.3, "SINI": 0.9}).shapiro_s()
    assert found_s == near(2 * 1.3 * SOLAR_MASS_S * np.log(ratio))
    assert motion(OVAL).shapiro_s() == 0


def test_the_shapiro_delay_is_finite_straight_behind_the_companion():
    behind = motion(ROUND | {"M2": 1.3, "SINI": 1.0}, np.array([0.7 * DAY_S / 4]))
    assert 0 < behind.shapiro_s()[0] < 1e-3


@pytest.mark.parametrize("values", [RELATIVISTIC, ROUND, ROUND | {"EPS1": 3e-3}])
@pytest.mark.parametrize("name", ["PB", "A1", "EPS1", "EPS2", "GAMMA", "XDOT"])
def test_a_slope_matches_a_step_of_the_delay(values, name):
    step = 1e-6
    above = textbook_delay_s(values | {name: values.get(name, 0) + step}, SECONDS)
    below = textbook_delay_s(values | {name: values.get(name, 0) - step}, SECONDS)
    assert motion(values).delay_slope_s(name) == near_curve((above - below) / (2 * step), 1e-5)


def test_a_later_node_acts_as_an_earlier_time():
    per_second = textbook_delay_s(OVAL, SECONDS - 0.5) - textbook_delay_s(OVAL, SECONDS + 0.5)
    assert motion(OVAL).delay_slope_s("TASC") == near_curve(per_second * DAY_S, 1e-6)


def test_the_slope_by_the_periastrons_angle_turns_the_whole_ellipse():
    anomaly = true_anomaly(SECONDS)
    radius_s = 2.34 * (1 - 0.6**2) / (1 + 0.6 * np.cos(anomaly))
    assert motion(OVAL).per_angle_s == near_curve(radius_s * np.cos(OM + anomaly), 1e-9)


def test_the_shapiro_terms_have_no_slope():
    with pytest.raises(KeyError, match="M2 cannot be fitted"):
        motion(OVAL).delay_slope_s("M2")


def test_after_years_the_osculating_orbit_has_turned_and_grown():
    orbits = 11308.3
    years = orbits * 0.323 / 365.25
    seconds = np.array([orbits * 0.323 * DAY_S, 0.0])
    later = motion(OVAL | {"OMDOT": 17.0, "XDOT": 2e-10}, seconds)
    phase = (0.3 + 17 * years / 360) % 1
    assert later.mean_longitude()[0] == pytest.approx(phase, abs=1e-4)
    orbit = later.osculating()
    assert (orbit["pb_d"], orbit["ecc"]) == near((0.323, 0.6))
    assert orbit["a1_lts"] == near(2.34 + 2e-10 * seconds[0])
    assert orbit["om_deg"] == pytest.approx(math.degrees(OM) + 17 * years, abs=0.01)
    assert orbit["tasc_mjd"] == pytest.approx(60100.3 + (orbits - phase) * 0.323, abs=1e-4)
