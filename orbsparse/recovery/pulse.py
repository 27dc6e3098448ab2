"""The pulse shape, and measuring one signal with it.

The S/N of a fold is that of the matched filter: the sum over the harmonics of each amplitude times
the shape's, at the best phase (Taylor 1992). Noise alone gives a unit normal at each fixed phase.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbsparse.constants import DRIFT_PER_BIN_ERROR, TAU, Floats
from orbsparse.recovery.bands import HARMONICS
from orbsparse.recovery.segments import Amplitudes, Segment

NUMBERS = np.arange(1, HARMONICS + 1)
FINE_PHASES = 256
_TYPICAL_WIDTH_TURNS = 0.055  # a Gaussian's sigma: millisecond pulses fill 13% at half power
_SHAPE_WIDTHS_TURNS = np.geomspace(0.01, 0.2, 14)
_FAINT_HARMONIC = 0.01  # of the power: leaving it out costs 0.5% of the S/N
_PARTS = 32
_NEWTON_STEPS = 8
_NOISE_POWER = 2.0  # of one complex amplitude


@dataclass(frozen=True, eq=False)
class PulseShape:
    """The complex amplitudes of the harmonics, whose powers add up to 1."""

    amplitudes: Amplitudes

    @classmethod
    def typical(cls) -> "PulseShape":
        """A Gaussian, for when no detection's series is at hand."""
        return cls.of(_gaussian(_TYPICAL_WIDTH_TURNS).astype(complex))

    @classmethod
    def of(cls, amplitudes: Amplitudes) -> "PulseShape":
        power = np.abs(amplitudes) ** 2
        last = np.flatnonzero(power > _FAINT_HARMONIC * power.sum())[-1]
        kept: Amplitudes = np.where(last + 1 >= NUMBERS, amplitudes, 0)
        return cls(kept / np.linalg.norm(kept))

    @classmethod
    def from_folds(cls, folds: Sequence[Amplitudes]) -> "PulseShape":
        """Align the folds, weight them by their S/N, and damp each harmonic that is mostly noise.

        The damping is Wiener's, for the power of the Gaussian pulse that fits the sum best, or the
        harmonic's own where that plainly exceeds it.
        """
        ordered = sorted(folds, key=lambda fold: -np.linalg.norm(fold))
        total = ordered[0] * np.linalg.norm(ordered[0])
        variance = np.linalg.norm(ordered[0]) ** 2
        for fold in ordered[1:]:
            snr, phase = cls(total / np.linalg.norm(total)).match(fold)
            total = total + snr * fold * np.exp(-1j * TAU * NUMBERS * phase)
            variance += snr**2
        total = total / math.sqrt(variance)
        power = np.abs(total) ** 2
        envelopes = np.array([_gaussian(width) ** 2 for width in _SHAPE_WIDTHS_TURNS])
        envelopes *= max(power.sum() - _NOISE_POWER * HARMONICS, 1.0)
        spread = envelopes + _NOISE_POWER
        envelope = envelopes[np.argmin((np.log(spread) + power / spread).sum(axis=1))]
        signal = np.maximum(envelope, power - 3 * _NOISE_POWER)
        return cls.of(total * signal / (signal + _NOISE_POWER))

    @property
    def harmonics(self) -> int:
        """The highest that it uses."""
        return int(np.flatnonzero(self.amplitudes)[-1]) + 1

    @cached_property
    def sharpness(self) -> float:
        """The rms harmonic number, which sets the width of a peak in velocity and acceleration."""
        return math.sqrt(np.abs(self.amplitudes) ** 2 @ NUMBERS**2)

    def filters(self, phases: int) -> Amplitudes:
        """(phase, harmonic): the real part of its product with a fold is the S/N at each phase."""
        turns = np.outer(np.arange(phases) / phases, NUMBERS)
        return self.amplitudes.conj() * np.exp(-1j * TAU * turns)

    @cached_property
    def fine_filters(self) -> Amplitudes:
        return self.filters(FINE_PHASES)

    def match(self, fold: Amplitudes) -> tuple[float, float]:
        """The S/N of a fold, and its phase in turns."""
        snr = (self.fine_filters @ fold).real
        return float(snr.max()), float(snr.argmax()) / FINE_PHASES

    def errors(self, segment: Segment, snr: Floats | float) -> tuple[Floats, Floats]:
        """Of the velocity (m/s) and the acceleration (m/s^2) of signals of this S/N."""
        bins = math.sqrt(12) / (TAU * self.sharpness * np.asarray(snr))
        return bins * segment.bin_ms, bins * DRIFT_PER_BIN_ERROR * segment.drift_ms2


def _gaussian(width_turns: float) -> Floats:
    amplitudes = np.exp(-0.5 * (TAU * NUMBERS * width_turns) ** 2)
    return amplitudes / np.linalg.norm(amplitudes)


class Signal(NamedTuple):
    """A peak of the matched filter. `fold` holds the amplitudes of its harmonics."""

    velocity_ms: float
    accel_ms2: float
    snr: float
    fold: Amplitudes


def measure(segment: Segment, shape: PulseShape, velocity_ms: float, accel_ms2: float) -> Signal:
    """The peak nearest these values, by Newton's method on a few subintegrations."""
    count = min(_PARTS, len(segment.live))
    parts = segment.subintegrations(velocity_ms, accel_ms2, count)
    times = (np.arange(count) + 0.5) / count - 0.5
    # The phase in turns, for one turn, one bin of velocity and one bin of drift.
    design = np.array([np.ones(count), -times, -(times**2 - 1 / 12) / 2])
    curvatures = (design**2).mean(axis=1) * (TAU * shape.sharpness) ** 2
    snr, phase = shape.match(parts.sum(axis=1))
    offsets = np.array([phase, 0.0, 0.0])
    for _ in range(_NEWTON_STEPS):
        turned = parts * np.exp(-1j * TAU * np.outer(NUMBERS, offsets @ design))
        slopes = design @ ((TAU * NUMBERS * shape.amplitudes.conj()) @ turned).imag
        # The expected curvature stands in for the real one, which noise can make negative.
        offsets += 0.8 * slopes / (curvatures * max(snr, 1.0))
        snr = shape.match(turned.sum(axis=1))[0]
    velocity_ms += offsets[1] * segment.bin_ms
    accel_ms2 += offsets[2] * segment.drift_ms2
    fold = segment.subintegrations(velocity_ms, accel_ms2, 1)[:, 0]
    return Signal(float(velocity_ms), float(accel_ms2), shape.match(fold)[0], fold)


def subtracted(segment: Segment, signal: Signal) -> Segment:
    """The brighter a signal, the more its scintillation and its jerk leave behind."""
    degree = 0 if signal.snr < 12 else 3 if signal.snr < 40 else 8
    return segment.without(signal.velocity_ms, signal.accel_ms2, degree)


def profile(fold: Amplitudes, shape: PulseShape, bins: int) -> Floats:
    """The pulse in units of its noise, turned so that the shape's peak lies in the middle."""
    turns = np.outer(np.arange(bins) / bins - 0.5, NUMBERS)
    fine = np.outer(np.arange(FINE_PHASES) / FINE_PHASES, NUMBERS)
    peak = (np.exp(1j * TAU * fine) @ shape.amplitudes).real.argmax() / FINE_PHASES
    centred = fold * np.exp(1j * TAU * NUMBERS * (peak - shape.match(fold)[1]))
    return (np.exp(1j * TAU * turns) @ centred).real / math.sqrt(
        max(int(np.count_nonzero(fold)), 1)
    )
