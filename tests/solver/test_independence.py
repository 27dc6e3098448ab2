"""Rows that repeat a time, or sample one night's fitted curve, are not fitted."""

import numpy as np
import pytest

from orbsparse import Detections
from orbsparse.solver.independence import FittedRows, rows_to_fit
from tests.solver.builders import table_of


def night(count, scatter):
    days = np.arange(count) / 100
    pulls = 300 * days + scatter * np.random.default_rng(0).standard_normal(count)
    return Detections(60000 + days, 4.2 + 1e-6 * pulls, 1e-6)


@pytest.mark.parametrize(
    ("count", "scatter", "kept"), [(7, 1e-3, [0, 6]), (6, 1e-3, range(6)), (20, 0.1, range(20))]
)
def test_a_smooth_night_keeps_its_ends(count, scatter, kept):
    found = rows_to_fit(night(count, scatter), np.ones(count, bool))
    assert (found.rows.tolist(), found.samples) == (list(kept), count - len(kept))


def test_a_real_row_among_the_samples_of_a_curve_is_kept():
    table = night(21, 1e-3)
    table.period_ms[10] += 5e-6
    assert rows_to_fit(table, np.ones(21, bool)).rows.tolist() == [0, 10, 20]


def test_the_more_precise_of_two_rows_at_one_time_is_fitted():
    table = Detections([60000, 60000 + 0.4 / 86400, 60001], [4.2] * 3, [2e-6, 1e-6, 2e-6])
    found = rows_to_fit(table, np.ones(3, bool))
    assert (found.rows.tolist(), found.repeats, found.samples) == ([1, 2], 1, 0)


def fitted(table):
    return rows_to_fit(table, np.ones(len(table), bool))


def test_rows_over_half_a_second_apart_are_both_fitted():
    assert fitted(table_of([0, 0, 0], np.array([0, 0.6, 9]) / 86400)).repeats == 0


def test_a_repeat_is_chosen_by_the_error_of_its_period():
    table = table_of([0, 0], [0, 0], [2.0, 1.0], accel_ms2=0.0, accel_err_ms2=[0.1, 0.2])
    assert fitted(table).rows.tolist() == [1]


@pytest.mark.parametrize("related", [[], [2], [0, 2]])
def test_only_related_rows_are_fitted(related):
    found = rows_to_fit(table_of([5, 1, 3]), np.isin(np.arange(3), related))
    assert (found.rows.tolist(), found.repeats, found.samples) == (related, 0, 0)


def test_with_no_errors_no_night_is_too_smooth():
    assert fitted(table_of(np.arange(9), np.arange(9) / 100, error=np.nan)).samples == 0


@pytest.mark.parametrize(("gap_d", "kept"), [(0.24, [0, 13]), (0.26, [0, 6, 7, 13])])
def test_a_gap_of_a_quarter_of_a_day_ends_a_night(gap_d, kept):
    days = np.append(np.arange(7) / 100, 0.06 + gap_d + np.arange(7) / 100)
    assert fitted(table_of(300 * days, days)).rows.tolist() == kept


@pytest.mark.parametrize(("pull", "samples"), [(0.0099, 5), (0.0101, 0)])
def test_a_night_is_smooth_within_a_hundredth_of_an_error_of_cubics(pull, samples):
    # Alternate values of +/- a have a fourth difference of 16 a, whose error is root 70.
    velocity = 3 * pull * np.sqrt(70) / 16 * (-1) ** np.arange(7)
    assert fitted(table_of(velocity, np.arange(7) / 100, error=3.0)).samples == samples


@pytest.mark.parametrize(("rows", "samples"), [(10, 5), (11, 0)])
def test_half_of_a_nights_windows_must_be_smooth(rows, samples):
    velocity = np.append(np.zeros(7), [5, -5, 5, -5])[:rows]
    assert fitted(table_of(velocity, np.arange(rows) / 100)).samples == samples


@pytest.mark.parametrize(("chi2", "kept"), [(0.9, [0, 8]), (1.1, [0, 4, 8])])
def test_a_bend_keeps_a_third_row_if_the_errors_can_see_it(chi2, kept):
    days = np.arange(9) / 100
    bend = (days - 0.04) ** 2 - np.mean((days - 0.04) ** 2)
    velocity = 3 * np.sqrt(chi2) * bend / np.linalg.norm(bend)
    assert fitted(table_of(velocity, days, error=3.0)).rows.tolist() == kept


def test_an_imprecise_row_does_not_bend_the_curve():
    days = np.arange(9) / 100
    errors = np.where(np.arange(9) == 8, 1e5, 1.0)
    velocity = 300 * days + 50 * (np.arange(9) == 8)
    assert fitted(table_of(velocity, days, errors)).rows.tolist() == [0, 8]


@pytest.mark.parametrize(("cycles", "samples"), [(2, True), (5, False)])
def test_a_night_that_needs_over_thirteen_terms_keeps_every_row(cycles, samples):
    days = np.linspace(0, 0.2, 120)
    found = fitted(table_of(10 * np.sin(2 * np.pi * cycles * days / 0.2), days))
    assert bool(found.samples) == samples


@pytest.mark.parametrize(
    ("repeats", "samples", "openings"),
    [(0, 0, []), (2, 0, ["2 rows repeat"]), (2, 5, ["2 rows repeat", "5 rows lie on"])],
)
def test_rows_that_were_passed_over_are_reported(repeats, samples, openings):
    warnings = FittedRows(np.arange(3), repeats, samples).warnings()
    for sentence, opening in zip(warnings, openings, strict=True):
        assert sentence.startswith(opening)
