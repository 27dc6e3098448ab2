"""Cleaning a time series, a chunk at a time, so that what is left is white noise and pulses.

Each chunk is cut into blocks of many rotations, and goes through four steps:

1. Padding is never read, and samples that are constant or not numbers are blanked.
2. Bursts are blanked: samples far above both the noise and the pulsar's own usual peak.
3. Red noise goes with each block's level and slope.
4. The rest is scaled to unit variance, and a block that is noisier than the others counts less.

A blanked sample is exactly zero. Steady lines are left in: only a spectrum or a fold shows them.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbsparse.errors import InputError
from orbsparse.readers.presto.series import Samples, TimeSeries

_CHUNK = 2**18  # samples: 1 MB, so that each step finds them in the processor's cache
_LEAST_BLOCKS = 8  # in a chunk, so that their median is a typical block
_LONGEST_CHUNK = 2**24
_SHORTEST_BLOCK = 512  # taking out its level then costs 0.2% of the variance
_BLOCK_ROTATIONS = 16  # the level of such a block holds under 2% of the pulse's amplitude
_BURST_SIGMAS = 6.0  # noise passes this once in 500 million samples
_BURST_PEAKS = 2.0  # times the typical block's highest sample, which a bright pulsar sets
_NOISY_SIGMAS = 5.0  # of the scatter of a block's variance
_CONSTANT_VARIANCE = 1e-3  # of the typical variance
_FLOAT_RESOLUTION = 1e-6  # of the level: a smaller rms than this is rounding


class Chunk(NamedTuple):
    """Clean samples from sample number `first` on, `not_numbers` of which were NaN or infinite."""

    first: int
    samples: Samples
    not_numbers: int


def clean_chunks(series: TimeSeries, period_s: float) -> Iterator[Chunk]:
    """The real data in order, for a pulsar of about this period. Padding gives no chunk.

    Raises InputError, after the last chunk, if none held any data.
    """
    block = max(_SHORTEST_BLOCK, math.ceil(_BLOCK_ROTATIONS * period_s / series.inf.sample_s))
    size = min(max(_CHUNK, _LEAST_BLOCKS * block), _LONGEST_CHUNK)
    has_data = False
    not_numbers = 0
    with series.open() as read:
        for start, end in series.inf.spans:
            pieces = -(-(end - start) // size)
            edges = np.linspace(start, end, pieces + 1).astype(int).tolist()
            for first, following in pairwise(edges):
                samples = read(first, following - first)
                with np.errstate(all="ignore"):
                    chunk = Chunk(first, samples, _clean(samples, block))
                has_data = has_data or bool(samples.any())
                not_numbers += chunk.not_numbers
                yield chunk
    if not has_data:
        fault = "are not numbers (NaN or infinite)" if not_numbers else "are all the same"
        raise InputError(f"it holds no data: its samples {fault}", series.path)


def clean_samples(series: TimeSeries, period_s: float) -> Samples:
    """The whole series in memory, with zeros for its padding."""
    whole = np.zeros(series.inf.samples, np.float32)
    for chunk in clean_chunks(series, period_s):
        whole[chunk.first : chunk.first + len(chunk.samples)] = chunk.samples
    return whole


def _clean(samples: Samples, block: int) -> int:
    """Cleans in place, and gives the number of samples that were not numbers."""
    count = max(1, len(samples) // block)
    block = len(samples) // count
    samples[count * block :] = 0  # fewer than one for each block
    blocks = samples[: count * block].reshape(count, block)

    is_number = np.isfinite(blocks)
    not_numbers = blocks.size - int(np.count_nonzero(is_number))
    if not_numbers:
        levels = np.sum(blocks, axis=1, where=is_number) / np.maximum(is_number.sum(axis=1), 1)
        np.copyto(blocks, levels[:, None], where=~is_number, casting="same_kind")
    levels = blocks.mean(axis=1)
    blocks -= levels[:, None]
    variances = _variances(blocks)
    live = np.isfinite(variances) & (variances > (_FLOAT_RESOLUTION * levels) ** 2)
    if not live.any():
        samples[:] = 0
        return not_numbers
    # The upper quartile is data even where masked blocks are the majority.
    live &= variances > _CONSTANT_VARIANCE * np.percentile(variances[live], 75, method="lower")
    typical = float(np.median(variances[live]))

    peaks = np.maximum(blocks.max(axis=1), -blocks.min(axis=1))
    limit = max(_BURST_SIGMAS * math.sqrt(typical), _BURST_PEAKS * float(np.median(peaks[live])))
    hit = np.flatnonzero(live & (peaks > limit))
    bursts = np.abs(blocks[hit] - np.median(blocks[hit], axis=1, keepdims=True)) > limit
    quiet_levels = np.sum(blocks[hit], axis=1, where=~bursts) / np.maximum((~bursts).sum(axis=1), 1)
    blocks[hit] -= quiet_levels[:, None]
    levels[hit] += quiet_levels

    ramp = np.linspace(-0.5, 0.5, block, dtype=np.float32)
    blocks -= np.multiply.outer(_slopes(levels), ramp)
    blocks[hit] *= ~bursts
    if not_numbers:
        blocks *= is_number

    variances = _variances(blocks)
    typical = float(np.median(variances[live]))
    ceiling = typical * (1 + _NOISY_SIGMAS * math.sqrt(2 / block))
    scales = np.minimum(1, ceiling / variances) / np.sqrt(typical)
    blocks *= scales.astype(np.float32)[:, None]
    blocks[~(live & np.isfinite(scales))] = 0
    return not_numbers


def _variances(blocks: Samples) -> Samples:
    return np.einsum("ij,ij->i", blocks, blocks) / blocks.shape[1]


def _slopes(levels: Samples) -> Samples:
    """The change of level across each block: the gentler of its two steps, so a jump is none."""
    steps = np.nan_to_num(np.diff(levels, prepend=levels[0], append=levels[-1]), posinf=0, neginf=0)
    before = steps[:-1]
    after = steps[1:]
    gentler = np.where(np.abs(before) < np.abs(after), before, after)
    return np.where(before * after > 0, gentler, 0).astype(np.float32)
