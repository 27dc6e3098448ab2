"""The pulsar's place on the sky: the Roemer delay, parallax, and the Sun's Shapiro delay."""

import math
from dataclasses import replace

import erfa
import numpy as np

from orbsparse.constants import ARCMIN_RAD, AU_M, C_MS, DAY_S, SOLAR_MASS_S, YEAR_D, Floats
from orbsparse.model.components.component import (
    Component,
    Coverage,
    ImpossibleValue,
    Mixture,
    ParKey,
    Slopes,
    Trace,
)
from orbsparse.model.named_values import NamedValues, Values

POSITION = "position"
# The position's error in arcminutes a side, with its odds against none that matters: a gridded or
# tied-array position, a dish's beam at 1.4 GHz, and one at 350 MHz. The sizes are those of the
# beams. The odds are a judgement, and the first size was tuned on simulated and published pulsars
# that had been moved by about an arcminute.
POSITION_OFFSETS = ((0.7, 0.3), (5.0, 0.12), (40.0, 0.02))
# In mas/yr, with its odds: 100 km/s at 1 kpc, and the few nearest and fastest in the catalogue.
_PROPER_MOTIONS = ((20.0, 0.98), (150.0, 0.02))
_AU_S = AU_M / C_MS
_MAS_RAD = math.radians(1 / 3.6e6)
_ECLIPTIC_POLE = erfa.rx(math.radians(84381.406 / 3600), np.eye(3))[2]  # IERS 2010


class Astrometry(Component):
    """Position, proper motion and parallax."""

    moves_periods = False
    keys = (
        ParKey("RAJ"),
        ParKey("DECJ"),
        ParKey("PMRA", "mas/yr"),
        ParKey("PMDEC", "mas/yr"),
        ParKey("PMELONG", "mas/yr", aliases=("PMLAMBDA",)),
        ParKey("PMELAT", "mas/yr", aliases=("PMBETA",)),
        ParKey("PX", "mas", is_fitted=False),
        ParKey("POSEPOCH", "MJD", is_fitted=False),
    )

    def unused(self, stated: Values, binary_model: str) -> dict[str, str]:
        ecliptic = [name for name in ("PMELONG", "PMELAT") if name in stated]
        if "RAJ" not in stated:
            return dict.fromkeys(ecliptic, "there is no position")
        if "PMRA" in stated or "PMDEC" in stated:
            return dict.fromkeys(ecliptic, "PMRA and PMDEC are given too")
        return {}

    def from_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        """An ecliptic proper motion becomes PMRA and PMDEC."""
        if "PMELONG" in values or "PMELAT" in values:
            towards, east, north = _axes(values)
            along = np.cross(_ECLIPTIC_POLE, towards)
            along /= np.linalg.norm(along)
            motion = values.pop("PMELONG", 0.0) * along
            motion += values.pop("PMELAT", 0.0) * np.cross(towards, along)
            values |= {"PMRA": motion @ east, "PMDEC": motion @ north}
        return values

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        if "PMRA" in values or "PMDEC" in values:
            return {"PMRA": 0.0, "PMDEC": 0.0, "POSEPOCH": values.get("PEPOCH", 0.0)} | values
        return values

    def check(self, values: Values) -> None:
        if abs(values.get("DECJ", 0.0)) > 90:
            raise ImpossibleValue("DECJ", f"a declination of {values['DECJ']:.1f} is impossible")

    def apply(self, values: Values, trace: Trace) -> Trace:
        """Set the pulsar's direction, and add the delays across the solar system."""
        geometry = trace.events.geometry
        if not geometry.position_s.any():
            return trace
        towards, east, north = _axes(values)
        motion = values.get("PMRA", 0.0) * east + values.get("PMDEC", 0.0) * north
        direction = towards + np.outer(_years(values, trace), motion * _MAS_RAD)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        traced = replace(trace, direction=direction)

        roemer_s = -np.sum(geometry.position_s * direction, axis=1)
        parallax_s = values.get("PX", 0.0) * _parallax_delay_s(traced)
        sun_distance_s = np.linalg.norm(geometry.sun_s, axis=1)
        detour = (sun_distance_s - np.sum(geometry.sun_s * direction, axis=1)) / _AU_S
        shapiro_s = -2 * SOLAR_MASS_S * np.log(np.where(sun_distance_s > 0, detour, 1.0))
        return replace(traced, delay_s=trace.delay_s + roemer_s + parallax_s + shapiro_s)

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        _, east, north = _axes(values)
        axis = east if name in ("RAJ", "PMRA") else north
        per_radian = -trace.turns_per_delay * (trace.events.geometry.position_s @ axis)
        if name in ("PMRA", "PMDEC"):
            return per_radian * _MAS_RAD * _years(values, trace)
        narrowing = math.cos(math.radians(values["DECJ"])) if name == "RAJ" else 1.0
        return np.radians(per_radian) * narrowing

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        """The position, from the beams of telescopes; the proper motion, from the catalogue."""
        arcmin, odds = np.transpose(_offset_parts(start, coverage.position_error_arcmin))
        ra_deg = arcmin / 60 / max(math.cos(math.radians(start["DECJ"])), 1e-3)
        # To second order, moving the position shrinks the whole Roemer delay.
        shrinking = 1.5 * (arcmin * ARCMIN_RAD) ** 2
        position = Mixture(
            label=POSITION,
            names=("RAJ", "DECJ"),
            widths=np.column_stack([ra_deg, arcmin / 60, shrinking]),
            probabilities=odds / odds.sum(),
            shapes=_roemer_turns,
            overrides_start=True,
        )
        motion = Mixture.of("proper motion", ("PMRA", "PMDEC"), _PROPER_MOTIONS)
        return [position, motion]

    def optional(self, start: NamedValues) -> list[list[str]]:
        return [["PMRA", "PMDEC"]]


