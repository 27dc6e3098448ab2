"""The fit under timing noise, against generalised least squares on whole covariance matrices."""

from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from orbsparse.model.components.component import Coverage
from orbsparse.model.components.timing_noise import cosines, spectrum
from orbsparse.timing import noise_fit
from orbsparse.timing.regression import TOAErrors

DAYS = np.repeat([0.0, 11, 30, 42, 67, 100], 2) + [0, 0.01] * 6
NIGHT = np.arange(12) // 2
SIGMA = np.linspace(0.002, 0.004, 12)
DESIGN = np.column_stack([np.ones(12), DAYS, DAYS**2])
DOF = 9


def least_squares(residuals, covariance):
    """Log evidence, steps, their covariance, and the factor that brings reduced chi2 down to 1."""
    weight = np.linalg.inv(covariance)
    normal = DESIGN.T @ weight @ DESIGN
    values = np.linalg.solve(normal, DESIGN.T @ weight @ residuals)
    left = residuals - DESIGN @ values
    factor = max(left @ weight @ left / DOF, 1)
    determinants = np.linalg.slogdet(factor * covariance)[1] + np.linalg.slogdet(normal / factor)[1]
    log_evidence = -(left @ weight @ left / factor + determinants) / 2
    return log_evidence, -values[1:], factor * np.linalg.inv(normal)[1:, 1:], factor


@pytest.mark.parametrize("scatter", [0.0005, 0.01])
def test_the_fit_is_the_average_over_each_noise_weighed_by_its_evidence(monkeypatch, scatter):
    chances = {0.003: 0.3, 0.02: 0.7}
    jitters = [0.0, 0.005]
    monkeypatch.setattr(noise_fit, "RMS_TURNS", np.array(list(chances)))
    monkeypatch.setattr(noise_fit, "_JITTERS_TURNS", jitters)
    shapes = cosines(DAYS, Coverage(0, 100))
    residuals = 0.01 * np.sin(DAYS / 12) + 3e-4 * DAYS + scatter * (-1) ** np.arange(12)
    white = [np.diag(SIGMA**2) + jitter**2 * (NIGHT[:, None] == NIGHT) for jitter in jitters]
    fits = []
    log_priors = []
    for covariance, index, rms in product(white, (4, 6), chances):
        red = shapes * rms * spectrum(index)
        fits.append(least_squares(residuals, covariance + red @ red.T))
        log_priors.append(np.log(chances[rms] / 2))
    logs, steps, covariances, factors = map(np.array, zip(*fits, strict=True))
    weights = softmax(logs + log_priors)
    between = np.cov(steps.T, aweights=weights, bias=True)
    covariance = np.average(covariances, axis=0, weights=weights) + between
    log_white = logsumexp([least_squares(residuals, each)[0] for each in white])

    columns = {"F0": DAYS, "F1": DAYS**2}
    errors = TOAErrors(SIGMA, NIGHT)
    found = noise_fit.fit_under_noise(columns, residuals, errors, shapes, list(chances.values()))
    fit = found.fit
    assert found.log_odds == pytest.approx(logsumexp(logs + log_priors) - log_white)
    assert fit.steps == pytest.approx(weights @ steps)
    assert fit.variance_factor == pytest.approx(weights @ factors)
    assert fit.variance_factor * fit.covariance / covariance == pytest.approx(np.ones((2, 2)))
    assert (fit.dof, fit.chi2) == (DOF, pytest.approx(DOF * fit.variance_factor))
