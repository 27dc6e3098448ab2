"""Numbering the observations, and keeping one candidate for each signal in them."""

import numpy as np
import pytest
from scipy.constants import c

from orbsparse.candidates.sift import observations, sift
from orbsparse.model.candidate_list import NUMBER, PERIOD, SNR
from orbsparse.readers.presto import accel, bestprof, cand, pfd, sifted
from tests.candidates.builders import FOLD, WEAK, joined, listed, row, searched

pytestmark = pytest.mark.usefixtures("interpreted")

CYCLES = 200_000  # of 5 ms in 1000 s


def offset(bins=0.0, z=0.0, snr=2.0, later_s=0.0, **changes):
    """This many Fourier bins longer in period than 5 ms, and drifting by `z` bins."""
    accel_ms2 = z * c / CYCLES / 1000
    return row(later_s / 86400, 5 * (1 + bins / CYCLES), accel_ms2=accel_ms2, snr=snr, **changes)


def kept_snr(candidates):
    return sift(candidates)[0].rows[:, SNR].tolist()


@pytest.mark.parametrize(
    ("spans_s", "numbers"),
    [
        ([(0, 1000), (1000, 2000)], [0, 1]),
        ([(0, 4000), (3880, 4280)], [0, 0]),
        ([(0, 4000), (3920, 4320)], [0, 1]),
        ([(0, 400), (280, 4280)], [0, 0]),
        ([(0, 4000), (100, 500), (2000, 2400)], [0, 0, 0]),
        ([(0, 1000), (500, 1500), (1200, 2200)], [0, 0, 0]),
        ([(9000, 9400), (0, 400), (9000, 9400)], [1, 0, 1]),
    ],
)
def test_windows_chain_into_one_observation_by_a_quarter_of_the_shorter(spans_s, numbers):
    rows = [row((start + end) / 2 / 86400, duration_s=end - start) for start, end in spans_s]
    assert observations(np.array(rows)).tolist() == numbers


@pytest.mark.parametrize(
    ("other", "merged"),
    [
        ({"bins": 1.05}, True),
        ({"bins": -1.05}, True),
        ({"bins": 1.15}, False),
        ({"z": 45.9}, True),
        ({"z": 46.1}, False),
        ({"z": np.nan}, True),
        ({"dm": 26.4}, True),
        ({"dm": 26.6}, False),
        ({"dm": np.nan}, True),
        ({"later_s": 200, "bins": 9}, True),  # where the drift has taken the signal by then
        ({"later_s": 200}, False),
        ({"later_s": 5000, "z": 40}, False),
    ],
)
def test_a_weak_signal_absorbs_what_is_alike_in_frequency_drift_and_dm(other, merged):
    table = searched(offset(z=40, snr=WEAK), offset(**{"z": 40} | other))
    assert sorted(kept_snr(table)) == ([WEAK] if merged else [2, WEAK])


def test_a_signal_with_no_acceleration_counts_as_steady():
    assert kept_snr(searched(offset(z=np.nan, snr=WEAK), offset(z=-5.9))) == [WEAK]


@pytest.mark.parametrize(
    ("other", "merged"),
    [
        # A track reaches half its drift beyond the usual 2.2 bins, up to about 121 bins in all.
        ({"bins": 2.1, "dm": 300}, True),
        ({"bins": 2.3}, False),
        ({"bins": -22, "z": -40}, True),
        ({"bins": -23, "z": -40}, False),
        ({"bins": 121, "z": 400}, True),
        ({"bins": 122, "z": 400}, False),
    ],
)
def test_a_strong_signal_absorbs_every_trial_whose_track_crosses_its_own(other, merged):
    assert len(kept_snr(searched(offset(snr=30), offset(**other)))) == (1 if merged else 2)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_signal_absorbs_all_of_its_neighbours_on_either_side(side):
    neighbours = [offset(side * bins) for bins in (0.3, 0.6, 0.9)]
    assert kept_snr(searched(*neighbours, offset(snr=WEAK))) == [WEAK]


@pytest.mark.parametrize(
    ("other", "speaker"), [({"snr": 9.5}, 9.5), ({"snr": 8.5}, 30), ({"snr": 9.5, "z": 7}, 30)]
)
def test_a_better_format_speaks_for_a_signal_unless_it_shows_a_sidelobe(other, speaker):
    table = joined(listed(offset(snr=30), kind=FOLD), listed(offset(0.5, **other)))
    assert kept_snr(table) == [speaker]


@pytest.mark.parametrize(
    ("better", "worse"), [(accel, pfd), (pfd, bestprof), (bestprof, cand), (bestprof, sifted)]
)
def test_prestos_files_speak_in_order_of_their_precision(better, worse):
    table = joined(
        listed(offset(snr=30), kind=worse.FORMAT), listed(offset(snr=15), kind=better.FORMAT)
    )
    assert kept_snr(table) == [15]


def test_a_candidate_speaks_for_only_the_strongest_signal_that_it_is_like():
    folds = listed(offset(0, snr=7), offset(2, snr=6), kind=FOLD)
    assert kept_snr(joined(folds, listed(offset(1, snr=WEAK)))) == [WEAK, 6]


def test_signals_come_in_order_of_period_with_their_observations():
    table = searched(row(3, 5.0, number=1), row(0, 7.0, number=2), row(0, 4.0), row(0, 5.0))
    signals, observation = sift(table)
    assert signals.rows[:, PERIOD].tolist() == [4, 5, 5, 7]
    assert signals.rows[-1, NUMBER] == 2
    assert sorted(observation[1:3]) == [0, 1]
