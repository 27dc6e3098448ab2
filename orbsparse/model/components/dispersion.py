"""The delay in the interstellar plasma and in the solar wind."""

from dataclasses import replace

import numpy as np

from orbsparse.constants import AU_M, C_MS, DAY_S, DISPERSION_S, YEAR_D, Floats
from orbsparse.model.components.component import (
    Component,
    Coverage,
    Mixture,
    ParKey,
    Trace,
    series_of,
    taylor_term,
    without_gaps,
)
from orbsparse.model.named_values import NamedValues, Values

_AU_S = AU_M / C_MS
_AU_PC = np.pi / 648000
# In pc/cm^3 a year, with its odds: the slopes that timing arrays measure, and that of a pulsar in
# a supernova remnant.
_DRIFTS = ((5e-4, 0.98), (0.03, 0.02))
# Over a narrower band only the Earth's Doppler shift and the profile's own changes show the DM.
_LEAST_BAND_RATIO = 1.01
_UNKNOWN_DM = 100.0  # pc/cm^3, near the median of the ATNF catalogue
_WIDEST_SEARCH_ERROR = 50.0


class Dispersion(Component):
    """The dispersion measure, its Taylor series in years, and the solar wind."""

    moves_periods = False
    keys = (
        ParKey("DM", "pc/cm^3"),
        ParKey(r"DM[1-9]", "pc/cm^3", is_series=True),
        ParKey("DMEPOCH", "MJD", is_fitted=False),
        ParKey("NE_SW", "cm^-3", aliases=("SOLARN0", "NE1AU"), is_fitted=False),
    )

    def to_par(self, values: dict[str, float], binary_model: str) -> dict[str, float]:
        if series_of(values, "DM") and "PEPOCH" in values:
            values.setdefault("DMEPOCH", values["PEPOCH"])
        return without_gaps(values, "DM")

    def apply(self, values: Values, trace: Trace) -> Trace:
        if np.isinf(trace.events.freq_mhz).all():
            return trace
        dm = values.get("DM", 0.0) + trace.events.dm_offset
        for order, rate in series_of(values, "DM").items():
            dm = dm + rate * taylor_term(_years(values, trace), order)
        if values.get("NE_SW"):
            dm = dm + values["NE_SW"] * _solar_wind_dm(trace)
        return replace(trace, delay_s=trace.delay_s + dm * _delay_per_dm_s(trace))

    def slope(self, name: str, values: Values, trace: Trace) -> Floats:
        per_dm = trace.turns_per_delay * _delay_per_dm_s(trace)
        return per_dm * taylor_term(_years(values, trace), int(name[2:] or 0))

    def search_errors(self, start: NamedValues, coverage: Coverage) -> dict[str, float]:
        """From the smearing that a search tolerates; the numbers are judgements."""
        if not start.get("DM"):
            return {"DM": _UNKNOWN_DM}
        # A search finds the DM to about a twentieth of a turn across a band a quarter wide.
        band_turns = start["F0"] * DISPERSION_S * 0.5 / coverage.typical_mhz**2
        return {"DM": min(0.05 / band_turns, _WIDEST_SEARCH_ERROR) if band_turns else 1.0}

    def priors(self, start: NamedValues, coverage: Coverage) -> list[Mixture]:
        return [Mixture.of("DM drift", ["DM1"], _DRIFTS)]

    def unmeasurable(self, start: NamedValues, coverage: Coverage) -> list[str]:
        if coverage.band_ratio > _LEAST_BAND_RATIO:
            return []
        return ["DM", "DM1", *(f"DM{order}" for order in series_of(start.values, "DM"))]

    def optional(self, start: NamedValues) -> list[list[str]]:
        return [["DM1"]]


def _years(values: Values, trace: Trace) -> Floats:
    """Since DMEPOCH, or else since PEPOCH."""
    epoch_mjd = values.get("DMEPOCH", values.get("PEPOCH", 0.0))
    return trace.seconds_since(epoch_mjd).astype(float) / (YEAR_D * DAY_S)


def _delay_per_dm_s(trace: Trace) -> Floats:
    return DISPERSION_S / trace.barycentric_freq_mhz**2


def _solar_wind_dm(trace: Trace) -> Floats:
    """For 1 electron per cm^3 at 1 au, falling as the square of the distance from the Sun."""
    sun_s = trace.events.geometry.sun_s
    impact_au = np.linalg.norm(np.cross(sun_s, trace.direction), axis=1) / _AU_S
    angle = np.arctan2(impact_au, -np.sum(sun_s * trace.direction, axis=1) / _AU_S)
    return _AU_PC * angle / np.where(impact_au > 0, impact_au, np.inf)
