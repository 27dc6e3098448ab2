"""What the noise candidates of a set of lists look like, measured from the lists themselves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import MAX_DOPPLER_RANGE, Flags, Floats, Ints
from orbsparse.model.candidate_list import ACCEL, ACCEL_ERR, DM, MJD, PERIOD, SNR

_NEIGHBOURS = 50  # on either side, which gives the local density to 14%
_SHORT_LIST = 3 * _NEIGHBOURS  # with fewer candidates, the density can show no shape
# In log period, twice the widest Doppler range: a pulsar's own detections must not pass for a
# rise in the background.
_NARROWEST = 2 * MAX_DOPPLER_RANGE
# A prior, and not a fit: half of a pulsar's detections rank as noise does, so that no rank costs
# more than a factor of 1.5. Of the other half, about 45% lie in the top tenth.
_LIKE_NOISE = 0.5
_STEEPNESS = 0.35
_STRONG_WEIGHT = 5.0  # about what the top 2% of a long list get from their rank
_NIGHT_GAP_D = 0.4  # most sources are below the horizon for longer than this each day
_LEAST_LOG_RANGE = 2.0  # of the periods searched; even a search for MSPs covers 2 to 15 ms


@dataclass(frozen=True)
class Background:
    """Arrays over candidates, in order of period.

    `weight` is how much likelier a pulsar is than noise to give this strength and acceleration.
    `density` is the share of all candidates per unit log period. DMs are given as the range of
    quantiles that their trial fills.
    """

    index: Ints  # into the Candidates
    log_period: Floats
    resolution: Floats
    observation: Ints
    night: Ints
    weight: Floats
    density: Floats
    crowd: Floats  # how many candidates the same observation has
    dm_low: Floats
    dm_high: Floats
    observations: int
    log_period_range: float

    def take(self, chosen: Flags | Ints) -> "Background":
        arrays: dict[str, Any] = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        return replace(self, **{name: value[chosen] for name, value in arrays.items()})


def _quantiles(values: Floats) -> tuple[Floats, Floats]:
    """The share of values below each one, and the share up to and including it."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    below = np.cumsum(counts) - counts
    return below[inverse] / len(values), (below + counts)[inverse] / len(values)


def _rank_weight(values: Floats) -> Floats:
    """A value's quantile u is uniform for noise. A pulsar's may be too, or go as u^(s - 1)."""
    low, high = _quantiles(values)
    return _LIKE_NOISE + (1 - _LIKE_NOISE) * (high**_STEEPNESS - low**_STEEPNESS) / (high - low)


def _density(log_period: Floats) -> Floats:
    """The higher of those on either side, so that the edge of a searched range is no excess."""
    count = len(log_period)
    place = np.arange(len(log_period))
    sides = []
    narrowest = _NARROWEST if count >= _SHORT_LIST else 1.0
    for sign in (-1, 1):
        furthest = log_period[np.clip(place + sign * _NEIGHBOURS, 0, count - 1)]
        reach = np.maximum(np.abs(furthest - log_period), narrowest)
        edge = log_period + sign * reach
        beyond = np.searchsorted(log_period, edge, "right" if sign > 0 else "left")
        sides.append(np.maximum(np.abs(beyond - place), 1) / reach)
    return np.maximum(*sides) / max(count, 1)


def nights_of(candidates: Candidates, observation: Ints) -> Ints:
    """The number of each observation's night."""
    times = np.zeros(observation.max(initial=0) + 1)
    times[observation] = candidates.rows[:, MJD]
    return np.cumsum(np.diff(times, prepend=-np.inf) > _NIGHT_GAP_D, dtype=np.int64) - 1


def describe(candidates: Candidates, observation: Ints, chosen: Ints) -> Background:
    """The background formed by the chosen candidates."""
    chosen = chosen[np.argsort(candidates.rows[chosen, PERIOD], kind="stable")]
    rows = candidates.rows[chosen]
    count = len(chosen)
    weight = np.ones(count)
    scale = candidates.by_format("strong_snr")[chosen]
    for strong_snr in np.unique(scale):  # strengths compare only within one program
        same = scale == strong_snr
        drift = np.nan_to_num(np.abs(rows[same, ACCEL]) * candidates.bins_per_accel[chosen[same]])
        drift[np.abs(rows[same, ACCEL]) < rows[same, ACCEL_ERR]] = 0.0
        weight[same] = _rank_weight(-np.nan_to_num(rows[same, SNR])) * _rank_weight(drift)
    if count < _SHORT_LIST:
        # Such a list is mostly pulsar, so rank undervalues a strength that noise cannot reach.
        weight[candidates.strong[chosen]] *= _STRONG_WEIGHT
    # Bursts are both strong and unaccelerated, so the ranks are not independent.
    weight /= weight.sum() / max(count, 1) or 1.0
    log_period = np.log(rows[:, PERIOD])

    nights = nights_of(candidates, observation)
    own = observation[chosen]
    return Background(
        chosen,
        log_period,
        0.5 * candidates.bin_width[chosen],
        own,
        nights[own],
        weight,
        _density(log_period),
        np.bincount(own)[own].astype(float),
        *_quantiles(np.nan_to_num(rows[:, DM], nan=-1.0)),
        observations=len(nights),
        log_period_range=max(float(np.ptp(log_period)) if count else 0.0, _LEAST_LOG_RANGE),
    )
