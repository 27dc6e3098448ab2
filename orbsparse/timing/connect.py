"""From a rough ephemeris and arrival times to a phase-connected timing solution.

1. `tim`, `arrivals` and `start` read the input, and PINT refers the TOAs to the barycentre.
2. `blocks` connects the TOAs within each night, and `problem` integrates the timing model out.
3. `search` solves for the integers under the priors of `hypotheses`, with `lattice`, and `weigh`
   repeats it for rival orbits and new linearisations.
4. `ranking` gives each count of rotations its probability, and `final_fit` fits the best.
"""

import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from orbsparse.astro.quantities import as_optional_number
from orbsparse.astro.sky import as_position
from orbsparse.errors import InputError, listing
from orbsparse.solver.result import Result
from orbsparse.text.notation import percent
from orbsparse.timing.arrivals import Arrivals, barycentre, read_arrivals
from orbsparse.timing.final_fit import Heading, label_instruments, timing_solution
from orbsparse.timing.instruments import find_instruments
from orbsparse.timing.next_night import best_next_mjd
from orbsparse.timing.offline import SolarSystem, find_solar_system, offline
from orbsparse.timing.phases import ImpossibleOrbit
from orbsparse.timing.problem import Data
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Ranking, Rival
from orbsparse.timing.result import Connection, Status, Stretch, TimingSolution
from orbsparse.timing.search import Progress
from orbsparse.timing.start import Start, read_starts
from orbsparse.timing.weigh import weigh
from orbsparse.version import VERSION

PathLike = str | os.PathLike[str]

MAX_POSITION_ERROR_ARCMIN = 120.0
_MOST_SOLUTIONS, _WORTH_WRITING = 6, 0.001  # of the best count's probability
_MOST_NIGHTS_ASIDE = 1 / 3
_MOST_RMS_TURNS = 0.15  # random phases give 0.29, and a fit takes up some of that
_REFUTED = (
    "The likeliest count of rotations fails in the full fit. Check the orbit and look for nights of"
    " noise, or add TOAs."
)
_NOTHING_FITS = (
    "No count of rotations fits the TOAs better than chance. They may be noise or another"
    " pulsar's, the start may be further off than its errors say, or there may be a glitch."
)

# With neither J nor B, only a plus sign tells a name from a date.
_PULSAR_NAME = re.compile(r"(?:[JB]|(?<!\d)(?=\d{4}\+))([012]\d)([0-5]\d)([+-]\d\d)(?:\d\d)?")
_SAME_PULSAR_DEG = 5.0  # names are cut short, and B names are for 1950


