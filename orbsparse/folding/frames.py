"""From the epoch in one of PRESTO's headers to the telescope's clock, at a real frequency."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from orbsparse.astro.observatories import TimingSite, timing_site
from orbsparse.astro.solar_system import SolarSystem
from orbsparse.constants import DAY_S, Floats
from orbsparse.errors import InputError
from orbsparse.folding.barycentring import Barycentring, presto_place, undo_barycentring
from orbsparse.folding.dedispersion import Subbands, dedispersed_subbands
from orbsparse.folding.predicted_phase import DataClock
from orbsparse.model.toas import MJD_RANGE
from orbsparse.readers.presto.inf import Series

_MOST_CHANNELS = 2**20
_LONGEST_S = 10 * DAY_S
_MOST_DM = 1e5
_SAME_CHANNEL = 0.1  # of its width: old files give that to only six digits


class NoAbsolutePhase(InputError):
    """A sound file that does not say when its pulses reached the telescope."""


@dataclass(frozen=True, eq=False)
class SeriesFrame:
    """The clock of a dedispersed series, or of a stretch that starts `offset_s` into it."""

    clock: DataClock
    barycentring: Barycentring | None
    offset_s: float
    sample_s: float

    @property
    def subbands(self) -> Subbands:
        return Subbands(np.array([self.clock.freq_mhz]), np.zeros(1))

    def rounding_s(self, edges_s: Floats) -> Floats:
        """For the parts between these times, as in `Barycentring.rounding_s`."""
        if self.barycentring is None:
            return np.zeros(len(edges_s) - 1)
        return self.barycentring.rounding_s(edges_s + self.offset_s, self.sample_s)


def telescope(name: str, path: Path) -> TimingSite:
    """The site that a header names. Raises NoAbsolutePhase unless it is on the Earth."""
    try:
        site = timing_site(name)
    except InputError as error:
        raise NoAbsolutePhase(f"its telescope is not known: {error}", path) from None
    if site.itrf_m is None:
        raise NoAbsolutePhase("its telescope is given as the barycentre", path)
    return site


def check_header(mjd: float, length_s: float, dm: float, channels: int, path: Path) -> None:
    """Refuses values that no observation has, before anything is computed from them."""
    if not MJD_RANGE[0] < mjd < MJD_RANGE[1]:
        raise InputError(f"its epoch is not an MJD from {MJD_RANGE[0]} to {MJD_RANGE[1]}", path)
    if not 0 < length_s < _LONGEST_S:
        raise InputError(f"its length of {length_s:g} s is not that of an observation", path)
    if not 0 <= dm < _MOST_DM:
        raise NoAbsolutePhase("the DM at which it was dedispersed is not given", path)
    if not 0 < channels <= _MOST_CHANNELS:
        raise NoAbsolutePhase("its number of channels is not given", path)


def series_frame(
    inf: Series,
    path: Path,
    solar_system: SolarSystem,
    span_s: tuple[float, float],
    offset_s: float = 0.0,
) -> SeriesFrame:
    """For the data in `span_s`, counted from `offset_s` after the series' epoch."""
    setting = inf.setting
    site = telescope(setting.telescope, path)
    if not 0 < setting.low_mhz <= setting.high_mhz:
        raise NoAbsolutePhase("its .inf gives no radio frequency", path)
    check_header(inf.start_mjd, inf.last_s, inf.dm, inf.channels, path)
    top_mhz = setting.low_mhz + (inf.channels - 1) * inf.channel_mhz
    if not abs(top_mhz - setting.high_mhz) <= _SAME_CHANNEL * inf.channel_mhz:
        cause = "its .inf is cut short, or its channels do not add up to its bandwidth"
        raise NoAbsolutePhase(cause, path)

    barycentring = None
    if setting.barycentric:
        if setting.position is None:
            raise NoAbsolutePhase("it was barycentred for a position that is not given", path)
        place = presto_place(setting.telescope, site)
        if place is None:
            # Many groups add their telescope to their own copy, and the two differ by up to 21 ms.
            raise NoAbsolutePhase(
                f"PRESTO does not know the telescope {setting.telescope!r}, so it may have been "
                "barycentred from the Earth's centre; make the series with -nobary",
                path,
            )
        barycentring = undo_barycentring(
            inf.start_day,
            inf.start_fraction,
            inf.last_s,
            place,
            setting.position,
            inf.dm,
            setting.high_mhz,
        )
    channel_mhz = np.linspace(setting.low_mhz, setting.high_mhz, inf.channels)
    velocity = barycentring.velocity if barycentring else 0.0
    band = dedispersed_subbands(channel_mhz, 1, inf.dm, inf.sample_s, velocity)

    def site_s(times_s: Floats) -> Floats:
        if barycentring:
            return barycentring.site_s(times_s + offset_s) + band.shift_s[0]
        return inf.start_fraction * DAY_S + times_s + offset_s + band.shift_s[0]

    day = barycentring.day if barycentring else inf.start_day
    clock = DataClock.over(span_s, site, day, float(band.freq_mhz[0]), site_s, solar_system)
    return SeriesFrame(clock, barycentring, offset_s, inf.sample_s)


def telescope_clock(
    site: TimingSite, start_mjd: float, length_s: float, freq_mhz: float, solar_system: SolarSystem
) -> DataClock:
    """For raw data, which are counted by the telescope's own clock."""
    site_s = partial(np.add, start_mjd % 1 * DAY_S)
    return DataClock.over((0.0, length_s), site, int(start_mjd), freq_mhz, site_s, solar_system)
