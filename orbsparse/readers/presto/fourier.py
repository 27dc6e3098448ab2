"""accelsearch's Fourier coordinates: r = f T, z = fdot T^2 and w = fdotdot T^3, averaged over the padded length T."""

import math
from typing import NamedTuple

from orbsparse.constants import DAY_S, DRIFT_PER_BIN_ERROR, JERK_PER_DRIFT_ERROR
from orbsparse.readers.presto.inf import Series
from orbsparse.readers.records import NAN, Row, Spin, spin_row

R_STEP, Z_STEP, W_STEP = 0.5, 2.0, 20.0  # the search grid at the highest harmonic summed
UNIFORM_RMS = 1 / math.sqrt(12)


class Bins(NamedTuple):
    r: float
    z: float
    w: float = NAN


def bin_error(power: float) -> float:
    """The frequency error, in bins of the real data, of a sinusoid with this normalised power."""
    return 3 / (math.pi * math.sqrt(6 * max(power, 1.0)))


def with_grid_errors(series: Series, noise: Bins, step: float) -> Bins:
    """Add the rounding to a grid of `step` times the search's. In padded data that of z also moves the frequency."""
    r, z, w = (UNIFORM_RMS * step * size for size in (R_STEP, Z_STEP, W_STEP))
    shift = abs((series.first_s + series.last_s) / (2 * series.length_s) - 0.5)
    return Bins(math.hypot(noise.r, r, shift * z), math.hypot(noise.z, z), math.hypot(noise.w, w))


def noise_errors(series: Series, real_bins: float) -> Bins:
    """The errors of r, z and w that go with a frequency error in bins of the real data."""
    padding = series.length_s / (series.last_s - series.first_s)
    z = real_bins * DRIFT_PER_BIN_ERROR * padding**2
    return Bins(real_bins * padding, z, z * JERK_PER_DRIFT_ERROR * padding)


def grid_errors(series: Series, summed_power: float, harmonics: int) -> Bins:
    """For values still on the search grid. Its highest harmonics are often too weak to pick the nearest point."""
    return with_grid_errors(
        series,
        noise_errors(series, bin_error(summed_power) / math.sqrt(harmonics)),
        1.1 / harmonics**0.65,
    )


def fourier_row(series: Series, value: Bins, error: Bins, snr: float, number: int) -> Row:
    length, middle_s, duration_s = (
        series.length_s,
        (series.first_s + series.last_s) / 2,
        series.last_s - series.first_s,
    )
    # With a jerk the average frequency is not the midpoint's.
    r = value.r if math.isnan(value.w) else value.r - value.w / 24
    spin = Spin(r / length, value.z / length**2, value.w / length**3).later(
        middle_s - length / 2, duration_s
    )
    errors = Spin(
        error.r / length, error.z / length**2, NAN if math.isnan(value.w) else error.w / length**3
    )
    return spin_row(
        series.start_mjd + middle_s / DAY_S, duration_s, spin, errors, snr, series.dm, number
    )
