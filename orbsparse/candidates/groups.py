"""Candidates that crowd together in period and DM across observations more than noise does.

Windows of every width slide over lists sorted by DM band and period, so no pairs are compared.
The best are then tightened one by one, and weighed as a Bayes factor against the background.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.candidates.background import Background
from orbsparse.constants import MAX_DOPPLER_RANGE, Flags, Floats, Ints
from orbsparse.grouping import best_of_each

# In log period: from the fastest known orbit's swing down to 2e-6, below a Fourier bin. A window
# up to 4 times too wide is close enough for the first pass, since it is tightened afterwards.
_WIDTHS = MAX_DOPPLER_RANGE / 2 / 4.0 ** np.arange(6)
_DM_SHARES = 4.0 ** -np.arange(6)  # of all candidates, down to one trial in a thousand
_EXPECTED_DETECTIONS = (3.0, 12.0)  # the fewest that can stand out, and a step of 4 as above
# These three bound the work of tightening a window, which grows as their product.
_STRONG_EDGES = 12
_QUANTILE_EDGES = 7
_MOST_NEARBY = 1500
_LOG_WIDTH_CHOICES = math.log(7)  # the prior on the width is log-uniform over the 7 e-folds above
_RATES = 6
_HIGHEST_RATE = 0.95  # of detection in one observation; one miss must not be fatal
# Two pulsars of like period that are each seen in half of the observations share a half of theirs.
_SHARED_OBSERVATIONS = 0.25


@dataclass(frozen=True)
class Group:
    """`members` index the Candidates, one for each observation.

    `log_odds` is the Bayes factor of a source in this window against noise, every trial counted;
    `log_odds_members` is the part of it in which exactly these candidates are the source.
    `purity` is the share of them that would then be expected to be the source's and not noise,
    and `doubts` holds the chance that each one is noise.
    """

    members: Ints
    nights: int
    log_odds: float
    log_odds_members: float
    purity: float
    doubts: Floats


def seen_together(observation: Ints, members: Ints, others: Ints) -> bool:
    """Two pulsars show in the same observations; two stretches of one orbit never do."""
    return bool(np.isin(observation[members], observation[others]).mean() >= _SHARED_OBSERVATIONS)


def find_groups(background: Background, patience: int, least_log_odds: float) -> list[Group]:
    """Groups that share no candidate, best first, until `patience` windows have favoured noise."""
    if len(background.index) < 2:
        return []
    score, width, dm_share = _score_windows(background)
    claimed = np.zeros(len(score), bool)
    groups = []
    dm = (background.dm_low + background.dm_high) / 2
    promising = np.flatnonzero(score > least_log_odds)
    for anchor in promising[np.argsort(-score[promising], kind="stable")]:
        if claimed[anchor]:
            continue
        if patience <= 0:
            break
        start = background.log_period[anchor]
        # The rough window, and as much again on each side, in period and in DM.
        edges = [start - width[anchor], start + 2 * width[anchor]]
        near = np.arange(*np.searchsorted(background.log_period, edges))
        near = near[(np.abs(dm[near] - dm[anchor]) <= 1.5 * dm_share[anchor]) & ~claimed[near]]
        near = near[np.argsort(-background.weight[near], kind="stable")[:_MOST_NEARBY]]
        near = near[np.argsort(background.observation[near], kind="stable")]
        if len(np.unique(background.observation[near])) < 2:
            continue
        group, inside = _best_window(background.take(near))
        claimed[near[inside]] = True
        patience -= group.log_odds < 0
        if len(group.members) >= 2 and group.log_odds > least_log_odds:
            groups.append(group)
    return sorted(groups, key=lambda group: -group.log_odds)


def _score_windows(background: Background) -> tuple[Floats, Floats, Floats]:
    """For each candidate, the best rough log odds of a window that starts at it, and its size."""
    count = len(background.index)
    best = np.full(count, -np.inf)
    best_width = np.zeros(count)
    best_share = np.zeros(count)
    dm = (background.dm_low + background.dm_high) / 2
    trial_share = np.median(background.dm_high - background.dm_low)
    for share in _DM_SHARES[trial_share / 2 < _DM_SHARES]:
        for offset in (0.0, 0.5) if share < 1 else (0.0,):
            band = (dm / share + offset).astype(np.int16)
            order = np.argsort(band, kind="stable")
            key = band[order] * 100.0 + background.log_period[order]  # no window spans 100
            noise_per_width = np.bincount(band)[band[order]] * background.density[order]
            odds = background.weight[order] / noise_per_width
            resolution = background.resolution[order]
            band_best = best[order]
            band_width = np.zeros(count)
            for width in _WIDTHS:
                widths = width + resolution
                ends = np.searchsorted(key, key + widths)
                starts = np.flatnonzero(ends > np.arange(1, count + 1))
                trials = np.log(widths[starts] * share / background.log_period_range)
                for expected in _EXPECTED_DETECTIONS:
                    total = np.concatenate([[0.0], np.cumsum(np.log1p(expected * odds / widths))])
                    score = total[ends[starts]] - total[starts] - expected + trials
                    better = score > band_best[starts]
                    band_best[starts[better]] = score[better]
                    band_width[starts[better]] = widths[starts[better]]
            changed = band_width > 0
            best[order] = band_best
            best_width[order[changed]] = band_width[changed]
            best_share[order[changed]] = share
    return best, best_width, best_share


def _intervals(low: Floats, high: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Trial intervals, with edges on the strongest candidates and on quantiles of the rest."""
    spread = np.argsort(low, kind="stable")[
        np.linspace(0, len(low) - 1, _QUANTILE_EDGES).astype(int)
    ]
    edges = np.concatenate([np.argsort(-weight, kind="stable")[:_STRONG_EDGES], spread])
    starts, ends = (
        grid.ravel() for grid in np.meshgrid(np.unique(low[edges]), np.unique(high[edges]))
    )
    return starts[ends > starts], ends[ends > starts]


