"""From the bands of every series to the likelihood maps, in the order of the steps."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Floats
from orbsparse.errors import InputError, listing
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.recovery import known
from orbsparse.recovery.bands import Tuning
from orbsparse.recovery.known import Sighting
from orbsparse.recovery.maps import Brightness, LikelihoodMap, likelihood_map
from orbsparse.recovery.peaks import Region
from orbsparse.recovery.pulse import PulseShape
from orbsparse.recovery.segments import ReducedSeries, Segment
from orbsparse.recovery.steady import (
    SteadySignal,
    find_steady_signals,
    without_neighbour,
    without_steady_signals,
)
from orbsparse.runtime.workers import Threads

log = logging.getLogger(__name__)

# For a pulsar of up to 4 ms. Twice the orbital velocity, and the acceleration, of 99% of the
# catalogue's round orbits are below these. Slower pulsars have heavier companions and wider Fourier
# bins, so their ranges grow, up to those of the double neutron stars.
_REACH_MS = (250e3, 700e3)
_LARGEST_MS2 = (50.0, 400.0)
_MILLISECOND_MS = 4.0
_EARTH_MS = 31e3
_SPARE_MS = 30e3  # so that one more detection seldom makes the cached bands useless
_BLIND_SNR = 9.0  # about where a blind acceleration search starts to find a pulsar
_UNSEEN_DOUBT = 0.5
_LEAST_DOUBT = 1e-3


class Forecast(NamedTuple):
    """What an ephemeris predicts for some windows, with the errors in m/s and m/s^2."""

    period_ms: Floats
    accel_ms2: Floats
    velocity_err_ms: Floats
    accel_err_ms2: Floats


class Neighbour(NamedTuple):
    """Another pulsar. `forecast` takes barycentric MJDs and durations in seconds."""

    name: str
    forecast: Callable[[Floats, Floats], Forecast]


class Target(NamedTuple):
    """Where the pulsar may be: `region` holds velocities from the spin frequency `reference_hz`."""

    reference_hz: float
    region: Region

    @classmethod
    def around(cls, periods_ms: Floats, accels_ms2: Floats) -> "Target":
        period_ms = float(periods_ms.min() + periods_ms.max()) / 2
        growth = period_ms / _MILLISECOND_MS
        swing_ms = C_MS * float(np.ptp(periods_ms)) / period_ms
        reach_ms = max(float(np.clip(growth * _REACH_MS[0], *_REACH_MS)), swing_ms)
        largest_ms2 = float(np.clip(growth * _LARGEST_MS2[0], *_LARGEST_MS2))
        largest_ms2 = max(largest_ms2, 2 * float(np.abs(np.nan_to_num(accels_ms2)).max()))
        return cls(1e3 / period_ms, Region(-reach_ms, reach_ms, -largest_ms2, largest_ms2))

    def tuning(self, spare: bool = False) -> Tuning:
        """The band that a series in any frame needs."""
        return Tuning(self.reference_hz, self.region.highest_ms + _EARTH_MS + spare * _SPARE_MS)


@dataclass(frozen=True, eq=False)
class Mapped:
    """`maps` are in time order. `segments` has the one behind each, or None for a table's row.

    `rows` gives the user's row that a map stands for, by the map's number.
    """

    maps: list[LikelihoodMap]
    segments: list[Segment | None]
    rows: dict[int, int]
    shape: PulseShape
    warnings: list[str]


def make_maps(
    detections: Detections,
    reduced: Sequence[ReducedSeries],
    target: Target,
    neighbours: Sequence[Neighbour],
    segment_s: float | None,
    priors: Priors,
    threads: Threads,
    expected_ms: Floats | None = None,
) -> Mapped:
    """`expected_ms` are periods that an ephemeris gives the pulsar, which must not be taken out."""
    segment_s = segment_s or known.segment_length_s(detections, reduced, *target)
    raw = [
        segment
        for number, one in enumerate(reduced)
        for segment in one.segments(number, target.reference_hz, segment_s)
    ]
    if not raw:
        raise InputError("the time series are almost all gaps")
    log.debug("segments: %d of about %.0f s", len(raw), segment_s)

    segments = _without_neighbours(raw, neighbours)
    periods_ms = np.append(detections.period_ms, [] if expected_ms is None else expected_ms)
    own_ms = C_MS * (1 - 1e3 / target.reference_hz / periods_ms)
    steady = find_steady_signals(segments, target.region, own_ms)
    segments = [without_steady_signals(segment, steady) for segment in segments]
    log.debug("steady signals: %s", steady)

    sightings, shape = known.find_again(detections, segments, target.region)
    others = _rows_of_other_signals(detections, raw, steady, neighbours, target)
    sightings = [one for one in sightings if one.row not in others]
    log.debug("detections: %d seen again; rms harmonic %.1f", len(sightings), shape.sharpness)

    entries = _maps_of_detections(detections, sightings, others, segments, shape, target, priors)
    unseen = [row for _, segment, row in entries if segment is None]
    sighted = {id(one.segment) for one in sightings}
    searched = [segment for segment in segments if id(segment) not in sighted]
    mean_snr = _mean_snr(detections, len(reduced))
    typical_s = float(np.median([one.duration_s for one in reduced]))

    def map_of(segment: Segment) -> LikelihoodMap:
        brightness = Brightness(mean_snr * math.sqrt(segment.duration_s / typical_s), shape)
        return likelihood_map(segment, brightness, known.within_budget(target.region, segment))

    maps = threads.map(map_of, searched, "Mapping the series")
    entries += [(one, segment, -1) for one, segment in zip(maps, searched, strict=True)]
    entries.sort(key=lambda entry: entry[0].mjd)
    warnings = _steady_warnings(steady, target) + list(others.values())
    warnings += _unseen_warnings(detections, unseen, segments, bool(sightings))
    return Mapped(
        maps=[entry[0] for entry in entries],
        segments=[entry[1] for entry in entries],
        rows={number: row for number, (_, _, row) in enumerate(entries) if row >= 0},
        shape=shape,
        warnings=warnings,
    )


def _without_neighbours(segments: list[Segment], neighbours: Sequence[Neighbour]) -> list[Segment]:
    mjd = np.array([one.mjd for one in segments])
    duration_s = np.array([one.duration_s for one in segments])
    for neighbour in neighbours:
        period_ms, accel_ms2, error_ms, _ = neighbour.forecast(mjd, duration_s)
        segments = list(map(without_neighbour, segments, period_ms, accel_ms2, error_ms))
    return segments


def _rows_of_other_signals(
    detections: Detections,
    segments: Sequence[Segment],
    steady: Sequence[SteadySignal],
    neighbours: Sequence[Neighbour],
    target: Target,
) -> dict[int, str]:
    """The user's rows that are interference or a known neighbour, each with its warning."""
    found = {}
    velocities_ms = known.velocities_ms(detections, target.reference_hz)
    duration_s = np.where(detections.duration_s > 0, detections.duration_s, segments[0].duration_s)
    half_bin_ms = C_MS / target.reference_hz / duration_s / 2
    for row in range(len(detections)):
        for segment in known.segments_of_row(detections, row, segments)[:1]:
            lines_ms = [one.velocity_in(segment) for one in steady if one.topocentric]
            if (np.abs(lines_ms - velocities_ms[row]) < half_bin_ms[row]).any():
                found[row] = "interference, which keeps its frequency at the telescope"
    for neighbour in neighbours if len(detections) else ():
        forecast = neighbour.forecast(detections.mjd, duration_s)
        apart_ms = C_MS * np.abs(forecast.period_ms / detections.period_ms - 1)
        found |= dict.fromkeys(np.flatnonzero(apart_ms < half_bin_ms).tolist(), neighbour.name)
    return {
        row: f"The detection at {detections.label(row)} was set aside: it is {what}."
        for row, what in found.items()
    }


