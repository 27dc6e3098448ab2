"""The one conversion between the ways in which .par files state an orbit.

An Ephemeris states every orbit by its ascending node: TASC, EPS1 = e sin(omega) and
EPS2 = e cos(omega), at any eccentricity. TASC is when the mean anomaly is -omega. These stay
well defined as e goes to 0, which the DD model's T0, ECC and OM do not. As in DD, PB runs from
periastron to periastron. Omega, PB, A1 and the FB terms hold at TASC.
"""

import math

from orbsparse.constants import DAY_S, YEAR_D
from orbsparse.model.named_values import Values

MOST_FB_TERMS = 20  # as in tempo


def eccentricity_vector(ecc: float, om_deg: float) -> tuple[float, float]:
    """EPS1 and EPS2."""
    om = math.radians(om_deg)
    return ecc * math.sin(om), ecc * math.cos(om)


def eccentricity_and_angle(eps1: float, eps2: float) -> tuple[float, float]:
    """ECC, and OM in degrees from -180 to 180."""
    ecc = math.hypot(eps1, eps2)
    return ecc, math.degrees(math.atan2(eps1, eps2)) if ecc else 0.0


def node_to_periastron_d(pb_d: float, om_deg: float) -> float:
    """From TASC to the nearest T0."""
    return pb_d * math.remainder(om_deg, 360) / 360


def eccentricity(values: Values) -> float:
    return math.hypot(values.get("EPS1", 0.0), values.get("EPS2", 0.0))


def advance_per_turn(values: Values) -> float:
    """The turns of periastron in one orbit: k of Damour & Deruelle (1986)."""
    return values.get("OMDOT", 0.0) / 360 * values["PB"] / YEAR_D


def from_dd(values: Values) -> dict[str, float]:
    """From T0, ECC and OM to TASC, EPS1 and EPS2."""
    new = dict(values)
    om_deg = math.remainder(new.pop("OM"), 360) / (1 + advance_per_turn(values))
    new["EPS1"], new["EPS2"] = eccentricity_vector(new.pop("ECC"), om_deg)
    shift_d = _days_for(-om_deg / 360, values)
    new["TASC"] = new.pop("T0") + shift_d
    return _with_later_epoch(new, shift_d)


def to_dd(values: Values) -> dict[str, float]:
    """From TASC, EPS1 and EPS2 to T0, ECC and OM."""
    new = dict(values)
    new["ECC"], om_deg = eccentricity_and_angle(new.pop("EPS1"), new.pop("EPS2"))
    new["OM"] = om_deg * (1 + advance_per_turn(values)) % 360
    shift_d = _days_for(om_deg / 360, values)
    new["T0"] = new.pop("TASC") + shift_d
    return _with_later_epoch(new, shift_d)


def from_ell1(values: Values) -> dict[str, float]:
    """ELL1's PB runs from node to node, and it folds a constant delay into its TASC."""
    new = {**values, "TASC": values["TASC"] - _ell1_constant_d(values)}
    if values.get("OMDOT"):
        new["PB"] = values["PB"] / (1 - advance_per_turn(values))
    return new


def to_ell1(values: Values) -> dict[str, float]:
    """For a nearly round orbit with no OMDOT."""
    return {**values, "TASC": values["TASC"] + _ell1_constant_d(values)}


def _ell1_constant_d(values: Values) -> float:
    """The term of the Roemer delay that ELL1 leaves out (Lange et al. 2001)."""
    return -1.5 * values["A1"] * values["EPS1"] / DAY_S


def _orbital_frequencies(values: Values) -> list[float]:
    """FB0, FB1, ... up to the highest that is present."""
    orders = [order for order in range(1, MOST_FB_TERMS + 1) if f"FB{order}" in values]
    higher = [values.get(f"FB{order}", 0.0) for order in range(1, max(orders, default=0) + 1)]
    return [1 / (values["PB"] * DAY_S), *higher]


def _days_for(orbits: float, values: Values) -> float:
    """The time from the epoch in which the pulsar covers this part of an orbit."""
    seconds = orbits * values["PB"] * DAY_S
    gained = values.get("FB1", 0.0) * seconds**2 / 2
    return (orbits - gained) * values["PB"]


def _with_later_epoch(values: dict[str, float], shift_d: float) -> dict[str, float]:
    """The slowly changing elements, as they stand this much later."""
    seconds = shift_d * DAY_S
    new = dict(values)
    if "XDOT" in values:
        new["A1"] += values["XDOT"] * seconds
    series = _orbital_frequencies(values)
    for order in range(len(series) - 1):
        terms = enumerate(series[order:])
        moved = sum(term * seconds**power / math.factorial(power) for power, term in terms)
        if order:
            new[f"FB{order}"] = moved
        else:
            new["PB"] = 1 / (moved * DAY_S)
    return new
