"""Using each observation once, although a search leaves it in many beams, DM trials and pieces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orbsparse.astro.barycentre import topocentric_mjd
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.sky import Position
from orbsparse.constants import DAY_S, DISPERSION_S
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import Setting
from orbsparse.readers.presto.series import TimeSeries

# These limits are judgements about what PRESTO's users leave in a folder.
_SHARED = 0.05  # of the shorter of two stretches: consecutive pieces may overlap by a little
_WIDEST_BEAM_ARCMIN = 30.0  # Parkes's is 14 at 20 cm; a .inf that gives a wider one is believed
_SAME_BEAM_ARCMIN = 0.01
_HARMLESS_SMEARING_TURNS = 0.03  # across the band: less than the width of a millisecond pulse
_SAME_LENGTH = 1.1  # padding and barycentring change a length by less
_TOA_MARGIN_S = 5.0  # a TOA may be the pulse before the first sample
_TOA_BAND_MARGIN = 1.02  # a band is given by the centres of its end channels
_SAME_DISH_M = 1000.0  # a telescope has several names, one for each back end's clock


@dataclass(frozen=True)
class DataExtent:
    """The data behind a file: UTC at the telescope, and the band. Zero MHz is an unknown band."""

    site: str
    start_mjd: float
    end_mjd: float
    low_mhz: float
    high_mhz: float

    @classmethod
    def of(cls, setting: Setting, start_mjd: float, length_s: float, dm: float) -> "DataExtent":
        """For data that start at this MJD in the frame of `setting`."""
        if setting.barycentric and setting.position:
            start_mjd = float(topocentric_mjd(np.array([start_mjd]), setting.position)[0])
            if setting.high_mhz and dm > 0:
                start_mjd += DISPERSION_S * dm / setting.high_mhz**2 / DAY_S
        return cls(
            _site_name(setting.telescope),
            start_mjd,
            start_mjd + length_s / DAY_S,
            setting.low_mhz,
            setting.high_mhz,
        )

    def holds(self, site: str, mjd: float, freq_mhz: float) -> bool:
        """Whether a TOA at this site, UTC and frequency can have come from these data."""
        margin_d = _TOA_MARGIN_S / DAY_S
        if not (
            self.start_mjd - margin_d < mjd < self.end_mjd + margin_d
            and _same_dish(self.site, site)
        ):
            return False
        if not (self.low_mhz and math.isfinite(freq_mhz)):
            return True
        return self.low_mhz / _TOA_BAND_MARGIN < freq_mhz < self.high_mhz * _TOA_BAND_MARGIN

    def overlaps(self, other: "DataExtent") -> bool:
        """Whether the two hold some of the same data, and so the same noise."""
        shared_d = min(self.end_mjd, other.end_mjd) - max(self.start_mjd, other.start_mjd)
        shorter_d = min(self.end_mjd - self.start_mjd, other.end_mjd - other.start_mjd)
        if self.site != other.site or shared_d < _SHARED * shorter_d:
            return False
        if not (self.low_mhz and other.low_mhz):
            return True
        return self.low_mhz <= other.high_mhz and other.low_mhz <= self.high_mhz


def without_repeats(extents: Sequence[DataExtent], taken: Sequence[DataExtent] = ()) -> list[int]:
    """The indices of those that overlap neither an earlier one that is kept nor one `taken`."""
    kept: list[int] = []
    used = list(taken)
    for index, extent in enumerate(extents):
        if not any(extent.overlaps(other) for other in reversed(used)):
            kept.append(index)
            used.append(extent)
    return kept


def extent_of(series: TimeSeries) -> DataExtent:
    """That of its real data, without the padding."""
    inf = series.inf
    start_mjd = inf.start_mjd + inf.first_s / DAY_S
    return DataExtent.of(inf.setting, start_mjd, inf.last_s - inf.first_s, inf.dm)


def points_elsewhere(setting: Setting, position: Position | None) -> bool:
    """Whether the pulsar is far outside the beam."""
    return _offset_arcmin(setting, position) > max(setting.beam_arcmin, _WIDEST_BEAM_ARCMIN)


def choose_series(
    series: Sequence[TimeSeries], position: Position | None, dm: float | None, period_s: float
) -> list[TimeSeries]:
    """One series for each observation, in time order, leaving out those that point elsewhere.

    The nearest beam comes first, and then the nearest DM. Among DMs that are as good as right, a
    whole observation goes before its pieces. A .dat goes before the .fft made from it.
    """

    def rank(one: TimeSeries) -> tuple:
        """The lowest comes first."""
        inf = one.inf
        dm_error = abs(inf.dm - dm) if dm is not None and math.isfinite(inf.dm - dm) else 0.0
        smearing_turns = dm_error * _sweep_s(inf.setting) / period_s
        return (
            round(_offset_arcmin(inf.setting, position) / _SAME_BEAM_ARCMIN),
            max(smearing_turns, _HARMLESS_SMEARING_TURNS),
            -round(math.log(inf.last_s - inf.first_s, _SAME_LENGTH)),
            dm_error,
            inf.sample_s,
            one.path.suffix != ".dat",
            bool(inf.setting.barycentric),  # barycentring adds and drops samples
            len(one.path.name),  # rednoise and zapbirds add to the name
        )

    ranked = sorted(
        (one for one in series if not points_elsewhere(one.inf.setting, position)), key=rank
    )
    extents = [extent_of(one) for one in ranked]
    kept = sorted(without_repeats(extents), key=lambda index: extents[index].start_mjd)
    return [ranked[index] for index in kept]


def _same_dish(first: str, second: str) -> bool:
    """By place, since a telescope has several names."""
    try:
        places = [timing_site(name).itrf_m or (0, 0, 0) for name in (first, second)]
    except InputError:
        return first == second
    return math.dist(*places) < _SAME_DISH_M


def _offset_arcmin(setting: Setting, position: Position | None) -> float:
    return _separation_arcmin(setting.position, position) if setting.position and position else 0.0


# Hundreds of DM trials share each pointing and telescope.
_separation_arcmin = lru_cache(maxsize=4096)(Position.separation_arcmin)


@lru_cache(maxsize=64)
def _site_name(telescope: str) -> str:
    try:
        return timing_site(telescope).name
    except InputError:
        return telescope.lower()


def _sweep_s(setting: Setting) -> float:
    """The delay across the band for a DM of 1. Where the band is unknown, any error counts."""
    if not 0 < setting.low_mhz < setting.high_mhz:
        return 1.0
    return DISPERSION_S * (setting.low_mhz**-2 - setting.high_mhz**-2)
