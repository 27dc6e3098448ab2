"""How much likelier a segment's data are with the pulsar at each velocity and acceleration.

A pulsar of true S/N s makes a measured S/N r likelier than noise does by exp(s r - s^2 / 2). That
ratio is averaged over the pulse phase, and over the brightness that scintillation gives the pulsar,
which may be nothing. An empty night therefore costs an orbit little.

The ratio is nearly constant but for narrow peaks, so a map is kept as a floor and a list of
Gaussians. Any peak may also be some other signal, which limits what one night can prove.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.recovery.peaks import FAINTEST_SNR, Region, SnrPeaks, find_peaks
from orbsparse.recovery.pulse import NUMBERS, PulseShape, Signal, measure, subtracted
from orbsparse.recovery.segments import Segment

BRIGHT_SNR = 6.5  # noise reaches this in one map of ten thousand
_MOST_BRIGHT = 5  # signals taken out of one segment
# Judgements: the share of nights lost to eclipses, a wrong beam or a faulty receiver, and the
# share in which some other signal as bright as the pulsar lies within the band.
_EMPTY_SHARE = 0.15
_UNRELATED_SHARE = 0.1
_STEADY_MS2 = 1.0  # half of those others have a smaller acceleration than this
_LINE_LOG_ODDS = -3.0  # that a peak is a line in one harmonic, before its harmonics are seen
# Strong diffractive scintillation gives an exponential distribution (Rickett 1990). Refraction and
# other telescopes change its mean: these are the factors on it, and their shares.
_MEAN_FACTORS = ((0.5, 0.25), (1.0, 0.55), (2.5, 0.2))
_TABLED_SNR = np.linspace(2.0, 12.0, 41)
_TRUE_SNR = np.linspace(0.05, 19.95, 200)
_PHASES = 128
# A shape made from a few detections overstates its own sharpness. Tuned: on 250 simulated nights of
# S/N 4.5 or more, the values scattered by 1.1 to 1.3 times their formal errors.
_ERROR_FACTOR = 1.2
# Beyond this S/N the jerk and the scintillation within a segment set the errors, and not the noise.
_HIGHEST_SNR = 40.0


class MapPeaks(NamedTuple):
    """Gaussians in velocity (m/s) and acceleration (m/s^2), each with the log of its integral.

    `known` is 1 for one of the user's detections, and 0 for a peak that was found here.
    """

    velocity_ms: Floats
    accel_ms2: Floats
    velocity_err_ms: Floats
    accel_err_ms2: Floats
    log_weight: Floats
    snr: Floats
    known: Floats

    def take(self, rows: np.ndarray | slice) -> "MapPeaks":
        return MapPeaks._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class LikelihoodMap:
    """`peaks` are in order of velocity. `observation` numbers the series, or a row without one.

    `resolution_ms` is the velocity of one Fourier bin of the pulse's rms harmonic. `is_refuted`
    marks a row of the user's that its own series does not show.
    """

    observation: int
    mjd: float
    duration_s: float
    resolution_ms: float
    floor: float
    peaks: MapPeaks
    is_refuted: bool = False


@dataclass(frozen=True, eq=False)
class SnrPrior:
    """The prior on the pulsar's S/N in a segment, for a mean of `mean_snr`."""

    mean_snr: float
    shape: PulseShape

    @cached_property
    def _shares(self) -> Floats:
        """Of each step of _TRUE_SNR."""
        means = [(factor * self.mean_snr, share) for factor, share in _MEAN_FACTORS]
        density = sum(share / mean * np.exp(-_TRUE_SNR / mean) for mean, share in means)
        return (1 - _EMPTY_SHARE) * density * (_TRUE_SNR[1] - _TRUE_SNR[0])

    @cached_property
    def floor(self) -> float:
        """The chance that the pulsar leaves no peak, which is the ratio between the peaks."""
        expected = np.hypot(_TRUE_SNR, 1.0)  # the best phase adds to a faint pulsar's S/N
        missed = [math.erfc((snr - FAINTEST_SNR) / math.sqrt(2)) / 2 for snr in expected]
        return _EMPTY_SHARE + float(self._shares @ missed)

    @cached_property
    def _log_ratios(self) -> Floats:
        """At _TABLED_SNR, less half its square."""
        turns = np.outer(np.arange(_PHASES) / _PHASES, NUMBERS)
        overlap = np.cos(TAU * turns) @ np.abs(self.shape.amplitudes) ** 2
        grid = np.linspace(-12.0, 12.0, 241)
        in_phase = np.log(np.exp(np.outer(grid, _TRUE_SNR) - _TRUE_SNR**2 / 2) @ self._shares)
        by_phase = np.interp(np.outer(_TABLED_SNR, overlap), grid, in_phase)
        return np.log(np.exp(by_phase).mean(axis=1)) - _TABLED_SNR**2 / 2

    def log_ratio(self, snr: Floats) -> Floats:
        """For peaks of this measured S/N."""
        return np.interp(snr, _TABLED_SNR, self._log_ratios) + snr**2 / 2

    def true_snr(self, snr: Floats) -> Floats:
        """Its expectation, which is the slope of `log_ratio`."""
        return snr + np.interp(snr, _TABLED_SNR, np.gradient(self._log_ratios, _TABLED_SNR))


