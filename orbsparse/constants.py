"""Physical constants, and the array types used throughout."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

C_MS = 299792458.0
DAY_S = 86400.0
YEAR_D = 365.25
AU_M = 149597870700.0
MJD_ZERO_JD = 2400000.5
TAU = 2 * math.pi
ARCMIN_RAD = math.radians(1 / 60)
SOLAR_MASS_S = 4.925490947e-6  # G Msun / c^3
MASS_FUNCTION_MSUN = TAU**2 / (SOLAR_MASS_S * DAY_S**2)  # times x^3 / PB^2, in lt-s and days
DISPERSION_S = 1 / 2.41e-4  # times DM / MHz^2

# A parabola fitted to the pulse phase over a span T has sigma(fdot) T^2 = sqrt(60) sigma(f) T;
# a cubic has sigma(fdotdot) T^3 = sqrt(140) sigma(fdot) T^2.
DRIFT_PER_BIN_ERROR = math.sqrt(60)
JERK_PER_DRIFT_ERROR = math.sqrt(140)

# The periods of one pulsar differ by less than this fraction: the fastest known moves at 0.0011 c.
MAX_DOPPLER_RANGE = 0.005

SAME_COUNT = 0.25  # orbits over the data span within which two solutions are the same
MAX_ELL1_ERROR_S = 1e-6  # ELL1 drops terms of size x e^2
