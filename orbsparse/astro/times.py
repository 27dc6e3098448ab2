"""Dates as people type them."""

import re
from datetime import datetime, timedelta, timezone

from orbsparse.constants import MJD_ZERO_JD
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
        mjd = _iso_mjd(date) if (date := _ISO.fullmatch(text)) else float(text)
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


def iso_date(mjd: float) -> str:
    return (_MJD_ZERO + timedelta(seconds=round(mjd * 86400))).strftime("%Y-%m-%dT%H:%M:%S")


def _iso_mjd(date: re.Match[str]) -> float:
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = date.groups(
        default="0"
    )
    moment = datetime(int(year), int(month), int(day), int(hour), int(minute), tzinfo=timezone.utc)
    zone = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
    return (moment - zone - _MJD_ZERO) / timedelta(days=1) + float(second.replace(",", ".")) / 86400
