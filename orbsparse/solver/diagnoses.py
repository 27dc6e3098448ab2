"""Which slips the data show in a table, and what the user should change."""

import math

import numpy as np

from orbsparse.model.slips import ACCEL_SIGN, MISREADINGS, POSITION, START_TIMES, TOPOCENTRIC
from orbsparse.model.terms import Term
from orbsparse.solver.fit.modes import log_sum
from orbsparse.solver.problem import Problem
from orbsparse.solver.search import Posterior
from orbsparse.solver.solution import Solution
from orbsparse.text.notation import percent

# These thresholds were tuned on the simulated tables of benchmarks/recovery.py.
# A misreading is named when it wins. Accelerations of a few sigma lean the wrong way by chance in
# one table of a hundred, so their sign needs 4 to 1. A wrong position is the likelier excuse for
# any other misfit, and costs more to follow up, so it needs more.
_NAMED_ABOVE = {**dict.fromkeys(MISREADINGS, 0.5), ACCEL_SIGN: 0.8, POSITION: 0.95}

_REMEDIES = {
    ACCEL_SIGN: (
        "Reverse the sign of the acceleration column: here it is positive while the period grows, "
        "and accelsearch prints the opposite."
    ),
    TOPOCENTRIC: (
        "Give the telescope and the position (`site`, `position`), so that orbsparse "
        "barycentres the table."
    ),
    START_TIMES: "Add half of its duration to each time: orbsparse needs the middle.",
}


def diagnose(
    problem: Problem, posterior: Posterior, best: Solution
) -> tuple[tuple[str, ...], list[str]]:
    """The codes of the slips that win, and a sentence for each that wins or that `best` assumes."""
    codes = []
    sentences = []
    for slip, needed in _NAMED_ABOVE.items():
        probability = _probability(problem, posterior, slip)
        named = probability > needed
        if named:
            codes.append(slip.name)
        if slip is POSITION:
            if named:
                sentences.append(_position_sentence(problem, best))
        elif named or slip.name in best.slips:
            opening = "The data show that" if named else "It may be that"
            assumed = " The solution shown assumes it." if slip.name in best.slips else ""
            chance = f"(probability {percent(probability)})"
            sentences.append(f"{opening} {slip.label} {chance}.{assumed} {_REMEDIES[slip]}")
    return tuple(codes), sentences


def _probability(problem: Problem, posterior: Posterior, slip: Term) -> float:
    """Among the fitted modes. With `fit_position` an offset is expected, and is no slip."""
    if slip is POSITION and problem.campaign.fit_position:
        return 0.0
    families = (posterior.orbits, posterior.isolated)
    log_evidence = np.concatenate([modes.log_evidence for modes in families])
    chosen = np.concatenate([modes.choices[:, problem.column(slip)] > 0 for modes in families])
    log_total = log_sum(np.append(log_evidence, posterior.log_unrelated))
    return math.exp(log_sum(log_evidence[chosen]) - log_total)


def _position_sentence(problem: Problem, best: Solution) -> str:
    """With the better position, if the best solution has one."""
    given = problem.campaign.position
    offset = best.slips.get(POSITION.name)
    found = ""
    if offset and given:
        position = given.shifted(*offset)
        found = (
            f" They point to {position.ra} {position.dec}, {math.hypot(*offset):.2g} arcmin away."
        )
    elif offset:
        found = f" It is at least {math.hypot(*offset):.2g} arcmin off."
    return (
        f"The periods show the annual term of a wrong position.{found} Give a better "
        "`position`, or put the fitted position in the .par with `fit_position`."
    )
