"""Section 2 of Freire, Kramer & Lyne (2001): an orbit's track in the period-acceleration plane."""

import math

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.model.orbit import Orbit


def period_acceleration_curve(orbit: Orbit, points: int = 361) -> tuple[Floats, Floats]:
    """The closed track, as periods (ms) and accelerations (m/s^2) evenly spaced in true anomaly.

    Equation 4 as printed lacks a factor: the denominator is (1 - e^2)^2.

    >>> period, accel = orbsparse.period_acceleration_curve(orbsparse.Orbit(4.2, 1.37, 1.6))
    >>> print(f"{period.max():.6f} ms, {accel.max():.3f} m/s^2")
    4.200357 ms, 1.352 m/s^2
    """
    anomaly = np.linspace(0, TAU, points)
    e = orbit.ecc
    om = math.radians(orbit.om_deg)
    rate = TAU / (orbit.pb_d * DAY_S)
    speed = rate * orbit.a1_lts / math.sqrt(1 - e * e)
    velocity = speed * (np.cos(om + anomaly) + e * math.cos(om))
    pull = rate**2 * orbit.a1_lts * C_MS * ((1 + e * np.cos(anomaly)) / (1 - e * e)) ** 2
    return orbit.p0_ms * (1 + velocity), -pull * np.sin(om + anomaly)
