"""Finding the pulse in one observation, and refining the ephemeris for that night.

`drift_search` gives the odds that the pulsar is there, and roughly how its pulse drifts.
Gauss-Newton steps then refine every term of the drift, with the prior holding those that the data
do not measure.

The phase always has a flat prior, even with a timing solution. So a night is never drawn towards
the prediction, and where its pulse falls is evidence for or against that prediction.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.folding.drift_search import (
    BLIND_HARMONICS,
    drift_prior,
    log_ratio_at_snr,
    search_any_pulse,
    search_template,
)
from orbsparse.folding.noise import with_measured_noise
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import DRIFT_TERMS, PredictedPhase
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

_MOST_STEPS = 12
_SIDELOBE_RATIO = 3.0  # a drift of over a turn each way leaves under a third of the S/N
_EXCESS_SIGMAS = 3.0  # of the parts' total power, before a brighter signal is looked for
_CHANGED_NOISE = 0.05  # of the S/N: a smaller change is not worth a second search


class BlindSearch(NamedTuple):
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
        other_peaks: The fits at the other phases at which the template resembles itself.
    """

    observation: FoldedObservation
    prediction: PredictedPhase
    template: Template
    log_odds: float
    drift: Floats
    drift_covariance: Floats
    parts: Profile
    best: TemplateFit
    other_peaks: tuple[TemplateFit, ...]

    @property
    def profile(self) -> Profile:
        return self.parts.summed((0, 1))

    @property
    def centred_profile(self) -> Profile:
        """With the best peak at phase zero."""
        return self.profile.delayed(self.best.lead_turns)

    @property
    def interpulse_probability(self) -> float:
        """The chance that `best` has taken an interpulse for the main pulse."""
        gaps = [(max(fit.snr, 0) ** 2 - self.best.snr**2) / 2 for fit in self.other_peaks]
        return 1 - 1 / (1 + float(np.exp(np.minimum(gaps, 50)).sum()))

    def delayed(self, turns: float) -> "NightFit":
        """With a lead of this many turns taken out of the data."""
        return replace(
            self,
            parts=self.parts.delayed(turns),
            best=self.best.delayed(turns),
            other_peaks=tuple(fit.delayed(turns) for fit in self.other_peaks),
        )


def blind_search(
    observation: FoldedObservation, prediction: PredictedPhase, far: bool = False
) -> BlindSearch:
    """The search with no template, from whose results the first template is made."""
    prior = drift_prior(prediction, far)
    basis = observation.clock.drift_basis(observation.times_s)
    aligned = observation.aligned(prediction)
    drift = np.zeros(DRIFT_TERMS)
    for _ in range(2):  # the second measures the noise beside the pulse that the first found
        parts = _with_noise_beside(aligned, basis @ drift).summed(axis=1)
        log_odds, drift, _ = search_any_pulse(parts, basis, prior)
        if log_odds < 0:
            break
    return BlindSearch(log_odds, parts.delayed(basis @ drift).summed())


def fit_night(
    observation: FoldedObservation,
    prediction: PredictedPhase,
    template: Template,
    far: bool = False,
) -> NightFit:
    """The template's best pulse and its drift. `far` widens the search for the drift.

    The noise is measured beside the pulse, and so depends on the drift. The search is repeated once
    if that changes the S/N.
    """
    prior = drift_prior(prediction, far)
    basis = observation.clock.drift_basis(observation.times_s)
    aligned = observation.aligned(prediction)
    drift = np.zeros(DRIFT_TERMS)
    measured = _with_noise_beside(aligned, basis @ drift)
    for _ in range(2):
        parts = measured.summed(axis=1)
        log_odds, drift, errors = search_template(parts, template, basis, prior)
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
        for turns in template.other_peak_turns()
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
        other_peaks=tuple(fit for fit in others if abs(fit.lead_turns - best.lead_turns) > 1e-3),
    )


def _is_sidelobe(
    aligned: Profile, template: Template, basis: Floats, prediction: PredictedPhase, snr: float
) -> bool:
    """Whether a pulse of this S/N is only the leak of a far brighter signal beyond the grid."""
    parts = aligned.summed(axis=1)
    count = min(len(template.harmonics), BLIND_HARMONICS)
    powers = np.abs(parts.whitened()[:, :count][parts.weights[:, :count] > 0]) ** 2
    brighter = _SIDELOBE_RATIO * snr
    if np.sum(powers - 1) < max(brighter**2 / 4, _EXCESS_SIGMAS * math.sqrt(powers.size)):
        return False  # the parts hold too little power for one
    drift = search_template(parts, template, basis, drift_prior(prediction, far=True)).drift
    measured = _with_noise_beside(aligned, basis @ drift).summed(axis=1)
    return fit_template(measured.delayed(basis @ drift).summed(), template).snr > brighter


def profile_as_predicted(observation: FoldedObservation, prediction: PredictedPhase) -> Profile:
    """The sum of the parts with no refinement, as a timing solution folds them."""
    aligned = observation.aligned(prediction)
    return _with_noise_beside(aligned, np.zeros(len(aligned.sums))).summed((0, 1))


def log_odds_of_phase(profile: Profile, template: Template, error_turns: float) -> float:
    """The log of how much likelier a profile is if its pulse is at zero, to within this error.

    The comparison is with a pulse at any phase. Either way the pulsar may be too weak to see, so
    noise gives about zero.
    """
    log_ratios = log_ratio_at_snr(snr_against_lead(profile, template))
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
