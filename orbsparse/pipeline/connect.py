"""`orbsparse.connect` and `orbsparse.toas`: from any mixture of TOAs, folds and time series."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from orbsparse.astro.quantities import as_optional_number
from orbsparse.astro.sky import as_position
from orbsparse.errors import InputError, TooLittleData
from orbsparse.folding.arrivals import toas_of
from orbsparse.folding.campaign import SURE_LOG_ODDS, is_seen, is_sure
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.pipeline.measuring import measure, untimed_warnings
from orbsparse.pipeline.second_pass import FoldConnector
from orbsparse.pipeline.timing_inputs import no_progress
from orbsparse.runtime.workers import Progress
from orbsparse.storage.sources import Solved, Source, as_source
from orbsparse.timing.connect import ConnectSettings, connect_toas
from orbsparse.timing.result import Connection
from orbsparse.timing.start import usable_starts
from orbsparse.timing.verdict import Evidence

PathLike = str | os.PathLike[str]

_MAY_BE_MS = "The start's P0 was read in seconds; if it is in milliseconds, write ms after it."


def connect(
    solution: Solved | Any,
    toas: TOAs | PathLike | Iterable[PathLike] | Any,
    *,
    template: PathLike | None = None,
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
        toas: Any mixture of .tim files, PRESTO's .pfd folds and .dat or .fft time series, folders
            of them, TOAs tables and PINT's TOAs.
        template: A .bestprof or pygaussfit's output, with which to time folds and series. By
            default one is made from them.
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
    measured = measure(source, toas, template, keep_jumps, progress or no_progress)
    if not measured.fits:
        assert measured.given is not None
        connection = connect_source(source, measured.given, settings)
        return replace(connection, warnings=(*connection.warnings, *measured.warnings))

    def count_rotations(
        rivals: Sequence[Ephemeris], table: TOAs, evidence: Evidence | None
    ) -> Connection:
        start = replace(source, rivals=tuple(rivals))
        return connect_source(start, table, replace(settings, evidence=evidence))

    connector = FoldConnector(
        measured.rivals, measured.given, measured.template, count_rotations, progress or no_progress
    )
    connection = connector.connect(measured.fits)
    assert connection.folding is not None
    untimed = [night for night in connection.folding.nights if not night.timed]
    notes = untimed_warnings(
        unseen=[night.source for night in untimed if not night.seen],
        doubtful=[night.source for night in untimed if night.seen],
    )
    return replace(connection, warnings=(*connection.warnings, *measured.warnings, *notes))


def toas(
    solution: Solved | Any,
    data: PathLike | Iterable[PathLike] | Any,
    *,
    template: PathLike | None = None,
    position: Any = None,
    dm: float | None = None,
    progress: Progress | None = None,
) -> TOAs:
    """The arrival times that `connect` would start from, in UTC at the telescope.

    The arguments are those of `connect`, with `data` for its `toas`. Only the nights on which the
    pulsar is sure give TOAs, and as many as their S/N allows. The table's `warnings` account for
    the other files.

    These folds are of a simulated pulsar:

    >>> orbit = orbsparse.solve(orbsparse.read("fixtures/campaign/searches"))
    >>> table = orbsparse.toas(orbit, "fixtures/campaign/folds")
    >>> table.sites[0], len(set(table.night))
    ('parkes', 16)
    """
    source = start_source(solution, None, position, dm)
    measured = measure(source, data, template, False, progress or no_progress)
    sure = list(filter(is_sure, measured.fits))
    rest = [fit for fit in measured.fits if not is_sure(fit)]
    notes = measured.warnings + untimed_warnings(
        unseen=[fit.observation.path for fit in rest if not is_seen(fit, SURE_LOG_ODDS)],
        doubtful=[fit.observation.path for fit in rest if is_seen(fit, SURE_LOG_ODDS)],
    )
    tables = [measured.given] if measured.given else []
    if sure:
        tables.append(toas_of(sure, measured.given))
    if not tables:
        raise TooLittleData(" ".join(["no observation gave a TOA.", *notes]))
    table = TOAs.joined(tables)
    return replace(table, warnings=[*source.warnings, *table.warnings, *notes])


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
