"""Sorting the inputs of `recover` into detections, a solution and time series."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.sky import Position
from orbsparse.astro.times import parse_mjd
from orbsparse.constants import DAY_S
from orbsparse.errors import InputError, TooLittleData, count_of
from orbsparse.model.detections import Detections
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.harmonics import rescale_harmonics
from orbsparse.readers.data_files import sort_data_files
from orbsparse.readers.files import find_files
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.presto.series import TimeSeries
from orbsparse.recovery.starting_rows import holds
from orbsparse.solver.limits import independent_rows, is_limited
from orbsparse.solver.result import Result
from orbsparse.storage import connection_json, solution_json
from orbsparse.storage.sources import as_source

Reader = Callable[[Sequence[Path], Sequence[Path], Sequence[str]], Detections | None]

_NO_SERIES = (
    "there is no time series to search; give the .dat or .fft files, with their .inf, of every "
    "observation"
)
_NO_START = (
    "there is nothing to start from; give a detection of the pulsar (a candidate list, a fold or a "
    "table), the folder of a solution, or a .par"
)


@dataclass(frozen=True)
class Inputs:
    """`detections` are independent of any orbit. With an `ephemeris` they may have no rows.

    `named` are the files that were given one by one. `solved` is the orbit that `solve` was sure of
    for these detections, and `period_ms` the period by which the user chose them.
    """

    detections: Detections
    ephemeris: Ephemeris | None
    series: list[TimeSeries]
    named: set[Path]
    solved: Ephemeris | None = None
    period_ms: float | None = None


def gather(
    paths: Sequence[Path],
    values: Sequence[Any],
    read: Reader,
    dm: float | None,
    exclude: Sequence[str],
) -> Inputs:
    """`values` are tables, results and ephemerides that are already in memory.

    `read` takes the inputs, the files in them to pass by, and what to exclude. It gives None if
    they hold no rows.
    """
    solutions = [path for path in paths if _is_solution(path)]
    # A folder that holds a solution may hold the series too.
    rest = [path for path in paths if path not in solutions or path.is_dir()]
    files, inventory = find_files(rest)
    data = sort_data_files(files, dm)
    for refusal in data.refusals:
        inventory.refuse(refusal)
    if not data.series:
        raise inventory.nothing_usable() if inventory.refusals else InputError(_NO_SERIES)
    excluded = {what: excluded_series(data.series, what) for what in exclude}
    of_rows = [what for what, series in excluded.items() if not series]

    opened = [*map(_opened, solutions), *values]
    ephemerides = [one for one in opened if isinstance(one, Ephemeris)]
    if len(ephemerides) > 1:
        raise InputError("several ephemerides were given, and `recover` is for one pulsar")
    tables = [_rows_of(one) for one in opened if not isinstance(one, Ephemeris)]
    tables += map(_no_rows, ephemerides)
    # With a solution, the lists beside the series hold nothing that the series do not.
    wanted = [path for path in rest if path in inventory.named] if tables else rest
    not_tables = [one.path for one in data.series] + [
        Path(one.path) for one in data.refusals if one.path
    ]
    not_tables += [path for path in files if path.suffix == ".inf"]
    if (listed := read(wanted, not_tables, of_rows)) is not None:
        tables.append(independent_rows(listed))
    elif of_rows:
        raise InputError(f"there is no series {of_rows[0]} to exclude")
    if not tables:
        raise InputError(_NO_START)

    detections = _joined(tables).warn(*(f"Left out {error}." for error in data.refusals))
    unwanted = {one.path: one for series in excluded.values() for one in series}
    for one in unwanted.values():
        detections = detections.take(~holds(one, detections.mjd))
    if unwanted:
        detections = detections.warn(
            f"Left out {count_of(len(unwanted), 'series, and its', 'series, and their')} rows, "
            "on request."
        )
    if not (len(detections) or ephemerides):
        raise TooLittleData(f"no row is left that was found without an orbit, so {_NO_START}")
    series = [one for one in data.series if one.path not in unwanted]
    solved = [as_source(one).rivals[0] for one in opened if _is_sure_by_itself(one)]
    ephemeris = next(iter(ephemerides), None)
    return Inputs(detections, ephemeris, series, inventory.named, next(iter(solved), None))


def _is_sure_by_itself(given: Result | Detections | Ephemeris) -> bool:
    """Whether this is a unique orbit that owes nothing to an earlier `recover`."""
    return (
        isinstance(given, Result) and given.status == "unique" and not is_limited(given.detections)
    )


def _is_solution(path: Path) -> bool:
    """A .par with no orbit is one detection, as it is for `solve`."""
    if path.is_dir():
        return (path / solution_json.FILE_NAME).is_file() or bool(connection_json.file_in(path))
    if path.name in (solution_json.FILE_NAME, connection_json.FILE_NAME):
        return True
    return path.suffix.lower() == ".par" and bool(ParFile(path).text("BINARY", "A1"))


def _opened(path: Path) -> Result | Ephemeris:
    """A result of `solve` or `recover`, or else an ephemeris."""
    if path.name == solution_json.FILE_NAME or (path / solution_json.FILE_NAME).is_file():
        return solution_json.load(path)
    source = as_source(path)
    return replace(source.rivals[0], name=source.name, warnings=tuple(source.warnings))


def _rows_of(given: Result | Detections) -> Detections:
    if isinstance(given, Detections):
        return independent_rows(given)
    return independent_rows(given.detections.take(given.used) if given.best else given.detections)


def _no_rows(ephemeris: Ephemeris) -> Detections:
    """An empty table that carries the name, position and DM of the ephemeris."""
    return Detections(
        np.empty(0),
        np.empty(0),
        name=ephemeris.name,
        position=ephemeris.position,
        dm=ephemeris.values.get("DM"),
        warnings=ephemeris.warnings,
        converted=True,
    )


def _joined(tables: Sequence[Detections]) -> Detections:
    """A row that repeats the time of an earlier table's is the same detection."""
    joined = tables[0]
    for table in tables[1:]:
        apart_s = np.abs(np.subtract.outer(table.mjd, joined.mjd)) * DAY_S
        joined = joined.joined(table.take(apart_s.min(axis=1, initial=math.inf) > 1))
    if not len(joined):
        return joined
    joined, related = rescale_harmonics(joined)
    if unrelated := [joined.label(int(row)) for row in np.flatnonzero(~related)]:
        joined = joined.warn(f"Left out {', '.join(unrelated)}, of an unrelated period.")
    return joined.take(related)


