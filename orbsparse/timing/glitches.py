"""The search for glitches: an epoch between two nights, and steps in phase, F0 and F1.

Each set of epochs is a LinearModel of its own, on the same blocks, whose Trials carry the odds of
those glitches. A glitch is tried in every gap between nights, the best few are searched in full,
and another is added for as long as that helps. Two large glitches defeat any model with one, so
the ends of the stretches that connect by themselves are tried as well.
"""

import heapq
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.runtime.workers import Progress
from orbsparse.timing.linear_model import Assumptions, Linearisation, LinearModel
from orbsparse.timing.search import AssumptionSearch, Trial
from orbsparse.timing.stretches import TrialStretch

Gaps = tuple[int, ...]  # gap k lies between nights k and k + 1

_MOST_GLITCHES = 5
_MOST_GAPS_SCANNED = 60
_SEARCHED_IN_FULL = 3
_WORTH_SEARCHING = 8.0  # nats below the best so far
_LEAST_GAIN = 2.0  # nats, for one glitch to be followed by another


class GlitchSearch:
    """`plain` is the search with no glitch but the start's own."""

    def __init__(
        self, plain: AssumptionSearch, rng: np.random.Generator, progress: Progress
    ) -> None:
        self._rng = rng
        self._progress = progress
        self._plain = plain
        self._searches: dict[Gaps, AssumptionSearch] = {(): plain}
        self._gap_count = len(plain.model.nights) - 1

    @property
    def trials(self) -> list[Trial]:
        """Of the models with a glitch."""
        searches = (search for gaps, search in self._searches.items() if gaps)
        return [trial for search in searches for trial in search.trials]

    @property
    def best(self) -> AssumptionSearch:
        return self._searches[self._best_gaps()]

    def add_glitches(self) -> None:
        """One at a time, to the best set so far."""
        while len(gaps := self._best_gaps()) < _MOST_GLITCHES:
            known = self._searches[gaps]
            before = known.best.log_best
            choices = [known.best.assumed]
            if not gaps and not known.is_decided:
                choices += [
                    Assumptions(parts, 1, known.always_free) for parts in known.spin_down_parts()
                ]
            self._scan(gaps, choices)
            if self.best.best.log_best < before + _LEAST_GAIN:
                return

    def try_between(self, stretches: Sequence[TrialStretch]) -> None:
        """Try a glitch at each end of each stretch, or one between two that nearly meet."""
        if not stretches:
            return
        gaps = set()
        for earlier, later in pairwise(stretches):
            gaps.add(earlier.nights.stop - 1)
            if later.nights.start - earlier.nights.stop > 2:
                gaps.add(later.nights.start - 1)
        gaps |= {stretches[0].nights.start - 1, stretches[-1].nights.stop - 1}
        inside = tuple(sorted(gap for gap in gaps if 0 <= gap < self._gap_count))
        if inside:
            self._try(inside[:_MOST_GLITCHES], [stretch.assumed for stretch in stretches]).climb()
            self._adjust()
        self.add_glitches()

    def _best_gaps(self) -> Gaps:
        """Where the glitches are, in the model that holds the likeliest count."""
        return max(self._searches, key=lambda gaps: self._searches[gaps].best.log_best)

    def _scan(self, known: Gaps, choices: list[Assumptions]) -> None:
        """Try one more glitch in each gap, beside the `known` ones, and search the best in full."""
        step = -(-self._gap_count // _MOST_GAPS_SCANNED)
        candidates = [gap for gap in range(0, self._gap_count, step) if gap not in known]
        tried = []
        for done, gap in enumerate(candidates):
            self._progress("Looking for a glitch", done, len(candidates))
            tried.append(self._try((*known, gap), choices))
        self._progress("Looking for a glitch", len(candidates), len(candidates))
        floor = self.best.best.log_best - _WORTH_SEARCHING
        for search in heapq.nlargest(_SEARCHED_IN_FULL, tried, key=lambda s: s.best.log_best):
            if search.best.log_best > floor and search.best.log_bayes_factor > 0:
                search.climb()
        self._adjust(reach=step + 1)

    def _adjust(self, reach: int = 2) -> None:
        """Move each glitch of the best set to the gaps nearby, or drop it, until none gains."""
        seen = set()
        while (gaps := self._best_gaps()) not in seen:
            seen.add(gaps)
            search = self._searches[gaps]
            search.climb()
            for index, gap in enumerate(gaps):
                nearby = range(max(gap - reach, 0), min(gap + reach + 1, self._gap_count))
                for other in set(nearby) - set(gaps):
                    self._try((*gaps[:index], other, *gaps[index + 1 :]), [search.best.assumed])
                if len(gaps) > 1:
                    self._try((*gaps[:index], *gaps[index + 1 :]), [search.best.assumed])

    def _try(self, gaps: Gaps, choices: Iterable[Assumptions]) -> AssumptionSearch:
        """Solve these Assumptions of another model, with middling and with large glitches."""
        gaps = tuple(sorted(gaps))
        if gaps not in self._searches:
            model = with_glitches(self._plain.model, gaps)
            self._searches[gaps] = AssumptionSearch(model, self._rng, self._progress)
        search = self._searches[gaps]
        shared = len(self._plain.model.prior.mixtures)
        for assumed in choices:
            sizes = [(size,) * len(gaps) for size in (1, 2)]
            if len(assumed.parts) == shared + len(gaps):
                sizes = [assumed.parts[shared:]]
            for size in sizes:
                search.solve(assumed._replace(parts=(*assumed.parts[:shared], *size)))
        return search


def with_glitches(model: LinearModel, gaps: Gaps) -> LinearModel:
    """With a glitch of unknown size in the middle of each of these gaps."""
    toas = model.data.toas
    first_number = max(glitch_epochs(model.start.values), default=0) + 1
    epochs = {}
    lengths_d = []
    for number, gap in enumerate(gaps, first_number):
        after_mjd = toas.mjd[toas.night == model.nights[gap]].max()
        before_mjd = toas.mjd[toas.night == model.nights[gap + 1]].min()
        epochs[f"GLEP_{number}"] = round(float(after_mjd + before_mjd) / 2, 2)
        lengths_d.append(float(before_mjd - after_mjd))
    line = Linearisation.at_start(model.data, model.start.with_values(epochs), tuple(lengths_d))
    steps = dict(zip(model.prior.names, model.line.about, strict=True))
    about = np.array([steps.get(name, 0.0) for name in line.prior.names])
    return model.with_line(Linearisation(line.data, line.prior, about), model.curvature)
