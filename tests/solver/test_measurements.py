"""From a table to what the fits see: errors, weights, the outliers' density and the rows to fit."""

from dataclasses import replace

import numpy as np
import pytest

from orbsparse import Detections, Orbit, Priors
from orbsparse.model import noise, wander
from orbsparse.model.parameters import PDOT
from orbsparse.model.slips import ACCEL_SIGN, POSITION, START_TIMES, TOPOCENTRIC
from orbsparse.solver import corrections, hypotheses
from orbsparse.solver.independence import rows_to_fit
from orbsparse.solver.measurements import background, soft_weights
from orbsparse.solver.problem import pose
from orbsparse.solver.scan.grid import Grid, accel_limit, smearing_limit
from orbsparse.solver.scan.peaks import scan_rows
from tests.samples import sparse_table

C = 299792458.0
NAN = np.nan


def posed(table, **priors):
    return pose(table, np.ones(len(table), bool), Priors(**priors), False)


def test_periods_become_velocities_about_the_median():
    table = Detections([60000, 60010, 60030], [4.0, 4.004, 4.001], 4e-6, [1, NAN, 3], 0.5, 600)
    problem = posed(table)
    data = problem.data
    assert data.values[:, 0] == pytest.approx(C * np.array([-0.001 / 4, 0.003 / 4.004, 0]))
    assert data.values[:, 1] == pytest.approx([4.001 / 4, 0, 3])
    assert data.weights[0] == pytest.approx([(1e-6 * C) ** -2, 4, 0])
    assert data.weights[1, 1] == 0 and problem.count(np.ones(3, bool)) == 5
    assert (data.windows.days.tolist(), data.span_d) == ([-15, -5, 15], 30)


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
    assert [np.ravel(one).tolist() for one in rows_to_fit(table, np.ones(3, bool))] == [
        *([1, 2], [1], [0])
    ]


def test_the_grid_has_24_steps_to_a_peak():
    problem = posed(Detections([60000, 60040, 60100], [4.2] * 3), pb_min_d=0.5, pb_max_d=1.0)
    grid = Grid.covering(problem.data, problem.priors)
    assert (grid.lowest, grid.count, grid.step) == (1.0, 2401, pytest.approx(1 / 2400))
    quick = grid.quick(scan_rows(problem.data, np.ones(3, bool)))
    assert (quick.count, quick.step) == (801, pytest.approx(1 / 800))
    assert Grid(0.0, 1.0, 40000).chunks() == [range(32768), range(32768, 40000)]
    assert smearing_limit(np.array([3600.0, 7200.0])) == 12


@pytest.mark.parametrize(("rows", "margin"), [(3, np.inf), (4, 5), (6, 3.162), (12, 2.5)])
def test_the_accelerations_limit_the_frequency(rows, margin):
    velocity = 1000.0 * (-1) ** np.arange(rows)
    table = Detections(60000.0 + np.arange(rows), 4.2 / (1 - velocity / C), 1e-6, 0.0, 0.5)
    found = accel_limit(scan_rows(posed(table).data, np.ones(rows, bool)))
    assert found == pytest.approx(margin * 2 * 0.5 / 1000 * 86400 / (2 * np.pi), rel=1e-3)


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
    assert trend.base.theta[0, problem.place(PDOT)] == pytest.approx(-1e-11, rel=0.05)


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
    assert widths == pytest.approx([3e-19, 3e-16, 3e-14], abs=0)
