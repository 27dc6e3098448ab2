"""The search for a count of rotations, as a list of stages.

Most pulsars need only the first. Each later stage runs only if what has been found leaves room for
the trouble that it deals with.
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbsparse.model.components import timing_noise
from orbsparse.model.components.spin import RECYCLED_BELOW_MS
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.runtime.workers import Progress
from orbsparse.timing import third_body
from orbsparse.timing.curvature import first_model, narrowed
from orbsparse.timing.data import TimingData
from orbsparse.timing.glitches import GlitchSearch
from orbsparse.timing.priors import USUAL_JITTER
from orbsparse.timing.ranking import CONNECTED_PROBABILITY, Ranking
from orbsparse.timing.relinearise import relinearised
from orbsparse.timing.search import Outcome, Search
from orbsparse.timing.stretches import connected_runs
from orbsparse.timing.third_body import Sinusoid

_UNLIKELY_START = 1e-6
_STARTS_DOUBTED = 4  # leaving nights out takes seconds for each
_MOST_NARROWINGS = 5
_OUTWEIGHS = 8.0  # nats
_FEWEST_NIGHTS_FOR_A_GLITCH = 10
_HINT_OF_A_RUN = 5.0  # nats over chance, for a run's ends to be tried as glitches
_PERIODIC_LOG_ODDS = math.log(20)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Findings:
    """`leading` searched the likeliest start's ordinary model. `sinusoid` is None if none shows."""

    ranking: Ranking
    leading: Search
    sinusoid: Sinusoid | None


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
        self._further: list[Outcome] = []  # of other models of the leading start

    @property
    def leading(self) -> Search:
        def log_best(search: Search) -> float:
            return math.log(search.model.start.probability) + search.best.log_best

        return max(self._searches, key=log_best)

    def ranking(self) -> Ranking:
        return Ranking([self._outcomes_of(search) for search in self._searches])

    def climb(self) -> None:
        """Weigh the priors' parts and the offsets for the likeliest start."""
        self._searches[0].climb()
        self._report("the first start")

    def finish(self) -> Findings:
        """Everything after `climb`."""
        self._try_rival_orbits()
        self._narrow_the_orbit()
        self._doubt_nights()
        without_glitch = self.ranking()
        self._look_for_glitches()
        ranking = self.ranking()
        sinusoid = self._look_for_a_third_body(without_glitch, ranking)
        if sinusoid:
            ranking = without_glitch
        return Findings(relinearised(ranking, self._rng, self._progress), self.leading, sinusoid)

    def _try_rival_orbits(self) -> None:
        """The likeliest orbit of `solve` may be an alias."""
        for done, start in enumerate(self.starts[1:], 1):
            if self._searches[-1].is_decided or start.probability < _UNLIKELY_START:
                break
            self._progress("Trying rival orbits", done, len(self.starts))
            self._searches.append(self._seeded(start))
            self._searches[-1].climb()
            self._report(f"rival orbit {done + 1}")
        self._progress("Trying rival orbits", len(self.starts), len(self.starts))

    def _narrow_the_orbit(self) -> None:
        """Near a wide orbit's periastron, the start says too little for any count."""
        for _ in range(_MOST_NARROWINGS):
            blunt = self.leading
            if (
                blunt.model.curvature is None
                or self.ranking().best.probability > CONNECTED_PROBABILITY
            ):
                return
            best = blunt.best
            model = narrowed(blunt.model, best.case, best.counts.vectors[0], self._rng)
            if model is None:
                return
            sharp = Search(model, self._rng, self._progress)
            sharp.seed()
            sharp.climb()
            # The new model holds only near one orbit, so it must outweigh all the others.
            if sharp.log_total < blunt.log_total + _OUTWEIGHS:
                return
            self._searches[self._searches.index(blunt)] = sharp
            self._report("narrowing the orbit")

    def _doubt_nights(self) -> None:
        """One night of noise hides the count from every Case that trusts it."""
        last = self._searches[-1]
        for search in [last] if last.is_decided else self._searches[:_STARTS_DOUBTED]:
            if search.may_hide_noise:
                search.doubt_nights()
                self._report("leaving nights out")
            if search.is_decided:
                break

    def _look_for_glitches(self) -> None:
        """A large glitch hides the count, and a small one passes for noise and biases the fit."""
        plain = self.leading
        if not self._may_hide_a_glitch(plain):
            return
        glitches = GlitchSearch(plain, self._rng, self._progress)
        glitches.add_glitches()
        best = glitches.best.best
        is_settled = best.is_decisive and not best.case.aside and best.case.jitter <= USUAL_JITTER
        if not is_settled and (runs := connected_runs(plain, _HINT_OF_A_RUN)):
            glitches.try_between(runs)
            glitches.add_glitches()
        self._further = glitches.outcomes
        self._report("glitches")

    def _may_hide_a_glitch(self, search: Search) -> bool:
        best = search.best
        nights = len(search.model.nights)
        if nights < _FEWEST_NIGHTS_FOR_A_GLITCH:
            return False
        loses_an_end = {0, 1} <= best.case.aside or {nights - 2, nights - 1} <= best.case.aside
        is_noisy = search.model.prior.part(best.case.parts, timing_noise.LABEL) > 0
        if 1e3 / search.model.start["F0"] < RECYCLED_BELOW_MS:
            return (
                loses_an_end or (is_noisy and best.is_pliant) or not self.ranking().something_fits
            )
        return loses_an_end or is_noisy or search.may_hide_noise

    def _look_for_a_third_body(self, without_glitch: Ranking, ranking: Ranking) -> Sinusoid | None:
        """Timing noise or a glitch can stand in for it, and then it would go unnoticed."""
        search = self.leading
        best = search.best
        if len(search.model.nights) - len(best.case.aside) < third_body.FEWEST_NIGHTS:
            return None
        is_noisy = search.model.prior.part(best.case.parts, timing_noise.LABEL) > 0
        found = []
        if without_glitch.something_fits and (is_noisy or best.case.jitter >= USUAL_JITTER):
            found.append(third_body.sinusoid_for_count(search, best.case, best.counts.vectors[0]))
        if not ranking.something_fits or (best.is_pliant and ranking.best.probability < 0.5):
            found.append(third_body.sinusoid_with_any_count(search, self._progress))
        sinusoid = max(found, key=lambda each: each.log_mass, default=None)
        if sinusoid is None:
            return None
        log_odds = sinusoid.log_mass + math.log(search.model.start.probability) - ranking.log_total
        _log.debug("A period of %.4g d has log odds of %.1f.", sinusoid.period_d, log_odds)
        return sinusoid if log_odds > _PERIODIC_LOG_ODDS else None

    def _seeded(self, start: Ephemeris) -> Search:
        search = Search(first_model(self.data, start, self._rng), self._rng, self._progress)
        search.seed()
        return search

    def _outcomes_of(self, search: Search) -> list[Outcome]:
        further = [each for each in self._further if each.model.shares_blocks(search.model)]
        return search.outcomes + further

    def _report(self, stage: str) -> None:
        if _log.isEnabledFor(logging.DEBUG):
            ranking = self.ranking()
            log_odds = ranking.log_total - ranking.log_nothing
            chance = ranking.best.probability
            _log.debug("After %s: log odds %.1f, best count %.3g.", stage, log_odds, chance)
