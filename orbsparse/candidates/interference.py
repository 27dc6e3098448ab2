"""Telling interference from pulsars."""

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import Floats, Ints
from orbsparse.model.candidate_list import ACCEL, ACCEL_ERR, DM, MJD, PERIOD, PERIOD_ERR

_MAINS_HZ = np.outer([50.0, 60.0], [1 / 4, 1 / 3, 1 / 2, *range(1, 21)]).ravel()
_MAINS_WANDER = 1.5e-3
_LOWEST_PULSAR_DM = 1.5


def topocentric_hz(candidates: Candidates, members: Ints | slice) -> Floats:
    return (
        1e3 * np.nan_to_num(candidates.stretch[members], nan=1.0) / candidates.rows[members, PERIOD]
    )


def _scatter(values: Floats) -> float:
    """Robust, so that one stray member does not decide."""
    return float(np.percentile(np.abs(values - np.median(values)), 80))


def is_unaccelerated(candidates: Candidates, members: Ints) -> bool:
    """0.04 m/s^2 allows for the telescope's own acceleration."""
    rows = candidates.rows[members]
    return bool(np.mean(np.abs(rows[:, ACCEL]) > 2.5 * rows[:, ACCEL_ERR] + 0.04) <= 0.2)


def interference_reason(candidates: Candidates, members: Ints) -> str | None:
    """Why these detections of one signal cannot be a pulsar, if they cannot."""
    rows = candidates.rows[members]
    dm = rows[np.isfinite(rows[:, DM]), DM]
    if (
        len(dm)
        and np.mean(dm < _LOWEST_PULSAR_DM) > 0.6
        and np.nanmax(candidates.rows[:, DM]) > _LOWEST_PULSAR_DM
    ):
        return "strongest at zero DM"
    if not is_unaccelerated(candidates, members):
        return None
    # In barycentred lists such a line moves with the Earth, like a one-year orbit.
    topocentric, barycentric = (
        _scatter(np.log(topocentric_hz(candidates, members))),
        _scatter(np.log(rows[:, PERIOD])),
    )
    error = float(
        np.median(
            np.fmax(rows[:, PERIOD_ERR] / rows[:, PERIOD], 0.05 * candidates.bin_width[members])
        )
    )
    days = len(np.unique(np.round(rows[:, MJD])))
    steady = topocentric < 3 * error or days >= 6
    if days >= 3 and steady and barycentric > max(2.5 * topocentric, 2 * error):
        return "fixed topocentric frequency"
    if len(dm) >= 4 and _scatter(dm) > max(
        2 * np.median(candidates.dm_tolerance[members]), 0.1 * np.median(dm)
    ):
        return "no consistent DM"
    return None


def is_mains_like(candidates: Candidates, members: Ints) -> bool:
    """Mains hum wanders by more than the Earth's Doppler shift, so only its frequency gives it away."""
    frequency = np.median(topocentric_hz(candidates, members))
    return bool(np.abs(frequency / _MAINS_HZ - 1).min() < _MAINS_WANDER) and is_unaccelerated(
        candidates, members
    )
