"""The orbit: its Roemer, Einstein and Shapiro delays, as in Damour & Deruelle (1986).

model/binary_forms.py defines the elements. `solve` has its own compiled form of the Roemer delay,
in model/kepler.py, and its priors on the elements are those of model/priors.py.
"""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import DAY_S, MAX_ELL1_ERROR_S, SOLAR_MASS_S, Floats
from orbsparse.model import binary_forms
from orbsparse.model.binary_forms import eccentricity
from orbsparse.model.components.component import (
    Component,
    Coverage,
    ImpossibleValue,
    Mixture,
    ParKey,
    Trace,
)
from orbsparse.model.named_values import NamedValues, Values
from orbsparse.model.orbital_motion import Motion
from orbsparse.model.terms import Term

ELEMENTS = ("PB", "A1", "TASC", "EPS1", "EPS2")
BINARY_MODELS = ("ELL1", "ELL1H", "ELL1K", "BT", "BTX", "DD", "DDH", "DDS", "DDK", "DDGR", "T2")
ROUND_ECC = 0.01  # a search of a few minutes cannot tell a smaller one from 0
_SHAPIRO_KEYS = ("M2", "SINI", "KIN", "SHAPMAX", "H3", "H4", "STIG")

PB = Term("pb_d", "Orbital period", "d", "PB")
A1 = Term("a1_lts", "Projected axis", "lt-s", "A1")
TASC = Term("tasc_mjd", "Ascending node", "MJD", "TASC")
EPS1 = Term("eps1", "e sin(omega)", "", "EPS1")
EPS2 = Term("eps2", "e cos(omega)", "", "EPS2")
# The same shape in the terms of an eccentric orbit.
ECC = Term("ecc", "Eccentricity", "", "ECC")
OM = Term("om_deg", "Periastron angle", "deg", "OM")
T0 = Term("t0_mjd", "Periastron", "MJD", "T0")