def likelihood_map(segment: Segment, snr_prior: SnrPrior, region: Region) -> LikelihoodMap:
    """Bright signals are subtracted one by one, so that their sidelobes give no peaks."""
    shape = snr_prior.shape
    remaining = segment
    bright: list[Signal] = []
    peaks = find_peaks(remaining, shape, region)
    while peaks.snr.max(initial=0) > BRIGHT_SNR and len(bright) < _MOST_BRIGHT:
        best = peaks.snr.argmax()
        bright.append(measure(remaining, shape, peaks.velocity_ms[best], peaks.accel_ms2[best]))
        remaining = subtracted(remaining, bright[-1])
        peaks = find_peaks(remaining, shape, region)
    for signal in bright:
        row = (signal.velocity_ms, signal.accel_ms2, signal.snr, np.abs(signal.fold).max())
        peaks = SnrPeaks._make(np.append(*pair) for pair in zip(peaks, row, strict=True))

    effective_snr = np.sqrt(peaks.snr * snr_prior.true_snr(peaks.snr))
    velocity_err, accel_err = signal_errors(segment, shape, effective_snr)
    log_weight = snr_prior.log_ratio(peaks.snr) + np.log(TAU * velocity_err * accel_err)
    log_weight -= 2 * math.log(_ERROR_FACTOR)
    log_others = math.log(_UNRELATED_SHARE) + log_background(region, peaks.accel_ms2, accel_err)
    log_weight = -np.logaddexp(-log_weight, log_others)
    line_log_odds = (peaks.strongest_harmonic**2 - peaks.snr**2) / 2 + _LINE_LOG_ODDS
    log_weight -= np.logaddexp(0, line_log_odds)
    found = MapPeaks(
        *(peaks.velocity_ms, peaks.accel_ms2, velocity_err, accel_err, log_weight, peaks.snr),
        known=np.zeros(len(log_weight)),
    )
    return LikelihoodMap(
        observation=segment.observation,
        mjd=segment.mjd,
        duration_s=segment.duration_s,
        resolution_ms=segment.bin_ms / shape.sharpness,
        floor=snr_prior.floor,
        peaks=found.take(np.argsort(found.velocity_ms)),
    )


def thinned(one: LikelihoodMap, most_peaks: int, region: Region) -> LikelihoodMap:
    """With only its weightiest peaks. The rest are spread over the floor, so its mean is kept."""
    if len(one.peaks.snr) <= most_peaks:
        return one
    order = np.argsort(-one.peaks.log_weight, kind="stable")
    area = (region.highest_ms - region.lowest_ms) * (region.highest_ms2 - region.lowest_ms2)
    spread = float(np.exp(one.peaks.log_weight[order[most_peaks:]]).sum()) / area
    return replace(one, floor=one.floor + spread, peaks=one.peaks.take(np.sort(order[:most_peaks])))


def signal_errors(
    segment: Segment, shape: PulseShape, snr: Floats | float
) -> tuple[Floats, Floats]:
    """The errors that signals of this S/N are given, in m/s and m/s^2."""
    return shape.errors(segment, np.minimum(snr, _HIGHEST_SNR) / _ERROR_FACTOR)


def log_background(region: Region, accel_ms2: Floats, accel_err_ms2: Floats) -> Floats:
    """The density of signals that are not the pulsar, in velocity and acceleration."""
    width = np.hypot(_STEADY_MS2, accel_err_ms2)
    steady = np.exp(-0.5 * (accel_ms2 / width) ** 2) / (math.sqrt(TAU) * width)
    anywhere = 1 / (region.highest_ms2 - region.lowest_ms2)
    return np.log((steady + anywhere) / 2 / (region.highest_ms - region.lowest_ms))
