"""Counting the orbits between rows of known phase, and then fitting the periods."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit

from orbsparse import Detections, Orbit, fit_periods, refine_nodes, refine_phases
from orbsparse.constants import TAU
from orbsparse.ellipse.refine import _PhasedRows, refine
from tests.ellipse.builders import (
    A1_LTS,
    MJD,
    P0_MS,
    PB_D,
    SWING_MS,
    TASC_MJD,
    known_ellipse,
    rows_on_ellipse,
)
from tests.model.builders import near

MIDDLE_ORBIT = 11  # whose node is nearest the middle of MJD
ORBITS = (MJD - TASC_MJD) / PB_D - MIDDLE_ORBIT
SCATTER = np.array([0.9, -1.2, 0.4, -0.3, 1.5, -0.8, -1.1, 0.6])
TRUE_ORBIT = Orbit(P0_MS, PB_D, A1_LTS, TASC_MJD)


def straight_line(late, error=None):
    """PB, TASC and their errors from numpy's line through the phases, or through their scatter."""
    weights = None if error is None else np.broadcast_to(1 / error, len(MJD))
    days = MJD - (TASC_MJD + MIDDLE_ORBIT * PB_D)
    scaling = True if error is None else "unscaled"
    (per_day, at_node), covariance = np.polyfit(days, ORBITS + late, 1, w=weights, cov=scaling)
    per_day_err, at_node_err = np.sqrt(np.diag(covariance))
    return {
        "pb_d": 1 / per_day,
        "pb_d_err": per_day_err / per_day**2,
        "tasc_mjd": TASC_MJD + MIDDLE_ORBIT * PB_D - at_node / per_day,
        "tasc_mjd_err": at_node_err / per_day,
    }


def assert_agrees(fit, expected, rel_error):
    for name in ("pb_d", "tasc_mjd"):
        error = expected[f"{name}_err"]
        assert getattr(fit, name) == pytest.approx(expected[name], abs=error / 20)
        assert getattr(fit, f"{name}_err") == near(error, rel_error)


@pytest.mark.parametrize(("method", "rel_error"), [(refine_nodes, 0.01), (refine_phases, 0.1)])
def test_scattered_phases_give_the_line_and_the_errors_of_least_squares(method, rel_error):
    fit = method(rows_on_ellipse(late=0.01 * SCATTER), known_ellipse())
    assert_agrees(fit, straight_line(0.01 * SCATTER), rel_error)


@pytest.mark.parametrize(("method", "rel_error"), [(refine_nodes, 0.01), (refine_phases, 0.1)])
def test_without_scatter_each_row_has_its_own_error_and_the_typical_one(method, rel_error):
    fit = method(rows_on_ellipse(error=0.05), known_ellipse())
    assert_agrees(fit, straight_line(0, error=np.hypot(0.05, 0.05) / TAU), rel_error)


def test_only_the_second_method_weighs_the_rows():
    shares = np.where(np.arange(len(MJD)) == 6, 0.5, 0.05)
    late = 0.1 * (shares > 0.1)
    table = rows_on_ellipse(error=shares, late=late)
    weighted = straight_line(late, error=np.hypot(shares, 0.05) / TAU)
    assert_agrees(refine_phases(table, known_ellipse()), weighted, 0.1)
    assert refine_nodes(table, known_ellipse()).pb_d == near(straight_line(late)["pb_d"])


@pytest.mark.parametrize("method", [refine_nodes, refine_phases])
@pytest.mark.parametrize(("pb_d", "pb_d_err"), [(1.6, 0.08), (1.15, 0.08), (1.5, 0.7)])
def test_the_count_is_sought_within_three_sigma_of_the_ellipses_period(method, pb_d, pb_d_err):
    table = rows_on_ellipse()
    table = replace(table, accel_ms2=table.accel_ms2 * PB_D / pb_d)  # keeps the phases true
    assert method(table, known_ellipse(pb_d, pb_d_err)).pb_d == near(PB_D, 1e-4)


@pytest.mark.parametrize(("bias", "is_found"), [(1.018, True), (0.982, True), (1.03, False)])
def test_even_an_exact_ellipse_may_be_two_per_cent_off(bias, is_found):
    table = rows_on_ellipse(60000 + 40 * (MJD - 60000))
    fit = refine_nodes(table, known_ellipse(bias * PB_D))
    assert (fit.pb_d == near(PB_D, 1e-4)) == is_found


def test_rows_without_an_acceleration_do_not_count_towards_the_middle():
    table = rows_on_ellipse().joined(Detections(60300.0, P0_MS))
    assert refine_nodes(table, known_ellipse()).tasc_mjd == near(TASC_MJD + MIDDLE_ORBIT * PB_D)


def periods_of(orbit, scatter=0.0, mjd=MJD):
    error_ms = 0.01 * SWING_MS
    return Detections(mjd, orbit.observe(mjd).period_ms + scatter * error_ms, error_ms)


