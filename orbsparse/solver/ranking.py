"""From the modes of the posterior to one solution for each count of orbits."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from orbsparse.constants import SAME_COUNT, Flags, Floats, Ints
from orbsparse.grouping import joined_rows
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
from orbsparse.solver.uncertainty import Spread, eccentricity_limits, widenings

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
_IS_MISREADING = np.array([term in MISREADINGS for term in _SHOWN_ABOVE])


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
    chosen = [(modes.take(members), total) for total, members in likely or groups[:1]]
    return _summarise_each(problem, chosen)


def every_mode(problem: Problem, posterior: Posterior, most: int) -> list[tuple[Solution, int]]:
    """The likeliest modes one by one, each with a number that those of one count share."""
    probability = np.exp(posterior.orbits.log_evidence - posterior.log_total)
    needed = int(np.searchsorted(np.cumsum(probability), 0.999 * probability.sum())) + 1
    modes = posterior.orbits.take(slice(min(most, needed)))
    counts = _counts_of_orbits(modes, problem.data.span_d, most)
    count_of = {mode: count for count, (members, _) in enumerate(counts) for mode in members}
    singles = [(modes.take([mode]), float(probability[mode])) for mode in count_of]
    solutions = [one.solution for one in _summarise_each(problem, singles)]
    return list(zip(solutions, count_of.values(), strict=True))


def _counts_of_orbits(modes: Modes, span_d: float, most: int) -> Iterator[tuple[Ints, Flags]]:
    """The modes of each count, and which of them vouch for it.

    Those a quarter to half an orbit away are no rival count, and no support: they widen its errors.
    """
    cycles = modes.theta[:, FREQUENCY] * span_d
    left = np.ones(len(modes.theta), bool)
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
    return _summarise_each(problem, [(modes, probability)])[0]


class _Members(NamedTuple):
    """The modes behind one solution, with their weights. The first stands for it, with `terms`."""

    modes: Modes
    weights: Floats
    terms: list[Term]


def _summarise_each(problem: Problem, groups: list[tuple[Modes, float]]) -> list[FittedSolution]:
    """`summarise` for many at once, since each call to the fits has a cost of its own."""
    if not groups:
        return []
    members = [_members(problem, modes) for modes, _ in groups]
    starts = np.cumsum([0, *(len(one.weights) for one in members)])
    every = joined_rows(Modes, [one.modes for one in members])
    covariances = problem.covariances(every)
    estimates = elements.estimates(problem, every, covariances)
    ecc_limits = eccentricity_limits(problem, every.take(starts[:-1]))
    fitted = []
    for index, own in enumerate(members):
        rows = slice(starts[index], starts[index + 1])
        probability = min(groups[index][1], 1.0)
        solution = _solution(problem, own, estimates.take(rows), probability, ecc_limits[index])
        fitted.append(FittedSolution(solution, own.modes.take(slice(1)), covariances[rows.start]))
    return fitted


def _members(problem: Problem, modes: Modes) -> _Members:
    """Choose the mode that has just the terms which the data show, and those that count with it."""
    terms = list(_SHOWN_ABOVE)
    weights = np.exp(modes.log_evidence - modes.log_evidence[0])
    has = modes.choices[:, [problem.column(term) for term in terms]] > 0
    wanted = weights @ has / weights.sum() > list(_SHOWN_ABOVE.values())
    first = int((has != wanted).sum(axis=1).argmin())
    taken = [term for term, present in zip(terms, has[first], strict=True) if present]
    # A mode that reads the table in another way says nothing about this reading's errors.
    binding = has[first] | _IS_MISREADING
    weights *= (has == has[first])[:, binding].all(axis=1)
    weights[first] = max(weights[first], 1e-300)
    weights /= weights.sum()
    others = np.flatnonzero(weights > _RARE * weights.max())
    members = np.append(first, others[others != first])
    return _Members(modes.take(members), weights[members], taken)


def _solution(
    problem: Problem,
    members: _Members,
    estimates: elements.Estimates,
    probability: float,
    ecc_limit: float | None,
) -> Solution:
    """The values of the first member, with errors that cover them all."""
    modes, weights, terms = members
    mode = modes.take(slice(1))
    shown = [term for term in (*OPTIONAL, WANDER) if term in terms]
    estimates = estimates.showing(problem, shown)
    spread = Spread.of(estimates, weights)
    wander_s = 0.0
    if WANDER in shown:
        sizes_s = modes.width[:, problem.place(WANDER).start]
        wander_s = math.exp(np.average(np.log(sizes_s), weights=weights))
    slips = {slip.name: tuple(mode.theta[0, problem.place(slip)].tolist()) for slip in SLIPS}
    return Solution(
        orbit=elements.orbit_of(problem, estimates.values[0], shown, wander_s),
        covariance=spread.covariance,
        probability=probability,
        model=MODELS[mode.kinds()[0]],
        chi2=float(mode.chi2[0]),
        dof=_dof(problem, mode, terms),
        error_scale=_error_scale(problem, mode),
        slips={name: values for name, values in slips.items() if any(values)},
        widened=widenings(problem, modes, spread),
        ecc_limit=ecc_limit,
    )


def _dof(problem: Problem, mode: Modes, taken: list[Term]) -> int:
    """A term with a prior uses up only the share of its variance that the data removed."""
    fitted = float(UNKNOWNS[mode.kinds()[0]])
    for term in taken:
        width = mode.width[0, problem.place(term)]
        variance = mode.variance[0, problem.place(term)]
        fitted += np.clip(1 - variance[width > 0] / width[width > 0] ** 2, 0, 1).sum()
    return problem.measured(mode) - round(fitted)


def row_scales(problem: Problem, mode: Modes) -> Floats:
    """The factor on the error of each measurement (row, order)."""
    return mode.scales[0, problem.kernel_priors.noise.groups[mode.choices[0, GROUPING]]]


def _error_scale(problem: Problem, mode: Modes) -> tuple[float, float]:
    """The geometric mean factors on the errors of the used periods and accelerations."""
    periods, accelerations, _ = np.exp(np.log(row_scales(problem, mode)[mode.used[0]]).mean(axis=0))
    return float(periods), float(accelerations)
