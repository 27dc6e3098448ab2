"""From the fits' parameter vectors to the parameters of an Orbit, with their covariance."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, YEAR_D, Floats
from orbsparse.model.binary_forms import node_to_periastron_d
from orbsparse.model.kepler import ECC_H, ECC_K, ELEMENTS, FREQUENCY, XC, XS
from orbsparse.model.orbit import Orbit
from orbsparse.model.parameters import (
    KEPLERIAN,
    OPTIONAL,
    P0,
    PARAMETERS,
    PB,
    SPIN_TERMS,
    TASC,
    WANDER,
)
from orbsparse.model.terms import Term
from orbsparse.model.wander import Wander
from orbsparse.solver.fit.modes import Modes
from orbsparse.solver.problem import Problem

_PB = PARAMETERS.index(PB.name)
_TASC = PARAMETERS.index(TASC.name)


class Estimates(NamedTuple):
    """One row a mode. The first seven columns are those of `Orbit.parameters`."""

    values: Floats
    covariance: Floats

    def take(self, modes: slice) -> "Estimates":
        return Estimates(self.values[modes], self.covariance[modes])

    def showing(self, problem: Problem, shown: list[Term]) -> "Estimates":
        """With only these optional terms after the seven, as in an Orbit that has them."""
        order = list(range(len(PARAMETERS)))
        for term in shown:
            order += range(problem.size)[problem.place(term)]
        return Estimates(self.values[:, order], self.covariance[:, order][:, :, order])

    def offsets_from_first(self) -> Floats:
        """With every mode's node taken in the same orbit."""
        offsets = self.values - self.values[0]
        pb_d = self.values[:, _PB]
        offsets[:, _TASC] -= np.round(offsets[:, _TASC] / pb_d) * pb_d
        return offsets


def estimates(problem: Problem, modes: Modes, covariances: Floats) -> Estimates:
    """The spin and the orbit of each mode. The other terms keep their places in the vector."""
    values = modes.theta.copy()
    values[:, problem.place(P0)] += problem.campaign.period_ms
    values[:, :ELEMENTS], slopes = _keplerian(modes.theta, problem.campaign.orbit_epoch_mjd)
    covariance = covariances.copy()
    covariance[:, :ELEMENTS] = slopes @ covariance[:, :ELEMENTS]
    covariance[:, :, :ELEMENTS] = covariance[:, :, :ELEMENTS] @ slopes.transpose(0, 2, 1)
    spin = [problem.place(term).start for term in SPIN_TERMS]
    order = [*spin, *range(ELEMENTS), *range(len(PARAMETERS), problem.size)]
    return Estimates(values[:, order], covariance[:, order][:, :, order])


def _keplerian(theta: Floats, epoch_mjd: float) -> tuple[Floats, Floats]:
    """The values of KEPLERIAN, and their derivatives by the elements of kepler.py."""
    frequency, xc, xs, h, k = theta[:, :ELEMENTS].T
    pb = 1 / np.where(frequency > 0, frequency, 1.0)
    x = np.hypot(xc, xs)
    longitude = np.arctan2(xs, xc)
    cos = np.cos(longitude)
    sin = np.sin(longitude)
    tasc = epoch_mjd - longitude * pb / TAU
    eps1 = h * cos + k * sin
    eps2 = k * cos - h * sin

    of_pb, of_x, of_longitude, of_h, of_k = np.zeros((len(KEPLERIAN), ELEMENTS, len(theta)))
    of_pb[FREQUENCY] = -(pb**2)
    of_x[XC] = cos
    of_x[XS] = sin
    of_longitude[XC] = -sin / np.maximum(x, 1e-30)
    of_longitude[XS] = cos / np.maximum(x, 1e-30)
    of_h[ECC_H] = of_k[ECC_K] = 1.0
    of_tasc = -(pb * of_longitude + longitude * of_pb) / TAU
    of_eps1 = cos * of_h + sin * of_k + eps2 * of_longitude
    of_eps2 = cos * of_k - sin * of_h - eps1 * of_longitude
    slopes = np.array([of_pb, of_x, of_tasc, of_eps1, of_eps2])
    return np.column_stack([pb, x, tasc, eps1, eps2]), np.moveaxis(slopes, 2, 0)


def orbit_of(problem: Problem, values: Floats, shown: list[Term], wander_s: float) -> Orbit:
    """From one row of `Estimates.values`."""
    campaign = problem.campaign
    knots = tuple(campaign.knots_mjd.tolist())
    blank = Orbit(
        campaign.period_ms,
        pepoch_mjd=campaign.spin_epoch_mjd,
        wander=Wander(wander_s, knots, (0.0,) * len(knots)) if WANDER in shown else None,
        **{term.name: 1.0 for term in OPTIONAL if term in shown},
    )
    orbit = blank.with_values(values)
    if not orbit.omdot_deg_yr:
        return orbit
    # The fit's angle holds at its epoch, and an Orbit's at periastron, whose time stays the same.
    turn_deg = orbit.omdot_deg_yr * (orbit.t0_mjd - campaign.orbit_epoch_mjd) / YEAR_D
    om_deg = orbit.om_deg + turn_deg
    tasc_mjd = orbit.t0_mjd - node_to_periastron_d(orbit.pb_d, om_deg)
    return replace(orbit, om_deg=om_deg % 360, tasc_mjd=tasc_mjd)
