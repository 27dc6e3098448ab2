"""The table of barycentred measurements of one pulsar."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from orbsparse.astro.quantities import as_texts
from orbsparse.astro.sky import Position
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.errors import InputError

NUMERIC_COLUMNS = (
    "mjd",
    "period_ms",
    "period_err_ms",
    "accel_ms2",
    "accel_err_ms2",
    "duration_s",
    "snr",
    "jerk_ms3",
    "jerk_err_ms3",
    "harmonic",
)
_NUMBERS = (*NUMERIC_COLUMNS, "doubt")
TEXT_COLUMNS = ("source", "instrument")
_NEVER_NEGATIVE = ("period_err_ms", "accel_err_ms2", "jerk_err_ms3", "duration_s")


def _absent() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Detections:
    """One row a detection, kept in time order. NaN means "not measured"; a single number fills its column.

    `mjd` is TDB at the barycentre, in the middle of the data. `accel_ms2` is c Pdot / P and `jerk_ms3` its rate
    of change. `harmonic` is the factor by which a detected period was multiplied to give `period_ms`.
    `warnings` holds what reading had to say; `solve` passes it on.
    """

    mjd: Floats
    period_ms: Floats
    period_err_ms: Floats = field(default_factory=_absent)
    accel_ms2: Floats = field(default_factory=_absent)
    accel_err_ms2: Floats = field(default_factory=_absent)
    duration_s: Floats = field(default_factory=_absent)
    snr: Floats = field(default_factory=_absent)
    source: tuple[str, ...] = ()
    jerk_ms3: Floats = field(default_factory=_absent)
    jerk_err_ms3: Floats = field(default_factory=_absent)
    harmonic: Floats = field(default_factory=_absent)
    name: str = "pulsar"
    position: Position | None = None
    dm: float | None = None
    warnings: tuple[str, ...] = ()
    telescope: str = ""  # the one most used, for suggesting the next observation
    doubt: Floats = field(default_factory=_absent)  # the probability that the row is noise
    instrument: tuple[str, ...] = ()  # the errors of each get their own scale

    def __post_init__(self) -> None:
        order = np.argsort(np.atleast_1d(np.asarray(self.mjd, float)), kind="stable")
        for name in _NUMBERS:
            column = np.asarray(getattr(self, name), float)
            if column.size == 0:
                column = np.array(1.0 if name == "harmonic" else math.nan)
            if column.shape not in ((), order.shape):
                raise InputError(f"{name} has {column.size} values, but mjd has {len(order)}")
            column = np.broadcast_to(column, order.shape)[order]
            if np.isinf(column).any() or (name in _NEVER_NEGATIVE and (column < 0).any()):
                raise InputError(f"{name} holds an infinite or negative value")
            object.__setattr__(self, name, column)
        if np.isnan(self.mjd).any() or not (self.period_ms > 0).all():
            raise InputError("every detection needs a time and a positive period")
        if (self.doubt < 0).any() or (self.doubt > 1).any():
            raise InputError("doubt is a probability, from 0 to 1")
        for name in TEXT_COLUMNS:
            texts = as_texts(getattr(self, name))
            if not any(texts):
                texts = ("",) * len(order)
            if len(texts) != len(order):
                raise InputError(f"{name} has {len(texts)} values, but mjd has {len(order)}")
            object.__setattr__(self, name, tuple(texts[row] for row in order))

    def __len__(self) -> int:
        return len(self.mjd)

    @property
    def span_d(self) -> float:
        return float(self.mjd[-1] - self.mjd[0]) if len(self) else 0.0

    def take(self, rows: Flags | Ints) -> "Detections":
        """The chosen rows."""
        chosen = np.arange(len(self))[rows]
        columns = {name: getattr(self, name)[chosen] for name in _NUMBERS}
        for name in TEXT_COLUMNS:
            columns[name] = tuple(getattr(self, name)[row] for row in chosen)
        return replace(self, **columns)

    def joined(self, other: "Detections") -> "Detections":
        """With the rows of another table added."""
        columns = {name: np.append(getattr(self, name), getattr(other, name)) for name in _NUMBERS}
        for name in TEXT_COLUMNS:
            columns[name] = getattr(self, name) + getattr(other, name)
        return replace(self, **cast(Any, columns))

    def warn(self, *sentences: str) -> "Detections":
        """A copy with more warnings."""
        return replace(self, warnings=(*self.warnings, *sentences))

    def label(self, row: int) -> str:
        """How messages name a row."""
        return f"MJD {self.mjd[row]:.4f}" + (f" ({self.source[row]})" if self.source[row] else "")
