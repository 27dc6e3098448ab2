"""How unlikely a group is to be noise, by its crowding and by whether one orbit threads it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orbsparse.candidates.background import describe, nights_of
from orbsparse.candidates.groups import Group, find_groups
from orbsparse.candidates.table import Candidates
from orbsparse.constants import Ints
from orbsparse.linking.pool import CandidatePool
from orbsparse.model.candidate_list import PERIOD, PERIOD_ERR
from orbsparse.model.detections import Detections
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.model.priors import Priors
from orbsparse.runtime.workers import Threads, Workers
from orbsparse.solver.result import Result
from orbsparse.solver.solve import weigh_hypotheses
from orbsparse.solver.verdict import MISFIT_SCALE

FEWEST_NIGHTS = 3  # interference can last a night, so one or two prove nothing
_LEAST_LOG_ODDS = -12.0  # below this, not even a perfect orbit is likely to save a group
_PLAUSIBLE_LOG_ODDS = -2.0  # above this, eccentric orbits are worth their cost
# A more diluted excess is a bump in the background. The solver sets aside a third of its rows.
_LEAST_PURITY = 0.7
# Two pulsars that always show together have a purity of a half, and five rows each give these odds.
_PAIR_PURITY = 0.45
_PAIR_LOG_ODDS = 15.0
# Weak groups tried in each round. These set the cost: one solve takes about as long as reading
# and sifting 25,000 candidates. About one window in four gives a group worth trying.
_WEAK_GROUPS = 10
_CANDIDATES_A_SOLVE = 25_000
_WINDOWS_A_GROUP = 4
# In log period: far beyond any Doppler shift, yet too little to change the background.
_SCRAMBLE_SHIFT = 0.05
# Log odds that an orbit gives a weak group of noise less than once in 1e10 tries.
_BEYOND_WEAK_GROUPS = math.log(1e10)
_TRUSTED_PROBABILITY = 0.9  # to pick candidates by; a wrong orbit picks few, and is then outweighed


class SolvedGroup(NamedTuple):
    """A solve, and the log Bayes factor of a pulsar against periods strewn over the same range."""

    result: Result
    log_factor: float


def fits_well(result: Result) -> bool:
    """A fit that needs far larger errors only shows that the rows are not evenly strewn."""
    return result.best is not None and result.best.error_scale[0] < MISFIT_SCALE


def has_one_answer(result: Result) -> bool:
    """Whether the solve left no rival."""
    return result.status in ("unique", "isolated")


def trusted_ephemeris(result: Result) -> Ephemeris | None:
    """The best orbit, if it is likely enough to pick further candidates by."""
    best = result.best
    if best is None or best.probability <= _TRUSTED_PROBABILITY:
        return None
    return Ephemeris.from_orbit(best.orbit, best.covariance)


def same_orbit(one: Result, other: Result) -> bool:
    """The orbital periods agree to 1%, as those of the rivals of one orbit do."""
    if not (one.solutions and other.solutions):
        return False
    return math.isclose(one.solutions[0].orbit.pb_d, other.solutions[0].orbit.pb_d, rel_tol=0.01)


@dataclass
class BatchSolver:
    """Solves many tables on the workers, and none of them twice."""

    priors: Priors
    workers: Workers
    _done: dict[tuple[bytes, bool], SolvedGroup] = field(default_factory=dict)

    def trials(self, tasks: Sequence[tuple[Detections, bool]], label: str) -> list[SolvedGroup]:
        """Each task is a table, and whether to try eccentric orbits."""
        keys = [
            (table.mjd.tobytes() + table.period_ms.tobytes(), eccentric)
            for table, eccentric in tasks
        ]
        new = {key: task for key, task in zip(keys, tasks, strict=True) if key not in self._done}
        solved = self.workers.map(partial(_try_orbits, priors=self.priors), [*new.values()], label)
        self._done.update(zip(new, solved, strict=True))
        return [self._done[key] for key in keys]

    def weigh(self, signals: Candidates, groups: list[Group], label: str) -> list[SolvedGroup]:
        """Each group's solve, with the log odds of its crowding and its orbit against noise.

        Under noise the mean of these odds is at most 1, so 1 / odds bounds the false alarms.
        """
        tasks = [
            (signals.detections(group.members), group.log_odds > _PLAUSIBLE_LOG_ODDS)
            for group in groups
        ]
        weighed = []
        for group, (result, log_factor) in zip(groups, self.trials(tasks, label), strict=True):
            with_no_orbit = group.log_odds + math.log(self.priors.unrelated_fraction)
            weighed.append(
                SolvedGroup(result, max(with_no_orbit, group.log_odds_members + log_factor))
            )
        return weighed


def _try_orbits(task: tuple[Detections, bool], priors: Priors) -> SolvedGroup:
    """Solve one table, on a worker. A poor fit earns no odds over chance."""
    detections, eccentric = task
    # The group's own odds count the chance of noise, which a fold's doubt would count again.
    detections = replace(detections, doubt=np.full(len(detections), np.nan))
    searched = priors if eccentric else replace(priors, ecc_max=0.0)
    result = weigh_hypotheses(detections, searched, False, Threads(1))
    unrelated = result.probabilities.get("unrelated", priors.unrelated_fraction)
    log_factor = math.log(priors.unrelated_fraction / max(unrelated, 1e-300))
    return SolvedGroup(result, log_factor if fits_well(result) else min(log_factor, 0.0))


def is_diluted(signals: Candidates, group: Group) -> bool:
    """Its observations hold other candidates as good: of a second pulsar, or of a noisy period."""
    return group.purity < _LEAST_PURITY and not signals.strong[group.members].all()


def promising_groups(signals: Candidates, observation: Ints, free: Ints) -> list[Group]:
    """Every plausible group, and as many of the weaker ones as the size of the survey pays for."""
    weak = _WEAK_GROUPS + len(free) // _CANDIDATES_A_SOLVE
    background = describe(signals, observation, free)
    groups = []
    for group in find_groups(background, _WINDOWS_A_GROUP * weak, _LEAST_LOG_ODDS):
        may_be_a_pair = group.purity >= _PAIR_PURITY and group.log_odds > _PAIR_LOG_ODDS
        if group.nights >= FEWEST_NIGHTS and (may_be_a_pair or not is_diluted(signals, group)):
            groups.append(group)
    return groups[: sum(group.log_odds > _PLAUSIBLE_LOG_ODDS for group in groups) + weak]


def scrambled_log_odds(
    pool: CandidatePool, solver: BatchSolver, rng: np.random.Generator, to_beat: float
) -> float:
    """The best log odds once each night's periods are stretched by a factor of its own.

    `to_beat` is the log odds of the weakest pulsar, which decides how hard to look.
    """
    free = np.flatnonzero(pool.free)
    nights = nights_of(pool.signals, pool.observation)
    stretch = np.exp(rng.uniform(-_SCRAMBLE_SHIFT, _SCRAMBLE_SHIFT, len(nights)))
    rows = pool.signals.rows.copy()
    for column in (PERIOD, PERIOD_ERR):
        rows[free, column] *= stretch[nights[pool.observation[free]]]
    scrambled = replace(pool.signals, rows=rows)
    groups = promising_groups(scrambled, pool.observation, free)
    groups = [group for group in groups if not is_diluted(scrambled, group)]
    if to_beat > _BEYOND_WEAK_GROUPS:
        groups = groups[: max(sum(one.log_odds > _PLAUSIBLE_LOG_ODDS for one in groups), 1)]
    weighed = solver.weigh(scrambled, groups, "Checking scrambled data")
    return max((log_odds for _, log_odds in weighed), default=-math.inf)
