"""Pulse profiles as Fourier harmonics, and the fit of a template to them.

The fit is that of Taylor (1992, Phil. Trans. R. Soc. A 341, 117): a profile is the template times
an amplitude, turned by a phase, plus noise, and each harmonic is weighted by its own noise.

Everywhere here a phase is a *lead*: the turns by which the pulse comes before its predicted time.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.readers.presto.subintegrations import Complexes

MOST_HARMONICS = 128  # nearly all of a pulse 1% wide
_OVERSAMPLING = 16  # phases for each harmonic, so that a peak lies within reach of Newton's method
_NEWTON_STEPS = 4
_CURVATURE_SIGMAS = 2.0
_LOWEST_OTHER_PEAK = (
    0.3  # a lower peak of a template's autocorrelation is no likelier than a noise peak
)


class Profile(NamedTuple):
    """Harmonics 1, 2... along the last axis, in a form that adds up over parts and subbands.

    The best estimate of a harmonic is `sums / weights`, and its variance is `1 / weights`.
    """

    sums: Complexes
    weights: Floats

    def summed(self, axis: int | tuple[int, ...] = 0) -> "Profile":
        return Profile(self.sums.sum(axis=axis), self.weights.sum(axis=axis))

    def select(self, *index: slice) -> "Profile":
        return Profile(self.sums[index], self.weights[index])

    def delayed(self, turns: Floats | float) -> "Profile":
        """With a lead of this many turns taken out. `turns` has the shape of the other axes."""
        return Profile(self.sums * rotations(turns, self.sums.shape[-1]), self.weights)

    def whitened(self) -> Complexes:
        """The harmonics in units of their noise, and zero where there are no data."""
        return self.sums / np.sqrt(np.where(self.weights > 0, self.weights, 1.0))


def rotations(turns: Floats | float, count: int) -> Complexes:
    """exp(-2 pi i h turns) for the harmonics h = 1 to `count`, along a new last axis."""
    first = np.exp(-1j * TAU * np.asarray(turns))[..., None]
    return np.cumprod(np.broadcast_to(first, (*first.shape[:-1], count)), axis=-1)


def in_bins(harmonics: Complexes, bins: int) -> Floats:
    """The sum of these harmonics at the phases 0, 1/bins..., less those too fine for the bins."""
    kept = harmonics[..., : (bins - 1) // 2]
    return np.fft.irfft(np.insert(kept, 0, 0, axis=-1), bins) * bins


@dataclass(frozen=True, eq=False)
class Template:
    """A pulse shape with no noise, as its harmonics 1, 2... Phase zero is what a TOA marks."""

    harmonics: Complexes

    def first(self, count: int) -> Complexes:
        """Cut to this many harmonics, or filled up with zeros."""
        harmonics = np.zeros(count, complex)
        harmonics[: len(self.harmonics)] = self.harmonics[:count]
        return harmonics

    def delayed(self, turns: float) -> "Template":
        """With the pulse this many turns later."""
        return Template(self.harmonics * rotations(turns, len(self.harmonics)))

    def aligned_with(self, other: "Template") -> "Template":
        """Turned to where it best matches the other."""
        itself = Profile(self.harmonics, np.ones(len(self.harmonics)))
        return self.delayed(fit_template(itself, other).lead_turns)

    def peak_at_zero(self) -> "Template":
        """Turned so that its highest point is at phase zero."""
        spike = Template(np.ones(len(self.harmonics), complex))
        return self.aligned_with(spike)

    def other_peak_turns(self) -> Floats:
        """The turns at which the shape resembles itself, as it does at 0.5 with an interpulse."""
        bins = _OVERSAMPLING * len(self.harmonics)
        likeness = in_bins(np.abs(self.harmonics).astype(complex) ** 2, bins)
        is_peak = (likeness > np.roll(likeness, 1)) & (likeness >= np.roll(likeness, -1))
        peaks = np.flatnonzero(is_peak & (likeness > _LOWEST_OTHER_PEAK * likeness[0]))
        return peaks[peaks > 0] / bins


class TemplateFit(NamedTuple):
    """The pulse's lead and its 1-sigma error in turns, and a matched filter's S/N."""

    lead_turns: float
    error_turns: float
    snr: float

    def delayed(self, turns: float) -> "TemplateFit":
        return self._replace(lead_turns=math.remainder(self.lead_turns - turns, 1))


def matched_filter(profile: Profile, template: Template) -> Complexes:
    """Terms whose real parts add up to the S/N of a pulse with no lead, over all axes."""
    shape = template.first(profile.sums.shape[-1])
    noise = math.sqrt(float(np.sum(profile.weights * np.abs(shape) ** 2)) / 2)
    return profile.sums * shape.conj() / (noise or 1.0)


def rms_harmonic(profile: Profile, template: Template, power: int = 2) -> float:
    """The typical harmonic number of the pulse, as these data weigh it: 1 for a sinusoid."""
    count = profile.sums.shape[-1]
    shares = profile.weights.reshape(-1, count).sum(axis=0) * np.abs(template.first(count)) ** 2
    if not shares.any():
        return 1.0
    return float(np.average(np.arange(1.0, count + 1) ** power, weights=shares) ** (1 / power))


def snr_against_lead(profile: Profile, template: Template) -> Floats:
    """The S/N at evenly spaced leads from 0 to 1."""
    terms = matched_filter(profile, template)[: len(template.harmonics)]
    return in_bins(terms.conj(), _OVERSAMPLING * max(len(terms), 8)) / 2


def fit_template(profile: Profile, template: Template, near: float | None = None) -> TemplateFit:
    """The best fit in the whole turn, or the peak that a climb from the lead `near` reaches."""
    curve = snr_against_lead(profile, template)
    best = int(curve.argmax()) if near is None else _climbed(curve, round(near * len(curve)))
    lead = best / len(curve)
    terms = matched_filter(profile, template)
    rates = TAU * np.arange(1, len(terms) + 1)
    for _ in range(_NEWTON_STEPS):
        turned = terms * rotations(lead, len(terms))
        curvature = float(turned.real @ rates**2)
        if curvature <= 0:
            return TemplateFit(math.remainder(lead, 1), math.inf, 0.0)
        lead += float(np.clip(turned.imag @ rates / curvature, -1 / len(curve), 1 / len(curve)))
    snr = float(turned.real.sum())

    # The slope's noise is known, and the error is that over the curvature. The template's own
    # curvature is the steadier, unless the data show that their pulse is wider or narrower.
    slope_noise = TAU * rms_harmonic(profile, template)
    expected = math.sqrt(max(snr**2 - 2, 0.01)) * slope_noise**2  # noise adds 2 to a fitted S/N^2
    leeway = _CURVATURE_SIGMAS * (TAU * rms_harmonic(profile, template, 4)) ** 2
    curvature = min(max(expected, curvature - leeway), curvature + leeway)
    return TemplateFit(math.remainder(lead, 1), slope_noise / curvature, snr)


def _climbed(curve: Floats, index: int) -> int:
    """The index of the peak that is reached by walking uphill, around the turn."""
    size = len(curve)
    step = 1 if curve[(index + 1) % size] > curve[index % size] else -1
    while curve[(index + step) % size] > curve[index % size]:
        index += step
    return index % size
