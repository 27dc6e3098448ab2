"""Sudden spin-ups: steps in phase, F0, F1 and F2 at GLEP_n, and a part of F0's that decays."""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import DAY_S, YEAR_D, Floats
from orbsparse.model.components.component import (
    Component,
    Coverage,
    ImpossibleValue,
    Mixture,
    ParKey,
    Trace,
    series_of,
    taylor_term,
)
from orbsparse.model.components.spin import RECYCLED_BELOW_MS
from orbsparse.model.named_values import NamedValues, Values

_POWERS = {"GLPH": 0, "GLF0": 1, "GLF1": 2, "GLF2": 3}
# The step of F0 in Hz, with its odds. The catalogue has a broad spread of small glitches, and a
# sharp peak of large ones at 20 microhertz (Fuentes et al. 2017).
_SIZES = ((1e-8, 0.4), (1e-6, 0.35), (2e-5, 0.25))
# A judgement from Vela, whose step of F1 undoes that of F0 in three years, and where about a
# hundredth of the step decays within weeks.
_UNDONE_S = 3 * YEAR_D * DAY_S
_DECAYING_SHARE = 0.01
USUAL_DECAY_D = 30.0
_STATED_SHARE = 0.03  # how well a step is known when the start gives it with no error


class Glitch(Component):
    """Any number of glitches, each with the parameters that tempo2 and PINT give it."""

    keys = (
        ParKey(r"GLEP_\d+", "MJD", is_fitted=False),
        ParKey(r"GLPH_\d+", "turns"),
        ParKey(r"GLF0_\d+", "Hz", time_power=-1),
        ParKey(r"GLF1_\d+", "Hz/s", time_power=-2),
        ParKey(r"GLF2_\d+", "Hz/s^2", time_power=-3),
        ParKey(r"GLF0D_\d+", "Hz", time_power=-1),
        ParKey(r"GLTD_\d+", "d", time_power=1, is_fitted=False),
    )

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        for number in glitch_epochs(values):
            if values.get(f"GLF0D_{number}"):
                values.setdefault(f"GLTD_{number}", USUAL_DECAY_D)
        return values

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        for number in glitch_epochs(values):
            if values.get(f"GLF0D_{number}") and not values.get(f"GLTD_{number}", 0) > 0:
                name = f"GLF0D_{number}"
                raise ImpossibleValue(name, f"{name} needs a positive GLTD_{number}")
        return values

    def check(self, values: Values) -> None:
        for name in filter(self.holds, values):
            number = name.partition("_")[2]
            if values[name] and f"GLEP_{number}" not in values:
                raise ImpossibleValue(name, f"{name} needs GLEP_{number}")

    def apply(self, values: Values, trace: Trace) -> Trace:
        for number in glitch_epochs(values):
            for kind in (*_POWERS, "GLF0D"):
                name = f"{kind}_{number}"
                if values.get(name):
                    turns = trace.turns + values[name] * self.slope(name, values, trace)
                    trace = replace(trace, turns=turns)
        return trace

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        kind, _, number = name.partition("_")
        seconds = trace.seconds_since(values[f"GLEP_{number}"]).astype(float).clip(0)
        if kind in _POWERS:
            return (seconds > 0) * taylor_term(seconds, _POWERS[kind])
        decay_s = values.get(f"GLTD_{number}", USUAL_DECAY_D) * DAY_S
        return -decay_s * np.expm1(-seconds / decay_s)

    def search_errors(self, start: NamedValues, coverage: Coverage) -> dict[str, float]:
        """For a glitch that the start gives with no errors; the shares are judgements."""
        errors = {}
        for number in glitches_within(start.values, coverage):
            if step_hz := abs(start.get(f"GLF0_{number}")):
                errors[f"GLF0_{number}"] = _STATED_SHARE * step_hz
                errors[f"GLF1_{number}"] = step_hz / _UNDONE_S
        return errors

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        """For each glitch whose epoch alone is known. Its step of phase is always left free."""
        step_hz, odds = np.transpose(_SIZES)
        widths = np.outer(step_hz, [1, 1 / _UNDONE_S, _DECAYING_SHARE])
        return [
            Mixture(f"glitch {n}", (f"GLF0_{n}", f"GLF1_{n}", f"GLF0D_{n}"), widths, odds)
            for n in glitches_within(start.values, coverage)
            if not start.get(f"GLF0_{n}")
        ]

    def optional(self, start: NamedValues) -> list[list[str]]:
        numbers = glitch_epochs(start.values)
        return [[f"{kind}_{number}"] for number in numbers for kind in ("GLF0D", "GLF2")]


def glitch_epochs(values: Values) -> dict[int, float]:
    """GLEP_n by n."""
    return series_of(values, "GLEP_")


def glitches_within(values: Values, coverage: Coverage) -> dict[int, float]:
    """Those with TOAs on both sides."""
    epochs = glitch_epochs(values).items()
    return {n: mjd for n, mjd in epochs if coverage.first_mjd < mjd < coverage.last_mjd}


def glitches_per_day(f0_hz: float, f1_hz_s: float) -> float:
    """The rate, which grows with the spin-down.

    The youngest pulsars glitch about once a year to once a decade (Fuentes, Espinoza &
    Reisenegger 2019). The square root, and the twentieth for recycled pulsars, in which only two
    glitches are known, are judgements.
    """
    per_year = 0.5 * math.sqrt(min(abs(f1_hz_s) / 1e-11, 4))
    if 1e3 / f0_hz < RECYCLED_BELOW_MS:
        per_year = per_year / 20
    return per_year / YEAR_D


def unseen_glitch_hz(f0_hz: float) -> float:
    """The step of F0 to allow for on any night, before it is known whether the pulsar glitched."""
    return 0.0 if 1e3 / f0_hz < RECYCLED_BELOW_MS else _SIZES[-1][0] / 2
