"""Fits with softened errors, which lead a rough start into the basin of its peak.

With errors as given, a precise table has a narrow basin that a scan's trial seldom lies in.
measurements.py adds a share of the data's spread to each error, which widens it.
"""

import math

from orbsparse.constants import Flags, Floats
from orbsparse.model.kepler import XC, XS
from orbsparse.runtime.compiled import bare_kernel
from orbsparse.solver.fit.least_squares import linearise, minimise, solve_linear
from orbsparse.solver.fit.state import Fit, Hypothesis
from orbsparse.solver.measurements import Measurements

_TOLERANCE = 0.1  # in chi-square: this fit only has to reach the right basin


@bare_kernel
def soft_fit(data: Measurements, hypothesis: Hypothesis, fit: Fit, hold_shape: bool) -> float:
    """Move `fit.start` to fit the used rows, and fill `fit.soft_chi2`; gives the total chi-square.

    With `hold_shape`, the frequency and the eccentricity vector stay as they are.
    """
    model = hypothesis.model
    theta = fit.start
    work = fit.work
    for row in range(len(fit.used)):
        for order in range(3):
            weight = _soft_weight(data, hypothesis, fit, row, order)
            work.weights[row, order] = weight if fit.used[row] else 0.0
    if hold_shape or (theta[XC] == 0 and theta[XS] == 0):
        linearise(data, model, theta, work)
        solve_linear(model, theta, work)
    cost = minimise(data, model, theta, work, math.inf if hold_shape else _TOLERANCE)
    for row in range(len(fit.used)):
        fit.soft_chi2[row] = 0.0
        for order in range(3):
            weight = _soft_weight(data, hypothesis, fit, row, order)
            fit.soft_chi2[row] += weight * work.residuals[row, order] * work.residuals[row, order]
    return cost


@bare_kernel
def _soft_weight(
    data: Measurements, hypothesis: Hypothesis, fit: Fit, row: int, order: int
) -> float:
    """For errors that have the start's scales."""
    soft = data.soft_weights[row, order]
    scale = fit.scales[hypothesis.group_of[row, order]]
    return soft / (1 + (scale * scale - 1) * soft / max(data.weights[row, order], 1e-300))


@bare_kernel
def drop_worst(used: Flags, chi2: Floats, count: int) -> None:
    """Set aside this many more rows: those with the largest chi-square."""
    for _ in range(count):
        worst = -1
        for row in range(len(used)):
            if used[row] and (worst < 0 or chi2[row] > chi2[worst]):
                worst = row
        used[worst] = False
