"""From the bands of every series to the likelihood maps, stage by stage."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Floats
from orbsparse.errors import InputError, count_of, listing
from orbsparse.model.detections import Detections
from orbsparse.recovery.doppler_range import DopplerRange
from orbsparse.recovery.maps import LikelihoodMap, SnrPrior, likelihood_map, thinned
from orbsparse.recovery.neighbours import Neighbour, apparent_spin, without_neighbours
from orbsparse.recovery.pulse import PulseShape
from orbsparse.recovery.redetection import (
    UNSEEN_DOUBT,
    Redetection,
    find_again,
    map_of_redetection,
    map_of_row,
    segments_of_row,
)
from orbsparse.recovery.segment_length import segment_length_s
from orbsparse.recovery.segments import ReducedSeries, Segment
from orbsparse.recovery.settings import RecoverSettings
from orbsparse.recovery.steady import SteadySignal, find_steady_signals, without_steady_signals
from orbsparse.runtime.stages import stage

_BLIND_SNR = 9.0  # about where a blind acceleration search starts to find a pulsar
# Of the observations with a detection. Outside these limits the count says little of the mean S/N.
_DETECTED_SHARE = (0.03, 0.4)
_LEAST_DOUBT = 1e-3
_MOST_PEAKS = 2_500_000  # of all maps: 140 MB, of which the search makes two copies


@dataclass(frozen=True, eq=False)
class SeriesMaps:
    """`maps` are in time order. `segments` has the one behind each, or None for a table's row.

    `rows` gives the user's row that a map stands for, by the map's number.
    """

    maps: list[LikelihoodMap]
    segments: list[Segment | None]
    rows: dict[int, int]
    shape: PulseShape
    warnings: list[str]


class _MapWithSource(NamedTuple):
    """A map, with the segment and the user's row behind it. Either may be None."""

    map: LikelihoodMap
    segment: Segment | None
    row: int | None


def make_maps(
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    doppler_range: DopplerRange,
    settings: RecoverSettings,
    expected_ms: Floats | None = None,
) -> SeriesMaps:
    """`expected_ms` are periods that an ephemeris gives the pulsar, which must not be taken out."""
    # A map has one acceleration, which a long observation of a short orbit does not.
    with stage("segments") as log:
        length_s = settings.segment_s or segment_length_s(detections, reduced, doppler_range)
        segments = _segments(reduced, doppler_range, length_s)
        log.found(f"{len(segments)} of about {length_s:.0f} s")

    # A brighter pulsar's peaks would draw the search to its orbit.
    with stage("known pulsars") as log:
        segments = without_neighbours(segments, settings.neighbours)
        log.found(f"{len(settings.neighbours)} subtracted")

    # Interference and isolated neighbours offer a false peak, at one velocity, on every night.
    with stage("steady signals") as log:
        periods_ms = np.append(detections.period_ms, [] if expected_ms is None else expected_ms)
        own_ms = doppler_range.velocity_ms(periods_ms)
        steady = find_steady_signals(segments, doppler_range.region, own_ms)
        segments = [without_steady_signals(segment, steady) for segment in segments]
        false_rows = _false_rows(detections, segments, steady, settings.neighbours, doppler_range)
        log.found(f"{len(steady)} subtracted")

    # Harmonics that are added with their known phases show a fainter pulsar than their powers do.
    with stage("pulse shape") as log:
        redetections, shape = find_again(detections, segments, doppler_range.region)
        redetections = [one for one in redetections if one.row not in false_rows]
        harmonics = count_of(shape.harmonics, "harmonic")
        log.found(f"{count_of(len(redetections), 'detection')} seen again; {harmonics}")

    with stage("likelihood maps") as log:
        doubts = np.fmax(detections.doubt, settings.priors.outlier_fraction)
        doubts = doubts.clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
        made = _maps_of_redetections(redetections, shape, doppler_range, doubts)
        unseen = set(range(len(detections))) - {one.row for one in redetections} - set(false_rows)
        missing = [row for row in sorted(unseen) if segments_of_row(detections, row, segments)]
        doubts[missing] = np.maximum(doubts[missing], UNSEEN_DOUBT)
        for row in sorted(unseen):
            # A negative number is the observation of no series.
            one = map_of_row(detections, row, -1 - row, *doppler_range, doubts[row])
            made.append(_MapWithSource(replace(one, is_refuted=row in missing), None, row))
        rest = [one for one in segments if not any(one is seen.segment for seen in redetections)]
        rate = _snr_per_root_second(detections, reduced)
        made += _maps_of_segments(rest, rate, shape, doppler_range, settings)
        made.sort(key=lambda one: one.map.mjd)
        log.found(count_of(sum(len(one.map.peaks.snr) for one in made), "peak"))

    warnings = _steady_warnings(steady, doppler_range) + list(false_rows.values())
    warnings += _redetection_warnings(detections, missing, bool(redetections))
    return SeriesMaps(
        maps=[one.map for one in made],
        segments=[one.segment for one in made],
        rows={number: one.row for number, one in enumerate(made) if one.row is not None},
        shape=shape,
        warnings=warnings,
    )


