"""The forward model's kernels, against a polynomial fitted to the textbook's Roemer delay."""

import math

import numpy as np
import pytest

from orbsparse.constants import C_MS, DAY_S, TAU
from orbsparse.model.forward import (
    APSE,
    FLIP,
    LATER,
    SPIN,
    SPIN_RATE,
    WAYS,
    Predicted,
    Windows,
    predict_into,
    predicted,
)
from orbsparse.model.kepler import ELEMENTS
from tests.model.builders import arrival_delay_s, near, near_curve

pytestmark = pytest.mark.usefixtures("interpreted")

# Orbits a day, xc, xs, h and k. At 0.3% of the speed of light the time of emission matters.
ORBIT = np.array([3.1, 11.0, -7.0, 0.36, 0.48])
DAYS = np.array([-0.41, 0.13, 0.87])


def windows(days=DAYS, duration_s=900.0):
    """With one term for each way, whose effect is 1."""
    effects = np.zeros((len(days), ELEMENTS + WAYS, WAYS))
    effects[:, ELEMENTS:] = np.eye(WAYS)
    return Windows(days, duration_s + np.zeros(len(days)), effects)


def with_terms(ways, orbit=ORBIT):
    return np.append(orbit, [ways.get(way, 0.0) for way in range(WAYS)])


def fitted_motion(day, duration_s, turned=0.0):
    """The velocity, acceleration and jerk of ORBIT, with its periastron turned by this angle."""
    f, xc, xs, h, k = ORBIT
    longitude = math.atan2(xs, xc) + turned
    om = math.atan2(h, k) + longitude
    values = {"PB": 1 / f, "A1": math.hypot(xc, xs)}
    values |= {"EPS1": 0.6 * math.sin(om), "EPS2": 0.6 * math.cos(om)}
    nodes, weights = np.polynomial.legendre.leggauss(48)
    seconds = nodes * duration_s / 2
    delay_s = arrival_delay_s(values, (day + longitude / TAU / f) * DAY_S + seconds)
    curve, slope, _ = np.polyfit(seconds, delay_s, 2, w=np.sqrt(weights))
    cubic = np.polyfit(seconds, delay_s, 3, w=np.sqrt(weights))[0]
    return C_MS * np.array([slope, 2 * curve, 6 * cubic])


@pytest.mark.parametrize(("duration_s", "rel"), [(60, 1e-4), (1500, 2e-3), (4000, 1e-5)])
def test_the_values_are_those_of_a_polynomial_through_the_delay(duration_s, rel):
    found = predicted(with_terms({}), windows(duration_s=duration_s)).values
    assert found == near(np.array([fitted_motion(day, duration_s) for day in DAYS]), rel)


def test_an_observation_of_no_length_gives_the_values_of_that_instant():
    found = predicted(with_terms({}), windows(DAYS[:1], 0.0)).values[0]
    assert found[:2] == near(fitted_motion(DAYS[0], 10)[:2], 1e-5)


def test_more_rows_than_one_batch_holds_give_the_same_as_each_alone():
    days = np.linspace(0, 1, 9)
    lengths_s = np.array([9000.0, 9000, 9000, 9000, 100, 1000, 9000, 3000, 100])
    together = predicted(with_terms({}), windows(days, lengths_s)).values
    for row in (0, 4, 5, 8):
        alone = predicted(with_terms({}), windows(days[[row]], lengths_s[row])).values
        assert together[row].tolist() == alone[0].tolist()


def test_terms_move_the_observation_and_turn_the_periastron():
    found = predicted(with_terms({LATER: 0.07, APSE: 0.4}), windows(DAYS[:1], 60)).values[0]
    assert found == near(fitted_motion(DAYS[0] + 0.07, 60, turned=0.4), 1e-4)