def described(
    detections: Detections,
    series: Sequence[TimeSeries],
    name: str | None,
    position: Position | None,
    dm: float | None,
) -> Detections:
    """With what the user overrules, and what only the series say."""
    setting = series[0].inf.setting
    own_dms = {one.inf.dm for one in series if math.isfinite(one.inf.dm)}
    dm = detections.dm if dm is None else dm
    if dm is None and own_dms:
        dm = float(np.median(sorted(own_dms)))
        if len(own_dms) > 1:
            detections = detections.warn(
                f"No DM is known, so the series nearest {dm:g}, the middle of their trials, "
                "were searched."
            )
    return replace(
        detections,
        name=name or detections.name,
        position=position or detections.position or setting.position,
        dm=dm,
        telescope=detections.telescope or setting.telescope,
    )


def excluded_series(series: Sequence[TimeSeries], what: str) -> list[TimeSeries]:
    """Those named by a file's name or a pattern, by a whole MJD, or by a time during them."""

    def matches(one: TimeSeries) -> bool:
        if any(fnmatchcase(name, what) for name in (one.path.name, one.path.stem, str(one.path))):
            return True
        try:
            mjd = parse_mjd(what)
        except ValueError:
            return False
        return mjd == math.floor(one.inf.start_mjd) or bool(holds(one, np.array([mjd]))[0])

    return [one for one in series if matches(one)]
