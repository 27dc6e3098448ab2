import math

import numpy as np
import pytest

from orbsparse.constants import C_MS
from orbsparse.readers.spin import UNIFORM_RMS, MeasuredSpin, fold_search_errors, spin_row
from tests.readers.builders import parabola_fit


@pytest.mark.parametrize("window_s", [0.5, 18])
def test_a_later_spin_is_that_of_a_parabola_through_the_phase(window_s):
    later = MeasuredSpin(3.0, -0.2, 0.05).later(7, window_s)
    assert later[:2] == pytest.approx(parabola_fit(3.0, -0.2, 0.05, 7, window_s))


def test_a_window_of_unknown_length_is_an_instant():
    assert MeasuredSpin(200, 3, 4).later(5, math.nan) == (200 + 15 + 50, 3 + 20, 4)


@pytest.mark.parametrize(("spin", "f0"), [(MeasuredSpin(200), 200), (MeasuredSpin(200, -3), 185)])
def test_a_derivative_that_was_not_measured_moves_nothing(spin, f0):
    np.testing.assert_array_equal(spin.later(5, 60), (f0, spin.f1, math.nan))


def test_frequency_derivatives_are_those_of_the_inverse_period():
    seconds = np.array([-1e-3, 0, 1e-3])
    before, now, after = 1 / (0.7 + 0.03 * seconds + 0.02 * seconds**2 / 2)
    expected = now, (after - before) / 2e-3, (after - 2 * now + before) / 1e-6
    assert MeasuredSpin.from_period(0.7, 0.03, 0.02) == pytest.approx(expected, rel=1e-5)


def test_the_errors_of_a_fit_are_those_of_least_squares():
    seconds = (np.arange(1000) - 499.5) * 0.6
    errors = []
    for order in (1, 2, 3):
        design = np.vander(seconds, order + 1)
        errors.append(math.factorial(order) * np.linalg.norm(np.linalg.pinv(design)[0]))
    assert MeasuredSpin.errors_of_fit(errors[0] * 600, 600) == pytest.approx(errors, rel=1e-4)


def test_a_folding_search_errs_by_a_number_of_profile_bins():
    errors = fold_search_errors(bins=20, duration_s=600)
    assert errors.f0 * 600 * 20 == pytest.approx(0.5)
    assert errors.f1 * 600**2 * 20 == pytest.approx(2.6)


def test_rounding_to_a_grid_errs_as_a_uniform_deviate():
    assert np.std(np.linspace(-0.5, 0.5, 10001)) == pytest.approx(UNIFORM_RMS, rel=1e-3)


def test_a_falling_frequency_is_an_acceleration_away_from_us():
    spin, errors = MeasuredSpin(250, -5e-6, 1e-9), MeasuredSpin(5e-4, 1e-7, 2.5e-10)
    row = spin_row(60000.5, 600, spin, errors, 12, 24.4, 7)
    assert (row.mjd, row.duration_s, row.snr, row.dm, row.number) == (60000.5, 600, 12, 24.4, 7)
    assert (row.period_ms, row.period_err_ms) == pytest.approx((4, 8e-6), rel=1e-12, abs=0)
    assert (row.accel_ms2, row.accel_err_ms2) == pytest.approx((2e-8 * C_MS, 4e-10 * C_MS))
    assert (row.jerk_ms3, row.jerk_err_ms3) == pytest.approx((-4e-12 * C_MS, 1e-12 * C_MS))


def test_a_derivative_that_was_not_measured_has_no_error():
    row = spin_row(60000.5, 600, MeasuredSpin(0.5), MeasuredSpin(1, 1, 1), 12, 24.4, 7)
    assert np.isnan([row.accel_ms2, row.accel_err_ms2, row.jerk_ms3, row.jerk_err_ms3]).all()


@pytest.mark.parametrize("value", [0, -4, math.nan])
def test_a_spin_must_be_positive(value):
    with pytest.raises(ValueError, match="period is not positive"):
        MeasuredSpin.from_period(value)
    with pytest.raises(ValueError, match="frequency is not positive"):
        spin_row(60000.5, 600, MeasuredSpin(value), MeasuredSpin(1), 12, 24.4, 7)
