"""Sky positions."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_items, as_number, is_astropy
from orbsparse.astro.times import offline
from orbsparse.constants import ARCMIN_RAD, Floats
from orbsparse.errors import InputError

_FIELDS = re.compile(
    r"([+-]?)(\d{1,3})[:hd° ]\s*(\d{1,2}(?:\.\d*)?)(?:[:m' ]\s*(\d{1,2}(?:\.\d*)?))?[ms\"']?"
)


@dataclass(frozen=True)
class Position:
    """J2000 coordinates."""

    ra_deg: float
    dec_deg: float

    @classmethod
    def parse(cls, ra: str, dec: str) -> "Position":
        """From hh:mm:ss.s and dd:mm:ss.s, or from decimal degrees."""
        ra_deg, dec_deg = _degrees(ra, 15), _degrees(dec, 1)
        if not 0 <= ra_deg <= 360:
            raise InputError(f"{ra!r} is not a right ascension (hh:mm:ss.s, or degrees)")
        if not -90 <= dec_deg <= 90:
            raise InputError(f"{dec!r} is not a declination (dd:mm:ss.s, or degrees)")
        return cls(ra_deg, dec_deg)

    @classmethod
    def towards(cls, vector: Floats) -> "Position":
        x, y, z = vector
        return cls(
            math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))
        )

    @property
    def ra(self) -> str:
        return _sexagesimal(self.ra_deg / 15, 4, wrap=24)

    @property
    def dec(self) -> str:
        return ("-" if self.dec_deg < 0 else "+") + _sexagesimal(abs(self.dec_deg), 4, wrap=360)

    def axes(self) -> Floats:
        """Unit vectors, one a row: towards the source, east and north."""
        ra, dec = math.radians(self.ra_deg), math.radians(self.dec_deg)
        outward, east = (
            np.array([math.cos(ra), math.sin(ra), 0]),
            np.array([-math.sin(ra), math.cos(ra), 0]),
        )
        pole = np.array([0, 0, 1])
        return np.array(
            [
                math.cos(dec) * outward + math.sin(dec) * pole,
                east,
                math.cos(dec) * pole - math.sin(dec) * outward,
            ]
        )

    def separation_arcmin(self, other: "Position") -> float:
        chord = float(np.linalg.norm(self.axes()[0] - other.axes()[0]))
        return 2 * math.asin(min(chord / 2, 1)) / ARCMIN_RAD

    def shifted(self, east_arcmin: float, north_arcmin: float) -> "Position":
        return Position.towards(
            np.array([1, east_arcmin * ARCMIN_RAD, north_arcmin * ARCMIN_RAD]) @ self.axes()
        )


def as_position(value: Any, name: str = "position") -> Position | None:
    """From a Position, a SkyCoord in any frame, a pair (ra, dec), or the two in one string.

    Each of a pair is sexagesimal text, degrees or an angle Quantity. None stays None.
    """
    if value is None or isinstance(value, Position):
        return value
    if is_astropy(value, "SkyCoord") or is_astropy(value, "BaseCoordinateFrame"):
        from astropy.coordinates import SkyCoord

        with offline():
            icrs = SkyCoord(value).icrs.spherical
        return Position(as_number(icrs.lon, "deg", name), as_number(icrs.lat, "deg", name))
    parts = _halves(value) if isinstance(value, str) else as_items(value)
    if len(parts) != 2:
        raise InputError(f"{name} must be a Position, a SkyCoord or a pair (ra, dec)")
    ra, dec = (
        part if isinstance(part, str) else repr(as_number(part, "deg", name)) for part in parts
    )
    return Position.parse(ra, dec)


def _halves(text: str) -> tuple[str, ...]:
    words = text.replace(",", " ").split()
    if len(words) != 6:
        return tuple(words)
    return " ".join(words[:3]), " ".join(words[3:])


def _degrees(text: str, degrees_per_unit: int) -> float:
    """NaN for text that is no angle."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if fields := _FIELDS.fullmatch(text):
        sign, whole, minutes, seconds = fields.groups(default="0")
        if float(minutes) > 60 or float(seconds) > 60:
            return math.nan
        return (
            (-1 if sign == "-" else 1)
            * degrees_per_unit
            * (int(whole) + float(minutes) / 60 + float(seconds) / 3600)
        )
    try:
        return float(text)
    except ValueError:
        return math.nan


def _sexagesimal(value: float, digits: int, wrap: int) -> str:
    minutes, ticks = divmod(round(value * 3600 * 10**digits), 60 * 10**digits)
    return f"{minutes // 60 % wrap:02d}:{minutes % 60:02d}:{ticks / 10**digits:0{digits + 3}.{digits}f}"
