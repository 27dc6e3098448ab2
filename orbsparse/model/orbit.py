"""An orbit, and what it predicts."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbsparse.constants import C_MS, DAY_S, MASS_FUNCTION_MSUN, TAU, Floats
from orbsparse.errors import InputError
from orbsparse.model.forward import motion

PULSAR_MASS_MSUN = 1.4

# The order of every covariance matrix that goes with an Orbit. eps1 = e sin(omega), eps2 = e cos(omega).
PARAMETERS = ("p0_ms", "pdot", "pb_d", "a1_lts", "tasc_mjd", "eps1", "eps2")


class Observed(NamedTuple):
    """Barycentric values as a search reports them; acceleration is positive while the period grows."""

    period_ms: Floats
    accel_ms2: Floats
    jerk_ms3: Floats


@dataclass(frozen=True)
class Orbit:
    """A pulsar in a Keplerian orbit; `a1_lts` = 0 is an isolated one.

    `tasc_mjd` is when the mean longitude is zero, as in the ELL1 model: T0 - PB omega / 360.
    """

    p0_ms: float
    pb_d: float = 1.0
    a1_lts: float = 0.0
    tasc_mjd: float = 0.0
    ecc: float = 0.0
    om_deg: float = 0.0
    pdot: float = 0.0
    pepoch_mjd: float = 0.0

    def __post_init__(self) -> None:
        finite = all(map(math.isfinite, vars(self).values()))
        if not (
            finite and self.p0_ms > 0 and self.pb_d > 0 and self.a1_lts >= 0 and 0 <= self.ecc < 1
        ):
            raise InputError(
                "an orbit needs finite values, positive periods, A1 >= 0 and 0 <= ECC < 1"
            )

    @property
    def t0_mjd(self) -> float:
        """The periastron nearest `tasc_mjd`."""
        return self.tasc_mjd + self.pb_d * math.remainder(self.om_deg, 360) / 360

    @property
    def eps1(self) -> float:
        return self.ecc * math.sin(math.radians(self.om_deg))

    @property
    def eps2(self) -> float:
        return self.ecc * math.cos(math.radians(self.om_deg))

    @property
    def mass_function_msun(self) -> float:
        return MASS_FUNCTION_MSUN * self.a1_lts**3 / self.pb_d**2

    @property
    def min_companion_msun(self) -> float:
        """The companion's mass for an edge-on orbit and a pulsar of 1.4 solar masses."""
        mass = 0.0
        for _ in range(200):
            mass = (self.mass_function_msun * (PULSAR_MASS_MSUN + mass) ** 2) ** (1 / 3)
        return mass

    def phase(self, mjd: ArrayLike) -> Floats:
        """Orbits since `tasc_mjd`, wrapped to 0..1."""
        return (np.asarray(mjd, float) - self.tasc_mjd) / self.pb_d % 1

    def conjunction_phase(self) -> float:
        """The phase of superior conjunction, when the pulsar is behind its companion."""
        om = math.radians(self.om_deg)
        eccentric = 2 * math.atan(
            math.sqrt((1 - self.ecc) / (1 + self.ecc)) * math.tan((math.pi / 2 - om) / 2)
        )
        return (eccentric - self.ecc * math.sin(eccentric) + om) / TAU % 1

    def observe(self, mjd: ArrayLike, duration_s: ArrayLike = 0.0) -> Observed:
        """What searches of this length, centred on these barycentric times, would measure."""
        return self.linearise(mjd, duration_s)[0]

    def linearise(self, mjd: ArrayLike, duration_s: ArrayLike = 0.0) -> tuple[Observed, Floats]:
        """`observe`, and the derivatives (time, period or acceleration, parameter) with respect to PARAMETERS."""
        times = np.atleast_1d(np.asarray(mjd, float))
        durations = np.nan_to_num(np.broadcast_to(np.asarray(duration_s, float), times.shape))
        values, slopes = np.empty((len(times), 3)), np.empty((len(times), 3, 5))
        elements = np.array([1 / self.pb_d, self.a1_lts, 0.0, self.eps1, self.eps2])
        motion(elements, times - self.tasc_mjd, durations, values, slopes)

        since_s = (times - self.pepoch_mjd) * DAY_S
        spin_ms = self.p0_ms + 1e3 * self.pdot * since_s
        stretch = 1 / (1 - values[:, 0] / C_MS)
        accel = values[:, 1] * stretch + 1e3 * C_MS * self.pdot / spin_ms
        observed = Observed(spin_ms * stretch, accel, values[:, 2] * stretch)

        by_f, by_xc, by_xs, by_h, by_k = np.moveaxis(slopes[:, :2], 2, 0)
        by_longitude = self.a1_lts * by_xs - self.eps2 * by_h + self.eps1 * by_k
        jacobian = np.zeros((len(times), 2, len(PARAMETERS)))
        jacobian[..., 2:] = np.stack(
            [-by_f / self.pb_d**2, by_xc, -TAU / self.pb_d * by_longitude, by_h, by_k], -1
        )
        jacobian[:, 0] *= (spin_ms / C_MS)[:, None]
        jacobian[:, 0, 0], jacobian[:, 0, 1], jacobian[:, 1, 1] = (
            stretch,
            1e3 * since_s,
            1e3 * C_MS / spin_ms,
        )
        return observed, jacobian


def period_acceleration_curve(orbit: Orbit, points: int = 361) -> tuple[Floats, Floats]:
    """The closed track (period_ms, accel_ms2) of section 2 of the paper, evenly spaced in true anomaly.

    Equation 4 as printed lacks a factor: the denominator is (1 - e^2)^2.
    """
    anomaly = np.linspace(0, TAU, points)
    e, om, rate = orbit.ecc, math.radians(orbit.om_deg), TAU / (orbit.pb_d * DAY_S)
    velocity_c = (
        rate * orbit.a1_lts / math.sqrt(1 - e * e) * (np.cos(om + anomaly) + e * math.cos(om))
    )
    accel = (
        -(rate**2)
        * orbit.a1_lts
        * C_MS
        / (1 - e * e) ** 2
        * (1 + e * np.cos(anomaly)) ** 2
        * np.sin(om + anomaly)
    )
    return orbit.p0_ms * (1 + velocity_c), accel
