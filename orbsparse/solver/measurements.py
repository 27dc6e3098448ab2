"""A detections table as the fits see it: velocities, accelerations and jerks, with errors."""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import Flags, Floats
from orbsparse.model.forward import Windows

# Of the data's spread. The scan's half step of 1/48 orbit over the span leaves a misfit this large,
# so more precise data would fall between its trials.
SOFTENING = 0.05
# The density of wrong rows, which the next four numbers set, was tuned on simulated tables with
# such rows, like the groups impostors, dirty and unrelated of benchmarks/recovery.py.
# A row lies far from the rest when it is 4 times as far out as two thirds of them, plus 5 errors.
# No phase of an orbit with e below 0.8 does that in velocity.
_FAR_FACTOR = 4.0
_FAR_ERRORS = 5.0
_FAR_SHARE = 0.2  # of wrong rows that lie far out, when any row does
_LOG_RANGE = 7.0  # e-folds over which the spread of unrelated rows is log-uniform


class Measurements(NamedTuple):
    """Arrays are (row, order), the orders being velocity, acceleration and jerk.

    Velocities are c (1 - P_ref / P). A weight is 1 / error^2, and 0 means "not measured".
    """

    windows: Windows
    values: Floats
    weights: Floats
    soft_weights: Floats
    log_wrong: Floats  # the density of each row if it is not the pulsar
    doubtful: Flags  # rows that came with a chance of being noise
    span_d: float


class OutlierModel(NamedTuple):
    """Rows of no orbit: uniform over the range of the typical rows, with a tail to the wildest."""

    typical: Flags
    log_density: Floats
    log_evidence: float  # of all the rows, for a centre that is uniform in m/s


def soft_weights(values: Floats, weights: Floats, used: Flags) -> Floats:
    """Weights with the errors inflated by a fraction of the spread of the used rows."""
    known = weights[used] > 0
    offsets = values[used] - [values[used, 0].mean(), 0, 0]
    spread = np.sqrt((known * offsets**2).sum(axis=0) / np.maximum(known.sum(axis=0), 1))
    # Accelerations peak at periastron, where a small shift in phase changes them in proportion.
    floor = SOFTENING**2 * (spread**2 + values**2 * [0, 1, 1])
    return weights / (1 + weights * floor)


def background(values: Floats, weights: Floats) -> OutlierModel:
    """Its centre and widths are integrated out, as an orbit's parameters are."""
    typical = np.ones(len(values), bool)
    log_density = np.zeros(len(values))
    log_occam = 0.0
    for order in np.flatnonzero(weights.any(axis=0)):
        rows = weights[:, order] > 0
        value = values[rows, order]
        error = weights[rows, order] ** -0.5
        distance = np.abs(value - np.median(value) if order == 0 else value)
        usual = np.sort(distance)[2 * len(distance) // 3]
        near = distance <= _FAR_FACTOR * usual + _FAR_ERRORS * error
        least = float(np.median(error))
        narrow, full = (
            max(np.ptp(part) if order == 0 else 2 * np.abs(part).max(), least)
            for part in (value[near], value)
        )
        far = 0.0 if near.all() else _FAR_SHARE
        density = near * (1 - far) / np.hypot(narrow, 4 * error) + far / np.hypot(full, 4 * error)
        log_density[rows] += np.log(density)
        typical[rows] &= near
        log_occam -= math.log(_LOG_RANGE * len(value))
        if order == 0:
            log_occam += math.log(narrow / max(len(value) - 1, 1))
    if typical.sum() < 3:
        typical[:] = True
    return OutlierModel(typical, log_density, float(log_density.sum()) + log_occam)