@pytest.mark.parametrize(("scatter", "errors_grow"), [(0.3, False), (3.0, True)])
def test_the_fit_to_the_periods_is_scipys(scatter, errors_grow):
    table = periods_of(TRUE_ORBIT, scatter * SCATTER)

    def swing(mjd, p0_swings, pb_d, a1_lts, tasc_d):
        orbit = Orbit(P0_MS + p0_swings * SWING_MS, pb_d, a1_lts, 60000 + tasc_d)
        return (orbit.observe(mjd).period_ms - P0_MS) / SWING_MS

    seen = (table.period_ms - P0_MS) / SWING_MS
    options = {"absolute_sigma": not errors_grow, "epsfcn": 1e-10}
    best, covariance = curve_fit(swing, MJD, seen, [1, PB_D, A1_LTS, 0.3], [0.01] * 8, **options)
    errors = np.sqrt(np.diag(covariance))
    fit = fit_periods(table, Orbit(4.2001, 1.372, 1.2, 60000.25, ecc=0.2))
    found = [(fit.p0_ms - P0_MS) / SWING_MS, fit.pb_d, fit.a1_lts, fit.tasc_mjd - 60000]
    found_errors = [fit.p0_ms_err / SWING_MS, fit.pb_d_err, fit.a1_lts_err, fit.tasc_mjd_err]
    assert (found - best) / errors == pytest.approx(0, abs=0.04)
    assert found_errors == near(errors, 0.01)
    assert fit.chi2 == near(np.sum((seen - swing(MJD, *best)) ** 2) / 0.01**2, 0.01)
    assert fit.dof == 4


def test_the_fit_needs_four_periods_at_four_times():
    assert fit_periods(periods_of(TRUE_ORBIT, mjd=MJD[:4]), TRUE_ORBIT).dof == 0
    assert fit_periods(periods_of(TRUE_ORBIT, mjd=MJD[:3]), TRUE_ORBIT) is None
    assert fit_periods(periods_of(TRUE_ORBIT, mjd=MJD[[0, 1, 2, 2]]), TRUE_ORBIT) is None


@pytest.mark.parametrize(
    ("changes", "is_fitted"),
    [
        ({"a1_lts": A1_LTS / 9}, True),
        ({"a1_lts": A1_LTS / 11}, False),
        ({"tasc_mjd": TASC_MJD + PB_D / 2}, False),
        ({"p0_ms": P0_MS / 1.09}, True),
        ({"p0_ms": P0_MS / 1.11}, False),
    ],
)
def test_a_fit_that_runs_far_from_its_start_has_failed(changes, is_fitted):
    fit = fit_periods(periods_of(TRUE_ORBIT), replace(TRUE_ORBIT, **changes))
    assert (fit is not None) == is_fitted


def test_a_small_orbit_is_fitted_too():
    orbit = replace(TRUE_ORBIT, a1_lts=0.3)
    assert fit_periods(periods_of(orbit), TRUE_ORBIT).a1_lts == near(0.3, 1e-3)


def test_both_methods_agree_on_exact_rows_and_the_periods_confirm_them():
    refinement = refine(rows_on_ellipse(), known_ellipse(pb_d_err=0.45 * PB_D), seed=0)
    assert refinement.agree
    assert refinement.periods.pb_d == near(PB_D, 1e-4)


def test_nothing_is_refined_if_the_ellipse_hardly_constrains_the_period():
    assert refine(rows_on_ellipse(), known_ellipse(pb_d_err=0.55 * PB_D), seed=0) is None


def test_nothing_is_refined_if_all_the_accelerations_share_one_time():
    table = replace(rows_on_ellipse(), mjd=np.full(len(MJD), 60000.0))
    assert refine(table.joined(Detections(60300.0, P0_MS)), known_ellipse(), seed=0) is None


def test_about_four_periods_are_tried_for_each_count_of_orbits_that_the_ellipse_allows():
    rows = _PhasedRows(rows_on_ellipse(), known_ellipse(pb_d_err=0.1))
    reach_d = 3 * 0.1 + 0.02 * PB_D
    counts = np.ptp(MJD) / (PB_D - reach_d) - np.ptp(MJD) / (PB_D + reach_d)
    assert 4 * counts < len(rows.lines) < 4.5 * counts


@pytest.mark.parametrize(("late", "agree"), [(0.2, True), (0.4, False)])
def test_the_methods_disagree_if_a_poor_row_drags_the_first_a_quarter_of_an_orbit(late, agree):
    is_last = MJD[-1] == MJD
    table = rows_on_ellipse(error=np.where(is_last, 1.0, 1e-3), late=late * is_last)
    assert refine(table, known_ellipse(), seed=0).agree == agree


def test_nothing_is_refined_if_either_method_has_the_orbit_run_backwards():
    mjd = 60000 + np.array([0.0, 0.01, 0.02, 0.03])
    table = rows_on_ellipse(mjd, np.array([1e-3, 1e-3, 1e-3, 1.0]), np.array([0, 0, 0, -0.1]))
    assert refine_nodes(table, known_ellipse()).pb_d < 0
    assert refine_phases(table, known_ellipse()).pb_d > 0
    assert refine(table, known_ellipse(), seed=0) is None
