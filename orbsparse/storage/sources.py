"""Opening any SOLUTION as its rival ephemerides: a result, an output folder or a .par file."""

import logging
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from orbsparse.astro.sky import Position
from orbsparse.errors import InputError, TooLittleData
from orbsparse.model import pint_bridge
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.slips import MISREADINGS
from orbsparse.readers.ephemeris import read_ephemeris
from orbsparse.readers.parfile import ParFile
from orbsparse.readers.text import read_lines
from orbsparse.solver.result import UNIQUE_PROBABILITY, Result
from orbsparse.solver.solution import Solution, ephemeris_of
from orbsparse.storage import connection_json, solution_json
from orbsparse.storage.par import assumption
from orbsparse.timing.result import Connection

_STATED_PROBABILITY = re.compile(r"# orbsparse .* has probability [<>]?([\d.]+)%")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """A pulsar's rival ephemerides, best first.

    Attributes:
        result: What they come from, if that is `solve`.
        path: The file or folder that they come from, if any.
        as_tcb: For a .par file that does not state its UNITS, and so was read as TDB: the other
            reading.
        period_may_be_ms: The file gives a P0 that would also be a pulsar's in milliseconds.
        slips: For each rival, the slips in the table that it assumes, as `Solution.slips` has them.
    """

    name: str
    position: Position | None
    dm: float | None
    rivals: tuple[Ephemeris, ...]
    result: Result | None = None
    path: Path | None = None
    as_tcb: Ephemeris | None = None
    period_may_be_ms: bool = False
    slips: tuple[Mapping[str, tuple[float, ...]], ...] = ()

    def slips_of(self, rank: int) -> Mapping[str, tuple[float, ...]]:
        """Those of one rival, counting from 1."""
        return self.slips[rank - 1] if self.slips else {}

    @property
    def settled(self) -> bool:
        return len(self.rivals) == 1 or self.rivals[0].probability >= UNIQUE_PROBABILITY

    @property
    def warnings(self) -> list[str]:
        """What was left out or assumed in reading it."""
        warnings = list(self.rivals[0].warnings)
        if self.as_tcb and self.path:
            warnings.append(f"{self.path.name} has no UNITS line, and was read as TDB.")
        return warnings

    def located(self, position: Position | None) -> Position:
        if (known := position or self.position) is None:
            raise InputError("the solution has no sky position: give `position`")
        return known


Solved = Result | Solution | Connection | Source | Ephemeris | str | os.PathLike[str]


def as_source(solved: Solved | Any) -> Source:
    """From what `solve` or `connect` gives, its folder or JSON, a .par file, or PINT's model."""
    if isinstance(solved, Source):
        return solved
    if isinstance(solved, str | os.PathLike):
        return replace(_from_path(Path(solved)), path=Path(solved))
    if isinstance(solved, Result):
        return _from_result(solved)
    if isinstance(solved, Connection):
        return _from_counts(solved.name, [solution.ephemeris for solution in solved.solutions])
    if isinstance(solved, Solution):
        return replace(_from_rivals([ephemeris_of(solved)]), slips=(solved.slips,))
    if isinstance(solved, Ephemeris):
        return _from_rivals([solved])
    if pint_bridge.is_pint_model(solved):
        par = ParFile(Path("the TimingModel"), pint_bridge.par_from_pint(solved))
        return _from_rivals([read_ephemeris(par)])
    kinds = "a Result, a Solution, a Connection, PINT's TimingModel or a path"
    raise InputError(f"the solution must be {kinds}, not {type(solved).__name__}")


def as_logged_source(solved: Solved) -> Source:
    """`as_source` for a function whose result has no place for warnings."""
    source = as_source(solved)
    if source is not solved:
        for warning in source.warnings:
            _log.warning(warning)
    return source


def _from_path(path: Path) -> Source:
    """From a folder of `connect` or `solve`, a folder with one .par file, or such a file."""
    if file := connection_json.file_in(path):
        name, listed = connection_json.read_solutions(file)
        rivals = [replace(read_ephemeris(ParFile(par)), probability=p) for par, p in listed]
        return _from_counts(name, rivals)
    if path.is_dir() and not (path / solution_json.FILE_NAME).exists():
        pars = sorted(path.glob("*.par"))
        if len(pars) == 1:
            return _from_par(pars[0])
        cause = f"it holds no {solution_json.FILE_NAME}; give a folder of `solve`, or a .par"
        raise InputError(cause, path)
    if path.is_dir() or path.suffix == ".json":
        return _from_result(solution_json.load(path))
    return _from_par(path)


def _from_par(path: Path) -> Source:
    """With the probability in its first comment, and its reading as TCB if it has no UNITS."""
    par = ParFile(path)
    lines = read_lines(path)
    stated = _STATED_PROBABILITY.match(lines[0])
    probability = float(stated[1]) / 100 if stated else math.nan
    source = _from_rivals([replace(read_ephemeris(par), probability=probability)])
    as_tcb = None if par.units_stated else read_ephemeris(ParFile(path, units="TCB"))
    # The comment names a slip, and does not give its values.
    slips = {slip.name: () for slip in MISREADINGS if f"# {assumption(slip)}" in lines}
    return replace(source, as_tcb=as_tcb, period_may_be_ms=par.period_may_be_ms, slips=(slips,))


def _from_result(result: Result) -> Source:
    """With every rival, and with the errors of the position if that was fitted."""
    if result.best is None:
        raise TooLittleData(f"{result.name} is unsolved, so there is no orbit to work from")
    rivals = [ephemeris_of(solution) for solution in result.rivals]
    if fit := result.position_fit:
        narrowing = max(math.cos(math.radians(fit.position.dec_deg)), 1e-9)
        errors = {"RAJ": fit.east_arcmin_err / 60 / narrowing, "DECJ": fit.north_arcmin_err / 60}
        rivals = [rival.with_errors(errors) for rival in rivals]
    source = Source(result.name, result.position, result.detections.dm, tuple(rivals), result)
    return replace(source, slips=tuple(solution.slips for solution in result.rivals))


def _from_counts(name: str, rivals: list[Ephemeris]) -> Source:
    if not rivals:
        raise TooLittleData(f"{name} is unconnected: give the solution that it started from")
    return _from_rivals([replace(rival, name=name) for rival in rivals])


def _from_rivals(rivals: list[Ephemeris]) -> Source:
    best = rivals[0]
    return Source(best.name, best.position, best.values.get("DM"), tuple(rivals))
