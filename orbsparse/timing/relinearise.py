"""Weighing the leading counts again, each in a model that is drawn through its own fit.

Room for curvature weakens the test of every count. In its own model a true count gains and a false
one loses, and that weight takes the place of the first one, whichever way it goes.
"""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from orbsparse.constants import Flags, Floats
from orbsparse.runtime.workers import Progress
from orbsparse.timing.curvature import is_exact, linearised_about
from orbsparse.timing.ranking import Numbering, Ranking, agreeing
from orbsparse.timing.search import AssumptionSearch, Trial

_MOST_ROUNDS = 6
_WORTH_WEIGHING = 1e-4


def relinearised(ranking: Ranking, rng: np.random.Generator, progress: Progress) -> Ranking:
    """Weigh the best count in its own linear model, until the best is one so weighed."""
    for _ in range(_MOST_ROUNDS):
        best = ranking.best
        if is_exact(best.model, best.fit) or best.probability < _WORTH_WEIGHING:
            break
        exact = linearised_about(best.model, best.assumed, best.fit.count)
        exact_trials = []
        counts = [best.fit.count]
        if exact:
            search = AssumptionSearch(exact, rng, progress)
            search.solve(best.assumed)
            search.seed()
            search.climb()
            # The new model may prefer a count nearby, which the first one could not single out.
            counts.append(exact.fit(search.best.assumed, search.best.counts.vectors[0]).count)
            exact_trials = [_only(each, _among(each, best, counts)) for each in search.trials]
        by_start = []
        for trials in ranking.by_start:
            if trials[0].model.shares_blocks(best.model):
                trials = [_without(each, _among(each, best, counts)) for each in trials]
                trials += [each for each in exact_trials if each]
            by_start.append(trials)
        if not any(np.isfinite(trial.log_best) for trials in by_start for trial in trials):
            break  # the only count leaves the possible orbits, as the verdict will find
        ranking = Ranking(by_start)
    return ranking


def _among(trial: Trial, like: Numbering, counts: list[Floats]) -> Flags:
    """Which of the trial's counts are one of `counts`, which are in the model of `like`."""
    references = trial.model.references(trial.assumed)
    return np.any([agreeing(trial, references, like.model, count) for count in counts], axis=0)


def _only(trial: Trial, rows: Flags) -> Trial | None:
    """The trial with only these of its counts, or None if that leaves none."""
    if not rows.any():
        return None
    vectors, log_densities, *_ = trial.counts
    kept = trial.counts._replace(
        vectors=vectors[rows],
        log_densities=log_densities[rows],
        log_found=logsumexp(log_densities[rows]),
        log_pruned=-np.inf,
    )
    return replace(trial, counts=kept)


def _without(trial: Trial, rows: Flags) -> Trial:
    """The counts stay, last and with no weight, so that a trial is never empty."""
    if not rows.any() or trial.counts.log_found == -np.inf:  # an earlier round may have taken all
        return trial
    vectors, log_densities, log_found, _ = trial.counts
    unlisted = max(1 - np.exp(log_densities - log_found).sum(), 0.0)
    log_densities = np.where(rows, -np.inf, log_densities)
    order = np.argsort(-log_densities, kind="stable")
    share = np.exp(log_densities - log_found).sum() + unlisted * (unlisted > 1e-9)
    rest = trial.counts._replace(
        vectors=vectors[order],
        log_densities=log_densities[order],
        log_found=log_found + np.log(share) if share else -np.inf,
    )
    return replace(trial, counts=rest)
