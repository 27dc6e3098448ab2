"""Stretches: runs of nights that connect among themselves, when the whole campaign does not.

Windows of several lengths slide over the nights, with every other night set aside. The one that
fits best grows a night at a time for as long as that helps, and the nights on each side of it are
then searched in the same way.
"""

from dataclasses import dataclass

from orbsparse.timing.linear_model import Assumptions
from orbsparse.timing.priors import USUAL_JITTER, WIDENING
from orbsparse.timing.search import AssumptionSearch

_SHORTEST_WINDOW = 10
_LONGEST_WINDOW = 40
_WINDOW_GROWTH = 1.5
_MOST_PLACES = 24
_WORTH_GROWING = 2.0  # nats over chance
_GIVE_UP = 12.0  # nats below the best so far


@dataclass(frozen=True)
class TrialStretch:
    """Nights of a LinearModel, and the log odds that they connect under these Assumptions."""

    nights: range
    assumed: Assumptions
    log_odds: float


def connected_stretches(search: AssumptionSearch, least_log_odds: float) -> list[TrialStretch]:
    """Those with at least these log odds over chance, in time order. They do not overlap."""
    stretches = []
    waiting = [range(len(search.model.nights))]
    while waiting:
        nights = waiting.pop()
        stretch = _best_window(search, nights)
        if stretch is None or stretch.log_odds < _WORTH_GROWING:
            continue
        stretch = _grown(search, _refined(search, stretch), nights)
        if stretch.log_odds >= least_log_odds:
            stretches.append(stretch)
            waiting += [
                range(nights.start, stretch.nights.start),
                range(stretch.nights.stop, nights.stop),
            ]
    return sorted(stretches, key=lambda stretch: stretch.nights.start)


def _weighed(search: AssumptionSearch, nights: range, assumed: Assumptions) -> TrialStretch:
    """These nights as a stretch, with every other night taken for noise."""
    outside = frozenset(range(len(search.model.nights))).difference(nights)
    trusting = assumed._replace(outlier_nights=frozenset())
    log_bayes_factor = search.try_once(assumed._replace(outlier_nights=outside)).log_bayes_factor
    return TrialStretch(nights, trusting, log_bayes_factor + search.log_prior(trusting))


def _best_window(search: AssumptionSearch, nights: range) -> TrialStretch | None:
    """The window within these nights that connects best, or None if they are too few."""
    prior = search.model.prior
    doubted = prior.with_part(prior.up_to(1), WIDENING, 1)
    choices = [Assumptions(parts, 1, search.always_free) for parts in search.spin_down_parts()]
    choices.append(Assumptions(doubted, USUAL_JITTER + 1, search.always_free))
    windows = []
    length = _SHORTEST_WINDOW
    while length <= min(len(nights), _LONGEST_WINDOW):
        step = max(length // 3, (len(nights) - length) // _MOST_PLACES)
        firsts = {*range(nights.start, nights.stop - length, step), nights.stop - length}
        windows += [range(first, first + length) for first in sorted(firsts)]
        length = int(length * _WINDOW_GROWTH)
    stretches = [_weighed(search, window, assumed) for window in windows for assumed in choices]
    return max(stretches, key=lambda stretch: stretch.log_odds, default=None)


def _refined(search: AssumptionSearch, stretch: TrialStretch) -> TrialStretch:
    """With the priors' parts that suit these nights best."""
    while True:
        others = [
            _weighed(search, stretch.nights, assumed)
            for assumed in search.neighbours(stretch.assumed)
        ]
        best = max(others, key=lambda other: other.log_odds)
        if best.log_odds <= stretch.log_odds:
            return stretch
        stretch = best


def _grown(search: AssumptionSearch, stretch: TrialStretch, limits: range) -> TrialStretch:
    """Each end in turn goes to where the odds are best, until neither moves."""
    while True:
        before = stretch
        first = stretch.nights.start
        stop = stretch.nights.stop
        stretch = _best_along(
            search, stretch, [range(first, end) for end in range(stop - 3, limits.stop + 1)]
        )
        stop = stretch.nights.stop
        stretch = _best_along(
            search, stretch, [range(at, stop) for at in range(first + 3, limits.start - 1, -1)]
        )
        stretch = _refined(search, stretch)
        if stretch.log_odds <= before.log_odds:
            return stretch


def _best_along(
    search: AssumptionSearch, stretch: TrialStretch, windows: list[range]
) -> TrialStretch:
    """The best of these windows, which grow, or `stretch` itself. It stops when they turn bad."""
    for window in windows:
        other = _weighed(search, window, stretch.assumed)
        if other.log_odds > stretch.log_odds:
            stretch = other
        elif len(window) > len(stretch.nights) and other.log_odds < stretch.log_odds - _GIVE_UP:
            break
    return stretch
