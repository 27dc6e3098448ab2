"""Corrections to a table without which a scan would miss the orbit.

A fit can take up a slip or a spin trend as one more term, but only once it has a start, and a scan
has no such terms. So the term is fitted first with no orbit, and the table is scanned without it.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.model.forward import FLIP, LATER, predicted
from orbsparse.model.parameters import P0, PDOT
from orbsparse.model.slips import ACCEL_SIGN, MISREADINGS, POSITION
from orbsparse.model.terms import Option, Term
from orbsparse.solver import hypotheses
from orbsparse.solver.fit.modes import GROUPING, Modes
from orbsparse.solver.measurements import SOFTENING, Measurements
from orbsparse.solver.problem import Problem

# The spread of the velocities, corrected over given. Below the first, what was removed would have
# hidden the orbit. The second is beyond what removing a real term does to eight rows by chance.
_HIDING_SPREAD = 0.7
_IMPLAUSIBLE_SPREAD = 1.6
# Where a scan starts, and no prior. It was tuned on simulated tables in which one instrument's
# errors are 5 to 20 times too small: a scan still shows the peak when they are wrong by 3.
_NOISY_SCALE = 8.0
_NOISY_INSTRUMENTS = 3
# Dates that alias the orbit into a slope can bias a trend by many of its errors.
_TREND_SIGMAS = np.arange(-6, 7, 1.5)


@dataclass(frozen=True, eq=False)
class Correction:
    """One way to read the table, which may be to take it as it stands.

    Attributes:
        base: One mode with no orbit, which has the terms of this correction.
        data: The table, roughly corrected for them.
        spread: Of the corrected velocities, over that of the given ones.
        mirrors: It reverses the accelerations, so any good fit without it may be its alias.
    """

    base: Modes
    data: Measurements
    spread: float = 1.0
    mirrors: bool = False

    @property
    def hides_orbit(self) -> bool:
        """Whether what it removes is larger than what it leaves."""
        return self.spread < _HIDING_SPREAD


def single_corrections(problem: Problem, plain: Modes) -> list[Correction]:
    """Each misreading, the strongest torque and the worst position, where they matter."""
    wanted = [(term, slice(1, None)) for term in MISREADINGS]
    wanted += [(PDOT, slice(-1, None)), (POSITION, slice(-1, None))]
    found = []
    for term, which in wanted:
        for choice, option in list(enumerate(_options(problem, term)))[which]:
            if np.any(option.odds):
                found.append(_correction(problem, plain, term, choice))
    return [one for one in found if one and one.spread < _IMPLAUSIBLE_SPREAD]


def also_mirrored(problem: Problem, corrections: list[Correction]) -> list[Correction]:
    """These with the accelerations reversed too. Either slip alone would still hide the orbit."""
    if problem.campaign.accel_floor_ms2 > 0:
        return []
    found = (_correction(problem, one.base, ACCEL_SIGN, 1) for one in corrections)
    return [one for one in found if one]


def other_trends(problem: Problem, plain: Modes) -> list[Correction]:
    """The orbit itself biases a trend that is fitted without it, so try either side of that."""
    widest = int(np.argmax([np.max(option.width) for option in _options(problem, PDOT)]))
    found = (_correction(problem, plain, PDOT, widest, sigmas) for sigmas in _TREND_SIGMAS)
    return [one for one in found if one]


def noisy_instruments(problem: Problem, plain: Modes) -> list[Correction]:
    """For each of the commonest instruments, that its errors are far too small."""
    noise = problem.kernel_priors.noise
    found = []
    for instrument in np.unique(problem.instrument)[:_NOISY_INSTRUMENTS]:
        rows = problem.instrument == instrument
        if not rows.all():
            base = plain.copy().reweighted(math.log(noise.odds[-1]))
            base.choices[0, GROUPING] = len(noise.odds) - 1  # by instrument
            base.scales[0, noise.groups[-1, rows]] = _NOISY_SCALE
            weights = problem.data.weights / np.where(rows, _NOISY_SCALE**2, 1.0)[:, None]
            found.append(Correction(base, problem.data._replace(weights=weights)))
    return found


def _options(problem: Problem, term: Term) -> list[Option]:
    """The parts of this term's prior, for a typical binary."""
    return problem.mixtures[problem.column(term)].options(hypotheses.ANY_BINARY)


def _correction(
    problem: Problem, start: Modes, term: Term, choice: int, sigmas: float = 0.0
) -> Correction | None:
    """`start` with this option of the term; None if a scan would hardly notice the change."""
    option = _options(problem, term)[choice]
    base = start.copy().reweighted(math.log(np.ravel(option.odds)[0]))
    hypotheses.choose(problem, base, problem.column(term), choice, option)
    data = problem.data
    typical = problem.background.typical
    removed = _fit_without_orbit(problem, base, term, sigmas)
    effects = base.theta[0] @ data.windows.effects
    sign = np.where(effects[:, FLIP, None] * [0, 1, 1], -1.0, 1.0)
    corrected = data._replace(
        values=sign * (data.values - removed),
        windows=data.windows._replace(days=data.windows.days + effects[:, LATER]),
    )

    given = max(data.values[typical, 0].std(), 1e-30)
    mirrors = bool(effects[:, FLIP].any()) and problem.campaign.accel_floor_ms2 == 0
    # No orbit is much shorter than the observations, which would smear it away.
    shortest_d = max(problem.priors.pb_min_d, 2 * np.median(data.windows.duration_s) / DAY_S)
    phase_shift = TAU * effects[:, LATER].std() / shortest_d
    if not (mirrors or max(phase_shift, removed[typical, 0].std() / given) > SOFTENING):
        return None
    return Correction(base, corrected, float(corrected.values[typical, 0].std() / given), mirrors)


def _fit_without_orbit(problem: Problem, base: Modes, term: Term, sigmas: float) -> Floats:
    """Fit the term to the velocities in place, with the orbit as noise; gives the model's values.

    Its last parameter is then moved by this many errors.
    """
    data = problem.data
    theta = base.theta[0]
    typical = problem.background.typical
    values, design, _ = predicted(theta, data.windows)
    free = np.r_[problem.place(P0), problem.place(term)]
    free = free[base.width[0, free] > 0]
    left = (data.values - values)[typical, 0]
    noise = math.sqrt(max(left.var() / 4, 1 / data.weights[:, 0].max()))
    columns = design[typical, 0][:, free] / noise
    units = np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
    columns /= units
    stiffness = np.diag((base.width[0, free] * units) ** -2.0 + 1e-12)
    covariance = np.linalg.inv(columns.T @ columns + stiffness)
    step = covariance @ columns.T @ left / noise
    scatter = (left / noise - columns @ step).std()
    step = (step + sigmas * scatter * covariance[-1] / math.sqrt(covariance[-1, -1])) / units
    theta[free] += step
    return values + design[:, :, free] @ step