def connect(
    solution: PathLike | Result,
    toas: PathLike | Iterable[PathLike],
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

    `solution` is a Result of `solve`, its output folder or a .par file. `toas` is one or more
    .tim files.
    `position_error_arcmin` is the 1-sigma error of each coordinate; by default anything from 1 to
    20 arcminutes is allowed for. `keep_jumps` fits every JUMP, even one around a single night.
    `name`, `position` (a Position, a SkyCoord, or RA and Dec) and `dm` (pc/cm^3) replace the
    solution's. `progress` is called with a label, the steps done and their total.

    The TOAs here are simulated:

    >>> found = orbsparse.connect("fixtures/timing/47Tuc.par", "fixtures/timing/47Tuc.tim")
    >>> found.status
    'connected'
    >>> round(found.best.parameters["PB"].value, 6)  # days
    0.719844
    """
    paths = [Path(toas)] if isinstance(toas, str | os.PathLike) else [Path(each) for each in toas]
    arcmin = as_optional_number(position_error_arcmin, "arcmin", "the position's error")
    dm = as_optional_number(dm, "pc/cm3", "the DM")
    _check_options(paths, arcmin, dm, seed)
    source = solution if isinstance(solution, Result) else Path(solution)
    with offline():
        starts = read_starts(source, as_position(position), dm)
        arrivals = read_arrivals(paths, keep_phase=keep_jumps)
        _check_same_pulsar(starts[0], arrivals)
        solar_system = find_solar_system(starts[0].ephemeris)
    instruments = find_instruments(arrivals, starts[0].jumps, keep_jumps)
    labels = [instruments.names[number] for number in instruments.of_toa]
    with offline(solar_system):
        pint_toas, clock_files = barycentre(arrivals, solar_system)
        label_instruments(pint_toas, labels)
        data, rng = Data(arrivals, pint_toas, instruments), np.random.default_rng(seed)
        ranking = weigh(data, starts, arcmin, rng, progress or (lambda *_: None))
        notes = [*starts[0].warnings, *arrivals.warnings, *instruments.warnings]
        unconnected = Connection(
            name=name or starts[0].name,
            status="unconnected",
            probability=ranking.rivals[0].probability,
            arrivals=arrivals,
            instruments=labels,
            ephemeris=solar_system.name,
            clock_files=clock_files,
            warnings=(*notes, *_missing_files(starts[0], solar_system, clock_files)),
        )
        return _concluded(unconnected, ranking, solar_system)


def _concluded(connection: Connection, ranking: Ranking, solar_system: SolarSystem) -> Connection:
    best, arrivals = ranking.rivals[0], connection.arrivals
    if fault := _why_unconnected(ranking):
        probability = best.probability if not ranking.something_fits else 0.0
        return replace(connection, probability=probability, warnings=(fault, *connection.warnings))
    status: Status = "connected" if best.probability >= CONNECTED_PROBABILITY else "ambiguous"
    solutions = _solutions(connection.name, status, ranking.rivals)
    if not solutions:
        return replace(connection, probability=0.0, warnings=(_REFUTED, *connection.warnings))
    return replace(
        connection,
        status=status,
        solutions=tuple(solutions),
        stretches=tuple(_stretch(arrivals, nights) for nights in ranking.stretches()),
        next_mjd=best_next_mjd(ranking.rivals, solar_system) if status == "ambiguous" else None,
        warnings=(*connection.warnings, *_fit_warnings(arrivals, solutions[0])),
    )


def _solutions(name: str, status: Status, rivals: list[Rival]) -> list[TimingSolution]:
    """The fits of the counts worth writing, or none if the best has no fit worth the name."""
    best, solutions = rivals[0], []
    for rival in rivals[: 1 if status == "connected" else _MOST_SOLUTIONS]:
        if rival.probability < _WORTH_WRITING * best.probability:
            break
        chance = f"this count of rotations has probability {percent(rival.probability)}"
        heading = Heading(name, f"orbsparse {VERSION}: {status}; {chance}")
        with suppress(ImpossibleOrbit):
            solution = timing_solution(rival, heading, polish=rival is best)
            rms_turns = 1e-6 * solution.rms_us * solution.parameters["F0"].value
            if status == "connected" or rms_turns < _MOST_RMS_TURNS:
                solutions.append(solution)
        if not solutions:
            break
    return solutions


def _why_unconnected(ranking: Ranking) -> str:
    best = ranking.rivals[0]
    if not ranking.something_fits:
        return _NOTHING_FITS
    aside, nights = len(best.case.aside), len(best.problem.nights)
    if aside > _MOST_NIGHTS_ASIDE * nights:
        return (
            f"The best count of rotations fits only {nights - aside} of {nights} nights. Look for"
            " a glitch or a change of clock, and connect the TOAs on each side of it."
        )
    return ""


def _stretch(arrivals: Arrivals, nights: list[int]) -> Stretch:
    mjd = arrivals.mjd[np.isin(arrivals.night, nights)]
    return Stretch(float(mjd.min()), float(mjd.max()), len(nights))


def _fit_warnings(arrivals: Arrivals, best: TimingSolution) -> list[str]:
    warnings, aside = [], arrivals.eligible & ~best.used
    whole = aside & ~np.isin(arrivals.night, arrivals.night[best.used])
    if whole.any():
        first_rows = np.unique(arrivals.night[whole], return_index=True)[1]
        dates = [f"{mjd:.1f}" for mjd in arrivals.mjd[whole][first_rows]]
        warnings.append(f"These nights do not fit, and were set aside: MJD {listing(dates)}.")
    if strays := np.sum(aside & ~whole):
        warnings.append(f"{strays} TOAs disagree with the rest of their night, and were set aside.")
    if best.error_scale > 2:
        warnings.append(
            f"The residuals are {best.error_scale:.1f} times what the TOAs' errors allow,"
            " and the parameters' errors were widened to match."
        )
    return warnings


def _missing_files(start: Start, used: SolarSystem, clocks: dict[str, list[str]]) -> list[str]:
    warnings = []
    if start.ephemeris and start.ephemeris.upper() != used.name:
        warnings.append(f"The ephemeris {start.ephemeris} is not on disk, so {used.name} was used.")
    if sites := [site for site, files in clocks.items() if not files and site != "barycenter"]:
        warnings.append(f"No clock files are on disk for {listing(sites)}, so none were applied.")
    return warnings


def _check_options(paths: list[Path], arcmin: float | None, dm: float | None, seed: int) -> None:
    if not paths:
        raise InputError("no .tim file was given")
    if arcmin is not None and not 0 < arcmin <= MAX_POSITION_ERROR_ARCMIN:
        limit = f"{MAX_POSITION_ERROR_ARCMIN:g} arcminutes"
        raise InputError(f"the position's error must be above 0, and at most {limit}")
    if dm is not None and not 0 <= dm < math.inf:
        raise InputError("the DM must be a number, and not negative")
    if seed < 0:
        raise InputError("the seed cannot be negative")


def _check_same_pulsar(start: Start, arrivals: Arrivals) -> None:
    """A .tim file has no field for the pulsar, but its TOAs' names or its own usually hold one."""

    def distance_deg(name: re.Match[str]) -> float:
        hours, minutes, dec = map(int, name.groups())
        east = math.remainder(15 * hours + minutes / 4 - start.values["RAJ"], 360)
        return math.hypot(east * math.cos(math.radians(dec)), dec - start.values["DECJ"])

    labels = [
        " ".join([name, flags.get("psr", ""), line.path.name])
        for name, flags, line in zip(arrivals.names, arrivals.flags, arrivals.lines, strict=True)
    ]
    named = [list(_PULSAR_NAME.finditer(label)) for label in labels]
    if all(named) and all(distance_deg(name) > _SAME_PULSAR_DEG for row in named for name in row):
        line = arrivals.lines[0]
        cause = (
            f"these TOAs are of {named[0][0][0]}, but the solution is for {start.name}, far from it"
        )
        raise InputError(cause, line.path, line.number)
