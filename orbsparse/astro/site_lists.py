"""The lists of observatories that PINT, tempo2 and tempo keep, read as data.

That spares PINT's import time, and its look-up of unknown names on the network.
"""

import json
import math
import os
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import erfa

from orbsparse.errors import InputError

Itrf = tuple[float, float, float]

# LOFAR stations that tempo2 2025.02 knows and PINT 1.1 does not: the prefix of tempo2's code,
# and the ITRF positions in metres of the high-band and the low-band antennas.
_LOFAR_STATIONS = {
    "ie613": ("ie", (3801692.3, -528984.3, 5076957.6), (3801633.9, -529022.3, 5076996.9)),
    "lv614": ("ir", (3183249.8, 1276801.4, 5359469.7), (3183318.6, 1276777.3, 5359434.8)),
    "pl610": ("bo", (3738462.9, 1148244.0, 5021710.4), (3738426.4, 1148186.8, 5021750.3)),
    "pl611": ("la", (3850981.4, 1438994.5, 4860498.7), (3850974.5, 1439060.7, 4860478.7)),
    "pl612": ("ba", (3551482.3, 1334203.2, 5110157.1), (3551479.2, 1334128.1, 5110178.9)),
}
_LV614_CENTRE = (3183649.3, 1276903.0, 5359264.7)  # the others' centre is their high band
_WGS84 = 1  # ERFA's number for this ellipsoid


@cache
def observatory_list() -> dict[str, dict[str, Any]]:
    """PINT's entries by name, and in the same form those that only tempo2 ships."""
    package = find_spec("pint")
    path = Path(package.origin or "").parent if package else Path()
    path /= "data/runtime/observatories.json"
    if not path.is_file():
        raise InputError("PINT's observatory list is missing: install pint-pulsar")
    entries = json.loads(path.read_text(encoding="utf-8"))
    for station, (code, high, low) in _LOFAR_STATIONS.items():
        centre = _LV614_CENTRE if station == "lv614" else high
        for field, itrf_m in {"": centre, "hba": high, "lba": low, "lbh": low}.items():
            entry = {"itrf_xyz": itrf_m, "aliases": [f"{code}lfr{field}"]}
            entries.setdefault(station + field, entry)
    return entries


def pint_overrides() -> dict[str, dict[str, Any]]:
    """The entries in the file that $PINT_OBS_OVERRIDE names."""
    path = os.environ.get("PINT_OBS_OVERRIDE")
    return _read_overrides(path) if path else {}


@cache
def _read_overrides(path: str) -> dict[str, dict[str, Any]]:
    try:
        entries = json.loads(Path(path).read_text(encoding="utf-8"))
        return {name.lower(): dict(entry) for name, entry in entries.items()}
    except (OSError, ValueError, TypeError, AttributeError) as fault:
        cause = f"$PINT_OBS_OVERRIDE is not a list of observatories: {fault}"
        raise InputError(cause, path) from None


def installed_sites() -> dict[str, tuple[str, Itrf]]:
    """The name and place for each lower-case code in the user's own $TEMPO2 and $TEMPO."""
    sites: dict[str, tuple[str, Itrf]] = {}
    if tempo := os.environ.get("TEMPO"):
        sites |= _tempo_sites(Path(tempo, "obsys.dat"))
    if tempo2 := os.environ.get("TEMPO2"):
        sites |= _tempo2_sites(Path(tempo2, "observatory"))
    return sites


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="latin-1").splitlines()
    except OSError:
        return []


def _tempo2_sites(folder: Path) -> dict[str, tuple[str, Itrf]]:
    """From tempo2's observatory folder: each name and alias, with the site's code and place."""
    sites = {}
    for path in sorted(folder.glob("*.dat")):
        for line in _lines(path):
            with suppress(ValueError):
                x, y, z, name, code = line.partition("#")[0].lower().split()[:5]
                itrf_m = (float(x), float(y), float(z))
                if math.hypot(*itrf_m) > 6e6:
                    sites[name] = sites[code] = (code, itrf_m)
    for line in _lines(folder / "aliases"):
        words = line.partition("#")[0].lower().split()
        if words and words[0] in sites:
            sites |= dict.fromkeys(words[1:], sites[words[0]])
    return sites


def _tempo_sites(path: Path) -> dict[str, tuple[str, Itrf]]:
    """A line holds X, Y, Z and a 1, or the latitude, west longitude (ddmmss.s) and height."""
    sites = {}
    for line in _lines(path):
        words = line.lower().split()
        with suppress(ValueError, IndexError):
            x, y, z = map(float, words[:3])
            if words[3] != "1":
                x, y, z = erfa.gd2gc(_WGS84, -_radians(y), _radians(x), z)
            sites[words[-2]] = sites[words[-1]] = (words[-1], (float(x), float(y), float(z)))
    return sites


def _radians(ddmmss: float) -> float:
    degrees, rest = divmod(abs(ddmmss), 10000)
    minutes, seconds = divmod(rest, 100)
    return math.copysign(math.radians(degrees + minutes / 60 + seconds / 3600), ddmmss)
