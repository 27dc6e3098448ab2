"""The syntax of tempo-style .par files, and their conversion to TDB."""

import math
import re
from pathlib import Path

import erfa
import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError
from orbsparse.model.candidate_list import NAN
from orbsparse.readers.spin import Spin
from orbsparse.readers.text import blame, read_lines
from orbsparse.text.notation import parse_measurement

_SPIN_LINE = re.compile(r"^[ \t]*(F0?|P0?)[ \t]+[-+]?[\d.]", re.MULTILINE | re.IGNORECASE)
_OTHER_LINE = re.compile(r"^[ \t]*(PEPOCH|PSRJ?|RAJ)[ \t]+\S", re.MULTILINE | re.IGNORECASE)
_L_B = 1.550519768e-8  # TDB runs slow of TCB by this rate (IAU 2006)
_TCB_ORIGIN_MJD = 43144.0003725
_OBLIQUITY_RAD = math.radians(84381.406 / 3600)


def is_par(head: str) -> bool:
    return bool(_SPIN_LINE.search(head) and _OTHER_LINE.search(head))


class ParFile:
    """Methods take a parameter's names, of which the first present is used."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        """With `text`, the path only names the file in messages."""
        self.path = path
        self.lines: dict[str, tuple[list[str], int]] = {}
        for number, line in enumerate(text.splitlines() if text else read_lines(path), 1):
            words = line.partition("#")[0].split()
            if len(words) > 1 and words[0] != "C":
                self.lines[words[0].upper()] = words[1:], number
        # tempo2 writes EPHVER 5, and means TCB unless it says otherwise.
        units = self.text("UNITS").upper() or ("TCB" if self.text("EPHVER") == "5" else "TDB")
        if units not in ("TDB", "TCB", "SI"):
            raise InputError(f"UNITS {units} is neither TDB nor TCB", path, self.lines["UNITS"][1])
        self.tdb_rate = 1.0 if units == "TDB" else 1 - _L_B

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
            if len(words) > 2 or (len(words) == 2 and words[1] not in ("0", "1", "2")):
                error = parse_measurement(words[:3][-1])[0]
        scale = self.tdb_rate**time_power
        return value * scale, error * scale if error > 0 else NAN

    def value(self, *names: str, time_power: int = 0, default: float = NAN) -> float:
        value = self.measurement(*names, time_power=time_power)[0]
        return default if math.isnan(value) else value

    def is_held(self, *names: str) -> bool:
        """Whether its fit flag is 0."""
        entry = self._entry(names)
        return entry is not None and entry[0][1:2] == ["0"]

    def is_fitted(self, *names: str) -> bool:
        entry = self._entry(names)
        if entry is None or self.is_held(*names):
            return False
        return entry[0][1:2] == ["1"] or self.measurement(*names)[1] > 0

    def epoch(self, *names: str) -> float:
        return _TCB_ORIGIN_MJD + (self.value(*names) - _TCB_ORIGIN_MJD) * self.tdb_rate

    def spin(self) -> tuple[Spin, Spin]:
        """The values at PEPOCH, and their errors."""
        if self.text("F0", "F"):
            pairs = [
                self.measurement(*names, time_power=-1 - order)
                for order, names in enumerate([("F0", "F"), ("F1",), ("F2",)])
            ]
            if not pairs[0][0] > 0:
                raise InputError("F0 is not positive", self.path, self._line("F0", "F"))
            return Spin(*(value for value, _ in pairs)), Spin(*(error for _, error in pairs))
        if not self.text("P0", "P"):
            raise InputError("it has neither F0 nor P0", self.path)
        p0, p0_err = self.measurement("P0", "P", time_power=1)
        p1, p1_err = self.measurement("P1", "PDOT")
        # tempo counts P1 in 1e-15, and catalogues in s/s, where no orbit gives as much as 1e-6.
        unit = 1e-15 if abs(p1) > 1e-6 or p1_err > 1e-6 else 1.0
        with blame(self.path, self._line("P0", "P")):
            return Spin.from_period(p0, p1 * unit), Spin(p0_err / p0**2, p1_err * unit / p0**2)

    def position(self) -> Position | None:
        if self.text("RAJ", "RA") and self.text("DECJ", "DEC"):
            with blame(self.path, self._line("RAJ", "RA")):
                return Position.parse(self.text("RAJ", "RA"), self.text("DECJ", "DEC"))
        angles = np.radians([self.value("ELONG", "LAMBDA"), self.value("ELAT", "BETA")])
        if np.isnan(angles).any():
            return None
        return Position.towards(erfa.rx(-_OBLIQUITY_RAD, np.eye(3)) @ erfa.s2c(*angles))

    @property
    def name(self) -> str:
        return self.text("PSRJ", "PSR", "PSRB")
