"""accelsearch's Fourier coordinates, and their errors.

r = f T, z = fdot T^2 and w = fdotdot T^3 are averages over the padded length T. The noise errors
are those of Ransom, Eikenberry & Middleditch (2002, AJ 124, 1788).
"""

import math
import re
from typing import NamedTuple

from orbsparse.constants import DAY_S
from orbsparse.model.candidate_list import NAN, Row
from orbsparse.readers.presto.inf import Series
from orbsparse.readers.spin import UNIFORM_RMS, MeasuredSpin, spin_row

# The search grid at the highest harmonic summed.
R_STEP = 0.5
Z_STEP = 2.0
W_STEP = 20.0
_LIMITS_IN_NAME = re.compile(r"_ACCEL_(\d+)(?:_JERK_(\d+))?")
# The highest harmonics are often too weak to pick the nearest point, so the grid refines more
# slowly than 1 / harmonics. Fitted to .cand files of simulated pulsars, with 1 to 8 harmonics.
_GRID_SCALE = 1.1
_GRID_POWER = 0.65
# With no search in z, a signal that drifts by z bins peaks away from its mean frequency, by this
# share of z. Both numbers are the rms on -zmax 0 searches of a simulated binary pulsar.
SHIFT_PER_DRIFT = 0.15
_UNSEARCHED_Z = 1.7

UNSEARCHED_Z = "No acceleration was searched (-zmax 0), so only periods were taken from"


class Bins(NamedTuple):
    r: float
    z: float
    w: float = NAN


class SearchRange(NamedTuple):
    """-zmax and -wmax, which bound the highest harmonic. NaN is unknown."""

    z: float
    w: float

    @classmethod
    def of(cls, name: str, found_z: list[float]) -> "SearchRange":
        """From the file's name. In a renamed file, z that are all zero are taken as unsearched."""
        if limits := _LIMITS_IN_NAME.search(name):
            return cls(float(limits[1]), float(limits[2] or 0))
        return cls(NAN if any(found_z) else 0.0, NAN)

    @property
    def caveats(self) -> tuple[str, ...]:
        return (UNSEARCHED_Z,) if self.z == 0 else ()


def bin_error(power: float) -> float:
    """The frequency error, in bins of the real data, of a sinusoid with this normalised power."""
    return 3 / (math.pi * math.sqrt(6 * max(power, 1.0)))


def grid_step(harmonics: int) -> float:
    """The step that the fundamental's values are as good as rounded to, over the search's own."""
    return _GRID_SCALE / harmonics**_GRID_POWER


def with_grid_errors(series: Series, noise: Bins, step: float) -> Bins:
    """Add the rounding to a grid of `step` times the search's."""
    r, z, w = (UNIFORM_RMS * step * size for size in (R_STEP, Z_STEP, W_STEP))
    # In padded data an error of z also moves the frequency.
    shift = abs((series.first_s + series.last_s) / (2 * series.length_s) - 0.5)
    return Bins(math.hypot(noise.r, r, shift * z), math.hypot(noise.z, z), math.hypot(noise.w, w))


def grid_errors(
    series: Series, searched: SearchRange, value: Bins, summed_power: float, harmonics: int
) -> Bins:
    """For values still on the search grid. NaN marks one that the search did not measure."""
    real_fraction = (series.last_s - series.first_s) / series.length_s
    noise = MeasuredSpin.errors_of_fit(
        bin_error(summed_power) / math.sqrt(harmonics), real_fraction
    )
    r, z, w = with_grid_errors(series, Bins(*noise), grid_step(harmonics))
    # The last trial stands for every value beyond it; with -zmax 0 it is the only one.
    if abs(value.z) * harmonics > searched.z - Z_STEP / 2:
        r = math.hypot(r, SHIFT_PER_DRIFT * _UNSEARCHED_Z)
        z = NAN
    if abs(value.w) * harmonics > searched.w - W_STEP / 2:
        w = NAN
    if math.isnan(value.w) and searched.w > 0:
        # The list leaves out the jerk. That sets the mean frequency w / 24 from the midpoint's,
        # where a parabola through the phase would set it w / 40.
        r = math.hypot(r, 2 * UNIFORM_RMS * searched.w / harmonics * (1 / 24 - 1 / 40))
    return Bins(r, z, w)


def fourier_row(series: Series, value: Bins, error: Bins, snr: float, number: int) -> Row:
    """The row at the middle of the real data, without the values whose error is NaN."""
    length_s = series.length_s
    middle_s = (series.first_s + series.last_s) / 2
    duration_s = series.last_s - series.first_s
    # With a jerk the average frequency is not the midpoint's.
    r = value.r if math.isnan(value.w) else value.r - value.w / 24
    spin = MeasuredSpin(r / length_s, value.z / length_s**2, value.w / length_s**3)
    spin = spin.later(middle_s - length_s / 2, duration_s)
    if math.isnan(error.z):
        spin = MeasuredSpin(spin.f0)
    elif math.isnan(error.w):
        spin = MeasuredSpin(spin.f0, spin.f1)
    errors = MeasuredSpin(error.r / length_s, error.z / length_s**2, error.w / length_s**3)
    mjd = series.start_mjd + middle_s / DAY_S
    return spin_row(mjd, duration_s, spin, errors, snr, series.dm, number)
