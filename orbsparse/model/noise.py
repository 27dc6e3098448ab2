"""The noise model."""

import math

import numpy as np

from orbsparse.constants import (
    C_MS,
    DAY_S,
    DRIFT_PER_BIN_ERROR,
    JERK_PER_DRIFT_ERROR,
    Flags,
    Floats,
)
from orbsparse.model.detections import Detections

_TYPICAL_ERROR_BINS = 0.05
_TYPICAL_DURATION_S = 1800.0


def complete_errors(detections: Detections) -> tuple[Floats, Flags]:
    """Errors (row, order) in SI units with every gap filled, and whether periods and accelerations had none."""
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
    np.copyto(column, fallback, where=np.isnan(column))


def _epoch_rounding_ms(detections: Detections) -> Floats:
    """The velocity error of times printed to three or four decimals. Rounder times are taken as meant."""
    for decimals in (2, 3, 4):
        if np.allclose(detections.mjd, np.round(detections.mjd, decimals), rtol=0, atol=1e-9):
            step_s = 0.0 if decimals == 2 else DAY_S / 10**decimals
            return np.abs(detections.accel_ms2) * step_s / math.sqrt(12)
    return np.zeros(len(detections))
