"""From solved Cases to the probability of each count of rotations.

A count's probability is its share of four things: every count found, in every Case; what the
beams pruned; the Cases never solved; and "nothing connects". The middle two are taken at what
they would hold if the phases were random, which is their expected value.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from orbsparse.constants import Flags, Floats
from orbsparse.timing.problem import Case, CountFit, Problem
from orbsparse.timing.search import Outcome

CONNECTED_PROBABILITY = 0.99
_MOST_RIVALS = 20
# The prior chance that the TOAs are noise, another pulsar's, or beyond this model (a glitch).
_UNCONNECTED_PRIOR = 0.2
_NEGLIGIBLE_SHARE = 1e-7
_SURE_GAP_TURNS = 0.15  # half a turn is then more than 3 sigma


@dataclass(frozen=True, eq=False)
class Rival:
    """One count of rotations, with the Case in which it is likeliest."""

    problem: Problem
    case: Case
    fit: CountFit
    probability: float

    @property
    def is_settled(self) -> bool:
        return not self.problem.curved and self.problem.is_linear_at(self.fit)

    def settled(self) -> "Rival":
        """The same count, in the problem linearised about it."""
        problem = self.problem.settled(self.case, self.fit.count)
        return replace(self, problem=problem, fit=problem.fit(self.case, self.fit.count))


@dataclass(frozen=True, eq=False)
class _Weighed:
    outcome: Outcome
    shares: Floats  # the probability of each of its counts
    references: np.ndarray

    def agrees_with(self, problem: Problem, count: Floats) -> Flags:
        """A Case says nothing of the phases that it leaves free."""
        if problem is not self.outcome.problem:
            return np.zeros(len(self.shares), bool)
        return (self.outcome.counts.vectors == count - count[self.references]).all(axis=1)


class Ranking:
    """`searches` holds the outcomes for each start that was tried.

    `log_elsewhere` is the weight of counts that were found before, and that these cannot see.
    """

    def __init__(self, searches: list[list[Outcome]], log_elsewhere: float = -math.inf) -> None:
        masses, unconnected, unvisited, tried = [], [], [], 0.0
        for outcomes in searches:
            start = outcomes[0].problem.start
            log_start, tried = math.log(start.probability), tried + start.probability
            log_priors = np.array([outcome.log_prior for outcome in outcomes])
            log_visited = logsumexp(log_priors)
            apart = [outcome.log_unconnected for outcome in outcomes]
            log_apart = log_start + logsumexp(log_priors + apart) - log_visited
            masses += [log_start + outcome.log_mass for outcome in outcomes]
            unconnected.append(log_apart)
            unvisited.append(log_apart + math.log(max(-math.expm1(log_visited), 1e-9)))
        log_apart = logsumexp(unconnected) - math.log(tried)
        unvisited.append(log_apart + math.log(max(1 - tried, 1e-9)))  # the orbits not tried
        log_nothing = log_apart + math.log(_UNCONNECTED_PRIOR / (1 - _UNCONNECTED_PRIOR))
        self.log_total = log_total = logsumexp([*masses, *unvisited, log_nothing, log_elsewhere])

        self.nothing_connects = math.exp(log_nothing - log_total)
        self.something_fits = bool(logsumexp(masses) > log_nothing)
        everything = [outcome for outcomes in searches for outcome in outcomes]
        log_bests = np.array([_log_start(outcome) + outcome.log_best for outcome in everything])
        self._weighed = [
            _Weighed(outcome, _shares(outcome, log_total), outcome.problem.references(outcome.case))
            for outcome, log_best in zip(everything, log_bests, strict=True)
            if log_best > log_bests.max() + math.log(_NEGLIGIBLE_SHARE)
        ]
        self.rivals = self._rivals()

    def _rivals(self) -> list[Rival]:
        # Leaders in order of their best single share; then each share goes to one of them only.
        unclaimed = [weighed.shares + 1e-300 for weighed in self._weighed]
        leaders: list[tuple[Outcome, CountFit, Flags]] = []
        while len(leaders) < _MOST_RIVALS and max(shares.max() for shares in unclaimed) > 0:
            which = max(range(len(unclaimed)), key=lambda index: unclaimed[index].max())
            outcome, row = self._weighed[which].outcome, unclaimed[which].argmax()
            fit = outcome.problem.fit(outcome.case, outcome.counts.vectors[row])
            agreeing = [each.agrees_with(outcome.problem, fit.count) for each in self._weighed]
            for shares, agrees in zip(unclaimed, agreeing, strict=True):
                shares[agrees] = 0
            unclaimed[which][row] = 0
            leaders.append((outcome, fit, np.concatenate(agreeing)))

        shares = np.concatenate([weighed.shares for weighed in self._weighed])
        rivals = []
        for outcome, fit, agrees in sorted(leaders, key=lambda leader: -shares[leader[2]].sum()):
            probability = min(float(shares[agrees].sum()), 1.0)
            rivals.append(Rival(outcome.problem, outcome.case, fit, probability))
            shares = np.where(agrees, 0.0, shares)
        return sorted(rivals, key=lambda rival: -rival.probability)

    def stretches(self) -> list[list[int]]:
        """Runs of nights, by the TOAs' numbers for them, within which the best count is sure."""
        best = self.rivals[0]
        problem = best.problem
        nights = [night for night in range(len(problem.nights)) if night not in best.case.aside]
        blocks = np.unique(problem.night, return_index=True)[1][nights]
        steps, support = np.diff(best.fit.count[blocks]), np.zeros(len(blocks) - 1)
        for weighed in self._weighed:
            if weighed.outcome.problem is problem:
                same = np.diff(weighed.outcome.counts.vectors[:, blocks]) == steps
                silent = np.diff(weighed.references[blocks]) != 0
                support += weighed.shares @ (same | silent)
        sure = support >= CONNECTED_PROBABILITY
        sure |= problem.gap_errors(best.case, blocks) < _SURE_GAP_TURNS
        runs = np.split(problem.nights[nights], np.flatnonzero(~sure) + 1)
        return [run.tolist() for run in runs]


def _log_start(outcome: Outcome) -> float:
    return math.log(outcome.problem.start.probability)


def _shares(outcome: Outcome, log_total: float) -> Floats:
    log_weight = _log_start(outcome) + outcome.log_prior - log_total
    return np.exp(log_weight + outcome.counts.log_densities)
