"""Searching one observation for a pulse that drifts, and the odds that it is there at all.

A rough ephemeris lets the pulse drift through the parts. The drift is a sum of Legendre
polynomials, whose prior comes from the ephemeris's own errors. The first two terms and the phase
are tried on a grid. The odds of a pulsar to none are the likelihood ratio, averaged over that grid
and over the pulsar's unknown brightness, so they already allow for the number of trials.

The priors here are round numbers chosen by judgement. None comes from a catalogue or was fitted to
a benchmark, and `python -m benchmarks.folding accuracy` checks the false alarms that they give.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.folding.observation import MOST_SMEAR_TURNS
from orbsparse.folding.predicted_phase import DRIFT_TERMS, PredictedPhase
from orbsparse.folding.profiles import (
    Profile,
    Template,
    matched_filter,
    rms_harmonic,
    rotations,
)
from orbsparse.readers.presto.subintegrations import Complexes

# An ephemeris's errors are widened by each of these factors with this probability. The first is
# the usual case, in which the orbit came from these same data; the others allow for a bad fit.
_WIDENINGS = ((1.5, 0.75), (5.0, 0.15), (15.0, 0.1))
# The least error of each term, in turns, for each widening. The last has room for a spider's
# wander, and for a position that the ephemeris holds fixed and is arcminutes off.
_FLOORS = ((0.005, 0.002, 0.001, 0.001), (0.08, 0.03, 0.01, 0.005), (0.6, 0.2, 0.05, 0.02))
_FAR = (5.0, 1.2, 0.1, 0.03)  # the same where the ephemeris may be far off: 30 Fourier bins
_FAR_PROBABILITY = 0.1
_MEDIAN_SNR = 5.0  # of a prior that falls as 1/S^2, as for a pulsar near a search's threshold
# With no template, the pulse is a Gaussian of one of these widths at half maximum, in turns, and of
# one of these S/N. They run from a slow pulsar's pulse to a nearly sinusoidal one.
_WIDTHS = (0.03, 0.08, 0.2, 0.4)
_SNRS = (6.0, 15.0, 50.0)

_REACH_SIGMAS = 3.0
_STEP_TURNS = 0.1  # over the rms harmonic, this is twice the error of a drift measured at S/N 5
_BLIND_STEP_TURNS = 0.04
_COARSEST_STEP_TURNS = 0.4  # times the harmonic number: the peak of a higher one falls between
_MOST_CELLS = 60_000  # bounds the time; beyond that, only the lower harmonics are searched
_PHASES_PER_HARMONIC = 12
BLIND_HARMONICS = 8  # as many as accelsearch sums by default


class DriftPrior(NamedTuple):
    """A Gaussian mixture. Each row of `errors` has one component's widths, in turns."""

    errors: Floats
    probabilities: Floats


def drift_prior(prediction: PredictedPhase, far: bool = False) -> DriftPrior:
    """`far` allows for an ephemeris that is much further off than its errors say."""
    stated = np.zeros(DRIFT_TERMS) if prediction.drift_errors is None else prediction.drift_errors
    factors, probabilities = np.array(_WIDENINGS).T
    errors = np.hypot(np.outer(factors, stated), _FLOORS)
    if far or prediction.drift_errors is None:
        errors = np.vstack([errors, np.maximum(_FAR, errors[-1])])
        probabilities = np.append(probabilities * (1 - _FAR_PROBABILITY), _FAR_PROBABILITY)
    return DriftPrior(errors, probabilities)


class BestDrift(NamedTuple):
    """The outcome of a search.

    Attributes:
        log_odds: The log of the likelihood ratio of a pulsar to none.
        drift: The likeliest coefficients of `DataClock.drift_basis`, in turns of lead.
        prior_errors: The widths of the prior's component that holds the most probability.
    """

    log_odds: float
    drift: Floats
    prior_errors: Floats


