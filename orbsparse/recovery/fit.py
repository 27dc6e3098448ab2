"""The solver's problem, with likelihood maps in the place of a table's rows.

The forward model, the least squares, the priors, the optional terms and the ranking are all the
solver's. Only the likelihood differs. A fit takes the peak of each map that lies on its starting
orbit as that night's measurement, and then adds the peaks that the improved orbit predicts. Each
other map counts by its mean over the orbit's prediction, so that faint nights add up too.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Flags, Floats, Ints
from orbsparse.model.detections import Detections
from orbsparse.model.forward import predict_into
from orbsparse.model.priors import Priors
from orbsparse.model.slips import MISREADINGS
from orbsparse.model.terms import Option
from orbsparse.recovery.eclipses import log_eclipse_factor
from orbsparse.recovery.map_table import BRIGHT_SERIES, DETECTED_SERIES, NONE, MapTable, mean_of_map
from orbsparse.recovery.maps import LikelihoodMap, MapPeaks
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.algebra import copy_into
from orbsparse.solver.fit.evidence import invert_hessian
from orbsparse.solver.fit.kernel_priors import KernelPriors, log_orbit_prior
from orbsparse.solver.fit.least_squares import minimise
from orbsparse.solver.fit.modes import CIRCULAR, ECCENTRIC, ISOLATED, Modes
from orbsparse.solver.fit.state import Fit, Hypothesis, empty_fit, hypothesis_of
from orbsparse.solver.measurements import Measurements
from orbsparse.solver.problem import MixturePrior, Problem, pose_rows

# A judgement: one time in ten the other series are of the wrong beam or DM, or the pulsar is far
# fainter than its detections suggest, or those are false.
ABSENT_ODDS = 0.1
# The next three only steer which peaks a fit takes, and were tuned on simulated campaigns.
_FIRST_ODDS = 25.0  # over the floor, for a peak to be taken before the orbit's errors are known
_SURE_SHARE = 0.75  # of a map's mean, for a peak to be taken with no way back
_TRIAL_SHARE = 0.3
_TOLERANCE = 0.02  # in chi-square
_MOST_ROUNDS = 16


class Matches(NamedTuple):
    """Arrays of (mode, map): the likeliest peak on the orbit, or NONE.

    `share` is the chance that it is the pulsar, if the orbit is right.
    """

    peak: Ints
    share: Floats
    fitted: Flags


class _Scratch(NamedTuple):
    """For each map: the peak in the fit, or else the likeliest, and its share of the map's mean.

    `is_narrow` says that the orbit predicts the map's velocity to within its blur. `if_hidden` is
    the factor by which the map's likelihood would change if an eclipse hid the pulsar.
    """

    taken: Ints
    offered: Ints
    share: Floats
    is_narrow: Flags
    if_hidden: Floats


@dataclass(frozen=True)
class MapProblem(Problem):
    """A mode's `used` is always true: which peaks it takes follows from its parameters."""

    maps: tuple[LikelihoodMap, ...]
    table: MapTable

    def matches(self, modes: Modes) -> Matches:
        return self._fit_to_maps(modes, 0)[2]

    def measured(self, mode: Modes) -> int:
        return 2 * int(self.matches(mode).fitted.sum())

    def log_odds_of_only(self, series_kind: int) -> float:
        """The log odds that the series of fainter kinds are empty, and not just faint.

        If k of n series are bright, the chance that the rest are not is (1 - k/n)^(n - k), or e^-k.
        """
        if series_kind == DETECTED_SERIES:
            return math.log(ABSENT_ODDS)
        is_bright = self.table.series_kinds >= BRIGHT_SERIES
        bright = {one.observation for one in itertools.compress(self.maps, is_bright)}
        return math.log(ABSENT_ODDS) - len(bright)

    def with_maps(self, maps: Sequence[LikelihoodMap]) -> "MapProblem":
        """For other maps of the same times."""
        return replace(self, maps=tuple(maps), table=MapTable.of(maps))

    def fit_peaks(self, starts: Modes, best_known: float = -math.inf) -> Modes:
        return self._fit_to_maps(starts, 0)[0]

    def refit(self, starts: Modes, best_known: float = -math.inf) -> Modes:
        return self._fit_to_maps(starts, 0)[0]

    def covariances(self, modes: Modes) -> Floats:
        return self._fit_to_maps(modes, len(modes.theta))[1]

    def _fit_to_maps(self, starts: Modes, kept: int) -> tuple[Modes, Floats, Matches]:
        """The fitted modes, the covariances of the first `kept`, and the peaks on each."""
        modes = starts.copy()
        rows = len(self.maps)
        # A refit may find no peak to start from, and then leaves the errors as they were.
        covariances = starts.variance[:kept, :, None] * np.eye(self.size)
        shape = modes.used.shape
        matches = Matches(np.full(shape, NONE), np.zeros(shape), np.zeros(shape, bool))
        scratch = _Scratch._make(np.zeros(rows, kind) for kind in (int, int, float, bool, float))
        data = self.data._replace(values=np.zeros((rows, 3)))
        fit = empty_fit(rows, self.size, modes.scales.shape[1])
        _fit_modes(data, self.kernel_priors, self.table, modes, fit, scratch, covariances, matches)
        return modes, covariances, matches


