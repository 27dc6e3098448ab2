"""From rough ephemerides and arrival times to a phase-connected timing solution.

1. `data` and `start` make the input ready, and `readings` settles how to read it.
2. `numbering` searches for the count of rotations: `blocks` connects the TOAs within each night,
   `linear_model` integrates the timing model out under the `priors`, `search` solves for the
   integers with `lattice`, and `ranking` gives each count its probability.
3. `final_fit` fits the best counts, and `solution` checks the files that would be written.
4. If no count of all the nights will do, `stretches` finds the runs of nights that connect.
"""

import copy
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from orbsparse.astro.solar_system import find_solar_system
from orbsparse.constants import Flags, Ints
from orbsparse.errors import InputError
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.toas import TOAs
from orbsparse.runtime.workers import Progress
from orbsparse.text.notation import percent
from orbsparse.timing import diagnoses
from orbsparse.timing.curvature import linearised_about
from orbsparse.timing.data import TimingData
from orbsparse.timing.final_fit import Diverged, final_fit
from orbsparse.timing.next_night import best_next_mjd
from orbsparse.timing.numbering import Findings, NumberingSearch
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Numbering, Ranking
from orbsparse.timing.readings import Begin, best_reading
from orbsparse.timing.result import Connection, Stretch, TimingSolution
from orbsparse.timing.solution import timing_solution, why_refuted
from orbsparse.timing.start import check_same_pulsar
from orbsparse.timing.stretches import connected_runs
from orbsparse.version import VERSION

MAX_POSITION_ERROR_ARCMIN = 120.0
_MOST_SOLUTIONS = 6
_MOST_REWEIGHED = 10
_WORTH_WRITING = 0.001  # of the best count's probability
_MOST_NIGHTS_ASIDE = 1 / 3
_SURE_RUN = 15.0  # nats over chance: 99% after allowing for the thousands of runs tried
_FEWEST_NIGHTS_IN_A_STRETCH = 8


# The log of how much likelier other data are under a solution than with their phases random.
Evidence = Callable[[TimingSolution], float]


@dataclass(frozen=True)
class ConnectSettings:
    """The arguments of `orbsparse.connect` that steer the search."""

    position_error_arcmin: float | None = None
    keep_jumps: bool = False
    seed: int = 0
    progress: Progress | None = None
    evidence: Evidence | None = None

    def __post_init__(self) -> None:
        arcmin = self.position_error_arcmin
        if arcmin is not None and not 0 < arcmin <= MAX_POSITION_ERROR_ARCMIN:
            limit = f"{MAX_POSITION_ERROR_ARCMIN:g} arcminutes"
            raise InputError(f"the position's error must be above 0, and at most {limit}")
        if self.seed < 0:
            raise InputError("the seed cannot be negative")


class Refuted(Exception):
    """A count of rotations is no timing solution, for the reason given."""


def connect_toas(
    starts: Sequence[Ephemeris],
    toas: TOAs,
    settings: ConnectSettings,
    as_tcb: Ephemeris | None = None,
) -> Connection:
    """`starts` come from `usable_starts`, and `as_tcb` is the other reading of a lone one."""
    check_same_pulsar(starts[0], toas)
    solar_system = find_solar_system(starts[0].solar_system)
    how = starts[0].jumps, settings.keep_jumps, settings.position_error_arcmin
    tables = [TimingData.of(each, solar_system, *how) for each in (toas, *toas.other_readings)]
    rng = np.random.default_rng(settings.seed)

    def begin(data: TimingData, starts: Sequence[Ephemeris]) -> NumberingSearch:
        return NumberingSearch(data, starts, rng, settings.progress or (lambda *_: None))

    reading = best_reading(tables, starts, as_tcb, begin)
    findings = reading.search.finish()
    if settings.evidence and reading.harmonic == 1:
        findings = replace(findings, ranking=_reweighed(findings.ranking, settings.evidence))
    connection = _concluded(reading.search, findings, begin)

    start = reading.search.starts[0]
    data = reading.search.data
    shown: list[tuple[str, str]] = []
    if reading.harmonic != 1:
        f0_hz = connection.best.ephemeris["F0"] if connection.best else start["F0"]
        shown.append(("harmonic", diagnoses.harmonic(reading.harmonic, f0_hz)))
    if findings.sinusoid:
        shown.append(("third_body", diagnoses.third_body(findings.sinusoid, start)))
    if connection.best:
        shown += [
            ("glitch", each) for each in diagnoses.glitches(connection.best, start, data.toas)
        ]
    notes = [*start.warnings, *data.toas.warnings, *data.instruments.warnings]
    if as_tcb:
        units = "TCB, which the TOAs favour" if reading.is_tcb else "TDB"
        notes.append(f"The start has no UNITS line, and was read as {units}.")
    return replace(
        connection,
        diagnoses=tuple(dict.fromkeys(code for code, _ in shown)),
        warnings=(
            *(sentence for _, sentence in shown),
            *connection.warnings,
            *notes,
            *diagnoses.missing_files(start, data),
        ),
    )


def _reweighed(ranking: Ranking, evidence: Evidence) -> Ranking:
    """With more evidence between rival counts. Those not fitted are taken to give random phases."""
    if not ranking.something_fits or ranking.best.probability >= CONNECTED_PROBABILITY:
        return ranking
    numberings = ranking.numberings
    chances = np.array([numbering.probability for numbering in numberings])
    log_odds = np.log(np.append(chances, 1 - chances.sum()).clip(1e-12))
    for rank, numbering in enumerate(numberings[:_MOST_REWEIGHED]):
        if numbering.probability >= _WORTH_WRITING * ranking.best.probability:
            with suppress(Refuted):
                log_odds[rank] += evidence(_checked_solution(numbering, "", is_sure=False))
    weighed = [
        replace(numbering, probability=float(chance))
        for numbering, chance in zip(numberings, softmax(log_odds), strict=False)
    ]
    again = copy.copy(ranking)
    again.numberings = sorted(weighed, key=lambda numbering: -numbering.probability)
    return again


