"""From a time series to the peaks of one segment."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from benchmarks.simulated_series import write_series
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.readers.presto.series import open_series
from orbsparse.recovery.bands import Passband, cut_bands
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.maps import SnrPrior, likelihood_map, log_background, thinned
from orbsparse.recovery.peaks import Region, find_peaks, strongest_peak
from orbsparse.recovery.pulse import NUMBERS, PulseShape, measure, profile
from orbsparse.recovery.segment_length import steady_length_s
from orbsparse.recovery.segments import ReducedSeries
from orbsparse.recovery.steady import find_steady_signals, without_steady_signals
from tests.recovery.simulated import AMPLITUDES, C_MS, HZ, REGION, SHAPE, segment

SINE = PulseShape(np.eye(8)[0].astype(complex))


def reduced(tmp_path, samples, sample_s=1e-3, **header):
    path = write_series(tmp_path / "a.dat", samples, sample_s, barycentric=True, **header)
    series = open_series(path)
    return ReducedSeries(series, cut_bands(series, Passband(110.0, 300e3)), GEOCENTRE, None)


def test_bands_of_white_noise_have_unit_variance_whatever_its_level(tmp_path):
    bands = reduced(tmp_path, 900 + 37 * np.random.default_rng(0).standard_normal(2**19)).bands
    assert [len(band) for band in bands.values] == [h * len(bands.live) for h in range(1, 9)]
    assert len(bands.live) * bands.step_s == pytest.approx(524.288)
    assert 1 / bands.step_s >= 2 * 110 * 300e3 / C_MS
    assert np.mean(np.abs(np.concatenate(bands.values)) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("harmonic", [1, 3, 6], ids=["fundamental", "third", "aliased sixth"])
def test_a_tone_is_measured_at_its_velocity_acceleration_and_snr(tmp_path, harmonic):
    """Over three blocks of the transform, and before padding."""
    count = 2**21 + 2**18
    seconds = (np.arange(count) - count / 2) * 1e-3
    turns = harmonic * 110 * (seconds - (-52e3 * seconds + 1.5 * seconds**2 / 2) / C_MS)
    samples = np.random.default_rng(1).standard_normal(count)
    samples += 100 * math.sqrt(2 / count) * np.cos(2 * np.pi * turns)
    one = reduced(tmp_path, np.append(samples, np.zeros(9000)), spans=((0, count),))
    (whole,) = one.segments(7, 110.0, 3000.0)
    assert whole.observation == 7
    assert whole.mjd == pytest.approx(60000.5 + count / 2e3 / 86400, abs=2e-5)

    shape = PulseShape(np.eye(8)[harmonic - 1].astype(complex))
    signal = measure(whole, shape, -52e3 + 30, 1.52)
    assert signal.snr == pytest.approx(100, rel=0.04)
    assert signal.velocity_ms == pytest.approx(-52e3, abs=20)
    assert signal.accel_ms2 == pytest.approx(1.5, abs=0.06)


def test_a_series_is_cut_into_equal_segments_and_its_gaps_are_skipped(tmp_path):
    samples = np.random.default_rng(2).standard_normal(2**18)
    one = reduced(tmp_path, samples, spans=((0, 2**16), (2**17, 2**18)))
    assert len(one.segments(0, 110.0, 190.0)) == 1  # 1.38 times the wanted length stays whole
    assert len(one.segments(0, 110.0, 185.0)) == 2
    middles_s = [(part.mjd - 60000.5) * 86400 for part in one.segments(0, 110.0, 65.0)]
    assert middles_s == pytest.approx([32.768, 163.84, 229.376], abs=1e-3)


def test_a_passband_covers_one_that_lies_within_it():
    wide = Passband(100.0, 300e3)
    assert wide.covers(Passband(100.01, 270e3))  # 29.98 km/s away
    assert not wide.covers(Passband(99.99, 271e3))


@given(st.floats(-75e3, 75e3), st.floats(-18, 18))
def test_the_search_finds_a_signal_anywhere_in_its_region(velocity_ms, accel_ms2):
    peaks = find_peaks(segment([(velocity_ms, accel_ms2, 10)]), SHAPE, REGION)
    best = peaks.snr.argmax()
    assert (np.diff(peaks.velocity_ms) >= 0).all()
    assert peaks.snr[best] == pytest.approx(10, rel=0.035)
    assert peaks.velocity_ms[best] == pytest.approx(velocity_ms, abs=35)
    assert peaks.accel_ms2[best] == pytest.approx(accel_ms2, abs=0.4)
    assert peaks.strongest_harmonic[best] == pytest.approx(8, rel=0.05)


def test_the_strongest_peak_is_taken_only_from_inside_the_region():
    two = segment([(0, 0, 30), (20e3, 5, 10)])
    assert strongest_peak(two, SHAPE, Region(15e3, 25e3, -9, 9)) == pytest.approx(
        (20e3, 5), rel=0.1
    )
    assert strongest_peak(segment(), SHAPE, REGION) is None


def test_the_errors_are_the_scatter_of_repeated_measurements():
    signals = [measure(segment([(500, 2, 15)], seed), SHAPE, 500, 2) for seed in range(150)]
    velocity_ms, accel_ms2, snr = np.array([signal[:3] for signal in signals]).T
    errors = SHAPE.errors(segment(), 15.0)
    assert (velocity_ms.std(), accel_ms2.std()) == pytest.approx(errors, rel=0.15)
    assert (snr.mean(), snr.std()) == pytest.approx((15.1, 1), abs=0.2)


def test_the_shape_of_folds_is_found_at_any_phase_and_noisy_harmonics_are_damped():
    folds = [
        snr * AMPLITUDES * np.exp(2j * np.pi * NUMBERS * at) for snr, at in ((12, 0), (9, 0.3))
    ]
    folds[0][6] = 1.5
    shape = PulseShape.from_folds(folds)
    assert shape.harmonics == 3 and shape.match(AMPLITUDES)[0] == pytest.approx(1, abs=0.005)
    assert SHAPE.match(folds[1]) == pytest.approx((9, 0.3), abs=0.003)
    assert SHAPE.sharpness == pytest.approx(math.sqrt(0.64 + 4 * 0.2304 + 9 * 0.1296))


def test_a_profile_has_its_peak_in_the_middle_and_is_in_units_of_the_noise():
    fold = 10 * np.exp(2j * np.pi * 0.37) * SINE.amplitudes
    assert profile(fold, SINE, 4) == pytest.approx([-10, 0, 10, 0], abs=0.15)


def test_the_likelihood_ratio_is_the_integral_over_phase_and_brightness():
    """For a sinusoid the mean over the phase is a Bessel function."""

    def density(snr):
        parts = ((2.0, 0.25), (4.0, 0.55), (10.0, 0.2))
        return 0.85 * sum(share * stats.expon.pdf(snr, scale=mean) for mean, share in parts)

    prior = SnrPrior(4.0, SINE)
    for seen in (3.5, 6.0, 9.0):
        ratio, _ = integrate.quad(
            lambda snr, r=seen: density(snr) * special.i0(snr * r) * math.exp(-(snr**2) / 2), 0, 20
        )
        assert prior.log_ratio(np.array([seen]))[0] == pytest.approx(math.log(ratio), abs=0.02)
    missed, _ = integrate.quad(lambda s: density(s) * stats.norm.cdf(2.7 - math.hypot(s, 1)), 0, 20)
    assert prior.floor == pytest.approx(0.15 + missed, abs=0.002)


def test_a_map_of_noise_has_a_mean_of_about_one():
    """Any likelihood ratio has; the rare high peaks that the sample lacks hold a little of it."""
    prior = SnrPrior(1.5, SHAPE)
    maps = [likelihood_map(segment(seed=seed), prior, REGION) for seed in range(40)]
    means = [one.floor + np.exp(one.peaks.log_weight).sum() / (160e3 * 40) for one in maps]
    assert np.mean(means) == pytest.approx(1, abs=0.12)


def test_a_thinned_map_keeps_its_highest_peaks_and_its_mean():
    def mean(one):
        return one.floor + np.exp(one.peaks.log_weight).sum() / (160e3 * 40)

    whole = likelihood_map(segment(seed=0), SnrPrior(4.0, SHAPE), REGION)
    thin = thinned(whole, 10, REGION)
    assert sorted(thin.peaks.log_weight) == sorted(whole.peaks.log_weight)[-10:]
    assert (np.diff(thin.peaks.velocity_ms) > 0).all() and mean(thin) == pytest.approx(mean(whole))


def test_a_bright_signal_leaves_one_peak_whose_weight_is_limited():
    one = likelihood_map(segment([(9e3, 10, 60)], seed=0), SnrPrior(4.0, SHAPE), REGION)
    (bright,) = np.flatnonzero(one.peaks.snr > 5.5)
    assert one.peaks.velocity_ms[bright] == pytest.approx(9e3, abs=30)
    # One time in ten some other signal lies anywhere in the region, and half of those are steady.
    assert one.peaks.log_weight[bright] == pytest.approx(math.log(160e3 * 40 * 2 / 0.1), abs=0.01)
    assert one.peaks.velocity_err_ms[bright] == pytest.approx(SHAPE.errors(segment(), 40 / 1.2)[0])
    assert one.resolution_ms == pytest.approx(1499 / SHAPE.sharpness, rel=1e-3)


def test_a_line_in_one_harmonic_counts_for_nothing():
    pulsed = segment([(9e3, 10, 25)], seed=0)
    noise = segment(seed=0)
    line = type(noise)(**vars(noise) | {"values": (pulsed.values[0], *noise.values[1:])})
    peaks = likelihood_map(line, SnrPrior(4.0, SHAPE), REGION).peaks
    assert peaks.snr.max() > 14 and peaks.log_weight[peaks.snr.argmax()] < -20


def test_the_density_of_other_signals_integrates_to_one():
    accels_ms2 = np.linspace(-20, 20, 401)
    density = np.exp(log_background(REGION, accels_ms2, np.full(401, 0.5)))
    assert 160e3 * integrate.trapezoid(density, accels_ms2) == pytest.approx(1)


def nights_with(velocity_of, count=8):
    """`velocity_of` takes the site's velocity."""
    sites_ms = np.linspace(-25e3, 25e3, 8)
    return [
        segment([(velocity_of(site_ms), 0, 12)] * (night < count), night, night, site_ms)
        for night, site_ms in enumerate(sites_ms)
    ]


