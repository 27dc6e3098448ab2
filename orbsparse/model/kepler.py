"""What a search measures of a Keplerian orbit in each observation, with its derivatives.

The elements are (f, xc, xs, h, k): orbits per day; x times the cosine and sine of the mean
longitude at time zero; and the eccentricity vector measured from that longitude. They are regular
at e = 0, and the Roemer delay is linear in xc and xs:

    delay = on_cos cos F + on_sin sin F + offset

for the eccentric longitude F at emission. The delay is found at the nodes of quadrature.py, a batch
of observations at a time, and the weights there turn it into a velocity, acceleration and jerk.
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.model.kepler_equation import BATCH, COS, SIN, SIZE, TURNS, P, Q, solve_batch
from orbsparse.model.quadrature import INSTANT_RAD, NODES, RULE_STARTS, WEIGHTS, rule_for
from orbsparse.runtime.compiled import bare_kernel

# The columns that `orbital_motion` fills: derivatives by each element and by time, then the value.
FREQUENCY, XC, XS, ECC_H, ECC_K, BY_TIME, VALUE = range(7)
ELEMENTS = 5
COLUMNS = 7
# What it is told of each observation: days from time zero to the middle, the length in seconds,
# and xc and xs, which differ between observations if the periastron turns.
DAY, LENGTH_S, ROW_XC, ROW_XS = range(4)

# A batch holds the places of Kepler's equation, each node's day, xc and xs, and then the columns.
_DAY, _XC, _XS, _RESULTS = range(SIZE, SIZE + 4 * BATCH, BATCH)
BATCH_SIZE = _RESULTS + COLUMNS * BATCH


class _Shape(NamedTuple):
    """What depends on f, h and k alone.

    With b = 1 / (1 + sqrt(1 - e^2)), the matrix (hh, hk; hk, kk) squeezes a circle into the
    ellipse. A suffix _h or _k marks a derivative.
    """

    f: float
    h: float
    k: float
    rate: float  # radians a second
    periastron_scale: float  # (1 - e)^1.5: the radians of mean anomaly that the passage takes
    hh: float
    hk: float
    kk: float
    b: float
    b_h: float
    b_k: float


@bare_kernel
def _shape_of(f: float, h: float, k: float) -> _Shape:
    root = math.sqrt(1 - h * h - k * k)
    b = 1 / (1 + root)
    closest = 1 - math.sqrt(h * h + k * k)
    return _Shape(
        f=f,
        h=h,
        k=k,
        rate=TAU * f / DAY_S,
        periastron_scale=closest * math.sqrt(closest),
        hh=1 - h * h * b,
        hk=h * k * b,
        kk=1 - k * k * b,
        b=b,
        b_h=b * b * h / root,
        b_k=b * b * k / root,
    )


@bare_kernel
def _delay_terms(shape: _Shape, xc: float, xs: float) -> tuple[float, float, float]:
    """on_cos, on_sin and offset, in seconds."""
    on_cos = xs * shape.hh + xc * shape.hk
    on_sin = xs * shape.hk + xc * shape.kk
    return on_cos, on_sin, -xs * shape.k - xc * shape.h


@bare_kernel
def _window(shape: _Shape, length_s: float) -> tuple[float, int]:
    """Half of an observation in radians of mean anomaly, and its rule of quadrature."""
    half_rad = max(0.5 * shape.rate * length_s, INSTANT_RAD * shape.periastron_scale)
    return half_rad, rule_for(half_rad / shape.periastron_scale)


@bare_kernel
def _place_nodes(shape: _Shape, rows: Floats, first: int, batch: Floats) -> tuple[int, int]:
    """Enter the nodes of as many rows as fit; gives the next row, and the count of nodes."""
    count = 0
    days_per_turn = 1 / shape.f
    for row in range(first, len(rows)):
        half_rad, rule = _window(shape, rows[row, LENGTH_S])
        if count + RULE_STARTS[rule + 1] - RULE_STARTS[rule] > BATCH:
            return row, count
        xc = rows[row, ROW_XC]
        xs = rows[row, ROW_XS]
        on_cos, on_sin, offset = _delay_terms(shape, xc, xs)
        turns = shape.f * rows[row, DAY]
        # Emission precedes arrival by the delay itself, which only shifts Kepler's coefficients.
        middle = turns - np.rint(turns) - shape.f * offset * (1 / DAY_S)
        for node in range(RULE_STARTS[rule], RULE_STARTS[rule + 1]):
            from_middle = half_rad * (1 / TAU) * NODES[node]
            batch[TURNS + count] = middle + from_middle
            batch[P + count] = shape.h + shape.rate * on_cos
            batch[Q + count] = shape.rate * on_sin - shape.k
            batch[_DAY + count] = rows[row, DAY] + from_middle * days_per_turn
            batch[_XC + count] = xc
            batch[_XS + count] = xs
            count += 1
    return len(rows), count


@bare_kernel
def _delays(shape: _Shape, batch: Floats, count: int) -> None:
    """At each solved node, the delay in seconds and its derivatives."""
    h = shape.h
    k = shape.k
    hh_h = -h * (2 * shape.b + h * shape.b_h)
    hh_k = -h * h * shape.b_k
    hk_h = k * (shape.b + h * shape.b_h)
    hk_k = h * (shape.b + k * shape.b_k)
    kk_h = -k * k * shape.b_h
    kk_k = -k * (2 * shape.b + k * shape.b_k)
    for j in range(count):
        cos = batch[COS + j]
        sin = batch[SIN + j]
        xc = batch[_XC + j]
        xs = batch[_XS + j]
        on_cos, on_sin, offset = _delay_terms(shape, xc, xs)
        delay = on_cos * cos + on_sin * sin + offset
        per_longitude = (on_sin * cos - on_cos * sin) / (1 - k * cos - h * sin)
        emission = 1 / (1 + shape.rate * per_longitude)  # a longer delay means an earlier emission
        by_turn = per_longitude * TAU * emission
        by_h = (xs * hh_h + xc * hk_h - per_longitude) * cos + (xs * hk_h + xc * kk_h) * sin - xc
        by_k = (xs * hh_k + xc * hk_k) * cos + (xs * hk_k + xc * kk_k + per_longitude) * sin - xs
        at = _RESULTS + j
        batch[at + FREQUENCY * BATCH] = by_turn * (batch[_DAY + j] - delay * (1 / DAY_S))
        batch[at + XC * BATCH] = (shape.kk * sin + shape.hk * cos - h) * emission
        batch[at + XS * BATCH] = (shape.hh * cos + shape.hk * sin - k) * emission
        batch[at + ECC_H * BATCH] = by_h * emission
        batch[at + ECC_K * BATCH] = by_k * emission
        batch[at + BY_TIME * BATCH] = by_turn * shape.f
        batch[at + VALUE * BATCH] = delay


@bare_kernel
def _project(
    shape: _Shape, rows: Floats, first: int, last: int, batch: Floats, out: Floats
) -> None:
    """Weigh each row's nodes into the three derivatives that a search would fit."""
    place = 0
    for row in range(first, last):
        half_rad, rule = _window(shape, rows[row, LENGTH_S])
        per_half_s = shape.rate / half_rad
        start = np.uint64(RULE_STARTS[rule])
        nodes = np.uint64(RULE_STARTS[rule + 1]) - start
        for column in range(COLUMNS):
            at = np.uint64(_RESULTS + column * BATCH + place)
            velocity = accel = jerk = 0.0
            for node in range(nodes):
                velocity += WEIGHTS[start + node, 0] * batch[at + node]
                accel += WEIGHTS[start + node, 1] * batch[at + node]
                jerk += WEIGHTS[start + node, 2] * batch[at + node]
            out[row, 0, column] = velocity * (C_MS * per_half_s)
            out[row, 1, column] = accel * (C_MS * per_half_s * per_half_s)
            out[row, 2, column] = jerk * (C_MS * per_half_s * per_half_s * per_half_s)
        place += int(nodes)


@bare_kernel
def orbital_motion(f: float, h: float, k: float, rows: Floats, batch: Floats, out: Floats) -> None:
    """Fill out[row, order, column] for the velocity, acceleration and jerk, in SI units.

    `rows` has the columns DAY to ROW_XS, and `batch` is working space of BATCH_SIZE.
    """
    shape = _shape_of(f, h, k)
    first = 0
    while first < len(rows):
        last, count = _place_nodes(shape, rows, first, batch)
        solve_batch(batch, count)
        _delays(shape, batch, count)
        _project(shape, rows, first, last, batch, out)
        first = last
