"""The integrals of the noise model: over the scale of the errors, and over their heavy tails."""

import math

from orbsparse.constants import TAU
from orbsparse.runtime.compiled import bare_kernel

# Two judgements. The first is the mean log of the factor by which errors are too small, when they
# are: a factor of about 2 is usual in timing (EFAC), and one table in twenty is then out by 10.
_EXCESS_LOG_SCALE = 0.8
_GUESSED_LOG_SCALE = 2.0  # the spread of the log of the true error about a guessed one
_NODES = 16


@bare_kernel
def scale_evidence(
    chi2: float, dof: float, guessed: bool, honest_fraction: float, max_log_scale: float
) -> tuple[float, float, float]:
    """Integrate s^-dof exp(-chi2 / 2 s^2) over the prior of the scale s.

    Gives the log of the integral, and the mean and variance of log s.
    """
    # The priors act like one more degree of freedom, which locates the peak when none is spare.
    peak = 0.5 * math.log((chi2 + 1e-6) / (dof + 1.0))
    width = min(1 / math.sqrt(2 * dof + 1e-9), _GUESSED_LOG_SCALE)
    floor = -3 * _GUESSED_LOG_SCALE if guessed else 0.0
    peak = min(max(peak, floor), max_log_scale)
    low = max(peak - min(4 * width, 1.5), floor)
    high = peak + 6 * width
    if guessed and dof < 2:
        high = max(high, 1.5 * _GUESSED_LOG_SCALE)
    step = (min(high, max_log_scale) - low) / _NODES
    top = -dof * peak - 0.5 * chi2 * math.exp(-2 * peak)

    total = 1e-300
    first = 0.0
    second = 0.0
    if not guessed:
        total += honest_fraction * math.exp(min(-0.5 * chi2 - top, 50.0))
    for node in range(_NODES):
        log_scale = low + (node + 0.5) * step
        exponent = -dof * log_scale - 0.5 * chi2 * math.exp(-2 * log_scale) - top
        pull = log_scale / (_GUESSED_LOG_SCALE if guessed else _EXCESS_LOG_SCALE)
        if guessed:
            mass = math.exp(exponent - 0.5 * pull * pull) / (math.sqrt(TAU) * _GUESSED_LOG_SCALE)
        else:
            mass = math.exp(exponent - pull) * (1 - honest_fraction) / _EXCESS_LOG_SCALE
        total += step * mass
        first += step * mass * log_scale
        second += step * mass * log_scale * log_scale
    if total < 1e-290:
        return top + math.log(total), peak, 0.0
    mean = first / total
    return top + math.log(total), mean, max(second / total - mean * mean, 0.0)


@bare_kernel
def log_shape(square: float, tail: float) -> float:
    """The log density of a squared pull, times sqrt(2 pi). `tail` is Student's nu, or 0."""
    if tail == 0:
        return -0.5 * square
    norm = math.lgamma((tail + 1) / 2) - math.lgamma(tail / 2) - 0.5 * math.log(tail / 2)
    return norm - 0.5 * (tail + 1) * math.log1p(square / tail)


@bare_kernel
def tail_weight_of(square: float, tail: float) -> float:
    """The factor on the weight of a measurement with this expected squared pull."""
    return (tail + 1) / (tail + square) if tail else 1.0


@bare_kernel
def log_tail_factor(tail_weight: float, tail: float) -> float:
    """What lifts a Gaussian of weight `trust` to touch Student's t from below."""
    square = (tail + 1) / tail_weight - tail
    return log_shape(square, tail) + 0.5 * tail_weight * square - 0.5 * math.log(tail_weight)
