"""Cutting a time series down to narrow bands at the harmonics of one pulsar.

The clean samples are transformed a block at a time. The Fourier bins about each harmonic are
divided by the noise around them and transformed back, which gives a slow complex series for each
harmonic. Together they hold all that the observation says about any pulsar of nearly this period,
in about a hundredth of the space, so nothing else in the search reads a series.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import C_MS, Floats
from orbsparse.folding.cleaning import clean_chunks
from orbsparse.readers.presto.series import Samples, TimeSeries

Phasors = NDArray[np.complex64]

HARMONICS = 8  # they hold 90% of the power of a pulse whose half-power width is 5% of a turn
_BLOCK = 2**20  # samples in one transform
_LEAST_ROTATIONS = 512  # in a block, so that a band is narrow beside its frequency
_LEAST_BINS = 64
_LONGEST_STEP_S = 8.0  # between a band's samples, so that it can be cut anywhere
_NOISE_BINS = 2048  # either side: their median gives the noise power to 2%
_NOISE_SHARE = 0.2  # of the spin frequency, beyond which red noise differs
_LIVE_PROBES = 8  # samples looked at for each step, to see whether it was blanked


class Passband(NamedTuple):
    """The spin frequencies to keep: `centre_hz`, Doppler shifted by up to `reach_ms` in m/s."""

    centre_hz: float
    reach_ms: float

    def covers(self, other: "Passband") -> bool:
        apart_ms = C_MS * abs(other.centre_hz / self.centre_hz - 1)
        return apart_ms + other.reach_ms <= self.reach_ms


@dataclass(frozen=True, eq=False)
class Bands:
    """One observation, from the start of its real data, on the clock of its own file.

    `values[h - 1]` is harmonic h, mixed down from `centres_hz[h - 1]`. It has h samples in each
    `step_s`, and noise of unit variance. `live` is the share of each step that holds data.
    """

    passband: Passband
    centres_hz: Floats
    step_s: float
    values: tuple[Phasors, ...]
    live: Floats


def cut_bands(series: TimeSeries, passband: Passband) -> Bands:
    """Reads the series once. Memory does not grow with its length, but for the bands themselves."""
    from scipy import fft

    inf = series.inf
    count = inf.spans[-1][1] - inf.spans[0][0]
    longest = max(_BLOCK, _LEAST_ROTATIONS / passband.centre_hz / inf.sample_s)
    size = 2 * fft.next_fast_len(math.ceil(count / math.ceil(count / longest) / 2), real=True)
    block_s = size * inf.sample_s
    spin_bins = passband.centre_hz * block_s
    width = max(2 * spin_bins * passband.reach_ms / C_MS, _LEAST_BINS, block_s / _LONGEST_STEP_S)
    steps = 2 * fft.next_fast_len(math.ceil(width / 2))
    centres = np.round(spin_bins * np.arange(1, HARMONICS + 1)).astype(int)
    probes = np.linspace(0, size, steps * _LIVE_PROBES, endpoint=False).astype(int)

    pieces: list[list[Phasors]] = [[] for _ in centres]
    live = []
    for block in _blocks(series, 1 / passband.centre_hz, size):
        live.append((block[probes] != 0).reshape(steps, -1).mean(axis=1))
        spectrum = fft.rfft(block, overwrite_x=True)
        for harmonic, centre in enumerate(centres, 1):
            band = _whitened(spectrum, centre, harmonic * steps, spin_bins)
            pieces[harmonic - 1].append(fft.ifft(band * math.sqrt(live[-1].mean()), norm="ortho"))
    kept = max(1, round(count / size * steps))
    return Bands(
        passband=passband,
        centres_hz=centres / block_s,
        step_s=block_s / steps,
        values=tuple(np.concatenate(parts)[: h * kept] for h, parts in enumerate(pieces, 1)),
        live=np.concatenate(live)[:kept],
    )


def _blocks(series: TimeSeries, period_s: float, size: int) -> Iterator[Samples]:
    """The clean samples in blocks of one size, with zeros in the gaps and after the end."""
    start = series.inf.spans[0][0]
    block = np.zeros(size, np.float32)
    for first, samples, _ in clean_chunks(series, period_s):
        while len(samples):
            while first >= start + size:
                yield block
                block = np.zeros(size, np.float32)
                start += size
            taken = samples[: start + size - first]
            block[first - start : first - start + len(taken)] = taken
            first += len(taken)
            samples = samples[len(taken) :]
    yield block


def _whitened(spectrum: Phasors, centre: int, count: int, spin_bins: float) -> Phasors:
    """`count` bins about `centre` in the order of an FFT, with a noise power of 1.

    A harmonic above the Nyquist frequency is taken from its alias. It is left empty where that
    lies among the red noise, or where the sampling has averaged it away.
    """
    size = 2 * (len(spectrum) - 1)
    reach = int(max(min(_NOISE_BINS, _NOISE_SHARE * spin_bins), _LEAST_BINS))
    power = np.abs(_bins(spectrum, centre + np.arange(-reach, reach))) ** 2
    noise = float(np.median(power)) / math.log(2)
    if centre > size - spin_bins / 2 or not noise > 0:
        return np.zeros(count, np.complex64)
    offsets = np.fft.ifftshift(np.arange(count) - count // 2)
    return _bins(spectrum, centre + offsets) / np.float32(math.sqrt(noise))


def _bins(spectrum: Phasors, numbers: NDArray[np.int64]) -> Phasors:
    """Any bins of a real series' transform, of which `spectrum` is the first half."""
    size = 2 * (len(spectrum) - 1)
    numbers = numbers % size
    values = spectrum[np.minimum(numbers, size - numbers)]
    return np.where(numbers > size // 2, values.conj(), values)
