"""The names and units that people give to the columns of a table."""

import re
import unicodedata
from typing import NamedTuple

_NAMES = {
    "mjd": "mjd epoch time t jd bjd bmjd pepoch date datetime utc tdb timestamp dateobs obsdate",
    "period": "period p p0 per spinperiod pspin pobs",
    "frequency": "f0 f freq frequency spinfreq spinfrequency nu",
    "accel": "accel acc a acceleration",
    "pdot": "pdot p1 pd periodderivative perioddot dpdt",
    "fdot": "fdot f1 fd freqderiv frequencyderivative nudot",
    "jerk": "jerk",
    "fddot": "f2 fdd fddot fdotdot",
    "duration": "duration dur tobs tint length obslen obslength integration integrationtime "
    "exposure",
    "snr": "snr sn sigma significance signaltonoise",
    "dm": "dm",
    "source": "source file filename observation obs obsid label",
    "harmonic": "harmonic",
    "doubt": "doubt",
    "recovered": "recovered",
    "probability_limit": "probabilitylimit",
    "instrument": "instrument telescope backend observatory mission",
}
_QUANTITY = {name: quantity for quantity, names in _NAMES.items() for name in names.split()}
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0}
# Factors to the units of Row; the empty unit stands where leaving it out is no ambiguity.
_UNITS: dict[str, dict[str, float]] = {
    "mjd": dict.fromkeys(["", "d", "day", "days", "mjd", "jd", "utc", "tdb", "iso"], 1.0),
    "period": {"ms": 1.0, "msec": 1.0, "milliseconds": 1.0, "us": 1e-3, "ns": 1e-6}
    | dict.fromkeys(_SECONDS, 1e3),
    "frequency": {"": 1.0, "hz": 1.0, "s1": 1.0, "1s": 1.0},
    "accel": {"": 1.0, "ms2": 1.0, "mss": 1.0, "mps2": 1.0, "cms2": 0.01, "kms2": 1e3},
    "pdot": {"": 1.0, "ss": 1.0, "ss1": 1.0},
    "fdot": {"": 1.0, "hzs": 1.0, "hzs1": 1.0, "s2": 1.0, "hz2": 1.0},
    "jerk": {"": 1.0, "ms3": 1.0},
    "fddot": {"": 1.0, "hzs2": 1.0, "s3": 1.0},
    "duration": _SECONDS
    | dict.fromkeys(["min", "mins", "minutes"], 60.0)
    | dict.fromkeys(["h", "hr", "hours"], 3600.0),
    "dm": {"": 1.0, "pccm3": 1.0, "pccc": 1.0, "cm3pc": 1.0},
}
_ERROR_WORDS = ("uncertainty", "error", "sigma", "err", "unc", "sig", "pm", "e", "d")
_FRAME_WORDS = re.compile(
    r"barycent(?:ric|red|ered)|topocentric|bary|topo|middle|mid|observed|best"
)
_SPELLINGS = {
    "\N{PLUS-MINUS SIGN}": "pm",
    "+/-": "pm",
    "+-": "pm",
    "\N{GREEK SMALL LETTER MU}": "u",
    "\N{GREEK SMALL LETTER SIGMA}": "sigma",
    "p'": "pdot",
}


class Column(NamedTuple):
    """`quantity` is empty for a bare error column. `factor` is None while the unit is unknown."""

    quantity: str
    is_error: bool
    factor: float | None
    topocentric: bool = False


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).lower()
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    return re.sub(r"[^a-z0-9]", "", text)


def identify(title: str) -> Column | None:
    """What a title means, in any order of name, unit and error word; None if it is unknown."""
    plain = _plain(title[:80])
    topocentric = "topo" in plain
    plain = _FRAME_WORDS.sub("", plain)
    if plain in ("err", "error", "unc", "uncertainty", "pm"):
        return Column("", True, None)
    readings = [(plain, False)]
    readings += [(plain.replace(word, "", 1), True) for word in _ERROR_WORDS[:-2] if word in plain]
    readings += [(plain[1:], True) for word in _ERROR_WORDS[-2:] if plain.startswith(word)]
    for text, is_error in readings:
        for length in range(len(text), 0, -1):
            quantity = _QUANTITY.get(text[:length])
            unit = text[length:]
            units = _UNITS.get(quantity or "", {"": 1.0})
            if text[:length] in ("t", "time") and unit in _UNITS["duration"]:
                return Column("duration", is_error, _UNITS["duration"][unit])
            if quantity and (unit in units or not unit):
                return Column(
                    quantity,
                    is_error,
                    units.get(unit) if unit or not is_error else None,
                    topocentric,
                )
    return None


def is_unit(text: str) -> bool:
    return any(_plain(text) in units for units in _UNITS.values())
