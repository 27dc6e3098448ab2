"""The one writer of .par text, in the keywords that tempo, tempo2, PINT and PRESTO all read.

A timing solution says CLK UTC(BIPM), which is tempo's name for TT(TAI) and one that the others
take too. With no CLK line, tempo applies no clock corrections at all.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import erfa

from orbsparse.model.components.astrometry import Astrometry
from orbsparse.model.components.dispersion import Dispersion
from orbsparse.model.components.glitch import Glitch
from orbsparse.model.components.kepler import Kepler, binary_model_for
from orbsparse.model.components.spin import Spin
from orbsparse.model.ephemeris import COMPONENTS, Ephemeris, component_of, par_key
from orbsparse.text.psr_name import psr_name

_FIRST_COMPONENTS = (Astrometry, Spin, Dispersion, Glitch, Kepler)  # as people expect to read them
_SECONDS_A_DEGREE = {"RAJ": 240.0, "DECJ": 3600.0}
_POSITION_DECIMALS = 8
_TEMPO_UNIT = 1e-12
# What a file states in place of an Ephemeris's own parameters, and is fitted when they are.
_FITTED_WITH = {
    "T0": ("TASC", "EPS1", "EPS2"),
    "ECC": ("EPS1", "EPS2"),
    "OM": ("EPS1", "EPS2"),
    "FB0": ("PB",),
    "PBDOT": ("FB1",),
}


@dataclass(frozen=True)
class Parameter:
    """A value and its 1-sigma error, which is None when the value is held fixed.

    Units are those of a .par file, but RAJ and DECJ and their errors are in degrees, and PBDOT and
    XDOT are in s/s. `text` is the value as the .par file has it, with all its digits; a JUMP's
    begins with the flag that selects its TOAs.
    """

    value: float
    error: float | None
    text: str


def par_parameters(ephemeris: Ephemeris) -> dict[str, Parameter]:
    """The parameters as its .par file states them, in that order."""
    binary_model = binary_model_for(ephemeris.values)

    def convert(values: dict[str, float]) -> dict[str, float]:
        for component in reversed(COMPONENTS):
            values = component.to_par(values, binary_model)
        return values

    stated = ephemeris.converted(convert)
    # A value can take on a trace of another's error, as PB does of FB1's, and still be held.
    fitted = set(ephemeris.measured)
    for name, sources in _FITTED_WITH.items():
        if name not in ephemeris and fitted.intersection(sources):
            fitted.add(name)
    parameters = {}
    for name in sorted(stated.values, key=_place):
        error = stated.error(name) if name in fitted and name in stated.measured else None
        value = stated[name] % 360 if name == "RAJ" else stated[name]
        parameters[name] = Parameter(value, error, _text(name, value, ephemeris))
    return parameters


def par_text(
    ephemeris: Ephemeris, comments: Sequence[str] = (), settings: Mapping[str, str] | None = None
) -> str:
    """The whole file. `settings` are further lines, by keyword."""
    lines = [f"# {comment}" for comment in comments]
    lines.append(_line("PSR", psr_name(ephemeris.name)))
    for name, parameter in par_parameters(ephemeris).items():
        if name in ("PB", "FB0"):
            lines.append(_line("BINARY", binary_model_for(ephemeris.values)))
        lines.append(_parameter_line(name, parameter))
    closing = dict(settings or {})
    if ephemeris.solar_system:
        closing["EPHEM"] = ephemeris.solar_system
        closing["CLK"] = "UTC(BIPM)"
        closing["CORRECT_TROPOSPHERE"] = "N"  # tempo2 alone would otherwise apply it
    closing["UNITS"] = "TDB"
    lines += [_line(key, text) for key, text in closing.items()]
    return "\n".join(lines) + "\n"


def _place(name: str) -> tuple[int, int, int, int]:
    """By component, by glitch, by key and by order."""
    component = component_of(name)
    kinds = [*_FIRST_COMPONENTS, *map(type, COMPONENTS)]
    key = next(index for index, key in enumerate(component.keys) if key.matches(name))
    number = int(re.sub(r"^.*?(\d*)$", r"\1", name) or 0)
    return kinds.index(type(component)), number if "_" in name else 0, key, number


def _text(name: str, value: float, ephemeris: Ephemeris) -> str:
    """A value as a .par file gives it, with every digit that a float holds."""
    if name in _SECONDS_A_DEGREE:
        split = erfa.a2tf if name == "RAJ" else erfa.a2af
        sign, (whole, minutes, seconds, part) = split(_POSITION_DECIMALS, math.radians(value))
        minus = "-" if sign == b"-" else ""
        whole = whole % 24 if name == "RAJ" else whole
        return f"{minus}{whole:02d}:{minutes:02d}:{seconds:02d}.{part:0{_POSITION_DECIMALS}d}"
    if name.startswith("JUMP"):
        return " ".join([*ephemeris.jumps[int(name[4:]) - 1], f"{value:.12f}"])
    return repr(value / _file_unit(name) + 0.0)  # the sum turns -0.0 into 0.0


def _file_unit(name: str) -> float:
    """The size of a .par file's unit in ours. For a position it is that of the error."""
    key = par_key(name)
    return _TEMPO_UNIT if key and key.tempo_unit else 1 / _SECONDS_A_DEGREE.get(name, 1.0)


def _parameter_line(name: str, parameter: Parameter) -> str:
    """tempo takes a third word for the fit flag."""
    line = _line("JUMP" if name.startswith("JUMP") else name, parameter.text)
    if parameter.error is not None:
        return f"{line} 1 {parameter.error / _file_unit(name):.3e}"
    is_reference = name.endswith("EPOCH") or name in ("START", "FINISH", "NE_SW")
    return line if is_reference else f"{line} 0"


def _line(key: str, text: str) -> str:
    return f"{key:<9} {text:>24}"
