"""Makes the scans that the stages of search.py ask for, fits their peaks, and keeps the orbits.

A scan is known by its kind of orbit, its correction to the table and its rows, and is made once.
A *brief* one is for when another explanation already leads: it takes fewer trials and fewer fits.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.grouping import joined_rows
from orbsparse.runtime.workers import Threads
from orbsparse.solver import hypotheses
from orbsparse.solver.corrections import Correction
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, Modes, distinct, log_sum, ranked
from orbsparse.solver.measurements import soft_weights
from orbsparse.solver.model_selection import fits_its_errors
from orbsparse.solver.problem import Problem
from orbsparse.solver.scan.grid import Grid, smearing_limit
from orbsparse.solver.scan.peaks import ScanPeaks, circular_peaks, eccentric_peaks, scan_rows

# How many peaks are fitted: for each row, and at most. They were tuned on benchmarks/speed.py to
# keep the fits about as costly as the scans, and what lies beyond is estimated by `log_unfitted`.
_FITS = {CIRCULAR: (50, 300), ECCENTRIC: (75, 500)}
# After the first fits the rest are spared, if they are expected to hold under 2% of the evidence.
_FIRST_FITS = 108
_REST_DEPTH = 4.0
_FEWEST_FITS = 8
_BRIEF_FITS = 50
_TRIMMED_FITS = {CIRCULAR: 200, ECCENTRIC: 50}
_SCORE_DEPTH = 12.0  # a true peak lies this far down only when wrong rows hide it
_BATCH = 100  # fits to a task; fixed, so that results do not depend on the number of threads
_NEAR_PEAKS = 100  # circular peaks around which a brief eccentric scan looks
_HARMONICS = np.array([1, 2, 3])  # of an eccentric orbit, that a circular scan may show best
_SUBSET_NUMBERS = 11  # a subset with fewer measured numbers fits too many orbits to be of use


class Scanner:
    """The scans that have been made, and the orbits fitted from them.

    Attributes:
        best_known: The highest log evidence of any explanation yet.
        effort: Multiplies the number of circular peaks that may be fitted.
        scanned_rows: The rows that a scan may read. A fit reads them all.
    """

    def __init__(
        self,
        problem: Problem,
        best_known: float,
        threads: Threads,
        effort: int = 1,
        scanned_rows: Flags | None = None,
    ) -> None:
        self.problem = problem
        self.best_known = best_known
        self.threads = threads
        self.effort = effort
        every_row = np.ones(len(problem.rows), bool)
        self.scanned_rows = every_row if scanned_rows is None else scanned_rows
        self.grid = Grid.covering(problem.data, problem.priors)
        self._scores: dict[Correction, float] = {}  # of each one's best circular peak
        self.scans = 0
        self.fits = 0
        self._found = [hypotheses.null_model(problem).take([])]
        self._peaks: dict[tuple[int, Correction, bytes], ScanPeaks] = {}
        self._top_score: dict[tuple[int, bytes], float] = {}
        self._log_unfitted: dict[tuple[int, Correction], float] = {}

    def modes(self) -> Modes:
        """Every distinct orbit so far, best first."""
        if len(self._found) > 1:
            self._found = [ranked(self._found, self.problem.data.span_d)]
        return self._found[0]

    def log_unfitted(self) -> float:
        """An estimate of the evidence in the peaks that were too weak to fit."""
        return log_sum(np.array(list(self._log_unfitted.values())))

    def best_fits_its_errors(self) -> bool:
        """Then no peak that is still to be fitted can be far better."""
        modes = self.modes()
        return bool(len(modes.theta)) and fits_its_errors(self.problem, modes)

    def circular(self, correction: Correction, used: Flags, brief: bool = False) -> None:
        """Scan for circular orbits through the used rows. A brief scan takes every third trial."""
        if not self._is_new_and_allowed(CIRCULAR, correction, used):
            return
        rows = scan_rows(correction.data, used & self.scanned_rows)
        grid = self.grid.quick(rows) if brief else self.grid
        self._fit_peaks(CIRCULAR, correction, used, circular_peaks(rows, grid, self.threads), brief)

    def likeliest(self, corrections: list[Correction], count: int) -> list[Correction]:
        """Those whose brief circular scans have the best peaks, best first. Nothing is fitted."""
        every_row = np.ones(len(self.problem.rows), bool)
        for correction in corrections:
            if correction not in self._scores:
                rows = scan_rows(correction.data, self.scanned_rows)
                peak = circular_peaks(rows, self.grid.quick(rows), self.threads, most=1)
                self._scores[correction] = self._comparable(peak, correction, every_row)[0]
                self.scans += 1
        return sorted(corrections, key=self._scores.__getitem__, reverse=True)[:count]

    def free_shapes(self, correction: Correction, used: Flags) -> None:
        """Fit the leading circular orbits again, as eccentric ones."""
        if not self._is_new_and_allowed(ECCENTRIC, correction, used):
            return
        self.circular(correction, used)
        modes = self.modes()
        same = (modes.choices == correction.base.choices).all(axis=1) & (modes.kinds() == CIRCULAR)
        same &= (~modes.used).sum(axis=1) <= self.problem.kernel_priors.most_outliers[ECCENTRIC]
        same &= modes.log_evidence > self.best_known - 2 * _SCORE_DEPTH
        leading = modes.take(np.flatnonzero(same)[:_BRIEF_FITS])
        self._fit(hypotheses.made_eccentric(self.problem, leading))

    def eccentric(self, correction: Correction, used: Flags, brief: bool = False) -> None:
        """Scan for eccentric orbits. A brief scan looks only near the peaks of the circular one."""
        if not self._is_new_and_allowed(ECCENTRIC, correction, used):
            return
        self.circular(correction, used)
        near = None
        if brief:
            circular = self._peaks[CIRCULAR, correction, used.tobytes()]
            near = np.outer(circular.frequencies[:_NEAR_PEAKS], 1 / _HARMONICS).ravel()
        rows = scan_rows(correction.data, used & self.scanned_rows)
        peaks = eccentric_peaks(rows, self.grid, near, self.problem.priors, self.threads)
        self._fit_peaks(ECCENTRIC, correction, used, peaks, brief)

    def subsets(self, correction: Correction) -> None:
        """Circular scans with rows left out, so that one of them is free of any two wrong rows."""
        problem = self.problem
        rows = len(problem.rows)
        kept = math.ceil(_SUBSET_NUMBERS * rows / np.count_nonzero(problem.data.weights))
        dropped = min(max(rows - kept, 1), int(problem.kernel_priors.most_outliers[CIRCULAR]))
        if dropped < 1:
            return
        masks = covering_masks(rows, dropped)
        found = []
        for mask in masks:
            subset = scan_rows(correction.data, mask)
            found.append(circular_peaks(subset, self.grid.quick(subset), self.threads, _BRIEF_FITS))
        self.scans += len(masks)
        best = np.argsort(-np.concatenate([peaks.score for peaks in found]))[: 2 * _BRIEF_FITS]
        shapes = np.concatenate([peaks.shapes for peaks in found])[best]
        used = np.repeat(masks, [len(peaks.score) for peaks in found], axis=0)[best]
        self._fit(hypotheses.orbits_at(problem, correction.base, CIRCULAR, shapes, used))

    def trimmed(self, correction: Correction, used: Flags) -> None:
        """Fit the leading peaks again as eccentric orbits among wrong rows.

        Wrong rows push the true peak down a scan's list, but seldom far.
        """
        may_have_outliers = self.problem.kernel_priors.most_outliers[ECCENTRIC] > 0
        if not (may_have_outliers and self._allows(ECCENTRIC, used)):
            return
        leading = [
            self._peaks[key].shapes[:most]
            for kind, most in _TRIMMED_FITS.items()
            if (key := (kind, correction, used.tobytes())) in self._peaks
        ]
        shapes = np.concatenate(leading)
        shapes = shapes[shapes[:, 0] < smearing_limit(correction.data.windows.duration_s)]
        starts = hypotheses.orbits_at(self.problem, correction.base, ECCENTRIC, shapes, used)
        self._fit(starts, self.problem.trim)

    def _is_new_and_allowed(self, kind: int, correction: Correction, used: Flags) -> bool:
        return (kind, correction, used.tobytes()) not in self._peaks and self._allows(kind, used)

    def _allows(self, kind: int, used: Flags) -> bool:
        """Whether the priors allow this kind of orbit, and these rows overdetermine it."""
        problem = self.problem
        too_few = problem.count(used) <= UNKNOWNS[ECCENTRIC]
        if kind == ECCENTRIC and (problem.priors.ecc_max == 0 or too_few):
            return False
        return bool(np.count_nonzero(~used) <= problem.kernel_priors.most_outliers[kind])

    def _fit_peaks(
        self, kind: int, correction: Correction, used: Flags, peaks: ScanPeaks, brief: bool
    ) -> None:
        """Record a scan, fit its peaks that come near the best on these rows, estimate the rest."""
        self._peaks[kind, correction, used.tobytes()] = peaks
        self.scans += 1
        if not len(peaks.score):
            return
        score = self._comparable(peaks, correction, used)
        if kind == CIRCULAR and used.all():
            self._scores[correction] = score[0]
        key = kind, used.tobytes()
        fewest = 0 if key in self._top_score else _FEWEST_FITS
        self._top_score[key] = max(self._top_score.get(key, -math.inf), score[0])
        near_the_top = int(np.sum(score > self._top_score[key] - _SCORE_DEPTH))
        most = _BRIEF_FITS if brief else self._most_fits(kind, correction)
        count = min(max(near_the_top, fewest), most)
        if not count:
            return

        shapes = peaks.shapes[:count]
        starts = hypotheses.orbits_at(self.problem, correction.base, kind, shapes, used)
        modes = self._fit(starts.take(slice(_FIRST_FITS)))
        if count > _FIRST_FITS and not self._rest_is_negligible(modes, peaks):
            modes = joined_rows(Modes, [modes, self._fit(starts.take(slice(_FIRST_FITS, None)))])
        if len(modes.theta) == most or len(modes.theta) < count:
            known = self._log_unfitted.get((kind, correction), -math.inf)
            self._log_unfitted[kind, correction] = max(known, self._log_rest(modes, peaks))

    def _comparable(self, peaks: ScanPeaks, correction: Correction, used: Flags) -> Floats:
        """Scores on a scale that all corrections share, so that a poor one gets few fits."""
        scanned = used & self.scanned_rows
        soft = soft_weights(correction.data.values, correction.data.weights, scanned)[scanned, :2]
        return peaks.score + correction.base.log_prior[0] + 0.5 * np.log(soft[soft > 0]).sum()

    def _most_fits(self, kind: int, correction: Correction) -> int:
        """Of the peaks of one full scan."""
        per_row, limit = _FITS[kind]
        rows = len(self.problem.rows)
        if kind == ECCENTRIC:
            rows -= UNKNOWNS[ECCENTRIC] - UNKNOWNS[CIRCULAR]
        most = min(per_row * rows, limit)
        if correction.mirrors:
            return most // 2  # it starts with lower odds
        return most * self.effort if kind == CIRCULAR else most

    def _rest_is_negligible(self, modes: Modes, peaks: ScanPeaks) -> bool:
        """Whether the peaks beyond these first fits can be left unfitted."""
        if self.effort > 1 or not self.best_fits_its_errors():
            return False
        return self._log_rest(modes, peaks) < self.best_known - _REST_DEPTH

    def _log_rest(self, modes: Modes, peaks: ScanPeaks) -> float:
        """The evidence expected of the peaks beyond these first fits.

        A score is turned into an evidence by the new peaks among the weaker half of the fits.
        """
        count = len(modes.theta)
        order = np.argsort(-modes.log_evidence, kind="stable")
        new = order[distinct(modes, order, self.problem.data.span_d)]
        weaker = modes.log_evidence[new[new >= count // 2]][2:]  # two may be flukes, or the answer
        per_score = log_sum(weaker) - log_sum(peaks.score[count // 2 : count])
        return per_score + log_sum(peaks.score[count:])

    def _fit(self, starts: Modes, method: Callable[[Modes, float], Modes] | None = None) -> Modes:
        """Fit these starts on the threads, and keep the orbits."""

        def fit(batch: slice) -> Modes:
            return (method or self.problem.fit_peaks)(starts.take(batch), self.best_known)

        # The best few go first: what they reach spares the rest most of their trials of wrong rows.
        first = fit(slice(_FEWEST_FITS))
        self.best_known = float(first.log_evidence.max(initial=self.best_known))
        batches = [slice(at, at + _BATCH) for at in range(_FEWEST_FITS, len(starts.theta), _BATCH)]
        modes = joined_rows(Modes, [first, *self.threads.map(fit, batches, "Fitting peaks")])
        self.best_known = float(modes.log_evidence.max(initial=self.best_known))
        self._found.append(modes)
        self.fits += len(modes.theta)
        return modes


@cache
def covering_masks(rows: int, dropped: int) -> Flags:
    """Masks that each drop this many rows, chosen greedily until every pair is dropped together."""
    if dropped == 1:
        return ~np.eye(rows, dtype=bool)
    open_pairs = 1 - np.eye(rows, dtype=int)
    masks = []
    while open_pairs.any():
        chosen = [int(open_pairs.sum(axis=1).argmax())]
        while len(chosen) < dropped:
            gain = rows * open_pairs[chosen].sum(axis=0) + open_pairs.sum(axis=0)
            gain[chosen] = -1
            chosen.append(int(gain.argmax()))
        open_pairs[np.ix_(chosen, chosen)] = 0
        masks.append(~np.isin(np.arange(rows), chosen))
    return np.array(masks)
