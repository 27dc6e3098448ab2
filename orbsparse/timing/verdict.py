"""From ranked counts of rotations to a verdict: connected, ambiguous or unconnected.

The search's probability is never enough. Each count that would be written is fitted in full, and
its .par file is read back and checked (`solution.why_refuted`).
"""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from orbsparse.constants import Flags, Ints
from orbsparse.errors import count_of
from orbsparse.model.toas import TOAs
from orbsparse.runtime.stages import stage
from orbsparse.text.notation import percent
from orbsparse.timing import diagnoses
from orbsparse.timing.curvature import linearised_about
from orbsparse.timing.final_fit import Diverged, final_fit
from orbsparse.timing.interpretations import NewSearch
from orbsparse.timing.next_night import best_next_mjd
from orbsparse.timing.numbering import NumberingResult, NumberingSearch
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Numbering, Ranking
from orbsparse.timing.result import Connection, Stretch, TimingSolution
from orbsparse.timing.solution import timing_solution, why_refuted
from orbsparse.timing.stretches import connected_stretches
from orbsparse.version import VERSION

_MOST_SOLUTIONS = 6
_MOST_REWEIGHED = 10
_WORTH_WRITING = 0.001  # of the best count's probability
_MOST_NIGHTS_ASIDE = 1 / 3
_SURE_STRETCH = 15.0  # nats over chance: 99% after allowing for the thousands tried
_FEWEST_NIGHTS_IN_A_STRETCH = 8

# The log of how much likelier other data are under a solution than with their phases random.
Evidence = Callable[[TimingSolution], float]


class Refuted(Exception):
    """A count of rotations is no timing solution, for the reason given."""


def reweighed(ranking: Ranking, evidence: Evidence) -> Ranking:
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


def fit_and_judge(
    search: NumberingSearch, counted: NumberingResult, new_search: NewSearch
) -> Connection:
    """The verdict of a finished search, with the solutions that passed their checks.

    `new_search` is for connecting stretches by themselves, if no count of all the nights will do.
    """
    data = search.data
    ranking = counted.ranking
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
        with stage("Connect stretches by themselves") as log:
            in_part = _connected_in_part(unconnected, counted, new_search)
            log.found(count_of(len(in_part.stretches) if in_part else 0, "connects", "connect"))
        return in_part or unconnected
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
    if len(best.assumed.outlier_nights) > _MOST_NIGHTS_ASIDE * nights:
        raise Refuted(diagnoses.too_many_aside(nights - len(best.assumed.outlier_nights), nights))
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
    """The full fit of one count, to the TOAs `within`. Raises Refuted if it is no solution.

    `comment` heads the .par file, and `is_sure` asks for the stricter limit on the rms.
    """
    exact = linearised_about(numbering.model, numbering.assumed, numbering.fit.count)
    if exact is None:
        raise Refuted("it leaves the possible orbits")
    numbering = replace(
        numbering, model=exact, fit=exact.fit(numbering.assumed, numbering.fit.count)
    )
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


def _connected_in_part(
    whole: Connection, counted: NumberingResult, new_search: NewSearch
) -> Connection | None:
    """An ambiguous answer that holds the longest stretch that connects by itself, if any."""
    model = counted.leading.model
    toas = model.data.toas
    fits = []
    for candidate in connected_stretches(counted.leading, _SURE_STRETCH):
        nights = model.nights[candidate.nights]
        search = new_search(model.data.only(np.isin(toas.night, nights)), [model.start])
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
