"""Telling interference from pulsars, by the detections of one signal alone."""

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import Floats, Ints
from orbsparse.model.candidate_list import ACCEL, ACCEL_ERR, DM, MJD, PERIOD, PERIOD_ERR

SCATTERED_DM = "no consistent DM"
DM_SPREAD = 0.1  # the pulsars of one cluster, and one pulsar's best trials, differ by less

_MAINS_HZ = np.outer([50.0, 60.0], [1 / 4, 1 / 3, 1 / 2, *range(1, 21)]).ravel()
_MAINS_WANDER = 1.5e-3  # grids keep within about 0.07 Hz for most of the time
_LOWEST_PULSAR_DM = 1.5  # the nearest pulsars have 2 to 3
_MOSTLY = 0.6  # of the detections; noise moves a line's best DM off zero in the rest
_TELESCOPE_ACCEL_MS2 = 0.04  # the Earth's spin gives up to 0.034, and its orbit 0.006
_STRAYS = 0.2  # the share of a group that may be noise without deciding any rule
_CLEAR_SIGMAS = 2.5  # passed by chance once in 80
_LEAST_ERROR_BINS = 0.05  # that of accelsearch's grid, on PRESTO's output for simulated pulsars
# Three values can be steady by chance only within their errors; six hardly can at all.
_FEWEST_DAYS = 3
_MANY_DAYS = 6
_FEWEST_DMS = 4


def topocentric_hz(candidates: Candidates, members: Ints | slice) -> Floats:
    """Barycentric where neither the position nor the file gives the Doppler shift."""
    stretch = np.nan_to_num(candidates.stretch[members], nan=1.0)
    return 1e3 * stretch / candidates.rows[members, PERIOD]


def _scatter(values: Floats) -> float:
    """Robust, so that one stray member does not decide."""
    return float(np.quantile(np.abs(values - np.median(values)), 1 - _STRAYS))


def is_unaccelerated(candidates: Candidates, members: Ints) -> bool:
    rows = candidates.rows[members]
    limit = _CLEAR_SIGMAS * rows[:, ACCEL_ERR] + _TELESCOPE_ACCEL_MS2
    return bool(np.mean(np.abs(rows[:, ACCEL]) > limit) <= _STRAYS)


def interference_reason(candidates: Candidates, members: Ints) -> str | None:
    """Why these detections of one signal cannot be a pulsar, if they cannot."""
    dm = candidates.rows[members, DM]
    at_zero = np.count_nonzero(dm < _LOWEST_PULSAR_DM) > _MOSTLY * np.isfinite(dm).sum()
    if at_zero and np.nanmax(candidates.rows[:, DM]) > _LOWEST_PULSAR_DM:
        return "strongest at zero DM"
    unaccelerated = is_unaccelerated(candidates, members)

    # In barycentred lists such a line moves with the Earth, like a one-year orbit.
    topocentric, barycentric, error = _frequency_scatters(candidates, members)
    days = len(np.unique(np.round(candidates.rows[members, MJD])))
    signs = (topocentric < 3 * error) + (days >= _MANY_DAYS) + unaccelerated
    if days >= _FEWEST_DAYS and signs >= 2 and _clearly_above(barycentric, topocentric, error):
        return "fixed topocentric frequency"
    if unaccelerated and has_scattered_dm(dm, 2 * candidates.dm_tolerance[members]):
        return SCATTERED_DM
    return None


def has_scattered_dm(dm: Floats, allowed: Floats) -> bool:
    """`allowed` is how far each detection's DM may lie from its pulsar's."""
    dm = dm[np.isfinite(dm)]
    if len(dm) < _FEWEST_DMS:
        return False
    return bool(_scatter(dm) > max(np.median(allowed), DM_SPREAD * np.median(dm)))


def is_fixed_in_the_sky(candidates: Candidates, members: Ints) -> bool:
    """Steady only once the Earth's motion is taken out, which nothing on the Earth is."""
    topocentric, barycentric, error = _frequency_scatters(candidates, members)
    return barycentric < 3 * error and _clearly_above(topocentric, barycentric, error)


def _frequency_scatters(candidates: Candidates, members: Ints) -> tuple[float, float, float]:
    """As fractions: at the telescope, at the barycentre, and the typical error."""
    rows = candidates.rows[members]
    least = _LEAST_ERROR_BINS * candidates.bin_width[members]
    error = float(np.median(np.fmax(rows[:, PERIOD_ERR] / rows[:, PERIOD], least)))
    topocentric = _scatter(np.log(topocentric_hz(candidates, members)))
    return topocentric, _scatter(np.log(rows[:, PERIOD])), error


def _clearly_above(scatter: float, other: float, error: float) -> bool:
    return scatter > max(_CLEAR_SIGMAS * other, 2 * error)


def is_mains_like(candidates: Candidates, members: Ints) -> bool:
    """Mains hum wanders by more than the Doppler shift, so only its frequency gives it away."""
    frequency = np.median(topocentric_hz(candidates, members))
    near = np.abs(frequency / _MAINS_HZ - 1).min() < _MAINS_WANDER
    return bool(near) and is_unaccelerated(candidates, members)
