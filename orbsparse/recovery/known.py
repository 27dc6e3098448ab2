"""The user's detections, found again in their own series.

That gives the pulse shape, the length over which the acceleration is constant, and values with
real errors, whatever program made the rows and whichever sign it gives an acceleration.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors
from orbsparse.recovery.maps import LikelihoodMap, Peaks, log_background, signal_errors
from orbsparse.recovery.peaks import Region, strongest_peak
from orbsparse.recovery.pulse import PulseShape, Signal, measure
from orbsparse.recovery.segments import ReducedSeries, Segment

SHORTEST_SEGMENT_S = 300.0
LONGEST_SEGMENT_S = 3600.0  # clusters' pulsars scintillate in about an hour at 1.4 GHz
_USUAL_SEGMENT_S = 900.0
_SURELY_STEADY_S = 650.0  # for all but the few fastest of the catalogue's round orbits
_MOST_BINS = 500.0  # that a map covers, either side of the detections
_MOST_DRIFTS = 100.0
_SEEN_SNR = 5.0  # noise passes this beside a given row once in a few hundred times
_NEAR_BINS = 0.5  # the step of a search grid; a wider window could hold a brighter neighbour
_NEAR_DRIFTS = 12.0
_SMEARED_MS = 10e3  # how far a segment's velocity may lie from that of a much longer search
# Half of the catalogue's black widows move at under 4 km/s, and few orbits take under 2 hours.
_SLOW_ORBIT_MS = 4e3
_FASTEST_RAD_S = TAU / 7200
# A jerk j leaves a phase of j T^3 / (317 c P) turns rms; 0.03 turns costs a fifth of the power.
_JERK_TURNS = 317 * 0.03
_POWER_OF_A_FIT = 30.0  # the S/N squared that the best trial in a segment gets from noise
_TABLE_ERROR_FACTOR = 2.0  # for rows that cannot be checked: searches' errors are often too small


class Sighting(NamedTuple):
    """Row `row` of the user's table, as it shows in `segment`."""

    row: int
    segment: Segment
    signal: Signal


def velocities_ms(detections: Detections, reference_hz: float) -> Floats:
    return C_MS * (1 - 1e3 / reference_hz / detections.period_ms)


def segments_of_row(detections: Detections, row: int, segments: Sequence[Segment]) -> list[Segment]:
    """Those that hold much of the data behind this row."""
    row_s = float(np.nan_to_num(detections.duration_s[row]))
    return [
        segment
        for segment in segments
        if abs(segment.mjd - detections.mjd[row]) * DAY_S <= max(segment.duration_s, row_s) / 2 + 1
    ]


def _signal_near(
    detections: Detections, row: int, segment: Segment, shape: PulseShape, region: Region
) -> Signal | None:
    velocity_ms = velocities_ms(detections, segment.reference_hz)[row]
    error_ms = np.nan_to_num(C_MS * detections.period_err_ms[row] / detections.period_ms[row])
    accel_ms2 = abs(detections.accel_ms2[row])
    largest_ms2 = 1.5 * accel_ms2 + _NEAR_DRIFTS * segment.drift_ms2
    reach_ms = _NEAR_BINS * segment.bin_ms + 4 * error_ms
    reach_ms += np.nan_to_num(accel_ms2) * abs(segment.mjd - detections.mjd[row]) * DAY_S
    is_smeared = detections.duration_s[row] > 1.5 * segment.duration_s
    if is_smeared:
        reach_ms += _SMEARED_MS
    if is_smeared or math.isnan(accel_ms2):
        largest_ms2 = region.highest_ms2
    near = Region(velocity_ms - reach_ms, velocity_ms + reach_ms, -largest_ms2, largest_ms2)
    peak = strongest_peak(segment, shape, near)
    return measure(segment, shape, *peak) if peak else None


def find_again(
    detections: Detections, segments: Sequence[Segment], region: Region
) -> tuple[list[Sighting], PulseShape]:
    """The strongest sighting of each row that its series shows, and the shape of their pulses."""
    shape = PulseShape.typical()
    sightings: list[Sighting] = []
    # The first pass may use a poor shape, so it takes a fold whose harmonics are strong together.
    for _ in range(2):
        sightings = []
        folds = []
        for row in range(len(detections)):
            seen = [
                Sighting(row, segment, signal)
                for segment in segments_of_row(detections, row, segments)
                if (signal := _signal_near(detections, row, segment, shape, region))
                and signal.snr > _SEEN_SNR
            ]
            folds += [one.signal.fold for one in seen]
            if seen:
                sightings.append(max(seen, key=lambda one: one.signal.snr))
        if not folds:
            break
        shape = PulseShape.from_folds(folds)
    return sightings, shape


