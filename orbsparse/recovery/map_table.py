"""Every likelihood map in one table, in the form that the kernels take."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Flags, Floats, Ints
from orbsparse.grouping import joined_rows
from orbsparse.recovery.maps import BRIGHT_SNR, LikelihoodMap, MapPeaks
from orbsparse.runtime.compiled import kernel

NONE = -1  # in place of a peak's row
# A series is faint, or has a peak that noise cannot make, or holds one of the user's detections.
FAINT_SERIES, BRIGHT_SERIES, DETECTED_SERIES = range(3)
_BLUR = 1 / 3  # of a map's resolution: how far from a peak a scan's orbit may pass
_FAR_CHI2 = 30.0  # a peak this far off keeps 3e-7 of its height


class MapTable(NamedTuple):
    """The peaks of map i lie from `starts[i]` to `starts[i + 1]`. The rest has an entry a map."""

    peaks: MapPeaks
    starts: Ints
    floors: Floats
    blurs_ms: Floats
    widest_ms: Floats  # the largest velocity error among the map's peaks
    is_detection: Flags  # the map is one of the user's rows
    series_kinds: Ints  # of the series that the map is a segment of

    @classmethod
    def of(cls, maps: Sequence[LikelihoodMap]) -> "MapTable":
        is_detection = np.array([one.peaks.known.any() for one in maps])
        is_bright = np.array([(one.peaks.snr > BRIGHT_SNR).any() for one in maps])
        observation = np.array([one.observation for one in maps])
        kinds = np.full(len(maps), FAINT_SERIES)
        kinds[np.isin(observation, observation[is_bright])] = BRIGHT_SERIES
        kinds[np.isin(observation, observation[is_detection])] = DETECTED_SERIES
        return cls(
            peaks=joined_rows(MapPeaks, [one.peaks for one in maps]),
            starts=np.cumsum([0, *(len(one.peaks.snr) for one in maps)]),
            floors=np.array([one.floor for one in maps]),
            blurs_ms=np.array([_BLUR * one.resolution_ms for one in maps]),
            widest_ms=np.array([one.peaks.velocity_err_ms.max(initial=0) for one in maps]),
            is_detection=is_detection,
            series_kinds=kinds,
        )

    @property
    def map_of_peak(self) -> Ints:
        return np.repeat(np.arange(len(self.floors)), np.diff(self.starts))


@kernel
def mean_of_map(
    table: MapTable, row: int, velocity: float, accel: float, variance: float, accel_variance: float
) -> tuple[float, int, float]:
    """The mean over a Gaussian prediction; the peak that adds the most to it; and what it adds."""
    peaks = table.peaks
    reach = math.sqrt(_FAR_CHI2 * (variance + table.widest_ms[row] * table.widest_ms[row]))
    low = table.starts[row]
    high = table.starts[row + 1]
    while low < high:
        middle = (low + high) // 2
        if peaks.velocity_ms[middle] < velocity - reach:
            low = middle + 1
        else:
            high = middle
    mean = table.floors[row]
    best = NONE
    most = 0.0
    for peak in range(low, table.starts[row + 1]):
        offset = peaks.velocity_ms[peak] - velocity
        if offset > reach:
            break
        accel_offset = peaks.accel_ms2[peak] - accel
        spread = variance + peaks.velocity_err_ms[peak] * peaks.velocity_err_ms[peak]
        accel_spread = accel_variance + peaks.accel_err_ms2[peak] * peaks.accel_err_ms2[peak]
        chi2 = offset * offset / spread + accel_offset * accel_offset / accel_spread
        if chi2 < _FAR_CHI2:
            part = math.exp(peaks.log_weight[peak] - chi2 / 2)
            part /= TAU * math.sqrt(spread * accel_spread)
            mean += part
            if part > most:
                best = peak
                most = part
    return mean, best, most
