"""The polycos that prepfold leaves beside a fold made with an ephemeris, in tempo's format.

PINT reads these too, but importing it would take a hundred times as long as measuring a fold.
"""

import math
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from orbsparse.constants import Floats
from orbsparse.errors import InputError
from orbsparse.readers.text import blame, read_lines

SAME_FREQUENCY = 1e-9  # relative; polycos of another ephemeris or site differ by far more
_MINUTES_A_DAY = 1440.0
_OVERHANG = 1.1  # of a block's half-span: neighbouring blocks need not quite meet


class _Block(NamedTuple):
    middle_mjd: Decimal
    span_minutes: float
    middle_turns: Decimal
    f0: float
    coefficients: Floats  # of the phase, in powers of minutes


def polyco_frequencies(path: Path, start_mjd: float, seconds: Floats) -> Floats:
    """The apparent spin frequency in Hz at these times after the start."""
    return np.array(
        [
            block.f0 + polynomial.polyval(minutes, polynomial.polyder(block.coefficients)) / 60
            for block, minutes in _covering(path, start_mjd, seconds)
        ]
    )


def polyco_turns(path: Path, start_mjd: float, seconds: Floats) -> Floats:
    """The pulse phase at these times after the start, less a whole number of turns."""
    covering = _covering(path, start_mjd, seconds)
    whole_turns = int(covering[0][0].middle_turns)
    return np.array(
        [
            float(block.middle_turns - whole_turns)
            + 60 * minutes * block.f0
            + polynomial.polyval(minutes, block.coefficients)
            for block, minutes in covering
        ]
    )


def _covering(path: Path, start_mjd: float, seconds: Floats) -> list[tuple[_Block, float]]:
    """For each time, the nearest block and the minutes since its middle."""
    blocks = _read_blocks(path)
    with blame(path):
        starts_d = np.array([float(Decimal(start_mjd) - block.middle_mjd) for block in blocks])
    covering = []
    for after_s in seconds:
        minutes = starts_d * _MINUTES_A_DAY + after_s / 60
        nearest = int(np.abs(minutes).argmin())
        if not abs(minutes[nearest]) <= _OVERHANG * blocks[nearest].span_minutes / 2:
            raise InputError("the polycos do not cover the fold", path)
        covering.append((blocks[nearest], float(minutes[nearest])))
    return covering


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
            if not math.isfinite(float(first[3]) + float(second[0])):
                raise ValueError("a block's time or phase is not a number")
            block = _Block(
                middle_mjd=Decimal(first[3]),
                span_minutes=float(second[3]),
                middle_turns=Decimal(second[0]),
                f0=float(second[1]),
                coefficients=coefficients,
            )
            blocks.append(block)
    if not blocks:
        raise InputError("it holds no polycos", path)
    return blocks
