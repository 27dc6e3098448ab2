"""How sure a recovery is. The bar is higher than for a table, since the search chose its rows."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, SAME_COUNT
from orbsparse.model.kepler import FREQUENCY
from orbsparse.recovery.fit import ABSENT_ODDS, MapProblem
from orbsparse.recovery.search import Findings
from orbsparse.solver.fit.modes import Modes
from orbsparse.solver.limits import ISOLATED_PROBABILITY
from orbsparse.solver.ranking import FittedSolution, rank_orbits, summarise
from orbsparse.solver.result import UNIQUE_PROBABILITY, Status
from orbsparse.solver.search import Posterior
from orbsparse.solver.verdict import doubts_of_isolation, doubts_of_period
from orbsparse.text.notation import percent

_LEAST_PROBABILITY = 0.01  # a less likely orbit is not worth an observation
_LEAST_IF_ABSENT = 0.1
_ISOLATED_OVER_CHANCE = 100.0
_NOTABLE = 0.005  # a smaller probability cannot decide whether an orbit is unique
# A rich cluster holds one other pulsar in about this range of velocity about any spin period.
_NEIGHBOUR_SPACING_MS = 500e3


class Verdict(NamedTuple):
    """`ranked` holds the orbits, best first, or the constant period alone, or nothing."""

    status: Status
    ranked: list[FittedSolution]
    probabilities: dict[str, float]
    posterior: Posterior
    warnings: list[str]

    @property
    def is_sure(self) -> bool:
        return self.status in ("unique", "isolated")


def judge(problem: MapProblem, findings: Findings, decoy: Findings | None = None) -> Verdict:
    """What the `decoy` search found, where there is no pulsar, competes with the real orbits."""
    posterior = findings.posterior
    warnings = []
    log_neighbour = _log_neighbour(problem, findings)
    if log_neighbour > posterior.log_total + math.log(_NOTABLE):
        warnings.append(
            "The best orbit may be that of another pulsar, which passes a detection by chance."
        )
    log_unrelated = float(np.logaddexp(posterior.log_unrelated, log_neighbour))
    posterior = replace(posterior, log_unrelated=log_unrelated)
    if decoy:
        log_decoy = _log_decoy(problem, posterior, decoy.posterior)
        log_unfitted = float(np.logaddexp(posterior.log_unfitted, log_decoy))
        posterior = replace(posterior, log_unfitted=log_unfitted)
        if (share := math.exp(log_decoy - posterior.log_total)) > _NOTABLE:
            warnings.append(
                "The same search at periods where there is no pulsar found orbits too; they take "
                f"{percent(share)} of the probability."
            )
    probabilities = posterior.probabilities()
    absent = math.exp(findings.log_absent - posterior.log_total)
    chance = probabilities["unrelated"]
    probabilities |= {"unrelated": max(chance - absent, 0.0), "absent": absent}

    isolated = probabilities["isolated"]
    if isolated > max(ISOLATED_PROBABILITY, _ISOLATED_OVER_CHANCE * chance):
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
    doubts = doubts_of_period(ranked[0].solution)
    status: Status = "unique" if best >= UNIQUE_PROBABILITY and not doubts else "ambiguous"
    return Verdict(status, ranked, probabilities, posterior, warnings + doubts)


def _log_neighbour(problem: MapProblem, findings: Findings) -> float:
    """The evidence that the best answer is a neighbour, and the detections are something else."""
    posterior = findings.posterior
    leaders = Modes.joined([posterior.orbits.take(slice(1)), posterior.isolated.take(slice(1))])
    if not len(leaders.theta):
        return -math.inf
    best = leaders.take([int(leaders.log_evidence.argmax())])
    matches = problem.matches(best)
    is_known = np.array([one.peaks.known.any() for one in problem.maps])
    if matches.fitted[0].any() and is_known[matches.fitted[0]].all():
        return -math.inf
    shares = matches.share[0, matches.fitted[0] & is_known].clip(1e-9, 1 - 1e-15)
    log_without = best.log_evidence[0] - np.log(shares / (1 - shares)).sum()
    spacing_ms = _NEIGHBOUR_SPACING_MS * problem.campaign.period_ms / C_MS
    return float(log_without + findings.log_absent - math.log(ABSENT_ODDS * spacing_ms))


def _log_decoy(problem: MapProblem, real: Posterior, decoy: Posterior) -> float:
    """Without the real answer, which the detections alone may give in the decoy search too."""
    is_other = np.ones(len(decoy.orbits.theta), bool)
    if len(real.orbits.theta):
        apart = np.abs(decoy.orbits.theta[:, FREQUENCY] - real.orbits.theta[0, FREQUENCY])
        is_other = apart * problem.data.span_d > 2 * SAME_COUNT
    return float(decoy.orbits.log_evidence[is_other].max(initial=-math.inf))
