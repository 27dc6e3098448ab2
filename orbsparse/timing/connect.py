"""From rough ephemerides and arrival times to a phase-connected timing solution.

`connect_toas` is four stages, which `--verbose` logs:

1. Correct clocks and barycentre (`data`).
2. Choose how to read the input (`readings`).
3. Count the rotations (`numbering`, which lists stages of its own). `blocks` connects the TOAs
   within each night, `linear_model` integrates the timing model out under the `priors`, `search`
   solves for the integers with `lattice`, and `ranking` gives each count its probability.
4. Fit and check the solution (`verdict`, with `final_fit` and `solution`).

docs/method.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress
from orbsparse.text.notation import percent
from orbsparse.timing import diagnoses
from orbsparse.timing.data import TimingData
from orbsparse.timing.numbering import NumberingResult, NumberingSearch
from orbsparse.timing.readings import Reading, best_reading
from orbsparse.timing.result import Connection
from orbsparse.timing.start import check_same_pulsar
from orbsparse.timing.verdict import Evidence, concluded, reweighed

MAX_POSITION_ERROR_ARCMIN = 120.0
_LIKELY_COUNT = 0.5  # below this, a glitch in the best count is no diagnosis


@dataclass(frozen=True)
class ConnectSettings:
    """The arguments of `orbsparse.connect` that steer the search.

    `evidence` lets data other than the TOAs, such as nights too weak for one, weigh rival counts.
    """

    position_error_arcmin: float | None = None
    keep_jumps: bool = False
    seed: int = 0
    progress: Progress | None = None
    evidence: Evidence | None = None

    def __post_init__(self) -> None:
        arcmin = self.position_error_arcmin
        if arcmin is not None and not 0 < arcmin <= MAX_POSITION_ERROR_ARCMIN:
            limit = f"{MAX_POSITION_ERROR_ARCMIN:g} arcminutes"
            raise InputError(f"`position_error_arcmin` must be above 0, and at most {limit}")
        if self.seed < 0:
            raise InputError("`seed` cannot be negative")


def connect_toas(
    starts: Sequence[Ephemeris],
    toas: TOAs,
    settings: ConnectSettings,
    as_tcb: Ephemeris | None = None,
) -> Connection:
    """Count the rotations between the TOAs, and fit the timing solution.

    Args:
        starts: Rival ephemerides from `usable_starts`, likeliest first.
        toas: The arrival times.
        settings: The user's choices.
        as_tcb: A lone start read as TCB, if its .par file has no UNITS line.
    """
    check_same_pulsar(starts[0], toas)
    rng = np.random.default_rng(settings.seed)

    def new_search(data: TimingData, starts: Sequence[Ephemeris]) -> NumberingSearch:
        return NumberingSearch(data, starts, rng, settings.progress or (lambda *_: None))

    with stage("Correct clocks and barycentre") as log:
        tables = [_prepared(each, starts[0], settings) for each in (toas, *toas.other_readings)]
        log.found(f"{len(toas)} TOAs from {len(tables[0].instruments.names)} instruments")
    with stage("Choose how to read the input") as log:
        reading = best_reading(tables, starts, as_tcb, new_search)
        log.found(f"{'TCB' if reading.is_tcb else 'TDB'}, harmonic {reading.harmonic:g}")
    with stage("Count the rotations") as log:
        searched = reading.search.finish()
        if settings.evidence and reading.harmonic == 1:
            searched = replace(searched, ranking=reweighed(searched.ranking, settings.evidence))
        log.found(f"the best count has probability {percent(searched.ranking.best.probability)}")
    with stage("Fit and check the solution") as log:
        connection = concluded(reading.search, searched, new_search)
        log.found(connection.status)
    return _explained(connection, reading, searched, could_be_tcb=as_tcb is not None)


def _prepared(toas: TOAs, start: Ephemeris, settings: ConnectSettings) -> TimingData:
    solar_system = find_solar_system(start.solar_system)
    arcmin = settings.position_error_arcmin
    return TimingData.of(toas, solar_system, start.jumps, settings.keep_jumps, arcmin)


def _explained(
    connection: Connection, reading: Reading, searched: NumberingResult, could_be_tcb: bool
) -> Connection:
    """With its diagnoses, and with every warning that the input and the search gave rise to."""
    start = reading.search.starts[0]
    data = reading.search.data
    codes = []
    sentences = []
    if reading.harmonic != 1:
        f0_hz = connection.best.ephemeris["F0"] if connection.best else start["F0"]
        codes.append("harmonic")
        sentences.append(diagnoses.harmonic(reading.harmonic, f0_hz))
    if searched.sinusoid:
        codes.append("third_body")
        sentences.append(diagnoses.third_body(searched.sinusoid, start))
    if connection.best:
        is_likely = connection.best.probability >= _LIKELY_COUNT
        glitches = diagnoses.glitches(connection.best, start, data.toas, is_likely)
        sentences += glitches
        if glitches and is_likely:
            codes.append("glitch")
    sentences += [*connection.warnings, *start.warnings]
    sentences += [*data.toas.warnings, *data.instruments.warnings]
    if could_be_tcb:
        units = "TCB, which the TOAs favour" if reading.is_tcb else "TDB"
        sentences.append(f"The start has no UNITS line, and was read as {units}.")
    sentences += diagnoses.missing_files(start, data)
    return replace(connection, diagnoses=tuple(codes), warnings=tuple(sentences))
