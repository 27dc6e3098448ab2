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
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import C_MS, DAY_S, TAU, Floats, Ints
from orbsparse.recovery.chance import FASTEST_MS, SLOWEST_MS, Chance, OrbitPrior
from orbsparse.recovery.fit import MapProblem
from orbsparse.recovery.maps import Peaks
from orbsparse.runtime.compiled import kernel
from orbsparse.runtime.workers import Threads

STEPS_PER_ORBIT = 20  # of the coarse pass, for one orbit more or less over the span
_COARSE_ERROR = 0.1  # of the acceleration's amplitude, across one such step
_FINE_ERROR = 0.02  # the same, for what the scan leaves out: eccentricity, wander, light time
_WORST_CHI2 = 14.0  # of three accelerations, which noise passes three times in a thousand
_ACCEL_MARGIN = 8.0  # three random phases all lie this near a node once in a thousand times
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
_STEP_COST = 3  # setting up a step takes as long as this many trials
_DEEPEST = 20.0  # in log promise, below the best step
_BINS_PER_LOG = 20
_STEPS_TO_A_TASK = 20_000
_TABLE_BITS = 8
_LEVELS = 6.0  # of a raster's bytes, in one unit of log likelihood
_RASTER_BYTES = 3e8
_PAINTED_SIGMAS = 3.5


class _Nights(NamedTuple):
    """What the kernels know of the maps. Orbital frequency number k is `first + k * step`."""

    days: Floats
    duration_s: Floats
    first: float
    step: float
    coarse_turns: NDArray[np.complex128]  # (k >> _TABLE_BITS, map): exp(2 pi i frequency days)
    fine_turns: NDArray[np.complex128]  # (the rest of k, map), for a first frequency of zero
    trials_per_ms: float  # in one step, for each m/s of the orbit's speed


class _Rasters(NamedTuple):
    """The log of each blurred map over its mean, as bytes in (acceleration, velocity)."""

    levels: NDArray[np.int8]
    starts: Ints
    rows: Ints
    columns: Ints
    lowest_ms: Floats
    lowest_ms2: Floats
    per_ms: Floats
    per_ms2: Floats
    floors: Floats


class _Triples(NamedTuple):
    """Arrays of (triple, peak), and the log weight of each triple over the means of its maps."""

    row: Ints
    velocity_ms: Floats
    accel_ms2: Floats
    accel_variance: Floats
    log_weight: Floats


class _Steps(NamedTuple):
    """Coarse steps of frequency that await their trials."""

    triple: Ints
    number: Ints
    trials: Ints
    promise: Floats  # the log of the evidence expected for each trial

    @classmethod
    def empty(cls, count: int) -> "_Steps":
        return cls._make([*np.empty((3, count), np.int64), np.empty(count)])

    def take(self, rows: np.ndarray | slice) -> "_Steps":
        return _Steps._make(column[rows] for column in self)

    @classmethod
    def joined(cls, parts: Sequence["_Steps"]) -> "_Steps":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


class Proposals(NamedTuple):
    """The best trial of each step, and the log evidence of the whole step without its prior odds.

    `orbits` has the columns frequency (1/d), mean velocity (m/s), xc and xs (lt-s).
    """

    orbits: Floats
    log_evidence: Floats


