"""The peaks of one segment's S/N over velocity and acceleration.

This is an acceleration search (Ransom, Eikenberry & Middleditch 2002) of a very narrow band, in
which the harmonics are added with their known phases. For each acceleration the drift is taken out
and each harmonic is transformed. Harmonic h has h times as many samples, so transforms of one
length put all of them on one grid of velocities.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import DRIFT_PER_BIN_ERROR, Floats
from orbsparse.recovery.bands import Phasors
from orbsparse.recovery.pulse import PulseShape
from orbsparse.recovery.segments import Segment
from orbsparse.runtime.compiled import kernel

FAINTEST_SNR = 2.7  # a weaker peak is no likelier to be the pulsar than any other place
# In Fourier bins of the shape's rms harmonic. Half a step costs 4% of the S/N, which a parabola
# through three steps restores.
STEP_BINS = 1 / 3
_PHASES_PER_HARMONIC = 10
_GRID_LOSS = 0.85  # the least share of a peak's S/N that the nearest trial keeps
_ROWS_AT_ONCE = 8  # accelerations, so that their transforms stay in the processor's cache


class Region(NamedTuple):
    """The velocities (m/s) and accelerations (m/s^2) to search."""

    lowest_ms: float
    highest_ms: float
    lowest_ms2: float
    highest_ms2: float


class SnrPeaks(NamedTuple):
    """`strongest_harmonic` is the largest S/N of any one harmonic at each peak."""

    velocity_ms: Floats
    accel_ms2: Floats
    snr: Floats
    strongest_harmonic: Floats


def find_peaks(segment: Segment, shape: PulseShape, region: Region) -> SnrPeaks:
    """Every local maximum above FAINTEST_SNR, in order of velocity."""
    from scipy.fft import next_fast_len

    length = next_fast_len(math.ceil(len(segment.live) * shape.sharpness / STEP_BINS))
    step_ms = segment.bin_ms * len(segment.live) / length
    step_ms2 = segment.drift_ms2 * DRIFT_PER_BIN_ERROR * STEP_BINS / shape.sharpness
    columns = _steps(region.lowest_ms, region.highest_ms, step_ms)
    rows = _steps(region.lowest_ms2, region.highest_ms2, step_ms2)
    folds = _folds(
        segment, shape.harmonics, length, columns, rows[0] * step_ms2, step_ms2, len(rows)
    )

    coarse = _real_filters(shape, math.ceil(_PHASES_PER_HARMONIC * shape.sharpness))
    snr = np.array([(coarse @ row).max(axis=0) for row in folds])
    row, column = _local_maxima(snr, _GRID_LOSS * FAINTEST_SNR)

    fine = _real_filters(shape, 4 * len(coarse))
    centre, below, above, left, right = (
        (fine @ folds[row + up, :, column + across].T).max(axis=0, initial=0).astype(float)
        for up, across in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
    )
    column_offset, column_gain = _parabola(left, centre, right)
    row_offset, row_gain = _parabola(below, centre, above)
    powers = (folds[row, :, column] ** 2).reshape(len(row), 2, shape.harmonics).sum(axis=1)
    peaks = SnrPeaks(
        velocity_ms=(columns[column] + column_offset) * step_ms,
        accel_ms2=(rows[row] + row_offset) * step_ms2,
        snr=centre + column_gain + row_gain,
        strongest_harmonic=np.sqrt(powers.max(axis=1), dtype=float),
    )
    order = np.argsort(peaks.velocity_ms)
    order = order[peaks.snr[order] > FAINTEST_SNR]
    return SnrPeaks._make(values[order] for values in peaks)


def _steps(lowest: float, highest: float, step: float) -> np.ndarray:
    """With one more at each end, since a peak needs a neighbour on either side."""
    return np.arange(math.floor(lowest / step) - 1, math.ceil(highest / step) + 2)


def _folds(
    segment: Segment,
    harmonics: int,
    length: int,
    columns: np.ndarray,
    first_ms2: float,
    step_ms2: float,
    rows: int,
) -> np.ndarray:
    """(acceleration, real then imaginary part of each harmonic, velocity)."""
    from scipy.fft import ifft

    folds = np.empty((rows, 2 * harmonics, len(columns)), np.float32)
    wrapped = columns % length
    for harmonic in range(1, harmonics + 1):
        values = segment.values[harmonic - 1] * segment.carrier(harmonic, 0, first_ms2).conj()
        values *= segment.scale(harmonic)
        drift = segment.carrier(harmonic, 0, step_ms2).conj()
        for first in range(0, rows, _ROWS_AT_ONCE):
            padded = np.zeros((min(_ROWS_AT_ONCE, rows - first), length), np.complex64)
            _fill_drifted(values, drift, padded)
            # Time runs from the segment's start here, which turns every harmonic as one pulse.
            spectra = ifft(padded, norm="forward", overwrite_x=True).take(wrapped, axis=1)
            folds[first : first + len(padded), harmonic - 1] = spectra.real
            folds[first : first + len(padded), harmonics + harmonic - 1] = spectra.imag
    return folds


@kernel
def _fill_drifted(values: Phasors, drift: Phasors, padded: Phasors) -> None:
    """Each row takes the values, wrapped to its length, and they then drift one step further."""
    length = padded.shape[1]
    for row in range(len(padded)):
        for first in range(0, len(values), length):
            for index in range(min(length, len(values) - first)):
                padded[row, index] += values[first + index]
        for index in range(len(values)):
            values[index] *= drift[index]


def _real_filters(shape: PulseShape, phases: int) -> np.ndarray:
    filters = shape.filters(phases)[:, : shape.harmonics]
    return np.hstack([filters.real, -filters.imag]).astype(np.float32)


def _local_maxima(snr: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each cell that is above `least`, and above its eight neighbours."""
    row, column = np.nonzero(snr[1:-1, 1:-1] > least)
    row += 1
    column += 1
    for up, across in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        higher = snr[row, column] > snr[row + up, column + across]
        row = row[higher]
        column = column[higher]
    return row, column


def _parabola(before: Floats, centre: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Where the top lies, in steps from the centre, and how much higher it is."""
    slope = (after - before) / 2
    curvature = np.maximum(2 * centre - before - after, 1e-6)
    offset = np.clip(slope / curvature, -0.7, 0.7)
    return offset, slope * offset - curvature * offset**2 / 2


def strongest_peak(
    segment: Segment, shape: PulseShape, region: Region
) -> tuple[float, float] | None:
    """Its velocity and acceleration."""
    peaks = find_peaks(segment, shape, region)
    inside = (region.lowest_ms <= peaks.velocity_ms) & (peaks.velocity_ms <= region.highest_ms)
    if not inside.any():
        return None
    best = (peaks.snr * inside).argmax()
    return float(peaks.velocity_ms[best]), float(peaks.accel_ms2[best])
