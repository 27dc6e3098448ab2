"""The search over every start, linearising again where once is not enough."""

import numpy as np

from orbsparse.timing.hypotheses import with_expected_advance
from orbsparse.timing.problem import Data, Problem
from orbsparse.timing.ranking import Ranking
from orbsparse.timing.search import Outcome, Progress, Search
from orbsparse.timing.start import Start

_UNLIKELY_START = 1e-6


def weigh(
    data: Data,
    starts: list[Start],
    position_arcmin: float | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Ranking:
    searches: list[list[Outcome]] = []
    for done, start in enumerate(starts):
        if searches and start.probability < _UNLIKELY_START:
            break
        progress("Trying orbits", done, len(starts))
        problem = Problem(data, with_expected_advance(start), position_arcmin, rng)
        searches.append(Search(problem, rng, progress).run())
        if any(outcome.is_decisive for outcome in searches[-1]):
            break
    progress("Trying orbits", len(starts), len(starts))
    return Ranking(searches)
