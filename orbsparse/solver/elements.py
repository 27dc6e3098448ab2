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

_PB, _TASC = PARAMETERS.index(PB.name), PARAMETERS.index(TASC.name)


class Estimates(NamedTuple):
    """One row a mode, in the order of `Orbit.parameters`."""

    values: Floats
    covariance: Floats

    def offsets_from_first(self) -> Floats:
        """With every mode's node taken in the same orbit."""
        offsets, pb_d = self.values - self.values[0], self.values[:, _PB]
        offsets[:, _TASC] -= np.round(offsets[:, _TASC] / pb_d) * pb_d
        return offsets


def estimates(problem: Problem, modes: Modes, covariances: Floats, shown: list[Term]) -> Estimates:
    """`shown` are the optional terms that follow the usual seven."""
    values, slopes = modes.theta.copy(), np.tile(np.eye(problem.size), (len(modes.theta), 1, 1))
    values[:, problem.place(P0)] += problem.campaign.period_ms
    values[:, :ELEMENTS], slopes[:, :ELEMENTS, :ELEMENTS] = _keplerian(
        modes.theta, problem.campaign.orbit_epoch_mjd
    )
    spin, optional = ([problem.place(term) for term in terms] for terms in (SPIN_TERMS, shown))
    order = np.r_[(*spin, slice(len(KEPLERIAN)), *optional)]
    slopes = slopes[:, order]
    return Estimates(values[:, order], slopes @ covariances @ slopes.transpose(0, 2, 1))


def _keplerian(theta: Floats, epoch_mjd: float) -> tuple[Floats, Floats]:
    """The values of KEPLERIAN, and their derivatives by the elements of kepler.py."""
    frequency, xc, xs, h, k = theta[:, :ELEMENTS].T
    pb, x = 1 / np.where(frequency > 0, frequency, 1.0), np.hypot(xc, xs)
    longitude = np.arctan2(xs, xc)
    cos, sin = np.cos(longitude), np.sin(longitude)
    tasc, eps1, eps2 = epoch_mjd - longitude * pb / TAU, h * cos + k * sin, k * cos - h * sin

    of_pb, of_x, of_longitude, of_h, of_k = np.zeros((len(KEPLERIAN), ELEMENTS, len(theta)))
    of_pb[FREQUENCY] = -(pb**2)
    of_x[XC], of_x[XS] = cos, sin
    of_longitude[XC], of_longitude[XS] = -sin / np.maximum(x, 1e-30), cos / np.maximum(x, 1e-30)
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
