"""The user's detections, found again in their own series.

That gives the pulse shape, and values with real errors, whatever program made the rows and
whichever sign it gives an acceleration.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, Floats
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors
from orbsparse.recovery.maps import LikelihoodMap, MapPeaks, log_background, signal_errors
from orbsparse.recovery.peaks import Region, strongest_peak
from orbsparse.recovery.pulse import PulseShape, Signal, measure
from orbsparse.recovery.segments import Segment

USUAL_SEGMENT_S = 900.0  # a common length for an acceleration search
_SEEN_SNR = 5.0  # noise passes this beside a given row once in a few hundred times
_NEAR_BINS = 0.5  # the step of a search grid; a wider window could hold a brighter neighbour
_NEAR_DRIFTS = 12.0
_SMEARED_MS = 10e3  # how far a segment's velocity may lie from that of a much longer search
SAME_LENGTH = 0.3  # a row and a segment whose lengths differ by more hold different data
_APART_SIGMAS = 3.0
UNSEEN_DOUBT = 0.5  # a judgement: that a row is false, if its own series does not show it
_TABLE_ERROR_FACTOR = 2.0  # for rows that cannot be checked: searches' errors are often too small


class Redetection(NamedTuple):
    """Row `row` of the user's table, as it shows in `segment`.

    `offset_ms` is how far the signal's velocity lies from the row's, if that is more than their
    errors allow, and else 0.
    """

    row: int
    segment: Segment
    signal: Signal
    offset_ms: float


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


def signal_near(
    detections: Detections, row: int, segment: Segment, shape: PulseShape, region: Region
) -> Signal | None:
    """The strongest peak of this segment that may be the signal of this row."""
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


def _offset_ms(
    detections: Detections, row: int, segment: Segment, shape: PulseShape, signal: Signal
) -> float:
    """Only a row of the same data, with an error of its own, can be compared."""
    if not abs(detections.duration_s[row] / segment.duration_s - 1) < SAME_LENGTH:
        return 0.0
    offset_ms = abs(signal.velocity_ms - velocities_ms(detections, segment.reference_hz)[row])
    row_error_ms = C_MS * detections.period_err_ms[row] / detections.period_ms[row]
    error_ms = math.hypot(row_error_ms, float(signal_errors(segment, shape, signal.snr)[0]))
    return float(offset_ms) if offset_ms > _APART_SIGMAS * error_ms else 0.0


def find_again(
    detections: Detections, segments: Sequence[Segment], region: Region
) -> tuple[list[Redetection], PulseShape]:
    """The strongest sighting of each row that its series shows, and the shape of their pulses."""
    shape = PulseShape.typical()
    redetections: list[Redetection] = []
    # The first pass may use a poor shape, so it takes a fold whose harmonics are strong together.
    for _ in range(2):
        redetections = []
        folds = []
        for row in range(len(detections)):
            seen = [
                Redetection(
                    row, segment, signal, _offset_ms(detections, row, segment, shape, signal)
                )
                for segment in segments_of_row(detections, row, segments)
                if (signal := signal_near(detections, row, segment, shape, region))
                and signal.snr > _SEEN_SNR
            ]
            folds += [one.signal.fold for one in seen]
            if seen:
                redetections.append(max(seen, key=lambda one: one.signal.snr))
        if not folds:
            break
        shape = PulseShape.from_folds(folds)
    return redetections, shape


def map_of_redetection(
    redetection: Redetection, shape: PulseShape, region: Region, doubt: float
) -> LikelihoodMap:
    """A map with this one peak. `doubt` is the chance that it is not the pulsar."""
    segment = redetection.segment
    signal = redetection.signal
    errors = signal_errors(segment, shape, signal.snr)
    velocity_err_ms = math.hypot(errors[0], redetection.offset_ms)
    if redetection.offset_ms:  # it may be a neighbour's peak, or a blend of the two
        doubt = max(doubt, UNSEEN_DOUBT)
    values = (signal.velocity_ms, signal.accel_ms2, velocity_err_ms, float(errors[1]))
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
    resolution_ms = C_MS / reference_hz / max(duration_s, USUAL_SEGMENT_S) / 2
    return LikelihoodMap(number, float(detections.mjd[row]), duration_s, resolution_ms, 1.0, peaks)


def _known_peak(
    velocity_ms: float,
    accel_ms2: float,
    velocity_err_ms: float,
    accel_err_ms2: float,
    snr: float,
    doubt: float,
    region: Region,
) -> MapPeaks:
    """Over a floor of 1, which stands for the chance `doubt` that the row is not the pulsar."""
    log_density = log_background(region, np.array(accel_ms2), np.array(accel_err_ms2))
    log_weight = math.log((1 - doubt) / doubt) - float(log_density)
    values = (velocity_ms, accel_ms2, velocity_err_ms, accel_err_ms2, log_weight, snr, 1.0)
    return MapPeaks._make(np.array([value], float) for value in values)
