"""`orbsparse.connect`: from files or tables to a timing solution."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_optional_number
from orbsparse.astro.sky import as_position
from orbsparse.errors import InputError, TooLittleData
from orbsparse.model import pint_bridge
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.readers.tim import read_tim
from orbsparse.runtime.workers import Progress
from orbsparse.storage.sources import Solved, Source, as_source
from orbsparse.timing.connect import ConnectSettings, connect_toas
from orbsparse.timing.result import Connection
from orbsparse.timing.start import usable_starts

PathLike = str | os.PathLike[str]

_MAY_BE_MS = "The start's P0 was read in seconds; if it is in milliseconds, write ms after it."


def connect(
    solution: Solved | Any,
    toas: TOAs | PathLike | Iterable[PathLike] | Any,
    *,
    position_error_arcmin: float | None = None,
    keep_jumps: bool = False,
    name: str | None = None,
    position: Any = None,
    dm: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Connection:
    """Count every rotation between the observations, and fit the timing model.

    Args:
        solution: A Result or a Connection, an output folder, a .par file, or PINT's TimingModel.
        toas: A TOAs table, PINT's TOAs, or one or more .tim files.
        position_error_arcmin: The 1-sigma error of each coordinate. By default anything from
            under 1 to 40 arcminutes is allowed for.
        keep_jumps: Fit every JUMP, even one around a single night.
        name: In place of the solution's.
        position: A Position, a SkyCoord or (ra, dec), in place of the solution's.
        dm: In pc/cm^3, in place of the solution's.
        seed: For the random parts of the search.
        progress: Called with a label, the steps done and their total.

    The TOAs here are simulated:

    >>> found = orbsparse.connect("fixtures/timing/47Tuc.par", "fixtures/timing/47Tuc.tim")
    >>> found.status
    'connected'
    >>> round(found.best.parameters["PB"].value, 6)  # days
    0.719844
    """
    arcmin = as_optional_number(position_error_arcmin, "arcmin", "the position's error")
    settings = ConnectSettings(arcmin, keep_jumps, seed, progress)
    source = start_source(solution, name, position, dm)
    return connect_source(source, as_toas(toas, keep_jumps), settings)


def start_source(solution: Solved, name: str | None, position: Any, dm: float | None) -> Source:
    """The solution's rivals that a connection could start from, with what the user overrules."""
    dm = as_optional_number(dm, "pc/cm3", "the DM")
    if dm is not None and not 0 <= dm < math.inf:
        raise InputError("the DM must be a number, and not negative")
    place = as_position(position)
    try:
        source = as_source(solution)
    except TooLittleData as error:  # for `connect`, exit status 3 means that it searched
        raise InputError(str(error)) from None

    def usable(rivals: Iterable[Ephemeris]) -> list[Ephemeris]:
        given = [replace(rival.at(place, dm), name=name or source.name) for rival in rivals]
        return usable_starts(given, source.path)

    rivals = usable(source.rivals)
    return replace(
        source,
        name=rivals[0].name,
        position=rivals[0].position,
        dm=rivals[0].values.get("DM"),
        rivals=tuple(rivals),
        as_tcb=source.as_tcb and usable([source.as_tcb])[0],
    )


def connect_source(source: Source, toas: TOAs, settings: ConnectSettings) -> Connection:
    """`source` comes from `start_source`."""
    connection = connect_toas(source.rivals, toas, settings, source.as_tcb)
    if source.period_may_be_ms and connection.status != "connected":
        return replace(connection, warnings=(*connection.warnings, _MAY_BE_MS))
    return connection


def as_toas(toas: Any, keep_phase: bool) -> TOAs:
    if isinstance(toas, TOAs):
        return toas
    if pint_bridge.is_pint_toas(toas):
        return pint_bridge.toas_from_pint(toas)
    items = [toas] if isinstance(toas, str | os.PathLike) or not np.iterable(toas) else list(toas)
    if not items:
        raise InputError("no .tim file was given")
    if not all(isinstance(item, str | os.PathLike) for item in items):
        raise InputError("toas must be a TOAs table, PINT's TOAs, or the paths of .tim files")
    first, *others = read_tim([Path(item) for item in items], keep_phase)
    return replace(first, other_readings=tuple(others))
