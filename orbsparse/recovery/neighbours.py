"""Other pulsars in the beam whose ephemerides are known, and subtracting them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Floats
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.recovery.segments import STEADY_DEGREE, Segment

_WIDEST_BINS = 8.0  # a subtraction any wider would take the wanted pulsar's peak too often


class Neighbour(NamedTuple):
    """`name` is how the warnings speak of it."""

    name: str
    ephemeris: Ephemeris


class ApparentSpin(NamedTuple):
    """What a search would measure in some windows, with the errors of the prediction."""

    period_ms: Floats
    accel_ms2: Floats
    velocity_err_ms: Floats
    accel_err_ms2: Floats


def apparent_spin(ephemeris: Ephemeris, mjd: Floats, duration_s: Floats) -> ApparentSpin:
    """For windows of this length about these barycentric times."""
    observed, covariance = ephemeris.forecast(mjd, duration_s)
    errors = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 0))
    velocity_err_ms = C_MS * errors[:, 0] / observed.period_ms
    return ApparentSpin(observed.period_ms, observed.accel_ms2, velocity_err_ms, errors[:, 1])


def without_neighbours(segments: list[Segment], neighbours: Sequence[Neighbour]) -> list[Segment]:
    """With each neighbour subtracted wherever its ephemeris puts it."""
    mjd = np.array([one.mjd for one in segments])
    duration_s = np.array([one.duration_s for one in segments])
    for neighbour in neighbours:
        period_ms, accel_ms2, error_ms, _ = apparent_spin(neighbour.ephemeris, mjd, duration_s)
        segments = list(map(_without_pulsar, segments, period_ms, accel_ms2, error_ms))
    return segments


def _without_pulsar(
    segment: Segment, period_ms: float, accel_ms2: float, error_ms: float
) -> Segment:
    """Each band loses whichever harmonic of this apparent period lies in it.

    `error_ms` is the error of the predicted velocity, in m/s.
    """
    spin_hz = 1e3 / period_ms
    for harmonic in range(1, len(segment.values) + 1):
        centre_hz = harmonic * segment.reference_hz
        nearest_hz = max(round(centre_hz / spin_hz), 1) * spin_hz
        velocity_ms = C_MS * (1 - nearest_hz / centre_hz)
        if abs(velocity_ms) < len(segment.live) / 2 * segment.bin_ms:
            uncertain_bins = min(2 * error_ms * harmonic / segment.bin_ms, _WIDEST_BINS)
            degree = STEADY_DEGREE + math.ceil(math.pi * uncertain_bins)
            segment = segment.without(velocity_ms, accel_ms2, degree, only=harmonic)
    return segment
