"""Observatories, by name or by their coordinates."""

import math
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import erfa
import numpy as np

from orbsparse.astro.quantities import as_number, is_astropy
from orbsparse.astro.site_lists import observatory_list
from orbsparse.errors import InputError

# Names that PRESTO, sigproc and the telescopes' own headers use and PINT does not.
_ALIASES = {
    "gb140": ("gb43m", "gb140ft", "nrao140", "140ft"),
    "gb20mxyz": ("nrao20", "gb20m"),
    "gbt": ("greenbank", "greenbanktelescope"),
    "jodrell": ("jodrellbank", "lovell"),
    "parkes": ("murriyang",),
    "srt": ("sardinia", "sardiniaradiotelescope"),
    "wsrt": ("westerbork", "wt"),
    "lwa1": ("lwa",),
    "mwa": ("mwa128t",),
    "gmrt": ("ugmrt",),
    "ata": ("at",),
    "ort": ("ooty",),
    "most": ("molonglo", "utmost"),
    "nancay": ("nan\N{LATIN SMALL LETTER C WITH CEDILLA}ay", "nrt"),
    "de601": ("effelsberglofar",),
}
_WGS84 = 1  # ERFA's number for this ellipsoid
_EARTH_RADIUS_M = (6.3e6, 6.4e6)  # it is 6357 km at the poles and 6378 km at the equator
_HIGHEST_M = 1e4


@dataclass(frozen=True)
class Site:
    """`find_site` finds it again by its `name`."""

    name: str
    itrf_m: tuple[float, float, float]

    def longitude_latitude_rad(self) -> tuple[float, float]:
        longitude, latitude, _ = erfa.gc2gd(_WGS84, np.array(self.itrf_m))
        return float(longitude), float(latitude)


GEOCENTRE = Site("geocentre", (0.0, 0.0, 0.0))


def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name.lower())


@cache
def _known_sites() -> dict[str, Site]:
    """By every name and alias. A site's own name wins over another's alias."""
    sites = dict.fromkeys(("geocenter", "geocentre", "coe"), GEOCENTRE)
    for name, entry in observatory_list().items():
        if "itrf_xyz" in entry:
            site = Site(name, tuple(entry["itrf_xyz"]))
            others = [
                *entry.get("aliases", []),
                entry.get("itoa_code") or name,
                *_ALIASES.get(_key(name), ()),
            ]
            sites = {_key(other): site for other in others} | sites | {_key(name): site}
    return sites


def known_site(name: str) -> Site | None:
    return _known_sites().get(_key(name))


def find_site(text: str) -> Site:
    """By name, by LAT,LON[,HEIGHT] in degrees (east positive) and metres, or by ITRF X,Y,Z in m."""
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) == 3 and _EARTH_RADIUS_M[0] < math.hypot(*numbers) < _EARTH_RADIUS_M[1]:
        return Site(text, (numbers[0], numbers[1], numbers[2]))
    if len(numbers) in (2, 3):
        latitude, longitude, height = [*numbers, 0.0][:3]
        if abs(latitude) <= 90 and abs(longitude) <= 360 and abs(height) < _HIGHEST_M:
            itrf_m = erfa.gd2gc(_WGS84, math.radians(longitude), math.radians(latitude), height)
            return Site(text, tuple(itrf_m))
    if site := known_site(text):
        return site
    raise InputError(unknown_site_message(text))


def as_site(value: Any) -> Site | None:
    """From a Site, an astropy EarthLocation, or what `find_site` takes, as text or as numbers."""
    if value is None or isinstance(value, Site):
        return value
    if is_astropy(value, "EarthLocation"):
        value = [as_number(axis, "m", "site") for axis in value.geocentric]
    if isinstance(value, list | tuple) and all(isinstance(part, int | float) for part in value):
        value = ",".join(map(str, value))
    if not isinstance(value, str):
        raise InputError("site must be a name, an EarthLocation, LAT,LON[,HEIGHT] or ITRF X,Y,Z")
    return find_site(value)


def unknown_site_message(name: str) -> str:
    close = get_close_matches(_key(name), _known_sites(), n=1, cutoff=0.75)
    hint = f" (did you mean {close[0]}?)" if close else ""
    return (
        f"unknown telescope {name!r}{hint}; "
        "give `site` as NAME or LAT,LON,HEIGHT (degrees, east positive; m)"
    )
