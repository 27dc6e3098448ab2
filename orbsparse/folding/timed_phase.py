"""Where a timing solution puts the pulse in each observation, and what the data say to that."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.folding.campaign import bands_of
from orbsparse.folding.night_fit import NightFit, log_odds_of_phase, profile_as_predicted
from orbsparse.folding.predicted_phase import PredictedPhase, predict_phase
from orbsparse.folding.profiles import Profile, TemplateFit
from orbsparse.model.ephemeris import Ephemeris

# All three are judgements, and were not fitted to a benchmark.
_LEAST_ERROR_TURNS = 0.02  # for what the fit holds fixed, and for the jitter of a night
_BAD_NIGHT = 0.02  # the chance that a night's pulse is anywhere, as after a jump of the clock
WELL_PREDICTED_TURNS = 0.1  # half a turn is then 5 sigma


class PhaseForecast(NamedTuple):
    """Against `prediction`, the pulse should have this lead. An infinite error means any lead."""

    prediction: PredictedPhase
    lead_turns: float
    error_turns: float

    def profile(self, fit: NightFit) -> Profile:
        """The night as the timing solution folds it, with the expected pulse at phase zero."""
        return profile_as_predicted(fit.observation, self.prediction).delayed(self.lead_turns)

    def miss_turns(self, fit: NightFit, peak: TemplateFit) -> float:
        """By how much one of the night's peaks leads the forecast, from -0.5 to 0.5."""
        return math.remainder(_lead(fit, peak, self.prediction) - self.lead_turns, 1)


def forecast_phases(
    fits: Sequence[NightFit], used: Sequence[bool], ephemeris: Ephemeris
) -> list[PhaseForecast]:
    """`used` marks the nights whose TOAs the ephemeris was fitted to.

    They give its zero of phase, for each telescope and band apart, since each may have a JUMP.
    """
    predictions = [predict_phase(fit.observation.clock, ephemeris) for fit in fits]
    bands = bands_of([fit.observation for fit in fits])
    systems = [(fit.observation.clock.site, band) for fit, band in zip(fits, bands, strict=True)]
    forecasts = [PhaseForecast(prediction, 0.0, math.inf) for prediction in predictions]
    for system in set(systems):
        members = [index for index, own in enumerate(systems) if own == system]
        anchors = [index for index in members if used[index]]
        if not anchors:
            continue
        leads = np.array([_lead(fits[k], fits[k].best, predictions[k]) for k in anchors])
        leads = _agreeing_leads([fits[k] for k in anchors], leads)
        weights = np.hypot([fits[k].best.error_turns for k in anchors], _LEAST_ERROR_TURNS) ** -2
        zero = float(np.angle(weights @ np.exp(1j * TAU * leads))) / TAU
        scatter = np.average(_wrapped(leads - zero) ** 2, weights=weights)
        centre = np.average([predictions[k].mean_slopes for k in anchors], axis=0, weights=weights)
        for index in members:
            lever = predictions[index].mean_slopes - centre
            variance = abs(lever @ ephemeris.covariance @ lever) + scatter + _LEAST_ERROR_TURNS**2
            forecasts[index] = PhaseForecast(predictions[index], zero, math.sqrt(variance))
    return forecasts


def log_evidence(fits: Sequence[NightFit], forecasts: Sequence[PhaseForecast]) -> float:
    """The log of how much likelier these nights are with the forecast phases than with any."""
    total = 0.0
    for fit, forecast in zip(fits, forecasts, strict=True):
        if forecast.error_turns < 1:
            log_odds = log_odds_of_phase(forecast.profile(fit), fit.template, forecast.error_turns)
            total += np.logaddexp(math.log(1 - _BAD_NIGHT) + log_odds, math.log(_BAD_NIGHT))
    return float(total)


def on_expected_peak(fit: NightFit, forecast: PhaseForecast) -> NightFit:
    """Lets a timing solution tell the main pulse from the interpulse. No peak is moved."""
    if not fit.other_peaks or forecast.error_turns > WELL_PREDICTED_TURNS:
        return fit

    def log_posterior(peak: TemplateFit) -> float:
        error = math.hypot(forecast.error_turns, min(peak.error_turns, WELL_PREDICTED_TURNS))
        density = math.exp(-((forecast.miss_turns(fit, peak) / error) ** 2) / 2)
        density /= error * math.sqrt(TAU)
        return max(peak.snr, 0) ** 2 / 2 + math.log(density + _BAD_NIGHT**2)

    chosen = max((fit.best, *fit.other_peaks), key=log_posterior)
    if abs(forecast.miss_turns(fit, chosen)) > 2 * WELL_PREDICTED_TURNS:
        return fit
    log_odds = fit.log_odds + (max(chosen.snr, 0) ** 2 - fit.best.snr**2) / 2
    return replace(fit, best=chosen, other_peaks=(), log_odds=log_odds)


def _agreeing_leads(fits: Sequence[NightFit], best_leads: Floats) -> Floats:
    """For each night, that of its peak nearest the one phase that the nights together favour."""
    peaks = [(fit.best, *fit.other_peaks) for fit in fits]
    leads = [
        best + np.array([peak.lead_turns - own[0].lead_turns for peak in own])
        for own, best in zip(peaks, best_leads, strict=True)
    ]

    def nearest(zero: float) -> list[int]:
        return [int(np.abs(_wrapped(own - zero)).argmin()) for own in leads]

    def power(zero: float) -> float:
        return sum(own[index].snr ** 2 for own, index in zip(peaks, nearest(zero), strict=True))

    brightest = int(np.argmax([fit.best.snr for fit in fits]))
    chosen = nearest(max(leads[brightest], key=power))
    return np.array([own[index] for own, index in zip(leads, chosen, strict=True)])


def _lead(fit: NightFit, peak: TemplateFit, prediction: PredictedPhase) -> float:
    """The mean lead of one of the fit's peaks, against another prediction than its own."""
    times_s = fit.observation.times_s
    own = fit.prediction.turns(times_s) + fit.observation.clock.drift_basis(times_s) @ fit.drift
    weights = fit.parts.weights[..., 0].sum(axis=1)
    return peak.lead_turns + float(np.average(own - prediction.turns(times_s), weights=weights))


def _wrapped(turns: Floats) -> Floats:
    return turns - np.round(turns)
