"""The table of barycentred measurements of one pulsar."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from orbsparse.astro.quantities import as_mjds, as_numbers, as_optional_number, as_texts, is_astropy
from orbsparse.astro.sky import Position, as_position
from orbsparse.constants import Floats, Ints
from orbsparse.errors import InputError, count_of
from orbsparse.model.columns import DM_UNIT, TEXT_COLUMNS, UNITS, as_yes_or_no, table_arguments
from orbsparse.text.html import html_table

if TYPE_CHECKING:
    from astropy.table import Table

_COLUMNS = (*UNITS, *TEXT_COLUMNS)
_ALWAYS_SHOWN = (
    *("mjd", "period_ms", "period_err_ms", "accel_ms2", "accel_err_ms2"),
    *("duration_s", "snr", "source"),
)
_NEVER_NEGATIVE = ("period_err_ms", "accel_err_ms2", "jerk_err_ms3", "duration_s", "harmonic")
_SAME_POSITION_ARCMIN = 0.01  # an offset of this size moves a velocity by at most 0.09 m/s
_ROWS_SHOWN_AT_EACH_END = 10
_UTC_WARNING = (
    "The times were given in UTC. They were converted to TDB, but neither they nor the periods "
    "were barycentred. If they are barycentric already, make the Time with scale='tdb'."
)


def _absent() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Detections:
    """The barycentred measurements of one pulsar: one row a detection, kept in time order.

    Only `mjd` and `period_ms` are needed. Each column takes a list, an array, a Quantity or a
    table's column, and is kept as a plain array in the unit of its name. A single value fills its
    column. NaN, None and a masked cell mean "not measured".

    - `mjd`: TDB at the barycentre, in the middle of the data. It takes MJDs, JDs, ISO dates or a
      Time. A Time is converted to TDB, but nothing is barycentred here: `read` does that.
    - `period_ms`, `period_err_ms`: the spin period, in milliseconds.
    - `accel_ms2`, `accel_err_ms2`: c Pdot / P in m/s^2, positive while the period grows.
    - `jerk_ms3`, `jerk_err_ms3`: its rate of change, in m/s^3.
    - `duration_s`, `snr`: the length of the data in seconds, and the signal-to-noise ratio.
    - `harmonic`: the factor by which the detected period was multiplied to give `period_ms`.
    - `doubt`: the probability, from 0 to 1, that the row is noise.
    - `recovered`: 1 for a row that `recover` found by searching along an orbit.
    - `probability_limit`: how sure `recover` was when it wrote the row. `solve` is no surer.
    - `source`, `instrument`: text. `solve` fits one scale to the errors of each instrument.

    `name`, `position` (a Position or a SkyCoord) and `dm` (pc/cm^3) describe the pulsar.
    `telescope` is the one suggested for the next observation. `warnings` holds what reading had to
    say, which `solve` passes on. `converted` is true when orbsparse barycentred the rows itself, or
    took them from search files whose sign, frame and epoch it knows. `solve` then gives far lower
    odds to the slips that people make in tables.

    Indexing with a number, a slice or a mask gives those rows, counted in time order. Indexing with
    a column's name gives the column.

    >>> from astropy import units as u
    >>> table = orbsparse.Detections([60012.5, 60003.1], [4.2003e-3, 4.1998e-3] * u.s, snr=[12, 8])
    >>> table
    <Detections of pulsar: 2 rows near 4.2 ms, MJD 60003.10 to 60012.50>
    >>> table[table.snr > 10].period_ms
    array([4.2003])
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
    telescope: str = ""
    doubt: Floats = field(default_factory=_absent)
    instrument: tuple[str, ...] = ()
    converted: bool = False
    recovered: Floats = field(default_factory=_absent)
    probability_limit: Floats = field(default_factory=_absent)

    def __post_init__(self) -> None:
        times = np.atleast_1d(as_mjds(self.mjd, "tdb", "mjd"))
        if times.ndim > 1:
            raise InputError(f"mjd must be one column, but has the shape {times.shape}")
        order = np.argsort(times, kind="stable")
        converted = self._description()
        for name in UNITS:
            given = times if name == "mjd" else getattr(self, name)
            converted[name] = _number_column(name, given, len(times))[order]
        for name in TEXT_COLUMNS:
            converted[name] = _text_column(name, getattr(self, name), order)
        for name, value in converted.items():
            object.__setattr__(self, name, value)

    def _description(self) -> dict[str, Any]:
        """The fields that describe the whole table, checked and converted."""
        dm = as_optional_number(self.dm, DM_UNIT, "dm")
        warnings = as_texts(self.warnings)
        if is_astropy(self.mjd, "Time") and getattr(self.mjd, "scale", "") == "utc":
            warnings += (_UTC_WARNING,)
        return {
            "name": "pulsar" if self.name is None else str(self.name),
            "position": as_position(self.position),
            "dm": None if dm is None or math.isnan(dm) else dm,
            "warnings": warnings,
            "converted": as_yes_or_no(self.converted, "converted"),
        }

    @classmethod
    def from_table(
        cls, table: Any, columns: Mapping[str, str] | None = None, **given: Any
    ) -> "Detections":
        """From an astropy Table, a DataFrame, a structured array or a dict of columns.

        A column is known by our name for it, such as `period_ms`, or by that name without its
        unit, such as `period`, when it carries a unit itself. The times may also be called `time`,
        `epoch`, `jd` or `date`. `columns` maps our names to any other titles. A warning lists the
        columns that were not used. The name, position and DM come from the table's `meta` or
        `attrs`. Other keywords go to Detections, and win over the table.

        >>> rows = {"when": ["2023-03-01", "2023-03-09"], "period_ms": [4.2003, 4.1998]}
        >>> orbsparse.Detections.from_table(rows, columns={"mjd": "when"}, name="A").mjd
        array([60004., 60012.])
        """
        return cls(**table_arguments(table, columns or {}) | given)

    def to_table(self) -> "Table":
        """An astropy Table with units, which `from_table` turns back into these Detections.

        >>> table = orbsparse.Detections(60003.1, 4.2, duration_s=1800).to_table()
        >>> print(table["duration_s"].to("min"))
        [30.] min
        """
        from astropy.table import Column, Table

        meta: dict[str, Any] = {"name": self.name}
        if self.position:
            meta |= {"ra_deg": self.position.ra_deg, "dec_deg": self.position.dec_deg}
        if self.dm is not None:
            meta["dm"] = self.dm
        if self.telescope:
            meta["telescope"] = self.telescope
        if self.converted:
            meta["converted"] = True
        if self.warnings:
            meta["warnings"] = list(self.warnings)
        columns = [
            Column(self[name], name, float if name in UNITS else str, unit=UNITS.get(name) or None)
            for name in self.column_names()
        ]
        return Table(columns, meta=meta)

    def column_names(self) -> list[str]:
        """The usual columns, and those of the others that hold anything."""
        names = [*_ALWAYS_SHOWN]
        if np.isfinite(self.jerk_ms3).any():
            names += ["jerk_ms3", "jerk_err_ms3"]
        if (self.harmonic != 1).any():
            names.append("harmonic")
        optional = ("doubt", "recovered", "probability_limit")
        names += [name for name in optional if np.isfinite(self[name]).any()]
        if any(self.instrument):
            names.append("instrument")
        return names

    def __len__(self) -> int:
        return len(self.mjd)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self.take(key)
        if key not in _COLUMNS:
            raise KeyError(f"{key!r} is none of the columns {', '.join(_COLUMNS)}")
        return getattr(self, key)

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _headline(self) -> str:
        if not len(self):
            return f"Detections of {self.name}: no rows"
        rows = count_of(len(self), "row")
        return (
            f"Detections of {self.name}: {rows} near {np.median(self.period_ms):.4g} ms, "
            f"MJD {self.mjd[0]:.2f} to {self.mjd[-1]:.2f}"
        )

    def _repr_html_(self) -> str:
        names = self.column_names()
        end = _ROWS_SHOWN_AT_EACH_END
        rows = [[_shown(name, self[name][row]) for name in names] for row in range(len(self))]
        if len(rows) > 2 * end:
            rows[end:-end] = [["..."] * len(names)]
        return html_table(self._headline(), names, rows)

    @property
    def span_d(self) -> float:
        """The days from the first row to the last."""
        return float(self.mjd[-1] - self.mjd[0]) if len(self) else 0.0

    def take(self, rows: Any) -> "Detections":
        """The rows chosen by a number, a slice, a list of numbers or a mask, in time order."""
        if np.ma.isMaskedArray(rows) and rows.dtype == bool:
            rows = rows.filled(False)
        chosen = np.atleast_1d(np.arange(len(self))[rows])
        columns = {name: self[name][chosen] for name in UNITS}
        for name in TEXT_COLUMNS:
            columns[name] = tuple(self[name][row] for row in chosen)
        return replace(self, **columns)

    def joined(self, other: Any) -> "Detections":
        """With the rows of another table added. Its position and DM serve where these have none."""
        other = as_detections(other)
        merged: dict[str, Any] = {name: np.append(self[name], other[name]) for name in UNITS}
        merged |= {name: self[name] + other[name] for name in TEXT_COLUMNS}
        warnings = [*self.warnings, *(new for new in other.warnings if new not in self.warnings)]
        if self.position and other.position:
            apart_arcmin = self.position.separation_arcmin(other.position)
            if apart_arcmin > _SAME_POSITION_ARCMIN:
                warnings.append(
                    f"The joined tables were barycentred for positions {apart_arcmin:.3g} arcmin "
                    "apart. Read their files together, which corrects them to one position."
                )
        return replace(
            self,
            position=self.position or other.position,
            dm=other.dm if self.dm is None else self.dm,
            warnings=tuple(warnings),
            converted=self.converted and other.converted,
            **merged,
        )

    def warn(self, *sentences: str) -> "Detections":
        """A copy with more warnings."""
        return replace(self, warnings=(*self.warnings, *sentences))

    def label(self, row: int) -> str:
        """How messages name a row."""
        time = f"MJD {self.mjd[row]:.4f}"
        return f"{time} ({self.source[row]})" if self.source[row] else time


