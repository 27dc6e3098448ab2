"""The inner loops of the scan in triples.py, and the tables that they fill."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import C_MS, DAY_S, TAU, Floats, Ints
from orbsparse.recovery.null_hypotheses import FASTEST_MS, SLOWEST_MS, OrbitPrior
from orbsparse.recovery.rasters import LEVELS, Rasters
from orbsparse.runtime.compiled import kernel

TABLE_BITS = 8  # a frequency's turns are the product of two tables, of which one has 256 rows
STEP_COST = 3  # setting up a step takes as long as this many trials
_COARSE_ERROR = 0.1  # of the acceleration's amplitude, across one such step
_FINE_ERROR = 0.02  # the same, for what the scan leaves out: eccentricity, wander, light time
_WORST_CHI2 = 14.0  # of three accelerations, which noise passes three times in a thousand
_ACCEL_MARGIN = 8.0  # three random phases all lie this near a node once in a thousand times

# The rows of a scratch array, which has a column for each map.
_COS, _SIN, _ADVANCE_COS, _ADVANCE_SIN, _ACCEL_PER_MS, _COUNTS = range(6)
SCRATCH_ROWS = 6


class FrequencyGrid(NamedTuple):
    """The orbital frequencies to scan, and the phases of the maps at each.

    Orbital frequency number k is `first + k * step`.
    """

    days: Floats
    duration_s: Floats
    first: float
    step: float
    coarse_turns: NDArray[np.complex128]  # (k >> TABLE_BITS, map): exp(2 pi i frequency days)
    fine_turns: NDArray[np.complex128]  # (the rest of k, map), for a first frequency of zero
    trials_per_ms: float  # in one step, for each m/s of the orbit's speed


class Triples(NamedTuple):
    """Arrays of (triple, peak), and the log weight of each triple over the means of its maps."""

    row: Ints
    velocity_ms: Floats
    accel_ms2: Floats
    accel_variance: Floats
    log_weight: Floats


class Steps(NamedTuple):
    """Coarse steps of frequency that await their trials."""

    triple: Ints
    number: Ints
    trials: Ints
    promise: Floats  # the log of the evidence expected for each trial

    @classmethod
    def empty(cls, count: int) -> "Steps":
        return cls._make([*np.empty((3, count), np.int64), np.empty(count)])

    def take(self, rows: np.ndarray | slice) -> "Steps":
        return Steps._make(column[rows] for column in self)


class Proposals(NamedTuple):
    """The best trial of each step, and the log evidence of the whole step without its prior odds.

    `orbits` has the columns frequency (1/d), mean velocity (m/s), xc and xs (lt-s).
    """

    orbits: Floats
    log_evidence: Floats


@kernel
def _averaging(rate: float, duration_s: float) -> tuple[float, float]:
    """The factors on the velocity and the acceleration that a segment of this length measures."""
    square = 0.25 * rate * duration_s * rate * duration_s
    return 1 - square * (0.1 - square * (1 / 280)), rate * (
        1 - square * (1 / 14 - square * (1 / 504))
    )


@kernel
def _through(
    triples: Triples, triple: int, first: complex, second: complex, third: complex
) -> tuple[float, complex, float]:
    """The orbit with velocity = mean + Re(amplitude * turn) at these three turns.

    Gives the mean, the amplitude and the determinant of the equations.
    """
    to_second = second - first
    to_third = third - first
    second_ms = triples.velocity_ms[triple, 1] - triples.velocity_ms[triple, 0]
    third_ms = triples.velocity_ms[triple, 2] - triples.velocity_ms[triple, 0]
    determinant = to_third.real * to_second.imag - to_second.real * to_third.imag
    inverse = 1 / (determinant + 1e-300)
    real = (third_ms * to_second.imag - second_ms * to_third.imag) * inverse
    imaginary = (third_ms * to_second.real - second_ms * to_third.real) * inverse
    mean = triples.velocity_ms[triple, 0] - (real * first.real - imaginary * first.imag)
    return mean, complex(real, imaginary), abs(determinant)


@kernel
def _accel_misfit(
    triples: Triples, triple: int, peak: int, predicted: float, model_variance: float
) -> tuple[float, float]:
    """One acceleration's chi-square, and its variance."""
    offset = triples.accel_ms2[triple, peak] - predicted
    variance = triples.accel_variance[triple, peak] + model_variance
    return offset * offset / variance, variance


