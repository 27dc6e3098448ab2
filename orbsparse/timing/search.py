"""Which Assumptions to try, for one LinearModel.

There are far too many to try them all. The search starts from the ordinary ones and climbs: it
tries the neighbours of whichever Trial holds the most probability. A night of noise spoils every
Trial that trusts it, so the search also leaves nights out, singly, in pairs and at random, and
grows any count that it finds so back over the others.

The budgets and thresholds here bound the time, and were tuned on benchmarks/connection.py and on
twelve real pulsars (docs/performance.md). What they leave untried still counts against every
count, in ranking.py.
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
from orbsparse.timing.linear_model import Assumptions, LinearModel
from orbsparse.timing.priors import JITTER, USUAL_JITTER, WIDENING, PriorParts

# The share of nights that hold noise is Beta(a, b): 5% on average, and half the time none of 24.
# That was tuned, on campaigns of 24 nights with two of noise.
_NOISE_NIGHTS = 0.4, 8.0
_WORTH_EXPANDING = math.log(3e-4)  # of the probability found so far
# Nats over "nothing connects", beyond which no other count is looked for by leaving nights out.
_DECISIVE = 35.0
_CLIMB_TRIALS = 500
_CLIMB_BLOCKS = 40  # fewer trials are made when there are more blocks
_MOST_NIGHTS_FOR_PAIRS = 28
_RANDOM_SUBSETS = 150
_SMALLEST_SUBSET = 14
_LARGEST_SUBSET = 36
# Where the climb starts: a part for every mixture, and the parts of JITTER to try with it.
_SEEDS = (0, range(len(JITTER))), (1, (0, 2, 4)), (2, (1, 3)), (9, (2, 4))
_PREDICTED_TURNS = 0.12  # a night predicted worse than this cannot be told from noise


@dataclass(frozen=True, eq=False)
class Trial:
    """The likeliest counts under one set of Assumptions.

    Attributes:
        log_prior: Of the assumptions.
        log_unconnected: The TOAs' log density if no night connects to another.
    """

    model: LinearModel
    assumed: Assumptions
    counts: Counts
    log_prior: float
    log_unconnected: float

    @property
    def log_posterior(self) -> float:
        """The log of prior times evidence, summed over all counts. It is not normalised."""
        return self.log_prior + float(np.logaddexp(self.counts.log_found, self.counts.log_pruned))

    @property
    def log_best(self) -> float:
        """The same for the best count alone."""
        return self.log_prior + self.counts.log_densities[0]

    @property
    def log_bayes_factor(self) -> float:
        """How much better than chance the best count fits."""
        return self.counts.log_densities[0] - self.log_unconnected

    @property
    def is_decisive(self) -> bool:
        """Whether the best count beats chance so far that no other need be sought."""
        return self.log_bayes_factor + self.log_prior > _DECISIVE

    @property
    def is_clean(self) -> bool:
        """Decisive, with every night trusted and no more than the usual jitter."""
        is_quiet = not self.assumed.outlier_nights and self.assumed.jitter <= USUAL_JITTER
        return self.is_decisive and is_quiet

    @property
    def has_strong_noise(self) -> bool:
        """Strong noise can bend through a false night or a glitch, and still beat chance."""
        labels = timing_noise.LABEL, orbital_wander.LABEL
        noisiest = max(self.model.prior.part(self.assumed.parts, label) for label in labels)
        return noisiest > 1 or self.assumed.jitter > USUAL_JITTER


class AssumptionSearch:
    """The Trials of one LinearModel, and the ways of choosing more.

    Call `seed`, then `climb`, and then `doubt_nights` if `may_hide_noise`. `log_total` sums the
    trials' `log_posterior`, and `always_free` holds the instruments whose offsets the user
    declared.
    """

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
        self._solved: dict[Assumptions, Trial] = {}
        self._unconnected: dict[Assumptions, float] = {}
        self._queue: list[tuple[float, int, Assumptions]] = []
        self._best: Trial | None = None
        self.log_total = -math.inf

    @property
    def trials(self) -> list[Trial]:
        return list(self._solved.values())

    @property
    def best(self) -> Trial:
        assert self._best is not None, "seed the search first"
        return self._best

    @property
    def is_decided(self) -> bool:
        return self.best.is_decisive

    @property
    def may_hide_noise(self) -> bool:
        return self.best.has_strong_noise or not self.is_decided

    def seed(self) -> None:
        """Solve the ordinary Assumptions."""
        for assumed in self._seeds():
            self.solve(assumed)

    def climb(self) -> None:
        """Go on from the best Trials so far."""
        for trial in heapq.nlargest(2, self.trials, key=lambda each: each.log_best):
            self._grow(trial)
        self._climb()

    def doubt_nights(self) -> None:
        """Look for a count that some nights of noise have hidden."""
        self._leave_nights_out()
        self._climb()

    def solve(self, assumed: Assumptions) -> Trial:
        """The Trial of these Assumptions, which is made once and kept."""
        if assumed not in self._solved:
            trial = self.try_once(assumed)
            self._solved[assumed] = trial
            if self._best is None or trial.log_best > self._best.log_best:
                self._best = trial
            self.log_total = np.logaddexp(self.log_total, trial.log_posterior)
            heapq.heappush(self._queue, (-trial.log_posterior, len(self._solved), assumed))
        return self._solved[assumed]

    def try_once(self, assumed: Assumptions) -> Trial:
        """Make a Trial without keeping it."""
        apart = assumed._replace(outlier_nights=self._nights)
        if apart not in self._unconnected:
            counts = self.model.solve(apart)
            self._unconnected[apart] = np.logaddexp(counts.log_found, counts.log_pruned)
        counts = self.model.solve(assumed)
        return Trial(self.model, assumed, counts, self.log_prior(assumed), self._unconnected[apart])

    def log_prior(self, assumed: Assumptions) -> float:
        """Of the priors' parts, the jitter, the free offsets and the nights of noise together."""
        total = self.model.prior.log_probability(assumed.parts) + math.log(
            JITTER[assumed.jitter][1]
        )
        for number, chance in self._maybe_free.items():
            total += math.log(chance if number in assumed.free_jumps else 1 - chance)
        noise = len(assumed.outlier_nights)
        signal = len(self._nights) - noise
        a, b = _NOISE_NIGHTS
        return total + betaln(a + noise, b + signal) - betaln(a, b)

    def spin_down_parts(self) -> list[PriorParts]:
        """Each part of the spin-down's prior, with the timing noise that usually goes with it."""
        prior = self.model.prior
        usual_noise = prior.mixture(timing_noise.LABEL).probabilities.argmax(axis=1)
        return [
            prior.with_part(
                prior.with_part(prior.narrowest, SPIN_DOWN, part), timing_noise.LABEL, int(noise)
            )
            for part, noise in enumerate(usual_noise)
        ]

    def _seeds(self) -> Iterator[Assumptions]:
        """Ordinary pulsars first, and then each way of being unusual by itself."""
        prior = self.model.prior
        for free in dict.fromkeys([self.always_free, self.always_free.union(self._maybe_free)]):
            for part, jitters in _SEEDS:
                for jitter in jitters:
                    yield Assumptions(prior.up_to(part), jitter, free)
        for mixture, top in zip(prior.mixtures, prior.broadest, strict=True):
            for part in range(1, top + 1):
                parts = prior.with_part(prior.narrowest, mixture.label, part)
                yield Assumptions(parts, USUAL_JITTER, self.always_free)
        for parts in self.spin_down_parts():
            yield Assumptions(parts, 1, self.always_free)

    def _climb(self) -> None:
        """Best-first search: try the neighbours of the heaviest Trial that is not yet expanded."""
        budget = int(_CLIMB_TRIALS * min(1, max(_CLIMB_BLOCKS / len(self.model.night), 0.2)))
        first = len(self._solved)
        while self._queue and len(self._solved) - first < budget:
            self._progress("Weighing hypotheses", len(self._solved) - first, budget)
            if -self._queue[0][0] < self.log_total + _WORTH_EXPANDING:
                break
            trial = self._solved[heapq.heappop(self._queue)[2]]
            for assumed in self.neighbours(trial.assumed):
                self.solve(assumed)
            if trial.log_posterior > self.log_total - 2 and trial.log_bayes_factor > 0:
                self._reconsider_nights(trial)
        self._progress("Weighing hypotheses", budget, budget)

    def neighbours(self, assumed: Assumptions) -> Iterator[Assumptions]:
        """Those that differ by one step in one prior, in the jitter or in one offset."""
        for parts in self.model.prior.neighbours(assumed.parts):
            yield assumed._replace(parts=parts)
        for jitter in (assumed.jitter - 1, assumed.jitter + 1):
            if 0 <= jitter < len(JITTER):
                yield assumed._replace(jitter=jitter)
        for number in self._maybe_free:
            yield assumed._replace(free_jumps=assumed.free_jumps ^ {number})

    def _log_fit_of_nights(self, trial: Trial) -> tuple[Floats, Floats]:
        """For each night, the log density of its phase given the others', and how sure they are."""
        fit = self.model.fit(trial.assumed, trial.counts.vectors[0])
        error = fit.offset_error
        log_density = -0.5 * (fit.offset / error) ** 2 - np.log(error * math.sqrt(TAU))
        return np.where(error > 0.3, 0.0, log_density), error

    def _reconsider_nights(self, trial: Trial) -> None:
        """Try without the nights that fit worst, and with those left out that fit best."""
        assumed = trial.assumed
        order = np.argsort(self._log_fit_of_nights(trial)[0]).tolist()
        trusted = [night for night in order if night not in assumed.outlier_nights]
        doubted = [night for night in order if night in assumed.outlier_nights]
        for night in trusted[:4] + doubted[-4:]:
            self.solve(assumed._replace(outlier_nights=assumed.outlier_nights ^ {night}))
        self._grow(trial)

    def _grow(self, trial: Trial) -> None:
        """Trust the nights that this count predicts, and repeat."""
        seen = {trial.assumed}
        for _ in range(12):
            assumed = trial.assumed
            log_density, error = self._log_fit_of_nights(trial)
            misfits = set(np.flatnonzero(log_density < -3).tolist())
            unsure = {night for night in assumed.outlier_nights if error[night] > _PREDICTED_TURNS}
            if 2 * len(misfits) > len(self._nights):
                return
            bold = self.solve(assumed._replace(outlier_nights=frozenset(misfits)))
            careful = self.solve(assumed._replace(outlier_nights=frozenset(misfits | unsure)))
            trial = max(bold, careful, key=lambda each: each.log_bayes_factor)
            if trial.assumed in seen:
                return
            seen.add(trial.assumed)

    def _leave_nights_out(self) -> None:
        """Try each of `_subsets` as the nights of noise, until a count is clean and decisive."""
        prior = self.model.prior
        best = self.best.assumed
        ordinary = prior.with_part(prior.narrowest, WIDENING, prior.part(best.parts, WIDENING))
        simple = (ordinary, 0), (ordinary, USUAL_JITTER), (prior.up_to(1), USUAL_JITTER + 1)
        bases = [Assumptions(parts, jitter, self.always_free) for parts, jitter in simple]
        subsets = list(self._subsets())
        for done, aside in enumerate(subsets):
            self._progress("Leaving nights out", done, len(subsets))
            trials = [
                self.solve(base._replace(outlier_nights=aside))
                for base in (bases if len(aside) > 1 else [*bases, best])
            ]
            leader = max(trials, key=lambda each: each.log_bayes_factor)
            if leader.log_bayes_factor > 4:
                self._grow(leader)
                if not self.may_hide_noise:
                    break
        self._progress("Leaving nights out", len(subsets), len(subsets))
        # A count found under the wrong priors may be too weak for the climb to notice.
        for trial in heapq.nlargest(
            5, self._solved.values(), key=lambda each: each.log_bayes_factor
        ):
            for assumed in self.neighbours(trial.assumed):
                self.solve(assumed)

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
