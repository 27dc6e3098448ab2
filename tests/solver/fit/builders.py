"""What the fits work on, for a model of just an orbit, a mean velocity and a steady acceleration.

With no orbit that model is a straight line, whose fit and evidence have closed forms.
"""

from typing import NamedTuple

import numpy as np

from orbsparse import Priors
from orbsparse.constants import DAY_S
from orbsparse.model.forward import SPIN, SPIN_RATE, WAYS, Windows, predicted
from orbsparse.model.kepler import ELEMENTS
from orbsparse.model.noise import noise_of
from orbsparse.solver.fit.kernel_priors import KernelPriors, kernel_priors_of
from orbsparse.solver.fit.modes import Modes
from orbsparse.solver.fit.state import Fit, Hypothesis, empty_fit, hypothesis_of
from orbsparse.solver.measurements import Measurements

MEAN, SLOPE = ELEMENTS, ELEMENTS + 1
SIZE = ELEMENTS + 2
ORBIT_DAYS = np.array([-4.1, -2.3, 0.4, 1.9, 4.1])
ROUND_ORBIT = np.array([0.7, 0.003, -0.004, 0.0, 0.0, 20.0, 0.0])
ECCENTRIC_ORBIT = np.array([0.7, 0.003, -0.004, 0.2, -0.1, 20.0, 0.0])


class Fitting(NamedTuple):
    data: Measurements
    priors: KernelPriors
    hypothesis: Hypothesis
    fit: Fit


def measurements(days, values, errors):
    """An infinite error means "not measured". A wrong row has a log density of -7."""
    rows = len(days)
    effects = np.zeros((rows, SIZE, WAYS))
    effects[:, MEAN, SPIN] = 1.0
    effects[:, SLOPE, SPIN] = days * DAY_S
    effects[:, SLOPE, SPIN_RATE] = 1.0
    weights = np.ones((rows, 3)) / np.square(errors)
    return Measurements(
        Windows(days, np.zeros(rows), effects),
        values,
        weights,
        soft_weights=weights / 4,
        log_wrong=np.full(rows, -7.0),
        doubtful=np.zeros(rows, bool),
        span_d=float(np.ptp(days)),
    )


def line_data(velocity, error=0.5, accel=0.0, accel_error=np.inf):
    """The rows are one second apart, from -1 s."""
    values, errors = np.zeros((len(velocity), 3)), np.full((len(velocity), 3), np.inf)
    values[:, 0], errors[:, 0] = velocity, error
    values[:, 1], errors[:, 1] = accel, accel_error
    return measurements((np.arange(len(velocity)) - 1) / DAY_S, values, errors)


def line_design(data):
    """(row, order, MEAN or SLOPE)"""
    design = np.zeros((len(data.values), 3, 2))
    design[:, 0, 0] = design[:, 1, 1] = 1.0
    design[:, 0, 1] = data.windows.days * DAY_S
    return design


def orbit_data(theta, errors=(2.0, 1e-3, np.inf)):
    """With no noise."""
    data = measurements(ORBIT_DAYS, np.zeros((len(ORBIT_DAYS), 3)), errors)
    return data._replace(values=predicted(theta, data.windows).values)


def priors_for(data, guessed=False, **priors):
    """Grouping 0 has one scale for all errors. Grouping 1 has another for the accelerations."""
    priors = Priors(**priors)
    instrument = np.zeros(len(data.values), int)
    noise = noise_of(instrument, True, np.full(2, guessed), priors.honest_error_fraction)
    return kernel_priors_of(priors, noise, data.weights, 0, data.span_d)


def starts(data, theta=0.0, free=(MEAN,), count=1):
    """Unfitted modes, with a flat prior on each free parameter."""
    width = np.zeros((count, SIZE))
    width[:, free] = np.inf
    return Modes(
        theta=np.zeros((count, SIZE)) + theta,
        centre=np.zeros((count, SIZE)),
        width=width,
        choices=np.zeros((count, 2), int),
        log_prior=np.zeros(count),
        used=np.ones((count, len(data.values)), bool),
        scales=np.ones((count, 2)),
        variance=np.zeros((count, SIZE)),
        log_evidence=np.full(count, -np.inf),
        chi2=np.zeros(count),
    )


def room_for(data):
    return empty_fit(len(data.values), SIZE, 2)


def fitting(data, start, **priors):
    """Ready to fit this one mode."""
    kernel_priors = priors_for(data, **priors)
    fit = room_for(data)
    fit.theta[:] = fit.start[:] = start.theta[0]
    fit.used[:] = start.used[0]
    fit.scales[:] = start.scales[0]
    fit.work.weights[:] = data.weights
    return Fitting(data, kernel_priors, hypothesis_of(kernel_priors, start, 0, fit), fit)
