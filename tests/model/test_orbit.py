from dataclasses import replace

import numpy as np
import pytest
from astropy import units as u
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import spherical_jn

from orbsparse import InputError, Orbit, period_acceleration_curve
from orbsparse.constants import C_MS
from orbsparse.model.orbit import tabulate
from orbsparse.model.parameters import PARAMETERS
from orbsparse.model.wander import Wander
from tests.model.builders import near
from tests.pint_reference import model_of, par_of, searched
from tests.samples import CIRCULAR, ECCENTRIC

TIMES = 60000 + np.random.default_rng(0).uniform(0, 300, 12)
orbits = st.builds(
    Orbit,
    st.floats(2, 100),
    st.floats(0.1, 50),
    st.floats(0.01, 2),
    st.just(60000.0),
    st.floats(0, 0.93),
    st.floats(0, 360),
)


def plain_twin(orbit, mjd, duration_s):
    """The textbook Roemer delay at emission, and a polynomial through it."""

    def delay(days):
        mean, e, om = 2 * np.pi * (days / orbit.pb_d % 1), orbit.ecc, np.radians(orbit.om_deg)
        anomaly = brentq(lambda x: x - e * np.sin(x) - mean, -1, 8, xtol=1e-15)
        return orbit.a1_lts * (
            np.sin(om) * (np.cos(anomaly) - e) + np.sqrt(1 - e * e) * np.cos(om) * np.sin(anomaly)
        )

    nodes, weights = np.polynomial.legendre.leggauss(60)
    since = (mjd - orbit.t0_mjd) % orbit.pb_d + nodes * duration_s / 2 / 86400
    delays = np.zeros(len(nodes))
    for _ in range(6):
        delays = np.array([delay(days) for days in since - delays / 86400])
    curve, slope, _ = np.polyfit(nodes * duration_s / 2, delays, 2, w=np.sqrt(weights))
    cubic = np.polyfit(nodes, delays, 3, w=np.sqrt(weights))[0] / (duration_s / 2) ** 3
    return orbit.p0_ms / (1 - slope), 2 * curve * C_MS / (1 - slope), 6 * cubic * C_MS / (1 - slope)


@pytest.mark.parametrize(
    "orbit",
    [
        CIRCULAR,
        ECCENTRIC,
        Orbit(2.3, 0.09, 0.3, 60000.0),
        Orbit(59.0, 8.0, 30.0, 60002.0, 0.88, 300.0),
    ],
)
def test_agrees_with_pint(orbit):
    period, accel = searched(model_of(par_of(orbit)), TIMES, 1800)
    observed = orbit.observe(TIMES, 1800)
    assert (
        np.abs(observed.period_ms / period - 1).max() * C_MS < 0.05
    )  # m/s; searches reach about 10
    assert np.abs(observed.accel_ms2 - accel).max() < 1e-4


@given(orbits, st.floats(0, 300), st.floats(0.02, 0.3))
def test_kernel_matches_its_plain_twin(orbit, days, window):
    duration_s = window * orbit.pb_d * 86400 * (1 - orbit.ecc) ** 1.5
    rate = 2 * np.pi / (orbit.pb_d * 86400 * (1 - orbit.ecc) ** 1.5)
    speed = 2 * np.pi * orbit.a1_lts / (orbit.pb_d * 86400) / np.sqrt(1 - orbit.ecc)
    scales = orbit.p0_ms * speed, C_MS * speed * rate, 100 * C_MS * speed * rate**2
    pairs = zip(
        orbit.observe(60000 + days, duration_s),
        plain_twin(orbit, 60000 + days, duration_s),
        scales,
        strict=True,
    )
    for ours, twin, scale in pairs:
        assert ours[0] == pytest.approx(twin, abs=1e-4 * scale)


def test_integration_shrinks_the_swings_by_bessel_functions():
    orbit, half_rad = Orbit(5.0, 0.1, 1e-4, 60000.0), 1.1
    times = 60000 + 0.1 * np.array([0, 0.75])
    instant, averaged = orbit.observe(times), orbit.observe(times, half_rad * 8640 / np.pi)
    assert (averaged.period_ms[0] - 5) / (instant.period_ms[0] - 5) == pytest.approx(
        3 * spherical_jn(1, half_rad) / half_rad, 1e-5
    )
    assert averaged.accel_ms2[1] / instant.accel_ms2[1] == pytest.approx(
        15 * spherical_jn(2, half_rad) / half_rad**2, 1e-5
    )


