"""How long a segment may be: the orbit must keep a constant acceleration across it."""

from collections.abc import Sequence

import numpy as np

from orbsparse.constants import C_MS, TAU
from orbsparse.model.detections import Detections
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.pulse import PulseShape
from orbsparse.recovery.redetection import USUAL_SEGMENT_S, segments_of_row, signal_near
from orbsparse.recovery.segments import ReducedSeries

SHORTEST_SEGMENT_S = 300.0
LONGEST_SEGMENT_S = 3600.0  # clusters' pulsars scintillate in about an hour at 1.4 GHz
_SURELY_STEADY_S = 650.0  # for all but the few fastest of the catalogue's round orbits
# Half of the catalogue's black widows move at under 4 km/s, and few orbits take under 2 hours.
_SLOW_ORBIT_MS = 4e3
_FASTEST_RAD_S = TAU / 7200
# A jerk j leaves a phase of j T^3 / (317 c P) turns rms; 0.03 turns costs a fifth of the power.
_JERK_TURNS = 317 * 0.03
_POWER_OF_A_FIT = 30.0  # the S/N squared that the best trial in a segment gets from noise
_ENOUGH_POWER = 0.85  # of the most that any length gathers: a judgement, in favour of long segments


def segment_length_s(
    detections: Detections, reduced: Sequence[ReducedSeries], doppler_range: DopplerRange
) -> float:
    """The longest over which the orbit should keep a constant acceleration.

    Each detection's series is halved for as long as its parts hold more power than the whole. The
    largest acceleration then limits the length, as it would for the lightest usual companion.
    """
    longest_s = max(one.duration_s for one in reduced)
    if longest_s <= USUAL_SEGMENT_S:
        return USUAL_SEGMENT_S
    lengths_s = [LONGEST_SEGMENT_S]
    accels_ms2 = np.abs(detections.accel_ms2[np.isfinite(detections.accel_ms2)]).tolist()
    for one in reduced:
        first, last = one.window()
        for row in np.flatnonzero((first < detections.mjd) & (detections.mjd < last))[:1]:
            length_s, accel_ms2 = _best_length(detections, int(row), one, doppler_range)
            if length_s < min(one.duration_s, LONGEST_SEGMENT_S):
                lengths_s.append(length_s)
            accels_ms2.append(accel_ms2)
    if not accels_ms2:
        return USUAL_SEGMENT_S
    return min(*lengths_s, steady_length_s(max(accels_ms2), doppler_range.reference_hz))


def steady_length_s(accel_ms2: float, reference_hz: float) -> float:
    """How long this acceleration stays constant, in the quickest orbit likely to give it."""
    jerk_ms3 = max(accel_ms2 * min(accel_ms2 / _SLOW_ORBIT_MS, _FASTEST_RAD_S), 1e-12)
    steady_s = (_JERK_TURNS * C_MS / reference_hz / jerk_ms3) ** (1 / 3)
    return min(max(steady_s, _SURELY_STEADY_S), LONGEST_SEGMENT_S)


def _best_length(
    detections: Detections, row: int, reduced: ReducedSeries, doppler_range: DopplerRange
) -> tuple[float, float]:
    """The length that gathers the most power, and the largest acceleration seen with it."""
    shape = PulseShape.typical()
    trials: list[tuple[float, float, float]] = []
    length_s = min(reduced.duration_s, LONGEST_SEGMENT_S)
    while length_s >= SHORTEST_SEGMENT_S or not trials:
        parts = reduced.segments(0, doppler_range.reference_hz, length_s)
        segments = segments_of_row(detections, row, parts)
        signals = [
            signal_near(detections, row, one, shape, doppler_range.region_for(one))
            for one in segments
        ]
        seen = [signal for signal in signals if signal and signal.snr**2 > _POWER_OF_A_FIT]
        # Shorter parts reach beyond the row's own window, so the power is that in one second.
        power = sum(signal.snr**2 - _POWER_OF_A_FIT for signal in seen)
        power /= max(sum(one.duration_s for one in segments), 1.0)
        accel_ms2 = max((abs(signal.accel_ms2) for signal in seen), default=0.0)
        trials.append((power, length_s, accel_ms2))
        length_s /= 2
    enough = _ENOUGH_POWER * max(trials)[0]
    return next((length_s, accel) for power, length_s, accel in trials if power >= enough)
