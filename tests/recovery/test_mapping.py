"""From the bands of every series to the likelihood maps."""

import math

import numpy as np
import pytest

import orbsparse
from orbsparse.recovery import mapping
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.mapping import make_maps
from orbsparse.recovery.maps import SnrPrior
from orbsparse.recovery.neighbours import Neighbour
from orbsparse.recovery.peaks import Region
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.steady import SteadySignal
from orbsparse.runtime.workers import Threads
from tests.recovery.simulated import (
    AMPLITUDES,
    BIN_MS,
    HZ,
    START,
    Pulsar,
    night,
    period_ms,
    rows_at,
    segment,
)

NARROW = DopplerRange(HZ, Region(-20e3, 20e3, -8.0, 8.0))
ANYWHERE = 0.5 / (40e3 * 16)  # the density of other signals, at a large acceleration


def mapped_of(rows, nights, expected_ms=None, **settings):
    given = RecoverSettings(threads=Threads(1), **settings)
    return make_maps(rows, nights, NARROW, given, expected_ms)


def odds_of(one):
    """That a row with a large acceleration is the pulsar."""
    return math.exp(one.peaks.log_weight[0]) * ANYWHERE


def test_every_series_and_every_row_without_one_gets_a_map_in_time_order(findings):
    rows = rows_at([1, 2], [3e3, 9e3])
    mapped = mapped_of(rows, [night(0, [(-5e3, 2, 4)]), night(2, [(9e3, 0, 30)])])
    assert [one.mjd - START for one in mapped.maps] == pytest.approx([0, 1, 2])
    assert [one.observation for one in mapped.maps] == [0, -1, 1]
    velocities_ms = np.concatenate([one.peaks.velocity_ms for one in mapped.maps])
    assert velocities_ms == pytest.approx([-5e3, 3e3, 9e3], abs=30)
    assert [one and one.observation for one in mapped.segments] == [0, None, 1]
    assert mapped.rows == {1: 0, 2: 1}
    assert mapped.shape.match(AMPLITUDES)[0] == pytest.approx(1, abs=0.002)
    assert not mapped.warnings
    assert not any(one.is_refuted for one in mapped.maps)
    assert findings() == {
        "segments": "2 of about 900 s",
        "known pulsars": "0 subtracted",
        "steady signals": "0 subtracted",
        "pulse shape": "1 detection seen again; 3 harmonics",
        "likelihood maps": "3 peaks",
    }


def test_the_users_length_of_a_segment_is_kept():
    mapped = mapped_of(rows_at([], []), [night(0)], segment_s=400.0)
    assert [one.duration_s for one in mapped.maps] == [400, 400]
    assert not mapped.warnings


def test_series_that_are_all_gaps_are_refused():
    gap = night(0)
    gap.bands.live[:] = 0.05
    with pytest.raises(orbsparse.InputError, match="almost all gaps"):
        mapped_of(rows_at([0], [0]), [gap])


def test_rows_without_a_series_are_separate_observations_with_their_own_odds():
    rows = rows_at([1, 2, 3], [0] * 3, accel_ms2=30.0, doubt=[math.nan, 0.2, 1.0])
    mapped = mapped_of(rows, [night(9)])
    assert [one.observation for one in mapped.maps] == [-1, -2, -3, 0]
    assert [odds_of(one) for one in mapped.maps[:3]] == pytest.approx([97 / 3, 4, 1 / 999])
    assert "a typical pulse shape was assumed" in mapped.warnings[0]


def test_no_row_is_surer_than_a_thousand_to_one():
    priors = orbsparse.Priors(outlier_fraction=1e-6)
    mapped = mapped_of(rows_at([1], [0], accel_ms2=30.0), [night(9)], priors=priors)
    assert odds_of(mapped.maps[0]) == pytest.approx(999)


@pytest.mark.parametrize(("doubt", "odds"), [(math.nan, 1), (0.8, 0.25)])
def test_a_row_that_its_own_series_does_not_show_has_even_odds_at_best(doubt, odds):
    mapped = mapped_of(rows_at([-0.001], [0], accel_ms2=30.0, doubt=doubt), [night(0)])
    assert [one.is_refuted for one in mapped.maps] == [True, False]
    assert odds_of(mapped.maps[0]) == pytest.approx(odds)
    assert mapped.warnings[0].startswith("The series of MJD 59999.9990 does not show")


def test_the_first_of_two_rows_in_one_segment_stands():
    mapped = mapped_of(rows_at([0, 0.001], [9e3, 9e3]), [night(0, [(9e3, 0, 30)])])
    assert mapped.rows == {0: 0}


