"""The TOAs in all the forms that phase connection needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbsparse.astro.clocks import clock_corrections_s
from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import Geometry, SolarSystem, geometry_at
from orbsparse.constants import DAY_S, Flags, Floats
from orbsparse.errors import InputError, count_of
from orbsparse.model.components.component import Coverage
from orbsparse.model.events import Events
from orbsparse.model.toas import TOAs
from orbsparse.timing.instruments import Instruments, find_instruments

FEWEST_NIGHTS = 3
MOST_NIGHTS = 1000


@dataclass(frozen=True, eq=False)
class TimingData:
    """`events` has a row for each TOA, and `clock_files` lists the files used for each site."""

    toas: TOAs
    events: Events
    instruments: Instruments
    solar_system: SolarSystem
    clock_files: dict[str, list[str]]
    position_error_arcmin: float | None = None

    @classmethod
    def of(
        cls,
        toas: TOAs,
        solar_system: SolarSystem,
        par_jumps: Sequence[Sequence[str]] = (),
        keep_jumps: bool = False,
        position_error_arcmin: float | None = None,
    ) -> "TimingData":
        """Correct the clocks, place the telescopes and sort the TOAs into instruments.

        `par_jumps` holds the words of the start's JUMP lines. Raises InputError for too few or too
        many nights.
        """
        _check_nights(toas)
        events, clock_files = events_of(toas, solar_system)
        instruments = find_instruments(toas, par_jumps, keep_jumps)
        return cls(toas, events, instruments, solar_system, clock_files, position_error_arcmin)

    @cached_property
    def coverage(self) -> Coverage:
        """The span and band of the eligible TOAs, on which the priors depend."""
        mjd = self.toas.mjd[self.toas.eligible]
        freq_mhz = self.toas.freq_mhz[self.toas.eligible]
        lowest_mhz = float(freq_mhz.min())
        return Coverage(
            first_mjd=float(mjd.min()),
            last_mjd=float(mjd.max()),
            typical_mhz=float(np.median(freq_mhz)),
            band_ratio=float(freq_mhz.max()) / lowest_mhz if math.isfinite(lowest_mhz) else 1.0,
            position_error_arcmin=self.position_error_arcmin,
        )

    @cached_property
    def night_mjd(self) -> Floats:
        """The mean time of each night, by the TOAs' numbers for them."""
        return np.bincount(self.toas.night, self.toas.mjd) / np.bincount(self.toas.night)

    def only(self, rows: Flags) -> "TimingData":
        """With no other TOAs eligible."""
        return replace(self, toas=replace(self.toas, eligible=self.toas.eligible & rows))


def events_of(toas: TOAs, solar_system: SolarSystem) -> tuple[Events, dict[str, list[str]]]:
    """The TOAs with their clocks corrected, and the clock files used for each site."""
    sites = np.array(toas.sites)
    parts = []
    order = []
    clock_files = {}
    for site in dict.fromkeys(toas.sites):
        rows = np.flatnonzero(sites == site)
        clock_s, clock_files[site] = clock_corrections_s(site, toas.mjd[rows])
        fraction = toas.fraction[rows] + (clock_s + toas.offset_s[rows]) / DAY_S
        parts.append(geometry_at(toas.day[rows], fraction, timing_site(site).itrf_m, solar_system))
        order.append(rows)
    geometry = Geometry.joined(parts).take(np.argsort(np.concatenate(order)))
    return Events(geometry, toas.freq_mhz, toas.dm_offset, toas.added_turns), clock_files


def _check_nights(toas: TOAs) -> None:
    count = len(set(toas.night[toas.eligible]))
    path = toas.lines[0].path if len(toas) else None
    if count < FEWEST_NIGHTS:
        needed = f"connecting needs at least {FEWEST_NIGHTS}"
        nights = count_of(count, "night")
        raise InputError(f"too few TOAs: they come from {nights}, and {needed}", path)
    if count > MOST_NIGHTS:
        raise InputError(f"the TOAs' {count} nights pass the limit of {MOST_NIGHTS}", path)
