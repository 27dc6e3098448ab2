"""The search for glitches: an epoch between two nights, and steps in phase, F0 and F1.

Each set of epochs is a LinearModel of its own, on the same blocks, whose Cases carry the odds of
those glitches. A glitch is tried in every gap between nights, the best few are searched in full,
and another is added for as long as that helps. Two large glitches defeat any model with one, so
the ends of the runs of nights that connect by themselves are tried as well.
"""

import heapq
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from orbsparse.model.components.glitch import glitch_epochs
from orbsparse.runtime.workers import Progress
from orbsparse.timing.linear_model import Case, Linearisation, LinearModel
from orbsparse.timing.search import Outcome, Search
from orbsparse.timing.stretches import Run

Gaps = tuple[int, ...]  # gap k lies between nights k and k + 1

_MOST_GLITCHES = 5
_MOST_GAPS_SCANNED = 60
_SEARCHED_IN_FULL = 3
_WORTH_SEARCHING = 8.0  # nats below the best so far
_LEAST_GAIN = 2.0  # nats, for one glitch to be followed by another


class GlitchSearch:
    """`plain` is the search with no glitch but the start's own."""

    def __init__(self, plain: Search, rng: np.random.Generator, progress: Progress) -> None:
        self._rng = rng
        self._progress = progress
        self._plain = plain
        self._searches: dict[Gaps, Search] = {(): plain}
        self._gap_count = len(plain.model.nights) - 1

    @property
    def outcomes(self) -> list[Outcome]:
        """Of the models with a glitch."""
        searches = (search for gaps, search in self._searches.items() if gaps)
        return [outcome for search in searches for outcome in search.outcomes]

    @property
    def best(self) -> Search:
        return self._searches[self._best_gaps()]

    def add_glitches(self) -> None:
        """One at a time, to the best set so far."""
        while len(gaps := self._best_gaps()) < _MOST_GLITCHES:
            known = self._searches[gaps]
            before = known.best.log_best
            cases = [known.best.case]
            if not gaps and not known.is_decided:
                cases += [Case(parts, 1, known.always_free) for parts in known.spin_down_parts()]
            self._scan(gaps, cases)
            if self.best.best.log_best < before + _LEAST_GAIN:
                return

    def try_between(self, runs: Sequence[Run]) -> None:
        """A glitch at each end of each run, or one between two runs that nearly meet."""
        gaps = set()
        for earlier, later in pairwise(runs):
            gaps.add(earlier.nights.stop - 1)
            if later.nights.start - earlier.nights.stop > 2:
                gaps.add(later.nights.start - 1)
        gaps |= {runs[0].nights.start - 1, runs[-1].nights.stop - 1}
        inside = tuple(sorted(gap for gap in gaps if 0 <= gap < self._gap_count))
        if inside:
            self._try(inside[:_MOST_GLITCHES], [run.case for run in runs]).climb()
            self._adjust()

    def _best_gaps(self) -> Gaps:
        return max(self._searches, key=lambda gaps: self._searches[gaps].best.log_best)

    def _scan(self, known: Gaps, cases: list[Case]) -> None:
        step = -(-self._gap_count // _MOST_GAPS_SCANNED)
        candidates = [gap for gap in range(0, self._gap_count, step) if gap not in known]
        tried = []
        for done, gap in enumerate(candidates):
            self._progress("Looking for a glitch", done, len(candidates))
            tried.append(self._try((*known, gap), cases))
        self._progress("Looking for a glitch", len(candidates), len(candidates))
        floor = self.best.best.log_best - _WORTH_SEARCHING
        for search in heapq.nlargest(_SEARCHED_IN_FULL, tried, key=lambda s: s.best.log_best):
            if search.best.log_best > floor and search.best.log_surprise > 0:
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
                    self._try((*gaps[:index], other, *gaps[index + 1 :]), [search.best.case])
                if len(gaps) > 1:
                    self._try((*gaps[:index], *gaps[index + 1 :]), [search.best.case])

    def _try(self, gaps: Gaps, cases: Iterable[Case]) -> Search:
        """Solve these Cases of another model, with middling and with large glitches."""
        gaps = tuple(sorted(gaps))
        if gaps not in self._searches:
            model = with_glitches(self._plain.model, gaps)
            self._searches[gaps] = Search(model, self._rng, self._progress)
        search = self._searches[gaps]
        shared = len(self._plain.model.prior.mixtures)
        for case in cases:
            sizes = [(size,) * len(gaps) for size in (1, 2)]
            if len(case.parts) == shared + len(gaps):
                sizes = [case.parts[shared:]]
            for size in sizes:
                search.solve(case._replace(parts=(*case.parts[:shared], *size)))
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
