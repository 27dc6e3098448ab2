"""Levenberg-Marquardt fits of the exact forward model.

Compiled, because a solve makes thousands of fits of a few numbers each.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats, Ints
from orbsparse.model.forward import Predicted, predict_into
from orbsparse.model.kepler import ECC_H, ECC_K, FREQUENCY, XC, XS
from orbsparse.runtime.compiled import bare_kernel
from orbsparse.solver.fit.algebra import cholesky, copy_into, solve_factorised
from orbsparse.solver.fit.kernel_priors import Bounds
from orbsparse.solver.measurements import Measurements

_MAX_SPEED_C = 0.01  # nine times that of the fastest pulsar known
_LINEAR_REACH = 0.4  # in orbits over the span, and in eccentricity
_MOST_STEPS = 40


class FreeParameters(NamedTuple):
    """Which parameters are free, the Gaussian priors on them, and their bounds."""

    free: Ints
    centre: Floats
    width: Floats
    bounds: Bounds


class Workspace(NamedTuple):
    """What the last evaluation left. The matrices run over the free parameters only."""

    predicted: Predicted
    weights: Floats
    residuals: Floats
    normal: Floats  # the Hessian's lower triangle, and the gradient as a last row
    accepted: Floats  # `normal` at the last good step
    factor: Floats
    scratch: Floats  # three vectors

    @classmethod
    def empty(cls, rows: int, size: int) -> "Workspace":
        tables = np.zeros((2, rows, 3))
        matrices = np.zeros((3, size + 1, size))
        return cls._make([Predicted.empty(rows, size), *tables, *matrices, np.zeros((3, size))])


@bare_kernel
def linearise(data: Measurements, model: FreeParameters, theta: Floats, work: Workspace) -> float:
    """Fill the workspace at theta, for its weights; gives chi-square plus the priors' penalties."""
    free = model.free
    design = work.predicted.design
    normal = work.normal
    size = len(free)
    predict_into(theta, data.windows, free, work.predicted)
    cost = 0.0
    for i in range(size):
        offset = theta[free[i]] - model.centre[free[i]]
        stiffness = 1 / model.width[free[i]]
        stiffness *= stiffness
        for j in range(i):
            normal[i, j] = 0.0
        normal[i, i] = stiffness
        normal[size, i] = -stiffness * offset
        cost += stiffness * offset * offset
    for row in range(len(design)):
        for order in range(3):
            residual = data.values[row, order] - work.predicted.values[row, order]
            work.residuals[row, order] = residual
            weight = work.weights[row, order]
            if weight == 0:
                continue
            cost += weight * residual * residual
            for i in range(size):
                pull = weight * design[row, order, i]
                normal[size, i] += pull * residual
                for j in range(i + 1):
                    normal[i, j] += pull * design[row, order, j]
    return cost


@bare_kernel
def stiffness_of_reach(parameter: int, theta: Floats, span_d: float) -> float:
    """1 / reach^2, for how far a parameter can move while the model and its prior stay linear."""
    if parameter == FREQUENCY:
        reach = min(_LINEAR_REACH / span_d, theta[FREQUENCY])
    elif parameter <= XS:
        reach = math.sqrt(theta[XC] * theta[XC] + theta[XS] * theta[XS]) + 1e-12
    else:
        reach = _LINEAR_REACH if parameter <= ECC_K else math.inf
    return 1 / (reach * reach)


@bare_kernel
def _keep_in_bounds(bounds: Bounds, theta: Floats) -> None:
    """Bring the frequency, the orbital speed and the eccentricity back into range, in place."""
    if theta[XC] == 0 and theta[XS] == 0 and theta[FREQUENCY] == 0:
        return
    theta[FREQUENCY] = min(max(theta[FREQUENCY], bounds.lowest_frequency), bounds.highest_frequency)
    x = math.sqrt(theta[XC] * theta[XC] + theta[XS] * theta[XS])
    ecc = math.sqrt(theta[ECC_H] * theta[ECC_H] + theta[ECC_K] * theta[ECC_K])
    too_fast = max(TAU * theta[FREQUENCY] / DAY_S * x / _MAX_SPEED_C, 1.0)
    too_eccentric = max(ecc / max(bounds.ecc_max, 1e-30), 1.0)
    theta[XC] /= too_fast
    theta[XS] /= too_fast
    theta[ECC_H] /= too_eccentric
    theta[ECC_K] /= too_eccentric


@bare_kernel
def _step(model: FreeParameters, normal: Floats, theta: Floats, work: Workspace) -> float:
    """Move theta by the normal equations, damped by scratch[0]; gives the expected fall in cost."""
    size = len(model.free)
    step = work.scratch[1]
    cholesky(normal, work.scratch[0], work.factor, size)
    copy_into(step, normal[size])
    solve_factorised(work.factor, step, size)
    fall = 0.0
    for i in range(size):
        theta[model.free[i]] += step[i]
        fall += step[i] * normal[size, i]
    _keep_in_bounds(model.bounds, theta)
    return fall


@bare_kernel
def solve_linear(model: FreeParameters, theta: Floats, work: Workspace) -> float:
    """Move only the parameters in which the model is linear; gives the fall in cost."""
    for i in range(len(model.free)):
        curved = model.free[i] == FREQUENCY or ECC_H <= model.free[i] <= ECC_K
        work.scratch[0, i] = math.inf if curved else 0.0
    return _step(model, work.normal, theta, work)


@bare_kernel
def minimise(
    data: Measurements, model: FreeParameters, theta: Floats, work: Workspace, tolerance: float
) -> float:
    """Move theta to the nearest minimum, leaving the workspace filled there; gives the cost."""
    size = len(model.free)
    rows = len(data.values)
    trial = work.scratch[2]
    _keep_in_bounds(model.bounds, theta)
    cost = linearise(data, model, theta, work)
    damping = max(1.0, cost / rows)
    fresh = True
    for _ in range(_MOST_STEPS):
        if fresh:
            for i in range(size + 1):
                for j in range(size):
                    work.accepted[i, j] = work.normal[i, j]
        for i in range(size):
            work.scratch[0, i] = damping * stiffness_of_reach(model.free[i], theta, data.span_d)
        copy_into(trial, theta)
        expected_fall = _step(model, work.accepted, trial, work)
        if not expected_fall > tolerance * max(1.0, cost / rows):
            break
        trial_cost = linearise(data, model, trial, work)
        # Precise periods make narrow curved valleys; new amplitudes drop a step back into them.
        if trial_cost >= cost and trial_cost - solve_linear(model, trial, work) < cost:
            trial_cost = linearise(data, model, trial, work)
        fresh = trial_cost < cost
        if fresh:
            damping = max(damping / 5, 0.1)
            cost = trial_cost
            copy_into(theta, trial)
        else:
            damping = max(8 * damping, 4 * expected_fall)
    return cost if fresh else linearise(data, model, theta, work)
