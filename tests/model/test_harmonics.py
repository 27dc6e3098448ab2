"""Matching periods to one pulsar, whose spin may drift if it accretes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbsparse import Detections, InputError
from orbsparse.model.harmonics import (
    commonest_period,
    harmonic_ratio,
    period_range,
    ratios_to_pulsar,
    rescale_harmonics,
)

MJD = np.linspace(60000, 60200, 12)


@given(st.floats(110, 1e6), st.floats(-0.08, 0.08), st.sampled_from([2, 3, 1 / 2, 3 / 2]))
def test_a_slow_pulsar_may_spin_up_or_down(period_ms, change, ratio):
    true_ms = period_ms * (1 + change * (MJD - 60000) / 200)
    ratios = np.where(np.arange(12) == 10, ratio, 1.0)
    table, related = rescale_harmonics(Detections(MJD, true_ms / ratios))
    assert related.all() and table.harmonic.tolist() == ratios.tolist()
    assert table.period_ms == pytest.approx(true_ms, rel=1e-12)


def test_a_row_off_the_trend_is_not_the_pulsar():
    period_ms = 4800 * (1 - 0.03 * (MJD - 60000) / 200)
    period_ms[4] *= 1.02
    assert np.flatnonzero(np.isnan(ratios_to_pulsar(MJD, period_ms, 4800))).tolist() == [4]


def test_a_fast_pulsar_may_not():
    period_ms = 90 * (1 - 0.03 * (MJD - 60000) / 200)
    with pytest.raises(InputError, match="mixes two pulsars"):
        rescale_harmonics(Detections(MJD, period_ms))


def test_the_commonest_period_is_the_longest_on_a_tie():
    assert commonest_period(np.array([2.0, 2.001, 4.0, 4.002, 7.0])) == 4.002
    assert commonest_period(np.array([2.0, 2.001, 2.002, 4.0, 4.002])) == 2.001


@pytest.mark.parametrize(("period_ms", "commonest_ms"), [(10.0, 20.0), (110.0, 121.0)])
def test_only_slow_periods_a_tenth_apart_count_as_one(period_ms, commonest_ms):
    assert commonest_period(period_ms * np.array([2.0, 1.1, 1.0])) == pytest.approx(commonest_ms)


def test_a_slow_pulsars_range_reaches_half_way_to_the_nearest_harmonic():
    assert period_range(99.0) == 0.005
    assert period_range(101.0) == pytest.approx(np.log(5 / 4) / 2, rel=0.02)


@pytest.mark.parametrize("ratio", [1, 5 / 4, 2 / 5, 1 / 3, 5, 6, 16, 1 / 6, 1 / 16])
def test_a_simple_fraction_is_recognised_within_the_doppler_range(ratio):
    period_ms = 4.2 / ratio * np.array([1.004, 0.996, 1.006])
    assert harmonic_ratio(period_ms, 4.2) == pytest.approx([ratio, ratio, np.nan], nan_ok=True)


def test_other_fractions_are_not():
    ratios = np.array([17, 1 / 17, 7 / 2, 2 / 7])
    assert np.isnan(harmonic_ratio(4.2 / ratios, 4.2)).all()


@pytest.mark.parametrize(("rows", "is_followed"), [(2, False), (3, True)])
def test_a_drift_needs_three_rows_at_the_fundamental(rows, is_followed):
    period_ms = np.append(4800 * 1.02 ** np.arange(rows), 2400)
    ratios = ratios_to_pulsar(np.append(MJD[:rows], MJD[0]), period_ms, 4800)
    assert (ratios[1] == 1) == is_followed


@pytest.mark.parametrize(
    ("scatter", "offset", "is_related"),
    [(0.004, 0.026, True), (0.004, 0.032, False), (0.05, 0.105, True), (0.05, 0.115, False)],
)
def test_the_tolerance_grows_with_the_scatter_of_one_day_up_to_a_limit(scatter, offset, is_related):
    own_ms = 4800 * np.exp(0.03 + scatter * np.array([-1, -1, 0, 1, 1]))
    harmonic_ms = 4800 * np.exp(0.03 - offset) / 3
    mjd = np.append(np.full(5, 60000.0), 60000.1)
    ratios = ratios_to_pulsar(mjd, np.append(own_ms, harmonic_ms), 4800)
    assert (ratios[-1] == 3) == is_related


@pytest.mark.parametrize("sign", [1, -1])
def test_a_trend_is_not_followed_beyond_twice_the_greatest_drift(sign):
    mjd = np.array([60000.0, 60001, 60002, 60100])
    period_ms = 4800 * np.exp(sign * np.array([0, 0.01, 0.02, 0.22]))
    assert ratios_to_pulsar(mjd, period_ms, 4800).tolist() == [1, 1, 1, 1]


def test_a_harmonic_is_rescaled_with_its_error_and_named_in_a_warning():
    table = Detections(MJD[:4], [4.2, 6.3, 4.2, 3.77], period_err_ms=3e-6, harmonic=[1, 2, 1, 1])
    rescaled, related = rescale_harmonics(table)
    assert related.tolist() == [True, True, True, False]
    assert rescaled.period_ms == pytest.approx([4.2, 4.2, 4.2, 3.77])
    assert rescaled.period_err_ms == pytest.approx([3e-6, 2e-6, 3e-6, 3e-6])
    assert rescaled.harmonic == pytest.approx([1, 4 / 3, 1, 1])
    assert rescaled.warnings[0].endswith("multiplied: MJD 60018.1818 by 2/3.")


def two_pulsars(first_rows, second_rows):
    period_ms = np.append(np.full(first_rows, 4.2), np.full(second_rows, 3.77))
    return Detections(60000 + np.arange(len(period_ms)), period_ms)


@pytest.mark.parametrize(("first", "second"), [(2, 2), (3, 3), (12, 3)])
def test_enough_rows_at_a_second_period_are_a_second_pulsar(first, second):
    said = rf"4\.20000 ms \({first} detections\) and 3\.77000 ms \({second}\)"
    with pytest.raises(InputError, match=said):
        rescale_harmonics(two_pulsars(first, second))


@pytest.mark.parametrize(("first", "second"), [(1, 1), (3, 2), (13, 3)])
def test_a_few_rows_that_agree_by_chance_are_only_flagged(first, second):
    table, related = rescale_harmonics(two_pulsars(first, second))
    assert related.tolist() == [True] * first + [False] * second
    assert table.warnings == ()


def test_unrelated_rows_that_disagree_are_no_second_pulsar():
    _, related = rescale_harmonics(Detections(MJD[:4], [4.2, 4.2, 3.77, 3.9]))
    assert related.tolist() == [True, True, False, False]


def test_a_given_period_chooses_between_two_pulsars():
    _, related = rescale_harmonics(two_pulsars(3, 2), period_ms=3.77)
    assert related.tolist() == [False, False, False, True, True]


def test_a_table_with_no_harmonics_is_left_as_it_is():
    table = Detections(MJD, 4.2)
    assert rescale_harmonics(table)[0] is table


def test_a_drift_is_followed_from_rows_within_one_day():
    days = np.array([0, 0.2, 0.4, 5.0])
    period_ms = 4800 * np.exp(0.03 * days)
    assert ratios_to_pulsar(60000 + days, period_ms, 4800).tolist() == [1, 1, 1, 1]