def _segments(
    reduced: Sequence[ReducedSeries], doppler_range: DopplerRange, length_s: float
) -> list[Segment]:
    segments = [
        segment
        for number, one in enumerate(reduced)
        for segment in one.segments(number, doppler_range.reference_hz, length_s)
    ]
    if not segments:
        raise InputError("the time series are almost all gaps")
    return segments


def _false_rows(
    detections: Detections,
    segments: Sequence[Segment],
    steady: Sequence[SteadySignal],
    neighbours: Sequence[Neighbour],
    doppler_range: DopplerRange,
) -> dict[int, str]:
    """The user's rows that are interference or a known neighbour, each with its warning."""
    found = {}
    velocities_ms = doppler_range.velocity_ms(detections.period_ms)
    duration_s = np.where(detections.duration_s > 0, detections.duration_s, segments[0].duration_s)
    half_bin_ms = C_MS / doppler_range.reference_hz / duration_s / 2
    for row in range(len(detections)):
        for segment in segments_of_row(detections, row, segments)[:1]:
            lines_ms = [one.velocity_in(segment) for one in steady if one.topocentric]
            if (np.abs(lines_ms - velocities_ms[row]) < half_bin_ms[row]).any():
                found[row] = "interference, which keeps its frequency at the telescope"
    for neighbour in neighbours if len(detections) else ():
        spin = apparent_spin(neighbour.ephemeris, detections.mjd, duration_s)
        apart_ms = C_MS * np.abs(spin.period_ms / detections.period_ms - 1)
        found |= dict.fromkeys(np.flatnonzero(apart_ms < half_bin_ms).tolist(), neighbour.name)
    return {
        row: f"The detection at {detections.label(row)} was set aside: it is {what}."
        for row, what in found.items()
    }


def _maps_of_redetections(
    redetections: Sequence[Redetection],
    shape: PulseShape,
    doppler_range: DopplerRange,
    doubts: Floats,
) -> list[_MapWithSource]:
    """Of several rows in one segment, the first stands."""
    by_segment = {id(one.segment): one for one in reversed(redetections)}
    return [
        _MapWithSource(
            map_of_redetection(one, shape, doppler_range.region, doubts[one.row]),
            one.segment,
            one.row,
        )
        for one in by_segment.values()
    ]


def _maps_of_segments(
    segments: Sequence[Segment],
    snr_per_root_second: float,
    shape: PulseShape,
    doppler_range: DopplerRange,
    settings: RecoverSettings,
) -> list[_MapWithSource]:
    """Searched in full, for a pulsar whose mean S/N grows as the root of a segment's length."""

    def map_of(segment: Segment) -> _MapWithSource:
        snr_prior = SnrPrior(snr_per_root_second * math.sqrt(segment.duration_s), shape)
        region = doppler_range.region_for(segment)
        one = likelihood_map(segment, snr_prior, region)
        return _MapWithSource(thinned(one, _MOST_PEAKS // len(segments), region), segment, None)

    return list(settings.threads.map(map_of, segments, "Mapping the series"))


def _snr_per_root_second(detections: Detections, reduced: Sequence[ReducedSeries]) -> float:
    """The mean of an exponential distribution that passes the blind limit as often as was seen.

    The blind search may have cut each series into pieces as long as its detections.
    """
    series_s = float(np.median([one.duration_s for one in reduced]))
    stated_s = detections.duration_s[detections.duration_s > 0]
    searched_s = min(float(np.median(stated_s)), series_s) if len(stated_s) else series_s
    share = np.clip(len(detections) / len(reduced), *_DETECTED_SHARE) * searched_s / series_s
    return _BLIND_SNR / -math.log(share) / math.sqrt(searched_s)


def _steady_warnings(steady: Sequence[SteadySignal], doppler_range: DopplerRange) -> list[str]:
    warnings = []
    for topocentric, what in (
        (True, "interference that keeps its frequency at the telescope"),
        (False, "other pulsars or lines that keep their frequency at the barycentre"),
    ):
        named = [
            f"{one.frequency_hz(doppler_range.reference_hz):.5f} Hz in {one.nights} series"
            for one in steady
            if one.topocentric == topocentric
        ]
        if named:
            warnings.append(f"Subtracted {what}: {listing(named)}.")
    return warnings


def _redetection_warnings(
    detections: Detections, missing: Sequence[int], has_shape: bool
) -> list[str]:
    """`missing` are the rows that their own series do not show."""
    warnings = []
    if missing:
        warnings.append(
            f"The series of {listing([detections.label(row) for row in missing])} does not show "
            "the detection made in it. The detection may be false, or the series of another DM or "
            "beam."
        )
    if len(detections) and not has_shape:
        warnings.append(
            "No detection was seen in a series, so a typical pulse shape was assumed, which loses "
            "some sensitivity."
        )
    return warnings
