"""One line of a .par file, as typed or pasted from a paper, to the words that tempo would write.

Those are the value, then the fit flag and the error if the line has them. A line that makes no
sense is left as it is, and is refused with its number when its value is asked for.
"""

import re
from decimal import Decimal
from typing import NamedTuple

from orbsparse.text.notation import parse_measurement

FIT_FLAGS = ("0", "1", "2")
RA_KEYS = ("RAJ", "RA")
DEC_KEYS = ("DECJ", "DEC")

_TEXT_KEYS = re.compile(r"PSR[JB]?|EPHEM|CLK|CLOCK|BINARY|UNITS|TZRSITE|INFO|NAME|ECL|SURVEY|ASSOC")
_SELECTORS = re.compile(r"-[A-Za-z_].*|MJD|FREQ|TEL|NAME", re.IGNORECASE)
_PLAIN = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\u207b", "-")
    | dict.fromkeys("\u2032\u2019", "'")
    | dict.fromkeys("\u2033\u201d", '"')
    | dict(
        zip(
            "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079",
            "0123456789",
            strict=True,
        )
    )
    | {"\u00b5": "u", "\u03bc": "u", "\u00d7": "x", "\u00b1": "+/-", "$": ""}
)
_KEY = re.compile(r"\s*([A-Za-z][\w.]*)(?:\s*[(\[]([^()\[\]]*)[)\]])?(?:\s*[=:,;]\s*|\s+)(.*)")
_VALUE = re.compile(
    r"(?P<digits>[-+]?(?:\d+\.?\d*|\.\d+))(?:\s?(?P<error>\(\d+\.?\d*\)))?"
    r"(?:(?:[eEdD]|\s*(?:x|\*|\\times)\s*10(?:\^|\*\*)?\{?)(?P<power>[-+]?\d{1,4})\}?)?"
    r"(?P<late_error>\(\d+\))?(?=[\sA-Za-z\u00b0]|\+/?-|$)",
    re.ASCII,
)
_ANGLE = re.compile(
    r"(?P<whole>[-+]?\d{1,3})(?P<mark>[:hd\u00b0]\s*|\s+(?![012](?:\s|$)))(?P<minutes>\d{1,2})"
    r"(?:(?:[:m']\s*|\s+(?![012](?:\s|$)))(?P<seconds>\d{1,2}(?:[s\"]?\.\d*)?)|(?P<part>\.\d*))?"
    r"[ms'\"]*\s?(?P<error>\(\d+\.?\d*\))?[ms'\"]*(?=\s|\+/?-|$)",
    re.ASCII,
)
_SECONDS = {"s": 1, "sec": 1, "ms": "1e-3", "msec": "1e-3", "us": "1e-6", "min": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600, "d": 86400, "day": 86400}
_SECONDS |= {"yr": 31557600, "year": 31557600, "second": 1, "millisecond": "1e-3", "minute": 60}
_PERIOD_UNITS = {unit: Decimal(str(size)) for unit, size in _SECONDS.items()}
_FREQUENCY_UNITS = {"hz": Decimal(1), "khz": Decimal(1000), "mhz": Decimal("1e-3")}
_ANGLE_UNITS = {"rad": Decimal("57.295779513082320876798")}
# What a value in each unit is multiplied by, to be in the unit of the .par file.
_UNITS = {
    "P0": _PERIOD_UNITS,
    "P": _PERIOD_UNITS,
    "PB": {unit: size / 86400 for unit, size in _PERIOD_UNITS.items()},
    "F0": _FREQUENCY_UNITS,
    "F": _FREQUENCY_UNITS,
    "A1": dict.fromkeys(("lt-ms", "ltms", "ms"), Decimal("1e-3")),
    "OM": _ANGLE_UNITS,
}
_USUAL_UNIT = re.compile(
    r"((hz|sec|s|days?|d|yr|mjd|tdb|lt|ls|light|pc|cm|deg(rees?)?|mas|msun|\u00b0)|[-^/*{}.\s]|\d)+"
)


class ParLine(NamedTuple):
    """`remark` says what was assumed, as the end of a sentence, or is empty."""

    key: str
    words: list[str]
    remark: str = ""


def selects_toas(words: list[str]) -> bool:
    """As JUMP, EFAC and their kin do, which may stand many times."""
    return len(words) > 1 and bool(_SELECTORS.fullmatch(words[0]))


def read_par_line(text: str) -> ParLine | None:
    """None for a blank line or a comment."""
    text = text.partition("#")[0]
    written = text.split()
    if not written or written[0] in ("C", "c"):
        return None
    parts = _KEY.fullmatch(text.rstrip())
    if not parts:
        return ParLine(written[0].upper(), written[1:])
    key = parts[1].upper()
    rest = parts[3].translate(_PLAIN)
    if _TEXT_KEYS.fullmatch(key):
        return ParLine(key, (rest if key.startswith("PSR") else parts[3]).split())
    plain = _without_commas(re.sub(r"^([-+])\s+", r"\1", rest))
    try:
        if key in RA_KEYS + DEC_KEYS:
            line = _position(key, plain)
        else:
            line = _number(key, plain, unit=parts[2] or "")
    except ValueError:
        line = None
    return line or ParLine(key, rest.split())


