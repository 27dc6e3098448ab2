"""Numbers as astronomers write them: 1.234(5), 1.2D-15, -1.4(2)x10^-6."""

import math
import re

_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))\s?(?:\((\d+(?:\.\d*)?)\))?"
    r"(?:(?:[eEdD]|\s?[x\N{MULTIPLICATION SIGN}*]\s?10\^)([+-]?\d{1,4}))?"
)
_PLUS_MINUS = re.compile(r"\+/?-|\N{PLUS-MINUS SIGN}")
_EXPONENT_BELOW = 1e-5


def parse_measurement(text: str) -> tuple[float, float]:
    """The value and its error, which is NaN when none is written. ValueError for anything else.

    The parser in `uncertainties` would give a bare number an error of one in its last digit, and
    knows neither tempo's D exponent nor PRESTO's x10^.
    """
    text = text.replace("\N{MINUS SIGN}", "-").strip()
    parts = _PLUS_MINUS.split(text)
    if len(parts) == 2:
        return parse_measurement(parts[0])[0], parse_measurement(parts[1])[0]
    match = _NUMBER.fullmatch(text) if len(text) < 100 else None
    if not match:
        raise ValueError(f"{text[:40]!r} is not a number")
    digits, error, exponent = match.groups()
    power = int(exponent or 0)
    value = float(f"{digits}e{power}")
    if math.isinf(value):
        raise ValueError(f"{text!r} is too large")
    if error is None:
        return value, math.nan
    # (13) counts in the last digits; (1.3) is in the value's own unit.
    if "." not in error:
        power -= len(digits.partition(".")[2])
    return value, float(f"{error}e{power}")


def with_error(value: float, error: float) -> str:
    """value(error), with two digits of error."""
    from uncertainties import ufloat

    if not (math.isfinite(error) and error > 0):
        return f"{value:.10g}"
    style = "e" if max(abs(value), error) < _EXPONENT_BELOW else "f"
    return format(ufloat(value, error), f".2u{style}S")


def percent(probability: float) -> str:
    """Never rounds to certainty."""
    if probability > 0.999:
        return ">99.9%"
    return "<0.1%" if probability < 0.001 else f"{probability:.1%}"
