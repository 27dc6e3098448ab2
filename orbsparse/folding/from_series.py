"""Folding a cleaned time series with an ephemeris, a chunk at a time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from orbsparse.astro.solar_system import SolarSystem
from orbsparse.constants import Floats, Ints
from orbsparse.errors import InputError
from orbsparse.folding.choice import extent_of
from orbsparse.folding.cleaning import clean_chunks
from orbsparse.folding.frames import series_frame
from orbsparse.folding.observation import FoldedObservation
from orbsparse.folding.predicted_phase import PredictedPhase, predict_phase
from orbsparse.folding.profiles import MOST_HARMONICS, Profile, rotations
from orbsparse.model.ephemeris import Ephemeris
from orbsparse.readers.presto.series import Samples, TimeSeries
from orbsparse.runtime.compiled import kernel

NOT_NUMBERS = "Samples that are not numbers (NaN or infinite) were blanked in"

# 128 parts follow a drift of 16 turns each way. A long series needs more, so that a cubic holds
# the phase within each, and an uncertain orbit does too.
_FEWEST_PARTS = 128
_MOST_PARTS = 1024
_LONGEST_PART_S = 30.0
_PARTS_PER_TURN_OF_ERROR = 64
_LEAST_ROTATIONS = 2  # in a part, and there are two parts at least
_FEWEST_HARMONICS = 8
_BINS_PER_HARMONIC = 8  # a bin then smears the highest harmonic by 3%


def fold_series(
    series: TimeSeries,
    ephemerides: Sequence[Ephemeris],
    solar_system: SolarSystem,
    reached: Callable[[int], None] = lambda sample: None,
) -> list[FoldedObservation]:
    """One fold for each of these rival ephemerides, from one reading of the file.

    `reached` is told the number of each chunk's first sample, for showing progress.
    """
    inf = series.inf
    frame = series_frame(inf, series.path, solar_system, (inf.first_s, inf.last_s))
    predictions = [predict_phase(frame.clock, ephemeris) for ephemeris in ephemerides]
    period_s = 1 / float(predictions[0].turns(inf.first_s, 1))
    if not 2 * inf.sample_s < period_s < (inf.last_s - inf.first_s) / (2 * _LEAST_ROTATIONS):
        raise InputError(
            f"{inf.last_s - inf.first_s:g} s of samples {1e3 * inf.sample_s:g} ms long cannot show "
            f"a period of {1e3 * period_s:g} ms",
            series.path,
        )
    count = _part_count(inf.last_s - inf.first_s, period_s, predictions)
    edges = np.linspace(inf.spans[0][0], inf.spans[-1][1], count + 1).round().astype(np.int64)
    times_s = (edges[1:] + edges[:-1]) / 2 * inf.sample_s
    harmonics = min(max(int(period_s / inf.sample_s), _FEWEST_HARMONICS), MOST_HARMONICS)
    bins = 2 ** math.ceil(math.log2(_BINS_PER_HARMONIC * harmonics))

    cubics = [_cubics(one, times_s, inf.sample_s, bins) for one in predictions]
    profiles = np.zeros((len(predictions), count, bins))
    tallies = np.zeros((len(predictions), count, 2))
    not_numbers = 0
    for chunk in clean_chunks(series, period_s):
        reached(chunk.first)
        not_numbers += chunk.not_numbers
        for rival, cubic in enumerate(cubics):
            _add_samples(chunk.samples, chunk.first, edges, cubic, profiles[rival], tallies[rival])

    rounding_turns = frame.rounding_s(edges.astype(float) * inf.sample_s) / period_s
    return [
        FoldedObservation(
            path=series.path,
            extent=extent_of(series),
            clock=frame.clock,
            subbands=frame.subbands,
            parts=_as_profile(profile, tallies[0], harmonics).delayed(rounding_turns[:, None]),
            times_s=times_s,
            fold_turns=prediction.part_turns(times_s),
            series=series,
            caveats=(NOT_NUMBERS,) if not_numbers else (),
        )
        for prediction, profile in zip(predictions, profiles, strict=True)
    ]


def _part_count(length_s: float, period_s: float, predictions: Sequence[PredictedPhase]) -> int:
    """Enough parts to follow the drift that the errors of any of the ephemerides allow."""
    errors = [one.drift_errors[0] for one in predictions if one.drift_errors is not None]
    wanted = max(
        _FEWEST_PARTS, length_s / _LONGEST_PART_S, _PARTS_PER_TURN_OF_ERROR * max(errors, default=0)
    )
    return int(min(wanted, _MOST_PARTS, length_s / period_s / _LEAST_ROTATIONS))


def _cubics(prediction: PredictedPhase, times_s: Floats, sample_s: float, bins: int) -> Floats:
    """For each part, the phase in bins as a cubic in the samples since the part's middle."""
    terms = [
        prediction.turns(times_s, order) * sample_s**order / math.factorial(order)
        for order in range(4)
    ]
    # Whole turns are added so that the phase is never negative, and truncating it rounds down.
    terms[0] = terms[0] % 1 + math.ceil(prediction.turns(times_s[-1]) / len(times_s)) * 2 + 1
    return np.column_stack(terms) * bins


@kernel
def _add_samples(
    samples: Samples, first: int, edges: Ints, cubics: Floats, profiles: Floats, tallies: Floats
) -> None:
    """Adds each sample to the bin of its middle, and tallies the live samples and their squares.

    The number of bins is a power of two.
    """
    mask = profiles.shape[1] - 1
    for part in range(len(edges) - 1):
        start = max(edges[part], first)
        end = min(edges[part + 1], first + len(samples))
        origin = (edges[part] + edges[part + 1] - 1) / 2
        constant, linear, quadratic, cubic = cubics[part]
        live = 0
        squares = 0.0
        for index in range(start, end):
            value = samples[index - first]
            time = index - origin
            phase = constant + time * (linear + time * (quadratic + time * cubic))
            profiles[part, int(phase) & mask] += value
            live += value != 0
            squares += value * value
        tallies[part, 0] += live
        tallies[part, 1] += squares


def _as_profile(profiles: Floats, tallies: Floats, harmonics: int) -> Profile:
    """From binned sums by part, and the tallies of `_add_samples`, to weighted harmonics."""
    bins = profiles.shape[1]
    live, squares = tallies.T
    spectra = np.fft.rfft(profiles)[:, 1 : harmonics + 1] * rotations(0.5 / bins, harmonics)
    gains = np.outer(live, np.sinc(np.arange(1, harmonics + 1) / bins))
    variances = np.where(squares > 0, squares, np.inf)[:, None]
    return Profile((gains * spectra / variances)[:, None], (gains**2 / variances)[:, None])
