"""The checks that values from every format go through."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.astro.times import MJD_RANGE
from orbsparse.constants import Floats
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import (
    ACCEL_ERR,
    DOUBT,
    DURATION,
    JERK_ERR,
    MJD,
    NUMBER,
    PERIOD,
    PERIOD_ERR,
    PROBABILITY_LIMIT,
    RECOVERED,
    Row,
)

# Far outside anything measured, and far inside what overflows a later step.
_PERIOD_RANGE_MS = (1e-3, 1e9)
_LONGEST_S = 1e9
_LARGEST = 1e15
_RADIO_MHZ = (1.0, 1e6)


def _limits(*ranges: tuple[int, float, float]) -> Floats:
    """The least and the greatest value of each column, from (column, low, high) for some."""
    limits = np.repeat([[-_LARGEST], [_LARGEST]], len(Row._fields), axis=1)
    for column, low, high in ranges:
        limits[:, column] = low, high
    return limits


_LIMITS = _limits(
    (MJD, *MJD_RANGE),
    (PERIOD, *_PERIOD_RANGE_MS),
    (DURATION, 0, _LONGEST_S),
    (DOUBT, 0, 1),
    (RECOVERED, 0, 1),
    (PROBABILITY_LIMIT, 0, 1),
    *((column, 0, _LARGEST) for column in (PERIOD_ERR, ACCEL_ERR, JERK_ERR)),
)
_REQUIRED = np.isin(np.arange(len(Row._fields)), [MJD, PERIOD])
_CAUSES = {
    MJD: "the time is not a plausible MJD",
    PERIOD: "the period is missing, not positive or absurd",
    DOUBT: "the doubt is not a probability between 0 and 1",
    RECOVERED: "the cell under `recovered` is neither 1 nor 0",
    PROBABILITY_LIMIT: "the probability limit is not between 0 and 1",
}


def checked_rows(rows: Sequence[Row] | Floats, path: Path, numbered: str = "candidate") -> Floats:
    """The rows as an array, refusing values that no pulsar search can give."""
    array = np.array(rows, float).reshape(-1, len(Row._fields))
    wrong = (array < _LIMITS[0]) | (array > _LIMITS[1]) | (_REQUIRED & np.isnan(array))
    if not wrong.any():
        return array
    row, column = np.argwhere(wrong)[0]
    if column in _CAUSES:
        cause = _CAUSES[column]
    elif -_LARGEST <= array[row, column] < 0:
        cause = "an error or duration is negative"
    else:
        cause = "a value is infinite or absurdly large"
    number = f"{array[row, NUMBER]:.0f}"
    if numbered == "line":
        raise InputError(cause, path, int(number))
    raise InputError(f"{numbered} {number}: {cause}", path)


def refuse_duplicate_rows(rows: Floats, path: Path) -> None:
    """For tables, whose rows are numbered by their lines. A row pasted twice would count twice."""
    seen: dict[bytes, int] = {}
    for values, line in zip(np.nan_to_num(rows[:, :NUMBER]), rows[:, NUMBER], strict=True):
        first = seen.setdefault(values.tobytes(), int(line))
        if first != line:
            cause = f"a duplicate of line {first}; remove one of the two rows"
            raise InputError(cause, path, int(line))


def radio_mhz(frequency: float) -> float:
    """0, for unknown, in place of what no radio receiver has: other wavebands fill in anything."""
    return frequency if _RADIO_MHZ[0] < frequency < _RADIO_MHZ[1] else 0.0


def pointing(ra: str, dec: str) -> Position | None:
    """Programs write zeros, or a word, for a position that they do not know."""
    if not any(char in "123456789" for char in ra + dec):
        return None
    return Position.parse(ra, dec)
