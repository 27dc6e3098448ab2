"""The Bayesian evidence of one fitted peak: Laplace's approximation, with the size of the errors integrated out."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import MASS_FUNCTION_MSUN, TAU, Flags, Floats, Ints
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.least_squares import (
    ECC_H,
    ECC_K,
    FREQUENCY,
    SIZE,
    SPIN_DOWN,
    XC,
    XS,
    Model,
    Workspace,
    cholesky,
    copy_into,
    minimise,
    reach,
    solve_factorised,
)
from orbsparse.solver.measurements import Data

_EXCESS_LOG_SCALE = 0.8  # the mean log of the factor by which errors are too small, when they are
_GUESSED_LOG_SCALE = 2.0  # the spread of the log of the true error about a guessed one
_SMALLEST_ECC = 1e-3


class Beliefs(NamedTuple):
    """The priors of one hypothesis, in the form that the kernels take."""

    log_weight: float
    mass_function: Floats
    eccentric_mass_function: Floats
    min_periastron_d: float
    log_outliers: Floats  # the prior of one particular set of k wrong rows, for every allowed k
    scale_group: Ints  # which of two error scales each order shares
    guessed: Flags  # for each error scale
    honest_fraction: float
    max_log_scale: float


class Fit(NamedTuple):
    """One peak. `summary` holds log evidence and chi-square, and `scales` the two factors on the errors."""

    theta: Floats
    covariance: Floats
    used: Flags
    scales: Floats
    summary: Floats
    surprise: Floats  # for each row, chi-square against the fit to the other rows
    log_density: Floats  # for each row, under the fit to the other rows


@kernel
def _scale_evidence(
    chi2: float, dof: float, guessed: bool, beliefs: Beliefs
) -> tuple[float, float, float]:
    """log of the integral of s^-dof exp(-chi2 / 2 s^2) over the prior of s; the mean and variance of log s."""
    nodes = 16
    # The priors act like one more degree of freedom, which locates the peak even when there is none to spare.
    peak = 0.5 * math.log((chi2 + 1e-6) / (dof + 1.0))
    width = min(1 / math.sqrt(2 * dof + 1e-9), _GUESSED_LOG_SCALE)
    floor = -3 * _GUESSED_LOG_SCALE if guessed else 0.0
    peak = min(max(peak, floor), beliefs.max_log_scale)
    low = max(peak - min(4 * width, 1.5), floor)
    high = min(
        max(peak + 6 * width, 3.0 if guessed and dof < 2 else -math.inf), beliefs.max_log_scale
    )
    step = (high - low) / nodes
    top = -dof * peak - 0.5 * chi2 * math.exp(-2 * peak)
    total = (
        1e-300
        if guessed
        else beliefs.honest_fraction * math.exp(min(-0.5 * chi2 - top, 50.0)) + 1e-300
    )
    first = second = 0.0
    for node in range(nodes):
        log_scale = low + (node + 0.5) * step
        exponent = -dof * log_scale - 0.5 * chi2 * math.exp(-2 * log_scale) - top
        if guessed:
            exponent -= 0.5 * (log_scale / _GUESSED_LOG_SCALE) ** 2
            mass = step * math.exp(exponent) / (math.sqrt(TAU) * _GUESSED_LOG_SCALE)
        else:
            exponent -= log_scale / _EXCESS_LOG_SCALE
            mass = step * math.exp(exponent) * (1 - beliefs.honest_fraction) / _EXCESS_LOG_SCALE
        total, first, second = total + mass, first + mass * log_scale, second + mass * log_scale**2
    if total < 1e-290:
        return top + math.log(total), peak, 0.0
    return top + math.log(total), first / total, max(second / total - (first / total) ** 2, 0.0)


@kernel
def _mixture_density(mixture: Floats, value: float) -> float:
    total = 1e-300
    for part in range(len(mixture)):
        weight, mean, sigma = mixture[part, 0], mixture[part, 1], mixture[part, 2]
        total += weight / (sigma * math.sqrt(TAU)) * math.exp(-0.5 * ((value - mean) / sigma) ** 2)
    return total


@kernel
def _log_orbit_prior(model: Model, beliefs: Beliefs, theta: Floats, covariance: Floats) -> float:
    """The prior density of the elements. It diverges at x = 0 and e = 0, so both are blurred by their errors."""
    frequency = theta[FREQUENCY]
    x_square = theta[XC] ** 2 + theta[XS] ** 2 + 0.5 * (covariance[XC, XC] + covariance[XS, XS])
    log_mass = math.log10(MASS_FUNCTION_MSUN * x_square**1.5 * frequency**2)
    mass_density = _mixture_density(beliefs.mass_function, log_mass)
    log_prior = -math.log(frequency * math.log(model.highest_frequency / model.lowest_frequency))
    log_prior -= (
        max(log_mass - 1.5, 0.0) ** 2 / 0.5
    )  # companions beyond tens of solar masses fade out
    if model.eccentric:
        ecc = math.hypot(theta[ECC_H], theta[ECC_K])
        blurred = math.sqrt(ecc**2 + 0.5 * (covariance[ECC_H, ECC_H] + covariance[ECC_K, ECC_K]))
        # Half uniform, half log-uniform.
        density = 0.5 / model.ecc_max + 0.5 / (
            (blurred + _SMALLEST_ECC) * math.log1p(model.ecc_max / _SMALLEST_ECC)
        )
        log_prior += math.log(density / (TAU * blurred))
        log_prior -= 20 * max(
            math.log(beliefs.min_periastron_d * frequency / (1 - ecc) ** 1.5 + 1e-30), 0.0
        )
        share = ecc / (ecc + 0.05)
        mass_density += share * (
            _mixture_density(beliefs.eccentric_mass_function, log_mass) - mass_density
        )
    return log_prior + math.log(3 / math.log(10) * mass_density / (TAU * x_square))


@kernel
def _invert(data: Data, model: Model, theta: Floats, work: Workspace, inverse: Floats) -> float:
    """The covariance of the free parameters, none wider than its reach; gives log sqrt(det Hessian)."""
    size, factor = len(model.free), work.hessian.copy()
    for i in range(size):
        factor[i, i] += 1 / reach(model.free[i], theta, data.span_d) ** 2
    root_determinant = cholesky(factor, size)
    inverse[:] = 0.0
    for i in range(size):
        inverse[i, i] = 1.0
        solve_factorised(factor, inverse[i], size)
    return math.log(root_determinant)


@kernel
def _tally_rows(
    data: Data,
    beliefs: Beliefs,
    size: int,
    inverse: Floats,
    work: Workspace,
    fit: Fit,
    tally: Floats,
) -> float:
    """Sum (chi-square, count, leverage) for each error scale, and judge each row; gives the log normalisation."""
    design, residuals, quoted, scales, group_of = (
        work.design,
        work.residuals,
        data.weights,
        fit.scales,
        beliefs.scale_group,
    )
    tally[:] = 0.0
    log_norm = 0.0
    for row in range(len(quoted)):
        surprise, norm, held_out_norm = 0.0, 1.0, 1.0
        for order in range(3):
            if quoted[row, order] == 0:
                continue
            group = group_of[order]
            weight, leverage = quoted[row, order] / scales[group] ** 2, 0.0
            for i in range(size):
                for j in range(size):
                    leverage += design[row, order, i] * inverse[i, j] * design[row, order, j]
            leverage *= weight
            chi2 = weight * residuals[row, order] ** 2
            if fit.used[row]:
                tally[group, 0] += chi2
                tally[group, 1] += 1
                tally[group, 2] += leverage
                norm *= weight / TAU
                share = max(1 - leverage, 1e-6)
                surprise += chi2 / share
            else:
                share = 1 / (1 + max(leverage, 0.0))
                surprise += chi2 * share
            held_out_norm *= weight * share / TAU
        fit.surprise[row], fit.log_density[row] = (
            surprise,
            0.5 * (math.log(held_out_norm) - surprise),
        )
        log_norm += 0.5 * math.log(norm) if fit.used[row] else data.log_background[row]
    return log_norm


@kernel
def weigh(
    data: Data, model: Model, beliefs: Beliefs, fit: Fit, work: Workspace, hopeless: float
) -> float:
    """Fit the used rows and their error scales, starting from what `fit` holds, and fill it; gives log evidence.

    Below the log evidence `hopeless` the result may be rough.
    """
    size, rows, theta, scales = len(model.free), len(data.days), fit.theta, fit.scales
    weights, inverse, tally, wanted = (
        np.empty((rows, 3)),
        np.empty((SIZE, SIZE)),
        np.empty((2, 3)),
        np.ones(2),
    )
    for _ in range(5):
        for row in range(rows):
            for order in range(3):
                weights[row, order] = (
                    fit.used[row]
                    * data.weights[row, order]
                    / scales[beliefs.scale_group[order]] ** 2
                )
        cost = minimise(data, weights, model, theta, work, 0.003)
        log_evidence = 0.5 * size * math.log(TAU) - _invert(data, model, theta, work, inverse)
        log_evidence += _tally_rows(data, beliefs, size, inverse, work, fit, tally)
        log_evidence -= 0.5 * (cost - tally[0, 0] - tally[1, 0])
        inflation = chi2 = change = 0.0
        for group in range(2):
            if tally[group, 1] > 0:
                quoted_chi2, dof = (
                    tally[group, 0] * scales[group] ** 2,
                    max(tally[group, 1] - tally[group, 2], 0.0),
                )
                log_integral, mean, variance = _scale_evidence(
                    quoted_chi2, dof, beliefs.guessed[group], beliefs
                )
                log_evidence += log_integral + dof * math.log(scales[group])
                wanted[group] = math.exp(mean)
                inflation += tally[group, 2] * math.exp(2 * (mean + variance)) / scales[group] ** 2
                chi2 += quoted_chi2
                change = max(change, abs(mean - math.log(scales[group])))
        copy_into(scales, wanted)

        fit.covariance[:] = 0.0
        for i in range(size):
            if model.free[i] >= SPIN_DOWN:
                log_evidence += 0.5 * math.log(model.stiffness[model.free[i]] / TAU)
            for j in range(size):
                fit.covariance[model.free[i], model.free[j]] = (
                    inverse[i, j] * inflation / (tally[0, 2] + tally[1, 2])
                )
        if model.binary:
            log_evidence += _log_orbit_prior(model, beliefs, theta, fit.covariance)
        log_evidence += beliefs.log_weight + beliefs.log_outliers[rows - np.count_nonzero(fit.used)]
        fit.summary[0], fit.summary[1] = (
            log_evidence if math.isfinite(log_evidence) else -math.inf,
            chi2,
        )
        if change < 0.3 or (log_evidence < hopeless and not beliefs.scale_group[1]):
            break
    return fit.summary[0]
