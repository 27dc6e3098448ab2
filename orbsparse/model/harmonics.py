"""Periods that are a harmonic or sub-harmonic of the pulsar's."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from orbsparse.constants import MAX_DOPPLER_RANGE, Flags, Floats
from orbsparse.errors import InputError, count_of, listing
from orbsparse.model.components.spin import ACCRETING_ABOVE_MS
from orbsparse.model.detections import Detections

# Detected frequency over true frequency.
RATIOS = np.unique(
    [
        *(m / n for m in range(1, 6) for n in range(1, 6)),
        *range(6, 17),
        *(1 / n for n in range(6, 17)),
    ]
)

# The most that an accreting pulsar's log period is taken to change in a campaign. It is half of the
# way to the nearest harmonic, 5/4.
_MOST_DRIFT = 0.11
_TREND_ROWS = 200  # the slope is the median over all pairs of this many


def period_range(period_ms: float) -> float:
    """How far, in log period, one pulsar's periods may lie from this one."""
    return MAX_DOPPLER_RANGE if period_ms < ACCRETING_ABOVE_MS else _MOST_DRIFT


def harmonic_ratio(
    period: Floats, reference: float, tolerance: float = MAX_DOPPLER_RANGE
) -> Floats:
    """The simple fraction that brings each period to the reference, or NaN where none does."""
    misses = np.abs(np.log(np.outer(period, RATIOS) / reference))
    return np.where(misses.min(axis=1) < tolerance, RATIOS[misses.argmin(axis=1)], np.nan)


def commonest_period(period: Floats) -> float:
    """The middle of the largest set of periods that one pulsar could show; on a tie the longest."""
    ordered = np.sort(period)
    ranges = np.where(ordered < ACCRETING_ABOVE_MS, MAX_DOPPLER_RANGE, _MOST_DRIFT)
    ends = np.searchsorted(ordered, ordered * (1 + ranges), side="right")
    start = len(ordered) - 1 - int(np.argmax((ends - np.arange(len(ordered)))[::-1]))
    return float(ordered[(start + ends[start]) // 2])


def ratios_to_pulsar(mjd: Floats, period: Floats, reference: float) -> Floats:
    """As `harmonic_ratio`, but a slow pulsar's period may drift under an accretion torque."""
    steady = harmonic_ratio(period, reference)
    if reference < ACCRETING_ABOVE_MS:
        return steady
    own = np.flatnonzero(np.abs(np.log(period / reference)) < _MOST_DRIFT)
    if len(own) < 3 or (steady == 1).all():
        return steady
    trend = _trend(mjd[own], np.log(period[own] / reference), mjd)
    misses = np.abs(np.log(period[own] / reference) - trend[own])
    # Torques vary, so the periods scatter about any line. 6 times the median is 4 sigma.
    tolerance = min(MAX_DOPPLER_RANGE + 6 * float(np.median(misses)), _MOST_DRIFT)
    return harmonic_ratio(period / np.exp(trend), reference, tolerance)


def _trend(mjd: Floats, values: Floats, at_mjd: Floats) -> Floats:
    """The Theil-Sen line, which a quarter of the rows may miss without moving it."""
    sample = np.unique(np.linspace(0, len(mjd) - 1, _TREND_ROWS).astype(int))
    days, rises = (np.subtract.outer(column[sample], column[sample]) for column in (mjd, values))
    slope = np.median(rises[days > 0] / days[days > 0]) if (days > 0).any() else 0.0
    line = np.median(values - slope * (mjd - mjd[0])) + slope * (at_mjd - mjd[0])
    return np.clip(line, -2 * _MOST_DRIFT, 2 * _MOST_DRIFT)


def rescale_harmonics(
    detections: Detections, period_ms: float | None = None
) -> tuple[Detections, Flags]:
    """Bring harmonics to the given or the commonest period; and flag the rows of this pulsar."""
    reference = period_ms or commonest_period(detections.period_ms)
    ratio = ratios_to_pulsar(detections.mjd, detections.period_ms, reference)
    related = np.isfinite(ratio)
    if period_ms is None:
        _refuse_two_pulsars(detections, related)
    ratio = np.where(related, ratio, 1.0)
    rescaled = [
        f"{detections.label(int(row))} by {Fraction(ratio[row]).limit_denominator(16)}"
        for row in np.flatnonzero(ratio != 1)
    ]
    if not rescaled:
        return detections, related
    detections = replace(
        detections,
        period_ms=detections.period_ms * ratio,
        period_err_ms=detections.period_err_ms * ratio,
        harmonic=detections.harmonic * ratio,
    )
    return detections.warn(
        f"Detected at a harmonic, so the period was multiplied: {listing(rescaled)}."
    ), related


def _refuse_two_pulsars(detections: Detections, related: Flags) -> None:
    """Raise InputError if the unrelated rows agree on a second period."""
    others = detections.period_ms[~related]
    if len(others) < 2:
        return
    second = commonest_period(others)
    count = int((np.abs(others / second - 1) < MAX_DOPPLER_RANGE).sum())
    # A few rows that agree by chance are left to the solver, which sets wrong rows aside.
    first_count = int(related.sum())
    if count >= max(2, min(3, first_count), first_count / 4):
        first = commonest_period(detections.period_ms)
        raise InputError(
            f"the input mixes two pulsars, at {first:.5f} ms "
            f"({count_of(first_count, 'detection')}) and {second:.5f} ms ({count}); "
            "choose one with `period_ms`"
        )
