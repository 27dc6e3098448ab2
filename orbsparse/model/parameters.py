"""The one table of parameters, read by the fit, the .par, the JSON, the report and `predict`.

To add a parameter, give it an entry in OPTIONAL and a field of the same name in Orbit.
docs/method.md gives the reasons for the priors.
"""

import math

import numpy as np

from orbsparse.constants import C_MS, DAY_S, YEAR_D, Floats
from orbsparse.model import masses, wander
from orbsparse.model.forward import APSE, LATER, SPIN, SPIN_RATE
from orbsparse.model.priors import Priors
from orbsparse.model.terms import Campaign, Effects, Option, Parameter, Trials

# Faster pulsars are all recycled, so a strong trend in them is an orbit, not spin-down.
_RECYCLED_BELOW_MS = 15.0
# Accreting pulsars in massive binaries spin more slowly than this, with torques of 1e-13 to
# 1e-10 Hz/s; accreting millisecond pulsars reach 1e-12 Hz/s.
ACCRETING_ABOVE_MS = 100.0
_TORQUES_HZ_S = (1e-13, 3e-12, 1e-10)
# Total masses of timed relativistic binaries lie within about 30% of 1.4 solar masses plus the
# median companion, and the advance goes as the mass to the power 2/3.
_MEDIAN_SIN_INCLINATION, _OMDOT_SPREAD = math.sqrt(3) / 2, 0.2
_OMDOT_ODDS = 4.0
# The rms of the node's time, with its odds for black widows and for heavier companions. About half
# of those in such tight orbits are redbacks, whose nodes move by tens of seconds within years.
_WANDERS = ((3.0, 0.3, 0.05), (10.0, 0.1, 0.25), (30.0, 0.02, 0.45), (100.0, 0.005, 0.25))
_BLACK_WIDOW_BELOW_MSUN = 2e-4  # in mass function: a companion of 0.08 solar masses
_SPIDER_BELOW_D, _HUNTSMAN_BELOW_D, _HUNTSMAN_SHARE = 1.5, 12.0, 0.03


def _spin_power(campaign: Campaign, power: int) -> Effects:
    """The effect of this derivative of the period, in s/s^power."""
    seconds = (campaign.mjd - campaign.spin_epoch_mjd) * DAY_S
    unit = 1e3 * C_MS / campaign.period_ms
    return {
        SPIN: unit * seconds**power / math.factorial(power),
        SPIN_RATE: unit * seconds ** (power - 1) / math.factorial(power - 1),
    }


def _period_effects(campaign: Campaign) -> Effects:
    """Its value counts from the campaign's reference period."""
    return {SPIN: np.full(len(campaign.mjd), C_MS / campaign.period_ms)}


def _omdot_effects(campaign: Campaign) -> Effects:
    return {APSE: np.radians((campaign.mjd - campaign.orbit_epoch_mjd) / YEAR_D)}


def _wander_effects(campaign: Campaign) -> Effects:
    return {LATER: -wander.basis(campaign.mjd, campaign.knots_mjd) / DAY_S}


