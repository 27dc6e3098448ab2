"""Runs of nights that connect among themselves, when the whole campaign does not.

Windows of several lengths slide over the nights, with every other night set aside. The one that
fits best grows a night at a time for as long as that helps, and the nights on each side of it are
then searched in the same way.
"""

from dataclasses import dataclass

from orbsparse.timing.linear_model import Case
from orbsparse.timing.priors import USUAL_JITTER, WIDENING
from orbsparse.timing.search import Search

_SHORTEST_WINDOW = 10
_LONGEST_WINDOW = 40
_WINDOW_GROWTH = 1.5
_MOST_PLACES = 24
_WORTH_GROWING = 2.0  # nats over chance
_GIVE_UP = 12.0  # nats below the best so far


@dataclass(frozen=True)
class Run:
    """Nights of a LinearModel, and how much better than chance they connect under this Case."""

    nights: range
    case: Case
    log_odds: float


def connected_runs(search: Search, least_log_odds: float) -> list[Run]:
    """In time order. They do not overlap."""
    runs = []
    waiting = [range(len(search.model.nights))]
    while waiting:
        nights = waiting.pop()
        run = _best_window(search, nights)
        if run is None or run.log_odds < _WORTH_GROWING:
            continue
        run = _grown(search, _refined(search, run), nights)
        if run.log_odds >= least_log_odds:
            runs.append(run)
            waiting += [range(nights.start, run.nights.start), range(run.nights.stop, nights.stop)]
    return sorted(runs, key=lambda run: run.nights.start)


def _run(search: Search, nights: range, case: Case) -> Run:
    outside = frozenset(range(len(search.model.nights))).difference(nights)
    trusting = case._replace(aside=frozenset())
    surprise = search.trial(case._replace(aside=outside)).log_surprise
    return Run(nights, trusting, surprise + search.log_prior(trusting))


def _best_window(search: Search, nights: range) -> Run | None:
    prior = search.model.prior
    doubted = prior.with_part(prior.up_to(1), WIDENING, 1)
    cases = [Case(parts, 1, search.always_free) for parts in search.spin_down_parts()]
    cases.append(Case(doubted, USUAL_JITTER + 1, search.always_free))
    windows = []
    length = _SHORTEST_WINDOW
    while length <= min(len(nights), _LONGEST_WINDOW):
        step = max(length // 3, (len(nights) - length) // _MOST_PLACES)
        firsts = {*range(nights.start, nights.stop - length, step), nights.stop - length}
        windows += [range(first, first + length) for first in sorted(firsts)]
        length = int(length * _WINDOW_GROWTH)
    runs = [_run(search, window, case) for window in windows for case in cases]
    return max(runs, key=lambda run: run.log_odds, default=None)


def _refined(search: Search, run: Run) -> Run:
    """With the priors' parts that suit these nights best."""
    while True:
        others = [_run(search, run.nights, case) for case in search.neighbours(run.case)]
        best = max(others, key=lambda other: other.log_odds)
        if best.log_odds <= run.log_odds:
            return run
        run = best


def _grown(search: Search, run: Run, limits: range) -> Run:
    """Each end in turn goes to where the odds are best, until neither moves."""
    while True:
        before = run
        first, stop = run.nights.start, run.nights.stop
        run = _best_along(
            search, run, [range(first, end) for end in range(stop - 3, limits.stop + 1)]
        )
        stop = run.nights.stop
        run = _best_along(
            search, run, [range(at, stop) for at in range(first + 3, limits.start - 1, -1)]
        )
        run = _refined(search, run)
        if run.log_odds <= before.log_odds:
            return run


def _best_along(search: Search, run: Run, windows: list[range]) -> Run:
    for window in windows:
        trial = _run(search, window, run.case)
        if trial.log_odds > run.log_odds:
            run = trial
        elif len(window) > len(run.nights) and trial.log_odds < run.log_odds - _GIVE_UP:
            break
    return run
