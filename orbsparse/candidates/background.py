"""What the noise candidates of a set of lists look like, measured from the lists themselves."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orbsparse.candidates.table import Candidates
from orbsparse.constants import Flags, Floats, Ints
from orbsparse.readers.records import ACCEL, ACCEL_ERR, DM, MJD, PERIOD, SNR

_NEIGHBOURS = 30  # either side, for the local density
_NARROWEST = 0.01  # in log period: a pulsar's own detections must not pass for a rise in the background
_LIKE_NOISE, _STEEPNESS = 0.5, 0.35
_STRONG_WEIGHT = 30.0
_NIGHT_GAP_D = 0.4


@dataclass(frozen=True)
class Background:
    """Arrays over candidates, in order of period.

    `weight` is how much likelier a pulsar is than noise to give this strength and acceleration. `density` is the
    share of all candidates per unit log period. DMs are given as the range of quantiles that their trial fills.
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
        arrays: dict[str, Any] = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: value[chosen] for name, value in arrays.items()})


def _quantiles(values: Floats) -> tuple[Floats, Floats]:
    """The share of values below each one, and the share up to and including it."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    below = np.cumsum(counts) - counts
    return below[inverse] / len(values), (below + counts)[inverse] / len(values)


def _rank_weight(values: Floats) -> Floats:
    """The quantile u of a value is uniform for noise. For a pulsar it may be too, or go as u^(s - 1); ties share."""
    low, high = _quantiles(values)
    return _LIKE_NOISE + (1 - _LIKE_NOISE) * (high**_STEEPNESS - low**_STEEPNESS) / (high - low)


def describe(candidates: Candidates, observation: Ints, chosen: Ints) -> Background:
    """The background formed by the chosen candidates."""
    chosen = chosen[np.argsort(candidates.rows[chosen, PERIOD], kind="stable")]
    rows, count = candidates.rows[chosen], len(chosen)
    weight, scale = np.ones(count), candidates.by_format("strong_snr")[chosen]
    for strong_snr in np.unique(scale):  # strengths compare only within one program
        same = scale == strong_snr
        drift = np.nan_to_num(
            np.abs(rows[same, ACCEL]) / candidates.bin_width[chosen][same] * candidates.window_s[chosen][same]
        )
        drift[np.abs(rows[same, ACCEL]) < rows[same, ACCEL_ERR]] = 0.0
        weight[same] = _rank_weight(-np.nan_to_num(rows[same, SNR])) * _rank_weight(drift)
    # Short lists are mostly pulsar, so rank alone undervalues a strength that noise cannot reach.
    strong = candidates.strong[chosen]
    weight[strong] = np.maximum(weight[strong], min(_STRONG_WEIGHT, count / max(strong.sum(), 1)))

    log_period, place = np.log(rows[:, PERIOD]), np.arange(count)
    low = np.minimum(log_period[np.maximum(place - _NEIGHBOURS, 0)], log_period - _NARROWEST)
    high = np.maximum(log_period[np.minimum(place + _NEIGHBOURS, count - 1)], log_period + _NARROWEST)
    if count < 4 * _NEIGHBOURS:  # too few to show any shape
        low, high = np.minimum(low, log_period - 1), np.maximum(high, log_period + 1)
    density = (
        (np.searchsorted(log_period, high, "right") - np.searchsorted(log_period, low)) / (high - low) / max(count, 1)
    )

    times = np.zeros(observation.max(initial=0) + 1)
    times[observation] = candidates.rows[:, MJD]
    nights = np.cumsum(np.diff(times, prepend=-np.inf) > _NIGHT_GAP_D, dtype=np.int64) - 1
    own = observation[chosen]
    return Background(
        chosen,
        log_period,
        0.5 * candidates.bin_width[chosen],
        own,
        nights[own],
        weight,
        density,
        np.bincount(own)[own].astype(float),
        *_quantiles(np.nan_to_num(rows[:, DM], nan=-1.0)),
        observations=len(times),
        log_period_range=max(float(np.ptp(log_period)) if count else 0.0, 2.0),
    )
