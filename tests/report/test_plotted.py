"""The values behind the figures of a solve."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse.report import plotted
from tests.report.answers import (
    MJD,
    ORBIT,
    SPINNING_DOWN,
    WANDERING,
    solution,
    solved,
    table_of,
    unsolved,
)


def test_error_bars_include_the_fitted_scales_if_there_is_a_fit():
    scaled = plotted.measured_points(solved(best=solution(error_scale=(1.5, 4.0))))
    assert scaled.period_err_ms == pytest.approx([3e-6] * 5)
    assert scaled.accel_err_ms2 == pytest.approx([0.2] * 5)
    assert plotted.folded_points(unsolved()).accel_err_ms2 == pytest.approx([0.05] * 5)


def test_folding_takes_out_the_spin_down_and_keeps_each_residual():
    table = table_of(SPINNING_DOWN, off_ms=3e-6, off_ms2=-0.25)
    points = plotted.folded_points(solved(SPINNING_DOWN, table))
    steady = table_of(ORBIT)
    assert points.period_ms - steady.period_ms == pytest.approx([3e-6] * 5, rel=1e-3)
    assert points.accel_ms2 - steady.accel_ms2 == pytest.approx([-0.25] * 5, rel=1e-3)


def test_accelerations_of_the_wrong_sign_are_shown_reversed_with_their_residuals():
    true = table_of(off_ms2=0.25)
    best = solution(slips={"accel_sign": (1.0,)})
    result = solved(table=replace(true, accel_ms2=-true.accel_ms2), best=best)
    assert plotted.folded_points(result).accel_ms2 == pytest.approx(true.accel_ms2, abs=1e-3)


def test_a_precessing_orbit_is_drawn_as_it_stood_in_the_middle_of_the_data():
    orbit = replace(ORBIT, ecc=0.3, om_deg=0.0, omdot_deg_yr=36.525)
    steady = plotted.steady_orbit(solved(orbit))
    assert steady.om_deg == pytest.approx(0.1 * (60050 - orbit.t0_mjd))
    assert steady.omdot_deg_yr == 0


def test_the_curve_is_one_orbit_from_the_ascending_node():
    phase, curve = plotted.folded_curve(solved())
    swing = 2 * np.pi * ORBIT.a1_lts / (ORBIT.pb_d * 86400)
    assert (phase[0], phase[-1]) == (0, 1)
    assert (curve.period_ms / 4.2 - 1) / swing == pytest.approx(np.cos(2 * np.pi * phase), abs=1e-3)


def test_the_curve_of_an_eccentric_orbit_runs_forward_in_time():
    orbit = replace(ORBIT, ecc=0.4, om_deg=70.0)
    phase, curve = plotted.folded_curve(solved(orbit))
    later = orbit.observe(orbit.tasc_mjd + orbit.pb_d * (7 + phase[300]), 1800)
    assert curve.period_ms[300] == pytest.approx(later.period_ms[0], abs=1e-9)


def test_what_was_taken_out_is_put_in_words():
    assert plotted.removed_effects(solution()) == []
    assert plotted.removed_effects(solution(replace(WANDERING, pdot=3e-16))) == [
        "the change in spin period",
        "the wander of the node",
    ]


@pytest.mark.parametrize("has_solution", [True, False])
def test_a_row_set_aside_is_drawn_only_within_a_doppler_shift_of_the_pulsar(has_solution):
    table = table_of(period_ms=4.2 * np.array([1, 1, 1.004, 0.994, 0.5]))
    result = solved(table=table) if has_solution else unsolved(table)
    result = replace(result, used=np.array([True, True, False, False, False]))
    assert plotted.rows_set_aside(result).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(("pb_d", "expected"), [(2.5, (1.875, 3.125)), (30.0, (6, 54))])
def test_aliases_are_shown_to_ten_orbits_over_the_span_and_never_down_to_zero(pb_d, expected):
    assert plotted.alias_range_d(solved(replace(ORBIT, pb_d=pb_d))) == pytest.approx(expected)


@pytest.mark.parametrize("has_accelerations", [True, False])
def test_a_late_node_is_measured_as_well_as_the_orbit_changes_in_a_second(has_accelerations):
    on_time = table_of()
    late = table_of(replace(ORBIT, tasc_mjd=ORBIT.tasc_mjd + 2 / 86400))
    sigmas_a_second = (late.period_ms - on_time.period_ms) / 2e-6 / 2
    if has_accelerations:
        sigmas_a_second = np.hypot(sigmas_a_second, (late.accel_ms2 - on_time.accel_ms2) / 0.05 / 2)
    else:
        late = replace(late, accel_ms2=np.nan)
    delay_s, error_s = plotted.node_delays_s(solved(table=late))
    assert delay_s == pytest.approx([2] * 5, rel=0.01)
    assert error_s == pytest.approx(1 / np.abs(sigmas_a_second), rel=0.01)


def test_the_delay_of_the_node_includes_the_fitted_wander():
    delay_s, _ = plotted.node_delays_s(solved(WANDERING))
    assert delay_s == pytest.approx(WANDERING.wander.delay_s(MJD), abs=0.01)
