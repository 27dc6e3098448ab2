"""The one noise model: what a row's errors are taken to be, and how they may be wrong.

A measurement's true error is its quoted one times the scale of its group. The groups are all the
measurements together, periods apart from their derivatives, or each instrument apart. About that
scale the errors are Gaussian, or have the heavy tails of Student's t. Every such choice competes by
evidence, with the scales integrated out.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from orbsparse.constants import (
    C_MS,
    DAY_S,
    DRIFT_PER_BIN_ERROR,
    JERK_PER_DRIFT_ERROR,
    Flags,
    Floats,
    Ints,
)
from orbsparse.model.detections import Detections

# The odds below are judgements, checked on the simulated tables of benchmarks/recovery.py.
# (odds against Gaussian errors, degrees of freedom). 4 is the usual choice for robust fits; 1.5
# suits lists in which some values are ten times further off than the rest.
TAILS = ((1.0, 0.0), (0.12, 4.0), (0.04, 1.5))
_BY_KIND_ODDS = 0.1  # that period and acceleration errors are wrong by different factors
_BY_INSTRUMENT_ODDS = 0.7
_MOST_INSTRUMENTS = 8

_TYPICAL_ERROR_BINS = 0.05  # an accelsearch detection at S/N 12
_TYPICAL_DURATION_S = 1800.0


class Noise(NamedTuple):
    """The ways to group the measurements of one table, as the kernels take them."""

    groups: Ints  # (grouping, row, order)
    guessed: Flags  # (grouping, group): no error was given, so the scale may also be below 1
    odds: Floats  # of each grouping against the first
    tails: Floats  # the degrees of freedom of each entry of TAILS
    honest_fraction: float  # the prior that a scale is exactly 1


def noise_of(instrument: Ints, has_accel: bool, guessed: Flags, honest_fraction: float) -> Noise:
    """For rows from these numbered instruments; `guessed` is as `complete_errors` gives it."""
    together = np.zeros((len(instrument), 3), np.int64)
    by_kind = together + np.array([0, 1, 1])
    # A guessed error says nothing about how the two kinds compare, so they never share a scale.
    first = by_kind if guessed.any() else together
    groupings = [(1.0, first)]
    if has_accel and not guessed.any():
        groupings.append((_BY_KIND_ODDS, by_kind))
    if instrument.any():
        groupings.append((_BY_INSTRUMENT_ODDS, first + (first.max() + 1) * instrument[:, None]))

    odds, groups = map(np.array, zip(*groupings, strict=True))
    is_guessed = np.zeros((len(groups), groups.max() + 1), bool)
    for grouping, group in enumerate(groups):
        is_guessed[grouping, group] = guessed[by_kind]
    return Noise(groups, is_guessed, odds, np.array(TAILS)[:, 1].copy(), honest_fraction)


def instruments(detections: Detections) -> tuple[list[str], Ints]:
    """The instruments' names, commonest first, and the number of each row's.

    Without an `instrument` column, the first word of `source` is taken for the name. The rarest
    beyond eight share one scale.
    """
    labels = detections.instrument
    if not any(labels):
        labels = tuple(re.split(r"[^a-z]", source.lower())[0] for source in detections.source)
    names, number, counts = np.unique(labels, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    kept = [str(name) or "unnamed" for name in names[order]]
    if len(kept) > _MOST_INSTRUMENTS:
        kept[_MOST_INSTRUMENTS - 1 :] = ["others"]
    return kept, np.minimum(np.argsort(order)[number], _MOST_INSTRUMENTS - 1)


def complete_errors(detections: Detections) -> tuple[Floats, Flags]:
    """Errors (row, order) in SI units with every gap filled.

    The flags say, for periods and for accelerations, that no row had one.
    """
    errors = np.column_stack(
        [
            C_MS * detections.period_err_ms / detections.period_ms,
            detections.accel_err_ms2,
            detections.jerk_err_ms3,
        ]
    )
    errors[errors == 0] = np.nan
    errors[np.isnan(detections.accel_ms2), 1] = np.nan
    duration = np.where(detections.duration_s > 0, detections.duration_s, np.nan)
    velocity, accel, jerk = errors.T
    _fill(
        velocity, np.hypot(accel * duration / DRIFT_PER_BIN_ERROR, _epoch_rounding_ms(detections))
    )
    _fill(accel, velocity * DRIFT_PER_BIN_ERROR / duration)
    guessed = np.isnan(errors[:, :2]).all(axis=0)
    for column in errors.T:
        if np.isfinite(column).any():
            _fill(column, np.nanmax(column))
    _fill(duration, _TYPICAL_DURATION_S)
    _fill(velocity, _TYPICAL_ERROR_BINS * C_MS * detections.period_ms / 1e3 / duration)
    _fill(accel, velocity * DRIFT_PER_BIN_ERROR / duration)
    _fill(jerk, accel * JERK_PER_DRIFT_ERROR / duration)
    return errors, guessed


def _fill(column: Floats, fallback: Floats | float) -> None:
    """Replace the NaNs of a column, in place."""
    np.copyto(column, fallback, where=np.isnan(column))


def _epoch_rounding_ms(detections: Detections) -> Floats:
    """The velocity error of times printed to three or four decimals. Rounder ones are exact."""
    for decimals in (2, 3, 4):
        if (np.abs(detections.mjd - np.round(detections.mjd, decimals)) <= 1e-9).all():
            step_s = 0.0 if decimals == 2 else DAY_S / 10**decimals
            return np.abs(detections.accel_ms2) * step_s / math.sqrt(12)
    return np.zeros(len(detections))
