"""Measuring how a pulse drifts through the sub-integrations of a fold.

Each sub-integration's profile is reduced to its Fourier harmonics, scaled to unit noise. A trial
drift is a polynomial in time; undoing it and summing over time gives a power in each harmonic.
For a pulse of unknown shape in Gaussian noise the sum of those powers is the log-likelihood, so
its peak is the measurement, its curvature the errors and its height the significance, as in a
Fourier search (Ransom, Eikenberry & Middleditch 2002, AJ 124, 1788).

A grid finds the peak, and Newton's method then leaves no grid in the result. The drift is a sum
of Legendre polynomials across the real data, with coefficients in turns.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from orbsparse.constants import TAU, Floats

Complexes = NDArray[np.complex128]

MOST_HARMONICS = 32  # all that prepfold's usual 64 bins hold
_FALSE_ALARM = 1e-4  # how often noise is taken for a signal
# Half-widths of the grids, in turns of the linear and the quadratic term. The near one is about
# prepfold's own default range. The far one, at most, is what 64 sub-integrations can follow.
_NEAR = (1.0, 0.75)
_FAR = (16.0, 4.0)
# A grid grows as the square of its harmonics. 8 hold most of a pulse 5% wide, and 4 of 10%.
_NEAR_HARMONICS = 8
_FAR_HARMONICS = 4
# Steps at the highest harmonic: midway between points, a peak keeps 3/4 of its power.
_STEPS = (0.25, 0.2)
# Trials that a cell of that grid counts for, since several sums and both grids are tried. In 3000
# simulated folds of noise it was 6 at a chance of 0.01 and 9 at 0.001.
_TRIALS_PER_CELL = 12.0
_FEWEST_PARTS = 4  # a cubic and its phase
_NEWTON_STEPS = 20  # a bound only: the climb starts within a grid step of the peak
# Noise alone puts a power of 4 into one harmonic in 50; the H-test charges the same 2 for each.
_LEAST_POWER = 4.0
_POWER_PER_HARMONIC = 2.0
_LUCKY_POWER = 3.0  # of a chosen harmonic; set on simulated folds at S/N 8 to 16
_WEAK_SNR = 12.0  # simulated folds above this did not end on a rival peak
_PULSE_WIDTHS = (0.05, 0.1, 0.2, 0.4)  # at half maximum, in turns: the range of millisecond pulsars
_CLEAR_CUBIC = 4.5  # a gain in log-likelihood of 3 sigma
_MOST_PARTS = 512  # more are summed in groups, since no grid here needs them


class Drift(NamedTuple):
    """Legendre coefficients of the pulse's lead over the fold, in turns, from the linear one on."""

    coefficients: Floats
    covariance: Floats
    snr: float


class _Peak(NamedTuple):
    log_false_alarm: float
    coefficients: Floats


def measure_drift(
    harmonics: Complexes, variances: Floats, times: Floats, terms: int, look_far: bool
) -> Drift | None:
    """The drift, or None if there is no significant signal.

    `harmonics` and their noise `variances` have a row for each sub-integration, and `times` runs
    from -1 to 1 across the data. `terms` is 2 for a parabola and 3 for a cubic. `look_far` says
    that the pulse may drift by many turns, because no search has centred it.
    """
    harmonics, variances, times = _grouped(harmonics, variances, times)
    if len(times) < _FEWEST_PARTS:
        return None
    basis = np.asarray(legendre.legvander(times, 3)[:, 1:], float)
    # Each part is weighted by its noise, so that a burst of interference counts for little.
    weights = 1 / variances
    signal = harmonics * weights / np.sqrt(weights.sum(axis=0))

    peak = _search(signal, times, _NEAR, _NEAR_HARMONICS)
    # A bright pulsar far away leaves a significant sidelobe nearby.
    if look_far or peak.log_false_alarm < math.log(_FALSE_ALARM):
        reach = min(_FAR[0], len(times) / 4), min(_FAR[1], len(times) / 16)
        far = _search(signal, times, reach, _FAR_HARMONICS)
        peak = min(peak, far, key=lambda found: found.log_false_alarm)
    if not peak.log_false_alarm < math.log(_FALSE_ALARM):
        return None

    coefficients = _refined(signal, basis[:, :2], peak.coefficients)
    cubic = np.append(coefficients, _best_cubic(signal, basis, coefficients))
    cubic = _refined(signal, basis, cubic)
    # A cubic that is left out biases the other terms wherever the signal is uneven in time.
    flat = _powers(signal, basis[:, :2], coefficients)
    gain = (_powers(signal, basis, cubic) - flat) @ significant_harmonics(flat)
    if terms > 2 or gain > _CLEAR_CUBIC:
        coefficients = cubic
    basis = basis[:, : len(coefficients)]

    # Interference and red noise scatter the parts by more than the samples' variance allows.
    excess = _excess_noise(_aligned(harmonics, basis, coefficients), weights)
    signal = signal / np.sqrt(excess)
    powers = _powers(signal, basis, coefficients)
    if excess.max() > 1 and _log_tail(powers, _cells(_NEAR, 1)) > math.log(_FALSE_ALARM):
        return None
    chosen = significant_harmonics(powers)
    coefficients, curvature = _climb(signal * chosen, basis, coefficients)
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 0):
        return None
    covariance = np.asarray(np.linalg.inv(curvature), float) * _widening(powers, chosen) ** 2
    snr = math.sqrt(2 * (powers - 1) @ chosen)
    if snr < _WEAK_SNR:
        spread = _spread(_aligned(signal, basis, coefficients), times, snr)
        covariance[[0, 1], [0, 1]] = np.maximum(np.diag(covariance)[:2], spread)
    return Drift(coefficients[:terms], covariance[:terms, :terms], snr)


