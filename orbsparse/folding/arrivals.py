"""Times of arrival from one night's fit, split in time and frequency as far as its S/N allows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbsparse.constants import DAY_S, TAU, Floats
from orbsparse.folding.night_fit import NightFit
from orbsparse.folding.noise import MEDIAN_SCATTER
from orbsparse.folding.profiles import TemplateFit, fit_template
from orbsparse.model.toas import TimLine, TOAs

# These are judgements, which `python -m benchmarks.folding accuracy` checks. A TOA much weaker
# than the first has errors with long tails, though the whole night says which peak is the pulse.
_PIECE_SNR = 7.0
_LEAST_SNR = 3.5  # a weaker piece, in a fade or an eclipse, gives no TOA
_KEPT_POWER = 0.85  # of the whole night's S/N^2: a split that keeps less is too fine
_MOST_SUBBANDS = 4  # enough for a DM, and to show a profile that changes with frequency
_USUAL_MOST_INTERVALS = 4  # enough for a period and an acceleration, with one to spare
_SHORTEST_INTERVAL_S = 600.0  # where an observation is long enough for more than those
_MOST_INTERVALS = 32
_FURTHEST_TURNS = 0.2  # from the night's phase: a peak beyond that is another
_JITTER_SIGMAS = 3.0
_SLOWEST_DECAY = 0.9  # from one harmonic to the next, beyond those that the bins can hold
_NO_TOAS = TOAs.from_columns("60000", 1.0, "geocenter").take(slice(0))


class _Piece(NamedTuple):
    """Some of the parts and subbands of an observation, which give one TOA."""

    parts: slice
    subbands: slice
    fit: TemplateFit


class _Arrival(NamedTuple):
    """One TOA. Its MJD is `day + fraction`, in UTC at the telescope."""

    day: int
    fraction: float
    error_us: float
    freq_mhz: float
    snr: float


def toas_of(fits: Sequence[NightFit], beside: TOAs | None = None) -> TOAs:
    """In UTC at the telescope, in the order of the fits.

    Their `-group` flag lets a connection fit an offset where one may be needed: from the TOAs
    `beside` them, whose template may put another phase at zero, and between raw data and time
    series, since no file records prepsubband's subbands or a downsampling.
    """
    if not fits:
        return _NO_TOAS
    group = _new_group(beside)
    rows = [
        (fit.observation, number, _arrival(fit, piece))
        for fit in fits
        for number, piece in enumerate(_pieces(fit), 1)
    ]
    day, fraction, error_us, freq_mhz, snrs = np.array([arrival for *_, arrival in rows]).T
    return TOAs.from_columns(
        (day, fraction),
        error_us.round(4).clip(1e-4),
        [observation.clock.site.name for observation, *_ in rows],
        freq_mhz,
        names=[observation.path.name for observation, *_ in rows],
        flags=[
            {"group": group if observation.from_raw_data else f"{group}_dat", "snr": f"{snr:.1f}"}
            for (observation, *_), snr in zip(rows, snrs, strict=True)
        ],
        lines=[TimLine(observation.path, number) for observation, number, _ in rows],
    )


def _new_group(beside: TOAs | None) -> str:
    """The name of the program, with a number if an earlier run has used it."""
    flags = beside.flags if beside else []
    taken = {row.get("group", "").removesuffix("_dat") for row in flags}
    names = ["orbsparse", *(f"orbsparse{number + 2}" for number in range(len(taken)))]
    return next(name for name in names if name not in taken)


def _pieces(fit: NightFit) -> list[_Piece]:
    """The finest split that loses little. Subbands come first, since only they give the DM."""
    weights = _weights(fit)
    most_intervals = max(_USUAL_MOST_INTERVALS, fit.observation.duration_s / _SHORTEST_INTERVAL_S)
    most_intervals = min(most_intervals, _MOST_INTERVALS, len(weights))
    count = int((fit.best.snr / _PIECE_SNR) ** 2)
    while count > 1:
        subbands = min(weights.shape[1], 2 if count < 2 * _MOST_SUBBANDS else _MOST_SUBBANDS)
        intervals = int(min(count // subbands, most_intervals))
        pieces = [
            _fitted(fit, parts, band)
            for parts in _equal_shares(weights.sum(axis=1), intervals)
            for band in _equal_shares(weights.sum(axis=0), subbands)
        ]
        kept = [piece for piece in pieces if _is_measured(piece, fit)]
        if sum(piece.fit.snr**2 - 1 for piece in kept) > _KEPT_POWER * fit.best.snr**2:
            return kept
        count = intervals * subbands // 2
    return [_Piece(slice(None), slice(None), fit.best)]


def _weights(fit: NightFit) -> Floats:
    """What each part and subband would tell of the phase, were the pulsar steady."""
    count = fit.parts.weights.shape[-1]
    return fit.parts.weights @ (np.arange(1, count + 1) * np.abs(fit.template.first(count))) ** 2


def _equal_shares(weights: Floats, count: int) -> list[slice]:
    """Up to `count` consecutive slices, each with about the same total weight."""
    middles = (np.cumsum(weights) - weights / 2) / weights.sum()
    edges = [0, *np.searchsorted(middles, np.arange(1, count) / count), len(weights)]
    return [slice(*edges[k : k + 2]) for k in range(count) if edges[k] < edges[k + 1]]


def _fitted(fit: NightFit, parts: slice, subbands: slice) -> _Piece:
    profile = fit.parts.select(parts, subbands).summed((0, 1))
    return _Piece(parts, subbands, fit_template(profile, fit.template, near=fit.best.lead_turns))


def _is_measured(piece: _Piece, fit: NightFit) -> bool:
    """Whether the piece shows the night's own pulse well enough for a TOA."""
    distance = abs(math.remainder(piece.fit.lead_turns - fit.best.lead_turns, 1))
    return piece.fit.snr > _LEAST_SNR and distance < _FURTHEST_TURNS


