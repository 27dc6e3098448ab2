"""The errors that rows are taken to have, and the groups that share a scale."""

import math

import numpy as np
import pytest

from orbsparse import Detections
from orbsparse.constants import C_MS
from orbsparse.model.noise import complete_errors, instruments, noise_of
from tests.model.builders import near

NAN = math.nan
MJD = [60000.123456, 60001.234567]
NONE_GUESSED = np.array([False, False])


def errors_of(mjd=MJD, **columns):
    return complete_errors(Detections(mjd, 4.2, **columns))[0]


def fitted_error(order, duration_s):
    """Of this derivative of a delay with white noise, when it is the highest that is fitted."""
    seconds = ((np.arange(2000) + 0.5) / 2000 - 0.5) * duration_s
    powers = np.vander(seconds / duration_s, order + 1)
    variance = np.linalg.inv(powers.T @ powers)[0, 0]
    return math.factorial(order) * math.sqrt(variance) / duration_s**order


def test_given_errors_are_kept_with_the_periods_as_a_velocity():
    errors = errors_of(period_err_ms=2.1e-7, accel_ms2=1.0, accel_err_ms2=0.3, jerk_err_ms3=2e-3)
    assert errors[0] == near([5e-8 * C_MS, 0.3, 2e-3])


@pytest.mark.parametrize("given", ["period_err_ms", "accel_err_ms2"])
def test_one_error_implies_the_others_as_a_polynomial_fit_does(given):
    errors = errors_of(accel_ms2=1.0, duration_s=[600, 2500], **{given: 1e-6})
    for row, duration_s in enumerate([600, 2500]):
        fitted = np.array([fitted_error(order, duration_s) for order in (1, 2, 3)])
        assert errors[row] / errors[row, 0] == near(fitted / fitted[0], 1e-4)


def test_with_no_errors_a_period_is_good_to_a_twentieth_of_a_bin_in_half_an_hour():
    errors = errors_of(duration_s=[600, 0])
    bins = errors[:, 0] / C_MS / 4.2e-3 * [600, 1800]
    assert bins == near([0.05, 0.05])
    assert errors[0, 1] / errors[0, 0] == near(fitted_error(2, 600) / fitted_error(1, 600), 1e-4)


@pytest.mark.parametrize("missing", [NAN, 0.0])
def test_a_row_without_an_error_takes_the_largest_of_the_others(missing):
    errors = errors_of([*MJD, 60002.345678], accel_ms2=1.0, accel_err_ms2=[0.2, missing, 0.5])
    assert errors[:, 1].tolist() == [0.2, 0.5, 0.5]


def test_the_error_of_an_acceleration_that_is_absent_is_ignored():
    assert errors_of(accel_ms2=[1.0, NAN], accel_err_ms2=[0.2, 9.0])[:, 1].tolist() == [0.2, 0.2]


@pytest.mark.parametrize(
    ("columns", "guessed"),
    [
        ({}, [True, True]),
        ({"period_err_ms": [1e-6, NAN]}, [False, True]),
        ({"period_err_ms": [1e-6, NAN], "duration_s": 600}, [False, False]),
        ({"accel_ms2": 1.0, "accel_err_ms2": 0.2}, [True, False]),
    ],
)
def test_a_kind_of_error_is_guessed_only_if_no_row_tells_it(columns, guessed):
    assert complete_errors(Detections(MJD, 4.2, **columns))[1].tolist() == guessed


@pytest.mark.parametrize(
    ("mjd", "step_s"),
    [
        ([60000.12, 60001.5], 0),
        ([60000.12, 60001.123], 86.4),
        ([60000.1234, 60001.5], 8.64),
        (MJD, 0),
    ],
)
def test_times_printed_to_three_or_four_decimals_add_to_a_derived_period_error(mjd, step_s):
    columns = {"accel_err_ms2": 0.01, "duration_s": 600}
    still = errors_of(mjd, accel_ms2=0.0, **columns)[0, 0]
    accelerating = errors_of(mjd, accel_ms2=-3.0, **columns)[0, 0]
    assert accelerating**2 - still**2 == near((3 * step_s) ** 2 / 12)


def test_instruments_are_numbered_commonest_first():
    table = Detections(np.arange(6), 4.2, instrument=["L", "UHF", "", "UHF", "", "UHF"], source="x")
    names, numbers = instruments(table)
    assert names == ["UHF", "unnamed", "L"]
    assert numbers.tolist() == [2, 0, 1, 0, 1, 0]


def test_without_that_column_the_sources_first_word_names_the_instrument():
    names, numbers = instruments(Detections([1, 2, 3], 4.2, source=["GBT_1", "pks2.pfd", "Pks-3"]))
    assert names == ["pks", "gbt"]
    assert numbers.tolist() == [1, 0, 0]


@pytest.mark.parametrize(("labels", "last"), [("abcdefgh", "h"), ("abcdefghij", "others")])
def test_the_rarest_beyond_eight_instruments_share_one_number(labels, last):
    names, numbers = instruments(Detections(np.arange(len(labels)), 4.2, instrument=list(labels)))
    assert names == [*"abcdefg", last]
    assert numbers.tolist() == [*range(7)] + [7] * (len(labels) - 7)


def test_errors_share_one_scale_or_have_one_for_each_kind_or_instrument():
    noise = noise_of(np.array([0, 1]), True, NONE_GUESSED, 0.75)
    together, by_kind, by_instrument = noise.groups.tolist()
    assert together == [[0, 0, 0], [0, 0, 0]]
    assert by_kind == [[0, 1, 1], [0, 1, 1]]
    assert by_instrument == [[0, 0, 0], [1, 1, 1]]
    assert noise.odds.tolist() == [1, 0.1, 0.7]
    assert noise.guessed.tolist() == [[False, False]] * 3


def test_periods_alone_from_one_instrument_have_one_grouping_and_three_kinds_of_tail():
    noise = noise_of(np.array([0, 0]), False, NONE_GUESSED, 0.75)
    assert noise.odds.tolist() == [1]
    assert noise.tails.tolist() == [0, 4, 1.5]


def test_guessed_errors_never_share_a_scale_with_given_ones():
    noise = noise_of(np.array([0, 1]), True, np.array([False, True]), 0.75)
    assert noise.groups.tolist() == [[[0, 1, 1], [0, 1, 1]], [[0, 1, 1], [2, 3, 3]]]
    assert noise.guessed.tolist() == [[False, True, False, False], [False, True, False, True]]
