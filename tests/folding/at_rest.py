"""A steady pulsar seen by a telescope at rest, so that every phase has a closed form.

Observations and fits are written down directly, and nothing is folded or searched.
"""

import logging
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from orbsparse.astro.observatories import timing_site
from orbsparse.astro.solar_system import Geometry
from orbsparse.folding.choice import DataExtent
from orbsparse.folding.dedispersion import Subbands
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import DataClock, predict_phase
from orbsparse.folding.profiles import Profile, Template, fit_template
from orbsparse.folding.timed_phase import PhaseForecast
from orbsparse.model.ephemeris import Ephemeris

F0_HZ = 125.0  # a whole number of turns each day
DM = 24.1
DISPERSION_S = 1e5  # over the square of the frequency in MHz, for that DM
FIRST_DAY = 60000
START_S = 20000.0
LENGTH_S = 640.0
SINE = np.ones(1, complex)


def pulsar(f0_error_hz=1e-12, **values):
    ephemeris = Ephemeris({"F0": F0_HZ, "PEPOCH": float(FIRST_DAY), "DM": DM, **values})
    return ephemeris.with_errors({"F0": f0_error_hz})


def leads_of(toas):
    """The turns by which each TOA comes before the pulsar's nearest pulse."""
    turns = F0_HZ * (toas.fraction * 86400 - DISPERSION_S / toas.freq_mhz**2)
    return np.round(turns) - turns


def gaussian(width=0.15, interpulse=0.0, count=8):
    """The harmonics of a pulse of this full width at half maximum, with a total power of 1."""
    numbers = np.arange(1, count + 1)
    harmonics = np.exp(-((np.pi * width * numbers) ** 2) / (4 * math.log(2))).astype(complex)
    harmonics *= 1 + interpulse * (-1.0) ** numbers
    return harmonics / np.linalg.norm(harmonics)


def leading(harmonics, turns):
    """The same pulse, this many turns early. There is a row for each of several leads."""
    numbers = np.arange(1, np.shape(harmonics)[-1] + 1)
    return harmonics * np.exp(2j * np.pi * np.multiply.outer(turns, numbers))


def pulses(snr, shape, lead_turns=0.0, parts=16):
    """By part and harmonic, for weights of 1. `snr` is that of their aligned sum."""
    return leading(shape, lead_turns + np.zeros(parts)) * snr / math.sqrt(2 * parts)


def even_noise(parts, harmonics, variance=1.0, seed=0):
    """Noise that sums to zero over the parts, and whose spectrum gives exactly this variance.

    `variance` may differ by Fourier bin and harmonic. The median of true noise powers is ln 2 of
    their mean, and so is every power here.
    """
    phases = np.random.default_rng(seed).random((parts, harmonics))
    spectrum = np.sqrt(variance * parts * math.log(2)) * np.exp(2j * np.pi * phases)
    spectrum[0] = 0
    return np.fft.ifft(spectrum, axis=0)


def noisy_pulses(snr, shape, lead_turns=0.0, parts=16):
    """With noise that holds no polynomial, so that a fit should find this very S/N and drift."""
    noise = even_noise(parts, len(shape))
    polynomials, _ = np.linalg.qr(np.vander(across(parts), 5))
    noise -= polynomials @ polynomials.T @ noise
    return leading(pulses(snr, shape, parts=parts) + noise, lead_turns)


def across(parts):
    """The middles of the parts, from -1 at the start of the data to 1 at their end."""
    return (2 * np.arange(parts) + 1) / parts - 1


def unit_weights(values):
    values = np.asarray(values, complex)
    return Profile(values, np.ones(values.shape))


def clock_at_rest(day=0, length_s=LENGTH_S, freq_mhz=1400.0, site="parkes", start_s=START_S):
    knots_s = np.linspace(0, length_s, 9)
    mjd = FIRST_DAY + day + (start_s + knots_s).astype(np.longdouble) / 86400
    site_s = partial(np.add, start_s)
    geometry = Geometry.at_barycentre(mjd)
    return DataClock(timing_site(site), FIRST_DAY + day, freq_mhz, site_s, knots_s, geometry)


def observation_of(values, day=0, *, freq_mhz=(1400.0,), weights=1.0, **timing):
    """Folded with the pulsar's own phase. `values` are by part, maybe subband, and harmonic."""
    values = np.asarray(values, complex).reshape(len(values), len(freq_mhz), -1)
    weights = weights * np.ones(values.shape)
    freq_mhz = np.array(freq_mhz)
    clock = clock_at_rest(day, freq_mhz=freq_mhz[-1], **timing)
    length_s = clock.knots_s[-1]
    times_s = (across(len(values)) + 1) * length_s / 2
    start_mjd, end_mjd = clock.day + clock.site_s(clock.knots_s[[0, -1]]) / 86400
    delays_s = DISPERSION_S / freq_mhz**2
    return FoldedObservation(
        path=Path(f"night_{day}.dat"),
        extent=DataExtent(clock.site.name, start_mjd, end_mjd, freq_mhz[0], freq_mhz[-1]),
        clock=clock,
        subbands=Subbands(freq_mhz, delays_s - delays_s[-1]),
        parts=Profile(values * weights, weights),
        times_s=times_s,
        fold_turns=F0_HZ * (clock.site_s(0.0) - delays_s[-1]) % 1 + F0_HZ * times_s,
    )


def fit_of(observation, shape, log_odds=30.0, **changes):
    """What a search would give for a pulse that does not drift."""
    template = Template(np.asarray(shape, complex))
    prediction = predict_phase(observation.clock, pulsar())
    parts = observation.aligned(prediction)
    profile = parts.summed((0, 1))
    best = fit_template(profile, template)
    others = [best.lead_turns + turns for turns in template.other_peak_turns()]
    fit = NightFit(
        observation=observation,
        prediction=prediction,
        template=template,
        log_odds=log_odds,
        drift=np.zeros(4),
        drift_covariance=np.zeros((4, 4)),
        parts=parts,
        best=best,
        other_peaks=tuple(fit_template(profile, template, near=lead) for lead in others),
    )
    return replace(fit, **changes)


def night(snr=9.0, day=0, lead_turns=0.0, shape=None, log_odds=30.0, **keywords):
    """The fit of a noiseless pulse. It has too few parts for its noise to be measured."""
    shape = gaussian() if shape is None else shape
    observation = observation_of(pulses(snr, shape, lead_turns, parts=4), day, **keywords)
    return fit_of(observation, shape, log_odds)


def with_observation(fit, **changes):
    return replace(fit, observation=replace(fit.observation, **changes))


def forecast_for(fit, lead_turns, error_turns=0.02):
    return PhaseForecast(fit.prediction, lead_turns, error_turns)


def log_stages(caplog):
    caplog.set_level(logging.DEBUG, "orbsparse.stages")
