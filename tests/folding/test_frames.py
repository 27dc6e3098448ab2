"""Undoing what PRESTO does to times and frequencies, against its own headers and plain sums."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.folding.channel_dm import channel_dm
from orbsparse.folding.dedispersion import dedispersed_subbands
from orbsparse.folding.frames import NoAbsolutePhase, check_header, series_frame, telescope_clock
from orbsparse.folding.from_fold import GUESSED_DM, observation_from_fold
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


def dispersed_by(pfd, dm):
    """As if this DM had been taken off the barycentric epoch. A DM of 0.1 is 0.2 ms."""
    earlier_d = (dm - 21.5) / 2.41e-4 / 1460**2 / 86400
    return replace(pfd, fold=replace(pfd.fold, start_mjd=pfd.fold.start_mjd - earlier_d))


SEARCHED = RAW.folded._replace(f0=RAW.folded.f0 + 1e-4)


@pytest.mark.parametrize(
    ("pfd", "polycos", "dm", "is_guess"),
    [
        (RAW, None, 21.5, False),
        (from_zero(RAW), None, 21.5, False),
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
        (replace(RAW, trial_dms=np.array([0.5, 3.0, 5.5])), None, 3.0, False),
        (
            topo(replace(RAW, trial_dms=np.array([0.0, 9.0]), best=RAW.folded, best_dm=25.0)),
            None,
            25.0,
            True,
        ),
        (
            topo(replace(RAW, trial_dms=np.array([0.0, 9.0]), best=RAW.folded, best_dm=24.0)),
            None,
            20.0,
            True,
        ),
        (replace(RAW, trial_dms=np.zeros(0), best=RAW.folded), None, 20.0, True),
        (dispersed_by(from_zero(RAW, best=SEARCHED), -0.08), None, 0.0, False),
        (dispersed_by(from_zero(RAW, best=SEARCHED), -0.12), None, 20.0, True),
        (dispersed_by(from_zero(RAW, best=SEARCHED), 32.08), None, 32.08, False),
        (dispersed_by(from_zero(RAW, best=SEARCHED), 32.12), None, 20.0, True),
    ],
    ids=[
        "the middle trial",
        "the barycentric epoch",
        "no trace after a search",
        "the best trial, far from the pulsar's DM",
        "the pulsar's DM, near the best trial",
        "one subband and no DM typed",
        "one subband and a DM typed",
        "one subband and polycos",
        "polycos near the best trial",
        "polycos far from the best trial",
        "the name of a subband file",
        "a subband file with no DM in its name",
        "trials that start just above zero",
        "just over half a step from the best trial",
        "just under half a step from the best trial",
        "no trials",
        "an epoch just below no dispersion",
        "an epoch too far below",
        "an epoch just beyond the middle trial",
        "an epoch too far beyond",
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


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ((0.0, 60.0, 1.0, 1), "epoch is not an MJD"),
        ((7e4, 60.0, 1.0, 1), "epoch is not an MJD"),
        ((6e4, 0.0, 1.0, 1), "length of 0 s"),
        ((6e4, 87e4, 1.0, 1), "length of 870000 s"),
        ((6e4, 60.0, 1.1e5, 1), "the DM at which"),
        ((6e4, 60.0, 0.0, 2**20 + 1), "number of channels"),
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


def frame_of(kind="topocentric", offset_s=0.0, setting=None, **changes):
    inf = read_inf(min(CAMPAIGN.glob(f"{kind}-series/*.inf")))
    inf = replace(inf, setting=replace(inf.setting, **setting or {}), **changes)
    return series_frame(inf, RAW_PATH, find_solar_system("DE421"), (0.0, 60.0), offset_s)


@pytest.mark.parametrize("values", [(6e4, 0.5, 0.0, 1), (6e4, 86e4, 99e3, 2**20)])
def test_a_header_at_the_limits_is_accepted(values):
    assert check_header(*values, RAW_PATH) is None


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"setting": {"telescope": "Fake"}}, "its telescope is not known"),
        ({"setting": {"telescope": "barycenter"}}, "given as the barycentre"),
        ({"setting": {"low_mhz": 0.0}}, "gives no radio frequency"),
        ({"setting": {"high_mhz": 1461.0}}, "do not add up to its bandwidth"),
        ({"dm": -1.0}, "the DM at which"),
        ({"setting": {"barycentric": True, "position": None}}, "a position that is not given"),
        ({"setting": {"barycentric": True, "telescope": "Murriyang"}}, "with -nobary"),
    ],
)
def test_a_series_with_no_absolute_phase_says_why(changes, cause):
    with pytest.raises(NoAbsolutePhase, match=cause):
        frame_of(**changes)


def test_a_band_that_is_off_by_under_a_tenth_of_a_channel_is_accepted():
    assert frame_of(setting={"high_mhz": 1460.7}).clock.freq_mhz == pytest.approx(1399, abs=1)


def test_a_series_is_timed_at_the_mean_dispersion_of_its_channels():
    # A DM of 241 delays 500 and 1000 MHz by 4 and 1 s, so the lower channel was moved by 3 s.
    band = {"low_mhz": 500.0, "high_mhz": 1000.0}
    frame = frame_of(
        offset_s=20.0, setting=band, channels=2, channel_mhz=500.0, dm=241.0, start_fraction=0.25
    )
    assert frame.clock.day == 60000
    assert frame.clock.site_s(7.0) == pytest.approx(21600 + 20 + 7 + 1.5, abs=2e-4)
    assert np.concatenate(frame.subbands) == pytest.approx([632.4555, 0])
    assert frame.rounding_s(np.arange(4.0)).tolist() == [0, 0, 0]


def test_a_barycentred_series_has_the_clock_of_its_topocentric_twin():
    start_s = frame_of("barycentred").clock.site_s(0.0)
    # A channel's shift may round the other way, which is 16 us in the mean.
    assert start_s == pytest.approx(frame_of().clock.site_s(0.0), abs=2e-5)


def test_a_stretch_of_a_barycentred_series_keeps_the_clock_and_the_rounding_of_the_whole():
    whole = frame_of("barycentred")
    stretch = frame_of("barycentred", offset_s=100.0)
    edges_s = np.array([0.0, 1.0, 2.0])
    assert stretch.clock.site_s(edges_s) == pytest.approx(
        whole.clock.site_s(edges_s + 100), abs=1e-9
    )
    rounding_s = whole.barycentring.rounding_s(edges_s + 100, 256e-6)
    assert stretch.rounding_s(edges_s) == pytest.approx(rounding_s)


def test_raw_data_are_counted_by_the_telescope_s_clock():
    clock = telescope_clock(PARKES, 60001.25, 90.0, 1400.0, find_solar_system("DE421"))
    assert (clock.day, clock.site_s(7.0)) == (60001, 21607)
    assert clock.knots_s[[0, -1]].tolist() == [0, 90]
