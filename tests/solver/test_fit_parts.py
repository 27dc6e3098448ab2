"""The small pieces of the compiled fits, each against a value worked out by hand or by scipy."""

import numpy as np
import pytest
from scipy import special, stats

from orbsparse import Priors
from orbsparse.model.kepler import ECC_H, FREQUENCY, XC
from orbsparse.model.noise import noise_of
from orbsparse.solver import hypotheses
from orbsparse.solver.fit import algebra, least_squares, outliers
from orbsparse.solver.fit.kernel_priors import Bounds, kernel_priors_of, log_orbit_prior
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED, ranked
from orbsparse.solver.fit.soft_fit import drop_worst
from orbsparse.solver.fit.state import empty_fit
from orbsparse.solver.problem import pose
from tests.samples import sparse_table


def plain(kernel):
    """Uncompiled, which is quicker for a single call."""
    return kernel.py_func


def priors_for(rows, orders=2, doubtful=0):
    weights = np.tile(np.arange(3) < orders, (rows, 1)).astype(float)
    noise = noise_of(np.zeros(rows, int), True, np.zeros(2, bool), 0.75)
    return kernel_priors_of(Priors(), noise, weights, doubtful, 50.0)


@pytest.fixture(scope="module")
def problem():
    return pose(sparse_table(9), np.ones(9, bool), Priors(), False)


def test_cholesky_solves_with_the_extra_diagonal():
    matrix = np.array([[4.0, 1, 2], [1, 3, 0], [2, 0, 5]])
    extra, factor, vector = np.array([1.0, 0, 2]), np.zeros((3, 3)), np.array([1.0, 2, 3])
    plain(algebra.cholesky)(matrix, extra, factor, 3)
    plain(algebra.solve_factorised)(factor, vector, 3)
    assert vector == pytest.approx(np.linalg.solve(matrix + np.diag(extra), [1, 2, 3]))


def test_the_prior_on_a_set_of_outliers_is_beta_binomial():
    counts = np.arange(10)
    expected = stats.betabinom.pmf(counts, 9, 6 * 0.03 / 0.97, 6) / special.comb(9, counts)
    assert np.exp(priors_for(9).log_outliers) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "orders", "doubtful", "most"),
    [(12, 2, 0, [4, 4, 4]), (4, 2, 0, [1, 1, 0]), (6, 1, 0, [2, 1, 0]), (12, 2, 6, [8, 8, 8])],
)
def test_how_many_rows_may_be_outliers(rows, orders, doubtful, most):
    assert priors_for(rows, orders, doubtful).most_outliers.tolist() == most


def test_the_range_of_frequencies():
    assert priors_for(5).bounds == pytest.approx((1e-3, 32.0, 0.95))


def test_the_prior_fades_for_a_quick_periastron_and_a_heavy_companion():
    priors = priors_for(5)

    def log_prior(frequency, x, ecc, kernel_priors=priors):
        return plain(log_orbit_prior)(
            kernel_priors, True, np.array([frequency, x, 0, ecc, 0]), np.zeros(5)
        )

    # PB (1 - e)^1.5 is 60 min / 8, which is half of the limit.
    unlimited = priors._replace(min_periastron_d=0.0)
    penalty = log_prior(24.0, 0.1, 0.75) - log_prior(24.0, 0.1, 0.75, unlimited)
    assert penalty == pytest.approx(-20 * np.log(2))
    flat = np.array([[1.0, 0.0, 1e6]])
    flat = priors._replace(mass_function=flat, eccentric_mass_function=flat)
    x_of_30, x_of_3000 = (10 ** np.array([1.5, 3.5]) / 1.0738e-3) ** (1 / 3)
    penalty = log_prior(1.0, x_of_3000, 0.1, flat) - log_prior(1.0, x_of_30, 0.1, flat)
    assert penalty == pytest.approx(-2 * 2**2 - 2 * np.log(x_of_3000 / x_of_30), abs=1e-3)


