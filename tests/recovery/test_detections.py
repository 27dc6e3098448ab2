"""What each series shows on the best orbit: the rows of the table, and `observations`."""

import math
from dataclasses import replace

import numpy as np
import pytest

from orbsparse.recovery.detections import PeaksOnOrbit, measure_detections
from orbsparse.recovery.map_table import NONE, MapTable
from orbsparse.recovery.mapping import SeriesMaps
from orbsparse.recovery.maps import signal_errors
from orbsparse.recovery.pulse import profile
from tests.recovery.simulated import (
    AMPLITUDES,
    C_MS,
    HZ,
    SHAPE,
    START,
    map_of,
    night,
    period_ms,
    rows_at,
    segment,
)

VELOCITY_MS = 70e3


def measured(snrs, probabilities, given=None, rows=None, observations=None, orbit_ms=VELOCITY_MS):
    """Segment n lies on day n, and has a peak on the orbit unless its S/N is below 2.7.

    An S/N of None is a row without a series. `rows` is as in SeriesMaps.
    """
    observations = observations or range(len(snrs))
    segments = [
        None
        if snr is None
        else replace(segment([(VELOCITY_MS, 3.0, snr)], observation=day), observation=number)
        for day, (snr, number) in enumerate(zip(snrs, observations, strict=True))
    ]
    has_peak = np.array([snr is None or snr > 2.7 for snr in snrs])
    maps = [
        map_of(day, [(VELOCITY_MS + 40, 3.0, 9)] * int(has_peak[day]), snr=snr or 0)
        for day, snr in enumerate(snrs)
    ]
    on_orbit = PeaksOnOrbit(
        np.full(len(snrs), orbit_ms),
        np.full(len(snrs), 3.0),
        np.where(has_peak, np.cumsum(has_peak) - 1, NONE),
        np.array(probabilities, float),
    )
    reduced = [night(number) for number in range(max(observations) + 1)]
    mapped = SeriesMaps(maps, segments, rows or {}, SHAPE, [])
    return measure_detections(
        given or rows_at([], []), reduced, mapped, MapTable.of(maps), on_orbit
    )


def users_row(day=0.0, offset_ms=0.0, **columns):
    return rows_at([day], [VELOCITY_MS + offset_ms], **{"accel_ms2": 3.0} | columns)


def test_a_peak_on_the_orbit_becomes_a_row_with_the_errors_of_its_true_snr():
    recovered = measured([0, 4.0], [0, 0.9])
    row = recovered.detections
    velocity_err_ms, accel_err_ms2 = signal_errors(segment(), SHAPE, math.sqrt(4**2 - 3))
    assert (row.mjd.tolist(), row.duration_s.tolist()) == ([START + 1], [800])
    assert row.period_ms == pytest.approx([period_ms(VELOCITY_MS)], rel=1e-9)
    assert row.accel_ms2 == pytest.approx(3 * row.period_ms * HZ / 1e3, rel=1e-4)
    assert row.period_err_ms * HZ / 1e3 * C_MS == pytest.approx([velocity_err_ms], rel=1e-3)
    assert row.accel_err_ms2 == pytest.approx([accel_err_ms2], rel=1e-3)
    assert (row.source, row.instrument) == (("day1.0.dat",), ("recover",))
    assert (row.recovered.tolist(), recovered.used.tolist()) == ([1], [True])
    assert not recovered.warnings


@pytest.mark.parametrize(
    ("snr", "probability", "orbit_ms", "count"),
    [
        (3.6, 0.71, VELOCITY_MS, 1),
        (3.4, 0.99, VELOCITY_MS, 0),
        (9, 0.69, VELOCITY_MS, 0),
        (9, 0.99, math.nan, 0),
        (0, 0.99, VELOCITY_MS, 0),
    ],
)
def test_a_new_row_needs_an_orbit_a_likely_peak_and_an_snr_of_three_and_a_half(
    snr, probability, orbit_ms, count
):
    recovered = measured([snr, 9], [probability, 0], orbit_ms=orbit_ms)
    assert len(recovered.detections) == count
    assert recovered.observations[0].used == bool(count)


@pytest.mark.parametrize("snr", [12, None], ids=["with a series", "without"])
@pytest.mark.parametrize(
    ("probability", "orbit_ms", "is_used"),
    [(0.51, VELOCITY_MS, True), (0.49, VELOCITY_MS, False), (0, math.nan, True)],
)
def test_a_users_row_stays_and_is_used_unless_the_orbit_probably_misses_it(
    snr, probability, orbit_ms, is_used
):
    given = users_row(offset_ms=20)
    recovered = measured([snr], [probability], given, {0: 0}, orbit_ms=orbit_ms)
    assert recovered.detections.period_ms.tolist() == given.period_ms.tolist()
    assert recovered.detections.recovered.tolist() == [0]
    assert recovered.used.tolist() == [is_used]
    assert recovered.observations[0].used == (is_used and snr is not None)


