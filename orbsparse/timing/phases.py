"""Pulse phases and their derivatives, from PINT, for values in the terms of `start.py`."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbsparse.constants import DAY_S, TAU, YEAR_D, Floats
from orbsparse.errors import InputError
from orbsparse.timing.offline import pint_model

Values = dict[str, float]
INSTRUMENT_FLAG = "instr"
_MAS_DEG = 1 / 3.6e6
# PINT's ELL1 drops terms of size x e^4: under a microsecond here, for any x up to 100 lt-s.
_ROUND_ECC = 0.01
_KEPLERIAN_ONLY = ("OMDOT", "GAMMA")


def eccentricity(values: Mapping[str, float]) -> float:
    return math.hypot(values.get("EPS1", 0.0), values.get("EPS2", 0.0))


def is_eccentric(values: Mapping[str, float]) -> bool:
    return eccentricity(values) > _ROUND_ECC


class ImpossibleOrbit(InputError):
    """A fit has left the possible orbits, as a false count of rotations can make it."""


class PhaseModel:
    """PINT's model for one pulsar and one set of TOAs.

    `keplerian` chooses DD over ELL1. `jumps` names the instrument of JUMP1, JUMP2 and so on.
    """

    def __init__(
        self, toas: Any, values: Values, keplerian: bool, jumps: tuple[str, ...] = ()
    ) -> None:
        self.toas, self.keplerian, self.jumps = toas, keplerian, jumps
        self._om_rad = math.atan2(values.get("EPS1", 0.0), values.get("EPS2", 1.0))
        self._keys: list[str] = []
        self._model: Any = None

    def pint(self, values: Values) -> Any:
        """PINT's TimingModel with these values. The next call changes it."""
        most_ecc = math.inf if self.keplerian else 0.3  # DD's is held below 1
        is_orbit = values.get("PB", 1) > 0 and eccentricity(values) < most_ecc
        if not (is_orbit and np.isfinite(list(values.values())).all()):
            raise ImpossibleOrbit("the orbit is too uncertain to time; add detections")
        settings = self._pint_values(values)
        if list(settings) != self._keys:
            self._keys, self._model = list(settings), pint_model(self._skeleton(settings))
        for key, value in settings.items():
            self._model[key].value = value
        return self._model

    def _skeleton(self, settings: Values) -> str:
        lines = ["PSR pulsar", "UNITS TDB", f"EPHEM {self.toas.ephem}", "RAJ 0:0:0", "DECJ 0:0:0"]
        if "A1" in settings:
            lines.append(f"BINARY {'DD' if self.keplerian else 'ELL1'}")
        lines += [f"JUMP -{INSTRUMENT_FLAG} {name} 0" for name in self.jumps]
        lines += [
            f"{key} {float(value)!r}"
            for key, value in settings.items()
            if not re.fullmatch(r"RAJ|DECJ|JUMP\d+", key)
        ]
        return "\n".join(lines) + "\n"

    def _pint_values(self, values: Values) -> Values:
        settings = values | {"RAJ": values["RAJ"] % 360 / 15, "POSEPOCH": values["PEPOCH"]}
        settings["DECJ"] = min(max(values["DECJ"], -90.0), 90.0)
        if "DM1" in values:
            settings["DMEPOCH"] = values["PEPOCH"]
        for prefix in ("F", "FB", "DM"):  # PINT wants every order up to the highest
            orders = [int(key[-1]) for key in values if re.fullmatch(rf"{prefix}\d", key)]
            for order in range(1, max(orders, default=0)):
                settings.setdefault(f"{prefix}{order}", 0.0)
        if "PB" not in values:
            return settings
        pb_s = values["PB"] * DAY_S
        settings["A1"] = abs(values["A1"])
        if "FB2" in settings:
            del settings["PB"]
            settings["FB0"] = 1 / pb_s
        elif "FB1" in settings:
            settings["PBDOT"] = -settings.pop("FB1") * pb_s**2
        if not self.keplerian:
            return {key: value for key, value in settings.items() if key not in _KEPLERIAN_ONLY}
        # Whole turns of omega would move T0 by an orbit, and so change what OM means.
        om = math.atan2(settings.pop("EPS1"), settings.pop("EPS2"))
        om = self._om_rad + math.remainder(om - self._om_rad, TAU)
        settings["T0"] = settings.pop("TASC") + values["PB"] * om / TAU
        return settings | {"ECC": min(eccentricity(values), 0.999), "OM": math.degrees(om) % 360}

    def pint_errors(self, values: Values, errors: Values) -> Values:
        """Errors under PINT's names; those of ECC, OM and T0 neglect the correlations."""
        errors = {key: error / 15 if key == "RAJ" else error for key, error in errors.items()}
        pb_s = values.get("PB", 0.0) * DAY_S
        if "FB2" in values and "PB" in errors:
            errors["FB0"] = errors.pop("PB") * DAY_S / pb_s**2
        if "FB2" not in values and "FB1" in errors:
            errors["PBDOT"] = errors.pop("FB1") * pb_s**2
        if self.keplerian:
            om_error = 0.0
            if shape := [errors.pop(key) for key in ("EPS1", "EPS2") if key in errors]:
                om_error = max(shape) / eccentricity(values)
                errors |= {"ECC": max(shape), "OM": math.degrees(om_error)}
            if shape or "TASC" in errors:
                errors["T0"] = math.hypot(errors.pop("TASC", 0.0), values["PB"] * om_error / TAU)
        return errors

    def turns(self, values: Values) -> Floats:
        """The pulse phase of each TOA, in extended precision."""
        phase = self.pint(values).phase(self.toas, abs_phase=False)
        added = self.toas.table["delta_pulse_number"].data
        return phase.int.value.astype(np.longdouble) + phase.frac.value + added

    def slopes(self, values: Values) -> "Slopes":
        model = self.pint(values)
        names = ["F0", "RAJ", "DECJ", "DM"]
        if "PB" in values:
            names += ["A1", "T0", "ECC", "OM"] if self.keplerian else ["A1", "TASC", "EPS1", "EPS2"]
        names += ["GAMMA"] if eccentricity(values) > 0.1 and self.keplerian else []
        model.free_params = names
        matrix, labels, _ = model.designmatrix(self.toas, incoffset=False)
        columns = dict(zip(labels, -values["F0"] * matrix.T, strict=True))
        columns["RAJ"] = columns["RAJ"] / 15
        if "T0" in columns:
            ecc, by_ecc = eccentricity(values), columns.pop("ECC")
            sin, cos = values["EPS1"] / ecc, values["EPS2"] / ecc
            columns["TASC"] = columns.pop("T0")
            by_om = np.degrees(columns["OM"]) + columns["TASC"] * values["PB"] / TAU
            columns["EPS1"] = by_ecc * sin + by_om * cos / ecc
            columns["EPS2"] = by_ecc * cos - by_om * sin / ecc
        return Slopes(columns, values)


