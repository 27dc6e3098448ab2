"""Simulated detections of a known orbit."""

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.constants import C_MS, DRIFT_PER_BIN_ERROR
from orbsparse.model.detections import Detections
from orbsparse.model.orbit import Orbit

ERROR_BINS_AT_UNIT_SNR = (
    0.6  # the frequency error of a search, in Fourier bins, times the signal-to-noise ratio
)


def simulate(
    orbit: Orbit,
    mjd: ArrayLike,
    *,
    duration_s: ArrayLike = 1800.0,
    snr: ArrayLike = 12.0,
    seed: int = 0,
) -> Detections:
    """What an acceleration search would report at these barycentric times, with Gaussian noise and true errors."""
    times = np.atleast_1d(np.asarray(mjd, float))
    duration, strength = (
        np.broadcast_to(np.asarray(value, float), times.shape) for value in (duration_s, snr)
    )
    true, rng = orbit.observe(times, duration), np.random.default_rng(seed)
    relative_err = ERROR_BINS_AT_UNIT_SNR / strength * orbit.p0_ms / 1e3 / duration
    period_err, accel_err = (
        relative_err * orbit.p0_ms,
        DRIFT_PER_BIN_ERROR * C_MS * relative_err / duration,
    )
    period, accel = rng.normal(true.period_ms, period_err), rng.normal(true.accel_ms2, accel_err)
    return Detections(
        times, period, period_err, accel, accel_err, duration, strength, name="simulated"
    )
