"""The slow terms of a timing solution, which carry its orbit from one epoch to another."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.model.orbit import Orbit


class Drifts(NamedTuple):
    """About `epoch_mjd`, in seconds unless named otherwise. `fitted_mjd` is START and FINISH."""

    epoch_mjd: float
    f2: float = 0.0
    orbital_frequency_terms: tuple[float, ...] = ()  # FB1, FB2, ...
    om_deg_per_d: float = 0.0
    a1_dot: float = 0.0
    gamma: float = 0.0
    fitted_mjd: tuple[float, float] = (-math.inf, math.inf)

    @property
    def are_none(self) -> bool:
        rates = (self.f2, *self.orbital_frequency_terms, self.om_deg_per_d, self.a1_dot, self.gamma)
        return not any(rates)

    def _extra_turns(self) -> Polynomial:
        """Orbits gained through FB1, FB2, ..., against seconds since the epoch."""
        terms = enumerate(self.orbital_frequency_terms, 2)
        return Polynomial([0, 0, *(term / math.factorial(power) for power, term in terms)])

    def osculating(self, orbit: Orbit, mjd: float) -> Orbit:
        """The Keplerian orbit that holds around this time."""
        since_s = (mjd - orbit.pepoch_mjd) * DAY_S
        f1 = -orbit.pdot * (1e3 / orbit.p0_ms) ** 2
        f0 = 1e3 / orbit.p0_ms + f1 * since_s + self.f2 * since_s**2 / 2
        f1 += self.f2 * since_s

        since_s, extra_turns = (mjd - self.epoch_mjd) * DAY_S, self._extra_turns()
        advance_deg = self.om_deg_per_d * since_s / DAY_S
        turns = (mjd - orbit.tasc_mjd) / orbit.pb_d + advance_deg / 360 + extra_turns(since_s)
        pb_d = 1 / (1 / orbit.pb_d + extra_turns.deriv()(since_s) * DAY_S)

        # The Einstein delay, gamma sin E, is indistinguishable from a change of x cos(omega).
        a1, om = orbit.a1_lts + self.a1_dot * since_s, math.radians(orbit.om_deg + advance_deg)
        across = a1 * math.sin(om)
        along = a1 * math.cos(om) + self.gamma / math.sqrt(1 - orbit.ecc**2)
        new_om = math.atan2(across, along)
        return Orbit(
            p0_ms=1e3 / f0,
            pb_d=pb_d,
            a1_lts=math.hypot(across, along),
            tasc_mjd=mjd - (turns + (new_om - om) / TAU) % 1 * pb_d,
            ecc=orbit.ecc,
            om_deg=math.degrees(new_om),
            pdot=-f1 / f0**2,
            pepoch_mjd=mjd,
        )

    def unknown_turns(self, mjd: Floats) -> Floats:
        """A series with FB2 describes wander, so its bending beyond the data is not trusted."""
        if len(self.orbital_frequency_terms) < 2:
            return np.zeros(len(mjd))
        turns = self._extra_turns()
        now, edge = (
            (times - self.epoch_mjd) * DAY_S for times in (mjd, mjd.clip(*self.fitted_mjd))
        )
        return np.abs(turns(now) - turns(edge) - turns.deriv()(edge) * (now - edge))
