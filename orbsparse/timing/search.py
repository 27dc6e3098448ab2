"""Which Cases of one LinearModel to solve.

There are far too many to solve them all. The search starts from the ordinary ones and climbs:
it solves the neighbours of whichever Case holds the most probability. A night of noise spoils
every Case that trusts it, so the search also leaves nights out, singly, in pairs and at random,
and grows any count that it finds so back over the others.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import betaln

from orbsparse.constants import TAU, Floats
from orbsparse.model.components import orbital_wander, timing_noise
from orbsparse.model.components.spin import SPIN_DOWN
from orbsparse.runtime.workers import Progress
from orbsparse.timing.lattice import Counts
from orbsparse.timing.linear_model import Case, LinearModel
from orbsparse.timing.priors import JITTER, USUAL_JITTER, WIDENING, Parts

# The share of nights that hold noise is Beta(a, b): 5% on average, and half the time none of 24.
# That is a judgement, made with tests of 24 nights in view.
_NOISE_NIGHTS = 0.4, 8.0
_WORTH_EXPANDING = math.log(3e-4)  # of the probability found so far
# Nats over "nothing connects", beyond which no other count is looked for by leaving nights out.
_DECISIVE = 35.0
_CLIMB_CASES = 500
_CLIMB_BLOCKS = 40  # fewer cases are solved when there are more blocks
_MOST_NIGHTS_FOR_PAIRS = 28
_RANDOM_SUBSETS = 150
_SMALLEST_SUBSET = 14
_LARGEST_SUBSET = 36
# Where the climb starts: a part for every mixture, and the parts of JITTER to try with it.
_SEEDS = (0, range(len(JITTER))), (1, (0, 2, 4)), (2, (1, 3)), (9, (2, 4))
_PREDICTED_TURNS = 0.12  # a night predicted worse than this cannot be told from noise


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved Case. `log_unconnected` is the TOAs' density if no night connects to another."""

    model: LinearModel
    case: Case
    counts: Counts
    log_prior: float
    log_unconnected: float

    @property
    def log_mass(self) -> float:
        return self.log_prior + float(np.logaddexp(self.counts.log_found, self.counts.log_pruned))

    @property
    def log_best(self) -> float:
        return self.log_prior + self.counts.log_densities[0]

    @property
    def log_surprise(self) -> float:
        """How much better than chance the best count fits."""
        return self.counts.log_densities[0] - self.log_unconnected

    @property
    def is_decisive(self) -> bool:
        return self.log_surprise + self.log_prior > _DECISIVE

    @property
    def is_pliant(self) -> bool:
        """Strong noise can bend through a false night or a glitch, and still beat chance."""
        labels = timing_noise.LABEL, orbital_wander.LABEL
        noisiest = max(self.model.prior.part(self.case.parts, label) for label in labels)
        return noisiest > 1 or self.case.jitter > USUAL_JITTER


