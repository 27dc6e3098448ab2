"""Making a template from the profiles in which the pulsar is plain.

Each profile is aligned with the sum of the others, never with a sum that holds its own noise, and
is weighted by its brightness. Harmonics that the sum does not measure are dropped, and the rest
are shrunk by their noise (a Wiener filter). So the template does not match the noise that made it.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbsparse.constants import Floats
from orbsparse.folding.profiles import (
    MOST_HARMONICS,
    Profile,
    Template,
    fit_template,
    matched_filter,
    rotations,
)
from orbsparse.readers.presto.subintegrations import Complexes

_ROUNDS = 2
# Noise has a power of 1. Runs of noise seldom average 2.5, and a single harmonic passes 2 one time
# in seven, when the filter halves it anyway.
_POWER_PER_HARMONIC = 2.5
_LEAST_POWER = 2.0
_FWHM_SIGMAS = 2 * math.sqrt(2 * math.log(2))
_FEWEST_FOR_NOISE = 8  # harmonics; with fewer, the highest may be all pulse


def build_template(profiles: Sequence[Profile], aligned: bool = False) -> Template:
    """With its highest peak at phase zero. `aligned` says that the profiles already agree."""
    count = max(len(profile.sums) for profile in profiles)
    padded = [_padded(profile, count) for profile in profiles]
    ranked = sorted(padded, key=lambda profile: -_power(profile))
    shares = [_weighted(ranked[0], smoothed(ranked[0]), aligned=True)]
    for profile in ranked[1:]:
        shares.append(_weighted(profile, smoothed(_total(shares)), aligned))
    for _ in range(_ROUNDS if len(ranked) > 2 else 0):
        total = _total(shares)
        for index, profile in enumerate(ranked):
            own = shares[index]
            others = Profile(total.sums - own.sums, np.maximum(total.weights - own.weights, 0))
            shares[index] = _weighted(profile, smoothed(others), aligned)
            total = _total([others, shares[index]])
    return smoothed(_total(shares)).peak_at_zero()


def summed_by_brightness(profiles: Sequence[Profile], template: Template) -> Profile:
    """The sum of aligned profiles, on the scale of the template."""
    count = max(len(profile.sums) for profile in profiles)
    return _total([_weighted(_padded(one, count), template, aligned=True) for one in profiles])


def smoothed(profile: Profile) -> Template:
    """The profile without its noise, scaled to a total power of 1."""
    powers = np.abs(profile.whitened()) ** 2
    count = int(np.cumsum(powers - _POWER_PER_HARMONIC).argmax()) + 1
    count = max(count, int(powers.argmax()) + 1)
    powers = powers[:count]
    gains = np.where(powers > _LEAST_POWER, 1 - 1 / np.maximum(powers, 1), 0.0)
    if not gains.any():
        gains[powers.argmax()] = 1.0
    weights = profile.weights[:count]
    harmonics = gains * profile.sums[:count] / np.where(weights > 0, weights, 1.0)
    return Template(harmonics / (np.linalg.norm(harmonics) or 1.0))


def template_from_bins(values: Floats) -> Template:
    """From a profile that may be noisy, as a .bestprof is. Its highest harmonics give its noise."""
    harmonics = np.fft.rfft(values - values.mean())[1 : (len(values) + 1) // 2]
    powers = np.abs(harmonics) ** 2
    noise = 1e-6 * powers.max()
    if len(powers) >= _FEWEST_FOR_NOISE:
        # prepfold spreads a sample over several bins, which quiets the very highest.
        noise = max(noise, np.median(powers[len(powers) // 3 :]) / math.log(2))
    kept = harmonics[:MOST_HARMONICS]
    return smoothed(Profile(kept / noise, np.full(len(kept), 1 / noise))).peak_at_zero()


def template_from_gaussians(components: Floats) -> Template:
    """Each row has a component's phase and full width at half maximum in turns, and its area."""
    phases, widths, areas = components.T
    numbers = np.arange(1, MOST_HARMONICS + 1)
    envelopes = np.exp(-2 * (np.pi * np.outer(widths / _FWHM_SIGMAS, numbers)) ** 2)
    harmonics: Complexes = areas @ (envelopes * rotations(phases, MOST_HARMONICS))
    exact = np.full(MOST_HARMONICS, 1e6 / np.abs(harmonics).max() ** 2)
    return smoothed(Profile(harmonics * exact, exact)).peak_at_zero()


def _weighted(profile: Profile, template: Template, aligned: bool) -> Profile:
    """The profile's share of the sum: aligned with the template, and weighted by its amplitude.

    Where an interpulse leaves two alignments open, each counts by its likelihood. Taking the better
    one would add the noise that made it better to the odd harmonics.
    """
    count = len(profile.sums)
    if aligned:
        snr = float(matched_filter(profile, template).real.sum())
        sums = profile.sums
    else:
        best = fit_template(profile, template)
        leads = best.lead_turns + template.other_peak_turns()
        fits = [best, *(fit_template(profile, template, near=lead) for lead in leads)]
        chances = np.exp([(max(fit.snr, 0) ** 2 - best.snr**2) / 2 for fit in fits])
        turning = chances @ rotations(np.array([fit.lead_turns for fit in fits]), count)
        snr = best.snr
        sums = profile.sums * turning / chances.sum()
    sensitivity = 2 * float(profile.weights @ np.abs(template.first(count)) ** 2)
    amplitude = max(snr, 0.0) / math.sqrt(sensitivity or 1.0)
    return Profile(amplitude * sums, amplitude**2 * profile.weights)


def _total(profiles: Sequence[Profile]) -> Profile:
    sums = np.sum([profile.sums for profile in profiles], axis=0)
    return Profile(sums, np.sum([profile.weights for profile in profiles], axis=0))


def _padded(profile: Profile, count: int) -> Profile:
    room = (0, count - len(profile.sums))
    return Profile(np.pad(profile.sums, room), np.pad(profile.weights, room))


def _power(profile: Profile) -> float:
    """The power above the noise in the best run of harmonics from the first, as in the H-test."""
    return float(np.cumsum(np.abs(profile.whitened()) ** 2 - _POWER_PER_HARMONIC).max())
