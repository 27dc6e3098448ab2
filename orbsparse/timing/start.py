"""What is known before the TOAs: the ephemerides from which a count of rotations is sought."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from orbsparse.constants import DAY_S, TAU
from orbsparse.errors import InputError
from orbsparse.model.components.orbital_wander import is_sketch, steadied
from orbsparse.model.components.periastron_advance import with_expected_advance
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs

MAX_F0_HZ = 5000.0
# The detections and the TOAs usually come from the same observations, so their evidence would
# count twice; this also covers the periods having been barycentred for the wrong position.
_PERIODS_ERROR_FACTOR = 1.5
_LEAST_PROBABILITY = 1e-300
_EPOCHS_MJD = (30000, 80000)
_FASTEST_ORBIT_C = 0.05
_VAGUEST_ORBIT = 0.3
_SKETCH_REPLACED = (
    "The start's FB terms have no errors, so they were taken for a sketch of the orbit's wander,"
    " which was fitted afresh."
)
# With neither J nor B, only a plus sign tells a name from a date.
_PULSAR_NAME = re.compile(r"(?:[JB]|(?<!\d)(?=\d{4}\+))([012]\d)([0-5]\d)([+-]\d\d)(?:\d\d)?")
_SAME_PULSAR_DEG = 5.0  # names are cut short, and B names are for 1950


def usable_starts(rivals: Sequence[Ephemeris], path: Path | None = None) -> list[Ephemeris]:
    """The rivals from which a connection could start, ready for that. `path` is for messages.

    The probability of a rival that is left out counts as not yet searched.
    """
    if len(rivals) == 1 and not rivals[0].from_periods:
        rivals = [replace(rivals[0], probability=1.0)]  # its own rivals are not at hand
    if usable := [_prepared(rival) for rival in rivals if not _fault(rival)]:
        return usable
    raise InputError(_fault(rivals[0]), path)


def _prepared(start: Ephemeris) -> Ephemeris:
    """With errors fit for timing, no old JUMPs, a steady orbit and the expected OMDOT."""
    if start.from_periods:
        start = start.as_shown()
        factor = np.where(np.isin(start.measured, ["RAJ", "DECJ"]), 1.0, _PERIODS_ERROR_FACTOR)
        start = replace(start, covariance=start.covariance * np.outer(factor, factor))
    # The offsets of the instruments are found afresh.
    start = start.without([name for name in start.values if name.startswith("JUMP")])
    if is_sketch(start):
        start = replace(start, warnings=(*start.warnings, _SKETCH_REPLACED))
    start = replace(start, probability=max(start.probability, _LEAST_PROBABILITY))
    return with_expected_advance(steadied(start))


def _fault(start: Ephemeris) -> str:
    """Why no connection could start from here, if so."""
    if "RAJ" not in start:
        return "it gives no position; add `position`"
    if "PEPOCH" not in start:
        return "it has no PEPOCH"
    if not _EPOCHS_MJD[0] < start["PEPOCH"] < _EPOCHS_MJD[1]:
        return f"PEPOCH must be an MJD from {_EPOCHS_MJD[0]} to {_EPOCHS_MJD[1]}"
    if start["F0"] > MAX_F0_HZ:
        return f"F0 passes the limit of {MAX_F0_HZ:g} Hz"
    if not start.is_binary:
        return ""
    if TAU * start["A1"] / (start["PB"] * DAY_S) > _FASTEST_ORBIT_C:
        return f"A1 and PB give an orbital speed of over {_FASTEST_ORBIT_C:g} c; check their units"
    for name in ("PB", "A1"):
        if start.error(name) > _VAGUEST_ORBIT * start[name]:
            remedy = "add detections and solve again"
            return f"{name} is uncertain by over {_VAGUEST_ORBIT:.0%}; {remedy}"
    return ""


def at_harmonic(start: Ephemeris, ratio: float) -> Ephemeris:
    """With the spin frequency, and every change of it, multiplied by this ratio."""

    def convert(values: dict[str, float]) -> dict[str, float]:
        spin = [name for name in values if re.fullmatch(r"F\d+|GL(PH|F\dD?)_\d+", name)]
        return values | {name: ratio * values[name] for name in spin}

    return start.converted(convert)


def check_same_pulsar(start: Ephemeris, toas: TOAs) -> None:
    """A .tim file has no field for the pulsar, but its TOAs' names or its own usually hold one."""

    def distance_deg(name: re.Match[str]) -> float:
        hours, minutes, dec = map(int, name.groups())
        east = math.remainder(15 * hours + minutes / 4 - start["RAJ"], 360)
        return math.hypot(east * math.cos(math.radians(dec)), dec - start["DECJ"])

    labels = [
        " ".join([name, flags.get("psr", ""), line.path.name])
        for name, flags, line in zip(toas.names, toas.flags, toas.lines, strict=True)
    ]
    named = [list(_PULSAR_NAME.finditer(label)) for label in labels]
    if not named or not all(named):
        return
    if all(distance_deg(name) > _SAME_PULSAR_DEG for row in named for name in row):
        cause = f"these TOAs are of {named[0][0][0]}, but the solution is for {start.name}"
        raise InputError(f"{cause}, far from it", toas.lines[0].path, toas.lines[0].number)