class Search:
    def __init__(self, model: LinearModel, rng: np.random.Generator, progress: Progress) -> None:
        self.model = model
        self._rng = rng
        self._progress = progress
        self._nights = frozenset(range(len(model.nights)))
        chances = model.data.instruments.free_probability
        self.always_free = frozenset(np.flatnonzero(chances == 1).tolist())
        self._maybe_free = {
            number: chances[number]
            for number in set(model.instrument.tolist())
            if 0 < chances[number] < 1
        }
        self._solved: dict[Case, Outcome] = {}
        self._unconnected: dict[Case, float] = {}
        self._queue: list[tuple[float, int, Case]] = []
        self.log_total = -math.inf

    @property
    def outcomes(self) -> list[Outcome]:
        return list(self._solved.values())

    @property
    def best(self) -> Outcome:
        return max(self._solved.values(), key=lambda outcome: outcome.log_best)

    @property
    def is_decided(self) -> bool:
        return self.best.is_decisive

    @property
    def may_hide_noise(self) -> bool:
        return self.best.is_pliant or not self.is_decided

    def seed(self) -> None:
        """Solve the ordinary Cases."""
        for case in self._seeds():
            self.solve(case)

    def climb(self) -> None:
        """Go on from the best Cases solved so far."""
        for outcome in heapq.nlargest(2, self.outcomes, key=lambda each: each.log_best):
            self._grow(outcome)
        self._climb()

    def doubt_nights(self) -> None:
        """Look for a count that some nights of noise have hidden."""
        self._leave_nights_out()
        self._climb()

    def solve(self, case: Case) -> Outcome:
        if case not in self._solved:
            outcome = self.trial(case)
            self._solved[case] = outcome
            self.log_total = np.logaddexp(self.log_total, outcome.log_mass)
            heapq.heappush(self._queue, (-outcome.log_mass, len(self._solved), case))
        return self._solved[case]

    def trial(self, case: Case) -> Outcome:
        """Solve a Case without keeping it."""
        apart = case._replace(aside=self._nights)
        if apart not in self._unconnected:
            counts = self.model.solve(apart)
            self._unconnected[apart] = np.logaddexp(counts.log_found, counts.log_pruned)
        counts = self.model.solve(case)
        return Outcome(self.model, case, counts, self.log_prior(case), self._unconnected[apart])

    def log_prior(self, case: Case) -> float:
        total = self.model.prior.log_probability(case.parts) + math.log(JITTER[case.jitter][1])
        for number, chance in self._maybe_free.items():
            total += math.log(chance if number in case.free else 1 - chance)
        noise = len(case.aside)
        signal = len(self._nights) - noise
        a, b = _NOISE_NIGHTS
        return total + betaln(a + noise, b + signal) - betaln(a, b)

    def spin_down_parts(self) -> list[Parts]:
        """Each part of the spin-down's prior, with the timing noise that usually goes with it."""
        prior = self.model.prior
        usual_noise = prior.mixture(timing_noise.LABEL).probabilities.argmax(axis=1)
        return [
            prior.with_part(
                prior.with_part(prior.narrowest, SPIN_DOWN, part), timing_noise.LABEL, int(noise)
            )
            for part, noise in enumerate(usual_noise)
        ]

    def _seeds(self) -> Iterator[Case]:
        prior = self.model.prior
        for free in dict.fromkeys([self.always_free, self.always_free.union(self._maybe_free)]):
            for part, jitters in _SEEDS:
                for jitter in jitters:
                    yield Case(prior.up_to(part), jitter, free)
        for mixture, top in zip(prior.mixtures, prior.broadest, strict=True):
            for part in range(1, top + 1):
                parts = prior.with_part(prior.narrowest, mixture.label, part)
                yield Case(parts, USUAL_JITTER, self.always_free)
        for parts in self.spin_down_parts():
            yield Case(parts, 1, self.always_free)

    def _climb(self) -> None:
        budget = int(_CLIMB_CASES * min(1, max(_CLIMB_BLOCKS / len(self.model.night), 0.2)))
        first = len(self._solved)
        while self._queue and len(self._solved) - first < budget:
            self._progress("Weighing hypotheses", len(self._solved) - first, budget)
            if -self._queue[0][0] < self.log_total + _WORTH_EXPANDING:
                break
            outcome = self._solved[heapq.heappop(self._queue)[2]]
            for case in self.neighbours(outcome.case):
                self.solve(case)
            if outcome.log_mass > self.log_total - 2 and outcome.log_surprise > 0:
                self._reconsider_nights(outcome)
        self._progress("Weighing hypotheses", budget, budget)

    def neighbours(self, case: Case) -> Iterator[Case]:
        for parts in self.model.prior.neighbours(case.parts):
            yield case._replace(parts=parts)
        for jitter in (case.jitter - 1, case.jitter + 1):
            if 0 <= jitter < len(JITTER):
                yield case._replace(jitter=jitter)
        for number in self._maybe_free:
            yield case._replace(free=case.free ^ {number})

    def _log_fit_of_nights(self, outcome: Outcome) -> tuple[Floats, Floats]:
        """For each night, the log density of its phase given the others', and how sure they are."""
        fit = self.model.fit(outcome.case, outcome.counts.vectors[0])
        error = fit.offset_error
        log_density = -0.5 * (fit.offset / error) ** 2 - np.log(error * math.sqrt(TAU))
        return np.where(error > 0.3, 0.0, log_density), error

    def _reconsider_nights(self, outcome: Outcome) -> None:
        """Try without the nights that fit worst, and with those left out that fit best."""
        case = outcome.case
        order = np.argsort(self._log_fit_of_nights(outcome)[0]).tolist()
        trusted = [night for night in order if night not in case.aside]
        doubted = [night for night in order if night in case.aside]
        for night in trusted[:4] + doubted[-4:]:
            self.solve(case._replace(aside=case.aside ^ {night}))
        self._grow(outcome)

    def _grow(self, outcome: Outcome) -> None:
        """Trust the nights that this count predicts, and repeat."""
        seen = {outcome.case}
        for _ in range(12):
            case = outcome.case
            log_density, error = self._log_fit_of_nights(outcome)
            misfits = set(np.flatnonzero(log_density < -3).tolist())
            unsure = {night for night in case.aside if error[night] > _PREDICTED_TURNS}
            if 2 * len(misfits) > len(self._nights):
                return
            bold = self.solve(case._replace(aside=frozenset(misfits)))
            careful = self.solve(case._replace(aside=frozenset(misfits | unsure)))
            outcome = max(bold, careful, key=lambda each: each.log_surprise)
            if outcome.case in seen:
                return
            seen.add(outcome.case)

    def _leave_nights_out(self) -> None:
        prior = self.model.prior
        best = self.best.case
        ordinary = prior.with_part(prior.narrowest, WIDENING, prior.part(best.parts, WIDENING))
        choices = (ordinary, 0), (ordinary, USUAL_JITTER), (prior.up_to(1), USUAL_JITTER + 1)
        bases = [Case(parts, jitter, self.always_free) for parts, jitter in choices]
        subsets = list(self._subsets())
        for done, aside in enumerate(subsets):
            self._progress("Leaving nights out", done, len(subsets))
            trials = [
                self.solve(base._replace(aside=aside))
                for base in (bases if len(aside) > 1 else [*bases, best])
            ]
            leader = max(trials, key=lambda each: each.log_surprise)
            if leader.log_surprise > 4:
                self._grow(leader)
                if not self.may_hide_noise:
                    break
        self._progress("Leaving nights out", len(subsets), len(subsets))
        # A count found under the wrong priors may be too weak for the climb to notice.
        for outcome in heapq.nlargest(5, self._solved.values(), key=lambda each: each.log_surprise):
            for case in self.neighbours(outcome.case):
                self.solve(case)

    def _subsets(self) -> Iterable[frozenset[int]]:
        """Sets of nights to leave out."""
        nights = sorted(self._nights)
        count = len(nights)
        if count <= 2 * _MOST_NIGHTS_FOR_PAIRS:
            yield from (frozenset([night]) for night in nights)
        if _SMALLEST_SUBSET <= count <= _MOST_NIGHTS_FOR_PAIRS:
            yield from map(frozenset, combinations(nights, 2))
        if count < _SMALLEST_SUBSET + 4:
            return
        for draw in range(_RANDOM_SUBSETS):
            size = int(self._rng.integers(_SMALLEST_SUBSET, min(count - 3, _LARGEST_SUBSET) + 1))
            # Nights close in time connect most easily, so half the draws come from a window.
            window = min(count, size + size // 3) if draw % 2 else count
            first = self._rng.integers(count - window + 1)
            kept = self._rng.choice(nights[first : first + window], size, replace=False)
            yield self._nights - set(kept.tolist())
