"""Measuring the noise of a fold from the fold itself.

The variance of the samples gives the noise of each harmonic only if they are white. Red noise,
steady lines and coarse digitising all break that. A Fourier transform across the aligned parts
gives the power at the frequencies beside each harmonic, where there is no pulsar, and its median
there is the noise. A line near one harmonic so costs that harmonic alone, and only on that night.
"""

import math

import numpy as np

from orbsparse.constants import Floats
from orbsparse.folding.profiles import Profile

_FEWEST_PARTS = 8
_NEIGHBOURS = 12  # Fourier bins on each side of a harmonic
MEDIAN_SCATTER = 1 / math.log(2)  # of the median of n powers, over their mean, times sqrt(n)
_SIGNIFICANT_OVERALL = 3.0
_SIGNIFICANT_NEARBY = 4.5  # noise passes this in about one harmonic in 1000


def with_measured_noise(parts: Profile) -> Profile:
    """`parts` has aligned parts along its first axis. Any subbands are measured one by one."""
    excess = _excess_variance(parts)
    return Profile(parts.sums / excess, parts.weights / excess)


def _excess_variance(parts: Profile) -> Floats:
    """By subband and harmonic, the measured variance over that which the weights imply.

    It is 1 unless all the harmonics together show otherwise, or the bins beside one harmonic do.
    """
    live = np.count_nonzero(parts.weights, axis=0)
    if live.max() < _FEWEST_PARTS:
        return np.ones(live.shape)
    total = parts.summed()
    mean = total.sums / np.where(total.weights > 0, total.weights, 1.0)
    scatter = Profile(parts.sums - mean * parts.weights, parts.weights).whitened()
    powers = np.abs(np.fft.fft(scatter, axis=0)[1:]) ** 2 / np.maximum(live, 1) / math.log(2)

    overall = np.median(powers, axis=(0, -1))[..., None]
    error = MEDIAN_SCATTER / math.sqrt(live.max() * live.shape[-1])
    differs = (np.abs(overall - 1) > _SIGNIFICANT_OVERALL * error) & (overall > 0)
    overall = np.where(differs, overall, 1.0)

    side = min(_NEIGHBOURS, len(powers) // 2)
    nearby = np.median(np.concatenate([powers[:side], powers[-side:]]), axis=0)
    error = MEDIAN_SCATTER / math.sqrt(2 * side * live.max() / len(parts.weights))
    return np.where(nearby > overall * (1 + _SIGNIFICANT_NEARBY * error), nearby, overall)
