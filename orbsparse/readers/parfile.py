"""The syntax of tempo-style .par files, and their conversion to TDB."""

import math
import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path

import erfa
import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError, one_line
from orbsparse.model.candidate_list import NAN
from orbsparse.readers.par_lines import (
    DEC_KEYS,
    FIT_FLAGS,
    RA_KEYS,
    ParLine,
    read_par_line,
    selects_toas,
)
from orbsparse.readers.spin import MeasuredSpin
from orbsparse.readers.text import blame, read_lines, split_lines
from orbsparse.text.notation import parse_measurement

_SPIN_LINE = re.compile(r"^[ \t]*(F0?|P0?)[ \t]+[-+]?[\d.]", re.MULTILINE | re.IGNORECASE)
_OTHER_LINE = re.compile(r"^[ \t]*(PEPOCH|PSRJ?|RAJ)[ \t]+\S", re.MULTILINE | re.IGNORECASE)
_L_B = 1.550519768e-8  # TDB runs slow of TCB by this rate (IAU 2006)
_TCB_ORIGIN_MJD = 43144.0003725
_OBLIQUITY_RAD = math.radians(84381.406 / 3600)
_SYNONYMS = (("F0", "F"), ("P0", "P"), ("P1", "PDOT"), ("ECC", "E"), RA_KEYS, DEC_KEYS)
_REPEATABLE = ("JUMP", "PHASE", "CONSTRAIN", "INFO")
_PERIOD_RANGE_S = (1e-4, 1e5)  # well beyond the break-up of a neutron star, and the slowest known
_FASTEST_PULSAR_MS = 1.39
_SLOW_PERIOD_S = 25.0  # few radio pulsars are slower
_WIDEST_F0_ERROR_HZ = 0.05  # one Fourier bin of a 20-second observation
_SAME_SPIN = 1e-3  # a P0 beside F0 is often rounded


def is_par(head: str) -> bool:
    return bool(_SPIN_LINE.search(head) and _OTHER_LINE.search(head))


