"""What a search measures of a Keplerian orbit in one observation.

A search fits a polynomial to the pulse phase over its integration, so the Roemer delay is
projected on Legendre polynomials across that window. The elements are (f, xc, xs, h, k): orbits
per day; x times the cosine and sine of the mean longitude at time zero; and the eccentricity
vector measured from that longitude. They are regular at e = 0, and the delay is linear in xc, xs.
"""

import math

import numpy as np

from orbsparse.astro.windows import derivative_weights
from orbsparse.constants import C_MS, DAY_S, TAU, Floats
from orbsparse.runtime.compiled import kernel

# The columns that `orbital_motion` fills: derivatives by each element and by time, then the value.
FREQUENCY, XC, XS, ECC_H, ECC_K, BY_TIME, VALUE = range(7)
ELEMENTS = 5

_NODE_COUNTS = np.array([4, 6, 12, 32])
# The half-window, in periastron time scales, up to which each count of nodes keeps within
# 0.05 m/s of PINT (tests/model/test_orbit.py).
_NODE_LIMITS = np.array([0.25, 0.8, 2.5])
_NODE_STARTS = np.concatenate([[0], np.cumsum(_NODE_COUNTS)])
_NODES = np.concatenate([derivative_weights(count)[0] for count in _NODE_COUNTS])
_WEIGHTS = np.concatenate([derivative_weights(count)[1] for count in _NODE_COUNTS])
INSTANT_RAD = 1e-3  # the half-window that stands for an instant: shorter ones lose digits


def node_count(half_window: float) -> int:
    """The nodes that a half-window of this many periastron time scales needs."""
    return int(_NODE_COUNTS[np.searchsorted(_NODE_LIMITS, half_window)])


@kernel
def _small_turn(angle: float) -> tuple[float, float]:
    """cos and sin. The reciprocals are written out, or strict arithmetic would divide each time."""
    a2 = angle * angle
    a4 = a2 * a2
    cos = 1 - a2 * 0.5 + a4 * (1 / 24 - a2 * (1 / 720) + a4 * (1 / 40320 - a2 * (1 / 3628800)))
    sin = angle * (1 - a2 * (1 / 6) + a4 * (1 / 120 - a2 * (1 / 5040) + a4 * (1 / 362880)))
    return cos, sin


@kernel
def _solve_kepler(
    target: float, p: float, q: float, angle: float, cos: float, sin: float
) -> tuple[float, float, float]:
    """Solve F + p cos F + q sin F = target from a first angle; gives F, cos F and sin F."""
    low, high = target - 1.0, target + 1.0
    for _ in range(60):
        miss = angle + p * cos + q * sin - target
        if miss > 0:
            high = min(high, angle)
        else:
            low = max(low, angle)
        slope = 1 - p * sin + q * cos
        halley = slope * slope + 0.5 * miss * (p * cos + q * sin)
        step = -miss * slope / max(halley, 0.5 * slope * slope)
        converged = abs(step) < 1e-5 * slope
        if not (converged or low < angle + step < high):
            step = 0.5 * (low + high) - angle
        angle += step
        if abs(step) < 0.15:  # a rotation by series is exact to rounding here, and much cheaper
            turn_cos, turn_sin = _small_turn(step)
            cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        else:
            cos, sin = math.cos(angle), math.sin(angle)
        if converged:
            break
    return angle, cos, sin


@kernel
def orbital_motion(
    f: float, xc: float, xs: float, h: float, k: float, day: float, duration_s: float, out: Floats
) -> None:
    """Fill out[order, column] for the velocity, acceleration and jerk, in SI units."""
    rate = TAU * f / DAY_S
    root = math.sqrt(1 - h * h - k * k)
    b = 1 / (1 + root)
    b_h, b_k = b * b * h / root, b * b * k / root
    hh, hk, kk = 1 - h * h * b, h * k * b, 1 - k * k * b
    hk_h, hk_k = k * (b + h * b_h), h * (b + k * b_k)
    # delay = on_cos cos F + on_sin sin F + offset, for the eccentric longitude F at emission
    on_cos, on_sin, offset = xs * hh + xc * hk, xs * hk + xc * kk, -xs * k - xc * h
    cos_h, cos_k = xc * hk_h - xs * h * (2 * b + h * b_h), xc * hk_k - xs * h * h * b_k
    sin_h, sin_k = xs * hk_h - xc * k * k * b_h, xs * hk_k - xc * k * (2 * b + k * b_k)
    # Emission precedes arrival by the delay itself, which only shifts Kepler's coefficients.
    p, q = h + rate * on_cos, rate * on_sin - k
    closest = 1 - math.sqrt(h * h + k * k)
    periastron_scale = closest * math.sqrt(closest)

    half_rad = max(0.5 * rate * duration_s, INSTANT_RAD * periastron_scale)
    half_s, per_half_s = half_rad / rate, rate / half_rad
    rule = 0
    while rule < len(_NODE_LIMITS) and half_rad > _NODE_LIMITS[rule] * periastron_scale:
        rule += 1
    turns = f * day
    middle = TAU * (turns - np.floor(turns)) - rate * offset
    start = _solve_kepler(middle, p, q, middle, math.cos(middle), math.sin(middle))

    for order in range(3):
        for column in range(VALUE + 1):
            out[order, column] = 0.0
    for node in range(_NODE_STARTS[rule], _NODE_STARTS[rule + 1]):
        target = middle + half_rad * _NODES[node]
        _, cos, sin = _solve_kepler(target, p, q, start[0], start[1], start[2])
        delay = on_cos * cos + on_sin * sin + offset
        per_longitude = (on_sin * cos - on_cos * sin) / (1 - k * cos - h * sin)
        emission = 1 / (1 + rate * per_longitude)
        by_turn = per_longitude * TAU * emission
        by_f = by_turn * (day + (half_s * _NODES[node] - delay) * (1 / DAY_S))
        by_xc = (kk * sin + hk * cos - h) * emission
        by_xs = (hh * cos + hk * sin - k) * emission
        by_h = (cos_h * cos + sin_h * sin - xc - per_longitude * cos) * emission
        by_k = (cos_k * cos + sin_k * sin - xs + per_longitude * sin) * emission
        unit = C_MS
        for order in range(3):
            unit *= per_half_s
            weight = unit * _WEIGHTS[node, order]
            out[order, FREQUENCY] += weight * by_f
            out[order, XC] += weight * by_xc
            out[order, XS] += weight * by_xs
            out[order, ECC_H] += weight * by_h
            out[order, ECC_K] += weight * by_k
            out[order, BY_TIME] += weight * by_turn * f
            out[order, VALUE] += weight * delay
