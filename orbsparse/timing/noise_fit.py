"""Generalised least squares under timing noise whose strength is not known.

The noise is that of model/components/timing_noise.py, with a jitter for each night. The fit is
averaged over a grid of their sizes and of two spectra, each weighed by its prior and its evidence,
so that the errors also allow for what the TOAs leave open about the noise.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from orbsparse.constants import Floats
from orbsparse.model.components.timing_noise import spectrum
from orbsparse.timing.lattice import triangle_of
from orbsparse.timing.regression import LinearFit, TOAErrors

RMS_TURNS = np.geomspace(2e-5, 20, 21)
_JITTERS_TURNS = (0.0, *np.geomspace(5e-5, 0.06, 8))
_SPECTRAL_INDICES = (4.0, 6.0)  # random walks in frequency and in spin-down
_FLAT = 1e-12  # keeps a degenerate fit finite, for columns of unit length


@dataclass(frozen=True)
class NoiseFit:
    """`log_odds` favour timing noise over none."""

    fit: LinearFit
    log_odds: float


def fit_under_noise(
    columns: Mapping[str, Floats],
    residuals: Floats,
    errors: TOAErrors,
    cosines: Floats,
    rms_probabilities: Floats,
) -> NoiseFit:
    """`cosines` are the noise's shapes at the TOAs, and the last has a prior for RMS_TURNS."""
    system = np.column_stack([np.ones(len(residuals)), *columns.values(), cosines, -residuals])
    dof = len(residuals) - len(columns) - 1
    fits = []
    log_weights = []
    log_white = []
    for jitter in _JITTERS_TURNS:
        whitened = errors.whitened(system, jitter)
        norms = np.linalg.norm(whitened[:, : len(columns) + 1], axis=0).clip(1e-100)
        whitened[:, : len(norms)] /= norms
        triangle = triangle_of(whitened)
        log_scale = -errors.log_determinant(jitter) / 2 - np.log(norms).sum()
        log_white.append(log_scale + _solved(triangle, np.zeros(cosines.shape[1]), norms, dof)[0])
        for index in _SPECTRAL_INDICES:
            for rms, chance in zip(RMS_TURNS, rms_probabilities, strict=True):
                sizes = rms * spectrum(index)
                log_evidence, *fit = _solved(triangle, sizes, norms, dof)
                log_weights.append(
                    log_scale + log_evidence + math.log(chance / len(_SPECTRAL_INDICES))
                )
                fits.append(fit)

    weights = softmax(log_weights)
    steps, covariances, factors = (np.array(each) for each in zip(*fits, strict=True))
    mean = weights @ steps
    covariance = np.tensordot(weights, covariances, 1) + (weights * (steps - mean).T) @ (
        steps - mean
    )
    factor = float(weights @ factors)
    averaged = LinearFit(tuple(columns), mean, covariance / factor, factor * dof, factor, dof)
    log_odds = float(logsumexp(log_weights) - logsumexp(log_white))
    return NoiseFit(averaged, log_odds)


def _solved(
    triangle: Floats, sizes: Floats, norms: Floats, dof: int
) -> tuple[float, Floats, Floats, float]:
    """The log evidence, the steps, their covariance, and the factor on every variance."""
    count = len(norms)
    scaled = triangle * np.concatenate([np.ones(count), sizes, [1.0]])
    prior = np.diag(np.concatenate([np.full(count, _FLAT), np.ones(len(sizes)), [0.0]]))
    solved = triangle_of(np.vstack([scaled, prior]))
    chi2 = solved[-1, -1] ** 2
    factor = max(chi2 / max(dof, 1), 1.0)
    log_evidence = -np.log(np.abs(np.diag(solved)[:-1])).sum()
    log_evidence -= 0.5 * (chi2 / factor + dof * math.log(factor))
    inverse = solve_triangular(solved[:-1, :-1], np.eye(len(solved) - 1), check_finite=False)
    rows = inverse[1:count] / norms[1:, None]
    return float(log_evidence), rows @ solved[:-1, -1], factor * rows @ rows.T, factor
