"""The small pieces of finding a signal, against values worked out by hand."""

import numpy as np
import pytest

from orbsparse.candidates import background, interference
from orbsparse.candidates.exclude import matches_time
from orbsparse.candidates.groups import seen_together
from orbsparse.candidates.sift import observations
from orbsparse.model.candidate_list import Row
from tests.linking.lists import NIGHTS, candidates, line, rows_of


def test_windows_that_share_a_quarter_of_their_data_are_one_observation():
    middles_s = [0, 740, 1500, 9000, 9004, 9010]
    lengths_s = [1000, 1000, 1000, np.nan, np.nan, np.nan]
    rows = [Row(60000 + t / 86400, s, 4.2, 0) for t, s in zip(middles_s, lengths_s, strict=True)]
    assert observations(np.array(rows)).tolist() == [0, 0, 1, 2, 2, 3]


def test_the_scales_of_a_candidate():
    table = candidates(rows_of([60000.0], 5.0))
    assert table.bin_width == pytest.approx(5e-6)
    assert table.bins_per_accel == pytest.approx(200 * 1000**2 / 299792458)
    assert table.dm_tolerance == pytest.approx(2.5)


def test_the_typical_dm_leaves_out_strays_and_favours_the_strong():
    table = candidates(rows_of(NIGHTS[:4], 5.0, snr=[10, 10, 20, 50], dm=[24, 24, 25, 60]))
    assert table.typical_dm(np.arange(4)) == pytest.approx((24 + 24 + 4 * 25) / 6, abs=1e-4)


def test_the_weight_of_a_rank_averages_one():
    weights = background._rank_weight(np.array([3.0, 1.0, 2.0, 2.0]))
    assert weights.mean() == pytest.approx(1)
    assert weights[1] == pytest.approx(0.5 + 0.5 * 0.25**0.35 / 0.25)


def test_the_density_of_evenly_spread_periods():
    assert background._density(np.linspace(0, 4, 401))[50:-50] == pytest.approx(0.25, rel=0.03)


def test_a_gap_of_ten_hours_starts_a_night():
    table = candidates(rows_of([60000.0, 60000.39, 60000.8], 5.0))
    assert background.nights_of(table, np.arange(3)).tolist() == [0, 0, 1]


def test_two_pulsars_share_a_quarter_of_their_observations():
    observation = np.array([0, 1, 2, 3, 4, 0])
    assert seen_together(observation, np.arange(4), np.array([5]))
    assert not seen_together(observation, np.arange(5), np.array([5]))


@pytest.mark.parametrize(("hz", "is_mains"), [(150.2, True), (150.25, False), (12.5, True)])
def test_the_mains_wander_by_a_part_in_700(hz, is_mains):
    assert interference.is_mains_like(candidates(line(NIGHTS[:5], hz)), np.arange(5)) == is_mains


def test_a_line_is_steady_at_the_telescope_and_a_pulsar_at_the_barycentre():
    members = np.arange(8)
    hum, pulsar = candidates(line(NIGHTS[:32:4], 271.3)), candidates(rows_of(NIGHTS[:32:4], 3.7))
    assert interference.interference_reason(hum, members) == "fixed topocentric frequency"
    assert interference.interference_reason(pulsar, members) is None
    steady = [interference.is_fixed_in_the_sky(one, members) for one in (hum, pulsar)]
    assert steady == [False, True]


@pytest.mark.parametrize(
    ("step", "count", "scattered"), [(11, 4, True), (9, 4, False), (30, 3, False)]
)
def test_dms_may_scatter_by_a_tenth(step, count, scattered):
    dm = 100.0 + step * (-1.0) ** np.arange(count)
    assert interference.has_scattered_dm(dm, np.ones(count)) == scattered


@pytest.mark.parametrize(
    ("item", "matches"),
    [
        ("60000", True),
        ("60001", False),
        ("60000.52", True),
        ("60000.53", False),
        ("2023-02-25", True),
        ("x", False),
    ],
)
def test_an_exclusion_names_a_day_or_a_time_in_the_observation(item, matches):
    assert matches_time(item, 60000.5, 3600.0) == matches
