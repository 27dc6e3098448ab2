"""From a table to the problem that the fits work on, and the ways to fit it."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Detections, Priors
from orbsparse.model.parameters import P0
from orbsparse.solver.problem import pose, pose_rows
from tests.solver.builders import made_up_constant_periods, posed, swinging_table, table_of

C = 299792458.0
NAN = np.nan


def test_periods_become_velocities_about_the_median():
    table = Detections([60000, 60010, 60030], [4.0, 4.004, 4.001], 4e-6, [1, NAN, 3], 0.5, 600)
    problem = posed(table)
    data = problem.data
    assert data.values[:, 0] == pytest.approx(C * np.array([-0.001 / 4, 0.003 / 4.004, 0]))
    assert data.values[:, 1] == pytest.approx([4.001 / 4, 0, 3])
    assert data.weights[0] == pytest.approx([(1e-6 * C) ** -2, 4, 0])
    assert data.weights[1, 1] == 0 and problem.count(np.ones(3, bool)) == 5
    assert (data.windows.days.tolist(), data.span_d) == ([-15, -5, 15], 30)


def test_jerks_are_scaled_like_accelerations_and_alone_earn_their_own_error_scale():
    table = Detections([60000, 60010, 60030], [4.0, 4.004, 4.001], 4e-6, duration_s=600)
    with_jerk = posed(replace(table, jerk_ms3=[2, NAN, NAN], jerk_err_ms3=0.5))
    with_accel = posed(replace(table, accel_ms2=1.0))
    assert with_jerk.data.values[:, 2] == pytest.approx([2 * 4.001 / 4, 0, 0])
    groupings = [len(one.kernel_priors.noise.odds) for one in (posed(table), with_jerk, with_accel)]
    assert groupings == [1, 2, 2]


@pytest.mark.parametrize(("durations_s", "span_s"), [([300, 900, 600], 900), (NAN, 1)])
def test_the_span_is_at_least_the_longest_observation_or_a_second(durations_s, span_s):
    table = table_of([1, 2, 3], np.array([0, 0.1, 0.2]) / 86400, duration_s=durations_s)
    problem = pose_rows(table, np.arange(3), Priors(), False)
    assert problem.data.span_d * 86400 == pytest.approx(span_s)


def test_only_the_related_rows_are_posed():
    problem = pose(swinging_table(), np.arange(9) < 5, Priors(), False)
    assert problem.rows.tolist() == [0, 1, 2, 3, 4]
    assert problem.campaign.spin_epoch_mjd == problem.campaign.orbit_epoch_mjd == 60022


def test_some_rows_may_count_from_the_references_of_the_whole_table():
    table = swinging_table()
    whole = posed(table)
    part = pose_rows(table, np.arange(3), Priors(), False, like=whole.campaign)
    assert part.data.values == pytest.approx(whole.data.values[:3])
    assert part.data.windows.effects == pytest.approx(whole.data.windows.effects[:3])
    assert part.data.windows.days.tolist() == whole.data.windows.days[:3].tolist()


@pytest.mark.parametrize(("chi2", "floor"), [(2.1, 0), (1.9, (2 * (4 + 25)) ** -0.5)])
def test_accelerations_show_their_sign_above_a_chi_square_of_two_each(chi2, floor):
    errors = np.array([0.5, 0.2, 0.1])
    table = table_of([1, 2, 3], accel_ms2=chi2**0.5 * errors * [1, -1, NAN], accel_err_ms2=errors)
    assert posed(table).campaign.accel_floor_ms2 == pytest.approx(floor)


def test_with_no_accelerations_no_orbit_shows_their_sign(recwarn):
    assert posed(table_of([1, 2, 3])).campaign.accel_floor_ms2 == np.inf
    assert not recwarn


def test_a_doubtful_row_adds_its_own_odds_of_being_wrong_to_the_usual_ones():
    problem = posed(table_of([1, 5, 3, 4], doubt=[0, 0.2, NAN, 0.75]))
    usual = 6 * 0.03 / 0.97 / (6 + 3)  # the Beta prior's odds of a wrong row, after three good ones
    odds = np.exp(problem.data.log_wrong - problem.background.log_density)
    assert odds == pytest.approx([1, usual + 1 / 4, 1, usual + 3])
    assert problem.data.doubtful.tolist() == [False, True, False, True]
    assert np.exp(problem.log_no_doubt) == pytest.approx(0.8 * 0.25)


def test_a_row_that_is_surely_noise_has_finite_odds():
    problem = posed(table_of([1, 5, 3, 4], doubt=[0, 1, 0, 0]))
    assert np.isfinite(problem.data.log_wrong).all() and np.isfinite(problem.log_no_doubt)


def test_the_terms_share_out_the_parameters_beyond_the_elements():
    problem = posed(swinging_table())
    places = [range(problem.size)[mixture.place] for mixture in problem.mixtures]
    assert [index for place in places for index in place] == list(range(5, problem.size))


@pytest.fixture
def steady():
    """A constant period, with one wild row, and a start that claims an evidence."""
    problem = posed(table_of([0.3, -0.9, 0.5, 40, 0.1, -0.4], period_ms=3.0))
    return problem, made_up_constant_periods(problem, [99.0])


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("method", ["fit_peaks", "trim"])
def test_a_fit_weighs_a_copy_of_its_start_afresh(steady, method):
    problem, start = steady
    mode = getattr(problem, method)(start)
    assert np.flatnonzero(~mode.used[0]).tolist() == [3]
    assert mode.log_evidence[0] < 0 and problem.measured(mode) == 5
    assert start.log_evidence[0] == 99 and start.used.all()


@pytest.mark.usefixtures("interpreted")
def test_a_refit_takes_back_a_good_row_but_covariances_are_for_the_rows_given(steady):
    problem, start = steady
    start.used[0, [1, 3]] = False
    assert np.flatnonzero(~problem.refit(start).used[0]).tolist() == [3]
    period = problem.place(P0).start
    error_ms = np.sqrt(problem.covariances(start)[0, period, period])
    assert error_ms == pytest.approx(3.0 / C / np.sqrt(4), rel=0.08)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize(("behind", "used"), [(27.9, 5), (28.1, 4)])
def test_a_trimmed_fit_takes_rows_back_only_within_28_of_the_best(steady, behind, used):
    problem, start = steady
    trimmed = problem.trim(start, best_known=np.inf)
    assert problem.measured(problem.trim(start, trimmed.log_evidence[0] + behind)) == used


@pytest.mark.usefixtures("interpreted")
def test_with_no_better_evidence_known_no_fit_is_rough():
    problem = posed(table_of([3, -4, 2, -3, 4, -2], period_ms=3.0, duration_s=600), pdot=1e-17)
    start = made_up_constant_periods(problem, [0.0])
    careful = problem.refit(start, best_known=-1e9)
    assert problem.refit(start).variance == pytest.approx(careful.variance, rel=1e-12, abs=0)
    variance = np.diag(problem.covariances(start)[0])
    assert variance == pytest.approx(careful.variance[0], rel=1e-12, abs=0)