def _concluded(search: NumberingSearch, findings: Findings, begin: Begin) -> Connection:
    data = search.data
    ranking = findings.ranking
    unconnected = Connection(
        name=search.starts[0].name,
        status="unconnected",
        probability=0.0 if ranking.something_fits else ranking.best.probability,
        arrivals=data.toas,
        instruments=[data.instruments.names[number] for number in data.instruments.of_toa],
        ephemeris=data.solar_system.name,
        clock_files=data.clock_files,
    )
    try:
        solutions = _solutions(ranking)
    except Refuted as reason:
        unconnected = replace(unconnected, warnings=(str(reason),))
        return _connected_in_part(unconnected, findings, begin) or unconnected
    is_sure = ranking.best.probability >= CONNECTED_PROBABILITY
    stretches = ranking.stretches()
    return replace(
        unconnected,
        status="connected" if is_sure else "ambiguous",
        probability=ranking.best.probability,
        solutions=tuple(solutions),
        stretches=tuple(_stretch(data.toas, nights) for nights in stretches),
        next_mjd=None if is_sure else best_next_mjd(ranking.numberings),
        warnings=tuple(diagnoses.set_aside(data.toas, solutions[0])),
        longest_stretch=None if is_sure else _longest_stretch(ranking.best, stretches),
    )


def _solutions(ranking: Ranking) -> list[TimingSolution]:
    """The fits of the counts worth writing. Raises Refuted if the best is not one."""
    best = ranking.best
    start = best.model.start
    if not ranking.something_fits:
        raise Refuted(diagnoses.nothing_fits(start))
    nights = len(best.model.nights)
    if len(best.case.aside) > _MOST_NIGHTS_ASIDE * nights:
        raise Refuted(diagnoses.too_many_aside(nights - len(best.case.aside), nights))
    is_sure = best.probability >= CONNECTED_PROBABILITY
    solutions = []
    for numbering in ranking.numberings[: 1 if is_sure else _MOST_SOLUTIONS]:
        if numbering.probability < _WORTH_WRITING * best.probability:
            break
        status = "connected" if is_sure else "ambiguous"
        chance = f"this count of rotations has probability {percent(numbering.probability)}"
        try:
            solutions.append(_checked_solution(numbering, f"{status}; {chance}", is_sure))
        except Refuted as reason:
            if numbering is best:
                raise Refuted(diagnoses.refuted(str(reason), start)) from None
    return solutions


def _checked_solution(
    numbering: Numbering, comment: str, is_sure: bool, within: Flags | None = None
) -> TimingSolution:
    exact = linearised_about(numbering.model, numbering.case, numbering.fit.count)
    if exact is None:
        raise Refuted("it leaves the possible orbits")
    numbering = replace(numbering, model=exact, fit=exact.fit(numbering.case, numbering.fit.count))
    try:
        fit = final_fit(numbering, within)
    except Diverged as reason:
        raise Refuted(str(reason)) from None
    solution = timing_solution(fit, numbering.probability, f"orbsparse {VERSION}: {comment}")
    if reason_text := why_refuted(solution, exact.prior, is_sure):
        raise Refuted(reason_text)
    return solution


def _longest_stretch(best: Numbering, stretches: list[Ints]) -> TimingSolution | None:
    """The fit to the most nights that an ambiguous count is sure of."""
    nights = max(stretches, key=len)
    if len(nights) < _FEWEST_NIGHTS_IN_A_STRETCH or len(stretches) == 1:
        return None
    within = np.isin(best.model.data.toas.night, nights)
    sure = replace(best, probability=CONNECTED_PROBABILITY)
    try:
        return _checked_solution(sure, "the longest stretch that connects", True, within)
    except Refuted:
        return None


def _connected_in_part(whole: Connection, findings: Findings, begin: Begin) -> Connection | None:
    """An ambiguous answer that holds the longest run of nights that connects by itself, if any."""
    model = findings.leading.model
    toas = model.data.toas
    fits = []
    for run in connected_runs(findings.leading, _SURE_RUN):
        nights = model.nights[run.nights]
        search = begin(model.data.only(np.isin(toas.night, nights)), [model.start])
        search.climb()
        best = search.ranking().best
        if best.probability >= CONNECTED_PROBABILITY and len(nights) < len(model.nights):
            with suppress(Refuted):
                solution = _checked_solution(best, "only this stretch connects", is_sure=True)
                fits.append((solution, _stretch(toas, np.unique(toas.night[solution.used]))))
    if not fits:
        return None
    longest, stretch = max(fits, key=lambda fit: fit[1].nights)
    span = f"MJD {stretch.first_mjd:.1f} to {stretch.last_mjd:.1f}"
    warning = (
        "No count of rotations fits all the nights, but some stretches connect. The solution holds"
        f" only the longest, from {span}. Look for nights of noise or a change of clock beside it."
    )
    return replace(
        whole,
        status="ambiguous",
        solutions=(longest,),
        stretches=tuple(stretch for _, stretch in fits),
        warnings=(warning,),
        longest_stretch=longest,
    )


def _stretch(toas: TOAs, nights: Ints) -> Stretch:
    mjd = toas.mjd[np.isin(toas.night, nights)]
    return Stretch(float(mjd.min()), float(mjd.max()), len(nights))