@pytest.mark.parametrize("index", range(len(PARAMETERS)))
def test_derivatives_match_finite_differences(index):
    def moved(step):
        values = {
            name: getattr(ECCENTRIC, name) + step * (name == PARAMETERS[index])
            for name in PARAMETERS
        }
        eps1, eps2 = values.pop("eps1"), values.pop("eps2")
        shape = {"ecc": np.hypot(eps1, eps2), "om_deg": np.degrees(np.arctan2(eps1, eps2))}
        return np.transpose(
            replace(ECCENTRIC, pepoch_mjd=60100, **values, **shape).observe(TIMES, 1800)[:2]
        )

    step, slopes = (
        1e-16 if index == 1 else 1e-6,
        replace(ECCENTRIC, pepoch_mjd=60100).linearise(TIMES, 1800)[1][..., index],
    )
    numeric = (moved(step) - moved(-step)) / (2 * step)
    assert (np.abs(numeric - slopes) <= 3e-3 * np.abs(numeric).max(axis=0) + 1e-5).all()


def test_section_2_curve_is_the_track_of_the_forward_model():
    orbit = Orbit(10.0, 1.0, 1.0, 60000.0, 0.9, 140.0)  # the paper's Figure 2
    period, accel = period_acceleration_curve(orbit, 20001)
    observed = orbit.observe(orbit.t0_mjd + np.linspace(-0.5, 0.5, 101) ** 3 * 4)
    apart = np.hypot(
        (observed.period_ms[:, None] - period) / np.ptp(period),
        (observed.accel_ms2[:, None] - accel) / np.ptp(accel),
    )
    assert apart.min(axis=1).max() < 2e-3


def test_masses_of_the_hulse_taylor_pulsar():
    orbit = Orbit(59.03, 0.322997, 2.34177, ecc=0.617)
    assert orbit.mass_function_msun == pytest.approx(0.1322, abs=1e-4)
    assert orbit.min_companion_msun**3 / (1.4 + orbit.min_companion_msun) ** 2 == pytest.approx(
        orbit.mass_function_msun
    )


@given(orbits)
def test_the_pulsar_is_pulled_towards_us_at_superior_conjunction(orbit):
    at_conjunction = orbit.observe(
        orbit.tasc_mjd
        + orbit.conjunction_phase() * orbit.pb_d
        + orbit.a1_lts * (1 - orbit.ecc**2) / (1 + orbit.eps1) / 86400
    )
    speed = 2 * np.pi * orbit.a1_lts / (orbit.pb_d * 86400) / np.sqrt(1 - orbit.ecc**2)
    assert at_conjunction.accel_ms2[0] < 0
    assert (at_conjunction.period_ms[0] / orbit.p0_ms - 1) / speed == pytest.approx(
        orbit.eps2, abs=1e-3
    )


def test_impossible_orbits_are_refused():
    with pytest.raises(InputError, match="ECC"):
        Orbit(5.0, 1.0, 1.0, ecc=1.0)


@pytest.mark.parametrize(
    "orbit",
    [
        replace(ECCENTRIC, pepoch_mjd=60100, omdot_deg_yr=4.0, pddot=1e-22),
        replace(CIRCULAR, wander=Wander(20.0, (60000.0, 60100.0, 60300.0), (5.0, -20.0, 10.0))),
    ],
)
def test_derivatives_of_the_optional_terms(orbit):
    slopes = orbit.linearise(TIMES, 1800)[1]
    for index in range(len(PARAMETERS), len(orbit.parameters)):
        step = 0.01 * orbit.values() * (np.arange(len(orbit.parameters)) == index)
        up, down = (
            np.transpose(orbit.with_values(orbit.values() + move).observe(TIMES, 1800)[:2])
            for move in (step, -step)
        )
        numeric = (up - down) / (2 * step[index])
        assert (np.abs(numeric - slopes[..., index]) <= 0.01 * np.abs(numeric).max(axis=0)).all()


def test_periastron_advance_agrees_with_pint():
    orbit = replace(ECCENTRIC, omdot_deg_yr=30.0)
    period_ms, _ = searched(model_of(par_of(orbit) + "OMDOT 30\n"), TIMES, 1800)
    swing_ms = np.ptp(period_ms)
    # PINT turns the periastron with the true anomaly, and we turn it evenly with time.
    assert np.abs(orbit.observe(TIMES, 1800).period_ms - period_ms).max() < 2e-3 * swing_ms
    assert np.abs(ECCENTRIC.observe(TIMES, 1800).period_ms - period_ms).max() > 0.03 * swing_ms


@pytest.mark.parametrize(
    "changes",
    [{"p0_ms": 0.0}, {"pb_d": 0.0}, {"a1_lts": -0.1}, {"ecc": -0.1}, {"pdot": float("nan")}],
)
def test_one_impossible_value_is_enough_to_refuse_an_orbit(changes):
    with pytest.raises(InputError, match="an orbit needs finite values, positive periods"):
        replace(CIRCULAR, **changes)


def test_quantities_julian_dates_and_numpys_numbers_become_plain_values():
    orbit = Orbit(0.5 * u.s, 6 * u.hour, np.float32(0.5), 2460000.75, om_deg=np.pi * u.rad)
    assert orbit == Orbit(500.0, 0.25, 0.5, 60000.25, om_deg=180.0)
    assert type(orbit.a1_lts) is float


