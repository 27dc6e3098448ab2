"""One of prepfold's folds as an observation: its harmonics, its phase and its clock."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.folding.frames import NoAbsolutePhase, SeriesFrame
from orbsparse.folding.from_fold import NO_INF, known_bands, observation_from_fold
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.presto.pfd import parse_pfd
from orbsparse.readers.presto.polycos import polyco_turns
from orbsparse.readers.spin import MeasuredSpin
from tests.folding.at_rest import leading
from tests.folding.truth import CAMPAIGN

RAW = CAMPAIGN / "folds/obs_60000_ACCEL_Cand_1.pfd"  # 16 channels from 1340 MHz, at a DM of 21.5
TIMING = CAMPAIGN / "timing/obs_60000_PSR_1537-49.pfd"
BARYCENTRED = CAMPAIGN / "barycentred-series/obs_60000_ACCEL_Cand_1.pfd"
TOPOCENTRIC = CAMPAIGN / "topocentric-series/obs_60000_topo_ACCEL_Cand_1.pfd"
SAMPLES = 1000.0  # in each part of a made-up fold


def observed(path, dm=21.5, bands=None, fold=None, **changes):
    """The fold at this path, with changes to its header or its data."""
    pfd = parse_pfd(path)
    pfd = replace(pfd, fold=replace(pfd.fold, **fold or {}), **changes)
    return observation_from_fold(pfd, path, dm, find_solar_system("DE421"), bands)


def made_up(variances, harmonics=(1.0,), bins=16, sample_s=1e-6, **changes):
    """A fold of raw data at 100 Hz, of a signal with these harmonics in each sample.

    `variances` are by part and subband. Each bin holds the signal averaged over its own width.
    """
    variances = np.array(variances, float)
    parts, subbands = variances.shape
    phases = (np.arange(bins * 20) + 0.5) / (bins * 20)
    signal = 2 * leading(np.array(harmonics), phases).real.sum(axis=-1)
    profile = signal.reshape(bins, 20).mean(axis=1) * SAMPLES / bins
    header = {
        "profiles": np.tile(profile, (parts, subbands, 1)),
        "sample_variances": variances,
        "samples": np.full(parts, SAMPLES),
        "sample_s": sample_s,
        "folded": MeasuredSpin(100.0, 0.0, 0.0),
    }
    return observed(RAW, **header | changes)


def copied(path, folder, *companions):
    for name in companions:
        shutil.copy(path.with_name(name), folder)
    return Path(shutil.copy(path, folder))


def test_the_harmonics_are_those_of_the_signal_in_units_of_its_noise():
    harmonics = np.array([0.5j, 0, 0.2 - 0.1j, 0, 0, 0.3])
    observation = made_up([[4.0], [4.0]], harmonics)
    parts = observation.parts.select(0, 0)
    assert parts.sums / parts.weights == pytest.approx([*harmonics / 2, 0], abs=2e-4)
    assert parts.weights[0] == pytest.approx(SAMPLES, rel=0.02)
    assert (observation.bins, observation.from_raw_data) == (16, True)


def test_the_smoothing_by_a_long_sample_is_taken_out():
    parts = made_up([[1.0], [1.0]], [0, 2 / math.pi], sample_s=2.5e-3).parts.select(0, 0, 1)
    assert parts.sums / parts.weights == pytest.approx(1, rel=1e-3)
    assert parts.weights == pytest.approx(SAMPLES, rel=0.02)  # the noise is smoothed as much


@pytest.mark.parametrize(("bins", "harmonics"), [(3, 1), (8, 3), (9, 4), (512, 128)])
def test_the_harmonics_end_below_the_nyquist_frequency_of_the_bins(bins, harmonics):
    assert made_up([[1.0], [1.0]], bins=bins).parts.sums.shape == (2, 1, harmonics)


@pytest.mark.parametrize(
    ("variance", "weight"),
    [(12.0, 1 / 3), (3.4, 1 / 0.85), (3.0, 0.75), (0.005, 0.00125), (0.003, 0), (0.0, 0)],
    ids=["noisy", "quiet", "partly padded", "nearly all padding", "padding", "blank"],
)
def test_a_part_counts_by_its_noise_or_by_its_share_of_real_data(variance, weight):
    weights = made_up([[4.0], [variance], [4.0], [4.0]]).parts.weights[:, 0, 0]
    assert weights[1] / weights[0] == pytest.approx(weight)


def test_padding_is_recognised_where_it_fills_most_of_the_fold():
    weights = made_up([[4.0]] * 2 + [[1e-5]] * 6).parts.weights[:, 0, 0]
    assert weights == pytest.approx([SAMPLES] * 2 + [0] * 6, rel=0.02)


def test_a_part_with_no_samples_has_no_weight():
    parts = made_up([[1.0]] * 3, samples=np.array([SAMPLES, 1, 0])).parts
    assert parts.weights[:, 0, 0] == pytest.approx([SAMPLES, 1, 0], rel=0.02)


def test_a_blank_subband_is_dropped_and_the_others_are_timed_at_their_own_channels():
    observation = made_up([[1.0, 0.0, 9.0, 1.0]] * 2)
    channel_mhz = (1340 + 8.0 * np.arange(16)).reshape(4, 4)[[0, 2, 3]]
    assert observation.subbands.freq_mhz == pytest.approx(np.mean(channel_mhz**-2, axis=1) ** -0.5)
    delays_s = 21.5 / 2.41e-4 * (channel_mhz**-2 - channel_mhz[:, -1:] ** -2)
    assert observation.subbands.shift_s == pytest.approx(delays_s.mean(axis=1), abs=1e-6)
    assert observation.clock.freq_mhz == observation.subbands.freq_mhz[-1]


def test_many_subbands_are_merged_into_eight_about_their_mean_dispersion():
    channel_mhz = 1340 + 8.0 * np.arange(16)
    delays_s = 30 / 2.41e-4 / channel_mhz**2
    phases = (np.arange(16) + 0.5) / 16
    profiles = np.cos(2 * np.pi * (phases - 100 * delays_s[:, None])) * np.sinc(1 / 16)
    observation = made_up(np.ones((2, 16)), dm=30, profiles=np.stack([profiles] * 2) * SAMPLES / 8)
    merged_delays_s = 30 / 2.41e-4 / observation.subbands.freq_mhz**2
    assert merged_delays_s == pytest.approx(delays_s.reshape(8, 2).mean(axis=1))
    parts = observation.parts.select(0, slice(None), 0)
    expected = np.exp(-2j * np.pi * 100 * merged_delays_s)
    assert parts.sums / parts.weights == pytest.approx(expected, abs=1e-4)


def test_the_folding_phase_is_the_mean_of_the_header_s_polynomial_over_each_part():
    observation = made_up([[1.0], [1.0]], sample_s=1e-3, folded=MeasuredSpin(100.0, 0.6, 0.24))
    integral = np.polynomial.Polynomial([0, 100, 0.3, 0.04]).integ()
    assert observation.fold_turns == pytest.approx(np.diff(integral([0, 1, 2])), rel=1e-12)
    assert math.isnan(observation.absolute_turns)


def test_a_fold_with_polycos_follows_them_from_zero_at_its_first_sample():
    observation = observed(TIMING)
    seconds = np.append(0, observation.times_s)
    turns = polyco_turns(TIMING.with_suffix(".pfd.polycos"), parse_pfd(TIMING).epoch_mjd, seconds)
    assert observation.fold_turns == pytest.approx(turns[1:] - turns[0], abs=1e-3)
    assert observation.absolute_turns == pytest.approx(turns[0] % 1)


def test_a_fold_with_polycos_needs_its_own(tmp_path):
    path = copied(TIMING, tmp_path)
    with pytest.raises(NoAbsolutePhase, match="polycos is not beside it"):
        observed(path)
    path.with_suffix(".pfd.polycos").write_text("\n")
    with pytest.raises(NoAbsolutePhase, match="its polycos cannot be used"):
        observed(path)
    with pytest.raises(NoAbsolutePhase, match="is not what it was folded with"):
        observed(TIMING, folded=MeasuredSpin(126.0, 0.0, 0.0))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"fold": {"has_orbit": True}}, "prepfold removed an orbit"),
        ({"samples": np.ones(1)}, "only one part"),
        ({"samples": np.array([5.0, -1.0])}, "empty or corrupt"),
        ({"folded": MeasuredSpin(100.0, math.inf, 0.0)}, "empty or corrupt"),
        ({"harmonics": [1e11]}, "empty or corrupt"),
        ({"best_dm": -1.0}, "the DM at which"),
        ({"trial_dms": np.array([1e6, 2e6])}, "the DM at which"),
        ({"bins": 2}, "too few bins"),
        ({"barycentric": True}, "header is corrupt"),
        ({"channels": 15}, "header is corrupt"),
        ({"velocity": -1.5e-3}, "header is corrupt"),
    ],
)
def test_a_fold_that_cannot_be_timed_says_why(changes, cause):
    with pytest.raises(InputError, match=f"Cand_1.pfd: .*{cause}"):
        made_up(np.ones((2, 2)), **changes)


def test_one_absurd_part_is_enough_to_refuse_a_fold():
    with pytest.raises(InputError, match="empty or corrupt"):
        made_up([[1.0], [1.0]], profiles=np.array([[[1e20, 0, 0]], [[1.0, 0, 0]]]))
    with pytest.raises(InputError, match="empty or corrupt"):
        made_up([[1.0], [1.0]], sample_s=1e-3, folded=MeasuredSpin(100.0, 1e308, 0.0))


def test_two_channels_are_raw_data_and_none_is_a_series():
    assert made_up(np.ones((2, 2)), channels=2).from_raw_data
    assert not observed(TOPOCENTRIC, channels=0).from_raw_data


def test_raw_data_need_their_radio_frequency():
    setting = replace(parse_pfd(RAW).fold.setting, low_mhz=0.0)
    with pytest.raises(NoAbsolutePhase, match="gives no radio frequency"):
        observed(RAW, fold={"setting": setting})


def test_raw_data_start_at_the_telescope_s_epoch():
    observation = observed(RAW)
    start_mjd = read_inf(TOPOCENTRIC.with_name("obs_60000_topo.inf")).start_mjd
    assert observation.extent.start_mjd == pytest.approx(start_mjd, abs=1e-10)
    assert (observation.extent.high_mhz, observation.caveats) == (1460, ())


def test_a_fold_of_a_series_takes_its_band_from_the_inf_beside_it():
    observation = observed(TOPOCENTRIC)
    assert observation.clock.freq_mhz == pytest.approx(1398.5, abs=0.1)
    assert observation.clock.knots_s[0] == 0
    assert (observation.caveats, observation.from_raw_data) == ((), False)


@pytest.mark.parametrize(
    "changes",
    [{"best_dm": 21.503}, {"sample_s": 255e-6}, {"low_mhz": 1341.0}],
    ids=["DM", "sampling", "band"],
)
def test_the_inf_of_another_series_does_not_time_a_topocentric_fold(changes):
    with pytest.raises(NoAbsolutePhase, match="only its own"):
        observed(TOPOCENTRIC, **changes)


def test_an_inf_in_the_other_frame_is_of_another_series():
    with pytest.raises(NoAbsolutePhase, match="only its own"):
        observed(BARYCENTRED, barycentric=False)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (" Orbit removed? = 1\n Number of bins", "an orbit was removed"),
        (" Unknown", "its .inf cannot be used"),
    ],
)
def test_a_fold_whose_inf_is_of_no_use_is_refused_and_lends_no_band(tmp_path, line, cause):
    path = copied(BARYCENTRED, tmp_path, "obs_60000.inf")
    inf = tmp_path / "obs_60000.inf"
    inf.write_text(inf.read_text().replace(" Number of bins", line))
    with pytest.raises(NoAbsolutePhase, match=cause):
        observed(path)
    assert known_bands({path: parse_pfd(path)}) == {}


def test_a_barycentred_fold_with_no_inf_is_timed_at_its_lowest_channel(tmp_path):
    alone = observed(copied(BARYCENTRED, tmp_path))
    own = observed(BARYCENTRED)
    assert (alone.clock.freq_mhz, alone.caveats) == (pytest.approx(1340), (NO_INF,))
    assert alone.extent.high_mhz == pytest.approx(1340 * math.sqrt(2))
    sweep_s = 21.5 / 2.41e-4 * (1340.0**-2 - own.clock.freq_mhz**-2)
    assert alone.clock.site_s(0.0) - own.clock.site_s(0.0) == pytest.approx(sweep_s, abs=5e-5)


def test_a_barycentred_fold_with_no_inf_borrows_the_band_of_the_first_like_it(tmp_path):
    alone = copied(BARYCENTRED, tmp_path)
    paths = [alone, *sorted(BARYCENTRED.parent.glob("*.pfd"))[1:]]
    bands = known_bands({path: parse_pfd(path) for path in paths})
    assert [inf.start_day for inf in bands.values()] == [60001]
    borrowed = observed(alone, bands=bands)
    own = observed(BARYCENTRED)
    assert (borrowed.clock.freq_mhz, borrowed.caveats) == (own.clock.freq_mhz, ())
    assert borrowed.clock.site_s(300.0) == pytest.approx(own.clock.site_s(300.0), abs=1e-6)


def test_the_rounding_of_barycentring_is_taken_out_where_the_series_start_is_known(
    tmp_path, monkeypatch
):
    """Samples that were taken late show the pulse early."""
    monkeypatch.setattr(SeriesFrame, "rounding_s", lambda frame, edges_s: edges_s[1:] * 1e-6)
    alone = copied(BARYCENTRED, tmp_path)
    plain = observed(alone, starts_late=True).parts.sums[:3, 0, 0]
    pfd = parse_pfd(BARYCENTRED)
    late_turns = np.cumsum(pfd.samples[:3]) * pfd.sample_s * 1e-6 * pfd.folded.f0
    for observation in (observed(alone), observed(BARYCENTRED, starts_late=True)):
        turned = np.angle(observation.parts.sums[:3, 0, 0] / plain) / (2 * np.pi)
        assert turned == pytest.approx(-late_turns)


@pytest.mark.parametrize(("excess_us", "kept_us"), [(0.7, 0), (-0.7, 0), (1.9, 1.9), (100, 100)])
def test_a_late_start_is_a_whole_number_of_samples_if_the_epoch_allows(excess_us, kept_us):
    # A .pfd holds its epoch in steps of 0.63 us.
    inf = read_inf(TOPOCENTRIC.with_name("obs_60000_topo.inf"))
    offset_s = 1000 * inf.sample_s
    epoch_mjd = inf.start_day + (inf.start_fraction + (offset_s + 1e-6 * excess_us) / 86400)
    late = observed(TOPOCENTRIC, epoch_mjd=epoch_mjd).clock
    later_s = late.site_s(0.0) - observed(TOPOCENTRIC).clock.site_s(0.0)
    assert 1e6 * (later_s - offset_s) == pytest.approx(kept_us, abs=0.35 if kept_us else 1e-3)
