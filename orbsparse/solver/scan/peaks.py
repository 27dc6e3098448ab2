"""From a scan's chi-squares to its best peaks, which are the starting points of the fits.

The circular scan visits every trial. An eccentric trial costs 320 times as much, so that scan goes
from coarse to fine: it takes strides of several trials, and then visits the neighbours of the best.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.model.priors import Priors
from orbsparse.runtime.workers import Threads
from orbsparse.solver.measurements import Measurements, soft_weights
from orbsparse.solver.scan.grid import CHUNK, Grid, accel_limit, smearing_limit
from orbsparse.solver.scan.kernels import (
    SHAPES,
    ScanRows,
    Singles,
    local_minima,
    scan_circular,
    scan_eccentric,
)
from orbsparse.solver.scan.templates import ECCENTRICITIES, SHAPE_H, SHAPE_K, template_bank

Chunk = TypeVar("Chunk")

_KEPT_PEAKS = 3000  # twice the most that are ever fitted
_AMPLITUDE_SPREADS = 6.0  # the width of the prior on amplitudes, which only keeps them finite
_SHORTEST_SCALE_S = 600.0  # PB / 2 pi of the tightest orbits: it turns accelerations into speeds
# In orbits per day. The three eccentric binaries beyond it in the ATNF catalogue all have e below
# 0.1, so the eccentric scan takes long strides there.
_TIGHT_ABOVE = 6.0
# A stride between coarse trials, and the offsets of the fine ones from the best of those. They
# and the share were tuned on simulated tables of catalogued orbits, to find as many as every trial.
_SHARP_STEPS = (4, (-2, -1, 1, 2))
_SMOOTH_STEPS = (6, (-2, 2))  # for the band up to e = 0.5
_LONG_STEPS = (8, (-3, 3))
_FEW_ROWS = 4  # with no more, a change of shape makes up for a step in frequency, so peaks are wide
_REFINED_SHARE = 0.12
_FEWEST_REFINED = 200


class ScanPeaks(NamedTuple):
    """Best first, once merged. The score is a rough log evidence, only for choosing what to fit."""

    score: Floats
    shapes: Floats  # (peak, 3): f, h and k of the forward model

    @property
    def frequencies(self) -> Floats:
        return self.shapes[:, 0]


_NO_PEAKS = ScanPeaks(np.empty(0), np.empty((0, 3)))


def scan_rows(data: Measurements, used: Flags) -> ScanRows:
    """The used rows with softened errors, in the units that the kernels take."""
    weights = soft_weights(data.values, data.weights, used)[used]
    values = data.values[used]
    velocity = values[:, 0] - values[:, 0] @ weights[:, 0] / weights[:, 0].sum()
    # Accelerations set the unit when the periods hardly differ, as within one observation.
    from_accel = _SHORTEST_SCALE_S * np.abs(values[:, 1]).mean()
    unit = max(velocity.std(), weights[:, 0].max() ** -0.5, from_accel)
    velocity = velocity / unit
    accel = values[:, 1] / unit
    velocity_weight = weights[:, 0] * unit**2
    accel_weight = weights[:, 1] * unit**2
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


def circular_peaks(
    rows: ScanRows, grid: Grid, threads: Threads, most: int = _KEPT_PEAKS
) -> ScanPeaks:
    """The `most` best peaks of a scan over the whole grid."""
    block = grid.block(rows)

    def scan(chunk: range) -> ScanPeaks:
        lowest = grid.lowest + grid.step * chunk.start
        chi2 = scan_circular(rows, lowest, grid.step, len(chunk), block)
        troughs = local_minima(chi2)
        shapes = np.zeros((len(troughs), 3))
        shapes[:, 0] = lowest + grid.step * troughs
        return ScanPeaks(_score(rows, shapes[:, 0], chi2[troughs]), shapes)

    return _gather(scan, grid.chunks(), threads, "Scanning circular orbits", most)


def eccentric_peaks(
    rows: ScanRows, grid: Grid, near: Floats | None, priors: Priors, threads: Threads
) -> ScanPeaks:
    """The best peaks of every band of shapes: near these frequencies, or with None anywhere."""
    mildest = ECCENTRICITIES[:, 0]
    by_periastron = 1440 * (1 - mildest) ** 1.5 / max(priors.min_periastron_minutes, 1e-9)
    highest = np.minimum(by_periastron, min(accel_limit(rows), smearing_limit(rows.duration_s)))
    trial_limits = (highest - grid.lowest) / grid.step
    bands = np.flatnonzero(mildest <= priors.ecc_max).tolist()

    def scan(chunk: range | Ints) -> ScanPeaks:
        trials = np.arange(chunk.start, chunk.stop) if isinstance(chunk, range) else chunk
        allowed = {band: trials[: np.searchsorted(trials, trial_limits[band])] for band in bands}
        found = [_band_peaks(rows, grid, band, own) for band, own in allowed.items() if len(own)]
        return joined_rows(ScanPeaks, [_NO_PEAKS, *found])

    chunks: Sequence[range | Ints] = [one for one in grid.chunks() if one.start < trial_limits[0]]
    if near is not None:
        around = grid.around(near)
        chunks = [around[start : start + CHUNK] for start in range(0, len(around), CHUNK)]
    return _gather(scan, chunks, threads, "Scanning eccentric orbits", _KEPT_PEAKS)


def _band_peaks(rows: ScanRows, grid: Grid, band: int, trials: Ints) -> ScanPeaks:
    """One band's peaks among these trials, from coarse to fine."""
    shared_width = grid.block(rows) * grid.step
    chi2 = np.empty(len(trials), np.float32)
    shape = np.empty(len(trials), np.int32)

    def visit(places: Ints) -> Floats:
        frequencies = grid.frequencies(trials[places])
        chi2[places], packed = scan_eccentric(rows, frequencies, shared_width, template_bank(band))
        shape[places] = packed % SHAPES
        return frequencies

    stride, offsets = _SHARP_STEPS if band else _SMOOTH_STEPS
    if grid.frequencies(trials[:1])[0] > _TIGHT_ABOVE or len(rows.days) <= _FEW_ROWS:
        stride, offsets = _LONG_STEPS
    coarse = np.arange(0, len(trials), stride)
    score = _score(rows, visit(coarse), chi2[coarse])
    best = coarse[_highest(score, max(int(_REFINED_SHARE * len(coarse)), _FEWEST_REFINED))]
    wanted = np.zeros(len(trials), bool)
    wanted[np.clip(best[:, None] + offsets, 0, len(trials) - 1)] = True
    visit(np.flatnonzero(wanted))

    wanted[coarse] = True
    visited = np.flatnonzero(wanted)
    troughs = visited[local_minima(chi2[visited])]
    frequencies = grid.frequencies(trials[troughs])
    shapes = [frequencies, SHAPE_H[band, shape[troughs]], SHAPE_K[band, shape[troughs]]]
    return ScanPeaks(_score(rows, frequencies, chi2[troughs]), np.column_stack(shapes))


