"""Kepler's equation, solved for a batch of times at once.

In the eccentric longitude F it reads F + p cos F + q sin F = L, where L is the mean longitude and
(p, q) is as long as the eccentricity. The unknown here is d = F - L, which never exceeds 1, so its
sine and cosine are plain series. The first guess, e sin M / sqrt(1 - 2 e cos M + e^2) for the mean
anomaly M, is good at any eccentricity, and Halley's method does the rest.

Every loop runs along one flat array with no branch, so that the processor takes four times at once.
Each quantity has BATCH places in that array, starting at the offset that bears its name.
"""

import math

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.runtime.compiled import bare_kernel

BATCH = 136  # not a power of two, or all the quantities would compete for one line of the cache
SIZE = 7 * BATCH
# Given: L in turns, p and q. Found: cos F and sin F. The rest are working space.
TURNS, P, Q, COS, SIN, _OFFSET, _IS_MOVING = range(0, SIZE, BATCH)
_MOST_STEPS = 20  # most need one or two
_LAST_STEP = 1e-5  # Halley's method cubes the error, so the next step would be lost in rounding


@bare_kernel
def _cos_sin(angle: float) -> tuple[float, float]:
    """Exact to rounding up to 1 radian. Reciprocals are written out to spare the divisions."""
    a2 = angle * angle
    a4 = a2 * a2
    cos_tail = 1 / 479001600 - a2 * (1 / 87178291200) + a4 * (1 / 20922789888000)
    cos_tail = 1 / 40320 - a2 * (1 / 3628800) + a4 * cos_tail
    cos = 1 - a2 * 0.5 + a4 * (1 / 24 - a2 * (1 / 720) + a4 * cos_tail)
    sin_tail = 1 / 6227020800 - a2 * (1 / 1307674368000) + a4 * (1 / 355687428096000)
    sin_tail = 1 / 362880 - a2 * (1 / 39916800) + a4 * sin_tail
    sin = angle * (1 - a2 * (1 / 6) + a4 * (1 / 120 - a2 * (1 / 5040) + a4 * sin_tail))
    return cos, sin


@bare_kernel
def _start(batch: Floats, count: int) -> None:
    """Leave cos L and sin L in COS and SIN, turn (p, q) to count from L, and guess d."""
    for j in range(count):
        turns = batch[TURNS + j]
        quarter_cos, quarter_sin = _cos_sin((turns - np.rint(turns)) * (TAU / 4))
        half_cos = 1 - 2 * quarter_sin * quarter_sin
        half_sin = 2 * quarter_sin * quarter_cos
        cos = (half_cos - half_sin) * (half_cos + half_sin)
        sin = 2 * half_sin * half_cos
        p = batch[P + j] * cos + batch[Q + j] * sin
        q = batch[Q + j] * cos - batch[P + j] * sin
        batch[COS + j] = cos
        batch[SIN + j] = sin
        batch[P + j] = p
        batch[Q + j] = q
        batch[_OFFSET + j] = -p / math.sqrt((1 + q) * (1 + q) + p * p + 1e-30)
        batch[_IS_MOVING + j] = 1.0


@bare_kernel
def _halley_step(batch: Floats, count: int) -> int:
    """Gives how many still move. One that has converged stays, whatever else is in its batch."""
    moving = 0
    for j in range(count):
        offset = batch[_OFFSET + j]
        cos, sin = _cos_sin(offset)
        bend = batch[P + j] * cos + batch[Q + j] * sin
        slope = 1 - batch[P + j] * sin + batch[Q + j] * cos
        miss = offset + bend
        halley = max(slope * slope + 0.5 * miss * bend, 0.5 * slope * slope)
        step = -miss * slope / halley * batch[_IS_MOVING + j]
        batch[_OFFSET + j] = min(max(offset + step, -1.0), 1.0)
        still_moves = abs(step) > _LAST_STEP * slope
        batch[_IS_MOVING + j] = 1.0 if still_moves else 0.0
        moving += still_moves
    return moving


@bare_kernel
def solve_batch(batch: Floats, count: int) -> None:
    """From TURNS, P and Q of the first `count` places, fill COS and SIN. P and Q are spoilt."""
    _start(batch, count)
    for _ in range(_MOST_STEPS):
        if not _halley_step(batch, count):
            break
    for j in range(count):
        cos, sin = _cos_sin(batch[_OFFSET + j])
        mean_cos = batch[COS + j]
        mean_sin = batch[SIN + j]
        batch[COS + j] = mean_cos * cos - mean_sin * sin
        batch[SIN + j] = mean_sin * cos + mean_cos * sin
