"""From the cells of one line of a table to a Row."""

import math
import re
from dataclasses import dataclass

from orbsparse.astro.times import parse_mjd
from orbsparse.constants import C_MS
from orbsparse.model.candidate_list import NAN, Row
from orbsparse.readers.tables.cells import is_empty, plain_number, with_iso_date
from orbsparse.text.notation import parse_measurement

# The fastest known orbits give 700 m/s^2, and a Pdot in tempo's unit of 1e-15 gives 1e10 or more.
_MAX_ACCEL_MS2 = 1e6

Columns = dict[tuple[str, bool], tuple[int, float]]  # (quantity, is it the error): (index, factor)
Measurement = tuple[float, float]  # a value and its error
_NOT_MEASURED = NAN, NAN


@dataclass(frozen=True)
class RowParser:
    """What all the lines of a table share. `dm` and `duration_s` stand in for missing cells."""

    columns: Columns
    titles: list[str]
    decimal_mark: str
    day_first: bool | None
    dm: float
    duration_s: float

    def row(self, cells: list[str], number: int) -> Row:
        """ValueError gives the cause if the cells make none."""
        period = self._period(cells)
        per_hz = -C_MS * period[0] / 1e3
        accel = self._first_of(cells, accel=1.0, pdot=1e3 * C_MS / period[0], fdot=per_hz)
        if abs(accel[0]) > _MAX_ACCEL_MS2:
            raise ValueError(
                f"an acceleration of {accel[0]:.3g} m/s^2 is impossible; "
                "give Pdot in s/s and F1 in Hz/s"
            )
        harmonic = self._value(cells, "harmonic")
        return Row(
            self._mjd(cells),
            self._value(cells, "duration", self.duration_s),
            *period,
            *accel,
            *self._first_of(cells, jerk=1.0, fddot=per_hz),
            snr=self._value(cells, "snr"),
            dm=self._value(cells, "dm", self.dm),
            number=number,
            harmonic=harmonic if harmonic > 0 else 1.0,
            doubt=self._value(cells, "doubt"),
            recovered=self._value(cells, "recovered"),
            probability_limit=self._value(cells, "probability_limit"),
        )

    def _cell(self, cells: list[str], quantity: str, is_error: bool = False) -> Measurement:
        """The value and error in one column, in our units."""
        index, factor = self.columns.get((quantity, is_error), (None, 1.0))
        if index is None or is_empty(cells[index]):
            return _NOT_MEASURED
        try:
            value, error = parse_measurement(plain_number(cells[index], self.decimal_mark))
        except ValueError as fault:
            raise ValueError(f"column {self.titles[index]!r}: {fault}") from None
        return value * factor, error * factor

    def _value(self, cells: list[str], quantity: str, default: float = NAN) -> float:
        value = self._cell(cells, quantity)[0]
        return default if math.isnan(value) else value

    def _measured(self, cells: list[str], quantity: str) -> Measurement:
        """A column of errors wins over an error in the value's own cell."""
        value, inline = self._cell(cells, quantity)
        error = self._cell(cells, quantity, is_error=True)[0]
        return value, inline if math.isnan(error) else error

    def _first_of(self, cells: list[str], **factors: float) -> Measurement:
        """The first of these quantities that the line gives, times its factor."""
        for quantity, factor in factors.items():
            value, error = self._measured(cells, quantity)
            if not math.isnan(value):
                return value * factor, error * abs(factor)
        return _NOT_MEASURED

    def _period(self, cells: list[str]) -> Measurement:
        """In ms, from the column of periods or else from that of frequencies."""
        quantity = "period" if ("period", False) in self.columns else "frequency"
        value, error = self._measured(cells, quantity)
        if math.isnan(value):
            raise ValueError("the period is missing or NaN")
        if value <= 0:
            raise ValueError("the period is negative or zero")
        return (value, error) if quantity == "period" else (1e3 / value, 1e3 * error / value**2)

    def _mjd(self, cells: list[str]) -> float:
        """From a number or a date."""
        index = self.columns["mjd", False][0]
        time = with_iso_date(cells[index], self.day_first)
        if "date" in self.titles[index].lower() and re.match(r"4\d{4}\b", time):
            raise ValueError(
                f"{time!r} could be a spreadsheet's day number or an MJD; write ISO dates, or "
                "name the column mjd"
            )
        if ("clock", False) in self.columns:
            time += " " + cells[self.columns["clock", False][0]]
        if re.fullmatch(r"\d{4}[-/]\d\d?[-/]\d\d?", time):
            raise ValueError(f"the date {time!r} has no time of day, which an orbit needs")
        return parse_mjd(plain_number(time, self.decimal_mark))
