"""The blind scan over orbital frequency, which gives the fits their starting points."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import DAY_S, TAU, Flags, Floats, Ints
from orbsparse.errors import InputError
from orbsparse.model.priors import Priors
from orbsparse.runtime.workers import Threads
from orbsparse.solver.measurements import Measurements, soft_weights
from orbsparse.solver.scan.kernels import (
    PHASE_BINS,
    SHAPES,
    WIDTH,
    ScanRows,
    Singles,
    local_minima,
    scan_circular,
    scan_eccentric,
)

# A peak is one orbit over the span wide. The periastron passage at e = 0.9 needs this many trials.
STEPS_PER_PEAK = 24
MAX_TRIALS, MAX_ROW_TRIALS = 2e8, 2e11  # 500 and 50,000 times a table of ten rows over 500 days
_CHUNK = 2**15  # trials to a task: their chi-squares fit in the processor's cache
_KEPT_PEAKS = 3000  # twice the most that are ever fitted
# At four random phases, |sin| stays below a fifth with a chance of (2 asin(0.2) / pi)^4 = 1 / 3700.
_ACCEL_MARGIN = 5.0
_COARSE_ABOVE = 6.0  # orbits per day; the one eccentric pulsar known beyond it has e = 0.06
_LONGEST_SCANNED_SPANS = 50.0  # longer orbits all look alike, and are reached by fitting
_FEWEST_TRIALS = 32
_SHARED_PHASE_RAD = 0.02  # across the trials of a block; their shrinkage then agrees to 1%
_AMPLITUDE_SPREADS = 6.0  # the width of the prior on amplitudes, which only keeps them finite
_SHORTEST_SCALE_S = 600.0  # PB / 2 pi of the tightest orbits: it turns accelerations into speeds

# (eccentricity, periastron phases), in bands of SHAPES; each band gives its own peaks. The steps
# shrink with the length of the periastron passage, which goes as (1 - e)^1.5.
_BANDS = (
    ((0.13, 6), (0.26, 10), (0.38, 18), (0.5, 30)),
    ((0.6, 28), (0.68, 36)),
    ((0.76, 64),),
    ((0.83, 64),),
    ((0.89, 64),),
)
ECCENTRICITIES = np.array([[ecc for ecc, count in band for _ in range(count)] for band in _BANDS])
ANOMALIES = np.array(
    [[TAU * k / count for _, count in band for k in range(count)] for band in _BANDS]
)
_ECC_VECTORS = ECCENTRICITIES * np.exp(1j * ANOMALIES)  # k - ih of the forward model


class ScanPeaks(NamedTuple):
    """Best first, once merged. The score is a rough log evidence, only for choosing what to fit."""

    score: Floats
    shapes: Floats  # (peak, 3): f, h and k of the forward model

    @property
    def frequencies(self) -> Floats:
        return self.shapes[:, 0]


_NO_PEAKS = ScanPeaks(np.empty(0), np.empty((0, 3)))


@dataclass(frozen=True)
class Grid:
    """Trial frequencies in orbits per day, evenly spaced and made a chunk at a time."""

    lowest: float
    step: float
    count: int

    @classmethod
    def covering(cls, data: Measurements, priors: Priors) -> "Grid":
        shortest, longest = priors.pb_range_d(data.span_d)
        lowest = 1 / min(longest, max(_LONGEST_SCANNED_SPANS * data.span_d, 2 * shortest))
        steps = max((1 / shortest - lowest) * data.span_d * STEPS_PER_PEAK, _FEWEST_TRIALS)
        allowed = min(MAX_TRIALS, MAX_ROW_TRIALS / len(data.values))
        if steps > allowed:
            raise InputError(
                f"the search is too large: {steps:.2g} trial orbits for "
                f"{len(data.values)} detections over "
                f"{data.span_d:.0f} days (the limit is {allowed:.2g}); raise `pb_min_d` to "
                f"{1.1 * data.span_d * STEPS_PER_PEAK / allowed:.2g} days, or narrow `mjd_range`"
            )
        return cls(lowest, (1 / shortest - lowest) / math.ceil(steps), math.ceil(steps) + 1)

    def quick(self, rows: ScanRows) -> "Grid":
        """Every third trial, as far as the accelerations of these rows allow."""
        allowed = max((_accel_limit(rows) - self.lowest) / (3 * self.step), _FEWEST_TRIALS)
        count = min((self.count + 2) // 3, allowed)
        return Grid(self.lowest, 3 * self.step, int(count))

    def chunks(self) -> list[range]:
        return [
            range(start, min(start + _CHUNK, self.count)) for start in range(0, self.count, _CHUNK)
        ]

    def around(self, frequencies: Floats) -> list[range]:
        """One peak's width of trials either side of each frequency."""
        cells = np.unique(
            ((frequencies - self.lowest) / self.step // STEPS_PER_PEAK)[:, None] + [-1, 0, 1]
        ).astype(int)
        cells = cells[(cells >= 0) & (cells * STEPS_PER_PEAK < self.count)]
        runs = np.split(cells, np.flatnonzero(np.diff(cells) > 1) + 1)
        return [
            range(r[0] * STEPS_PER_PEAK, min((r[-1] + 1) * STEPS_PER_PEAK, self.count))
            for r in runs
            if len(r)
        ]

    def frequencies(self, chunk: range) -> Floats:
        return self.lowest + self.step * np.arange(chunk.start, chunk.stop, dtype=float)

    def block(self, rows: ScanRows) -> int:
        """How many neighbouring trials can share one finite-integration factor."""
        phase_per_trial = math.pi * self.step * rows.duration_s.max() / DAY_S
        most = int(min(max(_SHARED_PHASE_RAD / max(phase_per_trial, 1e-9), 1), WIDTH))
        return most - most % 8 or most  # whole vectors, where there is room


def scan_rows(data: Measurements, used: Flags) -> ScanRows:
    weights, values = soft_weights(data.values, data.weights, used)[used], data.values[used]
    velocity = values[:, 0] - values[:, 0] @ weights[:, 0] / weights[:, 0].sum()
    # Accelerations set the unit when the periods hardly differ, as within one observation.
    from_accel = _SHORTEST_SCALE_S * np.abs(values[:, 1]).mean()
    unit = max(velocity.std(), weights[:, 0].max() ** -0.5, from_accel)
    velocity, accel = velocity / unit, values[:, 1] / unit
    velocity_weight, accel_weight = weights[:, 0] * unit**2, weights[:, 1] * unit**2
    return ScanRows(
        data.windows.days[used],
        data.windows.duration_s[used],
        velocity,
        velocity_weight,
        accel,
        accel_weight,
        total_weight=float(velocity_weight.sum()),
        total_chi2=float(velocity_weight @ velocity**2 + accel_weight @ accel**2),
        ridge=_AMPLITUDE_SPREADS**-2,
    )


@cache
def template_bank(band: int) -> Singles:
    """Velocity and acceleration along both axes of a band's shapes, at every binned phase."""
    ecc = ECCENTRICITIES[band]
    mean = (TAU * np.arange(PHASE_BINS)[:, None] / PHASE_BINS + ANOMALIES[band]) % TAU
    samples = np.linspace(0, TAU, 4096)
    eccentric = np.column_stack(
        [
            np.interp(column, samples - e * np.sin(samples), samples)
            for e, column in zip(ecc, mean.T, strict=True)
        ]
    )
    sin, cos, minor = np.sin(eccentric), np.cos(eccentric), np.sqrt(1 - ecc**2)
    radius = 1 - ecc * cos
    templates = [
        -sin / radius,
        minor * cos / radius,
        (ecc - cos) / radius**3,
        -minor * sin / radius**3,
    ]
    return np.hstack(templates).astype(np.float32)


def circular_peaks(
    rows: ScanRows, grid: Grid, threads: Threads, most: int = _KEPT_PEAKS
) -> ScanPeaks:
    block = grid.block(rows)

    def scan(chunk: range) -> ScanPeaks:
        lowest = grid.lowest + grid.step * chunk.start
        chi2 = scan_circular(rows, lowest, grid.step, len(chunk), block)
        troughs = local_minima(chi2)
        return _peaks(rows, lowest + grid.step * troughs, chi2[troughs], most)

    return _gather(scan, grid.chunks(), threads, "Scanning circular orbits", most)


def eccentric_peaks(
    rows: ScanRows, grid: Grid, chunks: list[range], priors: Priors, threads: Threads
) -> ScanPeaks:
    block, mildest = grid.block(rows), ECCENTRICITIES[:, 0]
    by_periastron = 1440 * (1 - mildest) ** 1.5 / max(priors.min_periastron_minutes, 1e-9)
    highest = np.minimum(by_periastron, min(_accel_limit(rows), smearing_limit(rows.duration_s)))
    bands = [band for band, ecc in enumerate(mildest) if ecc <= priors.ecc_max]

    def scan(chunk: range) -> ScanPeaks:
        found, trials = [_NO_PEAKS], grid.frequencies(chunk)
        for band in bands:
            # Half the trials do for smooth shapes, and for orbits too short to be very eccentric.
            stride = 2 if band == 0 or trials[0] > _COARSE_ABOVE else 1
            frequencies = trials[: np.searchsorted(trials, highest[band]) : stride].copy()
            chi2, packed = scan_eccentric(
                rows, frequencies, max(block // stride, 1), template_bank(band)
            )
            troughs = local_minima(chi2)
            shapes = _ECC_VECTORS[band, packed[troughs] % SHAPES]
            found.append(_peaks(rows, frequencies[troughs], chi2[troughs], _KEPT_PEAKS, shapes))
        return _merge(found, _KEPT_PEAKS)

    return _gather(scan, chunks, threads, "Scanning eccentric orbits", _KEPT_PEAKS)


def smearing_limit(duration_s: Floats) -> float:
    """The frequency at which even the shortest observation averages an orbit's shape away."""
    return DAY_S / max(2 * duration_s.min(), 1e-9)


def _accel_limit(rows: ScanRows) -> float:
    """The frequency beyond which these velocities would need larger accelerations than any seen."""
    known = rows.accel_weight > 0
    if len(set(rows.days[known].round(1).tolist())) < 4:
        return math.inf
    largest = (np.abs(rows.accel[known]) + 2 / np.sqrt(rows.accel_weight[known])).max()
    return _ACCEL_MARGIN * largest / max(rows.velocity[known].std(), 1e-30) * DAY_S / TAU


def _gather(
    scan: Callable[[range], ScanPeaks], chunks: list[range], threads: Threads, label: str, most: int
) -> ScanPeaks:
    found = [_NO_PEAKS]
    for peaks in threads.map(scan, chunks, label):
        found = [*found, peaks] if len(found) < 32 else [_merge([*found, peaks], most)]
    return _merge(found, most)


def _peaks(
    rows: ScanRows,
    frequencies: Floats,
    chi2: Singles,
    most: int,
    ecc_vectors: NDArray[np.complex128] | None = None,
) -> ScanPeaks:
    count = len(rows.days) + int(np.count_nonzero(rows.accel_weight))
    # Student's t, since errors may be too small or rows wrong. The prior on PB is log-uniform.
    score = -count / 2 * np.log(1 + chi2 / count) - np.log(frequencies, dtype=np.float32)
    best = _highest(score, most)
    shapes = np.zeros((len(best), 3))
    shapes[:, 0] = frequencies[best]
    if ecc_vectors is not None:
        shapes[:, 1], shapes[:, 2] = -ecc_vectors[best].imag, ecc_vectors[best].real
    return ScanPeaks(score[best].astype(float), shapes)


def _highest(score: Floats, most: int) -> Ints:
    """Where the highest scores are, in no order."""
    return np.argpartition(-score, most)[:most] if len(score) > most else np.arange(len(score))


def _merge(parts: list[ScanPeaks], most: int) -> ScanPeaks:
    score = np.concatenate([part.score for part in parts])
    best = _highest(score, most)
    best = best[np.argsort(-score[best])]
    return ScanPeaks(score[best], np.concatenate([part.shapes for part in parts])[best])
