"""The summary of the nights and bands that a report shows."""

import math

import numpy as np
import pytest

from orbsparse.folding.result import summarise
from tests.folding.at_rest import (
    FIRST_DAY,
    LENGTH_S,
    SINE,
    START_S,
    forecast_for,
    gaussian,
    leading,
    night,
)


def test_a_night_is_summarised_with_its_pulse_at_phase_zero():
    folding = summarise([night(9.0, day=3, lead_turns=0.3, shape=SINE)], [True], None)
    (shown,) = folding.nights
    assert (shown.source.name, shown.duration_s, shown.freq_mhz) == ("night_3.dat", LENGTH_S, 1400)
    assert shown.mjd == pytest.approx(FIRST_DAY + 3 + (START_S + LENGTH_S / 2) / 86400, abs=1e-9)
    assert shown.snr == pytest.approx(9)
    assert shown.profile == pytest.approx(9 * np.cos(2 * np.pi * np.arange(128) / 128))
    assert not folding.phased


@pytest.mark.parametrize(
    ("log_odds", "timed", "seen"), [(0.0, True, True), (3.0, False, True), (0.0, False, False)]
)
def test_a_night_that_is_not_seen_has_the_snr_at_the_expected_phase(log_odds, timed, seen):
    fit = night(4.0, lead_turns=0.1, shape=SINE, log_odds=log_odds)
    folding = summarise([fit], [timed], [forecast_for(fit, 0.1 + 1 / 3)])
    (shown,) = folding.nights
    assert (shown.seen, shown.timed, folding.phased) == (seen, timed, True)
    assert shown.snr == pytest.approx(4 if seen else -2)
    assert shown.profile.argmax() == round(128 / 3)


def test_a_night_that_the_solution_cannot_phase_is_centred_on_its_own_pulse():
    fit = night(lead_turns=0.25)
    (shown,) = summarise([fit], [False], [forecast_for(fit, 0.0, math.inf)]).nights
    assert shown.profile.argmax() == 0


@pytest.mark.parametrize(("number", "shown"), [(1, 3), (4, 12), (30, 63)])
def test_a_profile_is_smoothed_to_three_times_the_pulse_s_harmonic_and_has_unit_noise(
    number, shown
):
    fit = night(shape=np.eye(80)[number - 1])
    fit.parts.sums[:] = 0.5  # each harmonic of the sum of four parts is then one sigma
    profile = summarise([fit], [True], None).nights[0].profile
    assert np.count_nonzero(np.abs(np.fft.rfft(profile)) > 1e-6) == shown
    assert profile.std() == pytest.approx(1)


def test_the_band_with_the_most_timed_nights_comes_first():
    fits = [night(day=day, freq_mhz=(mhz,)) for day, mhz in enumerate([700.0] * 3 + [1400.0] * 2)]
    bands = summarise(fits, [True, False, False, True, True], None).bands
    assert [(band.freq_mhz, band.nights) for band in bands] == [(1400, 2), (700, 1)]


@pytest.mark.parametrize(("harmonics", "bins"), [(16, 64), (17, 128), (64, 256), (130, 512)])
def test_a_band_s_template_and_sum_run_from_0_to_1_in_enough_bins(harmonics, bins):
    shape = gaussian(0.2, count=harmonics)
    fits = [night(9, 0, 0.3, shape), night(20, 1, -0.1, shape)]
    (band,) = summarise(fits, [True, True], None).bands
    expected = np.exp(-4 * math.log(2) * (np.fft.fftfreq(bins) / 0.2) ** 2)
    assert band.template == pytest.approx(expected, abs=1e-5)
    assert band.profile == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("weight", "height"), [(0.11, 0.3), (0.09, 0.0), (0.0, 0.0)])
def test_a_harmonic_with_little_weight_is_left_out_of_the_sum(weight, height):
    fit = night(shape=np.array([1, 0, 0]), weights=np.array([1, 1, weight]))
    fit.parts.sums[..., 2] = 0.3 * weight * fit.parts.sums[..., 0]
    (band,) = summarise([fit], [True], None).bands
    third = leading(np.array([0, 0, height / 2]), np.arange(64) / 64).real.sum(axis=1)
    assert band.profile - band.template == pytest.approx(third, abs=1e-6)
