"""The polycos that prepfold leaves beside a fold made with an ephemeris, in tempo's format.

PINT reads these too, but importing it would take a hundred times as long as measuring a fold.
"""

from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from orbsparse.constants import Floats
from orbsparse.errors import InputError, count_of
from orbsparse.readers.text import blame, read_lines

SAME_FREQUENCY = 1e-9  # relative; polycos of another ephemeris or site differ by far more
_MINUTES_A_DAY = 1440.0
_MINUS = "\N{MINUS SIGN}"
_OVERHANG = 1.1  # of a set's half-span: neighbouring sets need not quite meet


class _PolycoSet(NamedTuple):
    """phase = middle_turns + 60 f0 t + the polynomial in t, with t in minutes from the middle."""

    middle_mjd: Decimal
    span_minutes: float
    middle_turns: Decimal
    f0: float
    dm: float
    coefficients: Floats  # of the phase, in powers of minutes


def polyco_frequencies(path: Path, start_mjd: float, seconds: Floats) -> Floats:
    """The apparent spin frequency in Hz at these times after the start."""
    return np.array(
        [
            polycos.f0 + polynomial.polyval(minutes, polynomial.polyder(polycos.coefficients)) / 60
            for polycos, minutes in _covering(path, start_mjd, seconds)
        ]
    )


def polyco_turns(path: Path, start_mjd: float, seconds: Floats) -> Floats:
    """The pulse phase at these times after the start, less a whole number of turns."""
    covering = _covering(path, start_mjd, seconds)
    whole_turns = int(covering[0][0].middle_turns)
    return np.array(
        [
            float(polycos.middle_turns - whole_turns)
            + 60 * minutes * polycos.f0
            + polynomial.polyval(minutes, polycos.coefficients)
            for polycos, minutes in covering
        ]
    )


def polyco_dm(path: Path, start_mjd: float) -> float:
    """The DM of the ephemeris, at which prepfold dedisperses unless it is given another."""
    polycos, _ = _covering(path, start_mjd, np.zeros(1))[0]
    return polycos.dm


def _covering(path: Path, start_mjd: float, seconds: Floats) -> list[tuple[_PolycoSet, float]]:
    """For each time, the nearest set and the minutes since its middle."""
    sets = _read_sets(path)
    with blame(path):
        starts_d = np.array([float(Decimal(start_mjd) - polycos.middle_mjd) for polycos in sets])
    covering = []
    for after_s in seconds:
        minutes = starts_d * _MINUTES_A_DAY + after_s / 60
        nearest = int(np.abs(minutes).argmin())
        if not abs(minutes[nearest]) <= _OVERHANG * sets[nearest].span_minutes / 2:
            raise InputError("the polycos do not cover the fold", path)
        covering.append((sets[nearest], float(minutes[nearest])))
    return covering


def _read_sets(path: Path) -> list[_PolycoSet]:
    """Each set is two lines of header, and then its coefficients on as many lines as it takes."""
    text = read_lines(path)
    lines = [(number, line.replace(_MINUS, "-").split()) for number, line in enumerate(text, 1)]
    lines = [(number, words) for number, words in lines if words and words[0][0] != "#"]
    if not lines:
        raise InputError("it holds no polycos", path)
    sets = []
    remaining = iter(lines)
    for number, first in remaining:
        try:
            with blame(path, number):
                _, second = next(remaining)
                words: list[str] = []
                while len(words) < int(second[4]):
                    words += next(remaining)[1]
                sets.append(_polyco_set(first, second, words))
        except StopIteration:
            raise InputError("it is cut short in the set that starts here", path, number) from None
    # A coefficient that lost its exponent, or a digit of it, is still a number.
    last_number, last_words = lines[-1]
    fewest_digits = min(map(_digits, words[:-1]), default=0)
    if last_number == len(text) and _digits(last_words[-1]) < fewest_digits:
        raise InputError("it is cut short", path, last_number)
    return sets


def _polyco_set(first: list[str], second: list[str], words: list[str]) -> _PolycoSet:
    """From the words of the two lines of header, and those of the coefficients."""
    coefficients = np.array([float(word.upper().replace("D", "E")) for word in words])
    if not 0 < len(coefficients) == int(second[4]):
        raise ValueError(
            f"a set has {count_of(len(coefficients), 'coefficient')}, and says {second[4]}"
        )
    header = [float(word) for word in (first[3], first[4], second[0], second[1], second[3])]
    if not np.isfinite([*header, *coefficients]).all():
        raise ValueError("a set holds a value that is not a number")
    return _PolycoSet(
        middle_mjd=Decimal(first[3]),
        span_minutes=float(second[3]),
        middle_turns=Decimal(second[0]),
        f0=float(second[1]),
        dm=float(first[4]),
        coefficients=coefficients,
    )


def _digits(word: str) -> int:
    return sum(map(str.isdigit, word))
