"""Cutting a time series down to narrow bands at the harmonics of one pulsar."""

import math

import numpy as np
import pytest

from benchmarks.simulated_series import write_series
from orbsparse.astro.sites import GEOCENTRE
from orbsparse.readers.presto.series import open_series
from orbsparse.recovery import bands as bands_module
from orbsparse.recovery.bands import Passband, cut_bands
from orbsparse.recovery.pulse import PulseShape, measure
from orbsparse.recovery.segments import ReducedSeries
from tests.recovery.simulated import C_MS


@pytest.fixture
def cut(tmp_path):
    """Cuts these samples as a series on disk."""

    def cut_samples(samples, spin_hz=110.0, reach_ms=300e3, sample_s=1e-3, spans=()):
        path = write_series(tmp_path / "a.dat", samples, sample_s, barycentric=True, spans=spans)
        return cut_bands(open_series(path), Passband(spin_hz, reach_ms))

    return cut_samples


@pytest.fixture
def short_blocks(monkeypatch):
    monkeypatch.setattr(bands_module, "_BLOCK", 8192)


def noise(count):
    return np.random.default_rng(0).standard_normal(count)


def power_of(values):
    return np.mean(np.abs(values) ** 2)


def test_a_passband_covers_one_that_lies_within_it():
    wide = Passband(100.0, 300e3)
    assert wide.covers(Passband(100.01, 270e3))  # 29.98 km/s away
    assert not wide.covers(Passband(99.99, 271e3))


def test_bands_of_white_noise_have_unit_variance_whatever_its_level(cut):
    bands = cut(900 + 37 * noise(2**15))
    assert power_of(np.concatenate(bands.values)) == pytest.approx(1, abs=0.08)


def test_each_harmonic_has_its_own_number_of_samples_in_a_step(cut):
    bands = cut(noise(2**13))
    assert [len(band) / len(bands.live) for band in bands.values] == [1, 2, 3, 4, 5, 6, 7, 8]
    assert bands.centres_hz == pytest.approx(110.0 * np.arange(1, 9), abs=0.5 / 8.192)


@pytest.mark.parametrize(
    ("sample_s", "spin_hz", "reach_ms", "step_s"),
    [
        pytest.param(1e-3, 100.0, C_MS / 16, 1 / 12.5, id="the Doppler range"),
        pytest.param(1e-3, 100.0, 300e3, 8.0 / 64, id="64 bins"),
        pytest.param(0.1, 1.0, 300e3, 8.0, id="8 seconds"),
    ],
)
def test_the_finest_need_sets_the_step(cut, sample_s, spin_hz, reach_ms, step_s):
    bands = cut(noise(8000), spin_hz, reach_ms, sample_s)
    assert bands.step_s == pytest.approx(step_s)
    assert len(bands.live) * bands.step_s == pytest.approx(8000 * sample_s)


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize(("spin_hz", "blocks"), [(110.0, 4), (33.0, 2), (9.0, 1)])
def test_a_long_series_is_cut_in_equal_blocks_that_are_longer_for_a_slow_pulsar(
    cut, spin_hz, blocks
):
    bands = cut(noise(30000), spin_hz)
    assert bands.step_s == pytest.approx(30.0 / blocks / 64)


@pytest.mark.usefixtures("short_blocks")
@pytest.mark.parametrize("harmonic", [1, 3, 6], ids=["fundamental", "third", "aliased sixth"])
def test_a_tone_keeps_its_phase_and_snr_across_blocks_from_the_first_real_sample(cut, harmonic):
    tone_hz = harmonic * 110.0 - 0.53
    seconds = (np.arange(25000) - 1000) * 1e-3
    samples = noise(25000) + 0.3 * np.cos(2 * np.pi * tone_hz * seconds + 0.7)
    bands = cut(samples, spans=((1000, 25000),))

    band = bands.values[harmonic - 1]
    band_seconds = np.arange(len(band)) * bands.step_s / harmonic
    beat_hz = tone_hz - bands.centres_hz[harmonic - 1]
    amplitude = np.sum(band * np.exp(-2j * np.pi * beat_hz * band_seconds)) / math.sqrt(len(band))
    assert np.angle(amplitude) == pytest.approx(0.7, abs=0.1)
    assert abs(amplitude) == pytest.approx(0.3 * math.sqrt(24000) / 2, rel=0.12)


