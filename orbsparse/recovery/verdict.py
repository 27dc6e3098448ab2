"""How sure a recovery is. The bar is higher than for a table, since the search chose its rows."""

import math
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from orbsparse.constants import SAME_COUNT, TAU, Ints
from orbsparse.grouping import joined_rows
from orbsparse.model.kepler import FREQUENCY
from orbsparse.recovery.fit import MapProblem
from orbsparse.recovery.map_table import DETECTED_SERIES, NONE
from orbsparse.recovery.search import MapPosterior
from orbsparse.solver.fit.modes import Modes, log_sum
from orbsparse.solver.limits import ISOLATED_PROBABILITY
from orbsparse.solver.ranking import FittedSolution, rank_orbits, summarise
from orbsparse.solver.result import UNIQUE_PROBABILITY, Status
from orbsparse.solver.search import Posterior
from orbsparse.solver.solution import Solution
from orbsparse.solver.verdict import doubts_of_isolation, doubts_of_period
from orbsparse.text.notation import percent

_LEAST_PROBABILITY = 0.01  # a less likely orbit is not worth an observation
_LEAST_IF_ABSENT = 0.1  # the same, when the other series are probably empty
# The odds that `isolated` needs against there being no such pulsar are those that `unique` asks.
# Unlinked peaks that stay this near one period are mostly a very wide orbit's, so count for less:
# that number was tuned on 20 simulated isolated pulsars.
_ISOLATED_OVER_FALSE = 100.0
_ISOLATED_OVER_UNLINKED = 20.0
_NOTABLE = 0.005  # a smaller probability cannot decide whether an orbit is unique
# A judgement: a rich cluster holds one other pulsar in about this range of velocity about any spin
# period.
_NEIGHBOUR_SPACING_MS = 500e3
# A judgement: one time in ten, a pulsar's brightest nights are in series that nobody searched.
_UNLISTED_ODDS = 10.0


class Verdict(NamedTuple):
    """`ranked` holds the orbits, best first, or the constant period alone, or nothing."""

    status: Status
    ranked: list[FittedSolution]
    probabilities: dict[str, float]
    posterior: Posterior
    warnings: list[str]

    @property
    def probability(self) -> float:
        return self.ranked[0].solution.probability if self.ranked else 0.0

    @property
    def is_sure(self) -> bool:
        return self.status in ("unique", "isolated")


def judge(
    problem: MapProblem, searched: MapPosterior, control: MapPosterior | None = None
) -> Verdict:
    """What the `control` search found, where there is no pulsar, competes with the real orbits."""
    posterior = searched.posterior
    warnings = []
    log_neighbour = _log_neighbour(problem, searched)
    if log_neighbour > posterior.log_total + math.log(_NOTABLE):
        warnings.append(
            "The best orbit may be that of another pulsar, which passes a detection by chance."
        )
    log_control = _log_control(problem, posterior, control.posterior) if control else -math.inf
    log_unrelated = log_sum(np.array([posterior.log_unrelated, log_neighbour, log_control]))
    posterior = replace(posterior, log_unrelated=log_unrelated)

    probabilities = posterior.probabilities()
    no_orbit = probabilities["unrelated"]
    absent = math.exp(searched.log_absent - posterior.log_total)
    of_control = math.exp(log_control - posterior.log_total)
    probabilities |= {"unrelated": max(no_orbit - absent - of_control, 0.0), "absent": absent}
    if control:
        probabilities["control"] = of_control
    if of_control > _NOTABLE:
        warnings.append(
            "The same search at periods where there is no pulsar found orbits too; they take "
            f"{percent(of_control)} of the probability."
        )

    isolated = probabilities["isolated"]
    false = absent + of_control + math.exp(log_neighbour - posterior.log_total)
    if is_isolated(isolated, false, no_orbit - false):
        constant = [summarise(problem, posterior.isolated, isolated)]
        warnings += doubts_of_isolation(problem, isolated)
        return Verdict("isolated", constant, probabilities, posterior, warnings)
    if isolated > 0.3:
        warnings.append(
            f"A constant period has a probability of {percent(isolated)}, which is too little to "
            "call the pulsar isolated."
        )
    ranked = rank_orbits(problem, posterior)
    best = ranked[0].solution.probability if ranked else 0.0
    if best < (_LEAST_IF_ABSENT if absent > 0.5 else _LEAST_PROBABILITY):
        warnings.append(
            f"The pulsar is probably ({percent(absent)}) in none of the other series."
            if absent > 0.5
            else "No orbit links the detections with what the other series hold."
        )
        return Verdict("unsolved", [], probabilities, posterior, warnings)
    doubts = doubts_of_period(ranked[0].solution) or _doubts_of_count(problem, ranked[0].solution)
    status: Status = "unique" if best >= UNIQUE_PROBABILITY and not doubts else "ambiguous"
    return Verdict(status, ranked, probabilities, posterior, warnings + doubts)


