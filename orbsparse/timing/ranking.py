"""From solved Cases to the probability of each count of rotations.

A count's probability is its share of four things: every count found, in every Case; what the
beams pruned; the Cases never solved; and "nothing connects". The middle two are taken at what
they would hold if the phases were random, which is their expected value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.timing.linear_model import Case, CountFit, LinearModel
from orbsparse.timing.search import Outcome

CONNECTED_PROBABILITY = 0.99
_MOST_NUMBERINGS = 20
# A judgement: the prior chance that the TOAs are noise, another pulsar's, or beyond the model.
_UNCONNECTED_PRIOR = 0.2
_NEGLIGIBLE_SHARE = 1e-7
_SURE_GAP_TURNS = 0.15  # half a turn is then more than 3 sigma
_SHARE_WITHOUT_GLITCH = 0.05  # a count that holds this much without a glitch is written without


@dataclass(frozen=True, eq=False)
class Numbering:
    """One count of rotations, with the model and the Case in which it is likeliest."""

    model: LinearModel
    case: Case
    fit: CountFit
    probability: float

    @property
    def pulse_number(self) -> np.ndarray:
        """Of each TOA; a stray's is only near."""
        return self.model.blocks.whole + self.fit.count[self.model.blocks.of_toa]


def agreeing(outcome: Outcome, references: Ints, model: LinearModel, count: Floats) -> Flags:
    """Which of an outcome's counts are this one. A Case says nothing of the phases left free."""
    if not model.shares_blocks(outcome.model):
        return np.zeros(len(outcome.counts.vectors), bool)
    return (outcome.counts.vectors == count - count[references]).all(axis=1)


@dataclass(frozen=True, eq=False)
class _Weighed:
    outcome: Outcome
    shares: Floats  # the probability of each of its counts
    references: Ints

    def agrees_with(self, model: LinearModel, count: Floats) -> Flags:
        return agreeing(self.outcome, self.references, model, count)


