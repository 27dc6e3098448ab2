"""The inner loops of the paper's two refinements. Phases are in orbits, and wrap to +-0.5."""

import math

import numpy as np

from orbsparse.constants import Floats
from orbsparse.runtime.compiled import kernel


@kernel
def fit_node_lines(days: Floats, phases: Floats, frequencies: Floats) -> Floats:
    """For each trial, a line through the node residuals: (sum of squares, frequency, phase).

    Days count from their mean, where that phase holds. The residual of row k is
    (T_asc,k - T_asc,1) / PB, wrapped.
    """
    lines = np.empty((len(frequencies), 3))
    moment = 0.0
    for day in days:
        moment += day * day
    for trial in range(len(frequencies)):
        first = frequencies[trial] * days[0] - phases[0]
        total = tilt = square = 0.0
        for row in range(len(days)):
            residual = frequencies[trial] * days[row] - phases[row] - first
            residual -= np.rint(residual)
            total = total + residual
            tilt = tilt + residual * days[row]
            square = square + residual * residual
        lines[trial, 0] = square - total**2 / len(days) - tilt**2 / moment
        lines[trial, 1] = frequencies[trial] - tilt / moment
        lines[trial, 2] = -first - total / len(days)
    return lines


@kernel
def _misfit(days: Floats, phases: Floats, weights: Floats, point: complex) -> float:
    """The weighted sum of squares of the wrapped residuals, for frequency + i phase."""
    total = 0.0
    for row in range(len(days)):
        residual = point.real * days[row] + point.imag - phases[row]
        total += weights[row] * (residual - np.rint(residual)) ** 2
    return total


@kernel
def simplex_fits(
    days: Floats, phases: Floats, weights: Floats, starts: Floats, span_d: float
) -> Floats:
    """Nelder-Mead for each set of phases, from its frequency and phase; gives such lines.

    A point of the plane is held as one complex number.
    """
    fits = np.empty((len(starts), 3))
    for index in range(len(starts)):
        own = phases[index]
        best = complex(starts[index, 0], starts[index, 1])
        middle = best + 0.05 / span_d
        worst = best + 0.05j
        at_best = _misfit(days, own, weights, best)
        at_middle = _misfit(days, own, weights, middle)
        at_worst = _misfit(days, own, weights, worst)
        for _ in range(200):
            if at_worst < at_middle:
                middle, worst, at_middle, at_worst = worst, middle, at_worst, at_middle
            if at_middle < at_best:
                best, middle, at_best, at_middle = middle, best, at_middle, at_best
            if at_worst < at_middle:
                middle, worst, at_middle, at_worst = worst, middle, at_worst, at_middle
            if not math.fabs(at_worst - at_best) > 1e-4:
                break
            centre = (best + middle) / 2
            trial = 2 * centre - worst
            at_trial = _misfit(days, own, weights, trial)
            if (
                not at_best <= at_trial < at_middle
            ):  # expand past a new best, or contract from a poor reflection
                other = 2 * trial - centre if at_trial < at_best else (centre + worst) / 2
                at_other = _misfit(days, own, weights, other)
                if at_other < at_trial:
                    trial = other
                    at_trial = at_other
            if at_trial < at_worst:
                worst = trial
                at_worst = at_trial
            else:
                middle = (best + middle) / 2
                worst = (best + worst) / 2
                at_middle = _misfit(days, own, weights, middle)
                at_worst = _misfit(days, own, weights, worst)
        fits[index, 0] = at_best
        fits[index, 1] = best.real
        fits[index, 2] = best.imag
    return fits
