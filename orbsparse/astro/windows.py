"""The derivatives that a polynomial fitted across an integration has."""

from functools import cache

from numpy.polynomial import legendre

from orbsparse.constants import Floats


@cache
def derivative_weights(count: int) -> tuple[Floats, Floats]:
    """Nodes on -1..1, and weights (node, order) that give the first three fitted derivatives."""
    nodes, weights = legendre.leggauss(count)
    return nodes, legendre.legvander(nodes, 3)[:, 1:] * weights[:, None] * [3 / 2, 15 / 2, 105 / 2]
