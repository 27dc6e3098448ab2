"""Weighing the leading counts again, each in a model that is drawn through its own fit.

Room for curvature blunts the test of every count. In its own model a true count gains and a false
one loses, and that weight takes the place of the blunt one, whichever way it goes.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from orbsparse.constants import Flags, Floats
from orbsparse.runtime.workers import Progress
from orbsparse.timing.curvature import is_exact, linearised_about
from orbsparse.timing.ranking import Numbering, Ranking, agreeing
from orbsparse.timing.search import Outcome, Search

_MOST_ROUNDS = 6
_WORTH_WEIGHING = 1e-4


def relinearised(ranking: Ranking, rng: np.random.Generator, progress: Progress) -> Ranking:
    for _ in range(_MOST_ROUNDS):
        best = ranking.best
        if is_exact(best.model, best.fit) or best.probability < _WORTH_WEIGHING:
            break
        exact = linearised_about(best.model, best.case, best.fit.count)
        sharp = []
        counts = [best.fit.count]
        if exact:
            search = Search(exact, rng, progress)
            search.solve(best.case)
            search.seed()
            search.climb()
            # The new model may prefer a count nearby, which the blunt one could not single out.
            counts.append(exact.fit(search.best.case, search.best.counts.vectors[0]).count)
            sharp = [_only(each, _among(each, best, counts)) for each in search.outcomes]
        by_start = []
        for outcomes in ranking.by_start:
            if outcomes[0].model.shares_blocks(best.model):
                outcomes = [_without(each, _among(each, best, counts)) for each in outcomes]
                outcomes += [each for each in sharp if each]
            by_start.append(outcomes)
        ranking = Ranking(by_start)
    return ranking


def _among(outcome: Outcome, like: Numbering, counts: list[Floats]) -> Flags:
    references = outcome.model.references(outcome.case)
    return np.any([agreeing(outcome, references, like.model, count) for count in counts], axis=0)


def _only(outcome: Outcome, rows: Flags) -> Outcome | None:
    if not rows.any():
        return None
    vectors, log_densities, *_ = outcome.counts
    kept = outcome.counts._replace(
        vectors=vectors[rows],
        log_densities=log_densities[rows],
        log_found=logsumexp(log_densities[rows]),
        log_pruned=-np.inf,
    )
    return replace(outcome, counts=kept)


def _without(outcome: Outcome, rows: Flags) -> Outcome:
    """The counts stay, last and with no weight, so that an outcome is never empty."""
    if not rows.any():
        return outcome
    vectors, log_densities, log_found, _ = outcome.counts
    unlisted = max(1 - np.exp(log_densities - log_found).sum(), 0.0)
    log_densities = np.where(rows, -np.inf, log_densities)
    order = np.argsort(-log_densities, kind="stable")
    share = np.exp(log_densities - log_found).sum() + unlisted * (unlisted > 1e-9)
    rest = outcome.counts._replace(
        vectors=vectors[order],
        log_densities=log_densities[order],
        log_found=log_found + np.log(share) if share else -np.inf,
    )
    return replace(outcome, counts=rest)
