"""accelsearch's Fourier coordinates, and the errors of values on its grid."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.stats import uniform

from orbsparse.readers.presto.fourier import (
    UNSEARCHED_Z,
    Bins,
    SearchRange,
    bin_error,
    fourier_row,
    grid_errors,
    grid_step,
    with_grid_errors,
)
from tests.readers.builders import parabola_through
from tests.readers.presto.builders import (
    LENGTH_S,
    START_MJD,
    in_bins,
    series_of,
    sinusoid_error_bins,
)

WIDE = SearchRange(200, 600)
INSIDE = Bins(240000, 7, 30)
BRIGHT = 1e14


@pytest.mark.parametrize(
    ("name", "found_z", "limits"),
    [
        ("obs_ACCEL_50", [0], (50, 0)),
        ("obs_ACCEL_50_JERK_300.cand", [0], (50, 300)),
        ("renamed", [0, 2], (np.nan, np.nan)),
        ("renamed", [0, 0], (0, np.nan)),
    ],
)
def test_the_searched_range_comes_from_the_name_or_else_the_values(name, found_z, limits):
    assert SearchRange.of(name, found_z) == pytest.approx(limits, nan_ok=True)


def test_only_a_search_with_no_acceleration_has_a_caveat():
    assert SearchRange(0, 0).caveats == (UNSEARCHED_Z,)
    assert WIDE.caveats == ()


def test_the_frequency_error_is_the_curvature_of_the_peak():
    step = 1e-3
    curvature = 2 * 37 * (1 - np.sinc(step) ** 2) / step**2
    assert bin_error(37) == pytest.approx(curvature**-0.5, rel=1e-5)


def test_a_power_below_that_of_noise_counts_as_noise():
    assert bin_error(0) == pytest.approx(sinusoid_error_bins(1))


def test_harmonics_refine_the_grid_but_less_than_in_proportion():
    assert 1 < grid_step(1) < 1.2
    assert 1 / 8 < grid_step(8) < 1 / 8**0.5


def test_rounding_to_the_grid_adds_in_quadrature():
    rounding = uniform.std(scale=0.3 * np.array([0.5, 2, 20]))
    errors = with_grid_errors(series_of(), Bins(0.03, 0.2, 1.5), 0.3)
    assert errors == pytest.approx(np.hypot([0.03, 0.2, 1.5], rounding))


def test_in_padded_data_the_rounding_of_z_moves_the_frequency():
    whole = with_grid_errors(series_of(), Bins(0, 0, 0), 0.3)
    padded = with_grid_errors(series_of(120, 720), Bins(0, 0, 0), 0.3)
    off_centre = (600 - 420) / LENGTH_S
    assert padded.r == pytest.approx(np.hypot(whole.r, off_centre * whole.z))


def test_noise_is_that_of_the_real_data_and_falls_with_the_harmonics():
    series = series_of(120, 840)
    weak = grid_errors(series, WIDE, INSIDE, 20, 4)
    bright = grid_errors(series, WIDE, INSIDE, BRIGHT, 4)
    assert weak.r**2 - bright.r**2 == pytest.approx((sinusoid_error_bins(4 * 20) / 0.6) ** 2)


@pytest.mark.parametrize(
    ("z", "w", "measured"),
    [
        (-49.7, -147, [True, True]),
        (-49.8, 147, [False, True]),
        (49.7, -148, [True, False]),
    ],
)
def test_a_derivative_on_the_last_trial_of_the_highest_harmonic_is_not_measured(z, w, measured):
    errors = grid_errors(series_of(), WIDE, Bins(240000, z, w), BRIGHT, 4)
    assert np.isfinite([errors.z, errors.w]).tolist() == measured


def test_an_unmeasured_drift_adds_a_quarter_of_a_bin_to_the_frequency_error():
    inside = grid_errors(series_of(), WIDE, INSIDE, BRIGHT, 4)
    at_edge = grid_errors(series_of(), WIDE, INSIDE._replace(z=50), BRIGHT, 4)
    assert np.sqrt(at_edge.r**2 - inside.r**2) == pytest.approx(0.25, abs=0.01)


def test_a_jerk_that_the_list_leaves_out_widens_the_frequency_error():
    def phase(seconds):  # of w = 1, with no mean frequency or drift
        centred = seconds / LENGTH_S - 0.5
        return centred**3 / 6 - centred / 24

    shift_per_w = parabola_through(phase, 0, LENGTH_S)[0] * LENGTH_S
    listed = grid_errors(series_of(), WIDE, INSIDE, BRIGHT, 4)
    unlisted = grid_errors(series_of(), WIDE, Bins(240000, 7), BRIGHT, 4)
    possible_w = uniform(loc=-600 / 4, scale=2 * 600 / 4)
    assert unlisted.r == pytest.approx(np.hypot(listed.r, shift_per_w * possible_w.std()))


@pytest.mark.parametrize("f2", [0.0, 3e-8])
def test_averages_over_the_padded_series_become_values_amid_the_real_data(f2):
    phase = Polynomial([0, 200.3, -7e-6 / 2, f2 / 6])
    r = phase(LENGTH_S)
    z = (phase.deriv()(LENGTH_S) - 200.3) * LENGTH_S
    value = Bins(r, z, f2 * LENGTH_S**3 or np.nan)
    row = fourier_row(series_of(120, 840), value, Bins(0.1, 0.7, 9), snr=8.5, number=3)
    f0, f1 = parabola_through(phase, 120, 840)
    found = in_bins(row)
    assert found.r == pytest.approx(f0 * LENGTH_S, abs=1e-6)
    assert found.z == pytest.approx(f1 * LENGTH_S**2)
    assert found.w == pytest.approx(value.w, nan_ok=True)
    assert row.mjd == pytest.approx(START_MJD + 480 / 86400, abs=1e-9)
    assert (row.duration_s, row.snr, row.dm, row.number) == (720, 8.5, 24.4, 3)


@pytest.mark.parametrize(
    ("errors", "kept"),
    [
        (Bins(0.1, 0.7, 9), (0.1, 0.7, 9)),
        (Bins(0.1, 0.7, np.nan), (0.1, 0.7, np.nan)),
        (Bins(0.1, np.nan, 9), (0.1, np.nan, np.nan)),
    ],
)
def test_a_derivative_with_no_error_is_left_out_with_those_above_it(errors, kept):
    found = in_bins(fourier_row(series_of(), INSIDE, errors, snr=8.5, number=1))
    assert (found.r_err, found.z_err, found.w_err) == pytest.approx(kept, nan_ok=True)
    assert np.isnan([found.r, found.z, found.w]).tolist() == np.isnan(kept).tolist()
