"""Linear algebra on a few unknowns, where a call to LAPACK would cost more than the sums."""

import math

from orbsparse.constants import Floats
from orbsparse.runtime.compiled import bare_kernel


@bare_kernel
def copy_into(target: Floats, source: Floats) -> None:
    """target[:] = source, which takes numba seconds longer to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@bare_kernel
def cholesky(matrix: Floats, extra: Floats, factor: Floats, size: int) -> None:
    """Factorise a lower triangle with `extra` added to its diagonal. An infinite one pins."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total / factor[j, j]
            else:
                factor[i, i] = math.sqrt(max(total + extra[i], 1e-14 * matrix[i, i], 1e-60))


@bare_kernel
def solve_factorised(factor: Floats, vector: Floats, size: int) -> None:
    """Replace `vector` by the solution of L L^T x = vector, for the factor L of `cholesky`."""
    for i in range(size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]
