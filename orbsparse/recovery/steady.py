"""Finding and subtracting the signals that keep one frequency from night to night.

Interference keeps one frequency at the telescope, and an isolated neighbour or one of its harmonics
keeps one at the barycentre. Both show as peaks without acceleration that recur on many nights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, Flags, Floats
from orbsparse.recovery.peaks import Region
from orbsparse.recovery.segments import STEADY_DEGREE, Segment

_LEAST_SNR = 4.0  # noise passes this at a given frequency on one night in a thousand
_STRONG_SNR = 5.0
_OVERSAMPLING = 4
_SAME_BINS = 0.4  # of the harmonic: lines this close together are one
_SAME_MS = 30.0  # what a position that is 3 arcmin off adds over a year
_LEAST_NIGHTS = 4
# A binary lingers at the ends of its swing, so a line seen on fewer than half of the nights must
# also have few strong peaks within this many bins.
_LEAST_SHARE = 0.25
_SWING_BINS = 8.0
_PROTECTED_BINS = 3.0  # about a detection: a steady signal there is the pulsar itself


class SteadySignal(NamedTuple):
    """`velocity_ms` holds at the telescope if it is `topocentric`, and else at the barycentre."""

    velocity_ms: float
    harmonic: int
    topocentric: bool
    nights: int

    def velocity_in(self, segment: Segment) -> float:
        return self.velocity_ms + (segment.site_velocity_ms if self.topocentric else 0.0)

    def frequency_hz(self, reference_hz: float) -> float:
        return self.harmonic * reference_hz * (1 - self.velocity_ms / C_MS)


class _SpectralLines(NamedTuple):
    """The peaks of one harmonic's power spectra, in every segment."""

    velocity_ms: Floats
    site_velocity_ms: Floats
    bin_ms: Floats  # of the fundamental
    snr: Floats
    observation: Floats


def find_steady_signals(
    segments: Sequence[Segment], region: Region, detected_ms: Floats
) -> list[SteadySignal]:
    """`detected_ms` are the velocities of the pulsar's own detections."""
    nights = len({segment.observation for segment in segments})
    if nights < _LEAST_NIGHTS:
        return []
    found: list[SteadySignal] = []
    for harmonic in range(1, len(segments[0].values) + 1):
        lines = _SpectralLines._make(np.hstack([_lines(one, harmonic, region) for one in segments]))
        free = np.ones(len(lines.snr), bool)
        while commonest := _commonest(lines, free, harmonic):
            signal, members = commonest
            if signal.nights < max(_LEAST_NIGHTS, _LEAST_SHARE * nights):
                break
            free &= ~members
            bin_ms = float(np.median(lines.bin_ms[members]))
            is_repeat = any(
                other.topocentric == signal.topocentric
                and abs(other.velocity_ms - signal.velocity_ms) < _SAME_BINS * bin_ms / harmonic
                for other in found
            )
            if not (is_repeat or _may_be_the_pulsar(signal, lines, free, nights, detected_ms)):
                found.append(signal)
    return found


def _lines(segment: Segment, harmonic: int, region: Region) -> Floats:
    """The columns of _SpectralLines. Sidelobes, with a higher peak close by, are left out."""
    from scipy.fft import ifft, next_fast_len

    values = segment.values[harmonic - 1]
    length = next_fast_len(_OVERSAMPLING * len(values))
    snr = np.abs(ifft(values, length, norm="forward")) * segment.scale(harmonic)
    velocity_ms = np.fft.fftfreq(length, 1 / len(values)) * segment.bin_ms / harmonic
    inside = (region.lowest_ms < velocity_ms) & (velocity_ms < region.highest_ms)
    tops = np.flatnonzero(inside & (snr > _LEAST_SNR))
    nearby = np.arange(-3 * _OVERSAMPLING, 3 * _OVERSAMPLING + 1)
    tops = tops[snr[tops] >= snr[(tops[:, None] + nearby) % length].max(axis=1)]
    columns = (segment.site_velocity_ms, segment.bin_ms, snr[tops], segment.observation)
    return np.array(np.broadcast_arrays(velocity_ms[tops], *columns), float)


def _commonest(
    lines: _SpectralLines, free: Flags, harmonic: int
) -> tuple[SteadySignal, Flags] | None:
    """The frequency, in either frame, that the most nights share; and its lines."""
    best = None
    tolerance = _SAME_BINS * lines.bin_ms / harmonic + _SAME_MS
    for topocentric in (False, True):
        velocity = lines.velocity_ms - topocentric * lines.site_velocity_ms
        order = np.flatnonzero(free)[np.argsort(velocity[free])]
        first = np.searchsorted(velocity[order], (velocity - tolerance)[order])
        last = np.searchsorted(velocity[order], (velocity + tolerance)[order])
        for index in np.flatnonzero(last - first >= _LEAST_NIGHTS):
            close = order[first[index] : last[index]]
            nights = len(set(lines.observation[close].tolist()))
            if best is None or nights > best[0].nights:
                centre = float(np.average(velocity[close], weights=lines.snr[close] ** 2))
                members = np.abs(velocity - centre) < 2 * tolerance
                best = SteadySignal(centre, harmonic, topocentric, nights), members
    return best


def _may_be_the_pulsar(
    signal: SteadySignal, lines: _SpectralLines, free: Flags, nights: int, detected_ms: Floats
) -> bool:
    """Whether it lies at a detection, or looks like the end of a binary's swing."""
    if signal.topocentric:
        return False
    bin_ms = float(np.median(lines.bin_ms))
    if (np.abs(detected_ms - signal.velocity_ms) < _PROTECTED_BINS * bin_ms).any():
        return True
    near = free & (np.abs(lines.velocity_ms - signal.velocity_ms) < _SWING_BINS * bin_ms)
    others = len(set(lines.observation[near & (lines.snr > _STRONG_SNR)].tolist()))
    return signal.nights < nights / 2 and others >= signal.nights / 2


def without_steady_signals(segment: Segment, signals: Sequence[SteadySignal]) -> Segment:
    """Every harmonic goes, since a neighbour's faint ones show on no night alone."""
    for signal in signals:
        segment = segment.without(signal.velocity_in(segment), 0.0, STEADY_DEGREE)
    return segment