@pytest.mark.usefixtures("short_blocks")
def test_a_gap_is_not_live_and_does_not_raise_the_noise_of_the_rest(cut):
    bands = cut(noise(24000), spans=((0, 4000), (18000, 24000)))
    assert bands.live == pytest.approx(np.repeat([1, 0, 1], [32, 112, 48]), abs=0.13)
    eighth = bands.values[7]
    assert power_of(eighth[: 8 * 32]) == pytest.approx(1, abs=0.25)
    assert not eighth[8 * 64 : 8 * 128].any()


@pytest.mark.usefixtures("short_blocks")
def test_the_bands_run_from_the_first_real_sample_to_the_last(cut):
    bands = cut(noise(20000), spans=((2000, 12000), (16000, 18000)))
    assert len(bands.live) * bands.step_s == pytest.approx(16.0)
    assert bands.live.mean() == pytest.approx(0.75, abs=0.01)


def test_the_pulses_of_a_slow_pulsar_are_not_cleaned_away_as_red_noise(cut):
    seconds = np.arange(40000) * 1e-3
    bands = cut(noise(40000) + 0.3 * np.cos(2 * np.pi * 0.1 * seconds), spin_hz=0.1)
    assert abs(bands.values[0].sum()) / math.sqrt(len(bands.live)) == pytest.approx(30, rel=0.15)


def test_the_padding_of_the_last_block_is_left_off(cut):
    bands = cut(noise(8300))  # the next quick transform has 8640 samples
    assert len(bands.live) * bands.step_s == pytest.approx(8.3, abs=bands.step_s / 2)
    assert len(bands.values[2]) == 3 * len(bands.live)


@pytest.mark.parametrize(("spin_hz", "is_kept"), [(117.0, True), (118.5, False)])
def test_a_harmonic_that_aliases_to_below_half_the_spin_frequency_is_empty(cut, spin_hz, is_kept):
    assert cut(noise(8000), spin_hz).values[7].any() == is_kept


@pytest.mark.parametrize(("spin_bins", "reach"), [(100, 64), (1000, 200), (20000, 2048)])
@pytest.mark.parametrize(("quiet_share", "level"), [(0.55, 3.0), (0.45, 30.0)])
def test_the_noise_is_the_median_of_the_bins_about_a_harmonic(spin_bins, reach, quiet_share, level):
    spectrum = np.full(30001, 30.0, np.complex64)
    quiet = round(quiet_share * reach)
    spectrum[9000 - quiet : 9000 + quiet] = 3.0
    band = bands_module._whitened(spectrum, 9000, 8, spin_bins)
    # The median of an exponential distribution is ln 2 times its mean.
    assert np.abs(band) ** 2 == pytest.approx(math.log(2) * (3.0 / level) ** 2, rel=1e-5)


def test_bins_beyond_the_nyquist_frequency_are_those_of_the_full_transform():
    samples = noise(16)
    numbers = np.arange(-5, 22)
    bins = bands_module._bins(np.fft.rfft(samples), numbers)
    assert bins == pytest.approx(np.fft.fft(samples)[numbers % 16])


def test_a_tone_in_a_long_series_is_measured_at_its_velocity_acceleration_and_snr(tmp_path):
    count = 2**21 + 2**18
    seconds = (np.arange(count) - count / 2) * 1e-3
    turns = 3 * 110 * (seconds - (-52e3 * seconds + 1.5 * seconds**2 / 2) / C_MS)
    samples = noise(count) + 100 * math.sqrt(2 / count) * np.cos(2 * np.pi * turns)
    series = open_series(write_series(tmp_path / "a.dat", samples, 1e-3, barycentric=True))
    reduced = ReducedSeries(series, cut_bands(series, Passband(110.0, 300e3)), GEOCENTRE, None)
    (whole,) = reduced.segments(0, 110.0, 3000.0)

    signal = measure(whole, PulseShape(np.eye(8)[2].astype(complex)), -52e3 + 30, 1.52)
    assert signal.snr == pytest.approx(100, rel=0.04)
    assert signal.velocity_ms == pytest.approx(-52e3, abs=20)
    assert signal.accel_ms2 == pytest.approx(1.5, abs=0.06)
