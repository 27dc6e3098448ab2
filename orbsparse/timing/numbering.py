"""The search for a count of rotations, as a list of stages.

`NumberingSearch.climb` is the first stage, and most pulsars need no other. `finish` lists the rest.
Each of those runs only if what has been found leaves room for the trouble that it deals with, and
tests/timing/test_stages.py has a case that fails without it.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from orbsparse.model.components import timing_noise
from orbsparse.model.components.spin import RECYCLED_BELOW_MS
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.runtime.stages import StageLog, stage, stages_are_logged
from orbsparse.runtime.workers import Progress
from orbsparse.timing import third_body
from orbsparse.timing.curvature import first_model, is_exact, narrowed
from orbsparse.timing.data import TimingData
from orbsparse.timing.glitches import GlitchSearch
from orbsparse.timing.priors import USUAL_JITTER
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Ranking
from orbsparse.timing.relinearise import relinearised
from orbsparse.timing.search import AssumptionSearch, Trial
from orbsparse.timing.stretches import connected_stretches
from orbsparse.timing.third_body import Sinusoid

# These say when a stage is worth its time. They were tuned on the real pulsars of
# docs/performance.md, and change no prior.
_UNLIKELY_START = 1e-6
_STARTS_DOUBTED = 4  # leaving nights out takes seconds for each
_MOST_NARROWINGS = 5
_OUTWEIGHS = 8.0  # nats
_FEWEST_NIGHTS_FOR_A_GLITCH = 10
_HINT_OF_A_STRETCH = 5.0  # nats over chance, for a stretch's ends to be tried as glitches
_PERIODIC_LOG_ODDS = math.log(20)


@dataclass(frozen=True)
class NumberingResult:
    """`leading` is the search of the likeliest start, with no glitch added."""

    ranking: Ranking
    leading: AssumptionSearch
    periodic_residual: Sinusoid | None


class NumberingSearch:
    """For one reading of the TOAs. `starts` come likeliest first."""

    def __init__(
        self,
        data: TimingData,
        starts: Sequence[Ephemeris],
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self.data = data
        self.starts = starts
        self._rng = rng
        self._progress = progress
        self._searches = [self._seeded(starts[0])]
        self._further: list[Trial] = []  # of other models of the leading start

    @property
    def leading(self) -> AssumptionSearch:
        """The search, of those for each start, that holds the likeliest count."""

        def log_best(search: AssumptionSearch) -> float:
            return math.log(search.model.start.probability) + search.best.log_best

        return max(self._searches, key=log_best)

    def ranking(self) -> Ranking:
        """The probability of each count, from all that has been tried so far."""
        return Ranking([self._trials_of(search) for search in self._searches])

    def climb(self) -> None:
        """Weigh the priors' parts and the instruments' offsets, for the likeliest start."""
        with self._stage("Count from the start"):
            self._searches[0].climb()

    def finish(self) -> NumberingResult:
        """Run every stage that follows `climb`."""
        self._try_rival_orbits()
        self._narrow_the_orbit()
        self._leave_nights_out()
        without_glitch = self.ranking()
        self._look_for_glitches()
        ranking = self.ranking()
        periodic_residual = self._look_for_a_third_body(without_glitch, ranking)
        if periodic_residual:
            ranking = without_glitch
        return NumberingResult(self._linearise_again(ranking), self.leading, periodic_residual)

    def _try_rival_orbits(self) -> None:
        """The likeliest orbit of `solve` may be an alias."""
        for done, start in enumerate(self.starts[1:], 1):
            if self._searches[-1].is_decided or start.probability < _UNLIKELY_START:
                break
            self._progress("Trying rival orbits", done, len(self.starts))
            with self._stage(f"Count from rival orbit {done + 1}"):
                self._searches.append(self._seeded(start))
                self._searches[-1].climb()
        self._progress("Trying rival orbits", len(self.starts), len(self.starts))

    def _narrow_the_orbit(self) -> None:
        """Near a wide orbit's periastron, the start says too little for any count."""
        for _ in range(_MOST_NARROWINGS):
            if self.leading.model.curvature is None:
                return
            if self.ranking().best.probability > CONNECTED_PROBABILITY:
                return
            with self._stage("Narrow the orbit"):
                narrow = self._narrowed(self.leading)
                if narrow is None:
                    return
                self._searches[self._searches.index(self.leading)] = narrow

    def _narrowed(self, search: AssumptionSearch) -> AssumptionSearch | None:
        """The search again, about the orbit that the sure part of its best count gives."""
        best = search.best
        model = narrowed(search.model, best.assumed, best.counts.vectors[0], self._rng)
        if model is None:
            return None
        narrow = AssumptionSearch(model, self._rng, self._progress)
        narrow.seed()
        narrow.climb()
        # The new model holds only near one orbit, so it must outweigh all the others.
        return narrow if narrow.log_total >= search.log_total + _OUTWEIGHS else None

    def _leave_nights_out(self) -> None:
        """One night of noise hides the count from every Trial that trusts it."""
        last = self._searches[-1]
        searches = [last] if last.is_decided else self._searches[:_STARTS_DOUBTED]
        for search in searches:
            if search.may_hide_noise:
                with self._stage("Leave nights out"):
                    search.doubt_nights()
            if search.is_decided:
                break

    def _look_for_glitches(self) -> None:
        """A large glitch hides the count, and a small one passes for noise and biases the fit."""
        plain = self.leading
        if not self._may_hide_a_glitch(plain):
            return
        with self._stage("Look for glitches") as log:
            glitches = GlitchSearch(plain, self._rng, self._progress)
            glitches.add_glitches()
            if not glitches.best.best.is_clean:
                glitches.try_between(connected_stretches(plain, _HINT_OF_A_STRETCH))
            self._further = glitches.trials
            log.found(f"{len(glitches.best.model.prior.glitch_gaps_d)} in the best model")

    def _may_hide_a_glitch(self, search: AssumptionSearch) -> bool:
        """A glitch shows as timing noise, as nights lost from one end, or as no count at all.

        Recycled pulsars almost never glitch, so they need stronger signs.
        """
        best = search.best
        nights = len(search.model.nights)
        if nights < _FEWEST_NIGHTS_FOR_A_GLITCH:
            return False
        loses_an_end = {0, 1} <= best.assumed.outlier_nights or {
            nights - 2,
            nights - 1,
        } <= best.assumed.outlier_nights
        is_noisy = search.model.prior.part(best.assumed.parts, timing_noise.LABEL) > 0
        if 1e3 / search.model.start["F0"] < RECYCLED_BELOW_MS:
            return (
                loses_an_end
                or (is_noisy and best.has_strong_noise)
                or not self.ranking().something_fits
            )
        return loses_an_end or is_noisy or search.may_hide_noise

    def _look_for_a_third_body(self, without_glitch: Ranking, ranking: Ranking) -> Sinusoid | None:
        """Timing noise or a glitch can stand in for it, and then it would go unnoticed."""
        search = self.leading
        best = search.best
        if len(search.model.nights) - len(best.assumed.outlier_nights) < third_body.FEWEST_NIGHTS:
            return None
        is_noisy = search.model.prior.part(best.assumed.parts, timing_noise.LABEL) > 0
        count_is_noisy = is_noisy or best.assumed.jitter >= USUAL_JITTER
        has_count = without_glitch.something_fits and count_is_noisy
        is_doubtful = best.has_strong_noise and ranking.best.probability < 0.5
        needs_count = is_doubtful or not ranking.something_fits
        if not (has_count or needs_count):
            return None
        with stage("Look for a third body") as log:
            found = []
            if has_count:
                count = best.counts.vectors[0]
                found.append(third_body.sinusoid_for_count(search, best.assumed, count))
            if needs_count:
                found.append(third_body.sinusoid_with_any_count(search, self._progress))
            periodic_residual = max(found, key=lambda each: each.log_posterior)
            log_start = math.log(search.model.start.probability)
            log_odds = periodic_residual.log_posterior + log_start - ranking.log_total
            log.found(
                f"a period of {periodic_residual.period_d:.4g} d has log odds of {log_odds:.1f}"
            )
        return periodic_residual if log_odds > _PERIODIC_LOG_ODDS else None

    def _linearise_again(self, ranking: Ranking) -> Ranking:
        """Room for an orbit's curvature lets false counts fit, so the true one is never sure."""
        if is_exact(ranking.best.model, ranking.best.fit):
            return ranking
        with stage("Linearise about the best counts") as log:
            ranking = relinearised(ranking, self._rng, self._progress)
            log.found(_summary(ranking))
        return ranking

    def _seeded(self, start: Ephemeris) -> AssumptionSearch:
        search = AssumptionSearch(
            first_model(self.data, start, self._rng), self._rng, self._progress
        )
        search.seed()
        return search

    def _trials_of(self, search: AssumptionSearch) -> list[Trial]:
        further = [each for each in self._further if each.model.shares_blocks(search.model)]
        return search.trials + further

    @contextmanager
    def _stage(self, name: str) -> Iterator[StageLog]:
        """A stage whose line in the log ends with how the counts then stand."""
        with stage(name) as log:
            yield log
            if stages_are_logged():
                log.found(_summary(self.ranking()))


def _summary(ranking: Ranking) -> str:
    log_odds = ranking.log_total - ranking.log_nothing
    return f"log odds {log_odds:.1f} over chance, best count {ranking.best.probability:.3g}"