@dataclass(frozen=True, eq=False)
class TripleScan:
    """The scan of one problem. A second, deeper search reuses its tables."""

    problem: MapProblem
    chance: Chance
    prior: OrbitPrior
    threads: Threads

    def search(self, effort: float) -> Proposals:
        """Try about this many orbits."""
        steps = self._plan(effort)
        found = Proposals(np.zeros((len(steps.trials), 4)), np.zeros(len(steps.trials)))
        if not len(steps.trials):
            return found
        given = (self._nights, self._rasters, self._triples[0], self.prior)

        def search(first: int) -> None:
            part = slice(first, first + _STEPS_TO_A_TASK)
            scratch = np.zeros((6, len(self.problem.maps)))
            _try_steps(
                *given, steps.take(part), scratch, found.orbits[part], found.log_evidence[part]
            )

        tasks = range(0, len(steps.trials), _STEPS_TO_A_TASK)
        list(self.threads.map(search, tasks, "Summing the maps along orbits"))
        return found._replace(log_evidence=found.log_evidence + self.chance.log_means.sum())

    @cached_property
    def _blurs_ms(self) -> Floats:
        """Wider where the rasters would not fit their budget."""
        blurs_ms = np.maximum(self.problem.table.blurs_ms, _LEAST_BLUR_MS)
        cells = sum(
            np.prod(_raster_extent(one.peaks)[1] / _raster_steps(blur_ms, one.duration_s) + 1)
            for one, blur_ms in zip(self.problem.maps, blurs_ms, strict=True)
        )
        return blurs_ms * math.sqrt(max(cells / _RASTER_BYTES, 1))

    @cached_property
    def _nights(self) -> _Nights:
        windows = self.problem.data.windows
        bounds = self.problem.kernel_priors.bounds
        step = 1 / (STEPS_PER_ORBIT * self.problem.data.span_d)
        # A segment of half an orbit has no constant acceleration.
        highest = min(bounds.highest_frequency, DAY_S / max(2 * np.median(windows.duration_s), 1))
        count = max(math.ceil((highest - bounds.lowest_frequency) / step), 1)
        first = bounds.lowest_frequency + step / 2
        coarse = first + step * np.arange(0, count, 2**_TABLE_BITS)
        fine = step * np.arange(2**_TABLE_BITS)
        turn = TAU * step * max(float(windows.days.std()), 0.1 * self.problem.data.span_d)
        return _Nights(
            *(windows.days, windows.duration_s, first, step),
            coarse_turns=np.exp(1j * TAU * np.outer(coarse, windows.days)),
            fine_turns=np.exp(1j * TAU * np.outer(fine, windows.days)),
            trials_per_ms=turn / (_TRIAL_BLURS * float(np.median(self._blurs_ms))),
        )

    @cached_property
    def _rasters(self) -> _Rasters:
        maps = self.problem.maps
        corners, extents = np.array([_raster_extent(one.peaks) for one in maps]).transpose(1, 0, 2)
        steps = np.array(list(map(_raster_steps, self._blurs_ms, self._nights.duration_s)))
        margins = _PAINTED_SIGMAS * steps
        columns, rows = np.ceil((extents + 2 * margins) / steps).astype(np.int64).T.copy() + 1
        lowest_ms, lowest_ms2 = (corners - margins).T.copy()
        per_ms, per_ms2 = (1 / steps).T.copy()
        starts = np.append(0, np.cumsum(rows * columns))
        floors = np.log(self.problem.table.floors) - self.chance.log_means
        floors = np.clip(np.round(_LEVELS * floors), -127, 127)
        levels = np.repeat(floors.astype(np.int8), rows * columns)
        rasters = _Rasters(
            levels, starts, rows, columns, lowest_ms, lowest_ms2, per_ms, per_ms2, floors
        )
        for row, one in enumerate(maps):
            _paint(rasters, row, one.peaks, one.floor, self.chance.log_means[row])
        return rasters

    @cached_property
    def _triples(self) -> tuple[_Triples, Floats]:
        """The likeliest first, each with the log of the chance that it is needed."""
        table = self.problem.table
        peaks = table.peaks
        row_of = np.repeat(np.arange(len(table.floors)), np.diff(table.starts))
        night_of = np.array([one.observation for one in self.problem.maps])[row_of]
        probability = np.concatenate(self.chance.probabilities).clip(1e-300, 1)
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
        triples = _Triples(
            row=row_of[members],
            velocity_ms=peaks.velocity_ms[members],
            accel_ms2=peaks.accel_ms2[members],
            accel_variance=peaks.accel_err_ms2[members] ** 2,
            log_weight=(peaks.log_weight - self.chance.log_means[row_of])[members].sum(axis=1),
        )
        return triples, log_needed[order]

    def _plan(self, effort: float) -> _Steps:
        """The steps that promise the most, as far as this many trials pay for them."""
        triples, log_needed = self._triples
        count = len(self._nights.coarse_turns) << _TABLE_BITS
        kept = _Steps.empty(0)
        least = -math.inf

        def coarse_pass(triple: int) -> _Steps:
            found = _Steps.empty(count)
            given = (self._nights, triples, triple, self.prior, log_needed[triple], least)
            return found.take(np.arange(_list_steps(*given, found)))

        first = 0
        most = min(len(log_needed), effort * _TRIPLES_PER_TRIAL)
        while first < most:
            batch = range(first, min(first + max(_FIRST_BATCH, first // 2), len(log_needed)))
            kept = _Steps.joined([kept, *Threads(self.threads.jobs).map(coarse_pass, batch, "")])
            least = max(least, _least_promise(kept, effort))
            kept = kept.take(np.flatnonzero(kept.promise > least))
            # Later triples seldom earn a trial, so the pass ends with a batch that earns few.
            if kept.trials[kept.triple >= first].sum() < _POOR_BATCH * kept.trials.sum():
                break
            first = batch.stop
        return kept


def _least_promise(steps: _Steps, effort: float) -> float:
    """The promise above which the steps cost this many trials, or are worth anything at all."""
    best = steps.promise.max(initial=-math.inf)
    if not len(steps.promise):
        return best
    bins = np.minimum((best - steps.promise) * _BINS_PER_LOG, _DEEPEST * _BINS_PER_LOG).astype(int)
    totals = np.cumsum(np.bincount(bins, steps.trials + _STEP_COST))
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


def _raster_extent(peaks: Peaks) -> tuple[Floats, Floats]:
    """The lowest velocity and acceleration that the peaks reach, and their ranges."""
    if not len(peaks.snr):
        return np.zeros(2), np.zeros(2)
    values = np.array([peaks.velocity_ms, peaks.accel_ms2])
    reach = _PAINTED_SIGMAS * np.array([peaks.velocity_err_ms, peaks.accel_err_ms2])
    lowest = (values - reach).min(axis=1)
    return lowest, (values + reach).max(axis=1) - lowest


def _raster_steps(blur_ms: float, duration_s: float) -> Floats:
    return np.array([blur_ms, 4 * blur_ms / max(duration_s, 60.0)])


@kernel
def _paint(rasters: _Rasters, row: int, peaks: Peaks, floor: float, log_mean: float) -> None:
    """Each peak, blurred by one cell in velocity and half a cell in acceleration."""
    per_ms = rasters.per_ms[row]
    per_ms2 = rasters.per_ms2[row]
    for peak in range(len(peaks.snr)):
        across = (peaks.velocity_ms[peak] - rasters.lowest_ms[row]) * per_ms - 0.5
        up = (peaks.accel_ms2[peak] - rasters.lowest_ms2[row]) * per_ms2 - 0.5
        width = math.hypot(peaks.velocity_err_ms[peak] * per_ms, 1.0)
        height = math.hypot(peaks.accel_err_ms2[peak] * per_ms2, 0.5)
        top = math.exp(peaks.log_weight[peak]) * per_ms * per_ms2 / (TAU * width * height)
        reach = min(math.sqrt(2 * max(math.log(10 * top / floor + 1e-300), 0.0)), 5.0)
        last_row = min(int(up + reach * height), rasters.rows[row] - 1)
        last_column = min(int(across + reach * width), rasters.columns[row] - 1)
        for i in range(max(math.ceil(up - reach * height), 0), last_row + 1):
            for j in range(max(math.ceil(across - reach * width), 0), last_column + 1):
                chi2 = ((i - up) / height) ** 2 + ((j - across) / width) ** 2
                level = _LEVELS * (math.log(floor + top * math.exp(-chi2 / 2)) - log_mean)
                cell = rasters.starts[row] + i * rasters.columns[row] + j
                rasters.levels[cell] = max(rasters.levels[cell], int(min(level + 128.5, 255)) - 128)


@kernel
def _averaging(rate: float, duration_s: float) -> tuple[float, float]:
    """The factors on the velocity and the acceleration that a segment of this length measures."""
    square = 0.25 * rate * duration_s * rate * duration_s
    return 1 - square * (0.1 - square * (1 / 280)), rate * (
        1 - square * (1 / 14 - square * (1 / 504))
    )


@kernel
def _through(
    triples: _Triples, triple: int, first: complex, second: complex, third: complex
) -> tuple[float, complex, float]:
    """The orbit with velocity = mean + Re(amplitude * turn) at these three turns.

    Gives the mean, the amplitude and the determinant of the equations.
    """
    to_second = second - first
    to_third = third - first
    second_ms = triples.velocity_ms[triple, 1] - triples.velocity_ms[triple, 0]
    third_ms = triples.velocity_ms[triple, 2] - triples.velocity_ms[triple, 0]
    determinant = to_third.real * to_second.imag - to_second.real * to_third.imag
    inverse = 1 / (determinant + 1e-300)
    real = (third_ms * to_second.imag - second_ms * to_third.imag) * inverse
    imaginary = (third_ms * to_second.real - second_ms * to_third.real) * inverse
    mean = triples.velocity_ms[triple, 0] - (real * first.real - imaginary * first.imag)
    return mean, complex(real, imaginary), abs(determinant)


@kernel
def _accel_misfit(
    triples: _Triples, triple: int, peak: int, predicted: float, model_variance: float
) -> tuple[float, float]:
    """One acceleration's chi-square, and its variance."""
    offset = triples.accel_ms2[triple, peak] - predicted
    variance = triples.accel_variance[triple, peak] + model_variance
    return offset * offset / variance, variance


@kernel
def _log_density(
    prior: OrbitPrior, frequency: float, square_ms: float, determinant: float, variances: float
) -> float:
    """The evidence for each unit of frequency of an orbit that fits its three accelerations."""
    rows = prior.log_frequency
    columns = prior.log_speed
    row = int((math.log(frequency) - rows[0]) / (rows[1] - rows[0]) + 0.5)
    column = int((0.5 * math.log(square_ms) - columns[0]) / (columns[1] - columns[0]) + 0.5)
    log_prior = prior.log_density[min(max(row, 0), len(rows) - 1), min(column, len(columns) - 1)]
    volume = frequency * TAU * square_ms * max(determinant, 0.01) * math.sqrt(TAU**3 * variances)
    return log_prior - math.log(volume)


@kernel
def _list_steps(
    nights: _Nights,
    triples: _Triples,
    triple: int,
    prior: OrbitPrior,
    log_needed: float,
    least: float,
    found: _Steps,
) -> int:
    """Fill `found` with this triple's steps that promise more than `least`; gives their number."""
    a, b, c = triples.row[triple, 0], triples.row[triple, 1], triples.row[triple, 2]
    swing_ms = 0.0
    largest_ms2 = 0.0
    for peak in range(3):
        apart_ms = triples.velocity_ms[triple, peak] - triples.velocity_ms[triple, (peak + 1) % 3]
        swing_ms = max(swing_ms, abs(apart_ms) / 2)
        reach_ms2 = 2 * math.sqrt(triples.accel_variance[triple, peak])
        largest_ms2 = max(largest_ms2, abs(triples.accel_ms2[triple, peak]) + reach_ms2)
    filled = 0
    for block in range(len(nights.coarse_turns)):
        rate = TAU / DAY_S * (nights.first + nights.step * ((block + 0.5) * 2**_TABLE_BITS))
        if block and swing_ms * rate > _ACCEL_MARGIN * largest_ms2:
            break
        turn_a = nights.coarse_turns[block, a] * _averaging(rate, nights.duration_s[a])[0]
        turn_b = nights.coarse_turns[block, b] * _averaging(rate, nights.duration_s[b])[0]
        turn_c = nights.coarse_turns[block, c] * _averaging(rate, nights.duration_s[c])[0]
        for rest in range(2**_TABLE_BITS):
            number = (block << _TABLE_BITS) + rest
            frequency = nights.first + nights.step * number
            rate = TAU / DAY_S * frequency
            first = turn_a * nights.fine_turns[rest, a]
            second = turn_b * nights.fine_turns[rest, b]
            third = turn_c * nights.fine_turns[rest, c]
            _, amplitude, determinant = _through(triples, triple, first, second, third)
            square_ms = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            blur = (_COARSE_ERROR * rate) ** 2 * square_ms
            chi2_a, variance_a = _accel_misfit(
                triples, triple, 0, -rate * (amplitude * first).imag, blur
            )
            chi2_b, variance_b = _accel_misfit(
                triples, triple, 1, -rate * (amplitude * second).imag, blur
            )
            chi2_c, variance_c = _accel_misfit(
                triples, triple, 2, -rate * (amplitude * third).imag, blur
            )
            chi2 = chi2_a + chi2_b + chi2_c
            if not (chi2 < _WORST_CHI2 and SLOWEST_MS**2 < square_ms < FASTEST_MS**2):
                continue
            trials = int(nights.trials_per_ms * math.sqrt(square_ms)) + 1
            variances = variance_a * variance_b * variance_c * (trials + _STEP_COST) ** 2
            promise = _log_density(prior, frequency, square_ms, determinant, variances)
            promise += triples.log_weight[triple] + log_needed - chi2 / 2
            if promise > least:
                found.triple[filled] = triple
                found.number[filled] = number
                found.trials[filled] = trials
                found.promise[filled] = promise
                filled += 1
    return filled


@kernel
def _small_turn(angle: float) -> complex:
    """exp(i angle), for less than a third of a radian."""
    square = angle * angle
    cos = 1 - square * (0.5 - square * (1 / 24 - square * (1 / 720)))
    return complex(cos, angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040)))))


