"""What each series shows on the best orbit: the rows of the table, and `observations`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.errors import listing
from orbsparse.model.detections import Detections
from orbsparse.recovery.map_table import NONE, MapTable
from orbsparse.recovery.mapping import SeriesMaps
from orbsparse.recovery.maps import signal_errors
from orbsparse.recovery.pulse import Signal, measure, profile
from orbsparse.recovery.redetection import SAME_LENGTH
from orbsparse.recovery.segments import ReducedSeries, Segment
from orbsparse.solver.result import Observation

_LEAST_SNR = 3.5  # a weaker peak's position is mostly noise
_LEAST_PROBABILITY = 0.7  # a judgement: a false row does more harm than a missing one
_FITTED_POWER = 3.0  # what fitting the phase, velocity and acceleration adds to the S/N squared
_NOISE_SNR = 1.7  # the mean, at the best pulse phase
_LIMIT_SIGMAS = 1.645  # 95%, one-sided
_PROFILE_BINS = 32
_SAME_CHI2 = 25.0  # within which the user's row and our measurement agree
INSTRUMENT = "recover"


class PeaksOnOrbit(NamedTuple):
    """The best orbit's way through the maps, with one entry a map.

    `peak` is a row of the MapTable, or NONE. `probability` is the chance that it is the pulsar.
    Without an orbit the velocities are NaN.
    """

    velocity_ms: Floats
    accel_ms2: Floats
    peak: np.ndarray
    probability: Floats


class RecoveredTable(NamedTuple):
    detections: Detections
    used: Flags
    observations: tuple[Observation, ...]
    warnings: list[str]


def measure_detections(
    given: Detections,
    reduced: Sequence[ReducedSeries],
    mapped: SeriesMaps,
    table: MapTable,
    on_orbit: PeaksOnOrbit,
) -> RecoveredTable:
    """`given` are the user's rows, all of which the new table keeps or stands for."""
    has_orbit = bool(np.isfinite(on_orbit.velocity_ms).all())
    is_used = on_orbit.probability > _LEAST_PROBABILITY
    signals: dict[int, Signal] = {}
    for number, segment in enumerate(mapped.segments):
        peak = on_orbit.peak[number]
        if number in mapped.rows:
            is_used[number] = not has_orbit or on_orbit.probability[number] > 0.5
            peak = table.starts[number]
        elif not has_orbit or peak == NONE or table.peaks.snr[peak] < _LEAST_SNR:
            is_used[number] = False
        if segment and (is_used[number] or number in mapped.rows):
            start = table.peaks.velocity_ms[peak], table.peaks.accel_ms2[peak]
            signals[number] = measure(segment, mapped.shape, *start)

    detections, used, warnings = _table(given, reduced, mapped, signals, is_used)
    observations = tuple(
        _observation(number, one, mapped, on_orbit, signals, is_used)
        for number, one in enumerate(reduced)
    )
    return RecoveredTable(detections, used, observations, warnings)


def _table(
    given: Detections,
    reduced: Sequence[ReducedSeries],
    mapped: SeriesMaps,
    signals: dict[int, Signal],
    is_used: Flags,
) -> tuple[Detections, Flags, list[str]]:
    """A row of the user's stays as it is, unless its series shows something else."""
    is_kept = np.ones(len(given), bool)
    given_used = np.zeros(len(given), bool)
    given_used[list(mapped.rows.values())] = is_used[list(mapped.rows)]
    rows = []
    new_used = []
    for number, signal in signals.items():
        segment = mapped.segments[number]
        assert segment is not None
        row = _row(segment, signal, mapped, reduced[segment.observation].series.path.name)
        if number in mapped.rows and _agrees(given.take(mapped.rows[number]), row):
            continue
        if number in mapped.rows:
            is_kept[mapped.rows[number]] = False
        rows.append(replace(row, recovered=np.array([number not in mapped.rows], float)))
        new_used.append(is_used[number])

    kept = replace(given.take(is_kept), recovered=np.zeros(np.count_nonzero(is_kept)))
    detections = kept
    for row in rows:
        detections = detections.joined(row)
    times = np.concatenate([kept.mjd, *(row.mjd for row in rows)])
    used = np.append(given_used[is_kept], np.array(new_used, bool))[
        np.argsort(times, kind="stable")
    ]
    warnings = []
    if replaced := [given.label(int(row)) for row in np.flatnonzero(~is_kept)]:
        warnings.append(
            f"Measured {listing(replaced)} again, because the series was cut into segments or "
            "gives other values; the new values are in the table."
        )
    return detections, used, warnings