class ParFile:
    """Methods take a parameter's names, of which the first present is used.

    `entries` has every live line in order, as its key, its words and its number. `lines` has the
    words and number of the last line with a value for each key. `warnings` says what was assumed.
    """

    def __init__(self, path: Path, text: str | None = None, units: str | None = None) -> None:
        """With `text`, the path only names the file. `units`, TDB or TCB, overrules the file."""
        self.path = path
        self.entries: list[tuple[str, list[str], int]] = []
        self.lines: dict[str, tuple[list[str], int]] = {}
        self.warnings: list[str] = []
        for number, line in enumerate(split_lines(text) if text else read_lines(path), 1):
            if parsed := read_par_line(line):
                self._add(parsed, number)
        # tempo2 writes EPHVER 5, and means TCB unless it says otherwise.
        stated = self.text("UNITS").upper() or ("TCB" if self.text("EPHVER") == "5" else "")
        if stated not in ("", "TDB", "TCB", "SI"):
            raise InputError(f"UNITS {stated} is neither TDB nor TCB", path, self._line("UNITS"))
        self.units_stated = bool(stated)
        self.tdb_rate = 1.0 if (units or stated or "TDB").upper() == "TDB" else 1 - _L_B
        with suppress(InputError):  # it is raised again for whoever asks for the spin
            self._check_spin()

    def _add(self, line: ParLine, number: int) -> None:
        """Record a line. Of two that give one parameter, the last counts, with a warning."""
        key, words, remark = line
        self.entries.append((key, words, number))
        if remark:
            self._warn(number, f"{key} {remark}")
        if not words:
            return
        if not (selects_toas(words) or key in _REPEATABLE):
            for name in next((names for names in _SYNONYMS if key in names), (key,)):
                if name in self.lines and not _same_value(self.lines[name][0][0], words[0]):
                    earlier, at = self.lines.pop(name)
                    also = f"is also given on line {at}, as {earlier[0][:40]}"
                    self._warn(number, f"{key} {also}; the last one, {words[0][:40]}, was taken")
        self.lines[key] = words, number

    def _warn(self, number: int | None, what: str) -> None:
        self.warnings.append(one_line(f"In {self.path.name}, line {number}, {what}."))

    def _check_spin(self) -> None:
        """Slips that leave a valid number."""
        f0, f0_error = self.measurement("F0", "F")
        if f0_error > max(_WIDEST_F0_ERROR_HZ, 0.01 * f0):
            key = "F0" if "F0" in self.lines else "F"
            words, number = self.lines[key]
            self._warn(number, f"F0 has an error of {f0_error:g} Hz, which was taken for a slip")
            del words[2 if len(words) > 2 else 1 :]
        p0 = self.value("P0", "P")
        line = self._line("P0", "P")
        if abs(f0 * p0 - 1) > _SAME_SPIN:
            self._warn(line, "P0 disagrees with F0; F0 was taken")
        elif self.period_may_be_ms and (self.text("BINARY", "PB") or p0 > _SLOW_PERIOD_S):
            fix = f"if it is in milliseconds, write P0 {self.text('P0', 'P')} ms"
            self._warn(line, f"P0 was read as {p0:g} seconds; {fix}")

    @property
    def period_may_be_ms(self) -> bool:
        """Whether the spin comes from a P0 that would also be a pulsar's in milliseconds."""
        return not self.text("F0", "F") and self.value("P0", "P") > _FASTEST_PULSAR_MS

    def _entry(self, names: tuple[str, ...]) -> tuple[list[str], int] | None:
        return next((self.lines[name] for name in names if name in self.lines), None)

    def _line(self, *names: str) -> int | None:
        entry = self._entry(names)
        return entry[1] if entry else None

    def text(self, *names: str) -> str:
        entry = self._entry(names)
        return entry[0][0] if entry else ""

    def measurement(self, *names: str, time_power: int = 0) -> tuple[float, float]:
        """Value and error in TDB, for a unit with this power of time; NaN for what is absent."""
        entry = self._entry(names)
        if entry is None:
            return NAN, NAN
        words, number = entry
        with blame(self.path, number, names[0]):
            value, error = parse_measurement(words[0])
            if len(words) > 2 or (len(words) == 2 and words[1] not in FIT_FLAGS):
                error = _error_in(words[:3][-1])
        scale = self.tdb_rate**time_power
        return value * scale, error * scale if error > 0 else NAN

    def value(self, *names: str, time_power: int = 0, default: float = NAN) -> float:
        value = self.measurement(*names, time_power=time_power)[0]
        return default if math.isnan(value) else value

    def exact(self, *names: str) -> np.longdouble:
        """The value with every digit, in the file's own time scale; NaN if it is absent."""
        if math.isnan(self.value(*names)):
            return np.longdouble(NAN)
        return np.longdouble(self.text(*names))

    def is_held(self, *names: str) -> bool:
        """Whether its fit flag is 0."""
        entry = self._entry(names)
        return entry is not None and entry[0][1:2] == ["0"]

    def is_fitted(self, *names: str) -> bool:
        """Whether its fit flag is 1, or it has an error and is not held."""
        entry = self._entry(names)
        if entry is None or self.is_held(*names):
            return False
        return entry[0][1:2] == ["1"] or self.measurement(*names)[1] > 0

    def epoch(self, *names: str) -> float:
        """An MJD in TDB; NaN if it is absent."""
        return _TCB_ORIGIN_MJD + (self.value(*names) - _TCB_ORIGIN_MJD) * self.tdb_rate

    def spin(self) -> tuple[MeasuredSpin, MeasuredSpin]:
        """The values at PEPOCH, and their errors."""
        if self.text("F0", "F"):
            pairs = [
                self.measurement(*names, time_power=-1 - order)
                for order, names in enumerate([("F0", "F"), ("F1",), ("F2",)])
            ]
            if not pairs[0][0] > 0:
                raise InputError("F0 is not positive", self.path, self._line("F0", "F"))
            self._check_period(1 / pairs[0][0], "F0", "F")
            return MeasuredSpin(*(value for value, _ in pairs)), MeasuredSpin(
                *(error for _, error in pairs)
            )
        if not self.text("P0", "P"):
            raise InputError("it has neither F0 nor P0", self.path)
        p0, p0_err = self.measurement("P0", "P", time_power=1)
        if p0 > 0:
            self._check_period(p0, "P0", "P")
        p1, p1_err = self.measurement("P1", "PDOT")
        # tempo counts P1 in 1e-15, and catalogues in s/s, where no orbit gives as much as 1e-6.
        unit = 1e-15 if abs(p1) > 1e-6 or p1_err > 1e-6 else 1.0
        with blame(self.path, self._line("P0", "P")):
            return MeasuredSpin.from_period(p0, p1 * unit), MeasuredSpin(
                p0_err / p0**2, p1_err * unit / p0**2
            )

    def _check_period(self, period_s: float, *names: str) -> None:
        if not _PERIOD_RANGE_S[0] <= period_s <= _PERIOD_RANGE_S[1]:
            cause = f"{names[0]} {self.text(*names)} is no pulsar's: F0 is in Hz, and P0 in seconds"
            raise InputError(cause, self.path, self._line(*names))

    def position(self) -> Position | None:
        """From equatorial or ecliptic coordinates; None if the file gives neither."""
        if self.text("RAJ", "RA") and self.text("DECJ", "DEC"):
            with blame(self.path, self._line(*RA_KEYS)):
                Position.parse(self.text(*RA_KEYS), 0)
            with blame(self.path, self._line(*DEC_KEYS)):
                return Position.parse(self.text("RAJ", "RA"), self.text("DECJ", "DEC"))
        angles = np.radians([self.value("ELONG", "LAMBDA"), self.value("ELAT", "BETA")])
        if np.isnan(angles).any():
            return None
        return Position.towards(erfa.rx(-_OBLIQUITY_RAD, np.eye(3)) @ erfa.s2c(*angles))

    def position_errors_deg(self) -> tuple[float, float] | None:
        """East and north on the sky, or None unless both are given.

        Ecliptic errors are turned to those axes, without their correlation.
        """
        position = self.position()
        if position is None:
            return None
        if self.text(*RA_KEYS) and self.text(*DEC_KEYS):
            east = self._angle_error(*RA_KEYS) / 240 * math.cos(math.radians(position.dec_deg))
            north = self._angle_error(*DEC_KEYS) / 3600
        else:
            latitude, across = self.measurement("ELAT", "BETA")
            along = self.measurement("ELONG", "LAMBDA")[1] * math.cos(math.radians(latitude))
            pole = np.array([0, -math.sin(_OBLIQUITY_RAD), math.cos(_OBLIQUITY_RAD)])
            tilt = math.atan2(*position.axes()[1:] @ pole)
            east = math.hypot(along * math.cos(tilt), across * math.sin(tilt))
            north = math.hypot(along * math.sin(tilt), across * math.cos(tilt))
        return (east, north) if east > 0 and north > 0 else None

    def _angle_error(self, *names: str) -> float:
        """The error of a coordinate in the file's own unit, or NaN."""
        words, number = self._entry(names) or ([], 0)
        if len(words) < 2 or (len(words) == 2 and words[1] in FIT_FLAGS):
            return NAN
        with blame(self.path, number, names[0]):
            return _error_in(words[:3][-1])

    @property
    def name(self) -> str:
        return self.text("PSRJ", "PSR", "PSRB")


def _error_in(word: str) -> float:
    """tempo2 writes nan or inf for the error of what it could not fit."""
    return NAN if word.lower().lstrip("+-") in ("nan", "inf") else parse_measurement(word)[0]


def _same_value(first: str, second: str) -> bool:
    try:
        return Decimal(first) == Decimal(second)
    except InvalidOperation:
        return first == second
