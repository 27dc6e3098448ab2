"""Periods that are a harmonic or sub-harmonic of the pulsar's."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from orbsparse.constants import MAX_DOPPLER_RANGE, Flags, Floats
from orbsparse.errors import InputError, listing
from orbsparse.model.detections import Detections

# Detected frequency over true frequency.
RATIOS = np.unique(
    [
        *(m / n for m in range(1, 6) for n in range(1, 6)),
        *range(6, 17),
        *(1 / n for n in range(6, 17)),
    ]
)


def harmonic_ratio(
    period: Floats, reference: float, tolerance: float = MAX_DOPPLER_RANGE
) -> Floats:
    """The simple fraction that brings each period to the reference, or NaN where none does."""
    misses = np.abs(np.log(np.outer(period, RATIOS) / reference))
    return np.where(misses.min(axis=1) < tolerance, RATIOS[misses.argmin(axis=1)], np.nan)


def commonest_period(period: Floats) -> float:
    """The middle of the largest set of periods that one pulsar could show; the longest such period on a tie."""
    ordered = np.sort(period)
    ends = np.searchsorted(ordered, ordered * (1 + MAX_DOPPLER_RANGE), side="right")
    start = len(ordered) - 1 - int(np.argmax((ends - np.arange(len(ordered)))[::-1]))
    return float(ordered[(start + ends[start]) // 2])


def rescale_harmonics(
    detections: Detections, period_ms: float | None = None
) -> tuple[Detections, Flags]:
    """Bring harmonics to the given or the commonest period; the flags mark rows that can be this pulsar at all."""
    ratio = harmonic_ratio(
        detections.period_ms, period_ms or commonest_period(detections.period_ms)
    )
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
    others = detections.period_ms[~related]
    if len(others) < 2:
        return
    second = commonest_period(others)
    count = int((np.abs(others / second - 1) < MAX_DOPPLER_RANGE).sum())
    if count >= max(2, min(3, related.sum()), related.sum() / 4):
        first = commonest_period(detections.period_ms)
        raise InputError(
            f"the input mixes two pulsars, at {first:.5f} ms ({related.sum()} detections) and {second:.5f} ms "
            f"({count}); choose one with --period MS"
        )
