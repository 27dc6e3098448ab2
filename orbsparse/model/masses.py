"""Masses from an orbit, in solar masses. The arguments may be numbers or arrays."""

from typing import TypeVar

import numpy as np

from orbsparse.constants import DAY_S, MASS_FUNCTION_MSUN, SOLAR_MASS_S, TAU, YEAR_D, Floats

Value = TypeVar("Value", float, Floats)

PULSAR_MASS_MSUN = 1.4


def mass_function_msun(pb_d: Value, a1_lts: Value) -> Value:
    return MASS_FUNCTION_MSUN * a1_lts**3 / pb_d**2


def companion_msun(mass_function: Value, sin_inclination: float = 1.0) -> Value:
    """For a pulsar of 1.4 solar masses, by Newton's method from above."""
    scale = mass_function / sin_inclination**3
    mass = scale + 2 * (scale * PULSAR_MASS_MSUN**2) ** (1 / 3)
    for _ in range(5):
        total = PULSAR_MASS_MSUN + mass
        implied = (scale * total**2) ** (1 / 3)
        mass = mass - (mass - implied) / (1 - 2 / 3 * implied / total)
    return mass


def relativistic_omdot_deg_yr(pb_d: Value, ecc: Value, total_msun: Value) -> Value:
    """The periastron advance of general relativity, to first post-Newtonian order."""
    rate = TAU / (pb_d * DAY_S)
    per_second = 3 * rate ** (5 / 3) * (SOLAR_MASS_S * total_msun) ** (2 / 3) / (1 - ecc**2)
    return per_second * DAY_S * YEAR_D * 180 / np.pi
