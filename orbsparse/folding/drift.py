"""Finding the pulse in one observation, and refining the ephemeris for that night.

A rough ephemeris lets the pulse drift through the parts. The drift is a sum of Legendre
polynomials, whose prior comes from the ephemeris's own errors. A grid over its first two terms and
the phase gives the odds that the pulsar is there at all: the likelihood ratio, averaged over the
grid and over the pulsar's unknown brightness. Gauss-Newton steps then refine every term, with the
prior holding those that the data do not measure.

The phase always has a flat prior, even with a timing solution. So a night is never drawn towards
the prediction, and where its pulse falls is evidence for or against that prediction.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.folding.noise import with_measured_noise
from orbsparse.folding.observation import MOST_SLIP_TURNS, FoldedObservation
from orbsparse.folding.prediction import DRIFT_TERMS, Prediction
from orbsparse.folding.profiles import (
    Profile,
    Template,
    TemplateFit,
    fit_template,
    matched_filter,
    rms_harmonic,
    rotations,
    snr_against_lead,
)
from orbsparse.readers.presto.subintegrations import Complexes

# An ephemeris's errors are widened by each of these factors with this probability. The first is
# the usual case, in which the orbit came from these same data; the others allow for a bad fit.
_WIDENINGS = ((1.5, 0.75), (5.0, 0.15), (15.0, 0.1))
# The least error of each term, in turns, for each widening. The last has room for a spider's
# wander, and for a position that the ephemeris holds fixed and is arcminutes off.
_FLOORS = ((0.005, 0.002, 0.001, 0.001), (0.08, 0.03, 0.01, 0.005), (0.6, 0.2, 0.05, 0.02))
_FAR = (5.0, 1.2, 0.1, 0.03)  # the same where the ephemeris may be far off
_FAR_PROBABILITY = 0.1
_REACH_SIGMAS = 3.0
# Over the rms harmonic, this is twice the error of a drift measured at S/N 5.
_STEP_TURNS = 0.1
_MOST_CELLS = 60_000  # of the drift; beyond that, only the lower harmonics are searched
_PHASES_PER_HARMONIC = 12
_MEDIAN_SNR = 5.0  # of a prior that falls as 1/S^2, as for a pulsar near a search's threshold
_MOST_STEPS = 12
# With no template, the pulse is a Gaussian of one of these widths at half maximum, in turns.
_WIDTHS = (0.03, 0.08, 0.2, 0.4)
_SNRS = (6.0, 15.0, 50.0)
_BLIND_HARMONICS = 8
_BLIND_STEP_TURNS = 0.04
_SIDELOBE_RATIO = 3.0  # a drift of over a turn each way leaves under a third of the S/N
_CHANGED_NOISE = 0.05  # of the S/N


class DriftPrior(NamedTuple):
    """A Gaussian mixture. Each row of `errors` has one component's widths, in turns."""

    errors: Floats
    probabilities: Floats


def drift_prior(prediction: Prediction, far: bool = False) -> DriftPrior:
    """`far` allows for an ephemeris that is much further off than its errors say."""
    stated = np.zeros(DRIFT_TERMS) if prediction.drift_errors is None else prediction.drift_errors
    factors, probabilities = np.array(_WIDENINGS).T
    errors = np.hypot(np.outer(factors, stated), _FLOORS)
    if far or prediction.drift_errors is None:
        errors = np.vstack([errors, np.maximum(_FAR, errors[-1])])
        probabilities = np.append(probabilities * (1 - _FAR_PROBABILITY), _FAR_PROBABILITY)
    return DriftPrior(errors, probabilities)


class Glimpse(NamedTuple):
    """The best pulse of any shape: the log of the odds that it is real, and its summed profile."""

    log_odds: float
    profile: Profile


@dataclass(frozen=True, eq=False)
class NightFit:
    """The best pulse of the template's shape in one observation.

    Attributes:
        log_odds: The log of the likelihood ratio of a pulsar to none.
        drift: The coefficients of `DataClock.drift_basis`, in turns of lead.
        parts: By part and subband, with the prediction and the drift taken out.
        best: The fit to the sum of those parts.
        lookalikes: The fits at the other phases at which the template resembles itself.
    """

    observation: FoldedObservation
    prediction: Prediction
    template: Template
    log_odds: float
    drift: Floats
    drift_covariance: Floats
    parts: Profile
    best: TemplateFit
    lookalikes: tuple[TemplateFit, ...]

    @property
    def profile(self) -> Profile:
        return self.parts.summed((0, 1))

    @property
    def centred_profile(self) -> Profile:
        """With the best peak at phase zero."""
        return self.profile.delayed(self.best.lead_turns)

    @property
    def slip_probability(self) -> float:
        """The chance that `best` has taken an interpulse for the main pulse."""
        gaps = [(max(fit.snr, 0) ** 2 - self.best.snr**2) / 2 for fit in self.lookalikes]
        return 1 - 1 / (1 + float(np.exp(np.minimum(gaps, 50)).sum()))

    def delayed(self, turns: float) -> "NightFit":
        """With a lead of this many turns taken out of the data."""
        return replace(
            self,
            parts=self.parts.delayed(turns),
            best=self.best.delayed(turns),
            lookalikes=tuple(fit.delayed(turns) for fit in self.lookalikes),
        )


