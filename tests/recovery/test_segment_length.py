"""How long a segment may be."""

import math

import numpy as np
import pytest

from orbsparse.recovery.segment_length import segment_length_s, steady_length_s
from tests.recovery.simulated import C_MS, HZ, RANGE, baseband, night, rows_at, series


@pytest.mark.parametrize(
    ("accel_ms2", "jerk_ms3"),
    [
        pytest.param(2.0, 2.0**2 / 4e3, id="an orbit of 4 km/s"),
        pytest.param(9.0, 9.0 * 2 * np.pi / 7200, id="an orbit of two hours"),
    ],
)
def test_the_jerk_of_the_quickest_likely_orbit_leaves_three_hundredths_of_a_turn(
    accel_ms2, jerk_ms3
):
    seconds = np.linspace(-0.5, 0.5, 2001) * steady_length_s(accel_ms2, HZ)
    turns = HZ / C_MS * jerk_ms3 * seconds**3 / 6
    left = turns - np.polyval(np.polyfit(seconds, turns, 2), seconds)
    assert left.std() == pytest.approx(0.03, rel=0.01)


@pytest.mark.parametrize(("accel_ms2", "length_s"), [(0.0, 3600), (300.0, 650)])
def test_a_steady_length_lies_between_650_seconds_and_an_hour(accel_ms2, length_s):
    assert steady_length_s(accel_ms2, HZ) == length_s


def test_short_series_get_the_usual_length_whatever_the_acceleration():
    row = rows_at([5.0], [0], accel_ms2=300.0)
    assert segment_length_s(row, [night(0.0)], RANGE) == 900


def test_long_series_get_the_usual_length_if_no_acceleration_is_known():
    row = rows_at([5.0], [0], accel_ms2=math.nan)
    assert segment_length_s(row, [night(0.0, duration_s=1000.0)], RANGE) == 900


def test_the_largest_acceleration_in_the_table_limits_the_length():
    rows = rows_at([-5, 5, 6], [0, 0, 0], accel_ms2=[1.0, -9.0, math.nan])
    reduced = [night(0.0), night(1.0, duration_s=1000.0)]
    assert segment_length_s(rows, reduced, RANGE) == steady_length_s(9.0, HZ)


def test_an_acceleration_that_only_the_series_shows_limits_the_length():
    row = rows_at([0.0], [0], accel_ms2=math.nan, duration_s=1000.0)
    length_s = segment_length_s(row, [night(0.0, [(0, -9.0, 30)], 1000.0)], RANGE)
    assert length_s == pytest.approx(steady_length_s(9.0, HZ), rel=0.01)


@pytest.mark.parametrize("snr", [0, 30])
@pytest.mark.parametrize("duration_s", [250.0, 1000.0])
def test_a_detection_that_is_coherent_or_unseen_sets_no_limit(snr, duration_s):
    reduced = [night(0.0, [(0, 0, snr)], duration_s), night(1.0, duration_s=1000.0)]
    row = rows_at([0.0], [0], accel_ms2=math.nan, duration_s=duration_s)
    assert segment_length_s(row, reduced, RANGE) == 3600


def length_for_phase_jumps(turns, snr=40.0, day=0.0, duration_s=1400.0):
    """For a detection in a series of 1400 s, whose equal parts lag by these turns."""

    def lag_s(seconds):
        parts = ((seconds / 1400 + 0.5) * len(turns)).astype(int)
        return np.array(turns)[parts] / HZ

    jumping = series(0.0, baseband(None, [(lag_s, snr)], 1400.0), 1400.0)
    return segment_length_s(rows_at([day], [0], duration_s=duration_s), [jumping], RANGE)


@pytest.mark.parametrize(
    ("turns", "length_s"), [([0, 0.05], 1400), ([0, 0.5], 700), ([0, 0.5, 0, 0.5], 350)]
)
def test_a_series_is_halved_while_its_parts_hold_much_more_power(turns, length_s):
    assert min(length_for_phase_jumps(turns), 1400) == length_s


def test_no_segment_is_shorter_than_five_minutes():
    assert length_for_phase_jumps([0, 0.5] * 4) == 1400 / 4  # an eighth would hold more power


@pytest.mark.parametrize(("snr", "length_s"), [(9.5, 1400), (10.5, 700)])
def test_each_part_pays_for_the_power_that_its_own_fit_takes_from_noise(snr, length_s):
    assert min(length_for_phase_jumps([0, 0.5], snr), 1400) == length_s


def test_a_short_detection_is_compared_by_the_power_in_each_second():
    assert length_for_phase_jumps([0, 0.5], day=300 / 86400, duration_s=300.0) == 700


def test_the_part_with_the_largest_acceleration_limits_the_length():
    def lag_s(seconds):
        return np.where(seconds > 0, 0.5 / HZ + 17 * (seconds - 500) ** 2 / 2 / C_MS, 0)

    changing = series(0.0, baseband(None, [(lag_s, 40)], 2000.0), 2000.0)
    row = rows_at([0.0], [0], accel_ms2=math.nan, duration_s=2000.0)
    assert segment_length_s(row, [changing], RANGE) == pytest.approx(
        steady_length_s(17, HZ), rel=0.01
    )
