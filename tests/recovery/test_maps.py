"""The likelihood map of one segment."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from orbsparse.recovery.maps import SnrPrior, likelihood_map, log_background, signal_errors, thinned
from orbsparse.recovery.peaks import Region
from tests.recovery.simulated import (
    AMPLITUDES,
    BIN_MS,
    REGION,
    SHAPE,
    SINE,
    START,
    map_of,
    segment,
)

TRUE_SNR = np.linspace(0, 20, 401)


def brightness_density():
    """At TRUE_SNR, for a mean of 4: three exponentials, on the 85% of nights that are not lost."""
    parts = ((2.0, 0.25), (4.0, 0.55), (10.0, 0.2))
    return 0.85 * sum(share / mean * np.exp(-TRUE_SNR / mean) for mean, share in parts)


def over_brightness(values):
    return integrate.trapezoid(brightness_density() * values, TRUE_SNR)


@pytest.mark.parametrize("seen", [2.8, 6.0, 11.0])
def test_the_likelihood_ratio_of_a_sinusoid_is_a_bessel_function_averaged_over_brightness(seen):
    ratios = special.i0(TRUE_SNR * seen) * np.exp(-(TRUE_SNR**2) / 2)
    log_ratio = SnrPrior(4.0, SINE).log_ratio(np.array(seen))
    assert log_ratio == pytest.approx(math.log(over_brightness(ratios)), abs=0.02)


def test_the_likelihood_ratio_of_a_pulse_is_averaged_over_its_phase():
    pulse = np.fft.irfft(np.append(0, AMPLITUDES), 100)
    overlaps = np.array([pulse @ np.roll(pulse, shift) for shift in range(100)]) / (pulse @ pulse)
    ratios = np.exp(np.outer(5.0 * overlaps, TRUE_SNR) - TRUE_SNR**2 / 2).mean(axis=0)
    log_ratio = SnrPrior(4.0, SHAPE).log_ratio(np.array(5.0))
    assert log_ratio == pytest.approx(math.log(over_brightness(ratios)), abs=0.02)


def test_the_floor_is_the_chance_that_the_pulsar_leaves_no_peak():
    missed = over_brightness(stats.norm.cdf(2.7 - np.hypot(TRUE_SNR, 1)))
    assert SnrPrior(4.0, SINE).floor == pytest.approx(0.15 + missed, abs=0.002)


def test_the_expected_true_snr_is_the_slope_of_the_log_ratio():
    prior = SnrPrior(4.0, SHAPE)
    below, above = prior.log_ratio(np.array([3.75, 4.25]))
    assert prior.true_snr(np.array(4.0)) == pytest.approx((above - below) / 0.5, abs=0.01)


def test_a_map_of_noise_has_a_mean_of_about_one():
    """Any likelihood ratio has; the rare high peaks that the sample lacks hold a little of it."""
    prior = SnrPrior(1.5, SHAPE)
    maps = [likelihood_map(segment(seed=seed), prior, REGION) for seed in range(40)]
    means = [one.floor + np.exp(one.peaks.log_weight).sum() / (160e3 * 40) for one in maps]
    assert np.mean(means) == pytest.approx(1, abs=0.12)


def test_a_map_describes_its_segment():
    prior = SnrPrior(4.0, SHAPE)
    one = likelihood_map(segment(observation=3), prior, REGION)
    assert (one.observation, one.mjd, one.duration_s) == (3, START + 3, 800)
    assert one.resolution_ms == pytest.approx(BIN_MS / SHAPE.sharpness)
    assert one.floor == prior.floor
    assert not len(one.peaks.snr)


def test_a_faint_peak_is_as_high_as_its_likelihood_ratio_with_wider_errors():
    prior = SnrPrior(1.0, SHAPE)
    peaks = likelihood_map(segment([(9e3, 10, 3.5)]), prior, REGION).peaks
    formal = np.array(SHAPE.errors(segment(), np.sqrt(peaks.snr * prior.true_snr(peaks.snr))))
    assert np.array([peaks.velocity_err_ms, peaks.accel_err_ms2]) == pytest.approx(1.2 * formal)
    heights = np.exp(peaks.log_weight) / (2 * np.pi * formal.prod(axis=0))
    assert heights == pytest.approx(np.exp(prior.log_ratio(peaks.snr)), rel=0.02)
    assert peaks.known.tolist() == [0]


def test_a_bright_signal_leaves_one_peak_whose_weight_is_limited():
    peaks = likelihood_map(segment([(9e3, 10, 60)]), SnrPrior(4.0, SHAPE), REGION).peaks
    assert peaks.velocity_ms == pytest.approx([9e3], abs=1)
    # One time in ten some other signal lies anywhere in the region, and half of those are steady.
    assert peaks.log_weight == pytest.approx([math.log(160e3 * 40 * 2 / 0.1)], abs=0.01)


def test_bright_and_faint_peaks_come_together_in_order_of_velocity():
    signals = [(-30e3, 4, 11), (10e3, -5, 4), (50e3, 0, 9)]
    peaks = likelihood_map(segment(signals), SnrPrior(4.0, SHAPE), REGION).peaks
    assert peaks.velocity_ms == pytest.approx([-30e3, 10e3, 50e3], abs=60)
    assert peaks.snr == pytest.approx([11, 4, 9], abs=0.2)


@pytest.mark.parametrize(("count", "has_sidelobes"), [(5, False), (6, True)])
def test_at_most_five_bright_signals_are_subtracted(count, has_sidelobes):
    signals = [(-70e3 + 27e3 * number, 0, 30) for number in range(count)]
    peaks = likelihood_map(segment(signals), SnrPrior(4.0, SHAPE), REGION).peaks
    assert (len(peaks.snr) > count) == has_sidelobes


@pytest.mark.parametrize("snr", [7, 25])
def test_a_line_in_one_harmonic_is_discounted_by_how_much_better_it_fits_than_the_pulse(snr):
    prior = SnrPrior(4.0, SHAPE)
    bands = segment([(0, 0, snr)]).values
    line = replace(segment(), values=(bands[0], *segment().values[1:]))
    peaks = likelihood_map(line, prior, REGION).peaks
    pulse = likelihood_map(segment([(0, 0, 0.64 * snr)]), prior, REGION).peaks
    line_odds = math.exp(((0.8 * snr) ** 2 - (0.64 * snr) ** 2) / 2 - 3)
    discount = pulse.log_weight.max() - peaks.log_weight[peaks.snr.argmax()]
    assert discount == pytest.approx(math.log(1 + line_odds), abs=0.05)


def test_errors_stop_shrinking_beyond_an_snr_of_40():
    velocity_err_ms, _ = signal_errors(segment(), SHAPE, np.array([10, 40, 90]))
    assert velocity_err_ms / SHAPE.errors(segment(), 10.0)[0] == pytest.approx([1.2, 0.3, 0.3])


def test_a_thinned_map_keeps_its_weightiest_peaks_in_order_and_its_mean():
    whole = map_of(0, [(-900, 0, 8), (-300, 0, 6), (200, 0, 9), (700, 0, 7)])
    thin = thinned(whole, 2, Region(-1000, 3000, -2, 5))
    assert thin.peaks.velocity_ms.tolist() == [-900, 200]
    assert thin.floor == pytest.approx(0.5 + (math.exp(6) + math.exp(7)) / (4000 * 7))


def test_a_map_with_few_peaks_is_not_thinned():
    whole = map_of(0, [(-900, 0, 8), (200, 0, 9)])
    assert thinned(whole, 2, REGION) is whole


def test_half_of_other_signals_are_steady_and_half_lie_anywhere():
    accels_ms2 = np.array([-1.7, 0.3, 12.0])
    density = np.exp(log_background(Region(-1e3, 3e3, -8, 17), accels_ms2, np.full(3, 0.75)))
    assert 4e3 * density == pytest.approx(0.5 * stats.norm.pdf(accels_ms2, scale=1.25) + 0.5 / 25)
