"""A detections table as the fits see it: velocities, accelerations and jerks, each with an error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbsparse.astro.barycentre import earth_state
from orbsparse.astro.sky import Position
from orbsparse.constants import (
    ARCMIN_RAD,
    C_MS,
    DAY_S,
    Flags,
    Floats,
    Ints,
)
from orbsparse.grouping import best_of_each
from orbsparse.model.detections import Detections
from orbsparse.model.noise import complete_errors

SOFTENING = 0.05  # of the data's spread: keeps very precise data from falling between scan steps
_ECLIPTIC_POLE = Position(
    270.0, 66.56
)  # both annual phases are free there, as they must be with no position


class Data(NamedTuple):
    """Arrays are (row, order), the orders being velocity, acceleration and jerk. A weight of 0 is "not measured"."""

    days: Floats  # since the reference epoch
    duration_s: Floats
    values: Floats
    weights: Floats
    soft_weights: Floats
    linear: Floats  # (row, order, term): spin-down in m/s^2, and position offsets east and north in arcmin
    log_background: Floats  # the density of each row if it is not the pulsar
    span_d: float


@dataclass(frozen=True)
class Measurements:
    data: Data
    epoch_mjd: float
    period_ms: float  # velocities are c (1 - period_ms / P)
    rows: Ints  # the table's row behind each measurement
    guessed: Flags  # for periods and for accelerations: no error was given, so its size is free
    typical: Flags  # rows that do not lie far from the rest
    velocity_range_ms: float

    def count(self, used: Flags) -> int:
        """How many numbers these rows measure."""
        return int(np.count_nonzero(self.data.weights[used]))


def measure(detections: Detections, related: Flags) -> Measurements:
    """Rows that repeat a time describe the same data, so only the most precise of them is fitted."""
    errors, guessed = complete_errors(detections)
    rows = np.flatnonzero(related)
    moment = np.cumsum(np.diff(detections.mjd[rows], prepend=0) > 0.5 / DAY_S)
    rows = rows[best_of_each(moment, errors[rows, 0])]

    mjd, period_ms = detections.mjd[rows], float(np.median(detections.period_ms[rows]))
    ratio = period_ms / detections.period_ms[rows]
    values = np.column_stack(
        [C_MS * (1 - ratio), detections.accel_ms2[rows] * ratio, detections.jerk_ms3[rows] * ratio]
    )
    known = np.isfinite(values)
    values, errors = np.nan_to_num(values), errors[rows]
    duration_s = np.nan_to_num(detections.duration_s[rows])
    epoch_mjd = float(mjd[0] + mjd[-1]) / 2

    linear = np.zeros((len(rows), 3, 3))
    linear[:, 0, 0], linear[:, 1, 0] = (mjd - epoch_mjd) * DAY_S, 1.0
    # Barycentring for a position off by a small angle leaves the Earth's velocity across the line of sight.
    linear[:, 0, 1:] = (
        -ARCMIN_RAD * earth_state(mjd)[1] @ (detections.position or _ECLIPTIC_POLE).axes()[1:].T
    )

    typical, log_background, velocity_range = _background(values, errors, known)
    data = Data(
        days=mjd - epoch_mjd,
        duration_s=duration_s,
        values=values,
        weights=known / errors**2,
        soft_weights=soft_weights(values, known / errors**2, typical),
        linear=linear,
        log_background=log_background,
        span_d=max(float(np.ptp(mjd)), float(duration_s.max()) / DAY_S, 1 / DAY_S),
    )
    return Measurements(data, epoch_mjd, period_ms, rows, guessed, typical, velocity_range)


def soft_weights(values: Floats, weights: Floats, used: Flags) -> Floats:
    """Weights with the errors inflated by a fraction of the spread of the used rows."""
    known = weights[used] > 0
    offsets = values[used] - [values[used, 0].mean(), 0, 0]
    spread = np.sqrt((known * offsets**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    # Accelerations peak sharply at periastron, where a small shift in phase changes them in proportion.
    floor = SOFTENING**2 * (spread**2 + values**2 * [0, 1, 1])
    return weights / (1 + weights * floor)


def _background(values: Floats, errors: Floats, known: Flags) -> tuple[Flags, Floats, float]:
    """Unrelated rows are uniform over the range of the typical rows, with a tail that reaches the wildest."""
    typical = np.ones(len(values), bool)
    log_density = np.zeros(len(values))
    ranges = np.zeros(3)
    for order in np.flatnonzero(known.any(axis=0)):
        rows = known[:, order]
        value, error = values[rows, order], errors[rows, order]
        distance = np.abs(value)  # the median velocity is zero by construction
        near = distance <= 4 * np.sort(distance)[2 * len(distance) // 3] + 5 * error
        ranges[order], full = (
            max(np.ptp(part) if order == 0 else 2 * np.abs(part).max(), np.median(error))
            for part in (value[near], value)
        )
        tail = 0.0 if near.all() else 0.2
        density = near * (1 - tail) / np.hypot(ranges[order], 4 * error) + tail / np.hypot(
            full, 4 * error
        )
        log_density[rows] += np.log(density)
        typical[rows] &= near
    return typical if typical.sum() >= 3 else np.ones_like(typical), log_density, float(ranges[0])
