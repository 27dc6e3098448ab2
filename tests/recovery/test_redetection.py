"""The user's detections, found again in their own series."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from orbsparse.recovery.maps import signal_errors
from orbsparse.recovery.pulse import PulseShape, Signal
from orbsparse.recovery.redetection import (
    Redetection,
    find_again,
    map_of_redetection,
    map_of_row,
    segments_of_row,
    signal_near,
)
from tests.recovery.simulated import (
    AMPLITUDES,
    BIN_MS,
    C_MS,
    HZ,
    REGION,
    SHAPE,
    START,
    rows_at,
    segment,
)

WIDE = REGION._replace(lowest_ms2=-90.0, highest_ms2=90.0)
ANYWHERE = 0.5 / (160e3 * 40)  # the density of other signals, at a large acceleration


@pytest.mark.parametrize(
    ("offset_s", "duration_s", "is_held"),
    [
        (400.5, 100.0, True),
        (-400.5, math.nan, True),
        (401.5, 100.0, False),
        (-401.5, math.nan, False),
        (1490, 3000.0, True),
        (1510, 3000.0, False),
    ],
)
def test_a_row_belongs_to_a_segment_if_either_holds_the_middle_of_the_other(
    offset_s, duration_s, is_held
):
    row = rows_at([offset_s / 86400], [0.0], duration_s=duration_s)
    assert bool(segments_of_row(row, 0, [segment()])) == is_held


def is_seen(apart_ms, signal_ms2, day=0.0, **columns):
    """Whether a row at 9 km/s is taken for a signal this far from it."""
    one = segment([(9e3 + apart_ms, signal_ms2, 4)])
    return signal_near(rows_at([day], [9e3], **columns), 0, one, SHAPE, WIDE) is not None


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("columns", "reach_ms"),
    [
        pytest.param({"period_err_ms": math.nan}, BIN_MS / 2, id="half a bin"),
        pytest.param({}, BIN_MS / 2 + 240, id="and four errors"),
        pytest.param({"accel_ms2": -6.0, "day": 200 / 86400}, BIN_MS / 2 + 1440, id="and drift"),
        pytest.param({"duration_s": 1190.0}, BIN_MS / 2 + 240, id="a longer search"),
        pytest.param({"duration_s": 1210.0}, BIN_MS / 2 + 10240, id="a much longer search"),
    ],
)
def test_a_signal_is_looked_for_near_the_velocity_of_the_row(sign, columns, reach_ms):
    assert is_seen(sign * (reach_ms - 50), 0, **columns)
    assert not is_seen(sign * (reach_ms + 50), 0, **columns)


@pytest.mark.parametrize(
    ("columns", "largest_ms2"),
    [
        pytest.param({"accel_ms2": 0.0}, 22.5, id="twelve bins of drift"),
        pytest.param({"accel_ms2": -20.0}, 52.5, id="and half as much again as the row's"),
        pytest.param({"accel_ms2": math.nan}, 90, id="any, if the row has none"),
        pytest.param({"duration_s": 1300.0}, 90, id="any, for a much longer search"),
    ],
)
def test_a_signal_is_looked_for_at_accelerations_of_either_sign(columns, largest_ms2):
    assert is_seen(0, largest_ms2, **columns)
    assert is_seen(0, -largest_ms2, **columns)
    assert not is_seen(0, largest_ms2 + 8, **columns)


def test_detections_are_measured_again_and_give_the_pulse_shape():
    segments = [segment([(9e3, 3, 30)]), segment(observation=1), segment([(-4e3, 0, 20)], None, 2)]
    found, shape = find_again(rows_at([0, 1, 2], [9.1e3, 0, -4e3]), segments, REGION)
    assert [(one.row, one.segment) for one in found] == [(0, segments[0]), (2, segments[2])]
    assert found[0].signal[:3] == pytest.approx((9e3, 3, 30), rel=2e-3)
    assert shape.match(AMPLITUDES)[0] == pytest.approx(1, abs=1e-3)


def test_a_long_row_is_seen_in_its_brightest_segment():
    faint = replace(segment([(0, 0, 9)]), mjd=START - 400 / 86400)
    bright = replace(segment([(0, 0, 14)]), mjd=START + 400 / 86400)
    (found,), _ = find_again(rows_at([0], [0], duration_s=1600.0), [faint, bright], REGION)
    assert found.segment is bright


def typical_pulse(snr):
    """At rest, and of the shape that is looked for first, so that it has its whole S/N."""
    empty = segment()
    values = [
        band + np.complex64(snr * amplitude / math.sqrt(2 * len(band)))
        for band, amplitude in zip(empty.values, PulseShape.typical().amplitudes, strict=True)
    ]
    return replace(empty, values=tuple(values))


def test_a_signal_a_little_above_an_snr_of_5_is_seen():
    """Its fold is damped for noise that it lacks, which costs the second pass a tenth at most."""
    found, _ = find_again(rows_at([0], [0]), [typical_pulse(5.6)], REGION)
    assert len(found) == 1


def test_a_signal_below_an_snr_of_5_is_not_seen_and_leaves_the_typical_shape():
    found, shape = find_again(rows_at([0], [0]), [typical_pulse(4.9)], REGION)
    assert not found
    assert shape.amplitudes == pytest.approx(PulseShape.typical().amplitudes)


@pytest.mark.parametrize(
    ("sigmas", "duration_s", "is_apart"),
    [
        (2.9, 800, False),
        (3.1, 800, True),
        (-3.1, 1020, True),
        (3.1, 1060, False),
        (3.1, 540, False),
    ],
)
def test_a_row_of_the_same_data_lies_apart_from_its_signal_beyond_three_errors(
    sigmas, duration_s, is_apart
):
    offset_ms = sigmas * math.hypot(60, signal_errors(segment(), SHAPE, 15.0)[0])
    row = rows_at([0], [9e3 + offset_ms], duration_s=duration_s)
    (found,), _ = find_again(row, [segment([(9e3, 0, 15)])], REGION)
    assert found.offset_ms == pytest.approx(abs(offset_ms) if is_apart else 0, rel=0.01)


def redetected(offset_ms, doubt):
    signal = Signal(9e3, 12.0, 15.0, 15 * AMPLITUDES)
    redetection = Redetection(0, segment(observation=3), signal, offset_ms)
    return map_of_redetection(redetection, SHAPE, REGION, doubt)


def test_the_map_of_a_redetection_has_one_known_peak_with_the_odds_of_the_row():
    one = redetected(0.0, doubt=0.2)
    errors = signal_errors(segment(), SHAPE, 15.0)
    assert np.ravel(one.peaks) == pytest.approx([9e3, 12, *errors, math.log(4 / ANYWHERE), 15, 1])
    assert (one.observation, one.mjd, one.duration_s, one.floor) == (3, START + 3, 800, 1)
    assert one.resolution_ms == pytest.approx(BIN_MS / SHAPE.sharpness)


@pytest.mark.parametrize(("doubt", "odds"), [(0.2, 1), (0.8, 0.25)])
def test_a_signal_that_lies_apart_from_its_row_is_wider_and_has_even_odds_at_best(doubt, odds):
    peaks = redetected(400.0, doubt).peaks
    assert peaks.velocity_err_ms == pytest.approx([402], abs=1)
    assert peaks.log_weight == pytest.approx([math.log(odds / ANYWHERE)])


def test_the_map_of_a_row_without_a_series_has_twice_its_errors():
    rows = rows_at([1, 2], [0, 9e3], accel_ms2=[0, 12.0], snr=[7, 11], duration_s=1200.0)
    one = map_of_row(rows, 1, -2, HZ, REGION, doubt=0.2)
    expected = [9e3, 12, 120, 1, math.log(4 / ANYWHERE), 11, 1]
    assert np.ravel(one.peaks) == pytest.approx(expected, rel=1e-4)
    assert (one.observation, one.mjd, one.duration_s, one.floor) == (-2, START + 2, 1200, 1)
    assert one.resolution_ms == pytest.approx(C_MS / HZ / 1200 / 2)


def test_a_row_with_only_a_period_may_have_any_acceleration_and_is_of_a_usual_length():
    row = rows_at([0], [9e3], accel_ms2=math.nan, duration_s=math.nan)
    one = map_of_row(row, 0, -1, HZ, REGION, doubt=0.5)
    steady = 0.5 * stats.norm.pdf(0, scale=math.hypot(1, 10)) / 160e3
    assert (one.peaks.accel_ms2[0], one.peaks.accel_err_ms2[0]) == (0, 10)
    assert one.peaks.log_weight == pytest.approx([-math.log(ANYWHERE + steady)])
    assert one.resolution_ms == pytest.approx(C_MS / HZ / 900 / 2)
