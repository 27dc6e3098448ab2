"""Chi-square against orbital frequency, for circular orbits and for a bank of eccentric shapes.

At a fixed frequency and shape the model is linear in a mean velocity and two amplitudes. The loops
run in single precision along contiguous memory so that they vectorise. tests/solver/test_scan.py
has their plain twin.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from orbsparse.constants import DAY_S, TAU, Floats, Ints
from orbsparse.runtime.compiled import bare_kernel, fused_kernel, kernel

Singles = NDArray[np.float32]
F32 = np.float32

WIDTH = 272  # the most trials held at once; each of seven sums takes this much of a flat array
SHAPES = 64
PHASE_BINS = 256
_C, _S, _CC, _SS, _CS, _YC, _YS = range(0, 7 * WIDTH, WIDTH)


class ScanRows(NamedTuple):
    """Velocities have zero weighted mean. Their spread is the unit, of accelerations too."""

    days: Floats
    duration_s: Floats
    velocity: Floats
    velocity_weight: Floats
    accel: Floats
    accel_weight: Floats
    total_weight: float
    total_chi2: float
    ridge: float  # a wide Gaussian prior on the amplitudes


@kernel
def shrinkage(u: float) -> tuple[float, float]:
    """How integrating over a phase of 2u shrinks the swings of period and acceleration.

    The factors are 3 j1(u) / u and 15 j2(u) / u^2.
    """
    if u < 0.3:
        return 1 - u * u / 10 + u**4 / 280, 1 - u * u / 14 + u**4 / 504
    sin = math.sin(u)
    cos = math.cos(u)
    return 3 * (sin - u * cos) / u**3, 15 * ((3 - u * u) * sin - 3 * u * cos) / u**5


@bare_kernel
def _factors(rows: ScanRows, frequency: float, out: Singles) -> None:
    """What multiplies each row's templates. The acceleration's still lack the angular frequency."""
    for row in range(len(rows.days)):
        of_velocity, of_accel = shrinkage(math.pi * frequency * rows.duration_s[row] / DAY_S)
        out[row, 0] = rows.velocity_weight[row] * of_velocity
        out[row, 1] = out[row, 0] * of_velocity
        out[row, 2] = out[row, 0] * rows.velocity[row]
        out[row, 3] = rows.accel_weight[row] * of_accel**2
        out[row, 4] = rows.accel_weight[row] * of_accel * rows.accel[row]


@bare_kernel
def _chi2(
    sums: Singles, count: int, total_weight: float, total_chi2: float, ridge: float, out: Singles
) -> None:
    """Of the best mean and two amplitudes for each trial, from the seven sums over rows."""
    per_weight = F32(1 / total_weight)
    total = F32(total_chi2)
    prior = F32(ridge)
    for j in range(count):
        c = sums[_C + j]
        s = sums[_S + j]
        yc = sums[_YC + j]
        ys = sums[_YS + j]
        # The factor just above 1 covers rounding.
        cc = sums[_CC + j] * F32(1.000002) - c * c * per_weight + prior
        ss = sums[_SS + j] * F32(1.000002) - s * s * per_weight + prior
        cs = sums[_CS + j] - c * s * per_weight
        out[j] = abs(
            total - (ss * yc * yc - F32(2) * cs * yc * ys + cc * ys * ys) / (cc * ss - cs * cs)
        )


@kernel
def _rotations(days: Floats, step: float, block: int) -> Singles:
    """cos and sin of the phase that each row gains from a block's first trial to each other."""
    table = np.empty((len(days), 2, block), F32)
    for row in range(len(days)):
        angle = TAU * step * days[row]
        rotation = 1 + 0j
        turn = complex(math.cos(angle), math.sin(angle))
        for j in range(block):
            table[row, 0, j] = rotation.real
            table[row, 1, j] = rotation.imag
            rotation *= turn
    return table


