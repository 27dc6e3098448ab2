"""Undoing what PRESTO does to times and frequencies, against its own headers and plain sums."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.folding.barycentring import Barycentring, presto_place, undo_barycentring
from orbsparse.folding.channel_dm import channel_dm
from orbsparse.folding.dedispersion import dedispersed_subbands
from orbsparse.folding.frames import check_header, series_frame
from orbsparse.folding.from_fold import GUESSED_DM, observation_from_fold
from orbsparse.folding.predicted_phase import averaging_times_s
from orbsparse.readers.presto.inf import read_inf
from orbsparse.readers.presto.pfd import parse_pfd
from orbsparse.readers.presto.polycos import polyco_dm, polyco_frequencies, polyco_turns
from tests.folding.truth import CAMPAIGN

PARKES = timing_site("parkes")
RAW_PATH = CAMPAIGN / "folds/obs_60000_ACCEL_Cand_1.pfd"  # made with -dm 21.5
RAW = parse_pfd(RAW_PATH)
TIMING = parse_pfd(CAMPAIGN / "timing/obs_60000_PSR_1537-49.pfd")
POLYCOS = CAMPAIGN / "timing/obs_60000_PSR_1537-49.pfd.polycos"  # for a DM of 21.500077
ONE_SET = """\
1537-49  23-Feb-23  80000.00  60000.5  21.5 -0.881 -6.869
  -2015850214.25  100.0  pks  60  3  1400.000
  0.125D+00  2.000e-01  1.000e-12