def segment_length_s(
    detections: Detections, reduced: Sequence[ReducedSeries], reference_hz: float, region: Region
) -> float:
    """The longest over which the orbit should keep a constant acceleration.

    Each detection's series is halved for as long as its parts hold more power than the whole. The
    largest acceleration then limits the length, as it would for the lightest usual companion.
    """
    longest_s = max(one.duration_s for one in reduced)
    if longest_s <= _USUAL_SEGMENT_S:
        return _USUAL_SEGMENT_S
    lengths_s = [LONGEST_SEGMENT_S]
    accels_ms2 = np.abs(detections.accel_ms2[np.isfinite(detections.accel_ms2)]).tolist()
    for one in reduced:
        first, last = one.window()
        for row in np.flatnonzero((first < detections.mjd) & (detections.mjd < last))[:1]:
            length_s, accel_ms2 = _best_length(detections, int(row), one, reference_hz, region)
            if length_s < min(one.duration_s, LONGEST_SEGMENT_S):
                lengths_s.append(length_s)
            accels_ms2.append(accel_ms2)
    if not accels_ms2:
        return _USUAL_SEGMENT_S
    return min(*lengths_s, steady_length_s(max(accels_ms2), reference_hz))


def steady_length_s(accel_ms2: float, reference_hz: float) -> float:
    """How long this acceleration stays constant, in the quickest orbit likely to give it."""
    jerk_ms3 = max(accel_ms2 * min(accel_ms2 / _SLOW_ORBIT_MS, _FASTEST_RAD_S), 1e-12)
    steady_s = (_JERK_TURNS * C_MS / reference_hz / jerk_ms3) ** (1 / 3)
    return min(max(steady_s, _SURELY_STEADY_S), LONGEST_SEGMENT_S)


def _best_length(
    detections: Detections, row: int, reduced: ReducedSeries, reference_hz: float, region: Region
) -> tuple[float, float]:
    """The length that gathers the most power, and the largest acceleration seen with it."""
    shape = PulseShape.typical()
    trials: list[tuple[float, float, float]] = []
    length_s = min(reduced.duration_s, LONGEST_SEGMENT_S)
    while length_s >= SHORTEST_SEGMENT_S or not trials:
        segments = segments_of_row(detections, row, reduced.segments(0, reference_hz, length_s))
        signals = [
            _signal_near(detections, row, one, shape, within_budget(region, one))
            for one in segments
        ]
        seen = [signal for signal in signals if signal and signal.snr**2 > _POWER_OF_A_FIT]
        # Shorter parts reach beyond the row's own window, so the power is that in one second.
        power = sum(signal.snr**2 - _POWER_OF_A_FIT for signal in seen)
        power /= max(sum(one.duration_s for one in segments), 1.0)
        accel_ms2 = max((abs(signal.accel_ms2) for signal in seen), default=0.0)
        trials.append((power, length_s, accel_ms2))
        length_s /= 2
    enough = 0.85 * max(trials)[0]
    return next((length_s, accel) for power, length_s, accel in trials if power >= enough)


def within_budget(region: Region, segment: Segment) -> Region:
    """The work grows as the cube of a segment's length, but long ones suit only gentle orbits."""
    middle_ms = (region.lowest_ms + region.highest_ms) / 2
    reach_ms = min(region.highest_ms - middle_ms, _MOST_BINS * segment.bin_ms)
    largest_ms2 = min(region.highest_ms2, _MOST_DRIFTS * segment.drift_ms2)
    return Region(middle_ms - reach_ms, middle_ms + reach_ms, -largest_ms2, largest_ms2)


def map_of_sighting(
    sighting: Sighting, shape: PulseShape, region: Region, doubt: float
) -> LikelihoodMap:
    segment = sighting.segment
    signal = sighting.signal
    errors = signal_errors(segment, shape, signal.snr)
    values = (signal.velocity_ms, signal.accel_ms2, float(errors[0]), float(errors[1]))
    peaks = _known_peak(*values, signal.snr, doubt, region)
    resolution_ms = segment.bin_ms / shape.sharpness
    return LikelihoodMap(
        segment.observation, segment.mjd, segment.duration_s, resolution_ms, 1.0, peaks
    )


def map_of_row(
    detections: Detections, row: int, number: int, reference_hz: float, region: Region, doubt: float
) -> LikelihoodMap:
    """For a row that no series shows, as observation `number`."""
    errors = _TABLE_ERROR_FACTOR * complete_errors(detections)[0][row]
    accel_ms2 = float(detections.accel_ms2[row])
    if math.isnan(accel_ms2):
        accel_ms2 = 0.0
        errors[1] = region.highest_ms2 / 2
    velocity_ms = float(velocities_ms(detections, reference_hz)[row])
    snr = float(detections.snr[row])
    peaks = _known_peak(velocity_ms, accel_ms2, errors[0], errors[1], snr, doubt, region)
    duration_s = float(np.nan_to_num(detections.duration_s[row]))
    resolution_ms = C_MS / reference_hz / max(duration_s, _USUAL_SEGMENT_S) / 2
    return LikelihoodMap(number, float(detections.mjd[row]), duration_s, resolution_ms, 1.0, peaks)


def _known_peak(
    velocity_ms: float,
    accel_ms2: float,
    velocity_err_ms: float,
    accel_err_ms2: float,
    snr: float,
    doubt: float,
    region: Region,
) -> Peaks:
    """Over a floor of 1, which stands for the chance `doubt` that the row is not the pulsar."""
    log_density = log_background(region, np.array(accel_ms2), np.array(accel_err_ms2))
    log_weight = math.log((1 - doubt) / doubt) - float(log_density)
    values = (velocity_ms, accel_ms2, velocity_err_ms, accel_err_ms2, log_weight, snr, 1.0)
    return Peaks._make(np.array([value], float) for value in values)
