"""The pulsar's rotation, as a Taylor series of its frequency about PEPOCH."""

import math
from dataclasses import replace

import numpy as np

from orbsparse.constants import C_MS, DAY_S, YEAR_D, Floats
from orbsparse.model.components.component import (
    Component,
    Coverage,
    ImpossibleValue,
    Mixture,
    ParKey,
    Trace,
    nested_groups,
    series_of,
    taylor_term,
    without_gaps,
)
from orbsparse.model.forward import SPIN, SPIN_RATE
from orbsparse.model.named_values import NamedValues, Values
from orbsparse.model.priors import Priors
from orbsparse.model.terms import Campaign, Effects, Option, Term, Trials

SPIN_DOWN = "spin-down"
# Faster pulsars are all recycled, so a strong trend in them is an orbit, not spin-down.
RECYCLED_BELOW_MS = 15.0
# Accreting pulsars in massive binaries spin more slowly than this, with torques of 1e-13 to
# 1e-10 Hz/s; accreting millisecond pulsars reach 1e-12 Hz/s.
ACCRETING_ABOVE_MS = 100.0
_TORQUES_HZ_S = (1e-13, 3e-12, 1e-10)
# Ordinary spin-down is mostly far too small for periods to show, but TOAs can tell these parts of
# it: Hz/s and share. In the ATNF catalogue most pulsars lie below the first.
_QUIET_SPIN_DOWN = ((2e-15, 0.6), (3e-14, 0.25))
_SEARCH_ERROR_HZ = 3e-5  # a twentieth of a Fourier bin in half an hour
_SHOWN_ABOVE_SIGMA = 3.0
_MOST_FITTED_ORDER = 9  # tempo spells the higher ones in hexadecimal


class Spin(Component):
    """F0 and its derivatives."""

    keys = (
        ParKey(r"F\d+", "Hz", time_power=-1, is_series=True),
        ParKey("PEPOCH", "MJD", is_fitted=False),
    )

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        return without_gaps({"F1": 0.0} | values, "F")

    def from_orbit(self, values: dict[str, float]) -> dict[str, float]:
        """The period in ms and its derivatives become the frequency and its own."""
        f0 = 1e3 / values.pop(P0.name)
        pdot = values.pop(PDOT.name)
        values |= {"F0": f0, "F1": -pdot * f0**2}
        if PDDOT.name in values:
            values["F2"] = 2 * pdot**2 * f0**3 - values.pop(PDDOT.name) * f0**2
        return values

    def check(self, values: Values) -> None:
        if not values["F0"] > 0:
            raise ImpossibleValue("F0", "F0 is not positive")
        changing = [order for order, value in series_of(values, "F").items() if order and value]
        if changing and "PEPOCH" not in values:
            raise ImpossibleValue(f"F{changing[0]}", f"it has F{changing[0]} but no PEPOCH")

    def apply(self, values: Values, trace: Trace) -> Trace:
        seconds = trace.seconds_since(values.get("PEPOCH", 0.0))
        turns = trace.turns
        spin_hz = values["F0"]
        for order, term in series_of(values, "F").items():
            if order and term:
                turns = turns + term * taylor_term(seconds, order + 1)
                spin_hz = spin_hz + term * taylor_term(seconds.astype(float), order)
        return replace(trace, steady_turns=values["F0"] * seconds, turns=turns, spin_hz=spin_hz)

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        seconds = trace.seconds_since(values.get("PEPOCH", 0.0)).astype(float)
        return taylor_term(seconds, int(name[1:]) + 1)

    def search_errors(self, start: NamedValues, coverage: Coverage) -> dict[str, float]:
        return {"F0": _SEARCH_ERROR_HZ}

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        return [spin_down_mixture(start["F0"])]

    def optional(self, start: NamedValues) -> list[list[str]]:
        return nested_groups("F", range(2, _MOST_FITTED_ORDER + 1))


def shows_spin_down(ephemeris: NamedValues) -> bool:
    """Whether F1 is significant. A weaker one, held fixed, would bias the first timing fit."""
    return "F2" in ephemeris or abs(ephemeris.get("F1")) > _SHOWN_ABOVE_SIGMA * ephemeris.error(
        "F1"
    )


def _spin_down_parts(period_ms: float, priors: Priors) -> list[tuple[float, float]]:
    """Widths in s/s and their odds: ordinary spin-down, then a cluster's core or a young pulsar.

    They follow the P-Pdot diagram of the ATNF catalogue.
    """
    usual = priors.pdot_width(period_ms)
    if period_ms < RECYCLED_BELOW_MS:
        return [(usual, 1.0), (10 * usual, 0.1)]
    return [(usual, 1.0), (30 * usual, 0.15), (1000 * usual, 0.05)]


def spin_down_mixture(f0_hz: float) -> Mixture:
    """The prior on F1 for timing. Accretion is left out, since it allows no steady count."""
    parts = [(pdot * f0_hz**2, odds) for pdot, odds in _spin_down_parts(1e3 / f0_hz, Priors())]
    usual_hz_s = parts[0][0]
    quiet = [part for part in _QUIET_SPIN_DOWN if part[0] < usual_hz_s / 3]
    rest = (usual_hz_s, 1 - sum(share for _, share in quiet))
    return Mixture.of(SPIN_DOWN, ["F1"], [*quiet, rest, *parts[1:]])


def _pdot_prior(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    """Spin-down, then accretion."""
    parts = _spin_down_parts(campaign.period_ms, priors)
    options = [Option(odds, width=width) for width, odds in parts]
    per_hz_s = (campaign.period_ms / 1e3) ** 2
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


def _any_period(trials: Trials, campaign: Campaign, priors: Priors) -> list[Option]:
    return [Option(1.0, width=math.inf)]


def _period_effects(campaign: Campaign) -> Effects:
    """Its value counts from the campaign's reference period."""
    return {SPIN: np.full(len(campaign.mjd), C_MS / campaign.period_ms)}


def _derivative_effects(campaign: Campaign, order: int) -> Effects:
    """The effect of this derivative of the period, in s/s^order."""
    seconds = (campaign.mjd - campaign.spin_epoch_mjd) * DAY_S
    unit = 1e3 * C_MS / campaign.period_ms
    return {
        SPIN: unit * seconds**order / math.factorial(order),
        SPIN_RATE: unit * seconds ** (order - 1) / math.factorial(order - 1),
    }


def _pdot_effects(campaign: Campaign) -> Effects:
    return _derivative_effects(campaign, 1)


def _pddot_effects(campaign: Campaign) -> Effects:
    return _derivative_effects(campaign, 2)


P0 = Term("p0_ms", "Spin period", "ms", "F0", _period_effects, _any_period)
PDOT = Term("pdot", "Spin-down", "s/s", "F1", _pdot_effects, _pdot_prior)
PDDOT = Term("pddot", "Change of spin-down", "s/s^2", "F2", _pddot_effects, _pddot_prior)