@kernel
def _sum_of_maps(rasters: _Rasters, mean: float, amplitude: complex, scratch: Floats) -> float:
    total = 0.0
    for row in range(len(rasters.floors)):
        velocity = mean + amplitude.real * scratch[0, row] - amplitude.imag * scratch[1, row]
        accel = -scratch[4, row] * (
            amplitude.real * scratch[1, row] + amplitude.imag * scratch[0, row]
        )
        across = (velocity - rasters.lowest_ms[row]) * rasters.per_ms[row]
        up = (accel - rasters.lowest_ms2[row]) * rasters.per_ms2[row]
        level = rasters.floors[row]
        if 0 <= across < rasters.columns[row] and 0 <= up < rasters.rows[row]:
            cell = rasters.starts[row] + int(up) * rasters.columns[row] + int(across)
            level = rasters.levels[np.uint64(cell)]
        total += level * scratch[5, row]
    return total * (1 / _LEVELS)


@kernel
def _try_steps(
    nights: _Nights,
    rasters: _Rasters,
    triples: _Triples,
    prior: OrbitPrior,
    steps: _Steps,
    scratch: Floats,
    orbits: Floats,
    log_evidence: Floats,
) -> None:
    """Fill the two arrays of Proposals.

    For each map, the rows of `scratch` hold its turn (two parts), the turn from one trial to the
    next (two parts), its acceleration for a unit velocity, and 0 if it is one of the triple's.
    """
    count = len(nights.days)
    for index in range(len(steps.trials)):
        triple = steps.triple[index]
        number = steps.number[index]
        trials = steps.trials[index]
        spacing = nights.step / trials
        start = -0.5 * (trials - 1) * spacing
        middle = nights.first + nights.step * number
        rate = TAU / DAY_S * middle
        for row in range(count):
            on_velocity, on_accel = _averaging(rate, nights.duration_s[row])
            turn = nights.coarse_turns[number >> _TABLE_BITS, row] * on_velocity
            turn *= nights.fine_turns[number & (2**_TABLE_BITS - 1), row]
            turn *= _small_turn(TAU * start * nights.days[row])
            advance = _small_turn(TAU * spacing * nights.days[row])
            scratch[0, row], scratch[1, row] = turn.real, turn.imag
            scratch[2, row], scratch[3, row] = advance.real, advance.imag
            scratch[4, row] = on_accel / on_velocity
            scratch[5, row] = 1.0
        a, b, c = triples.row[triple, 0], triples.row[triple, 1], triples.row[triple, 2]
        scratch[5, a] = scratch[5, b] = scratch[5, c] = 0.0

        best = -math.inf
        total = 0.0  # of the trials' evidence, over the best one's
        log_density = math.nan
        for trial in range(trials):
            first = complex(scratch[0, a], scratch[1, a])
            second = complex(scratch[0, b], scratch[1, b])
            third = complex(scratch[0, c], scratch[1, c])
            mean, amplitude, determinant = _through(triples, triple, first, second, third)
            square_ms = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            blur = (_FINE_ERROR * rate) ** 2 * square_ms
            chi2_a, variance_a = _accel_misfit(
                triples, triple, 0, -scratch[4, a] * (amplitude * first).imag, blur
            )
            chi2_b, variance_b = _accel_misfit(
                triples, triple, 1, -scratch[4, b] * (amplitude * second).imag, blur
            )
            chi2_c, variance_c = _accel_misfit(
                triples, triple, 2, -scratch[4, c] * (amplitude * third).imag, blur
            )
            chi2 = chi2_a + chi2_b + chi2_c
            if chi2 < _WORST_CHI2 and SLOWEST_MS**2 < square_ms < FASTEST_MS**2:
                score = _sum_of_maps(rasters, mean, amplitude, scratch) - chi2 / 2
                if score > best:
                    total = total * math.exp(best - score) + 1
                    best = score
                    frequency = middle + start + trial * spacing
                    lts_per_ms = DAY_S / (TAU * frequency * C_MS)
                    orbits[index, 0] = frequency
                    orbits[index, 1] = mean
                    orbits[index, 2] = amplitude.real * lts_per_ms
                    orbits[index, 3] = amplitude.imag * lts_per_ms
                    variances = variance_a * variance_b * variance_c
                    log_density = _log_density(prior, frequency, square_ms, determinant, variances)
                elif score > best - 3:
                    total += math.exp(score - best)
            for row in range(count):
                real = scratch[0, row] * scratch[2, row] - scratch[1, row] * scratch[3, row]
                scratch[1, row] = (
                    scratch[0, row] * scratch[3, row] + scratch[1, row] * scratch[2, row]
                )
                scratch[0, row] = real
        log_evidence[index] = -math.inf
        if total:
            log_evidence[index] = best + math.log(total * spacing) + log_density
            log_evidence[index] += triples.log_weight[triple]
