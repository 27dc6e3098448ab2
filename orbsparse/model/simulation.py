"""Simulated detections of a known orbit."""

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.astro.quantities import as_mjds, as_numbers
from orbsparse.constants import C_MS, DRIFT_PER_BIN_ERROR, Floats
from orbsparse.errors import InputError
from orbsparse.model.detections import Detections
from orbsparse.model.orbit import Orbit

# The frequency error of a search, in Fourier bins, times the signal-to-noise ratio.
ERROR_BINS_AT_UNIT_SNR = 0.6


def simulate(
    orbit: Orbit,
    mjd: ArrayLike,
    *,
    duration_s: ArrayLike = 1800.0,
    snr: ArrayLike = 12.0,
    seed: int = 0,
) -> Detections:
    """What an acceleration search would report, with Gaussian noise and true errors.

    `mjd` holds barycentric times (TDB), as MJDs, JDs, ISO dates or a Time. `duration_s` is in
    seconds or a Quantity; it and `snr` take one value, or one for each time. `seed` draws the
    noise, in the order of the times as given.

    >>> orbit = orbsparse.Orbit(p0_ms=4.2, pb_d=1.37, a1_lts=1.6, tasc_mjd=60000.3)
    >>> orbsparse.simulate(orbit, ["2023-03-01", "2023-04-11"], duration_s=3600, snr=[9, 20])
    <Detections of simulated: 2 rows near 4.2 ms, MJD 60004.00 to 60045.00>
    """
    times = np.atleast_1d(as_mjds(mjd, "tdb", "mjd"))
    if times.ndim > 1 or not np.isfinite(times).all():
        raise InputError("mjd must be one column of times, with none missing")
    duration = _for_each(times, duration_s, "s", "duration_s")
    strength = _for_each(times, snr, "", "snr")
    true = orbit.observe(times, duration)
    rng = np.random.default_rng(seed)
    relative_err = ERROR_BINS_AT_UNIT_SNR / strength * orbit.p0_ms / 1e3 / duration
    period_err = relative_err * orbit.p0_ms
    accel_err = DRIFT_PER_BIN_ERROR * C_MS * relative_err / duration
    period = rng.normal(true.period_ms, period_err)
    accel = rng.normal(true.accel_ms2, accel_err)
    return Detections(
        times, period, period_err, accel, accel_err, duration, strength, name="simulated"
    )


def _for_each(times: Floats, given: ArrayLike, unit: str, name: str) -> Floats:
    values = as_numbers(given, unit, name).ravel()
    if len(values) not in (1, len(times)) or not (values > 0).all():
        raise InputError(f"{name} must be one positive value, or one for each time")
    return np.broadcast_to(values, times.shape)
