"""From the modes of the posterior to one solution for each count of orbits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbsparse.constants import SAME_COUNT, Flags, Floats, Ints
from orbsparse.model.kepler import FREQUENCY
from orbsparse.model.parameters import OMDOT, OPTIONAL, WANDER
from orbsparse.model.slips import MISREADINGS, POSITION, SLIPS
from orbsparse.model.terms import Term
from orbsparse.solver import elements
from orbsparse.solver.fit.kernel_priors import UNKNOWNS
from orbsparse.solver.fit.modes import GROUPING, Modes
from orbsparse.solver.problem import Problem
from orbsparse.solver.search import Posterior
from orbsparse.solver.solution import MODELS, Solution
from orbsparse.solver.uncertainty import Spread, eccentricity_limit, widenings

MOST_SOLUTIONS = 20
_LEAST_PROBABILITY = 1e-6
_RARE = 0.002  # a mode with less of a solution's probability hardly counts in its errors
# The probability that a term must have before a solution includes it. OMDOT is likely beforehand,
# so it needs more for the data to have shown it, by 25 to 1.
_SHOWN_ABOVE = {
    **dict.fromkeys((*OPTIONAL, WANDER, POSITION), 0.95),
    **dict.fromkeys(MISREADINGS, 0.5),
    OMDOT: 0.99,
}


class FittedSolution(NamedTuple):
    solution: Solution
    mode: Modes  # the one that stands for it
    covariance: Floats  # of that mode's parameter vector


def rank_orbits(problem: Problem, posterior: Posterior) -> list[FittedSolution]:
    """Best first."""
    modes = posterior.orbits
    probability = np.exp(modes.log_evidence - posterior.log_total)
    counts = _counts_of_orbits(modes, problem.data.span_d, 2 * MOST_SOLUTIONS)
    groups = [(float(probability[members[close]].sum()), members) for members, close in counts]
    groups.sort(key=lambda group: -group[0])
    likely = [group for group in groups[:MOST_SOLUTIONS] if group[0] >= _LEAST_PROBABILITY]
    return [
        summarise(problem, modes.take(members), total) for total, members in likely or groups[:1]
    ]


def every_mode(problem: Problem, posterior: Posterior, most: int) -> list[tuple[Solution, int]]:
    """The likeliest modes one by one, each with a number that those of one count share."""
    probability = np.exp(posterior.orbits.log_evidence - posterior.log_total)
    needed = int(np.searchsorted(np.cumsum(probability), 0.999 * probability.sum())) + 1
    modes = posterior.orbits.take(slice(min(most, needed)))
    return [
        (summarise(problem, modes.take([mode]), float(probability[mode])).solution, count)
        for count, (members, _) in enumerate(_counts_of_orbits(modes, problem.data.span_d, most))
        for mode in members
    ]


def _counts_of_orbits(modes: Modes, span_d: float, most: int) -> Iterator[tuple[Ints, Flags]]:
    """The modes of each count, and which of them vouch for it.

    Those a quarter to half an orbit away are no rival count, and no support: they widen its errors.
    """
    cycles, left = modes.theta[:, FREQUENCY] * span_d, np.ones(len(modes.theta), bool)
    for _ in range(most):
        if not left.any():
            return
        distance = np.abs(cycles - cycles[left.argmax()])
        members = np.flatnonzero(left & (distance < 2 * SAME_COUNT))
        left[members] = False
        yield members, distance[members] < SAME_COUNT


def summarise(problem: Problem, modes: Modes, probability: float) -> FittedSolution:
    """One solution for these ranked modes: the best with just the terms that the data show.

    Its errors cover the other modes too, so a term that is merely possible widens them.
    """
    terms, weights = list(_SHOWN_ABOVE), np.exp(modes.log_evidence - modes.log_evidence[0])
    has = modes.choices[:, [problem.column(term) for term in terms]] > 0
    wanted = weights @ has / weights.sum() > list(_SHOWN_ABOVE.values())
    first = int((has != wanted).sum(axis=1).argmin())
    taken = [term for term, present in zip(terms, has[first], strict=True) if present]
    # A mode that reads the table in another way says nothing about this reading's errors.
    binding = has[first] | [term in MISREADINGS for term in terms]
    weights *= (has == has[first])[:, binding].all(axis=1)
    weights[first] = max(weights[first], 1e-300)
    weights /= weights.sum()
    others = np.flatnonzero(weights > _RARE * weights.max())
    members = np.append(first, others[others != first])

    modes, weights = modes.take(members), weights[members]
    covariances = problem.covariances(modes)
    shown = [term for term in (*OPTIONAL, WANDER) if term in taken]
    estimates = elements.estimates(problem, modes, covariances, shown)
    sizes_s = modes.width[:, problem.place(WANDER).start]
    wander_s = math.exp(np.average(np.log(sizes_s), weights=weights)) if WANDER in shown else 0.0
    mode = modes.take([0])
    spread = Spread.of(estimates, weights)
    solution = Solution(
        orbit=elements.orbit_of(problem, estimates.values[0], shown, wander_s),
        covariance=spread.covariance,
        probability=min(probability, 1.0),
        model=MODELS[mode.kinds()[0]],
        chi2=float(mode.chi2[0]),
        dof=_dof(problem, mode, taken),
        error_scale=_error_scale(problem, mode),
        slips={
            slip.name: tuple(mode.theta[0, problem.place(slip)].tolist())
            for slip in SLIPS
            if mode.theta[0, problem.place(slip)].any()
        },
        widened=widenings(problem, modes, spread),
        ecc_limit=eccentricity_limit(problem, mode),
    )
    return FittedSolution(solution, mode, covariances[0])


def _dof(problem: Problem, mode: Modes, taken: list[Term]) -> int:
    """A term with a prior uses up only the share of its variance that the data removed."""
    fitted = float(UNKNOWNS[mode.kinds()[0]])
    for term in taken:
        width, variance = mode.width[0, problem.place(term)], mode.variance[0, problem.place(term)]
        fitted += np.clip(1 - variance[width > 0] / width[width > 0] ** 2, 0, 1).sum()
    return problem.measured(mode) - round(fitted)


def row_scales(problem: Problem, mode: Modes) -> Floats:
    """The factor on the error of each measurement (row, order)."""
    return mode.scales[0, problem.kernel_priors.noise.groups[mode.choices[0, GROUPING]]]


def _error_scale(problem: Problem, mode: Modes) -> tuple[float, float]:
    periods, accelerations, _ = np.exp(np.log(row_scales(problem, mode)[mode.used[0]]).mean(axis=0))
    return float(periods), float(accelerations)
