"""The wandering time of ascending node of a spider pulsar.

The wander is a Gaussian process with a Matern 3/2 covariance: smooth over weeks, and forgetful
over years. It is carried by one coefficient for each of a few knots among the observations, so
that it is fitted like any other parameter. Away from the knots a share of it stays unknown.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import Floats

# A judgement, not a fit: timed spiders' orbital periods swing back and forth over a few years.
MEMORY_D = 700.0
# Between knots this close, or this many over 1000 days, under 3% of the rms is left out.
_CLOSEST_KNOTS_D = 20.0
_MOST_KNOTS = 20


@dataclass(frozen=True)
class Wander:
    """`rms_s` is the size of the process, and `coefficients_s` its course through the knots."""

    rms_s: float
    knots_mjd: tuple[float, ...]
    coefficients_s: tuple[float, ...]

    def delay_s(self, mjd: Floats) -> Floats:
        """How late the node comes at these times."""
        return basis(mjd, np.array(self.knots_mjd)) @ self.coefficients_s

    def unknown_s(self, mjd: Floats) -> Floats:
        """The rms of what the knots do not tell about these times."""
        known = (basis(mjd, np.array(self.knots_mjd)) ** 2).sum(axis=1)
        return self.rms_s * np.sqrt(np.maximum(1 - known, 0))


def choose_knots(mjd: Floats) -> Floats:
    """From times in order: the first, and each next one that is far enough from the last knot."""
    gap_d = max(_CLOSEST_KNOTS_D, float(np.ptp(mjd)) / _MOST_KNOTS)
    knots = [mjd[0]]
    for time in mjd:
        if time - knots[-1] >= gap_d:
            knots.append(time)
    return np.array(knots)


def basis(mjd: Floats, knots_mjd: Floats) -> Floats:
    """Functions (time, knot) whose coefficients are independent, and have the process's rms."""
    root = np.linalg.cholesky(correlation(knots_mjd, knots_mjd))
    return np.linalg.solve(root, correlation(knots_mjd, mjd)).T


def correlation(first_mjd: Floats, second_mjd: Floats) -> Floats:
    """The Matern 3/2 correlation between the node's delays, as (first time, second time)."""
    distance = math.sqrt(3) * np.abs(np.subtract.outer(first_mjd, second_mjd)) / MEMORY_D
    return (1 + distance) * np.exp(-distance)