class _DriftGrid:
    """Trial values of the linear and the quadratic term of the drift, `step` turns apart.

    They reach as far as the prior does, or until the pulse would smear within a part.
    """

    def __init__(self, basis: Floats, prior: DriftPrior, step: float) -> None:
        # The quadratic term is three times as steep at the ends as the linear one.
        most = MOST_SMEAR_TURNS * (len(basis) - 1) / np.array([2, 6])
        reach = np.minimum(_REACH_SIGMAS * prior.errors[:, :2].max(axis=0), most)
        self.basis = basis
        self.prior = prior
        self.step = max(step, math.sqrt(4 * reach.prod() / _MOST_CELLS))
        self.trials = [np.arange(-last, last + 1) * self.step for last in reach // self.step]

    def sums(self, signal: Complexes) -> Complexes:
        """By harmonic, linear term and quadratic term: the sum over the parts, less the drift."""
        count = min(signal.shape[1], max(1, round(_COARSEST_STEP_TURNS / self.step)))
        linear, quadratic = (
            np.exp(-1j * TAU * np.outer(trials, shape)).astype(np.complex64)
            for trials, shape in zip(self.trials, self.basis.T, strict=False)
        )
        by_linear = linear
        by_quadratic = quadratic
        sums = []
        for column in signal.T[:count].astype(np.complex64):
            sums.append(by_linear @ (by_quadratic * column).T)
            by_linear = by_linear * linear
            by_quadratic = by_quadratic * quadratic
        return np.array(sums)

    def weigh(self, log_ratios: Floats) -> BestDrift:
        """Averages the log likelihood ratio of each cell over the prior."""
        peak = float(log_ratios.max())
        ratios = np.exp(np.asarray(log_ratios - peak, float))
        posteriors = []
        for errors, probability in zip(*self.prior, strict=True):
            linear, quadratic = (
                np.exp(-((trials / max(error, self.step / 3)) ** 2) / 2)
                for trials, error in zip(self.trials, errors, strict=False)
            )
            chances = np.outer(linear / linear.sum(), quadratic / quadratic.sum())
            posteriors.append(probability * chances * ratios)
        shares = np.sum(posteriors, axis=(1, 2))
        component = int(shares.argmax())
        row, column = np.unravel_index(posteriors[component].argmax(), ratios.shape)
        drift = np.zeros(DRIFT_TERMS)
        drift[:2] = self.trials[0][row], self.trials[1][column]
        log_odds = peak + math.log(max(shares.sum(), 1e-300))
        return BestDrift(log_odds, drift, self.prior.errors[component])


def _any_pulse(powers: Floats) -> Floats:
    """The log likelihood ratio for harmonics of random phase, given their powers along axis 0."""
    numbers = np.arange(1, len(powers) + 1)
    shapes = np.exp(-(np.outer(_WIDTHS, np.pi * numbers) ** 2) / (2 * math.log(2)))
    shapes = np.vstack([shapes, shapes[1] * (numbers % 2 == 0) + 1e-6])  # an equal interpulse
    shapes /= shapes.sum(axis=1, keepdims=True)
    expected = np.concatenate([shapes * snr**2 / 2 for snr in _SNRS]).astype(np.float32)
    log_ratios = np.tensordot(expected / (1 + expected), powers, 1)
    log_ratios -= np.log1p(expected).sum(axis=1)[:, None, None]
    return _log_mean(log_ratios)


def search_any_pulse(parts: Profile, basis: Floats, prior: DriftPrior) -> BestDrift:
    """For a pulse of unknown shape. `parts` are by part and harmonic, and `basis` is at each."""
    total = parts.weights.sum(axis=0)
    signal = parts.sums / np.sqrt(np.where(total > 0, total, 1.0))
    grid = _DriftGrid(basis, prior, _BLIND_STEP_TURNS)
    amplitudes = grid.sums(signal[:, :BLIND_HARMONICS])
    return grid.weigh(_any_pulse(amplitudes.real**2 + amplitudes.imag**2))


def search_template(
    parts: Profile, template: Template, basis: Floats, prior: DriftPrior
) -> BestDrift:
    """As `search_any_pulse`, for a pulse of the template's shape at any phase."""
    harmonic = rms_harmonic(parts, template)
    grid = _DriftGrid(basis, prior, _STEP_TURNS / harmonic)
    sums = grid.sums(matched_filter(parts, template)[:, : len(template.harmonics)])
    count = math.ceil(_PHASES_PER_HARMONIC * min(harmonic, len(sums)))
    turning = rotations(np.arange(count) / count, len(sums)).astype(np.complex64)
    return grid.weigh(_log_mean(log_ratio_at_snr(np.tensordot(turning, sums, 1).real)))


def _log_mean(logs: Floats) -> Floats:
    """The log of the mean of exp(logs) along axis 0."""
    peak = logs.max(axis=0)
    return peak + np.log(np.exp(logs - peak).mean(axis=0))


def log_ratio_at_snr(snr: Floats) -> Floats:
    """The log of the likelihood ratio at a measured S/N, averaged over the true one."""
    table, spacing = _log_ratio_table()
    index = np.clip((snr / spacing + len(table) / 2).astype(np.int32), 0, len(table) - 1)
    return np.maximum(snr, 0) ** 2 / 2 + table[index]


@cache
def _log_ratio_table() -> tuple[Floats, float]:
    """Less S^2 / 2, so that it varies slowly and its last value will do for a higher S/N."""
    spacing = 0.05
    measured = (np.arange(-300, 300)[:, None] + 0.5) * spacing
    true = (np.arange(500) + 0.5) * spacing
    prior = spacing * _MEDIAN_SNR / (_MEDIAN_SNR + true) ** 2
    ratios = np.exp(measured * true - true**2 / 2 - np.maximum(measured, 0) ** 2 / 2) @ prior
    return np.log(ratios).astype(np.float32), spacing