@pytest.mark.parametrize("topocentric", [False, True])
def test_a_steady_signal_is_found_in_its_own_frame_and_subtracted(topocentric):
    segments = nights_with(lambda site_ms: 30e3 + topocentric * site_ms)
    (signal,) = find_steady_signals(segments, REGION, np.zeros(1))
    assert (signal.topocentric, signal.nights, signal.harmonic) == (topocentric, 8, 1)
    assert signal.frequency_hz(HZ) == pytest.approx(HZ * (1 - 30e3 / C_MS), abs=1e-4)
    assert find_peaks(without_steady_signals(segments[0], [signal]), SHAPE, REGION).snr.max() < 5.5


def test_a_signal_at_a_detection_or_on_few_nights_is_left_in():
    assert not find_steady_signals(nights_with(lambda _: 30e3), REGION, np.array([34e3]))
    assert find_steady_signals(nights_with(lambda _: 30e3), REGION, np.array([35e3]))
    assert not find_steady_signals(nights_with(lambda _: 30e3, 3), REGION, np.zeros(1))
    assert find_steady_signals(nights_with(lambda _: 30e3, 4), REGION, np.zeros(1))


@pytest.mark.parametrize(
    ("periods_ms", "accel_ms2", "reach_ms", "largest_ms2"),
    [
        ([2.0], np.nan, 250e3, 50),
        ([8.0], 3.0, 500e3, 100),
        ([80.0], 3.0, 700e3, 400),
        ([2.999, 3.002], -70.0, 299_742.5, 140),
    ],
)
def test_the_range_grows_with_the_period_and_holds_every_detection(
    periods_ms, accel_ms2, reach_ms, largest_ms2
):
    found = DopplerRange.around(np.array(periods_ms), np.array([accel_ms2]))
    assert found.reference_hz == pytest.approx(1e3 / np.mean(periods_ms))
    assert found.region == pytest.approx((-reach_ms, reach_ms, -largest_ms2, largest_ms2))
    assert found.passband().reach_ms == pytest.approx(reach_ms + 31e3)
    assert found.passband(spare=True).reach_ms == pytest.approx(reach_ms + 61e3)


def test_the_map_of_a_segment_covers_a_limited_number_of_bins():
    wide = DopplerRange(HZ, Region(-1e6, 1e6, -400, 400))
    assert wide.region_for(segment()) == pytest.approx((-749481, 749481, -187.37, 187.37), rel=1e-4)
    assert DopplerRange(HZ, REGION).region_for(segment()) == REGION


def test_a_segment_is_as_long_as_the_jerk_allows():
    assert steady_length_s(0.0, HZ) == 3600 and steady_length_s(300.0, HZ) == 650
    # 2 m/s^2 in an orbit of 4 km/s has a jerk of 1e-3 m/s^3, which must leave 0.03 turns rms.
    seconds = np.linspace(-0.5, 0.5, 2001) * steady_length_s(2.0, HZ)
    turns = HZ / C_MS * 1e-3 * seconds**3 / 6
    left = turns - np.polyval(np.polyfit(seconds, turns, 2), seconds)
    assert left.std() == pytest.approx(0.03, rel=0.01)