@kernel
def _log_density(
    prior: OrbitPrior, frequency: float, square_ms: float, determinant: float, variances: float
) -> float:
    """The evidence for each unit of frequency of an orbit that fits its three accelerations."""
    rows = prior.log_frequency
    columns = prior.log_speed
    row = int((math.log(frequency) - rows[0]) / (rows[1] - rows[0]) + 0.5)
    column = int((0.5 * math.log(square_ms) - columns[0]) / (columns[1] - columns[0]) + 0.5)
    log_prior = prior.log_density[min(max(row, 0), len(rows) - 1), min(column, len(columns) - 1)]
    volume = frequency * TAU * square_ms * max(determinant, 0.01) * math.sqrt(TAU**3 * variances)
    return log_prior - math.log(volume)


@kernel
def list_steps(
    grid: FrequencyGrid,
    triples: Triples,
    triple: int,
    prior: OrbitPrior,
    log_needed: float,
    least: float,
    found: Steps,
) -> int:
    """Fill `found` with this triple's steps that promise more than `least`; gives their number."""
    a = triples.row[triple, 0]
    b = triples.row[triple, 1]
    c = triples.row[triple, 2]
    swing_ms = 0.0
    largest_ms2 = 0.0
    for peak in range(3):
        apart_ms = triples.velocity_ms[triple, peak] - triples.velocity_ms[triple, (peak + 1) % 3]
        swing_ms = max(swing_ms, abs(apart_ms) / 2)
        reach_ms2 = 2 * math.sqrt(triples.accel_variance[triple, peak])
        largest_ms2 = max(largest_ms2, abs(triples.accel_ms2[triple, peak]) + reach_ms2)
    filled = 0
    for block in range(len(grid.coarse_turns)):
        rate = TAU / DAY_S * (grid.first + grid.step * ((block + 0.5) * 2**TABLE_BITS))
        if block and swing_ms * rate > _ACCEL_MARGIN * largest_ms2:
            break
        turn_a = grid.coarse_turns[block, a] * _averaging(rate, grid.duration_s[a])[0]
        turn_b = grid.coarse_turns[block, b] * _averaging(rate, grid.duration_s[b])[0]
        turn_c = grid.coarse_turns[block, c] * _averaging(rate, grid.duration_s[c])[0]
        for rest in range(2**TABLE_BITS):
            number = (block << TABLE_BITS) + rest
            frequency = grid.first + grid.step * number
            rate = TAU / DAY_S * frequency
            first = turn_a * grid.fine_turns[rest, a]
            second = turn_b * grid.fine_turns[rest, b]
            third = turn_c * grid.fine_turns[rest, c]
            _, amplitude, determinant = _through(triples, triple, first, second, third)
            square_ms = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            blur = (_COARSE_ERROR * rate) ** 2 * square_ms
            chi2_a, variance_a = _accel_misfit(
                triples, triple, 0, -rate * (amplitude * first).imag, blur
            )
            chi2_b, variance_b = _accel_misfit(
                triples, triple, 1, -rate * (amplitude * second).imag, blur
            )
            chi2_c, variance_c = _accel_misfit(
                triples, triple, 2, -rate * (amplitude * third).imag, blur
            )
            chi2 = chi2_a + chi2_b + chi2_c
            if not (chi2 < _WORST_CHI2 and SLOWEST_MS**2 < square_ms < FASTEST_MS**2):
                continue
            trials = int(grid.trials_per_ms * math.sqrt(square_ms)) + 1
            variances = variance_a * variance_b * variance_c * (trials + STEP_COST) ** 2
            promise = _log_density(prior, frequency, square_ms, determinant, variances)
            promise += triples.log_weight[triple] + log_needed - chi2 / 2
            if promise > least:
                found.triple[filled] = triple
                found.number[filled] = number
                found.trials[filled] = trials
                found.promise[filled] = promise
                filled += 1
    return filled


@kernel
def _small_turn(angle: float) -> complex:
    """exp(i angle), for less than a third of a radian."""
    square = angle * angle
    cos = 1 - square * (0.5 - square * (1 / 24 - square * (1 / 720)))
    return complex(cos, angle * (1 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040)))))


@kernel
def _sum_of_maps(rasters: Rasters, mean: float, amplitude: complex, scratch: Floats) -> float:
    """The log likelihood of one orbit in the maps outside its triple, over their means."""
    total = 0.0
    for row in range(len(rasters.floors)):
        velocity = mean + amplitude.real * scratch[_COS, row] - amplitude.imag * scratch[_SIN, row]
        accel = -scratch[_ACCEL_PER_MS, row] * (
            amplitude.real * scratch[_SIN, row] + amplitude.imag * scratch[_COS, row]
        )
        across = (velocity - rasters.lowest_ms[row]) * rasters.per_ms[row]
        up = (accel - rasters.lowest_ms2[row]) * rasters.per_ms2[row]
        level = rasters.floors[row]
        if 0 <= across < rasters.columns[row] and 0 <= up < rasters.rows[row]:
            cell = rasters.starts[row] + int(up) * rasters.columns[row] + int(across)
            level = rasters.levels[np.uint64(cell)]
        total += level * scratch[_COUNTS, row]
    return total * (1 / LEVELS)