def position_error_arcmin(start: NamedValues) -> float:
    """The larger of the errors east and north, and NaN unless both are known."""
    east_deg = start.error("RAJ") * math.cos(math.radians(start["DECJ"]))
    return 60 * float(np.max([east_deg, start.error("DECJ")]))


def _offset_parts(start: NamedValues, given_arcmin: float | None) -> list[tuple[float, float]]:
    """Arcminutes a side, with their odds. A stated error is believed 7 times in 10."""
    if given_arcmin is not None:
        return [(given_arcmin, 0.9), (3 * given_arcmin, 0.1)]
    # An offset too small for periods to show still matters to TOAs, so it joins the first part.
    (least_arcmin, least_odds), *larger = POSITION_OFFSETS
    usual = [(least_arcmin, 1 + least_odds), *larger]
    stated_arcmin = position_error_arcmin(start)
    if math.isnan(stated_arcmin):
        return usual
    wider = [(size, odds) for size, odds in usual if size > 3 * stated_arcmin]
    wider = wider or [(4 * stated_arcmin, 1.0)]
    total = sum(odds for _, odds in wider)
    return [(1.5 * stated_arcmin, 0.7), *((size, 0.3 * odds / total) for size, odds in wider)]


def _axes(values: Values) -> Floats:
    """Unit vectors, one a row: towards the pulsar, east and north."""
    ra = math.radians(values["RAJ"])
    dec = math.radians(values["DECJ"])
    towards = erfa.s2c(ra, dec)
    east = np.array([-math.sin(ra), math.cos(ra), 0.0])
    return np.array([towards, east, np.cross(towards, east)])


def _years(values: Values, trace: Trace) -> Floats:
    """Since POSEPOCH, or else since PEPOCH."""
    epoch_mjd = values.get("POSEPOCH", values.get("PEPOCH", 0.0))
    return trace.seconds_since(epoch_mjd).astype(float) / (YEAR_D * DAY_S)


def _parallax_delay_s(trace: Trace) -> Floats:
    """For a parallax of 1 mas: the curvature of the wave front."""
    across_s = np.cross(trace.events.geometry.position_s, trace.direction)
    return np.sum(across_s**2, axis=1) * _MAS_RAD / (2 * _AU_S)


def _roemer_turns(slopes: Slopes) -> Floats:
    """The whole Roemer delay in turns, as one column of the design matrix."""
    trace = slopes.trace
    roemer_s = np.sum(trace.events.geometry.position_s * trace.direction, axis=1)
    return (roemer_s * trace.spin_hz)[:, None]