def _best_window(near: Background) -> tuple[Group, Flags]:
    """Tighten the window in period, in DM and in period again. `near` is sorted by observation."""
    margin = np.median(near.resolution) / 2
    bounds = [(near.log_period - margin, near.log_period + margin), (near.dm_low, near.dm_high)]
    box = [(low.min(), high.max()) for low, high in bounds]
    firsts = np.flatnonzero(np.diff(near.observation, prepend=-1))
    odds = near.weight / (near.crowd * near.density)
    lowest_rate = min(2 / near.observations, 0.5)  # a group has at least two members
    rates = np.geomspace(lowest_rate, _HIGHEST_RATE, _RATES)[:, None, None]

    for axis in (0, 1, 0):
        (low, high) = bounds[axis]
        (other_low, other_high) = bounds[1 - axis]
        other = box[1 - axis]
        allowed = (other_low >= other[0]) & (other_high <= other[1])
        starts, ends = _intervals(low[allowed], high[allowed], near.weight[allowed])
        inside = allowed & (low >= starts[:, None]) & (high <= ends[:, None])
        area = (ends - starts) * (other[1] - other[0])
        sums = np.add.reduceat(inside * odds, firsts, axis=1) / area[:, None]
        absent = (near.observations - len(firsts)) * np.log1p(-rates[:, 0])
        by_rate = np.log(1 - rates + rates * sums).sum(axis=2) + absent
        # Edges that sit on the data are worth less the more candidates pin them.
        filled = np.maximum(np.count_nonzero(sums, axis=1), 2)
        dm_share = ends - starts if axis else other[1] - other[0]
        trials = (
            np.log(area / near.log_period_range / (filled * (filled - 1)) / len(rates))
            - _LOG_WIDTH_CHOICES
        )
        trials -= np.minimum(-np.log(dm_share), np.log(4 * filled))
        log_odds = np.logaddexp.reduce(by_rate, axis=0) + trials
        best = int(log_odds.argmax())
        box[axis] = starts[best], ends[best]

    rate = float(rates[by_rate[:, best].argmax(), 0, 0])
    share = rate * inside[best] * odds / area[best]
    order = best_of_each(near.observation, -share)
    likely = share[order] > 0.5 * (1 - rate)  # odds of 1 in 2, as the solver can still reject it
    members = order[likely]
    misses = near.observations - len(members)
    log_members = float(np.log(share[members]).sum() + misses * math.log1p(-rate) + trials[best])
    everything = 1 - rate + np.add.reduceat(share, firsts)
    chances = (share[order] / everything)[likely]
    purity = float(chances.sum() / max(len(members), 1))
    nights = len(np.unique(near.night[members]))
    group = Group(
        near.index[members], nights, float(log_odds[best]), log_members, purity, 1 - chances
    )
    return group, inside[best]
