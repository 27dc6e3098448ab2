"""The .par and .tim files of a timing solution, in what tempo, tempo2 and PINT all read.

There is no CLK line: the packages accept different values, and the choice moves every TOA alike.
"""

import re
from typing import Any

import numpy as np

from orbsparse.text.psr_name import psr_name
from orbsparse.timing.phases import INSTRUMENT_FLAG
from orbsparse.timing.result import Connection, Parameter, TimingSolution

_ORDER = (
    r"RAJ DECJ PMRA PMDEC PX POSEPOCH F\d PEPOCH DM DM\d DMEPOCH GL.* PB FB\d A1 T0 TASC ECC OM"
    r" EPS\d OMDOT GAMMA PBDOT M2 SINI JUMP\d+"
)
_WRITTEN_IF_ZERO = ("RAJ", "DECJ", "F1", "DM", "EPS1", "EPS2", "ECC", "OM")
_ERROR_UNITS = {"RAJ": 240.0, "DECJ": 3600.0, "PBDOT": 1e12}  # to seconds, and to tempo's unit


def parameters_of(model: Any, errors: dict[str, float], scale: float) -> dict[str, Parameter]:
    """From PINT's model, and the errors of the free parameters in PINT's units."""
    from pint.models.parameter import funcParameter

    parameters = {}
    for pattern in _ORDER.split():
        for name in sorted(name for name in model.params if re.fullmatch(pattern, name)):
            held = model[name]
            if isinstance(held, funcParameter) or held.value is None:
                continue
            if held.value or name in errors or name in _WRITTEN_IF_ZERO or name[0] == "F":
                unit = 15 if name == "RAJ" else 1
                error = float(errors[name]) * scale * unit if name in errors else None
                parameters[name] = Parameter(float(held.value) * unit, error, _text(name, held))
    return parameters


def _text(name: str, held: Any) -> str:
    if name in ("RAJ", "DECJ"):
        return str(held.quantity.to_string(sep=":", precision=8, pad=True))
    value = np.longdouble(held.value) * (1e12 if name == "PBDOT" else 1)
    if name.startswith("JUMP"):
        return f"{held.key} {held.key_value[0]} {float(value):.12f}"
    if name.endswith("EPOCH"):
        return repr(float(value))
    if value == 0 or 1e-3 < abs(value) < 1e6:
        digits = 19 if name in ("F0", "PB", "T0", "TASC") else 13
        return np.format_float_positional(value, digits, fractional=False, trim="0")
    return np.format_float_scientific(value, 17 if name == "FB0" else 12, trim="0")


def par_text(
    name: str,
    comment: str,
    parameters: dict[str, Parameter],
    zero_mjd: np.longdouble,
    span_mjd: tuple[float, float],
    ephemeris: str,
) -> str:
    """Pulse number 0 reaches the barycentre at `zero_mjd`, at infinite frequency."""
    lines = [f"# {comment}", _line("PSR", psr_name(name))]
    for key, parameter in parameters.items():
        if key in ("PB", "FB0"):
            lines.append(_line("BINARY", "DD" if "T0" in parameters else "ELL1"))
        line = _line(re.sub(r"^JUMP\d+", "JUMP", key), parameter.text)
        if parameter.error is not None:
            line += f" 1 {parameter.error * _ERROR_UNITS.get(key, 1):.3e}"
        lines.append(line)
    settings = {
        "START": f"{span_mjd[0] - 0.001:.4f}",
        "FINISH": f"{span_mjd[1] + 0.001:.4f}",
        "TZRMJD": np.format_float_positional(zero_mjd, 14, unique=False),
        "TZRFRQ": "0",
        "TZRSITE": "@",
        "EPHEM": ephemeris,
        "UNITS": "TDB",
        "MODE": "1",
    }
    return "\n".join(lines + [_line(key, text) for key, text in settings.items()]) + "\n"


def _line(key: str, text: str) -> str:
    return f"{key:<9} {text:>24}"


def tim_text(connection: Connection, solution: TimingSolution) -> str:
    """Every TOA in the files' order, with its pulse number; those not used are comments."""
    from pint.observatory import get_observatory

    arrivals, lines, offset_s = connection.arrivals, ["FORMAT 1", "MODE 1"], 0.0
    codes = {
        site: getattr(get_observatory(site), "tempo2_code", site) for site in set(arrivals.sites)
    }
    for row in range(len(arrivals)):
        flags = arrivals.flags[row] | {INSTRUMENT_FLAG: connection.instruments[row]}
        if (wanted_s := float(flags.pop("to", 0))) != offset_s:
            lines.append(f"TIME {wanted_s - offset_s:+.12f}")
            offset_s = wanted_s
        flags["pn"] = str(solution.pulse_number[row])
        freq_mhz = arrivals.freq_mhz[row]
        words = [
            _toa_name(arrivals.names[row]),
            f"{freq_mhz if np.isfinite(freq_mhz) else 0:.6f}",
            arrivals.mjd_text[row],
            f"{arrivals.error_s[row] * 1e6:.6g}",
            codes[arrivals.sites[row]],
            *(f"-{key} {value}" for key, value in flags.items()),
        ]
        lines.append(("" if solution.used[row] else "C ") + " ".join(words))
    if offset_s:
        lines.append(f"TIME {-offset_s:+.12f}")
    return "\n".join(lines) + "\n"


def _toa_name(name: str) -> str:
    """One that no reader takes for a command, a comment or a site."""
    from pint.toa import toa_commands

    return f"toa_{name}" if len(name) < 2 or name.upper().startswith((*toa_commands, "C")) else name
