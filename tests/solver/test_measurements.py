"""From a table to what the fits see: errors, weights and the outliers' density."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Detections, Priors
from orbsparse.model import noise, wander
from orbsparse.model.slips import ACCEL_SIGN, POSITION, START_TIMES, TOPOCENTRIC
from orbsparse.solver import hypotheses
from orbsparse.solver.measurements import background, soft_weights
from tests.samples import sparse_table
from tests.solver.builders import posed

C = 299792458.0
NAN = np.nan


def test_each_missing_error_follows_from_another():
    table = Detections([60000, 60001], [3.0, 3.0], [3e-7, NAN], [1, 1], [NAN, 2.0], 600)
    errors, guessed = noise.complete_errors(table)
    per_velocity = 60**0.5 / 600
    assert errors[0, :2] == pytest.approx([1e-7 * C, 1e-7 * C * per_velocity])
    assert errors[1] == pytest.approx([2 / per_velocity, 2, 2 * 140**0.5 / 600])
    assert guessed.tolist() == [False, False]


def test_rounded_times_add_to_a_derived_error():
    table = Detections([60000.123, 60001.457], [3.0, 3.0], NAN, [5, -5], 0.1, 600)
    expected = np.hypot(0.1 * 600 / 60**0.5, 5 * 86.4 / 12**0.5)
    assert noise.complete_errors(table)[0][:, 0] == pytest.approx([expected] * 2)


def test_with_no_errors_a_twentieth_of_a_bin_is_guessed():
    errors, guessed = noise.complete_errors(Detections([60000, 60001], [3.0, 3.0]))
    assert errors[0, 0] == pytest.approx(0.05 * 3e-3 / 1800 * C) and guessed.all()


def test_the_ways_to_group_errors():
    found = noise.noise_of(np.array([0, 1]), True, np.zeros(2, bool), 0.75)
    assert found.groups.tolist() == [[[0] * 3] * 2, [[0, 1, 1]] * 2, [[0] * 3, [1] * 3]]
    assert found.odds.tolist() == [1, 0.1, 0.7] and not found.guessed.any()
    found = noise.noise_of(np.array([0, 1]), True, np.array([False, True]), 0.75)
    assert found.groups[-1].tolist() == [[0, 1, 1], [2, 3, 3]]
    assert found.guessed[-1].tolist() == [False, True, False, True]


def test_instruments_are_numbered_from_the_commonest():
    sources = ("Parkes_1", "gbt-2", "GBT 3", "4")
    names, numbers = noise.instruments(replace(sparse_table(4), source=sources))
    assert (names, numbers.tolist()) == (["gbt", "unnamed", "parkes"], [2, 0, 0, 1])
    names, numbers = noise.instruments(replace(sparse_table(10), instrument=tuple("abcdefghij")))
    assert (names[-2:], numbers.tolist()[-4:]) == (["g", "others"], [6, 7, 7, 7])


def test_softening_adds_a_twentieth_of_the_spread():
    values = np.array([[80.0, 3, 0], [120, -3, 0], [999, 0, 0]])
    weights = np.tile([1.0, 100, 0], (3, 1))
    soft = soft_weights(values, weights, np.array([True, True, False]))
    assert soft[0] == pytest.approx([1 / (1 + 1), 1 / (0.01 + 0.0025 * 18), 0])


def test_outliers_are_spread_over_the_typical_rows_with_a_tail():
    values = np.zeros((6, 3))
    values[:, 0] = [0, 10, 20, 30, 40, 1000]
    found = background(values, np.tile([1.0, 0, 0], (6, 1)))
    tail = 0.2 / np.hypot(1000, 4)
    assert found.typical.tolist() == [True] * 5 + [False]
    assert np.exp(found.log_density) == pytest.approx([0.8 / np.hypot(40, 4) + tail] * 5 + [tail])
    assert found.log_evidence == pytest.approx(found.log_density.sum() + np.log(40 / 5 / (7 * 6)))


def test_unrelated_accelerations_lie_either_side_of_zero():
    values = np.array([[0.0, 1, 0], [10, 2, 0], [20, 3, 0]])
    found = background(values, np.tile([1.0, 4, 0], (3, 1)))
    assert np.exp(-found.log_density) == pytest.approx([np.hypot(20, 4) * np.hypot(6, 2)] * 3)


def odds_of(problem, term):
    options = problem.mixtures[problem.column(term)].options(hypotheses.ANY_BINARY)
    return [float(np.ravel(option.odds)[0]) for option in options[1:]]


@pytest.mark.parametrize(("converted", "share"), [(False, 1), (True, 0.02)])
def test_the_odds_of_the_slips(converted, share):
    table = replace(sparse_table(6, duration_s=np.linspace(900, 1800, 6)), converted=converted)
    odds = [odds_of(posed(table), slip) for slip in (ACCEL_SIGN, START_TIMES, TOPOCENTRIC)]
    assert np.concatenate(odds) == pytest.approx(share * np.array([0.25, 0.25, 0.03, 0.01]))
    assert odds_of(posed(table), POSITION) == [0.3, 0.12, 0.02]
    assert odds_of(posed(sparse_table(6)), START_TIMES) == [0]


def test_the_wander_has_a_matern_covariance():
    knots = wander.choose_knots(np.array([0.0, 19, 20, 39, 41, 300]))
    assert knots.tolist() == [0, 20, 41, 300]
    one_memory = (1 + 3**0.5) * np.exp(-(3**0.5))
    assert wander.correlation(np.zeros(1), np.array([700.0])) == pytest.approx(one_memory)
    course = wander.Wander(10.0, (0.0,), (4.0,))
    assert course.delay_s(np.array([0.0, 700])) == pytest.approx([4, 4 * one_memory])
    unknown = course.unknown_s(np.array([0.0, 700]))
    assert unknown == pytest.approx([0, 10 * (1 - one_memory**2) ** 0.5])


def test_the_default_ranges():
    assert [Priors().pb_range_d(span)[1] for span in (50, 400)] == [1000, 4000]
    widths = [Priors().pdot_width(period_ms) for period_ms in (2, 30, 1000)]
    assert widths == pytest.approx([3e-19, 3e-16, 3e-14], rel=1e-12, abs=0)


def test_softening_counts_only_the_accelerations_and_jerks_that_were_measured():
    values = np.array([[7.0, 6, 20], [7, 99, 99], [7, 8, 99]])
    weights = np.array([[1.0, 0.25, 0.5], [1, 0, 0], [1, 0.25, 0]])
    soft = soft_weights(values, weights, np.ones(3, bool))
    assert 1 / soft[0] == pytest.approx([1, 4 + (50 + 36) / 20**2, 2 + (400 + 400) / 20**2])


def periods_background(velocity, error=2.0):
    values = np.zeros((len(velocity), 3))
    values[:, 0] = velocity
    return background(values, np.tile([error**-2, 0, 0], (len(velocity), 1)))


@pytest.mark.parametrize(("beyond", "typical"), [(-0.1, True), (0.1, False)])
def test_a_row_is_far_out_at_four_times_the_reach_of_most_plus_five_errors(beyond, typical):
    offsets = np.array([-9, -7, -3, -1, 0, 2, 5, 10, 4 * 9 + 5 * 2 + beyond])
    assert periods_background(500 + offsets).typical.tolist() == [True] * 8 + [typical]


@pytest.mark.parametrize(("last", "typical"), [([1, 900], [1, 1, 1, 0]), ([900, 1], [1, 1, 1, 1])])
def test_rows_are_far_out_in_any_order_unless_under_three_would_be_left(last, typical):
    values = np.zeros((4, 3))
    values[:, 0], values[:, 1] = [1, 2, 3, 900], [1, 2, *last]
    assert background(values, np.tile([1.0, 1, 0], (4, 1))).typical.tolist() == typical


def test_equal_periods_are_spread_over_their_errors():
    found = periods_background([500, 500, 500])
    assert np.exp(-found.log_density) == pytest.approx([np.hypot(2, 4 * 2)] * 3)


def test_a_wild_acceleration_widens_only_the_tail_of_the_density():
    values = np.zeros((5, 3))
    values[:, 1] = [1, -3, 2, 2, 900]
    found = background(values, np.tile([0, 4.0, 0], (5, 1)))
    tail = 0.2 / np.hypot(1800, 2)
    assert np.exp(found.log_density) == pytest.approx([0.8 / np.hypot(6, 2) + tail] * 4 + [tail])
    assert found.log_evidence == pytest.approx(found.log_density.sum() - np.log(7 * 5))


def test_a_row_with_no_acceleration_has_the_density_of_its_period_alone():
    values = np.array([[0.0, 1, 0], [10, 0, 0], [20, 3, 0]])
    found = background(values, np.array([[1.0, 4, 0], [1, 0, 0], [1, 4, 0]]))
    of_accel = np.array([np.hypot(6, 2), 1, np.hypot(6, 2)])
    assert np.exp(-found.log_density) == pytest.approx(np.hypot(20, 4) * of_accel)