def test_a_known_pulsar_is_subtracted_and_its_row_is_set_aside():
    other = Neighbour("pulsar B", Pulsar(a1_lts=0, mean_ms=9e3).ephemeris())
    rows = rows_at([0, 1], [9e3, -4e3])
    mapped = mapped_of(
        rows, [night(0, [(9e3, 0, 30)]), night(1, [(-4e3, 0, 20)])], neighbours=(other,)
    )
    assert mapped.rows == {1: 1}
    assert not len(mapped.maps[0].peaks.snr)
    assert mapped.warnings == ["The detection at MJD 60000.0000 was set aside: it is pulsar B."]


def test_a_known_pulsar_can_be_subtracted_with_no_rows():
    other = Neighbour("pulsar B", Pulsar(mean_ms=0).ephemeris())
    assert not mapped_of(rows_at([], []), [night(0)], neighbours=(other,)).warnings


@pytest.mark.parametrize("is_expected", [False, True])
def test_a_steady_signal_is_subtracted_unless_the_ephemeris_expects_the_pulsar_there(is_expected):
    nights = [night(day, [(6 * BIN_MS, 0, 5.5)]) for day in range(4)]
    expected_ms = period_ms([6 * BIN_MS]) if is_expected else None
    mapped = mapped_of(rows_at([], []), nights, expected_ms)
    assert any(len(one.peaks.snr) for one in mapped.maps) == is_expected
    warning = "keep their frequency at the barycentre: 249.99250 Hz in 4 series."
    assert [one.endswith(warning) for one in mapped.warnings] == ([] if is_expected else [True])


def test_interference_and_isolated_neighbours_are_named_apart():
    steady = [SteadySignal(BIN_MS, 1, False, 5), SteadySignal(0.0, 2, True, 7)]
    interference, neighbours = mapping._steady_warnings(steady, NARROW)
    assert interference.endswith("at the telescope: 500.00000 Hz in 7 series.")
    assert neighbours.endswith("at the barycentre: 249.99875 Hz in 5 series.")


@pytest.mark.parametrize(
    ("bins", "duration_s", "is_false"),
    [
        (0.45, 800, True),
        (-0.55, 800, False),
        (0.9, 400, True),
        (0.45, math.nan, True),
        (0.55, 0, False),
    ],
)
def test_a_row_within_half_its_bin_of_interference_or_a_neighbour_is_false(
    bins, duration_s, is_false
):
    rows = rows_at([0, 1, 2], np.array([7e3, -9e3, 15e3]) + bins * BIN_MS, duration_s=duration_s)
    segments = [segment(observation=day, site_velocity_ms=2e3) for day in range(3)]
    steady = [
        SteadySignal(v, 1, is_local, 4)
        for v, is_local in ((5e3, True), (-60e3, True), (15e3, False))
    ]
    other = Neighbour("pulsar B", Pulsar(a1_lts=0, mean_ms=-9e3).ephemeris())
    false_rows = mapping._false_rows(rows, segments, steady, [other], NARROW)
    assert list(false_rows) == ([0, 1] if is_false else [])
    assert not is_false or "it is interference" in false_rows[0]


@pytest.mark.parametrize(
    ("rows", "nights", "duration_s", "share", "searched_s"),
    [
        pytest.param(2, 10, 800.0, 0.2, 800, id="as seen"),
        pytest.param(9, 10, math.nan, 0.4, 800, id="at most two fifths"),
        pytest.param(1, 50, 3000.0, 0.03, 800, id="at least three hundredths"),
        pytest.param(2, 10, 200.0, 0.05, 200, id="searched in four pieces"),
    ],
)
def test_the_mean_snr_passes_the_blind_limit_as_often_as_was_seen(
    rows, nights, duration_s, share, searched_s
):
    table = rows_at(range(rows), [0] * rows, duration_s=duration_s)
    mean_snr = mapping._snr_per_root_second(table, [night(0)] * nights) * math.sqrt(searched_s)
    assert math.exp(-9 / mean_snr) == pytest.approx(share)


def test_a_shorter_segment_expects_a_fainter_pulsar():
    mapped = mapped_of(rows_at([9], [0]), [night(0)], segment_s=400.0)
    mean_snr = 9 / math.log(1 / 0.4) / math.sqrt(2)
    assert mapped.maps[0].floor == pytest.approx(SnrPrior(mean_snr, mapped.shape).floor)


def test_the_maps_share_a_limited_number_of_peaks(monkeypatch):
    monkeypatch.setattr(mapping, "_MOST_PEAKS", 4)
    signals = [(-12e3, 0, 4.5), (0, 0, 4.5), (12e3, 0, 4.5)]
    mapped = mapped_of(rows_at([], []), [night(0, signals), night(1, signals)])
    assert [len(one.peaks.snr) for one in mapped.maps] == [2, 2]
