"""From rough ephemerides and arrival times to a phase-connected timing solution.

`connect_toas` is four stages, which `--verbose` logs:

1. Correct clocks and barycentre (data.py).
2. Choose how to read the input (interpretations.py), by a first search for a count under each.
3. Count the rotations: finish the search that won (numbering.py, which lists stages of its own).
   blocks.py connects the TOAs within each night, linear_model.py integrates the timing model out
   under priors.py, search.py solves for the integers with lattice.py, and ranking.py gives each
   count its probability.
4. Fit and check the solution (verdict.py, with final_fit.py and solution.py).

A *count* is a pulse number for every TOA, a `Numbering` is a count with its linear fit and its
probability, and a `Connection` is the whole answer. docs/method.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.errors import InputError, count_of
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.runtime.stages import stage
from orbsparse.runtime.workers import Progress
from orbsparse.text.notation import percent
from orbsparse.timing import diagnoses
from orbsparse.timing.data import TimingData
from orbsparse.timing.interpretations import Interpretation, best_interpretation
from orbsparse.timing.numbering import NumberingResult, NumberingSearch
from orbsparse.timing.result import Connection
from orbsparse.timing.start import check_same_pulsar
from orbsparse.timing.verdict import Evidence, fit_and_judge, reweighed

MAX_POSITION_ERROR_ARCMIN = 120.0
_LIKELY_PROBABILITY = 0.5  # below this, a glitch in the best count is no diagnosis


@dataclass(frozen=True)
class ConnectSettings:
    """The arguments of `orbsparse.connect` that steer the search.

    Attributes:
        position_error_arcmin: The user's own 1-sigma error of each coordinate.
        keep_jumps: Every JUMP is a real offset, even one around a single night.
        seed: For the nights left out at random, and the orbits drawn to measure curvature.
        evidence: Gives a solution's log Bayes factor from data other than the TOAs, such as
            nights too weak for one. It weighs rival counts.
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
    tcb_start: Ephemeris | None = None,
) -> Connection:
    """Count the rotations between the TOAs, and fit the timing solution.

    Args:
        starts: Rival ephemerides from `start.usable_starts`, likeliest first.
        toas: The arrival times.
        settings: The user's choices.
        tcb_start: A lone start read as TCB, if its .par file has no UNITS line.
    """
    check_same_pulsar(starts[0], toas)
    rng = np.random.default_rng(settings.seed)

    def new_search(data: TimingData, starts: Sequence[Ephemeris]) -> NumberingSearch:
        return NumberingSearch(data, starts, rng, settings.progress or (lambda *_: None))

    with stage("Correct clocks and barycentre") as log:
        variants = [_prepared(each, starts[0], settings) for each in (toas, *toas.other_readings)]
        instruments = count_of(len(variants[0].instruments.names), "instrument")
        log.found(f"{count_of(len(toas), 'TOA')} from {instruments}")
    with stage("Choose how to read the input") as log:
        chosen = best_interpretation(variants, starts, tcb_start, new_search)
        log.found(f"{'TCB' if chosen.is_tcb else 'TDB'}, harmonic {chosen.harmonic:g}")
    with stage("Count the rotations") as log:
        counted = chosen.search.finish()
        # The other data were folded at the start's F0, so they cannot judge a count at another.
        if settings.evidence and chosen.harmonic == 1:
            counted = replace(counted, ranking=reweighed(counted.ranking, settings.evidence))
        log.found(f"the best count has probability {percent(counted.ranking.best.probability)}")
    with stage("Fit and check the solution") as log:
        connection = fit_and_judge(chosen.search, counted, new_search)
        log.found(connection.status)
    return _explained(connection, chosen, counted, could_be_tcb=tcb_start is not None)


def _prepared(toas: TOAs, start: Ephemeris, settings: ConnectSettings) -> TimingData:
    solar_system = find_solar_system(start.solar_system)
    arcmin = settings.position_error_arcmin
    return TimingData.of(toas, solar_system, start.jumps, settings.keep_jumps, arcmin)


def _explained(
    connection: Connection, chosen: Interpretation, counted: NumberingResult, could_be_tcb: bool
) -> Connection:
    """With its diagnoses, and with every warning that the input and the search gave rise to."""
    start = chosen.search.starts[0]
    data = chosen.search.data
    codes = []
    sentences = []
    if chosen.harmonic != 1:
        f0_hz = connection.best.ephemeris["F0"] if connection.best else start["F0"]
        codes.append("harmonic")
        sentences.append(diagnoses.harmonic(chosen.harmonic, f0_hz))
    if counted.periodic_residual:
        codes.append("third_body")
        sentences.append(diagnoses.third_body(counted.periodic_residual, start))
    if connection.best:
        is_likely = connection.best.probability >= _LIKELY_PROBABILITY
        glitches = diagnoses.glitches(connection.best, start, data.toas, is_likely)
        sentences += glitches
        if glitches and is_likely:
            codes.append("glitch")
    sentences += [*connection.warnings, *start.warnings]
    sentences += [*data.toas.warnings, *data.instruments.warnings]
    if could_be_tcb:
        units = "TCB, which the TOAs favour" if chosen.is_tcb else "TDB"
        sentences.append(f"The start has no UNITS line, and was read as {units}.")
    sentences += diagnoses.missing_files(start, data)
    return replace(connection, diagnoses=tuple(codes), warnings=tuple(sentences))