def _refined(signal: Complexes, basis: Floats, coefficients: Floats) -> Floats:
    """The coefficients at the nearest peak of the significant harmonics."""
    for _ in range(2):  # the second pass has the harmonics that the first has brought out
        chosen = significant_harmonics(_powers(signal, basis, coefficients))
        coefficients = _climb(signal * chosen, basis, coefficients)[0]
    return coefficients


def _grouped(
    harmonics: Complexes, variances: Floats, times: Floats
) -> tuple[Complexes, Floats, Floats]:
    """With neighbours summed, so that at most _MOST_PARTS remain."""
    starts = np.arange(0, len(times), math.ceil(len(times) / _MOST_PARTS))
    sizes = np.diff(starts, append=len(times))
    return (
        np.add.reduceat(harmonics, starts),
        np.add.reduceat(variances, starts),
        np.add.reduceat(times, starts) / sizes,
    )


def _aligned(harmonics: Complexes, basis: Floats, coefficients: Floats) -> Complexes:
    """The harmonics of each part, with this drift undone."""
    numbers = np.arange(1, harmonics.shape[1] + 1)
    return harmonics * np.exp(-1j * TAU * np.outer(basis @ coefficients, numbers))


def _powers(signal: Complexes, basis: Floats, coefficients: Floats) -> Floats:
    return np.abs(_aligned(signal, basis, coefficients).sum(axis=0)) ** 2


def _cells(reach: tuple[float, float], count: int) -> float:
    """The points of a grid that is fine enough for this many harmonics."""
    return math.prod(2 * half * count / step + 1 for half, step in zip(reach, _STEPS, strict=True))


def _log_chance(power: float, count: int, cells: float) -> float:
    """The log of the chance that noise sums to this power in `count` harmonics, in any cell."""
    terms = np.cumsum(np.log(max(power, 1e-9) / np.arange(1, count)))
    return float(np.logaddexp.reduce([0.0, *terms])) - power + math.log(_TRIALS_PER_CELL * cells)


def _log_tail(powers: Floats, cells: float) -> float:
    """The log false-alarm chance of the best sum of 1, 2, 4... harmonics; `cells` is for one."""
    counts = [2**step for step in range(len(powers).bit_length())]
    return min(_log_chance(powers[:count].sum(), count, cells * count**2) for count in counts)


@lru_cache(maxsize=8)
def _grid(
    times: bytes, reach: tuple[float, float], count: int
) -> list[tuple[Floats, NDArray[np.complex64]]]:
    """For each term, its trial values and their rotations (harmonic, trial, part)."""
    basis = legendre.legvander(np.frombuffer(times), 2)[:, 1:]
    grid = []
    for half, step, shape in zip(reach, _STEPS, basis.T, strict=True):
        last = math.ceil(half * count / step)
        trials = np.arange(-last, last + 1) * step / count
        first = np.exp(-1j * TAU * np.outer(trials, shape)).astype(np.complex64)
        grid.append((trials, np.cumprod(np.broadcast_to(first, (count, *first.shape)), axis=0)))
    return grid


def _grid_powers(
    signal: Complexes, times: Floats, reach: tuple[float, float], most: int
) -> tuple[Floats, Floats, list[NDArray[np.float32]]]:
    """The trials of the linear and the quadratic term, and each harmonic's power at them."""
    most = min(most, signal.shape[1])
    (linear, by_linear), (quadratic, by_quadratic) = _grid(times.tobytes(), reach, most)
    powers = []
    for index, column in enumerate(signal.T[:most].astype(np.complex64)):
        sums = (by_quadratic[index] * column) @ by_linear[index].T
        powers.append(sums.real**2 + sums.imag**2)
    return linear, quadratic, powers