def _any_period(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    return [Option(1.0, width=math.inf)]


def _pdot_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """Ordinary spin-down, then that of young pulsars and magnetars, then accretion."""
    usual, per_hz_s = priors.pdot_width(campaign.period_ms), (campaign.period_ms / 1e3) ** 2
    options = [Option(1.0, width=usual)]
    if campaign.period_ms < _RECYCLED_BELOW_MS:
        options.append(Option(0.1, width=10 * usual))
    else:
        options += [Option(0.15, width=30 * usual), Option(0.05, width=1000 * usual)]
    if campaign.period_ms > ACCRETING_ABOVE_MS:
        return options + [Option(0.05, width=torque * per_hz_s) for torque in _TORQUES_HZ_S]
    return [*options, Option(np.where(trials.a1_lts > 0, 0.005, 0.0), width=1e-12 * per_hz_s)]


def _pddot_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """An accretion torque can change by its own size within a year; no other is large enough."""
    torque_hz_s = np.abs(trials.pdot) / (campaign.period_ms / 1e3) ** 2
    accreting = (torque_hz_s > _TORQUES_HZ_S[0]) & (campaign.period_ms > ACCRETING_ABOVE_MS)
    per_year = np.abs(trials.pdot) / (YEAR_D * DAY_S)
    widths = (0.03 * per_year, per_year)
    return [Option(1.0), *(Option(np.where(accreting, 0.5, 0.0), width=width) for width in widths)]


def _omdot_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """Every eccentric orbit precesses; the rest of the odds cover a much smaller advance."""
    if not trials.ecc.any():
        return [Option(1.0), Option(0.0)]
    mass_function = masses.mass_function_msun(trials.pb_d, trials.a1_lts)
    total = masses.PULSAR_MASS_MSUN + masses.companion_msun(mass_function, _MEDIAN_SIN_INCLINATION)
    expected = masses.relativistic_omdot_deg_yr(trials.pb_d, trials.ecc, total)
    odds = np.where(trials.ecc > 0, _OMDOT_ODDS, 0.0)
    return [Option(1.0), Option(odds, expected, _OMDOT_SPREAD * expected)]


def _wander_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """For recycled pulsars in tight circular orbits, seen for longer than the gap between knots."""
    recycled = campaign.period_ms < _RECYCLED_BELOW_MS and len(campaign.knots_mjd) > 1
    circular = (trials.a1_lts > 0) & (trials.ecc == 0)
    tight = trials.pb_d < _SPIDER_BELOW_D
    share: Floats = np.where(tight, 1.0, _HUNTSMAN_SHARE * (trials.pb_d < _HUNTSMAN_BELOW_D))
    share *= circular & recycled
    widow = masses.mass_function_msun(trials.pb_d, trials.a1_lts) < _BLACK_WIDOW_BELOW_MSUN
    return [Option(1.0)] + [
        Option(share * np.where(widow, widow_odds, redback_odds), width=rms_s)
        for rms_s, widow_odds, redback_odds in _WANDERS
    ]


def _pdot_effects(campaign: Campaign) -> Effects:
    return _spin_power(campaign, 1)


def _pddot_effects(campaign: Campaign) -> Effects:
    return _spin_power(campaign, 2)


P0 = Parameter("p0_ms", "Spin period", "ms", "F0", ".15f", _period_effects, _any_period)
PDOT = Parameter("pdot", "Spin-down", "s/s", "F1", ".8e", _pdot_effects, _pdot_prior)

PB = Parameter("pb_d", "Orbital period", "d", "PB", ".14f")
A1 = Parameter("a1_lts", "Projected axis", "lt-s", "A1")
TASC = Parameter("tasc_mjd", "Ascending node", "MJD", "TASC", ".10f")
EPS1 = Parameter("eps1", "e sin(omega)", "", "EPS1")
EPS2 = Parameter("eps2", "e cos(omega)", "", "EPS2")
# The same shape in the terms of an eccentric orbit.
ECC = Parameter("ecc", "Eccentricity", "", "ECC")
OM = Parameter("om_deg", "Periastron angle", "deg", "OM", ".10f")
T0 = Parameter("t0_mjd", "Periastron", "MJD", "T0", ".10f")

OMDOT = Parameter(
    "omdot_deg_yr", "Periastron advance", "deg/yr", "OMDOT", ".8f", _omdot_effects, _omdot_prior
)
PDDOT = Parameter(
    "pddot", "Change of spin-down", "s/s^2", "F2", ".8e", _pddot_effects, _pddot_prior
)
WANDER = Parameter(
    "wander", "Wander of the node", "s", effects=_wander_effects, prior=_wander_prior
)

SPIN_TERMS = (P0, PDOT)
KEPLERIAN = (PB, A1, TASC, EPS1, EPS2)
PERIASTRON = (ECC, OM, T0)
OPTIONAL = (OMDOT, PDDOT)  # zero in an Orbit unless the data show them
TERMS = (*SPIN_TERMS, *OPTIONAL, WANDER)  # all that the forward model adds to the elements

# The leading rows of every covariance matrix. Those of OPTIONAL and WANDER follow when present.
PARAMETERS = tuple(parameter.name for parameter in SPIN_TERMS + KEPLERIAN)
