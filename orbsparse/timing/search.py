"""Which Cases to solve.

There are far too many to solve them all. The search starts from the ordinary ones and climbs:
it solves the neighbours of whichever Case holds the most probability. A night of noise spoils
every Case that trusts it, so the search also leaves nights out, singly, in pairs and at random,
and grows any count that it finds so back over the others.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import betaln

from orbsparse.constants import TAU
from orbsparse.timing.hypotheses import JITTER, USUAL_JITTER, Hypothesis
from orbsparse.timing.lattice import Counts
from orbsparse.timing.problem import Case, Problem

Progress = Callable[[str, int, int], None]

# The share of nights that hold noise is Beta(a, b): 5% on average, and half the time none of 24.
_NOISE_NIGHTS = 0.4, 8.0
_WORTH_EXPANDING = math.log(3e-4)  # of the probability found so far
# Nats over "nothing connects", beyond which no other count is looked for by leaving nights out.
_DECISIVE = 35.0
_CLIMB_CASES, _CLIMB_BLOCKS = 500, 40  # fewer cases are solved when there are more blocks
_MOST_NIGHTS_FOR_PAIRS = 28
_RANDOM_SUBSETS, _SMALLEST_SUBSET, _LARGEST_SUBSET = 150, 14, 36
# Where the climb starts: a rung for every ladder, and the rungs of jitter to try with it.
_SEEDS = (0, range(len(JITTER))), (1, (0, 2, 4)), (2, (1, 3)), (9, (2, 4))
_PREDICTED_TURNS = 0.12  # a night predicted worse than this cannot be told from noise


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved Case. `log_unconnected` is the TOAs' density if no night connects to another."""

    problem: Problem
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


