"""The turning of an orbit's periastron, and the DDGR model that derives it from masses."""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import DAY_S, SOLAR_MASS_S, TAU, YEAR_D, Floats
from orbsparse.model import masses
from orbsparse.model.binary_forms import eccentricity
from orbsparse.model.components.component import (
    Component,
    Coverage,
    ImpossibleValue,
    Mixture,
    ParKey,
    Trace,
)
from orbsparse.model.components.kepler import ROUND_ECC, orbital_period_d
from orbsparse.model.forward import APSE
from orbsparse.model.masses import Value
from orbsparse.model.named_values import NamedValues, Same, Values
from orbsparse.model.priors import Priors
from orbsparse.model.terms import Campaign, Effects, Option, Term, Trials

# Total masses of timed relativistic binaries lie within about 30% of 1.4 solar masses plus the
# median companion, and the advance goes as the mass to the power 2/3.
_MEDIAN_SIN_INCLINATION = math.sqrt(3) / 2
_SPREAD = 0.2
_ODDS = 4.0  # a judgement: against an advance too small to matter
_EINSTEIN_DELAY_ABOVE_ECC = 0.1
_GENERAL_RELATIVITY_KEYS = ("MTOT", "XOMDOT", "XPBDOT")


class PeriastronAdvance(Component):
    """The Kepler component turns the periastron by the angle that OMDOT gives."""

    keys = (
        ParKey("OMDOT", "deg/yr", time_power=-1),
        ParKey("MTOT", "Msun"),
        ParKey("XOMDOT", "deg/yr"),
        ParKey("XPBDOT", tempo_unit=True),
    )

    def unused(self, stated: Values, binary_model: str) -> dict[str, str]:
        if "A1" not in stated:
            return dict.fromkeys(filter(self.holds, stated), "there is no orbit")
        if binary_model == "DDGR":
            derived = [name for name in ("OMDOT", "GAMMA", "PBDOT", "SINI") if name in stated]
            return dict.fromkeys(derived, "DDGR derives it from the masses")
        own = [name for name in _GENERAL_RELATIVITY_KEYS if name in stated]
        return dict.fromkeys(own, "only the DDGR model has it")

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        if binary_model != "DDGR":
            return values
        total = values.pop("MTOT", 0.0)
        if not 0 < values.get("M2", 0.0) < total:
            raise ImpossibleValue("BINARY", "DDGR needs an M2 above 0 and below MTOT")
        values |= _relativistic_terms(values, total)
        values["OMDOT"] += values.pop("XOMDOT", 0.0)
        values["PBDOT"] += values.pop("XPBDOT", 0.0)
        return values

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        per_omdot = values["PB"] / YEAR_D / 360 * trace.orbit.true_longitude
        return trace.turns_per_delay * trace.orbit.per_angle_s * per_omdot

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        if eccentricity(start.values) <= ROUND_ECC:
            return []
        return [Mixture.of("periastron advance", ["OMDOT"], [(_SPREAD * _expected(start), 1.0)])]

    def optional(self, start: NamedValues) -> list[list[str]]:
        return (
            [["OMDOT", "GAMMA"]] if eccentricity(start.values) > _EINSTEIN_DELAY_ABOVE_ECC else []
        )


def expected_omdot_deg_yr(pb_d: Value, a1_lts: Value, ecc: Value) -> Value:
    """Relativity's advance, for a pulsar of 1.4 solar masses seen at the median inclination."""
    mass_function = masses.mass_function_msun(pb_d, a1_lts)
    companion = masses.companion_msun(mass_function, _MEDIAN_SIN_INCLINATION)
    return masses.relativistic_omdot_deg_yr(pb_d, ecc, masses.PULSAR_MASS_MSUN + companion)


def _expected(start: NamedValues) -> float:
    return expected_omdot_deg_yr(start["PB"], start["A1"], eccentricity(start.values))


def with_expected_advance(start: Same) -> Same:
    """An eccentric orbit precesses as relativity says, unless its start knows better."""
    if eccentricity(start.values) <= ROUND_ECC:
        return start
    expected = _expected(start)
    spread = _SPREAD * expected
    if "OMDOT" not in start.measured:
        if "OMDOT" not in start and "PB" in start.measured:
            # A fit with no advance finds a period between the anomalistic and the sidereal one.
            bias_d = start["PB"] ** 2 * expected / YEAR_D / 360
            is_pb = np.array(start.measured) == "PB"
            start = replace(start, covariance=start.covariance + np.diag(is_pb * bias_d**2))
        omdot = start.get("OMDOT", expected)
        return start.with_values({"OMDOT": omdot}).with_errors({"OMDOT": spread})

    surprise = expected - start["OMDOT"]
    error = start.error("OMDOT")
    if error < spread or abs(surprise) > 4 * math.hypot(error, spread):
        return start
    shared = start.covariance[start.measured.index("OMDOT")]
    gain = shared / (error**2 + spread**2)
    moved = {name: start[name] + surprise * gain[k] for k, name in enumerate(start.measured)}
    return replace(start.with_values(moved), covariance=start.covariance - np.outer(gain, shared))


def _relativistic_terms(values: Values, total_msun: float) -> dict[str, float]:
    """OMDOT, GAMMA, PBDOT and SINI from the two masses, as in Taylor & Weisberg (1989)."""
    pb_d = orbital_period_d(values)
    ecc = values.get("ECC", 0.0)
    rate = TAU / (pb_d * DAY_S)
    total_s = total_msun * SOLAR_MASS_S
    companion_s = values["M2"] * SOLAR_MASS_S
    reduced = companion_s * (total_s - companion_s) / total_s**2
    axis_s = (total_s / rate**2) ** (1 / 3)
    axis_s *= (1 + (reduced - 9) * total_s / (2 * axis_s)) ** (2 / 3)
    advance = 3 * total_s / (axis_s * (1 - ecc**2))
    radiation = (1 + 73 / 24 * ecc**2 + 37 / 96 * ecc**4) * (1 - ecc**2) ** -3.5
    return {
        "OMDOT": 360 * advance * YEAR_D / pb_d,
        "GAMMA": ecc * companion_s * (total_s + companion_s) / (rate * axis_s * total_s),
        "PBDOT": -96 / 5 * TAU * (rate * total_s) ** (5 / 3) * reduced * radiation,
        "SINI": min(values["A1"] * total_s / (axis_s * companion_s), 1.0),
    }


def _omdot_effects(campaign: Campaign) -> Effects:
    return {APSE: np.radians((campaign.mjd - campaign.orbit_epoch_mjd) / YEAR_D)}


def _omdot_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    if not trials.ecc.any():
        return [Option(1.0), Option(0.0)]
    expected = expected_omdot_deg_yr(trials.pb_d, trials.a1_lts, trials.ecc)
    return [Option(1.0), Option(np.where(trials.ecc > 0, _ODDS, 0.0), expected, _SPREAD * expected)]


OMDOT = Term("omdot_deg_yr", "Periastron advance", "deg/yr", "OMDOT", _omdot_effects, _omdot_prior)
