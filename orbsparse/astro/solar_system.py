"""A telescope's place in the solar system, to the precision that timing needs, with no network."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from importlib.resources import files
from pathlib import Path

import erfa
import numpy as np
from numpy.typing import ArrayLike

from orbsparse.astro.clocks import cached_downloads
from orbsparse.astro.earth_rotation import site_state, tai_minus_utc_s
from orbsparse.constants import C_MS, DAY_S, MJD_ZERO_JD, Floats, Ints
from orbsparse.errors import InputError

PACKAGED_EPHEMERIS = "DE421"
_NEWEST_EPHEMERIS = "DE440"
_KERNEL_FOLDERS = {"TEMPO2": "ephemeris", "TEMPO": "ephem"}
# PINT's downloads stand in astropy's cache under these addresses.
_KERNEL_URLS = (
    "https://naif.jpl.nasa.gov/pub/naif/generic_kernels/spk/planets/",
    "https://naif.jpl.nasa.gov/pub/naif/generic_kernels/spk/planets/a_old_versions/",
    "ftp://ssd.jpl.nasa.gov/pub/eph/planets/bsp/",
)
# JPL's numbers for them.
_BARYCENTRE = 0
_EARTH_AND_MOON = 3
_SUN = 10
_EARTH = 399
_KM_S = 1e3 / C_MS


@dataclass(frozen=True)
class SolarSystem:
    """A JPL ephemeris on disk."""

    name: str
    path: Path


def find_solar_system(name: str = "") -> SolarSystem:
    """This ephemeris (by default DE440) if it is on disk, and else the packaged one."""
    name = name.upper() or _NEWEST_EPHEMERIS
    if name.isalnum() and name != PACKAGED_EPHEMERIS:
        places = [
            Path(os.environ[variable], folder, f"{spelling}.bsp")
            for variable, folder in _KERNEL_FOLDERS.items()
            if os.environ.get(variable)
            for spelling in (name.lower(), name)
        ]
        if not any(place.is_file() for place in places):
            places = cached_downloads([f"{url}{name.lower()}.bsp" for url in _KERNEL_URLS])
        for place in places:
            if place.is_file():
                return SolarSystem(name, place)
    return SolarSystem(PACKAGED_EPHEMERIS, Path(str(files("skyfield_data") / "data/de421.bsp")))


@dataclass(frozen=True, eq=False)
class Geometry:
    """An observer at some times, one a row. Lengths are in light-seconds, on equatorial axes.

    Attributes:
        tdb_mjd: The times in TDB, in extended precision.
        position_s: From the barycentre to the observer.
        velocity_c: The observer's, as a fraction of the speed of light.
        sun_s: From the observer to the Sun. All three are zero for an observer at the barycentre.
    """

    tdb_mjd: np.ndarray
    position_s: Floats
    velocity_c: Floats
    sun_s: Floats

    @classmethod
    def at_barycentre(cls, tdb_mjd: ArrayLike) -> "Geometry":
        times = np.atleast_1d(np.asarray(tdb_mjd, np.longdouble))
        nowhere = np.zeros((len(times), 3))
        return cls(times, nowhere, nowhere, nowhere)

    @classmethod
    def joined(cls, parts: Sequence["Geometry"]) -> "Geometry":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*map(np.concatenate, columns))

    def take(self, rows: Ints) -> "Geometry":
        return Geometry(*(getattr(self, field.name)[rows] for field in fields(self)))


def geometry_at(
    day: ArrayLike, fraction: ArrayLike, itrf_m: ArrayLike | None, solar_system: SolarSystem
) -> Geometry:
    """For MJDs in two parts: UTC at a site, or TDB at the barycentre if `itrf_m` is None.

    Clock corrections must have been added. As in every timing program, a day with a leap second
    still has a fraction of 1/86400 a second.
    """
    day, fraction = np.broadcast_arrays(np.atleast_1d(day), np.asarray(fraction, float))
    if itrf_m is None:
        return Geometry.at_barycentre(day.astype(np.longdouble) + fraction)
    site = np.asarray(itrf_m, float)
    tt = fraction + (tai_minus_utc_s(day + fraction) + erfa.TTMTAI) / DAY_S
    longitude = math.atan2(site[1], site[0])
    from_axis_km = math.hypot(site[0], site[1]) / 1e3
    einstein_s = erfa.dtdb(day + MJD_ZERO_JD, tt, fraction, longitude, from_axis_km, site[2] / 1e3)
    tdb = tt + einstein_s / DAY_S

    site_m, site_ms = site_state(day, tt, site)
    earth_s, earth_c, sun_s = _earth_and_sun(day + MJD_ZERO_JD, tdb, solar_system)
    position_s = earth_s + site_m / C_MS
    tdb_mjd = day.astype(np.longdouble) + tdb
    return Geometry(tdb_mjd, position_s, earth_c + site_ms / C_MS, sun_s - position_s)


def _earth_and_sun(
    day_jd: Floats, fraction: Floats, solar_system: SolarSystem
) -> tuple[Floats, Floats, Floats]:
    """About the barycentre: the Earth's position and velocity, and the Sun's position."""
    from jplephem.spk import SPK

    try:
        with SPK.open(solar_system.path) as kernel:
            legs = kernel[_BARYCENTRE, _EARTH_AND_MOON], kernel[_EARTH_AND_MOON, _EARTH]
            states = [leg.compute_and_differentiate(day_jd, fraction) for leg in legs]
            sun_km = kernel[_BARYCENTRE, _SUN].compute(day_jd, fraction)
    except (ValueError, KeyError, TypeError, OSError) as fault:
        cause = f"this solar-system ephemeris cannot be used: {fault}"
        raise InputError(cause, solar_system.path) from None
    earth_km, earth_km_d = np.sum(states, axis=0)
    return earth_km.T * _KM_S, earth_km_d.T * _KM_S / DAY_S, sun_km.T * _KM_S
