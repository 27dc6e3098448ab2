"""The evidence, errors and held-out residuals of a straight line, which have closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from orbsparse.model.forward import predicted
from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.solver.fit import evidence
from orbsparse.solver.fit.evidence import CHI2, INFLATION, fit_and_weigh
from orbsparse.solver.fit.kernel_priors import log_orbit_prior
from orbsparse.solver.fit.modes import GROUPING, TAILS
from tests.solver.fit.builders import (
    ECCENTRIC_ORBIT,
    MEAN,
    ROUND_ORBIT,
    SLOPE,
    fitting,
    line_data,
    line_design,
    orbit_data,
    starts,
)

pytestmark = pytest.mark.usefixtures("interpreted")
HONEST = {"honest_error_fraction": 1 - 1e-12}
PULLS = np.array([0.6, -1.3, 0.2, 1.5, -0.9, 0.4])
PULLS_WITH_TWO_MISSES = np.array([0.6, -1.3, 0.2, 1.1, -0.9, 0.4, 0.0, -0.3, 9, 12])
ERRORS = np.array([0.5, 0.3, 0.8, 0.4, 0.6, 0.7])
LINE = [MEAN, SLOPE]


def scattered_line(scatter=1.0, accel_scatter=None):
    velocity = 2 + 0.8 * np.arange(-1, 5) + scatter * PULLS * ERRORS
    if accel_scatter is None:
        return line_data(velocity, ERRORS)
    return line_data(velocity, ERRORS, 0.8 + accel_scatter * 0.6 * PULLS[::-1], 0.6)


def weighed(data, start, hopeless=-np.inf, **priors):
    """The log evidence less the prior that no row is wrong, and the fit."""
    state = fitting(data, start, **priors)
    return fit_and_weigh(*state, hopeless) - state.priors.log_outliers[0], state.fit


def least_squares_line(data, used=slice(None)):
    """Through the velocities: the mean and the slope, their covariance, and chi-square."""
    design = line_design(data)[used, 0] / ERRORS[used, None]
    line, (chi2,), *_ = np.linalg.lstsq(design, data.values[used, 0] / ERRORS[used], rcond=None)
    return line, np.linalg.inv(design.T @ design), chi2


@pytest.mark.parametrize("scatter", [1.0, 3.5])
@pytest.mark.parametrize("first_scale", [1.0, 2.5])
def test_the_evidence_and_errors_of_a_line_whose_errors_may_be_scaled(scatter, first_scale):
    data = scattered_line(scatter)
    line, covariance, chi2 = least_squares_line(data)
    edges = np.linspace(0, np.log(5), 401)  # a constant period may scatter by at most 5 errors
    logs = np.append(0, (edges[1:] + edges[:-1]) / 2)
    prior = np.append(0.75, -0.25 * np.diff(np.exp(-edges / 0.8)))
    at_scales = prior * np.exp(-4 * logs - chi2 / 2 * np.exp(-2 * logs))
    volume = 2 * np.pi * np.sqrt(np.linalg.det(covariance)) / np.prod(np.sqrt(2 * np.pi) * ERRORS)

    start = starts(data, free=LINE).reweighted(np.log(0.3))
    start.scales[:] = first_scale
    log_evidence, fit = weighed(data, start)
    assert np.exp(log_evidence) == pytest.approx(0.3 * volume * at_scales.sum(), rel=0.01)
    assert fit.theta[LINE] == pytest.approx(line)
    assert fit.summary[CHI2] == pytest.approx(chi2)
    assert np.log(fit.scales[0]) == pytest.approx(np.average(logs, weights=at_scales), abs=0.01)
    log_variance = np.cov(logs, aweights=at_scales, ddof=0)
    mean_square = stats.lognorm(np.sqrt(log_variance), scale=fit.scales[0]).moment(2)
    assert fit.variance[LINE] == pytest.approx(mean_square * np.diag(covariance), rel=0.02)
    assert not fit.variance[:MEAN].any()


def test_with_gaussian_priors_the_evidence_is_a_multivariate_normal():
    data = scattered_line(accel_scatter=1.0)
    start = starts(data)
    start.centre[0, LINE], start.width[0, LINE] = (1.5, 0.6), (2.0, 0.3)
    design = line_design(data)[:, :2].reshape(-1, 2)
    covariance = np.diag(1 / data.weights[:, :2].ravel()) + design * [4, 0.09] @ design.T
    expected = stats.multivariate_normal(design @ [1.5, 0.6], covariance)
    log_evidence, _ = weighed(data, start, **HONEST)
    assert log_evidence == pytest.approx(expected.logpdf(data.values[:, :2].ravel()))


@pytest.mark.parametrize(("doubtful", "unforeseen"), [(False, 1), (True, 0)])
def test_a_row_that_is_set_aside_counts_by_the_density_of_wrong_rows(doubtful, unforeseen):
    data = scattered_line()
    without = line_data(data.values[:5, 0], ERRORS[:5])
    data.values[5, 0], data.doubtful[5] = 99.0, doubtful
    start = starts(data, free=LINE)
    start.used[0, 5] = False
    state = fitting(data, start)
    expected = weighed(without, starts(without, free=LINE))[0] + data.log_wrong[5]
    found = fit_and_weigh(*state, -np.inf) - state.priors.log_outliers[unforeseen]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1.0, 2.5])
def test_each_row_is_tested_against_a_fit_to_the_others(scale):
    data = scattered_line()
    start = starts(data, free=LINE)
    start.used[0, 2], start.scales[:] = False, scale
    _, fit = weighed(data, start, hopeless=np.inf)  # one round, so with the start's scale
    for row, design in enumerate(line_design(data)[:, 0]):
        line, covariance, _ = least_squares_line(data, start.used[0] & (np.arange(6) != row))
        error = scale * np.sqrt(ERRORS[row] ** 2 + design @ covariance @ design)
        miss = data.values[row, 0] - design @ line
        assert fit.held_out_chi2[row] == pytest.approx((miss / error) ** 2, rel=1e-4)
        assert fit.log_density[row] == pytest.approx(stats.norm.logpdf(miss, 0, error), rel=1e-4)


def test_the_accelerations_may_have_a_scale_of_their_own():
    data = scattered_line(accel_scatter=3.5)
    start = starts(data, free=LINE)
    start.choices[0, GROUPING] = 1
    _, fit = weighed(data, start)
    assert fit.scales == pytest.approx([1.05, 3.2], rel=0.1)


def test_guessed_errors_may_shrink():
    data = scattered_line(0.1)
    _, fit = weighed(data, starts(data, free=LINE), guessed=True)
    assert fit.scales[0] == pytest.approx(0.1 * np.sqrt(PULLS @ PULLS / 4), rel=0.2)


def test_heavy_tails_give_the_peak_and_about_the_integral_of_students_t():
    velocity = 2 + 0.5 * PULLS_WITH_TWO_MISSES
    data = line_data(velocity, 0.5)
    start = starts(data)
    start.theta[0, MEAN], start.choices[0, TAILS] = 2.5, 1
    log_evidence, fit = weighed(data, start, **HONEST)

    means = np.linspace(0, 4, 801)
    likelihood = stats.t.pdf(velocity[:, None], 4, means, 0.5).prod(axis=0)
    assert fit.theta[MEAN] == pytest.approx(np.average(means, weights=likelihood), abs=0.02)
    assert log_evidence == pytest.approx(np.log(integrate.trapezoid(likelihood, means)), abs=0.2)
    assert fit.variance[MEAN] == pytest.approx(np.cov(means, aweights=likelihood, ddof=0), rel=0.15)


def test_heavy_tails_are_followed_from_a_start_among_the_wide_misses(monkeypatch):
    velocity = 2 + 0.5 * PULLS_WITH_TWO_MISSES
    data = line_data(velocity, 0.5)
    start = starts(data)
    start.theta[0, MEAN], start.choices[0, TAILS] = 6.5, 1
    monkeypatch.setattr(evidence, "scale_evidence", lambda chi2, *_: (-chi2 / 2, 0.0, 0.0))
    _, fit = weighed(data, start)
    peak = stats.t.fit(velocity, fdf=4, fscale=0.5)[1]
    assert abs(fit.theta[MEAN] - peak) < np.sqrt(fit.variance[MEAN]) / 2


@pytest.mark.parametrize("scale", [1.0, 2.0])
def test_the_first_round_already_discounts_rows_far_from_the_start(scale):
    velocity = np.array([2.3, 1.4, 2.1, 9.0])
    data = line_data(velocity, 0.5)
    start = starts(data)
    start.theta[0, MEAN], start.choices[0, TAILS], start.scales[:] = 2.5, 1, scale
    state = fitting(data, start)
    evidence._first_tail_weights(data, state.hypothesis, state.fit)
    pulls = (velocity - 2.5) / (0.5 * scale)
    slopes = optimize.approx_fprime(pulls, lambda at: stats.t.logpdf(at, 4).sum())
    assert state.fit.tail_weight[:, 0] == pytest.approx(-slopes / pulls, rel=1e-4)


def test_students_t_holds_less_information_than_its_gaussian_stand_in():
    data = scattered_line()
    start = starts(data, free=LINE)
    start.choices[0, TAILS] = 1
    _, fit = weighed(data, start, **HONEST)
    assert fit.summary[INFLATION] == pytest.approx((4 + 3) / (4 + 1))


@pytest.mark.parametrize(
    ("theta", "free"),
    [
        (ROUND_ORBIT, [FREQUENCY, XC, XS, MEAN]),
        (ECCENTRIC_ORBIT, [FREQUENCY, XC, XS, ECC_H, ECC_K, MEAN]),
    ],
)
def test_an_orbits_evidence_is_its_height_times_its_volume_times_its_prior(theta, free):
    data = orbit_data(theta, (0.2, 1e-4, np.inf))
    design = predicted(theta, data.windows).design[:, :2, free] / [[0.2], [1e-4]]
    covariance = np.linalg.inv(np.einsum("roi,roj->ij", design, design))
    log_height = -5 * np.log(2 * np.pi * 0.2 * 1e-4)
    log_volume = np.linalg.slogdet(2 * np.pi * covariance)[1] / 2

    start = starts(data, theta, free)
    start.width[0, FREQUENCY], start.centre[0, FREQUENCY] = 5.0, 0.7  # a window, and no prior
    log_evidence, fit = weighed(data, start, **HONEST)
    log_prior = log_orbit_prior(fitting(data, start).priors, ECC_H in free, theta, fit.variance)
    assert log_evidence == pytest.approx(log_height + log_volume + log_prior, abs=1e-3)


def test_an_orbits_errors_may_be_scaled_without_limit_and_are_no_wider_than_their_reach():
    data = orbit_data(ROUND_ORBIT * [1, 0, 0, 0, 0, 1, 0])
    data.values[:, 0] += 200 * PULLS[:5]
    start = starts(data, ROUND_ORBIT * 1e-6 + [0.7, 0, 0, 0, 0, 0, 0], [FREQUENCY, MEAN])
    _, fit = weighed(data, start)
    assert fit.scales[0] > 30
    assert fit.inverse[0, 0] == pytest.approx((0.4 / data.span_d) ** 2, rel=1e-3)


def test_a_fit_that_fails_has_no_evidence():
    data = scattered_line()
    assert weighed(data, starts(data).reweighted(np.nan))[0] == -np.inf


@pytest.fixture
def rounds(monkeypatch):
    """Gives the tolerance of each round of a fit, when `hopeless` lies `behind` its evidence."""
    tolerances = []
    minimise = evidence.minimise

    def recorded(*arguments):
        tolerances.append(arguments[-1])
        return minimise(*arguments)

    def run(data, start, behind, **priors):
        log_evidence = fit_and_weigh(*fitting(data, start, **priors), -np.inf)
        tolerances.clear()
        fit_and_weigh(*fitting(data, start, **priors), log_evidence - behind)
        return tolerances

    monkeypatch.setattr(evidence, "minimise", recorded)
    return run


@pytest.mark.parametrize(
    ("scatter", "margin", "count"),
    [(1.0, 7.1, 2), (1.0, 6.9, 1), (3.5, 0.1, 2), (3.5, -0.1, 1), (1.5, 1.0, 1), (1.7, 1.0, 2)],
)
def test_a_second_round_is_for_fits_that_matter_or_whose_scale_moved(
    rounds, scatter, margin, count
):
    data = scattered_line(scatter)
    tolerances = rounds(data, starts(data, free=LINE), margin)
    assert len(tolerances) == count
    assert all(later < tolerances[0] / 10 for later in tolerances[1:])


@pytest.mark.parametrize("mixture", [GROUPING, TAILS])
def test_a_hopeless_fit_with_several_scales_or_with_tails_is_given_three_rounds(
    rounds, monkeypatch, mixture
):
    monkeypatch.setattr(evidence, "_CONVERGED", 0.0)
    data = scattered_line(accel_scatter=3.5)
    start = starts(data, free=LINE)
    start.choices[0, mixture] = 1
    assert len(rounds(data, start, -50)) == 3


def test_a_fit_is_not_given_up_for_a_pull_on_its_prior_that_larger_errors_will_release(rounds):
    data = scattered_line(4.0)
    start = starts(data, free=LINE)
    start.centre[0, SLOPE], start.width[0, SLOPE] = -0.5, 0.2
    assert len(rounds(data, start, 0.0)) > 1
