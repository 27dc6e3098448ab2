"""Candidates that lie where an orbit says that the pulsar should be."""

from dataclasses import dataclass

import numpy as np

from orbsparse.candidates.background import Background
from orbsparse.candidates.table import Candidates
from orbsparse.constants import DAY_S, MAX_DOPPLER_RANGE, TAU, Floats, Ints
from orbsparse.followup.ephemeris import Ephemeris
from orbsparse.grouping import best_of_each
from orbsparse.model.candidate_list import ACCEL, ACCEL_ERR, DM, DURATION, MJD, PERIOD, PERIOD_ERR

_RATIOS = (1.0, 2.0, 0.5, 3.0)
_MAX_CHI2 = 16.0
_WEAK_ERROR_MARGIN = 1.2  # the tails of weak candidates' errors are longer than Gaussian
_HARMONIC_PENALTY = 4.0  # in chi-square: the fundamental is the likelier reading


@dataclass(frozen=True)
class Matches:
    """At most one candidate an observation. `chance` is the probability that noise in its lists lies as close."""

    index: Ints
    observation: Ints
    ratio: Floats
    chi2: Floats
    chance: Floats


def find_matches(
    candidates: Candidates,
    background: Background,
    ephemeris: Ephemeris,
    dm: float | None,
    error_scale: float = 1.0,
) -> Matches:
    """Among the candidates of the background."""
    orbit = ephemeris.osculating(float(candidates.rows[0, MJD]))
    reach = (
        TAU * orbit.a1_lts / (orbit.pb_d * DAY_S) * 2 / np.sqrt(1 - orbit.ecc**2)
        + MAX_DOPPLER_RANGE / 5
    )
    edges = [
        np.searchsorted(
            background.log_period, np.log(orbit.p0_ms / ratio) + np.array([-reach, reach])
        )
        for ratio in _RATIOS
    ]
    near = background.take(np.concatenate([np.arange(*pair) for pair in edges]))
    ratio = np.repeat(_RATIOS, [stop - start for start, stop in edges])
    rows, dm_share = candidates.rows[near.index], np.ones(len(ratio))
    if dm is not None:
        tolerance = candidates.dm_tolerance[near.index] * ratio
        dms = np.sort(
            np.nan_to_num(
                candidates.rows[background.index[:: len(background.index) // 20_000 + 1], DM],
                nan=dm,
            )
        )
        if len(dms):  # the nearest trial may be further off than smearing alone allows
            tolerance = np.maximum(tolerance, 1.5 * np.abs(dms - dm).min())
        dm_share = (
            np.searchsorted(dms, dm + tolerance, "right") - np.searchsorted(dms, dm - tolerance) + 1
        ) / (len(dms) + 1)
        close = ~(np.abs(rows[:, DM] - dm) > tolerance)
        near, ratio, rows, dm_share = near.take(close), ratio[close], rows[close], dm_share[close]

    observed, covariance = ephemeris.forecast(rows[:, MJD], rows[:, DURATION])
    scale = _WEAK_ERROR_MARGIN * max(error_scale, 1.0)
    period_err = (
        np.fmax(rows[:, PERIOD_ERR], 0.02 * candidates.bin_width[near.index] * rows[:, PERIOD])
        * ratio
    )
    period_sigma = np.sqrt(covariance[:, 0, 0] + (scale * period_err) ** 2)
    accel_sigma = np.sqrt(covariance[:, 1, 1] + (scale * rows[:, ACCEL_ERR]) ** 2)
    accel_pull = (rows[:, ACCEL] - observed.accel_ms2) / accel_sigma
    chi2 = ((rows[:, PERIOD] * ratio - observed.period_ms) / period_sigma) ** 2 + np.nan_to_num(
        accel_pull
    ) ** 2

    fitting = np.flatnonzero(chi2 < _MAX_CHI2)
    best = fitting[
        best_of_each(near.observation[fitting], (chi2 + _HARMONIC_PENALTY * (ratio != 1))[fitting])
    ]
    radius = np.sqrt(np.maximum(chi2[best], 1.0))
    share = _accel_share(
        candidates,
        background,
        near.index[best],
        observed.accel_ms2[best],
        radius * accel_sigma[best],
    )
    expected = (
        (near.crowd * near.density * dm_share * 2 * period_sigma / observed.period_ms)[best]
        * radius
        * share
    )
    expected *= np.where(ratio[best] == 1, 1, len(_RATIOS))
    return Matches(
        near.index[best], near.observation[best], ratio[best], chi2[best], -np.expm1(-expected)
    )


def _accel_share(
    candidates: Candidates, background: Background, index: Ints, centre: Floats, half_width: Floats
) -> Floats:
    """The share of all candidates whose drift in Fourier bins falls in each range; a grid step is the least range."""
    bins_per_accel = candidates.bins_per_accel
    sample = background.index[:: len(background.index) // 20_000 + 1]
    drifts = np.sort(np.nan_to_num(candidates.rows[sample, ACCEL] * bins_per_accel[sample]))
    middle, half = (
        centre * bins_per_accel[index],
        np.maximum(half_width * bins_per_accel[index], 1.0),
    )
    inside = np.searchsorted(drifts, middle + half, "right") - np.searchsorted(
        drifts, middle - half
    )
    return np.where(np.isnan(half), 1.0, (inside + 1) / (len(drifts) + 1))
