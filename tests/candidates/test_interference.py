"""The rules that judge one signal by its own detections."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import Orbit
from orbsparse.candidates.interference import (
    interference_reason,
    is_fixed_in_the_sky,
    is_mains_like,
    topocentric_hz,
)
from tests.linking.lists import NIGHTS, candidates, line, pulsar, rows_of

TIMES = NIGHTS[::3]
SCATTERED = np.linspace(5, 46, len(TIMES))
SWINGING = 30.0 * (-1) ** np.arange(len(TIMES))
WANDER = 1 + 1e-5 * (-1) ** np.arange(len(TIMES))
FIXED = "fixed topocentric frequency"


def judged(rule, rows, others=()):
    return rule(candidates([*rows, *others]), np.arange(len(rows)))


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (rows_of(TIMES, 5.0), None),
        (rows_of(TIMES, 5.0, dm=[0.5] * 7 + [24] * 3), "strongest at zero DM"),
        (rows_of(TIMES, 5.0, dm=2.6), None),
        (line(TIMES, 143.7), FIXED),
        (line(TIMES[::4], 143.7), FIXED),
        (line(TIMES[::5], 143.7), None),  # two days prove nothing
        (line(TIMES, 143.7, accel_ms2=SWINGING), FIXED),
        (line(TIMES, 143.7 * WANDER), FIXED),
        (line(TIMES[::2], 143.7 * WANDER[:5]), None),
        (line(TIMES, 143.7 * WANDER, accel_ms2=SWINGING), None),
        (rows_of(TIMES, 5.0, dm=SCATTERED), "no consistent DM"),
        (rows_of(TIMES[:3], 5.0, dm=SCATTERED[::4]), None),
        (rows_of(TIMES, 5.0, dm=[24] * 9 + [90]), None),  # one stray
        (rows_of(TIMES, 500.0, dm=SCATTERED), None),  # too slow to have a sharp DM
        (rows_of(TIMES, 2.0, dm=SCATTERED + 500), None),  # within a tenth
    ],
)
def test_reasons(rows, reason):
    searched = rows_of([60400.0], 9.0, dm=50.0)
    assert judged(interference_reason, rows, searched) == reason


def test_zero_dm_means_nothing_where_no_other_was_searched():
    assert judged(interference_reason, rows_of(TIMES, 5.0, dm=0.0)) is None


@given(st.floats(1.5, 500), st.floats(0.1, 100), st.floats(0, 3), st.integers(0, 99))
def test_no_pulsar_is_interference(p0_ms, pb_d, a1_lts, seed):
    rows = pulsar(Orbit(p0_ms, pb_d, a1_lts, 60000.3), TIMES, seed=seed)
    assert judged(interference_reason, rows) is None


@pytest.mark.parametrize(
    ("hz", "accel", "expected"),
    [(50.04, 0, True), (179.9, 0, True), (16.67, 0, True), (50.2, 0, False), (100, 30, False)],
)
def test_mains(hz, accel, expected):
    assert judged(is_mains_like, line(TIMES, hz, accel_ms2=accel)) == expected


def test_only_a_pulsar_follows_the_earths_motion():
    assert judged(is_fixed_in_the_sky, rows_of(TIMES, 5.0))
    assert not judged(is_fixed_in_the_sky, line(TIMES, 200.0))
    assert not judged(is_fixed_in_the_sky, rows_of(TIMES, 5000.0))
    assert judged(topocentric_hz, line(TIMES, 200.0)) == pytest.approx(200, abs=3e-4)