def test_an_orbit_given_only_a_period_is_a_steady_isolated_pulsar():
    observed = Orbit(0.9).observe(TIMES)
    assert observed.period_ms.tolist() == [0.9] * len(TIMES)
    assert Orbit(0.9).parameters == PARAMETERS


def test_the_advance_of_the_hulse_taylor_pulsar_gives_its_total_mass():
    orbit = Orbit(59.03, 0.322997, 2.34178, ecc=0.617133)
    assert orbit.total_mass_msun is None
    assert replace(orbit, omdot_deg_yr=4.2266).total_mass_msun == pytest.approx(2.8284, abs=1e-4)
    slower = replace(orbit, omdot_deg_yr=4.2266 / 16)
    assert slower.total_mass_msun == near(2.8284 / 16**1.5, 1e-4)


def test_an_orbit_comes_back_from_its_own_values():
    course = Wander(20.0, (60000.0, 60100.0), (5.0, -20.0))
    orbit = replace(ECCENTRIC, om_deg=250.0, pddot=1e-22, wander=course)
    assert orbit.parameters[len(PARAMETERS) :] == ("pddot", "wander_0", "wander_1")
    again = orbit.with_values(orbit.values())
    assert (again.ecc, again.om_deg) == pytest.approx((0.62, 250))
    assert (again.pddot, again.wander) == (1e-22, course)


def test_the_spin_period_is_a_taylor_series_and_is_what_an_isolated_pulsar_shows():
    orbit = Orbit(330.0, pdot=2e-9, pddot=3e-16, pepoch_mjd=60100.0)
    seconds = (TIMES - 60100) * 86400
    period_s = 0.33 + 2e-9 * seconds + 3e-16 * seconds**2 / 2
    assert orbit.spin_period_ms(TIMES) == near(1e3 * period_s)
    observed, slopes = orbit.linearise(TIMES)
    assert observed.period_ms == near(1e3 * period_s)
    assert observed.accel_ms2 == near(C_MS * (2e-9 + 3e-16 * seconds) / period_s)
    assert slopes[:, 0, 1] == near(1e3 * seconds)


def test_the_phase_gains_the_periastrons_advance_and_loses_the_nodes_delay():
    mjd = ECCENTRIC.t0_mjd + 3 * 365.25
    steady = (mjd - 60001.1) / 3.9 % 1
    late = Wander(20.0, (mjd,), (0.01 * 3.9 * 86400,))
    assert ECCENTRIC.phase(mjd) == near(steady)
    assert replace(ECCENTRIC, omdot_deg_yr=2.4).phase(mjd) == near(steady + 0.02)
    assert replace(ECCENTRIC, wander=late).phase(mjd) == near(steady - 0.01)


def test_the_keplerian_orbit_of_a_time_shows_the_same_period_then():
    course = Wander(20.0, (60900.0,), (300.0,))
    orbit = replace(ECCENTRIC, omdot_deg_yr=100.0, wander=course)
    plain = orbit.keplerian_at(61000.0)
    assert plain.parameters == PARAMETERS
    assert 61000 - 3.9 < plain.tasc_mjd <= 61000
    assert 0 <= plain.om_deg < 360
    assert plain.observe(61000.0).period_ms - 23 == near(
        orbit.observe(61000.0).period_ms - 23, 1e-4
    )


def test_a_slip_changes_what_is_tabulated():
    flipped, _ = tabulate(ECCENTRIC, TIMES, 1800, {"accel_sign": [1.0]}, None)
    assert flipped.accel_ms2 == near(-ECCENTRIC.observe(TIMES, 1800).accel_ms2)


def test_times_must_be_one_column():
    with pytest.raises(InputError, match=r"one column, but has the shape \(3, 4\)"):
        CIRCULAR.observe(TIMES.reshape(3, 4))


@pytest.mark.parametrize(("om_deg", "orbits"), [(90.0, 0.25), (270.0, -0.25)])
def test_t0_is_the_periastron_nearest_the_node(om_deg, orbits):
    assert replace(ECCENTRIC, om_deg=om_deg).t0_mjd == near(60001.1 + 3.9 * orbits, 1e-12)


@pytest.mark.parametrize("om_deg", [0.0, 130.0, 300.0])
def test_a_round_orbits_conjunction_is_a_quarter_after_the_node(om_deg):
    assert replace(CIRCULAR, om_deg=om_deg).conjunction_phase() == near(0.25)


def test_an_orbit_is_round_and_steady_unless_it_says_otherwise():
    steady = {"pdot": 0, "pepoch_mjd": 0, "omdot_deg_yr": 0, "pddot": 0}
    assert Orbit(4.2) == Orbit(4.2, pb_d=1, a1_lts=0, tasc_mjd=0, ecc=0, om_deg=0, **steady)
