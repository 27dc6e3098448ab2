"""Proposing circular orbits: through three peaks at a time, with every map summed along each.

At a given orbital frequency three velocities fix a circular orbit, and the three accelerations
then check it. One of the three is a detection, and the others are the likeliest peaks.

1. A coarse pass over frequency gives each step of each triple the evidence to be expected of it,
   and the number of trials that it needs, which grows with the orbit's speed.
2. The steps that promise the most for each trial are searched first. A trial looks up every other
   map at the velocity and acceleration that it predicts.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.recovery.fit import MapProblem
from orbsparse.recovery.null_hypotheses import NullEvidence, OrbitPrior
from orbsparse.recovery.rasters import Rasters, affordable_blurs_ms, rasters_of
from orbsparse.recovery.triple_kernels import (
    SCRATCH_ROWS,
    STEP_COST,
    TABLE_BITS,
    FrequencyGrid,
    Proposals,
    Steps,
    Triples,
    list_steps,
    try_steps,
)
from orbsparse.runtime.workers import Threads

# These numbers decide which orbits are tried, and never an orbit's probability. They were tuned
# for speed, on simulated campaigns of 24 series.
STEPS_PER_ORBIT = 20  # of the coarse pass, for one orbit more or less over the span
_TRIAL_BLURS = 2.0  # the rms change in the predicted velocities from one trial to the next
_LEAST_BLUR_MS = 50.0  # what the scan leaves out moves a velocity by about this much
_CANDIDATES = 48  # peaks that go into triples, besides the detections
_DETECTIONS = 4
_TRIPLES = 400
_MISS_CHANCE = 0.3  # that a triple of true peaks is too ill-conditioned to show the orbit
# The coarse pass of one triple costs as much as some tens of thousands of trials.
_TRIPLES_PER_TRIAL = 1.5e-5
_FIRST_BATCH = 4  # triples; fixed, so that results do not depend on the number of threads
_POOR_BATCH = 0.05  # of the trials
_DEEPEST = 20.0  # in log promise, below the best step
_BINS_PER_LOG = 20
_STEPS_TO_A_TASK = 20_000


@dataclass(frozen=True, eq=False)
class TripleScan:
    """The scan of one problem. A second, deeper search reuses its tables."""

    problem: MapProblem
    null: NullEvidence
    prior: OrbitPrior
    threads: Threads

    def search(self, effort: float) -> Proposals:
        """Try about this many orbits."""
        steps = self._plan(effort)
        found = Proposals(np.zeros((len(steps.trials), 4)), np.zeros(len(steps.trials)))
        if not len(steps.trials):
            return found
        given = (self._grid, self._rasters, self._triples[0], self.prior)

        def search(first: int) -> None:
            part = slice(first, first + _STEPS_TO_A_TASK)
            scratch = np.zeros((SCRATCH_ROWS, len(self.problem.maps)))
            try_steps(
                *given, steps.take(part), scratch, found.orbits[part], found.log_evidence[part]
            )

        tasks = range(0, len(steps.trials), _STEPS_TO_A_TASK)
        list(self.threads.map(search, tasks, "Summing the maps along orbits"))
        return found._replace(log_evidence=found.log_evidence + self.null.log_means.sum())

    @cached_property
    def _blurs_ms(self) -> Floats:
        blurs_ms = np.maximum(self.problem.table.blurs_ms, _LEAST_BLUR_MS)
        return affordable_blurs_ms(self.problem.maps, blurs_ms)

    @cached_property
    def _grid(self) -> FrequencyGrid:
        windows = self.problem.data.windows
        bounds = self.problem.kernel_priors.bounds
        step = 1 / (STEPS_PER_ORBIT * self.problem.data.span_d)
        # A segment of half an orbit has no constant acceleration.
        highest = min(bounds.highest_frequency, DAY_S / max(2 * np.median(windows.duration_s), 1))
        count = max(math.ceil((highest - bounds.lowest_frequency) / step), 1)
        first = bounds.lowest_frequency + step / 2
        coarse = first + step * np.arange(0, count, 2**TABLE_BITS)
        fine = step * np.arange(2**TABLE_BITS)
        turn = TAU * step * max(float(windows.days.std()), 0.1 * self.problem.data.span_d)
        return FrequencyGrid(
            *(windows.days, windows.duration_s, first, step),
            coarse_turns=np.exp(1j * TAU * np.outer(coarse, windows.days)),
            fine_turns=np.exp(1j * TAU * np.outer(fine, windows.days)),
            trials_per_ms=turn / (_TRIAL_BLURS * float(np.median(self._blurs_ms))),
        )

    @cached_property
    def _rasters(self) -> Rasters:
        return rasters_of(self.problem.maps, self._blurs_ms, self.null.log_means)

    @cached_property
    def _triples(self) -> tuple[Triples, Floats]:
        """The likeliest first, each with the log of the chance that it is needed."""
        table = self.problem.table
        peaks = table.peaks
        row_of = table.map_of_peak
        night_of = np.array([one.observation for one in self.problem.maps])[row_of]
        probability = np.concatenate(self.null.probabilities).clip(1e-300, 1)
        known = np.flatnonzero(peaks.known)
        known = known[np.argsort(-probability[known], kind="stable")[:_DETECTIONS]]
        others = _likeliest_peaks(np.where(peaks.known > 0, 0.0, probability), row_of, night_of)
        ranked = np.append(known, others)

        places = np.array(list(itertools.combinations(range(len(ranked)), 3)), int).reshape(-1, 3)
        places = places[places[:, 0] < len(known)]
        rows = np.sort(row_of[ranked[places]], axis=1)
        places = places[(np.diff(rows, axis=1) > 0).all(axis=1)]
        members = ranked[places]
        # A triple is needed only if the likelier peaks of other nights are false, or fail.
        is_first = np.isin(
            np.arange(len(ranked)), np.unique(night_of[ranked], return_index=True)[1]
        )
        log_fails = is_first * np.log1p(-(1 - _MISS_CHANCE) * probability[ranked])
        elsewhere = (night_of[members][:, :, None] != night_of[ranked]).all(axis=1)
        log_needed = (elsewhere & (np.arange(len(ranked)) < places[:, 2:])) @ log_fails
        order = np.argsort(-log_needed - np.log(probability[members]).sum(axis=1))[:_TRIPLES]
        members = members[order]
        triples = Triples(
            row=row_of[members],
            velocity_ms=peaks.velocity_ms[members],
            accel_ms2=peaks.accel_ms2[members],
            accel_variance=peaks.accel_err_ms2[members] ** 2,
            log_weight=(peaks.log_weight - self.null.log_means[row_of])[members].sum(axis=1),
        )
        return triples, log_needed[order]

    def _plan(self, effort: float) -> Steps:
        """The steps that promise the most, as far as this many trials pay for them."""
        triples, log_needed = self._triples
        count = len(self._grid.coarse_turns) << TABLE_BITS
        kept = Steps.empty(0)
        least = -math.inf

        def coarse_pass(triple: int) -> Steps:
            found = Steps.empty(count)
            given = (self._grid, triples, triple, self.prior, log_needed[triple], least)
            return found.take(np.arange(list_steps(*given, found)))

        first = 0
        most = min(len(log_needed), effort * _TRIPLES_PER_TRIAL)
        while first < most:
            batch = range(first, min(first + max(_FIRST_BATCH, first // 2), len(log_needed)))
            kept = joined_rows(
                Steps, [kept, *Threads(self.threads.jobs).map(coarse_pass, batch, "")]
            )
            least = max(least, _least_promise(kept, effort))
            kept = kept.take(np.flatnonzero(kept.promise > least))
            # Later triples seldom earn a trial, so the pass ends with a batch that earns few.
            if kept.trials[kept.triple >= first].sum() < _POOR_BATCH * kept.trials.sum():
                break
            first = batch.stop
        return kept


def _least_promise(steps: Steps, effort: float) -> float:
    """The promise above which the steps cost this many trials, or are worth anything at all."""
    best = steps.promise.max(initial=-math.inf)
    if not len(steps.promise):
        return best
    bins = np.minimum((best - steps.promise) * _BINS_PER_LOG, _DEEPEST * _BINS_PER_LOG).astype(int)
    totals = np.cumsum(np.bincount(bins, steps.trials + STEP_COST))
    affordable = max(int(np.searchsorted(totals, effort)), 1)
    return best - (affordable / _BINS_PER_LOG if totals[-1] > effort else _DEEPEST)


def _likeliest_peaks(probability: Floats, row_of: Ints, night_of: Ints) -> Ints:
    """Each segment after a night's best counts for less, since one night fixes an orbit poorly."""
    leading = np.argsort(-probability, kind="stable")[: 8 * _CANDIDATES]
    leading = leading[probability[leading] > 0]
    rows_of_night: dict[int, list[int]] = {}
    merit = []
    for peak in leading:
        rows = rows_of_night.setdefault(night_of[peak], [])
        if row_of[peak] not in rows:
            rows.append(row_of[peak])
        merit.append(probability[peak] * 0.5 ** rows.index(row_of[peak]))
    return leading[np.argsort(-np.array(merit), kind="stable")[:_CANDIDATES]]
