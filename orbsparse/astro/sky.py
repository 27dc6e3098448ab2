"""Sky positions.

astropy.coordinates is used only for its own objects: importing it would add 0.4 s to every command
that reads a position, and it refuses the 60 seconds that search programs write after rounding.
"""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from orbsparse.astro.quantities import as_items, as_number, is_astropy
from orbsparse.astro.times import offline
from orbsparse.constants import ARCMIN_RAD, Floats
from orbsparse.errors import InputError

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d{1,3})([:hd° ])\s*(\d{1,2}(?:\.\d*)?)(?:[:m' ]\s*(\d{1,2}(?:\.\d*)?))?[ms\"']?"
)
_DEGREES_AN_HOUR = 15
_DECIMALS = 4  # of a second, which is 1.5 milliarcseconds in right ascension


@dataclass(frozen=True)
class Position:
    """A place on the sky, in J2000 coordinates.

    `ra_deg` and `dec_deg` take degrees, angle Quantities or sexagesimal text, and are kept in
    degrees. `ra` and `dec` give them as text. Whatever takes a Position also takes a SkyCoord.

    >>> tuc = orbsparse.Position.parse("00:24:05.67", "-72:04:52.6")
    >>> round(tuc.ra_deg, 4), tuc.dec
    (6.0236, '-72:04:52.6000')
    """

    ra_deg: float
    dec_deg: float

    def __post_init__(self) -> None:
        ra_deg = _degrees(self.ra_deg, is_ra=True)
        dec_deg = _degrees(self.dec_deg, is_ra=False)
        if not isinstance(self.ra_deg, str) and -360 < ra_deg < 0:
            ra_deg += 360
        if not 0 <= ra_deg <= 360:
            raise InputError(f"{self.ra_deg!r} is not a right ascension (hh:mm:ss.s, or degrees)")
        if not -90 <= dec_deg <= 90:
            raise InputError(f"{self.dec_deg!r} is not a declination (dd:mm:ss.s, or degrees)")
        object.__setattr__(self, "ra_deg", ra_deg)
        object.__setattr__(self, "dec_deg", dec_deg)

    @classmethod
    def parse(cls, ra: Any, dec: Any) -> "Position":
        """From hh:mm:ss.s and dd:mm:ss.s, or from decimal degrees."""
        return cls(ra, dec)

    @classmethod
    def towards(cls, vector: Floats) -> "Position":
        """Where an equatorial vector of any length points."""
        x, y, z = vector
        return cls(math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y))))

    @property
    def ra(self) -> str:
        """As hh:mm:ss.ssss."""
        return sexagesimal(self.ra_deg / _DEGREES_AN_HOUR, wrap=24)

    @property
    def dec(self) -> str:
        """As +dd:mm:ss.ssss."""
        return ("-" if self.dec_deg < 0 else "+") + sexagesimal(abs(self.dec_deg), wrap=360)

    def to_skycoord(self) -> "SkyCoord":
        """The same place as an astropy SkyCoord, in the ICRS."""
        from astropy.coordinates import SkyCoord

        return SkyCoord(self.ra_deg, self.dec_deg, unit="deg")

    def axes(self) -> Floats:
        """Unit vectors, one a row: towards the source, east and north."""
        ra = math.radians(self.ra_deg)
        dec = math.radians(self.dec_deg)
        outward = np.array([math.cos(ra), math.sin(ra), 0])
        east = np.array([-math.sin(ra), math.cos(ra), 0])
        pole = np.array([0, 0, 1])
        towards = math.cos(dec) * outward + math.sin(dec) * pole
        north = math.cos(dec) * pole - math.sin(dec) * outward
        return np.array([towards, east, north])

    def separation_arcmin(self, other: "Position") -> float:
        """The angle to another Position or to a SkyCoord."""
        there = as_position(other)
        assert there is not None
        chord = float(np.linalg.norm(self.axes()[0] - there.axes()[0]))
        return 2 * math.asin(min(chord / 2, 1)) / ARCMIN_RAD

    def shifted(self, east_arcmin: float, north_arcmin: float) -> "Position":
        """The place at this offset in the tangent plane."""
        east = as_number(east_arcmin, "arcmin", "east_arcmin") * ARCMIN_RAD
        north = as_number(north_arcmin, "arcmin", "north_arcmin") * ARCMIN_RAD
        return Position.towards(np.array([1, east, north]) @ self.axes())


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
    return Position(*parts)


def _halves(text: str) -> tuple[str, ...]:
    words = text.replace(",", " ").split()
    if len(words) != 6:
        return tuple(words)
    return " ".join(words[:3]), " ".join(words[3:])


def _degrees(angle: Any, is_ra: bool) -> float:
    """NaN for text that is no such angle."""
    if not isinstance(angle, str):
        return as_number(angle, "deg", "ra" if is_ra else "dec")
    text = angle.strip().replace("\N{MINUS SIGN}", "-")
    if fields := _SEXAGESIMAL.fullmatch(text):
        sign, whole, mark, minutes, seconds = fields.groups(default="0")
        if float(minutes) > 60 or float(seconds) > 60 or (mark == "h" and not is_ra):
            return math.nan
        size = int(whole) + float(minutes) / 60 + float(seconds) / 3600
        if is_ra and mark not in "d°":
            size *= _DEGREES_AN_HOUR
        return -size if sign == "-" else size
    if re.match(r"[+-]?\d{4}", text):
        return math.nan  # sigproc's packed 000130.5 is not 130.5 degrees
    try:
        return float(text)
    except ValueError:
        return math.nan


def sexagesimal(value: float, wrap: int) -> str:
    """Hours or degrees, not negative, as dd:mm:ss.ssss. They start again from zero at `wrap`."""
    ticks_a_second = 10**_DECIMALS
    minutes, ticks = divmod(round(value * 3600 * ticks_a_second), 60 * ticks_a_second)
    seconds = f"{ticks / ticks_a_second:0{_DECIMALS + 3}.{_DECIMALS}f}"
    return f"{minutes // 60 % wrap:02d}:{minutes % 60:02d}:{seconds}"