@pytest.mark.parametrize(
    ("velocity_sigmas", "accel_sigmas", "duration_s", "is_kept"),
    [
        (3.9, -2.9, 800, True),
        (-4.1, 3.1, 800, False),
        (0, 0, 1030, True),
        (0, 0, 1050, False),
        (0, 0, 550, False),
        (0, 0, math.nan, True),
        (0, math.nan, 800, False),
    ],
)
def test_a_users_row_is_replaced_if_its_series_gives_other_values_or_another_length(
    velocity_sigmas, accel_sigmas, duration_s, is_kept
):
    velocity_err_ms, accel_err_ms2 = signal_errors(segment(), SHAPE, math.sqrt(12**2 - 3))
    accel_ms2 = 3 + accel_sigmas * accel_err_ms2
    given = users_row(
        0, velocity_sigmas * velocity_err_ms, accel_ms2=accel_ms2, duration_s=duration_s
    )
    recovered = measured([12], [0.9], given, {0: 0})
    assert recovered.detections.instrument == ("" if is_kept else "recover",)
    assert (recovered.detections.recovered.tolist(), recovered.used.tolist()) == ([0], [True])
    named = [one.startswith("Measured MJD 60000.0000 again") for one in recovered.warnings]
    assert named == ([] if is_kept else [True])


def test_a_users_row_that_the_orbit_misses_is_still_measured_again():
    recovered = measured([12], [0.1], users_row(offset_ms=900), {0: 0})
    assert recovered.detections.period_ms == pytest.approx([period_ms(VELOCITY_MS)], rel=1e-9)
    assert recovered.used.tolist() == [False]


def test_new_rows_take_their_place_in_time_among_the_users_and_a_false_row_is_not_used():
    given = users_row(day=0.5).joined(users_row(day=1))
    recovered = measured([6, None, 6], [0.9, 0.9, 0.9], given, {1: 1})
    assert (recovered.detections.mjd - START).tolist() == [0, 0.5, 1, 2]
    assert recovered.detections.recovered.tolist() == [1, 0, 0, 1]
    assert recovered.used.tolist() == [True, False, True, True]


def test_an_unseen_night_has_the_snr_of_a_fold_on_the_orbit_and_an_upper_limit():
    (one,) = measured([2.5], [0.2]).observations
    assert (one.source, one.duration_s, one.probability) == ("day0.0.dat", 800, 0.2)
    assert one.mjd == pytest.approx(START, abs=1e-8)
    assert (one.snr, one.snr_limit) == pytest.approx((2.5, 2.5 + 1.645), abs=0.01)
    assert (one.used, one.profile) == (False, ())


def test_a_night_whose_row_the_orbit_misses_has_the_snr_on_the_orbit():
    (one,) = measured([12], [0.1], users_row(), {0: 0}, orbit_ms=-40e3).observations
    assert one.snr < 1


def test_with_no_orbit_only_a_detection_has_an_snr():
    seen, unseen = measured(
        [12, 9], [0.9, 0.9], users_row(), {0: 0}, orbit_ms=math.nan
    ).observations
    assert seen.snr == pytest.approx(12, rel=1e-3)
    assert math.isnan(unseen.snr)


def test_a_series_with_no_segment_has_no_snr_and_no_probability():
    gap, _ = measured([9], [0.9], observations=[1]).observations
    assert math.isnan(gap.snr)
    assert gap.probability == 0


def test_the_segments_of_a_night_add_in_power_less_that_of_the_noise():
    (one,) = measured([8, 2, 6], [0.8, 0.1, 0.95], observations=[0, 0, 0]).observations
    assert one.snr == pytest.approx(math.sqrt(8**2 + 2**2 + 6**2 - 2 * 1.7**2), rel=1e-3)
    assert one.snr_limit - one.snr == pytest.approx(1.645 * 3**0.25)
    assert one.probability == 0.95
    assert one.profile == pytest.approx(profile(10 * AMPLITUDES, SHAPE, 32), abs=0.25)


def test_segments_that_are_fainter_than_noise_add_up_to_nothing():
    assert measured([1, 1], [0, 0], observations=[0, 0]).observations[0].snr == 0
