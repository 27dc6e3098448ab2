"""The rules that judge one signal by its own detections."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import Orbit
from orbsparse.candidates.interference import (
    has_scattered_dm,
    interference_reason,
    is_fixed_in_the_sky,
    is_mains_like,
    is_unaccelerated,
    topocentric_hz,
)
from tests.candidates.builders import everything, on_days, row, searched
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
    at_another_dm = rows_of([60400.0], 9.0, dm=50.0)
    assert judged(interference_reason, rows, at_another_dm) == reason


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


def scattered(topocentric, barycentric, days=3, accel_ms2=0.0, error=1e-6):
    """Six detections, whose frequencies scatter by so many millionths in each frame."""
    signs = 1e-6 * (-1.0) ** np.arange(6)
    periods_ms = 5 * np.exp(barycentric * signs)
    rows = [
        row(0.25 + k % days, period_ms, period_err_ms=5 * error, accel_ms2=accel_ms2)
        for k, period_ms in enumerate(periods_ms)
    ]
    return replace(searched(*rows), stretch=np.exp((barycentric + topocentric) * signs))


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        ({"topocentric": 2.9, "barycentric": 50}, FIXED),
        ({"topocentric": 3.1, "barycentric": 50}, None),
        ({"topocentric": 0, "barycentric": 2.1}, FIXED),
        ({"topocentric": 0, "barycentric": 1.9}, None),
        ({"topocentric": 2, "barycentric": 5.1}, FIXED),
        ({"topocentric": 2, "barycentric": 4.9}, None),
        ({"topocentric": 0, "barycentric": 0.45, "error": 0}, None),
        ({"topocentric": 0, "barycentric": 0.55, "error": 0}, FIXED),
    ],
)
def test_a_line_is_steady_within_three_errors_and_clearly_less_so_at_the_barycentre(signal, reason):
    assert interference_reason(scattered(**signal), np.arange(6)) == reason


@pytest.mark.parametrize(("barycentric", "fixed"), [(2.9, True), (3.1, False)])
def test_a_source_fixed_in_the_sky_is_steady_within_three_errors(barycentric, fixed):
    assert is_fixed_in_the_sky(scattered(50, barycentric), np.arange(6)) == fixed


@pytest.mark.parametrize(
    ("accels_ms2", "expected"), [([1.28] * 4 + [50], True), ([0, 0, 0, -1.3, 1.3], False)]
)
def test_a_fifth_may_pass_two_and_a_half_errors_and_the_telescopes_own(accels_ms2, expected):
    table = searched(*(row(accel_ms2=accel) for accel in accels_ms2))
    assert is_unaccelerated(table, everything(table)) == expected


@pytest.mark.parametrize(
    ("dms", "at_zero"),
    [([1.4, 1.4, 24, np.nan], True), ([0, 0, 0, 24, 24], False), ([1.6, 1.6, 24], False)],
)
def test_over_three_fifths_of_the_known_dms_must_be_below_any_pulsars(dms, at_zero):
    table = searched(*(row(dm=dm) for dm in dms))
    assert (interference_reason(table, everything(table)) == "strongest at zero DM") == at_zero


@pytest.mark.parametrize(
    ("spread", "accel_ms2", "reason"), [(4.9, 0, None), (5.1, 0, "no consistent DM"), (9, 20, None)]
)
def test_an_unaccelerated_signals_dm_may_stray_by_a_whole_period(spread, accel_ms2, reason):
    low = on_days([0, 1], dm=24 - spread, accel_ms2=accel_ms2)
    high = on_days([2, 3], dm=24 + spread, accel_ms2=accel_ms2)
    assert interference_reason(searched(*low, *high), np.arange(4)) == reason


def test_unknown_dms_do_not_count_towards_a_scatter():
    assert not has_scattered_dm(np.array([5, 50, 90, np.nan]), np.ones(4))


@pytest.mark.parametrize(
    ("hz", "expected"), [(15, True), (25, True), (30, True), (1200, True), (1260, False)]
)
def test_the_mains_show_from_a_quarter_of_their_frequency_to_the_twentieth_harmonic(hz, expected):
    assert is_mains_like(searched(row(0, 1e3 / hz, accel_ms2=0)), np.arange(1)) == expected
