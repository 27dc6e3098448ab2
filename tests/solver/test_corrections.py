"""The corrections under which a table is scanned, on tables with known slips and trends."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.field_cases import as_seen_from_the_site
from orbsparse import Orbit
from orbsparse.constants import C_MS
from orbsparse.model.parameters import PDOT
from orbsparse.model.slips import ACCEL_SIGN, POSITION, START_TIMES, TOPOCENTRIC
from orbsparse.solver import corrections, hypotheses
from orbsparse.solver.ranking import row_scales
from tests.samples import sparse_table
from tests.solver.builders import posed, swinging_table, table_of


def test_each_correction_undoes_its_slip():
    table = sparse_table(8, 0, Orbit(3.1, 0.27, 0.7, 60000.1), duration_s=np.linspace(200, 4e3, 8))
    problem = posed(table)
    found = corrections.single_corrections(problem, hypotheses.null_model(problem))
    flipped, later = (
        next(one for one in found if one.base.choices[0, problem.column(slip)])
        for slip in (ACCEL_SIGN, START_TIMES)
    )
    assert flipped.mirrors and not later.mirrors and not later.hides_orbit
    assert flipped.data.values[:, 1] == pytest.approx(-problem.data.values[:, 1])
    shift_s = 86400 * (later.data.windows.days - problem.data.windows.days)
    assert shift_s == pytest.approx(table.duration_s / 2)
    (both,) = corrections.also_mirrored(problem, [later])
    assert both.mirrors and np.exp(both.base.log_prior[0]) == pytest.approx(0.25 * 0.25)
    assert np.array_equal(both.data.windows.days, later.data.windows.days)


def test_a_strong_trend_is_taken_out():
    problem = posed(sparse_table(10, 0, Orbit(900.0, pdot=-1e-11, pepoch_mjd=60100.0), snr=300))
    found = corrections.single_corrections(problem, hypotheses.null_model(problem))
    (trend,) = (one for one in found if one.base.choices[0, problem.column(PDOT)])
    assert trend.hides_orbit and trend.spread < 0.1
    assert trend.base.theta[0, problem.place(PDOT)] == pytest.approx(-1e-11, rel=0.05, abs=0)


def correction_for(term, table, **priors):
    """The problem, and its first correction with this term, or None."""
    problem = posed(table, **priors)
    found = corrections.single_corrections(problem, hypotheses.null_model(problem))
    return problem, next((one for one in found if one.base.choices[0, problem.column(term)]), None)


def test_reversing_the_sign_reverses_the_jerks_and_leaves_the_periods():
    problem, flipped = correction_for(ACCEL_SIGN, swinging_table(jerk_ms3=0.01, jerk_err_ms3=0.01))
    change = flipped.data.values - problem.data.values * [1, -1, -1]
    assert np.ptp(change[:, 0]) < 1e-6 and not change[:, 1:].any()


def test_accelerations_with_no_visible_sign_are_never_reversed():
    _, flipped = correction_for(ACCEL_SIGN, swinging_table(accel_err_ms2=5.0))
    assert flipped is None


def test_the_table_as_given_neither_hides_the_orbit_nor_mirrors_it():
    problem = posed(swinging_table())
    plain = corrections.Correction(hypotheses.null_model(problem), problem.data)
    assert not (plain.hides_orbit or plain.mirrors)


def test_a_trend_is_not_also_mirrored_if_the_accelerations_have_no_visible_sign():
    problem, trend = correction_for(PDOT, table_of(300.0 * np.arange(8), period_ms=900))
    assert trend is not None
    assert corrections.also_mirrored(problem, [trend]) == []


@pytest.mark.parametrize(
    ("radians", "pb_min_d", "needed"),
    [(0.049, 0.5, False), (0.051, 0.5, True), (0.049, 0.01, False), (0.051, 0.01, True)],
)
def test_start_times_matter_if_they_scatter_the_shortest_orbits_phase(radians, pb_min_d, needed):
    shortest_s = max(pb_min_d * 86400, 2 * 3600)  # observations of an hour smear any shorter
    durations_s = 3600 + 2 * radians * shortest_s / (2 * np.pi) * (-1) ** np.arange(8)
    table = swinging_table(8, duration_s=durations_s)
    assert bool(correction_for(START_TIMES, table, pb_min_d=pb_min_d)[1]) == needed


def test_the_earths_motion_is_taken_out_of_a_topocentric_table():
    table = as_seen_from_the_site(sparse_table(10, 0, Orbit(4.2), span_d=400))
    _, barycentred = correction_for(TOPOCENTRIC, table)
    assert barycentred.hides_orbit and barycentred.spread < 0.02
    assert np.abs(barycentred.data.values[:, 0]).max() < 465  # the Earth's rotation is left


@pytest.mark.parametrize(("spread", "plausible"), [(1.5, True), (1.7, False)])
def test_a_correction_that_would_add_much_to_the_spread_is_not_made(spread, plausible):
    table = as_seen_from_the_site(sparse_table(10, 0, Orbit(4.2), span_d=400))
    table = replace(table, period_ms=4.2 + (table.period_ms - 4.2) / (1 + spread))
    assert bool(correction_for(TOPOCENTRIC, table)[1]) == plausible


def test_a_wrong_position_is_taken_to_be_as_wrong_as_it_may():
    days = 40.0 * np.arange(9)
    yearly_swing = 50 * np.sin(2 * np.pi * days / 365.25)
    problem, moved = correction_for(POSITION, table_of(yearly_swing, days))
    assert moved.base.choices[0, problem.column(POSITION)] == 3 and moved.hides_orbit


DAYS = 11.0 * np.arange(8)
SWING = 100.0 * np.array([1, -1, -1, 1, 1, -1, -1, 1])  # which has no mean and no trend
TREND = (DAYS - DAYS.mean()) / DAYS.std()


@pytest.mark.parametrize(("share", "needed"), [(0.049, False), (0.051, True)])
def test_a_trend_matters_from_a_twentieth_of_the_spread(share, needed):
    table = table_of(SWING + 100 * share * TREND, period_ms=900)
    assert bool(correction_for(PDOT, table)[1]) == needed


@pytest.mark.parametrize(("left", "hides"), [(0.69, True), (0.71, False)])
def test_a_trend_hides_the_orbit_if_it_is_larger_than_what_it_leaves(left, hides):
    velocity = left * SWING + 100 * np.sqrt(1 - left**2) * TREND
    _, trend = correction_for(PDOT, table_of(velocity, period_ms=900))
    assert trend.data.values[:, 0] == pytest.approx(left * SWING, abs=0.01)
    assert (trend.spread, trend.hides_orbit) == (pytest.approx(left, rel=1e-4), hides)


@pytest.mark.parametrize(("error", "noise"), [(1.0, 100 * np.sqrt(2) / 2), (300.0, 300.0)])
def test_a_trend_is_shrunk_by_its_prior_with_half_the_spread_or_the_errors_as_noise(error, noise):
    errors = error * np.append(1, np.full(7, 3))
    problem, trend = correction_for(PDOT, table_of(SWING + 100 * TREND, DAYS, errors, 90))
    per_pdot = C_MS / 0.09 * DAYS.std() * 86400  # m/s for one unit of TREND
    prior = trend.base.width[0, problem.place(PDOT)][0] * per_pdot
    expected = 100 * prior**2 / (prior**2 + noise**2 / 8)
    assert trend.base.theta[0, problem.place(PDOT)] * per_pdot == pytest.approx([expected], 1e-3)


def test_other_trends_lie_up_to_six_errors_either_side_of_the_fitted_one():
    problem = posed(table_of(SWING + 300 * TREND, period_ms=900))
    found = corrections.other_trends(problem, hypotheses.null_model(problem))
    left = [one.data.values[:, 0] @ TREND / 8 for one in found]
    assert left == pytest.approx(-100 / np.sqrt(8) * np.linspace(-6, 6, 9), abs=0.1)


def test_one_instrument_is_never_taken_for_noisy():
    problem = posed(swinging_table())
    assert corrections.noisy_instruments(problem, hypotheses.null_model(problem)) == []


def test_each_of_the_three_commonest_instruments_may_have_eight_times_its_errors():
    names = np.array(list("abacabdabc"))
    problem = posed(swinging_table(10, instrument=tuple(names)))
    found = corrections.noisy_instruments(problem, hypotheses.null_model(problem))
    for name, one in zip("abc", found, strict=True):
        scales = np.where(names == name, 8.0, 1.0)
        assert row_scales(problem, one.base)[:, 0].tolist() == scales.tolist()
        assert one.data.weights * scales[:, None] ** 2 == pytest.approx(problem.data.weights)
        assert np.exp(one.base.log_prior) == pytest.approx([0.7])