class Kepler(Component):
    """One orbit, held as PB, A1, TASC, EPS1 and EPS2 whatever its eccentricity."""

    keys = (
        ParKey("PB", "d", time_power=1),
        ParKey("FB0", "Hz", time_power=-1),
        ParKey("A1", "lt-s", time_power=1),
        ParKey("T0", "MJD"),
        ParKey("TASC", "MJD"),
        ParKey("ECC", aliases=("E",)),
        ParKey("OM", "deg"),
        ParKey("EPS1"),
        ParKey("EPS2"),
        ParKey("XDOT", "lt-s/s", aliases=("A1DOT",), tempo_unit=True),
        ParKey("GAMMA", "s", time_power=1),
        ParKey("M2", "Msun", is_fitted=False),
        ParKey("SINI", is_fitted=False),
        ParKey("KIN", "deg"),
        ParKey("SHAPMAX"),
        ParKey("H3", "s"),
        ParKey("H4", "s"),
        ParKey("STIG", aliases=("STIGMA", "VARSIGMA")),
    )

    def unused(self, stated: Values, binary_model: str) -> dict[str, str]:
        """Where a file states one thing twice, the binary model decides which line counts."""
        reasons = {}
        if "FB0" in stated and "PB" in stated:
            reasons["PB"] = "FB0 is given too"
        if "T0" in stated and "TASC" in stated:
            by_node = binary_model.startswith("ELL1") or (binary_model == "T2" and "EPS1" in stated)
            kept, dropped = ("TASC", "T0") if by_node else ("T0", "TASC")
            reasons[dropped] = f"{kept} is given too"
        if stated.get("ECC") and (stated.get("EPS1") or stated.get("EPS2")):
            if "TASC" in stated and "TASC" not in reasons:
                reasons |= dict.fromkeys(("ECC", "OM"), "EPS1 and EPS2 are given too")
            else:
                reasons |= dict.fromkeys(("EPS1", "EPS2"), "ECC is given too")
        mass, sine = _shapiro_terms(stated)
        if binary_model != "DDGR" and not (mass > 0 and 0 < sine <= 1):
            cause = "a Shapiro delay needs a positive mass, and a sine of the inclination up to 1"
            reasons |= dict.fromkeys(_SHAPIRO_KEYS, cause)
        return {name: reason for name, reason in reasons.items() if name in stated}

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        """Any binary model becomes our elements, with M2 and SINI for its Shapiro delay."""
        if "A1" not in values:
            return values
        values["PB"] = orbital_period_d(values)
        values.pop("FB0", None)
        mass, sine = _shapiro_terms(values)
        values = {name: value for name, value in values.items() if name not in _SHAPIRO_KEYS}
        if mass and sine:
            values |= {"M2": mass, "SINI": sine}

        ecc = values.pop("ECC", 0.0)
        om_deg = values.pop("OM", 0.0)
        vector = values.pop("EPS1", 0.0), values.pop("EPS2", 0.0)
        if "T0" in values:
            if any(vector):
                ecc, om_deg = binary_forms.eccentricity_and_angle(*vector)
            return binary_forms.from_dd(values | {"ECC": ecc, "OM": om_deg})
        eps1, eps2 = binary_forms.eccentricity_vector(ecc, om_deg) if ecc else vector
        return binary_forms.from_ell1(values | {"EPS1": eps1, "EPS2": eps2})

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        if not binary_model:
            return values
        values = (
            binary_forms.to_dd(values) if binary_model == "DD" else binary_forms.to_ell1(values)
        )
        if "FB2" in values:
            values["FB0"] = 1 / (values.pop("PB") * DAY_S)
        return values

    def from_orbit(self, values: dict[str, float]) -> dict[str, float]:
        if values.get("OMDOT"):  # an Orbit's angle holds at its periastron, and not at its node
            ecc, om_deg = binary_forms.eccentricity_and_angle(values["EPS1"], values["EPS2"])
            t0_mjd = values["TASC"] + binary_forms.node_to_periastron_d(values["PB"], om_deg)
            return binary_forms.from_dd(values | {"T0": t0_mjd, "ECC": ecc, "OM": om_deg})
        return values

    def check(self, values: Values) -> None:
        if not any(name in values for name in ("A1", "PB", "FB0", "T0", "TASC")):
            return
        for names in (("A1",), ("PB", "FB0"), ("T0", "TASC")):
            present = [name for name in names if name in values]
            if not present:
                raise ImpossibleValue("BINARY", f"its binary model has no {' or '.join(names)}")
            if not values[present[0]] > 0:
                raise ImpossibleValue(present[0], f"the orbit needs a positive {present[0]}")
        ecc = values.get("ECC") or eccentricity(values)
        if not 0 <= ecc < 1:
            name = "ECC" if values.get("ECC") else "EPS1"
            raise ImpossibleValue(name, f"an eccentricity of {ecc:g} is not between 0 and 1")

    def apply(self, values: Values, trace: Trace) -> Trace:
        """Add the orbit's delays, and keep the pulsar's motion at emission for the slopes."""
        if "PB" not in values:
            return trace
        seconds = trace.seconds_since(values["TASC"])
        orbits = seconds / (np.longdouble(values["PB"]) * DAY_S) + trace.extra_orbits
        arrival = Motion(values, seconds.astype(float), orbits)
        delay_s = arrival.emission_delay_s()
        earlier = orbits - delay_s / (values["PB"] * DAY_S)
        emission = Motion(values, arrival.seconds - delay_s, earlier)
        return replace(
            trace,
            delay_s=trace.delay_s + delay_s + arrival.shapiro_s(),
            orbit=emission,
            emission_rate=1 / (1 + emission.per_orbit_s / (values["PB"] * DAY_S)),
        )

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        return trace.turns_per_delay * trace.orbit.delay_slope_s(name)

    def search_errors(self, start: NamedValues, coverage: Coverage) -> dict[str, float]:
        """Judgements: 0.3% in A1, and a thousandth of an orbit in phase at any TOA."""
        if "PB" not in start:
            return {}
        furthest_d = max(
            abs(start["TASC"] - mjd) for mjd in (coverage.first_mjd, coverage.last_mjd)
        )
        node_d = 0.001 * start["PB"]
        pb_d = node_d / max(furthest_d / start["PB"], 0.5)
        return {"PB": pb_d, "A1": 0.003 * start["A1"], "TASC": node_d}

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        """The eccentricity. The tidal law is from a paper; the odds and the rest are judgements."""
        if "PB" not in start:
            return []
        if {"EPS1", "EPS2"} <= set(start.measured):
            parts = [(0.003, 1.0)]
        elif eccentricity(start.values) > ROUND_ECC:
            parts = [(0.002, 0.7), (ROUND_ECC, 0.3)]
        else:
            # Tides leave an eccentricity that grows with the orbital period (Phinney 1992);
            # passing stars in a cluster raise it to whatever the search could have missed.
            tidal = min(max(1e-5 * start["PB"], 5e-5), 1e-3)
            parts = [(tidal, 0.75), (math.sqrt(tidal * ROUND_ECC), 0.17), (ROUND_ECC, 0.08)]
        return [Mixture.of("eccentricity", ("EPS1", "EPS2"), parts)]

    def optional(self, start: NamedValues) -> list[list[str]]:
        is_round = "PB" in start and eccentricity(start.values) <= ROUND_ECC
        return [["EPS1", "EPS2"]] if is_round else []


def orbital_period_d(stated: Values) -> float:
    return 1 / (stated["FB0"] * DAY_S) if "FB0" in stated else stated["PB"]


def binary_model_for(values: Values) -> str:
    """ELL1 where it is exact enough, since T0 and OM cannot be fitted in a round orbit."""
    if "PB" not in values:
        return ""
    ecc = eccentricity(values)
    if "OMDOT" in values or "GAMMA" in values or ecc > ROUND_ECC:
        return "DD"
    # tempo and tempo2 take FB2 and beyond only in a round orbit.
    return "ELL1" if "FB2" in values or values["A1"] * ecc**2 <= MAX_ELL1_ERROR_S else "DD"


def _shapiro_terms(stated: Values) -> tuple[float, float]:
    """M2 and SINI, from any model's way of stating them (Freire & Wex 2010 for H3)."""
    if stated.get("H3") and (stated.get("STIG") or stated.get("H4")):
        ratio = stated.get("STIG") or stated["H4"] / stated["H3"]
        return stated["H3"] / ratio**3 / SOLAR_MASS_S, 2 * ratio / (1 + ratio**2)
    sine = stated.get("SINI", 0.0)
    if "KIN" in stated:
        sine = math.sin(math.radians(stated["KIN"]))
    elif "SHAPMAX" in stated:
        sine = -math.expm1(-max(stated["SHAPMAX"], 0))
    return stated.get("M2", 0.0), sine
