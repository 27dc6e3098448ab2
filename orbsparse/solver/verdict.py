"""How sure the answer is."""

import numpy as np

from orbsparse.model.forward import predicted
from orbsparse.model.kepler import XC, XS
from orbsparse.model.slips import misreadings_among
from orbsparse.solver.problem import Problem
from orbsparse.solver.ranking import FittedSolution, row_scales
from orbsparse.solver.result import UNIQUE_PROBABILITY, Status
from orbsparse.solver.solution import Solution
from orbsparse.text.notation import percent

MISFIT_SCALE = 3.0  # errors scaled by more than this may be excusing a wrong orbit
_CONVINCING_SPAN_D = 30.0  # a tenth of binary pulsars have orbits several times longer
_CONVINCING_PROBABILITY = 0.95
# The best of the thousands of wrong orbits leaves more scatter than this, beside the swing.
_MAX_RELATIVE_SCATTER = 0.3
_MAX_RELATIVE_PB_ERROR = 0.1  # beyond it the posterior of PB is far from a Gaussian

NO_ORBIT = "No orbit in the searched range explains the data, and neither does a constant period."


def judge(
    problem: Problem, probabilities: dict[str, float], best: FittedSolution | None
) -> tuple[Status, list[str]]:
    """The status, and the reasons for any doubt."""
    if probabilities["isolated"] > 0.5:
        return "isolated", doubts_of_isolation(problem, probabilities["isolated"])
    if best is None:
        reason = "an orbit needs at least five measured periods and accelerations"
        return "unsolved", [f"Too few detections: {reason}."]
    if probabilities["unrelated"] > 0.5 or _is_excused_by_scale(problem, best):
        return "unsolved", [NO_ORBIT]
    solution = best.solution
    if doubts := doubts_of_period(solution):
        return "ambiguous", doubts
    # The user must correct a misread table and solve again before trusting its orbit.
    if solution.probability < UNIQUE_PROBABILITY or misreadings_among(solution.slips):
        return "ambiguous", []
    return "unique", []


def doubts_of_period(solution: Solution) -> list[str]:
    """The warning, if the orbit is too long for the data to call it unique."""
    if solution.error("pb_d") <= _MAX_RELATIVE_PB_ERROR * solution.orbit.pb_d:
        return []
    reason = "The data cover too little of the orbit to fix its period"
    return [f"{reason}: PB and x may be far larger."]


def doubts_of_isolation(problem: Problem, probability: float) -> list[str]:
    """The warnings that go with a constant period of this probability."""
    doubts = []
    span_d = problem.data.span_d
    if probability < _CONVINCING_PROBABILITY:
        doubts.append(f"A constant period has a probability of only {percent(probability)}.")
    if span_d < _CONVINCING_SPAN_D:
        doubts.append(
            f"The data span only {span_d:.2g} days, in which a wide orbit would not show."
        )
    return doubts


def _is_excused_by_scale(problem: Problem, best: FittedSolution) -> bool:
    """Scaling the errors can excuse any misfit, so the scatter must be small beside the swing."""
    if not (problem.guessed[0] or best.solution.error_scale[0] > MISFIT_SCALE):
        return False
    data = problem.data
    used = best.mode.used[0]
    theta = best.mode.theta[0]
    no_orbit = theta.copy()
    no_orbit[[XC, XS]] = 0.0
    weights = row_scales(problem, best.mode)[used, 0] ** -2.0

    def variance(parameters: np.ndarray) -> float:
        left = (data.values - predicted(parameters, data.windows).values)[used, 0]
        return np.average((left - np.average(left, weights=weights)) ** 2, weights=weights)

    return variance(theta) > _MAX_RELATIVE_SCATTER**2 * variance(no_orbit)
