"""How unlikely a group is to be noise, by its crowding and by whether one orbit threads it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from orbsparse.candidates.background import describe, nights_of
from orbsparse.candidates.groups import Group, find_groups
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Ints
from orbsparse.model.candidate_list import PERIOD, PERIOD_ERR
from orbsparse.model.detections import Detections
from orbsparse.model.priors import Priors
from orbsparse.runtime.workers import Threads, Workers
from orbsparse.solver.result import Result
from orbsparse.solver.solve import weigh_hypotheses
from orbsparse.solver.verdict import MISFIT_SCALE

FEWEST_NIGHTS = 3  # interference can last a night, so one or two prove nothing
_LEAST_LOG_ODDS = -12.0  # below this, not even a perfect orbit is likely to save a group
_PLAUSIBLE_LOG_ODDS = -2.0  # above this, eccentric orbits are worth their cost
_LEAST_PURITY = (
    0.7  # a more diluted excess is a bump in the background, and no orbit could be drawn from it
)
_SCRAMBLE_SHIFT = (
    0.05  # in log period: far beyond any Doppler shift, yet too little to change the background
)

Solves = dict[tuple[bytes, bool], tuple[Result, float]]


def promising_groups(signals: Candidates, observation: Ints, free: Ints) -> list[Group]:
    """Every plausible group, and as many of the weaker ones as the size of the survey pays for."""
    weak = 10 + len(free) // 25_000
    found = find_groups(describe(signals, observation, free), 4 * weak, _LEAST_LOG_ODDS)
    groups = [
        group
        for group in found
        if group.nights >= FEWEST_NIGHTS
        and (group.purity >= _LEAST_PURITY or signals.strong[group.members].all())
    ]
    return groups[: sum(group.log_odds > _PLAUSIBLE_LOG_ODDS for group in groups) + weak]


def try_orbits(task: tuple[Detections, bool], priors: Priors) -> tuple[Result, float]:
    """The solve, and the log Bayes factor of a pulsar against periods strewn evenly over the same range."""
    detections, eccentric = task
    result = weigh_hypotheses(
        detections, priors if eccentric else replace(priors, ecc_max=0.0), False, Threads(1)
    )
    unrelated = result.probabilities.get("unrelated", priors.unrelated_fraction)
    log_factor = math.log(priors.unrelated_fraction / max(unrelated, 1e-300))
    # A fit that needs far larger errors has threaded nothing: it only shows that noise is not evenly strewn.
    threaded = result.best is not None and result.best.error_scale[0] < MISFIT_SCALE
    return result, log_factor if threaded else min(log_factor, 0.0)


def weigh_groups(
    signals: Candidates,
    groups: list[Group],
    priors: Priors,
    workers: Workers,
    label: str,
    solved: Solves,
) -> list[tuple[Result, float]]:
    """Each group's solve and its log odds against noise. `solved` remembers the solves between calls.

    Under noise the mean of these odds is at most 1, so 1 / odds bounds the false-alarm probability.
    """
    keys = [(group.members.tobytes(), group.log_odds > _PLAUSIBLE_LOG_ODDS) for group in groups]
    tasks = {
        key: (signals.detections(group.members), key[1])
        for key, group in zip(keys, groups, strict=True)
        if key not in solved
    }
    solved |= zip(
        tasks,
        list(workers.map(partial(try_orbits, priors=priors), list(tasks.values()), label)),
        strict=True,
    )
    return [
        (
            result,
            max(
                group.log_odds + math.log(priors.unrelated_fraction),
                group.log_odds_members + log_factor,
            ),
        )
        for group, (result, log_factor) in zip(groups, map(solved.__getitem__, keys), strict=True)
    ]


def scrambled_log_odds(
    signals: Candidates,
    observation: Ints,
    free: Ints,
    priors: Priors,
    workers: Workers,
    rng: np.random.Generator,
) -> float:
    """The best log odds once each night's periods are stretched by its own factor, which leaves no pulsar."""
    nights = nights_of(signals, observation)
    stretch = np.exp(rng.uniform(-_SCRAMBLE_SHIFT, _SCRAMBLE_SHIFT, len(nights)))[
        nights[observation[free]]
    ]
    rows = signals.rows.copy()
    for column in (PERIOD, PERIOD_ERR):
        rows[free, column] *= stretch
    scrambled = replace(signals, rows=rows)
    weighed = weigh_groups(
        scrambled,
        promising_groups(scrambled, observation, free),
        priors,
        workers,
        "Checking scrambled data",
        {},
    )
    return max((log_odds for _, log_odds in weighed), default=-math.inf)