def is_isolated(constant: float, false: float, unlinked: float) -> bool:
    """From the probabilities of a constant period, of no such pulsar, and of unlinked peaks."""
    least = max(_ISOLATED_OVER_FALSE * false, _ISOLATED_OVER_UNLINKED * unlinked)
    return constant > max(ISOLATED_PROBABILITY, least)


def _doubts_of_count(problem: MapProblem, solution: Solution) -> list[str]:
    """The warning, if the orbital period is too rough to count the orbits of the whole span."""
    cycles = solution.error("pb_d") / solution.orbit.pb_d**2 * problem.data.span_d
    if cycles < SAME_COUNT / 2:
        return []
    return [
        "The nights that show the pulsar lie too close together to count the orbits to the others."
    ]


def _log_neighbour(problem: MapProblem, searched: MapPosterior) -> float:
    """The evidence that the best answer is a neighbour, and the detections are something else."""
    posterior = searched.posterior
    leaders = joined_rows(
        Modes, [posterior.orbits.take(slice(1)), posterior.isolated.take(slice(1))]
    )
    if not len(leaders.theta):
        return -math.inf
    best = leaders.take([int(leaders.log_evidence.argmax())])
    matches = problem.matches(best)
    is_known = problem.table.is_detection
    if matches.fitted[0].any() and is_known[matches.fitted[0]].all():
        return -math.inf
    rows = np.flatnonzero(matches.fitted[0] & is_known)
    if all(problem.maps[row].is_refuted for row in rows):
        # The series that show this pulsar would have shown its detection too, so that proves
        # nothing.
        return posterior.log_total
    shares = matches.share[0, rows].clip(1e-9, 1 - 1e-15)
    log_without = best.log_evidence[0] - np.log(shares / (1 - shares)).sum()
    log_odds = -math.log(_NEIGHBOUR_SPACING_MS)
    if _outshines_detections(problem, matches.peak[0]):
        # A detection blends with a brighter signal within its resolution, and is then measured
        # there.
        widths_ms = math.sqrt(TAU) * problem.table.peaks.velocity_err_ms[matches.peak[0, rows]]
        blends = np.array([problem.maps[row].resolution_ms for row in rows]) / widths_ms
        log_odds += math.log(_UNLISTED_ODDS) + np.log(np.maximum(blends, 1)).sum()
    return float(log_without + searched.null.log_detections + log_odds)


def _outshines_detections(problem: MapProblem, peaks: Ints) -> bool:
    """Whether these peaks are brighter than every detection in several series that gave none."""
    table = problem.table
    brightest = np.nanmax(table.peaks.snr[table.peaks.known > 0], initial=0)
    is_brighter = (peaks != NONE) & (table.peaks.snr[peaks] > brightest)
    is_brighter &= table.series_kinds != DETECTED_SERIES
    return len({one.observation for one in compress(problem.maps, is_brighter)}) >= 2


def _log_control(problem: MapProblem, real: Posterior, control: Posterior) -> float:
    """Without the real answer, which the detections alone may give in the control search too."""
    is_other = np.ones(len(control.orbits.theta), bool)
    if len(real.orbits.theta):
        apart = np.abs(control.orbits.theta[:, FREQUENCY] - real.orbits.theta[0, FREQUENCY])
        is_other = apart * problem.data.span_d > 2 * SAME_COUNT
    return float(control.orbits.log_evidence[is_other].max(initial=-math.inf))
