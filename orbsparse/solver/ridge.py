"""Less than an orbit of data leaves a long curved ridge in PB, which no Gaussian describes.

Its modes are replaced by a profile of the posterior: fits at a series of fixed PB, whose
evidences add up to the integral along the ridge.
"""

import math

import numpy as np

from orbsparse.constants import TAU, Flags
from orbsparse.grouping import joined_rows
from orbsparse.model.kepler import FREQUENCY, XC, XS
from orbsparse.solver.fit.modes import NEGLIGIBLE, Modes, log_sum
from orbsparse.solver.problem import Problem

# A mode is broad with under 2 orbits in the span and an error of 2% in PB. Narrower ones agree
# with their profiles.
_MOST_ORBITS = 2.0
_LEAST_RELATIVE_ERROR = 0.02
_WIDEST_STEP = 0.15  # in log PB; the next point's fit still converges from the last
_MOST_POINTS = 150


def traced(problem: Problem, modes: Modes) -> Modes:
    """These ranked modes, with a profile for the best broad one of each kind of orbit."""
    frequency = modes.theta[:, FREQUENCY]
    kinds = modes.kinds()
    broad = frequency * problem.data.span_d < _MOST_ORBITS
    broad &= modes.variance[:, FREQUENCY] > (_LEAST_RELATIVE_ERROR * frequency) ** 2
    kept: Flags = np.ones(len(frequency), bool)
    profiles = []
    for kind in np.unique(kinds[broad]):
        family = broad & (kinds == kind)
        start = modes.take([int(family.argmax())])
        if start.log_evidence[0] < modes.log_evidence[0] - NEGLIGIBLE:
            continue
        error = math.sqrt(start.variance[0, FREQUENCY]) / start.theta[0, FREQUENCY]
        step = min(error, _WIDEST_STEP)
        profile = _profile(problem, start, step, modes.log_evidence[0])
        covered = profile.theta[:, FREQUENCY]
        family &= np.isclose(np.clip(frequency, covered.min(), covered.max()), frequency, step)
        family[np.argmax(broad & (kinds == kind))] = True
        # The profile also stands for the variants that it replaces.
        alike = family & (modes.choices == start.choices).all(axis=1)
        log_ratio = log_sum(modes.log_evidence[family]) - log_sum(modes.log_evidence[alike])
        profiles.append(profile.reweighted(log_ratio))
        kept &= ~family
    joined = joined_rows(Modes, [modes.take(kept), *profiles])
    return joined.take(np.argsort(-joined.log_evidence, kind="stable"))


def _profile(problem: Problem, start: Modes, step: float, best_known: float) -> Modes:
    """Fits at steps of `step` in log PB either way from `start`, until the evidence fades."""
    bounds = problem.kernel_priors.bounds
    highest = min(bounds.highest_frequency, _MOST_ORBITS / problem.data.span_d)
    # Gaussian windows one step apart and half a step wide add up to this constant.
    start = start.reweighted(-math.log(math.sqrt(TAU) / 2))
    points = []
    for direction in (1, -1):
        point = start
        best = -math.inf
        for count in range(direction < 0, _MOST_POINTS):
            frequency = start.theta[0, FREQUENCY] * math.exp(direction * count * step)
            if count and not bounds.lowest_frequency <= frequency <= highest:
                break
            point = point.copy()
            point.theta[0, [FREQUENCY, XC, XS]] = frequency, 0.0, 0.0
            point.scales[:] = start.scales / start.scales.min()
            point.centre[0, FREQUENCY] = frequency
            point.width[0, FREQUENCY] = step * frequency / 2
            point = problem.fit_peaks(point, best_known)
            points.append(point)
            best = max(best, point.log_evidence[0])
            if point.log_evidence[0] < best - NEGLIGIBLE / 2:
                break
    return joined_rows(Modes, points)