@kernel
def try_steps(
    grid: FrequencyGrid,
    rasters: Rasters,
    triples: Triples,
    prior: OrbitPrior,
    steps: Steps,
    scratch: Floats,
    orbits: Floats,
    log_evidence: Floats,
) -> None:
    """Fill the two arrays of Proposals.

    For each map, `scratch` holds its orbital phase as a cosine and a sine, the advance of that from
    one trial to the next, its acceleration for a unit velocity, and 0 if it is one of the triple's.
    """
    count = len(grid.days)
    for index in range(len(steps.trials)):
        triple = steps.triple[index]
        number = steps.number[index]
        trials = steps.trials[index]
        spacing = grid.step / trials
        start = -0.5 * (trials - 1) * spacing
        middle = grid.first + grid.step * number
        rate = TAU / DAY_S * middle
        for row in range(count):
            on_velocity, on_accel = _averaging(rate, grid.duration_s[row])
            turn = grid.coarse_turns[number >> TABLE_BITS, row] * on_velocity
            turn *= grid.fine_turns[number & (2**TABLE_BITS - 1), row]
            turn *= _small_turn(TAU * start * grid.days[row])
            advance = _small_turn(TAU * spacing * grid.days[row])
            scratch[_COS, row] = turn.real
            scratch[_SIN, row] = turn.imag
            scratch[_ADVANCE_COS, row] = advance.real
            scratch[_ADVANCE_SIN, row] = advance.imag
            scratch[_ACCEL_PER_MS, row] = on_accel / on_velocity
            scratch[_COUNTS, row] = 1.0
        a = triples.row[triple, 0]
        b = triples.row[triple, 1]
        c = triples.row[triple, 2]
        scratch[_COUNTS, a] = scratch[_COUNTS, b] = scratch[_COUNTS, c] = 0.0

        best = -math.inf
        total = 0.0  # of the trials' evidence, over the best one's
        log_density = math.nan
        for trial in range(trials):
            first = complex(scratch[_COS, a], scratch[_SIN, a])
            second = complex(scratch[_COS, b], scratch[_SIN, b])
            third = complex(scratch[_COS, c], scratch[_SIN, c])
            mean, amplitude, determinant = _through(triples, triple, first, second, third)
            square_ms = amplitude.real * amplitude.real + amplitude.imag * amplitude.imag
            blur = (_FINE_ERROR * rate) ** 2 * square_ms
            chi2_a, variance_a = _accel_misfit(
                triples, triple, 0, -scratch[_ACCEL_PER_MS, a] * (amplitude * first).imag, blur
            )
            chi2_b, variance_b = _accel_misfit(
                triples, triple, 1, -scratch[_ACCEL_PER_MS, b] * (amplitude * second).imag, blur
            )
            chi2_c, variance_c = _accel_misfit(
                triples, triple, 2, -scratch[_ACCEL_PER_MS, c] * (amplitude * third).imag, blur
            )
            chi2 = chi2_a + chi2_b + chi2_c
            if chi2 < _WORST_CHI2 and SLOWEST_MS**2 < square_ms < FASTEST_MS**2:
                score = _sum_of_maps(rasters, mean, amplitude, scratch) - chi2 / 2
                if score > best:
                    total = total * math.exp(best - score) + 1
                    best = score
                    frequency = middle + start + trial * spacing
                    lts_per_ms = DAY_S / (TAU * frequency * C_MS)
                    orbits[index, 0] = frequency
                    orbits[index, 1] = mean
                    orbits[index, 2] = amplitude.real * lts_per_ms
                    orbits[index, 3] = amplitude.imag * lts_per_ms
                    variances = variance_a * variance_b * variance_c
                    log_density = _log_density(prior, frequency, square_ms, determinant, variances)
                elif score > best - 3:
                    total += math.exp(score - best)
            for row in range(count):
                real = (
                    scratch[_COS, row] * scratch[_ADVANCE_COS, row]
                    - scratch[_SIN, row] * scratch[_ADVANCE_SIN, row]
                )
                scratch[_SIN, row] = (
                    scratch[_COS, row] * scratch[_ADVANCE_SIN, row]
                    + scratch[_SIN, row] * scratch[_ADVANCE_COS, row]
                )
                scratch[_COS, row] = real
        log_evidence[index] = -math.inf
        if total:
            log_evidence[index] = best + math.log(total * spacing) + log_density
            log_evidence[index] += triples.log_weight[triple]
