"""Where the pulsar is in its orbit, the delays that follow, and their derivatives.

The equations are those of Damour & Deruelle (1986). model/binary_forms.py defines the elements.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbsparse.constants import DAY_S, SOLAR_MASS_S, TAU, Floats
from orbsparse.model import binary_forms
from orbsparse.model.binary_forms import advance_per_turn
from orbsparse.model.named_values import Values

_LEAST_ECC = 1e-7  # gives a round orbit a periastron to differentiate about


@dataclass(frozen=True, eq=False)
class Motion:
    """The pulsar at some points of its orbit: `seconds` after TASC, and `orbits` from the node."""

    values: Values
    seconds: Floats
    orbits: np.ndarray

    @cached_property
    def _shape(self) -> tuple[float, float]:
        """The eccentricity, and the angle of periastron at TASC in radians."""
        ecc, om_deg = binary_forms.eccentricity_and_angle(self.values["EPS1"], self.values["EPS2"])
        return ecc, math.radians(om_deg)

    @cached_property
    def _anomaly(self) -> tuple[Floats, Floats]:
        """The cosine and sine of the eccentric anomaly, by Newton's method from Danby's start."""
        ecc, om = self._shape
        mean = TAU * (self.orbits - np.floor(self.orbits)).astype(float) - om
        anomaly = mean + 0.85 * ecc * np.sign(np.sin(mean)) if ecc else mean
        for _ in range(50 if ecc else 0):
            step = (anomaly - ecc * np.sin(anomaly) - mean) / (1 - ecc * np.cos(anomaly))
            anomaly = anomaly - step
            if np.abs(step).max(initial=0) < 1e-9:  # the next would be its square
                break
        return np.cos(anomaly), np.sin(anomaly)

    @cached_property
    def true_longitude(self) -> Floats:
        """Radians since TASC, without the advance; the periastron turns in proportion to it."""
        ecc, _ = self._shape
        cos, sin = self._anomaly
        beta = ecc / (1 + math.sqrt(1 - ecc**2))
        ahead_of_mean = ecc * sin + 2 * np.arctan2(beta * sin, 1 - beta * cos)
        return TAU * self.orbits.astype(float) + ahead_of_mean

    @cached_property
    def _periastron(self) -> tuple[Floats, Floats]:
        """The cosine and sine of its angle."""
        advance = advance_per_turn(self.values)
        om = self._shape[1] + (advance * self.true_longitude if advance else 0.0)
        return np.cos(om), np.sin(om)

    @cached_property
    def _axis_s(self) -> Floats:
        return self.values["A1"] + self.values.get("XDOT", 0.0) * self.seconds

    @cached_property
    def _height(self) -> Floats:
        """The distance beyond the centre of mass, in units of the projected axis."""
        ecc, _ = self._shape
        cos, sin = self._anomaly
        cos_om, sin_om = self._periastron
        return sin_om * (cos - ecc) + math.sqrt(1 - ecc**2) * cos_om * sin

    @cached_property
    def _by_anomaly(self) -> tuple[Floats, Floats]:
        """The first two derivatives of the Roemer and Einstein delays by the eccentric anomaly."""
        cos, sin = self._anomaly
        cos_om, sin_om = self._periastron
        on_cos = self._axis_s * sin_om
        on_sin = self._axis_s * math.sqrt(1 - self._shape[0] ** 2) * cos_om
        on_sin += self.values.get("GAMMA", 0.0)
        return on_sin * cos - on_cos * sin, -on_cos * cos - on_sin * sin

    @cached_property
    def _distance(self) -> Floats:
        """From the companion, in units of the semi-major axis."""
        return 1 - self._shape[0] * self._anomaly[0]

    @cached_property
    def per_orbit_s(self) -> Floats:
        """The derivative of the delay by the count of orbits."""
        return TAU * self._by_anomaly[0] / self._distance

    @cached_property
    def per_angle_s(self) -> Floats:
        """The derivative of the delay by the angle of periastron, in radians."""
        ecc, _ = self._shape
        cos, sin = self._anomaly
        cos_om, sin_om = self._periastron
        return self._axis_s * (cos_om * (cos - ecc) - math.sqrt(1 - ecc**2) * sin_om * sin)

    def emission_delay_s(self) -> Floats:
        """The Roemer and Einstein delays of pulses that arrive now, and so left a little before."""
        sin = self._anomaly[1]
        first, second = self._by_anomaly
        delay_s = self._axis_s * self._height + self.values.get("GAMMA", 0.0) * sin
        rate = TAU / (self.values["PB"] * DAY_S) / self._distance
        bending = second - self._shape[0] * sin * first / self._distance
        return delay_s * (1 - rate * first + rate**2 * (first**2 + 0.5 * delay_s * bending))

    def shapiro_s(self) -> Floats | float:
        """The companion's Shapiro delay, which is 0 without M2."""
        if not self.values.get("M2"):
            return 0.0
        clearance = np.maximum(self._distance - self.values["SINI"] * self._height, 1e-12)
        return -2 * SOLAR_MASS_S * self.values["M2"] * np.log(clearance)

    def mean_longitude(self) -> Floats:
        """In orbits from the ascending node, wrapped to 0..1."""
        advanced = advance_per_turn(self.values) * self.true_longitude / TAU
        return ((self.orbits + advanced) % 1).astype(float)

    def osculating(self) -> dict[str, float]:
        """The fields of the Orbit that holds around the first point."""
        pb_d = self.values["PB"]
        cos_om = np.ravel(self._periastron[0])[0]
        sin_om = np.ravel(self._periastron[1])[0]
        mjd = self.values["TASC"] + self.seconds[0] / DAY_S
        return {
            "pb_d": pb_d,
            "a1_lts": abs(self._axis_s[0]),
            "tasc_mjd": mjd - self.mean_longitude()[0] * pb_d,
            "ecc": self._shape[0],
            "om_deg": math.degrees(math.atan2(sin_om, cos_om)) % 360,
        }

    def delay_slope_s(self, name: str) -> Floats:
        """The derivative of the delay by one of the Kepler component's parameters."""
        pb_d = self.values["PB"]
        match name:
            case "TASC":
                return -self.per_orbit_s / pb_d
            case "PB":
                return -self.per_orbit_s * self.seconds / DAY_S / pb_d**2
            case "A1":
                return self._height
            case "XDOT":
                return self._height * self.seconds
            case "EPS1" | "EPS2":
                return self._by_eccentricity_vector[name]
            case "GAMMA":
                return self._anomaly[1]
        raise KeyError(f"{name} cannot be fitted")

    @cached_property
    def _by_eccentricity_vector(self) -> dict[str, Floats]:
        """The derivatives of the delay by EPS1 and EPS2, in seconds."""
        ecc, om = self._shape
        if ecc < _LEAST_ECC / 2:
            oval = {**self.values, "EPS1": 0.0, "EPS2": _LEAST_ECC}
            return replace(self, values=oval)._by_eccentricity_vector
        sin = self._anomaly[1]
        cos_om, sin_om = self._periastron
        by_ecc = -self._axis_s * (sin_om + ecc / math.sqrt(1 - ecc**2) * cos_om * sin)
        by_ecc += self.per_orbit_s / TAU * sin
        # With the node's time held, a later periastron is also a smaller mean anomaly.
        across = (self.per_angle_s - self.per_orbit_s / TAU) / ecc
        return {
            "EPS1": by_ecc * math.sin(om) + across * math.cos(om),
            "EPS2": by_ecc * math.cos(om) - across * math.sin(om),
        }
