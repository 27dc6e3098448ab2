"""The search over every start, linearising again where once is not enough."""

import math

import numpy as np

from orbsparse.timing.hypotheses import with_expected_advance
from orbsparse.timing.phases import ImpossibleOrbit
from orbsparse.timing.problem import Data, Problem
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Ranking
from orbsparse.timing.search import Progress, Search
from orbsparse.timing.start import Start

_UNLIKELY_START = 1e-6
_STARTS_DOUBTED = 4  # leaving nights out takes seconds for each
_RIVALS_SETTLED, _WORTH_SETTLING = 3, 1e-4


def weigh(
    data: Data,
    starts: list[Start],
    position_arcmin: float | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Ranking:
    """`starts` come likeliest first."""
    searches: list[Search] = []
    for done, start in enumerate(starts):
        if searches and (searches[-1].is_decided or start.probability < _UNLIKELY_START):
            break
        if done:
            progress("Trying rival orbits", done, len(starts))
        problem = Problem(data, with_expected_advance(start), position_arcmin, rng)
        searches.append(Search(problem, rng, progress))
        searches[-1].climb_from()
    progress("Trying rival orbits", len(starts), len(starts))
    for search in searches[-1:] if searches[-1].is_decided else searches[:_STARTS_DOUBTED]:
        if search.may_hide_noise:
            search.doubt_nights()
        if search.is_decided:
            break
    return _sharpened(Ranking([search.outcomes for search in searches]), rng, progress)


def _sharpened(ranking: Ranking, rng: np.random.Generator, progress: Progress) -> Ranking:
    """Search again about the leading counts, where room for curvature has blunted the test.

    A true count gains by it, and a false one loses. The other counts of the first search stay
    in the sum, since a line drawn through one count cannot see those far from it.
    """
    sharpest, waiting = ranking, ranking.rivals[:_RIVALS_SETTLED]
    for _ in range(_RIVALS_SETTLED):
        if not waiting or sharpest.rivals[0].probability >= CONNECTED_PROBABILITY:
            break
        rival = waiting.pop(0)
        if rival.probability < _WORTH_SETTLING or rival.is_settled:
            continue
        try:
            search = Search(rival.settled().problem, rng, progress)
        except ImpossibleOrbit:
            continue
        search.climb_from([rival.case])
        counted_twice = rival.probability if rival in ranking.rivals else 0.0
        log_others = ranking.log_total + math.log(max(1 - counted_twice, 1e-9))
        again = Ranking([search.outcomes], log_elsewhere=log_others)
        best = again.rivals[0]
        if not best.is_settled:
            waiting.insert(0, best)
        elif best.probability > sharpest.rivals[0].probability:
            sharpest = again
            waiting = waiting if best.probability < 0.5 else []
    return sharpest
