"""The priors on the elements and on wrong rows, in the form that the kernels take."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import MASS_FUNCTION_MSUN, TAU, Floats, Ints
from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.model.noise import Noise
from orbsparse.model.priors import MassMixture, Priors
from orbsparse.runtime.compiled import bare_kernel

UNKNOWNS = (1, 4, 6)  # what the data alone must fix for an isolated, circular or eccentric pulsar
_FEWEST_ROWS = 3  # any one or two rows are "a constant period"
# The rest are judgements, but for _ECCENTRIC_FROM, which is read from the ATNF catalogue.
_CLEAN_ROWS = 6.0  # the Beta prior on the fraction of wrong rows is worth this many good ones
_SMALLEST_ECC = 1e-3  # periods cannot tell less than this from zero
_ECCENTRIC_FROM = 0.05  # catalogued orbits above this eccentricity have the heavier companions
_HEAVIEST_LOG_MASS = 1.5  # of the mass function: companions beyond tens of solar masses fade out
_PERIASTRON_STEEPNESS = 20.0  # the prior falls as this power below the shortest periastron passage


class Bounds(NamedTuple):
    lowest_frequency: float
    highest_frequency: float
    ecc_max: float


class KernelPriors(NamedTuple):
    """Priors as arrays and numbers. A mass function has rows of (weight, mean, sigma) in log10."""

    bounds: Bounds
    mass_function: Floats
    eccentric_mass_function: Floats
    min_periastron_d: float
    log_outliers: Floats  # the prior of one particular set of k wrong rows
    most_outliers: Ints  # for each kind of orbit
    noise: Noise


def kernel_priors_of(
    priors: Priors, noise: Noise, weights: Floats, doubtful: int, span_d: float
) -> KernelPriors:
    """Besides the doubtful rows a third may go, if the rest still overdetermine the fit."""
    rows = len(weights)
    numbers = np.count_nonzero(weights, axis=1)
    left = numbers.sum() - np.cumsum(np.sort(numbers)[::-1])
    allowed = min(doubtful + (rows - doubtful) // 3, max(rows - _FEWEST_ROWS, 1))
    shortest, longest = priors.pb_range_d(span_d)
    return KernelPriors(
        bounds=Bounds(1 / longest, 1 / shortest, float(priors.ecc_max)),
        mass_function=_normalised(priors.mass_function),
        eccentric_mass_function=_normalised(priors.eccentric_mass_function),
        min_periastron_d=priors.min_periastron_minutes / 1440,
        log_outliers=_log_outlier_priors(rows, priors.outlier_fraction),
        most_outliers=np.array([min(allowed, np.sum(left > count)) for count in UNKNOWNS]),
        noise=noise,
    )


def _normalised(mixture: MassMixture) -> Floats:
    parts = np.array(mixture, float)
    return parts / [parts[:, 0].sum(), 1, 1]


def _log_outlier_priors(rows: int, fraction: float) -> Floats:
    """Beta-binomial."""
    bad = _CLEAN_ROWS * fraction / (1 - fraction)
    good = _CLEAN_ROWS
    k = np.arange(rows)
    none = np.log((k + good) / (k + good + bad)).sum()
    return none + np.append(0.0, np.cumsum(np.log((k + bad) / (rows - k - 1 + good))))


@bare_kernel
def _mixture_density(mixture: Floats, value: float) -> float:
    """Of a sum of Gaussians, with rows of (weight, mean, sigma)."""
    total = 1e-300
    for part in range(len(mixture)):
        weight = mixture[part, 0]
        mean = mixture[part, 1]
        sigma = mixture[part, 2]
        pull = (value - mean) / sigma
        total += weight / (sigma * math.sqrt(TAU)) * math.exp(-0.5 * pull * pull)
    return total


@bare_kernel
def log_orbit_prior(
    kernel_priors: KernelPriors, eccentric: bool, theta: Floats, variance: Floats
) -> float:
    """The density of the elements. It diverges at x = 0 and e = 0, so errors blur both."""
    bounds = kernel_priors.bounds
    frequency = theta[FREQUENCY]
    x_square = theta[XC] * theta[XC] + theta[XS] * theta[XS] + 0.5 * (variance[XC] + variance[XS])
    log_mass = math.log10(MASS_FUNCTION_MSUN * x_square**1.5 * frequency * frequency)
    mass_density = _mixture_density(kernel_priors.mass_function, log_mass)
    log_prior = -math.log(frequency * math.log(bounds.highest_frequency / bounds.lowest_frequency))
    too_heavy = max(log_mass - _HEAVIEST_LOG_MASS, 0.0)
    log_prior -= 2 * too_heavy * too_heavy
    if eccentric:
        ecc = math.hypot(theta[ECC_H], theta[ECC_K])
        blurred = math.sqrt(ecc * ecc + 0.5 * (variance[ECC_H] + variance[ECC_K]))
        log_uniform = 1 / ((blurred + _SMALLEST_ECC) * math.log1p(bounds.ecc_max / _SMALLEST_ECC))
        log_prior += math.log(0.5 * (1 / bounds.ecc_max + log_uniform) / (TAU * blurred))
        too_quick = kernel_priors.min_periastron_d * frequency / (1 - ecc) ** 1.5
        log_prior -= _PERIASTRON_STEEPNESS * math.log(max(too_quick, 1.0))
        heavier = _mixture_density(kernel_priors.eccentric_mass_function, log_mass)
        mass_density += ecc / (ecc + _ECCENTRIC_FROM) * (heavier - mass_density)
    return log_prior + math.log(3 / math.log(10) * mass_density / (TAU * x_square))
