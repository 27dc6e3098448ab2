"""What the compiled fits work on: the assumptions of one mode, and the arrays of its fit."""

from typing import NamedTuple

import numpy as np

from orbsparse.constants import Flags, Floats, Ints
from orbsparse.model.kepler import ECC_H, FREQUENCY
from orbsparse.runtime.compiled import kernel
from orbsparse.solver.fit.kernel_priors import KernelPriors
from orbsparse.solver.fit.least_squares import FreeParameters, Workspace
from orbsparse.solver.fit.modes import GROUPING, TAILS, Modes


class Hypothesis(NamedTuple):
    """What one mode assumes."""

    model: FreeParameters
    kind: int
    log_prior: float
    group_of: Ints  # the error scale of each measurement
    guessed: Flags  # for each scale
    tail: float


class Fit(NamedTuple):
    """One peak, while it is fitted."""

    theta: Floats
    used: Flags
    scales: Floats
    tail_weight: Floats  # the factor by which heavy tails change each measurement's weight
    inverse: Floats  # of the Hessian; the covariance is this times summary[INFLATION]
    variance: Floats
    summary: Floats
    tally: Floats  # for each scale
    held_out_chi2: Floats  # for each row, chi-square against the fit to the other rows
    log_density: Floats  # for each row, under the fit to the other rows
    free: Ints  # room for `FreeParameters.free`
    start: Floats  # theta as the fit with softened errors left it
    first_scales: Floats  # that fit's
    soft_chi2: Floats  # for each row, chi-square in that fit
    work: Workspace


def empty_fit(rows: int, size: int, scales: int) -> Fit:
    """The kernels allocate nothing themselves."""
    return Fit(
        theta=np.zeros(size),
        used=np.ones(rows, bool),
        scales=np.ones(scales),
        tail_weight=np.ones((rows, 3)),
        inverse=np.zeros((size, size)),
        variance=np.zeros(size),
        summary=np.zeros(3),
        tally=np.zeros((scales, 3)),
        held_out_chi2=np.zeros(rows),
        log_density=np.zeros(rows),
        free=np.zeros(size, np.int64),
        start=np.zeros(size),
        first_scales=np.ones(scales),
        soft_chi2=np.zeros(rows),
        work=Workspace.empty(rows, size),
    )


@kernel
def hypothesis_of(kernel_priors: KernelPriors, modes: Modes, index: int, fit: Fit) -> Hypothesis:
    """That of one of these modes. It borrows `fit.free`, so it holds until the next is made."""
    width = modes.width[index]
    noise = kernel_priors.noise
    count = 0
    for parameter in range(len(width)):
        if width[parameter] > 0:
            fit.free[count] = parameter
            count += 1
    grouping = modes.choices[index, GROUPING]
    return Hypothesis(
        FreeParameters(fit.free[:count], modes.centre[index], width, kernel_priors.bounds),
        int(width[FREQUENCY] > 0) + int(width[ECC_H] > 0),
        modes.log_prior[index],
        noise.groups[grouping],
        noise.guessed[grouping],
        noise.tails[modes.choices[index, TAILS]],
    )
