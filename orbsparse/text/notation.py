"""Numbers as astronomers write them: 1.234(5), 1.2D-15, -1.4(2)x10^-6."""

import math
import re

_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))\s?(?:\((\d+(?:\.\d*)?)\))?"
    r"(?:(?:[eEdD]|\s?[x\N{MULTIPLICATION SIGN}*]\s?10\^)([+-]?\d{1,3}))?"
)
_PLUS_MINUS = re.compile(r"\+/?-|\N{PLUS-MINUS SIGN}")


def parse_measurement(text: str) -> tuple[float, float]:
    """The value and its error, which is NaN when none is written. ValueError for anything else."""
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
    return value, float(
        f"{error}e{power if '.' in error else power - len(digits.partition('.')[2])}"
    )


def with_error(value: float, error: float) -> str:
    """value(error), with two digits of error."""
    if not (math.isfinite(error) and error > 0):
        return f"{value:.10g}"
    if 0 < max(abs(value), error) < 1e-5:
        power = math.floor(math.log10(max(abs(value), error)))
        return f"{with_error(value / 10**power, error / 10**power)}e{power}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if decimals <= 0:
        return f"{round(value, decimals):.0f}({round(error, decimals):.0f})"
    shown = f"{error:.1f}" if decimals == 1 else round(error * 10**decimals)
    return f"{value:.{decimals}f}({shown})"


def percent(probability: float) -> str:
    """Never rounds to certainty."""
    return (
        ">99.9%"
        if probability > 0.999
        else "<0.1%"
        if probability < 0.001
        else f"{probability:.1%}"
    )
