"""Scans, and the fits of their peaks: what the search has found so far."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache

import numpy as np

from orbsparse.constants import Flags
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, Modes, distinct, log_sum, ranked
from orbsparse.solver.measurements import soft_weights
from orbsparse.solver.model_selection import fits_its_errors
from orbsparse.solver.premises import Premise
from orbsparse.solver.problem import Problem
from orbsparse.solver.scan.peaks import (
    Grid,
    ScanPeaks,
    circular_peaks,
    eccentric_peaks,
    scan_rows,
    smearing_limit,
)

# How many peaks are fitted: for each row, and at most. They keep the fits about as costly as the
# scans in benchmarks/speed.py, and what lies beyond is estimated by `log_unfitted`.
_FITS = {CIRCULAR: (50, 300), ECCENTRIC: (75, 500)}
# After the first fits the rest are spared, if they are expected to hold under 2% of the evidence.
_FIRST_FITS, _REST_DEPTH = 108, 4.0
_FEWEST_FITS = 8
_TRIMMED_FITS = {CIRCULAR: 200, ECCENTRIC: 50}
_SCORE_DEPTH = 12.0  # a true peak lies this far down only when wrong rows hide it
_BATCH = 50  # fits to a task; fixed, so that results do not depend on the number of threads
_NEAR_PEAKS = 100  # circular peaks around which a short eccentric scan looks
_HARMONICS = np.array([1, 2, 3])  # of an eccentric orbit, that a circular scan may show best
_SUBSET_NUMBERS = 11  # a subset with fewer measured numbers fits too many orbits to be of use


class Collector:
    """`rival` is the best log evidence of anything yet. `effort` multiplies the circular fits."""

    def __init__(self, problem: Problem, rival: float, threads: Threads, effort: int) -> None:
        self.problem, self.rival, self.threads, self.effort = problem, rival, threads, effort
        self.grid = Grid.covering(problem.data, problem.priors)
        self._found = [hypotheses.null_model(problem).take([])]
        self._peaks: dict[tuple[int, Premise, bytes], ScanPeaks] = {}
        # Of each premise's best circular peak, with every row.
        self.scores: dict[Premise, float] = defaultdict(lambda: -math.inf)
        self._top_score: dict[tuple[int, bytes], float] = {}
        self._log_unfitted: dict[tuple[int, Premise], float] = {}

    def modes(self) -> Modes:
        if len(self._found) > 1:
            self._found = [ranked(self._found, self.problem.data.span_d)]
        return self._found[0]

    def log_unfitted(self) -> float:
        """An estimate of the evidence in the peaks that were too weak to fit."""
        return log_sum(np.array(list(self._log_unfitted.values())))

    def allows(self, kind: int, used: Flags) -> bool:
        problem = self.problem
        too_few = problem.count(used) <= UNKNOWNS[ECCENTRIC]
        if kind == ECCENTRIC and (problem.priors.ecc_max == 0 or too_few):
            return False
        return bool(np.count_nonzero(~used) <= problem.kernel_priors.most_outliers[kind])

    def circular(self, premise: Premise, used: Flags, brief: bool = False) -> None:
        """A `brief` scan takes every third trial, and fits one batch."""
        key = CIRCULAR, premise, used.tobytes()
        if key in self._peaks or not self.allows(CIRCULAR, used):
            return
        rows = scan_rows(premise.data, used)
        grid = self.grid.quick(rows) if brief else self.grid
        self._peaks[key] = circular_peaks(rows, grid, self.threads)
        self._fit_peaks(CIRCULAR, premise, used, brief)

    def free_shapes(self, premise: Premise, used: Flags) -> None:
        """Fit the leading circular orbits again, as eccentric ones."""
        if (ECCENTRIC, premise, used.tobytes()) in self._peaks or not self.allows(ECCENTRIC, used):
            return
        self.circular(premise, used)
        modes = self.modes()
        same = (modes.choices == premise.base.choices).all(axis=1) & (modes.kinds() == CIRCULAR)
        same &= (~modes.used).sum(axis=1) <= self.problem.kernel_priors.most_outliers[ECCENTRIC]
        same &= modes.log_evidence > self.rival - 2 * _SCORE_DEPTH
        leading = modes.take(np.flatnonzero(same)[:_BATCH])
        self._fit(hypotheses.made_eccentric(self.problem, leading))

    def eccentric(self, premise: Premise, used: Flags, brief: bool = False) -> None:
        """A `brief` scan looks only near the peaks of the circular one."""
        key = ECCENTRIC, premise, used.tobytes()
        if key in self._peaks or not self.allows(ECCENTRIC, used):
            return
        self.circular(premise, used)
        chunks = self.grid.chunks()
        if brief:
            frequencies = self._peaks[CIRCULAR, premise, used.tobytes()].frequencies[:_NEAR_PEAKS]
            chunks = self.grid.around(np.outer(frequencies, 1 / _HARMONICS).ravel())
        rows, priors = scan_rows(premise.data, used), self.problem.priors
        self._peaks[key] = eccentric_peaks(rows, self.grid, chunks, priors, self.threads)
        self._fit_peaks(ECCENTRIC, premise, used, brief)

    def subsets(self, premise: Premise) -> None:
        """Circular scans with rows left out, so that one of them is free of any two wrong rows."""
        problem, rows = self.problem, len(self.problem.rows)
        kept = math.ceil(_SUBSET_NUMBERS * rows / np.count_nonzero(problem.data.weights))
        dropped = min(max(rows - kept, 1), int(problem.kernel_priors.most_outliers[CIRCULAR]))
        if dropped < 1:
            return
        masks = covering_masks(rows, dropped)
        subsets = (scan_rows(premise.data, used) for used in masks)
        found = [circular_peaks(one, self.grid.quick(one), self.threads, _BATCH) for one in subsets]
        score = np.concatenate([peaks.score for peaks in found])
        best = np.argsort(-score)[: 2 * _BATCH]
        shapes = np.concatenate([peaks.shapes for peaks in found])[best]
        used = np.repeat(masks, [len(peaks.score) for peaks in found], axis=0)[best]
        self._fit(hypotheses.orbits_at(problem, premise.base, CIRCULAR, shapes, used))

    def trimmed(self, premise: Premise, used: Flags) -> None:
        """Fit the leading peaks again as eccentric orbits among wrong rows.

        Wrong rows push the true peak down a scan's list, but seldom far.
        """
        if not (
            self.allows(ECCENTRIC, used) and self.problem.kernel_priors.most_outliers[ECCENTRIC]
        ):
            return
        scans = (self._peaks.get((kind, premise, used.tobytes())) for kind in _TRIMMED_FITS)
        counts = _TRIMMED_FITS.values()
        leading = [scan.shapes[:most] for scan, most in zip(scans, counts, strict=True) if scan]
        shapes = np.concatenate(leading)
        shapes = shapes[shapes[:, 0] < smearing_limit(premise.data.windows.duration_s)]
        starts = hypotheses.orbits_at(self.problem, premise.base, ECCENTRIC, shapes, used)
        self._fit(starts, self.problem.trim)

    def _fit_peaks(self, kind: int, premise: Premise, used: Flags, brief: bool) -> None:
        peaks = self._peaks[kind, premise, used.tobytes()]
        if not len(peaks.score):
            return
        # Every premise is scored on the same rows, so a poor one needs few fits or none.
        soft = soft_weights(premise.data.values, premise.data.weights, used)[used, :2]
        score = peaks.score + premise.base.log_prior[0] + 0.5 * np.log(soft[soft > 0]).sum()
        key = kind, used.tobytes()
        if kind == CIRCULAR and used.all():
            self.scores[premise] = score[0]
        fewest = 0 if key in self._top_score else _FEWEST_FITS
        self._top_score[key] = max(self._top_score.get(key, -math.inf), score[0])
        per_row, most = _FITS[kind]
        most = min(per_row * (len(used) - 2 * (kind == ECCENTRIC)), most)
        if brief:
            most = _BATCH
        elif premise.mirrors:
            most //= 2  # it starts with lower odds
        elif kind == CIRCULAR:
            most *= self.effort
        count = min(max(int(np.sum(score > self._top_score[key] - _SCORE_DEPTH)), fewest), most)
        if not count:
            return
        starts = hypotheses.orbits_at(self.problem, premise.base, kind, peaks.shapes[:count], used)
        modes = self._fit(starts.take(slice(_FIRST_FITS)))
        if count > _FIRST_FITS and not self._rest_is_negligible(modes, peaks):
            modes = Modes.joined([modes, self._fit(starts.take(slice(_FIRST_FITS, None)))])
        if len(modes.theta) == most or len(modes.theta) < count:
            known = self._log_unfitted.get((kind, premise), -math.inf)
            self._log_unfitted[kind, premise] = max(known, self._log_rest(modes, peaks))

    def best_fits_its_errors(self) -> bool:
        """Then no peak that is still to be fitted can be far better."""
        modes = self.modes()
        return bool(len(modes.theta)) and fits_its_errors(self.problem, modes)

    def _rest_is_negligible(self, modes: Modes, peaks: ScanPeaks) -> bool:
        if self.effort > 1 or not self.best_fits_its_errors():
            return False
        return self._log_rest(modes, peaks) < self.rival - _REST_DEPTH

    def _log_rest(self, modes: Modes, peaks: ScanPeaks) -> float:
        """The evidence expected of the peaks beyond these first fits."""
        return self._worth_of_a_score(modes, peaks) + log_sum(peaks.score[len(modes.theta) :])

    def _worth_of_a_score(self, modes: Modes, peaks: ScanPeaks) -> float:
        """Log evidence minus scan score, from the new peaks among the weaker half of the fits."""
        count, order = len(modes.theta), np.argsort(-modes.log_evidence, kind="stable")
        new = order[distinct(modes, order, self.problem.data.span_d)]
        weaker = modes.log_evidence[new[new >= count // 2]][2:]  # two may be flukes, or the answer
        return log_sum(weaker) - log_sum(peaks.score[count // 2 : count])

    def _fit(self, starts: Modes, method: Callable[[Modes, float], Modes] | None = None) -> Modes:
        def fit(batch: slice) -> Modes:
            return (method or self.problem.fit_peaks)(starts.take(batch), self.rival)

        # The best few go first: what they reach spares the rest most of their trials of wrong rows.
        first = fit(slice(_FEWEST_FITS))
        self.rival = float(first.log_evidence.max(initial=self.rival))
        batches = [slice(at, at + _BATCH) for at in range(_FEWEST_FITS, len(starts.theta), _BATCH)]
        modes = Modes.joined([first, *self.threads.map(fit, batches, "Fitting peaks")])
        self.rival = float(modes.log_evidence.max(initial=self.rival))
        self._found.append(modes)
        return modes


@cache
def covering_masks(rows: int, dropped: int) -> Flags:
    """Masks that each drop this many rows, chosen greedily until every pair is dropped together."""
    if dropped == 1:
        return ~np.eye(rows, dtype=bool)
    open_pairs, masks = 1 - np.eye(rows, dtype=int), []
    while open_pairs.any():
        chosen = [int(open_pairs.sum(axis=1).argmax())]
        while len(chosen) < dropped:
            gain = rows * open_pairs[chosen].sum(axis=0) + open_pairs.sum(axis=0)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        open_pairs[np.ix_(chosen, chosen)] = 0
        masks.append(~np.isin(np.arange(rows), chosen))
    return np.array(masks)