def _search(signal: Complexes, times: Floats, reach: tuple[float, float], most: int) -> _Peak:
    """The most significant point of a grid, summing 1, 2, 4... harmonics."""
    linear, quadratic, powers = _grid_powers(signal, times, reach, most)
    peaks = []
    for count, power in enumerate(itertools.accumulate(powers), 1):
        if count.bit_count() == 1 or count == len(powers):
            row, place = np.unravel_index(power.argmax(), power.shape)
            chance = _log_chance(float(power[row, place]), count, _cells(reach, count))
            peaks.append(_Peak(chance, np.array([linear[place], quadratic[row]])))
    return min(peaks, key=lambda peak: peak.log_false_alarm)


def _spread(aligned: Complexes, times: Floats, snr: float) -> Floats:
    """The mean square distance of the posterior from the peak, in the first two terms.

    A weak pulse has rival peaks that the curvature knows nothing of, and its harmonics cannot be
    told from lucky noise. So each harmonic is given the power expected of a Gaussian pulse.
    """
    linear, quadratic, powers = _grid_powers(aligned, times, _NEAR, _NEAR_HARMONICS)
    numbers = np.arange(1, len(powers) + 1)
    expected = np.exp(-(np.outer(_PULSE_WIDTHS, np.pi * numbers) ** 2) / (2 * math.log(2)))
    expected *= snr**2 / 2 / expected.sum(axis=1, keepdims=True)
    log_odds = np.tensordot(expected / (1 + expected), np.array(powers), 1)
    log_odds -= np.log1p(expected).sum(axis=1)[:, None, None]
    chance = np.exp(log_odds - log_odds.max()).sum(axis=0)
    chance /= chance.sum()
    return np.array([chance.sum(axis=0) @ linear**2, chance.sum(axis=1) @ quadratic**2])


def _best_cubic(signal: Complexes, basis: Floats, coefficients: Floats) -> float:
    """A larger cubic term than half a turn would have hidden the signal from the grid."""
    trials = np.linspace(-0.5, 0.5, 41)
    low = signal[:, :_FAR_HARMONICS]
    powers = [_powers(low, basis, np.append(coefficients[:2], cubic)).sum() for cubic in trials]
    return float(trials[np.argmax(powers)])


def significant_harmonics(powers: Floats) -> Floats:
    """1 for the harmonics that hold signal, and 0 for those that would only add noise."""
    last = np.cumsum(powers - _POWER_PER_HARMONIC).argmax()
    chosen = (powers > _LEAST_POWER) & (np.arange(len(powers)) <= last)
    chosen[powers.argmax()] = True
    return chosen.astype(float)


def _widening(powers: Floats, chosen: Floats) -> float:
    """Noise that happens to help a harmonic sharpens the peak without making it any truer."""
    weights = chosen * np.arange(1, len(powers) + 1) ** 2
    return float(weights @ powers / (weights @ np.maximum(powers - _LUCKY_POWER, 1.0)))


def _climb(signal: Complexes, basis: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
    """The nearest peak of the summed power, and the curvature there."""
    rates = TAU * np.arange(1, signal.shape[1] + 1)
    longest_step = 1 / rates[signal.any(axis=0)].max(initial=TAU)  # a radian of any harmonic
    for _ in range(_NEWTON_STEPS):
        aligned = _aligned(signal, basis, coefficients)
        total = aligned.sum(axis=0)
        moments = basis.T @ aligned
        slope = 2 * (moments * total.conj()).imag @ rates
        along_total = (aligned * total.conj()).real @ rates**2
        curvature = 2 * (basis.T * along_total) @ basis
        curvature -= 2 * ((moments * rates**2) @ moments.conj().T).real
        # Away from the peak the curvature may have the wrong sign; its size still sets the step.
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (axes.T @ slope / np.maximum(np.abs(sizes), 1e-9))
        if abs(step @ slope) < 1e-4:
            break
        coefficients = coefficients + step / max(1.0, np.abs(step).max() / longest_step)
    return coefficients, curvature


def _excess_noise(aligned: Complexes, weights: Floats) -> Floats:
    """For each harmonic, its scatter between parts over that expected, if significantly above 1.

    Neighbouring parts are compared, so that a pulsar's scintillation is not taken for noise.
    """
    expected = 1 / weights[1:] + 1 / weights[:-1]
    ratio = (np.abs(np.diff(aligned, axis=0)) ** 2 / expected).mean(axis=0)
    # Such a mean of overlapping differences scatters by sqrt(1.5 / parts).
    return np.where(ratio > 1 + 2.5 * math.sqrt(1.5 / len(aligned)), ratio, 1.0)