def test_a_longer_spin_period_multiplies_the_orbits_doppler_shift():
    velocity, accel, jerk = predicted(with_terms({}), windows()).values.T
    spun = predicted(with_terms({SPIN: 0.02 * C_MS, SPIN_RATE: 30.0}), windows()).values.T

    def shift(seconds):
        period = (1.02 + 30 * seconds / C_MS) / (1 - (velocity + accel * seconds) / C_MS)
        return C_MS * (1 - 1 / period)

    assert spun[0] == near(shift(0))
    assert spun[1] == near(shift(0.5) - shift(-0.5), 1e-6)
    assert spun[2] == near(jerk / 1.02)


def test_a_flip_reverses_the_acceleration_and_the_jerk():
    plain = predicted(with_terms({SPIN_RATE: 30.0}), windows()).values
    flipped = predicted(with_terms({SPIN_RATE: 30.0, FLIP: 1.0}), windows()).values
    assert flipped == near(plain * [1, -1, -1])


def test_terms_that_act_in_one_way_add_in_proportion_to_their_effects():
    effects = np.zeros((3, ELEMENTS + 2, WAYS))
    effects[:, ELEMENTS:, LATER] = [0.3, -0.02]
    both = predicted(np.append(ORBIT, [0.5, 4.0]), windows()._replace(effects=effects))
    assert both.values == near(predicted(with_terms({LATER: 0.07}), windows()).values)


@pytest.mark.parametrize(
    ("parameter", "step"),
    [
        *((element, 1e-6) for element in range(ELEMENTS)),
        (ELEMENTS + LATER, 1e-6),
        (ELEMENTS + APSE, 1e-6),
        (ELEMENTS + SPIN_RATE, 1.0),
    ],
)
def test_a_derivative_matches_a_step_of_the_values(parameter, step):
    theta = with_terms({SPIN: 0.02 * C_MS, LATER: 0.07, APSE: 0.4, FLIP: 1.0})
    seen = windows(duration_s=4000)
    scaled = seen._replace(effects=seen.effects * [1, 0.7, 0.7, 0.7, 1])
    move = step * np.eye(len(theta))[parameter]
    change = predicted(theta + move, scaled).values - predicted(theta - move, scaled).values
    found = predicted(theta, scaled).design[:, :, parameter]
    for order in range(3):
        assert found[:, order] == near_curve(change[:, order] / (2 * step), 1e-6)


def test_the_derivative_by_the_spin_period_moves_only_the_velocity():
    above, at, below = (
        predicted(with_terms({SPIN: 0.02 * C_MS + step}), windows()) for step in (50, 0, -50)
    )
    by_spin = at.design[:, :, ELEMENTS + SPIN]
    assert by_spin[:, 0] == near((above.values - below.values)[:, 0] / 100, 1e-8)
    # A step of 1 m/s changes the acceleration and jerk by 1/c of themselves, which is left out.
    assert not by_spin[:, 1:].any()


def test_only_the_free_parameters_get_derivatives_and_in_the_order_given():
    free = np.array([ELEMENTS + LATER, 1])
    out = Predicted.empty(len(DAYS), len(free))
    predict_into(with_terms({}), windows(), free, out)
    assert out.design == near(predicted(with_terms({}), windows()).design[:, :, free])


def test_a_frequency_of_zero_is_no_orbit_whatever_was_predicted_before():
    out = predicted(with_terms({SPIN: 900.0}), windows())
    isolated = with_terms({SPIN_RATE: 30.0}, orbit=[0.0, *ORBIT[1:]])
    predict_into(isolated, windows(), np.arange(ELEMENTS), out)
    assert out.values.tolist() == [[0, 30, 0]] * 3
    assert not out.design[:, :, :ELEMENTS].any()


def test_a_slower_orbit_of_the_same_shape_and_speed_only_stretches_time():
    slower = with_terms({}, orbit=ORBIT * [0.1, 10, 10, 1, 1])
    stretched = predicted(slower, windows(10 * DAYS, 9000.0)).values
    assert stretched * [1, 10, 100] == near(predicted(with_terms({}), windows()).values)