def pose_maps(
    maps: Sequence[LikelihoodMap], about: Detections, reference_hz: float, priors: Priors
) -> MapProblem:
    """`maps` are in time order, and `about` gives the position that they are barycentred for."""
    times = Detections(
        mjd=np.array([one.mjd for one in maps]),
        period_ms=np.full(len(maps), 1e3 / reference_hz),
        period_err_ms=np.full(len(maps), 1e-6),
        accel_ms2=np.zeros(len(maps)),
        accel_err_ms2=np.ones(len(maps)),
        duration_s=np.array([one.duration_s for one in maps]),
        position=about.position,
    )
    problem = pose_rows(times, np.arange(len(maps)), priors, fit_position=False)
    # The maps were made here, so their errors are right and nothing in them was misread.
    settled = {"grouping", "tails", *(slip.name for slip in MISREADINGS)}
    mixtures = [
        mixture._replace(options=lambda _: [Option(1.0)]) if mixture.name in settled else mixture
        for mixture in problem.mixtures
    ]
    # The last choice of a mode is the faintest kind of series that holds the pulsar at all. With
    # no odds here it is left to search.py, which tries it on many more orbits than the solver
    # would.
    mixtures.append(MixturePrior("series", slice(0), lambda _: [Option(1.0), *[Option(0.0)] * 2]))
    given = {field.name: getattr(problem, field.name) for field in fields(problem)}
    given["mixtures"] = tuple(mixtures)
    return MapProblem(**given, maps=tuple(maps), table=MapTable.of(maps))


@kernel
def _take_first_peaks(
    data: Measurements, table: MapTable, model_free: Ints, least_kind: int, fit: Fit, taken: Ints
) -> None:
    """Fill `taken` with the strong peaks that lie on the starting orbit."""
    predict_into(fit.theta, data.windows, model_free, fit.work.predicted)
    values = fit.work.predicted.values
    for row in range(len(taken)):
        blur = table.blurs_ms[row]
        accel_blur = 2 * blur / max(data.windows.duration_s[row], 60.0)
        _, peak, part = mean_of_map(
            table, row, values[row, 0], values[row, 1], blur * blur, accel_blur * accel_blur
        )
        is_strong = table.is_detection[row] or part > _FIRST_ODDS * table.floors[row]
        taken[row] = peak if is_strong and table.series_kinds[row] >= least_kind else NONE


@kernel
def _load_peaks(data: Measurements, table: MapTable, taken: Ints, weights: Floats) -> float:
    """Make the taken peaks the measurements; gives the log of their heights, or -inf.

    An orbit that passes through none of the user's detections is some other pulsar's.
    """
    peaks = table.peaks
    log_heights = 0.0
    known = 0.0
    for row in range(len(taken)):
        peak = taken[row]
        weights[row, 0] = weights[row, 1] = 0.0
        if peak != NONE:
            data.values[row, 0] = peaks.velocity_ms[peak]
            data.values[row, 1] = peaks.accel_ms2[peak]
            weights[row, 0] = 1 / (peaks.velocity_err_ms[peak] * peaks.velocity_err_ms[peak])
            weights[row, 1] = 1 / (peaks.accel_err_ms2[peak] * peaks.accel_err_ms2[peak])
            log_heights += _log_height(peaks, peak)
            known += peaks.known[peak]
    return log_heights if known else -math.inf


@kernel
def _log_height(peaks: MapPeaks, peak: int) -> float:
    area = TAU * peaks.velocity_err_ms[peak] * peaks.accel_err_ms2[peak]
    return peaks.log_weight[peak] - math.log(area)


@kernel
def _predicted_variance(fit: Fit, size: int, row: int, order: int) -> float:
    """Of the velocity (order 0) or the acceleration (1) that the fit predicts for one map."""
    design = fit.work.predicted.design
    variance = 0.0
    for i in range(size):
        for j in range(size):
            variance += design[row, order, i] * fit.inverse[i, j] * design[row, order, j]
    return max(variance, 0.0)


@kernel
def _weigh_maps(
    table: MapTable, size: int, least_kind: int, fit: Fit, scratch: _Scratch
) -> tuple[float, float]:
    """Fill the scratch; gives the log of the means of the maps outside the fit, and chi-square."""
    work = fit.work
    values = work.predicted.values
    log_means = 0.0
    total_chi2 = 0.0
    for row in range(len(scratch.taken)):
        scratch.offered[row] = NONE
        scratch.share[row] = 0.0
        scratch.if_hidden[row] = 1.0
        if scratch.taken[row] != NONE:
            chi2 = 0.0
            for order in range(2):
                chi2 += work.weights[row, order] * work.residuals[row, order] ** 2
            log_odds = _log_height(table.peaks, scratch.taken[row]) - chi2 / 2
            scratch.share[row] = 1 / (1 + table.floors[row] * math.exp(min(-log_odds, 50.0)))
            scratch.if_hidden[row] = (1 - scratch.share[row]) / table.floors[row]
            total_chi2 += chi2
        elif table.series_kinds[row] >= least_kind:
            variance = _predicted_variance(fit, size, row, 0)
            accel_variance = _predicted_variance(fit, size, row, 1)
            mean, peak, part = mean_of_map(
                table, row, values[row, 0], values[row, 1], variance, accel_variance
            )
            log_means += math.log(mean)
            scratch.if_hidden[row] = 1 / mean
            scratch.offered[row] = peak
            scratch.share[row] = part / mean
            scratch.is_narrow[row] = variance < table.blurs_ms[row] * table.blurs_ms[row]
    return log_means, total_chi2