def _score(rows: ScanRows, frequencies: Floats, chi2: Singles) -> Floats:
    """Student's t, since errors may be too small or rows wrong, and a log-uniform prior on PB."""
    count = len(rows.days) + int(np.count_nonzero(rows.accel_weight))
    score = -count / 2 * np.log(1 + chi2 / count) - np.log(frequencies, dtype=np.float32)
    return score.astype(float)


def _gather(
    scan: Callable[[Chunk], ScanPeaks],
    chunks: Sequence[Chunk],
    threads: Threads,
    label: str,
    most: int,
) -> ScanPeaks:
    """The best of all the chunks' peaks, in order. Memory stays bounded however many there are."""
    found = [_NO_PEAKS]
    for peaks in threads.map(scan, chunks, label):
        found.append(peaks)
        if len(found) > 32:
            found = [_best(joined_rows(ScanPeaks, found), most)]
    return _best(joined_rows(ScanPeaks, found), most)


def _best(peaks: ScanPeaks, most: int) -> ScanPeaks:
    best = _highest(peaks.score, most)
    best = best[np.argsort(-peaks.score[best])]
    return ScanPeaks(peaks.score[best], peaks.shapes[best])


def _highest(score: Floats, most: int) -> Ints:
    """Where the highest scores are, in no order."""
    return np.argpartition(-score, most)[:most] if len(score) > most else np.arange(len(score))
