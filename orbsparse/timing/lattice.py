"""Integer least squares: the whole numbers n that make y - n likeliest under a Gaussian.

LLL reduction (Lenstra, Lenstra & Lovasz 1982) finds whole combinations of the unknowns that are
each well determined by those before them. A beam search then fixes them in turn. Satellite
navigation knows this as the LAMBDA method (Teunissen 1995).
"""

import math
from typing import NamedTuple

import numpy as np

from orbsparse.constants import TAU, Floats
from orbsparse.runtime.compiled import kernel

_LOVASZ = 0.99
_REACH_SIGMA = 4.0
_MOST_CHILDREN = 20  # on each side; a wider spread leaves nothing to decide
_NEGLIGIBLE = 20.0  # nats below the best path


class Counts(NamedTuple):
    """The likeliest vectors (one a row) and their log densities, best first.

    `log_found` sums the density over every vector reached. `log_pruned` is the sum to be
    expected of the others: whatever the Gaussian, its wrapped density averages 1 over a turn.
    """

    vectors: Floats
    log_densities: Floats
    log_found: float
    log_pruned: float


def triangle_of(matrix: Floats) -> Floats:
    """The R of its QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def closest(y: Floats, factor: Floats, width: int, keep: int) -> Counts:
    """The whole-number vectors nearest to `y`, under the covariance `factor @ factor.T`.

    The beam holds `width` partial vectors, and the best `keep` are given.
    """
    if not len(y):
        return Counts(np.zeros((1, 0)), np.zeros(1), 0.0, -math.inf)
    nearest = np.rint(y)
    fraction = y - nearest
    lower = np.ascontiguousarray(triangle_of(factor.T).T)
    back = _reduce(lower, fraction)
    paths, logs, log_pruned = _beam(lower, fraction, width)
    order = np.argsort(-logs)[:keep]
    log_found = float(np.logaddexp.reduce(logs))
    return Counts(paths[order] @ back + nearest, logs[order], log_found, log_pruned)


@kernel
def _reduce(lower: Floats, y: Floats) -> Floats:
    """Reduce the triangle's rows in place, and y with them; gives the way back, for row vectors."""
    size = len(y)
    back = np.eye(size)
    row = 1
    while row < size:
        _shorten(lower, y, back, row, row - 1)
        above = lower[row - 1, row - 1]
        beside = lower[row, row - 1]
        own = lower[row, row]
        if own * own + beside * beside < _LOVASZ * above * above:
            _swap(lower, y, back, row)
            row = max(row - 1, 1)
        else:
            for other in range(row - 2, -1, -1):
                if 2 * abs(lower[row, other]) > abs(lower[other, other]):  # spares a division
                    _shorten(lower, y, back, row, other)
            row += 1
    return back


@kernel
def _shorten(lower: Floats, y: Floats, back: Floats, row: int, other: int) -> None:
    """Subtract from `row` the whole multiple of row `other` that leaves it shortest."""
    times = np.rint(lower[row, other] / lower[other, other])
    if times != 0:
        for column in range(other + 1):
            lower[row, column] -= times * lower[other, column]
        y[row] -= times * y[other]
        for column in range(len(y)):
            back[other, column] += times * back[row, column]


@kernel
def _swap(lower: Floats, y: Floats, back: Floats, row: int) -> None:
    """Exchange a row with the one above, and rotate the matrix back to a triangle."""
    up = row - 1
    y[up], y[row] = y[row], y[up]
    for column in range(len(y)):
        back[up, column], back[row, column] = back[row, column], back[up, column]
    for column in range(row + 1):
        lower[up, column], lower[row, column] = lower[row, column], lower[up, column]
    length = math.hypot(lower[up, up], lower[up, row])
    cos = lower[up, up] / length
    sin = lower[up, row] / length
    for below in range(up, len(y)):
        left = lower[below, up]
        right = lower[below, row]
        lower[below, up] = cos * left + sin * right
        lower[below, row] = cos * right - sin * left


@kernel
def _beam(lower: Floats, y: Floats, width: int) -> tuple[Floats, Floats, float]:
    """Fix the integers one level at a time, keeping the `width` likeliest partial vectors.

    Gives the vectors that survive, their log densities, and the log of the density pruned on the
    way.
    """
    size = len(y)
    # A path's row holds its integers so far, and then what it expects of the rest.
    paths = np.empty((width, size))
    spare = np.empty((width, size))
    logs = np.zeros(width)
    spare_logs = np.zeros(width)
    for column in range(size):
        paths[0, column] = y[column]
    alive = 1
    log_pruned = -np.inf
    for level in range(size):
        sigma = abs(lower[level, level])
        reach = min(int(_REACH_SIGMA * sigma + 0.9), _MOST_CHILDREN)
        children = _children(paths, logs, alive, level, sigma, reach)
        best = children.max()
        floor = _floor(children, best, width)
        kept = 0
        lost = 0.0
        for index in range(len(children)):
            if children[index] < floor or kept == width:
                lost += math.exp(children[index] - best)
                continue
            parent, step = divmod(index, 2 * reach + 1)
            whole = np.rint(paths[parent, level]) + step - reach
            pull = (paths[parent, level] - whole) / lower[level, level]
            for column in range(level):
                spare[kept, column] = paths[parent, column]
            spare[kept, level] = whole
            for column in range(level + 1, size):
                spare[kept, column] = paths[parent, column] - pull * lower[column, level]
            spare_logs[kept] = children[index]
            kept += 1
        if reach == _MOST_CHILDREN:
            beyond = math.erfc((reach + 0.5) / sigma / math.sqrt(2))
            for parent in range(alive):
                lost += beyond * math.exp(logs[parent] - best)
        if lost > 0:
            log_pruned = np.logaddexp(log_pruned, best + math.log(lost))
        paths, spare, logs, spare_logs, alive = spare, paths, spare_logs, logs, kept
    return paths[:alive], logs[:alive], log_pruned


@kernel
def _children(
    paths: Floats, logs: Floats, alive: int, level: int, sigma: float, reach: int
) -> Floats:
    """The log density of each path with each integer within reach of what it expects."""
    children = np.empty(alive * (2 * reach + 1))
    norm = math.log(sigma * math.sqrt(TAU))
    for index in range(len(children)):
        parent, step = divmod(index, 2 * reach + 1)
        miss = paths[parent, level] - np.rint(paths[parent, level]) - step + reach
        children[index] = logs[parent] - 0.5 * (miss / sigma) ** 2 - norm
    return children


@kernel
def _floor(children: Floats, best: float, width: int) -> float:
    """A log density that no more than `width` children pass, by bisection."""
    low = best - _NEGLIGIBLE
    high = best
    for attempt in range(24):
        trial = low if attempt == 0 else (low + high) / 2
        passing = 0
        for child in children:
            passing += child >= trial
        if passing > width:
            low = trial
        elif attempt == 0 or passing > 0.9 * width:
            return trial
        else:
            high = trial
    return high