@kernel
def _drop_worst_peak(scratch: _Scratch) -> bool:
    """Gives whether a taken peak lay so far from the orbit that the floor is likelier."""
    worst = NONE
    for row in range(len(scratch.taken)):
        is_far = scratch.taken[row] != NONE and scratch.share[row] < _TRIAL_SHARE
        if is_far and (worst == NONE or scratch.share[row] < scratch.share[worst]):
            worst = row
    if worst != NONE:
        scratch.taken[worst] = NONE
    return worst != NONE


@kernel
def _take_more_peaks(scratch: _Scratch) -> float:
    """Take the likeliest peak on offer, and every sure one that hardly moves the orbit.

    Gives the likeliest one's share, or 0 if none is worth a trial.
    """
    best = NONE
    for row in range(len(scratch.taken)):
        if scratch.offered[row] == NONE:
            continue
        if scratch.share[row] > _SURE_SHARE and scratch.is_narrow[row]:
            scratch.taken[row] = scratch.offered[row]
        if best == NONE or scratch.share[row] > scratch.share[best]:
            best = row
    if best == NONE or scratch.share[best] < _TRIAL_SHARE:
        return 0.0
    scratch.taken[best] = scratch.offered[best]
    return scratch.share[best]


@kernel
def _log_prior(kernel_priors: KernelPriors, hypothesis: Hypothesis, fit: Fit) -> float:
    """It also fills `fit.variance`, by which the prior is blurred."""
    free = hypothesis.model.free
    for parameter in range(len(fit.variance)):
        fit.variance[parameter] = 0.0
    for i in range(len(free)):
        fit.variance[free[i]] = fit.inverse[i, i]
    if hypothesis.kind == ISOLATED:
        return hypothesis.log_prior
    eccentric = hypothesis.kind == ECCENTRIC
    return hypothesis.log_prior + log_orbit_prior(kernel_priors, eccentric, fit.theta, fit.variance)


@kernel
def _fit_modes(
    data: Measurements,
    kernel_priors: KernelPriors,
    table: MapTable,
    modes: Modes,
    fit: Fit,
    scratch: _Scratch,
    covariances: Floats,
    matches: Matches,
) -> None:
    """Fit every mode in place, and fill `matches`, and `covariances` unless it is empty."""
    for index in range(len(modes.theta)):
        hypothesis = hypothesis_of(kernel_priors, modes, index, fit)
        free = hypothesis.model.free
        least_kind = modes.choices[index, modes.choices.shape[1] - 1]
        copy_into(fit.theta, modes.theta[index])
        modes.log_evidence[index] = -math.inf
        _take_first_peaks(data, table, free, least_kind, fit, scratch.taken)
        last_share = 1.0
        for _ in range(_MOST_ROUNDS):
            log_heights = _load_peaks(data, table, scratch.taken, fit.work.weights)
            if log_heights == -math.inf:
                break
            cost = minimise(data, hypothesis.model, fit.theta, fit.work, _TOLERANCE)
            log_volume = invert_hessian(hypothesis.model, fit, data.span_d)
            log_means, chi2 = _weigh_maps(table, len(free), least_kind, fit, scratch)
            if _drop_worst_peak(scratch):
                continue
            log_evidence = log_heights - cost / 2 + log_volume + log_means
            log_evidence += _log_prior(kernel_priors, hypothesis, fit)
            if hypothesis.kind == CIRCULAR:
                log_evidence += log_eclipse_factor(fit.theta, data.windows.days, scratch.if_hidden)
            if not math.isfinite(log_evidence):
                break
            # Means taken one map at a time overrate peaks that no one orbit passes through.
            if last_share <= _SURE_SHARE and log_evidence < modes.log_evidence[index]:
                break
            modes.log_evidence[index] = log_evidence
            modes.chi2[index] = chi2
            copy_into(modes.theta[index], fit.theta)
            copy_into(modes.variance[index], fit.variance)
            copy_into(matches.share[index], scratch.share)
            for row in range(len(scratch.taken)):
                matches.peak[index, row] = max(scratch.taken[row], scratch.offered[row])
                matches.fitted[index, row] = scratch.taken[row] != NONE
            for i in range(len(free) if len(covariances) else 0):
                for j in range(len(free)):
                    covariances[index, free[i], free[j]] = fit.inverse[i, j]
            last_share = _take_more_peaks(scratch)
            if not last_share:
                break
