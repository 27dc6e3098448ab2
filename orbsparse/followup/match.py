"""Candidates that lie where an orbit says that the pulsar should be.

Each match comes with the chance that noise lies as close. That is the number of its observation's
candidates, times the shares of all candidates that are as close in period, in drift and in DM.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.candidates.background import Background
from orbsparse.candidates.table import Candidates
from orbsparse.constants import C_MS, DAY_S, MAX_DOPPLER_RANGE, TAU, Floats, Ints
from orbsparse.grouping import best_of_each
from orbsparse.model.candidate_list import ACCEL, ACCEL_ERR, DM, DURATION, MJD, PERIOD, PERIOD_ERR
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.orbit import Orbit

_RATIOS = (1.0, 2.0, 0.5, 3.0)  # detected over true frequency: those that searches often list
_MAX_CHI2 = 16.0  # 4 sigma, which loses 3 true detections in 10,000
_WEAK_ERROR_MARGIN = 1.2  # the tails of weak candidates' errors are longer than Gaussian
_HARMONIC_PENALTY = 4.0  # in chi-square: the fundamental is about 7 times likelier than a harmonic
_LEAST_ERROR_BINS = 0.02  # what S/N 30 gives; it stands in where a list has no errors
_DM_TRIALS_OFF = 1.5  # noise can make the trial beyond the nearest one the strongest
# Twice the swing holds a line that overlaps it. Two strays there may be chance, or the pulsar.
_STRAY_SWINGS = 2.0
_CHANCE_STRAYS = 2
_SAMPLE_SIZE = 20_000  # candidates; enough to measure a share of 1% to a tenth of itself


class CandidateMatches(NamedTuple):
    """At most one candidate an observation, with the ratio that brings it to the pulsar's period.

    `chance` is the probability that noise in the observation lies as close to the orbit.
    `noise_in_swing` is the number of its noise candidates that some phase of the orbit would fit.
    """

    candidate: Ints
    observation: Ints
    ratio: Floats
    chi2: Floats
    chance: Floats
    noise_in_swing: Floats


def doppler_swing(orbit: Orbit) -> float:
    """The most by which the period differs from its mean, as a fraction."""
    mean_speed = TAU * orbit.a1_lts / (orbit.pb_d * DAY_S)
    return mean_speed * math.sqrt((1 + orbit.ecc) / (1 - orbit.ecc))


def find_matches(
    candidates: Candidates,
    background: Background,
    ephemeris: Ephemeris,
    dm: float | None,
    error_scale: float = 1.0,
) -> CandidateMatches:
    """The best of the background's candidates in each observation. `dm` is the pulsar's."""
    orbit = ephemeris.osculating(float(candidates.rows[0, MJD]))
    sample = background.index[:: len(background.index) // _SAMPLE_SIZE + 1]
    near, ratio = _near_in_period(background, orbit)
    dm_share = _dm_share(candidates, sample, near.index, ratio, dm)
    at_dm = dm_share > 0
    near = near.take(at_dm)
    ratio = ratio[at_dm]
    dm_share = dm_share[at_dm]

    scale = _WEAK_ERROR_MARGIN * max(error_scale, 1.0)
    chi2, period_sigma, accel, accel_sigma = _misfit(
        candidates, near.index, ratio, ephemeris, scale
    )
    fitting = np.flatnonzero(chi2 < _MAX_CHI2)
    merit = chi2 + _HARMONIC_PENALTY * (ratio != 1)
    best = fitting[best_of_each(near.observation[fitting], merit[fitting])]
    total = max(len(background.index), 1)
    unmatched = ~np.isin(near.observation, near.observation[best])
    strays = _stray_density(near.take(unmatched), ratio[unmatched], orbit) / total
    near = near.take(best)
    ratio = ratio[best]
    chi2 = chi2[best]

    # Any of the other ratios would have been accepted in place of a harmonic.
    tries = np.where(ratio == 1, 1, len(_RATIOS))
    density = np.maximum(near.density * dm_share[best], strays)
    noise_per_log_period = tries * near.crowd * density

    def noise_within(log_period: Floats, centre: Floats | float, half_width: Floats) -> Floats:
        share = _accel_share(candidates, sample, near.index, centre, half_width)
        return noise_per_log_period * 2 * log_period * share

    # Closer than 1 sigma is luck for the pulsar too, so it counts as 1 sigma.
    radius = np.sqrt(np.maximum(chi2, 1.0))
    period_reach = radius * period_sigma[best]
    accel_reach = radius * accel_sigma[best]
    as_close = noise_within(period_reach, accel[best], accel_reach)
    swing = doppler_swing(orbit)
    usual_accel = C_MS * swing * TAU / (orbit.pb_d * DAY_S)
    in_swing = noise_within(
        swing + period_reach, 0.0, np.maximum(usual_accel, np.abs(accel[best])) + accel_reach
    )
    return CandidateMatches(
        near.index, near.observation, ratio, chi2, -np.expm1(-as_close), in_swing
    )


def _near_in_period(background: Background, orbit: Orbit) -> tuple[Background, Floats]:
    """The candidates that the orbit could reach at any of the ratios, and the ratio of each."""
    # Wide enough for the errors of a poorly known orbit, and for years of spin-down.
    reach = 2 * doppler_swing(orbit) + MAX_DOPPLER_RANGE / 5
    centres = np.log(orbit.p0_ms / np.array(_RATIOS))
    starts = np.searchsorted(background.log_period, centres - reach)
    stops = np.searchsorted(background.log_period, centres + reach)
    chosen = np.concatenate([np.arange(*span) for span in zip(starts, stops, strict=True)])
    return background.take(chosen), np.repeat(_RATIOS, stops - starts)


def _stray_density(unmatched: Background, ratio: Floats, orbit: Orbit) -> float:
    """Candidates per unit log period that lie within the swing, but off the orbit.

    The background is measured over a far wider range, and would miss a cluster of interference
    here, or lists that were cut down to this period.
    """
    offset = np.abs(unmatched.log_period[ratio == 1] - math.log(orbit.p0_ms))
    if len(offset) <= _CHANCE_STRAYS:
        return 0.0
    reach = _STRAY_SWINGS * (doppler_swing(orbit) + float(np.median(unmatched.resolution)))
    return max(int(np.count_nonzero(offset < reach)) - _CHANCE_STRAYS, 0) / (2 * reach)


def _dm_share(
    candidates: Candidates, sample: Ints, index: Ints, ratio: Floats, dm: float | None
) -> Floats:
    """The share of the sample that each candidate's DM tolerance admits; 0 if it is outside it."""
    if dm is None or not len(sample):
        return np.ones(len(index))
    dms = np.sort(np.nan_to_num(candidates.rows[sample, DM], nan=dm))
    # The nearest trial may be further off than smearing alone allows.
    nearest_trial = np.abs(dms - dm).min()
    tolerance = np.maximum(candidates.dm_tolerance[index] * ratio, _DM_TRIALS_OFF * nearest_trial)
    elsewhere = np.abs(candidates.rows[index, DM] - dm) > tolerance
    return np.where(elsewhere, 0.0, _share_between(dms, dm - tolerance, dm + tolerance))