def glimpse(observation: FoldedObservation, prediction: Prediction, far: bool = False) -> Glimpse:
    """The search with no template, from whose results the first template is made."""
    prior = drift_prior(prediction, far)
    basis = observation.clock.drift_basis(observation.times_s)
    aligned = observation.aligned(prediction)
    drift = np.zeros(DRIFT_TERMS)
    for _ in range(2):  # the second measures the noise beside the pulse that the first found
        parts = _with_noise_beside(aligned, basis @ drift).summed(axis=1)
        total = parts.weights.sum(axis=0)
        signal = parts.sums / np.sqrt(np.where(total > 0, total, 1.0))
        grid = _Grid(basis, prior, _BLIND_STEP_TURNS)
        amplitudes = grid.sums(signal[:, :_BLIND_HARMONICS])
        log_odds, drift, _ = grid.weigh(_any_pulse(amplitudes.real**2 + amplitudes.imag**2))
        if log_odds < 0:
            break
    return Glimpse(log_odds, parts.delayed(basis @ drift).summed())


def fit_night(
    observation: FoldedObservation, prediction: Prediction, template: Template, far: bool = False
) -> NightFit:
    prior = drift_prior(prediction, far)
    basis = observation.clock.drift_basis(observation.times_s)
    aligned = observation.aligned(prediction)
    drift = np.zeros(DRIFT_TERMS)
    measured = _with_noise_beside(aligned, basis @ drift)
    for _ in range(2):
        parts = measured.summed(axis=1)
        log_odds, drift, errors = _search(parts, template, basis, prior)
        drift, covariance = _refine(parts, template, basis, drift, errors)
        before = fit_template(parts.delayed(basis @ drift).summed(), template)
        # A bright pulse that was drifting passed for noise, and another signal's sidelobe did not.
        measured = _with_noise_beside(aligned, basis @ drift)
        straightened = measured.delayed((basis @ drift)[:, None])
        profile = straightened.summed((0, 1))
        best = fit_template(profile, template)
        if abs(best.snr - before.snr) <= _CHANGED_NOISE * before.snr:
            break
    log_odds = min(log_odds, log_odds + (best.snr**2 - before.snr**2) / 2)
    if log_odds > 0 and not far and _is_sidelobe(aligned, template, basis, prediction, best.snr):
        log_odds = 0.0
    others = [
        fit_template(profile, template, near=best.lead_turns + turns)
        for turns in template.lookalike_turns()
    ]
    return NightFit(
        observation=observation,
        prediction=prediction,
        template=template,
        log_odds=log_odds,
        drift=drift,
        drift_covariance=covariance,
        parts=straightened,
        best=best,
        lookalikes=tuple(fit for fit in others if abs(fit.lead_turns - best.lead_turns) > 1e-3),
    )


def _is_sidelobe(
    aligned: Profile, template: Template, basis: Floats, prediction: Prediction, snr: float
) -> bool:
    """Whether a pulse of this S/N is only the leak of a far brighter signal beyond the grid."""
    parts = aligned.summed(axis=1)
    count = min(len(template.harmonics), _BLIND_HARMONICS)
    powers = np.abs(parts.whitened()[:, :count][parts.weights[:, :count] > 0]) ** 2
    brighter = _SIDELOBE_RATIO * snr
    if np.sum(powers - 1) < max(brighter**2 / 4, _REACH_SIGMAS * math.sqrt(powers.size)):
        return False  # the parts hold too little power for one
    drift = _search(parts, template, basis, drift_prior(prediction, far=True))[1]
    measured = _with_noise_beside(aligned, basis @ drift).summed(axis=1)
    return fit_template(measured.delayed(basis @ drift).summed(), template).snr > brighter


def profile_as_predicted(observation: FoldedObservation, prediction: Prediction) -> Profile:
    """The sum of the parts with no refinement, as a timing solution folds them."""
    aligned = observation.aligned(prediction)
    return _with_noise_beside(aligned, np.zeros(len(aligned.sums))).summed((0, 1))