def as_detections(value: Any) -> Detections:
    """Detections as they are, or from anything that `Detections.from_table` takes."""
    return value if isinstance(value, Detections) else Detections.from_table(value)


def in_given_order(values: Floats, table: Any) -> Floats:
    """One value for each row in time order, put in the order of the table that was handed in."""
    if isinstance(table, Detections):
        return values
    times = np.atleast_1d(as_mjds(table_arguments(table, {})["mjd"], "tdb", "mjd"))
    return values[np.argsort(np.argsort(times, kind="stable"))]


def _number_column(name: str, given: Any, count: int) -> Floats:
    """Checked, and still in the order given, so that a message can name the row."""
    column = as_numbers(given, UNITS[name], name)
    if column.shape != (count,):
        # An empty column fits any table, which lets `replace` change the number of rows.
        if column.ndim and not np.isnan(column).all():
            raise InputError(f"{name} has {count_of(column.size, 'value')}, but mjd has {count}")
        column = np.full(count, math.nan if column.ndim else column)
    wrong = np.isinf(column)
    cause = "it must be finite"
    if name == "mjd":
        wrong = ~np.isfinite(column)
        cause = "every detection needs a time"
    elif name == "period_ms":
        wrong = wrong | ~(column > 0)
        cause = "every detection needs a positive period"
    elif name == "recovered":
        wrong = ~(np.isnan(column) | (column == 0) | (column == 1))
        cause = "it must be 1 or 0"
    elif name in ("doubt", "probability_limit"):
        wrong = (column < 0) | (column > 1)
        cause = "it is a probability, from 0 to 1"
    elif name in _NEVER_NEGATIVE:
        wrong = wrong | (column < 0)
        cause = "it cannot be infinite or negative"
    if wrong.any():
        row = wrong.argmax()
        raise InputError(f"{name}[{row}] is {column[row]:g}, but {cause}")
    return np.nan_to_num(column, nan=1.0) if name == "harmonic" else column


def _text_column(name: str, given: Any, order: Ints) -> tuple[str, ...]:
    """One text for each row, put in this order."""
    texts = as_texts(given)
    if not any(texts):
        return ("",) * len(order)
    if isinstance(given, str):
        return texts * len(order)
    if len(texts) != len(order):
        raise InputError(f"{name} has {count_of(len(texts), 'value')}, but mjd has {len(order)}")
    return tuple(texts[row] for row in order)


def _shown(name: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if math.isnan(value):
        return ""
    return f"{value:.11g}" if name in ("mjd", "period_ms") else f"{value:.4g}"
