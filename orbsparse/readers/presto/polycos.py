"""The polycos that prepfold leaves beside a fold made with an ephemeris, in tempo's format.

PINT reads these too, but importing it would take a hundred times as long as measuring a fold.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from orbsparse.constants import Floats
from orbsparse.errors import InputError
from orbsparse.readers.text import blame, read_lines

_MINUTES_A_DAY = 1440.0
_OVERHANG = 1.1  # of a block's half-span: neighbouring blocks need not quite meet


class _Block(NamedTuple):
    middle_mjd: float
    span_minutes: float
    f0: float
    coefficients: Floats  # of the phase, in powers of minutes


def polyco_frequencies(path: Path, start_mjd: float, seconds: Floats) -> Floats:
    """The apparent spin frequency in Hz at these times after the start."""
    blocks = _read_blocks(path)
    frequencies = []
    for after_s in seconds:
        offsets = [(start_mjd - one.middle_mjd) * _MINUTES_A_DAY + after_s / 60 for one in blocks]
        minutes, block = min(zip(offsets, blocks, strict=True), key=lambda pair: abs(pair[0]))
        if not abs(minutes) <= _OVERHANG * block.span_minutes / 2:
            raise InputError("the polycos do not cover the fold", path)
        slope = polynomial.polyval(minutes, polynomial.polyder(block.coefficients))
        frequencies.append(block.f0 + slope / 60)
    return np.array(frequencies)


def _read_blocks(path: Path) -> list[_Block]:
    lines = [(number, line.split()) for number, line in enumerate(read_lines(path), 1)]
    lines = [(number, words) for number, words in lines if words]
    blocks, index = [], 0
    while index < len(lines):
        with blame(path, lines[index][0]):
            first, second = lines[index][1], lines[index + 1][1]
            count, index = int(second[4]), index + 2
            words: list[str] = []
            while len(words) < count:
                words, index = words + lines[index][1], index + 1
            coefficients = np.array([float(word.upper().replace("D", "E")) for word in words])
            if count < 1:
                raise ValueError("a block has no coefficients")
            blocks.append(_Block(float(first[3]), float(second[3]), float(second[1]), coefficients))
    if not blocks:
        raise InputError("it holds no polycos", path)
    return blocks
