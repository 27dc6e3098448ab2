"""Folding a time series, against sums over its samples with the true phase."""

import numpy as np
import pytest

from benchmarks.simulated_series import true_turns, write_observation
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.folding import from_series
from orbsparse.folding.cleaning import Chunk, clean_samples
from orbsparse.folding.frames import SeriesFrame
from orbsparse.folding.from_series import NOT_NUMBERS, fold_series
from orbsparse.folding.predicted_phase import PredictedPhase
from orbsparse.folding.profiles import rotations
from orbsparse.readers.presto.series import open_series
from tests.folding.nights import EXACT

pytestmark = pytest.mark.usefixtures("interpreted")

MJD = 60180.25
SAMPLE_S = 1e-3


def written(folder, samples, sample_s=SAMPLE_S, **header):
    return open_series(write_observation(folder / "a.dat", samples, EXACT, MJD, sample_s, **header))


def noise(count):
    return np.random.default_rng(0).normal(size=count)


def folded(series, *ephemerides, **keywords):
    return fold_series(series, ephemerides or [EXACT], find_solar_system("DE421"), **keywords)


def at_hz(f0):
    return EXACT.with_values({"F0": f0})


def test_each_rival_s_harmonics_are_the_sums_of_the_samples_at_its_phase(tmp_path):
    series = written(tmp_path, noise(1200), spans=((150, 1100),))
    rivals = [at_hz(9.3), at_hz(7.1)]
    seconds = (np.arange(150, 1100) + 0.5) * SAMPLE_S
    samples = clean_samples(series, 1 / 9.3)[150:1100]
    for rival, observation in zip(rivals, folded(series, *rivals), strict=True):
        ends = true_turns(rival, 60180, 0.25 + seconds[[0, -1]] / 86400)
        turns = np.linspace(*(ends - np.floor(ends[0])).astype(float), len(seconds))
        parts = observation.parts.summed(axis=1)
        by_part = np.split(samples[:, None] * rotations(turns, 3), [238, 475, 712])
        expected = np.array([part.mean(axis=0) for part in by_part])
        assert (parts.sums / parts.weights)[:, :3] == pytest.approx(expected, abs=2e-3)
        assert observation.times_s == pytest.approx([0.269, 0.5065, 0.7435, 0.981])
        assert np.diff(observation.fold_turns) == pytest.approx(0.237 * rival["F0"], rel=3e-3)
        assert (observation.series, observation.caveats) == (series, ())


def test_a_pulse_keeps_its_phase_through_the_binning(tmp_path):
    ephemeris = at_hz(61.7)
    ends = true_turns(ephemeris, 60180, 0.25 + np.array([0.5, 499.5]) * SAMPLE_S / 86400)
    turns = np.linspace(*(ends - np.floor(ends[0])).astype(float), 500)
    (observation,) = folded(written(tmp_path, np.cos(2 * np.pi * (turns + 0.2))), ephemeris)
    lead_turns = np.angle(observation.parts.sums[..., 0].sum()) / (2 * np.pi)
    assert lead_turns == pytest.approx(0.2, abs=1e-3)  # half a bin is 0.004


def test_the_weights_count_the_live_samples_over_their_variance(tmp_path, monkeypatch):
    """The second part lies in two chunks, and the third is blank."""
    samples = np.concatenate([np.full(100, 2.0), np.tile([0.0, 0.5], 50), np.zeros(100)])
    chunks = [Chunk(0, samples[:130], 3), Chunk(130, samples[130:], 0)]
    monkeypatch.setattr(from_series, "clean_chunks", lambda series, period_s: chunks)
    reached = []
    (observation,) = folded(written(tmp_path, samples), at_hz(22.0), reached=reached.append)
    weights = observation.parts.weights[:, 0]
    assert weights[:, 0] == pytest.approx([100 / 4, 50 / 0.25, 0], rel=1e-3)
    assert weights[0, -1] / weights[0, 0] == pytest.approx(np.sinc(45 / 512) ** 2, rel=1e-3)
    assert reached == [0, 130]
    assert observation.caveats == (NOT_NUMBERS,)


@pytest.mark.parametrize(("f0", "harmonics"), [(450.0, 8), (60.0, 16), (5.0, 128)])
def test_there_is_a_harmonic_for_each_sample_in_a_turn_within_limits(tmp_path, f0, harmonics):
    (observation,) = folded(written(tmp_path, noise(round(4400 / f0))), at_hz(f0))
    assert observation.parts.sums.shape == (2, 1, harmonics)


@pytest.mark.parametrize("f0", [510.0, 38.0])
def test_a_period_under_two_samples_or_over_a_quarter_of_the_data_is_refused(tmp_path, f0):
    series = written(tmp_path, noise(300), spans=((100, 200),))
    with pytest.raises(InputError, match=r"0\.1 s of samples 1 ms long cannot show a period"):
        folded(series, at_hz(f0))


@pytest.mark.parametrize(
    ("length_s", "period_s", "drift_errors", "count"),
    [
        (600, 0.005, [], 128),
        (6000, 0.005, [], 200),
        (600, 0.005, [3.0, 5.0, 0.1], 320),
        (600, 0.005, [90.0], 1024),
        (600, 5.0, [], 60),
    ],
)
def test_a_long_series_or_a_vague_orbit_gets_more_parts(length_s, period_s, drift_errors, count):
    errors = [None, *(np.array([linear, 0.0]) for linear in drift_errors)]
    predictions = [PredictedPhase(None, 0.0, each, np.zeros(0)) for each in errors]
    assert from_series._part_count(length_s, period_s, predictions) == count


def test_the_fold_follows_an_acceleration_and_a_jerk_within_each_part():
    cubic = np.polynomial.Polynomial([0.3123, 17.31, 0.0113, 1.3e-4])
    prediction = PredictedPhase(lambda times_s, order=0: cubic.deriv(order)(times_s), 0, None, None)
    cubics = from_series._cubics(prediction, 2.5 + 5 * np.arange(12), 0.25, 64)
    samples = noise(240)
    profiles = np.zeros((12, 64))
    from_series._add_samples(samples, 0, 20 * np.arange(13), cubics, profiles, np.zeros((12, 2)))
    bins = (cubic((np.arange(240) + 0.5) * 0.25) % 1 * 64).astype(int)
    expected = np.bincount(bins + np.repeat(64 * np.arange(12), 20), samples, 12 * 64)
    assert profiles.ravel() == pytest.approx(expected)


def test_the_rounding_of_a_barycentred_series_is_taken_out_of_each_part(tmp_path, monkeypatch):
    """Samples that were taken late show the pulse early."""
    series = written(tmp_path, noise(200))
    (plain,) = folded(series, at_hz(25.0))
    monkeypatch.setattr(SeriesFrame, "rounding_s", lambda frame, edges_s: edges_s[1:] / 100)
    (rounded,) = folded(series, at_hz(25.0))
    turned = np.angle(rounded.parts.sums / plain.parts.sums)[:, 0, 0] / (2 * np.pi)
    assert turned == pytest.approx([-0.025, -0.05], rel=1e-3)
