"""From Trials to the probability of each count of rotations.

A count's probability is its share of four things: every count found, in every Trial; what the
beams pruned; the Assumptions never tried; and "nothing connects". The middle two are taken at what
they would hold if the phases were random, which is their expected value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.timing.linear_model import Assumptions, CountFit, LinearModel
from orbsparse.timing.search import Trial

CONNECTED_PROBABILITY = 0.99
_MOST_NUMBERINGS = 20
# A judgement: the prior chance that the TOAs are noise, another pulsar's, or beyond the model.
_UNCONNECTED_PRIOR = 0.2
_NEGLIGIBLE_SHARE = 1e-7
_SURE_GAP_TURNS = 0.15  # half a turn is then more than 3 sigma
_SHARE_WITHOUT_GLITCH = 0.05  # a count that holds this much without a glitch is written without


@dataclass(frozen=True, eq=False)
class Numbering:
    """One count of rotations, with the model and the Assumptions under which it is likeliest."""

    model: LinearModel
    assumed: Assumptions
    fit: CountFit
    probability: float

    @property
    def pulse_number(self) -> np.ndarray:
        """Of each TOA; an outlier's is only near."""
        return self.model.blocks.whole + self.fit.count[self.model.blocks.of_toa]


def agreeing(trial: Trial, references: Ints, model: LinearModel, count: Floats) -> Flags:
    """Which of a trial's counts are this one. A Trial says nothing of the phases left free."""
    if not model.shares_blocks(trial.model):
        return np.zeros(len(trial.counts.vectors), bool)
    return (trial.counts.vectors == count - count[references]).all(axis=1)


@dataclass(frozen=True, eq=False)
class _Shares:
    """A Trial, with the probability of each of its counts and each block's reference."""

    trial: Trial
    shares: Floats  # the probability of each of its counts
    references: Ints

    def agrees_with(self, model: LinearModel, count: Floats) -> Flags:
        return agreeing(self.trial, self.references, model, count)


class Ranking:
    """The probabilities of the counts, from the trials made for each start.

    `by_start` has a list for each start, which begins with a trial of its ordinary model.

    Attributes:
        log_total: The log evidence of everything together, which normalises each share.
        log_nothing: The part of that which belongs to "nothing connects".
        something_fits: Whether the counts found outweigh "nothing connects".
    """

    def __init__(self, by_start: Sequence[Sequence[Trial]]) -> None:
        self.by_start = by_start
        self._trials = [trial for trials in by_start for trial in trials]
        log_unconnected = []
        log_unvisited = []
        for trials in by_start:
            ordinary = [each for each in trials if each.model is trials[0].model]
            log_priors = np.array([trial.log_prior for trial in ordinary])
            log_visited = logsumexp(log_priors)
            apart = logsumexp(log_priors + [each.log_unconnected for each in ordinary])
            log_unconnected.append(_log_start(trials[0]) + apart - log_visited)
            log_unvisited.append(log_unconnected[-1] + _log_rest(math.exp(log_visited)))
        tried = sum(trials[0].model.start.probability for trials in by_start)
        log_apart = logsumexp(log_unconnected) - math.log(tried)
        log_unvisited.append(log_apart + _log_rest(tried))  # the orbits not tried
        self.log_nothing = log_apart + math.log(_UNCONNECTED_PRIOR / (1 - _UNCONNECTED_PRIOR))
        log_found = logsumexp([_log_start(each) + each.log_posterior for each in self._trials])
        self.log_total = logsumexp([log_found, *log_unvisited, self.log_nothing])
        self.something_fits = bool(log_found > self.log_nothing)

    @cached_property
    def _weighed(self) -> list[_Shares]:
        """The trials that hold more than a negligible share."""
        log_bests = np.array([_log_start(each) + each.log_best for each in self._trials])
        floor = log_bests.max() + math.log(_NEGLIGIBLE_SHARE)
        return [
            _Shares(trial, self._shares(trial), trial.model.references(trial.assumed))
            for trial, log_best in zip(self._trials, log_bests, strict=True)
            if log_best > floor
        ]

    def _shares(self, trial: Trial) -> Floats:
        log_weight = _log_start(trial) + trial.log_prior - self.log_total
        return np.exp(log_weight + trial.counts.log_densities)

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
            trial, row = self._members[self._plainest(leader, agrees)]
            fit = trial.model.fit(trial.assumed, trial.counts.vectors[row])
            probability = min(float(shares[agrees].sum()), 1.0)
            numberings.append(Numbering(trial.model, trial.assumed, fit, probability))
            shares = np.where(agrees, 0.0, shares)
        return sorted(numberings, key=lambda numbering: -numbering.probability)

    @cached_property
    def _members(self) -> list[tuple[Trial, int]]:
        """Every count of every trial that matters, in the order of their joined shares."""
        return [(each.trial, row) for each in self._weighed for row in range(len(each.shares))]

    @cached_property
    def _all_shares(self) -> Floats:
        return np.concatenate([weighed.shares for weighed in self._weighed]) + 1e-300

    def _leading_counts(self) -> list[tuple[int, Flags]]:
        """In order of their best single share: that member, and all the members that agree."""
        unclaimed = self._all_shares.copy()
        leaders: list[tuple[int, Flags]] = []
        while len(leaders) < _MOST_NUMBERINGS and unclaimed.max() > 0:
            leader = int(unclaimed.argmax())
            trial, row = self._members[leader]
            count = trial.model.fit(trial.assumed, trial.counts.vectors[row]).count
            agrees = np.concatenate([w.agrees_with(trial.model, count) for w in self._weighed])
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
        nights = [
            night for night in range(len(model.nights)) if night not in best.assumed.outlier_nights
        ]
        blocks = np.unique(model.night, return_index=True)[1][nights]
        steps = np.diff(best.fit.count[blocks])
        support = np.zeros(len(steps))
        for weighed in self._weighed:
            if weighed.trial.model.shares_blocks(model):
                same = np.diff(weighed.trial.counts.vectors[:, blocks]) == steps
                silent = np.diff(weighed.references[blocks]) != 0
                support += weighed.shares @ (same | silent)
        sure = support >= CONNECTED_PROBABILITY
        sure |= model.gap_errors(best.assumed, blocks) < _SURE_GAP_TURNS
        sure &= np.diff(model.breaks_before[blocks]) == 0
        return np.split(model.nights[nights], np.flatnonzero(~sure) + 1)


def _glitches(trial: Trial) -> int:
    return len(trial.model.prior.glitch_gaps_d)


def _log_start(trial: Trial) -> float:
    return math.log(trial.model.start.probability)


def _log_rest(probability: float) -> float:
    """The log of what this probability leaves over, kept finite."""
    return math.log(max(1 - probability, 1e-9))
