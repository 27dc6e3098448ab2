"""Levenberg-Marquardt fits of the exact forward model.

Compiled, because a solve makes thousands of fits of a few numbers each.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats, Ints
from orbsparse.model.forward import motion
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.measurements import Data

# The parameter vector: mean velocity, the forward model's five elements, then the terms of Data.linear.
MEAN, FREQUENCY, XC, XS, ECC_H, ECC_K, SPIN_DOWN, EAST, NORTH = range(9)
SIZE = 9
_MAX_SPEED_C = 0.01


class Model(NamedTuple):
    """Which parameters are free, the Gaussian penalties on them, and their bounds."""

    free: Ints
    centre: Floats
    stiffness: Floats  # 1 / sigma^2; 0 for no penalty
    binary: bool
    eccentric: bool
    lowest_frequency: float
    highest_frequency: float
    ecc_max: float


class Workspace(NamedTuple):
    """What the last evaluation left. `design`, `hessian` and `gradient` run over the free parameters only."""

    orbital: Floats
    slopes: Floats
    residuals: Floats
    design: Floats
    hessian: Floats
    gradient: Floats


def workspace(rows: int) -> Workspace:
    shapes = ((rows, 3), (rows, 3, 5), (rows, 3), (rows, 3, SIZE), (SIZE, SIZE), (SIZE,))
    return Workspace(*(np.zeros(shape) for shape in shapes))


@kernel
def copy_into(target: Floats, source: Floats) -> None:
    """target[:] = source, which takes numba seconds longer to compile."""
    for index in range(source.size):
        target.flat[index] = source.flat[index]


@kernel
def cholesky(matrix: Floats, size: int) -> float:
    """Factorise the lower triangle in place; gives the square root of the determinant."""
    product = 1.0
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            else:
                matrix[i, i] = math.sqrt(max(total, 1e-14 * matrix[i, i], 1e-60))
                product *= matrix[i, i]
    return product


@kernel
def solve_factorised(factor: Floats, vector: Floats, size: int) -> None:
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


@kernel
def linearise(data: Data, weights: Floats, model: Model, theta: Floats, work: Workspace) -> float:
    """Fill the workspace at theta; gives chi-square plus the penalties."""
    free, orbital, slopes, linear, values = (
        model.free,
        work.orbital,
        work.slopes,
        data.linear,
        data.values,
    )
    residuals, design, hessian, gradient = work.residuals, work.design, work.hessian, work.gradient
    measured, size, gain = data.weights, len(free), 0.0
    if model.binary:
        motion(theta[FREQUENCY:SPIN_DOWN], data.days, data.duration_s, orbital, slopes)
        gain = 1 - theta[MEAN] / C_MS
    cost = 0.0
    hessian[:] = 0.0
    for i in range(size):
        offset, stiffness = theta[free[i]] - model.centre[free[i]], model.stiffness[free[i]]
        hessian[i, i], gradient[i] = stiffness, -stiffness * offset
        cost += stiffness * offset * offset
    for row in range(len(values)):
        for order in range(3):
            if measured[row, order] == 0:
                continue
            residual = (
                values[row, order]
                - gain * orbital[row, order]
                - (theta[MEAN] if order == 0 else 0.0)
            )
            for term in range(3):
                residual -= linear[row, order, term] * theta[SPIN_DOWN + term]
            residuals[row, order] = residual
            weight = weights[row, order]
            cost += weight * residual * residual
            for i in range(size):
                if free[i] == MEAN:
                    slope = 1.0 if order == 0 else 0.0
                elif free[i] < SPIN_DOWN:
                    slope = gain * slopes[row, order, free[i] - FREQUENCY]
                else:
                    slope = linear[row, order, free[i] - SPIN_DOWN]
                design[row, order, i] = slope
                gradient[i] += weight * slope * residual
                for j in range(i + 1):
                    hessian[i, j] += weight * slope * design[row, order, j]
    return cost


@kernel
def reach(parameter: int, theta: Floats, span_d: float) -> float:
    """How far a parameter can move before the model or its prior is no longer close to linear."""
    if parameter == FREQUENCY:
        return min(0.4 / span_d, theta[FREQUENCY])
    if parameter in (XC, XS):
        return math.hypot(theta[XC], theta[XS]) + 1e-12
    return 0.4 if parameter in (ECC_H, ECC_K) else math.inf


@kernel
def _keep_in_bounds(model: Model, theta: Floats) -> None:
    if not model.binary:
        return
    theta[FREQUENCY] = min(max(theta[FREQUENCY], model.lowest_frequency), model.highest_frequency)
    ecc_excess = math.hypot(theta[ECC_H], theta[ECC_K]) / max(model.ecc_max, 1e-30)
    speed_excess = TAU * theta[FREQUENCY] / DAY_S * math.hypot(theta[XC], theta[XS]) / _MAX_SPEED_C
    for parameter in range(XC, SPIN_DOWN):
        theta[parameter] /= max(speed_excess if parameter < ECC_H else ecc_excess, 1.0)


@kernel
def solve_linear(model: Model, theta: Floats, work: Workspace) -> float:
    """Move only the parameters in which the model is linear to their best values; gives the fall in cost."""
    size, factor, step = len(model.free), work.hessian.copy(), work.gradient.copy()
    for i in range(size):
        if model.free[i] in (FREQUENCY, ECC_H, ECC_K):
            factor[i, i] = 1e60
    cholesky(factor, size)
    solve_factorised(factor, step, size)
    fall = 0.0
    for i in range(size):
        theta[model.free[i]] += step[i]
        fall += step[i] * work.gradient[i]
    _keep_in_bounds(model, theta)
    return fall


@kernel
def minimise(
    data: Data, weights: Floats, model: Model, theta: Floats, work: Workspace, tolerance: float
) -> float:
    """Move theta to the nearest minimum, leaving the workspace filled there; gives the cost."""
    size, free, rows = len(model.free), model.free, len(data.days)
    trial, step, gradient = np.empty(SIZE), np.empty(SIZE), np.empty(SIZE)
    factor, hessian = np.empty((SIZE, SIZE)), np.empty((SIZE, SIZE))
    _keep_in_bounds(model, theta)
    cost = linearise(data, weights, model, theta, work)
    damping, fresh = max(1.0, cost / rows), True
    for _ in range(40):
        if fresh:
            copy_into(hessian, work.hessian)
            copy_into(gradient, work.gradient)
        copy_into(factor, hessian)
        copy_into(step, gradient)
        copy_into(trial, theta)
        for i in range(size):
            factor[i, i] += damping / reach(free[i], theta, data.span_d) ** 2
        cholesky(factor, size)
        solve_factorised(factor, step, size)
        expected_fall = 0.0
        for i in range(size):
            trial[free[i]] += step[i]
            expected_fall += step[i] * gradient[i]
        if not expected_fall > tolerance * max(1.0, cost / rows):
            break
        _keep_in_bounds(model, trial)
        trial_cost = linearise(data, weights, model, trial, work)
        # Precise periods make narrow curved valleys; re-solving the amplitudes drops a step back into them.
        if trial_cost >= cost and trial_cost - solve_linear(model, trial, work) < cost:
            trial_cost = linearise(data, weights, model, trial, work)
        fresh = trial_cost < cost
        if fresh:
            damping = max(damping / 5, 0.1)
            cost = trial_cost
            copy_into(theta, trial)
        else:
            damping = max(8 * damping, 4 * expected_fall)
    return cost if fresh else linearise(data, weights, model, theta, work)
