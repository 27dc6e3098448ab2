"""The integrals over the scale of the errors and over their tails, against scipy."""

import numpy as np
import pytest
from scipy import integrate, stats

from orbsparse.solver.fit.scales import log_shape, log_tail_factor, scale_evidence, tail_weight_of

pytestmark = pytest.mark.usefixtures("interpreted")


def integrated(chi2, dof, guessed, max_log_scale=15.0):
    """The log of the integral, and the mean and variance of log s, on a fine grid."""
    logs = np.linspace(-6 if guessed else 0, max_log_scale, 4001)
    prior = np.exp(-(logs**2) / 8) / np.sqrt(8 * np.pi) if guessed else np.exp(-logs / 0.8) / 3.2
    density = prior * np.exp(-dof * logs - chi2 / 2 * np.exp(-2 * logs))
    total, first, second = (integrate.trapezoid(density * logs**k, logs) for k in range(3))
    total += 0 if guessed else 0.75 * np.exp(-chi2 / 2)
    return np.log(total), first / total, second / total - (first / total) ** 2


@pytest.mark.parametrize("guessed", [False, True])
@pytest.mark.parametrize(
    ("chi2", "dof"), [(3.0, 4.0), (0.02, 7.0), (40.0, 6.0), (9000.0, 20.0), (210.0, 200.0)]
)
def test_the_integral_over_the_scale(chi2, dof, guessed):
    log_integral, mean, variance = scale_evidence(chi2, dof, guessed, 0.75, 15.0)
    expected = integrated(chi2, dof, guessed)
    assert (log_integral, mean) == pytest.approx(expected[:2], abs=0.01)
    assert variance == pytest.approx(expected[2], rel=0.1, abs=1e-4)


@pytest.mark.parametrize(
    ("chi2", "dof", "guessed"),
    [(0.0, 0.0, False), (30.0, 0.5, False), (30.0, 1.0, True), (1e-3, 0.3, True)],
)
def test_with_hardly_a_spare_measurement_the_integral_is_still_close(chi2, dof, guessed):
    found = scale_evidence(chi2, dof, guessed, 0.75, 15.0)
    assert found[:2] == pytest.approx(integrated(chi2, dof, guessed)[:2], abs=0.1)


def test_with_no_spare_measurement_a_guessed_scale_keeps_its_prior():
    log_integral, mean, _ = scale_evidence(1e-12, 0.0, True, 0.75, 15.0)
    assert (log_integral, mean) == pytest.approx((0, 0), abs=0.01)


def test_a_little_misfit_with_no_spare_measurement_still_allows_large_guessed_errors():
    found = scale_evidence(1e-4, 1.0, True, 0.75, 15.0)
    assert found == pytest.approx(integrated(1e-4, 1.0, True), abs=0.02, rel=0.02)


def test_thousands_of_measurements_give_their_own_scale():
    _, mean, variance = scale_evidence(5000 * 3.0**2, 5000.0, False, 0.75, 15.0)
    assert (np.exp(mean), variance) == pytest.approx((3, 1 / (2 * 5000)), rel=0.01)


def test_a_perfect_fit_shrinks_guessed_errors_by_no_more_than_three_sigma_of_their_prior():
    assert -6 < scale_evidence(0.0, 8.0, True, 0.75, 15.0)[1] < -5.8


def test_the_scale_is_integrated_only_up_to_its_limit():
    found = scale_evidence(400.0, 10.0, False, 0.75, np.log(5))
    assert found[:2] == pytest.approx(integrated(400.0, 10.0, False, np.log(5))[:2], abs=0.1)


def test_a_scatter_far_beyond_the_limit_gives_the_limit_and_a_finite_evidence():
    log_integral, mean, variance = scale_evidence(1e8, 10.0, False, 0.75, np.log(5))
    assert log_integral == pytest.approx(-1e8 / (2 * 5**2), rel=1e-3)
    assert (mean, variance) == (np.log(5), 0)


def test_with_no_tail_the_errors_are_gaussian():
    assert log_shape(1.7**2, 0.0) == pytest.approx(stats.norm.logpdf(1.7) + np.log(2 * np.pi) / 2)
    assert tail_weight_of(1.7**2, 0.0) == 1


@pytest.mark.parametrize("pull", [0.0, 1.0, 5.0])
@pytest.mark.parametrize("nu", [1.5, 4.0])
def test_a_weighted_gaussian_touches_students_t(pull, nu):
    expected = stats.t.logpdf(pull, nu)
    assert log_shape(pull**2, nu) - np.log(2 * np.pi) / 2 == pytest.approx(expected)
    weight = tail_weight_of(pull**2, nu)
    gaussian = stats.norm.logpdf(pull, 0, weight**-0.5)
    assert gaussian + log_tail_factor(weight, nu) == pytest.approx(expected)
    slope = (stats.t.logpdf(pull + 1e-6, nu) - stats.t.logpdf(pull - 1e-6, nu)) / 2e-6
    assert -weight * pull == pytest.approx(slope, abs=1e-6)