def _row(segment: Segment, signal: Signal, mapped: SeriesMaps, source: str) -> Detections:
    """One measured signal as a table of one row."""
    reference_ms = 1e3 / segment.reference_hz
    stretch = 1 / (1 - signal.velocity_ms / C_MS)
    true_snr = math.sqrt(max(signal.snr**2 - _FITTED_POWER, 1.0))
    velocity_err_ms, accel_err_ms2 = signal_errors(segment, mapped.shape, true_snr)
    return Detections(
        mjd=np.array([segment.mjd]),
        period_ms=np.array([reference_ms * stretch]),
        period_err_ms=np.array([reference_ms * velocity_err_ms / C_MS]),
        accel_ms2=np.array([signal.accel_ms2 * stretch]),
        accel_err_ms2=np.array([accel_err_ms2]),
        duration_s=np.array([segment.duration_s]),
        snr=np.array([signal.snr]),
        source=(source,),
        instrument=(INSTRUMENT,),
        converted=True,
    )


def _agrees(given: Detections, measured: Detections) -> bool:
    """Whether one row of the user's describes the same data as the new one, and as well."""
    chi2 = 0.0
    for name, error in (("period_ms", "period_err_ms"), ("accel_ms2", "accel_err_ms2")):
        chi2 += float((given[name][0] - measured[name][0]) / measured[error][0]) ** 2
    return (
        chi2 < _SAME_CHI2
        and not abs(given.duration_s[0] / measured.duration_s[0] - 1) > SAME_LENGTH
    )


def _observation(
    number: int,
    reduced: ReducedSeries,
    mapped: SeriesMaps,
    on_orbit: PeaksOnOrbit,
    signals: dict[int, Signal],
    is_used: Flags,
) -> Observation:
    """The segments add in power, less what noise gives each of the others."""
    own = [
        (index, segment)
        for index, segment in enumerate(mapped.segments)
        if segment and segment.observation == number
    ]
    snrs = []
    for index, segment in own:
        if index in signals and is_used[index]:
            snrs.append(signals[index].snr)
        elif math.isfinite(on_orbit.velocity_ms[index]):
            fold = segment.subintegrations(
                on_orbit.velocity_ms[index], on_orbit.accel_ms2[index], 1
            )
            snrs.append(mapped.shape.match(fold[:, 0])[0])
    power = sum(snr**2 for snr in snrs) - (len(snrs) - 1) * _NOISE_SNR**2
    snr = math.sqrt(max(power, 0.0)) if snrs else math.nan
    seen = [signals[index] for index, _ in own if index in signals and is_used[index]]
    pulse = sum(signal.snr * profile(signal.fold, mapped.shape, _PROFILE_BINS) for signal in seen)
    weight = math.hypot(*(signal.snr for signal in seen))
    return Observation(
        source=reduced.series.path.name,
        mjd=sum(reduced.window()) / 2,
        duration_s=reduced.duration_s,
        snr=snr,
        snr_limit=snr + _LIMIT_SIGMAS * max(len(snrs), 1) ** 0.25,
        probability=max((float(on_orbit.probability[index]) for index, _ in own), default=0.0),
        used=bool(seen),
        profile=tuple(np.round(pulse / weight, 3).tolist()) if seen else (),
    )
