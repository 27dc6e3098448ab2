"""Slips in making a table of detections, as parameters that compete like any other.

Each name is the code that `diagnoses` gives. The odds say how often a typed table has the slip. No
paper or catalogue counts that: they began as judgements, and were then tuned on simulated tables
like those of benchmarks/recovery.py, so that a slip is often named and seldom named wrongly.
"""

import math
from collections.abc import Collection

import erfa
import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.constants import ARCMIN_RAD, C_MS, DAY_S, MJD_ZERO_JD, SOLAR_MASS_S, TAU, Floats
from orbsparse.model.components.astrometry import POSITION_OFFSETS
from orbsparse.model.forward import FLIP, LATER, SPIN, SPIN_RATE
from orbsparse.model.priors import Priors
from orbsparse.model.terms import Campaign, Effects, Option, Term, Trials

# Of a table that orbsparse converted itself, only a file's wrong header could cause a slip.
_CONVERTED_SHARE = 0.02
# Whoever copies numbers from accelsearch and from a file's header makes these two slips.
_COPIED_ODDS = 0.25
_UNBARYCENTRED_ODDS = 0.03
_ONLY_TIMES_BARYCENTRED_ODDS = 0.01
_ECLIPTIC_POLE = Position(270.0, 66.56)  # both annual phases are free there
_ECLIPTIC_AXES = _ECLIPTIC_POLE.axes()[1:]
_UNKNOWN_DIRECTION = 1 / math.sqrt(3)  # the rms of a direction cosine
_SITE_SPEED_MS = 250.0  # the rms along one axis of the Earth's rotation, 465 m/s at the equator
_SIDEREAL_RATE = TAU * 1.00273791 / DAY_S
_FITTED_OFFSET_ARCMIN = 10.0  # a judgement: about the beam of a large dish at 1.4 GHz


def _odds(typed: float, campaign: Campaign) -> float:
    """A slip's odds in this campaign's table, from those in a typed one."""
    return typed * _CONVERTED_SHARE if campaign.converted else typed


def _sign_effects(campaign: Campaign) -> Effects:
    return {FLIP: np.ones(len(campaign.mjd))}


def _sign_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    accel_ms2 = trials.a1_lts * C_MS * (TAU / (trials.pb_d * DAY_S)) ** 2
    visible = accel_ms2 >= campaign.accel_floor_ms2
    return [Option(1.0), Option(np.where(visible, _odds(_COPIED_ODDS, campaign), 0.0), centre=1.0)]


def _start_effects(campaign: Campaign) -> Effects:
    return {LATER: campaign.duration_s / 2 / DAY_S}


def _start_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """With equal lengths the slip only moves the time of the node, and nothing can show it."""
    visible = np.ptp(campaign.duration_s) > 0.01 * campaign.duration_s.max()
    odds = np.where(visible & (trials.a1_lts > 0), _odds(_COPIED_ODDS, campaign), 0.0)
    return [Option(1.0), Option(odds, centre=1.0)]


def _earth_effects(campaign: Campaign) -> Effects:
    """Three pairs of values: the pulsar's direction in the ecliptic plane, as the periods lack it;
    the same, as the times lack it; and the velocity of the unknown site, in m/s.
    """
    position, velocity = (part @ _ECLIPTIC_AXES.T for part in campaign.earth)
    distance = np.linalg.norm(position, axis=1, keepdims=True)
    accel = -SOLAR_MASS_S * C_MS**3 * position / distance**3
    angle = erfa.era00(MJD_ZERO_JD, campaign.mjd)
    cos = np.cos(angle)
    sin = np.sin(angle)
    none = np.zeros_like(position)
    return {
        SPIN: np.column_stack([-velocity, none, cos, sin]),
        SPIN_RATE: np.column_stack([-accel, none, -_SIDEREAL_RATE * sin, _SIDEREAL_RATE * cos]),
        LATER: np.column_stack([none, position / C_MS / DAY_S, none]),
    }


def _earth_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """Nothing was barycentred, or only the times were."""
    direction = np.zeros(2)
    spread = np.full(2, _UNKNOWN_DIRECTION)
    if campaign.position:
        direction = _ECLIPTIC_AXES @ campaign.position.axes()[0]
        spread = np.zeros(2)
    none = np.zeros(2)
    site = np.full(2, _SITE_SPEED_MS)

    def values(*pairs: Floats) -> Floats:
        return np.concatenate(pairs)

    return [
        Option(1.0),
        Option(
            _odds(_UNBARYCENTRED_ODDS, campaign),
            values(direction, direction, none),
            values(spread, spread, site),
        ),
        Option(
            _odds(_ONLY_TIMES_BARYCENTRED_ODDS, campaign),
            values(direction, none, none),
            values(spread, none, site),
        ),
    ]


def _offset_effects(campaign: Campaign) -> Effects:
    """Barycentring for a wrong position leaves the Earth's motion across the line of sight."""
    across = (campaign.position or _ECLIPTIC_POLE).axes()[1:].T * ARCMIN_RAD
    return {SPIN: -campaign.earth[1] @ across}


def _offset_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    if campaign.fit_position:
        widest, odds = POSITION_OFFSETS[-1]
        return [Option(1.0, width=_FITTED_OFFSET_ARCMIN), Option(odds, width=widest)]
    return [Option(1.0), *(Option(odds, width=arcmin) for arcmin, odds in POSITION_OFFSETS)]


ACCEL_SIGN = Term(
    "accel_sign",
    "the accelerations have the opposite sign",
    effects=_sign_effects,
    prior=_sign_prior,
)
TOPOCENTRIC = Term(
    "topocentric", "the periods were never barycentred", effects=_earth_effects, prior=_earth_prior
)
START_TIMES = Term(
    "start_times",
    "the times are those of the start of each observation",
    effects=_start_effects,
    prior=_start_prior,
)
POSITION = Term(
    "position",
    "the periods were barycentred for a wrong position",
    "arcmin",
    effects=_offset_effects,
    prior=_offset_prior,
)

MISREADINGS = (ACCEL_SIGN, TOPOCENTRIC, START_TIMES)  # either true of a table, or not
SLIPS = (*MISREADINGS, POSITION)


def misreadings_among(slips: Collection[str]) -> tuple[Term, ...]:
    """Those of these named slips that the user must correct before trusting the orbit."""
    return tuple(slip for slip in MISREADINGS if slip.name in slips)
