"""Which stretch of its data file a PulsarX fold stands for."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import CandidateList, Format, Row, Setting, no_rows
from orbsparse.readers.pulsarx import FORMAT
from orbsparse.readers.request import ReadOptions
from orbsparse.readers.segments import OFF_CENTRE, settle_segments
from tests.readers.builders import first_row, parabola_fit

START_MJD = 60000.0
SIGNAL = Row(math.nan, math.nan, 5.0, 3e-7, 2.0, 0.03, snr=20)


def folded(epoch_s, *signals, whole_s=7200.0, name="a.cands", **setting):
    """Folds whose epoch is this long after the start of a data file of this length."""
    setting = {"data_start_mjd": START_MJD, "data_length_s": whole_s} | setting
    rows = [row._replace(mjd=START_MJD + epoch_s / 86400) for row in signals or [SIGNAL]]
    return CandidateList(Path(name), FORMAT, Setting(False, **setting), np.array(rows))


def settled(*lists, **options):
    lists, refusals = settle_segments(list(lists), ReadOptions(**options))
    assert refusals == []
    return lists


def middle_and_length_s(found):
    row = first_row(found)
    return (row.mjd - START_MJD) * 86400, row.duration_s


@pytest.mark.parametrize(
    ("epoch_s", "whole_s", "duration_s", "stretch_s", "caveats"),
    [
        (3600, 7200, None, (3600, 7200), ()),
        (4200, 7200, None, (4200, 8400), ()),
        (1.5, 0, None, (1.5, 3), ()),
        (2000, 7200, None, (2000, 4000), (OFF_CENTRE,)),
        (4500, 7200, None, (4500, 7200), (OFF_CENTRE,)),
        (7000, 7200, None, (7000, 7200), (OFF_CENTRE,)),
        (1000, 7200, 500, (1000, 500), ()),
        (0.5, 7200, None, (3600, 7200), ()),
        (90000, 7200, None, (3600, 7200), ()),
        (-50, 7200, 500, (250, 500), ()),
    ],
)
def test_a_lone_fold_is_placed_by_its_epoch(epoch_s, whole_s, duration_s, stretch_s, caveats):
    (found,) = settled(folded(epoch_s, whole_s=whole_s), duration_s=duration_s)
    assert middle_and_length_s(found) == pytest.approx(stretch_s, abs=1e-3)
    assert found.caveats == caveats


@pytest.mark.parametrize(("duration_s", "length_s"), [(None, 7200), (500, 500)])
def test_with_no_start_the_epoch_is_taken_for_the_middle(duration_s, length_s):
    (found,) = settled(folded(100, data_start_mjd=0.0), duration_s=duration_s)
    assert middle_and_length_s(found) == pytest.approx((100, length_s), abs=1e-3)


@pytest.mark.parametrize(
    "untouched",
    [
        folded(100, whole_s=0, data_start_mjd=0.0),
        replace(folded(100), rows=no_rows()),
        replace(folded(100), format=Format("per", "table")),
    ],
    ids=["no length", "no rows", "another program"],
)
def test_a_list_with_nothing_to_settle_is_left_as_it_is(untouched):
    assert settled(untouched) == [untouched]


@pytest.mark.parametrize(
    ("fold", "cause"),
    [
        (folded(1700), "which part --frac chose"),
        (folded(7400), "which part --frac chose"),
        (folded(0, whole_s=0), "lies outside its data"),
        (folded(-2e6, SIGNAL, SIGNAL._replace(accel_ms2=100)), "too far from its data"),
    ],
)
def test_a_fold_that_cannot_be_placed_is_refused(fold, cause):
    lists, (refusal,) = settle_segments([fold], ReadOptions())
    assert lists == []
    assert cause in str(refusal)


@pytest.mark.parametrize(
    ("epochs_s", "lengths_s"),
    [
        ([4500, 900, 2700], [1800] * 3),
        ([2700, 4500], [1800] * 2),
        ([900, 4500], [1800] * 2),
        ([900, 2730], [1800] * 2),
        ([900, 2760], [1860] * 2),
        ([900, 2700, 3600], [1800, 1800, 7200]),
        ([900, 90900, 2700], [1800, 7200, 1800]),
        ([3600.25, 3600.75], [7200.5] * 2),
    ],
)
def test_epochs_that_tile_the_file_are_the_middles_of_segments(epochs_s, lengths_s):
    lists = settled(*map(folded, epochs_s))
    assert [first_row(found).duration_s for found in lists] == pytest.approx(lengths_s)


def test_only_folds_of_one_data_file_tile_it():
    lists = settled(folded(900, whole_s=0), folded(2700, whole_s=0, data_file="other.fil"))
    assert [first_row(found).duration_s for found in lists] == [1800, 5400]


def test_values_at_a_distant_epoch_are_moved_along_the_folds_polynomial():
    (found,) = settled(folded(-1000, SIGNAL._replace(jerk_ms3=3e-3)))
    f0, f1 = parabola_fit(200, -200 * 2.0 / C_MS, -200 * 3e-3 / C_MS, 4600, 7200)
    assert first_row(found).period_ms == pytest.approx(1e3 / f0, rel=1e-12)
    assert first_row(found).accel_ms2 == pytest.approx(-C_MS * f1 / f0, rel=1e-3)


@pytest.mark.parametrize(("duration_s", "growth"), [(1800, [4, 16, 64]), (9000, [1, 1, 1])])
def test_errors_grow_when_only_a_part_of_the_file_was_folded(duration_s, growth):
    vague = SIGNAL._replace(period_err_ms=1, accel_err_ms2=100, jerk_ms3=0, jerk_err_ms3=1)
    row = first_row(settled(folded(900, vague), duration_s=duration_s)[0])
    errors = [row.period_err_ms, row.accel_err_ms2 / 100, row.jerk_err_ms3]
    assert errors == pytest.approx(growth)


@pytest.mark.parametrize(("period_s", "bins"), [(0.09, 32), (0.11, 128)])
def test_no_fold_is_better_than_its_search_over_profile_bins(period_s, bins):
    exact = SIGNAL._replace(period_ms=1e3 * period_s, period_err_ms=0, accel_err_ms2=0)
    row = first_row(settled(folded(3600, exact))[0])
    f0_error = row.period_err_ms / 1e3 / period_s**2
    f1_error = row.accel_err_ms2 / C_MS / period_s
    assert (f0_error * 7200 * bins, f1_error * 7200**2 * bins) == pytest.approx((0.5, 2.6))


def are_segments(signals, others):
    """Whether a list is refused for disagreeing with another of the same file and epoch."""
    lists = [folded(3600, *signals), folded(3600, *others, name="b.cands")]
    _, refusals = settle_segments(lists, ReadOptions())
    return any(str(refusal).startswith("a.cands: it has the same") for refusal in refusals)


@pytest.mark.parametrize(
    ("other", "refused"),
    [
        ({"period_ms": 5 + 2.6e-6, "period_err_ms": 4e-7}, True),
        ({"period_ms": 5 + 2.4e-6, "period_err_ms": 4e-7}, False),
        ({"accel_ms2": 1.74, "accel_err_ms2": 0.04}, True),
        ({"accel_ms2": 1.76, "accel_err_ms2": 0.04}, False),
        ({"period_ms": 5.004}, True),
        ({"period_ms": 5.006}, False),
        ({"accel_ms2": 9, "snr": 13}, True),
        ({"accel_ms2": 9, "snr": 11}, False),
        ({"accel_ms2": 9, "snr": 32}, True),
        ({"accel_ms2": 9, "snr": 35}, False),
    ],
)
def test_one_signal_of_like_strength_five_sigma_apart_shows_two_segments(other, refused):
    assert are_segments([SIGNAL], [SIGNAL._replace(**other)]) == refused


def test_only_the_strongest_fold_of_a_signal_is_compared():
    assert not are_segments([SIGNAL], [SIGNAL._replace(accel_ms2=9, snr=15), SIGNAL])


@pytest.mark.parametrize(("snr", "refused"), [(9.5, False), (10.5, True)])
def test_signals_that_noise_could_give_are_not_compared(snr, refused):
    faint = SIGNAL._replace(snr=snr)
    assert are_segments([faint], [faint._replace(accel_ms2=9)]) == refused


@pytest.mark.parametrize(("periods_ms", "refused"), [([5, 7], True), ([5, 7, 9], False)])
def test_half_of_the_strong_signals_must_disagree(periods_ms, refused):
    signals = [SIGNAL._replace(period_ms=period_ms) for period_ms in periods_ms]
    assert are_segments(signals, [SIGNAL._replace(accel_ms2=9)]) == refused