class Search:
    def __init__(self, problem: Problem, rng: np.random.Generator, progress: Progress) -> None:
        self._problem, self._rng, self._progress = problem, rng, progress
        self._nights = frozenset(range(len(problem.nights)))
        chances = problem.data.instruments.free_probability
        self._forced = frozenset(np.flatnonzero(chances == 1).tolist())
        self._optional = {
            k: chances[k] for k in set(problem.instrument.tolist()) if 0 < chances[k] < 1
        }
        self._solved: dict[Case, Outcome] = {}
        self._unconnected: dict[Case, float] = {}
        self._queue: list[tuple[float, int, Case]] = []
        self._log_total = -math.inf

    @property
    def outcomes(self) -> list[Outcome]:
        return list(self._solved.values())

    @property
    def is_decided(self) -> bool:
        return self._best().is_decisive

    @property
    def may_hide_noise(self) -> bool:
        """Strong timing noise can bend through a false night, and still fit better than chance."""
        case = self._best().case
        is_pliant = max(case.hypothesis.red_noise, case.hypothesis.wander) > 1
        return is_pliant or case.jitter > USUAL_JITTER or not self.is_decided

    def climb_from(self, cases: Iterable[Case] = ()) -> None:
        """From the ordinary Cases, and these."""
        for case in (*self._seeds(), *cases):
            self._solve(case)
        for outcome in heapq.nlargest(2, self.outcomes, key=lambda each: each.log_best):
            self._grow(outcome)
        self._climb()

    def doubt_nights(self) -> None:
        """Look for a count that some nights of noise have hidden."""
        self._leave_nights_out()
        self._climb()

    def _best(self) -> Outcome:
        return max(self._solved.values(), key=lambda outcome: outcome.log_best)

    def _seeds(self) -> Iterator[Case]:
        beliefs, nothing = self._problem.beliefs, frozenset[int]()
        offsets = dict.fromkeys([self._forced, self._forced.union(self._optional)])
        for free in offsets:
            for rung, jitters in _SEEDS:
                for jitter in jitters:
                    yield Case(beliefs.up_to(rung), jitter, free, nothing)
        for ladder, top in enumerate(beliefs.broadest):
            for rung in range(1, top + 1):
                rungs = [rung if other == ladder else 0 for other in range(len(beliefs.broadest))]
                yield Case(Hypothesis(*rungs), USUAL_JITTER, self._forced, nothing)

    def _solve(self, case: Case) -> Outcome:
        if case not in self._solved:
            apart = case._replace(aside=self._nights)
            if apart not in self._unconnected:
                counts = self._problem.solve(apart)
                self._unconnected[apart] = np.logaddexp(counts.log_found, counts.log_pruned)
            counts, log_prior = self._problem.solve(case), self._log_prior(case)
            outcome = Outcome(self._problem, case, counts, log_prior, self._unconnected[apart])
            self._solved[case] = outcome
            self._log_total = np.logaddexp(self._log_total, outcome.log_mass)
            heapq.heappush(self._queue, (-outcome.log_mass, len(self._solved), case))
        return self._solved[case]

    def _log_prior(self, case: Case) -> float:
        total = self._problem.beliefs.log_probability(case.hypothesis)
        total += math.log(JITTER[case.jitter][1])
        for number, chance in self._optional.items():
            total += math.log(chance if number in case.free else 1 - chance)
        noise, signal = len(case.aside), len(self._nights) - len(case.aside)
        a, b = _NOISE_NIGHTS
        return total + betaln(a + noise, b + signal) - betaln(a, b)

    def _climb(self) -> None:
        budget = int(_CLIMB_CASES * min(1, max(_CLIMB_BLOCKS / len(self._problem.night), 0.2)))
        first = len(self._solved)
        while self._queue and len(self._solved) - first < budget:
            self._progress("Weighing hypotheses", len(self._solved) - first, budget)
            if -self._queue[0][0] < self._log_total + _WORTH_EXPANDING:
                break
            outcome = self._solved[heapq.heappop(self._queue)[2]]
            for case in self._neighbours(outcome.case):
                self._solve(case)
            if outcome.log_mass > self._log_total - 2 and outcome.log_surprise > 0:
                self._reconsider_nights(outcome)
        self._progress("Weighing hypotheses", budget, budget)

    def _neighbours(self, case: Case) -> Iterator[Case]:
        for hypothesis in self._problem.beliefs.neighbours(case.hypothesis):
            yield case._replace(hypothesis=hypothesis)
        for jitter in (case.jitter - 1, case.jitter + 1):
            if 0 <= jitter < len(JITTER):
                yield case._replace(jitter=jitter)
        for number in self._optional:
            yield case._replace(free=case.free ^ {number})

    def _log_fit_of_nights(self, outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
        """For each night, the log density of its phase given the others', and how sure they are."""
        fit = self._problem.fit(outcome.case, outcome.counts.vectors[0])
        error = fit.offset_error
        log_density = -0.5 * (fit.offset / error) ** 2 - np.log(error * math.sqrt(TAU))
        return np.where(error > 0.3, 0.0, log_density), error

    def _reconsider_nights(self, outcome: Outcome) -> None:
        """Try without the nights that fit worst, and with those left out that fit best."""
        case, order = outcome.case, np.argsort(self._log_fit_of_nights(outcome)[0]).tolist()
        trusted = [night for night in order if night not in case.aside]
        doubted = [night for night in order if night in case.aside]
        for night in trusted[:4] + doubted[-4:]:
            self._solve(case._replace(aside=case.aside ^ {night}))
        self._grow(outcome)

    def _grow(self, outcome: Outcome) -> None:
        """Trust the nights that this count predicts, and repeat."""
        seen = {outcome.case}
        for _ in range(12):
            case, (log_density, error) = outcome.case, self._log_fit_of_nights(outcome)
            misfits = set(np.flatnonzero(log_density < -3).tolist())
            unsure = {night for night in case.aside if error[night] > _PREDICTED_TURNS}
            if 2 * len(misfits) > len(self._nights):
                return
            bold = self._solve(case._replace(aside=frozenset(misfits)))
            careful = self._solve(case._replace(aside=frozenset(misfits | unsure)))
            outcome = max(bold, careful, key=lambda each: each.log_surprise)
            if outcome.case in seen:
                return
            seen.add(outcome.case)

    def _leave_nights_out(self) -> None:
        beliefs, best = self._problem.beliefs, self._best().case
        ordinary = Hypothesis(widening=best.hypothesis.widening)
        choices = (ordinary, 0), (ordinary, USUAL_JITTER), (beliefs.up_to(1), USUAL_JITTER + 1)
        bases = [Case(*choice, self._forced, frozenset()) for choice in choices]
        subsets = list(self._subsets())
        for done, aside in enumerate(subsets):
            self._progress("Leaving nights out", done, len(subsets))
            trials = [
                self._solve(base._replace(aside=aside))
                for base in (bases if len(aside) > 1 else [*bases, best])
            ]
            leader = max(trials, key=lambda each: each.log_surprise)
            if leader.log_surprise > 4:
                self._grow(leader)
                if not self.may_hide_noise:
                    break
        self._progress("Leaving nights out", len(subsets), len(subsets))
        # A count found under the wrong hypothesis may be too weak for the climb to notice.
        for outcome in heapq.nlargest(5, self._solved.values(), key=lambda each: each.log_surprise):
            for case in self._neighbours(outcome.case):
                self._solve(case)

    def _subsets(self) -> Iterable[frozenset[int]]:
        """Sets of nights to leave out."""
        nights, count = sorted(self._nights), len(self._nights)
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
