"""What every reader gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.astro.times import MJD_RANGE
from orbsparse.constants import C_MS, Floats
from orbsparse.errors import InputError

NAN = math.nan


class Row(NamedTuple):
    """A candidate in its file's own frame, at the middle of its data. NaN is "not measured"."""

    mjd: float
    duration_s: float
    period_ms: float
    period_err_ms: float
    accel_ms2: float = NAN
    accel_err_ms2: float = NAN
    jerk_ms3: float = NAN
    jerk_err_ms3: float = NAN
    snr: float = NAN
    dm: float = NAN
    number: float = NAN  # the candidate's, or the line's
    harmonic: float = 1.0


MJD, DURATION, PERIOD, PERIOD_ERR, ACCEL, ACCEL_ERR, JERK, JERK_ERR, SNR, DM, NUMBER, HARMONIC = (
    range(len(Row._fields))
)


class Spin(NamedTuple):
    """Spin frequency in Hz and its two derivatives, or the errors of those."""

    f0: float
    f1: float = NAN
    f2: float = NAN

    def later(self, seconds: float, window_s: float) -> "Spin":
        """What a parabola through the phase gives over a window centred this much later. NaN counts as zero."""
        f1, f2 = (0.0 if math.isnan(value) else value for value in self[1:])
        mean_square = seconds**2 + (window_s**2 / 20 if window_s > 0 else 0.0)
        return Spin(self.f0 + f1 * seconds + f2 * mean_square / 2, self.f1 + f2 * seconds, self.f2)

    @classmethod
    def from_period(cls, p0_s: float, p1: float = NAN, p2: float = NAN) -> "Spin":
        if not p0_s > 0:
            raise ValueError("the period is not positive")
        return cls(1 / p0_s, -p1 / p0_s**2, 2 * p1**2 / p0_s**3 - p2 / p0_s**2)


def spin_row(
    mjd: float, duration_s: float, spin: Spin, errors: Spin, snr: float, dm: float, number: float
) -> Row:
    """A falling frequency is a positive acceleration."""
    if not spin.f0 > 0:
        raise ValueError("the frequency is not positive")
    period_ms, unit = 1e3 / spin.f0, C_MS / spin.f0
    accel, jerk = (-unit * spin.f1, unit * errors.f1), (-unit * spin.f2, unit * errors.f2)
    return Row(
        mjd, duration_s, period_ms, period_ms * errors.f0 / spin.f0, *accel, *jerk, snr, dm, number
    )


@dataclass(frozen=True)
class Setting:
    """Where and how the data were taken. `barycentric` is None for a table that does not say."""

    barycentric: bool | None
    position: Position | None = None
    telescope: str = ""
    target: str = ""
    beam: str = ""
    beam_arcmin: float = 0.0  # diameter; 0 is unknown, as for the band's edges
    low_mhz: float = 0.0
    high_mhz: float = 0.0


@dataclass(frozen=True, eq=False)
class Listing:
    """The candidates of one file. `sources` names the rows of a table that has its own names for them."""

    path: Path
    format: str
    setting: Setting
    rows: Floats
    sources: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    """One file to read. Readers note in `consulted` the files beside it on which the result depends."""

    path: Path
    columns: tuple[str, ...] = ()
    consulted: list[Path] = field(default_factory=list)

    def beside(self, *names: str) -> Path | None:
        """The first of these files that exists in the same folder."""
        for name in names:
            path = self.path.parent / Path(name).name
            self.consulted.append(path)
            try:
                if path.is_file():
                    return path
            except (OSError, ValueError):  # a name from inside a file may be no name at all
                self.consulted.pop()
        return None


def checked_rows(rows: Sequence[Row], path: Path, numbered: str = "candidate") -> Floats:
    """The rows as an array, refusing values that no pulsar search can give."""
    array = np.array(rows, float).reshape(-1, len(Row._fields))
    size = np.abs(array)
    faults = {
        "the time is not a plausible MJD": ~(
            (array[:, MJD] > MJD_RANGE[0]) & (array[:, MJD] < MJD_RANGE[1])
        ),
        "the period is missing, not positive or absurd": ~(
            (array[:, PERIOD] > 1e-3) & (array[:, PERIOD] < 1e9)
        ),
        "an error or duration is negative": (
            array[:, [DURATION, PERIOD_ERR, ACCEL_ERR, JERK_ERR]] < 0
        ).any(axis=1),
        "a value is infinite or absurdly large": (size > 1e15).any(axis=1)
        | (array[:, DURATION] > 1e9),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            number = int(array[wrong.argmax(), NUMBER])
            raise (
                InputError(cause, path, number)
                if numbered == "line"
                else InputError(f"{numbered} {number}: {cause}", path)
            )
    return array


def pointing(ra: str, dec: str) -> Position | None:
    """Programs write zeros, or a word, for a position that they do not know."""
    if not any(char in "123456789" for char in ra + dec):
        return None
    return Position.parse(ra, dec)
