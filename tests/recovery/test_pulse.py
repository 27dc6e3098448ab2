"""The pulse shape, and measuring one signal with it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.recovery.pulse import NUMBERS, PulseShape, Signal, measure, profile, subtracted
from tests.recovery.simulated import AMPLITUDES, BIN_MS, DRIFT_MS2, SHAPE, SINE, segment


def turned(amplitudes, phase):
    return amplitudes * np.exp(2j * np.pi * NUMBERS * phase)


def gaussian_harmonics(half_power_turns):
    """Of a pulse of this full width at half maximum, with a total power of 1."""
    phase = np.fft.fftfreq(512)
    harmonics = np.fft.rfft(0.5 ** ((2 * phase / half_power_turns) ** 2))[1:9]
    return harmonics / np.linalg.norm(harmonics)


def test_the_typical_pulse_is_a_gaussian_that_fills_13_percent_of_a_turn():
    typical = PulseShape.typical()
    assert typical.harmonics == 5
    assert typical.amplitudes[:5] == pytest.approx(gaussian_harmonics(0.13)[:5], abs=0.01)


@pytest.mark.parametrize(("fifth", "harmonics"), [(0.48, 3), (0.53, 5)])
def test_high_harmonics_with_under_a_hundredth_of_the_power_are_dropped(fifth, harmonics):
    shape = PulseShape.of(np.array([4, 0.1, 3j, 0, fifth, 0.2, 0, 0]))
    assert shape.harmonics == harmonics
    assert shape.amplitudes[:3] == pytest.approx([0.8, 0.02, 0.6j], abs=0.005)
    assert np.linalg.norm(shape.amplitudes) == pytest.approx(1)


def test_the_sharpness_is_the_rms_harmonic():
    assert SHAPE.sharpness == pytest.approx(math.sqrt(0.64 + 4 * 0.2304 + 9 * 0.1296))


def test_a_fold_matches_at_its_snr_and_phase():
    assert SHAPE.match(9 * turned(AMPLITUDES, 0.3)) == pytest.approx((9, 0.3), abs=0.003)


def test_folds_are_aligned_to_the_brightest():
    shape = PulseShape.from_folds([90 * turned(AMPLITUDES, 0.3), 120 * turned(AMPLITUDES, 0.125)])
    assert shape.amplitudes == pytest.approx(turned(AMPLITUDES, 0.125), abs=0.005)


def test_folds_are_weighted_by_their_snr():
    with_second = 100 * np.array([1, 0.9, 0, 0, 0, 0, 0, 0], complex)
    shape = PulseShape.from_folds([200 * SINE.amplitudes, with_second])
    ratio = shape.amplitudes[1] / shape.amplitudes[0]
    assert ratio == pytest.approx(100 * 90 / (200 * 200 + 100 * 100), rel=0.01)


def test_two_folds_are_damped_as_one_with_their_joint_snr():
    pair = PulseShape.from_folds([4 * AMPLITUDES, 3 * turned(AMPLITUDES, 0.25)])
    assert pair.amplitudes == pytest.approx(PulseShape.from_folds([5 * AMPLITUDES]).amplitudes)


def test_a_gaussian_pulse_is_damped_by_the_wiener_filter():
    true_power = 50 * np.abs(gaussian_harmonics(0.15)) ** 2
    fold = np.sqrt(true_power + 2).astype(complex)  # noise adds a power of 2 to each harmonic
    expected = (fold * true_power / (true_power + 2))[:4]
    shape = PulseShape.from_folds([fold])
    assert shape.amplitudes[:4] == pytest.approx(expected / np.linalg.norm(expected), abs=0.01)


@pytest.mark.parametrize(("power", "kept"), [(5.5, 0.0), (10.0, 4 / 6)])
def test_a_harmonic_beyond_the_gaussian_counts_by_its_excess_over_three_noise_powers(power, kept):
    fold = np.array([15, 4, 0, 0, 0, 0, math.sqrt(power), 0], complex)
    amplitudes = PulseShape.from_folds([fold]).amplitudes
    assert 15 * amplitudes[6] / amplitudes[0] == pytest.approx(kept * math.sqrt(power), abs=0.04)


def test_a_fold_no_brighter_than_noise_still_gives_a_shape():
    assert PulseShape.from_folds([2 * SINE.amplitudes]).amplitudes == pytest.approx(SINE.amplitudes)


def test_one_error_off_the_signal_costs_one_in_chi_square():
    one = segment([(0, 0, 15)])
    velocity_err_ms, accel_err_ms2 = SHAPE.errors(one, 15.0)
    for offset in ((velocity_err_ms, 0.0), (0.0, accel_err_ms2)):
        snr, _ = SHAPE.match(one.subintegrations(*offset, 1)[:, 0])
        assert 15**2 - snr**2 == pytest.approx(1, abs=0.06)


def test_the_errors_are_the_scatter_of_repeated_measurements():
    signals = [measure(segment([(500, 2, 15)], seed), SHAPE, 500, 2) for seed in range(150)]
    velocity_ms, accel_ms2, snr = np.array([signal[:3] for signal in signals]).T
    errors = SHAPE.errors(segment(), 15.0)
    assert (velocity_ms.std(), accel_ms2.std()) == pytest.approx(errors, rel=0.15)
    assert (snr.mean(), snr.std()) == pytest.approx((15.1, 1), abs=0.2)


@pytest.mark.parametrize("snr", [4, 60])
@pytest.mark.parametrize(("bins", "drifts"), [(0.15, 0), (0, -1.2), (-0.12, 0.9)])
def test_a_measurement_climbs_to_the_peak(snr, bins, drifts):
    one = segment([(7100, -9.0, snr)])
    signal = measure(one, SHAPE, 7100 + bins * BIN_MS, -9.0 + drifts * DRIFT_MS2)
    assert signal.velocity_ms == pytest.approx(7100, abs=BIN_MS / 300)
    assert signal.accel_ms2 == pytest.approx(-9.0, abs=DRIFT_MS2 / 300)
    assert signal.snr == pytest.approx(snr, rel=1e-3)
    assert np.abs(signal.fold) == pytest.approx(snr * np.abs(AMPLITUDES), abs=0.02)


def test_a_segment_of_a_few_steps_can_be_measured():
    whole = segment([(300, 0, 20)])
    values = tuple(band[::16] * 4 for band in whole.values)
    signal = measure(replace(whole, values=values, live=np.ones(8)), SHAPE, 200, 0)
    assert signal.velocity_ms == pytest.approx(300, abs=1)


def test_an_empty_segment_is_measured_where_it_was_asked():
    assert measure(segment(), SHAPE, 300, 2.0)[:3] == (300, 2.0, 0)


@pytest.mark.parametrize(("snr", "degree"), [(11.9, 0), (12.1, 3), (39.9, 3), (40.1, 8)])
def test_a_brighter_signal_is_subtracted_with_a_freer_amplitude(snr, degree):
    def left_of(order):
        gain = np.polynomial.Legendre.basis(order)(np.linspace(-1, 1, 128, endpoint=False))
        one = replace(segment(), values=(gain.astype(complex),))
        return np.abs(subtracted(one, Signal(0.0, 0.0, snr, AMPLITUDES)).values[0]).max()

    assert left_of(degree) < 1e-4
    assert left_of(degree + 1) > 0.5


def test_a_profile_has_its_peak_in_the_middle_and_is_in_units_of_the_noise():
    pulse = np.array([0.8, 0.6, 0, 0, 0, 0, 0, 0])
    shape = PulseShape(turned(pulse, 0.1875))
    angle = 2 * np.pi * (np.arange(12) - 6) / 12
    expected = (8 * np.cos(angle) + 6 * np.cos(2 * angle)) / math.sqrt(2)
    assert profile(10 * turned(pulse, 0.625), shape, 12) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("snr", [0, 10])
def test_the_profile_of_one_harmonic_is_as_high_as_its_snr(snr):
    assert profile(snr * SINE.amplitudes, SINE, 4) == pytest.approx([-snr, 0, snr, 0], abs=1e-9)