"""


@pytest.mark.parametrize("night", ["obs_60000", "obs_60001", "obs_60090"])
def test_undoing_the_barycentring_gives_the_epoch_of_the_nobary_series(night):
    bary = read_inf(CAMPAIGN / f"barycentred-series/{night}.inf")
    topo = read_inf(CAMPAIGN / f"topocentric-series/{night}_topo.inf")
    undone = undo_barycentring(
        bary.start_day,
        bary.start_fraction,
        bary.last_s,
        PARKES.itrf_m,
        bary.setting.position,
        bary.dm,
        bary.setting.high_mhz,
    )
    assert undone.day == topo.start_day
    # PRESTO holds the epoch in one float, whose steps are 0.6 us.
    assert undone.site_s(0.0) == pytest.approx(topo.start_fraction * 86400, abs=1.5e-6)
    raw = parse_pfd(CAMPAIGN / f"folds/{night}_ACCEL_Cand_1.pfd")
    assert undone.velocity == pytest.approx(raw.velocity, abs=2e-8)


@given(st.floats(-1e-4, 1e-4))
def test_the_sawtooth_is_the_mean_rounding_of_the_samples(rate):
    undone = Barycentring(0, CubicSpline([0, 100], [7, 7 + 100 * (1 - rate)]), rate)
    shifts = rate * (np.arange(40_000) + 0.5) * 1e-3 / 1e-3
    expected = (shifts - np.round(shifts)).reshape(4, -1).mean(axis=1) * 1e-3
    assert undone.rounding_s(np.arange(5) * 10.0, 1e-3) == pytest.approx(expected, abs=2e-7)


def test_presto_barycentres_from_its_own_list_of_telescopes():
    assert presto_place("Parkes", PARKES) == PARKES.itrf_m
    assert presto_place("Murriyang", PARKES) is None
    gmrt = timing_site("gmrt")
    assert np.linalg.norm(np.subtract(presto_place("GMRT", gmrt), gmrt.itrf_m)) == pytest.approx(
        750, abs=1
    )


def test_channels_move_by_whole_samples_to_the_top_of_their_subband():
    # A DM of 241 delays 500, 1000, 2000 and 4000 MHz by 4, 1, 0.25 and 0.0625 s.
    channel_mhz = np.array([500.0, 1000.0, 2000.0, 4000.0])
    subbands = dedispersed_subbands(channel_mhz, 2, 241.0, 0.07, velocity=0.0)
    assert subbands.shift_s == pytest.approx([43 * 0.07 / 2, 3 * 0.07 / 2])
    assert subbands.freq_mhz == pytest.approx([632.4555, 2529.822])
    receding = dedispersed_subbands(channel_mhz, 2, 241.0, 0.07, velocity=1.0)
    assert receding.shift_s == pytest.approx([11 * 0.07 / 2, 0.07 / 2])


def from_zero(pfd, **changes):
    """With trial DMs that start at zero, as those of a slow or a nearby pulsar do."""
    return replace(pfd, trial_dms=0.5 * np.arange(129), **changes)


def named(pfd, data_file):
    return replace(pfd, fold=replace(pfd.fold, data_file=data_file))


def topo(pfd):
    setting = replace(pfd.fold.setting, barycentric=False)
    return replace(pfd, fold=replace(pfd.fold, setting=setting))


def one_subband(pfd, best_dm):
    return replace(pfd, profiles=pfd.profiles[:, :1], trial_dms=np.zeros(1), best_dm=best_dm)


SEARCHED = RAW.folded._replace(f0=RAW.folded.f0 + 1e-4)


@pytest.mark.parametrize(
    ("pfd", "polycos", "dm", "is_guess"),
    [
        (RAW, None, 21.5, False),
        (from_zero(RAW), None, 21.5, False),  # from the barycentric epoch
        (topo(from_zero(RAW, best=SEARCHED)), None, 20.0, True),
        (topo(from_zero(RAW, best=RAW.folded, best_dm=24.0)), None, 24.0, True),
        (topo(from_zero(RAW, best=RAW.folded, best_dm=20.2)), None, 20.0, True),
        (one_subband(RAW, 0.0), None, 0.0, False),
        (one_subband(TIMING, 22.0), POLYCOS, 22.0, False),
        (one_subband(TIMING, 0.0), POLYCOS, 21.5, False),
        (from_zero(TIMING, best_dm=21.7), POLYCOS, 21.5, False),
        (from_zero(TIMING, best_dm=23.0), POLYCOS, 23.0, True),
        (named(RAW, "night_DM24.00.sub00"), None, 24.0, False),
        (named(RAW, "night.sub00"), None, 20.0, True),
    ],
)
def test_the_dm_within_the_subbands_is_traced(pfd, polycos, dm, is_guess):
    found = channel_dm(pfd, PARKES, polycos, pulsar_dm=20.0)
    assert (found.dm, found.is_guess) == (pytest.approx(dm, abs=0.002), is_guess)
    assert found.velocity == (0 if ".sub" in pfd.fold.data_file else pfd.velocity)


def test_a_guessed_dm_has_its_caveat_unless_no_channel_was_moved():
    guessed = topo(from_zero(RAW))
    solar_system = find_solar_system("DE421")
    assert observation_from_fold(guessed, RAW_PATH, 21.4, solar_system).caveats == (GUESSED_DM,)
    unmoved = replace(guessed, channels=RAW.profiles.shape[1])
    assert observation_from_fold(unmoved, RAW_PATH, 21.4, solar_system).caveats == ()


def test_the_mean_of_a_cubic_over_each_part_is_exact():
    times_s = averaging_times_s(np.array([1.0, 3.0]))
    assert (times_s**3).mean(axis=0) == pytest.approx([2**4 / 8, (4**4 - 2**4) / 8])


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ((0.0, 60.0, 1.0, 1), "epoch is not an MJD"),
        ((6e4, 0.0, 1.0, 1), "length of 0 s"),
        ((6e4, 60.0, np.nan, 1), "the DM at which"),
        ((6e4, 60.0, 0.0, 0), "number of channels"),
    ],
)
def test_an_impossible_header_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        check_header(*values, RAW_PATH)


def test_a_cut_inf_never_moves_the_clock(text_file):
    whole = (CAMPAIGN / "topocentric-series/obs_60000_topo.inf").read_text()
    clocks = set()
    for length in range(whole.index("Dispersion"), whole.index("Data analyzed")):
        path = text_file(whole[:length], "cut.inf")
        with suppress(InputError):
            clock = series_frame(read_inf(path), path, find_solar_system("DE421"), (0, 60)).clock
            clocks.add((clock.freq_mhz, clock.site_s(0.0)))
    assert len(clocks) == 1


def test_polycos_give_the_phase_and_frequency_of_tempos_formula(text_file):
    path = text_file(ONE_SET, "polycos")
    seconds = np.array([0.0, 120.0])
    assert polyco_turns(path, 60000.5, seconds) == pytest.approx([-0.125, 12000.275], abs=1e-9)
    assert polyco_frequencies(path, 60000.5, seconds) == pytest.approx([100 + 0.2 / 60] * 2)
    assert polyco_dm(path, 60000.5) == 21.5
    with pytest.raises(InputError, match="do not cover"):
        polyco_turns(path, 60000.5, np.array([34 * 60.0]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "holds no polycos"),
        (ONE_SET[:-2], "line 3: it is cut short"),
        (ONE_SET + ONE_SET[:110], "line 4: it is cut short"),
        (ONE_SET.replace("2.000e-01", "nan"), "not a number"),
        (ONE_SET.replace("  3  ", "  2  "), "has 3 coefficients, and says 2"),
    ],
)
def test_damaged_polycos_are_refused(text_file, text, cause):
    with pytest.raises(InputError, match=cause):
        polyco_turns(text_file(text, "polycos"), 60000.5, np.zeros(1))