def _maps_of_detections(
    detections: Detections,
    sightings: Sequence[Sighting],
    others: dict[int, str],
    segments: Sequence[Segment],
    shape: PulseShape,
    target: Target,
    priors: Priors,
) -> list[tuple[LikelihoodMap, Segment | None, int]]:
    """Each with its segment and its row. Of several rows in one segment, the first stands."""
    doubts = np.fmax(detections.doubt, priors.outlier_fraction).clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
    by_segment = {id(one.segment): one for one in reversed(sightings)}
    entries: list[tuple[LikelihoodMap, Segment | None, int]] = [
        (known.map_of_sighting(one, shape, target.region, doubts[one.row]), one.segment, one.row)
        for one in by_segment.values()
    ]
    for row in sorted(set(range(len(detections))) - {one.row for one in sightings} - set(others)):
        has_series = bool(known.segments_of_row(detections, row, segments))
        doubt = max(doubts[row], has_series * _UNSEEN_DOUBT)
        entries.append((known.map_of_row(detections, row, -1 - row, *target, doubt), None, row))
    return entries


def _mean_snr(detections: Detections, observations: int) -> float:
    """That of an exponential distribution which passes the blind limit as often as was seen."""
    share = np.clip(len(detections) / observations, 0.03, 0.4)
    return _BLIND_SNR / -math.log(share)


def _steady_warnings(steady: Sequence[SteadySignal], target: Target) -> list[str]:
    warnings = []
    for topocentric, what in (
        (True, "interference that keeps its frequency at the telescope"),
        (False, "other pulsars or lines that keep their frequency at the barycentre"),
    ):
        named = [
            f"{one.frequency_hz(target.reference_hz):.5f} Hz in {one.nights} series"
            for one in steady
            if one.topocentric == topocentric
        ]
        if named:
            warnings.append(f"Subtracted {what}: {listing(named)}.")
    return warnings


def _unseen_warnings(
    detections: Detections, unseen: Sequence[int], segments: Sequence[Segment], has_shape: bool
) -> list[str]:
    warnings = []
    rows = [row for row in unseen if known.segments_of_row(detections, row, segments)]
    if rows:
        warnings.append(
            f"The series of {listing([detections.label(row) for row in rows])} does not show the "
            "detection made in it. The detection may be false, or the series of another DM or beam."
        )
    if len(detections) and not has_shape:
        warnings.append(
            "No detection was seen in a series, so a typical pulse shape was assumed, which loses "
            "some sensitivity."
        )
    return warnings