def _jitter_factor(fit: NightFit) -> float:
    """By how much the parts' phases scatter more than their noise allows, if they clearly do.

    A bright pulsar's single pulses wander in phase, which moves all the harmonics together. That
    scatter is white, so the median of its spectrum measures it, and a steady line adds nothing.
    """
    parts = fit.parts.summed(axis=1).delayed(fit.best.lead_turns)
    live = parts.weights.any(axis=1)
    numbers = np.arange(1, parts.sums.shape[1] + 1)
    shape = numbers * fit.template.first(len(numbers))
    noise = np.sqrt(parts.weights[live] @ np.abs(shape) ** 2 / 2)
    pulls = (parts.sums[live] @ shape.conj()).imag / noise
    powers = np.abs(np.fft.rfft(pulls)[1:]) ** 2 / len(pulls)
    if not len(powers):
        return 1.0
    variance = float(np.median(powers)) / math.log(2)
    error = MEDIAN_SCATTER / math.sqrt(len(powers))
    return math.sqrt(variance) if variance > 1 + _JITTER_SIGMAS * error else 1.0


def _aliasing_turns(fit: NightFit) -> float:
    """The rms error from a pulse that is too narrow for the fold's bins.

    With n bins, harmonic n - h passes for harmonic h, weakened by h / (n - h), at a phase that
    depends on where in its bin the pulse falls. A template that ends only because the bins do is
    carried on at the rate at which it was falling.
    """
    bins = fit.observation.bins
    if bins is None:
        return 0.0
    amplitudes = np.abs(fit.template.first(bins - 1))
    known = len(fit.template.harmonics)
    if known == (bins - 1) // 2:
        last = amplitudes[known - 1]
        decay = min(last / max(amplitudes[max(known - 2, 0)], last), _SLOWEST_DECAY)
        amplitudes[known:] = last * decay ** np.arange(1, bins - known)
    weights = fit.profile.weights
    numbers = np.arange(1, len(weights) + 1)
    aliases = amplitudes[bins - numbers - 1] * numbers / (bins - numbers)
    slopes = numbers * amplitudes[numbers - 1]
    curvature = float(weights @ slopes**2)
    return float(weights @ (slopes * aliases)) / (math.sqrt(2) * TAU * curvature)


def _arrival(fit: NightFit, piece: _Piece) -> _Arrival:
    """The pulse nearest the piece's weighted middle, at its weighted mean of 1/f^2."""
    observation = fit.observation
    clock = observation.clock
    weights = _weights(fit)[piece.parts, piece.subbands]
    times_s = observation.times_s[piece.parts]
    middle_s = np.average(times_s, weights=weights.sum(axis=1)).reshape(1)
    inverse_squares = observation.subbands.freq_mhz[piece.subbands] ** -2
    inverse_square = np.average(inverse_squares, weights=weights.sum(axis=0))

    # The fit gives the mean phase. The phase in the middle differs by the drift's curvature.
    at_middle = clock.drift_basis(middle_s)[0]
    bend = at_middle - np.average(clock.drift_basis(times_s), axis=0, weights=weights.sum(axis=1))
    error_turns = math.sqrt(piece.fit.error_turns**2 + bend @ fit.drift_covariance @ bend)
    error_turns = math.hypot(error_turns * _jitter_factor(fit), _aliasing_turns(fit))

    turns = fit.prediction.turns
    rate_hz = float(turns(middle_s[0], 1))
    phase = float(turns(middle_s[0]) + at_middle @ fit.drift) + piece.fit.lead_turns
    pulse_s = middle_s - math.remainder(phase, 1) / rate_hz
    dispersion_s = fit.prediction.dispersion_s * (inverse_square - clock.freq_mhz**-2)
    days, seconds = divmod(float(clock.site_s(pulse_s)[0]) + dispersion_s, DAY_S)
    return _Arrival(
        day=clock.day + int(days),
        fraction=seconds / DAY_S,
        error_us=1e6 * error_turns / rate_hz,
        freq_mhz=float(inverse_square**-0.5),
        snr=piece.fit.snr,
    )