def test_a_step_out_of_bounds_is_brought_back():
    theta = np.array([50.0, 30.0, 40.0, 0.6, 0.8])
    plain(least_squares._keep_in_bounds)(Bounds(0.1, 10.0, 0.5), theta)
    x_at_the_top_speed = 0.01 * 8640 / (2 * np.pi)
    expected = [10, 0.6 * x_at_the_top_speed, 0.8 * x_at_the_top_speed, 0.3, 0.4]
    assert theta == pytest.approx(expected)


def test_the_reach_of_each_parameter():
    theta = np.array([2.0, 3.0, 4.0, 0.0, 0.0, 0.0])
    stiffness = [plain(least_squares.stiffness_of_reach)(i, theta, 100.0) for i in range(6)]
    assert stiffness == pytest.approx([250**2, 1 / 25, 1 / 25, 6.25, 6.25, 0])


def test_counting_and_dropping_rows():
    used = np.array([True, False, True, True, True])
    plain(drop_worst)(used, np.array([3.0, 99.0, 1.0, 5.0, 2.0]), 2)
    assert used.tolist() == [False, False, True, False, True]
    assert plain(outliers.count_outliers)(used) == 3
    weights = np.tile([1.0, 1.0, 0.0], (5, 1))
    dofs = [plain(outliers.degrees_of_freedom)(weights, used, kind) for kind in range(3)]
    assert dofs == [3, 0, -2]


def test_each_row_goes_to_the_side_that_explains_it_better(problem):
    fit = empty_fit(9, problem.size, 1)
    fit.used[0] = False
    priors = problem.kernel_priors
    log_odds = priors.log_outliers[2] - priors.log_outliers[1]
    margins = [0.01, -0.01, 0.01, -1, -1, -1, 1, 1, 1]
    fit.log_density[:] = problem.data.log_wrong + log_odds + margins
    assert plain(outliers.reclassify)(problem.data, priors, CIRCULAR, fit)
    assert np.flatnonzero(~fit.used).tolist() == [1, 3, 4]  # a third of the rows, at most
    fit.log_density[:] = np.where(fit.used, 99, -99)
    assert not plain(outliers.reclassify)(problem.data, priors, CIRCULAR, fit)


def test_the_priors_of_the_three_kinds(problem):
    kinds = (ISOLATED, CIRCULAR, ECCENTRIC)
    chances = np.exp([hypotheses.log_kind_prior(problem, kind) for kind in kinds])
    assert chances == pytest.approx([0.2, 0.525, 0.175])


def test_setting_the_shape_free_changes_the_prior_and_the_kind(problem):
    base = hypotheses.null_model(problem)
    start = hypotheses.orbits_at(problem, base, CIRCULAR, np.array([[2.0, 0, 0]]), base.used[0])
    freed = hypotheses.made_eccentric(problem, start)
    assert [one.kinds()[0] for one in (base, start, freed)] == [ISOLATED, CIRCULAR, ECCENTRIC]
    assert np.exp([start.log_prior[0], freed.log_prior[0]]) == pytest.approx([0.525, 0.175])
    freed.theta[0, [XC, XC + 1, ECC_H, ECC_H + 1]] = 3, 4, 0.3, 0.4
    assert np.ravel(hypotheses.trials_of(problem, freed)) == pytest.approx([0.5, 5, 0.5, 0])


def test_ranking_drops_repeats_and_what_is_far_behind(problem):
    base = hypotheses.null_model(problem)
    shapes = np.zeros((7, 3))
    shapes[:, 0] = [1.0, 1.0024, 1.0025, 1.0, 1.0, 2.0, 3.0]
    modes = hypotheses.orbits_at(problem, base, CIRCULAR, shapes, base.used[0])
    modes.variance[:, FREQUENCY] = 1e-6  # a repeat lies within sqrt(6) / 1000
    modes.used[3, 0] = False
    modes.choices[4, 1] = 1
    modes.log_evidence[:] = [0, -1, -2, -3, -4, -27.9, -28.1]
    assert ranked([modes.take(np.arange(7)[::-1])], 10.0).log_evidence.tolist() == [
        *(0, -2, -3, -4, -27.9)
    ]
