"""A bright pulsar as a search lists it again, at a ratio of small whole numbers.

A search sums harmonics. When the m-th harmonic of a trial frequency falls on the pulsar's n-th, the
trial is listed, at n / m of the pulsar's frequency. Such ratios lie so close together that a second
pulsar's mean period would often match one. But the copy shares the pulsar's Doppler shift, so it
keeps its ratio to a Fourier bin in each observation, which a second pulsar does not.
"""

import math
from fractions import Fraction

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import Ints
from orbsparse.model.candidate_list import PERIOD

_MOST_HARMONICS = 32  # accelsearch sums up to this many
_NEAR_BINS = 1.0  # the width of a harmonic's peak
_MOST_CHANCE = 0.01  # of taking a second pulsar for a copy: the doubt that `unique` allows too
# Fractions whose terms are at most N number up to this times N^2 in each unit of their logarithm.
_FAREY_DENSITY = 3 / math.pi**2


def follows_at_a_ratio(
    candidates: Candidates, observation: Ints, members: Ints, pulsar: Ints
) -> bool:
    """Whether the candidates `members` keep to one simple ratio of the candidates `pulsar`.

    Each has at most one candidate an observation, and they must share at least two observations.
    """
    shared, own, pulsars = np.intersect1d(
        observation[members], observation[pulsar], return_indices=True
    )
    if len(shared) < 2:
        return False
    ratios = candidates.rows[members[own], PERIOD] / candidates.rows[pulsar[pulsars], PERIOD]
    simple = Fraction(float(np.median(ratios))).limit_denominator(_MOST_HARMONICS)
    largest_term = max(simple.numerator, simple.denominator)
    if simple in (0, 1) or largest_term > _MOST_HARMONICS:
        return False
    miss = np.median(np.abs(ratios / float(simple) - 1))
    chance = 2 * miss * _FAREY_DENSITY * largest_term**2
    within_a_bin = miss < _NEAR_BINS * np.median(candidates.bin_width[members])
    return bool(within_a_bin and chance < _MOST_CHANCE)
