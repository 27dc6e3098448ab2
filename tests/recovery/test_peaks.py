"""The peaks of one segment's S/N over velocity and acceleration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse.recovery import peaks as peaks_module
from orbsparse.recovery.peaks import Region, find_peaks, strongest_peak
from tests.recovery.simulated import REGION, SHAPE, segment


@given(st.floats(-75e3, 75e3), st.floats(-18, 18))
def test_the_search_finds_a_signal_anywhere_in_its_region(velocity_ms, accel_ms2):
    peaks = find_peaks(segment([(velocity_ms, accel_ms2, 10)]), SHAPE, REGION)
    best = peaks.snr.argmax()
    assert (np.diff(peaks.velocity_ms) >= 0).all()
    assert peaks.snr[best] == pytest.approx(10, rel=0.035)
    assert peaks.velocity_ms[best] == pytest.approx(velocity_ms, abs=35)
    assert peaks.accel_ms2[best] == pytest.approx(accel_ms2, abs=0.4)
    assert peaks.strongest_harmonic[best] == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize(
    ("velocity_ms", "accel_ms2"), [(-6000, -9.0), (4100, 31.0), (-6000, 31.0), (1270, 7.4)]
)
def test_a_signal_is_found_between_trials_and_in_the_corners_of_the_region(velocity_ms, accel_ms2):
    region = Region(-6000, 4100, -9.0, 31.0)
    peaks = find_peaks(segment([(velocity_ms, accel_ms2, 10)]), SHAPE, region)
    best = peaks.snr.argmax()
    assert peaks.velocity_ms[best] == pytest.approx(velocity_ms, abs=25)
    assert peaks.accel_ms2[best] == pytest.approx(accel_ms2, abs=0.3)
    assert peaks.snr[best] == pytest.approx(10, rel=0.025)
    assert peaks.strongest_harmonic[best] == pytest.approx(8, rel=0.05)


def test_peaks_come_in_order_of_velocity():
    peaks = find_peaks(segment([(30e3, -8, 4), (-20e3, 9, 3.5), (5e3, 0, 4.5)]), SHAPE, REGION)
    assert peaks.velocity_ms == pytest.approx([-20e3, 5e3, 30e3], abs=60)
    assert peaks.snr == pytest.approx([3.5, 4.5, 4], abs=0.2)


@pytest.mark.parametrize(("snr", "count"), [(2.6, 0), (2.8, 1)])
def test_a_peak_needs_an_snr_of_2_7_wherever_it_falls_on_the_grid(snr, count):
    for velocity_ms in (0.0, 150.0):
        assert len(find_peaks(segment([(velocity_ms, 1.4, snr)]), SHAPE, REGION).snr) == count


@pytest.mark.parametrize("velocity_ms", [-20e3, 20e3])
def test_the_strongest_peak_is_the_brightest_in_the_region(velocity_ms):
    three = segment([(0, 0, 30), (velocity_ms, 5, 10), (1.2 * velocity_ms, 0, 6)])
    region = Region(velocity_ms - 6e3, velocity_ms + 6e3, -9, 9)
    assert strongest_peak(three, SHAPE, region) == pytest.approx((velocity_ms, 5), rel=0.15)


@pytest.mark.parametrize("region", [Region(100, 900, -3, 3), Region(-900, -100, -3, 3)])
def test_a_peak_just_outside_the_region_is_not_its_strongest(region):
    assert strongest_peak(segment([(0, 0, 4)]), SHAPE, region) is None


def test_a_faint_peak_inside_the_region_goes_before_a_bright_one_at_its_edge():
    two = segment([(0, 0, 8), (20e3, 0, 5)])
    velocity_ms, _ = strongest_peak(two, SHAPE, Region(100, 25e3, -3, 3))
    assert velocity_ms == pytest.approx(20e3, abs=100)


def test_an_empty_segment_has_no_strongest_peak():
    assert strongest_peak(segment(), SHAPE, REGION) is None


def test_the_trials_reach_one_step_beyond_each_end():
    assert peaks_module._steps(-7.0, 4.0, 2.5).tolist() == [-4, -3, -2, -1, 0, 1, 2, 3]


def test_local_maxima_are_above_their_eight_neighbours_and_the_limit():
    snr = np.random.default_rng(0).uniform(size=(30, 25))
    expected = [
        (row, column)
        for row in range(1, 29)
        for column in range(1, 24)
        if 0.8 < snr[row, column] == snr[row - 1 : row + 2, column - 1 : column + 2].max()
    ]
    assert list(zip(*peaks_module._local_maxima(snr, 0.8), strict=True)) == expected


@pytest.mark.parametrize(("top", "offset"), [(0.3, 0.3), (-0.45, -0.45), (2, 0.7), (-2, -0.7)])
def test_a_parabola_gives_the_top_but_is_not_followed_far(top, offset):
    def height(steps):
        return 9 - 1.7 * (steps - top) ** 2

    found = peaks_module._parabola(height(-1), height(0), height(1))
    assert found == pytest.approx((offset, height(offset) - height(0)))


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("length", [3, 9], ids=["wrapped", "padded"])
def test_each_row_has_one_more_step_of_drift_and_the_spectrum_of_all_the_samples(length):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(14).view(complex)
    drift = np.exp(1j * rng.uniform(0, 6, 7))
    padded = np.zeros((3, length), complex)
    peaks_module._fill_drifted(values.copy(), drift, padded)
    transform = np.exp(-2j * np.pi * np.outer(np.arange(7), np.arange(length)) / length)
    drifted = np.array([values, values * drift, values * drift**2])
    assert np.fft.fft(padded) == pytest.approx(drifted @ transform)
