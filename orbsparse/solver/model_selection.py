"""The terms beyond Kepler's, the slips and the noise models, tried on the leading orbits.

There are thousands of combinations, so the selection is stepwise: each orbit tries every change of
one option, moves to the best, and tries again. Every fit on the way stays in the posterior.
"""

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.grouping import best_of_each
from orbsparse.model.slips import MISREADINGS
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import NEGLIGIBLE, Modes, ranked
from orbsparse.solver.problem import Problem

# Orbits that fit their errors gain little from another term, so their order hardly changes.
# Among those that misfit, the right one can come from further down. Each is (count, depth).
_LEADERS_IF_IT_FITS = (8, NEGLIGIBLE / 2)
_LEADERS_IF_IT_MISFITS = (24, NEGLIGIBLE)
NOTABLE_SCALE = 1.5  # honest errors seldom scatter this far
_LEAST_GAIN = 1.0  # in log evidence, for a step to be followed by another
_CLOSE_CALL = 1.0  # in log evidence; a slip further behind is not named even with its variants
_MOST_STEPS = 4


def fits_its_errors(problem: Problem, mode: Modes) -> bool:
    """Whether a mode uses every row with about the errors that were given."""
    plain = mode.used[0].all() and mode.scales[0].max() < NOTABLE_SCALE
    return bool(plain and not problem.guessed[0])


def with_extra_terms(problem: Problem, modes: Modes, best_known: float) -> Modes:
    """These ranked modes, with the variants of the leading ones.

    `best_known` is the highest log evidence known elsewhere.
    """
    if not len(modes.theta):
        return modes
    is_leader = np.isin(np.arange(len(modes.theta)), _leaders(problem, modes))
    current = modes.take(is_leader)
    variants, parent, log_odds = _variants(problem, current)
    # A leader's prior is shared out among it and its variants. The other modes keep theirs whole,
    # as they would if the data could not tell their variants from them.
    log_share = -np.log1p(np.bincount(parent, np.exp(log_odds), len(current.theta)))
    current = current.reweighted(log_share)
    variants = variants.reweighted(log_share[parent])
    found = [modes.take(~is_leader), current]
    for step in range(_MOST_STEPS):
        if step:
            variants, parent, _ = _variants(problem, current)
        fitted = problem.refit(variants, best_known)
        found.append(fitted)
        best_known = float(fitted.log_evidence.max(initial=best_known))
        best = best_of_each(parent, -fitted.log_evidence)
        winners = fitted.take(best)
        beaten = current.take(parent[best])
        gained = winners.log_evidence > beaten.log_evidence + _LEAST_GAIN
        # Far behind, only a change that removed most of the misfit can be the first of two.
        hopeful = (winners.log_evidence > best_known - NEGLIGIBLE) | (
            winners.chi2 < beaten.chi2 / 4
        )
        close_calls = _close_calls(problem, fitted, current.take(parent), best_known)
        close_calls[best[gained & hopeful]] = True
        current = fitted.take(close_calls)
        if not len(current.theta):
            break
    return ranked(found, problem.data.span_d)


def _close_calls(problem: Problem, variants: Modes, parents: Modes, best_known: float) -> Flags:
    """Misreadings that nearly lead. Without variants of their own they would count for half."""
    columns = [problem.column(slip) for slip in MISREADINGS]
    is_new = variants.choices[:, columns].any(axis=1) & ~parents.choices[:, columns].any(axis=1)
    return is_new & (variants.log_evidence > best_known - _CLOSE_CALL)


def _leaders(problem: Problem, modes: Modes) -> Ints:
    """The leaders, and the best of each kind, since some terms belong to one kind alone."""
    behind = modes.log_evidence[0] - modes.log_evidence
    count, depth = (
        _LEADERS_IF_IT_FITS if fits_its_errors(problem, modes) else _LEADERS_IF_IT_MISFITS
    )
    firsts = np.unique(modes.kinds(), return_index=True)[1]
    return np.union1d(np.flatnonzero(behind[:count] < depth), firsts[behind[firsts] < 2 * depth])


def _variants(problem: Problem, modes: Modes) -> tuple[Modes, Ints, Floats]:
    """Every mode with one option changed; which mode each came from; its log odds against that."""
    trials = hypotheses.trials_of(problem, modes)
    every = np.arange(len(modes.theta))
    changes = []
    for column, mixture in enumerate(problem.mixtures):
        options = mixture.options(trials)
        odds = np.empty((len(every), len(options)))
        for choice, option in enumerate(options):
            odds[:, choice : choice + 1] = option.odds
        present = odds[every, modes.choices[:, column]]
        for choice, option in enumerate(options):
            open_to = (modes.choices[:, column] != choice) & (odds[:, choice] * present > 0)
            if open_to.any():
                log_odds = np.log(odds[open_to, choice] / present[open_to])
                changes.append((column, choice, option.of(open_to), every[open_to], log_odds))

    parent = np.concatenate([change[-2] for change in changes])
    all_log_odds = np.concatenate([change[-1] for change in changes])
    variants = modes.take(parent)
    start = 0
    for column, choice, option, parents, _ in changes:
        block = variants.take(slice(start, start + len(parents)))
        hypotheses.choose(problem, block, column, choice, option)
        start += len(parents)
    return variants.reweighted(all_log_odds), parent, all_log_odds