def _without_commas(text: str) -> str:
    """A comma marks the thousands of an MJD, the decimals, or the end of a column."""
    text = re.sub(r"^([4-6]\d)[, ](\d{3}\.)", r"\1\2", text)
    if "." not in text:
        text = re.sub(r"(^|[\s;])([-+]?[\d:]+),(?=\d)", r"\1\2.", text)
    return re.sub(r"[,;]", " ", text).strip()


def _position(key: str, text: str) -> ParLine | None:
    """Errors come out in seconds of time or of arc, as tempo writes them."""
    angle = _ANGLE.match(text)
    if not angle:
        line = _number(key, text, seconds_a_unit=240 if key in RA_KEYS else 3600)
        if line and key in RA_KEYS and 0 < float(line.words[0].upper().replace("D", "E")) < 24:
            return line._replace(remark="has no colons, and was read as degrees, not hours")
        return line
    seconds = re.sub('[s"]', "", angle["seconds"] or "")
    last = seconds or angle["minutes"] + (angle["part"] or "")
    in_degrees = key in RA_KEYS and angle["mark"].strip() in ("d", "\u00b0")
    value = angle["whole"] + ("d" if in_degrees else ":")
    value += f"{angle['minutes']}:{seconds}" if seconds else last
    seconds_a_unit = (1 if seconds else 60) / (15 if in_degrees else 1)
    error = ""
    if angle["error"]:
        error = repr(parse_measurement(last + angle["error"])[1] * seconds_a_unit)
    return _completed(key, value, error, text[angle.end() :], "", seconds_a_unit)


def _number(key: str, text: str, unit: str = "", seconds_a_unit: int = 1) -> ParLine | None:
    """A line whose value is a number as people type one, or None if it is not."""
    text, groups = _joined_groups(text)
    found = _VALUE.match(text)
    if not found or re.match(r"[A-Za-z]\d|[eE](\s|$)", text[found.end() :]):
        return None  # a letter among the digits is a slip of the hand, and no unit
    power = f"e{found['power']}" if found["power"] else ""
    value = found["digits"] + power
    error = ""
    if brackets := found["error"] or found["late_error"]:
        error = repr(parse_measurement(found["digits"] + brackets + power)[1] * seconds_a_unit)
    rest = text[found.end() :]
    if rest[:1].isalpha() and _factor(key, rest.split()[0]) is None:
        return None
    line = _completed(key, value, error, rest, unit, seconds_a_unit)
    if groups and not line.remark:
        return line._replace(remark=f"has its digits in groups, and was read as {value}")
    return line


def _joined_groups(text: str) -> tuple[str, bool]:
    """Journals print 192.736 944 187(3). A last 0 or 1 on its own is a fit flag."""
    first = re.match(r"[-+]?\d*\.(\d{3,5})(?= )", text)
    if not first:
        return text, False
    size = len(first[1])
    short = rf" (?![01](?:\s|$))\d{{1,{size}}}"
    groups = rf"(?: \d{{{size}}})+(?:{short})?(?![\d.])|{short}(?=\()"
    more = re.compile(groups).match(text, first.end())
    if not more:
        return text, False
    return first[0] + more[0].replace(" ", "") + text[more.end() :], True


def _completed(
    key: str, value: str, error: str, rest: str, unit: str, seconds_a_unit: float
) -> ParLine:
    """Sort the words after the value into a fit flag, an error, a unit and a remark.

    An error after a plus-minus sign is in the unit of the value's last field, which for a
    coordinate is `seconds_a_unit` of tempo's seconds.
    """
    if plus_minus := re.search(r"(?:\+/?-|\\pm)\s*(\S+)", rest):
        error = repr(parse_measurement(plus_minus[1])[0] * seconds_a_unit)
        rest = rest.replace(plus_minus[0], " ")
    numbers = []
    others = unit.split()
    for word in rest.split():
        is_number = re.match(r"[-+]?\.?\d|[-+]?(nan|inf)$", word, re.IGNORECASE)
        is_power = bool(others) and word in ("-1", "-2", "-3")
        in_remark = _factor(key, " ".join(others)) is None
        if is_number and not is_power and not in_remark:
            numbers.append(word)
        else:
            others.append(word)
    if error and not (len(numbers) > 1 or (numbers and numbers[0] not in FIT_FLAGS)):
        numbers.append(error)
    words = [value, *numbers]
    factor = _factor(key, " ".join(others))
    remark = ""
    if factor is None:
        factor = _factor(key, others[0]) or Decimal(1)
        remark = f"ends in {' '.join(others)[:40]!r}, which was passed over"
        if factor != 1:
            remark = f"was read in {others[0]}"
    if factor != 1:
        words[0] = str(Decimal(value) * factor)
        if len(numbers) > 1 or (numbers and numbers[0] not in FIT_FLAGS):
            words[-1] = repr(parse_measurement(words[-1])[0] * float(factor))
    return ParLine(key, words, remark)


def _factor(key: str, unit: str) -> Decimal | None:
    """None if the words are no unit that this key could have."""
    unit = unit.lower().strip("()[] ")
    known = _UNITS.get(key, {})
    for name in (unit, unit.removesuffix("s")):
        if name in known:
            return known[name]
    return Decimal(1) if not unit or (len(unit) < 25 and _USUAL_UNIT.fullmatch(unit)) else None