def log_odds_of_phase(profile: Profile, template: Template, error_turns: float) -> float:
    """The log of how much likelier a profile is if its pulse is at zero, to within this error.

    The comparison is with a pulse at any phase. Either way the pulsar may be too weak to see, so
    noise gives about zero.
    """
    log_ratios = _log_ratio(snr_against_lead(profile, template))
    ratios = np.exp(log_ratios - log_ratios.max())
    leads = np.fft.fftfreq(len(ratios))
    width = max(error_turns, 1 / len(ratios))
    chances = np.exp(-(((leads[:, None] + np.arange(-2, 3)) / width) ** 2) / 2).sum(axis=1)
    return math.log(max(np.average(ratios, weights=chances) / ratios.mean(), 1e-300))


def _with_noise_beside(aligned: Profile, lead_turns: Floats) -> Profile:
    """Weighted by the noise measured beside a pulse that has this lead in each part."""
    measured = with_measured_noise(aligned.delayed(lead_turns[:, None]))
    if aligned.sums.shape[1] > 1:
        # Interference that all the subbands share shows best in their sum.
        summed = measured.summed(axis=1)
        before = summed.weights.sum(axis=0)
        after = with_measured_noise(summed).weights.sum(axis=0)
        scale = after / np.where(before > 0, before, 1.0)
        measured = Profile(measured.sums * scale, measured.weights * scale)
    return measured.delayed(-lead_turns[:, None])


class _Grid:
    """Trial values of the linear and the quadratic term of the drift."""

    def __init__(self, basis: Floats, prior: DriftPrior, step: float) -> None:
        # The quadratic term is three times as steep at the ends as the linear one.
        most = MOST_SLIP_TURNS * (len(basis) - 1) / np.array([2, 6])
        reach = np.minimum(_REACH_SIGMAS * prior.errors[:, :2].max(axis=0), most)
        self.basis = basis
        self.prior = prior
        self.step = max(step, math.sqrt(4 * reach.prod() / _MOST_CELLS))
        self.trials = [np.arange(-last, last + 1) * self.step for last in reach // self.step]

    def sums(self, signal: Complexes) -> Complexes:
        """By harmonic, linear term and quadratic term: the sum over the parts, less the drift."""
        count = min(signal.shape[1], max(1, round(0.4 / self.step)))  # finer ones fall between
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

    def weigh(self, log_ratios: Floats) -> tuple[float, Floats, Floats]:
        """The log of the mean likelihood ratio, the likeliest drift, and its prior's widths."""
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
        return peak + math.log(max(shares.sum(), 1e-300)), drift, self.prior.errors[component]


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


def _search(
    parts: Profile, template: Template, basis: Floats, prior: DriftPrior
) -> tuple[float, Floats, Floats]:
    harmonic = rms_harmonic(parts, template)
    grid = _Grid(basis, prior, _STEP_TURNS / harmonic)
    sums = grid.sums(matched_filter(parts, template)[:, : len(template.harmonics)])
    count = math.ceil(_PHASES_PER_HARMONIC * min(harmonic, len(sums)))
    turning = rotations(np.arange(count) / count, len(sums)).astype(np.complex64)
    return grid.weigh(_log_mean(_log_ratio(np.tensordot(turning, sums, 1).real)))


def _log_mean(logs: Floats) -> Floats:
    peak = logs.max(axis=0)
    return peak + np.log(np.exp(logs - peak).mean(axis=0))


def _log_ratio(snr: Floats) -> Floats:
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


def _refine(
    parts: Profile, template: Template, basis: Floats, drift: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """The drift of highest posterior, and its covariance."""
    terms = matched_filter(parts, template)
    rates = TAU * np.arange(1, terms.shape[1] + 1)
    shares = parts.weights @ (rates * np.abs(template.first(len(rates)))) ** 2
    design = np.column_stack([np.ones(len(basis)), basis])
    spread = (design.T * shares / (shares.sum() or 1.0)) @ design
    spread *= (TAU * rms_harmonic(parts, template)) ** 2
    stiffness = np.append(1e-6, errors**-2.0)  # the phase itself is free

    def log_posterior(values: Floats) -> tuple[float, float, Floats]:
        turned = terms * rotations(design @ values, len(rates))
        snr = max(float(turned.real.sum()), 0.0)
        slope = snr * (turned.imag @ rates) @ design - stiffness * values
        return (snr**2 - stiffness @ values**2) / 2, snr, slope

    lead = fit_template(parts.delayed(basis @ drift).summed(), template).lead_turns
    values = np.append(lead, drift)
    height, snr, slope = log_posterior(values)
    damping = 1.0
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(snr**2 * spread + np.diag(stiffness), slope)
        if step @ slope < 1e-3:
            break
        trial = log_posterior(values + damping * step)
        if trial[0] < height:  # scintillation makes the true curvature differ from the expected
            damping /= 2
            continue
        values = values + damping * step
        height, snr, slope = trial
    covariance = np.linalg.inv(snr**2 * spread + np.diag(stiffness))
    return values[1:], np.asarray(covariance[1:, 1:], float)