class Slopes:
    """Turns per unit of each parameter, for each TOA.

    PINT takes a tenth of a second for each derivative. A rate of change is its parameter's
    derivative times a power of the time, so those are not asked of it.
    """

    def __init__(self, columns: dict[str, Floats], values: Values) -> None:
        self._columns, self._values = columns, dict(values)
        self.since_s = columns["F0"]

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Floats:
        columns, values = self._columns, self._values
        if name in columns:
            return columns[name]
        years = self.since_s / DAY_S / YEAR_D
        if name == "PMRA":
            return columns["RAJ"] * years * _MAS_DEG / math.cos(math.radians(values["DECJ"]))
        if name == "PMDEC":
            return columns["DECJ"] * years * _MAS_DEG
        if name.startswith("DM"):
            return columns["DM"] * _taylor(years, int(name[2:]))
        if re.fullmatch(r"F\d", name):
            return _taylor(self.since_s, int(name[1:]) + 1)
        orbit_d = self.since_s / DAY_S + values["PEPOCH"] - values["TASC"]
        if name == "PB":
            return columns["TASC"] * orbit_d / values["PB"]
        if name == "OMDOT":
            return columns["OM"] * orbit_d / YEAR_D
        return -columns["TASC"] * values["PB"] * _taylor(orbit_d * DAY_S, int(name[2:]) + 1)


def _taylor(time: Floats, order: int) -> Floats:
    return time**order / math.factorial(order)