def _misfit(
    candidates: Candidates, index: Ints, ratio: Floats, ephemeris: Ephemeris, error_scale: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """Chi-square, the sigma of log period, and the acceleration expected with its sigma.

    An uncertain orbit moves the period and the acceleration together, so the acceleration
    expected is the one that goes with each candidate's own period.
    """
    rows = candidates.rows[index]
    predicted, covariance = ephemeris.forecast(rows[:, MJD], rows[:, DURATION])
    least_err = _LEAST_ERROR_BINS * candidates.bin_width[index] * rows[:, PERIOD]
    period_err = error_scale * ratio * np.fmax(rows[:, PERIOD_ERR], least_err)
    period_sigma = np.sqrt(covariance[:, 0, 0] + period_err**2)
    period_pull = (rows[:, PERIOD] * ratio - predicted.period_ms) / period_sigma

    accel_per_pull = covariance[:, 0, 1] / period_sigma
    accel = predicted.accel_ms2 + accel_per_pull * period_pull
    variance_left = np.maximum(covariance[:, 1, 1] - accel_per_pull**2, 0)
    accel_sigma = np.sqrt(variance_left + (error_scale * rows[:, ACCEL_ERR]) ** 2)
    accel_pull = np.nan_to_num((rows[:, ACCEL] - accel) / accel_sigma)
    return period_pull**2 + accel_pull**2, period_sigma / predicted.period_ms, accel, accel_sigma


def _accel_share(
    candidates: Candidates, sample: Ints, index: Ints, centre: Floats | float, half_width: Floats
) -> Floats:
    """The share of the sample whose drift, in Fourier bins, falls in each range of acceleration."""
    bins_per_accel = candidates.bins_per_accel
    drifts = np.sort(np.nan_to_num(candidates.rows[sample, ACCEL] * bins_per_accel[sample]))
    middle = centre * bins_per_accel[index]
    # A search's grid has steps of two bins, and a narrower range could fall between them.
    half = np.maximum(half_width * bins_per_accel[index], 1.0)
    return np.where(np.isnan(half), 1.0, _share_between(drifts, middle - half, middle + half))


def _share_between(ordered: Floats, low: Floats, high: Floats) -> Floats:
    """One more is counted, so that an empty range is not taken to be impossible."""
    inside = np.searchsorted(ordered, high, "right") - np.searchsorted(ordered, low)
    return (inside + 1) / (len(ordered) + 1)
