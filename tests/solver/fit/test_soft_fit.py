"""Fits with softened errors. Those of these tables are twice the quoted ones."""

import numpy as np
import pytest

from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.solver.fit.soft_fit import drop_worst, soft_fit
from tests.solver.fit.builders import MEAN, ROUND_ORBIT, fitting, line_data, orbit_data, starts

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("scale", [1.0, 3.0])
def test_the_softening_adds_to_the_scaled_errors_and_every_row_gets_a_chi_square(scale):
    velocity, error = np.array([1.2, 3.1, 40.0, 6.4]), np.array([0.5, 0.3, 0.8, 0.4])
    data = line_data(velocity, error, accel=0.9, accel_error=0.6)
    start = starts(data)
    start.used[0, 2], start.scales[:] = False, scale
    _, _, hypothesis, fit = fitting(data, start)
    fit.soft_chi2[:] = 99.0  # left by an earlier fit
    cost = soft_fit(data, hypothesis, fit, False)

    mean = np.average(velocity, weights=start.used[0] / error**2)
    expected = (((velocity - mean) / error) ** 2 + (0.9 / 0.6) ** 2) / (scale**2 + 3)
    assert fit.start[MEAN] == pytest.approx(mean)
    assert fit.soft_chi2 == pytest.approx(expected)
    assert cost == pytest.approx(expected[start.used[0]].sum())


def soft_orbit(theta, hold_shape):
    data = orbit_data(ROUND_ORBIT)
    _, _, hypothesis, fit = fitting(data, starts(data, theta, [FREQUENCY, XC, XS, MEAN]))
    soft_fit(data, hypothesis, fit, hold_shape)
    return fit.start


def test_a_scans_peak_with_no_amplitudes_reaches_the_orbit():
    assert soft_orbit([0.705, 0, 0, 0, 0, 0, 0], False) == pytest.approx(ROUND_ORBIT, rel=0.01)


def test_a_held_shape_gets_only_new_amplitudes():
    theta = soft_orbit([0.701, 0.01, 0.01, 0, 0, 0, 0], True)
    assert theta[FREQUENCY] == 0.701
    assert theta[[XC, XS]] == pytest.approx(ROUND_ORBIT[[XC, XS]], rel=0.05)


@pytest.mark.parametrize(
    ("chi2", "left"),
    [([3, 99, 1, 5, 2], [2, 4]), ([9, 99, 1, 2, 8], [2, 3]), ([1, 99, 8, 7, 2], [0, 4])],
)
def test_the_worst_of_the_used_rows_are_dropped(chi2, left):
    used = np.array([True, False, True, True, True])
    drop_worst(used, np.array(chi2), 2)
    assert np.flatnonzero(used).tolist() == left