@fused_kernel
def scan_circular(rows: ScanRows, lowest: float, step: float, trials: int, block: int) -> Singles:
    """At evenly spaced frequencies. `block` neighbours, at most WIDTH, share one shrinkage."""
    chi2 = np.empty(trials, F32)
    rotations = _rotations(rows.days, step, min(block, trials))
    sums = np.empty(7 * WIDTH, F32)
    rates = np.empty(WIDTH, F32)
    factors = np.empty((len(rows.days), 5), F32)
    for start in range(0, trials, block):
        first = lowest + step * start
        count = min(trials - start, block, WIDTH)
        _factors(rows, first + step * (count // 2), factors)
        sums[:] = 0
        for j in range(count):
            rates[j] = F32(first * (TAU / DAY_S)) + F32(step * (TAU / DAY_S)) * F32(np.int32(j))
        for row in range(len(rows.days)):
            turns = first * rows.days[row]
            angle = F32(TAU * (turns - np.rint(turns)))
            first_cos = np.cos(angle)
            first_sin = np.sin(angle)
            w1 = factors[row, 0]
            w2 = factors[row, 1]
            wy = factors[row, 2]
            a2 = factors[row, 3]
            ay = factors[row, 4]
            for j in range(count):
                cos = first_cos * rotations[row, 0, j] - first_sin * rotations[row, 1, j]
                sin = first_sin * rotations[row, 0, j] + first_cos * rotations[row, 1, j]
                # velocity goes as (cos, sin), so acceleration as (-sin, cos)
                a_square = a2 * rates[j] * rates[j]
                a_data = ay * rates[j]
                sums[_C + j] += w1 * cos
                sums[_S + j] += w1 * sin
                sums[_CC + j] += w2 * cos * cos + a_square * sin * sin
                sums[_SS + j] += w2 * sin * sin + a_square * cos * cos
                sums[_CS + j] += (w2 - a_square) * cos * sin
                sums[_YC + j] += wy * cos - a_data * sin
                sums[_YS + j] += wy * sin + a_data * cos
        _chi2(
            sums, count, rows.total_weight, rows.total_chi2, rows.ridge, chi2[start : start + count]
        )
    return chi2


@fused_kernel
def scan_eccentric(
    rows: ScanRows, frequencies: Floats, shared_width: float, bank: Singles
) -> tuple[Singles, NDArray[np.int32]]:
    """The least chi-square among a band's shapes at each frequency, and which has it (mod SHAPES).

    bank[phase bin] holds two velocity and two acceleration templates, each over SHAPES shapes.
    The frequencies rise, and those within `shared_width` share one shrinkage.
    One band is small enough to stay in the processor's cache, which sets the speed.
    """
    packed = np.empty(len(frequencies), np.int32)
    sums = np.empty(7 * WIDTH, F32)
    chi2 = np.empty(SHAPES, F32)
    factors = np.empty((len(rows.days), 5), F32)
    bits = chi2.view(np.int32)
    days = rows.days
    shared_until = -1.0
    for trial in range(len(frequencies)):
        if frequencies[trial] >= shared_until:
            shared_until = frequencies[trial] + shared_width
            _factors(rows, frequencies[trial] + shared_width / 2, factors)
        rate = F32(frequencies[trial] * (TAU / DAY_S))
        for j in range(SHAPES):
            sums[_C + j] = sums[_S + j] = sums[_CC + j] = sums[_SS + j] = F32(0)
            sums[_CS + j] = sums[_YC + j] = sums[_YS + j] = F32(0)
        for row in range(len(days)):
            bins = int(np.rint(frequencies[trial] * days[row] * PHASE_BINS))
            phase = np.uint64(bins & (PHASE_BINS - 1))
            w1 = factors[row, 0]
            w2 = factors[row, 1]
            wy = factors[row, 2]
            a2 = factors[row, 3] * rate * rate
            ay = factors[row, 4] * rate
            for j in range(SHAPES):
                c = bank[phase, j]
                s = bank[phase, SHAPES + j]
                ac = bank[phase, 2 * SHAPES + j]
                as_ = bank[phase, 3 * SHAPES + j]
                # Each sum starts from its old value, so that every product is fused into it.
                sums[_C + j] += w1 * c
                sums[_S + j] += w1 * s
                sums[_CC + j] = sums[_CC + j] + w2 * c * c + a2 * ac * ac
                sums[_SS + j] = sums[_SS + j] + w2 * s * s + a2 * as_ * as_
                sums[_CS + j] = sums[_CS + j] + w2 * c * s + a2 * ac * as_
                sums[_YC + j] = sums[_YC + j] + wy * c + ay * ac
                sums[_YS + j] = sums[_YS + j] + wy * s + ay * as_
        _chi2(sums, SHAPES, rows.total_weight, rows.total_chi2, rows.ridge, chi2)
        # Positive floats order as their bits do, so the lowest bits can carry the shape.
        least = np.int32(2**31 - 1)
        for j in range(SHAPES):
            least = min(least, np.int32((bits[j] & -SHAPES) | j))
        packed[trial] = least
    return packed.view(F32), packed


@kernel
def local_minima(chi2: Singles) -> Ints:
    """Indices of the troughs; an end counts when it is lower than its neighbour."""
    found = np.empty(len(chi2) // 2 + 1, np.int64)
    count = 0
    fell = True
    for j in range(len(chi2) - 1):  # with no branch, since troughs come at random
        found[count] = j
        falls = chi2[j + 1] < chi2[j]
        count += fell & (not falls)
        fell = falls
    found[count] = len(chi2) - 1
    return found[: count + (fell and len(chi2) > 0)]