class Ranking:
    """`by_start` holds the outcomes for each start that was tried, its ordinary model's first."""

    def __init__(self, by_start: Sequence[Sequence[Outcome]]) -> None:
        self.by_start = by_start
        self._outcomes = [outcome for outcomes in by_start for outcome in outcomes]
        log_unconnected = []
        log_unvisited = []
        for outcomes in by_start:
            ordinary = [each for each in outcomes if each.model is outcomes[0].model]
            log_priors = np.array([outcome.log_prior for outcome in ordinary])
            log_visited = logsumexp(log_priors)
            apart = logsumexp(log_priors + [each.log_unconnected for each in ordinary])
            log_unconnected.append(_log_start(outcomes[0]) + apart - log_visited)
            log_unvisited.append(log_unconnected[-1] + _log_rest(math.exp(log_visited)))
        tried = sum(outcomes[0].model.start.probability for outcomes in by_start)
        log_apart = logsumexp(log_unconnected) - math.log(tried)
        log_unvisited.append(log_apart + _log_rest(tried))  # the orbits not tried
        self.log_nothing = log_apart + math.log(_UNCONNECTED_PRIOR / (1 - _UNCONNECTED_PRIOR))
        log_found = logsumexp([_log_start(each) + each.log_mass for each in self._outcomes])
        self.log_total = logsumexp([log_found, *log_unvisited, self.log_nothing])
        self.something_fits = bool(log_found > self.log_nothing)

    @cached_property
    def _weighed(self) -> list[_Weighed]:
        log_bests = np.array([_log_start(each) + each.log_best for each in self._outcomes])
        floor = log_bests.max() + math.log(_NEGLIGIBLE_SHARE)
        return [
            _Weighed(outcome, self._shares(outcome), outcome.model.references(outcome.case))
            for outcome, log_best in zip(self._outcomes, log_bests, strict=True)
            if log_best > floor
        ]

    def _shares(self, outcome: Outcome) -> Floats:
        log_weight = _log_start(outcome) + outcome.log_prior - self.log_total
        return np.exp(log_weight + outcome.counts.log_densities)

    @property
    def best(self) -> Numbering:
        return self.numberings[0]

    @cached_property
    def numberings(self) -> list[Numbering]:
        """The likeliest counts, best first. Each share of the probability goes to one of them."""
        shares = self._all_shares
        numberings = []
        leaders = sorted(self._leading_counts(), key=lambda each: -shares[each[1]].sum())
        for leader, agrees in leaders:
            outcome, row = self._members[self._plainest(leader, agrees)]
            fit = outcome.model.fit(outcome.case, outcome.counts.vectors[row])
            probability = min(float(shares[agrees].sum()), 1.0)
            numberings.append(Numbering(outcome.model, outcome.case, fit, probability))
            shares = np.where(agrees, 0.0, shares)
        return sorted(numberings, key=lambda numbering: -numbering.probability)

    @cached_property
    def _members(self) -> list[tuple[Outcome, int]]:
        """Every count of every outcome that matters, in the order of their joined shares."""
        return [(each.outcome, row) for each in self._weighed for row in range(len(each.shares))]

    @cached_property
    def _all_shares(self) -> Floats:
        return np.concatenate([weighed.shares for weighed in self._weighed]) + 1e-300

    def _leading_counts(self) -> list[tuple[int, Flags]]:
        """In order of their best single share: that member, and all the members that agree."""
        unclaimed = self._all_shares.copy()
        leaders: list[tuple[int, Flags]] = []
        while len(leaders) < _MOST_NUMBERINGS and unclaimed.max() > 0:
            leader = int(unclaimed.argmax())
            outcome, row = self._members[leader]
            count = outcome.model.fit(outcome.case, outcome.counts.vectors[row]).count
            agrees = np.concatenate([w.agrees_with(outcome.model, count) for w in self._weighed])
            agrees[leader] = True
            unclaimed[agrees] = 0
            leaders.append((leader, agrees))
        return leaders

    def _plainest(self, leader: int, agrees: Flags) -> int:
        """The leader, or the likeliest member with fewer glitches if the count needs no more."""
        members = np.flatnonzero(agrees)
        shares = self._all_shares[members]
        glitches = np.array([_glitches(self._members[member][0]) for member in members])
        for most in range(_glitches(self._members[leader][0])):
            plainer = np.where(glitches <= most, shares, 0.0)
            if plainer.sum() > _SHARE_WITHOUT_GLITCH * shares.sum():
                return int(members[plainer.argmax()])
        return leader

    def stretches(self) -> list[Ints]:
        """Runs of nights, by the TOAs' numbers for them, within which the best count is sure."""
        best = self.best
        model = best.model
        nights = [night for night in range(len(model.nights)) if night not in best.case.aside]
        blocks = np.unique(model.night, return_index=True)[1][nights]
        steps = np.diff(best.fit.count[blocks])
        support = np.zeros(len(steps))
        for weighed in self._weighed:
            if weighed.outcome.model.shares_blocks(model):
                same = np.diff(weighed.outcome.counts.vectors[:, blocks]) == steps
                silent = np.diff(weighed.references[blocks]) != 0
                support += weighed.shares @ (same | silent)
        sure = support >= CONNECTED_PROBABILITY
        sure |= model.gap_errors(best.case, blocks) < _SURE_GAP_TURNS
        sure &= np.diff(model.breaks_before[blocks]) == 0
        return np.split(model.nights[nights], np.flatnonzero(~sure) + 1)


def _glitches(outcome: Outcome) -> int:
    return len(outcome.model.prior.glitch_gaps_d)


def _log_start(outcome: Outcome) -> float:
    return math.log(outcome.model.start.probability)


def _log_rest(probability: float) -> float:
    return math.log(max(1 - probability, 1e-9))
