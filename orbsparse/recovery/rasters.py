"""The likelihood maps as small images, in which a scan looks up a trial orbit quickly."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import TAU, Floats, Ints
from orbsparse.recovery.maps import LikelihoodMap, MapPeaks
from orbsparse.runtime.compiled import kernel

LEVELS = 6.0  # of a raster's bytes, in one unit of log likelihood
_MOST_BYTES = 3e8  # of all the rasters together
_PAINTED_SIGMAS = 3.5


class Rasters(NamedTuple):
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


def affordable_blurs_ms(maps: Sequence[LikelihoodMap], blurs_ms: Floats) -> Floats:
    """These widths of a cell in velocity, made wider where the rasters would be too large."""
    cells = sum(
        np.prod(_raster_extent(one.peaks)[1] / _raster_steps(blur_ms, one.duration_s) + 1)
        for one, blur_ms in zip(maps, blurs_ms, strict=True)
    )
    return blurs_ms * math.sqrt(max(cells / _MOST_BYTES, 1))


def rasters_of(maps: Sequence[LikelihoodMap], blurs_ms: Floats, log_means: Floats) -> Rasters:
    """With cells of these widths in velocity, and each map divided by its mean."""
    corners, extents = np.array([_raster_extent(one.peaks) for one in maps]).transpose(1, 0, 2)
    steps = np.array(list(map(_raster_steps, blurs_ms, (one.duration_s for one in maps))))
    margins = _PAINTED_SIGMAS * steps
    columns, rows = np.ceil((extents + 2 * margins) / steps).astype(np.int64).T.copy() + 1
    lowest_ms, lowest_ms2 = (corners - margins).T.copy()
    per_ms, per_ms2 = (1 / steps).T.copy()
    starts = np.append(0, np.cumsum(rows * columns))
    floors = np.log([one.floor for one in maps]) - log_means
    floors = np.clip(np.round(LEVELS * floors), -127, 127)
    levels = np.repeat(floors.astype(np.int8), rows * columns)
    rasters = Rasters(levels, starts, rows, columns, lowest_ms, lowest_ms2, per_ms, per_ms2, floors)
    for row, one in enumerate(maps):
        _paint(rasters, row, one.peaks, one.floor, log_means[row])
    return rasters


def _raster_extent(peaks: MapPeaks) -> tuple[Floats, Floats]:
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
def _paint(rasters: Rasters, row: int, peaks: MapPeaks, floor: float, log_mean: float) -> None:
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
                level = LEVELS * (math.log(floor + top * math.exp(-chi2 / 2)) - log_mean)
                cell = rasters.starts[row] + i * rasters.columns[row] + j
                rasters.levels[cell] = max(rasters.levels[cell], int(min(level + 128.5, 255)) - 128)
