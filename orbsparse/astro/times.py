"""Dates as people type them.

astropy.time is not used to read them: importing it would add a quarter of a second to every
command, and it refuses the slashes, decimal commas and time zones that spreadsheets write.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta, timezone

from orbsparse.constants import DAY_S, MJD_ZERO_JD
from orbsparse.errors import InputError

MJD_RANGE = (30000.0, 100000.0)  # 1941 to 2132
_MJD_ZERO = datetime(1858, 11, 17, tzinfo=timezone.utc)
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _-](\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:Z|UTC?|([+-])(\d\d):?(\d\d))?",
    re.IGNORECASE,
)


def parse_mjd(text: str) -> float:
    """An MJD from an MJD, a JD or an ISO date. The time scale is left as it is."""
    text = text.strip()
    try:
        mjd = _iso_mjd(fields) if (fields := _ISO.fullmatch(text)) else float(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{text!r} is not an MJD, a JD or an ISO date such as 2024-03-01T12:00:00"
        ) from None
    return checked_mjd(mjd)


def checked_mjd(number: float) -> float:
    """An MJD from an MJD or a JD."""
    mjd = number - MJD_ZERO_JD if number > MJD_ZERO_JD else number
    if not MJD_RANGE[0] < mjd < MJD_RANGE[1]:
        raise InputError(f"{number:g} is not a plausible MJD or JD")
    return mjd


def datetime_mjd(moment: date) -> float:
    """The MJD of a datetime, or of a date's start. A time zone's offset is removed."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=timezone.utc)
    return (moment - _MJD_ZERO) / timedelta(days=1)


@contextmanager
def offline() -> Iterator[None]:
    """For astropy's time scales, with no download and no warning.

    A date past the bundled leap seconds is at worst a second off, which moves no orbit.
    """
    from astropy.utils import iers

    with warnings.catch_warnings(), iers.conf.set_temp("auto_download", False):
        warnings.simplefilter("ignore")
        yield


def iso_date(mjd: float) -> str:
    """The date and time of an MJD, to the second."""
    return (_MJD_ZERO + timedelta(seconds=round(mjd * DAY_S))).strftime("%Y-%m-%dT%H:%M:%S")


def _iso_mjd(fields: re.Match[str]) -> float:
    """The MJD in UTC of an ISO date, from the groups of its pattern."""
    *clock, second, sign, zone_hours, zone_minutes = fields.groups(default="0")
    year, month, day, hour, minute = map(int, clock)
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    if sign == "-":
        zone = -zone
    whole_minutes = datetime(year, month, day, hour, minute) - zone
    return datetime_mjd(whole_minutes) + float(second.replace(",", ".")) / DAY_S
